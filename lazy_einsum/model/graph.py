"""What the kinds of model share: a name, and for the directed ones nodes without a cycle."""

from __future__ import annotations

import graphlib
import os
from collections import defaultdict
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, ValuesView
from typing import Any, Final, TypeVar

from lazy_einsum._util.errors import ModelError, quoted, shortened, unknown
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.model.names import known_as, listed
from lazy_einsum.model.variable import Variable, Vertex, read_only

Arc = tuple[str, str]
K = TypeVar("K")
V = TypeVar("V", bound=Vertex)


class BaseModel(Viewable):
    """A model of any kind."""

    __slots__ = ("_name",)
    _name: str
    name: Final[str] = read_only("_name", 'What the model is called, or `""`.')

    def save(self: Any, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write a BIF, Hugin, XMLBIF, GeNIe, Netica or UAI file, gzipped if `path` ends in `.gz`.

        `format` is `"bif"`, `"net"`, `"xmlbif"`, `"xdsl"`, `"dne"` or `"uai"`; by default the
        extension says which. BIF and UAI hold no decisions or utilities. A dynamic network saves
        only for GeNIe or Hugin, and a Markov network only as UAI.

        A format that cannot hold the model, or a path that cannot be written, is a `FormatError`. A
        table that is too large to make is a `MemoryLimitError`.
        """
        from lazy_einsum.formats import storing  # Late, since `formats` is built on `model`.

        storing.save(self, path, format)

    def __repr__(self) -> str:
        title = f" {self._name!r}" if self._name else ""
        return f"<{type(self).__name__}{title}: {self._summary()}>"

    def _summary(self) -> str:
        raise NotImplementedError


class Graph(BaseModel, Mapping[str, V]):
    """An immutable mapping from name to node, in the order given."""

    __slots__ = ("_nodes",)
    _kinds: tuple[Any, ...]  # what it is called, and then the classes of its nodes
    _nodes: dict[str, V]

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """Each arc as `(parent, child)`, in the order of the children and then of their parents."""
        return tuple((p, name) for name, node in self._nodes.items() for p in node.parents)

    def markov_blanket(self, name: str) -> set[str]:
        """The names of a node's parents, its children and their other parents."""
        own = self._node(name)
        children = [node for node in self._nodes.values() if own.name in node.parents]
        near = {each for node in (own, *children) for each in (node.name, *node.parents)}
        return near - {own.name}

    def d_separated(
        self, a: str | Iterable[str], b: str | Iterable[str], given: str | Iterable[str] = ()
    ) -> bool:
        """Whether the arcs make `a` independent of `b` once `given` is known, whatever the tables.

        Each is one name or several. A node that is given is independent of all.

        >>> import lazy_einsum as le
        >>> asia = le.example("asia")
        >>> asia.d_separated("tub", "smoke"), asia.d_separated("tub", "smoke", given="xray")
        (True, False)
        """
        import networkx

        if isinstance(given, dict) and not all(isinstance(x, str | int) for x in given.values()):
            raise ModelError("`given` takes the names of observed nodes, and no other findings")
        known = self._names(given)
        one, other = self._names(a) - known, self._names(b) - known
        graph = networkx.DiGraph(self._influences())
        graph.add_nodes_from(self._nodes)
        return one.isdisjoint(other) and bool(networkx.is_d_separator(graph, one, other, known))

    def to_frame(self, name: str) -> Any:
        """A node's table as the labelled pandas DataFrame that `Node` or `Utility` takes.

        Its states go across, or for a utility there is one column. Each parent is an index level.

        >>> import lazy_einsum as le
        >>> float(le.example("asia").to_frame("lung").loc["no", "yes"])
        0.01
        """
        import pandas

        node: Any = self._node(name)
        if not hasattr(type(node), "table"):
            raise ModelError(f"the decision {node.name!r} has no table", node.name)
        table, rows = node.table, None
        if node.parents:
            rows = pandas.MultiIndex.from_product(node._parent_states, names=node.parents)
            rows = rows if rows.nlevels > 1 else rows.get_level_values(0)
        own = isinstance(node, Variable)
        columns = pandas.Index(node.states, name=node.name) if own else [node.name]
        return pandas.DataFrame(table.reshape(-1, len(columns)), rows, columns, copy=True)

    def _influences(self) -> list[Arc]:
        """The arcs, and any that go without saying."""
        return list(self.arcs)

    def _node(self, name: object) -> V:
        if name not in self:
            raise ModelError(unknown("node", name, self._nodes))
        return self[name]

    def _names(self, given: Any) -> set[str]:
        return {self._node(name).name for name in listed(given, self._nodes)}

    # A mapping's own would look each name up again, in Python.

    def values(self) -> ValuesView[V]:
        """The nodes."""
        return self._nodes.values()

    def items(self) -> ItemsView[str, V]:
        """Each name with its node."""
        return self._nodes.items()

    def __getitem__(self, name: object) -> V:
        if (text := known_as(name, self._nodes)) is None:
            raise KeyError(name)
        return self._nodes[text]

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

    def _summary(self) -> str:
        return f"{len(self)} nodes, {len(self.arcs)} arcs"


def each_node(nodes: Iterable[Any], whole: str, *kinds: type[Vertex]) -> Iterator[Any]:
    """The nodes of `whole`, such as "a network", which must be of these kinds."""
    if not isinstance(nodes, Iterable):
        raise ModelError(f"{whole} is made from a collection of nodes, not from {quoted(nodes)}")
    for node in nodes.values() if isinstance(nodes, Mapping) else nodes:
        if not isinstance(node, kinds):
            wanted = ", ".join(kind.__name__ for kind in kinds)
            hint = "; it belongs in an InfluenceDiagram" if isinstance(node, Vertex) else ""
            problem = f"is made of {wanted} objects, and {quoted(node)} is not one"
            raise ModelError(f"{whole} {problem}{hint}")
        yield node


def by_name(nodes: Iterable[V], whole: str, *kinds: type[Vertex]) -> dict[str, V]:
    """`each_node` under its name, which no other may have."""
    found: dict[str, V] = {}
    for node in each_node(nodes, whole, *kinds):
        if node.name in found:
            raise ModelError(f"duplicate node name {node.name!r}")
        found[node.name] = node
    return found


def check_arcs(nodes: Mapping[str, Vertex]) -> None:
    for node in nodes.values():
        for parent in node.parents:
            if parent not in nodes:
                raise ModelError(f"the parent {quoted(parent)} of {node.name!r} is missing")
    try:
        # graphlib, since importing networkx takes longer than loading most networks.
        graphlib.TopologicalSorter({name: node.parents for name, node in nodes.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        path = shortened(" -> ".join(cycle), 400)
        raise ModelError(f"the arcs form a cycle: {path}", cycle[0]) from None


def ranks_of(parents: Mapping[str, Iterable[str]]) -> dict[str, int]:
    """Each node's place in an order that has parents before their children."""
    order = graphlib.TopologicalSorter(parents).static_order()
    return {name: rank for rank, name in enumerate(order)}


def children_of(parents: Mapping[str, Iterable[str]]) -> defaultdict[str, dict[str, None]]:
    """The arcs the other way round. Dictionaries are sets with an order, so that runs are alike."""
    children = defaultdict[str, dict[str, None]](dict, {name: {} for name in parents})
    for name, own in parents.items():
        for parent in own:
            children[parent][name] = None
    return children


def reached(arcs: Callable[[K], Iterable[K]], starts: Iterable[K]) -> dict[K, None]:
    """The starts and all that `arcs` lead to from them, nearest first. There may be cycles."""
    found = dict.fromkeys(starts)
    for each in (frontier := list(found)):
        for other in arcs(each):
            if other not in found:
                found[other] = None
                frontier.append(other)
    return found
