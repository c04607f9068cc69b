"""Running a question's programs, one for each of its trees, and putting their slices together."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util import progress
from lazy_einsum._util.caches import cached
from lazy_einsum._util.threads import in_parallel
from lazy_einsum.model.findings import NO_FINDINGS, Findings, with_states
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning import memory
from lazy_einsum.planning.program import IMPOSSIBLE, Outcome, Program
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.executors import BATCH_BYTES, Codes, Flags
from lazy_einsum.run.kernels.encoding import CASES
from lazy_einsum.run.runner import Runner
from lazy_einsum.run.underflow import tie_width, underflowing

Run = Callable[[Tables, Findings], Outcome]

# Fewer multiply-adds are over before a progress bar would appear, even on logarithms.
_WATCHED = 10**7
# The slices for each thread whose outputs may wait to be put together.
_SLICES_AT_ONCE = 32
_BYTES_PER_STEP = 300


class CompiledQuery:
    """The programs that answer a question on one evidence pattern.

    Where there are several, each answers for some of the targets. Those are its `outputs` among
    the question's, and it fills their `places`.
    """

    def __init__(
        self,
        programs: Sequence[Program],
        places: Sequence[NDArray[np.intp]],
        outputs: Sequence[list[int] | slice],
        backend: Backend,
        charge: Callable[[int], None],
    ) -> None:
        self.programs, self._places, self._backend = programs, places, backend
        self._outputs = outputs
        self.flops = sum(program.flops * program.slices for program in programs)
        self.sliced = any(program.cutset for program in programs)
        share = 1 / sum(program.slices for program in programs)
        self.runners = [Runner(program, backend, charge, share) for program in programs]
        # What the programs hold before any is run.
        lists = ((p.steps, p.outputs, p.constants, p.pattern.observed) for p in programs)
        self.nbytes = _BYTES_PER_STEP * sum(4 + sum(map(len, each)) for each in lists)

    @property
    def shortest_run(self) -> Run:
        """`run`, or the runner's own where there is nothing to put together or to show."""
        direct = not (self._places or self.sliced or self.programs[0].readout)
        return self.runners[0].run if direct and self.flops < _WATCHED else self.run

    def run(self, tables: Tables, findings: Findings) -> Outcome:
        """The answer for one case."""
        if self.sliced:  # The loop is loaded before threads start, as they would not wait for it.
            self._backend.expect(self.seconds(native=False) - self.seconds(native=True), 1)
        with watching(self.flops):
            if not self._places:
                return _run_slices(self.runners[0], tables, findings, self._threads)
            flat = np.empty(sum(map(len, self._places)))
            for runner, places in zip(self._in_turn(batched=False), self._places, strict=True):
                outputs, total = _run_slices(runner, tables, findings, self._threads)
                if total == -math.inf:
                    return IMPOSSIBLE
                flat[places] = outputs
            return flat, total

    def run_batch(
        self, tables: Tables, codes: Codes, weights: Floats | None = None
    ) -> tuple[Floats, Floats, Flags]:
        """The answers, log-totals and successes of many cases. See `Executor.run_batch`.

        `weights` has a row for each of the question's outputs. With it, the answers are one sum.
        """
        count, sums = codes.shape[1], weights is not None
        parts = [np.zeros((1, size)) if sums else np.empty((count, size)) for size in self._sizes]
        totals, done = np.empty(count), np.ones(count, bool)
        for i, runner in enumerate(self._in_turn(batched=True)):
            own = np.empty((0, 0)) if weights is None else weights[self._outputs[i]]
            done &= runner.executor("plain", count).run_batch(tables, codes, own, parts[i], totals)
            if readout := runner.program.readout:
                parts[i] = readout((parts[i][0], 0.0), NO_FINDINGS)[0][None]
        if weights is not None and weights[:, ~done].any():  # Those must add nothing.
            return self.run_batch(tables, codes, weights * done)[0], totals, done
        flat = parts[0]
        if self._places:
            flat = np.empty((len(flat), sum(map(len, self._places))))
            for places, part in zip(self._places, parts, strict=True):
                flat[:, places] = part
        return flat[0] if sums else flat, totals, done

    def release_workspaces(self) -> None:
        for runner in self.runners:
            runner.release_workspaces()

    def seconds(self, native: bool, batched: bool = False) -> float:
        """The time that one case takes."""
        return sum(self._backend.costs.running(p, native, batched) for p in self.programs)

    def thread_bytes(self, batched: bool) -> int:
        """The most bytes that a thread works in: each peak, and results kept for the next run."""
        return sum(max(one * CASES, BATCH_BYTES) if batched else one for one in self._case_bytes)

    @cached
    def _threads(self) -> int:
        """How many threads share the slices: as many as pay and fit in memory."""
        costs = self._backend.costs
        if not self.sliced or self.seconds(native=True) < costs.thread:
            return 1
        outputs = _SLICES_AT_ONCE * max(map(memory.output_bytes, self.programs))
        each = self.thread_bytes(False) + max(map(memory.peak_bytes, self.programs)) + outputs
        return max(min(costs.threads(), self._backend.limit // each), 1)

    @cached
    def _case_bytes(self) -> list[int]:
        most = self._backend.costs.kept_bytes
        results = (memory.ENTRY * sum(step[3].size for step in p.steps) for p in self.programs)
        pairs = zip(self.programs, results, strict=True)
        return [memory.peak_bytes(program) + min(kept, most) for program, kept in pairs]

    @cached
    def _sizes(self) -> list[int]:
        return [*map(memory.output_entries, self.programs)]

    def _in_turn(self, batched: bool) -> Iterator[Runner]:
        """The runners. If they cannot all keep their workspaces, each gives its own back."""
        exceeds_memory = self._places and self.thread_bytes(batched) > self._backend.limit
        for runner in self.runners:
            try:
                yield runner
            finally:
                if exceeds_memory:
                    runner.release_workspaces()


def watching(flops: int) -> AbstractContextManager[None]:
    """A progress bar for so many multiply-adds, or one part of a longer bar."""
    return progress.working("Propagating", flops) if flops >= _WATCHED else nullcontext()


def slices(program: Program, findings: Findings) -> Iterator[tuple[Findings, float]]:
    """The findings of each slice that the likelihoods allow, and the log of its weight in them."""
    for states in product(*(range(program.network.sizes[v]) for v in program.cutset)):
        sliced, log_weight = with_states(findings, dict(zip(program.cutset, states, strict=True)))
        if log_weight > -math.inf:
            yield sliced, log_weight


def _run_once(runner: Runner, tables: Tables, findings: Findings) -> Outcome:
    """One slice, or a whole program, in the question's own layout."""
    outcome, program = runner.run(tables, findings), runner.program
    usable = outcome[1] > -math.inf or (program.log_outputs and outcome is not IMPOSSIBLE)
    return program.readout(outcome, findings) if program.readout and usable else outcome


def _run_slices(runner: Runner, tables: Tables, findings: Findings, threads: int) -> Outcome:
    """The outcome of all the slices, combined in order so that threads change no bit of it."""
    program = runner.program

    def run(each: tuple[Findings, float]) -> Outcome:
        # Only the caller's thread moves the bar, so its slices stand for those of all.
        with underflowing(), progress.working("Propagating", program.flops * threads):
            flat, total = _run_once(runner, tables, each[0])
            if program.log_outputs:
                flat += each[1]  # In place, or a table with no axes would become a scalar.
            return flat, total + each[1]

    def outcomes() -> Iterator[Outcome]:
        waiting = slices(program, findings)
        while some := [*islice(waiting, threads * _SLICES_AT_ONCE if threads > 1 else 1)]:
            done: list[Outcome] = []
            in_parallel(run, some, threads, done.append)
            yield from done

    if not program.cutset:
        with watching(program.flops):
            return _run_once(runner, tables, findings)
    with underflowing():
        return (_best if program.traced else _sum if program.log_outputs else _mixture)(outcomes())


def _best(outcomes: Iterable[Outcome]) -> Outcome:
    """The first of the slices with the largest maximum."""
    best = IMPOSSIBLE
    for outcome in outcomes:
        if outcome[1] - tie_width(outcome[1]) > best[1]:
            best = outcome
    return best


def _sum(outcomes: Iterable[Outcome]) -> Outcome:
    """The sum of outputs that are logarithms."""
    summed, log_mass = IMPOSSIBLE
    for flat, total in outcomes:
        if flat.size:
            summed = np.logaddexp(summed, flat, out=flat) if summed.size else flat
        log_mass = float(np.logaddexp(log_mass, total))
    return summed, log_mass


def _mixture(outcomes: Iterable[Outcome]) -> Outcome:
    """The mean of normalised outputs, each weighted by its slice's probability."""
    (mixed, largest), mass = IMPOSSIBLE, 0.0
    for flat, total in outcomes:
        if total > largest:  # Weights are relative to the largest so far, so that none overflows.
            ratio = math.exp(largest - total)
            if mass:
                flat += np.multiply(mixed, ratio, out=mixed)
            mixed, largest, mass = flat, total, 1 + mass * ratio
        elif total > -math.inf:
            mixed += np.multiply(flat, weight := math.exp(total - largest), out=flat)
            mass += weight
    return (mixed / mass, largest + math.log(mass)) if mass else IMPOSSIBLE
