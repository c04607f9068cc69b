"""From the text of a table to its array, and telling which order of the entries fits."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lazy_einsum._util.errors import listing, quoted
from lazy_einsum.formats.source import Fault
from lazy_einsum.model.checking import RESCALED_WITHIN
from lazy_einsum.model.node import Floats

_DECIMAL_COMMA = r"(?<![\d.])\d+,\d+(?![\d.])"
_ROUNDING = 1e-6  # what float32 arithmetic can leave of a zero, as in 1 - 0.4 - 0.6


class Row(NamedTuple):
    """The parents' states, or `None` for the default; the text of the numbers; and an offset."""

    given: Sequence[str] | None
    numbers: str
    at: int


class Family(NamedTuple):
    """A node whose table, at offset `at`, is being read."""

    name: str
    kind: str  # "chance", "decision" or "utility"
    parents: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]  # the parents', and then its own unless it is a utility
    shape: tuple[int, ...]
    at: int
    start: int  # in a dynamic network, the step from which the table holds
    known: dict[object, Floats]  # the file's tables by their text, as large networks repeat them

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        """The length of a row."""
        return self.shape[-1] if self.shape else 1

    def numbers(self, text: str, at: int, what: str, count: int | None = None) -> Floats:
        """The node's `what`: `count` numbers or else its whole table. The array may be shared."""
        count, key = self.size if count is None else count, (text, self.kind)
        if (values := self.known.get(key)) is None and "_" not in text:
            values = _floats(text.replace(",", " ").split())
            if values is not None and "-" in text and self.kind != "utility":
                values = cleared(values)
        if values is None or len(values) != count:
            raise _bad_numbers(f"in the table of {self.name!r}, the {what}", text, count, at)
        return self.known.setdefault(key, values)

    def from_rows(self, rows: Iterable[Row]) -> Floats:
        """The table with a row for each combination of the parents' states, or else the default."""
        indexes = [{state: i for i, state in enumerate(own)} for own in self.states[:-1]]
        found: dict[int | None, Row] = {}
        for row in rows:
            if found.setdefault(self._position(row, indexes), row) is not row:
                raise Fault(f"{self.name!r} has a duplicate {self.row_name(row.given)}", row.at)
        values = plain_rows([row.numbers for row in found.values()], self.width)
        if values is None:
            each = [(text, at, self.row_name(given)) for given, text, at in found.values()]
            values = np.array([self.numbers(*row, self.width) for row in each])
        count = self.size // self.width
        if None not in found and len(found) < count:
            combinations = enumerate(itertools.product(*self.states[:-1]))
            missing = self.row_name(next(given for i, given in combinations if i not in found))
            problem = f"the table of {self.name!r} gives only {len(found)} of its {count} rows"
            raise Fault(f"{problem}: the {missing} is missing", self.at)
        places = dict(zip(found, itertools.count()))
        order = np.full(count, places.pop(None, 0))
        order[np.array(list(places), int)] = list(places.values())
        return values.take(order, 0)

    def from_states(
        self,
        words: Sequence[str],
        index: Callable[[str], int | None],
        at: int,
        even: Mapping[str, float] = {},
    ) -> Floats:
        """The table of a deterministic node, from a word for each row that `index` looks up.

        A word in `even` fills its row with one number instead.
        """
        count, subject = self.size // self.width, f"the table of {self.name!r}"
        if len(words) != count:
            raise Fault(f"{subject} has {len(words)} states where {count} are needed", at)
        distinct = dict(zip(dict.fromkeys(words), itertools.count()))
        rows = np.zeros((len(distinct), self.width))
        for word, row in zip(distinct, rows, strict=True):
            if word in even:
                row[:] = even[word]
            elif (state := index(word)) is not None:
                row[state] = 1
            else:
                states = listing(self.states[-1])
                raise Fault(f"{subject} holds {quoted(word)}, which is none of {states}", at)
        return rows[[distinct[word] for word in words]]

    def from_first_parent_fastest(self, entries: Floats) -> Floats:
        """Rearrange rows that come with the first parent varying fastest, as aGrUM keeps them."""
        reverse = [*reversed(range(len(self.parents))), len(self.parents)]
        return entries.reshape([self.shape[axis] for axis in reverse]).transpose(reverse)

    def row_name(self, given: Sequence[str] | None) -> str:
        if given is None:
            return "'default'"
        return f"row for {', '.join(map('{}={}'.format, self.parents, given))}" if given else "row"

    def _position(self, row: Row, indexes: Sequence[Mapping[str, int]]) -> int | None:
        if row.given is None:
            return None
        if len(row.given) != len(self.parents):
            problem = f"a row of {self.name!r} names the states ({listing(row.given)})"
            raise Fault(f"{problem}, where its parents are ({listing(self.parents)})", row.at)
        position = 0
        for parent, index, state in zip(self.parents, indexes, row.given, strict=True):
            if state not in index:
                state = {composed(own): own for own in index}.get(composed(state), state)
            if state not in index:
                problem = f"a row of {self.name!r} names {quoted(state)}, which is no state of"
                raise Fault(f"{problem} {parent!r}; its states are {listing(index)}", row.at)
            position = position * len(index) + index[state]
        return position


def plain_rows(texts: Sequence[str], width: int) -> Floats | None:
    """A row for each text, or None unless every one is just `width` numbers."""
    distinct = dict(zip(dict.fromkeys(texts), itertools.count()))  # Large tables repeat their rows.
    text = " ; ".join(distinct)
    words = text.replace(",", " ").split()
    fits = len(words) == len(distinct) * (width + 1) - 1 and "_" not in text
    # Only rows of the right length put every semicolon in a place that is deleted here, and one
    # that is left behind is no number.
    del words[width :: width + 1]
    if not fits or (values := _floats(words)) is None:
        return None
    rows = (cleared(values) if "-" in text else values).reshape(-1, width)
    return rows if len(rows) == len(texts) else rows.take([*map(distinct.__getitem__, texts)], 0)


def arranged(array: Floats, axes: Sequence[str], sizes: Mapping[str, int]) -> Floats:
    """An array whose first axes are for the variables `axes`, over those of `sizes` instead.

    It is the same for all states of a new variable. Of one that goes, it keeps the first state.
    """
    array = array[(*(slice(None) if axis in sizes else 0 for axis in axes), ...)]
    kept = [axis for axis in axes if axis in sizes]
    new = [axis for axis in sizes if axis not in kept]
    order = [list(sizes).index(axis) for axis in (*new, *kept)]
    array = np.broadcast_to(array, (*(sizes[axis] for axis in new), *array.shape))
    return np.moveaxis(array, range(len(order)), order)


def misfit(entries: Floats, width: int) -> float:
    """How far from one the worst row sums, taking `width` entries at a time. It may be infinite."""
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.abs(entries.reshape(-1, width).sum(axis=1) - 1).max()
    return float(error) if (entries >= 0).all() else math.inf


def is_stochastic(entries: Floats, width: int) -> bool:
    """Whether the entries, taken `width` at a time, are rows that a network would accept."""
    return misfit(entries, width) <= RESCALED_WITHIN


def fits_better(one: float, other: float) -> bool:
    """Whether rows with the first `misfit` are sound, and the others not or far less exactly."""
    return one <= RESCALED_WITHIN and other > min(RESCALED_WITHIN, max(100 * one, 1e-12))


def cleared(probabilities: Floats) -> Floats:
    """Set to zero what is negative only by rounding."""
    probabilities[(probabilities < 0) & (probabilities >= -_ROUNDING)] = 0
    return probabilities


def composed(name: str) -> str:
    """What names have in common that differ only in how an editor composed their accents."""
    return unicodedata.normalize("NFC", name)


def _floats(words: list[str]) -> Floats | None:
    """Callers keep out underscores, which `float` takes within digits."""
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return None


def _bad_numbers(subject: str, text: str, count: int, at: int) -> Fault:
    words = text.replace(",", " ").split()
    for word in words:
        if "_" in word or _floats([word]) is None:
            shown = "quoted text" if "\0" in word else repr(word[:40])
            whole = re.search(rf"(?<![^\s,]){re.escape(word[:40])}", text)
            at += whole.start() if whole else 0
            return Fault(f"{subject} holds {shown}, which is not a number", at)
    problem = f"{subject} has {len(words)} numbers where {count} are needed"
    if len(words) > count and (comma := re.search(_DECIMAL_COMMA, text)):
        problem += f"; if {comma[0][:40]!r} and the like have decimal commas, write points"
        at += comma.start()
    return Fault(problem, at)
