"""The architectures that the paper compares with, or names."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import MemoryLimitError
from lazy_einsum.inference.classic.potentials import (
    Boolean,
    Logarithmic,
    Plain,
    Potential,
    Support,
    ZeroMassError,
)
from lazy_einsum.model.findings import Findings, by_variable
from lazy_einsum.model.graph import reached
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY, in_units
from lazy_einsum.planning.program import NOTHING
from lazy_einsum.planning.pruning import ancestral_set, relevance, with_zeros
from lazy_einsum.planning.rooted_tree import RootedTree
from lazy_einsum.run.underflow import underflowing

# Each target's distribution, and the log of P(evidence).
MarginalsAndTotal = tuple[dict[int, Floats], float]
# Each clique with its finished potential. The root comes first, as soon as collecting is done.
Beliefs = Iterator[tuple[int, Potential]]


class Architecture(ABC):
    """A way to answer queries on the lazy architecture's tree, less the relays."""

    def __init__(self, tree: RootedTree, tables: Tables, limit: int) -> None:
        self.tables, self.network, self._limit = tables, tree.network, limit
        self.root, *others = (c for c in tree.order if tree.origin[c] == c)
        self.cliques = tree.members[: 1 + len(others)]
        # Parents come before their children.
        self.parent = {c: tree.origin[tree.parent[c]] for c in others}
        self.children: list[list[int]] = [[] for _ in self.cliques]
        for clique, parent in self.parent.items():
            self.children[parent].append(clique)
        self.smallest = [tree.clique_with([v]) for v in range(len(self.network))]
        # The variables whose tables each clique holds.
        self.residents: list[list[int]] = [[] for _ in self.cliques]
        for v in self.network.nontrivial:
            self.residents[tree.homes[v]].append(v)

    def run(self, targets: Sequence[int] | None, findings: Findings) -> tuple[Floats, float]:
        """The targets' distributions end to end, or with None the log of P(evidence).

        The number is -inf, in either case, if the evidence is impossible.
        """
        try:
            try:
                with np.errstate(under="raise", over="raise"):
                    found, total = self._answer(targets, findings, Plain())
            except FloatingPointError:
                with underflowing():
                    found, total = self._answer(targets, findings, Logarithmic())
        except ZeroMassError:
            return NOTHING, -math.inf
        return np.concatenate([NOTHING, *(found[v] for v in targets or ())]), total

    @abstractmethod
    def _answer(
        self, targets: Sequence[int] | None, findings: Findings, algebra: Plain
    ) -> MarginalsAndTotal:
        """Raises `ZeroMassError` if the evidence is impossible."""

    def _likelihood(self, v: int, weights: Floats, algebra: Plain) -> Potential:
        return algebra.potential([v] if len(weights) > 1 else [], weights.squeeze())

    def _certain(self, v: int, state: int) -> Floats:
        return np.asarray(np.arange(self.network.sizes[v]) == state, np.float64)

    def _entries(self, variables: Iterable[int]) -> int:
        return math.prod(self.network.sizes[v] for v in variables)

    def _require(self, entries: int) -> None:
        if ENTRY * entries > self._limit:
            raise MemoryLimitError(
                f"this architecture's tables need {in_units(ENTRY * entries)}, and memory_limit is "
                f"{in_units(self._limit)}; architecture='lazy' may need far less"
            )


class CliqueTables(Architecture):
    """An architecture that multiplies each clique's tables together before any evidence comes."""

    @abstractmethod
    def _propagate(
        self, initial: list[Potential], findings: list[list[Potential]], algebra: Plain
    ) -> Beliefs:
        """`findings` holds each clique's evidence. `initial` must be left as it is."""

    def _answer(
        self, targets: Sequence[int] | None, findings: Findings, algebra: Plain
    ) -> MarginalsAndTotal:
        initial = self._initial_with(algebra, findings[0].intervened)
        known, weights = by_variable(findings)
        weights |= {v: self._certain(v, state) for v, state in known.items()}
        entered: list[list[Potential]] = [[] for _ in self.cliques]
        for v, own in weights.items():
            entered[self.smallest[v]].append(algebra.rescaled(self._likelihood(v, own, algebra)))
        wanted: dict[int, list[int]] = {}
        for v in targets or ():
            wanted.setdefault(self.smallest[v], []).append(v)
        found, total = {}, 0.0
        for clique, belief in self._propagate(initial, entered, algebra):
            if clique == self.root:
                algebra.rescaled(algebra.marginal(belief, ()))
                total = math.fsum(algebra.scales)
            for v in wanted.pop(clique, ()):
                found[v] = algebra.distribution(belief, v)
            if not wanted:
                break
        return found, total

    @cached
    def _sizes(self) -> list[int]:
        return [*map(self._entries, self.cliques)]

    @cached
    def _separators(self) -> list[int]:
        return [self._entries(self.cliques[a] & self.cliques[b]) for a, b in self.parent.items()]

    def _working(self, sizes: list[int]) -> int:
        """The entries that a propagation holds, beside initial tables of these sizes."""
        return sum(sizes) + sum(self._separators) + 3 * max(self._separators, default=0)

    @cached
    def _initial(self) -> list[Potential]:
        return [self._product(clique, Plain(), ()) for clique in range(len(self.cliques))]

    def _initial_with(self, algebra: Plain, intervened: Collection[int]) -> list[Potential]:
        """Each clique's product of tables, less those of the variables that are intervened on."""
        every, sizes = range(len(self.cliques)), self._sizes
        changed = {c for v in intervened for c in every if v in self.residents[c]}
        if isinstance(algebra, Logarithmic):
            changed = set(every)
        self._require(sum(sizes) + self._working(sizes) + sum(sizes[c] for c in changed))
        return [
            self._product(c, algebra, intervened) if c in changed else self._initial[c]
            for c in every
        ]

    def _product(self, clique: int, algebra: Plain, intervened: Collection[int]) -> Potential:
        unity = algebra.unity(self.cliques[clique], self.network.sizes)
        return algebra.product(unity, self._tables(clique, algebra, intervened))

    def _tables(
        self, clique: int, algebra: Plain, intervened: Collection[int]
    ) -> Iterator[Potential]:
        for v in self.residents[clique]:
            if v not in intervened:
                yield algebra.potential(self.network.families[v], self.tables.arrays[v])


class Hugin(CliqueTables):
    """HUGIN (Jensen et al., 1990): a clique absorbs the change in a separator."""

    def _propagate(
        self, initial: list[Potential], findings: list[list[Potential]], algebra: Plain
    ) -> Beliefs:
        tables = list(map(algebra.product, initial, findings))
        separators = {}
        for clique, parent in reversed(self.parent.items()):
            separators[clique] = algebra.marginal(tables[clique], self.cliques[parent])
            algebra.multiply(tables[parent], algebra.rescaled(separators[clique]))
        yield self.root, tables[self.root]
        for clique, parent in self.parent.items():
            change = algebra.marginal(tables[parent], self.cliques[clique])
            algebra.divide(change, separators.pop(clique))
            algebra.multiply(tables[clique], change)
            yield clique, tables[clique]


class CompressedHugin(Hugin):
    """HUGIN with 0-compression (Jensen and Andersen, 1990).

    A clique's table keeps only the entries that are not zero before any evidence.
    """

    @cached
    def _initial(self) -> list[Potential]:
        return [*self._compressed(Plain(), ())]

    def _initial_with(self, algebra: Plain, intervened: Collection[int]) -> list[Potential]:
        # An intervention can make possible what was not, anywhere in the tree.
        if intervened or isinstance(algebra, Logarithmic):
            return [*self._compressed(algebra, intervened)]
        return self._initial

    def _compressed(self, algebra: Plain, intervened: Collection[int]) -> Iterator[Potential]:
        for clique, possible in enumerate(self._possible(intervened)):
            if possible.table.all():
                yield self._product(clique, algebra, intervened)
                continue
            support = Support(possible)
            product = Potential(
                possible.variables, np.full(len(support.flat), algebra.one), support
            )
            for table in self._tables(clique, algebra, intervened):
                algebra.multiply(product, table)
                support.indexes.clear()  # No propagation needs that one.
            yield product

    def _possible(self, intervened: Collection[int]) -> list[Potential]:
        """Propagate truth values, to find the entries of each clique that are possible."""
        logic, sizes = Boolean(), self._sizes
        self._require((sum(sizes) + max(sizes)) // ENTRY)
        possible = [self._product(clique, logic, intervened) for clique in range(len(sizes))]
        downwards = [(parent, clique) for clique, parent in self.parent.items()]
        for source, target in [*reversed(self.parent.items()), *downwards]:
            logic.multiply(possible[target], logic.marginal(possible[source], self.cliques[target]))
        kept = [int(np.count_nonzero(own.table)) for own in possible]
        # Beside its value, an entry of a compressed table has about one word of indexes.
        indexed = [count for count, size in zip(kept, sizes, strict=True) if count < size]
        self._require(sum(kept) + sum(indexed) + self._working(kept))
        return possible


class LauritzenSpiegelhalter(CliqueTables):
    """Lauritzen and Spiegelhalter (1988): a clique divides out what it sends, and stores none."""

    def _propagate(
        self, initial: list[Potential], findings: list[list[Potential]], algebra: Plain
    ) -> Beliefs:
        tables = list(map(algebra.product, initial, findings))
        for clique, parent in reversed(self.parent.items()):
            message = algebra.marginal(tables[clique], self.cliques[parent])
            # This leaves P(clique | separator, evidence).
            algebra.divide(tables[clique], message)
            algebra.multiply(tables[parent], algebra.rescaled(message))
        yield self.root, tables[self.root]
        for clique, parent in self.parent.items():
            algebra.multiply(tables[clique], algebra.marginal(tables[parent], self.cliques[clique]))
            yield clique, tables[clique]


class ShaferShenoy(CliqueTables):
    """Shafer and Shenoy (1990): two messages on each separator, and no division."""

    def _working(self, sizes: list[int]) -> int:
        copies = [3 + len(children).bit_length() for children in self.children]
        return max(map(int.__mul__, copies, sizes)) + 2 * sum(self._separators)

    def _propagate(
        self, initial: list[Potential], findings: list[list[Potential]], algebra: Plain
    ) -> Beliefs:
        up: dict[int, Potential] = {}
        down: dict[int, list[Potential]] = {self.root: []}

        def times(potential: Potential, factors: list[Potential]) -> Potential:
            return algebra.product(potential, factors) if factors else potential

        def send(potential: Potential, clique: int) -> Potential:
            return algebra.rescaled(algebra.marginal(potential, self.cliques[clique]))

        def distribute(potential: Potential, children: list[int]) -> None:
            """Each child gets the messages of all the others. Halving shares their products."""
            half = len(children) // 2
            if len(children) == 1:
                down[children[0]] = [send(potential, children[0])]
            elif children:
                first, second = children[:half], children[half:]
                distribute(times(potential, [up[child] for child in second]), first)
                distribute(times(potential, [up[child] for child in first]), second)

        for clique, parent in reversed(self.parent.items()):
            received = findings[clique] + [up[child] for child in self.children[clique]]
            up[clique] = send(times(initial[clique], received), parent)
        for clique in self.root, *self.parent:
            potential = times(initial[clique], findings[clique] + down[clique])
            yield clique, times(potential, [up[child] for child in self.children[clique]])
            distribute(potential, self.children[clique])


class BucketElimination(Architecture):
    """Bucket elimination (Dechter, 1996) over the relevant tables alone, as in SPI.

    It only collects, so each target takes an elimination of its own.
    """

    def _answer(
        self, targets: Sequence[int] | None, findings: Findings, algebra: Plain
    ) -> MarginalsAndTotal:
        network, pattern = self.network, findings[0]
        known, weights = by_variable(findings)

        def potentials(tables: Iterable[int]) -> Iterator[Potential]:
            for v in tables:
                index = (*(known.get(u, slice(None)) for u in network.families[v]), ...)
                left = [u for u in network.families[v] if u not in known]
                yield algebra.potential(left, self.tables.arrays[v][index])
                if v in weights:
                    yield self._likelihood(v, weights[v], algebra)

        if targets is None:
            self._eliminate(potentials(ancestral_set(network, pattern)), None, algebra)
            return {}, math.fsum(algebra.scales)
        free = {v for v in targets if v not in known and network.sizes[v] > 1}
        relevant = relevance(network, with_zeros(network, pattern, self.tables.zeros), free)
        self._eliminate(potentials(relevant.zero_checks), None, algebra)
        found = {v: self._certain(v, known.get(v, 0)) for v in targets if v not in free}
        for v in filter(free.__contains__, targets):
            tables = relevance(network, pattern, [v]).requisite
            found[v] = algebra.distribution(self._eliminate(potentials(tables), v, algebra), v)
        return found, 0.0

    def _eliminate(
        self, potentials: Iterable[Potential], target: int | None, algebra: Plain
    ) -> Potential:
        rank, held = self._ranks(target), 0
        buckets: list[list[Potential]] = [[] for _ in rank]

        def place(potential: Potential) -> None:
            nonlocal held
            potential = algebra.rescaled(potential)
            if potential.variables:
                held += potential.table.size
                buckets[max(map(rank.__getitem__, potential.variables))].append(potential)

        for potential in potentials:
            place(potential)
        product = algebra.unity((), ())
        for v in reversed(rank):
            if bucket := buckets.pop():
                variables = {u for potential in bucket for u in potential.variables}
                self._require(held + 2 * self._entries(variables))
                product = algebra.product(algebra.unity(variables, self.network.sizes), bucket)
                held -= sum(potential.table.size for potential in bucket)
                if v != target:
                    place(algebra.marginal(product, variables - {v}))
        return product

    def _ranks(self, target: int | None) -> dict[int, int]:
        """The variables' numbers, outwards from the target along the tree.

        Eliminated from the highest down, they never form a table that no clique holds.
        """
        start = self.root if target is None else self.smallest[target]
        cliques = reached(lambda c: (*self.children[c], self.parent.get(c, c)), [start])
        rank = {} if target is None else {target: 0}
        for clique in cliques:
            for v in sorted(self.cliques[clique]):
                rank.setdefault(v, len(rank))
        return rank


ARCHITECTURES: dict[str, type[Architecture]] = {
    "hugin": Hugin,
    "hugin-compressed": CompressedHugin,
    "shafer-shenoy": ShaferShenoy,
    "lauritzen-spiegelhalter": LauritzenSpiegelhalter,
    "bucket": BucketElimination,
}
