"""Finding a text file's delimiter, header and footer, by the variables' names or by its shape."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress, pairwise, zip_longest
from typing import NamedTuple

from lazy_einsum._util.errors import listing
from lazy_einsum.cases import BLANKS, CaseFile, netica
from lazy_einsum.cases.cells import CellReader
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.records import Record, records_of
from lazy_einsum.cases.weights import TOTAL
from lazy_einsum.model.numerals import readings
from lazy_einsum.model.states import States

# How far down a header is looked for, and how far up a footer.
LINES_SEARCHED = 100
DELIMITERS = ",;\t|" + BLANKS
_MOST_NOTES = 20
# A row is no case if one would be so unlike the rest by a chance below this; or below the second,
# under a line that reads like a title.
_RARE, _RARE_UNDER_PROSE = 0.01, 0.06
_BRACKETED = re.compile(r'\{[^{}"]*\}|\[[^\[\]"]*\]')
# What a title has and a name has not: a number alone, a year, a colon, or a comment's sign.
_TITLE = re.compile(r"^[\W\d]*\d[\W\d]*$|\b(?:19|20)\d\d\b|:|^#")
# Kinds of cell that are no name, where the column has more of the kind.
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[ T]\d.*)?"
_VALUES = [*map(re.compile, ("(?i)yes|no", "True|False|TRUE|FALSE", r"-?\d+[.,]\d+", _DATE))]
_NOTE = re.compile(r"\w: |^\s*(?:[#*]+|//) |^```")
_RULE = re.compile(r"[-=+:| ]*[-=]{2}[-=+:| ]*")
_ROW_COUNT = re.compile(r"\(\d+ \w+(?:\(s\))?(?: \w+)?\)|\d+ rows? (?:selected|in set).*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%°$€£].?|\w{1,4}/\w{1,4}|(?:[kmcµμ][gmlL]|ms|mmHg|bpm|ppm|k?Pa|USD|EUR|lbs?)"
    r"|(?i:years|yrs|months|weeks|days|hours|minutes|seconds|percent)"
)


class Head(NamedTuple):
    """A file's first records under one delimiter: the header, and those below it."""

    delimiter: str
    header: Record
    below: list[Record]
    # Whether a state stands under its variable's name, and how many variables the header names.
    rank: tuple[bool, int] = False, 0
    rival: Record | None = None  # one that may be the real header, under a title


def find_head(
    lines: Sequence[str], headers: Headers | None, delimiters: str, is_csv: bool
) -> Head | None:
    """None if there is no text. `is_csv` says that the file is named so, or as TSV."""
    found, text = [], "".join(lines)
    # Those that are absent would all read alike, as one column.
    absent = [d for d in delimiters.rstrip(BLANKS) if d not in text]
    delimiters = "".join(d for d in delimiters if d not in absent[1:])
    for delimiter in delimiters:
        if headers and (records := _with_row_names(_filled(lines, delimiter), lines, delimiter)):
            found.append(_by_names(delimiter, records, headers))
    if not any(one.rank[1] for one in found):
        return _by_shape(lines, delimiters, is_csv)
    blanks = found.pop() if found[-1].delimiter == BLANKS else None
    chosen = max(found, key=lambda one: (one.rank, one.header.filled), default=blanks)
    return blanks if chosen and blanks and _by_blanks(blanks, chosen) else chosen


def under_names(lines: Sequence[str], names: Sequence[str], delimiters: str) -> Head | None:
    """The head of a file whose header is given. If a line has those names, it is the header."""
    found = {delimiter: _filled(lines, delimiter) for delimiter in delimiters}
    delimiter = max(found, key=lambda d: sum(len(r.cells) == len(names) for r in found[d]))
    if not (records := found[delimiter]):
        return None
    first = next((record for record in records if len(record.cells) == len(names)), records[0])
    own = [record for record in records if record.cells == list(names)]
    # Below a case it is one too, as states may be spelled like their columns.
    at = records.index(own[0]) if own else 0
    if any(_is_like(above, records[at + 1 :], numbers=False) for above in records[:at]):
        own = []
    header = own[0] if own else Record(first.above, first.above, list(names))
    return Head(delimiter, header, [r for r in records if r.above >= header.end], (True, 1))


def _filled(lines: Sequence[str], delimiter: str) -> list[Record]:
    """The records that are not blank, without spaces around their cells."""
    found = []
    for above, end, cells, _ in records_of(lines, delimiter):
        if delimiter == "," and "{" in lines[above]:
            cells = netica.rejoined(cells, delimiter)
        if any(cells := [*map(str.strip, cells)]):
            found.append(Record(above, end, cells))
    return found


def _by_names(delimiter: str, records: list[Record], headers: Headers) -> Head:
    """The first record is the header, unless it is a title, which may name variables too."""

    def first_case(at: int) -> int | None:
        named = headers.named(records[at].cells)
        later = range(at + 1, len(records)) if named else ()
        return next((n for n in later if _has_state(records[n], named, headers)), None)

    found, named, case = 0, headers.named(records[0].cells).keys(), first_case(0)
    for at, later in enumerate(records[1:], 1):
        if at == case:
            break
        # A title gives way to a line that names its variables again, or as many and is fuller.
        own = headers.named(later.cells).keys()
        again, more = bool(own) and own >= named, len(own) - len(named)
        if again or (more >= 0 and later.filled > records[found].filled):
            # A case may look like that as well, but then no states stand under the names.
            its_case = first_case(at)
            if its_case or not named or (not case and (again or more)):
                found, named, case = at, own, its_case
    # Under the wrong delimiter a cell that lists variables passes for a header, but has no case.
    return Head(delimiter, records[found], records[found + 1 :], (bool(case), len(named)))


def _has_state(record: Record, named: dict[int, int], headers: Headers) -> bool:
    """Whether a record has a state of some variable at that variable's position."""
    cells = ((v, record.cells[at]) for v, at in named.items() if at < len(record.cells))
    return any(CellReader(headers.network.states[v], CaseFile("")).is_state(c) for v, c in cells)


def _by_shape(lines: Sequence[str], delimiters: str, is_csv: bool) -> Head | None:
    """With no names to go by, the delimiter is the one that cuts the most lines alike."""
    found, ranks = {}, {}
    # A comma in a set of states sets no cells apart.
    plain = [_BRACKETED.sub("{}", line) for line in lines]
    for delimiter in delimiters:
        if not (records := _filled(plain, delimiter)):
            continue
        widths = [len(record.cells) for record in records]
        at, rival = _header_by_shape(records := _with_row_names(records, lines, delimiter))
        own = _filled(lines[records[at].above : records[at].end], delimiter)[0].cells
        header = records[at]._replace(cells=[""] * (len(records[at].cells) - widths[at]) + own)
        found[delimiter] = head = Head(delimiter, header, records[at + 1 :], rival=rival)
        cut = [width for width in widths[at:] if width > 1]
        # A comma may be the decimal mark of a single column.
        decimal = at and all(readings(lines[record.above]) for record in records[1:])
        # Lines that repeat are no titles, but the cases of a single column.
        titles = [lines[r.above] for r in records[:at] if re.search(r"\w", lines[r.above])]
        late = len({*titles}) < len(titles)
        if 3 * len(cut) >= len(widths) - at and len(cut) > bool(at) and not (decimal or late):
            alike = Counter(cut).most_common(1)[0][1]
            ranks[delimiter] = not _lacks_header(head), alike, delimiter != ","
    blanks = found.pop(BLANKS, None)
    if others := ranks.keys() & found.keys():
        chosen = found[max(sorted(others), key=ranks.__getitem__)]
        same = blanks and blanks.header.above == chosen.header.above
        return blanks if blanks and same and _by_blanks(blanks, chosen) else chosen
    if blanks and BLANKS in ranks and _is_spaced(blanks, lines, is_csv):
        return blanks
    # One column, under whichever delimiter its cells hold least.
    fewest = min(found, key="".join(lines).count, default=None)
    return found[fewest] if fewest else blanks


def _is_spaced(blanks: Head, lines: Sequence[str], is_csv: bool) -> bool:
    """Whether spaces set cells apart, where no delimiter does. One column may hold spaces too."""
    header, below = blanks.header, blanks.below
    even = [record.cells for record in below if len(record.cells) == len(header.cells)]
    numbers = all(readings(cell) for cells in even for cell in cells)
    if (header.above and _is_like(header, below) and not numbers) or len(header.cells) < 2:
        return False
    if len(header.cells) == 2 < len(even) and len({cells[1] for cells in even}) == 1:
        return numbers  # Otherwise it is the last word of each state.
    if is_csv and not (numbers or '"' in lines[header.above] or "IDnum" in header.cells):
        return header.filled > 2 and len(even) == len(below)
    # A row that lacks a cell is then an error, and does not make the table one column.
    return 2 * len(even) >= len(below)


def _by_blanks(blanks: Head, other: Head) -> bool:
    """Names and states may hold spaces, and tabs set off empty cells, so blanks come last."""
    header, own, better = blanks.header, other.header, blanks.rank > other.rank
    if header.filled < 2 or blanks.rank < other.rank or re.search("[,;|]", "".join(header.cells)):
        return False
    even = sum(len(record.cells) == len(header.cells) for record in blanks.below)
    if own.filled == 1 and better:
        return even > 0 or blanks.rank[1] > 1 or not blanks.below
    labelled = [True, *map(bool, own.cells[1:])]  # An index has no name.
    in_place = sum(labelled) > 1 and all(
        len(record.cells) >= len(own.cells)
        and record.filled == sum(map(bool, compress(record.cells, labelled)))
        for record in other.below
        if not _NOTE.search(record.cells[0])
    )
    if in_place and other.rank[0] >= blanks.rank[0]:
        return False
    return even == len(blanks.below) or (better and 2 * even > len(blanks.below))


def _header_by_shape(records: Sequence[Record]) -> tuple[int, Record | None]:
    """The first record that is wide enough and is not surely a title; and its `Head.rival`."""
    counts = Counter(record.filled for record in records if record.filled > 1)
    usual = max(counts, key=lambda filled: (counts[filled], filled), default=1)

    def is_wide(record: Record) -> bool:
        # pandas and R give no name to the column of row labels.
        unlabelled = not record.cells[0]
        return 2 * record.filled >= usual and (record.filled > 1 or unlabelled or usual == 1)

    found = next(at for at, record in enumerate(records) if is_wide(record))
    rival, is_next = None, True  # whether no case has come since the record that was found
    is_double_spaced = all(after.above > before.end for before, after in pairwise(records))
    for at in range(found + 1, len(records) - 1)[:_MOST_NOTES]:
        before, row, *below = records[at - 1 :]
        if _is_like(row, below, numbers=False):
            break
        if row.filled + (not row.cells[0]) < usual:
            continue
        apart = row.above > before.end and not is_double_spaced
        verdict: bool | None = False
        if (apart or is_next) and not _is_like(row, below):
            verdict = _is_title(records[found], row, below, apart or len(before.cells) < usual)
        if verdict:
            found, rival = at, None
        elif verdict is None:
            rival = rival or row
        is_next = verdict or _has_title_sign(row)
    return found, rival


def _is_title(top: Record, row: Record, below: Sequence[Record], apart: bool) -> bool | None:
    """Whether a record is a title, over a row that is like no case. None if that cannot be told.

    The less it looks like a title, the more unlike a case that row must be.
    """
    columns = [(cell, own) for at, cell in enumerate(row.cells) if (own := column(below, at))]
    # Unless the cases are like one another, it says nothing that a row is like none of them.
    telling = any(2 * len({*own}) <= len(own) or readings(own[0]) for _, own in columns)
    # An index has no name, and in a single column a blank line may be a missing cell.
    is_narrow = any(cell and not name for name, cell in zip_longest(top.cells[1:], row.cells[1:]))
    if is_narrow or (apart and len(row.cells) > 1):
        return telling or None
    names_numbers = any(cell[:1].isalpha() and _are_numbers(own) for cell, own in columns)
    chance = 0 if names_numbers else _chance(row, below)
    is_prose = any(" " in cell for cell in top.cells)
    if telling and (apart or len(top.cells) != len(row.cells) or _has_title_sign(top)):
        return chance < _RARE or (apart and is_prose) or None
    is_rare = len(below) > 2 and chance < (_RARE_UNDER_PROSE if is_prose else _RARE)
    return None if is_rare or names_numbers else False


def _has_title_sign(record: Record) -> bool:
    return any(_TITLE.search(cell[:200]) for cell in record.cells)


def _are_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(readings, cells))) > len(cells)


def _with_row_names(records: list[Record], lines: Sequence[str], delimiter: str) -> list[Record]:
    """R begins each row with its name, and the header with nothing: it gets a blank cell here."""
    if len(records) < 3 or any(len(r.cells) != len(records[0].cells) + 1 for r in records[1:]):
        return records
    header, *rows = records
    names, last = column(rows, 0), column(rows, len(header.cells))
    numbered = names == [str(number) for number in range(1, len(rows) + 1)]
    different = len({*names}) == len(rows) and header.filled > 1 and _is_like(rows[0], rows[1:])
    # Without R's quotes, one comma more in each row may be a decimal mark.
    decimal = delimiter == "," and not lines[rows[0].above].startswith('"')
    if decimal or not (last and (numbered or different)):
        return records
    return [header._replace(cells=["", *header.cells]), *rows]


def _lacks_header(head: Head) -> bool:
    """Whether the first record looks like the cases in more columns than like a name."""
    cells, below, votes = head.header.cells, head.below, 0.0
    others = _without_repeats(head.header, below)
    for at, cell in enumerate(cells):
        if cell and (own := column(others, at)):
            if any(kind.fullmatch(cell) and any(map(kind.fullmatch, own)) for kind in _VALUES):
                return True
            if cell in own or (readings(cell) and readings(own[0])):
                # A name is seldom a number, unless that is a year.
                votes += 2 if readings(cell) and not re.fullmatch("(19|20)[0-9]{2}", cell) else 1
            elif all(map(readings, own)):
                votes -= 1
            elif 2 * len({*own}) <= len(own):
                votes -= min(len(own) / 10, 1)  # Among few cases, a state may well be new.
    # Columns may be numbered, or named by years, if the cases are not like that too.
    whole = {at: int(cell) for at, cell in enumerate(cells) if re.fullmatch("[0-9]{1,4}", cell)}
    steps = {after - before for before, after in pairwise(whole.values())}
    if votes > 0 and steps in ({1}, {5}, {10}) and len(whole) >= len(cells) - 2:
        years = any(
            year >= 1900 and cells[at] not in column(below, at) for at, year in whole.items()
        )
        return not years and _chance(head.header, below) > _RARE
    return votes > 0


def has_units(head: Head, headers: Headers | None, file: CaseFile) -> bool:
    """Whether the row below the header has units or dashes."""
    header = head.header
    if not head.below or header.above == header.end:
        return False
    row, *below = head.below
    if all(_RULE.fullmatch(cell[:200]) for cell in row.cells if cell):
        return bool(below) and not _is_like(row, below)
    if len(below) < 3 or is_case(row, head._replace(below=below), headers):
        return False
    words = _words(row, file)
    # Loggers and survey tools write two such rows.
    over_numbers = sum(any(map(readings, column(below, at)[:2])) for at in words)
    if head.rank[1] or len({*words.values()}) < header.filled:
        # One word may stand for a number that was not known, if other cells are filled too.
        return over_numbers > 1 or over_numbers == row.filled < len(row.cells)
    # It could be the header, under a title.
    return over_numbers > 0 and any(map(_UNIT.fullmatch, words.values()))


def doubt(head: Head, file: CaseFile) -> str:
    """Why the header may be none, as the start of a message, or else nothing."""
    header, rival, names = head.header, head.rival, listing(head.header.cells, 4)
    if not head.rank[1] and _lacks_header(head):
        return (
            f"the first row, {names}, looks like a case; if the file has no header, or that is it"
        )
    if not rival or rival not in head.below or rival.cells == header.cells:
        return ""
    # Names all differ, and none spells a missing cell.
    if len({*_words(rival, file).values()}) < min(header.filled, len(rival.cells)):
        return ""
    return (
        f"the row {listing(rival.cells, 4)} is like no case, so the row above it, {names}, may be "
        "a title; to say which is the header"
    )


def _words(record: Record, file: CaseFile) -> dict[int, str]:
    """The cells that are not missing, by position."""
    is_gap = CellReader(States(), file).is_gap
    return {at: cell for at, cell in enumerate(record.cells) if not is_gap(cell)}


def footer(lines: Sequence[str], head: Head, headers: Headers | None) -> int:
    """How many of a file's last lines are notes below the table, or the blank ones among them."""
    records, width = _filled(lines, head.delimiter), len(head.header.cells)
    start = len(lines)
    for at in reversed(range(len(records))[-_MOST_NOTES:]):
        record, line = records[at], lines[records[at].above].strip()
        if not _ROW_COUNT.fullmatch(line if head.delimiter == BLANKS else record.cells[0]):
            if line.count('"') % 2 or is_case(record, head._replace(below=records[:at]), headers):
                break
            lone = record.cells[0] if record.filled == 1 < width else ""
            note = _NOTE.search(line) or TOTAL.fullmatch(lone)
            # A full row is only unlike the others if there are enough of them.
            prose = len(record.cells) < width or (" " in line and (lone or at > 3))
            if not (note or (prose and width > 1)):
                break
            apart = at and record.above > records[at - 1].end
            follows = all(later.above >= start for later in records[at + 1 :])
            alone = lone and (note or len(lone.split()) > (1 if len(record.cells) == 1 else 3))
            if not (apart or (follows and alone)):
                continue
        start = records[at - 1].end if at else record.above
    return len(lines) - start


def is_case(record: Record, head: Head, headers: Headers | None) -> bool:
    """Whether a record is like those below the header, or has a state in its variable's column."""
    if _is_like(record, head.below):
        return True
    return bool(headers and _has_state(record, headers.named(head.header.cells), headers))


def column(records: Sequence[Record], position: int) -> list[str]:
    """The cells at this position that are not blank."""
    return [cell for r in records if position < len(r.cells) and (cell := r.cells[position])]


def _is_like(record: Record, others: Sequence[Record], numbers: bool = True) -> bool:
    """Whether a cell comes again in its column, or is one of its numbers, as a name seldom is."""
    others = _without_repeats(record, others)
    for at, cell in enumerate(record.cells):
        own = column(others, at) if cell else []
        if cell in own or (own and numbers and readings(cell) and any(map(readings, own))):
            return True
    return False


def _without_repeats(record: Record, others: Sequence[Record]) -> Sequence[Record]:
    """A header comes again where files were joined, but not as often as a case does."""
    rest = [other for other in others if other.cells != record.cells]
    seldom = len(others) - len(rest) <= max(1, len(others) / 4)
    return rest if rest and seldom and len(record.cells) > 1 else others


def _chance(record: Record, others: Sequence[Record]) -> float:
    """Roughly how likely a case is to have new cells wherever this record has.

    In each column, that is the share of the cells that occur once (Good 1953). Only those of the
    same form count: whole numbers, other numbers, or words. A constant column tells nothing.
    """

    def form(cell: str) -> tuple[bool, bool]:
        return bool(readings(cell)), cell.lstrip("-").isdigit()

    chance = 1.0
    for at, cell in enumerate(record.cells):
        if len(counts := Counter(column(others, at))) > 1 and cell and cell not in counts:
            once = [form(other) for other in counts if counts[other] == 1].count(form(cell))
            chance *= (once + 0.25) / (counts.total() + 1)
    return chance
