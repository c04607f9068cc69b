"""Running a linked program, in memory that remembers the last run."""

from __future__ import annotations

import ctypes
import math
import struct
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from lazy_einsum._util import progress
from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import NOTHING, Outcome
from lazy_einsum.run.contractions import contraction
from lazy_einsum.run.executor import Codes, UnderflowError, too_small
from lazy_einsum.run.kernels.encoding import BLAS, CASES, PAUSED, TOO_WIDE, WIDTH
from lazy_einsum.run.native.linked import LinkedProgram
from lazy_einsum.run.underflow import underflowing

_PADDING = bytes(ENTRY * WIDTH)  # The loop may read so far past the end of a table.
_CONTENT = bytes.__basicsize__ - 1  # In CPython, its first byte lies so far into a `bytes`.
_FLAT, _WEIGHTS = 0, 1  # the arguments of `advance` that each run has its own of


class Workspace:
    """The memory that one run works in. No two threads hold the same one."""

    def __init__(self, linked: LinkedProgram, tables: Tables) -> None:
        self._linked, program, logarithmic = linked, linked.program, linked.numbers == "logarithmic"
        block = np.zeros(linked.entries + 2 * WIDTH)
        self._memory = block[-block.ctypes.data // ENTRY % WIDTH :]  # on a cache line's edge
        self._memory[0] = not logarithmic  # the one that `ALONE` finds
        self._logarithmic, self._original = logarithmic, tables.original or tables
        self.tables, self._places = self._original, packed(self._original, logarithmic).copy()
        registers = linked.registers.copy()
        addresses, registers["stale"] = registers["address"], True
        addresses[:] = self._memory.ctypes.data + ENTRY * addresses
        addresses[: len(self._places)] = self._places
        self._addresses, self._stale = addresses.data, registers["stale"].data
        registers["least"][: len(self._places)] = self._original.least
        self._least: Any = registers["least"].data
        observed = len(program.pattern.observed)
        findings = np.zeros((2, observed + 1), np.int64)
        # `struct` writes them faster than NumPy.
        self._write_states = partial(struct.Struct(f"{observed}q").pack_into, findings[0].data, 0)
        self._position = np.zeros(2, np.int64)
        loop = linked.steps, linked.reads, linked.tables, registers, linked.likelihoods
        self._shared = *loop, self._position, len(program.outputs)  # by `advance` and `run_cases`
        rest = linked.cuts, findings, logarithmic, program.log_outputs, linked.costs.turn
        self._advance = linked.kernels.advance.bind(NOTHING, NOTHING, *self._shared, *rest)
        (self._record,) = self._advance.args
        if program.maximisers:
            self._chosen, self._best = np.zeros_like(addresses), np.array(program.maximisers)
            self._sizes = np.array(program.network.sizes, float)[self._best]
            arguments = linked.steps, linked.tables, registers, self._chosen
            self._trace = linked.kernels.trace_maximum.bind(*arguments)
        self.switch_to(tables)

    def switch_to(self, tables: Tables) -> None:
        """Take a twin's numbers. Only what depends on a table that differs is stale."""
        assert (tables.original or tables) is self._original
        for v in tables.changed | self.tables.changed:
            place = address_of(tables, v, self._logarithmic)
            self._addresses[v] += place - self._places[v]
            self._places[v], self._stale[v], self._least[v] = place, True, tables.least[v]
        self.tables = tables

    def run(self, findings: Findings) -> Outcome:
        """See `Executor.run`. An error that is not named there may leave the run half done."""
        (_, states, likelihoods), linked = findings, self._linked
        self._write_states(*states)
        if likelihoods:
            self._weights = np.concatenate(likelihoods, dtype=np.float64)
            self._record[_WEIGHTS] = id(self._weights)
        self._record[_FLAT] = id(flat := np.empty(linked.length))
        while (total := self._advance()) == PAUSED:
            self._take_turn()
        if total != total:  # `OUT_OF_RANGE`
            return too_small(linked.numbers)
        if linked.program.maximisers and total > -math.inf:
            self._trace()
            flat = self._chosen[self._best] % self._sizes  # A table's own axis is its last.
        return flat, total

    def run_batch(self, codes: Codes, weights: Floats, flat: Floats, totals: Floats) -> None:
        """See `Executor.run_batch`. A case that underflows has a total of NaN."""
        self._linked.kernels.run_cases(flat, totals, codes, weights, np.empty(CASES), *self._shared)

    def _take_turn(self) -> None:
        """Move the progress bar, and do the step that the loop has paused at if it is for BLAS."""
        (s, block), linked = self._position.tolist(), self._linked
        if s == TOO_WIDE:
            self._position[:] = 0
            raise UnderflowError
        (out, a, b, op), step = linked.program.steps[s], linked.steps[s]
        progress.at(linked.program.flops_before[out] + op.flops * block / int(step["blocks"]))
        if step["kind"] == BLAS:
            with underflowing():
                contract = contraction(op.left, op.right, op.scope, True)
                self._view(out)[...] = contract(self._view(a), self._view(b))
            self._position[1] = 1  # past its only block

    def _view(self, register: int) -> Floats:
        first = np.asarray(ctypes.c_double.from_address(self._addresses[register]))
        shape, strides = self._linked.states[register], self._linked.strides[register]
        strides = ENTRY * strides[shape > 0].astype(np.int64)
        return np.lib.stride_tricks.as_strided(first, shape[shape > 0], strides)


def address_of(tables: Tables, v: int, logarithmic: bool) -> int:
    """Where the loop finds a table. A twin keeps only those that differ from its original's."""
    if v not in tables.changed:
        return packed(tables.original or tables, logarithmic)[v]
    if (own := tables.forms.get(key := (v, logarithmic))) is None:
        own = tables.forms.setdefault(key, b"".join([_entries(tables, *key), _PADDING]))
    return id(own) + _CONTENT


def packed(tables: Tables, logarithmic: bool) -> list[int]:
    """The address of each table, in one block that they keep. All threads must get the same."""
    if (key := ("packed", logarithmic)) not in tables.forms:
        parts = [_entries(tables, v, logarithmic) for v in range(len(tables.arrays))]
        block = b"".join([*parts, _PADDING])
        starts = [*accumulate((part.nbytes for part in parts), initial=id(block) + _CONTENT)]
        tables.forms.setdefault(key, (block, starts[:-1]))
    addresses: list[int] = tables.forms[key][1]
    return addresses


def _entries(tables: Tables, v: int, logarithmic: bool) -> memoryview:
    return np.ascontiguousarray(tables.logarithm(v) if logarithmic else tables.arrays[v]).data
