"""Triangulating by greedy elimination, and joining the cliques into a tree (the paper's section 2).

networkx's `treewidth_min_fill_in` knows nothing of state counts and rescans the graph for each
variable. Here scores are updated as edges come and go, so that chains and stars take linear time.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Literal

Adjacency = dict[int, set[int]]
# A variable, and its neighbours at the moment it is eliminated.
Bucket = tuple[int, set[int]]
Clique = frozenset[int]
Edge = tuple[int, int]
Heuristic = Literal["fill", "weighted fill", "size"]
HEURISTICS: tuple[Heuristic, ...] = ("fill", "size", "weighted fill")
_MANY = 32
_PARENTS_TRIED = 64


def eliminate(
    graph: Adjacency,
    sizes: Sequence[int],
    heuristic: Heuristic,
    last: Collection[int] = (),
) -> Iterator[Bucket]:
    """Eliminate the variable with the lowest score, until none is left.

    A variable whose neighbours are all joined already goes first, and those of `last` go last.
    """
    graph = {v: set(neighbours) for v, neighbours in graph.items()}
    weight = {v: sizes[v] if heuristic == "weighted fill" else 1 for v in graph}
    # Whole numbers, so that sums do not depend on the order in which a set is walked.
    bits = {v: round(math.log2(sizes[v]) * 1024) for v in graph}

    def weigh(variables: set[int]) -> int:
        return sum(map(weight.__getitem__, variables))

    measure = weigh if heuristic == "weighted fill" else len
    around = {v: measure(neighbours) for v, neighbours in graph.items()}
    clique = {v: bits[v] + sum(map(bits.__getitem__, graph[v])) for v in graph}
    # Variables of one large table have the same closed neighbourhood, and so the same fill.
    alike: dict[frozenset[int], int] = {}

    def first_fill(v: int, near: set[int]) -> int:
        if len(near) > _MANY and (key := frozenset(near | {v})) in alike:
            return alike[key]
        found = sum(weight[u] * (around[v] - weight[u] - measure(graph[u] & near)) for u in near)
        return alike.setdefault(key, found // 2) if len(near) > _MANY else found // 2

    fill = {v: first_fill(v, near) for v, near in graph.items()}

    def score(v: int) -> tuple[bool, int, int, int]:
        if heuristic == "size" and fill[v]:
            return v in last, clique[v], fill[v], v
        return v in last, fill[v], clique[v], v

    scores = {v: score(v) for v in graph}
    heap = list(scores.values())
    heapq.heapify(heap)
    while graph:
        best = heapq.heappop(heap)
        v = best[-1]
        if scores.get(v) is not best:
            continue
        neighbours = graph[v]
        yield v, neighbours
        changed = set(neighbours)
        for a in neighbours if fill[v] else ():
            for b in neighbours - graph[a] - {a}:
                common = graph[a] & graph[b]
                for c in common:
                    fill[c] -= weight[a] * weight[b]
                changed |= common
                shared = measure(common)
                for one, other in (a, b), (b, a):
                    fill[one] += weight[other] * (around[one] - shared)
                    around[one] += weight[other]
                    clique[one] += bits[other]
                    graph[one].add(other)
        for u in neighbours:
            around[u] -= weight[v]
            fill[u] -= weight[v] * (around[u] + weight[u] - around[v])
            clique[u] -= bits[v]
            graph[u].remove(v)
        del graph[v], scores[v]
        for u in changed - {v}:
            scores[u] = score(u)
            heapq.heappush(heap, scores[u])


def in_order(graph: Adjacency, order: Iterable[int]) -> Iterator[Bucket]:
    """Eliminate in a given order. Each bucket hands its neighbours to the first of them to go."""
    turn = {v: i for i, v in enumerate(order)}
    later = {v: {u for u in graph[v] if turn[u] > i} for v, i in turn.items()}
    for v, near in later.items():
        yield v, near
        if near:
            first = min(near, key=turn.__getitem__)
            later[first] |= near - {first}


def bucket_edges(buckets: Sequence[Bucket]) -> list[Edge]:
    """Joins each eliminated variable, by position, to the first neighbour eliminated after it."""
    turn = {v: i for i, (v, _) in enumerate(buckets)}.__getitem__
    return [(i, min(map(turn, near))) for i, (_, near) in enumerate(buckets) if near]


def maximal_cliques(buckets: Sequence[Bucket]) -> tuple[list[Clique], list[Edge]]:
    """A junction forest. A bucket that is all of a child's neighbours merges into that child."""
    edges, host = bucket_edges(buckets), list(range(len(buckets)))
    for child, parent in edges:
        if len(buckets[child][1]) > len(buckets[parent][1]):
            host[parent] = host[child]
    numbers = {i: number for number, i in enumerate(dict.fromkeys(host))}
    cliques = [frozenset((buckets[i][0], *buckets[i][1])) for i in numbers]
    return cliques, [(numbers[host[a]], numbers[host[b]]) for a, b in edges if host[a] != host[b]]


def join(
    cliques: list[Clique], edges: list[Edge], sizes: Sequence[int]
) -> tuple[list[Clique], list[Edge]]:
    """Make one tree of a forest, hanging each clique from the smallest that can take it.

    Every message that a clique sends costs a pass over it, so large ones should have few
    neighbours. Any clique that comes earlier and holds the separator is a valid parent.
    """
    entries = [math.prod(map(sizes.__getitem__, clique)) for clique in cliques]
    neighbours: list[list[int]] = [[] for _ in cliques]
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    position: dict[int, int] = {}
    holders: dict[int, list[int]] = {}
    joined: list[Edge] = []
    previous = -1
    for root in sorted(range(len(cliques)), key=entries.__getitem__, reverse=True):
        frontier = [(root, previous)]
        for clique, parent in frontier:
            if clique in position:
                continue
            position[clique] = len(position)
            if parent >= 0:
                separator = cliques[clique] & cliques[parent]
                rarest = min(map(holders.__getitem__, sorted(separator)), key=len, default=[])
                for other in islice(reversed(rarest), _PARENTS_TRIED):
                    if entries[other] < entries[parent] and separator <= cliques[other]:
                        parent = other
                joined.append((position[parent], position[clique]))
            for v in cliques[clique]:
                holders.setdefault(v, []).append(clique)
            frontier += [(other, clique) for other in neighbours[clique]]
            previous = clique
    return [cliques[clique] for clique in position], joined
