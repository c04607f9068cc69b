"""The expectation step: how often the cases use each entry of each table."""

from __future__ import annotations

import copy
import math
import pickle
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import ImpossibleEvidenceError
from lazy_einsum._util.progress import Advance, ExpectedTotal
from lazy_einsum.cases.cases import FORCED, MISSING, UNCERTAIN, Cases, Rows
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.inference.inference import Inference, Options, prepare
from lazy_einsum.inference.questions.families import Families
from lazy_einsum.inference.rows.cluster import Parcel, ship
from lazy_einsum.inference.rows.driver import Itinerary, RowDriver, informed
from lazy_einsum.inference.sequences.passes import Passes
from lazy_einsum.inference.sequences.recording import ONES, Recording
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.learning.priors import ByTable
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.run.executors import Flags
from lazy_einsum.run.kernels.encoding import BLANK
from lazy_einsum.run.underflow import logarithm

# The tallies that one task adds up.
_FAN_IN = 8
# Every iteration meets the same patterns again. The memory limit bounds the cache too.
_PROGRAMS_KEPT = 2**14
# The passes that planning expects, and how far a finding is followed back through blank steps.
_PASSES, _REACH = 20, 8


class Sums(dict[int, Floats]):
    """Some numbers for each of some tables, which add up table by table."""

    def add(self, i: int, numbers: Floats) -> None:
        self[i] = self[i] + numbers if i in self else numbers

    def __add__(self, other: Sums) -> Sums:
        total = Sums(self)
        for i, numbers in other.items():
            total.add(i, numbers)
        return total


@dataclass
class Tally:
    """What some cases add up to, by the positions of the model's tables."""

    rows: int
    cases: float  # the sum of the rows' weights
    doubts: int = 0  # With none, the counts are the same under any tables.
    known: Sums = field(default_factory=Sums)  # the counts of the rows that give a whole family
    states: Sums = field(default_factory=Sums)  # the cases in each state, if any has a finding
    measured: Sums = field(default_factory=Sums)  # the numbers in each interval: count, and sum
    # The rest depends on the tables.
    log_likelihood: float = 0.0
    counts: Sums = field(default_factory=Sums)  # flat, from the rows where a family is not barren
    idle: Sums = field(default_factory=Sums)  # the part of `counts` that adds no experience

    def __add__(self, other: Tally) -> Tally:
        return Tally(*map(add, vars(self).values(), vars(other).values()))


def _entries(states: Sequence[NDArray[Any]], sizes: Sequence[int]) -> Rows:
    """Each row's entry of a flat table, given the states of its axes. It is negative in a gap."""
    entries, least = states[0].astype(np.intp), states[0]
    for column, size in zip(states[1:], sizes[1:], strict=True):
        entries *= size
        entries += column
        least = np.minimum(least, column)
    return np.where(least < 0, MISSING, entries)


def _counts(entries: NDArray[Any], weights: Floats, size: int) -> Floats:
    """The sum of the weights in each entry, but for the negative ones."""
    return np.bincount(np.maximum(entries + 1, 0), weights, size + 1)[1:].astype(np.float64)


def _measured(states: NDArray[Any], weights: Floats, size: int, numbers: Floats) -> Floats:
    """The count and the sum of the numbers in each interval."""
    states = np.where(np.isfinite(numbers), states, MISSING)
    with np.errstate(all="ignore"):
        return np.array([_counts(states, terms, size) for terms in (weights, weights * numbers)])


def known_states(cases: Cases) -> dict[int, NDArray[np.int32]]:
    """For each column, every row's state, whether observed or set; negative where it has none."""
    states = dict(zip(cases.variables, cases.codes, strict=True))
    for v, (meanings, picks) in cases._meanings.items():
        known = [detail if code == FORCED else code for code, detail in meanings]
        states[v] = np.array([*known, MISSING], np.int32)[picks]
    return states


class CountedRows:
    """Some cases, with all that can be counted once.

    Rows that give every variable are *complete*, and are never propagated. The others are *open*,
    and are propagated only for the families that some of them leave in doubt. A family is *barren*
    in a row with no finding on its variable or below it. Counting it there would only echo its
    table, so it is not counted.
    """

    def __init__(self, cases: Cases, uses: Mapping[int, int], learnt: Collection[int]) -> None:
        """`uses` and `learnt` are those of a `TiedNetwork`."""
        cases.check()
        network, measured = cases.network, Sums()
        weights = np.ones(cases.count) if cases.weights is None else cases.weights
        for v, numbers in cases.measurements().items():
            codes = cases.codes[cases.variables.index(v)]
            measured.add(uses[v], _measured(codes, weights, network.sizes[v], numbers))
        cases, which = cases.distinct_rows()
        self.cases, self._uses, self._repeats = cases, uses, np.bincount(which)
        self._weights = self._repeats.astype(float) if cases.weights is None else cases.weights
        self._tally = tally = Tally(len(which), float(self._weights.sum()), measured=measured)
        # A row that stands for no case may be impossible, as in a table of counts.
        real = self._weights > 0
        self._codes = dict(zip(cases.variables, cases.codes, strict=True))
        self._states = states = known_states(cases)
        complete = np.full(cases.count, all(v in states for v in network.varying))
        for v, codes in self._codes.items():
            complete &= states[v] >= 0 if network.sizes[v] > 1 else codes != UNCERTAIN
            if (codes[real] != MISSING).any():
                tally.states.add(uses[v], _counts(codes, self._weights, network.sizes[v]))
        self._complete, self._open = real & complete, np.flatnonzero(real & ~complete)
        # The counts of the complete rows, and those of the other families that need no propagation.
        self._of_complete, self._settled = Sums(), Sums()
        doubted, bears = [], informed(cases) & real
        for v in network.varying if self._complete.any() else learnt:
            entries, size = self._entries(v), network.entries(v)
            if self._complete.any():
                self._of_complete[v] = _counts(entries, self._weights * complete, size)
            if v in learnt:
                tally.known.add(uses[v], counts := _counts(entries, self._weights, size))
                if (bears[v] & (entries < 0)).any():
                    doubted.append(v)
                else:
                    self._settled.add(uses[v], counts)
        tally.doubts, self._question = len(doubted), Families(network, doubted, informed=True)
        self._itinerary: Itinerary = {}

    def expect(self, inference: Inference, threads: int, advance: Advance) -> Tally:
        """The counts under the current tables. `advance` is told of rows that are done."""
        question, cases = self._question, self.cases
        driver = RowDriver(
            inference,
            question,
            question.length,
            cases,
            threads,
            advance,
            weights=self._weights,
            repeats=self._repeats,
        )
        log_likelihood = self._score_complete(inference, driver.totals)
        advance(int(self._repeats.sum() - self._repeats[self._open].sum()))
        driver.run(self._open, self._itinerary)
        for row in np.flatnonzero(driver.totals == -math.inf).tolist():
            place = f"{cases.place(row)}: under the starting tables"
            raise inference.impossible(cases.given(row), place)
        log_likelihood += float((self._weights * driver.totals)[self._open].sum())
        counts = Sums(self._settled)
        for v, span in question.spans.items():
            counts.add(self._uses[v], self._of_complete.get(v, 0) + driver.answers[span])
        return replace(self._tally, counts=counts, log_likelihood=log_likelihood)

    def _score_complete(self, inference: Inference, totals: Floats) -> float:
        """The log-likelihood of the complete rows. Those that are impossible are marked."""
        total = 0.0
        for v, counts in self._of_complete.items():
            used, table = counts > 0, inference.tables.arrays[v].ravel()
            total += float((counts[used] * logarithm(table[used])).sum())
            if not table[used].all():
                ruled_out = np.append(table == 0, False)[self._entries(v)]
                totals[self._complete & ruled_out] = -math.inf
        return total

    def _entries(self, v: int) -> Rows:
        """Each row's entry of a table. It is negative if the row has a gap in it, or sets `v`."""
        network = self.cases.network
        if not all(u in self._states for u in network.families[v]):
            return np.full(self.cases.count, MISSING)
        states = [*(self._states[u] for u in network.parents[v]), self._codes[v]]
        return _entries(states, [network.sizes[u] for u in network.families[v]])


class TiedNetwork:
    """A model as one network, in which the steps of a dynamic one share their tables.

    `uses` has the position in the model of each variable's table, and `learnt` has the variables
    whose tables are at the positions that are to be learnt.
    """

    def __init__(
        self, net: BayesianNetwork, uses: Mapping[str, int], learnt: Collection[int]
    ) -> None:
        self._net, self.start = net, prepare(net, None, Options(cache_size=_PROGRAMS_KEPT))
        self.network = self.start.network
        self.uses = {self.network.numbers[name]: position for name, position in uses.items()}
        self.learnt = dict.fromkeys(v for v in sorted(self.uses) if self.uses[v] in learnt)

    def changed(self, tables: ByTable) -> list[Node]:
        """The nodes that have these tables in the place of the starting ones."""
        names = self.network.names
        changed = [v for v in self.learnt if self.uses[v] in tables]
        return [self._net[names[v]]._with(table=tables[self.uses[v]]) for v in changed]

    def counter(self, cases: Cases | OpenCases) -> KeptRows | OnCluster:
        """What counts these cases, whose variables must be numbered as its own are."""
        if isinstance(cases, Cases):
            cases = copy.copy(cases)
            cases.network = self.network
            return KeptRows(self, [cases], cases.count)
        if cases.lazy:
            return OnCluster(self, cases.partitions(self.network))
        return KeptRows(self, (rows for _, rows in cases.parts()), cases.count, cases.reader.about)


class KeptRows:
    """Takes its chunks as the first iteration comes to them, and keeps only their distinct rows.

    Where their `count` is not known beforehand, `about` may estimate it.
    """

    def __init__(
        self,
        tied: TiedNetwork,
        chunks: Iterable[Cases],
        count: int | None,
        about: ExpectedTotal | None = None,
    ) -> None:
        self._tied, self.count, self.about = tied, count, about
        self._unread = (CountedRows(cases, tied.uses, tied.learnt) for cases in chunks)
        self._blocks: list[CountedRows] = []

    def expect(self, tables: ByTable, advance: Advance) -> Tally:
        start, nodes = self._tied.start, self._tied.changed(tables)
        inference, threads = start.replace(nodes) if nodes else start, start.backend.costs.threads()
        tallies = (block.expect(inference, threads, advance) for block in self._each())
        return reduce(add, tallies)

    def _each(self) -> Iterator[CountedRows]:
        yield from self._blocks
        for block in self._unread:
            yield block
            # No row fails after the first iteration, and a file's place holds on to its text.
            block.cases.place = "row {}".format
            self._blocks.append(block)


class OnCluster:
    """Tables go out to the partitions, whose distinct rows stay there, and only counts come back.

    `partitions` are delayed `Cases`.
    """

    count = about = None  # The rows are not known before the first pass.

    def __init__(self, tied: TiedNetwork, partitions: Iterable[Any]) -> None:
        import dask

        self._tied, self._start = tied, ship(tied.start)
        self._blocks = dask.persist(
            *(dask.delayed(CountedRows)(cases, tied.uses, tied.learnt) for cases in partitions)
        )

    def expect(self, tables: ByTable, advance: Advance) -> Tally:
        import dask

        nodes = dask.delayed(pickle.dumps(self._tied.changed(tables)))
        tallies = [dask.delayed(_expect)(block, self._start, nodes) for block in self._blocks]
        while len(tallies) > 1:
            starts = range(0, len(tallies), _FAN_IN)
            tallies = [dask.delayed(reduce)(add, tallies[at : at + _FAN_IN]) for at in starts]
        tally: Tally = tallies[0].compute()
        advance(tally.rows)
        return tally


@lru_cache(maxsize=2)
def _current(start: Parcel, nodes: bytes) -> Inference:
    return start.opened().replace(pickle.loads(nodes))


def _expect(block: CountedRows, start: Parcel, nodes: bytes) -> Tally:
    # Dask has a thread for each core already.
    return block.expect(_current(start, nodes), 1, lambda _: None)


class OverTime:
    """Counts sequences, a row for each step, by forward-backward (Baum and others 1970).

    A family is counted in every step where a finding on it or below it is near. In the other steps
    it is counted unless its posterior only echoes its table, as it does where it is barren, and far
    into a gap. That changes no maximum, but such steps would hold the table where it is.
    """

    about = None  # `count` is exact.

    def __init__(self, model: DynamicNetwork, learnt: Collection[int], source: OpenCases) -> None:
        self._timeline = timeline = Timeline(model)
        self._recording = recording = Recording(timeline, source, early=True)
        self.count, self._nodes = len(recording.step), model.nodes
        self._tally = tally = Tally(recording.cases.count, float(recording.weights.sum()))
        if not self.count:  # The learner refuses that.
            return
        (informed, settled), sizes = self._informed(), timeline.network.sizes
        measurements, tally.doubts = recording.cases.measurements(), int(not settled)
        for i, v, rows, parents in self._definitions():
            bears, cells = rows & informed[v], recording.cells[:, v]
            own = np.flatnonzero(bears & (cells >= 0))
            states, weights = cells[own] >> 1, recording.weights[own]
            if v in recording.seen:
                tally.states[i] = _counts(states, weights, sizes[v])
            if i not in learnt:
                continue
            family = [(u, lag) for u, lag in parents if sizes[u] > 1]
            given = [recording.cells[:, u][own - lag] >> 1 for u, lag in family]
            entries = _entries([*given, states], [*(sizes[u] for u, _ in family), sizes[v]])
            tally.known[i] = _counts(entries, weights, self._nodes[i].table.size)
            tally.doubts += int(np.count_nonzero(bears) - np.count_nonzero(entries >= 0))
            if v in recording.seen and v in measurements:
                numbers = recording.measured(v, measurements[v])[own]
                tally.measured[i] = _measured(states, weights, sizes[v], numbers)
        for v, rows in enumerate(informed):  # A sweep tests only a blank cell for an echo.
            recording.cells[rows & (recording.cells[:, v] == BLANK), v] = ONES
        times = _PASSES if tally.doubts else 1
        self._passes = Passes(timeline, recording, learnt=tally.known, times=times)

    def expect(self, tables: ByTable, advance: Advance) -> Tally:
        if not self.count:
            return self._tally
        passes, tally = self._passes, self._tally
        for sweep in passes.forward, passes.backward:
            sweep.load(tables)
        (counts := passes.backward.tape.results).fill(0.0)
        try:
            passes.run(advance)
        except ImpossibleEvidenceError as error:
            remedy = "correct the row, or start from tables without the zero that rules it out"
            error.args = (f"{error}, under the starting tables; {remedy}",)
            raise
        spans = {i: span for i in tally.known if (span := passes.backward.spans.get(i))}
        steps = [i for i in spans if self._nodes[i].name in self._timeline.dynamic._changing]
        return replace(
            tally,
            counts=Sums({i: counts[:, span].sum(axis=0) for i, span in spans.items()}),
            idle=Sums({i: counts[1, spans[i]].copy() for i in steps}),
            log_likelihood=float((self._recording.weights * passes.totals).sum()),
        )

    def _definitions(self) -> Iterator[tuple[int, int, Flags, list[tuple[int, int]]]]:
        """For each definition: its position, variable and rows, and its parents with their lags."""
        timeline, recording, dynamic = self._timeline, self._recording, self._timeline.dynamic
        numbers, step = timeline.network.numbers, recording.step
        for i, (node, start) in enumerate(dynamic._definitions):
            v = numbers[node.name]
            if start is None:
                rows = recording.last if v in timeline.terminal else step == 0
            else:
                starts = (s or 0 for other, s in dynamic._definitions if other.name == node.name)
                end = min((later for later in starts if later > start), default=len(step))
                rows = (step >= start) & (step < end)
            parents = [(numbers[name], lag) for name, lag in map(dynamic._lagged, node.parents)]
            yield i, v, rows & (recording.cells[:, v] & 1 == 0), parents

    def _informed(self) -> tuple[Flags, bool]:
        """Where each variable has a finding on it or not far below, and whether that is all."""
        recording, definitions = self._recording, [*self._definitions()]
        informed = np.ascontiguousarray(recording.cells.T != BLANK)
        for _ in range(len(informed) + _REACH):
            before = np.count_nonzero(informed)
            for _, v, rows, parents in reversed(definitions):
                for u, lag in parents:
                    below = np.roll(rows & informed[v], -lag)
                    if u in self._timeline.static - self._timeline.terminal:
                        below = np.bincount(recording.sequence, below)[recording.sequence] > 0
                    informed[u] |= below
            if np.count_nonzero(informed) == before:
                return informed, True
        return informed, False
