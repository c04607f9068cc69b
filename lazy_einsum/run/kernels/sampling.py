"""Drawing cases from a finished run, with the same choices as `tracing.trace_samples` makes."""

from __future__ import annotations

from typing import Any

from lazy_einsum.run.kernels.encoding import OBSERVED
from lazy_einsum.run.kernels.intrinsics import doubles, entries, inner
from lazy_einsum.run.kernels.steps import first_term, tables_of


@inner
def draw_cases(
    numbers: Any, steps: Any, tables: Any, registers: Any, variables: Any, states: Any, order: Any,
    axes: Any, rows: Any, chosen: Any,
) -> None:  # fmt: skip
    """Replace uniform `numbers` by states. They have a row for each variable, parents first.

    A step draws all that it sums out by one number, that of the last of those variables. Then each
    barren variable is drawn given its parents. `rows` and `chosen` are scratch memory.
    """
    cases = len(numbers) // len(variables)
    for v in range(len(variables)):
        if variables[v].relevant and variables[v].label >= 0:
            rows[variables[v].summed_at] = variables[v].row
    for case in range(cases):
        chosen[: len(registers) - 2] = 0
        for step in steps[::-1]:
            _, passes, _, _, terms = tables_of(step, entries(tables))
            x, y = doubles(registers[step.x].address), doubles(registers[step.y].address)
            x0, y0 = first_term(step, entries(tables), chosen[step.out])
            chosen[step.x], chosen[step.y] = x0, y0
            if step.passes * step.terms > 1:
                total = doubles(registers[step.out].address)[chosen[step.out]]
                left = total * numbers[rows[step.origin] * cases + case]
                for p in range(step.passes):
                    xp, yp = x0 + passes[2 * p], y0 + passes[2 * p + 1]
                    for k in range(step.terms):
                        i, j = xp + terms[2 * k], yp + terms[2 * k + 1]
                        if left >= 0 and x[i] * y[j] > 0:
                            chosen[step.x], chosen[step.y], left = i, j, left - x[i] * y[j]
        for v in order[::-1]:
            variable, state = variables[v], 0
            if variable.finding >= OBSERVED:
                state = states[v]
            elif variable.relevant:
                state = chosen[v] % variable.size  # A table's own axis is its last.
            elif variable.size > 1:
                weights, left = doubles(variable.address), numbers[variable.row * cases + case]
                for i in range(variable.first + 1, variable.end):
                    parent = int(numbers[variables[axes[i, 2]].row * cases + case])
                    weights = weights + parent * axes[i, 3]
                for s in range(variable.size):
                    if left >= 0 and weights[s] > 0:
                        state, left = s, left - weights[s]
            numbers[variable.row * cases + case] = state
