"""Finding the best policies: stage by stage, and together where they depend on one another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import MemoryLimitError, ModelError, listing
from lazy_einsum.inference.decisions.chance import (
    Chance,
    Payoff,
    engine_with,
    expectation,
    payoffs_of,
)
from lazy_einsum.inference.decisions.schedule import Schedule, Stage, schedule
from lazy_einsum.inference.results.strategy import Choices
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.graph import children_of, reached
from lazy_einsum.model.node import Floats, Node, uniform_root, with_table
from lazy_einsum.run.underflow import TIE

_RANDOM_STARTS = 3
_BOUNDING = 2**20  # entries in a policy that is found only for an upper bound
_SEARCHED = 2**24  # entries in any array of the search
_COMPARED = 2**16  # entries in a table whose plans are compared in pairs

Picks = NDArray[np.intp]  # a choice for each row of a policy


def optimise(diagram: InfluenceDiagram, chance: Chance, stages: Schedule) -> Solver:
    """The best policies, or a `ModelError` if none can be shown to be the best.

    Each group of interdependent policies is tried in every combination. Where those are too many,
    a local search must reach the value with recall, which no strategy can exceed.
    """
    solver = Solver(chance, payoffs_of(diagram), stages)
    starts: dict[str, Floats] = {}
    for group in _groups(stages.interdependent):
        starts |= _best_of_all(group, solver.nodes(stages.total), chance, solver.payoffs)
    solver.improve(starts, None)
    if not (unsure := [axes[-1] for axes, *_ in stages.interdependent if axes[-1] not in starts]):
        return solver
    if (bound := _with_recall(diagram, chance)) is not None:
        for seed in range(_RANDOM_STARTS + 1):
            # From uniform policies alone, no decision would ever start to signal to another.
            if seed:
                solver.improve(starts, np.random.default_rng(seed))
            if solver.expected_utility + solver.error >= bound:
                return solver
    raise ModelError(
        f"with limited memory, the policies of {listing(unsure[::-1], 6)} depend on one another, "
        "and have too many combinations to find the best for certain; let decisions remember "
        "with recall=True or with more arcs, or fix some of them with evidence"
    )


def _with_recall(diagram: InfluenceDiagram, chance: Chance) -> float | None:
    """The best expected utility if nothing were forgotten, less rounding; or None if too costly."""
    try:
        stages = schedule(diagram, chance, True)
    except MemoryLimitError:
        return None
    if any(chance.combinations(stage.axes) > _BOUNDING for stage in stages.settled):
        return None
    found = optimise(diagram, chance, stages)
    stakes = sum(payoff.scale for payoff in payoffs_of(diagram).values())
    return (
        found.expected_utility - found.error - TIE * stakes - 4 * math.ulp(found.expected_utility)
    )


class Solver:
    """The `policies` found so far. Rounding may put their `expected_utility` off by `error`."""

    def __init__(self, chance: Chance, payoffs: dict[str, Payoff], stages: Schedule) -> None:
        self._chance, self.payoffs, self._stages = chance, payoffs, stages
        self.policies: dict[str, Node] = {}
        self.choices: dict[str, Choices] = {}
        for stage in stages.settled:
            # What was at stake becomes one utility, of what the policy reads.
            found, best = self._choose(stage)
            for name in stage.at_stake:
                del payoffs[name]
            if stage.at_stake:
                merged = found._replace(parents=stage.axes[:-1], table=_at(found.table, best))
                payoffs[merged.name] = merged.centred()

    def improve(self, starts: Mapping[str, Floats], random: np.random.Generator | None) -> None:
        """Improve one interdependent policy at a time, until none can be improved.

        This is single policy updating (Lauritzen and Nilsson, 2001). A policy that has no table in
        `starts` begins uniform, or `random`.
        """
        nodes, stages = self._chance.nodes, self._stages.interdependent
        for (*read, name), *_ in stages:
            *rows, size = (len(nodes[v].states) for v in (*read, name))
            table = (
                random.dirichlet([1] * size, rows) if random else np.full([*rows, size], 1 / size)
            )
            self.policies[name] = with_table(nodes[name], starts.get(name, table), read)
        chosen = {name: np.asarray(table.argmax(axis=-1)) for name, table in starts.items()}
        # Rows that are never reached could go round in a circle, so any repeat ends the search.
        seen = set()
        while (state := tuple(best.tobytes() for best in chosen.values())) not in seen:
            seen.add(state)
            for stage in stages:
                _, chosen[stage.axes[-1]] = self._choose(stage, chosen.get(stage.axes[-1]))
        total, error = self._expectation(self._stages.total)
        self.expected_utility, self.error = float(total.table) + total.offset, float(error)

    def nodes(self, stage: Stage) -> dict[str, Node]:
        """Those that the stage needs, with the policies found so far."""
        nodes = self._chance.nodes
        return {
            name: self.policies.get(name, nodes[name]) if table else uniform_root(nodes[name])
            for name, table in stage.requisite.items()
        }

    def _expectation(self, stage: Stage) -> tuple[Payoff, Floats]:
        payoffs = [self.payoffs[name] for name in stage.at_stake]
        return expectation(self.nodes(stage), self._chance.findings, payoffs, stage.axes)

    def _choose(self, stage: Stage, former: Picks | None = None) -> tuple[Payoff, Picks]:
        """Adopt the best choice in each row: the `former` one, if none is better."""
        (found, error), (*read, name) = self._expectation(stage), stage.axes
        # Choices that differ by no more than their errors are equal, as are those of a row of NaN.
        hopeful, sure = np.nan_to_num(found.table + error), np.nan_to_num(found.table - error)
        good = hopeful >= sure.max(axis=-1, keepdims=True)
        best = good.argmax(axis=-1)
        if former is not None:
            best = np.where(_at(good, former), former, best)
        table = best[..., None] == np.arange(good.shape[-1])
        self.policies[name] = with_table(self._chance.nodes[name], table, read)
        self.choices[name] = Choices(found.table + found.offset, found.counted)
        return found, best


def _at(table: NDArray[Any], choices: Picks) -> NDArray[Any]:
    """Each row's entry at its choice."""
    return np.take_along_axis(table, choices[..., None], axis=-1)[..., 0]


def _groups(stages: Sequence[Stage]) -> Iterator[list[Stage]]:
    """The stages, parted so that no two parts have the same utility at stake."""
    links: dict[str, list[str]] = {stage.axes[-1]: stage.at_stake for stage in stages}
    for (*_, decision), at_stake, _ in stages:
        for utility in at_stake:
            links.setdefault(utility, []).append(decision)
    while stages:
        linked = reached(links.__getitem__, stages[0].axes[-1:])
        yield [stage for stage in stages if stage.axes[-1] in linked]
        stages = [stage for stage in stages if stage.axes[-1] not in linked]


def _best_of_all(
    group: Sequence[Stage], nodes: Mapping[str, Node], chance: Chance, payoffs: Mapping[str, Payoff]
) -> dict[str, Floats]:
    """The tables of the group's best policies, or none if there are too many to try.

    The decision with the most policies needs no plan: it takes each row's best choice.
    """
    size = chance.combinations
    counts = {axes[-1]: size(axes[-1:]) ** min(size(axes[:-1]), 64) for axes, *_ in group}
    last = max((axes for axes, *_ in group[::-1]), key=lambda axes: counts[axes[-1]])
    tried = [axes for axes, *_ in group if axes is not last]
    if any(counts[axes[-1]] * size(axes) > _SEARCHED for axes in tried):
        return {}
    at_stake = {name: payoffs[name] for stage in group for name in stage.at_stake}
    search = _StrategySearch(nodes, at_stake, chance, last)
    for *read, decision in tried:
        search.add_plan(decision, read)
    for *_, decision in tried[:-1]:  # Pruning the last would cost more than trying it.
        search.prune(decision)
    return search.best()


class _StrategySearch:
    """The best of all strategies, for decisions whose policies depend on one another.

    A decision gets one more parent, its *plan*, with a state for each policy that it could follow.
    Then the value of every strategy is one query. Plans that cannot be the best, whatever the
    earlier decisions do, are dropped first, as in Mauá, de Campos and Zaffalon (2012).
    """

    def __init__(
        self, nodes: Mapping[str, Node], payoffs: dict[str, Payoff], chance: Chance, last: list[str]
    ) -> None:
        self._nodes, self._payoffs, self._chance, self._last = dict(nodes), payoffs, chance, last
        *read, decision = last
        shape = self._shape(last)
        self._nodes[decision] = with_table(nodes[decision], np.full(shape, 1 / shape[-1]), read)
        self._open, self._taken = {decision}, {*chance.nodes, *payoffs}
        # For each plan, the policy that some decisions have in each of its states.
        self._plans: dict[str, dict[str, Floats]] = {}

    def add_plan(self, decision: str, read: Sequence[str]) -> None:
        """Let the decision follow whichever policy its plan says."""
        *rows, size = shape = self._shape([*read, decision])
        places = size ** np.arange(math.prod(rows))[::-1]
        choices = np.arange(size ** len(places))[:, None] // places % size
        tables = np.eye(size)[choices].reshape(-1, *shape)
        plan = self._plan({decision: tables})
        self._nodes[decision] = with_table(self._nodes[decision], tables, [plan, *read])
        self._open.add(decision)

    def prune(self, decision: str) -> None:
        """Put one payoff in place of all that the decision leads to, if no other open one is there.

        Its parents are a new plan, and the variables through which alone the rest can act on it.
        """
        parents = {name: own.parents for name, own in (self._nodes | self._payoffs).items()}
        children = children_of(parents)
        inside = reached(children.__getitem__, [decision])
        border = {p: None for name in inside for p in parents[name] if p not in inside}
        plans = [name for name in border if name in self._plans]
        for name in [*border]:  # The smaller the border, the more plans are beaten all along it.
            free = name not in (*plans, *self._open, *self._chance.findings)
            if free and children[name].keys() <= inside.keys() and {*parents[name]} <= {*border}:
                inside[name] = border.pop(name)
        given = [name for name in border if name not in plans]
        if len(self._open & {*inside}) > 1 or math.prod(self._shape([*border])) > _COMPARED:
            return
        self._open.remove(decision)
        parts = [self._payoffs.pop(name) for name in inside if name in self._payoffs]
        nodes = {name: self._nodes.pop(name) for name in inside if name in self._nodes}
        nodes |= {name: uniform_root(self._nodes[name]) for name in border}
        found, error = expectation(nodes, {}, parts, [*plans, *given])
        table = found.table.reshape(-1, *self._shape(given))
        kept = _unbeaten(table, error)
        plan = self._plan(self._policies(plans, kept))
        merged = found._replace(parents=[plan, *given], table=table[kept])
        self._payoffs[merged.name] = merged.centred()

    def best(self) -> dict[str, Floats]:
        """Try the plans that are left in every combination."""
        plans, last = [*self._plans], self._last
        if math.prod(self._shape([*plans, *last])) > _SEARCHED:
            return {}
        findings = {n: found for n, found in self._chance.findings.items() if n in self._nodes}
        engine = engine_with(self._nodes.values(), self._payoffs.values())
        # Probability times utility. A strategy's value is in proportion to its entries' sum.
        worth = np.zeros(self._shape([*plans, *last]))
        with np.errstate(under="ignore"):
            for name, payoff in self._payoffs.items():
                worth += payoff.mean(engine.joint([*plans, *last, name], findings))
            worth = worth.reshape(-1, *self._shape(last))
            totals = worth.max(axis=-1).reshape(len(worth), -1).sum(axis=1)
            best = int(_first_best(totals))
            policy = np.eye(worth.shape[-1])[_first_best(worth[best])]
        return self._policies(plans, best) | {last[-1]: policy}

    def _plan(self, policies: dict[str, Floats]) -> str:
        name, count = "plan", len(next(iter(policies.values())))
        while name in self._taken or name in self._plans:
            name += "'"
        self._nodes[name] = Node(name, range(count), np.full(count, 1 / count))
        self._plans[name] = policies
        return name

    def _policies(self, plans: Sequence[str], kept: int | list[int]) -> dict[str, Floats]:
        """Take the plans away, and give their policies in these of their combinations."""
        policies: dict[str, Floats] = {}
        for plan, states in zip(plans, np.unravel_index(kept, self._shape(plans)), strict=True):
            policies |= {name: tables[states] for name, tables in self._plans.pop(plan).items()}
            del self._nodes[plan]
        return policies

    def _shape(self, names: Sequence[str]) -> list[int]:
        return [len(self._nodes[name].states) for name in names]


def _first_best(values: Floats) -> Picks:
    """Along the last axis, the first of those that only rounding tells from the highest."""
    least = values.max(axis=-1, keepdims=True) - TIE * np.abs(values).max(axis=-1, keepdims=True)
    return np.asarray((values >= least).argmax(axis=-1))


def _unbeaten(expected: Floats, error: Floats) -> list[int]:
    """The plans, along the first axis, that no other beats everywhere. Of equals, the first."""
    rows, error = expected.reshape(len(expected), -1), error.reshape(len(expected), -1)
    left, kept = np.argsort(-rows.sum(axis=1)), []
    while left.size:
        lead, margin = rows[left] - rows[left[0]], error[left] + error[left[0]]
        kept.append(int(left[(np.abs(lead) <= margin).all(axis=1)].min()))
        left = left[(lead > margin).any(axis=1)]
    return sorted(kept)
