"""A model as the engine sees it: numbered variables, which plans depend on, and their tables."""

from __future__ import annotations

import graphlib
import heapq
import math
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import EvidenceError, unknown
from lazy_einsum.model.names import known_as
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import States

Names = str | Iterable[str]
T = TypeVar("T")

_ONE = np.ones(())
# The entries in a clique from which it matters that gates tie their causes together.
TIED = 2**16
_SMALL = 256  # entries


class Gate(NamedTuple):
    """A variable whose table is a chain of hidden variables, each with the same states."""

    variable: int
    causes: tuple[int, ...]
    lowest: int  # If it is in this state, so are they all.
    determined: bool  # whether they are functions of its causes


class Lowered(NamedTuple):
    """A variable, and its table over its parents and then itself."""

    name: str
    states: tuple[str, ...]
    parents: tuple[int, ...]
    table: Floats
    edges: tuple[float, ...] | None = None
    values: tuple[float, ...] | None = None
    # For a hidden variable with several states: the gate whose table it is a factor of.
    part_of: Gate | None = None
    # The model's own factor is the table times the exponential of this.
    log_scale: float = 0.0
    # What `explain` calls the table, as in P(name | parents). Without a letter it is name(parents).
    letter: str = "P"


def index(variables: Sequence[Lowered], visible: int) -> tuple[IndexedNetwork, Tables]:
    """The structure and the numbers of some variables, of which the first are the model's own."""
    network = IndexedNetwork(variables, visible)
    arrays = [_ONE] * len(variables)
    for v in network.nontrivial:
        arrays[v] = variables[v].table.squeeze()
    return network, Tables(arrays, [variable.log_scale for variable in variables])


class IndexedNetwork:
    """The model's own variables come first, in its order. Those after them are *hidden*.

    The table of a hidden variable with one state is a *potential*: any factor with no entry above
    one. Every other table is a conditional distribution.

    One-state variables are left out of `families` and of the shapes of tables: they change no
    number, and would use up the axes that an array may have.
    """

    def __init__(self, variables: Sequence[Lowered], visible: int) -> None:
        self.every_name = tuple(variable.name for variable in variables)
        self.letters = [variable.letter for variable in variables]
        self.names = self.every_name[:visible]
        self.numbers = {name: v for v, name in enumerate(self.names)}
        keys = [(variable.states, variable.edges, variable.values) for variable in variables]
        shared = {key: States.of(*key) for key in set(keys)}
        self.states = [shared[key] for key in keys]
        self.sizes = sizes = [len(states) for states in self.states]
        self.varying = [v for v, size in enumerate(sizes) if size > 1]
        self.potentials = [v for v in range(visible, len(variables)) if sizes[v] == 1]
        # The others have one state, and so a table of ones.
        self.nontrivial = [*self.varying, *self.potentials]
        # For each variable whose table is a product of several: the hidden variables between them.
        self.factored: dict[int, list[int]] = {}
        self.gates: dict[int, Gate] = {}
        self._given_parents = [variable.parents for variable in variables]
        self.parents: list[tuple[int, ...]] = [()] * len(variables)
        self.families = self.parents.copy()
        self.children: list[list[int]] = [[] for _ in variables]
        for v in self.nontrivial:
            parents = self.parents[v] = tuple([u for u in variables[v].parents if sizes[u] > 1])
            self.families[v] = (*parents, v) if sizes[v] > 1 else parents
            for parent in parents:
                self.children[parent].append(v)
            if gate := variables[v].part_of:
                self.gates[gate.variable] = gate
                self.factored.setdefault(gate.variable, []).append(v)

    def __len__(self) -> int:
        return len(self.sizes)

    def model_scope(self, table: int) -> list[int]:
        """The model's own variables in a table, before it was factored."""
        parents = self.gates[table].causes if table in self.gates else self._given_parents[table]
        return [v for v in (table, *parents) if v < len(self.names)]

    def entries(self, table: int) -> int:
        return math.prod(map(self.sizes.__getitem__, self.families[table]))

    def is_too_wide(self, scopes: Iterable[Collection[int]], most: float) -> bool:
        """`has_wider_clique` with each chain as one variable: far quicker, and seldom wider."""
        gate = {link: v for v, hidden in self.factored.items() for link in hidden}
        return has_wider_clique(({*map(gate.get, s, s)} for s in scopes), self.sizes, most)

    @cached
    def tied(self) -> bool:
        """Whether it has gates, and is wide enough that findings on them should untie it."""
        if not self.gates:
            return False
        return self.is_too_wide(self.families, TIED) or has_wider_clique(
            self.families, self.sizes, TIED
        )

    @cached
    def sweep(self) -> list[float]:
        """Each variable's rank: its number, or for a hidden one just before the next cause's."""
        ranks: list[float] = [*range(len(self))]
        for v, hidden in self.factored.items():
            later = [*sorted(self.gates[v].causes)[1:], v]
            for link, cause in zip(hidden, later, strict=False):
                ranks[link] = cause - 0.5
        return ranks

    @cached
    def topological_order(self) -> list[int]:
        return list(graphlib.TopologicalSorter(dict(enumerate(self.parents))).static_order())

    def ancestors(self, variables: Iterable[int], cut: Container[int] = ()) -> set[int]:
        """The variables and all their ancestors, once those of `cut` are taken out of the graph."""
        found = {v for v in variables if v not in cut}
        frontier = list(found)
        for v in frontier:
            for parent in self.parents[v]:
                if parent not in found and parent not in cut:
                    found.add(parent)
                    frontier.append(parent)
        return found

    def number(self, name: object) -> int:
        """The number of the variable that a user named."""
        if (text := known_as(name, self.numbers)) is not None:
            return self.numbers[text]
        raise EvidenceError(unknown("variable", name, self.names))

    def select(self, names: Names) -> tuple[int, ...]:
        """The numbers of one name or several, in the order given; a set has the network's."""
        if isinstance(names, set | frozenset):
            return tuple(sorted(map(self.number, names)))
        one = isinstance(names, tuple) and known_as(names, self.numbers) is not None
        if one or isinstance(names, str) or not isinstance(names, Iterable):
            return (self.number(names),)
        return tuple(map(self.number, names))


def moral_graph(families: Iterable[Collection[int]]) -> dict[int, set[int]]:
    """The graph that joins every two variables that share a table."""
    graph: dict[int, set[int]] = {}
    for family in families:
        for v in family:
            graph.setdefault(v, set()).update(family)
    for v, neighbours in graph.items():
        neighbours.discard(v)
    return graph


def has_wider_clique(scopes: Iterable[Collection[int]], sizes: Sequence[int], most: float) -> bool:
    """Whether eliminating by fewest neighbours meets a clique of more than `most` entries.

    That is a rough guide to the best junction tree, and takes far less time than a search for it.
    """
    graph = moral_graph(scopes)
    heap = sorted((len(near), v) for v, near in graph.items())
    while heap:
        degree, v = heapq.heappop(heap)
        if v in graph and len(near := graph[v]) == degree:
            if math.prod(map(sizes.__getitem__, near), start=sizes[v]) > most:
                return True
            for u in graph.pop(v):
                graph[u] |= near
                graph[u] -= {u, v}
                heapq.heappush(heap, (len(graph[u]), u))
    return False


class Tables:
    """A table for each variable of an `IndexedNetwork`, with the axes of its family.

    A program is given these for each run, so it serves every model of one structure. The model's
    own factor is the table times exp(`log_scales[v]`).
    """

    # After `replaced`: the tables that these came from, and which of them differ here.
    original: Tables | None = None
    changed = frozenset[int]()
    # The flat logarithms of any tables whose entries are too small to be exact as floats.
    # If there are some, programs run on logarithms.
    logarithms: Mapping[int, Floats] = {}

    def __init__(self, arrays: Sequence[Floats], log_scales: Sequence[float]) -> None:
        self.arrays, self.log_scales = arrays, log_scales
        # What has been made of the tables, such as an executor's packed copy.
        self.forms: dict[object, Any] = {}

    def replaced(
        self, arrays: Mapping[int, Floats], logarithms: Mapping[int, Floats] = {}
    ) -> Tables:
        """A copy with some new tables, and the exact `logarithms` of any that have underflowed."""
        every = list(self.arrays)
        for v, array in arrays.items():
            if array.size == every[v].size:  # That of a one-state variable stays a single one.
                every[v] = array.reshape(every[v].shape)
        twin = Tables(every, self.log_scales)
        twin.original, twin.changed = self.original or self, self.changed.union(arrays)
        if logarithms or self.logarithms:
            kept = {v: logs for v, logs in self.logarithms.items() if v not in arrays}
            twin.logarithms = {**kept, **logarithms}
        return twin

    def each(self, make: Callable[[Tables, int], T]) -> list[T]:
        """`make(self, v)` for every table. The list is kept, and a twin makes only what differs."""
        made: list[T] | None = self.forms.get(make)
        if made is None:
            if self.original is None:
                made = [make(self, v) for v in range(len(self.arrays))]
            else:
                made = self.original.each(make).copy()
                for v in self.changed:
                    made[v] = make(self, v)
            self.forms[make] = made
        return made

    def logarithm(self, v: int) -> Floats:
        """The logarithms of a table's entries."""
        if v in self.logarithms:
            return self.logarithms[v].reshape(self.arrays[v].shape)
        with np.errstate(divide="ignore"):
            return np.log(self.arrays[v])

    def log_least(self, v: int) -> float:
        """The log of a table's least entry that is not zero."""
        return math.log(self.least[v])

    @cached
    def least(self) -> list[float]:
        """Each table's least entry that is not zero."""
        original = self.original
        unknown = sorted(self.changed) if original else range(len(self.arrays))
        # The small ones are copied end to end, so that one call measures them all.
        arrays = [self.arrays[v] for v in unknown]
        arrays = [a if a.size <= _SMALL else np.array(a.min() or least_entry(a)) for a in arrays]
        entries = np.concatenate([*arrays, 1.0], axis=None)
        entries[entries == 0] = 1.0
        found = np.minimum.reduceat(entries, [0, *accumulate(a.size for a in arrays)]).tolist()
        least = original.least.copy() if original else [1.0] * len(arrays)
        for v, entry in zip(unknown, found, strict=False):
            least[v] = entry
        return least

    def log_scale(self, dropped: Collection[int]) -> float:
        """The log of the factor that makes the product of all tables but `dropped` the model's."""
        return self._log_scale - math.fsum(self.log_scales[v] for v in dropped)

    @cached
    def zeros(self) -> frozenset[int]:
        """The variables whose tables hold a zero."""
        arrays, original = self.arrays, self.original
        unknown = self.changed if original else range(len(arrays))
        found = frozenset(v for v in unknown if np.count_nonzero(arrays[v]) < arrays[v].size)
        return found | (original.zeros - self.changed) if original else found

    @cached
    def _log_scale(self) -> float:
        return math.fsum(self.log_scales)


def least_entry(array: Floats) -> float:
    """The least entry that is not zero, of an array with none above one."""
    return float(array.min(initial=1.0, where=array > 0))
