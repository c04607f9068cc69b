"""The Markov network."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from lazy_einsum._util.errors import ModelError, listing, quoted
from lazy_einsum.model.graph import BaseModel
from lazy_einsum.model.labels import Table, in_order, unlabelled
from lazy_einsum.model.names import known_as, listed
from lazy_einsum.model.states import States
from lazy_einsum.model.variable import Floats, frozen, state_names

Factor = tuple[tuple[str, ...], Floats]


class MarkovNetwork(BaseModel, Collection[str]):
    """An undirected model. A joint state's probability is in proportion to the factors' product.

    `variables` maps each name to its states. Each of `factors` is a pair: some variables' names,
    and an array with an axis for each of them, or a table with labels as for `Node`. Its entries
    must be finite and not negative, and may be of any scale. Anything else is a `ModelError`.
    Iterating over the model gives its variables' names.

    >>> import lazy_einsum as le
    >>> le.MarkovNetwork({"a": [0, 1], "b": [0, 1]}, [(["a", "b"], [[30, 5], [1, 10]])])
    <MarkovNetwork: 2 variables, 1 factor>
    """

    __slots__ = ("_factors", "_variables")

    def __init__(
        self,
        variables: Mapping[str, Iterable[object]],
        factors: Iterable[tuple[Iterable[str], Table]],
        *,
        name: str = "",
    ) -> None:
        if not isinstance(variables, Mapping):
            raise ModelError(f"the variables must map names to states, not be {quoted(variables)}")
        if not isinstance(factors, Iterable):
            raise ModelError(f"factors must be pairs of names and an array, not {quoted(factors)}")
        self._name = str(name)
        self._variables: dict[str, tuple[str, ...]] = {}
        for key, states in variables.items():
            if not (text := str(key)):
                raise ModelError("a variable's name must not be empty")
            if text in self._variables:
                raise ModelError(f"duplicate variable name {text!r}", text)
            self._variables[text] = state_names(text, states)
        pairs = factors.items() if isinstance(factors, Mapping) else factors
        self._factors = tuple(map(self._factor, pairs))

    @property
    def variables(self) -> Mapping[str, tuple[str, ...]]:
        """A read-only mapping from each variable's name to its states."""
        return MappingProxyType(self._variables)

    @property
    def factors(self) -> tuple[Factor, ...]:
        """Each factor's names and its read-only array, in the order given."""
        return tuple((names, table.view()) for names, table in self._factors)

    # These import late, since `formats` is built on this module.

    @staticmethod
    def load(
        path: str | os.PathLike[str], *, format: str | None = None, encoding: str | None = None
    ) -> MarkovNetwork:
        """Read a UAI file, whose tables become factors. The rest is as for `le.load`."""
        from lazy_einsum import formats

        return formats.load_markov(path, format=format, encoding=encoding)

    @staticmethod
    def from_pgmpy(model: Any) -> MarkovNetwork:
        """Copy a pgmpy `DiscreteMarkovNetwork` or `FactorGraph`. Names and states become text.

        Factors that disagree about a variable's states are a `ModelError`.
        """
        from lazy_einsum.formats.objects import markov_from_pgmpy

        return markov_from_pgmpy(model)

    @staticmethod
    def from_pyagrum(field: Any) -> MarkovNetwork:
        """Copy a `pyagrum.MarkovRandomField`. Any other object is a `ModelError`."""
        from lazy_einsum.formats.objects import markov_from_pyagrum

        return markov_from_pyagrum(field)

    def __contains__(self, name: object) -> bool:
        return known_as(name, self._variables) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MarkovNetwork):
            return NotImplemented
        if self._variables != other._variables or len(self._factors) != len(other._factors):
            return False
        pairs = zip(self._factors, other._factors, strict=True)
        return all(mine[0] == its[0] and np.array_equal(mine[1], its[1]) for mine, its in pairs)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._variables, self._factors), (None, {"_name": self._name})

    def _summary(self) -> str:
        counts = (len(self), "variable"), (len(self._factors), "factor")
        return ", ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counts)

    def _factor(self, pair: Any) -> Factor:
        try:
            scope, entries = pair
        except (TypeError, ValueError):
            problem = f"a factor is a pair of names and an array, not {quoted(pair)}"
            raise ModelError(problem) from None
        if isinstance(scope, set | frozenset):
            problem = f"a factor's names must be in the order of its axes, not {quoted(scope)}"
            raise ModelError(problem)
        names = tuple(map(str, listed(scope)))
        what = f"the factor over ({listing(names)})"
        for name in names:
            if name not in self._variables:
                raise ModelError(f"{what} has the unknown variable {name!r}")
        if len(set(names)) < len(names):
            raise ModelError(f"{what} has a duplicate variable")
        entries, labels = unlabelled(what, entries, names)
        for axis, name in enumerate(names):
            states = States(self._variables[name])
            entries = in_order(what, entries, axis, labels[axis], name, states)
        table = frozen(what, entries)
        if table.shape != (shape := tuple(len(self._variables[name]) for name in names)):
            raise ModelError(f"{what} has shape {table.shape}, where {shape} is needed")
        if not (table.min() >= 0 and table.max() < np.inf):
            odd = "an infinite" if np.isinf(table).any() else "a negative"
            raise ModelError(f"{what} has {'a NaN' if np.isnan(table).any() else odd} entry")
        return names, table
