"""The expectation step: how often cases use each entry of each table, here or on a cluster."""

from __future__ import annotations

import math
import pickle
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from operator import add
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.progress import Advance
from lazy_einsum.cases.cases import FORCED, MISSING, UNCERTAIN, Cases
from lazy_einsum.inference.inference import Inference, Options, prepare
from lazy_einsum.inference.questions.families import Families
from lazy_einsum.inference.rows.cluster import Parcel, ship
from lazy_einsum.inference.rows.driver import Itinerary, RowDriver, informed
from lazy_einsum.learning.priors import Sums
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.run.underflow import logarithm

RULED_OUT = "correct the row, or start from tables without the zero that rules it out"
# The tallies that one task adds up.
_FAN_IN = 8
# Every iteration meets the same patterns again. The memory limit bounds the cache too.
_PROGRAMS_KEPT = 2**14

# The tables that have changed since the start, by their nodes' positions in the model.
Estimates = Mapping[int, Floats]


@dataclass
class Tally:
    """What some cases add up to under one set of tables, and what they say under any."""

    counts: Sums  # for each table that is learnt, flat, from the rows where it is not barren
    log_likelihood: float
    rows: int
    cases: float  # the sum of the rows' weights
    seen: frozenset[int]  # the variables that some case has a finding on
    exact: bool  # whether the counts are the same under any tables
    known: Sums = field(default_factory=dict)  # the counts of the rows that give a whole family
    states: Sums = field(default_factory=dict)  # the cases that have each state
    measured: Sums = field(default_factory=dict)  # the numbers in each interval: count, and sum
    idle: Sums = field(default_factory=dict)  # the part of `counts` that adds no experience

    def __add__(self, other: Tally) -> Tally:
        pairs = zip(self._sums(), other._sums(), strict=True)
        counts, *observed = (_added([*mine.items(), *theirs.items()]) for mine, theirs in pairs)
        return Tally(
            counts,
            self.log_likelihood + other.log_likelihood,
            self.rows + other.rows,
            self.cases + other.cases,
            self.seen | other.seen,
            self.exact and other.exact,
            *observed,
        )

    def pooled(self, uses: Mapping[int, int]) -> Tally:
        """The tally by a model's tables, given which of them each variable `uses`."""
        counts, *observed = (_added((uses[v], own[v]) for v in own) for own in self._sums())
        seen = frozenset(uses[v] for v in self.seen if v in uses)
        return Tally(
            counts, self.log_likelihood, self.rows, self.cases, seen, self.exact, *observed
        )

    def _sums(self) -> tuple[Sums, ...]:
        return self.counts, self.known, self.states, self.measured, self.idle


def _added(items: Iterable[tuple[int, Floats]]) -> Sums:
    sums: Sums = {}
    for key, numbers in items:
        sums[key] = sums[key] + numbers if key in sums else numbers
    return sums


def known_states(cases: Cases) -> dict[int, NDArray[np.int32]]:
    """For each column, every row's state, whether observed or set; negative where it has none."""
    states = dict(zip(cases.variables, cases.codes, strict=True))
    for v, (meanings, picks) in cases._meanings.items():
        known = [detail if code == FORCED else code for code, detail in meanings]
        states[v] = np.array([*known, MISSING], np.int32)[picks]
    return states


def _measured(cases: Cases) -> Sums:
    """For each variable with edges, the count and the sum of the numbers in each interval."""
    found = {}
    for v, numbers in cases.measurements().items():
        codes, size = cases.codes[cases.variables.index(v)], cases.network.sizes[v]
        rows = np.flatnonzero(np.isfinite(numbers) & (codes >= 0))
        weights = np.ones(len(rows)) if cases.weights is None else cases.weights[rows]
        with np.errstate(all="ignore"):
            each = weights, weights * numbers[rows]
            found[v] = np.array([_sums(codes[rows], own, size) for own in each])
    return found


def _sums(places: NDArray[Any], weights: Floats, size: int) -> Floats:
    return np.bincount(places, weights, size).astype(np.float64)


class CountedRows:
    """Some cases, with all that can be counted once.

    Rows that give every variable are *complete*, and are never propagated. The others are *open*,
    and are propagated only for the families that some of them leave in doubt. A family is *barren*
    in a row with no finding on its variable or below it. Counting it there would only echo its
    table, so it is not counted.
    """

    def __init__(self, cases: Cases, learnt: Sequence[int]) -> None:
        cases.check()
        self._count, network = cases.count, cases.network
        self.measured = _measured(cases)
        cases, which = cases.distinct_rows()
        self.cases, self._repeats = cases, np.bincount(which, minlength=cases.count)
        self._weights = self._repeats.astype(float) if cases.weights is None else cases.weights
        # A row that stands for no case may be impossible, as in a table of counts.
        real = self._weights > 0
        self._codes = dict(zip(cases.variables, cases.codes, strict=True))
        self._seen = frozenset(v for v, c in self._codes.items() if (c[real] != MISSING).any())
        self._states = states = known_states(cases)
        complete = np.full(cases.count, all(v in states for v in network.varying))
        for v, column in states.items():
            complete &= column >= 0 if network.sizes[v] > 1 else self._codes[v] != UNCERTAIN
        self._complete, self._open = real & complete, np.flatnonzero(real & ~complete)
        self._of_complete, self.known, self.states = Sums(), Sums(), Sums()
        doubted, bears, wanted = [], informed(cases) & real, set(learnt)
        for v in network.varying if self._complete.any() else learnt:
            entries, size = self._entries(v), network.entries(v)
            counts = _sums(entries, self._weights, size + 1)[:size]
            if self._complete.any():
                weights = self._weights * complete
                self._of_complete[v] = _sums(entries, weights, size + 1)[:size]
            if v in wanted:
                self.known[v] = counts
                doubted += [v] if (bears[v] & (entries == size)).any() else []
        for v in self._seen.intersection(learnt):
            shifted = self._codes[v].clip(MISSING) + 1
            self.states[v] = _sums(shifted, self._weights, network.sizes[v] + 1)[1:]
        self._question = Families(network, doubted, informed=True)
        self._itinerary: Itinerary = {}

    def expect(self, inference: Inference, threads: int, advance: Advance) -> Tally:
        """The counts under the current tables. `advance` is told of rows that are done."""
        question, cases = self._question, self.cases
        driver = RowDriver(
            inference, question, question.length, cases, threads, advance,
            weights=self._weights, repeats=self._repeats,
        )  # fmt: skip
        log_likelihood = self._score_complete(inference, driver.totals)
        advance(self._count - int(self._repeats[self._open].sum()))
        driver.run(self._open, self._itinerary)
        for row in np.flatnonzero(driver.totals == -math.inf).tolist():
            place = f"{cases.place(row)}: under the starting tables"
            raise inference.impossible(cases.given(row), place)
        log_likelihood += float((self._weights * driver.totals)[self._open].sum())
        counts = self.known | {
            v: self._of_complete.get(v, 0) + driver.answers[at] for v, at in question.spans.items()
        }
        weight, exact = float(self._weights.sum()), not self._question.targets
        given = self.known, self.states, self.measured
        return Tally(counts, log_likelihood, self._count, weight, self._seen, exact, *given)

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

    def _entries(self, v: int) -> NDArray[np.intp]:
        """Each row's entry of a table; past its end if the row has a gap in it, or sets `v`."""
        network, entries = self.cases.network, np.zeros(self.cases.count, np.intp)
        if not all(u in self._states for u in network.families[v]):
            return entries + network.entries(v)
        unused = self._codes[v] == FORCED
        for u in network.families[v]:
            entries *= network.sizes[u]
            entries += self._states[u]
            unused |= self._states[u] < 0
        return np.where(unused, network.entries(v), entries)


class TiedNetwork:
    """`uses` has the position in the model of each node's table, and `learnt` those to be learnt.

    For a Bayesian network that is one to one. The steps of a dynamic network share their tables.
    """

    def __init__(
        self, net: BayesianNetwork, uses: Mapping[str, int], learnt: Collection[int]
    ) -> None:
        self.net, self.start = net, prepare(net, None, Options(cache_size=_PROGRAMS_KEPT))
        self.network = self.start.network
        self.uses = {self.network.numbers[name]: position for name, position in uses.items()}
        self.learnt = tuple(v for v in sorted(self.uses) if self.uses[v] in learnt)

    def changed(self, estimates: Estimates) -> list[Node]:
        """The nodes that have these tables in the place of the starting ones."""
        names = self.network.names
        changed = [v for v in self.learnt if self.uses[v] in estimates]
        return [self.net[names[v]]._with(table=estimates[self.uses[v]]) for v in changed]


class PooledSource(Protocol):
    """Cases that are counted by the model's tables, however many nodes share each."""

    count: int | None  # the rows, where that is known beforehand

    def expect(self, estimates: Estimates, advance: Advance) -> Tally:
        """What all the cases add up to under the current tables."""


class KeptRows:
    """Takes its chunks as the first iteration comes to them, and keeps only their distinct rows."""

    def __init__(self, tied: TiedNetwork, chunks: Iterable[Cases], count: int | None) -> None:
        self._tied, self.count = tied, count
        self._unread = (CountedRows(cases, tied.learnt) for cases in chunks)
        self._blocks: list[CountedRows] = []

    def expect(self, estimates: Estimates, advance: Advance) -> Tally:
        start, nodes = self._tied.start, self._tied.changed(estimates)
        inference, threads = start.replace(nodes) if nodes else start, start.backend.costs.threads()
        tallies = (block.expect(inference, threads, advance) for block in self._each())
        return reduce(add, tallies).pooled(self._tied.uses)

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

    count: int | None = None

    def __init__(self, tied: TiedNetwork, partitions: Iterable[Any]) -> None:
        import dask

        self._tied, self._start = tied, ship(tied.start)
        self._blocks = dask.persist(
            *(dask.delayed(CountedRows)(cases, tied.learnt) for cases in partitions)
        )

    def expect(self, estimates: Estimates, advance: Advance) -> Tally:
        import dask

        nodes = dask.delayed(pickle.dumps(self._tied.changed(estimates)))
        tallies = [dask.delayed(_expect)(block, self._start, nodes) for block in self._blocks]
        while len(tallies) > 1:
            starts = range(0, len(tallies), _FAN_IN)
            tallies = [dask.delayed(reduce)(add, tallies[at : at + _FAN_IN]) for at in starts]
        tally: Tally = tallies[0].compute()
        advance(tally.rows)
        return tally.pooled(self._tied.uses)


@lru_cache(maxsize=2)
def _current(start: Parcel, nodes: bytes) -> Inference:
    return start.opened().replace(pickle.loads(nodes))


def _expect(block: CountedRows, start: Parcel, nodes: bytes) -> Tally:
    # Dask has a thread for each core already.
    return block.expect(_current(start, nodes), 1, lambda _: None)
