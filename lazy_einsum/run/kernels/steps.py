"""The loops of one step. `encoding` says what its tables hold.

Each kind of loop is written for one pass over one block, which it may be `adding` to.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels import jit
from lazy_einsum.run.kernels.encoding import WIDTH
from lazy_einsum.run.kernels.jit import Ptr, doubles, inner, words
from lazy_einsum.run.kernels.simd import larger, load, max_of, nonzero, only, splat, store, sum_of
from lazy_einsum.run.underflow import SAFE_BITS

# The log of a term that is far below the rounding of a sum whose largest term is one.
_NEGLIGIBLE = -50.0
# Logarithms whose largest is further from zero lose digits, and are shifted.
_DRIFT = 8.0


@inner
def tables_of(step: Any, tables: Ptr) -> tuple[Ptr, Ptr, Ptr, Ptr, Ptr]:
    """The tables of offsets for a step's blocks, passes, rows, lanes and terms."""
    blocks = tables + step.tables
    passes = blocks + 2 * step.blocks
    rows = passes + 2 * step.passes
    lanes = rows + 2 * step.rows
    return blocks, passes, rows, lanes, lanes + 2 * step.lanes


@inner
def first_term(step: Any, tables: Ptr, entry: int) -> tuple[int, int]:
    """The offsets in x and in y of the first term of one entry of a step's result."""
    jit.inlined()
    blocks, _, rows, lanes, _ = tables_of(step, tables)
    if entry < step.lanes:  # Division is slow.
        return lanes[2 * entry], lanes[2 * entry + 1]
    row, lane = divmod(entry, step.lanes)
    block, row = divmod(row, step.rows)
    in_y = blocks[2 * block + 1] + rows[2 * row + 1] + lanes[2 * lane + 1]
    return blocks[2 * block] + lanes[2 * lane], in_y


def _over_blocks(one_pass: Callable[..., None]) -> Callable[..., None]:
    """A kernel that does every pass of the blocks from `first` to before `end`."""
    one_pass = inner(one_pass, inline="always")

    @inner
    def run(
        step: Any, first: int, end: int, tables: Ptr, x: Ptr, y: Ptr, out: Ptr, scratch: Ptr
    ) -> None:
        blocks, passes, rows, lanes, terms = tables_of(step, tables)
        for b in range(first, end):
            xb, yb, to = x + blocks[2 * b], y + blocks[2 * b + 1], out + b * step.rows * step.lanes
            for p in range(step.passes):
                xp, yp = xb + passes[2 * p], yb + passes[2 * p + 1]
                one_pass(step, xp, yp, to, rows, lanes, terms, scratch, p > 0)

    return run


@inner
def short_step(step: Any, tables: Ptr, x: Ptr, y: Ptr, out: Ptr, peak: Ptr) -> None:
    """Run a step that is `short`, with no call and little to set up."""
    jit.inlined()
    kind, rows = step.kind, tables + (step.tables + 4)  # after the one block and pass
    lanes, length = rows + 2, step.lanes
    terms, room = lanes + 2 * length, WIDTH if step.padded else length
    if kind == enc.SCALAR:
        _scalars(step, x, y, out, lanes, terms, False)
    elif kind == enc.BROADCAST and step.terms > 1:
        sums = load(x) * y[0]
        for k in range(1, step.terms):
            sums += load(x + terms[2 * k]) * y[terms[2 * k + 1]]
        store(out, sums, room)
    elif kind == enc.BROADCAST:
        for r in range(step.rows):
            store(out + r * length, load(x) * y[rows[2 * r + 1]], room)
    elif kind == enc.PAIRED:
        for i in range(0, length, WIDTH):
            store(out + i, load(x + i) * load(y + i), WIDTH if step.padded else length - i)
    elif kind == enc.DOTTED:
        _dots(step, x, y, out, lanes, False)
    elif kind == enc.MAXIMA:
        peak[0] = _maxima(step, x, y, out, lanes, terms, False, step.padded)
    else:
        peak[0] = _logarithms(step, x, y, out, lanes, terms, False, False)


@_over_blocks
def scalar_step(
    step: Any, x: Ptr, y: Ptr, out: Ptr, rows: Ptr, lanes: Ptr, terms: Ptr, _: Ptr, adding: bool
) -> None:
    jit.no_unroll()
    for r in range(step.rows):
        _scalars(step, x, y + rows[2 * r + 1], out + r * step.lanes, lanes, terms, adding)


@inner
def _scalars(step: Any, x: Ptr, y: Ptr, out: Ptr, lanes: Ptr, terms: Ptr, adding: bool) -> None:
    jit.inlined()
    length, depth = step.lanes, step.terms
    if depth == 1:  # Nothing is summed, so this is the only pass.
        for i in range(length):
            out[i] = x[lanes[2 * i]] * y[lanes[2 * i + 1]]
        return
    x1, y1 = terms[2], terms[3]  # The first two terms need no loop, and are often all.
    for i in range(length):
        x0, y0 = x + lanes[2 * i], y + lanes[2 * i + 1]
        total = x0[0] * y0[0] + x0[x1] * y0[y1]
        for k in range(2, depth):
            total += x0[terms[2 * k]] * y0[terms[2 * k + 1]]
        out[i] = out[i] + total if adding else total


@inner
def _dots(step: Any, x: Ptr, y: Ptr, out: Ptr, lanes: Ptr, adding: bool) -> None:
    jit.inlined()
    length, whole = step.lanes, (step.terms - 1) & -WIDTH
    rest = step.terms - whole
    for i in range(length):
        x0, y0 = x + lanes[2 * i], y + lanes[2 * i + 1]
        sums = only(load(x0 + whole) * load(y0 + whole), rest, 0.0)
        for k in range(0, whole, WIDTH):
            sums += load(x0 + k) * load(y0 + k)
        out[i] = out[i] + sum_of(sums) if adding else sum_of(sums)


@_over_blocks
def long_sum_step(
    step: Any, x: Ptr, y: Ptr, out: Ptr, rows: Ptr, lanes: Ptr, terms: Ptr, _: Ptr, adding: bool
) -> None:
    """Four sums at once, as each waits for its own last addition. The last lane may be repeated."""
    last, depth = step.lanes - 1, step.terms
    for r in range(step.rows):
        yr, to = y + rows[2 * r + 1], out + r * step.lanes
        if step.kind == enc.DOTTED:
            _dots(step, x, yr, to, lanes, adding)
            continue
        for a in range(0, step.lanes, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            x0, x1, x2, x3 = x + lanes[2 * a], x + lanes[2 * b], x + lanes[2 * c], x + lanes[2 * d]
            y0, y1 = yr + lanes[2 * a + 1], yr + lanes[2 * b + 1]
            y2, y3 = yr + lanes[2 * c + 1], yr + lanes[2 * d + 1]
            s0, s1, s2, s3 = (to[a], to[b], to[c], to[d]) if adding else (0.0, 0.0, 0.0, 0.0)
            for k in range(depth):
                i, j = terms[2 * k], terms[2 * k + 1]
                s0, s1 = s0 + x0[i] * y0[j], s1 + x1[i] * y1[j]
                s2, s3 = s2 + x2[i] * y2[j], s3 + x3[i] * y3[j]
            to[a], to[b], to[c], to[d] = s0, s1, s2, s3


@_over_blocks
def log_step(
    step: Any, x: Ptr, y: Ptr, out: Ptr, rows: Ptr, lanes: Ptr, terms: Ptr, peak: Ptr, adding: bool
) -> None:
    """A sum or a maximum. `peak[0]` is raised to the largest entry."""
    summing, top = step.terms > 1 and not step.maximise, peak[0]
    for r in range(step.rows):
        yr, to = y + rows[2 * r + 1], out + r * step.lanes
        if step.kind == enc.MAXIMA:
            top = max(top, _maxima(step, x, yr, to, lanes, terms, adding, False))
        else:
            top = max(top, _logarithms(step, x, yr, to, lanes, terms, adding, summing))
    peak[0] = top


@inner
def _logarithms(
    step: Any, x: Ptr, y: Ptr, out: Ptr, lanes: Ptr, terms: Ptr, adding: bool, summing: bool
) -> float:
    """One row. Returns its largest entry."""
    jit.inlined()
    depth, top = step.terms, -math.inf
    for i in range(step.lanes):
        x0, y0 = x + lanes[2 * i], y + lanes[2 * i + 1]
        earlier = out[i] if adding else -math.inf
        result = max(x0[0] + y0[0], earlier)
        for k in range(1, depth):
            term = x0[terms[2 * k]] + y0[terms[2 * k + 1]]
            result = term if term > result else result
        if summing and result > -math.inf:
            total = math.exp(earlier - result) if adding else 0.0
            for k in range(depth):
                gap = x0[terms[2 * k]] + y0[terms[2 * k + 1]] - result
                if gap > _NEGLIGIBLE:
                    total += math.exp(gap) if gap else 1.0
            if total != 1.0:
                result += math.log(total)
        out[i], top = result, result if result > top else top
    return top


@inner
def _maxima(
    step: Any, x: Ptr, y: Ptr, out: Ptr, lanes: Ptr, terms: Ptr, adding: bool, padded: bool
) -> float:
    """One row, a vector at a time. Returns its largest entry."""
    jit.inlined()
    length, depth, paired, top = step.lanes, step.terms, lanes[3] != 0, splat(-math.inf)
    for i in range(0, length, WIDTH):
        best = load(out + i) if adding else splat(-math.inf)
        for k in range(depth):
            y0 = load(y + i + terms[2 * k + 1]) if paired else splat(y[terms[2 * k + 1]])
            best = larger(load(x + i + terms[2 * k]) + y0, best)
        store(out + i, best, WIDTH if padded else length - i)
        top = larger(only(best, length - i, -math.inf), top)
    return float(max_of(top))


@_over_blocks
def vector_step(
    step: Any, x: Ptr, y: Ptr, out: Ptr, rows: Ptr, lanes: Ptr, terms: Ptr, copy: Ptr, adding: bool
) -> None:
    jit.no_unroll()
    if step.kind == enc.PACKED:  # It has a second table of terms, for the copy.
        _pack(step, x, copy, lanes, terms, terms + 2 * step.terms)
        x, terms = copy, terms + 2 * step.terms
    r = 0
    while r < step.rows:
        if step.rows - r >= 3 and step.kind != enc.PAIRED:
            last = min(3, step.rows - r - 1)
            _tile(step, x, y, out + r * step.lanes, rows + 2 * r, last, terms, adding)
            r += 4
        else:
            _strip(step, x, y + rows[2 * r + 1], out + r * step.lanes, terms, adding)
            r += 1


@inner
def _strip(step: Any, x: Ptr, y: Ptr, out: Ptr, terms: Ptr, adding: bool) -> None:
    """One row, four vectors at a time for as long as it lasts."""
    left, depth, paired = step.lanes, step.terms, step.kind == enc.PAIRED
    while left > 3 * WIDTH:
        s0 = s1 = s2 = s3 = splat(0.0)
        if adding:
            s0, s1, s2, s3 = _four(out)
        for k in range(depth):
            x0, x1, x2, x3 = _four(x + terms[2 * k])
            y0 = y1 = y2 = y3 = splat(y[terms[2 * k + 1]])
            if paired:
                y0, y1, y2, y3 = _four(y + terms[2 * k + 1])
            s0, s1, s2, s3 = s0 + x0 * y0, s1 + x1 * y1, s2 + x2 * y2, s3 + x3 * y3
        store(out, s0, WIDTH)
        store(out + WIDTH, s1, WIDTH)
        store(out + 2 * WIDTH, s2, WIDTH)
        store(out + 3 * WIDTH, s3, left - 3 * WIDTH)
        x, y, out, left = x + 4 * WIDTH, y + 4 * WIDTH * paired, out + 4 * WIDTH, left - 4 * WIDTH
    for i in range(0, left, WIDTH):
        s0 = load(out + i) if adding else splat(0.0)
        for k in range(depth):
            y0 = load(y + i + terms[2 * k + 1]) if paired else splat(y[terms[2 * k + 1]])
            s0 += load(x + i + terms[2 * k]) * y0
        store(out + i, s0, left - i)


@inner
def _four(x: Ptr) -> tuple[Any, Any, Any, Any]:
    return load(x), load(x + WIDTH), load(x + 2 * WIDTH), load(x + 3 * WIDTH)


@inner
def _tile(
    step: Any, x: Ptr, y: Ptr, out: Ptr, rows: Ptr, last: int, terms: Ptr, adding: bool
) -> None:
    """Four rows that share each load from x. Where there are three, the `last` is done twice."""
    length, depth = step.lanes, step.terms
    y0, y1, y2, y3 = y + rows[1], y + rows[3], y + rows[5], y + rows[2 * last + 1]
    to1, to2, to3 = out + length, out + 2 * length, out + last * length
    for i in range(0, length, WIDTH):
        s0 = s1 = s2 = s3 = splat(0.0)
        if adding:
            s0, s1, s2, s3 = load(out + i), load(to1 + i), load(to2 + i), load(to3 + i)
        for k in range(depth):
            column, ky = load(x + i + terms[2 * k]), terms[2 * k + 1]
            s0, s1 = s0 + column * y0[ky], s1 + column * y1[ky]
            s2, s3 = s2 + column * y2[ky], s3 + column * y3[ky]
        store(out + i, s0, length - i)
        store(to1 + i, s1, length - i)
        store(to2 + i, s2, length - i)
        store(to3 + i, s3, length - i)


@inner
def _pack(step: Any, x: Ptr, scratch: Ptr, lanes: Ptr, terms: Ptr, places: Ptr) -> None:
    """Copy four lanes at a time, as more might evict each other from the cache.

    The copy is padded to whole vectors, so the last lane may be repeated.
    """
    last, depth = step.lanes - 1, step.terms
    for i in range(0, step.lanes, 4):
        x0, x1 = x + lanes[2 * i], x + lanes[2 * min(i + 1, last)]
        x2, x3 = x + lanes[2 * min(i + 2, last)], x + lanes[2 * min(i + 3, last)]
        for k in range(depth):
            at, copy = terms[2 * k], scratch + places[2 * k] + i
            copy[0], copy[1], copy[2], copy[3] = x0[at], x1[at], x2[at], x3[at]


# A float's bits: its fraction, and above that its exponent plus a bias.
_FRACTION, _BIAS, _MAGNITUDE = 52, 1023, 2**63 - 1
_LOG_2 = math.log(2)


@inner
def rescale(out: Any, size: int) -> bool:
    """Divide by a power of two if need be. Gives whether the result is narrow enough for that."""
    jit.apart()
    # As integers, floats keep their order, and the compiler can use vectors.
    bits, least, largest = words(out.address), _MAGNITUDE, 0
    for i in range(size):
        least, largest = min(least, (bits[i] - 1) & _MAGNITUDE), max(largest, bits[i])
    low, high = ((least + 1) >> _FRACTION) - _BIAS, (largest >> _FRACTION) - _BIAS + 1
    if largest and (low < -SAFE_BITS or high > SAFE_BITS or size == 1):
        values, shift, factor = doubles(out.address), min(high, low + SAFE_BITS), 1.0
        for _ in range(abs(shift)):
            factor *= 0.5 if shift > 0 else 2.0
        for i in range(size):
            values[i] *= factor
        out.shift += shift * _LOG_2
    return largest == 0 or high - low <= 2 * SAFE_BITS


@inner
def least_and_sum(values: Ptr, size: int) -> tuple[float, float]:
    """The least entry that is not zero, or one if that is less, and the sum of those above zero."""
    jit.inlined()
    negated, sums = splat(-1.0), splat(0.0)  # as there is an instruction for maxima
    for i in range(0, size, WIDTH):
        some = only(load(values + i), size - i, 0.0)
        negated, sums = larger(nonzero(some) * -1.0, negated), sums + larger(some, splat(0.0))
    return -max_of(negated), sum_of(sums)


@inner
def least_entry(register: Any, size: int) -> float:
    jit.apart()
    return least_and_sum(doubles(register.address), size)[0]


@inner
def shift_logarithms(out: Any, size: int, largest: float) -> None:
    """Shift a result's logarithms to a maximum of zero, if they have drifted."""
    jit.inlined()
    if _DRIFT < abs(largest) < math.inf:
        values = doubles(out.address)
        for i in range(0, size, WIDTH):
            store(values + i, load(values + i) + -largest, size - i)
        out.shift += largest
