"""Potentials as whole tables, and the arithmetic on them: plain, or on logarithms."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lazy_einsum.model.node import Floats
from lazy_einsum.run.contractions import equation
from lazy_einsum.run.underflow import logarithm


class Potential(NamedTuple):
    """A table with an axis for each variable, in ascending order."""

    variables: tuple[int, ...]
    table: Floats

    @classmethod
    def of(cls, variables: Sequence[int], table: Floats) -> Potential:
        return cls(tuple(sorted(variables)), table.transpose(np.argsort(variables)))

    def over(self, variables: Sequence[int]) -> Floats:
        """A view that broadcasts over more variables."""
        shape = dict(zip(self.variables, self.table.shape, strict=True))
        return self.table.reshape([shape.get(v, 1) for v in variables])


class ZeroMassError(Exception):
    """A potential is zero throughout, so the evidence is impossible."""


class Plain:
    """One propagation's arithmetic."""

    one, zero = 1.0, 0.0
    times: np.ufunc = np.multiply
    over: np.ufunc = np.divide

    def __init__(self) -> None:
        self._scales: list[float] = []

    @property
    def log_scale(self) -> float:
        """The logarithm of all that rescaling has taken out."""
        return math.fsum(self._scales)

    def enter(self, potential: Potential) -> Potential:
        return potential

    def product(self, base: Potential, factors: Iterable[Potential]) -> Potential:
        """A new potential over the variables of `base`."""
        result = Potential(base.variables, np.empty(base.table.shape))
        source = base.table
        for factor in factors:
            source = self.times(source, factor.over(base.variables), out=result.table)
        if source is base.table:
            result.table[...] = source
        return result

    def unity(self, variables: Iterable[int], sizes: Sequence[int]) -> Potential:
        ordered = tuple(sorted(variables))
        return Potential(ordered, np.broadcast_to(self.one, [sizes[v] for v in ordered]))

    def multiply(self, target: Potential, factor: Potential) -> None:
        self.times(target.table, factor.over(target.variables), out=target.table)

    def divide(self, target: Potential, divisor: Potential) -> None:
        """With 0/0 = 0: wherever the divisor is zero, the target is too."""
        by = divisor.over(target.variables)
        self.over(target.table, np.where(by == self.zero, self.one, by), out=target.table)

    def marginal(self, potential: Potential, keep: Container[int]) -> Potential:
        variables = potential.variables
        kept = [axis for axis, v in enumerate(variables) if v in keep]
        table = np.array(self._sum(potential.table, kept))
        return Potential(tuple(variables[axis] for axis in kept), table)

    def rescaled(self, potential: Potential) -> Potential:
        """A copy whose largest entry is one."""
        largest = potential.table.max()
        if largest == self.zero:
            raise ZeroMassError
        self._scales.append(self._logarithm(largest))
        return Potential(potential.variables, np.asarray(self.over(potential.table, largest)))

    def distribution(self, potential: Potential, variable: int) -> Floats:
        weights = self._weights(self.rescaled(self.marginal(potential, (variable,))).table)
        return weights.reshape(-1) / float(weights.sum())

    def _sum(self, table: Floats, kept: list[int]) -> Floats:
        # Several times faster than `sum` over scattered axes.
        result: Floats = np.einsum(
            equation((1 << table.ndim) - 1, 0, sum(1 << i for i in kept)), table
        )
        return result

    def _logarithm(self, number: float) -> float:
        return math.log(number)

    def _weights(self, table: Floats) -> Floats:
        return table


class Logarithmic(Plain):
    """For when one entry of a table falls too far below another for any scale to hold both."""

    one, zero = 0.0, -math.inf
    times, over = np.add, np.subtract

    def enter(self, potential: Potential) -> Potential:
        return Potential(potential.variables, np.asarray(logarithm(potential.table)))

    def _sum(self, table: Floats, kept: list[int]) -> Floats:
        summed = tuple(axis for axis in range(table.ndim) if axis not in kept)
        result: Floats = np.logaddexp.reduce(table, axis=summed)
        return result

    def _logarithm(self, number: float) -> float:
        return float(number)

    def _weights(self, table: Floats) -> Floats:
        return np.exp(table)
