"""Rescaling results by powers of two, which spares an expensive program a run on logarithms.

Bounds on the entries that are not zero follow from the operands' bounds, at no cost. Only where
they leave the safe range is a result measured and rescaled. Nothing then underflows, so the answer
is as exact as on logarithms, and a zero means that the evidence is impossible.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lazy_einsum.model.node import Floats
from lazy_einsum.model.parameters import Tables, log_least
from lazy_einsum.program.steps import Program, Step
from lazy_einsum.run.executor import UnderflowError
from lazy_einsum.run.underflow import SAFE_BITS

_AT_ONCE = 2**15


def least_bits(tables: Tables, likelihoods: Sequence[Floats]) -> list[int]:
    """A binary logarithm below the entries of each of a run's inputs, which have none above one."""
    logarithms = *tables.each(Tables.log_least), *map(log_least, likelihoods)
    lows = [math.floor(low / math.log(2)) for low in logarithms]
    if min(lows, default=0) < -SAFE_BITS:
        raise UnderflowError
    return lows


class Rescaler:
    """For each register of one run, binary logarithms that bound its entries."""

    def __init__(self, program: Program, tables: Tables, likelihoods: Sequence[Floats]) -> None:
        self._low, self._high = ([0] * (program.registers + 1) for _ in range(2))
        lows = least_bits(tables, likelihoods)
        self._low[: len(lows)] = lows

    def divisor(self, step: Step, result: Floats) -> float:
        """The power of two that a step's result must now be divided by."""
        out, a, b, operation = step
        low = self._low[a] + self._low[b]
        high = self._high[a] + self._high[b] + operation.growth
        shift = 0
        # A single number may be a constant, and those are all multiplied together at the end.
        if low < -SAFE_BITS or high > SAFE_BITS or operation.size == 1:
            least, largest = _bounds(result)
            if largest - least > 2 * SAFE_BITS:
                raise UnderflowError
            shift = min(largest, least + SAFE_BITS)
            low, high = least - shift, largest - shift
        self._low[out], self._high[out] = low, high
        return math.ldexp(1.0, shift)


def _bounds(array: Floats) -> tuple[int, int]:
    """Exponents of two below the least entry that is not zero, and above the largest."""
    flat, least, largest = np.ravel(array, "K"), 1.0e308, 0.0
    for start in range(0, len(flat), _AT_ONCE):
        part = flat[start : start + _AT_ONCE]
        if (top := float(part.max())) > 0:
            # As integers, floats keep their order, and zero less one is the largest of all.
            bottom = part.min() or part[(part.view(np.uint64) - np.uint64(1)).argmin()]
            least, largest = min(least, float(bottom)), max(largest, top)
    return (math.frexp(least)[1] - 1, math.frexp(largest)[1]) if largest else (0, 0)
