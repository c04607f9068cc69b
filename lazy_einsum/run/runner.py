"""One run of one program, on the first kind of number that does not underflow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise

import numpy as np

from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables
from lazy_einsum.planning.program import IMPOSSIBLE, Outcome, Program
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.executors import Arithmetic, Executor, UnderflowError
from lazy_einsum.run.underflow import EXACT, SAFE_BITS, logarithm

# Likelihoods whose largest entries have so large a product are left as they are.
_NEAR_ENOUGH = 1e-30


@dataclass(eq=False)
class Runner:
    """One program's executors, each made when it is first needed."""

    program: Program
    backend: Backend
    charge: Callable[[int], None] | None = None  # is told the bytes of each
    share: float = 1.0  # of a query that one run is, among several slices or trees

    def __post_init__(self) -> None:
        self._executors: dict[tuple[str, Arithmetic, bool], Executor] = {}
        self._expensive = self.backend.costs.worth_rescaling(self.program)
        # The kinds of number to try, in order.
        self._kinds: Sequence[Arithmetic] = "plain", "logarithmic"
        if self.program.traced:
            self._kinds = ("logarithmic",)
        elif self._expensive and len(self.program.network.potentials) > 1:
            self._kinds = "rescaled", "logarithmic"  # Such a product nearly always underflows.
        elif self._expensive:
            self._kinds = "plain", "rescaled", "logarithmic"
        # The executor of a cheap run on plain numbers, once no other will take its place.
        self._plain: Executor | None = None

    def run(self, tables: Tables, findings: Findings) -> Outcome:
        """One case's outcome."""
        for numbers in ("logarithmic",) if tables.logarithms else self._kinds:
            try:
                if numbers == "plain" and self._plain and not findings[2]:
                    return self._plain.run(tables, findings)
                return self._run_on(numbers, tables, findings)
            except UnderflowError:
                if numbers == "plain" and self._expensive:
                    self._kinds = "rescaled", "logarithmic"  # The next run would fail alike.
        raise AssertionError("logarithms do not underflow")

    def release_workspaces(self, but: Executor | None = None) -> None:
        for executor in [*self._executors.values()]:
            if executor is not but:
                executor.release_workspace()

    def _run_on(self, numbers: Arithmetic, tables: Tables, findings: Findings) -> Outcome:
        scaled, log_scale = scale_likelihoods(findings, numbers)
        if log_scale == -math.inf:
            return IMPOSSIBLE
        if numbers == "rescaled" and min(self._least(tables, findings)) < -SAFE_BITS * math.log(2):
            raise UnderflowError
        flat, total = self.executor(numbers).run(tables, scaled)
        if log_scale and self.program.log_outputs:
            flat += log_scale
        return flat, total + log_scale

    def _least(self, tables: Tables, findings: Findings) -> list[float]:
        """For each input once it is scaled, the log of its least entry that is not zero."""
        positive = (w[w > 0].tolist() for w in findings[2])
        ranges = (math.log(min(weights)) - math.log(max(weights)) for weights in positive)
        return [0.0, *map(tables.log_least, self.program.tables), *ranges]

    def executor(self, numbers: Arithmetic, cases: int | None = None) -> Executor:
        """The executor for one run, or for a batch of so many `cases`."""
        backend, program, batched = self.backend, self.program, cases is not None
        if not backend.is_final:
            saving, runs = backend.costs.saved_by_compiling(program, batched), cases or 1
            backend.expect(runs * saving, runs * self.share)
            backend.count(runs * saving / program.slices, runs * self.share)
        final, key = backend.is_final, (backend.name, numbers, batched)
        if (executor := self._executors.get(key)) is None:
            executor = self._executors[key] = backend.executor(key[0], program, numbers, batched)
            if self.charge:
                self.charge(executor.nbytes)
        if self._expensive:
            self.release_workspaces(but=executor)  # There may be room for only one.
        elif final and numbers == "plain" and not batched and not program.log_outputs:
            self._plain = executor
        return executor


def scale_likelihoods(findings: Findings, numbers: Arithmetic) -> tuple[Findings, float]:
    """The findings as an executor takes them, and the log of what they were divided by."""
    pattern, states, likelihoods = findings
    if not likelihoods:
        return findings, 0.0
    lists = [*map(np.ndarray.tolist, likelihoods)]
    peaks = [*map(max, lists)]
    if numbers == "plain" and max(peaks) <= 1 and math.prod(peaks) > _NEAR_ENOUGH:
        return findings, 0.0
    if 0 in peaks:
        return findings, -math.inf
    if numbers == "logarithmic":
        sizes = [*map(len, lists)]
        # Scaled after the logarithm is taken, since the quotient could underflow.
        flat = logarithm(np.concatenate(likelihoods)) - np.log(peaks).repeat(sizes)
        scaled = [flat[a:b] for a, b in pairwise(accumulate(sizes, initial=0))]
    elif min(filter(None, chain.from_iterable(lists))) < EXACT * max(peaks):
        raise UnderflowError
    else:
        pairs = zip(likelihoods, peaks, strict=True)
        scaled = [weights if peak == 1 else weights / peak for weights, peak in pairs]
    return (pattern, states, scaled), math.fsum(map(math.log, peaks))
