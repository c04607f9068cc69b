"""The explorer's findings, and what its engine makes of them, as the bars of each node."""

from __future__ import annotations

import functools
import math
import numbers
import time
from collections.abc import Collection, Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from lazy_einsum._util.errors import (
    EvidenceError,
    LazyEinsumError,
    MemoryLimitError,
    ModelError,
    OptionError,
    quoted,
)
from lazy_einsum.inference.decisions import solve, value_of_information
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.explain import pruned
from lazy_einsum.inference.results.moments import Scale
from lazy_einsum.inference.results.posterior import Distribution, Posterior
from lazy_einsum.inference.results.strategy import Strategy
from lazy_einsum.inference.results.text import printable, probability
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.evidence import Evidence, Intervention
from lazy_einsum.model.graph import reached
from lazy_einsum.model.names import listed
from lazy_einsum.model.states import is_missing, match_state
from lazy_einsum.views.charts import NOTICEABLE, Change, spread
from lazy_einsum.views.graph import Bars, Outline, Sketch
from lazy_einsum.views.markup import abridged
from lazy_einsum.views.plans import MEANINGS

_FACTORS_LISTED, _STATES_WORDED = 60, 6
_HALF_SHADE = 2.5  # the change in the log of the odds that is shaded half as deep as can be


class Finding(NamedTuple):
    """A finding in each form that the explorer needs."""

    kind: str = ""
    text: str = ""
    given: Any = None  # a copy for `query`, with a single state as the network spells it
    json: Any = None  # for the widget's state. All but an intervention stay findings for `query`.
    states: Sequence[int] = ()  # those that it allows
    weights: Sequence[float] = ()
    number: str = ""  # A measurement is text, since JSON has no infinity.

    @classmethod
    def of(cls, node: Sketch, given: Any) -> Finding:
        label, states = node.label, node.states
        position = functools.partial(match_state, label, states)
        if isinstance(given, Intervention):
            own = cls.of(node, given.state)
            forms = f"do({own.text})", Intervention(own.given), {"do": own.json}
            return cls("intervened", *forms, own.states, number=own.number)
        if isinstance(given, Mapping):
            by_position = {position(state): float(weight) for state, weight in given.items()}
            weights = [by_position[s] for s in range(len(states))]
            named = dict(zip(states, weights, strict=True))
            text = abridged([f"{state} ×{w:.4g}" for state, w in named.items()], _STATES_WORDED)
            return cls("likelihood", f"{label}: {text}", dict(given), named, weights=weights)
        if isinstance(given, Set):
            allowed = sorted({*map(position, given)})
            names = [states[s] for s in allowed]
            few = len(names) <= _STATES_WORDED
            text = " or ".join(names) if few else f"one of {abridged(names, 3)}"
            flags = dict.fromkeys(states, 0) | dict.fromkeys(names, 1)
            return cls("set", f"{label} = {text or 'no state'}", frozenset(given), flags, allowed)
        state = states[s := position(given)]
        if not isinstance(given, numbers.Real) or states.intervals is None or state == str(given):
            return cls("observed", f"{label} = {state}", state, state, [s])
        plain = int(given) if isinstance(given, numbers.Integral) else float(given)
        number, json = f"{plain:.15g}", plain if math.isfinite(plain) else state
        return cls("observed", f"{label} = {number} ({state})", given, json, [s], number=number)

    def summary(self, distribution: Distribution) -> str:
        """The mean and the deviation, if any, or else the measurement, which says more."""
        moments = spread(distribution)
        return moments and (self.number or moments)


def numeric(node: Sketch) -> bool:
    """Whether it has a mean."""
    try:
        return bool(node.states and Scale(node.label, node.states))
    except ModelError:
        return False


class Subject:
    """What is explored: a network through its engine, or an influence diagram, solved afresh."""

    def __init__(self, given: Engine | InfluenceDiagram, recall: bool | None = None) -> None:
        self._given, self._recall = given, recall
        self.model = given.net if isinstance(given, Engine) else given
        self.outline = Outline.of(self.model)
        self.variables = [name for name, node in self.outline.nodes.items() if node.states]
        self.prior = Baseline(self)

    def read(self, evidence: Evidence | None) -> dict[str, Finding]:
        """The findings of valid evidence, by the names as the network spells them."""
        items = () if evidence is None else evidence.items()
        named = ((self.outline.known([key])[0], own) for key, own in items if not is_missing(own))
        return {name: Finding.of(self.outline.nodes[name], own) for name, own in named}

    def under(self, evidence: Evidence | None) -> tuple[Engine, Strategy | None]:
        """The engine to ask. A diagram's follows the strategy that is best for this evidence."""
        if isinstance(self._given, Engine):
            return self._given, None
        strategy = solve(self._given, evidence, recall=self._recall)
        return Engine(strategy.net), strategy

    def worth(self, decision: str, evidence: Evidence) -> dict[str, float]:
        assert isinstance(self._given, InfluenceDiagram)
        return value_of_information(self._given, decision, evidence, recall=self._recall)

    def waiting(self, evidence: Evidence) -> Collection[str]:
        """The variables that cannot be observed yet, since an open decision could change them."""
        nodes = self.outline.nodes
        forced = {name for name, own in evidence.items() if isinstance(own, Intervention)}
        by_chance = {name for name in nodes if nodes[name].kind == "chance"} - forced
        undecided = [n for n in nodes if nodes[n].kind == "decision" and n not in evidence]
        return reached(lambda name: by_chance.intersection(self.outline.children[name]), undecided)

    def targets(self, given: object) -> tuple[str, ...]:
        if given is None:
            return ()
        if hasattr(given, "items") and given is not self.model:
            raise OptionError("the targets are a mapping; findings go in `evidence`")
        known, names = self.outline.known, listed(given, self.outline.nodes)
        for name in names:
            if not (found := known([name])):
                raise EvidenceError(f"the target {quoted(name)} is not a variable of the network")
            if not self.outline.nodes[found[0]].states:
                raise EvidenceError(f"the target {quoted(name)} is a utility, which has no states")
        return tuple(dict.fromkeys(known(names)))


class Baseline:
    """The findings to compare with: none, for the prior. Those that are not valid raise here."""

    def __init__(self, subject: Subject, evidence: Evidence | None = None) -> None:
        if evidence is not None:
            subject.under(evidence)[0].log_probability(evidence)
        self._subject, self.findings = subject, subject.read(evidence)
        self.evidence = {name: own.given for name, own in self.findings.items()}
        self.answer = functools.lru_cache(2)(self._answer)

    def _answer(self, asked: tuple[str, ...] | None) -> tuple[Posterior | None, Strategy | None]:
        """The posterior and a diagram's strategy, if they fit in memory."""
        with suppress(MemoryLimitError):  # Findings can make easy what is out of reach without.
            engine, strategy = self._subject.under(self.evidence)
            return engine.query(asked, self.evidence), strategy
        return None, None


class Answer:
    """The `bars` of the nodes `drawn`, and of the targets. It raises as `query` does."""

    def __init__(
        self,
        subject: Subject,
        drawn: Sequence[str],
        targets: tuple[str, ...],
        evidence: Evidence | None,
        baseline: Baseline,
    ) -> None:
        self.subject, self.targets, self.baseline = subject, targets, baseline
        self._nodes, shown = subject.outline.nodes, dict.fromkeys([*drawn, *targets])
        asked = tuple(name for name in shown if self._nodes[name].states)
        # With no targets named, the plan is the one that `query(evidence=...)` uses too.
        self._asked = None if len(asked) == len(subject.variables) else asked
        start = time.perf_counter()
        self.engine, self.strategy = subject.under(evidence)
        hits = self.engine.cache_info().hits
        self.posterior = self.engine.query(self._asked, evidence)
        seconds, cached = time.perf_counter() - start, self.engine.cache_info().hits > hits
        self.findings = subject.read(evidence)
        self.evidence = {name: own.given for name, own in self.findings.items()}
        self.tick = "baseline" if baseline.evidence else "prior"
        compared = self.evidence or baseline.evidence
        self.before, earlier = baseline.answer(self._asked) if compared else (None, None)
        self.changes = _changes(self.before or self.posterior, self.posterior)
        self.bars = {name: self._bars(name) for name in shown}
        utility = amount(self.strategy.expected_utility) if self.strategy else ""
        if earlier and baseline.evidence:
            utility += f" (baseline {amount(earlier.expected_utility)})"
        self.facts = {
            "utility": utility,
            "probability": self._probability(),
            "time": f"{seconds * 1000:,.2f} ms",
            "plan": "none" if self.engine._classic else "cached" if cached else "new",
        }

    def plan(self) -> list[str]:
        """What was pruned. It takes planning the query again, so it waits to be asked for."""
        if self.engine._classic is not None:
            return ["Only lazy engines prune."]
        report = self.engine.explain(self._asked, self.evidence)
        details = [
            printable(f"{len(own):,} {why} ({MEANINGS[why]}): {abridged(own, _FACTORS_LISTED)}")
            for why, own in pruned(report.messages + report.readouts).items()
        ]
        return [f"{report._summary()}. Pruned from one message or more:", *(details or ["nothing"])]

    def moved(self) -> tuple[list[tuple[str, Change]], bool]:
        """The variables that moved, most first, and whether all could be asked, drawn or not."""
        changes, whole = self.changes, self._asked is None or self.before is None
        if not whole and (before := self.baseline.answer(None)[0]):
            with suppress(MemoryLimitError):
                changes, whole = _changes(before, self.engine.query(None, self.evidence)), True
        moved = (pair for pair in changes.items() if self._is_news(*pair))
        return sorted(moved, key=lambda pair: pair[1].rank), whole

    def notable(self, name: str) -> int | None:
        """What to explain of a target: None for the mean of a quantity, and else a rare state.

        Of the states with under an even share of the prior it is the one that rose most, or if
        none rose noticeably, that fell most.
        """
        node, change = self._nodes[name], self.changes[name]
        if numeric(node) and (len(node.states) > 2 or node.states.intervals):
            return None
        priors = self.subject.prior.answer(self._asked)[0] if self.evidence else None
        prior = np.asarray((priors or self.posterior)[name])
        rare = (prior > 0) & (prior < (1 - 1e-9) / np.count_nonzero(prior))
        if not rare.any():
            return change.leading
        moves = change.rises if change.rises[rare].max() >= NOTICEABLE else abs(change.rises)
        return int(np.lexsort((prior, -moves, ~rare))[0])

    def _is_news(self, name: str, change: Change) -> bool:
        return change.noticeable and not (name in self.evidence or name in self.baseline.evidence)

    def _probability(self) -> str:
        """P(evidence). It is written as one only if the observations rule out no state."""
        given = self.evidence
        figure = from_logarithm(self.engine.log_probability(given))
        seen = [name for name in given if not isinstance(given[name], Intervention | Mapping)]
        if figure != probability(1) or not seen:
            return figure
        forced = {name: given[name] for name in given if isinstance(given[name], Intervention)}
        before, after = (self.engine.query(seen, each).to_numpy() for each in (forced, given))
        return probability(1, below_one=bool(np.count_nonzero(before) > np.count_nonzero(after)))

    def _bars(self, name: str) -> Bars:
        kind, strategy = self._nodes[name].kind, self.strategy
        if strategy and kind == "utility":
            return Bars(summary=amount(strategy.utilities[name]))
        change, finding = self.changes[name], self.findings.get(name, Finding())
        notes = [f"×{weight:.4g}" for weight in finding.weights]
        if strategy and kind == "decision":
            notes = ["" if math.isnan(u) else amount(u) for u in _totals(strategy, name)]
        return Bars(
            change.after.tolist(),
            change.before.tolist() if self.before else (),
            notes,
            finding.summary(self.posterior[name]),
            finding.kind,
            finding.states,
            (1 - _HALF_SHADE / (_HALF_SHADE + change.size)) * self._is_news(name, change),
        )


def _totals(strategy: Strategy, decision: str) -> list[float]:
    """The total expected utility of always making each choice, or NaN where there is none."""
    policy = strategy.net[decision]
    if decision in strategy._choices:
        try:
            return [*strategy._outlook.totals(decision).tolist()]
        except MemoryLimitError:  # The bars are still worth showing.
            return [math.nan] * len(policy.states)
    return [
        strategy.expected_utility if chosen else _instead(strategy, decision, state)
        for state, chosen in zip(policy.states, policy.table, strict=True)
    ]


def _instead(strategy: Strategy, decision: str, state: str) -> float:
    """If a fixed decision were fixed at another state.

    Earlier decisions keep their policies. Those of later ones do not cover it, and are found anew.
    """
    diagram = strategy._diagram
    earlier = [*takewhile(decision.__ne__, diagram.decisions)]
    # As chance nodes, the earlier decisions would pass on nothing that they knew.
    known = dict.fromkeys(v for name in (*earlier, decision) for v in diagram[name].parents)
    remembering = diagram[decision].replace(parents=[*known | dict.fromkeys(earlier)])
    evidence = {**strategy._evidence, decision: state}
    try:
        changed = diagram.replace(remembering, *(strategy.net[name] for name in earlier))
        return solve(changed, evidence, recall=strategy._recall).expected_utility
    except LazyEinsumError:
        return math.nan


def _changes(before: Posterior, after: Posterior) -> dict[str, Change]:
    return {name: Change(np.asarray(before[name]), np.asarray(own)) for name, own in after.items()}


def amount(utility: float) -> str:
    """Short enough for a card.

    >>> [amount(u) for u in (75.6, -1 / 3, 123456.7, 2e9)]
    ['75.6', '-0.3333', '123,457', '2e+09']
    """
    return f"{utility:,.0f}" if 1e3 <= abs(utility) < 1e7 else f"{utility + 0.0:.4g}"


def from_logarithm(logarithm: float) -> str:
    """`probability`, also beyond the range of a float. Likelihoods can take it above one.

    >>> [from_logarithm(x) for x in (0.0, math.log(0.25), -2000.0)]
    ['1.0000', '0.2500', '2.58e-869']
    """
    if -700 < logarithm < 10:
        return probability(math.exp(logarithm))
    return f"{Decimal(logarithm).exp():.2e}"
