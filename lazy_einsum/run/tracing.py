"""Walking a program backwards, choosing a state for each variable that a step eliminated.

In a program that only collects, each register is read once, so the steps form a tree. The states
of a step's result are known by the time it is reached, and it hands them on to its operands.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.node import Floats
from lazy_einsum.planning.program import Program, labels_of
from lazy_einsum.run.contractions import spread
from lazy_einsum.run.underflow import TIE

StateNumbers = NDArray[np.intp]
Chosen = dict[int, Any]  # for each label, a state or those of many cases


def trace_maximum(program: Program, values: Sequence[Any]) -> Floats:
    """The states of the maximisers. Of several best states, a step takes the first."""

    def best(position: int, a: Floats, b: Floats, kept: Chosen, labels: Sequence[int]) -> Any:
        op = program.steps[position][3]
        if not op.maximise:  # No maximiser's state depends on a variable that is summed out.
            return [0] * len(labels)
        terms = _given(a, op.left, kept, labels) + _given(b, op.right, kept, labels)
        return np.unravel_index((terms >= terms.max() - TIE).argmax(), terms.shape)

    states = _walk(program, values, best)
    return np.array([states[v] for v in program.maximisers], float)


def trace_samples(
    program: Program, values: Sequence[Any], uniform: dict[int, Floats], most_entries: int
) -> dict[int, StateNumbers]:
    """Draw the states of the variables that have `uniform` numbers, one for each case.

    A step draws all that it sums out by the numbers of the last of those variables. Any other
    variable that it sums out has only one possible state.
    """
    numbers = {program.summed_at[v]: uniform[v] for v in sorted(uniform)}
    if not (count := len(next(iter(uniform.values())))):
        return dict.fromkeys(uniform, np.empty(0, np.intp))

    def drawn(position: int, a: Floats, b: Floats, kept: Chosen, labels: Sequence[int]) -> Any:
        op, own = program.steps[position][3], numbers.get(position)
        if own is None:  # The first case has the states of them all.
            first = {label: states[0] for label, states in kept.items()}
            terms = _given(a, op.left, first, labels) + _given(b, op.right, first, labels)
            only = np.unravel_index(terms.argmax(), terms.shape)
            return [np.broadcast_to(state, count) for state in only]
        sizes = dict(zip(labels_of(op.left) + labels_of(op.right), a.shape + b.shape, strict=True))

        def weights(given: Chosen) -> Floats:
            terms = _gathered(a, op.left, given, labels) + _gathered(b, op.right, given, labels)
            terms = terms.reshape(len(terms), -1)
            largest = terms.max(axis=1, keepdims=True)
            terms -= np.where(largest > -np.inf, largest, 0.0)
            return np.exp(terms, out=terms)

        if not kept:
            codes = draw(weights({}), np.zeros(count, np.intp), own)
        elif op.size <= count and op.flops <= most_entries:  # A row for each entry of the result.
            shape = [sizes[label] for label in kept]
            every = dict(zip(kept, np.indices(shape).reshape(len(shape), -1), strict=True))
            codes = draw(weights(every), np.ravel_multi_index([*kept.values()], shape), own)
        else:  # A row for each case.
            codes, cases = np.empty(count, np.intp), max(1, most_entries * op.size // op.flops)
            for some in (slice(first, first + cases) for first in range(0, count, cases)):
                table = weights({label: states[some] for label, states in kept.items()})
                codes[some] = draw(table, np.arange(len(table)), own[some])
        return np.unravel_index(codes, [sizes[i] for i in labels]) if labels[1:] else [codes]

    states = _walk(program, values, drawn)
    return {v: states[v] for v in uniform}


def _walk(program: Program, values: Sequence[Any], choose: Callable[..., Any]) -> dict[int, Any]:
    """The states that `choose` gives the variables that are eliminated, by their numbers."""
    labels, chosen = program.labelling.labels, dict[int, Chosen]()
    for position, (out, a, b, op) in reversed([*enumerate(program.steps)]):
        above, eliminated = chosen.pop(out, {}), labels_of((op.left | op.right) & ~op.scope)
        chosen[a] = chosen[b] = kept = {label: above[label] for label in labels_of(op.scope)}
        if eliminated:
            states = choose(position, values[a], values[b], kept, eliminated)
            kept.update(zip(eliminated, states, strict=True))
    free = program.tables.intersection(chosen).difference(program.pattern.observed)
    return {v: chosen[v][labels[v]] for v in free if labels[v] >= 0}


def draw(weights: Floats, rows: StateNumbers, uniform: Floats) -> StateNumbers:
    """For each entry of `rows`, a column drawn by its number, in proportion to the weights."""
    columns = weights.shape[1]
    cumulative = weights.cumsum(axis=1)
    cumulative /= np.where(cumulative[:, -1:] > 0, cumulative[:, -1:], 1.0)
    # Bisect all the rows at once, for the first cumulative weight above the uniform number.
    start = rows * columns
    found: StateNumbers = start.copy()
    while columns > 1:
        half = columns // 2
        passed = cumulative.ravel()[half - 1 :].take(found) <= uniform
        found += passed if half == 1 else half * passed
        columns -= half
    found -= start
    return found


def _given(array: Floats, scope: int, given: Chosen, labels: Sequence[int]) -> Floats:
    """The entries that have the given states, with an axis for each of the labels."""
    return spread(array[tuple(given.get(i, slice(None)) for i in labels_of(scope))], scope, labels)


def _gathered(array: Floats, scope: int, given: Chosen, labels: Sequence[int]) -> Floats:
    """Likewise, with a row for each of many cases."""
    own = labels_of(scope)
    known = [axis for axis, label in enumerate(own) if label in given]
    moved = np.moveaxis(array, known, range(len(known)))
    rows = moved[tuple(given[own[axis]] for axis in known)] if known else moved[None]
    return rows[(slice(None), *(slice(None) if scope >> i & 1 else None for i in labels))]
