"""Models as the objects of other libraries, which are imported only when they are asked for.

A table of pgmpy's has the child's axis first, then those of the parents in order. One of pyAgrum's
has the child fastest, then the parents in their arcs' order.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lazy_einsum._util.errors import (
    MemoryLimitError,
    MissingPackageError,
    ModelError,
    OptionError,
    listing,
    warn,
)
from lazy_einsum.formats import notes
from lazy_einsum.model.dynamic import DynamicNetwork, earlier
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import TABLE_ENTRIES

_StatesByVariable = Mapping[object, Sequence[object]]  # by pgmpy's own names for the variables
# Sets some parents, by position, to new states, and gives the child's distribution.
_RowFinder = Callable[[dict[int, int]], Floats]
_TRIALS = 64
_ROUNDING = 1e-12
_DIRECTED = "DiscreteBayesianNetwork", "DynamicBayesianNetwork"
_UNDIRECTED = "DiscreteMarkovNetwork", "FactorGraph", "ClusterGraph"
# What to do with an object of pgmpy's or pyAgrum's that was given to the wrong call, by its class.
_ADVICE = {
    "`BayesianNetwork.from_pgmpy` takes that": _DIRECTED,
    "`MarkovNetwork.from_pgmpy` takes that": _UNDIRECTED,
    "`BayesianNetwork.from_pyagrum` takes that": ("BayesNet",),
    "`MarkovNetwork.from_pyagrum` takes that": ("MarkovRandomField",),
    "`InfluenceDiagram.load` opens the .bifxml of `pyagrum.saveID`": ("InfluenceDiagram",),
}


def to_networkx(net: BayesianNetwork) -> Any:
    tables = _full_tables(net)
    graph = _imported("networkx").DiGraph(name=net.name)
    for name, node in net.items():
        graph.add_node(name, states=node.states, parents=node.parents, table=tables[name])
    graph.add_edges_from(net.arcs)
    return graph


def to_pgmpy(net: BayesianNetwork) -> Any:
    tables = _full_tables(net)
    tabular = _imported("pgmpy.factors.discrete").TabularCPD
    model = _imported("pgmpy.models").DiscreteBayesianNetwork()
    model.name = net.name
    model.add_nodes_from(net)
    model.add_edges_from(net.arcs)
    for name, node in net.items():
        cpd = tabular(
            name,
            len(node.states),
            tables[name].reshape(-1, len(node.states)).T.copy(),
            evidence=list(node.parents),
            evidence_card=list(tables[name].shape[:-1]),
            state_names={member: list(net[member].states) for member in (name, *node.parents)},
        )
        model.add_cpds(cpd)
    _warn_of_edges([name for name, node in net.items() if node.edges], "pgmpy")
    return model


def from_pgmpy(model: Any, normalize: bool, steps: int | None) -> BayesianNetwork:
    _require(model, "pgmpy.models", *_DIRECTED)
    if isinstance(model, _imported("pgmpy.models").DynamicBayesianNetwork):
        if steps is None:
            advice = "say with steps= how far to unroll it, or use DynamicNetwork.from_pgmpy"
            raise OptionError(f"this is a dynamic network: {advice}")
        return dynamic_from_pgmpy(model, normalize).unroll(steps)
    if steps is not None:
        raise OptionError("steps= is for a DynamicBayesianNetwork, and this network is not dynamic")
    cpds = _cpds(model)
    tables = [_checked_cpd(model, name, cpds) for name in model.nodes]
    states = _states(cpds.values(), str)
    nodes = [_pgmpy_node(cpd, states, *map(str, cpd.variables)) for cpd in tables]
    return BayesianNetwork(nodes, name=model.name, normalize=normalize)


def dynamic_from_pgmpy(model: Any, normalize: bool) -> DynamicNetwork:
    """A variable with no parent in the slice before needs a table in only one of the two."""
    _require(model, "pgmpy.models", "DynamicBayesianNetwork")
    cpds = _cpds(model)
    states = _states(cpds.values(), lambda member: str(member[0]))

    def defined(name: object, step: int) -> Node:
        timeless = all(parent[1] == 1 for parent in model.pred.get((name, 1), ()))
        if (name, step) not in cpds and timeless and (name, 1 - step) in cpds:
            step = 1 - step
        cpd = _checked_cpd(model, (name, step), cpds)
        return _pgmpy_node(cpd, states, *(earlier(str(v[0]), step - v[1]) for v in cpd.variables))

    definitions = []
    for name in dict.fromkeys(member[0] for member in model.nodes):
        first, later = defined(name, 0), defined(name, 1)
        # The same table in both makes one definition, so that learning ties all its steps.
        definitions += [(first, 0)] if first == later else [(first, 0), (later, 1)]
    return DynamicNetwork._of(definitions, model.name, normalize)


def markov_from_pgmpy(model: Any) -> MarkovNetwork:
    _require(model, "pgmpy.models", *_UNDIRECTED)
    states = _states(model.factors, str)
    variables = {str(member): own for member, own in states.items()}
    if isinstance(model, _imported("pgmpy.models").DiscreteMarkovNetwork):
        for name in map(str, model.nodes):
            if name not in variables:
                raise ModelError(f"{name!r} is in no factor, so its states are not known", name)
        variables = {name: variables[name] for name in map(str, model.nodes)} | variables
    factors = [(factor.variables, _aligned(factor, states)) for factor in model.factors]
    return MarkovNetwork(variables, factors, name=model.name)


def _cpds(model: Any) -> dict[Any, Any]:
    tabular = _imported("pgmpy.factors.discrete").TabularCPD
    return {cpd.variable: cpd for cpd in model.cpds if isinstance(cpd, tabular)}


def _checked_cpd(model: Any, name: object, cpds: Mapping[Any, Any]) -> Any:
    """A variable's table, which must be given just its parents in the graph."""
    if name not in cpds:
        raise ModelError(f"the table of {name!r} is missing: it has no TabularCPD", str(name))
    # A dynamic network's nodes are equal to the pairs that name them, and quote worse.
    parents = [getattr(p, "to_tuple", lambda p=p: p)() for p in model.pred.get(name, ())]
    if set(cpds[name].variables[1:]) != set(parents):
        raise ModelError(
            f"the table of {name!r} is given ({listing(cpds[name].variables[1:])}), "
            f"where its parents in the graph are ({listing(parents)})",
            str(name),
        )
    return cpds[name]


def _states(factors: Collection[Any], variable: Callable[[Any], str]) -> _StatesByVariable:
    """The states of each member's `variable`: those in its own table, else in any, else numbers."""
    best: dict[str, tuple[tuple[bool, ...], Sequence[object]]] = {}
    for factor in factors:
        for member, size in zip(factor.variables, factor.cardinality, strict=True):
            numbers, named = list(range(size)), factor.state_names.get(member)
            own = named is not None and member == getattr(factor, "variable", None)
            rank = own, named is not None and list(named) != numbers
            if (name := variable(member)) not in best or rank > best[name][0]:
                best[name] = rank, numbers if named is None else named
    return {member: best[variable(member)][1] for factor in factors for member in factor.variables}


def _positions(factor: Any, axis: int, states: _StatesByVariable) -> list[int]:
    """Where a factor has the states: it may list them in another order, or not at all."""
    member, numbers = factor.variables[axis], list(range(factor.cardinality[axis]))
    here, wanted = list(factor.state_names.get(member, numbers)), states[member]
    if len(here) == len(numbers) == len(wanted):
        for key in (lambda state: state), str:
            index = {key(state): i for i, state in enumerate(here)}
            if index.keys() == set(map(key, wanted)):
                return [index[key(state)] for state in wanted]
        if here == numbers:
            return numbers
    if (child := getattr(factor, "variable", None)) is None:
        subject, other = f"the factor over ({listing(factor.variables)})", "another"
    else:
        subject, other = f"the table of {child!r}", "its own table"
    raise ModelError(
        f"{subject} gives {member!r} the states {listing(here)}, "
        f"where {other} has {listing(wanted)}",
        None if child is None else str(child),
    )


def _aligned(factor: Any, states: _StatesByVariable) -> Floats:
    table = np.asarray(factor.values)
    for axis in range(len(factor.variables)):
        if (positions := _positions(factor, axis, states)) != sorted(positions):
            table = table.take(positions, axis)
    return table


def _pgmpy_node(cpd: Any, states: _StatesByVariable, name: str, *parents: str) -> Node:
    table, own = np.moveaxis(_aligned(cpd, states), 0, -1), states[cpd.variable]
    weights = getattr(cpd, "prob_values", None)
    if weights is not None and table.shape == (2,) * (len(weights) + 1):
        # A NoisyORCPD, in which "True" comes first. It may have been edited since it was made.
        columns, *rows = (_positions(cpd, axis, states) for axis in range(table.ndim))
        given = [np.array([[weight, 1 - weight], [0, 1]]) for weight in weights]
        effects = [effect[order][:, columns] for effect, order in zip(given, rows, strict=True)]
        gate = NoisyMax(name, own, parents, effects, descending=columns[0] == 0)
        if np.allclose(gate._expanded(), table, rtol=0, atol=1e-12):
            return gate
    return Node(name, own, table, parents)


def to_pyagrum(net: BayesianNetwork) -> Any:
    tables = _full_tables(net)
    pyagrum = _imported("pyagrum")
    bn = pyagrum.BayesNet(net.name)
    for node in net.values():
        bn.add(_pyagrum_variable(node))
    lost = [name for name, node in net.items() if node.edges and not _edges(bn.variable(name))]
    _warn_of_edges(lost, "pyAgrum")
    for parent, child in net.arcs:
        bn.addArc(parent, child)
    for name, table in tables.items():
        bn.cpt(name).fillWith(np.moveaxis(table, -1, 0).ravel(order="F").tolist())
    return bn


def from_pyagrum(bn: Any, normalize: bool) -> BayesianNetwork:
    _require(bn, "pyagrum", "BayesNet")
    nodes = [_pyagrum_node(bn.variable(index), bn.cpt(index)) for index in sorted(bn.nodes())]
    return BayesianNetwork(nodes, name=bn.propertyWithDefault("name", ""), normalize=normalize)


def markov_from_pyagrum(field: Any) -> MarkovNetwork:
    _require(field, "pyagrum", "MarkovRandomField")
    variables = {v.name(): v.labels() for v in map(field.variable, sorted(field.nodes()))}
    tensors = map(field.factor, sorted(field.factors(), key=sorted))
    factors = [(tensor.names, _array(tensor)) for tensor in tensors]
    return MarkovNetwork(variables, factors, name=field.propertyWithDefault("name", ""))


def _pyagrum_node(variable: Any, cpt: Any) -> Node:
    name, states, parents = variable.name(), variable.labels(), cpt.names[1:]
    title = "" if variable.description() == name else variable.description()
    noted: dict[str, Any] = {"title": title, "edges": _edges(variable)}
    members = cpt.variablesSequence()
    sizes = [member.domainSize() for member in members]
    # Gates and aggregators store a weight for each parent at most, and do not say what they are.
    if cpt.memoryFootprint() < 8 * math.prod(sizes):
        cursor = _imported("pyagrum").Instantiation(cpt)

        def row(changes: dict[int, int]) -> Floats:
            for parent, state in changes.items():
                cursor.chgVal(members[parent + 1], state)
            return np.array([entry(state) for state in range(sizes[0])])

        def entry(state: int) -> float:
            cursor.chgVal(members[0], state)
            return float(cpt.get(cursor))

        if parents and (gate := _gate(row, sizes[1:])):
            effects, leak, descending = gate
            return NoisyMax(name, states, parents, effects, leak, descending=descending, **noted)
        if math.prod(sizes) > TABLE_ENTRIES:
            raise MemoryLimitError(
                f"{name!r} is no noisy-MAX, so it needs a full table, and with {len(parents)} "
                f"parents that is over the limit of {TABLE_ENTRIES:,} entries"
            )
    return Node(name, states, np.moveaxis(_array(cpt), 0, -1), parents, **noted)


def _array(tensor: Any) -> Floats:
    """The entries, with the axes in the order of `names`."""
    # Where a tensor stores no entries, its own `toarray` gives stray memory.
    stored = _imported("pyagrum").Tensor()
    for member in tensor.variablesSequence():
        stored.add(member)
    return np.asarray(stored.fillWith(tensor).toarray().T)


def _pyagrum_variable(node: Node) -> Any:
    """A discretised one if the states have the names that pyAgrum gives to such intervals."""
    pyagrum, ticks, title = _imported("pyagrum"), list(node.edges or ()), node.title or node.name
    # An empirical variable's outer ticks bound nothing, and only its labels still show them.
    if empirical := ticks[:1] + ticks[-1:] == [-math.inf, math.inf]:
        low, high = node.states[0][1:].split(";")[0], node.states[-1][:-1].split(";")[-1]
        ticks = [*notes.numbers(low), *ticks[1:-1], *notes.numbers(high)]
    if len(ticks) > 1 and ticks == sorted(set(ticks)) and all(map(math.isfinite, ticks)):
        variable = pyagrum.DiscretizedVariable(node.name, title, ticks)
        variable.setEmpirical(empirical)
        if variable.labels() == node.states:
            return variable
    return pyagrum.LabelizedVariable(node.name, title, list(node.states))


def _edges(variable: Any) -> list[float] | None:
    if variable.varType() != _imported("pyagrum").VarType_DISCRETIZED:
        return None
    binned = variable.asDiscretizedVar()
    ticks = list(binned.ticks())
    # An empirical variable puts whatever is out of range in its first or last interval.
    return [-math.inf, *ticks[1:-1], math.inf] if binned.isEmpirical() else ticks


def _gate(row: _RowFinder, sizes: Sequence[int]) -> tuple[list[Floats], Floats, bool] | None:
    """A noisy-MAX's effects, its leak and whether its states descend, or None if this is none.

    In such a gate the probability of "this state or a lower one" is a product with a term for each
    parent. So changing one parent at a time gives the terms, and changing many at once tests them.
    """
    for descending in (False, True):
        turn = slice(None, None, -1 if descending else 1)

        def at_most(changes: dict[int, int], turn: slice = turn) -> Floats:
            return np.cumsum(row(changes)[turn])

        # An OR is least sure of itself with its parents off, and an AND with them on.
        starts = [0] * len(sizes), [size - 1 for size in sizes]
        start = max(starts, key=lambda states: at_most(dict(enumerate(states)))[0])
        if terms := _terms(at_most, sizes, start):
            *effects, leak = (np.diff(term, prepend=0.0).clip(0)[..., turn] for term in terms)
            return effects, leak, descending
    return None


def _terms(at_most: _RowFinder, sizes: Sequence[int], start: Sequence[int]) -> list[Floats] | None:
    """The cumulative effect of each parent, and last that of the leak."""
    base = at_most(dict(enumerate(start)))
    if not base[0] > 0:
        return None
    terms, leak = [], base
    for parent, size in enumerate(sizes):
        ratios = np.array([at_most({parent: state}) for state in range(size)]) / base
        at_most({parent: start[parent]})
        terms.append(ratios / ratios.max(axis=0))
        leak = leak * ratios.max(axis=0)
    if not all((np.diff(term) >= -_ROUNDING).all() for term in (*terms, leak)):
        return None
    random = np.random.default_rng(0)
    trials = [np.minimum(np.subtract(sizes, 1), state) for state in range(min(max(sizes), _TRIALS))]
    # From two or so changed parents up to all, since many causes together make a gate certain.
    for share in np.geomspace(min(2 / len(sizes), 1), 1, _TRIALS):
        trials.append(np.where(random.random(len(sizes)) < share, random.integers(sizes), start))
    for states in trials:
        expected = leak * np.prod([term[s] for term, s in zip(terms, states, strict=True)], axis=0)
        found = at_most(dict(enumerate(states.tolist())))
        if not np.allclose(found, expected, rtol=1e-9, atol=1e-15):
            return None
    return [*terms, leak]


def _warn_of_edges(names: Sequence[str], library: str) -> None:
    if names:
        problem = f"{library} cannot hold the edges of {listing(names, 5)} with such states"
        warn(f"{problem}, so they were left out; give it states, and not measurements")


def _full_tables(net: BayesianNetwork) -> dict[str, Floats]:
    """Every node's table. If one cannot fit, that is said before any is made."""
    for node in net.values():
        if isinstance(node, NoisyMax):
            node._require_table()
    return {name: node.table for name, node in net.items()}


def _imported(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        problem = f"this conversion needs {package} (pip install {package}): {error}"
        raise MissingPackageError(problem) from error


def _require(given: object, module: str, *wanted: str) -> None:
    """Refuse an object that is of none of these classes of a module."""

    def is_one(classes: Sequence[str]) -> bool:
        return any(isinstance(given, getattr(_imported(module), name, ())) for name in classes)

    if not is_one(wanted):
        hints = "".join(f"; {hint}" for hint, classes in _ADVICE.items() if is_one(classes))
        raise ModelError(f"expected a {wanted[0]}, not a {type(given).__name__}{hints}")
