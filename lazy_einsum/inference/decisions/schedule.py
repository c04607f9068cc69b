"""The order in which to settle a diagram's decisions, and what each needs. It reads no numbers.

A decision can be settled for good once its best policy depends on that of no other open decision
(Lauritzen and Nilsson, 2001). The utilities that it can change then give way to one utility, of
what its policy reads. If nothing is forgotten, the last open decision is always such a one.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from lazy_einsum._util import machine
from lazy_einsum._util.errors import MemoryLimitError, listing
from lazy_einsum.inference.decisions.chance import Chance
from lazy_einsum.model.diagram import InfluenceDiagram, Utility
from lazy_einsum.model.graph import children_of, reached
from lazy_einsum.planning.memory import ENTRY, in_units

# Arrays of a policy's size: those that a strategy keeps, and those that it takes to find one.
_KEPT, _WORKING = 2, 4


class Stage(NamedTuple):
    """The expected sum of the utilities `at_stake`, for each combination of states of `axes`.

    The last axis is the decision, and the others are its policy's parents. `requisite` has the
    variables that this takes, and for each whether it takes its table too.
    """

    axes: list[str]
    at_stake: list[str]
    requisite: dict[str, bool]


class Schedule(NamedTuple):
    """The utility that a `settled` stage leaves takes the name of the first that it had at stake.

    The `interdependent` decisions come next, and cannot be settled one by one. `total` has no axes.
    """

    settled: list[Stage]
    interdependent: list[Stage]
    total: Stage


def schedule(diagram: InfluenceDiagram, chance: Chance, recall: bool) -> Schedule:
    """Raises `MemoryLimitError` if the policies cannot fit."""
    graph = _Unsettled(diagram, chance, recall)
    settled = []
    while graph.open:
        if stage := next(filter(None, map(graph.independent, reversed(graph.open))), None):
            graph.settle(stage)
            settled.append(stage)
        elif not graph.drop_idle_arcs():
            break
    interdependent = [graph.stage(name) for name in reversed(graph.open)]
    _require_room([*settled, *interdependent], chance)
    utilities = [name for name in graph.parents if name not in chance.nodes]
    return Schedule(settled, interdependent, Stage([], utilities, graph.requisite(utilities, ())))


class _Unsettled:
    """The graph of the open decisions, the utilities, the findings and their ancestors."""

    def __init__(self, diagram: InfluenceDiagram, chance: Chance, recall: bool) -> None:
        self._chance, self._recall = chance, recall
        self.parents: dict[str, Sequence[str]] = {
            name: (node if isinstance(node, Utility) else chance.nodes[name]).parents
            for name, node in diagram.items()
        }
        # For each open decision, what it is the first to know, itself included.
        self.open: dict[str, list[str]] = {}
        # All that some open decision knows, numbered in the order that it becomes known.
        self._known: dict[str, int] = {}
        seen: list[str] = []
        for name in diagram.decisions:
            # What a fixed decision knew is remembered too.
            seen = [*seen, *diagram[name].parents] if recall else [*diagram[name].parents]
            if name not in chance.findings:
                self.parents[name], seen = list(dict.fromkeys(seen)), []
                self.open[name] = [v for v in (*self.parents[name], name) if v not in self._known]
                self._known.update({v: len(self._known) + i for i, v in enumerate(self.open[name])})
        self._children = children_of(self.parents)
        self._drop_barren(chance.nodes)

    def stage(self, decision: str) -> Stage:
        chance, known = self._chance, self._known
        if not self._recall:
            known = {name: i for i, name in enumerate([*self.parents[decision], decision])}
        at_stake = [v for v in self._descendants(decision) if v not in chance.nodes]
        requisite = self.requisite(at_stake, known) | {decision: False}
        read = [
            name
            for name in requisite
            if name in known and name != decision and name not in chance.observed
            if len(chance.nodes[name].states) > 1
        ]
        return Stage([*sorted(read, key=known.__getitem__), decision], at_stake, requisite)

    def independent(self, decision: str) -> Stage | None:
        """The decision's stage, unless the policy of another open one could matter to it."""
        if any(v in self.open for v in self._descendants(decision)):
            return None
        stage = self.stage(decision)
        relies = any(table and name in self.open for name, table in stage.requisite.items())
        return None if relies else stage

    def settle(self, stage: Stage) -> None:
        *read, decision = stage.axes
        for name in self.open.pop(decision):
            del self._known[name]
        loose = [decision]
        for utility in stage.at_stake:
            loose += self._set_parents(utility, ())
        for utility in stage.at_stake[1:]:
            del self.parents[utility]
        if stage.at_stake:
            self._set_parents(stage.at_stake[0], read)
        self._drop_barren(loose)

    def drop_idle_arcs(self) -> bool:
        """Drop the arcs from what cannot help a decision, and say whether there were any."""
        dropped = False
        for decision in reversed(self.open):
            read = self.stage(decision).axes[:-1]
            if len(read) < len(self.parents[decision]):
                self._drop_barren(self._set_parents(decision, read))
                dropped = True
        return dropped

    def requisite(self, utilities: Iterable[str], known: Container[str]) -> dict[str, bool]:
        """The variables that the utilities' expectations need, whatever states are `known`.

        This is Bayes-ball (Shachter, 1998). Those marked True need their tables too.
        """
        observed, findings = self._chance.observed, self._chance.findings
        passed_up: dict[str, bool] = {}
        passed_down = set()
        visits = [(name, True) for utility in utilities for name in self.parents[utility]]
        for name, from_child in visits:
            if given := name in known or name in observed:
                passed_up.setdefault(name, False)
            up = not from_child if given else from_child or name in findings
            if up and not passed_up.get(name):
                passed_up[name] = True
                visits += [(parent, True) for parent in self.parents[name]]
            if not given and name not in passed_down:
                passed_down.add(name)
                visits += [(child, False) for child in self._children[name]]
        return passed_up

    def _descendants(self, name: str) -> Iterable[str]:
        return reached(self._children.__getitem__, self._children[name])

    def _set_parents(self, name: str, parents: Sequence[str]) -> Sequence[str]:
        """Returns those that it had."""
        former, self.parents[name] = self.parents[name], parents
        for parent in former:
            del self._children[parent][name]
        for parent in parents:
            self._children[parent][name] = None
        return former

    def _drop_barren(self, suspects: Iterable[str]) -> None:
        """So that no later stage walks through what is settled."""
        for name in (frontier := list(suspects)):
            needed = name in self.open or name in self._chance.findings or self._children[name]
            if name in self.parents and not needed:
                frontier += self._set_parents(name, ())
                del self.parents[name]


def _require_room(stages: Sequence[Stage], chance: Chance) -> None:
    entries = {axes[-1]: chance.combinations(axes) for axes, *_ in stages}
    needed = ENTRY * (_KEPT * sum(entries.values()) + _WORKING * max(entries.values(), default=0))
    if needed > (limit := machine.default_limit()):
        *read, decision = max(stages, key=lambda stage: entries[stage.axes[-1]]).axes
        raise MemoryLimitError(
            f"the policy of {decision!r} has a row for each combination of {len(read)} variables "
            f"({listing(read, 5)}); solving needs {in_units(needed)}, and may use "
            f"{in_units(limit)}. Give some of them as evidence, or let the decision know less"
        )
