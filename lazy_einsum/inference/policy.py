"""General or specialised: the one choice, for single queries, tables of cases and learning alike.

A *specialised* program is planned for one evidence pattern. A *general* one is planned once for a
kind of question, and the compiled loop prunes it for each pattern. Each is planned when going
without it has cost about as much as planning it would.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import MemoryLimitError
from lazy_einsum.inference.cache import PlanCache, PlanEntry
from lazy_einsum.model.findings import Pattern
from lazy_einsum.planning import memory
from lazy_einsum.planning.program import TRACED, RequestKind
from lazy_einsum.planning.question import Question
from lazy_einsum.run.executors import Codes
from lazy_einsum.run.query import CompiledQuery

if TYPE_CHECKING:
    from lazy_einsum.run.general import GeneralQuery

Rows = NDArray[np.intp]

_ENTRY_BYTES = 500
_SAMPLED_ROWS = 16


class Patterned(Protocol):
    """What the policy needs to know of a table."""

    variables: tuple[int, ...]
    codes: Codes

    def pattern(self, rows: Rows) -> Pattern: ...
    def by_pattern(self, rows: Rows) -> Iterator[Rows]: ...
    def by_intervention(self, rows: Rows) -> Iterator[Rows]: ...
    def place(self, row: int) -> str: ...


class Route(NamedTuple):
    """A way to run rows: each pruned, or else side by side if `batched`, or one at a time."""

    query: CompiledQuery | GeneralQuery
    pattern: Pattern
    batched: bool
    seconds: float  # for each row


class Policy:
    """Chooses between general and specialised programs, for one engine's plan cache."""

    def __init__(self, plans: PlanCache) -> None:
        self._plans, self._shared, self._backend = plans, plans.shared, plans.shared.backend
        self._costs = self._backend.costs

    def new_entry(self, question: Question, pattern: Pattern) -> PlanEntry:
        """The cache entry for a pattern that has not been met."""
        shared, request = self._shared, question.request
        if request is None:
            return self._plans.specialise(question, pattern)
        kind, costs = request.kind, self._costs
        with shared.lock:
            runs = (request.whole or self._backend.is_native) and not self._came_back(kind)
            if runs and (kind in shared.generals or self._has_earned_general(kind)):
                entry = PlanEntry(None, None, self._plans.general(question), request)
                shared.entries.put(self._plans.key(question, pattern), entry, _ENTRY_BYTES)
            else:
                entry = self._plans.specialise(question, pattern)
                assert entry.query is not None
                planning = sum(map(costs.planning, entry.query.programs))
                self._backend.count(planning * (kind in shared.missed), 0)
                shared.missed[kind] = shared.missed.get(kind, 0.0) + planning
            if (last := shared.newest.get(kind)) and last.query and not last.hits:
                last.query.release_workspaces()  # Its memory is still in the processor's cache.
            shared.newest[kind] = entry
            return entry

    def _came_back(self, kind: RequestKind) -> bool:
        """Whether the last new pattern was asked so often that the next is best planned at once."""
        last, costs = self._shared.newest.get(kind), self._costs
        if last is None or not last.hits or kind in TRACED:
            return False
        if last.query is None:
            assert last.general is not None
            return last.hits * last.seconds >= last.general.allowance / 2
        programs = last.query.programs
        linking = costs.link_step * sum(len(program.steps) for program in programs)
        seconds = last.query.seconds(self._backend.is_native) + linking
        return last.hits * seconds >= sum(map(costs.planning, programs)) / 4

    def _has_earned_general(self, kind: RequestKind) -> bool:
        shared, costs = self._shared, self._costs
        traced, missed = kind in TRACED, shared.missed.get(kind, 0.0)
        if not (traced or (missed and shared.size)) or (tree := shared.trees.own) is None:
            return False
        planning = costs.planning_a_general_program(len(tree.order))
        if traced:
            fits = 16 * memory.ENTRY * tree.entries <= self._backend.limit
            return fits and costs.propagating(tree.entries) <= costs.traced_arithmetic * planning
        return missed >= costs.general_after * planning

    def routes(
        self, question: Question, cases: Patterned, rows: Rows, batched: bool
    ) -> Iterator[tuple[Route, Rows]]:
        """Share out the rows, each share ascending. A program is planned when its turn comes.

        Rows with a frequent pattern get a specialised program, and the rest share a common one.
        Only rows that hold nothing but states may be `batched` or pruned.
        """
        for alike in (rows,) if batched else cases.by_intervention(rows):
            if len(alike):
                yield from self._routes(question, cases, alike, batched)

    def route(self, question: Question, pattern: Pattern, rows: int, batched: bool) -> Route:
        """The route by one pattern's program, for so many rows."""
        backend = self._backend
        query = self._plans.compiled(question, pattern, backend.costs.uses_in_rows(rows))
        batched = batched and not query.sliced
        backend.expect(rows * (query.seconds(False, batched) - query.seconds(True, batched)), rows)
        return Route(query, pattern, batched, query.seconds(backend.is_native, batched))

    def _routes(
        self, question: Question, cases: Patterned, rows: Rows, batched: bool
    ) -> Iterator[tuple[Route, Rows]]:
        common = self._common_route(question, cases, rows, batched)
        if common and not self._worth_a_plan(common, len(rows)):
            yield common, rows
            return
        taken = [rows[:0]]
        for group in cases.by_pattern(rows):
            if common and not self._worth_a_plan(common, len(group)):
                break  # The groups after it are no larger.
            try:
                own = self.route(question, cases.pattern(group), len(group), batched=False)
            except MemoryLimitError as error:
                if common is None:
                    raise MemoryLimitError(f"{cases.place(int(group[0]))}: {error}") from None
                continue
            if common and own.seconds >= common.seconds:
                break
            taken.append(group)
            yield own, group
        if common and len(rest := np.setdiff1d(rows, np.concatenate(taken), assume_unique=True)):
            yield common, rest

    def _worth_a_plan(self, route: Route, rows: int) -> bool:
        """Whether so many rows might repay a plan that left half the steps and no arithmetic."""
        costs, native, programs = self._costs, self._backend.is_native, route.query.programs
        least = sum(costs.overhead(program, native, 0.5) for program in programs)
        return rows * (route.seconds - least) >= sum(map(costs.planning, programs))

    def _common_route(
        self, question: Question, cases: Patterned, rows: Rows, batched: bool
    ) -> Route | None:
        """The cheapest route that takes all the rows, if any is within reach.

        Every column may be a likelihood, with rows batched; or each row be pruned; or the complete
        columns be observed. Each is planned only if the best so far leaves enough to gain.
        """
        trees, costs = self._shared.trees, self._costs

        def planned(pattern: Pattern, batched: bool) -> Route | None:
            with suppress(MemoryLimitError):
                if not trees.is_wide(pattern):
                    return self.route(question, pattern, len(rows), batched)
            return None

        best = None
        if batched:
            # Where every table is relevant, the tree tells what a batch would cost.
            relevant = trees.network.ancestors([*cases.variables, *question.targets])
            whole = trees.own if len(relevant) >= len(trees.network.nontrivial) else None
            guess = costs.propagating(whole.entries) if whole else 0.0
            if guess > costs.pruning(len(trees.network)):
                self._backend.expect(len(rows) * guess, len(rows))
                best = self._pruned_route(question, cases, rows)
            if best is None or best.seconds > guess:
                batch = planned(Pattern((), cases.variables), True)
                least = costs.pruning(len(trees.network))
                gain = len(rows) * (batch.seconds - least) if batch else math.inf
                if best is None and gain > costs.planning_a_general_program(len(relevant)):
                    best = self._pruned_route(question, cases, rows)
                best = _quickest(best, batch)
        if best and best.batched and not self._worth_a_plan(best, len(rows)):
            return best
        pattern = cases.pattern(rows)
        if best and best.batched and not pattern.observed:
            return best
        return _quickest(best, planned(pattern, False))

    def _pruned_route(self, question: Question, cases: Patterned, rows: Rows) -> Route | None:
        """The route by a general program, priced by running a few of the rows."""
        if question.request is None or not self._backend.is_native or not self._shared.trees.own:
            return None
        if not (general := self._plans.general(question)).prunes:
            return None
        codes = cases.codes[:, rows[:: -(-len(rows) // _SAMPLED_ROWS)]]
        given = question.request, self._plans.tables, cases.variables, codes
        _, totals, seconds = general.run_rows(*given, np.zeros(codes.shape[1]))
        seconds += general.allowance * np.count_nonzero(totals == math.inf)
        return Route(general, Pattern(), True, self._costs.row + float(seconds) / len(totals))


def _quickest(*routes: Route | None) -> Route | None:
    return min(filter(None, routes), key=lambda route: route.seconds, default=None)
