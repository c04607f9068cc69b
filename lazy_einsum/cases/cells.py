"""What spreadsheets do to the text of a cell, coming in and going out."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum.cases import CaseFile, netica
from lazy_einsum.cases.cases import Meaning
from lazy_einsum.cases.columns import MEASURED, Column
from lazy_einsum.model.names import as_word, folded
from lazy_einsum.model.numerals import PLAIN, amount, certain, readings
from lazy_einsum.model.states import NOWHERE, States, Unclear

# The usual spellings of a missing cell. Letter case does not matter.
MARKERS = "None", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "*", "?"
# Some East Asian spreadsheets take the full-width signs too.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@－＋＝＠]")
_WHOLE = re.compile(r" *[-+]?[0-9]{1,18} *")
_NUMERIC = re.compile(r" *[-+][.,]?[0-9]+([.,][0-9]+)*\.?([eE][-+]?[0-9]+)?%? *")


class Ambiguous(Unclear):
    """A number that could stand for either of two states."""


def guarded(cell: str) -> str:
    """Behind an apostrophe if a spreadsheet would take it for a formula.

    >>> [guarded(cell) for cell in ("=1+1", "-5", "-5+A1", "a=b")]
    ["'=1+1", '-5', "'-5+A1", 'a=b']
    """
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMERIC.fullmatch(cell) else cell


def plain(column: Column, cells: CellReader) -> Column:
    """A column that no variable reads: markers are None, and if the rest are numbers, so are they.

    Among words, `None` is a word, as in none, mild and severe. Prices stay words, unless they
    could only be read here, where the decimal mark is known.
    """
    values, picks = cells.blanked(column)
    if isinstance(values, np.ndarray):
        return Column(values, picks)
    # Without states, a set of them says nothing, and the rest of that notation is words.
    meant = [
        (None if netica.is_list(str(value).strip()) else value)
        if type(cell) in (Meaning, Unclear)
        else cell
        for value, cell in zip(values, cells.interpreted(column).values, strict=True)
    ]
    texts = (cell for cell in meant if isinstance(cell, str) and cell.strip())
    prices = [found for value in values if isinstance(value, str) and (found := amount(value))]
    numeric = not prices or any(len({*map(float, found.values())}) > 1 for found in prices)
    if numeric and all(PLAIN.fullmatch(text) or isinstance(text, Ambiguous) for text in texts):
        return Column([*map(_number, values, meant)], picks)
    words = [*map(_word, values, meant)]
    if {folded(str(word)) for word in words if word} <= {"true", "false"}:
        words = [word and folded(str(word)) == "true" for word in words]
    return column.merged(words)


def _number(value: object, cell: object) -> object:
    """An integer if it is written as one."""
    if not isinstance(value, str) or cell is None or isinstance(cell, Ambiguous):
        return cell
    if not value.strip():
        return None
    return int(value) if _WHOLE.fullmatch(value) else float(str(cell))


def _word(value: object, cell: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.strip()
    if cell is None and folded(text) != "none":
        return None
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


class CellReader:
    """Reads one variable's column, chunk after chunk.

    Unless the user gave a decimal mark, it is the one that the column's cells have shown so far, or
    else the one that is `usual` in the file, where other columns may have `shown` it. With
    `indexes`, a whole number is a state's position, unless the states stand for numbers.
    """

    def __init__(
        self,
        states: States,
        file: CaseFile,
        usual: str | None = None,
        shown: bool = False,
        indexes: bool = False,
    ) -> None:
        self.states, self._decimal, self._usual, self._sure = states, file.decimal, usual, shown
        self._missing = {folded(mark) for mark in file.missing} - states.loose.keys()
        self._numbers = {float(number) for number in map(certain, self._missing) if number}
        self._markers = {*map(folded, MARKERS)} - {*map(folded, file.keep)} - states.loose.keys()
        self._indexes = indexes and not (states.intervals or states.values or states.numbered)
        self._shown: set[str] = set()

    def is_gap(self, cell: str) -> bool:
        """Whether a cell is blank, or spells a missing one."""
        return not cell.strip() or folded(cell) in self._markers or self._is_marked(cell)

    def blanked(self, column: Column) -> Column:
        """With nulls for the user's own marks. One that is a number is so however it is spelled."""
        values, picks = column
        if not self._missing:
            return column
        if isinstance(values, np.ndarray):
            marked = np.isin(values, [*self._numbers])
            return Column(values, np.where(np.append(marked, True)[picks], -1, picks))
        return Column([None if self._is_marked(str(cell)) else cell for cell in values], picks)

    def _is_marked(self, text: str) -> bool:
        number = certain(text) if self._numbers else None
        return folded(text) in self._missing or float(number or "nan") in self._numbers

    def interpreted(self, column: Column) -> Column:
        """With markers as None, guards taken off, and numbers as Python reads them."""
        column = self.blanked(column)
        if isinstance(column.values, np.ndarray):
            return column
        mark = self._decimal or (self._mark(column.values) if self.states.intervals else None)
        return Column([self._meaning(value, mark) for value in column.values], column.picks)

    def is_state(self, cell: str) -> bool:
        """Whether a cell stands for one of the states, or could stand for several."""
        meant = self._meaning(cell, self._decimal)
        if isinstance(meant, Ambiguous | Meaning):
            return True
        return meant is not None and self.states.find(meant) != NOWHERE

    def _mark(self, cells: Iterable[object]) -> str | None:
        for cell in cells:
            if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in self._shown)):
                # A comma is not taken for granted: 1,250 is ambiguous until another cell tells.
                if netica.is_notation(cell.strip()):
                    continue
                self._usual = None if "," in cell and not self._sure else self._usual
                if "." in cell or "," not in self._shown:
                    fitting = readings(cell) or _percentage(cell.strip()) or amount(cell)
                    self._shown.update(fitting if len(fitting) == 1 else ())
        if len(self._shown) > 1:
            return None
        return next(iter(self._shown), self._usual)

    def _meaning(self, cell: object, mark: str | None) -> object:
        states = self.states
        if not isinstance(cell, str) or cell in states.exact:
            return cell
        if mark == "." and states.intervals and PLAIN.fullmatch(cell):
            return cell
        text = cell.strip()
        if text in states.exact:
            return text
        if as_word(text) in states.loose:
            return cell
        if text.startswith("'") and _FORMULA.match(text, 1):
            return text[1:]
        if folded(text) in self._markers:
            return None
        if self._indexes and text.isascii() and text.isdecimal() and len(text) < 10:
            text = f"#{text}"
        if netica.is_notation(text) and states.find(text) < 0:
            try:
                return netica.finding(text, states)
            except netica.NotationError as error:
                return Unclear(cell, error)
        if percent := _percentage(text):
            return self._share(cell, percent, mark)
        found = readings(text) if states.intervals or states.numbered or mark else {}
        found = found or (amount(text) if states.intervals else {})
        numbers = {*map(float, found.values())}
        if len(numbers) < 2:
            # As a float it is binned with the rest of its column, all at once.
            return numbers.pop() if numbers and states.intervals else cell
        if mark:
            return float(found[mark])
        if not states.intervals:
            fitting = [number for number in numbers if states.find(number) >= 0]
            return fitting[0] if len(fitting) == 1 and states.find(cell) < 0 else cell
        # Where there are no states yet, the number itself is kept, so the readings always differ.
        alike = states is not MEASURED and len({*map(states.find, numbers)}) == 1
        return cell if alike else _by_the_mark(cell, found)

    def _share(self, cell: str, percent: dict[str, str], mark: str | None) -> object:
        """80% is 80 where the states say that they are percentages, and else either that or 0.8."""
        states = self.states
        if len({*map(float, percent.values())}) > 1 and not mark:
            return _by_the_mark(cell, percent)
        number = Decimal(percent.get(mark or ".") or next(iter(percent.values())))
        if number in self._percentages:
            return self._percentages[number]
        whole, share = float(number), float(number.scaleb(-2))
        as_whole, as_share = states.find(whole), states.find(share)
        if self._says_percent or as_share in (NOWHERE, as_whole):
            return cell if as_whole == NOWHERE else whole
        if as_whole == NOWHERE:
            return share
        return Ambiguous(
            cell,
            f"as {whole:g} and as {share:g} it finds different states, and they do not say that "
            "they are percentages; write it as a plain number",
        )

    @cached
    def _says_percent(self) -> bool:
        return any(re.search(r"(?i)[%％]|per ?cent|(?<![a-z])pct(?![a-z])", s) for s in self.states)

    @cached
    def _percentages(self) -> dict[Decimal, str]:
        """The states that spell one, by its number."""
        found = ((_percentage(state), state) for state in self.states)
        return {Decimal(next(iter(own.values()))): state for own, state in found if own}


def has_percentages(column: Column) -> bool:
    """Whether any cell of a column, as it is in the file, is a percentage."""
    if isinstance(column.values, np.ndarray):
        return False
    texts = (cell for cell in column.values if isinstance(cell, str))
    return any(_percentage(text.strip()) for text in texts if "%" in text or "％" in text)


def _percentage(text: str) -> dict[str, str]:
    """The readings of the number, if it has a percent sign after it or, as in Turkey, before."""
    bare = text.strip("%％")
    return readings(bare) if len(bare) == len(text) - 1 else {}


def _by_the_mark(cell: str, found: dict[str, str]) -> Ambiguous:
    options = (f"{number} with --decimal {mark!r}" for mark, number in found.items())
    return Ambiguous(cell, f"it is {', and '.join(options)}; in Python, decimal= of read_cases")
