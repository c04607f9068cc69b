"""From the nodes and tables that a reader finds to a network, a diagram or a dynamic network."""

from __future__ import annotations

import graphlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

import numpy as np

from lazy_einsum._util.errors import ModelError, listing, warn
from lazy_einsum.formats import names, notes
from lazy_einsum.formats.notes import Notes
from lazy_einsum.formats.source import Fault, Source, over_limit
from lazy_einsum.formats.tables import Family, Row, arranged, composed
from lazy_einsum.model.checking import all_checked
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Member, Utility
from lazy_einsum.model.dynamic import MOST_NODES, DynamicNetwork, earlier, lagged, unroll
from lazy_einsum.model.graph import by_name, check_arcs
from lazy_einsum.model.markov import Factor
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import MOST_AXES, TABLE_ENTRIES, Floats, Variable, Vertex

NUMBERED_STATES = 2**22  # in all; these are asked for by a count, and then given names
Assembled = BayesianNetwork | InfluenceDiagram | DynamicNetwork
# Each with the first step that it defines, or `None` if it does not change with time.
Definitions = Sequence[tuple["Member | Sum", int | None]]
_ONE: Factor = (), np.ones(())


class Assembly:
    """A model that is being read: `declare` each node, then get each `family`, and `define` them.

    With every family before any table, a file that is over the limits allocates nothing. A family
    that is never defined is a decision's, or one whose table was not filled in. A node that
    `changes` with time may have several, each from its own first step.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.states: dict[str, tuple[str, ...]] = {}
        self.kinds: dict[str, str] = {}  # of the nodes that are no chance nodes
        self.experience: dict[tuple[str, int], str] = {}  # as listed, by node and first step
        self._notes: dict[str, Notes] = {}
        self._composed: dict[str, str] = {}
        self._changing: set[str] = set()
        self._families: dict[tuple[str, int], Family] = {}
        self._members: dict[str, dict[int, Member | Sum]] = defaultdict(dict)
        self._offsets: dict[str, int] = {}
        self._known: dict[object, Floats] = {}
        self._doubts: dict[str, dict[str, None]] = defaultdict(dict)
        self._entries = self._numbered = 0

    def admit(self, name: str, kind: str, at: int) -> None:
        """Take a decision or a utility, before it is declared. Any other `kind` is refused."""
        if kind.lower() not in ("decision", "utility"):
            raise Fault(f"{name!r} is a {kind} node; only discrete tables can be read", at)
        if not self.source.diagrams:
            problem = f"{name!r} is a {kind.lower()} node, so this is an influence diagram"
            raise Fault(f"{problem}; open it with InfluenceDiagram.load", at)
        self.kinds[name] = kind.lower()

    def named(self, name: str, count: int, at: int, *lists: Sequence[str]) -> list[str]:
        """Names for `count` states: the first that the lists have for each, or else its position.

        Those that are not from the first list get a suffix if they are taken.
        """
        self._numbered += count
        if self._numbered > NUMBERED_STATES:
            raise over_limit(f"variable {name!r}", NUMBERED_STATES, "unnamed states", at)
        states = list(map(str, range(count)))
        for spares in reversed(lists[1:]):
            states = [own or spare for spare, own in zip_longest(states, spares[:count])]
        return notes.named(lists[0] or [""] * count, states) if lists else states

    def declare(self, name: str, states: Sequence[str], at: int, noted: Notes = notes.NONE) -> None:
        """Take a variable, or a utility, whose `states` are passed over."""
        if not name or name in self.states:
            raise Fault(f"duplicate variable {name!r}" if name else "a variable has no name", at)
        if self.kinds.get(name) == "utility":
            states = ()
        elif not states:
            raise Fault(f"variable {name!r} has no states", at)
        self.source.check_decoded(name, *states, noted.title, at=at)
        if len(set(states)) < len(states):
            [(repeated, _)] = Counter(states).most_common(1)
            raise Fault(f"variable {name!r} has the duplicate state {repeated!r}", at)
        for key, given, count in ("values", noted.values, 0), ("edges", noted.edges, 1):
            if given and states and len(given) != len(states) + count:
                problem = f"{name!r} has {len(given)} {key}, where its {len(states)} states need"
                raise Fault(f"{problem} {len(states) + count}", at)
        self.states[name], self._notes[name], self._offsets[name] = tuple(states), noted, at
        self._composed[composed(name)] = name

    def changes(self, name: str, at: int, sign: str = "is part of a dynamic network") -> None:
        """Say that a node is repeated in time. `sign` is how the file shows it, for a refusal."""
        if self.source.steps is None and (self.kinds or not self.source.dynamic):
            advice = "say with steps= how many time steps to unroll"
            advice += "" if self.kinds else ", or open it with DynamicNetwork.load"
            raise Fault(f"{name!r} {sign}; {advice}", at)
        self._changing.add(name)

    def earlier(self, name: str, lag: int, at: int) -> str:
        """What a family calls the parent `name` as it was `lag` steps ago."""
        if name not in self._changing:
            raise Fault(f"an arc from an earlier {name!r} has no such node in time", at)
        if (alias := earlier(name, lag)) in self._notes:
            raise Fault(f"the name {alias!r} is needed for an earlier {name!r}", at)
        self.states[alias] = self.states[name]
        if name in self.kinds:
            self.kinds[alias] = self.kinds[name]
        return alias

    def family(
        self, name: str, parents: Sequence[str], at: int, start: int = 0, *, factored: bool = False
    ) -> Family:
        """Check the heading of a table before anything is allocated. A `factored` one is never."""
        if not "".join((*parents, name)).isascii():
            *parents, name = map(self._respelt, (*parents, name))
        if name not in self._notes:
            raise Fault(f"there is a table for {name!r}, but no such variable", at)
        if (name, start) in self._families:
            raise Fault(f"duplicate table for {name!r}", at)
        kind, entries = self.kinds.get(name, "chance"), len(self.states[name]) or 1
        for parent in parents:
            if not (own := self.states.get(parent)):
                problem = "is a utility" if parent in self.states else "is missing"
                raise Fault(f"the parent {parent!r} of {name!r} {problem}", at)
            entries = min(entries * len(own), TABLE_ENTRIES + 1)
        if not factored and kind != "decision":  # That has no table, however much it knows.
            self._entries += entries  # A file's one `default` row can stand for any number.
            if self._entries > TABLE_ENTRIES:
                raise over_limit(f"the table of {name!r}", TABLE_ENTRIES, "entries", at)
            if len(parents) >= MOST_AXES:
                raise Fault(f"{name!r} has more parents than an array can have axes", at)
        states = tuple(filter(None, map(self.states.get, (*parents, name))))
        shape = tuple(map(len, states))
        family = Family(name, kind, tuple(parents), states, shape, at, start, self._known)
        return self._families.setdefault((name, start), family)

    def define(self, family: Family, table: Floats, effects: list[Floats] | None = None) -> None:
        """Take entries in which the node's own state varies fastest, the first parent's slowest.

        With `effects`, they are the leak of a noisy-MAX node whose first state is the highest.
        """
        name, parents = family.name, family.parents
        noted, states = self._notes[name], self.states[name]
        options = noted.of_variable()
        listed = noted.experience or self.experience.get((name, family.start))
        if listed and family.kind == "chance":
            options["experience"] = _experience(family, listed)
        member: Member
        try:
            if family.kind == "utility":
                table = table.reshape(family.shape)
                member = Utility(name, table, parents, title=noted.title, position=noted.position)
            elif family.kind == "decision":
                member = Decision(name, states, parents, **options)
            elif effects is not None:
                member = NoisyMax(name, states, parents, effects, table, descending=True, **options)
            else:
                table = table.reshape(family.shape)
                if self.source.blank:  # Netica marks the rows that were never filled in.
                    table = np.where(np.isnan(table).all(-1, keepdims=True), 1 / len(states), table)
                member = Node(name, states, table, parents, **options)
        except ModelError as error:
            raise Fault(str(error), family.at) from None
        self._members[name][family.start], self._offsets[name] = member, family.at

    def define_sum(self, family: Family, terms: Sequence[str], weights: Floats) -> None:
        """Take a weighted sum of utilities. The family's parents are what its weights depend on."""
        try:
            self._members[family.name][family.start] = Sum(family, terms, weights)
        except ModelError as error:
            raise Fault(str(error), family.at) from None

    def doubt(self, message: str, name: str) -> None:
        """Warn of something once the file has been read. `{}` stands for the nodes it is about."""
        self._doubts[message][name] = None

    def model(
        self,
        name: str,
        *,
        compiled: bool = False,
        revised: Callable[[Definitions], Definitions] = list,
        rows: Callable[[Family], Iterable[Row]] = lambda family: (),
    ) -> Assembled:
        """`compiled` says that the file shows its program to have run it, tables or no tables.

        `revised` undoes what a writer had to change to fit the format. `rows` finds a table's rows
        again, should the model refuse one of them.
        """
        if not self._changing:
            self.source.refuse_steps()
        self._fill_blanks(compiled or self.source.takes_drawing)
        self.source.check_decoded(name)
        definitions: Definitions = [
            (member, start if node in self._changing else None)
            for node in self._notes
            for start, member in sorted(self._members[node].items())
        ]
        records = {node: noted.renamed for node, noted in self._notes.items() if noted.renamed}
        try:
            model = self._made(names.restored(revised(definitions), records), name)
        except ModelError as error:
            raise Fault(str(error), self._blamed(error, rows)) from None
        for message, nodes in self._doubts.items():
            warn(f"{self.source.file}: {message.format(listing(nodes, 30))}")
        return model

    def _respelt(self, name: str) -> str:
        """The declared name that this one stands for, though its accents be composed otherwise."""
        return name if name in self.states else self._composed.get(composed(name), name)

    def _fill_blanks(self, anyway: bool) -> None:
        """As Netica and Hugin do. A file with only blanks is a drawing, and no model yet."""
        drawing = not self._members and not anyway
        for (name, start), family in self._families.items():
            if start in self._members[name]:
                continue
            if family.kind == "decision":
                self.define(family, np.empty(0))
            elif drawing:
                problem = f"the table of {name!r} is missing, as is every other"
                raise Fault(f"{problem}; normalize=True makes them all uniform", family.at)
            elif family.kind == "utility":
                self.define(family, np.zeros(family.shape))
                self.doubt("there are no utilities for {}, so they were taken as zero", name)
            else:
                self.define(family, np.full(family.shape, 1 / family.width))
                if not self.source.blank:
                    self.doubt("there is no table for {}, so uniform ones were used", name)
        for name in [name for name in self._notes if name not in self._members]:
            if self.kinds.get(name) != "decision":
                raise Fault(f"the table of {name!r} is missing", self._offsets[name])
            self.define(self.family(name, [], self._offsets[name]), np.empty(0))
        if not self._notes:
            raise Fault("the file declares no variables", 0)

    def _made(self, definitions: Definitions, name: str) -> Assembled:
        steps, normalize, recall = self.source.steps, self.source.normalize, self.source.recall
        if steps and steps * len(self._changing) > MOST_NODES:
            problem = f"{steps:,} steps would take the network over"
            raise Fault(f"{problem} the limit of {MOST_NODES:,} nodes")
        if self.kinds:
            members = [member for member, _ in definitions]
            if steps:
                members = unroll(_rescaled(definitions, normalize), steps)
            return InfluenceDiagram(_folded(members), name=name, normalize=normalize, recall=recall)
        nodes = [(node, start) for node, start in definitions if isinstance(node, Node)]
        if not self._changing:
            return BayesianNetwork([node for node, _ in nodes], name=name, normalize=normalize)
        dynamic = DynamicNetwork._of(nodes, name, normalize)
        return dynamic.unroll(steps) if steps else dynamic

    def _blamed(self, error: ModelError, rows: Callable[[Family], Iterable[Row]]) -> int | None:
        """The offset of the row that the error names, or else of its table."""
        name = error.node or ""
        name = name if name in self._notes else name.rpartition("[")[0]
        if family := self._families.get((name, 0)):
            for row in rows(family):
                if row.given and f"{family.row_name(row.given).removeprefix('row')} " in str(error):
                    return row.at
        return self._offsets.get(name)


def _experience(family: Family, text: str) -> Floats | None:
    """The counts in a list, nested or not, with NaN where a row's is marked as unknown."""
    counts = np.array(notes.numbers(text.replace("(", " ").replace(")", " ")))
    rows = family.shape[:-1]
    if len(counts) not in (0, 1, math.prod(rows)):
        problem = f"the experience of {family.name!r} has {len(counts)} numbers"
        raise Fault(f"{problem}, where its table has {math.prod(rows)} rows", family.at)
    counts[np.isinf(counts) | (counts < 0)] = math.nan
    return counts.reshape(rows if len(counts) > 1 else ()) if len(counts) else None


def _rescaled(definitions: Definitions, normalize: bool) -> Definitions:
    """Before unrolling, so that the steps share one table rather than each get a copy."""
    variables = {node.name: node for node, _ in definitions if isinstance(node, Variable)}
    for parent in {parent for node, _ in definitions for parent in node.parents}:
        if (name := lagged(parent, variables)[0]) in variables:
            variables.setdefault(parent, variables[name]._with(name=parent))
    by_start = defaultdict[int | None, list[Node]](list)
    for member, start in definitions:
        if isinstance(member, Node):
            by_start[start].append(member)
    checked = {start: all_checked(own, variables, normalize) for start, own in by_start.items()}
    return [(checked.get(start, {}).get(node.name, node), start) for node, start in definitions]


class Sum(Vertex):
    """A sum of utilities or of sums, with weights that may depend on variables.

    Its parents are those variables and then the terms. Its weights have an axis for each variable,
    and a last one for the terms.
    """

    __slots__ = ("_weights",)

    def __init__(self, family: Family, terms: Sequence[str], weights: Floats) -> None:
        super().__init__(family.name, [*family.parents, *terms], "", None)
        self._weights = weights


def _folded(members: Sequence[Member | Sum]) -> list[Member]:
    """The members but for the sums, with each utility scaled by its weight in the total.

    Sums may be nested. Whatever is in no sum counts once towards the total.
    """
    sums = {member.name: member for member in members if isinstance(member, Sum)}
    weights: dict[str, Factor] = {}
    if sums:
        check_arcs(by_name(members, "an influence diagram", Vertex))
    graph = {name: [term for term in node.parents if term in sums] for name, node in sums.items()}
    for name in reversed(list(graphlib.TopologicalSorter(graph).static_order())):
        parents, table = sums[name].parents, sums[name]._weights
        for i, term in enumerate(parents[table.ndim - 1 :]):
            own = parents[: table.ndim - 1], table[..., i]
            weight = _combined(np.multiply, own, weights.get(name, _ONE), term)
            if term in weights:
                weight = _combined(np.add, weights[term], weight, term)
            weights[term] = _without_constant_axes(weight)
    found: list[Member] = []
    for node in members:
        if isinstance(node, Utility) and (name := node.name) in weights:
            parents, table = _combined(np.multiply, (node.parents, node.table), weights[name], name)
            found.append(Utility(name, table, parents, title=node.title, position=node.position))
        elif not isinstance(node, Sum):
            found.append(node)
    return found


def _combined(operation: np.ufunc, first: Factor, second: Factor, utility: str) -> Factor:
    """The factor over the variables of both, with the first's first."""
    sizes = dict(zip(first[0] + second[0], first[1].shape + second[1].shape, strict=True))
    if math.prod(sizes.values()) > TABLE_ENTRIES or len(sizes) > MOST_AXES:
        problem = f"the weight of {utility!r} depends on {len(sizes)} variables, which takes it"
        raise ModelError(f"{problem} over the limit of {TABLE_ENTRIES:,} entries", utility)
    aligned = [arranged(table, variables, sizes) for variables, table in (first, second)]
    with np.errstate(over="ignore", invalid="ignore"):  # `Utility` refuses what is not finite.
        return tuple(sizes), np.asarray(operation(*aligned))


def _without_constant_axes(factor: Factor) -> Factor:
    variables, table = factor
    varies = [bool((table != table.take([0], axis)).any()) for axis in range(table.ndim)]
    kept = tuple(variable for variable, keep in zip(variables, varies, strict=True) if keep)
    return kept, np.asarray(table[tuple(slice(None) if keep else 0 for keep in varies)])
