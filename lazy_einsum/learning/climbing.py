"""Climbing to the tables at which expectation-maximisation stands still, in few passes.

A plain step makes tables of the expected counts. It is the gradient, scaled as if nothing were
missing, and so falls short by the share of information that is. L-BFGS learns that share from
successive steps (after Jamshidian and Jennrich 1997). It works on the square roots of the entries,
in which a maximum at zero is like any other.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.learning.counting import Tally
from lazy_einsum.learning.priors import ByTable, FlatTables
from lazy_einsum.model.variable import Floats
from lazy_einsum.run.underflow import logarithm

# A posterior below 1e-100 may come out as zero, so the proportions in a row of a table are not
# known unless it has more than this share of the cases.
_LEAST_SHARE = 1e-80
_ROUNDING = 1e-13
# The entries in all the moves that are kept.
_REMEMBERED = 2**23
# Only so that a climb is sure to end.
_MOST_ITERATIONS = 10_000
# A later run must gain this much log-likelihood, or it has only found the same maximum again.
_BETTER = 0.01
_NUDGES = 6


class Parent(NamedTuple):
    """Which states of a parent no case gives, and whether it is its child at an earlier step."""

    hidden: NDArray[np.bool_]
    is_own_past: bool


# The parents of each table that has a hidden one.
Hidden = Mapping[int, Sequence[Parent]]


class Estimate(NamedTuple):
    """Some tables end to end, and what a pass over the cases says of them."""

    tables: Floats
    log_likelihood: float
    objective: float  # with the logarithm of the prior: a plain step never lowers their sum
    stepped: Floats  # the tables after a plain step
    totals: Floats  # for each entry, the counts of its row in that step
    experience: Floats  # those of them that are the prior's or rest on a finding


class Climb(NamedTuple):
    """Where a climb ended, with the experience of those very tables, and how it went."""

    end: Estimate
    log_likelihoods: list[float]
    converged: bool


class Climber:
    """Learns `flat` tables with a `prior`. `expect` makes a pass, as it did for `first`.

    `most` limits the iterations of a climb. With that and no `tolerance`, every step is plain.
    """

    def __init__(
        self,
        flat: FlatTables,
        prior: Floats,
        expect: Callable[[ByTable], Tally],
        first: Tally,
        tolerance: float,
        most: int | None,
    ) -> None:
        self._flat, self._prior, self._expect = flat, prior, expect
        self._tolerance, self._most = tolerance or (0 if most else _ROUNDING), most
        self._known = flat.joined(first.known)
        # For each entry, its row's counts that no table can change, taken to be a case at least.
        self._certain = flat.totals(self._known + prior).clip(min(1, first.cases / first.rows))
        self._passes, self._latest_error = 0, 1.0

    def passes(self) -> float:
        """About how many passes a climb takes in all, if each of those to come halves the error."""
        halvings = math.log2(max(self._latest_error / (self._tolerance or _ROUNDING), 2))
        return min(self._passes + halvings, self._most or _MOST_ITERATIONS)

    def at(self, tables: Floats, tally: Tally | None = None) -> Estimate:
        """Makes a pass, unless its `tally` is given. A row with no count at all does not step."""
        flat, prior = self._flat, self._prior
        self._passes += tally is None
        tally = tally or self._expect(flat.split(tables))
        counts, counted = flat.joined(tally.counts), prior > 0
        counts = np.where(flat.totals(counts) > _LEAST_SHARE * tally.cases, counts, 0) + prior
        totals, stepped = flat.totals(counts), flat.normalised(counts, tables)
        objective = tally.log_likelihood + float(prior[counted] @ logarithm(tables[counted]))
        experience = (totals - flat.totals(flat.joined(tally.idle))).clip(0)
        return Estimate(tables, tally.log_likelihood, objective, stepped, totals, experience)

    def counted(self, start: Estimate, tally: Tally) -> Climb:
        """The one step that an exact tally needs. Its counts also say what that step gains."""
        counts = self._flat.joined(tally.counts)
        used = counts * start.stepped > 0
        gains = logarithm(start.stepped[used]) - logarithm(start.tables[used])
        reached = start.log_likelihood + float(counts[used] @ gains)
        end = start._replace(tables=start.stepped, log_likelihood=reached)
        return Climb(end, [start.log_likelihood], True)

    def best_run(
        self, start: Estimate, hidden: Hidden, restarts: int, random: np.random.Generator
    ) -> Climb:
        """The climb from `start`, unless one from a nudge or a restart ends higher."""
        flat = self._flat

        def symmetric(point: Estimate) -> bool:
            tables = flat.split(point.tables)
            return any(_treats_alike(tables[i], parents) for i, parents in hidden.items())

        def better(tables: Floats) -> Climb:
            run = self._climb(self.at(flat.normalised(tables)))
            gains = run.end.objective > best.end.objective + _BETTER
            return run if gains and run.end.log_likelihood > best.end.log_likelihood else best

        # The cases that give a whole family make a good first guess. A plain step is one case more.
        known = self._known + self._prior * (flat.totals(self._known) > 0)
        guess, nudges = flat.normalised(known + start.stepped), _NUDGES * symmetric(start)
        best = self._climb(start, guess, scored=bool(nudges or restarts))
        for attempt in range(nudges):
            if not symmetric(best.end):
                break
            logs = {i: random.normal(size=flat.shapes[i]) for i in hidden}
            # A chain of hidden states gains little until they both last and show, so some must.
            for i, parents in hidden.items() if attempt % 2 == 0 else ():
                same = range(flat.shapes[i][-1])
                for axis in np.flatnonzero([parent.is_own_past for parent in parents]):
                    np.moveaxis(logs[i], axis, -2)[..., same, same] += 2
            best = better(guess * np.exp(flat.joined(logs)))
        for _ in range(restarts):
            best = better(random.exponential(size=len(guess)) * (start.tables > 0))
        # A row that has no count at all is as the model had it.
        tables = np.where(best.end.totals > 0, best.end.tables, start.tables)
        return best._replace(end=best.end._replace(tables=tables))

    def _climb(self, point: Estimate, guess: Floats | None = None, scored: bool = True) -> Climb:
        """Iterate from `point`, trying `guess` first.

        Unless it must be `scored`, a climb that is cut short makes no pass after its last step,
        and ends with a log-likelihood of NaN.
        """
        curve: list[float] = []
        moves: deque[_Move] = deque(maxlen=min(20, 2 + _REMEMBERED // len(point.tables)))
        while True:
            curve.append(point.log_likelihood)
            last = len(curve) == (self._most or _MOST_ITERATIONS)
            if last and not scored:
                converged = not moves and self._error(point, point.stepped) < self._tolerance
                end = point._replace(tables=point.stepped, log_likelihood=math.nan)
                return Climb(end, curve, converged)
            tried = self.at(guess) if guess is not None and self._tolerance and not last else None
            if tried and len(curve) > 1:  # A guess that fails still shows the curvature.
                moves.append(_move(point, tried))
            if tried and tried.objective >= point.objective - _ROUNDING * abs(point.objective):
                point, experience = tried, tried.experience
            else:
                before, point, experience = point, self.at(point.stepped), point.experience
                moves.append(_move(before, point))
            roots = np.sqrt(point.tables) + _direction(point, moves)
            # An entry that came to zero could never leave it.
            guess = self._flat.normalised(np.maximum(roots**2 * (roots > 0), point.stepped / 100))
            self._latest_error = self._error(point, guess)
            if (converged := self._latest_error < self._tolerance) or last:
                return Climb(point._replace(experience=experience), curve, converged)

    def _error(self, point: Estimate, guess: Floats) -> float:
        """An estimate of the most by which any entry is off.

        The next guess cannot know of a slow drift that quicker ones have masked so far. But a plain
        step goes about as far as the share of its row's counts that is certain, or further.
        """
        step = np.abs(point.stepped - point.tables)
        if step.max() < 1e-15:  # Floating point comes no nearer.
            return 0.0
        drift = step * np.maximum(point.totals / self._certain, 1)
        return float(max(3 * np.abs(guess - point.tables).max(), drift.max()))


# A change in the roots of the entries, and how much shorter the plain step is after it.
_Move = tuple[Floats, Floats]


def _pull(point: Estimate) -> Floats:
    """The plain step, in the roots of the entries."""
    return np.sqrt(point.stepped) - np.sqrt(point.tables)


def _move(before: Estimate, after: Estimate) -> _Move:
    """The move with Powell's damping: on a plateau, the next may be five times as long."""
    change, pull = np.sqrt(after.tables) - np.sqrt(before.tables), _pull(before)
    fall, weighted = pull - _pull(after), change * after.totals
    slope, bend = weighted @ pull, weighted @ fall
    if bend < 0.2 * slope > 0:
        fall = pull + (fall - pull) * (0.8 * slope / (slope - bend))
    return change, fall


def _direction(point: Estimate, moves: Sequence[_Move]) -> Floats:
    """The two loops of L-BFGS (Nocedal 1980), with each row weighted by its counts."""
    step, weights, undo = _pull(point), point.totals, []
    for change, fall in reversed(moves):
        if (bend := (change * weights) @ fall) > 1e-200:
            share = (change * weights) @ step / bend
            step = step - share * fall
            undo.append((change, fall, bend, share))
    for change, fall, bend, share in reversed(undo):
        step = step + change * (share - (fall * weights) @ step / bend)
    return step


def _treats_alike(table: Floats, parents: Sequence[Parent]) -> bool:
    """Whether two ways for its parents to be in hidden states have all but the same effect.

    No plain step would make them differ, as the cases say the same of both.
    """
    hidden = {at: parent.hidden for at, parent in enumerate(parents) if parent.hidden.sum() > 1}
    table = np.moveaxis(table, [*hidden], range(len(hidden)))[np.ix_(*hidden.values())]
    effects = table.reshape(np.prod(table.shape[: len(hidden)]), -1)
    effects = effects[(effects % 1).any(axis=1)]  # A gate has nothing to learn.
    effects = effects[(effects @ np.sin(np.arange(effects.shape[1]))).argsort()]  # Like by like.
    return bool((np.abs(np.diff(effects, axis=0)).max(axis=1) < 0.002).any())
