"""Searching for a junction tree with few table entries (the paper's section 2 assumes one).

Greedy elimination gives a first tree, and rounds of annealing improve it for as long as that is
likely to pay. Effort is counted and the noise is seeded, so a network always gets the same tree.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

from lazy_einsum._util import progress
from lazy_einsum.model.indexed import moral_graph
from lazy_einsum.planning.costs import DEFAULT, Costs
from lazy_einsum.planning.elimination import (
    Bucket,
    Clique,
    Edge,
    eliminate,
    in_order,
    join,
    maximal_cliques,
)

Scopes = Iterable[Collection[int]]

# Each round of annealing has half as many sweeps again as the last.
_FIRST_SWEEPS = 44
_FRESH_SWEEPS = 1500  # for a round that starts from a random order
# No machine would finish with a tree of more entries. The search is given up where it falls behind
# a schedule that halves the excess, in bits, each time that it has gone on for another `_STAGE`.
_FEASIBLE_BITS = 40
_FIRST_EXCESS = 24
_STAGE = 1.0
# A variable takes so many bits of a mask for each doubling of its states. Counting a mask's bits
# then gives the logarithm of its table's size.
_BITS = 3
# A move that makes its two products k times as dear is taken with a chance of k ** -coldness.
_HOT, _COLD = 2.0, 12.0


class Triangulation:
    """The best tree so far for tables over some scopes, and the `entries` of its cliques."""

    def __init__(
        self, scopes: Sequence[Collection[int]], sizes: Sequence[int], buckets: list[Bucket]
    ) -> None:
        self._scopes, self._sizes, self.variables = scopes, sizes, len(buckets)
        self._buckets, self._forest = buckets, maximal_cliques(buckets)
        self.entries = self._total(self._forest[0])

    @classmethod
    def within(
        cls, scopes: Scopes, sizes: Sequence[int], most: float, ranks: Sequence[float] = ()
    ) -> Triangulation | None:
        """Eliminate greedily or by `ranks`. None as soon as a clique has over `most` entries."""
        graph, buckets = moral_graph(scopes := list(scopes)), []
        ranked = ranks and sorted(graph, key=lambda v: (ranks[v], v))
        for v, near in in_order(graph, ranked) if ranked else eliminate(graph, sizes, "fill"):
            if math.prod(map(sizes.__getitem__, near), start=sizes[v]) > most:
                return None
            buckets.append((v, near))
        return cls(scopes, sizes, buckets)

    def tree(self) -> tuple[list[Clique], list[Edge]]:
        """The maximal cliques, and the edges that join them."""
        return join(*self._forest, self._sizes)

    def improve(self, uses: float, costs: Costs = DEFAULT, most: float = 30.0) -> Triangulation:
        """Search while that may save more time in `uses` propagations, for at most `most` seconds.

        A round is expected to gain about what those before it did. Rounds seldom leave the valley
        that they start in, so what is left of one propagation's time goes to fresh starts.
        """
        if self.entries <= costs.small_tree:
            return self
        first, scopes = self._core()
        sizes, graph = self._sizes, moral_graph(scopes)
        # Only `random()` is promised to give the same numbers in every version of Python.
        draw, spent, sweeps, gain = random.Random(0).random, 0.0, _FIRST_SWEEPS, 0.5

        def pays(seconds: float) -> bool:
            worth = max(gain * uses * costs.propagating(self.entries), costs.least_search - spent)
            return bool(graph) and seconds <= min(worth, most - spent)

        if len({sizes[v] for v in graph}) > 1 and pays(2 * costs.elimination * len(graph)):
            self._consider([*first, *eliminate(graph, sizes, "weighted fill")])

        def price(sweeps: int) -> float:
            return costs.move * sweeps * len(scopes) + costs.elimination * len(graph)

        def anneal(order: list[int], sweeps: int) -> float:
            products = Products(scopes, sizes, order)
            products.anneal(sweeps, draw)
            return self._consider([*first, *in_order(graph, products.order())])

        while pays(price(sweeps)) and (not spent or _within_reach(self.entries, spent)):
            saved = anneal([v for v, _ in self._buckets[len(first) :]], sweeps)
            spent, sweeps, gain = spent + price(sweeps), sweeps * 3 // 2, (gain + saved) / 2
        while graph and _within_reach(self.entries, spent := spent + price(_FRESH_SWEEPS)):
            if spent > min(costs.propagating(self.entries), most):
                break
            anneal(sorted(sorted(graph), key=lambda _: draw()), _FRESH_SWEEPS)
        return self

    def _core(self) -> tuple[list[Bucket], list[tuple[int, ...]]]:
        """The first eliminations, which join nothing and so cannot be bettered, and what is left.

        That is the largest scopes among the other variables: none if the graph was chordal.
        """
        graph, first = moral_graph(self._scopes), []
        for v, near in self._buckets:
            if any(len(near & graph[u]) < len(near) - 1 for u in near):
                break
            first.append((v, near))
        left = {v for v, _ in self._buckets[len(first) :]}
        scopes = {frozenset(left.intersection(scope)) for scope in self._scopes}
        holders: dict[int, list[frozenset[int]]] = {v: [] for v in left}
        kept = []
        for scope in sorted(filter(None, scopes), key=len, reverse=True):
            if not any(map(scope.issubset, holders[min(scope)])):
                kept.append(tuple(sorted(scope)))
                for v in scope:
                    holders[v].append(scope)
        return first, sorted(kept)

    def _consider(self, buckets: list[Bucket]) -> float:
        """Keep another elimination if it is better. Returns the share of the entries it saves."""
        forest, before = maximal_cliques(buckets), self.entries
        if (entries := self._total(forest[0])) <= before:
            self._buckets, self._forest, self.entries = buckets, forest, entries
        return 1 - self.entries / before

    def _total(self, cliques: Iterable[Clique]) -> int:
        return sum(math.prod(map(self._sizes.__getitem__, clique)) for clique in cliques)


def _within_reach(entries: int, spent: float) -> bool:
    return entries.bit_length() <= _FEASIBLE_BITS + _FIRST_EXCESS / 2 ** (spent / _STAGE)


class Products:
    """A binary tree of products, whose leaves are the tables and come first among its nodes.

    It holds an elimination order for annealing. A move turns (A B) C into (A C) B, which changes
    the sizes of two products only. This is the local search of Kalachev, Panteleev and Yung
    (arXiv:2108.05665). It crosses the plateaus on which greedy elimination stalls. A node's `scope`
    is what it shares with the rest.
    """

    def __init__(
        self, scopes: Sequence[Collection[int]], sizes: Sequence[int], order: Sequence[int]
    ) -> None:
        self._masks, used = dict[int, int](), 0
        for v in order:
            width = round(_BITS * math.log2(sizes[v])) or 1
            self._masks[v], used = ((1 << width) - 1) << used, used + width
        self._tables, self._order, self._bits = scopes, order, used
        self.scope = [sum(map(self._masks.__getitem__, scope)) for scope in scopes]
        self.left, self.right = [-1] * len(scopes), [-1] * len(scopes)
        holders: dict[int, set[int]] = {v: set() for v in order}
        variables = [set(scope) for scope in scopes]
        for node, scope in enumerate(scopes):
            for v in scope:
                holders[v].add(node)
        for v in order:
            a, *others = sorted(holders[v], key=lambda n: (len(variables[n]), n)) or [-1]
            for b in others:
                node, kept = len(self.scope), set()
                for u in variables[a] | variables[b]:
                    holders[u] -= {a, b}
                    if holders[u]:
                        holders[u].add(node)
                        kept.add(u)
                variables.append(kept)
                self.scope.append(sum(map(self._masks.__getitem__, kept)))
                self.left.append(a)
                self.right.append(b)
                a = node

    def anneal(self, sweeps: int, draw: Callable[[], float]) -> None:
        """Try a move at every product, `sweeps` times over, while cooling."""
        scope, left, right, leaves = self.scope, self.left, self.right, len(self._tables)
        size = [2.0 ** min(bits / _BITS, 1000) for bits in range(self._bits + 1)]
        work = [size[(scope[a] | scope[b]).bit_count()] for a, b in zip(left, right, strict=True)]
        for sweep in range(sweeps):
            progress.at(0)
            coldness = _HOT + (_COLD - _HOT) * sweep / sweeps
            for node in range(leaves, len(scope)):
                inner, c, luck = left[node], right[node], draw()
                if inner < leaves or (c >= leaves and luck < 0.5):
                    inner, c = c, inner
                    if inner < leaves:
                        continue
                a, b = left[inner], right[inner]
                if luck % 0.5 < 0.25:
                    a, b = b, a
                joined, in_b = scope[a] | scope[c], scope[b]
                kept = joined & (in_b | scope[node])
                below, above = size[joined.bit_count()], size[(kept | in_b).bit_count()]
                ratio = (work[inner] + work[node]) / (below + above)
                if ratio >= 1 or draw() < ratio**coldness:
                    left[inner], right[inner], scope[inner] = a, c, kept
                    left[node], right[node] = inner, b
                    work[inner], work[node] = below, above

    def order(self) -> list[int]:
        """The elimination order: each variable goes once one product has all of its tables."""
        below = {*self.left, *self.right}
        nodes = [node for node in range(len(self.scope)) if node not in below]
        for node in nodes:
            if node >= len(self._tables):
                nodes += self.left[node], self.right[node]
        turn, variables = dict[int, int](), dict[int, list[int]]()
        for i, node in enumerate(reversed(nodes)):
            if node < len(self._tables):
                held = [*self._tables[node]]
            else:
                held = [*{*variables.pop(self.left[node]), *variables.pop(self.right[node])}]
            turn.update(dict.fromkeys(held, i))
            variables[node] = [v for v in held if self._masks[v] & self.scope[node]]
        # A variable of one table, or of none, is in no product.
        tables = Counter(v for scope in self._tables for v in scope)
        return sorted(self._order, key=lambda v: turn[v] if tables[v] > 1 else -1)
