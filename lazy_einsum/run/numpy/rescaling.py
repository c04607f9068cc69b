"""Rescaling results by powers of two, which spares an expensive program a run on logarithms.

Each result is measured, and rescaled if it has left the safe range. Nothing then underflows, so the
answer is as exact as on logarithms, and a zero means that the evidence is impossible.
"""

from __future__ import annotations

import math

import numpy as np

from lazy_einsum.model.node import Floats
from lazy_einsum.run.executor import UnderflowError
from lazy_einsum.run.underflow import SAFE_BITS

_AT_ONCE = 2**15


def divisor(result: Floats) -> float:
    """The power of two that a step's result must be divided by."""
    flat, least, largest = np.ravel(result, "K"), math.inf, 0.0
    for start in range(0, len(flat), _AT_ONCE):
        part = flat[start : start + _AT_ONCE]
        if (top := float(part.max())) > 0:
            # As integers, floats keep their order, and zero less one is the largest of all.
            bottom = part.min() or part[(part.view(np.uint64) - np.uint64(1)).argmin()]
            least, largest = min(least, float(bottom)), max(largest, top)
    low, high = (math.frexp(least)[1] - 1, math.frexp(largest)[1]) if largest else (0, 0)
    if high - low > 2 * SAFE_BITS:
        raise UnderflowError
    # A single number may be a constant, and those are all multiplied together at the end.
    in_range = low >= -SAFE_BITS and high <= SAFE_BITS and len(flat) > 1
    return 1.0 if in_range else math.ldexp(1.0, min(high, low + SAFE_BITS))
