"""Keeping a step's result in range, as `run.rescaling` does for NumPy and explains."""

from __future__ import annotations

import math
from typing import Any

from lazy_einsum.run.native.kernels.intrinsics import doubles, inner, words
from lazy_einsum.run.underflow import SAFE_BITS

# A float's bits: its fraction, and above that its exponent plus a bias.
_FRACTION, _BIAS, _MAGNITUDE = 52, 1023, 2**63 - 1
_LOG_2 = math.log(2)


@inner
def rescale(step: Any, out: Any, x: Any, y: Any) -> bool:
    """Divide by a power of two if need be. Gives whether the result is narrow enough for that."""
    low, high, shift = x.low + y.low, x.high + y.high + step.growth, 0
    if low < -SAFE_BITS or high > SAFE_BITS or step.size == 1:
        # As integers, floats keep their order, and the compiler can use vectors.
        bits, least, largest = words(out.address), _MAGNITUDE, 0
        for i in range(step.size):
            least, largest = min(least, (bits[i] - 1) & _MAGNITUDE), max(largest, bits[i])
        low = ((least + 1) >> _FRACTION) - _BIAS if largest else 0
        high = (largest >> _FRACTION) - _BIAS + 1 if largest else 0
        if high - low > 2 * SAFE_BITS:
            return False
        shift = min(high, low + SAFE_BITS)
        if shift != 0:
            values, factor = doubles(out.address), 1.0
            for _ in range(abs(shift)):
                factor *= 0.5 if shift > 0 else 2.0
            for i in range(step.size):
                values[i] *= factor
    out.low, out.high, out.shift = low - shift, high - shift, x.shift + y.shift + shift * _LOG_2
    return True


@inner
def shift_logarithms(step: Any, out: Any, x: Any, y: Any, largest: float) -> None:
    """Shift them to a maximum of zero, to keep their precision."""
    values, shift = doubles(out.address), largest if largest > -math.inf else 0.0
    for i in range(step.size):
        values[i] -= shift
    out.shift = x.shift + y.shift + shift
