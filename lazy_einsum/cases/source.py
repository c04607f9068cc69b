"""The one entry: any table or file of cases, as state numbers, weights and remarks."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from typing import Any

import numpy as np

from lazy_einsum._util import files
from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import EvidenceError, FormatError, OptionError, listing, quoted, warn
from lazy_einsum.cases import CaseFile, read_cases
from lazy_einsum.cases.cases import Cases, Rows
from lazy_einsum.cases.columns import is_instance
from lazy_einsum.cases.headers import Headers, find_column, find_columns, variable_names
from lazy_einsum.cases.reading import SKIPPED, FileReader, open_file
from lazy_einsum.cases.tables import DaskReader, Partition, Reader, Table, table_of
from lazy_einsum.cases.weights import NUM_CASES, Weights
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.names import folded

CELLS_AT_ONCE = 2**22
_NAMELESS = re.compile(r"\s*|Unnamed: \d+")  # as a file has it, and as pandas reads that


@contextmanager
def open_cases(
    cases: Any,
    network: IndexedNetwork | None = None,
    *,
    ignore: object = (),
    weights: Any = False,
    sequence: object = None,
    steps: bool = False,
    targets: Collection[int] = (),
    choose: Callable[[Sequence[Any]], IndexedNetwork | None] | None = None,
) -> Iterator[OpenCases]:
    """Open a table, a path or a `CaseFile`, to be read by a network or for its own variables.

    `ignore`, `weights` and `sequence` are the user's arguments; False is no weights at all. With
    `steps` the rows are steps in time. `targets` are the variables that the user asks about.
    `choose` sees the labels, and may give another network, whose rows are then no steps.
    """
    with ExitStack() as stack:
        headers = None if network is None else Headers(network, ignore)
        if isinstance(cases, str | os.PathLike):
            cases = read_cases(cases)
        reader: Reader
        if isinstance(cases, CaseFile):
            reader = stack.enter_context(open_file(cases, headers))
        elif is_instance(cases, "dask.dataframe", "DataFrame"):
            reader = DaskReader(cases)
        else:
            reader = table_of(cases).respelt(headers) if headers else table_of(cases)
        if choose and (other := choose(reader.labels)) is not None:
            headers, steps = Headers(other, ignore), False
        if isinstance(reader, DaskReader) and steps:  # A sequence may run through many partitions.
            reader = table_of(cases.compute())
            weights = getattr(weights, "compute", lambda: weights)()
        yield OpenCases(reader, headers, ignore, weights, sequence, steps, targets)


class OpenCases:
    """Open cases, whose columns have been given their parts.

    `positions` has the column of each variable, `key` that of the sequences, and `weights` knows
    its own. With no network, each column that is left is to be a variable: see `names`.
    """

    table: Table  # the part that was read last

    def __init__(
        self,
        reader: Reader,
        headers: Headers | None,
        ignore: object,
        weights: Any,
        sequence: object,
        steps: bool,
        targets: Collection[int],
    ) -> None:
        self.reader, self._headers, self._targets = reader, headers, targets
        self.labels, self.count = reader.labels, reader.count
        self.lazy = isinstance(reader, DaskReader)
        self._file = reader.file if isinstance(reader, FileReader) else None
        self._tell = self._file.tell if self._file else None
        self._remarks: list[str] = []
        self._doubts: list[str] = []  # which a command too gives as warnings
        labels = self.labels
        if headers is None:
            self._check_header()
            self._ignored = find_columns(ignore, labels, "ignore")
        else:
            self._ignored = {at for at, label in enumerate(labels) if headers.ignores(label)}
        self.key = None if sequence is None else find_column(sequence, labels, "sequence")
        given = self._unasked() if weights is None else weights
        self.weights = Weights(None if given is False else given, labels, self.lazy)
        if isinstance(reader, FileReader):
            reader.blank_is_row = steps and sequence is None
            # Where the rows are matched with something outside the file, each keeps its place.
            matched = weights is False and not self._tell and sequence is None
            if not matched and (reader.blank_is_row or self.weights.numbers is None):
                reader.empty_rows = "between" if reader.blank_is_row else "skipped"
        self._near: dict[int, int] = {}
        if headers is not None:
            for at, option in (self.key, "sequence"), (self.weights.position, "weights"):
                if at is not None:
                    headers.set_aside(labels[at], option)
            self._match(headers)
        elif not self.lazy:
            [self.table] = reader.parts(None)
        if self.lazy or headers is None:
            self._review()
            self._tally()

    def _check_header(self) -> None:
        if self._file and self.reader.doubt:
            problem = f"{self.reader.doubt}, give the columns' names with header="
            raise FormatError(problem, self._file.name)

    def _unasked(self) -> object:
        """The label of Netica's column of weights, if the cases have it, or else False."""
        free = [self.labels[at] for at in range(len(self.labels)) if at not in self._ignored]
        for label in free:
            name = folded(str(label))
            if self._headers and self._headers.candidates(label):
                continue
            if name == folded(NUM_CASES):
                netica = self.reader.is_netica or any(map(_is_case_number, free))
                if not (self._headers or netica):
                    raise OptionError(
                        f"the column {label!r} may count the cases that each row stands for: if "
                        f"so, give weights={label!r}, and if it is a variable, weights=False"
                    )
                self._remarks.append(
                    f"the column {label!r} is taken for how many cases each row stands for"
                )
                return label
            if self._headers and re.sub(r"[\s_-]", "", name) == folded(NUM_CASES):
                self._doubts.append(
                    f"the column {label!r} is not used, so each row is one case; "
                    "if it counts cases, give it as weights="
                )
        return False

    def _match(self, headers: Headers) -> None:
        labels, network = self.labels, headers.network
        named = headers.named(labels)
        # A name that did not decode may be that of a variable which seems to have no column.
        if not all(name.isascii() for v, name in enumerate(network.names) if v not in named):
            self._check_decoded(labels)
        try:
            # In rows with no key at all, none is misspelt: every cell is missing.
            self.positions = headers.match(labels) if labels or not self.reader.is_rows else {}
        except EvidenceError as error:
            self._check_header()
            raise EvidenceError(f"{self._file.name}: {error}" if self._file else error) from None
        headers.check_ignored(labels)
        self._near = headers.near_misses(labels, self._targets)

    def _check_decoded(self, labels: Sequence[Any]) -> None:
        if self._file:
            files.check_decoded(", ".join(labels), self._file.name)

    @cached
    def positions(self) -> dict[int, int]:
        """The column of each variable. With no network, they are numbered in order."""
        taken = {*self._ignored, *self.reader.row_labels, self.weights.position}
        taken |= {at for at, label in enumerate(self.labels) if _is_case_number(label)}
        free = [at for at in range(len(self.labels)) if at not in taken]
        return dict(enumerate(at for at in free if not self._is_nameless_extra(at)))

    def _is_nameless_extra(self, position: int) -> bool:
        """Whether a column is an index that names nothing, or comes of a delimiter ending lines."""
        if not _NAMELESS.fullmatch(str(self.labels[position])):
            return False
        levels = len([*takewhile(_NAMELESS.fullmatch, map(str, self.labels))])
        if self.lazy or (position < levels > 1):
            return position < levels
        values, picks = self.table.keys(position)
        is_index = len(values) == len(picks) or all(map(str.isdecimal, values))
        return picks.max(initial=-1) < 0 or (position < levels and is_index)

    @cached
    def names(self) -> list[str]:
        """The names of the variables that have a column."""
        if self._headers:
            return [self._headers.network.names[v] for v in self.positions]
        self._check_decoded([self.labels[at] for at in self.positions.values()])
        return variable_names(self.labels, [*self.positions.values()])

    @property
    def unused(self) -> list[int]:
        """The positions of the columns that have no part, and were not to be ignored."""
        used = {*self.positions.values(), *self._ignored, self.key, self.weights.position}
        return [at for at in range(len(self.labels)) if at not in used]

    def parts(self, cells: int | None = CELLS_AT_ONCE) -> Iterator[tuple[Table, Cases]]:
        """All the rows, in parts of about so many cells. Bad cells are in `Cases.errors`."""
        assert self._headers
        network, first = self._headers.network, 0
        rows = cells and max(1, cells // max(len(self.labels), 1))
        self.weights.align(self.reader)
        for number, table in enumerate(self.reader.parts(rows)):
            self.table = table
            cases = table.cases(network, self.positions, self._near, self.weights.position)
            cases.weigh(self.weights.of(table, first))
            first += table.count
            yield table, cases
            # Early in a long run, yet a mistake in a short file gets its one line.
            if not number:
                self._review()
        self.weights.check_count(first)
        self._tally()

    def whole(self) -> Cases:
        """All the rows at once. `table` then has all their cells."""
        [(table, cases)] = self.parts(None)
        if table is not self.reader:
            table.index = self.reader.index
        return cases

    def sequences(self) -> Rows:
        """After `whole`, the number of each row's sequence, in the order of their first rows."""
        if self.key is None:
            return np.zeros(self.table.count, np.intp)
        picks = self.table.keys(self.key).picks
        for row in np.flatnonzero(picks < 0)[:1].tolist():
            place = self.table.place(row)
            raise EvidenceError(f"{place}: the cell that names the row's sequence is empty")
        _, first, which = np.unique(picks, return_index=True, return_inverse=True)
        return first.argsort().argsort()[which]

    def tables(self) -> list[Any]:
        """A Dask DataFrame's partitions, each a delayed `Partition` with the columns in use."""
        assert isinstance(self.reader, DaskReader)
        used = dict(zip(self.names, self.positions.values(), strict=True))
        used |= {str(self.labels[at]): at for at in self._near}
        return self.reader.partitions(used, self.weights)

    def partitions(self, network: IndexedNetwork | None = None) -> list[Any]:
        """Dask's partitions, each as delayed `Cases`. Give a network if it has none."""
        import dask

        shared = dask.delayed(self._headers.network if self._headers else network)
        return [dask.delayed(Partition.read)(table, shared) for table in self.tables()]

    def _review(self) -> None:
        """Say which columns are used, and which are probably not read as the user meant them."""
        labels, headers = self.labels, self._headers
        if headers:
            names = headers.network.names
            hints = {at: f" (did you mean {names[v]!r}?)" for at, v in self._near.items()}
            if self._tell:
                used = [labels[at] for at in sorted(self.positions.values())]
                rest = sorted({*self.unused, *self._ignored} - {self.key, self.weights.position})
                self._tell([f"columns used: {listing(used, len(used)) or 'none'}"])
                if shown := ", ".join(quoted(labels[at]) + hints.get(at, "") for at in rest[:50]):
                    self._tell([f"columns ignored: {shown}" + ", ..." * (len(rest) > 50)])
            elif hints:
                strays = ", ".join(quoted(labels[at]) + hints[at] for at in hints)
                self._doubts.append(
                    f"these columns name no variable, and are not used: {strays}; "
                    "rename them, or list them in ignore="
                )
            if echoed := [names[v] for v in self._targets if v in self.positions]:
                subject = (
                    "targets {} are also columns" if echoed[1:] else "target {} is also a column"
                )
                self._doubts.append(
                    f"the {subject.format(listing(echoed))}, so where a cell is filled in, the "
                    "answer only repeats it; to predict it from the other columns, use ignore="
                )
        self.say(self._remarks)
        warn(*self._doubts)

    def _tally(self) -> None:
        """Say how much of what was passed over or filled in."""
        counts = {what: f"{what}: {n:,}" for what, n in self.reader.tallies.items() if n}
        if self._tell:
            self._tell(counts.values())
        elif self._file and counts.keys() - {SKIPPED}:
            warn(f"{self._file.name}: {'; '.join(counts.values())}")

    def say(self, remarks: Sequence[str]) -> None:
        """Make remarks: on standard error in a command, and otherwise as warnings."""
        if self._tell:
            self._tell(remarks)
        else:
            warn(*remarks)


def _is_case_number(label: object) -> bool:
    """Whether a column is Netica's, of a number for each case."""
    return folded(str(label)) == "idnum"
