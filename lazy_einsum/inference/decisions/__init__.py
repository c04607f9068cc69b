"""Influence diagrams, solved with ordinary queries.

`schedule` orders the work from the graph alone, and `policies` does it with the expected utilities
that `chance` gives.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lazy_einsum._util.errors import EvidenceError, ModelError, OptionError, listing
from lazy_einsum.inference.decisions.chance import (
    ROUNDING,
    Chance,
    engine_with,
    expectation,
    first_causes,
    payoffs_of,
)
from lazy_einsum.inference.decisions.policies import optimise
from lazy_einsum.inference.decisions.schedule import Schedule, schedule
from lazy_einsum.inference.results.strategy import Strategy
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.evidence import Evidence
from lazy_einsum.model.indexed import Names
from lazy_einsum.model.names import known_as, listed
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node, with_table


def solve(
    diagram: InfluenceDiagram, evidence: Evidence | None = None, *, recall: bool | None = None
) -> Strategy:
    """The `Strategy` with the highest expected utility in an `InfluenceDiagram`.

    `evidence` is as for `Engine.query`, and is known before any decision is made. Evidence on a
    decision fixes it. Evidence that another decision could change is an `EvidenceError`. `recall`
    stands in for the diagram's own, if it is given.

    A `diagram` of another type is a `ModelError`, as are policies with limited memory that have too
    many combinations to find the best for certain. Too large a policy is a `MemoryLimitError`.

    >>> import lazy_einsum as le
    >>> rain = le.Node("rain", ["yes", "no"], [0.3, 0.7])
    >>> umbrella = le.Decision("umbrella", ["take", "leave"])
    >>> comfort = le.Utility("comfort", [[70, 0], [80, 100]], ["rain", "umbrella"])
    >>> le.solve(le.InfluenceDiagram([rain, umbrella, comfort]))
    expected utility = 77
    <BLANKLINE>
    umbrella: expected utility of each choice
    take  leave  best
    77    70     take
    """
    remembers = _remembers("solve", diagram, recall)
    chance = Chance(diagram, evidence)
    found = optimise(diagram, chance, schedule(diagram, chance, remembers))
    nodes = {name: found.policies.get(name, diagram[name]) for name in chance.nodes}
    for name in set(diagram.decisions).difference(chance.open):
        node = chance.nodes[name]
        nodes[name] = with_table(node, [state == chance.findings[name] for state in node.states])
    net = BayesianNetwork(nodes.values(), name=diagram.name)  # type: ignore[arg-type]
    total, following = found.expected_utility, _Following(diagram, chance, found.policies)
    return Strategy(diagram, chance.evidence, total, net, found.choices, remembers, following)


class _Following(NamedTuple):
    """A diagram whose open decisions follow these policies."""

    diagram: InfluenceDiagram
    chance: Chance
    policies: dict[str, Node]

    def utilities(self) -> dict[str, float]:
        """The expected value of each utility."""
        if not (payoffs := payoffs_of(self.diagram)):
            return {}
        engine = engine_with((self.chance.nodes | self.policies).values(), payoffs.values())
        posterior = engine.query([*payoffs], self.chance.findings)
        return {u: own.offset + float(own.mean(posterior[u])) for u, own in payoffs.items()}

    def totals(self, decision: str, given: Sequence[str] = ()) -> Floats:
        """The expected sum of all the utilities for each choice, with the axes of `given` first.

        The other decisions follow their policies. In a row that those never lead to, the decisions
        among `given` are taken as made all the same.
        """
        chance, payoffs, axes = self.chance, payoffs_of(self.diagram).values(), [*given, decision]

        def total(free: Sequence[str]) -> Floats:
            nodes = chance.nodes | {d: own for d, own in self.policies.items() if d not in free}
            found, _ = expectation(nodes, chance.findings, payoffs, axes)
            return found.table + found.offset

        found = total([decision])
        if np.isnan(found).any() and any(name in self.policies for name in given):
            return np.where(np.isnan(found), total(axes), found)
        return found


def value_of_information(
    diagram: InfluenceDiagram,
    decision: str,
    evidence: Evidence | None = None,
    *,
    candidates: Names | None = None,
    recall: bool | None = None,
) -> dict[str, float]:
    """What knowing each candidate before `decision` would add to the expected utility.

    The result maps each of `candidates` to that gain, largest first. By default they are all the
    unobserved chance variables that could be known in time. `evidence` and `recall` are as for
    `solve`. A `decision` that is not one, or a candidate that is not a chance variable or could not
    be known in time, is an `EvidenceError`.

    >>> import lazy_einsum as le
    >>> worth = le.value_of_information(le.example("orchard"), "heaters")
    >>> {name: round(gain, 2) for name, gain in worth.items()}
    {'frost': 7.25, 'forecast': 0.0}
    """
    remembers = _remembers("value_of_information", diagram, recall)
    remembers |= recall is None and not diagram._remembering()
    if (name := known_as(decision, diagram.decisions)) is None:
        others = f"its decisions are {listing(diagram.decisions)}" if diagram.decisions else ""
        raise EvidenceError(
            f"{decision!r} is not a decision of the diagram; {others or 'it has none'}"
        )
    chance = Chance(diagram, evidence)
    chosen = _candidates(diagram, name, chance, candidates)
    # A utility's constant part is worth nothing to know, and could drown what is.
    centred = (diagram[u].replace(table=own.table) for u, own in payoffs_of(diagram).items())
    diagram = diagram.replace(*centred)
    usual = schedule(diagram, chance, remembers)
    before = optimise(diagram, chance, usual)
    gains = dict.fromkeys(chosen, 0.0)
    for candidate in chosen:
        parents = [*dict.fromkeys([*diagram[name].parents, candidate])]
        informed = diagram.replace(diagram[name].replace(parents=parents))
        stages = schedule(informed, chance, remembers)
        if _reads(stages) != _reads(usual):
            after = optimise(informed, chance, stages)
            gain = after.expected_utility - before.expected_utility
            if gain > before.error + after.error + ROUNDING * abs(before.expected_utility):
                gains[candidate] = gain
    return dict(sorted(gains.items(), key=lambda pair: -pair[1]))


def _reads(stages: Schedule) -> dict[str, set[str]]:
    """The variables that each policy reads."""
    return {axes[-1]: set(axes) for axes, *_ in (*stages.settled, *stages.interdependent)}


def _candidates(
    diagram: InfluenceDiagram, decision: str, chance: Chance, given: Names | None
) -> list[str]:
    too_late = first_causes(diagram, diagram.decisions[diagram.decisions.index(decision) :])
    variables = dict.fromkeys(name for name, node in diagram.items() if isinstance(node, Node))
    if given is None:
        return [name for name in variables if name not in too_late and name not in chance.observed]
    found = []
    for candidate in listed(given, diagram):
        if (name := known_as(candidate, variables)) is None:
            raise EvidenceError(
                f"the candidate {candidate!r} is not a chance variable of the diagram; "
                f"those are {listing(variables)}"
            )
        if name in too_late:
            cause = too_late[name]
            raise EvidenceError(
                f"{name!r} cannot be known before {decision!r}, since {cause!r} could change it"
            )
        found.append(name)
    return found


def _remembers(call: str, diagram: object, recall: object) -> bool:
    """Whether decisions remember. It raises for a diagram or a `recall` of the wrong type."""
    if not isinstance(diagram, InfluenceDiagram):
        raise ModelError(
            f"{call} needs an InfluenceDiagram, not {type(diagram).__name__}; "
            "`InfluenceDiagram.load` reads one from a file"
        )
    if recall is not None and not isinstance(recall, bool | np.bool_):
        raise OptionError(f"recall must be None, True or False, not {recall!r}")
    return diagram.recall if recall is None else bool(recall)
