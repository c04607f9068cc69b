"""The Bayesian network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from lazy_einsum.model.checking import joined
from lazy_einsum.model.editing import EditableGraph
from lazy_einsum.model.graph import by_name
from lazy_einsum.model.node import Node


class BayesianNetwork(EditableGraph[Node]):
    """A directed model, made of `nodes`. It is an immutable mapping from name to `Node`.

    The nodes may come in any order, which the network keeps. `name` is shown and saved with it.
    `normalize=True` rescales any row to sum to one, and makes a row of zeros or of NaN uniform.

    A missing parent, a cycle, a repeated name, a negative entry or a table that does not fit its
    parents' states is a `ModelError`. So is an unknown name in an edit.

    >>> import lazy_einsum as le
    >>> rain = le.Node("rain", ["yes", "no"], [0.2, 0.8])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], parents=["rain"])
    >>> le.BayesianNetwork([rain, wet], name="lawn")
    <BayesianNetwork 'lawn': 2 nodes, 1 arcs>
    """

    __slots__ = ()
    _kinds = "a network", Node

    def __init__(self, nodes: Iterable[Node], *, name: str = "", normalize: bool = False) -> None:
        self._name, self._nodes = str(name), joined(by_name(nodes, *self._kinds), {}, normalize)

    def _made_of(self, nodes: Iterable[Node], kept: Mapping[str, Node] = {}) -> BayesianNetwork:
        net = object.__new__(type(self))
        net._name, net._nodes = self._name, joined(by_name(nodes, *self._kinds), kept)
        return net

    # These import late, since `formats` is built on this module.

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` whose nodes carry their `states`, `parents` and `table`."""
        from lazy_einsum.formats.objects import to_networkx

        return to_networkx(self)

    def to_pgmpy(self) -> Any:
        """A `pgmpy.models.DiscreteBayesianNetwork` with the same names and order of parents."""
        from lazy_einsum.formats.objects import to_pgmpy

        return to_pgmpy(self)

    def to_pyagrum(self) -> Any:
        """A `pyagrum.BayesNet` with the same names and order of parents."""
        from lazy_einsum.formats.objects import to_pyagrum

        return to_pyagrum(self)

    @staticmethod
    def from_pgmpy(
        model: Any, *, normalize: bool = False, steps: int | None = None
    ) -> BayesianNetwork:
        """Copy a `pgmpy.models.DiscreteBayesianNetwork`. Names and states become text.

        A `DynamicBayesianNetwork` is unrolled for `steps` steps, and it is an `OptionError` to give
        `steps` for any other, or none for that. A table that is missing or does not fit the graph
        is a `ModelError`. `normalize` is as for the constructor.
        """
        from lazy_einsum.formats.objects import from_pgmpy

        return from_pgmpy(model, normalize, steps)

    @staticmethod
    def from_pyagrum(bn: Any, *, normalize: bool = False) -> BayesianNetwork:
        """Copy a `pyagrum.BayesNet`. States are named by their labels.

        A gate that cannot become a `NoisyMax` needs its full table, and is a `MemoryLimitError` if
        that is too large. `normalize` is as for the constructor.
        """
        from lazy_einsum.formats.objects import from_pyagrum

        return from_pyagrum(bn, normalize)
