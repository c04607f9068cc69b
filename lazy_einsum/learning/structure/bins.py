"""Cutting a column of measurements into intervals."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import islice, pairwise
from typing import Any

import numpy as np

from lazy_einsum._util.errors import OptionError, quoted, whole_number
from lazy_einsum.cases.headers import find_column
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.states import ANY, States

# How many intervals a column gets, or their edges.
Bins = int | tuple[float, ...]
_DEFAULT, MOST_BINS = 4, 1_000
_MOST_DECIMALS = 6
# An exponential tail has under a hundredth of its cases beyond so many times its mean.
_TAIL = 5


class ColumnBins:
    """The argument `bins`, for columns of these names. A bad one is an `OptionError`.

    In a mapping, the key None stands for the measurements that it does not name.
    """

    def __init__(self, given: Any, names: Sequence[str]) -> None:
        self.default: Bins = _DEFAULT
        self.named: dict[str, Bins] = {}
        for label, bins in given.items() if isinstance(given, Mapping) else [(None, given)]:
            if label is None:
                self.default = whole_number("bins", bins, 1, MOST_BINS)
            else:
                name = names[find_column(str(label), names, "bins")]
                self.named[name] = _column_bins(f"the bins of {quoted(name)}", bins)

    def node(self, name: str, sizes: Floats, weights: Floats) -> Node:
        """A uniform node with intervals for states. `sizes` ascend; `weights` has their cases."""
        bins = self.named.get(name, self.default)
        sizes, weights = _counted(sizes, weights)
        cuts = _equal_counts(sizes, weights, bins) if isinstance(bins, int) else bins
        edges = [-math.inf, *cuts, math.inf]
        states = _interval_names(cuts, aligned=isinstance(bins, int))
        node = Node(name, states, np.full(len(states), 1 / len(states)), edges=edges)
        node = with_means(node, sizes, weights)
        if len(sizes) == 1 and not cuts:
            edges[0] = sizes[0]
        elif isinstance(bins, int) and cuts:
            # An outer interval of one number has no tail, and a tail stops at 0 if the numbers
            # do. Its name keeps it open.
            reach = _TAIL * (np.take(cuts, [0, -1]) - np.take(node.values or (), [0, -1]))
            floor = 0 if sizes[0] >= 0 and cuts[0] < reach[0] else -math.inf
            ceiling = 0 if sizes[-1] < 0 and cuts[-1] > reach[1] else math.inf
            edges[0] = sizes[0] if sizes[1] >= cuts[0] else floor
            edges[-1] = sizes[-1] if sizes[-2] < cuts[-1] < sizes[-1] else ceiling
        return node.replace(edges=edges)


def with_means(node: Node, sizes: Floats, weights: Floats) -> Node:
    """With each state's value the mean of its cases, or with none, of its finite edges."""
    assert node.edges is not None
    sizes, weights = _counted(sizes, weights)
    places = States.of(node.states, node.edges).measure(sizes)
    cases = np.bincount(places, weights, len(node.states))
    means = np.bincount(places, sizes * (weights / cases[places]), len(cases)).astype(np.float64)
    for empty in np.flatnonzero(cases == 0).tolist():
        bounds = [edge for edge in node.edges[empty : empty + 2] if math.isfinite(edge)]
        means[empty] = sum(bound / len(bounds) for bound in bounds)
    return node.replace(values=means.clip(node.edges[:-1], node.edges[1:]))  # against rounding


def in_percent(node: Node) -> Node:
    """With intervals that say that they are percentages, so that a later 80% is not also 0.8."""
    if node.edges is None:
        return node
    return node.replace(states=[re.sub(r"(?<=\d)(?= |$)", "%", state) for state in node.states])


def _counted(sizes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    counted = np.isfinite(sizes) & (weights > 0)
    return sizes[counted], weights[counted]


def _column_bins(what: str, given: Any) -> Bins:
    """A count, or the edges that are finite, since the outer intervals are always open-ended."""
    if isinstance(given, numbers.Integral):
        return whole_number(what, given, 1, MOST_BINS)
    ordered = isinstance(given, Iterable) and not isinstance(given, str | bytes | Set | Mapping)
    edges = list(islice(given, MOST_BINS + 2)) if ordered else []
    if len(edges) > MOST_BINS + 1:
        raise OptionError(f"{what} may have at most {MOST_BINS + 1:,} edges")
    numeric = all(isinstance(edge, numbers.Real) and edge == edge for edge in edges)
    if not (edges and numeric and all(low < high for low, high in pairwise(edges))):
        raise OptionError(
            f"{what} must be a whole number from 1, or edges that ascend, not {quoted(given)}"
        )
    return tuple(filter(math.isfinite, map(float, edges)))


def _equal_counts(sizes: Floats, weights: Floats, count: int) -> list[float]:
    """Equal numbers stay together. One that fills an interval leaves the rest to the others."""
    if len(sizes) <= count:
        return [_between(low, high) for low, high in pairwise(sizes.tolist())]
    # What each interval holds once the heaviest numbers have one each. No number counts for more.
    light = np.sort(weights).cumsum()[: -count - 1 : -1]
    up_to = weights.clip(max=(light / np.arange(count, 0, -1)).min()).cumsum()
    cuts, first = [], 0
    for left in range(count, 1, -1):
        done = up_to[first - 1] if first else 0.0
        aim = done + (up_to[-1] - done) / left
        last = int(up_to.searchsorted(aim))
        last -= last > 0 and bool(aim - up_to[last - 1] <= up_to[last] - aim)
        first = min(max(last, first), len(sizes) - left) + 1
        cuts.append(_between(float(sizes[first - 1]), float(sizes[first])))
    return cuts


def _between(low: float, high: float) -> float:
    """A number with few digits, above `low` and not above `high`.

    >>> _between(17.0, 18.0), _between(1.2338, 1.2471), _between(0.0, 950.5)
    (18.0, 1.24, 500.0)
    """
    if low.is_integer() and high == low + 1:
        return high
    middle, margin = low / 2 + high / 2, high / 4 - low / 4
    for digits in range(17):
        short = float(f"{middle:.{digits}e}")
        if abs(short - middle) <= margin and low < short:
            return short + 0.0
    return high


def _interval_names(cuts: Sequence[float], aligned: bool) -> list[str]:
    """Where they are `aligned`, all the edges have the same decimals, unless those are many.

    >>> _interval_names([0.25, 1.5], True)
    ['below 0.25', '0.25 to 1.50', '1.50 and above']
    """
    if not cuts:
        return [ANY]
    texts = [repr(cut).removesuffix(".0") for cut in cuts]
    decimals = max(len(text.partition(".")[2]) for text in texts)
    if aligned and decimals <= _MOST_DECIMALS and "e" not in "".join(texts):
        texts = [f"{cut:.{decimals}f}" for cut in cuts]
    inner = (f"{low} to {high}" for low, high in pairwise(texts))
    return [f"below {texts[0]}", *inner, f"{texts[-1]} and above"]
