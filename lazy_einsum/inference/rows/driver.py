"""Running a table's rows by the routes that the policy gives, for scoring and learning alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.caches import cached
from lazy_einsum._util.progress import Advance
from lazy_einsum._util.threads import in_parallel, single_threaded
from lazy_einsum.cases.cases import FORCED, MISSING, UNCERTAIN, Cases, Rows
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.policy import Route
from lazy_einsum.model.findings import NO_FINDINGS, Findings, Pattern
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import Outcome
from lazy_einsum.planning.question import Question
from lazy_einsum.run.general import GeneralQuery
from lazy_einsum.run.kernels.encoding import CASES
from lazy_einsum.run.query import CompiledQuery
from lazy_einsum.run.underflow import underflowing

# For each executor, how the rows of a table were shared out. A specialised program is noted only by
# its pattern and whether it is batched, as the cache decides how long it is kept.
Itinerary = dict[str, list[tuple[Route | tuple[Pattern, bool], Rows]]]

_CHUNK_BYTES = 2**22


def informed(cases: Cases, rows: Rows | slice = slice(None)) -> NDArray[np.bool_]:
    """For each variable and each of the rows, whether a finding is on it or on a descendant.

    Otherwise it is barren there. An intervention is no such finding, and passes none up.
    """
    network, codes = cases.network, cases.codes[:, rows]
    found, forced = np.zeros((2, len(network), codes.shape[1]), bool)
    found[list(cases.variables)], forced[list(cases.variables)] = codes != MISSING, codes == FORCED
    found[network.potentials] = True
    for v in reversed(network.topological_order):
        found[v] &= ~forced[v]
        for parent in network.parents[v]:
            found[parent] |= found[v]
    return np.asarray(found)


@dataclass(eq=False)
class RowDriver:
    """One pass over some rows, for a question whose answer is `length` numbers.

    `answers` has a row for each case. With `weights` it is instead their weighted sum, added up in
    order whichever thread ran them. `totals` has each log-probability. `advance` is told of rows
    that are done, each as often as it `repeats`. Rows after an impossible one are run only if
    `exhaustive`.
    """

    inference: Inference
    question: Question
    length: int
    cases: Cases
    threads: int
    advance: Advance
    _: KW_ONLY
    weights: Floats | None = None
    repeats: Rows | None = None
    exhaustive: bool = False

    def __post_init__(self) -> None:
        count, summed = self.cases.count, self.weights is not None
        self.answers = np.zeros(self.length) if summed else np.empty((count, self.length))
        self.totals, self._done, self._end = np.zeros(count), np.zeros(count, bool), count
        self._distinct = summed  # whether the rows at hand are known to differ

    def run(self, rows: Rows, itinerary: Itinerary | None = None) -> None:
        """Passes over the same rows may share an `itinerary`, and so group them only once."""
        run = partial(self._route, {} if itinerary is None else itinerary)
        self._once_each(rows, self._least_seconds(len(rows)), run)

    def _route(self, itinerary: Itinerary, rows: Rows) -> None:
        if self.inference.trees.must_untie(self.cases.variables):
            run = partial(self.inference.run, self.question)
            for row in rows[:, None]:
                self._add((row, self._run_each(run, [self.cases.given(int(row[0]))], row)))
            return
        for route, share in self._first_routes(rows, itinerary):
            self._follow(route, share)
        # Those with a likelihood or an intervention, and those too improbable for plain numbers.
        left = rows[~self._done[rows] & (rows < self._end)]
        for route, share in self.inference.policy.routes(self.question, self.cases, left, False):
            self._follow(route, share)

    def _first_routes(self, rows: Rows, itinerary: Itinerary) -> Iterator[tuple[Route, Rows]]:
        """The routes of the rows that hold only states."""
        policy, executor = self.inference.policy, self.inference.backend.name
        stops: list[tuple[Route | tuple[Pattern, bool], Rows]] = []
        for way, share in itinerary.get(executor, ()):
            if not isinstance(way, Route):
                way = policy.route(self.question, way[0], len(share), way[1])
            yield way, share
        if executor not in itinerary:
            certain = rows[self.cases.codes.min(axis=0, initial=0)[rows] > UNCERTAIN]
            for route, share in policy.routes(self.question, self.cases, certain, True):
                general = isinstance(route.query, GeneralQuery)
                stops.append((route if general else (route.pattern, route.batched), share))
                yield route, share
            itinerary[executor] = stops

    def _follow(self, route: Route, rows: Rows) -> None:
        self._once_each(rows, route.seconds, partial(self._share_out, route))

    def _least_seconds(self, rows: int) -> float:
        """What a row takes to read its tables. Repeats found by this are not planned for either."""
        network = self.inference.network
        if self._distinct or rows < len(network):  # It would cost more than it could save.
            return 0.0
        used = network.ancestors([*self.cases.variables, *self.question.targets])
        return self.inference.backend.costs.arithmetic(sum(map(network.entries, used)))

    def _once_each(self, rows: Rows, seconds: float, run: Callable[[Rows], None]) -> None:
        """Run equal rows once, if `seconds` for each is enough to pay for finding them."""
        costs, columns = self.inference.backend.costs, len(self.cases.variables)
        if self._distinct or not costs.worth_finding_repeats(seconds, len(rows), columns):
            run(rows)
            return
        first, which = self.cases.take(rows).repeats()
        self._distinct = True
        run(rows[first])
        self._distinct = False
        sources = rows[first][which]
        copied = (sources != rows) & self._done[sources]
        rows, sources = rows[copied], sources[copied]
        self.totals[rows], self._done[rows] = self.totals[sources], True
        size = max(1, _CHUNK_BYTES // (ENTRY * max(self.length, 1)))
        for start in range(0, len(rows), size):
            self.answers[rows[start : start + size]] = self.answers[sources[start : start + size]]
        self._add((rows, None))

    def _share_out(self, route: Route, rows: Rows) -> None:
        threads, size = self._threads_and_chunk(route, len(rows))
        chunks = [rows[start : start + size] for start in range(0, len(rows), size)]
        # With no core left over, a row must not share its slices among threads.
        in_parallel(partial(self._run, route, threads == self.threads), chunks, threads, self._add)

    def _run(self, route: Route, every_core: bool, rows: Rows) -> tuple[Rows, Floats | None]:
        with underflowing(), single_threaded() if every_core else nullcontext():
            query = route.query
            if isinstance(query, GeneralQuery) or route.batched:
                return rows, self._run_together(query, rows)
            run = partial(query.shortest_run, self.inference.tables)
            return rows, self._run_each(run, self.cases.findings(route.pattern, rows), rows)

    def _run_together(self, query: GeneralQuery | CompiledQuery, rows: Rows) -> Floats | None:
        """All in one call, which leaves undone the rows that need a closer look."""
        request, tables, cases = self.question.request, self.inference.tables, self.cases
        codes = cases.codes.take(rows, axis=1)
        weights = None if self.weights is None else self.weights[rows]
        if isinstance(query, GeneralQuery):
            assert request is not None
            flat, totals, _ = query.run_rows(request, tables, cases.variables, codes, weights)
            done = np.isfinite(totals)
        else:
            counted = None if weights is None else self._counted.take(rows, axis=1) * weights
            flat, totals, done = query.run_batch(tables, codes, counted)
        if done.any():
            scale = self.inference.normalised(NO_FINDINGS, 0)
            self.totals[rows], self._done[rows] = np.where(done, totals + scale, 0), done
        if weights is None:
            self.answers[rows] = flat
        return None if weights is None else flat

    @cached
    def _counted(self) -> NDArray[np.bool_]:
        """For each target and each row, whether a sum over the rows counts it."""
        targets = list(self.question.targets)
        if self.question.informed:
            return informed(self.cases)[targets]
        return np.broadcast_to(True, (len(targets), self.cases.count))

    @cached
    def _sizes(self) -> NDArray[np.intp]:
        """How many numbers of the answer belong to each target."""
        spans = self.question.spans.values() if self.question.targets else ()
        return np.array([span.stop - span.start for span in spans], np.intp)

    def _run_each(
        self, run: Callable[[Findings], Outcome], each: Iterable[Findings], rows: Rows
    ) -> Floats | None:
        inference, weights = self.inference, self.weights
        summed = None if weights is None else np.zeros(self.length)
        for row, findings in zip(rows.tolist(), each, strict=True):
            if row > self._end:
                break
            flat, total = run(findings)
            self.totals[row], self._done[row] = inference.normalised(findings, total), True
            if total == -math.inf:
                self._end = self._end if self.exhaustive else min(self._end, row)
            elif weights is None:
                self.answers[row] = flat
            else:
                summed += (weights[row] * self._counted[:, row]).repeat(self._sizes) * flat
        return summed

    def _add(self, result: tuple[Rows, Floats | None]) -> None:
        rows, summed = result
        done = rows[self._done[rows]]
        if summed is not None:
            self.answers += summed
        self.advance(len(done) if self.repeats is None else int(self.repeats[done].sum()))

    def _threads_and_chunk(self, route: Route, count: int) -> tuple[int, int]:
        """As many threads as pay and fit in the memory limit, and the rows in a chunk."""
        costs, limit = self.inference.backend.costs, self.inference.backend.limit
        threads = min(self.threads, count, int(count * route.seconds / costs.thread))
        parallel = route.batched or any(map(costs.frees_the_interpreter, route.query.programs))
        if not parallel or route.seconds > costs.long_row:
            threads = 1
        if threads > 1:
            each = route.query.thread_bytes(route.batched) + _CHUNK_BYTES
            threads = min(threads, limit // each)
        threads = max(threads, 1)
        size = min(int(costs.chunk / route.seconds), math.ceil(count / threads))
        outputs = self.length if self.weights is None else len(self.question.targets)
        row_bytes = ENTRY * (len(self.cases.variables) + outputs + 2)
        most = min(_CHUNK_BYTES, limit // 16) // row_bytes
        if route.batched and not isinstance(route.query, GeneralQuery):  # whole sets of lanes
            size, most = size + -size % CASES, most - most % CASES or most
        return threads, max(1, min(size, most))
