"""How well each choice of parents explains a variable, in a table that has no gaps."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.cases.cases import Rows
from lazy_einsum.model.variable import Floats

Codes = NDArray[np.int32]  # a state's number for each variable and row; negative in a gap
Parents = tuple[int, ...]
# A family's BIC; what it gains if each variable joins the parents or leaves them; and the
# variables by that gain, greatest first.
Rating = tuple[float, Sequence[float], Sequence[int]]

# For each case, a difference in score that may be mere rounding.
_ROUNDING = 1e-10
# BIC keeps tables far smaller, unless the weights stand for very many cases.
_MOST_ENTRIES = 2**22
# Above this many states, a variable's indicators take more memory and time than they save.
_MOST_INDICATED = 16
_BYTE = 255
# The most multiply-adds in one product of matrices, and the entries that make a row long.
_PRODUCT, _LONG = 2**18, 2_000
# The indicators that are gathered at once, which should stay in the processor's cache.
_BYTES_AT_ONCE = 2**18
# The most counts that are made at once for several resamples, and the most gains that are kept.
_MOST_COUNTS, _MOST_GAINS = 2**21, 2**24
# A family is rated for all the resamples to come once it is wanted by one in so many.
_POPULAR = 12
# Up to so many cases, n log n is looked up for whole counts.
_MOST_LOOKED_UP = 2**16


class Sample(NamedTuple):
    """The rows that arcs are chosen from. Without `weights`, each is one case.

    `forced` marks the cells that were set by force. Such a row counts for every family but that
    variable's own (Cooper and Yoo 1999).
    """

    codes: Codes
    sizes: Sequence[int]
    weights: Floats | None
    forced: NDArray[np.bool_] | None = None

    @property
    def rows(self) -> int:
        return int(self.codes.shape[1])

    def take(self, rows: Rows) -> Sample:
        """A copy of some of the rows."""
        weights = None if self.weights is None else self.weights[rows]
        forced = None if self.forced is None else self.forced.take(rows, axis=1)
        return Sample(self.codes.take(rows, axis=1), self.sizes, weights, forced)

    def entries(self, family: Sequence[int]) -> Rows:
        """Each row's place in the flat table of the last variable; past its end if it is forced."""
        places: Rows = self.codes[family[0]].astype(np.intp)
        for v in family[1:]:
            places *= self.sizes[v]
            places += self.codes[v]
        if self.forced is not None:
            places[self.forced[family[-1]]] = math.prod(self.sizes[v] for v in family)
        return places

    def logarithms(self, family: Sequence[int]) -> Floats:
        """The last variable's log-probabilities given the others, with half a case an entry."""
        counts = self.counts(family) + 0.5
        return np.asarray(np.log(counts / counts.sum(axis=-1, keepdims=True)))

    def counts(self, family: Sequence[int]) -> Floats:
        """The number of cases in each combination of states, with an axis for each variable."""
        shape = [self.sizes[v] for v in family]
        counts = np.bincount(self.entries(family), self.weights, size := math.prod(shape))
        return counts[:size].astype(np.float64).reshape(shape)


class Scores:
    """Log-likelihoods and BIC (Schwarz 1978) of families.

    One pass over the rows counts for every other parent. `resamples` has a row of weights for each
    of several, with one sum, in place of the sample's own. Iterating gives the scores of each in
    turn. Their searches meet mostly the same families, so one pass counts for all of them too.
    """

    def __init__(self, sample: Sample, resamples: Floats | None = None) -> None:
        self._sample, self.sizes = sample, np.array(sample.sizes)
        if resamples is None and sample.weights is not None:
            resamples = sample.weights[None]
        self._weights, self._count = resamples, 1 if resamples is None else len(resamples)
        self.cases = float(sample.rows if resamples is None else resamples[0].sum())
        self.rounding = _ROUNDING * max(self.cases, 1.0)
        self._penalty = math.log(max(self.cases, 2.0)) / 2
        quick = (self.sizes > 1) & (self.sizes <= _MOST_INDICATED)
        self._indicated = np.flatnonzero(quick)[np.argsort(-self.sizes[quick], kind="stable")]
        self._others = np.flatnonzero(~quick).tolist()
        whole = resamples is None or bool((resamples == resamples.round()).all())
        kind = np.float32 if whole and self.cases < 2**24 else np.float64
        by_row = None if resamples is None else np.ascontiguousarray(resamples.T, kind)
        self._indicators = _Indicators(sample, self._indicated, by_row)
        looked_up = whole and self.cases <= _MOST_LOOKED_UP
        self._looked_up = self._x_log_x(np.arange(self.cases + 1)) if looked_up else None
        self._current = 0
        self._known: dict[tuple[int, Parents], _Ratings] = {}
        self._kept = 0

    def __iter__(self) -> Iterator[Scores]:
        for at in range(self._count):
            self._current = at
            yield self

    def allows(self, *family: int) -> bool:
        """Whether the table of these variables is small enough."""
        return math.prod(self._sample.sizes[v] for v in family) <= _MOST_ENTRIES

    def bic(self, child: int, parents: Parents) -> Rating:
        """The rating of a family in the current resample."""
        known = self._known.get((child, parents))
        if known is None or self._current >= known.end:
            wanted = 1 if known is None else known.wanted + 1
            entries = math.prod(self._sample.sizes[v] for v in (child, *parents))
            popular = wanted > 1 and wanted * _POPULAR > self._current
            count = max(_MOST_COUNTS // (entries * int(self.sizes.sum())), 1) if popular else 1
            end = self._current + count
            known = _Ratings(wanted, self._current, end, *self._rated(child, parents, count))
            self._kept += known.gains.size
            if self._kept > _MOST_GAINS:
                self._known, self._kept = {}, 0
            self._known[child, parents] = known
        at = self._current - known.first
        return known.own[at], known.gains[at].data, known.order[at].data

    def _rated(self, child: int, parents: Parents, count: int) -> tuple[list[float], Floats, Rows]:
        own, changed = self.log_likelihoods(child, parents, count)
        table_rows = math.prod(self._sample.sizes[v] for v in parents)
        cost = self._penalty * (self._sample.sizes[child] - 1) * table_rows
        factors = self.sizes.astype(np.float64)
        for parent in parents:
            factors[parent] **= -1
        gains = changed - own[:, None] - cost * (factors - 1)
        gains[:, factors > max(_MOST_ENTRIES / (table_rows * self.sizes[child]), 1)] = -np.inf
        # Gains that only rounding tells apart keep the variables' order.
        order = np.rint(gains / -self.rounding).argsort(kind="stable")
        return (own - cost).tolist(), gains, order

    def log_likelihoods(
        self, child: int, parents: Parents, count: int = 1
    ) -> tuple[Floats, Floats]:
        """That of a family at its best table, and the same with each variable added or removed.

        The first axis of each is `count` resamples from the current one, or as many as there are.
        """
        sample, family = self._sample, (*parents, child)
        chosen = slice(self._current, self._current + count)
        shape = [sample.sizes[v] for v in family]
        entries, size = sample.entries(family), math.prod(shape)
        rows_in = np.bincount(entries, minlength=size)
        # Only the entries that some row uses are counted for; those of one table row are adjacent.
        groups = rows_in.nonzero()[0]
        used = groups[: len(groups) - (len(rows_in) > size)]
        filled = np.bincount(used // shape[-1])
        ends = filled[filled > 0].cumsum().tolist()

        def by_column(counts: NDArray[Any]) -> Floats:
            counts = counts[: len(used)]
            if counts.size < _LONG * len(ends):
                totals = np.add.reduceat(counts, [0, *ends[:-1]])
            else:  # `reduceat` is slow on long rows.
                totals = np.array([counts[a:b].sum(axis=0) for a, b in pairwise([0, *ends])])
            return self._summed(counts) - self._summed(totals)

        # NumPy sorts small integers by radix, in linear time.
        order = entries.astype(np.min_scalar_type(size)).argsort(kind="stable")
        counts = self._indicators.counts(order, rows_in[groups], chosen)
        columns = by_column(counts)
        changed = np.empty((count := counts.shape[2], len(self.sizes)))
        changed[:, self._indicated] = self._indicators.by_variable(columns).T
        group_of = (np.cumsum(rows_in > 0) - 1)[entries] if self._others else entries
        for v in self._others:
            places = group_of * sample.sizes[v] + sample.codes[v]
            for at in range(count):
                weights = None if self._weights is None else self._weights[self._current + at]
                joint = np.bincount(places, weights, len(groups) * sample.sizes[v])
                changed[at, v] = by_column(joint.reshape(len(groups), -1)).sum()
        table = np.zeros((*shape, count))
        table.reshape(size, count)[used] = counts[: len(used), 0]
        for axis, parent in enumerate(parents):
            fewer = table.sum(axis).reshape(-1, shape[-1], count)
            changed[:, parent] = self._summed(fewer.reshape(-1, count)) - self._summed(fewer.sum(1))
        return columns[0], changed

    def _summed(self, counts: NDArray[Any]) -> Floats:
        """The sum of n log n over the first axis."""
        table = self._looked_up
        terms = self._x_log_x(counts) if table is None else table.take(counts.astype(np.intp))
        return np.asarray(np.add.reduce(terms))

    def _x_log_x(self, counts: NDArray[Any]) -> Floats:
        """Each n log n, rounded to the last digit of the largest sum that they could make.

        Sums are then exact in any order, so no tie depends on which resamples are rated together.
        """
        terms: Floats = np.maximum(counts, sys.float_info.min, dtype=np.float64)
        np.log(terms, out=terms)
        terms *= counts
        largest = 64 * 2.0 ** math.frexp(min(max(self.cases, 1.0), 1e300))[1]
        terms += largest
        terms -= largest
        return terms


class _Ratings(NamedTuple):
    """The ratings of one family in the resamples from `first` to `end`."""

    wanted: int  # how often it has been rated
    first: int
    end: int
    own: list[float]
    gains: Floats
    order: Rows


class _Indicators:
    """A byte for each row and state, which is 1 where the row has that state.

    The first byte is 1 in every row, and the variables' first states come last. Weights are counted
    by a product of matrices. Without them, adding rows as 64-bit words counts eight states at once,
    so long as no byte passes 255, and a first state has no byte, as it has what the others leave.
    """

    def __init__(self, sample: Sample, variables: Rows, weights: NDArray[Any] | None) -> None:
        """`weights` has a column for each resample.

        `variables` have the most states first, so those that have a kth state are a prefix.
        """
        states, places = np.nonzero(
            np.arange(1, _MOST_INDICATED)[:, None] < np.take(sample.sizes, variables)
        )
        sources, states = variables[places], (states + 1).astype(np.uint8)
        if weights is not None:
            sources, states = np.append(sources, variables), np.pad(states, (0, len(variables)))
        self._variables, self._width = len(variables), 1 + len(places)
        self._spans = list(pairwise([*(1 + np.flatnonzero(places == 0)).tolist(), self._width]))
        self._flags = np.ones((sample.rows, -(-(1 + len(sources)) // 8) * 8), np.uint8)
        self._step = max(_BYTES_AT_ONCE // self._flags.shape[1], _BYTE)
        for at in range(0, sample.rows, self._step):
            codes = sample.codes[:, at : at + self._step].astype(np.uint8)[sources]
            self._flags[at : at + self._step, 1 : 1 + len(sources)] = (codes == states[:, None]).T
        self._weights = weights
        [self._totals] = self._sums(np.arange(sample.rows), np.array([sample.rows]), slice(None))

    def counts(self, order: Rows, lengths: Rows, chosen: slice) -> Floats:
        """The cases by group, state and chosen resample. `order` has the rows group by group."""
        # The largest group is not read, since it has what the others leave.
        largest = int(lengths.argmax())
        start = int(lengths[:largest].sum())
        rest = np.concatenate([order[:start], order[start + lengths[largest] :]])
        lengths[largest] = 0
        counts = self._sums(rest, lengths, chosen)
        counts[largest] = self._totals[:, chosen] - counts.sum(axis=0)
        if counts.shape[1] == self._width:
            counts = np.concatenate([counts, -counts[:, :1].repeat(self._variables, 1)], axis=1)
            self.by_variable(counts.swapaxes(0, 1))[:] *= -1
        return counts

    def by_variable(self, by_state: Floats) -> Floats:
        """Adds each variable's later states to its first, in place, and gives those sums."""
        firsts = by_state[self._width :]
        for start, stop in self._spans:
            firsts[: stop - start] += by_state[start:stop]
        return firsts

    def _sums(self, order: Rows, lengths: Rows, chosen: slice) -> NDArray[Any]:
        if self._weights is None:
            counts = np.zeros((len(lengths), self._width, 1))
            counts[lengths > 0, :, 0] = self._tallies(order, lengths[lengths > 0])[:, : self._width]
            return counts
        weights = self._weights[:, chosen]
        width, count = self._flags.shape[1], weights.shape[1]
        # BLAS would share larger products among threads, which stall when the cores are busy.
        block, step = (width, self._step) if count == 1 else (8, _PRODUCT // (8 * count))
        sums = np.zeros((len(lengths), width // block, block, count), weights.dtype)
        ends, group = lengths.cumsum().tolist(), 0
        for at in range(0, len(order), step := min(step, self._step)):
            rows, low = order[at : at + step], 0
            flags = self._flags.take(rows, 0).astype(weights.dtype).T.reshape(-1, block, len(rows))
            shares = weights[rows] if count > 1 else weights[:, 0][rows, None]
            while low < len(rows):
                high = ends[group] - at
                sums[group] += flags[..., low:high] @ shares[low:high]
                low, group = high, group + (high <= len(rows))
        return sums.reshape(-1, width, count)[:, : self._width + self._variables]

    def _tallies(self, order: Rows, lengths: Rows) -> NDArray[np.int64]:
        firsts, words = lengths.cumsum() - lengths, self._flags.view(np.uint64)
        step = self._step - self._step % _BYTE
        regular = np.arange(0, len(order), _BYTE)
        runs = np.sort(np.concatenate([firsts[firsts % _BYTE > 0], regular]))
        sums = np.empty((len(runs), words.shape[1]), np.uint64)
        for at in range(0, len(order), step):
            low, high = runs.searchsorted([at, at + step])
            gathered = words.take(order[at : at + step], 0)
            np.add.reduceat(gathered, runs[low:high] - at, out=sums[low:high])
        return np.add.reduceat(sums.view(np.uint8), runs.searchsorted(firsts), dtype=np.int64)
