"""The NumPy executor: a call or two for each step, and nothing to compile."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from operator import itemgetter
from typing import Any

import numpy as np

from lazy_einsum._util import progress
from lazy_einsum._util.caches import cached
from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables, least_entry
from lazy_einsum.model.node import Floats
from lazy_einsum.planning import memory
from lazy_einsum.planning.program import IMPOSSIBLE, NOTHING, Outcome
from lazy_einsum.run.contractions import Contractor, contract_logarithms, contraction, divisor
from lazy_einsum.run.executors import BATCH_BYTES, Codes, Executor, Flags, UnderflowError
from lazy_einsum.run.tracing import trace_maximum
from lazy_einsum.run.underflow import EXACT, TRUSTED, WATCHED, logarithm, underflowing


class NumpyExecutor(Executor):
    """Runs each step by a call or two of NumPy, and keeps nothing between runs."""

    def run(self, tables: Tables, findings: Findings) -> Outcome:
        program, logarithmic = self.program, self.numbers == "logarithmic"
        with underflowing():
            values, shifts, total = self.registers(tables, findings)
            if program.log_outputs:
                log = np.ravel if logarithmic else lambda value: logarithm(np.ravel(value))
                outputs = (log(values[r]) + shifts[r] for r in program.outputs)
                return np.concatenate([NOTHING, *outputs]), total
            if total == -math.inf:
                return IMPOSSIBLE
            if program.maximisers:
                return trace_maximum(program, values), total
            for r in {r for r in program.outputs if r >= 0} if logarithmic else ():
                values[r] = np.exp(values[r] - _largest(values[r]))
            return self._normalised(values, findings[1], total)

    def registers(self, tables: Tables, findings: Findings) -> tuple[list[Any], list[float], float]:
        """Run the steps. Returns each register, the log of its scale, and the log-total."""
        program = self.program
        values, shifts, doubtful = self._run_steps(tables, *findings[1:])
        if any(values[r].min() < EXACT for r in doubtful):
            raise UnderflowError
        constants = [values[r].item() for r in program.constants]
        if self.numbers != "logarithmic":
            if not program.log_outputs and min(constants, default=1.0) < TRUSTED:
                return values, shifts, self.too_small()[1]
            constants = [math.log(constant) if constant else -math.inf for constant in constants]
        return values, shifts, math.fsum([*constants, *map(shifts.__getitem__, program.constants)])

    def run_batch(
        self, tables: Tables, codes: Codes, weights: Floats, flat: Floats, totals: Floats
    ) -> Flags:
        """Run many cases, some at a time along one more axis of every array."""
        program, done = self.program, np.ones(len(totals), bool)
        states = [
            np.arange(program.network.sizes[v])[:, None] for v in program.pattern.soft_evidence
        ]
        # Each likelihood is made as booleans first.
        per_case = memory.peak_bytes(program) + memory.ENTRY * (2 * sum(map(len, states)) + 1)
        cases, totals[:] = max(1, min(self.limit, BATCH_BYTES) // per_case), 0.0
        for first in range(0, len(totals), cases):
            some, start = slice(first, first + cases), 0
            columns = zip(codes[:, some], states, strict=True)
            likelihoods = [((column < 0) | (column == s)).astype(float) for column, s in columns]
            with underflowing():
                values, _, doubtful = self._run_steps(tables, (), likelihoods)
                for register in program.constants:
                    done[some] &= (constant := values[register].ravel()) >= TRUSTED
                    totals[some] += logarithm(constant)
                for i, register in enumerate(program.outputs):
                    output = np.ones(1) if register < 0 else values[register]
                    output = output.reshape(-1, output.shape[-1])
                    done[some] &= (mass := output.sum(axis=0)) >= TRUSTED
                    if register in doubtful:
                        done[some] &= output.min(axis=0) >= EXACT
                    output = output / np.where(mass, mass, 1)
                    span = slice(start, start + len(output))
                    if len(weights):
                        flat[0, span] += (output * weights[i, some]).sum(axis=1)
                    else:
                        flat[some, span] = output.T
                    start = span.stop
            values = likelihoods = []  # before the next cases take their room
        return done

    def _run_steps(
        self, tables: Tables, states: Sequence[int], soft: Sequence[Any]
    ) -> tuple[list[Any], list[float], set[int]]:
        """Each register, the log of its scale, and the results in which something underflowed."""
        program, logarithmic, releases = self.program, self.numbers == "logarithmic", self._releases
        arrays = tables.each(Tables.logarithm) if logarithmic else tables.arrays
        large = self.costs.matmul_flops
        # One more register follows the program's, for `ALONE` to find: the log of one.
        values: list[Any] = [None] * program.registers + [np.zeros(())]
        values[len(arrays) : len(arrays) + len(soft)], shifts = soft, [0.0] * len(values)
        least = [1.0] * len(values)
        if self.numbers == "plain":
            least[: len(arrays) + len(soft)] = *tables.least, *map(least_entry, soft)
        for v, order, pick in self._inputs:
            view = arrays[v].transpose(order)
            values[v] = view[pick(states)] if pick else view[..., None] if self.batched else view
        for (out, a, b, operation), contract in zip(program.steps, self._contractions, strict=True):
            if operation.flops > large:
                progress.at(program.flops_before[out])
            values[out] = contract(values[a], values[b])
            for register in releases.get(out, ()):
                values[register] = None
            if logarithmic:
                values[out] -= (shift := _largest(values[out]))  # to keep its precision
                shifts[out] = shifts[a] + shifts[b] + shift
            elif self.numbers == "rescaled":
                if (scale := divisor(values[out])) != 1:
                    values[out] = values[out] / scale
                shifts[out] = shifts[a] + shifts[b] + math.log(scale)
            elif (bound := least[a] * least[b]) >= WATCHED:
                least[out] = bound
            else:
                least[out] = least_entry(values[out]) if bound >= EXACT else 0.0
        results = (*program.outputs, *program.constants) if program.log_outputs else program.outputs
        return values, shifts, {r for r in results if r >= 0 and not least[r]}

    def _normalised(self, values: list[Any], states: Sequence[int], total: float) -> Outcome:
        parts, program = [], self.program
        for register in program.outputs:
            if register >= 0:
                parts.append(values[register].ravel())
            else:
                parts.append(certain := np.zeros(program.network.sizes[~register]))
                certain[states[self._slots[~register]] if len(certain) > 1 else 0] = 1.0
        if not parts:
            return NOTHING, total
        flat: Floats = np.concatenate(parts)
        masses = np.add.reduceat(flat, [0, *accumulate(sizes := [*map(len, parts)])][:-1])
        if masses.min() < TRUSTED:
            return self.too_small()
        flat /= masses.repeat(sizes) if len(parts) > 1 else masses
        return flat, total

    @cached
    def _slots(self) -> dict[int, int]:
        """The place of each observed variable in a list of states."""
        return {v: i for i, v in enumerate(self.program.pattern.observed)}

    @cached
    def _inputs(self) -> list[tuple[int, list[int], Any]]:
        """Each table, its axes with the observed ones first, and what picks those ones' states."""
        families, slots, inputs = self.program.network.families, self._slots, []
        ranks = [-1 if v in slots else i for v, i in enumerate(self.program.labelling.labels)]
        for table in self.program.tables:
            order = [*map(families[table].index, sorted(families[table], key=ranks.__getitem__))]
            observed = [slots[v] for v in families[table] if v in slots]
            inputs.append((table, order, itemgetter(*observed) if observed else None))
        return inputs

    @cached
    def _contractions(self) -> list[Contractor]:
        operations, suffix = (step[3] for step in self.program.steps), "..." * self.batched
        if self.numbers == "logarithmic":
            return [partial(contract_logarithms, op, self.costs) for op in operations]
        large = self.costs.matmul_flops
        return [contraction(o.left, o.right, o.scope, o.flops > large, suffix) for o in operations]

    @cached
    def _releases(self) -> dict[int, list[int]]:
        """For a step's result, the registers that no later step reads."""
        releases: dict[int, list[int]] = {}
        if self.batched or memory.bound(self.program) > min(self.limit, self.costs.held_bytes):
            for register, reader in memory.last_reads(self.program).items():
                releases.setdefault(reader, []).append(register)
        return releases


def _largest(logarithms: Floats) -> float:
    """Their maximum, or zero if they are all those of zero."""
    largest = float(logarithms.max())
    return largest if largest > -math.inf else 0.0


EXECUTOR = NumpyExecutor
