"""The Bayesian network."""

from __future__ import annotations

import os
from collections import ChainMap
from collections.abc import Iterable
from typing import Any

from lazy_einsum.model import normalising as tables
from lazy_einsum.model.editing import EditableGraph
from lazy_einsum.model.graph import check_arcs
from lazy_einsum.model.node import Node


class BayesianNetwork(EditableGraph[Node]):
    """A directed model, made of `nodes`. It is an immutable mapping from name to `Node`.

    The nodes may come in any order, which the network keeps. `name` is shown and saved with it.

    Each row of a table must sum to one, or miss it by at most 0.02 because its digits were rounded,
    and is then rescaled. With `normalize=True` any other row is rescaled too, and a row of zeros or
    of NaN becomes uniform.
    A missing parent, a cycle, a repeated name, a negative entry or a table that does not fit its
    parents' states is a `ModelError`. So is a table that looks transposed, unless `normalize=True`.

    Each edit gives a new network, and keeps the nodes' notes wherever they still hold. An unknown
    name or a cycle is a `ModelError`, and a table of over 2²⁶ entries a `MemoryLimitError`.

    >>> import lazy_einsum as le
    >>> rain = le.Node("rain", ["yes", "no"], [0.2, 0.8])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], parents=["rain"])
    >>> le.BayesianNetwork([rain, wet], name="lawn")
    <BayesianNetwork 'lawn': 2 nodes, 1 arcs>
    """

    __slots__ = ()
    _kinds = "a network", Node

    def __init__(self, nodes: Iterable[Node], *, name: str = "", normalize: bool = False) -> None:
        given = self._by_name(nodes)
        check_arcs(given)
        self._name = str(name)
        self._nodes = tables.all_checked(list(given.values()), given, normalize)

    def replace(self, *nodes: Node) -> BayesianNetwork:
        """A new network with these nodes in place of their namesakes. This one is untouched.

        The other nodes are shared, not copied. A node may have new states or parents, so long as
        all the tables still fit. If it has the same states in another order, its children's rows
        follow them. One with no namesake is a `ModelError`, as is anything that `BayesianNetwork`
        refuses.
        """
        given, old = self._namesakes(nodes), self._nodes
        merged = ChainMap(given, old)
        if any(node.parents != old[name].parents for name, node in given.items()):
            check_arcs(merged)
        changed = list(given.values())
        if restated := {name for name, node in given.items() if node.states != old[name].states}:
            others = (node for name, node in old.items() if name not in given)
            changed += [node for node in others if not restated.isdisjoint(node.parents)]
        net = object.__new__(type(self))
        net._name, net._nodes = self._name, old | tables.all_checked(changed, merged, False)
        return net

    def _made_of(self, nodes: Iterable[Node]) -> BayesianNetwork:
        net = object.__new__(type(self))
        BayesianNetwork.__init__(net, nodes, name=self._name)
        return net

    # These import late, since `formats` is built on this module.

    def save(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write a BIF, Hugin, XMLBIF, GeNIe, Netica or UAI file, gzipped if `path` ends in `.gz`.

        `format` is `"bif"`, `"net"`, `"xmlbif"`, `"xdsl"`, `"dne"` or `"uai"`; by default the
        extension says which. The file loads back with bit-identical tables, and with its titles,
        positions, edges, values and experience. UAI holds only the tables, and a warning says so.
        A name that the format's programs would refuse is saved as an identifier, and loads back as
        it was.

        A path that cannot be written is a `FormatError`. Only XDSL holds a `NoisyMax` without its
        full table; in the others, one whose table is too large is a `MemoryLimitError`. Any
        failure leaves an existing file whole.
        """
        from lazy_einsum.formats import storing

        storing.save(self, path, format)

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` whose nodes carry their `states`, `parents` and `table`.

        A `NoisyMax` gets its full table, and is a `MemoryLimitError` if that cannot be made.
        """
        from lazy_einsum.formats.objects import to_networkx

        return to_networkx(self)

    def to_pgmpy(self) -> Any:
        """A `pgmpy.models.DiscreteBayesianNetwork` with the same names and order of parents.

        A `NoisyMax` becomes its table, and is a `MemoryLimitError` if that cannot be made.
        """
        from lazy_einsum.formats.objects import to_pgmpy

        return to_pgmpy(self)

    def to_pyagrum(self) -> Any:
        """A `pyagrum.BayesNet` with the same names and order of parents.

        A `NoisyMax` becomes its table, and is a `MemoryLimitError` if that cannot be made.
        """
        from lazy_einsum.formats.objects import to_pyagrum

        return to_pyagrum(self)

    @staticmethod
    def from_pgmpy(
        model: Any, *, normalize: bool = False, steps: int | None = None
    ) -> BayesianNetwork:
        """Copy a `pgmpy.models.DiscreteBayesianNetwork`. Names and states become text.

        Evidence and targets may still use the model's own names, such as `1` or `("x", 0)`.
        A `NoisyORCPD` becomes a `NoisyMax`. A `DynamicBayesianNetwork` is unrolled for `steps`
        steps, as `rain[0]`, `rain[1]` and so on. `normalize=True` rescales rows that do not sum
        to one.

        A table that is missing or does not fit the graph is a `ModelError`. It is an `OptionError`
        to leave out `steps` for a dynamic network, or to give it for any other.
        """
        from lazy_einsum.formats.objects import from_pgmpy

        return from_pgmpy(model, normalize, steps)

    @staticmethod
    def from_pyagrum(bn: Any, *, normalize: bool = False) -> BayesianNetwork:
        """Copy a `pyagrum.BayesNet`. States are named by their labels.

        A discretised variable's ticks become `edges`, and a noisy OR or AND becomes a `NoisyMax`.
        `normalize=True` rescales rows that do not sum to one; without it they are a `ModelError`.
        A gate of another kind needs its full table, and is a `MemoryLimitError` if that is too
        large.
        """
        from lazy_einsum.formats.objects import from_pyagrum

        return from_pyagrum(bn, normalize)
