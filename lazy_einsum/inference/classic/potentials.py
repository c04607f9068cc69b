"""Potentials as tables, whole or compressed, and the arithmetic on them."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.node import Floats
from lazy_einsum.run.underflow import logarithm


class Support:
    """The places in a clique's whole table of the entries that are `possible`."""

    def __init__(self, possible: Potential) -> None:
        self.sizes = dict(zip(possible.variables, possible.table.shape, strict=True))
        self.flat = np.flatnonzero(possible.table).astype(np.min_scalar_type(possible.table.size))
        self.indexes: dict[tuple[int, ...], NDArray[Any]] = {}

    def within(self, variables: tuple[int, ...]) -> NDArray[Any]:
        """The place of each entry in a whole table over some of the variables."""
        if variables not in self.indexes:
            shape = [size if v in variables else 1 for v, size in self.sizes.items()]
            count = math.prod(shape)
            places = np.arange(count, dtype=np.min_scalar_type(count)).reshape(shape)
            places = np.broadcast_to(places, [*self.sizes.values()])
            self.indexes[variables] = places.reshape(-1)[self.flat]
        return self.indexes[variables]


class Potential(NamedTuple):
    """A table with an axis for each variable, in ascending order.

    A compressed one has a single axis instead, with the entries of its `support`.
    """

    variables: tuple[int, ...]
    table: NDArray[Any]
    support: Support | None = None

    def over(self, other: Potential) -> NDArray[Any]:
        """The table, laid out to broadcast against that of a potential with more variables."""
        if other.support:
            return self.table.take(other.support.within(self.variables))
        shape = dict(zip(self.variables, self.table.shape, strict=True))
        return self.table.reshape([shape.get(v, 1) for v in other.variables])


class ZeroMassError(Exception):
    """A potential is zero throughout, so the evidence is impossible."""


class Plain:
    """One propagation's arithmetic. `scales` has the logarithms of what rescaling has taken out."""

    one, zero = 1.0, 0.0
    plus: np.ufunc = np.add
    times: np.ufunc = np.multiply
    over: np.ufunc = np.divide
    # From probabilities to its own numbers, back again, and from one of those to its logarithm.
    _encode: Any = staticmethod(np.asarray)
    _decode: Any = staticmethod(np.asarray)
    _logarithm: Any = math.log

    def __init__(self) -> None:
        self.scales: list[float] = []

    def potential(self, variables: Sequence[int], table: Floats) -> Potential:
        """The potential of some probabilities, whose axes may be in any order."""
        table = self._encode(table.transpose(np.argsort(variables)))
        return Potential(tuple(sorted(variables)), np.asarray(table))

    def unity(self, variables: Iterable[int], sizes: Sequence[int]) -> Potential:
        ordered = tuple(sorted(variables))
        return Potential(ordered, np.broadcast_to(self.one, [sizes[v] for v in ordered]))

    def product(self, base: Potential, factors: Iterable[Potential]) -> Potential:
        """A new potential over the variables of `base`."""
        source, result = base.table, np.empty(base.table.shape, base.table.dtype)
        for factor in factors:
            source = self.times(source, factor.over(base), out=result)
        if source is base.table:
            result[...] = source
        return Potential(base.variables, result, base.support)

    def multiply(self, target: Potential, factor: Potential) -> None:
        self.times(target.table, factor.over(target), out=target.table)

    def divide(self, target: Potential, divisor: Potential) -> None:
        """With 0/0 = 0: wherever the divisor is zero, the target is too."""
        by = divisor.over(target)
        self.over(target.table, np.where(by == self.zero, self.one, by), out=target.table)

    def marginal(self, potential: Potential, keep: Container[int]) -> Potential:
        variables, table, support = potential
        kept = tuple(v for v in variables if v in keep)
        if not support:
            return Potential(kept, np.array(self._sum(table, [*map(variables.index, kept)])))
        sums = np.full([support.sizes[v] for v in kept], self.zero)
        self.plus.at(sums.reshape(-1), support.within(kept), table)
        return Potential(kept, sums)

    def rescaled(self, potential: Potential) -> Potential:
        """A copy whose largest entry is one."""
        largest = potential.table.max()
        if largest == self.zero:
            raise ZeroMassError
        self.scales.append(self._logarithm(largest))
        return Potential(potential.variables, np.asarray(self.over(potential.table, largest)))

    def distribution(self, potential: Potential, variable: int) -> Floats:
        weights: Floats = self._decode(self.rescaled(self.marginal(potential, [variable])).table)
        return weights.reshape(-1) / float(weights.sum())

    def _sum(self, table: NDArray[Any], kept: list[int]) -> Any:
        # Several times faster than `sum` over scattered axes.
        return np.einsum(table, range(table.ndim), kept)


class Logarithmic(Plain):
    """For when one entry of a table falls too far below another for any scale to hold both."""

    one, zero = 0.0, -math.inf
    plus, times, over = np.logaddexp, np.add, np.subtract
    _encode, _decode, _logarithm = staticmethod(logarithm), np.exp, float

    def _sum(self, table: NDArray[Any], kept: list[int]) -> Any:
        return self.plus.reduce(table, tuple(a for a in range(table.ndim) if a not in kept))


class Boolean(Plain):
    """Whether each entry is possible, in a byte. A sum is then an `or`, and a product an `and`."""

    one, zero = True, False
    _encode = np.bool_
