"""The influence diagram: a Bayesian network with decisions and utilities."""

from __future__ import annotations

import graphlib
import heapq
import os
from collections.abc import Iterable, Mapping

import numpy as np

from lazy_einsum._util.errors import ModelError, OptionError, quoted
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.model.editing import EditableGraph
from lazy_einsum.model.graph import Arc, check_arcs
from lazy_einsum.model.labels import Table
from lazy_einsum.model.network import all_checked, require_fit
from lazy_einsum.model.node import Node
from lazy_einsum.model.variable import Floats, Position, Variable, Vertex


class Decision(Variable, Viewable):
    """A choice among `states`. Its `parents` are what is known when it is made.

    Earlier decisions, and all that was known at them, are known too and need no arc, unless the
    diagram has `recall=False`. `title`, `position`, `edges` and `values` are as for `Node`.

    >>> import lazy_einsum as le
    >>> le.Decision("umbrella", ["take", "leave"], parents=["forecast"])
    Decision('umbrella', states=('take', 'leave'), parents=('forecast',))
    """

    __slots__ = ()

    def __init__(
        self,
        name: str,
        states: Iterable[object],
        parents: Iterable[str] = (),
        *,
        title: str = "",
        position: Position | None = None,
        edges: Iterable[float] | None = None,
        values: Iterable[float] | None = None,
    ) -> None:
        super().__init__(name, states, parents, title, position, edges, values)


class Utility(Vertex, Viewable):
    """What each outcome of its `parents` is worth. The utilities of a diagram add.

    `table` has an axis for each parent, and finite entries of any sign and scale; anything else
    is a `ModelError`. Labels on the table, `title` and `position` are as for `Node`.

    >>> import lazy_einsum as le
    >>> le.Utility("comfort", [[70, 0], [80, 100]], parents=["rain", "umbrella"])
    Utility('comfort', parents=('rain', 'umbrella'))
    """

    __slots__ = ("_table",)

    def __init__(
        self,
        name: str,
        table: Table,
        parents: Iterable[str],
        *,
        title: str = "",
        position: Position | None = None,
    ) -> None:
        super().__init__(name, parents, title, position)
        what = f"the table of {name!r}"
        self._table = self._read("table", what, table)
        if self._table.ndim != len(self._parents):
            wanted = ", ".join(f"states of {parent}" for parent in self._parents)
            problem = f"has shape {self._table.shape}, where ({wanted}) is needed"
            raise ModelError(f"{what} {problem}", name)
        if not np.isfinite(self._table).all():
            raise ModelError(f"{what} has an entry that is infinite or NaN", name)

    @property
    def table(self) -> Floats:
        """The utilities, read-only, with an axis for each parent."""
        return self._table.view()

    def __repr__(self) -> str:
        return f"Utility({self._name!r}, parents={self._parents})"


Member = Node | Decision | Utility


class InfluenceDiagram(EditableGraph[Member]):
    """A model for `solve`: an immutable mapping from name to `Node`, `Decision` or `Utility`.

    Decisions are made in the order that the arcs force, and otherwise in the order given. With
    `recall`, what is known at one decision is known at all later ones. Without it a decision knows
    only its parents, as in Hugin and pyAgrum. That order and `recall` both count in `==`.

    `name`, `normalize`, the edits and the errors are as for `BayesianNetwork`. A utility that is a
    parent is a `ModelError` too.

    >>> import lazy_einsum as le
    >>> go = le.Decision("go", ["yes", "no"])
    >>> le.InfluenceDiagram([go, le.Utility("fun", [5, 0], ["go"])])
    <InfluenceDiagram: 2 nodes, 1 arcs>
    """

    __slots__ = ("_decisions", "_recall")
    _kinds = "an influence diagram", Node, Decision, Utility

    def __init__(
        self,
        nodes: Iterable[Member],
        *,
        name: str = "",
        normalize: bool = False,
        recall: bool = True,
    ) -> None:
        if not isinstance(recall, bool | np.bool_):
            raise OptionError(f"recall must be True or False, not {quoted(recall)}")
        given = self._by_name(nodes)
        check_arcs(given)
        variables = {key: node for key, node in given.items() if isinstance(node, Variable)}
        given = {key: _fitted(node, variables) for key, node in given.items()}
        chance = [node for node in given.values() if isinstance(node, Node)]
        self._name = str(name)
        self._nodes = given | all_checked(chance, variables, normalize)
        self._decisions = _in_order(given)
        self._recall = bool(recall)

    @property
    def recall(self) -> bool:
        """Whether a decision knows all that earlier ones knew. Hugin and XMLBIF files say no."""
        return self._recall

    @property
    def decisions(self) -> tuple[str, ...]:
        """The names of the decisions, in the order that they are made."""
        return self._decisions

    def replace(self, *nodes: Member) -> InfluenceDiagram:
        """A new diagram with these nodes in place of their namesakes. This one is untouched.

        A node may have new states or parents, or be of another kind, so long as all the tables
        still fit. One with no namesake is a `ModelError`, as is anything that `InfluenceDiagram`
        refuses.
        """
        return self._made_of((self._nodes | self._namesakes(nodes)).values())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, InfluenceDiagram):
            return super().__eq__(other)
        alike = (self._recall, self._decisions) == (other._recall, other._decisions)
        return alike and self._nodes == other._nodes

    def _made_of(self, nodes: Iterable[Member]) -> InfluenceDiagram:
        """A diagram of these nodes, with this one's name and `recall`."""
        diagram = object.__new__(type(self))
        InfluenceDiagram.__init__(diagram, nodes, name=self._name, recall=self._recall)
        return diagram

    def _influences(self) -> list[Arc]:
        remembering = self._remembering() if self._recall else []
        return [*self.arcs, *((p, node.name) for node in remembering for p in node.parents)]

    def _remembering(self) -> list[Decision]:
        """The decisions that lack an arc from something known earlier, each with all such arcs."""
        known: dict[str, None] = {}
        found = []
        for name in self._decisions:
            decision = self._nodes[name]
            parents = dict.fromkeys(decision.parents) | known
            if isinstance(decision, Decision) and len(parents) > len(decision.parents):
                found.append(decision.replace(parents=parents))
            known = parents | {name: None}
        return found

    # These import late, since `formats` is built on this module.

    def save(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write a GeNIe, Hugin, Netica or XMLBIF file, as `BayesianNetwork.save` does.

        Decisions get the arcs that the file needs to mean there what the diagram means here. For
        Hugin and XMLBIF those come from all that is remembered, and for GeNIe and Netica from the
        decision before, if no path leads from it. Those two never forget, so a diagram without
        `recall` in which a decision does is a `FormatError` there.
        """
        from lazy_einsum.formats import storing

        storing.save(self, path, format)

    @staticmethod
    def load(
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        normalize: bool = False,
        encoding: str | None = None,
        steps: int | None = None,
    ) -> InfluenceDiagram:
        """Read a GeNIe, Hugin, Netica or XMLBIF file. The options are those of `load`.

        Whatever is wrong with the file is a `FormatError` that says where.
        """
        from lazy_einsum import formats

        return formats.load_diagram(
            path, format=format, normalize=normalize, encoding=encoding, steps=steps
        )


def _fitted(node: Member, variables: Mapping[str, Variable]) -> Member:
    """The node with its rows in the order of its parents' states, which a utility's must fit."""
    for parent in node.parents:
        if parent not in variables:
            problem = (
                f"the utility {parent!r} has no states, and cannot be a parent of {node.name!r}"
            )
            raise ModelError(problem, node.name)
    node = node._below(parents := [variables[parent] for parent in node.parents])
    if isinstance(node, Utility):
        require_fit(node, parents)
    return node


def _in_order(nodes: Mapping[str, Member]) -> tuple[str, ...]:
    """Again and again, the first decision given that waits for no other."""
    # Other nodes go first, so that no decision is held back by one of them.
    ranks = {name: (isinstance(nodes[name], Decision), i) for i, name in enumerate(nodes)}
    sorter = graphlib.TopologicalSorter({name: node.parents for name, node in nodes.items()})
    sorter.prepare()
    ready: list[tuple[tuple[bool, int], str]] = []
    order = []
    while sorter.is_active():
        for name in sorter.get_ready():
            heapq.heappush(ready, (ranks[name], name))
        (is_decision, _), name = heapq.heappop(ready)
        sorter.done(name)
        if is_decision:
            order.append(name)
    return tuple(order)
