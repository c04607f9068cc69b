"""The influence diagram: a Bayesian network with decisions and utilities."""

from __future__ import annotations

import graphlib
import heapq
import os
from collections.abc import Iterable, Mapping
from typing import Any, Final

import numpy as np

from lazy_einsum._util.errors import ModelError, OptionError, quoted
from lazy_einsum.model.checking import joined
from lazy_einsum.model.editing import EditableGraph
from lazy_einsum.model.graph import Arc, by_name
from lazy_einsum.model.labels import Table
from lazy_einsum.model.node import Node
from lazy_einsum.model.variable import Floats, Position, Variable, Vertex, read_only


class Decision(Variable):
    """A choice among `states`. Its `parents` are what is known when it is made.

    `title`, `position`, `edges` and `values` are as for `Node`.

    >>> import lazy_einsum as le
    >>> le.Decision("umbrella", ["take", "leave"], parents=["forecast"])
    Decision('umbrella', states=('take', 'leave'), parents=('forecast',))
    """

    __slots__ = ()


class Utility(Vertex):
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
        self._table = self._read("table", f"the table of {name!r}", table)
        if not np.isfinite(self._table).all():
            raise ModelError(f"the table of {name!r} has an entry that is infinite or NaN", name)

    @property
    def table(self) -> Floats:
        """The utilities, read-only, with an axis for each parent."""
        return self._table.view()


Member = Node | Decision | Utility


class InfluenceDiagram(EditableGraph[Member]):
    """A model for `solve`: an immutable mapping from name to `Node`, `Decision` or `Utility`.

    With `recall`, what is known at one decision is known at all later ones. Without it a decision
    knows only its parents. `recall` and the order of the decisions count in `==`. The rest is as
    for `BayesianNetwork`, and a utility that is a parent is a `ModelError` too.

    >>> import lazy_einsum as le
    >>> go = le.Decision("go", ["yes", "no"])
    >>> le.InfluenceDiagram([go, le.Utility("fun", [5, 0], ["go"])])
    <InfluenceDiagram: 2 nodes, 1 arcs>
    """

    __slots__ = ("_decisions", "_recall")
    _kinds = "an influence diagram", Node, Decision, Utility
    recall: Final[bool] = read_only(
        "_recall", "Whether a decision knows all that earlier ones knew."
    )
    decisions: Final[tuple[str, ...]] = read_only(
        "_decisions", "The decisions' names, in the order that they are made."
    )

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
        self._name, self._recall = str(name), bool(recall)
        self._nodes = joined(by_name(nodes, *self._kinds), {}, normalize)
        self._decisions = _in_order(self._nodes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, InfluenceDiagram):
            return super().__eq__(other)
        alike = (self._recall, self._decisions) == (other._recall, other._decisions)
        return alike and self._nodes == other._nodes

    def _made_of(self, nodes: Iterable[Any], kept: Mapping[str, Any] = {}) -> InfluenceDiagram:
        diagram = object.__new__(type(self))
        diagram._name, diagram._recall = self._name, self._recall
        diagram._nodes = joined(by_name(nodes, *self._kinds), kept)
        diagram._decisions = _in_order(diagram._nodes)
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

    @staticmethod
    def load(
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        normalize: bool = False,
        encoding: str | None = None,
        steps: int | None = None,
    ) -> InfluenceDiagram:
        """Read a GeNIe, Hugin, Netica or XMLBIF file. The rest is as for `le.load`."""
        from lazy_einsum import formats  # Late, since it is built on this module.

        return formats.load_diagram(
            path, format=format, normalize=normalize, encoding=encoding, steps=steps
        )


def _in_order(nodes: Mapping[str, Member]) -> tuple[str, ...]:
    """Again and again, the first decision given that waits for no other."""
    # Other nodes go first, so that no decision is held back by one of them.
    turns = {name: i for i, name in enumerate(nodes) if isinstance(nodes[name], Decision)}
    sorter = graphlib.TopologicalSorter({name: node.parents for name, node in nodes.items()})
    sorter.prepare()
    ready: list[tuple[int, str]] = []
    order = []
    while sorter.is_active():
        for name in sorter.get_ready():
            heapq.heappush(ready, (turns.get(name, -1), name))
        order.append(heapq.heappop(ready)[1])
        sorter.done(order[-1])
    return tuple(name for name in order if name in turns)
