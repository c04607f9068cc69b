"""The executor that encodes a program as arrays of integers, and runs it in the compiled loop."""

from __future__ import annotations

import ctypes
import math
import struct
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util import progress
from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import IndexedNetwork, Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import NOTHING, Outcome
from lazy_einsum.run.contractions import contraction
from lazy_einsum.run.executors import Codes, Executor, Flags, UnderflowError, UnsupportedError
from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels.encoding import BLAS, CASES, MOST_ENTRIES, PAUSED, WIDTH
from lazy_einsum.run.loader import LOADER
from lazy_einsum.run.underflow import underflowing

_PADDING = bytes(ENTRY * WIDTH)  # The loop may read so far past the end of a table.
_CONTENT = bytes.__basicsize__ - 1  # In CPython, its first byte lies so far into a `bytes`.


@dataclass(eq=False)
class LinkedProgram(Executor):
    """A program with its steps' loops and its results' places, and a pool of workspaces."""

    kernels: Any = None  # by default the loader's

    def __post_init__(self) -> None:
        program, self.kernels = self.program, self.kernels or LOADER.library
        self._cases, self._idle = CASES if self.batched else 1, list[_Workspace]()
        if program.labelling.width > enc.MOST_LABELS or (
            program.flops * CASES > MOST_ENTRIES
            and max(op.size + op.operands for *_, op in program.steps) * self._cases > MOST_ENTRIES
        ):
            raise UnsupportedError
        self._describe_inputs()
        self._describe_steps()
        self._allocate(self._link())
        # What it holds, with one workspace.
        arrays = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        self.nbytes = sum(a.nbytes for a in (*arrays, self.registers)) + ENTRY * self.entries

    def run(self, tables: Tables, findings: Findings) -> Outcome:
        (_, states, likelihoods), workspace = findings, self._workspace(tables)
        workspace.write_states(*states)
        if likelihoods:
            weights = np.concatenate(likelihoods, dtype=float)
            workspace.record.weights = id(weights)
        workspace.record.flat = id(flat := np.empty(self.length))
        while (total := workspace.advance()) == PAUSED:
            self._take_turn(workspace)
        if self.program.maximisers and total > -math.inf:
            flat = workspace.best_states()
        self._idle.append(workspace)  # One that an error leaves half done is never put back.
        return (flat, total) if total == total else self.too_small()

    def run_batch(
        self, tables: Tables, codes: Codes, weights: Floats, flat: Floats, totals: Floats
    ) -> Flags:
        workspace = self._workspace(tables)
        self.kernels.run_cases(flat, totals, codes, weights, np.empty(CASES), *workspace.loop)
        self._idle.append(workspace)
        return ~np.isnan(totals)

    def release_workspace(self) -> None:
        self._idle.clear()

    def _workspace(self, tables: Tables) -> _Workspace:
        try:
            workspace = self._idle.pop()
        except IndexError:
            return _Workspace(self, tables)
        if workspace.tables is not tables:
            workspace.switch_to(tables)
        return workspace

    def _take_turn(self, workspace: _Workspace) -> None:
        """Move the progress bar, and do the step that the loop has paused at if it is for BLAS."""
        s, block = workspace.position.tolist()
        if s == enc.TOO_WIDE:
            raise UnderflowError
        (out, a, b, op), step = self.program.steps[s], self.steps[s]
        progress.at(self.program.flops_before[out] + op.flops * block / int(step["blocks"]))

        def view(register: int) -> Floats:
            first = np.asarray(ctypes.c_double.from_address(workspace.addresses[register]))
            shape, strides = self._states[register], self._strides[register].astype(np.int64)
            own = shape > 0
            return np.lib.stride_tricks.as_strided(first, shape[own], ENTRY * strides[own])

        if step["kind"] == BLAS:
            with underflowing():
                view(out)[...] = contraction(op.left, op.right, op.scope, True)(view(a), view(b))
            workspace.position[1] = 1  # past its only block

    def _describe_inputs(self) -> None:
        program, (observed, soft, *_) = self.program, self.program.pattern
        first, sizes = len(program.network), program.network.sizes
        self._slots = np.full(first, -1, np.int64)
        self._slots[list(observed)] = range(len(observed))
        rows = [(register, sizes[v], v, self._cases) for register, v in enumerate(soft, first)]
        axes = np.concatenate([axes_of(program.network), np.array(rows, np.int64).reshape(-1, 4)])
        starts = accumulate((sizes[v] for v in soft), initial=0)  # among all the weights
        self.likelihoods = np.array([(r, next(starts), size) for r, size, *_ in rows], enc.WEIGHING)
        labels = np.array(program.labelling.labels, np.int64)
        shape = 2, program.registers + 2, program.labelling.width + 1
        self._states, self._strides = both = np.zeros(shape, np.int32)
        self._masks, moves = np.zeros(len(self._states), np.int64), np.zeros(len(axes), enc.MOVE)
        count = self.kernels.describe_inputs(axes, self._slots, labels, self._masks, *both, moves)
        self.moves = moves[:count].copy()
        if self.batched:
            both[:, first : first + len(soft), -1] = [CASES], [1]
            self._masks[first : first + len(soft)] |= 1 << program.labelling.width

    def _describe_steps(self) -> None:
        program, operations = self.program, [step[3] for step in self.program.steps]
        self.steps = steps = np.zeros(len(operations), enc.STEP)
        steps["out"] = [step[0] for step in program.steps]
        steps["x"] = [step[1] for step in program.steps]
        steps["y"] = [step[2] % len(self._states) for step in program.steps]  # `ALONE` is the last.
        steps["scope"] = [op.scope for op in operations]
        steps["final"] = [op.final for op in operations]
        steps["maximise"] = [op.maximise for op in operations] if program.traced else False
        steps["rescaled"] = self.numbers == "rescaled"
        self.reads = reads = np.zeros(len(program.outputs) + len(program.constants), enc.READ)
        reads["register"] = registers = [*program.outputs, *program.constants]
        for i, v in ((i, ~register) for i, register in enumerate(registers) if register < 0):
            reads[i] = ~v, self._slots[v], program.network.sizes[v], 0, 0

    def _link(self) -> int:
        """Choose the loops and write their `offsets`. Returns the entries of scratch memory."""
        # The first pass only measures, unless the guess at their size is enough.
        needed = min(48 * len(self.steps) + min(self.program.flops, 2**20), self.limit // 16)
        given = self.steps, self.reads, self._masks, self._states, self._strides
        logarithmic, room = self.numbers == "logarithmic", np.empty(self._states.shape[1], enc.AXIS)
        blas = np.array(enc.NO_BLAS if self.batched else self.costs.blas, np.int64)
        while 4 * needed <= self.limit and needed <= MOST_ENTRIES:
            offsets, used = np.empty(needed, np.int32), np.zeros(3, np.int64)
            self.kernels.link(*given, logarithmic, blas, room, 2**61, 0, offsets, used)
            needed, scratch, _ = used.tolist()
            if needed <= len(offsets):
                self.offsets = offsets[:needed].copy()
                self.length = int(self.reads["size"][: len(self.program.outputs)].sum())
                return int(scratch)
        raise UnsupportedError

    def _allocate(self, scratch: int) -> None:
        """Give each register its place, in entries. `ALONE`'s and scratch memory come first."""
        likelihoods, sizes = self.likelihoods["register"], self.likelihoods["size"]
        self.registers = registers = np.zeros(len(self._states), enc.REGISTER)
        ends = [*accumulate((self._cases * sizes).tolist(), initial=WIDTH + max(scratch, 1))]
        registers["address"][-2], registers["address"][likelihoods] = WIDTH, ends[:-1]
        registers["least"] = 1.0
        registers["stale"][self.moves["register"]] = registers["stale"][likelihoods] = True
        # The operands of matmul may be copied, and so is its result.
        blas = (self.program.steps[s][3] for s in (self.steps["kind"] == BLAS).nonzero()[0])
        copies = max((op.operands + op.size for op in blas), default=0)
        room = self.limit - self.offsets.nbytes - ENTRY * (copies + self.length)
        choices = (enc.KEEP_MESSAGES, enc.KEEP_FIXED, enc.KEEP_SMALL)[self.batched :]
        for keeping in (enc.KEEP_ALL,) if self.program.traced else choices:
            work = np.zeros((3, len(registers)), np.int64)
            given = self.steps, self.reads, registers, keeping, self.costs.kept_entries, ends[-1]
            self.entries: int = self.kernels.allocate(*given, work)
            most = min(room, self.costs.kept_bytes) if keeping in choices[:-1] else room
            if ENTRY * self.entries <= most:
                return
        raise UnsupportedError


class _Workspace:
    """The memory that a run works in, which remembers the last. No two threads hold the same."""

    def __init__(self, linked: LinkedProgram, tables: Tables) -> None:
        program, self._logarithmic = linked.program, linked.numbers == "logarithmic"
        self._memory = aligned(linked.entries, self._logarithmic)
        self.tables, self._places = tables, addresses_of(tables, self._logarithmic)
        registers = linked.registers.copy()
        addresses, registers["stale"] = registers["address"], True
        addresses[:] = self._memory.ctypes.data + ENTRY * addresses
        addresses[: len(self._places)] = self._places
        registers["least"][: len(self._places)] = tables.least
        self.addresses, self._stale = addresses.data, registers["stale"].data
        self._least: Any = registers["least"].data
        observed, self.position = len(program.pattern.observed), np.zeros(2, np.int64)
        states, moves = np.zeros(observed + 1, np.int64), linked.moves.copy()
        # `struct` writes them faster than NumPy.
        self.write_states = partial(struct.Struct(f"{observed}q").pack_into, states.data, 0)
        arrays = linked.steps, linked.reads, linked.offsets, registers, linked.likelihoods
        self.loop = *arrays, self.position, len(program.outputs)  # for `advance` and `run_cases`
        rest = moves, states, self._logarithmic, program.log_outputs, linked.costs.turn
        self.advance, self.record = linked.kernels.advance.bind(NOTHING, NOTHING, *self.loop, *rest)
        if program.maximisers:
            self._chosen, self._best = np.zeros_like(addresses), np.array(program.maximisers)
            self._sizes = np.array(program.network.sizes, float)[self._best]
            arguments = linked.steps, linked.offsets, registers, self._chosen
            self._trace, _ = linked.kernels.trace_maximum.bind(*arguments)

    def switch_to(self, tables: Tables) -> None:
        """Take a twin's numbers. Only what depends on a table that differs is stale."""
        assert (tables.original or tables) is (self.tables.original or self.tables)
        places = addresses_of(tables, self._logarithmic)
        for v in tables.changed | self.tables.changed:
            self.addresses[v] += places[v] - self._places[v]
            self._stale[v], self._least[v] = True, tables.least[v]
        self.tables, self._places = tables, places

    def best_states(self) -> Floats:
        """The maximisers' states in the run that has just ended."""
        self._trace()
        states: Floats = self._chosen[self._best] % self._sizes  # A table's own axis is its last.
        return states


def aligned(entries: int, logarithmic: bool) -> Floats:
    """Padded memory that starts on a cache line's edge, with the one that `ALONE` finds."""
    block = np.zeros(entries + 2 * WIDTH)
    memory = block[-block.ctypes.data // ENTRY % WIDTH :]
    memory[0] = not logarithmic
    return memory


def addresses_of(tables: Tables, logarithmic: bool) -> list[int]:
    """Where the loop finds each table: in one block that they keep, or else their original does."""
    if (key := ("packed", logarithmic)) not in tables.forms:
        original, count = tables.original, len(tables.arrays)
        addresses = addresses_of(original, logarithmic).copy() if original else [0] * count
        own = tables.changed if original else range(count)
        entries = tables.logarithm if logarithmic else tables.arrays.__getitem__
        parts = [np.ascontiguousarray(entries(v)).data for v in own]
        start = id(block := b"".join([*parts, _PADDING])) + _CONTENT
        for v, part in zip(own, parts, strict=True):
            addresses[v], start = start, start + part.nbytes
        tables.forms.setdefault(key, (block, addresses))  # All threads must get the same.
    found: list[int] = tables.forms[key][1]
    return found


_axes: WeakKeyDictionary[IndexedNetwork, NDArray[np.int64]] = WeakKeyDictionary()


def axes_of(network: IndexedNetwork) -> NDArray[np.int64]:
    """For each axis of a table, a row of the table, its size, its variable and its stride."""
    if (axes := _axes.get(network)) is None:
        rows: list[int] = []
        for table, family in enumerate(network.families):
            stride = 1
            for v in reversed(family):
                rows += table, network.sizes[v], v, stride
                stride *= network.sizes[v]
        axes = _axes[network] = np.array(rows, np.int64).reshape(-1, 4)
    return axes


EXECUTOR = LinkedProgram
