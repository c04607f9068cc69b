"""The memory in which the compiled loop prunes a general program for a pattern, and runs it."""

from __future__ import annotations

import struct
from typing import Any, get_args

import numpy as np

from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import NOTHING, Program, Request, RequestKind
from lazy_einsum.run.executor import Codes
from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels.encoding import PAUSED, WIDTH
from lazy_einsum.run.loader.library import Library
from lazy_einsum.run.native.linked import MOST_ENTRIES, axes_of
from lazy_einsum.run.native.workspace import address_of, packed

# The arguments of `run_pruned` that change between calls, by their places.
_FLAT, _WEIGHTS, _REQUEST, _COLUMNS, _BUDGET, _FIRST = range(6)
_ROWS = slice(6, 10)
_KINDS = get_args(RequestKind)


class SymbolicProgram:
    """A general program as arrays of integers, with `spare` labels for variables to be kept."""

    def __init__(self, program: Program, spare: int) -> None:
        network, self.width = program.network, program.labelling.width
        self.labels, self.registers = self.width + spare + 1, program.registers + 2
        # One more step sums any kept variables out of the total.
        unity = self.registers - 1
        (total,) = program.constants or [unity]
        steps = [(op.scope, out, a, b % self.registers) for out, a, b, op in program.steps]
        steps.append((0, program.registers, total, unity))
        collecting = {program.registers}
        for _, out, a, b in reversed(steps):
            if out in collecting:
                collecting.update((a, b))
        self.steps = np.array([(*step, step[1] in collecting) for step in steps], enc.SYMBOLIC)
        self.outputs = np.array(program.outputs, np.int32).clip(-1)
        self.order = np.array(network.topological_order[::-1], np.int32)
        self.axes = axes_of(network)
        self.variables = variables = np.zeros(len(network), enc.VARIABLE)
        variables["size"], variables["usual"] = network.sizes, program.labelling.labels
        variables["end"] = np.cumsum(counts := [*map(len, network.families)])
        variables["first"] = variables["end"] - counts
        variables["potential"][network.potentials] = True
        variables["row"][network.topological_order] = range(len(network))
        if program.traced:
            variables["summed_at"][[*program.summed_at]] = [*program.summed_at.values()]


class Pruner:
    """One thread's workspace for a general program. It grows as it must, up to `limit` bytes.

    The program that it pruned last stays linked, so the same pattern again is simply run.
    """

    def __init__(
        self, kernels: Library, general: SymbolicProgram, logarithmic: bool, traced: bool,
        limit: int, costs: Costs,
    ) -> None:  # fmt: skip
        self._logarithmic, self._limit, count = logarithmic, limit, len(general.variables)
        steps = len(general.steps) + 2 * count + 1
        registers = steps + 2 * count + 3
        self._variables, self._state = general.variables.copy(), np.zeros(1, enc.PRUNED)
        self._state["width"], self._used = general.width, np.zeros(3, np.int64)
        self._words = self._state.view(np.int64).data
        # A single query is one row, with a column for each finding.
        self._single = np.zeros(1), NOTHING, *np.zeros((2, 2 * count + 1), np.int32)
        self._single = *self._single[:3], self._single[3][:, None]
        self._total, _, self._observed, self._codes = (array.data for array in self._single)
        self._call = kernels.run_pruned.bind(
            NOTHING, NOTHING, general.order, 0, 0, 0, *self._single,
            general.steps, general.outputs, self._variables, general.order, general.axes,
            logarithmic, enc.KEEP_ALL if traced else enc.KEEP_SMALL, costs.kept_entries,
            self._state,
            np.zeros(general.registers, np.int32),  # aliases
            np.zeros((4, registers), np.int64),  # symbols
            np.zeros(steps, enc.STEP),
            np.zeros(registers, enc.READ),
            np.zeros(registers, enc.REGISTER),
            *np.zeros((2, registers, general.labels), np.int32),  # shapes and strides
            np.zeros(general.labels, enc.AXIS),
            np.zeros((len(general.axes) + 1, 4), np.int64),  # cuts
            np.zeros((count, 4), np.int64),  # likelihoods
            np.zeros((2, count), np.int64),  # findings
            self._used,
            np.zeros(2, np.int64),  # position
            np.array([MOST_ENTRIES, 0], np.int64),  # It never pauses, so nothing goes to BLAS.
            general.order, NOTHING,
        )  # fmt: skip
        (self._record,) = self._call.args
        self._tables: Tables | None = None
        self._request: Request | None = None
        self._offsets, self._memory = np.empty(0, np.int32), NOTHING
        self._used[0] = min(64 * len(general.steps), limit // 16)
        self._state["entries"] = min(16 * registers, limit // 32)
        self._grow()

    def run(
        self, request: Request, tables: Tables, findings: Findings, flat: Floats, budget: int
    ) -> float:
        """Add one case's answer to `flat`, and return its total. See `run_pruned`."""
        (observed, soft, forced, _), codes, likelihoods = findings
        record = self._record
        if likelihoods:
            observed, codes = observed + soft, [*codes, *[enc.LIKELIHOOD] * len(soft)]
            self._weights = np.concatenate(likelihoods, dtype=float)  # kept while the record has it
            record[_WEIGHTS] = id(self._weights)
        if forced:
            codes = [*codes, *(enc.SET_TO - codes[observed.index(v)] for v in forced)]
            observed += forced
        layout = f"{len(observed)}i"
        struct.pack_into(layout, self._observed, 0, *observed)
        struct.pack_into(layout, self._codes, 0, *codes)
        record[_FLAT], record[_COLUMNS], record[_BUDGET] = id(flat), len(observed), budget
        self._run(request, tables, self._total)
        total: float = self._total[0]
        return total

    def run_rows(
        self, request: Request, tables: Tables, variables: tuple[int, ...], codes: Codes,
        counted: Floats, flat: Floats, budget: int,
    ) -> Floats:  # fmt: skip
        """Add many cases' answers to `flat`, and return their totals. See `run_pruned`."""
        record, totals = self._record, np.empty(codes.shape[1])
        arrays = totals, counted, np.array(variables, np.int32), np.ascontiguousarray(codes)
        record[_FLAT], record[_COLUMNS], record[_BUDGET] = id(flat), len(variables), budget
        record[_ROWS] = [*map(id, arrays)]
        self._run(request, tables, totals)
        record[_ROWS] = [*map(id, self._single)]
        return totals

    def work(self) -> tuple[int, int, int]:
        """The multiply-adds and steps that the last call ran, and the steps that it linked."""
        flops, ran, linked = self._words[-3:]
        return flops, ran, linked

    def _run(self, request: Request, tables: Tables, totals: Any) -> None:
        if request is not self._request or tables is not self._tables:
            self._switch_to(request, tables)
        words, record = self._words, self._record
        words[-3] = words[-2] = words[-1] = 0
        while (row := self._call()) < len(totals):
            if not self._grow():
                totals[row], row = PAUSED, row + 1
            record[_FIRST] = row
        record[_FIRST] = 0

    def _switch_to(self, request: Request, tables: Tables) -> None:
        if tables is not self._tables:
            addresses = packed(tables.original or tables, self._logarithmic).copy()
            for v in tables.changed:
                addresses[v] = address_of(tables, v, self._logarithmic)
            self._variables["address"], self._variables["least"] = addresses, tables.least
        if request.words is None:
            header = _KINDS.index(request.kind), request.logarithms, request.informed
            scopes = (n for key, s in request.scopes.items() for n in (key, len(s), *s))
            words = [*header, len(request.scopes), request.length, *scopes]
            request.words = np.array(words, np.int32)
        self._request, self._tables, self._words[0] = request, tables, False
        self._record[_REQUEST] = id(request.words)

    def _grow(self) -> bool:
        """Make room for what the loop needs, with some to spare. Returns whether that fits."""
        offsets, entries = int(self._used[0]), int(self._state["entries"][0]) + WIDTH
        offsets, entries = max(offsets, len(self._offsets)), max(entries, len(self._memory))
        needed = 4 * offsets + ENTRY * entries
        if needed > self._limit and len(self._memory):
            return False
        spare = max(1, min(2, self._limit // needed))
        if offsets > len(self._offsets):
            self._offsets = np.zeros(spare * offsets, np.int32)
        if entries > len(self._memory):
            self._memory = NOTHING
            self._record[-1] = id(NOTHING)
            block = np.zeros(spare * entries + WIDTH)
            self._memory = block[-block.ctypes.data // ENTRY % WIDTH :]  # on a cache line's edge
            self._memory[0], self._state["memory"] = not self._logarithmic, self._memory.ctypes.data
        self._record[-2], self._record[-1] = id(self._offsets), id(self._memory)
        return True
