"""Reading a sheet of an .xlsx workbook, as the CSV that it would be saved as."""

from __future__ import annotations

import datetime
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from typing import IO, Any

from lazy_einsum._util.errors import FormatError, LazyEinsumError, listing, quoted, shortened
from lazy_einsum.cases import CaseFile
from lazy_einsum.cases.delimited import BREAK, TextReader
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.layout import LINES_SEARCHED
from lazy_einsum.cases.reading import NO_WORKBOOK
from lazy_einsum.model.names import folded

MOST_UNPACKED = 2**30
_MOST_ROWS = 2**20  # in Excel
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})["']""")
# In a number's format: quoted and escaped text, colours and conditions, padding, or any other sign.
_TOKEN = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].|.', re.S)
# The text of each cell that has any, by its column.
_Row = dict[int, str]
# By the first row and column of each merged cell, its last column and row.
_Merges = dict[int, dict[int, tuple[int, int]]]


def read_sheet(stream: IO[bytes], file: CaseFile, headers: Headers | None) -> TextReader:
    """The sheet that is named, or else the one that fits best. A tie is a `FormatError`."""
    with _reading(file.name), zipfile.ZipFile(stream) as archive:
        # No more is ever unpacked than an entry declares.
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MOST_UNPACKED:
        problem = f"the workbook unpacks to {size:,} bytes, over the limit of {MOST_UNPACKED:,}"
        raise FormatError(f"{problem}; save the sheet as CSV", file.name)
    pages = _book(stream, file.name, data_only=True).worksheets
    titles = listing(page.title for page in pages)
    if file.sheet is not None:
        pages = [page for page in pages if folded(page.title) == folded(file.sheet)]
    if not pages:
        problem = f"there is no sheet {quoted(file.sheet)}; the sheets are {titles}"
        raise FormatError(problem, file.name)
    with _reading(file.name):
        ranks = [_rank(page, None if file.header else headers) for page in pages]
    page, *tied = (page for page, rank in zip(pages, ranks, strict=True) if rank == max(ranks))
    if tied and max(ranks)[1]:
        titles = listing(one.title for one in (page, *tied))
        raise FormatError(f"the sheets {titles} fit equally well; choose with sheet=", file.name)
    name = f"{file.name}, sheet {page.title!r}"
    others = Counter({f"other sheets, not read (this is {page.title!r})": len(pages) - 1})
    lines = _lines(_texts(page, stream, name), _merges(page, name), others, len(file.header or ()))

    def read(size: int) -> str:
        block = []
        while size > 0 and (line := next(lines, "")):
            block.append(line)
            size -= len(line)
        return "".join(block)

    reader = TextReader(read, file, name, headers, is_sheet=True)
    others.update(reader.tallies)
    reader.tallies = others
    return reader


def _book(stream: IO[bytes], file: str, data_only: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        remedy = "pip install openpyxl, or save the sheet as CSV"
        raise FormatError(f"a workbook needs openpyxl: {remedy}", file) from None
    with _reading(file), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They tell of looks, which do not matter here.
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (LazyEinsumError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise FormatError(f"{NO_WORKBOOK} ({shortened(str(error))})", file) from None


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
    yield from page.iter_rows()


def _rank(page: Any, headers: Headers | None) -> tuple[bool, int]:
    """Whether a sheet shows, and how many variables it names, or else how like a table it is."""
    head = islice(_rows(page), LINES_SEARCHED)
    rows = [[_text(cell) for cell in row if cell.value is not None] for row in head]
    if headers:
        fit = max((sum(bool(headers.candidates(text)) for text in row) for row in rows), default=0)
    else:
        fit = any(rows) + (sum(len(row) > 1 for row in rows) > 1)
    return page.sheet_state == "visible", fit


def _texts(page: Any, stream: IO[bytes], place: str) -> Iterator[_Row]:
    formulas: Iterator[tuple[int, Any]] | None = None
    with _reading(place):
        for number, row in enumerate(_rows(page), 1):
            # openpyxl makes up the empty rows before a row, whatever number that claims to have.
            if number > _MOST_ROWS:
                raise FormatError(f"a row is numbered past the limit of {_MOST_ROWS:,}", place)
            cells = [cell for cell in row if hasattr(cell, "row")]
            # A cell that is there without a value has a style, or a formula that was never run.
            if hollow := [cell for cell in cells if cell.value is None and cell.data_type == "n"]:
                if formulas is None:
                    formulas = enumerate(_rows(_book(stream, place, False)[page.title]), 1)
                written = next(own for at, own in formulas if at == number)
                for cell in hollow:
                    if written[cell.column - 1].data_type == "f":
                        problem = f"the formula in {cell.coordinate} has no stored value"
                        raise FormatError(f"{problem}; open and save it in a spreadsheet", place)
            yield {cell.column: text for cell in cells if (text := _text(cell))}


def _merges(page: Any, place: str) -> _Merges:
    from openpyxl.utils import range_boundaries

    merges: _Merges = {}
    # They are listed after the rows, where openpyxl does not look unless it loads every cell.
    with _reading(place), page._get_source() as source:
        text = b""
        while more := source.read(2**20):
            for cells in _MERGED.findall(text := text[-100:] + more):
                left, top, right, bottom = range_boundaries(cells.decode())
                merges.setdefault(top, {})[left] = right, bottom
    return merges


def _text(cell: Any) -> str:
    return shown(cell.value, cell.number_format if cell.data_type in ("n", "d") else None)


def _lines(
    rows: Iterator[_Row], merges: _Merges, tallies: Counter[str], named: int
) -> Iterator[str]:
    """The columns are those with a cell in the first rows, so a stray cell adds at most one.

    If so many columns are `named` by the user, an empty one among them keeps its place.
    A merged cell is in each of its rows. It is in each of the header's columns too, unless it is a
    title or a note: above the header, or alone in its row and either apart or of several words.
    """
    head = list(islice(rows, LINES_SEARCHED))
    columns = sorted({at for row in head for at in row})
    if max(columns, default=0) <= named:
        columns = [*range(1, named + 1)]
    header = {*max(head, key=len, default=())}
    start = next((number for number, row in enumerate(head, 1) if len(row) == len(header)), 0)
    spans: dict[int, tuple[str, int]] = {}  # each column's merged cell, and its last row
    follows = False
    for number, row in enumerate(chain(head, rows), 1):
        spans = {at: span for at, span in spans.items() if span[1] >= number}
        for left, (right, bottom) in merges.get(number, {}).items():
            if left in row:
                is_cell = len(row) > 1 or spans or (follows and " " not in row[left])
                across = number > start and is_cell
                covered = header.intersection(range(left, right + 1)) if across else ()
                spans |= dict.fromkeys([left, *covered], (row[left], bottom))
        row |= {at: text for at, (text, _) in spans.items()}
        follows = bool(row)
        texts = (row.pop(at, "").replace('"', '""').replace("\n", BREAK) for at in columns)
        yield ",".join(text and f'"{text}"' for text in texts) + "\n"
        tallies["cells outside the table's columns, not read"] += len(row)


def shown(value: object, number_format: str | None = None) -> str:
    """A percentage has its sign and an identifier its zeros, but no digit is rounded away.

    >>> shown(0.8, "0%"), shown(0.496, "0%"), shown(7, "000"), shown(7, '"P-"00')
    ('80%', '49.6%', '007', 'P-07')
    """
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        has_hours = "h" in map(str.lower, _tokens(number_format or "", False))
        value = value if has_hours else value.date()
    if type(value) not in (int, float) or number_format in (None, "General"):
        return "" if value is None else str(value)
    number = Decimal(str(value))
    tokens = _tokens(number_format, number.is_signed())
    if any("%" in token for token in tokens):
        # A sign that is quoted or escaped is only shown, and does not scale the number.
        percent = Decimal(f"{value:.15g}").scaleb(2 * tokens.count("%")).normalize()
        places = "".join(tokens).partition(".")[2].count("0")
        return f"{percent:.{max(places, len(f'{percent:f}'.partition('.')[2]))}f}%"
    # An identifier's format is several zeros and perhaps text, with no unit after them.
    zeros, is_plain = tokens.count("0"), all(t in "0- " or t[0] in '"\\' for t in tokens)
    if not (is_plain and zeros > 1 and tokens[-1] == "0" and 0 <= number == number.to_integral()):
        return str(value)
    digits = str(int(number)).zfill(zeros)
    each = iter([digits[: 1 - zeros], *digits[1 - zeros :]])
    texts = (token[1:].removesuffix('"') if len(token) > 1 else token for token in tokens)
    return "".join(next(each) if t == "0" else text for t, text in zip(tokens, texts, strict=True))


@lru_cache(maxsize=256)
def _tokens(number_format: str, negative: bool) -> tuple[str, ...]:
    """Those of the section for this sign, without what changes only colours and spacing."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        elif token[0] not in "[_*":
            sections[-1].append(token)
    return tuple(sections[min(negative, len(sections) - 1)])
