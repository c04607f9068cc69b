"""A table with a row for each step, sorted into sequences, or refused if it may be out of order."""

from __future__ import annotations

import re
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import EvidenceError, quoted
from lazy_einsum.cases.cases import FORCED, UNCERTAIN, Cases, Meaning
from lazy_einsum.cases.columns import Column
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.cases.tables import table_of
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.node import Floats
from lazy_einsum.run.kernels.encoding import BLANK
from lazy_einsum.run.sweep import Longs

ONES = 2 * -2  # the cell of the first likelihood, which says no more than a blank one

_AT_ANOTHER_STEP = re.compile(r"(.+?)\s*[\[(]\s*(?:[tT]\s*)?[-+\u2212]?\s*\d*\s*[\])]", re.S)
_TIMES = "date", "time", "period"  # as pandas names them
_TIME_WORD = re.compile(
    r"time|date|stamp|elapsed|(?<![a-z])"
    r"(t|ms|id|step|sec|second|minute|hour|day|week|month|year|age)s?(?![a-z])",
    re.I,
)
_CALENDAR = [
    {name: i for i, name in enumerate(names.split())}
    for names in ("jan feb mar apr may jun jul aug sep oct nov dec", "mon tue wed thu fri sat sun")
]
_DIGITS = re.compile(r"\d+")

_Disorder = tuple[int, str]


class Recording:
    """The rows of each sequence together, in their order. A sequence of weight 0 is left out.

    `order` has each one's row in the table, `step` counts from 0 in its `sequence`, and `last` is
    true at the end. `cells` and `likelihoods` are as on a sweep's tape. A static variable's finding
    is in the row that first gives it, or if findings come `early` in the first row of all.

    `hard` says where each variable has a state that can be sliced. Of the variables that are `seen`
    to have findings, some are `complete` (hard wherever they exist), some `uncertain` (they have
    findings that are not hard), and some `forced` somewhere.
    """

    def __init__(self, timeline: Timeline, source: OpenCases, early: bool = False) -> None:
        cases, sequence = _in_order(source, timeline.network)
        cases.check()
        self._static, self.cases = timeline.static, cases
        self.unsorted = sequence  # the number of the sequence of each row of the table
        self.order = sequence.argsort(kind="stable")
        if cases.weights is not None:
            self.order = self.order[self._checked(cases.weights, sequence) > 0]
        first, ordered = np.ones(len(self.order), bool), sequence.take(self.order)
        np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
        self._starts = np.flatnonzero(first)
        self._lengths = np.diff(self._starts, append=len(first))
        self.step = np.arange(len(first), dtype=np.int32)
        self.step -= self._starts.astype(np.int32).repeat(self._lengths)
        self.last, self.blank = np.roll(first, -1), np.ones(len(first), bool)
        self.cells = np.full((len(first), len(timeline.network)), BLANK, np.int32)
        self.hard: dict[int, NDArray[np.bool_]] = {}
        self.complete, self.uncertain, self.forced = set[int](), set[int](), set[int]()
        self._likelihoods = [1.0] * max(timeline.network.sizes)
        for v in cases.variables:
            if (cells := self._encoded(v)).size and (cells != BLANK).any():
                self._enter(timeline, v, cells, early)
        self.seen, self.likelihoods = set(self.hard), np.array(self._likelihoods, float)

    @cached_property
    def sequence(self) -> Longs:
        return np.arange(len(self._starts)).repeat(self._lengths)

    @cached_property
    def weights(self) -> Floats:
        given = self.cases.weights
        return np.ones(len(self.order)) if given is None else given[self.order]

    def place(self, row: int) -> str:
        return self.cases.place(int(self.order[row]))

    def given(self, row: int) -> Findings:
        return self.cases.given(int(self.order[row]))

    def ends(self, lag: int | None = None) -> Longs:
        """For each row, the last of its sequence, or the one `lag` later if that comes sooner."""
        ends = np.flatnonzero(self.last).repeat(self._lengths)
        return ends if lag is None else np.minimum(ends, np.arange(len(ends)) + lag)

    def measured(self, v: int, numbers: Floats) -> Floats:
        """A variable's measurements in this order. A static one's is in all its sequence's rows."""
        numbers = numbers[self.order]
        if v in self._static:
            numbers = np.fmax.reduceat(numbers, self._starts)[self.sequence]
        return numbers

    def _checked(self, given: Floats, sequence: Longs) -> Floats:
        """The weights in this order."""
        weights, follows = given[self.order], np.diff(sequence[self.order]) == 0
        for row in np.flatnonzero(follows & (np.diff(weights) != 0))[:1].tolist():
            raise EvidenceError(
                f"{self.place(row + 1)}: the weight is {weights[row + 1]:g} here and "
                f"{weights[row]:g} a step before, but a sequence has one weight in all its rows"
            )
        return weights

    def _encoded(self, v: int) -> NDArray[np.int32]:
        meanings, picks = self.cases.meanings(v)
        cells: dict[Meaning, int] = {}
        for meaning in dict.fromkeys(meanings):
            cells[meaning] = 2 * meaning.detail + 1 if meaning.code == FORCED else 2 * meaning.code
            if meaning.code == UNCERTAIN:
                cells[meaning] = 2 * (-2 - len(self._likelihoods))
                self._likelihoods += meaning.detail
        encoded = np.array([*map(cells.__getitem__, meanings), BLANK], np.int32)
        return encoded.take(picks.take(self.order))

    def _enter(self, timeline: Timeline, v: int, cells: Any, early: bool) -> None:
        name, given = timeline.network.names[v], cells != BLANK
        exists = self.last if v in timeline.terminal else self.step >= timeline.start(v)
        if v in timeline.static:
            rows = self._first_findings(name, cells, given)
            sequences, found = self.sequence[rows], cells[rows]
            # An intervention holds from the start, and a child of the last step waits for that.
            rows = np.where(early | (found & 1 == 1), self._starts[sequences], rows)
            rows = self.ends()[rows] if v in timeline.terminal else rows
            cells = np.full_like(cells, BLANK)
            cells[rows] = found
            lasting = cells[self._starts][self.sequence]
            hard = cells >= 0 if v in timeline.terminal else lasting >= 0
            cells = cells if v in timeline.terminal else np.where(hard, lasting, cells)
        else:
            for row in np.flatnonzero(given & ~exists)[:1].tolist():
                raise EvidenceError(f"{self.place(row)}: {name!r} does not exist yet at this step")
            hard, self.blank = cells >= 0, self.blank & ~given
        self.cells[:, v], self.hard[v] = cells, hard
        if (hard == exists).all():
            self.complete.add(v)
        if ((cells != BLANK) != hard).any():
            self.uncertain.add(v)
        if (cells & 1).any():
            self.forced.add(v)

    def _first_findings(self, name: str, cells: Any, given: Any) -> Longs:
        """The rows that first give a static variable in their sequences. The others must agree."""
        rows = np.flatnonzero(given)
        new = np.diff(self.sequence[rows], prepend=-1) != 0
        for i in np.flatnonzero(~new[1:] & (np.diff(cells[rows]) != 0))[:1].tolist():
            raise EvidenceError(
                f"{self.place(rows[i + 1])}: {name!r} is static, but has another finding at "
                f"{self.place(rows[i])} of the same sequence"
            )
        return rows.compress(new)


def _in_order(source: OpenCases, network: IndexedNetwork) -> tuple[Cases, Longs]:
    """All the rows, and the number of each one's sequence.

    A column that is neither used nor ignored must be constant in each sequence, or ascend. Where
    no column tells sequences apart it must ascend in every row, or it might be the one that does.
    Measurements and occasional notes can be neither a time nor a name, and are passed over.
    """
    for label in (source.labels[at] for at in source.unused):
        found = _AT_ANOTHER_STEP.fullmatch(str(label).strip())
        if found and Headers(network).candidates(found[1]):
            raise EvidenceError(
                f"the column {quoted(label)} seems to be {quoted(found[1])} at another step, but "
                "each row is one step, whose past is in the rows before it; give each step a row "
                f"of its own, or pass over the column with ignore={[label]}"
            )
    cases, sequence = source.whole(), source.sequences()
    if source.table.shape is not None:
        raise EvidenceError("a sequence needs columns of one axis, with an entry for each step")
    labels, index = source.labels, source.table.index
    columns = [
        (f"the unused column {quoted(labels[at])}", f"give ignore={[labels[at]]}", source.table, at)
        for at in source.unused
    ]
    # An index with a name is among the columns. Sorts move plain numbers, but do not repeat them.
    if (
        index is not None
        and not any(index.names)
        and (
            index.nlevels > 1
            or index.inferred_type.startswith(_TIMES)
            or (source.key is None and not index.is_unique)
        )
    ):
        table = table_of(index.to_frame(index=False))
        columns += [("the index", "reset it", table, at) for at in range(index.nlevels)]
    for what, remedy, table, at in columns:
        if fault := _disorder(table.raw(at), what, sequence, source.key is None):
            raise EvidenceError(
                f"{cases.place(fault[0])}: {what} {fault[1]} here, so the rows may not be one "
                "sequence in order; if it tells sequences apart, name it in sequence=; if it is "
                f"the time, sort by it; otherwise {remedy}"
            )
    return cases, sequence


def _disorder(column: Column, name: str, sequence: Longs, strict: bool) -> _Disorder | None:
    """The first row at which a column does not simply ascend, and what it does there."""
    (values, picks), order = column, sequence.argsort(kind="stable")
    rows = order[picks[order] >= 0]
    follows, found = np.diff(sequence[rows]) == 0, []
    if not (ways := _rankings(values, picks[rows])):
        if picks[0] < 0:  # Notes. A name that tells sequences apart would be in the first row.
            return None
        _, firsts, which = np.unique(picks[rows], return_index=True, return_inverse=True)
        ways = [firsts[which]]  # Other text has no order, but may come back.
    for ranks in ways:
        before, after = ranks[:-1], ranks[1:]
        if (before == after)[follows].all():
            return None
        if _is_measurement(ranks) and not _TIME_WORD.search(name):
            return None
        # A name in only the first row of each block, as merged cells leave it, is repeated too.
        repeats = strict & ((before == after) | (2 * len(rows) <= len(order)))
        back = (after < before) & follows
        if not (wrong := np.flatnonzero(back | repeats)).size:
            return None
        at = wrong[0]
        problem = "goes back" if back[at] else "repeats" if before[at] == after[at] else "changes"
        found.append((int(rows[at + 1]), problem))
    return max(found)


def _is_measurement(numbers: Any) -> bool:
    """Whether they have fractions, often rise and often fall, and are no grid of times shuffled."""
    if numbers.dtype.kind != "f" or not np.isfinite(numbers).all() or not (numbers % 1).any():
        return False
    moves, (distinct, counts) = np.diff(numbers), np.unique(numbers, return_counts=True)
    rises, falls, gaps = (moves > 0).sum(), (moves < 0).sum(), np.diff(distinct)
    grid = np.ptp(counts) == 0 and np.allclose(gaps, gaps[0])
    return bool(2 * min(rises, falls) >= max(rises, falls, 3) and len(distinct) > 3 and not grid)


def _rankings(values: Any, picks: Any) -> list[Any]:
    """The ways in which the picked values may be meant to be ordered, each as a rank for each."""
    import pandas as pd

    if isinstance(values, np.ndarray):
        return [values[picks]]
    cells = pd.Series(values, dtype=object)
    if not all(isinstance(value, str) for value in values):
        try:
            return [np.unique(cells.infer_objects(), return_inverse=True)[1][picks]]
        except (TypeError, ValueError):  # They have no order.
            cells = cells.map(str)
    if (numbers := pd.to_numeric(cells.str.replace(",", "."), errors="coerce")).notna().all():
        return [numbers.to_numpy()[picks]]
    ways = []
    if _DIGITS.search(cells[0]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of each guess at the format
            for first in False, True:
                times = pd.to_datetime(cells, dayfirst=first, errors="coerce", utc=True)
                ways += [times.astype("int64").to_numpy()[picks]] * bool(times.notna().all())
    if not ways and cells.str.replace(_DIGITS, "0", regex=True).nunique() == 1:  # as in "week 12"
        padded = cells.str.replace(_DIGITS, lambda digits: digits[0].zfill(20), regex=True)
        ways = [np.unique(padded, return_inverse=True)[1][picks]]
    for names in _CALENDAR:  # They may start anywhere, and go round once.
        if (found := cells.str[:3].str.lower().map(names)).notna().all():
            ranks = found.to_numpy()[picks]
            ways += [ranks, (ranks - ranks[:1]) % len(names)]
    return ways
