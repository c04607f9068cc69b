"""The plan cache: a wrapper around `compile_query`, keyed by question and evidence pattern."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from lazy_einsum._util.caches import Cache
from lazy_einsum.model.findings import Pattern
from lazy_einsum.model.indexed import Tables
from lazy_einsum.planning.compile import compile_general, compile_query
from lazy_einsum.planning.messages import Planner
from lazy_einsum.planning.paths import Optimizer
from lazy_einsum.planning.program import Request, RequestKind
from lazy_einsum.planning.pruning import with_zeros
from lazy_einsum.planning.question import Question
from lazy_einsum.planning.slicing import Plan
from lazy_einsum.planning.trees import Trees
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.query import CompiledQuery, Run

if TYPE_CHECKING:
    from lazy_einsum.run.general import GeneralQuery


class CacheInfo(NamedTuple):
    """Counts since the engine was made, or its caches were last cleared.

    `hits` are queries whose question and evidence pattern had been met before, and `misses` the
    others. While planning, `message_hits` are messages that were found ready and `message_misses`
    those that had to be planned. `path_searches` counts searches for a contraction order.
    """

    hits: int
    misses: int
    message_hits: int
    message_misses: int
    path_searches: int


@dataclass(slots=True)
class PlanEntry:
    """How one pattern is answered: by its own `query`, or for some hits by a `general` one."""

    run: Run | None
    query: CompiledQuery | None = None
    general: GeneralQuery | None = None
    request: Request | None = None
    hits: int = 0
    seconds: float = 0.0  # that the general program takes for it, once that is known


class SharedPlans:
    """All that has been planned for one structure. It holds no numbers, so twins share it.

    Planning takes `lock`; a hit does not.
    """

    def __init__(self, trees: Trees, backend: Backend, optimize: Optimizer, size: int) -> None:
        self.settings = trees, backend, optimize, size
        self.trees, self.backend, self.size = trees, backend, size
        self.lock = threading.RLock()
        self.planner = Planner(len(trees.network), optimize, trees.costs)
        # Small expressions are worth a search too in a program that is to run many times.
        thorough = trees.costs._replace(any_path=trees.costs.any_path // 10)
        self.thorough_planner = Planner(len(trees.network), optimize, thorough)
        least, most = trees.costs.program_bytes
        capacity = min(max(backend.limit // 4, least), most)
        self.entries: Cache[Hashable, PlanEntry] = Cache(capacity, size)
        self.generals: dict[RequestKind, GeneralQuery] = {}
        # For each kind: the seconds of planning that one might have spared, and the newest entry.
        self.missed: dict[RequestKind, float] = {}
        self.newest: dict[RequestKind, PlanEntry] = {}
        _every.add(self)


class PlanCache:
    """One engine's use of the shared plans. Of its tables, they depend only on which hold zeros."""

    def __init__(self, shared: SharedPlans, tables: Tables) -> None:
        self.shared, self.tables = shared, tables
        self._hits = self._misses = 0
        self._planned = [0, 0, 0]

    def key(self, question: Question, pattern: Pattern) -> Hashable:
        if question.checks_zeros:
            return question.key, pattern, self.tables.zeros.intersection(pattern.observed)
        return question.key, pattern

    def lookup(self, question: Question, pattern: Pattern) -> PlanEntry | None:
        """The pattern's entry. This counts as a hit, or else as a miss."""
        key = self.key(question, pattern) if question.checks_zeros else (question.key, pattern)
        if (entry := self.shared.entries.get(key)) is None:
            self._misses += 1
            return None
        try:  # noqa: SIM105, as `suppress` would take a tenth of a small query
            self.shared.entries.move_to_end(key)
        except KeyError:  # Another thread has just evicted it.
            pass
        self._hits += 1
        entry.hits += 1
        return entry

    def compiled(self, question: Question, pattern: Pattern, uses: float = 1) -> CompiledQuery:
        """The pattern's own programs, which are about to run `uses` times."""
        if (entry := self.lookup(question, pattern)) is None or entry.query is None:
            entry = self.specialise(question, pattern, uses)
        assert entry.query is not None
        return entry.query

    def specialise(self, question: Question, pattern: Pattern, uses: float = 1) -> PlanEntry:
        """An entry with the pattern's own programs, compiled unless the cache has them."""
        entries, key = self.shared.entries, self.key(question, pattern)
        with self.planning(question, pattern, uses) as inputs:
            if (entry := entries.get(key)) is None or entry.query is None:
                query = self._runnable(question, compile_query(*inputs, uses), key)
                entry = entries.put(key, PlanEntry(query.shortest_run, query), query.nbytes)
            return entry

    def general(self, question: Question) -> GeneralQuery:
        """The general program for the question's request, in the network's own tree."""
        shared, request = self.shared, question.request
        assert request is not None
        if (general := shared.generals.get(request.kind)) is None:
            from lazy_einsum.run.general import GeneralQuery  # A single query needs none.

            with self.planning(question, Pattern()):
                assert shared.trees.own is not None
                program = compile_general(question, shared.trees.own, shared.planner)
                general = GeneralQuery(program, shared.backend)
                if shared.size:
                    shared.generals[request.kind] = general
        return general

    @contextmanager
    def planning(
        self, question: Question, pattern: Pattern, uses: float = 1
    ) -> Iterator[tuple[Question, Pattern, Trees, Planner, int]]:
        """Gives `compile_query`'s arguments, holds the lock, and counts what is planned."""
        shared = self.shared
        if question.checks_zeros:
            pattern = with_zeros(shared.trees.network, pattern, self.tables.zeros)
        with shared.lock:
            many = uses > shared.trees.costs.many_uses
            planner = shared.thorough_planner if many else shared.planner
            before = planner.counts()
            try:
                yield question, pattern, shared.trees, planner, shared.backend.limit
            finally:
                for i, count in enumerate(planner.counts()):
                    self._planned[i] += count - before[i]

    def holds(self, question: Question, pattern: Pattern) -> bool:
        """Whether the pattern's own programs are cached."""
        entry = self.shared.entries.get(self.key(question, pattern))
        return entry is not None and entry.query is not None

    def info(self) -> CacheInfo:
        return CacheInfo(self._hits, self._misses, *self._planned)

    def _runnable(self, question: Question, plans: list[Plan], key: Hashable) -> CompiledQuery:
        # Weak, so that dropping an engine frees its workspaces at once.
        owner, lock = weakref.ref(self.shared.entries), self.shared.lock

        def charge(size: int) -> None:
            """Count an executor's bytes against its program."""
            with lock:
                if (cache := owner()) is not None:
                    cache.grow(key, size)

        parts = [plan.task.question for plan in plans] if plans[1:] else []
        position = {v: i for i, v in enumerate(question.targets if parts else ())}
        outputs: list[list[int] | slice] = [[position[v] for v in part.targets] for part in parts]
        programs, places = [plan.program for plan in plans], [*map(question.places, parts)]
        backend = self.shared.backend
        return CompiledQuery(programs, places, outputs or [slice(None)], backend, charge)


_every: weakref.WeakSet[SharedPlans] = weakref.WeakSet()


def _after_fork() -> None:
    """Empty any cache whose lock is held by a thread that the forked child does not have."""
    for shared in list(_every):
        if shared.lock.acquire(blocking=False):
            shared.lock.release()
        else:
            SharedPlans.__init__(shared, *shared.settings)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
