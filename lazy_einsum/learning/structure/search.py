"""Choosing arcs: hill climbing with a tabu list on BIC, and the classifier's tree.

With gaps it is structural EM with a drawn state in each gap, so that all families are scored on the
same rows. The draws serve only to choose arcs. The tables are then learnt exactly, gaps and all.
"""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

import numpy as np

from lazy_einsum._util.progress import Advance
from lazy_einsum.cases.cases import Rows
from lazy_einsum.learning.structure.scores import Parents, Sample, Scores

# How many of the latest moves may not be undone, and how many in a row may find nothing better.
_TABU, _PATIENCE = 10, 15
# Restarts may make this many times the moves that it takes to build the graph.
_RESTART_EFFORT = 10
# Of a longer table, so many rows give the outline, and all of them the last moves.
OUTLINE_ROWS = 50_000
_ROUNDS, _SWEEPS = 5, 4
# The share of gaps above which a variable's first draws are predicted.
_SCARCE = 0.5
_MOST_COPIES = 2**17

ChildAndParent = tuple[int, int]
# Given the scores and each variable's parents so far, better parents.
Chooser = Callable[[Scores, Sequence[Parents]], list[Parents]]


class Limits(NamedTuple):
    """What the search must keep to. `forbidden` has for each child a bit for each parent."""

    required: Sequence[Parents]
    forbidden: Sequence[int]
    max_parents: int


@dataclass
class Search:
    """A search for each variable's parents. `advance` is told of moves.

    A climb keeps the best graph that it has met. Scores that only rounding tells apart are equal.
    """

    limits: Limits
    random: np.random.Generator
    advance: Advance = lambda _: None

    def parents(self, sample: Sample) -> list[Parents]:
        """The best that it finds in these rows, which may have gaps."""
        required, random = self.limits.required, self.random
        if sample.rows <= OUTLINE_ROWS:
            return _despite_gaps(sample, self.climb, required, random)
        rows = np.sort(random.choice(sample.rows, OUTLINE_ROWS, replace=False))
        outline = _despite_gaps(sample.take(rows), self.climb, required, random)
        return _despite_gaps(sample, partial(self.climb, restarts=False), outline, random, rounds=2)

    def climb(
        self, scores: Scores, start: Sequence[Parents], restarts: bool = True
    ) -> list[Parents]:
        """The best that a tabu search (Glover 1989; Bouckaert 1995) finds from `start`."""
        self._best, self._moves = ScoredGraph(scores, self.limits, start, self.advance), 0
        self._ascend(self._best.copy(), _PATIENCE)
        if restarts:
            self._restart_locally()
        return self._best.parents

    def _ascend(self, graph: ScoredGraph, patience: int) -> None:
        """Add, remove or reverse the arc that gains most, again and again.

        From a peak it goes on for `patience` moves, level or downhill, and the tabu list keeps it
        from turning back. Ties, as between the directions of a first arc, are broken at random.
        """
        rounding = graph.scores.rounding
        noise = (rounding / 2 * self.random.random(len(graph.parents))).tolist()
        tabu: deque[ChildAndParent] = deque(maxlen=2 * _TABU if patience else 0)
        least = -inf if patience else rounding
        best, idle = self._best.score, 0
        while idle < max(patience, 1):
            gain, move = graph.best_move(tabu, noise, rounding / 2, least)
            if gain <= rounding and (score := graph.score) > best + rounding:
                self._best, best = graph.copy(), score
            if not move:
                break
            for arc in move:
                graph.toggle(*arc)
            tabu += move[0], move[0][::-1]
            idle = idle + 1 if patience and graph.score <= best + rounding else 0
            self._moves += 1
            self.advance(1)

    def _restart_locally(self) -> None:
        """Climb again from the best graph, with the arcs around one variable turned or removed.

        An arc that points the wrong way draws others in to make up for it, and no short run of
        moves undoes them all. They form triangles, so only the variables in one are tried.
        """
        for turn in True, False:
            last = self._moves + _RESTART_EFFORT * sum(map(len, self._best.parents))
            for v in self.random.permutation(len(self._best.parents)).tolist():
                parents, children = self._best.parents, sorted(self._best.children[v])
                neighbours = {*children, *parents[v]}
                in_triangle = any(neighbours.intersection(parents[u]) for u in neighbours)
                if in_triangle and self._moves < last:
                    graph = self._best.copy()
                    if turn:  # A few of its children become its only parents.
                        graph.isolate([v], [(v, child) for child in children[:3]])
                    else:
                        graph.isolate([v, *neighbours])
                    self._ascend(graph, patience=0)
        self._ascend(self._best.copy(), patience=0)


class ScoredGraph:
    """A graph without cycles, and what adding, removing or reversing each arc would gain.

    Sets of variables are the bits of an integer. A move looks again only at the families that it
    touches, so its time grows no faster than the number of variables.
    """

    def __init__(
        self,
        scores: Scores,
        limits: Limits,
        start: Sequence[Parents],
        advance: Advance = lambda _: None,
    ) -> None:
        count = len(start)
        self.scores, self._limits = scores, limits
        constants = sum(1 << v for v, size in enumerate(scores.sizes.tolist()) if size == 1)
        # The parents that each variable may never gain.
        self._barred = [
            -1 if constants >> v & 1 else forbidden | constants
            for v, forbidden in enumerate(limits.forbidden)
        ]
        self.parents: list[Parents] = [()] * count
        self.children: list[frozenset[int]] = [frozenset()] * count
        self._parent_bits = [0] * count
        self._loose: list[Parents] = [()] * count  # the parents that are not required
        # The variables that cannot join the parents, cycles aside.
        self._closed = self._barred.copy() if limits.max_parents else [-1] * count
        self._below = [1 << v for v in range(count)]  # each variable and its descendants
        self._family_scores = [0.0] * count
        self._gains: list[Sequence[float]] = [()] * count
        self._orders: list[Sequence[int]] = [()] * count
        # How many at the head of each order are known to be no possible parent.
        self._passed = [0] * count
        # No move on the arcs into a variable gains more than its bound.
        self._bounds = [inf] * count
        for child, parents in enumerate(start):
            for parent in parents:
                self._flip(child, parent)
            self._score(child)
            advance(1)  # It takes about as long as a move.

    @property
    def score(self) -> float:
        """Its BIC."""
        return sum(self._family_scores)

    def copy(self) -> ScoredGraph:
        """A graph that can move without this one."""
        twin = copy.copy(self)
        vars(twin).update((k, v.copy()) for k, v in vars(self).items() if isinstance(v, list))
        return twin

    def isolate(self, variables: Iterable[int], additions: Iterable[ChildAndParent] = ()) -> None:
        """Remove the arcs at these variables, and then add others, as far as the limits allow."""
        changed = set()
        for v in variables:
            arcs = [(v, u) for u in self.parents[v]] + [(u, v) for u in self.children[v]]
            for child, parent in arcs:
                if parent not in self._limits.required[child]:
                    self._flip(child, parent)
                    changed.add(child)
        for child, parent in additions:
            closed = self._closed[child] | self._below[child]
            fits = self.scores.allows(child, *self.parents[child], parent)
            if fits and not closed >> parent & 1:
                self._flip(child, parent)
                changed.add(child)
        for child in changed:
            self._score(child)

    def toggle(self, child: int, parent: int) -> None:
        """Add an arc, or remove it if it is there."""
        self._flip(child, parent)
        self._score(child)

    def best_move(
        self, tabu: Container[ChildAndParent], noise: Sequence[float], loudest: float, least: float
    ) -> tuple[float, list[ChildAndParent]]:
        """The gain and the arcs to toggle: one, two to reverse, or none that gain over `least`.

        No move toggles an arc that is `tabu`. Each child's `noise`, which is below `loudest`, is
        added to its gains to break ties.
        """
        best, move, bounds, below = least, list[ChildAndParent](), self._bounds, self._below
        for child in sorted(range(len(bounds)), key=bounds.__getitem__, reverse=True):
            if bounds[child] + loudest <= best:
                break
            gains, order = self._gains[child], self._orders[child]
            closed, bound, enough = self._closed[child] | below[child], -inf, best - noise[child]
            # Additions, best first.
            for at in range(self._passed[child], 0 if closed == -1 else len(order)):
                if not closed >> (parent := order[at]) & 1:
                    if bound == -inf:
                        bound, self._passed[child] = gains[parent], at
                    if gains[parent] <= enough:
                        break
                    if (child, parent) not in tabu:
                        enough, move = gains[parent], [(child, parent)]
                        best = enough + noise[child]
                        break
            # Removals and reversals.
            for parent in self._loose[child]:
                gain = gains[parent]
                back = -inf if self._closed[parent] >> child & 1 else self._gains[parent][child]
                most = gain + back if back > 0 else gain
                if most > bound:
                    bound = most
                if most > enough and (child, parent) not in tabu:
                    # Reversing closes a cycle if the parent reaches another of the child's parents.
                    turn = back > 0 and below[parent] & self._parent_bits[child] == 1 << parent
                    if turn or gain > enough:
                        enough = most if turn else gain
                        move = [(child, parent), (parent, child)][: 1 + turn]
                        best = enough + noise[child]
            bounds[child] = bound
        return best, move

    def _flip(self, child: int, parent: int) -> None:
        """Toggle an arc, and leave the child to be scored."""
        parents = tuple(sorted({parent}.symmetric_difference(self.parents[child])))
        self.parents[child], below = parents, self._below
        self._parent_bits[child] ^= 1 << parent
        self.children[parent] = self.children[parent] ^ {child}
        full = len(parents) >= self._limits.max_parents
        self._closed[child] = -1 if full else self._barred[child] | self._parent_bits[child]
        # A variable has fewer descendants than any of its parents, so this takes children first.
        waiting, met = [(0, parent)], {parent}
        while waiting:
            _, v = heappop(waiting)
            old, new = below[v], 1 << v
            for other in self.children[v]:
                new |= below[other]
            if new != old:
                below[v] = new
                if old & ~new:  # What it no longer leads to may become its parent.
                    self._passed[v], self._bounds[v] = 0, inf
                for other in self.parents[v]:
                    if other not in met:
                        met.add(other)
                        heappush(waiting, (below[other].bit_count(), other))

    def _score(self, child: int) -> None:
        parents, required = self.parents[child], self._limits.required[child]
        self._loose[child] = tuple(v for v in parents if v not in required) if required else parents
        rating = self.scores.bic(child, parents)
        self._family_scores[child], self._gains[child], self._orders[child] = rating
        self._passed[child], self._bounds[child] = 0, inf
        for other in self.children[child]:  # for their reversals
            self._bounds[other] = inf


def augmented_tree(sample: Sample) -> list[Parents]:
    """The parents in a tree-augmented naive Bayes (Friedman, Geiger and Goldszmidt 1997).

    The class is the last variable. It is a parent of every feature, and the features form the tree
    of greatest likelihood.
    """
    label = len(sample.sizes) - 1
    naive: list[Parents] = [*[(label,)] * label, ()]
    return _despite_gaps(sample, _spanning_tree, naive, np.random.default_rng(0), rounds=2)


def _spanning_tree(scores: Scores, start: Sequence[Parents]) -> list[Parents]:
    """Prim's algorithm from the first feature, on the mutual information given the class."""
    label = len(start) - 1
    parents: list[Parents] = [*[(label,)] * label, ()]
    outside = np.ones(label, bool)
    gains, nearest, latest = np.full(label, -inf), np.zeros(label, int), 0
    for _ in range(label - 1):
        outside[latest] = False
        [alone], [joined] = scores.log_likelihoods(latest, (label,))
        # Rounded, so that the order of a sum does not decide a tie.
        shared = ((joined[:label] - alone) / scores.cases).round(10)
        nearest[shared > gains] = latest
        gains = np.maximum(gains, shared)
        latest = int(np.where(outside, gains, -inf).argmax())
        parents[latest] = label, int(nearest[latest])
    return parents


def _despite_gaps(
    sample: Sample,
    choose: Chooser,
    start: Sequence[Parents],
    random: np.random.Generator,
    rounds: int = _ROUNDS,
) -> list[Parents]:
    """Each variable's parents, after so many `rounds` of drawing and choosing."""
    if sample.codes.min() >= 0:
        return choose(Scores(sample), start)
    cases = sample.rows if sample.weights is None else float(sample.weights.sum())
    sample = _one_case_a_row(sample)
    gaps = [np.flatnonzero(codes < 0) for codes in sample.codes]
    for codes, rows in zip(sample.codes, gaps, strict=True):
        known = codes[codes >= 0]
        codes[rows] = random.choice(known, len(rows)) if len(known) else 0
    scarce = [v for v, rows in enumerate(gaps) if sample.rows * _SCARCE < len(rows) < sample.rows]
    scarce.sort(key=lambda v: len(gaps[v]))
    for at, v in enumerate(scarce):
        _predict(sample, cases, gaps[v], scarce[at:], random)
    parents = list(start)
    # Until it has had the chance of an arc, a sweep would undo what was predicted for a variable.
    lone = {v for v in scarce if not parents[v]}.difference(*parents)
    swept = [rows[:0] if v in lone else rows for v, rows in enumerate(gaps)]
    for _ in range(rounds):
        for _ in range(_SWEEPS if any(parents) else 0):
            _redraw(sample, swept, parents, random)
        parents, swept = choose(Scores(sample), parents), gaps
    return parents


def _one_case_a_row(sample: Sample) -> Sample:
    """A copy in which no row with a gap weighs more than 1, as one draw would pass for many cases.

    If that takes too many rows, all the weights are scaled down.
    """
    if sample.weights is None:
        return sample._replace(codes=sample.codes.copy())
    has_gap = (sample.codes < 0).any(axis=0)
    most = max(_MOST_COPIES, sample.rows)
    weights = sample.weights * (most / max(sample.weights[has_gap].sum(), most))
    copies = np.where(has_gap, np.ceil(weights), 1).astype(np.intp)
    shares = sample._replace(weights=weights / copies.clip(1))
    return shares.take(np.arange(sample.rows).repeat(copies))


def _predict(
    sample: Sample, cases: float, rows: Rows, waiting: Sequence[int], random: np.random.Generator
) -> None:
    """Draw the gaps of the first `waiting` variable from those that, by BIC, predict it.

    Where most cells are gaps, blind draws would drown all that the few real ones show.
    """
    given, sizes = sample.take(np.delete(np.arange(sample.rows), rows)), np.array(sample.sizes)
    if sample.weights is not None:  # They may have been scaled down from so many `cases`.
        weights = np.delete(sample.weights, rows) * cases / sample.weights.sum()
        given = given._replace(weights=weights)
    v = waiting[0]
    scores, cost = Scores(given), math.log(max(cases, 2)) / 2 * (sizes[v] - 1)
    predictors: Parents = ()
    while True:
        own, joined = scores.log_likelihoods(v, predictors)
        gains = np.ravel(joined - own) - cost * sizes[list(predictors)].prod() * (sizes - 1)
        gains[[*waiting, *predictors]] = 0
        if gains.max() < 1e-6:
            break
        predictors += (int(gains.argmax()),)
    logs = given.logarithms((*predictors, v))[tuple(sample.codes[list(predictors)][:, rows])]
    noise = random.gumbel(size=(len(rows), sizes[v]))
    sample.codes[v, rows] = (logs + noise).argmax(axis=1)


def _redraw(
    sample: Sample, gaps: Sequence[Rows], parents: Sequence[Parents], random: np.random.Generator
) -> None:
    """One sweep of Gibbs sampling: draw each gap again, given the rest of its row."""
    families = [(*own, v) for v, own in enumerate(parents)]
    # The small count lets a draw leave a state that the others of its row were drawn to fit.
    logs = [sample.logarithms(family) for family in families]
    for v, rows in enumerate(gaps):
        if not len(rows):
            continue
        weights = np.zeros((len(rows), sample.sizes[v]))
        for family, table in zip(families, logs, strict=True):
            if v in family:
                others = tuple(sample.codes[u, rows] for u in family if u != v)
                free = 1 if sample.forced is None else ~sample.forced[family[-1], rows, None]
                weights += np.moveaxis(table, family.index(v), -1)[others] * free
        sample.codes[v, rows] = (weights + random.gumbel(size=weights.shape)).argmax(axis=1)
