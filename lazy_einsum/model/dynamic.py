"""The dynamic Bayesian network: one step in time, and how it depends on earlier steps.

A variable that changes has one definition or more, each holding from its first step until the next
takes over. It does not exist before the first of them.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from lazy_einsum._util.errors import ModelError, OptionError, whole_number
from lazy_einsum.model.checking import all_checked
from lazy_einsum.model.graph import BaseModel, check_arcs, children_of, each_node, reached
from lazy_einsum.model.names import listed
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node
from lazy_einsum.model.variable import Vertex

V = TypeVar("V", bound=Vertex)

MOST_NODES = 2**22
_EARLIER = re.compile(r"(.+)\[t-([1-9][0-9]{0,17})\]", re.S)
_GAP = 160.0  # between steps on the page: room for one node
# What describes a variable, and not one of its tables. Measures give findings their meaning.
_MEASURES, _LABELS = ("states", "edges", "values"), ("title", "position")


class Definition(NamedTuple):
    """A node, and the first step that uses it: `None` for a static variable."""

    node: Node
    start: int | None


class DynamicNetwork(BaseModel):
    """A process that repeats in time. `nodes` define one step, and cannot be changed.

    A parent `"rain[t-1]"` is `rain` one step earlier. A variable may be defined several times, with
    the same states, and `static` names those that do not change with time. One with no definition
    for step 0, or with two that reach equally far back, is a `ModelError`. `name`, `normalize` and
    the other errors are as for `BayesianNetwork`.

    >>> import lazy_einsum as le
    >>> first = le.Node("rain", ["yes", "no"], [0.5, 0.5])
    >>> later = le.Node("rain", ["yes", "no"], [[0.7, 0.3], [0.3, 0.7]], ["rain[t-1]"])
    >>> list(le.DynamicNetwork([first, later]).unroll(3))
    ['rain[0]', 'rain[1]', 'rain[2]']
    """

    __slots__ = ("_changing", "_definitions", "_terminal")

    def __init__(
        self,
        nodes: Iterable[Node],
        *,
        static: Iterable[str] = (),
        name: str = "",
        normalize: bool = False,
    ) -> None:
        given: list[Node] = list(each_node(nodes, "a dynamic network", Node))
        if not given:
            raise ModelError("a dynamic network needs at least one node")
        names, static = dict.fromkeys(node.name for node in given), listed(static)
        for each in static:
            if not isinstance(each, str) or each not in names:
                raise ModelError(f"static names {each!r}, which is no variable of the network")
        changing = names.keys() - static
        definitions = [
            Definition(node, _reach(node, changing) if node.name in changing else None)
            for node in given
        ]
        started = {node.name for node, start in definitions if not start}
        for late in (variable for variable in names if variable not in started):
            problem = f"{late!r} has no definition for step 0"
            raise ModelError(f"{problem}; add one with no parent from an earlier step", late)
        self._define(definitions, name, normalize)

    @property
    def nodes(self) -> tuple[Node, ...]:
        """Every definition, in the order given."""
        return tuple(node for node, _ in self._definitions)

    @property
    def static(self) -> tuple[str, ...]:
        """The names of the variables that do not change with time."""
        return tuple(node.name for node, start in self._definitions if start is None)

    def unroll(self, steps: int) -> BayesianNetwork:
        """The network of `steps` steps, in which `rain` is `rain[0]` to `rain[steps - 1]`.

        A static variable keeps its name. `steps` below 1, or so many that there would be over 2²²
        nodes, is an `OptionError`.
        """
        return BayesianNetwork(unroll(self._definitions, steps), name=self._name)

    # These import late, since `formats` is built on this module.

    @staticmethod
    def load(
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        normalize: bool = False,
        encoding: str | None = None,
    ) -> DynamicNetwork:
        """Read a GeNIe, Hugin or Netica file that is dynamic. The rest is as for `le.load`."""
        from lazy_einsum import formats

        return formats.load_dynamic(path, format=format, normalize=normalize, encoding=encoding)

    @staticmethod
    def from_pgmpy(model: Any, *, normalize: bool = False) -> DynamicNetwork:
        """Copy a `pgmpy.models.DynamicBayesianNetwork`, as `BayesianNetwork.from_pgmpy` would."""
        from lazy_einsum.formats.objects import dynamic_from_pgmpy

        return dynamic_from_pgmpy(model, normalize)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DynamicNetwork):
            return NotImplemented
        return set(self._definitions) == set(other._definitions)

    def _summary(self) -> str:
        return f"{len({node.name for node in self.nodes})} variables, order {self._order()}"

    def __reduce__(self) -> tuple[Any, ...]:
        return DynamicNetwork._of, (self._definitions, self._name)

    @staticmethod
    def _of(
        definitions: Iterable[tuple[Node, int | None]], name: str = "", normalize: bool = False
    ) -> DynamicNetwork:
        """The network whose definitions start at the steps given, as a file may have them.

        One may start later than it reaches back, and a variable does not exist before its first.
        """
        dynamic = object.__new__(DynamicNetwork)
        dynamic._define([Definition(*pair) for pair in definitions], name, normalize)
        return dynamic

    def _with_nodes(self, nodes: Iterable[Node]) -> DynamicNetwork:
        """A copy with another node in the place of each of `self.nodes`."""
        starts = (start for _, start in self._definitions)
        return DynamicNetwork._of(zip(nodes, starts, strict=True), self._name)

    def _used_at(self, step: int) -> dict[str, int]:
        """For each variable that exists at this step, its definition's position in `self.nodes`."""
        used: dict[str, int] = {}
        starts = [start or 0 for _, start in self._definitions]
        for i, (node, _) in enumerate(self._definitions):
            if starts[used.get(node.name, i)] <= starts[i] <= step:
                used[node.name] = i
        return used

    def _lagged(self, parent: str) -> tuple[str, int]:
        """The variable that a definition's parent stands for, and how many steps ago."""
        return lagged(parent, self._changing)

    def _order(self) -> int:
        """The step from which every step uses the same definitions."""
        return max((start or 0 for _, start in self._definitions), default=0)

    def _define(self, definitions: Sequence[Definition], name: str, normalize: bool) -> None:
        self._name = str(name)
        self._changing = frozenset(node.name for node, start in definitions if start is not None)
        self._definitions = tuple(_described_alike(definitions))
        variables = self._parents()
        _check_distinct(definitions)  # After the parents: a misspelt one looks like no lag.
        step, checked = dict[str, Node](), {}
        for first in sorted({start or 0 for _, start in definitions}):
            nodes = [node for node, start in self._definitions if (start or 0) == first]
            for node in nodes:
                now = tuple(parent for parent in node.parents if not self._lagged(parent)[1])
                step[node.name] = node._with(parents=now)
            check_arcs(step)
            checked[first] = all_checked(nodes, variables, normalize)
        self._definitions = tuple(
            Definition(checked[start or 0][node.name], start) for node, start in self._definitions
        )
        self._terminal = _terminal(self._definitions, self._changing)

    def _parents(self) -> dict[str, Node]:
        """A node for each parent, under the parent's name. Each must exist when it is read."""
        first: dict[str, Definition] = {}
        for found in sorted(self._definitions, key=lambda found: found.start or 0):
            first.setdefault(found.node.name, found)
        parents = {}
        for node, start in self._definitions:
            if (match := _EARLIER.fullmatch(node.name)) and match[1] in self._changing:
                problem = f"the name {node.name!r} is needed for an earlier {match[1]!r}"
                raise ModelError(problem, node.name)
            for parent in node.parents:
                variable, lag = lagged(parent, first)
                if variable not in first:
                    problem = 'is missing; one from an earlier step is written as in "rain[t-1]"'
                elif lag and variable not in self._changing:
                    problem = f"is static, so it is just {variable!r}"
                elif lag and start is None:
                    problem = f"is in an earlier step, but {node.name!r} is static"
                elif start is not None and start - lag < (first[variable].start or 0):
                    problem = f"does not exist yet at step {start}"
                else:
                    parents[parent] = first[variable].node._with(name=parent)
                    continue
                raise ModelError(f"the parent {parent!r} of {node.name!r} {problem}", node.name)
        return parents


def _reach(node: Node, changing: Collection[str]) -> int:
    return max((lagged(parent, changing)[1] for parent in node.parents), default=0)


def _check_distinct(definitions: Iterable[tuple[Vertex, int | None]]) -> None:
    seen = set()
    for node, start in definitions:
        if (node.name, start) in seen:
            when = "but is static" if start is None else f"for step {start}"
            raise ModelError(f"{node.name!r} has two definitions {when}", node.name)
        seen.add((node.name, start))


def _described_alike(definitions: Sequence[Definition]) -> Iterable[Definition]:
    """The definitions, each with the edges, title and so on that another of its variable gives."""
    versions: dict[str, list[Node]] = {}
    for node, _ in definitions:
        versions.setdefault(node.name, []).append(node)
    for node, start in definitions:
        for other in versions[node.name]:
            for field in _MEASURES + _LABELS:
                mine, theirs = (getattr(each, field) for each in (node, other))
                if theirs and not mine:
                    node = node._with(**{field: theirs})
                elif theirs and mine != theirs and field in _MEASURES:
                    problem = f"the definitions of {node.name!r} have different {field}"
                    raise ModelError(f"{problem}: {mine} and {theirs}", node.name)
        yield Definition(node, start)


def _terminal(definitions: Sequence[Definition], changing: frozenset[str]) -> frozenset[str]:
    """The static variables that descend from the last step. No step may depend on one."""
    children = children_of({n.name: n.parents for n, start in definitions if start is None})
    terminal = frozenset(reached(children.__getitem__, changing)) - changing
    for node, start in definitions:
        if start is not None and (found := terminal.intersection(node.parents)):
            problem = f"the static {min(found)!r} depends on the last step, so it cannot be"
            raise ModelError(f"{problem} a parent of {node.name!r}, which changes", node.name)
    return terminal


def earlier(name: str, lag: int) -> str:
    """What a definition calls the parent `name` as it was `lag` steps ago."""
    return f"{name}[t-{lag}]" if lag else name


def lagged(parent: str, changing: Collection[str]) -> tuple[str, int]:
    """The variable that a definition's parent stands for, and how many steps ago."""
    match = None if parent in changing else _EARLIER.fullmatch(parent)
    return (match[1], int(match[2])) if match and match[1] in changing else (parent, 0)


def check_steps(steps: object) -> int:
    return whole_number("steps", steps, 1)


def unroll(definitions: Sequence[tuple[V, int | None]], steps: int) -> list[V]:
    """The nodes of `steps` steps, from pairs of a node and the first step that it defines.

    They share their definitions' tables. The `node` of an error is a definition's name.
    """
    steps = check_steps(steps)
    _check_distinct(definitions)
    changing: dict[str, dict[int, V]] = {}
    for node, start in definitions:
        if start is not None:
            changing.setdefault(node.name, {})[start] = node
    if steps * len(changing) > MOST_NODES:
        limit = f"the limit of {MOST_NODES:,} nodes"
        raise OptionError(f"{steps:,} steps would take the network over {limit}")
    places = [node.position for versions in changing.values() for node in versions.values()]
    across = [place[0] for place in places if place] or [0.0]
    width = max(across) - min(across) + _GAP

    def placed(node: V, name: str, title: str, step: int) -> V:
        parents = tuple(_parent(node, parent, step, changing) for parent in node.parents)
        position = node.position and (node.position[0] + step * width, node.position[1])
        return node._with(name=name, parents=parents, title=title, position=position)

    before: list[V] = []
    after: list[V] = []
    for node in (node for node, start in definitions if start is None):
        last = placed(node, node.name, node.title, steps - 1)
        if last.parents == node.parents:
            before.append(node)
        else:
            after.append(last)
    current: dict[str, V] = {}
    for step in range(steps):
        for name, versions in changing.items():
            if defined := versions.get(step) or current.get(name):
                current[name] = defined
                title = defined.title and f"{defined.title} [{step}]"
                before.append(placed(defined, f"{name}[{step}]", title, step))
    return before + after


def _parent(child: Vertex, parent: str, step: int, changing: Collection[str]) -> str:
    name, lag = lagged(parent, changing)
    if lag > step:
        problem = f"at step {step}, {child.name!r} needs {name!r} from {lag} steps earlier"
        raise ModelError(f"{problem}, which is before the first", child.name)
    return f"{name}[{step - lag}]" if name in changing else name
