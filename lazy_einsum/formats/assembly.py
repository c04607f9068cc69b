"""From the tables that a reader finds to a network, a diagram or a dynamic network."""

from __future__ import annotations

import graphlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from lazy_einsum._util.errors import ModelError, listing
from lazy_einsum.formats import limits, names, notes
from lazy_einsum.formats.builder import Builder, Family
from lazy_einsum.formats.source import Source
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Member, Utility
from lazy_einsum.model.dynamic import DynamicNetwork, earlier, lagged, unroll
from lazy_einsum.model.graph import by_name, check_arcs
from lazy_einsum.model.network import BayesianNetwork, all_checked
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import MOST_AXES, Floats, Variable, Vertex

Assembled = BayesianNetwork | InfluenceDiagram | DynamicNetwork
# Each with the first step that it defines, or `None` if it does not change with time.
Definitions = Sequence[tuple["Member | Sum", int | None]]
_Factor = tuple[tuple[str, ...], Floats]  # variables, and a table with an axis for each
_ONE: _Factor = (), np.ones(())


class Assembly(Builder):
    """Call `declare` for every variable, then `family` for each, `define` for each, and `model`.

    Call `admit` before declaring a decision or a utility, and `changes` for each node that is
    repeated in time. Such a node may have several families, each from its own first step.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._changing: set[str] = set()
        self._members: dict[str, dict[int, Member | Sum]] = {}
        self._blanks: list[Family] = []
        self._doubts: dict[str, dict[str, None]] = {}

    def doubt(self, message: str, name: str) -> None:
        """Warn of something once the file has been read. `{}` stands for the nodes it is about."""
        self._doubts.setdefault(message, {})[name] = None

    def changes(self, name: str, sign: str, at: int) -> None:
        """Say that a node is repeated in time. `sign` is how the file shows it, for a refusal."""
        if self._source.steps is None and (self._kinds or not self._source.dynamic):
            advice = "say with steps= how many time steps to unroll"
            advice += "" if self._kinds else ", or open it with DynamicNetwork.load"
            raise self._error(f"{name!r} {sign}; {advice}", at)
        self._changing.add(name)

    def earlier(self, name: str, lag: int, at: int) -> str:
        """What a family calls the parent `name` as it was `lag` steps ago."""
        if name not in self._changing:
            raise self._error(f"an arc from an earlier {name!r} has no such node in time", at)
        alias = earlier(name, lag)
        if lag and alias in self._notes:
            raise self._error(f"the name {alias!r} is needed for an earlier {name!r}", at)
        self._states[alias] = self._states[name]
        if name in self._kinds:
            self._kinds[alias] = self._kinds[name]
        return alias

    def define(
        self, family: Family, table: Floats, effects: Sequence[Floats] | None = None
    ) -> None:
        """Take entries in which the node's own state varies fastest, the first parent's slowest.

        With `effects`, they are the leak of a noisy-MAX node whose first state is the highest.
        """
        name, parents, kind = family.name, family.parents, self.kind(family.name)
        noted, states = self._notes[name], self._states[name]
        member: Member
        try:
            if kind == "utility":
                table = table.reshape(family.shape)
                member = Utility(name, table, parents, title=noted.title, position=noted.position)
            elif kind == "decision":
                member = Decision(name, states, parents, **noted.of_variable())
            else:
                options = noted.of_variable()
                options["experience"] = self._experience(family) if family.counts else None
                if effects is None:
                    member = Node(name, states, self._rows(family, table), parents, **options)
                else:
                    options["descending"] = True
                    member = NoisyMax(name, states, parents, effects, table, **options)
        except ModelError as error:
            raise self._error(str(error), family.at) from None
        self._members.setdefault(name, {})[family.start] = member
        self._offsets[name] = family.at

    def define_sum(self, family: Family, terms: Sequence[str], weights: Floats) -> None:
        """Take a weighted sum of utilities. The family's parents are what its weights depend on."""
        try:
            member = Sum(family.name, family.parents, terms, weights)
        except ModelError as error:
            raise self._error(str(error), family.at) from None
        self._members.setdefault(family.name, {})[family.start] = member

    def define_blank(self, family: Family) -> None:
        """Take a decision, or a node whose table was never filled in."""
        if self.kind(family.name) == "decision":
            self.define(family, np.empty(0))
        else:
            self._blanks.append(family)

    def model(
        self,
        name: str,
        *,
        compiled: bool = False,
        revised: Callable[[Definitions], Definitions] = list,
    ) -> Assembled:
        """`compiled` says that the file shows its program to have run it, tables or no tables.

        `revised` undoes what a writer had to change to fit the format.
        """
        if not self._changing:
            self._source.refuse_steps()
        self._fill_blanks(compiled or self._source.takes_drawing)
        for node in self._notes:
            if self.kind(node) == "decision" and node not in self._members:
                self.define_blank(self.family(node, [], self._offsets[node]))
            if node not in self._members:
                raise self._error(f"the table of {node!r} is missing", self._offsets[node])
        if not self._notes:
            raise self._error("the file declares no variables", 0)
        self._source.check_decoded(name)
        try:
            members, starts = zip(*revised(self._definitions()), strict=True)
            records = {node: noted.renamed for node, noted in self._notes.items() if noted.renamed}
            definitions = list(zip(names.restored(members, records), starts, strict=True))
            model = self._made(definitions, notes.restored(name))
        except ModelError as error:
            if error.node and error.node not in self._notes:
                error.node = error.node.rpartition("[")[0]
            raise self._error(str(error), self._blamed(error)) from None
        for message, nodes in self._doubts.items():
            self._source.warn(message.format(listing(nodes, 30)))
        return model

    def _rows(self, family: Family, entries: Floats) -> Floats:
        table = entries.reshape(family.shape)
        if not self._source.blank:
            return table
        # Netica marks the rows that were never filled in.
        return np.where(np.isnan(table).all(axis=-1, keepdims=True), 1 / table.shape[-1], table)

    def _experience(self, family: Family) -> Floats:
        counts, rows = family.counts, family.shape[:-1]
        if len(counts) > 1 and len(counts) != math.prod(rows):
            problem = f"the experience of {family.name!r} has {len(counts)} numbers"
            raise self._error(f"{problem}, where its table has {math.prod(rows)} rows", family.at)
        return np.reshape(counts, rows if len(counts) > 1 else ())

    def _fill_blanks(self, anyway: bool) -> None:
        """As Netica and Hugin do. A file with only blanks is a drawing, and no model yet."""
        if self._blanks and not anyway and all(self.kind(n) == "decision" for n in self._members):
            first = self._blanks[0]
            problem = f"the table of {first.name!r} is missing, as is every other"
            raise self._error(f"{problem}; normalize=True makes them all uniform", first.at)
        for family in self._blanks:
            if family.is_utility:
                self.define(family, np.zeros(family.shape))
                self.doubt("there are no utilities for {}, so they were taken as zero", family.name)
            else:
                self.define(family, np.full(family.shape, 1 / family.shape[-1]))
                if not self._source.blank:
                    self.doubt("there is no table for {}, so uniform ones were used", family.name)

    def _definitions(self) -> Definitions:
        return [
            (member, start if name in self._changing else None)
            for name in self._notes
            for start, member in sorted(self._members[name].items())
        ]

    def _made(self, definitions: Definitions, name: str) -> Assembled:
        steps, normalize = self._source.steps, self._source.normalize
        if steps and steps * len(self._changing) > limits.UNROLLED_NODES:
            limit = f"the limit of {limits.UNROLLED_NODES:,} nodes"
            raise self._error(f"{steps:,} steps would take the network over {limit}")
        if self._kinds:
            members = [member for member, _ in definitions]
            if steps:
                members = unroll(self._rescaled(definitions, normalize), steps)
            recall = self._source.recall
            return InfluenceDiagram(folded(members), name=name, normalize=normalize, recall=recall)
        nodes = [(node, start) for node, start in definitions if isinstance(node, Node)]
        if not self._changing:
            return BayesianNetwork([node for node, _ in nodes], name=name, normalize=normalize)
        dynamic = DynamicNetwork._of(nodes, name, normalize)
        return dynamic.unroll(steps) if steps else dynamic

    def _rescaled(self, definitions: Definitions, normalize: bool) -> Definitions:
        """Before unrolling, so that the steps share one table rather than each get a copy."""
        variables = {node.name: node for node, _ in definitions if isinstance(node, Variable)}
        for parent in {parent for node, _ in definitions for parent in node.parents}:
            if (name := lagged(parent, variables)[0]) in variables:
                variables.setdefault(parent, variables[name]._with(name=parent))
        by_start: dict[int | None, list[Node]] = {}
        for member, start in definitions:
            if isinstance(member, Node):
                by_start.setdefault(start, []).append(member)
        checked = {
            (name, start): node
            for start, nodes in by_start.items()
            for name, node in all_checked(nodes, variables, normalize).items()
        }
        return [(checked.get((member.name, start), member), start) for member, start in definitions]


def children_of(parents: Mapping[str, Iterable[str]]) -> defaultdict[str, list[str]]:
    """The arcs the other way round, though a parent may yet turn out to be missing."""
    children = defaultdict[str, list[str]](list)
    for name, own in parents.items():
        for parent in own:
            children[parent].append(name)
    return children


class Sum(Vertex):
    """A sum of `terms`, which are utilities or sums, with weights that depend on `variables`.

    `weights` has an axis for each variable, and a last one for the terms.
    """

    __slots__ = ("_weights",)

    def __init__(
        self, name: str, variables: Sequence[str], terms: Sequence[str], weights: Floats
    ) -> None:
        super().__init__(name, [*variables, *terms], "", None)
        self._weights = weights

    def terms(self) -> Iterable[tuple[str, _Factor]]:
        """Each term and its weight."""
        count = self._weights.ndim - 1
        for i, term in enumerate(self._parents[count:]):
            yield term, (self._parents[:count], self._weights[..., i])


def folded(members: Sequence[Member | Sum]) -> list[Member]:
    """The members but for the sums, with each utility scaled by its weight in the total.

    Sums may be nested. Whatever is in no sum counts once towards the total.
    """
    sums = {member.name: member for member in members if isinstance(member, Sum)}
    weights: dict[str, _Factor] = {}
    if sums:
        check_arcs(by_name(members, "an influence diagram", Vertex))
    graph = {name: [term for term in node.parents if term in sums] for name, node in sums.items()}
    for name in reversed(list(graphlib.TopologicalSorter(graph).static_order())):
        for term, own in sums[name].terms():
            weight = _combined(np.multiply, own, weights.get(name, _ONE), term)
            if term in weights:
                weight = _combined(np.add, weights[term], weight, term)
            weights[term] = _without_constant_axes(weight)
    return [_scaled(member, weights) for member in members if not isinstance(member, Sum)]


def _scaled(member: Member, weights: Mapping[str, _Factor]) -> Member:
    if not isinstance(member, Utility) or member.name not in weights:
        return member
    name = member.name
    parents, table = _combined(np.multiply, (member.parents, member.table), weights[name], name)
    return Utility(name, table, parents, title=member.title, position=member.position)


def _combined(operation: np.ufunc, first: _Factor, second: _Factor, utility: str) -> _Factor:
    """The factor over the variables of both, with the first's first."""
    sizes = {
        variable: size
        for variables, table in (first, second)
        for variable, size in zip(variables, table.shape, strict=True)
    }
    if math.prod(sizes.values()) > limits.TABLE_ENTRIES or len(sizes) > MOST_AXES:
        problem = f"the weight of {utility!r} depends on {len(sizes)} variables, which takes it"
        raise ModelError(f"{problem} over the limit of {limits.TABLE_ENTRIES:,} entries", utility)
    aligned = [
        table.transpose([variables.index(v) for v in sizes if v in variables]).reshape(
            [size if v in variables else 1 for v, size in sizes.items()]
        )
        for variables, table in (first, second)
    ]
    with np.errstate(over="ignore", invalid="ignore"):  # `Utility` refuses what is not finite.
        return tuple(sizes), np.asarray(operation(*aligned))


def _without_constant_axes(factor: _Factor) -> _Factor:
    variables, table = factor
    varies = [bool((table != table.take([0], axis)).any()) for axis in range(table.ndim)]
    kept = tuple(variable for variable, keep in zip(variables, varies, strict=True) if keep)
    return kept, np.asarray(table[tuple(slice(None) if keep else 0 for keep in varies)])
