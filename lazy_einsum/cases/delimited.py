"""Reading CSV as spreadsheets save it, and Netica's and GeNIe's files of cases.

pandas parses the cells, a block of lines at a time. It would pad a short row, swallow the rows
after an open quote and lose count of the lines, so it is only given blocks that are *regular*: one
row on each line, with all its cells. Any other block is first made so, a row at a time.
"""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence, Set
from itertools import compress
from typing import Any

import numpy as np

from lazy_einsum._util import files
from lazy_einsum._util.errors import FormatError, listing, quoted
from lazy_einsum._util.machine import cores
from lazy_einsum._util.threads import in_parallel
from lazy_einsum.cases import BLANKS, CaseFile, layout, netica
from lazy_einsum.cases.cells import MARKERS, has_percentages, plain
from lazy_einsum.cases.columns import MEASURED, Column, data_frame, measurements
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.reading import SKIPPED, FilePart, FileReader
from lazy_einsum.cases.records import lines_of, records_of, regular_rows
from lazy_einsum.cases.weights import TOTAL, is_sum, sums_up
from lazy_einsum.model.numerals import readings
from lazy_einsum.model.states import States

LONGEST_LINE, MOST_COLUMNS = 2**24, 100_000
# A line break within a workbook's cell, which is not to count as a line.
BREAK = "\ufffe"
_NO_NUMBER = "\ufdd0"  # reserved for a program's own use, so no cell has it
# Characters: the most in a part; those in a block, which fits in the processor's cache and is all
# that one odd row slows down; and those that are held back in case they are the footer.
_PART, _BLOCK, _TAIL = 2**24, 2**18, 2**12
_SHARE = 8  # blocks, that a thread parses at a time
# pandas takes no lone surrogates, so bytes that did not decode pass as private characters.
_PRIVATE = {0xDC00 + byte: 0x10FE00 + byte for byte in range(128, 256)}
_CSV = ".csv", ".tsv"
_PACKED = re.compile(r"(?i)\.(?:gz|bz2|xz|zst)$")
_STRAY = re.compile("[\U0010fe80-\U0010feff]")
_Rows = Iterator[tuple[int, list[str]]]  # the line that each begins on, and its cells


def read_text(text: io.TextIOWrapper, file: CaseFile, headers: Headers | None) -> TextReader:
    """The reader of a text file."""

    def read(size: int) -> str:
        try:
            block, rest = text.read(size), text.readline(LONGEST_LINE)
        except UnicodeError as error:
            raise files.invalid_text(error, text.encoding, file.name) from None
        if len(rest) == LONGEST_LINE:
            raise FormatError(f"a line is over the limit of {len(rest):,} characters", file.name)
        return block + rest

    return TextReader(read, file, file.name, headers)


class TextReader(FileReader):
    """Finds the delimiter and the header, and then reads the rows below.

    `read` gives at least so many characters, in whole lines, or fewer at the end of the text.
    """

    def __init__(
        self,
        read: Callable[[int], str],
        file: CaseFile,
        name: str,
        headers: Headers | None,
        is_sheet: bool = False,
    ) -> None:
        super().__init__(file, name)
        csv.field_size_limit(LONGEST_LINE)
        self._read, self._headers, self._is_sheet = read, headers, is_sheet
        self._extension = os.path.splitext(_PACKED.sub("", file.path))[1].lower()
        self._held, self._line = "", 1  # the text that no block has yet, and the line it begins on
        self._comments: netica.Comments | None = None
        self._waiting: list[int] = []  # the lines of empty rows, which may turn out to be the last
        self._padding = 0
        while max(map(self._held.count, "\r\n")) < layout.LINES_SEARCHED:
            if not self._hold(_TAIL) or len(self._held) >= 2**20:
                break
        if not is_sheet:
            self._drop_comments()
        self._head = head = self._head_of(self._held)
        header, given, lines = head.header, head.delimiter, lines_of(self._held)
        self.labels = [label.replace(BREAK, "\n") for label in header.cells]
        self.delimiter = given if given != BLANKS and given.isascii() else ","
        above = header.end
        while layout.has_units(head, headers, file):
            above = head.below.pop(0).end
            self.tallies["rows of units or dashes skipped"] += 1
        self._held, self._line = "".join(lines[above:]), above + 1
        self.doubt = layout.doubt(head, file)
        titles = (line for line in lines[: header.above] if not line.startswith("sep="))
        self.tallies["lines skipped above the header"] = self._count_notes(titles)
        # Files that were joined repeat their header, which is dropped unless it could be a case.
        self._may_repeat = len(header.cells) > 1 and not layout.is_case(header, head, headers)
        marks = _marks({cell for record in head.below for cell in record.cells})
        # A sheet's own numbers have points in every country, and 1,2 in quotes may be a list.
        doubted = {".", ","} if is_sheet or len(marks) > 1 else {given}
        self.shown = marks - doubted - ({"."} if given == ";" else set())
        # Semicolons are for countries where 1.250 is over a thousand.
        self._usual = next(iter(self.shown), None if "," in marks or given == ";" else ".")

    def _hold(self, size: int) -> bool:
        """Read so many more characters, and keep them but for comments. False if the text ends."""
        more = self._read(size)
        goes_on = len(more) >= size
        if "\0" in more:
            line = self._line + len(lines_of(self._held + more[: more.index("\0") + 1])) - 1
            problem = "a NUL byte: this is not CSV text, nor Parquet; for UTF-16, give encoding="
            raise FormatError(problem, self.name, line)
        if not more.isascii():  # A byte-order mark begins each of several files that were joined.
            more = more.lstrip("\ufeff").replace("\n\ufeff", "\n")
        self._held += self._comments.removed(more) if self._comments else more
        return goes_on

    def _drop_comments(self) -> None:
        """Take them out of the text from now on, if the file is of a kind that has any."""
        first = lines_of(self._held)[: layout.LINES_SEARCHED]
        self.is_netica = netica.is_case_file(self._extension, first)
        if self.is_netica or (self._extension not in _CSV and "/" in "".join(first)):
            bare = (comments := netica.Comments()).removed(self._held)
            is_commented = self.is_netica or netica.has_comment_line(first)
            if is_commented or (bare.strip() and self._head_of(bare).delimiter == BLANKS):
                self._comments, self._held = comments, bare

    def _head_of(self, text: str) -> layout.Head:
        file, lines = self.file, lines_of(text)[: layout.LINES_SEARCHED]
        delimiters = "," if self._is_sheet else file.delimiter or layout.DELIMITERS
        for number, line in enumerate(lines, 1):
            if '"' not in line and max(map(line.count, delimiters[:4])) >= MOST_COLUMNS:
                raise FormatError(f"over the limit of {MOST_COLUMNS:,} columns", self.name, number)
        if file.header:
            head = layout.under_names(lines, file.header, delimiters)
        else:
            head = layout.find_head(lines, self._headers, delimiters, self._extension in _CSV)
        if head is None:
            raise FormatError("there is no header: the file is empty", self.name)
        if len(head.header.cells) > MOST_COLUMNS:
            raise FormatError(f"over the limit of {MOST_COLUMNS:,} columns", self.name)
        return head

    def _count_notes(self, lines: Iterable[str]) -> int:
        return sum(bool(line.strip(f"{self._head.delimiter} \f\r\n`")) for line in lines)

    def about(self) -> float | None:
        sample = self._head.below
        if self._is_sheet or not sample or not os.path.isfile(self.file.path):
            return None
        size = os.path.getsize(self.file.path) * (5 if _PACKED.search(self.file.path) else 1)
        return size * len(sample) / sum(len(" ".join(record.cells)) + 1 for record in sample)

    def mark(self, position: int) -> str | None:
        own = _marks({*layout.column(self._head.below, position)})
        return self.file.decimal or (own.pop() if len(own) == 1 else self._usual)

    def gaps(self, position: int, states: States) -> list[str] | None:
        """How missing cells may be spelled, if the first rows have only those and numbers."""
        is_gap = self.cells(position, states).is_gap
        words = {c for c in {*layout.column(self._head.below, position)} if not readings(c)}
        if not all(map(is_gap, words)):
            return None
        spellings = {"", *MARKERS, *self.file.missing, *words}
        return [cell for cell in spellings if is_gap(cell) and not readings(cell)]

    def parts(self, rows: int | None) -> Iterator[FilePart]:
        size = min(4 * rows * len(self.labels), _PART) if rows else math.inf
        whole, last = True, False
        while not last:
            blocks, lines, taken = [], [], 0
            while not last and taken < size:
                block, numbers, last = self._block(int(min(size, _BLOCK)))
                blocks.append(block.replace(BREAK.encode(), b"\n") if self._is_sheet else block)
                lines.append(numbers)
                taken += len(block)
            part = TextPart(self, blocks, np.concatenate(lines))
            yield self._without_total(part, whole) if last else part
            whole = False
        if self._comments and self._comments.is_open:
            raise FormatError("a comment that begins with /* is never closed", self.name)
        self.tallies[SKIPPED] += len(self._waiting)

    def _block(self, size: int) -> tuple[bytes, Any, bool]:
        """The next block, made regular; the lines that its rows begin on; and if it is the last."""
        # The size doubles while a quote stays open.
        last = not self._hold(max(size + _TAIL, len(self._held)))
        if last:
            text, self._held = self._without_footer(self._held.rstrip("\x1a")), ""  # DOS's end
        else:
            end = max(self._held.rfind(ending, 0, -_TAIL) for ending in "\r\n") + 1
            end += self._held.startswith("\r\n", end - 1)
            text, self._held = self._held[:end], self._held[end:]
        count = regular_rows(data := _encoded(text), self.delimiter, len(self.labels))
        if count is None or self._may_leave_out(data):
            return *self._made_regular(text, last), last
        self._line += count
        return data, np.arange(self._line - count, self._line), last

    def _without_footer(self, text: str) -> str:
        lines = lines_of(text[-16 * _TAIL :])[len(text) > 16 * _TAIL :][-layout.LINES_SEARCHED :]
        # A comment would set the rows below it apart, as notes are.
        commented = self._comments and netica.COMMENTED in lines
        count = 0 if commented else layout.footer(lines, self._head, self._headers)
        notes = lines[len(lines) - count :]
        self.tallies["lines skipped below the table"] = self._count_notes(notes)
        text = text.removesuffix("".join(notes))
        if not re.search(r"[^\r\n]\r?\n\Z", text[-3:]):
            text = text.rstrip("\r\n") and text.rstrip("\r\n") + "\n"
        return text

    def _without_total(self, part: TextPart, whole: bool) -> TextPart:
        """A last row is a total if it says so, and its numbers are the sums."""
        if part.count < 3:
            return part
        *blocks, end = part.blocks
        start = end.rfind(b"\n", 0, -1) + 1
        if (line := end[start:].decode()).count('"') % 2:
            return part
        cells = next(csv.reader([line], delimiter=self.delimiter))
        labels = [at for at, cell in enumerate(cells) if TOTAL.fullmatch(cell)]
        numbers = [at for at, cell in enumerate(cells) if re.search("[0-9]", cell)]
        if numbers and "" in cells and all(map(readings, filter(None, cells))):
            bare = all(is_sum(part.raw(at), whole) for at in numbers)
            self.tallies["last rows that hold only sums, but were taken for a case"] = int(bare)
        if not (labels and numbers):
            return part
        picks = part.keys(labels[0]).picks
        if picks[-1] in picks[:-1]:
            return part
        if not any(sums_up(part.raw(at), whole) for at in numbers):
            doubt = f"last rows that are labelled {quoted(cells[labels[0]].strip())}"
            self.tallies[f"{doubt}, but hold no sum and were taken for a case"] = 1
            return part
        self.tallies["rows of totals skipped"] = 1
        return TextPart(self, [*blocks, end[:start]], part.lines[:-1])

    def _may_leave_out(self, data: bytes) -> bool:
        """Whether a regular block may hold comments, empty rows to skip, or the header again."""
        if self._waiting or b"\f" in data or self.delimiter != self._head.delimiter:
            return True
        mark = re.escape(self.delimiter.encode())
        drops = len(self.labels) == 1 or self.empty_rows != "kept" or self._is_sheet
        if drops and re.search(rb'\n(?:[ "\r%s]*|```\s*)\n' % mark, b"\n" + data):
            return True
        # Looking for one byte is many times as quick as for a word.
        letters = {*_encoded("".join(self._head.header.cells))}
        if not (self._may_repeat and all(letter in data for letter in letters)):
            return False
        name = re.escape(_encoded(max(self.labels, key=len)))
        return bool(re.search(rb'%s *"?[\r\n%s]' % (name, mark), data))

    def _made_regular(self, text: str, last: bool) -> tuple[bytes, Any]:
        numbers, out = [], io.StringIO()
        # All in quotes, since a cell may hold a line break or a `BREAK`.
        writer = csv.writer(out, delimiter=self.delimiter, quoting=csv.QUOTE_ALL)
        for number, cells in self._cases(self._rows(text, last)):
            numbers.append(number)
            writer.writerow(cells)
        return _encoded(out.getvalue()), np.array(numbers, np.intp)

    def _rows(self, text: str, last: bool) -> _Rows:
        """Those that a block has whole. One that it cuts short is held for the next."""
        lines = lines_of(text)
        first, self._line = self._line, self._line + len(lines)
        for above, _, cells, fault in records_of(lines, self._head.delimiter):
            if "end of data" in fault and not last:
                self._held, self._line = "".join(lines[above:]) + self._held, first + above
                return
            if fault:
                problem = f"a quote in this row is not closed at the end of its cell ({fault})"
                raise FormatError(problem, self.name, first + above)
            if not (self._comments and lines[above] == netica.COMMENTED):
                yield first + above, cells

    def _cases(self, rows: _Rows) -> _Rows:
        """The rows that are cases, each with all its cells."""
        width, header = len(self.labels), self._head.header.cells
        names, empty = {*header}, [""] * width
        blank_is_row = width == 1 and (self.blank_is_row or self._is_sheet)
        for number, cells in rows:
            # A lone pair of quotes is how programs write a missing cell in a table of one column.
            # Backticks are the end of a block that was copied out of Markdown.
            if "".join(cells).strip() in ("", "```") and not (cells == [""] and width == 1):
                if self.empty_rows == "skipped" or not (len(cells) > 1 or blank_is_row):
                    self.tallies[SKIPPED] += 1
                elif self.empty_rows == "between" or self._is_sheet or width == 1:
                    self._waiting.append(number)
                else:
                    yield number, empty
            elif self._may_repeat and cells[0].strip() in names == {*map(str.strip, cells)}:
                if [*map(str.strip, cells)] != header:
                    raise FormatError("the header comes again in another order", self.name, number)
                self.tallies["repeats of the header skipped"] += 1
            else:
                if self._waiting:
                    yield from ((line, empty) for line in self._waiting)
                    self._waiting = []
                yield number, cells if len(cells) == width else self._fitted(cells, number)

    def _fitted(self, cells: list[str], number: int) -> list[str]:
        width, spaced = len(self.labels), self._head.delimiter == BLANKS
        if not spaced and len(mended := self._mended(cells)) == width:
            return mended
        problem = f"this row has {len(cells)} cells, and the header has {width}"
        # Between blanks, there is no telling which cell is missing.
        if spaced or "".join(cells[width:]).strip():
            remedy = "; write * for a missing cell" if len(cells) < width else ""
            raise FormatError(problem + remedy, self.name, number)
        self._padding += max(width - 100 * len(cells), 0)
        if self._padding > LONGEST_LINE:
            raise FormatError(f"{problem}, as do many: {listing(cells, 3)}", self.name, number)
        self.tallies["short rows filled with missing cells"] += len(cells) < width
        return cells[:width] + [""] * (width - len(cells))

    def _mended(self, cells: list[str]) -> list[str]:
        """A row of another width, if its cause is Netica's notation or tabs that line up cells."""
        if self._head.delimiter != "\t":
            return netica.rejoined(cells, self._head.delimiter)
        overflows = "".join(cells[len(self.labels) :]).strip()
        if self.is_netica and (overflows or len(cells) < len(self.labels)):
            return netica.split("\t".join(cells))
        return [cell for cell in cells if cell.strip()] if overflows else cells


class TextPart(FilePart):
    """Regular blocks, with the line that each row began on. Columns are parsed when wanted."""

    reader: TextReader

    def __init__(self, reader: TextReader, blocks: list[bytes], lines: Any) -> None:
        super().__init__(reader, len(lines))
        self.blocks, self.lines = [*filter(None, blocks)], lines
        self._texts: dict[int, Column] = {}
        self._numbers: dict[int, Column | None] = {}

    def prepare(self, wanted: Mapping[int, States]) -> None:
        new = [at for at in wanted if wanted[at].intervals and at not in self._numbers]
        self._numbers |= dict.fromkeys(new)
        by_mark: dict[str, dict[int, list[str]]] = {}
        for at in new:
            if gaps := self.reader.gaps(at, wanted[at]):
                # Where the mark is not known, only whole numbers are parsed.
                by_mark.setdefault(self.reader.mark(at) or "\x7f", {})[at] = gaps
        numeric = {at for gaps in by_mark.values() for at in gaps}
        words = [at for at in wanted.keys() - numeric if not self._numbers.get(at)]
        for mark, gaps_at in by_mark.items() or [(".", {})]:
            self._parse([at for at in words if at not in self._texts], gaps_at, mark)

    def _parse(self, words: list[int], gaps: dict[int, list[str]], mark: str) -> None:
        """Parse some columns as text, and as numbers those whose `gaps` are given."""
        if not (words or gaps):
            return
        kinds = dict.fromkeys(words, "category")
        frames = self._read([*words, *gaps], gaps, dtype=kinds, decimal=mark)
        for at in words:
            self._texts[at] = _united([frame[at].array for frame in frames])
        for at in gaps:
            cells = _joined(frames, at)
            # A float holds no longer integer, and anything else needs a closer look.
            is_exact = cells.dtype == float and not (abs(cells) >= 2**53).any()
            if is_exact or cells.dtype.kind == "i":
                self._numbers[at] = measurements(cells)

    def _read(self, positions: Sequence[int], gaps: Mapping[int, Any], **options: Any) -> list[Any]:
        """A frame for each share of the rows, after a first row that is none of them."""
        import pandas

        # pandas 3.1 takes categories for numbers where it can, so that 007 would be 7. A first
        # row that is no number keeps them text.
        cells = ("0" if at in gaps else _NO_NUMBER for at in range(len(self.labels)))
        first = f"{self.reader.delimiter.join(cells)}\n".encode()
        if tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"
        options |= {"sep": self.reader.delimiter, "header": None, "usecols": positions}
        options |= {"index_col": False, "skip_blank_lines": False, "low_memory": False}
        options |= {"na_filter": bool(gaps), "na_values": gaps, "keep_default_na": False}

        def read(start: int) -> Any:
            data = io.BytesIO(b"".join([first, *self.blocks[start : start + _SHARE]]))
            return pandas.read_csv(data, **options)

        frames: list[Any] = []
        in_parallel(read, range(0, len(self.blocks) or 1, _SHARE), cores(), frames.append)
        return frames

    def stored(self, position: int, states: States) -> Column:
        if states.intervals and position not in self._numbers:
            self.prepare({position: states})
        if states.intervals and (numbers := self._numbers[position]):
            return numbers
        column = self._text(position)
        self._check_decoded(column)
        return column

    def _text(self, position: int) -> Column:
        if position not in self._texts:
            self._parse([position], {}, ".")
        return self._texts[position]

    def _check_decoded(self, column: Column) -> None:
        if _STRAY.search("".join(column.values)):
            row = np.array([*map(_STRAY.search, column.values)], bool)[column.picks].argmax()
            text = column.values[column.picks[row]].translate({b: a for a, b in _PRIVATE.items()})
            files.check_decoded(text, self.reader.name, int(self.lines[row]))

    def raw(self, position: int) -> Column:
        cells = self.reader.cells(position, MEASURED)
        return plain(self.stored(position, MEASURED), cells).without_missing()

    def is_percent(self, position: int) -> bool:
        return has_percentages(self.stored(position, MEASURED))

    def keys(self, position: int) -> Column:
        # By their text, since 1.1 and 1.10 may be two.
        own = self._text(position)
        return own.merged([value.strip() for value in own.values]).without_missing()

    def place(self, row: int) -> str:
        return f"{self.reader.name}, line {self.lines[row]}"

    def frame(self, measured: Set[int]) -> Any:
        self.prepare(dict.fromkeys(range(len(self.labels)), MEASURED))
        columns = {}
        for at, cells in enumerate(self.texts()):
            numbers = self._numbers[at]
            if numbers and _spell_numbers(cells, numbers, at in measured):
                columns[at] = numbers.values
            else:
                columns[at] = [cell or None for cell in cells]
        return data_frame(columns).set_axis(self.labels, axis=1)

    def texts(self) -> list[Sequence[str]]:
        frames = self._read(positions := range(len(self.labels)), {}, dtype=object)
        columns = [_joined(frames, at).tolist() for at in positions]
        for cells in () if all(map(bytes.isascii, self.blocks)) else columns:
            self._check_decoded(Column(cells, np.arange(self.count)))
        return columns


def _spell_numbers(cells: Sequence[str], numbers: Column, measured: bool) -> bool:
    """Codes would lose their spelling: 007, a telephone's +4420794600, or 1.10 beside 1.1."""
    texts = {*compress(cells, filled := numbers.picks >= 0)}
    if not texts or any(re.match(r" *(0[0-9]|\+[0-9]{7})", text) for text in texts):
        return False
    return measured or len(texts) == len(np.unique(np.asarray(numbers.values)[filled]))


def _joined(frames: Sequence[Any], position: int) -> Any:
    """A column of several frames, each without its first row."""
    return np.concatenate([frame[position].to_numpy()[1:] for frame in frames])


def _united(categoricals: Sequence[Any]) -> Column:
    """One column of several of pandas', each without its first row."""
    numbers, picks = {_NO_NUMBER: -1}, []
    for own in categoricals:
        found = [numbers.setdefault(text, len(numbers) - 1) for text in own.categories.tolist()]
        in_order = found == [*range(len(found) - 1), -1]
        picks.append(own.codes[1:] if in_order else np.take(found, own.codes[1:]))
    return Column([*numbers][1:], np.concatenate(picks, dtype=np.intp))


def _marks(cells: Collection[str]) -> set[str]:
    """The decimal marks that some cell can only be read by."""
    return {
        mark
        for mark, other in (".,", ",.")
        if any([*readings(c)] == [mark] for c in cells if mark in c or c.count(other) > 1)
    }


def _encoded(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:
        return text.translate(_PRIVATE).encode(errors="replace")
