"""Running a general program, which answers every evidence pattern with no planning."""

from __future__ import annotations

import math
import struct
from itertools import accumulate
from typing import Any

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum.model.findings import NO_FINDINGS, Findings, Pattern, by_variable
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning import memory
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.program import IMPOSSIBLE, MOST_KEPT, NOTHING, Outcome, Program, Request
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.executors import Arithmetic, Codes, UnderflowError
from lazy_einsum.run.executors.numba import addresses_of, aligned, axes_of
from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels.encoding import MOST_ENTRIES, MOST_LABELS, PAUSED, WIDTH
from lazy_einsum.run.loader import LOADER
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
        self._idle: tuple[list[_Pruner], list[_Pruner]] = [], []  # on plain numbers and logarithms
        self._runner = Runner(program, backend)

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
            total, work = self.run_pruned(request, tables, findings, flat, allowed, logarithmic)
            spent += self._costs.pruned(*work)
            if total == PAUSED:
                return self._run_whole(request, tables, findings, allowed)
            if total == total:
                return (flat, total), spent
        return IMPOSSIBLE, spent  # Logarithms are out of range only where there is no mass.

    def run_pruned(
        self,
        request: Request,
        tables: Tables,
        findings: Findings,
        flat: Floats,
        allowed: float = math.inf,
        logarithmic: bool = False,
    ) -> tuple[float, list[int]]:
        """Run one case in the compiled loop. Returns its total, and the pruner's `work`.

        The total is NaN if it is out of range, and `PAUSED` if the run was given up.
        """
        log_scale = 0.0
        if findings[2]:
            try:
                numbers: Arithmetic = "logarithmic" if logarithmic else "plain"
                findings, log_scale = scale_likelihoods(findings, numbers)
            except UnderflowError:
                log_scale = -math.inf
            if log_scale == -math.inf:
                return math.nan, [0, 0, 0]
        pruner = self._pruner(logarithmic)
        total, work = pruner.run(request, tables, findings, flat, allowed), pruner.work.tolist()
        self._idle[logarithmic].append(pruner)
        if log_scale and request.logarithms:
            flat += log_scale
        return total + log_scale, work

    def run_rows(
        self,
        request: Request,
        tables: Tables,
        variables: tuple[int, ...],
        codes: Codes,
        weights: Floats | None,
    ) -> tuple[Floats, Floats, float]:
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
            totals[left] = pruner.run_rows(request, tables, variables, *given, self.allowance)
            spent += self._costs.pruned(*pruner.work)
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
        program = self.program
        ones = [np.ones(program.network.sizes[v]) for v in pattern.soft_evidence]
        findings, flat = (pattern, [0] * len(pattern.observed), ones), np.zeros(request.length)
        total, (flops, steps, _) = self.run_pruned(request, tables, findings, flat, self.allowance)
        counts = {"steps": (len(program.steps), steps), "multiply-adds": (program.flops, flops)}
        return {} if total == PAUSED else counts

    def thread_bytes(self, batched: bool) -> int:
        """The most bytes that a thread works in."""
        return self._room

    def _pruner(self, logarithmic: bool) -> _Pruner:
        """A workspace that no other thread holds. One that an error interrupts is not put back."""
        try:
            return self._idle[logarithmic].pop()
        except IndexError:
            return _Pruner(self.program, *self._encoded, logarithmic, self._room, self._costs)

    @cached
    def _encoded(self) -> tuple[Any, Any]:
        """Its steps and its variables, as the compiled loop reads them."""
        program, network, unity = self.program, self.program.network, self.program.registers + 1
        steps = [(op.scope, out, a, b % (unity + 1)) for out, a, b, op in program.steps]
        (total,) = program.constants or [unity]
        steps.append((0, program.registers, total, unity))  # It sums out any kept variables.
        collecting = {program.registers}
        for _, out, a, b in reversed(steps):
            if out in collecting:
                collecting.update((a, b))
        variables = np.zeros(len(network), enc.VARIABLE)
        variables["size"], variables["usual"] = network.sizes, program.labelling.labels
        variables["end"] = np.cumsum(counts := [*map(len, network.families)])
        variables["first"] = variables["end"] - counts
        variables["potential"][network.potentials] = True
        variables["row"][network.topological_order] = range(len(network))
        if program.traced:
            variables["summed_at"][[*program.summed_at]] = [*program.summed_at.values()]
        return np.array([(*step, step[1] in collecting) for step in steps], enc.SYMBOLIC), variables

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


class _Pruner:
    """One thread's workspace for a general program. It grows as it must, up to `limit` bytes.

    The program that it pruned last stays linked, so the same pattern again is simply run. `work`
    has the multiply-adds and steps that the last call ran, and the steps that it linked.
    """

    def __init__(
        self,
        program: Program,
        general: Any,
        variables: Any,
        logarithmic: bool,
        limit: int,
        costs: Costs,
    ) -> None:
        self._logarithmic, self._limit, self._variables = logarithmic, limit, variables.copy()
        # So many multiply-adds as would exceed a budget come only in large steps.
        self._flop = costs.logarithm if logarithmic else costs.step_flop
        count, axes, width = len(variables), axes_of(program.network), program.labelling.width
        steps = len(general) + 2 * count + 1
        registers = steps + 2 * count + 3
        labels = width + 1 + (0 if program.outputs or program.traced else MOST_KEPT)
        self._state, self._used = np.zeros(1, enc.PRUNED), np.zeros(3, np.int64)
        self._state["width"], self._words = width, self._state.view(np.int64).data
        self.work = self._words[-3:]
        # A single query is one row, with a column for each finding.
        observed, codes = np.zeros((2, 2 * count + 1), np.int32)
        self._single = np.zeros(1), NOTHING, observed, codes[:, None]
        self._total, _, self._observed, self._codes = (array.data for array in self._single)
        self._offsets, self._memory = np.empty(0, np.int32), NOTHING
        assert LOADER.library is not None
        self._call, self._record = LOADER.library.run_pruned.bind(
            NOTHING,
            NOTHING,
            observed,
            0,
            0,
            0,
            *self._single,
            general,
            np.array(program.outputs, np.int32).clip(-1),
            self._variables,
            np.array(program.network.topological_order[::-1], np.int32),
            axes,
            logarithmic,
            enc.KEEP_ALL if program.traced else enc.KEEP_SMALL,
            costs.kept_entries,
            self._state,
            np.zeros(program.registers + 2, np.int32),  # aliases
            np.zeros((4, registers), np.int64),  # symbols
            np.zeros(steps, enc.STEP),
            np.zeros(registers, enc.READ),
            np.zeros(registers, enc.REGISTER),
            *np.zeros((2, registers, labels), np.int32),  # shapes and strides
            np.zeros(labels, enc.AXIS),
            np.zeros(len(axes) + 1, enc.MOVE),
            np.zeros(count, enc.WEIGHING),
            np.zeros(count, np.int64),  # states
            self._used,
            np.zeros(2, np.int64),  # position
            np.array(enc.NO_BLAS, np.int64),
            self._offsets,
            self._memory,
        )
        self._tables: Tables | None = None
        self._request: Request | None = None
        self._used[0] = min(64 * len(general), limit // 16)
        self._state["entries"] = min(16 * registers, limit // 32)
        self._grow()

    def run(
        self, request: Request, tables: Tables, findings: Findings, flat: Floats, allowed: float
    ) -> float:
        """Add one case's answer to `flat`, and return its total. See `pruning.run_pruned`."""
        (observed, soft, forced, _), codes, likelihoods = findings
        if likelihoods:
            observed, codes = observed + soft, [*codes, *[enc.LIKELIHOOD] * len(soft)]
            self._weights = np.concatenate(likelihoods, dtype=float)  # kept while the record has it
            self._record.weights = id(self._weights)
        if forced:
            codes = [*codes, *(enc.SET_TO - codes[observed.index(v)] for v in forced)]
            observed += forced
        layout = f"{len(observed)}i"
        struct.pack_into(layout, self._observed, 0, *observed)
        struct.pack_into(layout, self._codes, 0, *codes)
        self._run(request, tables, len(observed), flat, allowed, self._total)
        return self._total[0]

    def run_rows(
        self,
        request: Request,
        tables: Tables,
        variables: tuple[int, ...],
        codes: Codes,
        counted: Floats,
        flat: Floats,
        allowed: float,
    ) -> Floats:
        """Add many cases' answers to `flat`, weighted if `counted`, and return their totals."""
        record, totals = self._record, np.empty(codes.shape[1])
        arrays = totals, counted, np.array(variables, np.int32), np.ascontiguousarray(codes)
        record.totals, record.counted, record.observed, record.codes = map(id, arrays)
        self._run(request, tables, len(variables), flat, allowed, totals)
        record.totals, record.counted, record.observed, record.codes = map(id, self._single)
        return totals

    def _run(
        self,
        request: Request,
        tables: Tables,
        columns: int,
        flat: Floats,
        allowed: float,
        totals: Any,
    ) -> None:
        if request is not self._request or tables is not self._tables:
            self._switch_to(request, tables)
        record = self._record
        record.flat, record.columns, record.first = id(flat), columns, 0
        record.budget = int(min(allowed / self._flop, MOST_ENTRIES // 8))
        while (row := self._call()) < len(totals):
            if not self._grow():
                totals[row], row = PAUSED, row + 1
            record.first = row

    def _switch_to(self, request: Request, tables: Tables) -> None:
        if tables is not self._tables:
            self._variables["address"] = addresses_of(tables, self._logarithmic)
            self._variables["least"] = tables.least
        if request.words is None:
            header = enc.KINDS.index(request.kind), request.logarithms, request.informed
            scopes = (n for key, s in request.scopes.items() for n in (key, len(s), *s))
            words = [*header, len(request.scopes), request.length, *scopes]
            request.words = np.array(words, np.int32)
        self._request, self._tables, self._words[0] = request, tables, False
        # The loop has only their address, and a thread that made them too may yet replace them.
        self._request_words = request.words
        self._record.request = id(self._request_words)

    def _grow(self) -> bool:
        """Make room for what the loop needs, with some to spare. Returns whether that fits."""
        offsets = max(int(self._used[0]), len(self._offsets))
        entries = max(int(self._state["entries"][0]) + WIDTH, len(self._memory))
        needed = 4 * offsets + memory.ENTRY * entries
        if needed > self._limit and len(self._memory):
            return False
        spare = max(1, min(2, self._limit // needed))
        if offsets > len(self._offsets):
            self._offsets = np.zeros(spare * offsets, np.int32)
        if entries > len(self._memory):
            self._memory = NOTHING  # There may be no room for both.
            self._memory = aligned(spare * entries - WIDTH, self._logarithmic)
            self._state["memory"] = self._memory.ctypes.data
        self._record.tables, self._record.memory = id(self._offsets), id(self._memory)
        return True
