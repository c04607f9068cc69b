"""One operation, in NumPy: `einsum` when it is small, a batched `matmul` when it is large."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from string import ascii_letters

import numpy as np

from lazy_einsum.model.node import Floats
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.program import Operation, labels_of
from lazy_einsum.run.executors import UnderflowError
from lazy_einsum.run.underflow import SAFE_BITS, logarithm

Contractor = Callable[[Floats, Floats], Floats]

# Below this many multiply-adds in each product of a batch, calling BLAS costs more than it saves.
_WORTH_BLAS = 16
# Two numbers whose logarithms add up to more than this have a product that is a normal float.
_LOG_RANGE = -690.0


@lru_cache(maxsize=8192)
def contraction(left: int, right: int, scope: int, large: bool, suffix: str = "") -> Contractor:
    """The function that does an operation. With no `right`, it ignores its second argument.

    With the `suffix` "...", the operands have one more axis, along which cases lie.
    """
    if left == right == scope:
        return np.multiply
    if large and right and not suffix:
        return partial(_as_matmul, left, right, scope)
    text = equation(left, right, scope, suffix)
    return partial(np.einsum, text) if right else lambda a, _: np.einsum(text, a)


@lru_cache(maxsize=8192)
def equation(left: int, right: int, scope: int, suffix: str = "") -> str:
    """Letters are given out afresh, since einsum has only 52.

    >>> equation(0b0110, 0b1100, 0b1010)
    'ab,bc->ac'
    """
    letters = dict(zip(labels_of(left | right), ascii_letters, strict=False))
    a, b, result = ("".join(map(letters.__getitem__, labels_of(s))) for s in (left, right, scope))
    return f"{a}{suffix}{f',{b}{suffix}' if right else ''}->{result}{suffix}"


def _as_matmul(left: int, right: int, scope: int, a: Floats, b: Floats) -> Floats:
    if left & ~right & ~scope:
        a, left = np.einsum(equation(left, 0, left & (right | scope)), a), left & (right | scope)
    if right & ~left & ~scope:
        b, right = np.einsum(equation(right, 0, right & (left | scope)), b), right & (left | scope)
    if a.size < b.size:
        a, b, left, right = b, a, right, left
    in_a = {label: axis for axis, label in enumerate(labels_of(left))}
    in_b = {label: axis for axis, label in enumerate(labels_of(right))}
    # Each group of axes keeps its order in memory, so that merging them seldom needs a copy.
    by_a = sorted(in_a, key=lambda label: -a.strides[in_a[label]])
    by_b = sorted(in_b, key=lambda label: -b.strides[in_b[label]])
    batch = [label for label in by_a if label in in_b and scope >> label & 1]
    inner = [label for label in by_a if not scope >> label & 1]
    rows = [label for label in by_a if label not in in_b]
    columns = [label for label in by_b if label not in in_a]
    states = dict(zip([*in_a, *in_b], a.shape + b.shape, strict=True))

    def merged(array: Floats, axes: dict[int, int], *groups: Sequence[int]) -> Floats:
        moved = array.transpose([axes[label] for group in groups for label in group])
        return moved.reshape([math.prod(map(states.__getitem__, group)) for group in groups])

    if by_a[-1] in inner:
        a = merged(a, in_a, batch, rows, inner).swapaxes(1, 2)
    else:
        a = merged(a, in_a, batch, inner, rows)
    b = merged(b, in_b, batch, columns, inner)
    if not inner:
        product = b * a
    elif b[0].size * a.shape[2] < _WORTH_BLAS:
        product = np.einsum("bnk,bkm->bnm", b, a)
    else:
        with np.errstate(all="ignore"):  # Apple's Accelerate sets floating-point flags falsely.
            product = np.matmul(b, a)
    order = batch + columns + rows
    product = product.reshape([states[label] for label in order])
    return product.transpose([order.index(label) for label in labels_of(scope)])


def contract_logarithms(operation: Operation, costs: Costs, a: Floats, b: Floats) -> Floats:
    """Do an operation on logarithms that are at most zero. With no `right`, `b` is zero."""
    left, right, scope = operation.left, operation.right, operation.scope
    worthwhile = operation.flops > costs.exponentiate_flops and not operation.maximise
    if worthwhile and _least(a) + _least(b) > _LOG_RANGE:
        contract = contraction(left, right, scope, operation.flops > costs.matmul_flops)
        return logarithm(contract(np.exp(a), np.exp(b)))
    labels = labels_of(left | right)
    a, b = spread(a, left, labels), spread(b, right, labels)
    axes = tuple(axis for axis, label in enumerate(labels) if not scope >> label & 1)
    add = np.maximum if operation.maximise else np.logaddexp
    return _reduce(add, a, b, axes, costs.terms_at_once).squeeze(axes)


def spread(array: Floats, scope: int, labels: Sequence[int]) -> Floats:
    """A view with an axis for each of the labels, so that it broadcasts."""
    return array[tuple(slice(None) if scope >> label & 1 else None for label in labels) or ...]


def _least(array: Floats) -> float:
    return float(array.min(initial=0.0, where=array > -np.inf))


def _reduce(add: np.ufunc, a: Floats, b: Floats, axes: tuple[int, ...], most: int) -> Floats:
    """Reduce `a + b` along the axes, `most` terms at a time unless the result has more."""
    shape = tuple(map(max, a.shape, b.shape))
    long = [axis for axis in axes if shape[axis] > 1]
    if not long or math.prod(shape) <= most:
        result: Floats = add.reduce(a + b, axis=axes, keepdims=True) if long else a + b
        return result
    axis, width = long[0], max(most * shape[long[0]] // math.prod(shape), 1)

    def part(array: Floats, state: int) -> Floats:
        chosen = (slice(None),) * axis + (slice(state, state + width),)
        return array[chosen] if array.shape[axis] > 1 else array

    result = _reduce(add, part(a, 0), part(b, 0), axes, most)
    for state in range(width, shape[axis], width):
        add(result, _reduce(add, part(a, state), part(b, state), axes, most), out=result)
    return result


_AT_ONCE = 2**15


def divisor(result: Floats) -> float:
    """The power of two that a step's result must be divided by, to stay in the safe range.

    That spares an expensive program a run on logarithms. Nothing then underflows, so the answer is
    as exact, and a zero means that the evidence is impossible.
    """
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
