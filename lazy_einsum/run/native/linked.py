"""A program encoded for the compiled loop: its steps' loops, and each result's place in memory."""

from __future__ import annotations

from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import Program
from lazy_einsum.run.executor import Numbers, UnsupportedError
from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels.encoding import AXIS, BLAS, CASES, READ, REGISTER, STEP, WIDTH
from lazy_einsum.run.loader.library import Library

# Scopes are 64-bit integers and offsets 32-bit ones. Programs beyond that are left to NumPy.
MOST_LABELS = 62
MOST_ENTRIES = 2**31 - 1


class LinkedProgram:
    """A program as arrays of integers. One that does not fit `limit` is an `UnsupportedError`."""

    def __init__(
        self, kernels: Library, program: Program, numbers: Numbers, batched: bool, limit: int,
        costs: Costs,
    ) -> None:  # fmt: skip
        self.kernels, self.program, self.numbers, self.costs = kernels, program, numbers, costs
        self._cases = CASES if batched else 1
        if program.labelling.width > MOST_LABELS or (
            program.flops * CASES > MOST_ENTRIES
            and max(op.size + op.operands for *_, op in program.steps) * self._cases > MOST_ENTRIES
        ):
            raise UnsupportedError
        self._describe_inputs(batched)
        self._describe_steps()
        self._allocate(self._link(batched, limit), batched, limit)
        # What it holds, with one workspace.
        arrays = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        self.nbytes = sum(a.nbytes for a in (*arrays, self.registers)) + ENTRY * self.entries

    def _describe_inputs(self, batched: bool) -> None:
        program, (observed, soft, *_) = self.program, self.program.pattern
        first, sizes = len(program.network), program.network.sizes
        self._slots = np.full(first, -1, np.int64)
        self._slots[list(observed)] = range(len(observed))
        rows = [(register, sizes[v], v, self._cases) for register, v in enumerate(soft, first)]
        self.likelihoods = np.array(rows, np.int64).reshape(-1, 4)
        axes = np.concatenate([axes_of(program.network), self.likelihoods])
        # In place of its variable, each now has the start of its weights among all of them.
        self.likelihoods[:, 2] = self.likelihoods[:, 1].cumsum() - self.likelihoods[:, 1]
        labels = np.array(program.labelling.labels, np.int64)
        shape = 2, program.registers + 2, program.labelling.width + 1
        self.states, self.strides = both = np.zeros(shape, np.int32)
        self._masks = np.zeros(len(self.states), np.int64)
        count = self.kernels.describe_inputs(axes, self._slots, labels, self._masks, *both)
        self.cuts = axes[:count].copy()
        if batched:
            both[:, first : first + len(soft), -1] = [CASES], [1]
            self._masks[first : first + len(soft)] |= 1 << program.labelling.width

    def _describe_steps(self) -> None:
        program, operations = self.program, [step[3] for step in self.program.steps]
        self.steps = steps = np.zeros(len(operations), STEP)
        steps["out"] = [step[0] for step in program.steps]
        steps["x"] = [step[1] for step in program.steps]
        steps["y"] = [step[2] % len(self.states) for step in program.steps]  # `ALONE` is the last.
        steps["scope"] = [op.scope for op in operations]
        steps["final"] = [op.final for op in operations]
        steps["maximise"] = [op.maximise for op in operations] if program.traced else False
        steps["rescaled"] = self.numbers == "rescaled"
        self.reads = reads = np.zeros(len(program.outputs) + len(program.constants), READ)
        reads["register"] = registers = [*program.outputs, *program.constants]
        for i, v in ((i, ~register) for i, register in enumerate(registers) if register < 0):
            reads[i] = ~v, self._slots[v], program.network.sizes[v], 0, 0

    def _link(self, batched: bool, limit: int) -> int:
        """Choose the loops and write their `tables`. Returns the entries of scratch memory."""
        # The first pass only measures, unless the guess at the tables' size is enough.
        needed = min(48 * len(self.steps) + min(self.program.flops, 2**20), limit // 16)
        given = self.steps, self.reads, self._masks, self.states, self.strides
        logarithmic, room = self.numbers == "logarithmic", np.empty(self.states.shape[1], AXIS)
        # A batch never pauses for Python, so none of its steps may go to BLAS.
        blas = np.array((MOST_ENTRIES, 0) if batched else self.costs.blas, np.int64)
        while 4 * needed <= limit and needed <= MOST_ENTRIES:
            tables, used = np.empty(needed, np.int32), np.zeros(3, np.int64)
            self.kernels.link(*given, logarithmic, blas, room, 2**61, 0, tables, used)
            needed, scratch, _ = used.tolist()
            if needed <= len(tables):
                self.tables = tables[:needed].copy()
                self.length = int(self.reads["size"][: len(self.program.outputs)].sum())
                return int(scratch)
        raise UnsupportedError

    def _allocate(self, scratch: int, batched: bool, limit: int) -> None:
        """Give each register its place, in entries. `ALONE`'s and scratch memory come first."""
        program, (likelihoods, sizes, *_) = self.program, self.likelihoods.T
        self.registers = registers = np.zeros(len(self.states), REGISTER)
        ends = [*accumulate((self._cases * sizes).tolist(), initial=WIDTH + max(scratch, 1))]
        registers["address"][-2], registers["address"][likelihoods] = WIDTH, ends[:-1]
        registers["least"] = 1.0
        registers["stale"][self.cuts[:, 0]] = registers["stale"][likelihoods] = True
        # The operands of matmul may be copied, and so is its result.
        blas = (program.steps[s][3] for s in (self.steps["kind"] == BLAS).nonzero()[0])
        copies = max((op.operands + op.size for op in blas), default=0)
        room = limit - self.tables.nbytes - ENTRY * (copies + self.length)
        choices = (enc.KEEP_MESSAGES, enc.KEEP_FIXED, enc.KEEP_SMALL)[batched:]
        for keeping in (enc.KEEP_ALL,) if program.traced else choices:
            work = np.zeros((3, len(registers)), np.int64)
            given = self.steps, self.reads, registers, keeping, self.costs.kept_entries, ends[-1]
            self.entries: int = self.kernels.allocate(*given, work)
            most = min(room, self.costs.kept_bytes) if keeping in choices[:-1] else room
            if ENTRY * self.entries <= most:
                return
        raise UnsupportedError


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
