"""Running the program of one step in time for row after row, forward or backward.

A *visit* to a row reads its cells and the message from the step before. Forward, it writes the
message for the step after. Backward, it also reads a message from that step, and writes the one for
the step before: the posterior of what links them, divided by the message that came forward.

A *message* is a flat joint table over what links two steps, with no entry above one. That of a
`whole` stage sums to one. An entry that is too small for a float is stored as its logarithm, which
its sign gives away. So nothing underflows, and only the rows that need logarithms pay for them. A
message of maxima is all logarithms.

A *cell* is twice a code, plus one if the state was set by force. The code is the state, or -1 for
no finding, or else -2 less the place of a likelihood among the `weights`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import Program
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.executors import Arithmetic, Codes, UnsupportedError
from lazy_einsum.run.executors.numba import LinkedProgram, aligned
from lazy_einsum.run.kernels.encoding import BLANK, ECHO, MOVE, NO_BLAS, OUTPUT, WIDTH
from lazy_einsum.run.runner import Runner
from lazy_einsum.run.underflow import EXACT, logarithm, underflowing

Longs = NDArray[np.int64]

_ZERO, _least = np.zeros(1), np.minimum.reduce  # which is quicker than the method


class Output(NamedTuple):
    """The joint of `scope`: the message, or else the marginal or the family of `variable`.

    A marginal goes to the column `to`. Where maxima are traced, the state goes to the cell `to`.
    """

    variable: int
    scope: Sequence[int] = ()
    to: int = 0


class RowProgram(NamedTuple):
    """The program for one kind of row. The last two tables of its network are the messages."""

    program: Program
    tables: Tables
    keys: Mapping[int, Hashable]  # names the model's tables, which stages share; the rest are ones
    places: Sequence[int]  # of each variable's cell, from the start of the row
    forcible: Collection[int]  # the tables that are ones where their variable is set by force
    outputs: Sequence[Output]  # the message first, unless maxima are traced
    whole: bool  # whether the program's total is that of all the tables, the message included

    def order(self, scope: Sequence[int]) -> Longs:
        """For each entry of a joint over the scope, its place in the program's output."""
        axes = sorted(scope, key=self.program.labelling.labels.__getitem__)
        shape = [self.program.network.sizes[v] for v in axes]
        places = np.arange(math.prod(shape)).reshape(shape)
        return places.transpose([*map(axes.index, scope)]).ravel()


class Tape(NamedTuple):
    """The rows that a sweep visits, and what it writes of them."""

    kinds: NDArray[np.int32]  # each row's stage
    cells: Codes
    weights: Floats
    places: Longs  # of the message before each row, then of the one after the last, and its end
    targets: Longs  # each row's row of `results`
    totals: Floats  # written forward: log P(row | earlier rows); read when counting: its weight
    results: Floats  # marginals, or counts that lie as the tables do in the sweep's pool


def packed(logarithms: Floats) -> Floats:
    """The message whose entries have these logarithms."""
    message = np.exp(logarithms)
    if len(message) and _least(message) < EXACT:
        np.copyto(message, logarithms, where=(message < EXACT) & (logarithms > -math.inf))
    return message


def unpacked(message: Floats) -> Floats:
    """The logarithms of a message's entries."""
    return np.where(message < 0, message, logarithm(np.abs(message)))


class Sweep:
    """Visits rows in the compiled loop, or until that is ready in Python. One thread at a time.

    A sweep that is `counting` makes its own results: two rows, in which each table has its span.
    """

    def __init__(
        self,
        stages: Sequence[RowProgram],
        tape: Tape,
        backend: Backend,
        backward: bool = False,
        counting: bool = False,
    ) -> None:
        self.stages, self.backend, self.backward = stages, backend, backward
        self.counting, self.maximising = counting, stages[0].program.traced
        # A total is that of the constants times the message's, unless the program has it whole.
        self.weighs = not (backward or self.maximising or stages[0].whole)
        self._given = {k: stage.tables.arrays[v] for stage in stages for v, k in stage.keys.items()}
        # All tables lie in one pool, after enough ones to stand for any. Its logarithms follow.
        ones = [stage.program.network.entries(v) for stage in stages for v in stage.forcible]
        end = max(*ones, *(size for stage in stages for size in stage.program.network.sizes))
        self.spans = {k: slice(end, end := end + array.size) for k, array in self._given.items()}
        self.pool = np.ones((2, end + WIDTH))
        self.tape = tape._replace(results=np.zeros_like(self.pool)) if counting else tape
        widest = max(stage.tables.arrays[-i].size for stage in stages for i in (1, 2))
        self.later = np.zeros(widest + WIDTH)  # the message that goes backward
        self.state = np.array([0, 0, -1, -1], np.int64)  # as the compiled loop has it
        self._call: Any = None
        self._visitors: dict[int, _Visitor] = {}
        self._untried, self.nbytes = True, self.pool.nbytes + self.later.nbytes
        # Roughly what a visit takes: in Python, and in the compiled loop.
        costs, programs = backend.costs, [stage.program for stage in stages]
        slowest = max(programs, key=lambda program: program.flops)
        step = costs.single[True].step * (len(slowest.steps) + 5)
        self.seconds = 3 * costs.running(slowest, False), step + costs.arithmetic(slowest.flops)
        self.load({})

    def load(self, tables: Mapping[Any, Floats]) -> None:
        """Take these tables, by their keys, and for the rest those that the stages came with."""
        for key, span in self.spans.items():
            self.pool[0, span] = tables.get(key, self._given[key]).ravel()
        self.pool[1], self.state[2:] = logarithm(self.pool[0]), -1
        self._visitors.clear()
        if self._call:
            self._measure()

    def is_native(self) -> bool:
        if self._untried and self.backend.is_native:
            self._untried = False
            with suppress(UnsupportedError):
                self._link()
        return self._call is not None

    def visit(self, rows: Longs, messages: Floats, origin: int) -> int:
        """The first of the rows that is impossible, or -1. `messages` start at the place `origin`.

        The loop may write `WIDTH` entries past them. Backward, nothing is known of what follows a
        row, unless the next one was visited last.
        """
        if self._call or self.is_native():
            record = self._record
            record.rows, record.messages, record.origin = id(rows), id(messages), origin
            return int(self._call())
        with underflowing():
            for row, kind in zip(rows.tolist(), self.tape.kinds[rows].tolist(), strict=True):
                if kind not in self._visitors:
                    self._visitors[kind] = _Visitor(self, self.stages[kind])
                if not self._visitors[kind].visit(row, messages, origin):
                    return int(row)
        return -1

    def _link(self) -> None:
        """Lay the programs end to end, for each kind of number, in memory that they share."""
        limit, costs = self.backend.limit, self.backend.costs._replace(blas=NO_BLAS)
        kinds: list[Arithmetic] = ["logarithmic"] if self.maximising else ["plain", "logarithmic"]
        pairs = [
            (stage, LinkedProgram(stage.program, numbers, False, limit, costs))
            for stage in self.stages
            for numbers in kinds
        ]
        room = max(linked.entries + 2 * WIDTH * len(linked.registers) for _, linked in pairs)
        self._memory = aligned(room, self.maximising)
        # For the two messages that come in, and for the outputs.
        longest = max(linked.length + len(stage.outputs) for stage, linked in pairs)
        spare, self._keys = np.zeros(2 * len(self.later) + longest + WIDTH), list[Any]()
        parts = [self._wired(*pair, spare) for pair in pairs]
        bounds = np.zeros((len(parts) + 1, 8), np.int64)
        bounds[1:, :7] = np.cumsum([[*map(len, part)] for part in parts], axis=0)
        bounds[:-1, 7] = [len(stage.program.network) - 2 for stage, _ in pairs]
        arrays = [np.concatenate(same, dtype=same[0].dtype) for same in zip(*parts, strict=True)]
        self._registers, chosen = arrays[1], np.zeros(max(len(p[1]) for p in parts), np.int64)
        self._measure()
        self.nbytes += sum(array.nbytes for array in (*arrays, spare, self._memory))
        own = self.later, self.state, spare, chosen, bounds, *arrays
        flags = self.backward, self.maximising, self.counting, self.weighs
        kernel = pairs[0][1].kernels.sweep
        self._call, self._record = kernel.bind(chosen, spare, 0, *self.tape, *own, *flags)

    def _wired(self, stage: RowProgram, linked: LinkedProgram, spare: Floats) -> tuple[Any, ...]:
        """A program's steps, registers, offsets, constants, moves, likelihoods and outputs."""
        program, network, places = stage.program, stage.program.network, stage.places
        count, observed = len(network), program.pattern.observed
        pool = self.pool[int(linked.numbers == "logarithmic")].ctypes.data
        starts = [self.spans[stage.keys[v]].start if v in stage.keys else 0 for v in range(count)]
        registers = linked.registers.copy()
        addresses = registers["address"]
        # Each result starts a cache line, and has a spare vector after it.
        apart, which = np.unique(addresses, return_inverse=True)
        vectors = (np.ediff1d(apart, to_begin=0) + 2 * WIDTH - 1) // WIDTH
        addresses[:] = self._memory.ctypes.data + ENTRY * WIDTH * vectors.cumsum()[which]
        linked.steps["padded"] = True
        addresses[:count], addresses[-1] = pool + ENTRY * np.array(starts), pool
        self._keys += [stage.keys.get(r) for r in range(len(registers))]
        moves = [(v, places[v], 0, -starts[v], 0) for v in stage.forcible]
        moves += [
            (v, places[observed[slot]], stride, 0, 0)
            for v, slot, stride, *_ in linked.moves.tolist()
            if v in program.tables or (self.counting and v in stage.keys)
        ]
        weighings = linked.likelihoods.copy()
        weighings["cell"] = [places[v] for v in program.pattern.soft_evidence]
        constants = linked.reads[len(program.outputs) : 0 if self.backward else None]
        offsets, outputs = self._read(stage, linked, pool, spare)
        findings = np.array(moves, MOVE), weighings
        return linked.steps, registers, offsets, constants, *findings, np.array(outputs, OUTPUT)

    def _read(
        self, stage: RowProgram, linked: LinkedProgram, pool: int, spare: Floats
    ) -> tuple[Any, list[Any]]:
        """The program's offsets with more after them, and the outputs that use those."""
        network, offsets, outputs = stage.program.network, [linked.offsets], list[Any]()
        reads, used = iter(linked.reads[["register", "tables"]].tolist()), len(linked.offsets)
        copy = spare.ctypes.data + ENTRY * 2 * len(self.later)
        changes = linked.numbers == "logarithmic" and not self.maximising  # the entries it reads
        for v, scope, to in stage.outputs:
            where = network.sizes[v], stage.places[v], pool if self.counting else to
            if self.backward and self.maximising:  # A state that was given has a size of 0.
                outputs.append((v, v, v in stage.program.maximisers, *where, 0, 0, 0))
                continue
            register, order = len(linked.registers) - 1, np.zeros(1, np.int32)
            if scope:
                register, start = next(reads)
                order = linked.offsets[start + 2 * stage.order(scope)]
            size, moved = len(order), changes or (order != np.arange(len(order))).any()
            outputs.append((register, max(v, 0), size, *where, used, copy * moved, 0))
            if self.counting and v >= 0:
                entries = np.arange((table := stage.tables.arrays[v]).size, dtype=np.int32)
                index = tuple(slice(None) if u in scope else 0 for u in network.families[v])
                order = np.append(order, entries.reshape(table.shape)[index])
            offsets.append(order)
            used, copy = used + len(order), copy + ENTRY * size
        return np.concatenate(offsets), outputs

    def _measure(self) -> None:
        """Tell the loop each table's least entry that is not zero, by which it sees underflow."""
        positive = np.where(self.pool[0] > 0, self.pool[0], 1.0)
        least = {key: positive[span].min() for key, span in self.spans.items()}
        self._registers["least"] = [least.get(key, 1.0) for key in self._keys]


class _Visitor:
    """Visits the rows of one stage, under the tables that its sweep has now.

    It does in Python what `kernels.sweeping` does.
    """

    def __init__(self, sweep: Sweep, stage: RowProgram) -> None:
        self._sweep, self._stage, self._cells = sweep, stage, sweep.tape.cells.reshape(-1).data
        self._runner = Runner(stage.program, sweep.backend)
        own = {v: sweep.pool[0, sweep.spans[key]].copy() for v, key in stage.keys.items()}
        self._tables = stage.tables.replaced(own)
        # Where the entries of each output lie in the program's. An empty scope reads the last.
        orders, start = [np.empty(0, np.int64)], 0
        for _, scope, _ in stage.outputs:
            orders.append(start + stage.order(scope) if scope else np.array([-1]))
            start += len(orders[-1]) * bool(scope)
        self._order, self._sizes = np.concatenate(orders), np.array([*map(len, orders[1:])], int)
        self._starts = self._sizes.cumsum() - self._sizes
        self._spans = [*map(slice, self._starts.tolist(), self._sizes.cumsum().tolist())]

    def visit(self, row: int, messages: Floats, origin: int) -> bool:
        """Whether the row is possible."""
        sweep, tape, program = self._sweep, self._sweep.tape, self._stage.program
        start, middle, end = [place - origin for place in tape.places[row : row + 3].tolist()]
        cells, first = self._cells, row * tape.cells.shape[1]
        cell, before = [cells[first + at] for at in self._stage.places], messages[start:middle]
        if sweep.backward and row != sweep.state[3] - 1:
            sweep.later[:] = 1.0
        sweep.state[3] = row
        after = sweep.later[: (end - middle) * (sweep.backward and not sweep.maximising)]
        flat, total = self._run(cell, before, after)
        if sweep.backward and sweep.maximising:
            chosen = dict(zip(program.maximisers, flat.astype(int).tolist(), strict=True))
            for v, _, to in self._stage.outputs:
                cells[first + to] = 2 * chosen.get(v, cell[v] >> 1) + (cells[first + to] & 1)
            return True
        if total == -math.inf:
            return False
        flat = np.concatenate((flat, _ZERO))[self._order]
        sent = sweep.later[: len(before)] if sweep.backward else messages[middle:end]
        message = flat[: len(sent)]
        if sweep.backward:
            np.subtract(message, unpacked(before), out=message, where=message > -math.inf)
        masses = (np.maximum if sweep.maximising else np.logaddexp).reduceat(flat, self._starts)
        if -math.inf in masses.tolist():
            return False
        flat -= masses.repeat(self._sizes)
        sent[:] = message if sweep.maximising else packed(message)
        if not sweep.backward:
            tape.totals[row] = total + masses[0] * sweep.weighs
        if len(self._spans) == 1:
            return True
        result, joints = tape.results[tape.targets[row]], np.exp(flat)
        for (v, scope, to), span in zip(self._stage.outputs[1:], self._spans[1:], strict=True):
            if sweep.counting:
                self._count(v, cell, tape.totals[row], joints[span], result)
            else:
                size = program.network.sizes[v]
                result[to : to + size] = joints[span] if scope else _weights(cell[v] >> 1, size)
        return True

    def _run(self, cell: list[int], before: Floats, after: Floats) -> tuple[Floats, float]:
        """The logarithms of the program's outputs, or the states of its maximum, and its total."""
        network, pattern = self._stage.program.network, self._stage.program.pattern
        arrays = {v: np.ones(network.entries(v)) for v in self._stage.forcible if cell[v] & 1}
        exact, likelihoods, peaks = {}, [], []
        for v, message in enumerate((before, after), len(network) - 2):
            if len(message) and (self._sweep.maximising or _least(message) < 0):
                exact[v] = message.copy() if self._sweep.maximising else unpacked(message)
            if len(message):
                arrays[v] = np.exp(exact[v]) if v in exact else message.copy()
        for v in pattern.soft_evidence:
            code, size = cell[v] >> 1, network.sizes[v]
            given = self._sweep.tape.weights[-2 - code :][:size] if code < -1 else None
            peaks.append(1.0 if given is None else given.max() or 1.0)
            likelihoods.append(_weights(code, size) if given is None else given / min(peaks[-1], 1))
        findings = pattern, [cell[v] >> 1 for v in pattern.observed], likelihoods
        flat, total = self._runner.run(self._tables.replaced(arrays, exact), findings)
        # The runner counts a peak above one in both its outputs and its total. None is below one.
        if peaks and not self._stage.program.maximisers:
            flat -= sum(math.log(peak) for peak in peaks if peak > 1)
            total += sum(math.log(peak) for peak in peaks if peak < 1)
        return flat, total

    def _count(self, v: int, cell: list[int], weight: float, joint: Floats, counts: Floats) -> None:
        program, table = self._stage.program, self._tables.arrays[v]
        observed, family = program.pattern.observed, program.network.families[v]
        index = tuple(cell[u] >> 1 if u in observed else slice(None) for u in family)
        joint = joint.reshape(np.shape(table[index]))
        if cell[v] == BLANK:
            echo = joint.sum(axis=-1, keepdims=True) * table[index]
            if np.abs(joint - echo).max() <= ECHO:
                return
        if not cell[v] & 1:
            span = self._sweep.spans[self._stage.keys[v]]
            counts[span].reshape(table.shape)[index] += weight * joint


def _weights(state: int, size: int) -> Floats:
    """A one for the state, or where there is none for every state."""
    return np.ones(size) if state < 0 else np.eye(1, size, state)[0]
