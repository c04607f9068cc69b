"""Running a general program, which answers every evidence pattern with no planning."""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum.model.findings import NO_FINDINGS, Findings, Pattern, by_variable
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning import memory
from lazy_einsum.planning.program import IMPOSSIBLE, MOST_KEPT, NOTHING, Outcome, Program, Request
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.executor import Codes, Numbers, UnderflowError
from lazy_einsum.run.kernels.encoding import PAUSED
from lazy_einsum.run.loader import LOADER
from lazy_einsum.run.native.linked import MOST_ENTRIES, MOST_LABELS
from lazy_einsum.run.native.pruned import Pruner, SymbolicProgram
from lazy_einsum.run.runner import Runner, scale_likelihoods
from lazy_einsum.run.underflow import EXACT, underflowing


class GeneralQuery:
    """A program that was planned with no evidence and nothing pruned. Threads may share it.

    The compiled loop prunes it for each pattern. NumPy runs it whole, on tables into which the
    findings have been multiplied. A run is given up if it would take over `allowed` seconds.
    """

    def __init__(self, program: Program, backend: Backend) -> None:
        self.program, self._backend, self._costs = program, backend, backend.costs
        self.programs = [program]
        # The seconds that a pattern may spend here, before it is given a program of its own.
        self.allowance = math.inf if program.traced else backend.costs.specialising(program)
        self._room = min(backend.limit, backend.costs.kept_bytes)
        self._idle: tuple[list[Pruner], list[Pruner]] = [], []  # on plain numbers and logarithms

    @property
    def prunes(self) -> bool:
        """Whether the compiled loop runs it."""
        return self._backend.is_native and self.program.labelling.width + MOST_KEPT <= MOST_LABELS

    def run(
        self, request: Request, tables: Tables, findings: Findings, allowed: float
    ) -> tuple[Outcome | None, float]:
        """One case's outcome, or None, and the seconds that it took or would have."""
        if allowed <= 0:
            return None, self.allowance
        if not (self._idle[0] or self.prunes):
            return self._run_whole(request, tables, findings, allowed)
        spent = self._costs.single[True].case
        for logarithmic in (True,) if self.program.traced or tables.logarithms else (False, True):
            flat = np.zeros(request.length)
            if request.logarithms:
                flat.fill(-math.inf)
            total, seconds = self.run_pruned(request, tables, findings, flat, allowed, logarithmic)
            spent += seconds
            if total == PAUSED:
                return self._run_whole(request, tables, findings, allowed)
            if total == total:
                return (flat, total), spent
        return IMPOSSIBLE, spent  # Logarithms are out of range only where there is no mass.

    def run_pruned(
        self, request: Request, tables: Tables, findings: Findings, flat: Floats,
        allowed: float = math.inf, logarithmic: bool = False,
    ) -> tuple[float, float]:  # fmt: skip
        """Run one case in the compiled loop. Returns its total, and the seconds that it took.

        The total is NaN if it is out of range, and `PAUSED` if the run was given up.
        """
        log_scale = 0.0
        if findings[2]:
            try:
                numbers: Numbers = "logarithmic" if logarithmic else "plain"
                findings, log_scale = scale_likelihoods(findings, numbers)
            except UnderflowError:
                return math.nan, 0.0
            if log_scale == -math.inf:
                return math.nan, 0.0
        pruner = self._pruner(logarithmic)
        total = pruner.run(request, tables, findings, flat, self._budget(allowed, logarithmic))
        seconds = self._costs.pruned(*pruner.work())
        self._idle[logarithmic].append(pruner)
        if log_scale and request.logarithms:
            flat += log_scale
        return total + log_scale, seconds

    def run_rows(
        self, request: Request, tables: Tables, variables: tuple[int, ...], codes: Codes,
        weights: Floats | None,
    ) -> tuple[Floats, Floats, float]:  # fmt: skip
        """The answers to many cases or their weighted sum, their totals, and the seconds taken.

        `codes[i, row]` is the state of `variables[i]`, or -1. A case that is impossible or was
        given up has no answer, and a total that is not finite.
        """
        shape = (codes.shape[1], request.length) if weights is None else (request.length,)
        flat, totals, spent = np.zeros(shape), np.full(codes.shape[1], math.nan), 0.0
        for logarithmic in (True,) if tables.logarithms else (False, True):
            if not len(left := np.flatnonzero(np.isnan(totals))):
                break
            apart = weights is None and len(left) < len(totals)
            part, pruner = flat[left] if apart else flat, self._pruner(logarithmic)
            given = codes[:, left], NOTHING if weights is None else weights[left], part.ravel()
            budget = self._budget(self.allowance, logarithmic)
            totals[left] = pruner.run_rows(request, tables, variables, *given, budget)
            spent += self._costs.pruned(*pruner.work())
            self._idle[logarithmic].append(pruner)
            if apart:
                flat[left] = part
        return flat, totals, spent

    def pruning(
        self, request: Request, tables: Tables, pattern: Pattern
    ) -> dict[str, tuple[int, int]]:
        """Its steps and multiply-adds, and those that a pattern leaves if the loop would run it."""
        if not self.prunes:
            return {}
        program, pruner = self.program, self._pruner(False)
        ones = [np.ones(program.network.sizes[v]) for v in pattern.soft_evidence]
        findings, flat = (pattern, [0] * len(pattern.observed), ones), np.zeros(request.length)
        total = pruner.run(request, tables, findings, flat, self._budget(self.allowance, False))
        flops, steps, _ = pruner.work()
        self._idle[False].append(pruner)
        counts = {"steps": (len(program.steps), steps), "multiply-adds": (program.flops, flops)}
        return {} if total == PAUSED else counts

    def thread_bytes(self, batched: bool) -> int:
        """The most bytes that a thread works in."""
        return self._room

    def _budget(self, allowed: float, logarithmic: bool) -> int:
        """The multiply-adds that take so many seconds, as so many come only in large steps."""
        rate = self._costs.logarithm if logarithmic else self._costs.step_flop
        return int(min(allowed / rate, MOST_ENTRIES // 8))

    def _pruner(self, logarithmic: bool) -> Pruner:
        """A workspace that no other thread holds. One that an error interrupts is not put back."""
        try:
            return self._idle[logarithmic].pop()
        except IndexError:
            assert LOADER.library is not None
            kinds = logarithmic, self.program.traced
            return Pruner(LOADER.library, self._symbolic, *kinds, self._room, self._costs)

    @cached
    def _symbolic(self) -> SymbolicProgram:
        keeps = not (self.program.outputs or self.program.traced)
        return SymbolicProgram(self.program, MOST_KEPT * keeps)

    @cached
    def _runner(self) -> Runner:
        return Runner(self.program, self._backend, lambda size: None, 1.0)

    def _run_whole(
        self, request: Request, tables: Tables, findings: Findings, allowed: float
    ) -> tuple[Outcome | None, float]:
        program, seconds = self.program, self._costs.running(self.program, native=False)
        suits = request.whole and (program.traced or not self.prunes)
        if not suits or seconds > allowed or not memory.fits(program, self._backend.limit):
            return None, self.allowance
        scaled, log_scale = scale_likelihoods(findings, "logarithmic")
        if log_scale == -math.inf:
            return IMPOSSIBLE, 0.0
        flat, total = self._runner.run(self.with_findings(tables, scaled), NO_FINDINGS)
        if total > -math.inf and program.readout:
            flat = program.readout((flat, total), NO_FINDINGS)[0]
        elif total > -math.inf and request.scopes:
            starts = [0, *accumulate(program.network.sizes)]
            flat = np.concatenate([flat[starts[v] : starts[v + 1]] for v in request.scopes])
        return (flat, total + log_scale), seconds

    def with_findings(self, tables: Tables, findings: Findings) -> Tables:
        """The tables, each times the finding on its variable. Likelihoods are logarithms."""
        (known, soft), sizes = by_variable(findings), self.program.network.sizes
        arrays, exact = {}, {}
        for v, state in known.items():
            soft[v] = np.full(sizes[v], -math.inf)
            soft[v][state] = 0.0
        for v, weights in soft.items():
            if v in findings[0].intervened:
                arrays[v] = np.exp(weights) + np.zeros(tables.arrays[v].shape)
            elif sizes[v] > 1:
                with underflowing():
                    arrays[v] = np.exp(weights) * tables.arrays[v]
                least = 0.0 if v in known else weights.min(initial=0.0, where=weights > -math.inf)
                if v in tables.logarithms or least + tables.log_least(v) < math.log(EXACT):
                    exact[v] = weights + tables.logarithm(v)
        return tables.replaced(arrays, exact)
