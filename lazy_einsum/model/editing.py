"""The edits of a network or an influence diagram. Each gives a new one.

Arcs are reversed, and nodes summed out by reversing their arcs, as in Shachter, "Evaluating
influence diagrams" (1986).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from lazy_einsum._util.errors import ModelError, listing, quoted
from lazy_einsum.model.graph import Graph, check_arcs, children_of, ranks_of, reached
from lazy_einsum.model.names import listed
from lazy_einsum.model.node import Node, merged, uniform_root, with_table
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import (
    Floats,
    Groups,
    Variable,
    Vertex,
    frozen,
    require_room,
    state_names,
    too_large,
)

V = TypeVar("V", bound=Vertex)
Self = TypeVar("Self", bound="EditableGraph[Any]")

# P(a variable | some others), with their axes first.
Chances = Callable[[str, Sequence[str]], Floats]


class EditableGraph(Graph[V]):
    """A graph with edits. A node that is neither a `Node` nor a utility is a decision."""

    __slots__ = ()
    _decisions: tuple[str, ...] = ()

    def replace(self: Self, *nodes: V) -> Self:
        """A copy with these nodes in place of their namesakes. The others are shared, not copied.

        A node may have new states or parents, or be of another kind, so long as all the tables
        still fit. One with no namesake is a `ModelError`, as is all that the constructor refuses.
        """
        for node in nodes:  # What is no node at all is refused below.
            if isinstance(node, self._kinds[1:]) and node.name not in self._nodes:
                raise ModelError(f"there is no node {node.name!r} to replace", node.name)
        return self._made_of(nodes, self._nodes)

    def with_nodes(self: Self, *nodes: Vertex) -> Self:
        """A copy with these nodes added at the end, or in place of their namesakes."""
        return self._made_of(nodes, self._nodes)

    def without_nodes(self: Self, *names: str) -> Self:
        """A copy with these nodes summed out. Their children gain arcs and lose their experience.

        A utility is simply left out. A decision, or a node that one observes, is a `ModelError`.

        >>> import lazy_einsum as le
        >>> le.example("asia").without_nodes("asia", "tub")["either"]
        Node('either', states=('yes', 'no'), parents=('lung',))
        """
        nodes, gone = dict(self._nodes), set().union(*map(self._names, names))
        for decision in self._decisions:
            if needed := [name for name in (decision, *nodes[decision].parents) if name in gone]:
                problem = "is a decision" if decision in gone else f"is observed at {decision!r}"
                raise ModelError(f"{needed[0]!r} {problem}, so it cannot be summed out", needed[0])
        # New arcs all run forwards in this order, so they close no cycle and move no decision.
        before = {name: [*node.parents] for name, node in nodes.items()}
        for earlier, later in pairwise(self._decisions):
            before[later].append(earlier)
        ranks = ranks_of(before)
        children = children_of({name: node.parents for name, node in nodes.items()})
        for name in sorted(gone, key=ranks.__getitem__, reverse=True):
            below = sorted(children[name].keys() & nodes.keys(), key=ranks.__getitem__)
            for node in _summed_out(nodes.pop(name), [nodes[child] for child in below]):
                nodes[node.name] = node
                for parent in node.parents:
                    children[parent][node.name] = None
        return self._edited(nodes.values(), {})

    def with_arc(self: Self, parent: str, child: str) -> Self:
        """A copy in which `child` has a new, last parent, which as yet changes no probability."""
        cause, node = self._variable(parent), self._node(child)
        if cause.name in node.parents:
            raise ModelError(f"{cause.name!r} is a parent of {node.name!r} already", node.name)
        return self._edited([_with_parent(node, cause)], self._nodes)

    def without_arc(self: Self, parent: str, child: str) -> Self:
        """A copy with `child`'s rows averaged over `parent`, and their experience added up."""
        cause, node = self._ends(parent, child)
        averaged = self._averaged(node, cause.name, [range(len(cause.states))], self._chances())
        return self._edited([_without_parent(averaged, cause.name)], self._nodes)

    def with_reversed_arc(self: Self, parent: str, child: str) -> Self:
        """A copy with an arc turned round by Bayes' rule. Both of its ends lose their experience.

        >>> import lazy_einsum as le
        >>> le.example("asia").with_reversed_arc("smoke", "lung")["lung"].table.round(3).tolist()
        [0.055, 0.945]
        """
        cause, node = self._ends(parent, child)
        if not (isinstance(cause, Node) and isinstance(node, Node)):
            raise ModelError("only an arc between two chance nodes can be reversed", node.name)
        others = tuple(name for name in node.parents if name != cause.name)
        turned = cause._with(parents=(*cause.parents, node.name)), node._with(parents=others)
        check_arcs(self._nodes | {each.name: each for each in turned})
        new = self._edited(_reversed(cause, node), self._nodes)
        if new._decisions != self._decisions:
            problem = f"reversing it would change the order of {listing(self._decisions)}"
            raise ModelError(f"the arc from {cause.name!r} to {node.name!r} must stay: {problem}")
        return new

    def with_states(self: Self, name: str, states: Mapping[Any, Any]) -> Self:
        """A copy in which a variable's states are renamed, reordered, merged or added to.

        `states` maps each new state to an old one or a list of them, and uses each old one once.
        Merged states' `values` are averaged by their probabilities. A state that maps to `[]` is
        new, and the variable then loses its edges and values.

        >>> import lazy_einsum as le
        >>> net = le.BayesianNetwork([le.Node("pain", ["none", "mild", "bad"], [0.5, 0.25, 0.25])])
        >>> net.with_states("pain", {"no": "none", "yes": ["mild", "bad"]})["pain"].table.tolist()
        [0.5, 0.5]
        """
        old, chances = self._variable(name), self._chances()
        groups, values = _groups(old, states), None
        if old.values and all(groups) and len(groups) < len(old.states):
            shares = _shares(groups, chances(old.name, ()))
            values = merged(shares * old.values, groups)
        _require_room_along(old, -1, len(groups))
        new = old._regrouped(state_names(old.name, states), groups, values)
        children = [node for node in self._nodes.values() if old.name in node.parents]
        averaged = [self._averaged(child, old.name, groups, chances) for child in children]
        return self._edited([new, *averaged], self._nodes)

    def rename(self: Self, names: Mapping[str, str]) -> Self:
        """A copy with new names for some nodes. `names` maps the old to the new."""
        if not isinstance(names, Mapping):
            raise ModelError(f"names must map old names to new ones, and not be {quoted(names)}")
        new = {name: name for name in self._nodes}
        new |= {self._node(old).name: Vertex(names[old], ()).name for old in names}
        return self._made_of(
            node._with(name=new[name], parents=tuple(new[parent] for parent in node.parents))
            for name, node in self._nodes.items()
        )

    def _made_of(self: Self, nodes: Iterable[Any], kept: Mapping[str, Any] = {}) -> Self:
        """A model of the `kept` nodes and these, with this one's name and settings."""
        raise NotImplementedError

    def _edited(self: Self, nodes: Iterable[Any], kept: Mapping[str, Any]) -> Self:
        """`_made_of`, but the decisions keep their order where the arcs allow it."""
        new, turns = self._made_of(map(_clipped, nodes), kept), iter(self._decisions)
        if new._decisions == self._decisions:
            return new
        return self._made_of(new[next(turns) if name in self._decisions else name] for name in new)

    def _variable(self, name: object) -> Variable:
        if not isinstance(node := self._node(name), Variable):
            raise ModelError(f"the utility {node.name!r} has no states", node.name)
        return node

    def _ends(self, parent: object, child: object) -> tuple[Variable, Vertex]:
        cause, node = self._variable(parent), self._node(child)
        if cause.name not in node.parents:
            raise ModelError(f"there is no arc from {cause.name!r} to {node.name!r}", node.name)
        return cause, node

    def _ancestors(self, names: Iterable[str]) -> set[str]:
        return set(reached(lambda name: self[name].parents, names))

    def _chances(self) -> Chances:
        """Asks an engine, which is made only if it is needed. Decisions are made at random."""

        @cache
        def engine() -> Any:
            # Late, since both are built on this module.
            from lazy_einsum.inference.engine import Engine
            from lazy_einsum.model.network import BayesianNetwork

            variables = (node for node in self._nodes.values() if isinstance(node, Variable))
            nodes = (node if isinstance(node, Node) else uniform_root(node) for node in variables)
            return Engine(BayesianNetwork(nodes))

        return lambda name, given: np.asarray(engine().conditional(name, list(given)))

    def _averaged(self, node: Any, parent: str, groups: Groups, chances: Chances) -> Any:
        """A node with one row for each group of a parent's states."""
        axis, others = node.parents.index(parent), [p for p in node.parents if p != parent]
        shares = np.ones(sum(map(len, groups)))
        if node.name not in self._decisions and any(len(group) > 1 for group in groups):
            shares = _shares(groups, chances(parent, ()))
            if not self._ancestors([parent]).isdisjoint(self._ancestors(others)):
                node = node._plain() if isinstance(node, NoisyMax) else node
                shares = np.moveaxis(_shares(groups, chances(parent, others), shares), -1, axis)
        _require_room_along(node, axis, len(groups))
        if getattr(node, "experience", None) is not None and {*map(len, groups)} != {1}:
            rows = node._shape()[:-1]  # One number no longer holds for all of them.
            each = None if too_large(rows) else np.broadcast_to(node.experience, rows)
            node = node._with(experience=each)

        def change(field: str, array: Floats, at: int) -> Floats:
            if field == "experience":
                return merged(array, groups, at)
            later = array.ndim - (at + 1 if shares.ndim == 1 else shares.ndim)
            rows = merged(array * shares.reshape(*shares.shape, *[1] * later), groups, at)
            rows = np.moveaxis(rows, at, 0).copy()
            new = np.array([not group for group in groups])
            rows[new] = rows[~new].mean(axis=0)
            return np.moveaxis(rows, 0, at)

        return node._along(axis, change)._with(parent_states=())


def _clipped(node: Any) -> Any:
    """A node with no entry above one, where a sum can leave it. Other programs refuse those."""
    over = isinstance(node, Node) and node._rows().max() > 1
    return node._with_rows(node._rows().clip(max=1)) if over else node


def _require_room_along(node: Vertex, axis: int, size: int) -> None:
    """A `MemoryLimitError` if a node's table cannot be given this size along an axis."""
    if "table" in node._arrays():
        shape = list(node._shape())
        shape[axis] = size
        require_room(node.name, shape, len(node.parents))


def _groups(variable: Variable, states: Mapping[Any, Any]) -> Groups:
    name, known = variable.name, variable._known_states()
    if not isinstance(states, Mapping):
        raise ModelError(f"states must map new states to old ones, and not be {quoted(states)}")
    groups: list[list[int]] = []
    for given in states.values():
        olds = listed(given, known)
        groups.append([*map(known.find, olds)])
        if strange := [old for old, at in zip(olds, groups[-1], strict=True) if at < 0]:
            problem = f"has no state {listing(strange)}; its states are {listing(known)}"
            raise ModelError(f"{name!r} {problem}", name)
    uses = np.bincount([at for group in groups for at in group], minlength=len(known))
    if wrong := [state for state, count in zip(known, uses, strict=True) if count != 1]:
        problem = f"must be used exactly once, and that is not so for {listing(wrong)}"
        raise ModelError(f"each old state of {name!r} {problem}", name)
    return groups


def _shares(groups: Groups, chances: Floats, otherwise: Floats | None = None) -> Floats:
    """Each state's share of its group's probability. Where that is none, `otherwise` or equal."""
    shares = np.empty_like(chances)
    for group in map(list, filter(None, groups)):
        total = chances[..., group].sum(axis=-1, keepdims=True)
        fallback = 1 / len(group) if otherwise is None else otherwise[group]
        with np.errstate(invalid="ignore"):
            shares[..., group] = np.where(total > 0, chances[..., group] / total, fallback)
    return shares


def _with_parent(node: Vertex, parent: Variable) -> Vertex:
    axis, size = len(node.parents), len(parent.states)
    if isinstance(node, NoisyMax):
        lowest = np.eye(len(node.states))[[node._lowest()] * size]
        node = node._reweighted([*node.effects, lowest], node.leak)
    changes: dict[str, Any] = {}
    for field, array in node._arrays().items():
        require_room(node.name, (*array.shape, size), axis + 1)
        changes[field] = frozen("", np.expand_dims(array, axis).repeat(size, axis))
    if isinstance(node, Node) and node.experience is not None:
        changes["experience"] = frozen("", changes.get("experience", node.experience) / size)
    return node._with(parents=(*node.parents, parent.name), parent_states=(), **changes)


def _without_parent(node: Vertex, parent: str) -> Vertex:
    """A node without a parent for which it has just one row. A gate's goes into its leak."""
    axis = node.parents.index(parent)
    if isinstance(node, NoisyMax):
        effects = list(node.effects)
        alone = node._reweighted([effects.pop(axis)], node.leak)
        node = node._reweighted(effects, alone.table[0])
    arrays = {field: array.squeeze(axis) for field, array in node._arrays().items()}
    parents = tuple(name for name in node.parents if name != parent)
    return node._with(parents=parents, parent_states=(), **arrays)


def _summed_out(node: Any, children: Sequence[Any]) -> list[Any]:
    """What a node's children, in topological order, become without it."""
    if len(children) == 1 and isinstance(gate := children[0], NoisyMax) and not node.parents:
        axis = gate.parents.index(node.name)
        gate = gate._with(experience=None)._along(axis, lambda _, rows, __: node.table[None] @ rows)
        return [_without_parent(gate, node.name)]
    # Once every arc to a chance node is reversed, its parents tell all that is known about it, and
    # a utility can take its expected value. With no utility, its last table is never needed.
    chance = [child for child in children if isinstance(child, Node)]
    last = [child for child in children if not isinstance(child, Node)] or chance[-1:]
    found = []
    for child in chance[: len(children) - len(last)]:
        node, turned = _reversed(node, child)
        found.append(turned)
    return [*found, *(_expected(node, child) for child in last)]


def _expected(parent: Node, child: Any) -> Any:
    """A child with a parent summed out of its table, and that one's parents in its place."""
    names, prior, rows = _lined_up(parent, child)
    shape = np.broadcast_shapes(prior.shape[:-1], rows.shape[:-2])
    require_room(child.name, (*shape, rows.shape[-1]), len(names))
    table = (prior[..., None, :] @ rows)[..., 0, :]
    if isinstance(child, Node):
        return with_table(child, table, names)
    return child.replace(table=table[..., 0], parents=names)


def _reversed(parent: Node, child: Node) -> tuple[Node, Node]:
    """The two ends of an arc once it is reversed."""
    names, prior, rows = _lined_up(parent, child)
    require_room(parent.name, np.broadcast_shapes((*prior.shape, 1), rows.shape), len(names) + 1)
    together = prior[..., None, :] * rows.swapaxes(-1, -2)
    totals = together.sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):  # A state that cannot occur tells nothing.
        table = np.where(totals > 0, together / totals, prior[..., None, :])
    order = [*dict.fromkeys((*parent.parents, *names)), child.name]
    turned = with_table(parent, table, (*names, child.name)).replace(parents=order)
    return turned, with_table(child, totals[..., 0], names)


def _lined_up(parent: Node, child: Any) -> tuple[list[str], Floats, Floats]:
    """The other parents of both, and their tables with an axis for each of those first.

    The parent's own axis follows, and then in the child's table its own, of one for a utility.
    """
    names = list(dict.fromkeys((*child.parents, *parent.parents)))
    names.remove(parent.name)
    require_room(child.name, [1] * (len(names) + 2), len(names))

    def spread(table: Floats, axes: Sequence[str]) -> Floats:
        places = [[*names, parent.name, child.name].index(name) for name in axes]
        absent = [i for i, name in enumerate(names) if name not in axes]
        return np.expand_dims(table.transpose(np.argsort(places)), absent)

    rows = child.table if isinstance(child, Node) else child.table[..., None]
    prior = spread(parent.table, (*parent.parents, parent.name))
    return names, prior, spread(rows, (*child.parents, child.name))
