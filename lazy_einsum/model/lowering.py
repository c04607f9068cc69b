"""From each kind of model to numbered variables and tables. Nothing later knows the kinds.

A noisy-MAX gate becomes a chain of hidden variables, each the highest state of the causes so far.
Every link is a conditional distribution, so it is pruned like any other and has a logarithm. The
smaller factoring with negative entries has neither virtue, and cancels catastrophically.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import accumulate, pairwise
from operator import attrgetter

import numpy as np

from lazy_einsum._util.errors import ModelError
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.dynamic import DynamicNetwork, earlier
from lazy_einsum.model.findings import Findings, by_variable, findings_of
from lazy_einsum.model.indexed import (
    TIED,
    Gate,
    IndexedNetwork,
    Lowered,
    Tables,
    has_wider_clique,
    index,
)
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node, uniform_root, with_table
from lazy_einsum.model.noisy_max import NoisyMax

Model = BayesianNetwork | MarkovNetwork

_STRUCTURE = attrgetter("states", "parents", "edges", "values")  # what plans depend on
# The log of the widest ratio between two entries of a factor that survives the scaling.
_LOG_RATIO = 600.0
# Up to this many entries, one step on a gate's full table is quicker than a step for each link.
_SMALL = 256
# The log of the least product of entries that may be multiplied out beforehand, in plain floats.
_LOG_RANGE = -690.0


def lower(net: Model) -> tuple[IndexedNetwork, Tables]:
    return index(_markov(net) if isinstance(net, MarkovNetwork) else _bayesian(net), len(net))


def replace_nodes(
    net: Model, network: IndexedNetwork, nodes: Sequence[Node]
) -> tuple[Model, dict[int, Floats] | None]:
    """The model with other nodes, and the tables that change: None if its structure does too."""
    if not isinstance(net, BayesianNetwork):
        raise ModelError("a MarkovNetwork has no nodes to replace; make a new one instead")
    new, tables = net.replace(*nodes), {}
    for node in [new[node.name] for node in nodes]:
        if _STRUCTURE(node) != _STRUCTURE(net[node.name]):
            return new, None
        v, *parents = map(network.numbers.__getitem__, (node.name, *node.parents))
        chain, gate = [*network.factored.get(v, ()), v], network.gates.get(v)
        parts = _parts(node, v, tuple(parents), chain[0], chained=gate is not None)
        if len(parts) != len(chain) or parts[0].part_of != gate:
            return new, None
        for link, part in zip(chain, parts, strict=True):
            tables[link] = part.table
    return new, tables


def require_model(net: object, user: str) -> None:
    if not isinstance(net, Model):
        hint = "`load` reads one from a file"
        if isinstance(net, InfluenceDiagram):
            hint = "`solve` takes that"
        elif isinstance(net, DynamicNetwork):
            hint = "`unroll` it, or follow it with a `Filter`"
        raise ModelError(
            f"{user} needs a BayesianNetwork, not {type(net).__name__} ({hint}); "
            "it takes a MarkovNetwork too"
        )


def state_counts(net: Model) -> dict[str, int]:
    if isinstance(net, MarkovNetwork):
        return {name: len(states) for name, states in net.variables.items()}
    return {name: len(node.states) for name, node in net.items()}


def scopes(net: Model) -> Iterable[tuple[str, ...]]:
    """The sets of the model's own variables that must each share a clique."""
    if isinstance(net, MarkovNetwork):
        return [*((name,) for name in net), *(names for names, _ in net.factors if names)]
    return [(name, *node.parents) for name, node in net.items()]


def _markov(net: MarkovNetwork) -> list[Lowered]:
    """Uniform variables, and the factors scaled to a largest entry of one.

    Each variable is then summed together with a table of its own, so no result can overflow.
    """
    numbers = {name: v for v, name in enumerate(net)}
    found = []
    for name, states in net.variables.items():
        uniform, scale = np.full(len(states), 1 / len(states)), math.log(len(states))
        found.append(Lowered(name, states, (), uniform, log_scale=scale, letter="U"))
    for i, (names, table) in enumerate(net.factors, 1):
        largest = float(table.max()) or 1.0
        least = float(table.min(initial=largest, where=table > 0))
        # A factor of a wider range becomes the product of several equal roots.
        roots = 1 + int((math.log(largest) - math.log(least)) / _LOG_RATIO)
        scaled = table ** (1 / roots) if roots > 1 else table
        scaled = np.asarray(scaled / (float(scaled.max()) or 1.0))
        scope, scale = tuple(map(numbers.__getitem__, names)), math.log(largest) / roots
        found += [Lowered(f"ψ{i}", ("",), scope, scaled, log_scale=scale, letter="")] * roots
    return found


def _bayesian(nodes: Mapping[str, Node]) -> list[Lowered]:
    """A network's own variables, and then the hidden ones of its gates."""
    numbers = {name: v for v, name in enumerate(nodes)}
    families = [(*map(numbers.__getitem__, n.parents), v) for v, n in enumerate(nodes.values())]
    # In a wide network small gates are chains too, as nothing can untie a full table.
    chained = any(isinstance(node, NoisyMax) and _is_small(node) for node in nodes.values())
    chained = chained and has_wider_clique(families, [len(n.states) for n in nodes.values()], TIED)
    visible: list[Lowered] = []
    hidden: list[Lowered] = []
    for v, node in enumerate(nodes.values()):
        parts = _parts(node, v, families[v][:-1], len(numbers) + len(hidden), chained)
        visible.append(parts.pop())
        hidden += parts
    return visible + hidden


def _parts(
    node: Node, v: int, parents: tuple[int, ...], first: int, chained: bool
) -> list[Lowered]:
    """A node's hidden variables, numbered from `first`, and then the node itself, which is `v`.

    Every chain takes its causes in the network's order. One sweep over the causes then needs only
    one variable of each gate at a time, however many causes the gates share.
    """
    if not isinstance(node, NoisyMax):
        return [Lowered(node.name, node.states, parents, node.table, node.edges, node.values)]
    *links, last = _links(node, parents, chained)
    hidden = []
    if links:
        gate = Gate(v, parents, node._lowest(), _is_determined(node))
        causes = sorted(parents)
        families = [(causes[0],), *enumerate(causes[1:], first), (first + len(causes) - 1,)]
        for i, link in enumerate(links):
            name = f"{node.name}#{i + 1}"
            hidden.append(Lowered(name, node.states, families[i], link, part_of=gate))
        parents = families[len(links)]
    return [*hidden, Lowered(node.name, node.states, parents, last, node.edges, node.values)]


def _is_small(node: NoisyMax) -> bool:
    """Whether the gate's full table is no more work than its chain."""
    *counts, size = node._shape()
    return size * math.prod(counts) <= max(size * size * sum(counts), _SMALL)


def _is_determined(node: NoisyMax) -> bool:
    """Whether the gate's hidden variables are functions of its causes."""
    return all(np.count_nonzero(effect) == len(effect) for effect in node.effects)


def _links(node: NoisyMax, parents: Sequence[int], chained: bool) -> list[Floats]:
    """A table for each parent, or unless it must be `chained` the full one, if that is small.

    The leak joins the last. Where products of entries could underflow, none is taken here: it then
    gets a table of its own.
    """
    size, by_parent = len(node.states), dict(zip(parents, node.effects, strict=True))
    effects = [by_parent[parent] for parent in sorted(parents)]
    if size == 1 or not effects:
        return [np.ones(1) if size == 1 else node.table]
    rows, starts = np.vstack([*effects, node.leak]), [0, *accumulate(map(len, effects))]
    least = np.minimum.reduceat(rows.min(axis=1, initial=1.0, where=rows > 0), starts)
    in_range = np.log(least).sum() > _LOG_RANGE
    if in_range and (len(effects) == 1 or (not chained and _is_small(node))):
        return [node.table]
    states = np.arange(size)
    higher = states < states[:, None] if node.descending else states > states[:, None]
    # By the state so far, the cause's state, and the new state.
    every = higher[:, None, :] * rows
    # Not matmul, after which Apple's Accelerate has NumPy warn of errors that never were.
    every[states, :, states] = np.einsum("st,ct->sc", ~higher, rows)
    links, leak = [effects[0], *(every[:, a:b] for a, b in pairwise(starts[1:]))], every[:, -1]
    if in_range:
        return [*links[:-1], np.einsum("scu,ut->sct", links[-1], leak)]
    return [*links, leak]


def untied(network: IndexedNetwork, findings: Findings) -> Findings:
    """The findings, with the hidden variables observed of each gate that is in its lowest state.

    They can be in no other, so no answer changes. But each link is then a factor over one cause
    alone, and the gate ties none of them together (Heckerman's Quickscore, 1989).
    """
    if not network.gates:
        return findings
    (known, soft), intervened, implied = by_variable(findings), findings[0].intervened, {}
    for v in network.gates.keys() & {*known, *soft}.difference(intervened):
        lowest = network.gates[v].lowest
        if ([known[v]] if v in known else soft[v].nonzero()[0].tolist()) == [lowest]:
            implied.update(dict.fromkeys(network.factored[v], lowest))
    return findings_of(known | implied, soft, intervened) if implied else findings


def maximisable(network: IndexedNetwork, settled: Collection[int]) -> list[int]:
    """The hidden variables that are functions of `settled` ones, as those of an AND or an OR are.

    To maximise over them is the same as to sum, and needs no full table.
    """
    if not network.gates:
        return []
    known = set(settled)
    gates = [
        v for v in network.gates.keys() & network.ancestors(known) if network.gates[v].determined
    ]
    ready = [v for v in gates if known.issuperset(network.gates[v].causes)]
    return [hidden for v in ready for hidden in network.factored[v]]


def underflowed_table(network: IndexedNetwork, tables: Tables, v: int) -> Floats | None:
    """The flat logarithms of a chain's full table, if floats may be unable to hold its entries."""
    links, size = [*network.factored[v], v], network.sizes[v]
    if sum(map(tables.log_least, links)) > _LOG_RANGE:
        return None
    full = tables.logarithm(links[0]).reshape(-1, size)
    for link in map(tables.logarithm, links[1:]):
        terms = (full[:, s, None] + link[s].ravel() for s in range(size))
        full = reduce(np.logaddexp, terms).reshape(-1, size)
    causes = [u for u in network.gates[v].causes if network.sizes[u] > 1]
    full = full.reshape(*(network.sizes[u] for u in sorted(causes)), size)
    return full.transpose(*map(sorted(causes).index, causes), -1).ravel()


def uniform_roots(dynamic: DynamicNetwork) -> dict[str, Node]:
    """Each variable as a uniform root, in the order in which every step numbers them."""
    return {name: uniform_root(n) for name, n in {n.name: n for n in dynamic.nodes}.items()}


def _carried(dynamic: DynamicNetwork, step: int) -> list[tuple[str, int]]:
    """What the steps after this one can read: variables, each with how long before `step` it is.

    The static ones are all among them, but for those that descend from the last step.
    """
    found = {(name, 0) for name in dynamic.static if name not in dynamic._terminal}
    ends: dict[str, int] = {}
    for node, start in sorted(dynamic._definitions, key=lambda found: -(found.start or 0)):
        if start is not None:
            for name, lag in map(dynamic._lagged, node.parents):
                end = min(ends.get(node.name, step + 1 + lag), step + 1 + lag)
                readers = range(max(start, step + 1), end)
                found.update((name, step + lag - reader) for reader in readers)
            ends[node.name] = start
    order = {node.name: i for i, node in enumerate(dynamic.nodes)}
    return sorted(found, key=lambda pair: (order[pair[0]], pair[1]))


class Slice:
    """The steps that use the definitions of step `time`. `roots` has every variable, uniform.

    Its variables are those, then those of earlier steps, then the hidden ones of gates. `origins`
    has the number and the age of each that is not hidden. Those that have a table here have their
    definition's position in `uses`; the others have ones. `before` and `after` are what links it to
    its neighbours (Murphy's interfaces, 2002), each in the order that both use.

    For `maximising`, a gate is a full table unless its causes determine its hidden variables.
    """

    def __init__(
        self, dynamic: DynamicNetwork, roots: Mapping[str, Node], time: int, maximising: bool
    ) -> None:
        nodes, definitions, changing = dict(roots), dynamic.nodes, dynamic._changing
        own = {name: v for v, name in enumerate(nodes)}
        self.origins = [(v, 0) for v in own.values()]
        past = [(n, lag + (n in changing)) for n, lag in _carried(dynamic, time - 1) if time]
        for name, lag in past:
            if lag:
                nodes[earlier(name, lag)] = roots[name]._with(name=earlier(name, lag))
                self.origins.append((own[name], lag))
        self.uses = {own[n]: i for n, i in dynamic._used_at(time).items() if (n, 0) not in past}
        for node in map(definitions.__getitem__, self.uses.values()):
            full = maximising and isinstance(node, NoisyMax) and not _is_determined(node)
            nodes[node.name] = with_table(node, node.table, node.parents) if full else node
        self._lowered = lowered = _bayesian(BayesianNetwork(nodes.values()))
        self.sizes = [len(variable.states) for variable in lowered]
        numbers = {name: v for v, name in enumerate(nodes) if self.sizes[v] > 1}
        self.before, self.after = (
            [numbers[name] for pair in pairs if (name := earlier(*pair)) in numbers]
            for pairs in (past, _carried(dynamic, time))
        )
        self.terminal = {own[name] for name in dynamic._terminal}
        # Steps share a definition's table, but each lowers a gate in its own way.
        self.keys: dict[int, Hashable] = {v: (time, v) for v in range(len(nodes), len(lowered))}
        for v in range(len(nodes)):
            if v in self.uses:
                shared = not isinstance(nodes[lowered[v].name], NoisyMax)
                self.keys[v] = self.uses[v] if shared else (time, v)
            else:
                lowered[v] = lowered[v]._replace(table=np.ones(self.sizes[v]))

    def entries(self, link: Collection[int], known: Collection[int]) -> int:
        """The size of the message over `before` or `after`. One over no variable is left out."""
        free = [self.sizes[v] for v in link if v not in known]
        return math.prod(free) if free else 0

    def table_entries(self, v: int) -> int:
        return self._lowered[v].table.size

    def lowered(self, before: Sequence[int], after: Sequence[int]) -> tuple[IndexedNetwork, Tables]:
        """Its network, whose last two tables are for the messages over these variables."""
        messages = (
            Lowered(name, ("",), (*link,), np.broadcast_to(1.0, [self.sizes[v] for v in link]))
            for name, link in (("past", before), ("future", after))
        )
        return index([*self._lowered, *messages], len(self.origins))
