"""A diagram as a Bayesian network, in which an expected utility is a posterior (Cooper, 1988)."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lazy_einsum._util.errors import EvidenceError
from lazy_einsum.inference.engine import Engine
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Utility
from lazy_einsum.model.evidence import Evidence, Intervention
from lazy_einsum.model.graph import children_of, reached
from lazy_einsum.model.names import known_as
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node, uniform_root
from lazy_einsum.model.states import is_missing
from lazy_einsum.model.variable import Vertex
from lazy_einsum.run.underflow import TIE

ROUNDING = 8 * sys.float_info.epsilon
# A joint for each payoff takes a pass over the network for each. From so many payoffs on, a table
# of cases is quicker, with one pass for each row, unless the rows are far more.
_MANY_PAYOFFS, _ROWS_PER_PAYOFF = 8, 64
_ENTRIES_AT_ONCE = 2**20
# A joint may lose entries below 1e-90 to underflow, so a row of it must weigh far more than that.
_RARE = 1e-30

# The name of a state, or the likelihood of each state.
NamedFindings = Mapping[str, str | dict[str, float]]


class Chance:
    """A diagram's variables as chance `nodes`, and the `findings` on them.

    Each decision is made at random, so that a query can be conditioned on any choice. A variable
    that is intervened on has no parents here, and is observed.
    """

    def __init__(self, diagram: InfluenceDiagram, evidence: Evidence | None) -> None:
        self.evidence = given = _given(diagram, evidence)
        forced = {name for name, value in given.items() if isinstance(value, Intervention)}
        self.nodes = {
            name: uniform_root(node) if isinstance(node, Decision) or name in forced else node
            for name, node in diagram.items()
            if not isinstance(node, Utility)
        }
        self.open = [name for name in diagram.decisions if name not in given]
        self.findings: dict[str, str | dict[str, float]] = {}
        if given:
            self._refuse_outcomes()
            self._read([name for name in diagram.decisions if name in given])
        self.observed = {name for name, found in self.findings.items() if isinstance(found, str)}

    def combinations(self, names: Iterable[str]) -> int:
        """The number of ways in which these variables can be in their states."""
        return math.prod(len(self.nodes[name].states) for name in names)

    def _read(self, fixed: list[str]) -> None:
        engine = Engine(BayesianNetwork(self.nodes.values()))
        # This refuses what is misspelt or impossible.
        posterior = engine.query(fixed or list(self.evidence)[:1], self.evidence)
        (pattern, states, likelihoods), nodes = engine._read(self.evidence), [*self.nodes.values()]
        for v, state in zip(pattern.observed, states, strict=True):
            self.findings[nodes[v].name] = nodes[v].states[state]
        for v, weights in zip(pattern.soft_evidence, likelihoods, strict=True):
            self.findings[nodes[v].name] = dict(zip(nodes[v].states, weights.tolist(), strict=True))
        for name in fixed:
            choice, *others = np.flatnonzero(posterior[name])
            if others:
                raise EvidenceError(f"evidence on the decision {name!r} must be a single choice")
            self.findings[name] = self.nodes[name].states[choice]

    def _refuse_outcomes(self) -> None:
        causes = first_causes(self.nodes, self.open)
        if outcomes := [name for name in self.evidence if name in causes]:
            name = min(outcomes, key=lambda name: self.open.index(causes[name]))
            raise EvidenceError(
                f"{name!r} cannot be known yet, since the open decision {causes[name]!r} could "
                f"change it; retract {name} first, or give {causes[name]!r} as evidence too"
            )


def first_causes(nodes: Mapping[str, Vertex], decisions: Iterable[str]) -> dict[str, str]:
    """All that these decisions could change, each with the first of them that could."""
    children = children_of({name: node.parents for name, node in nodes.items()})
    causes: dict[str, str] = {}
    for decision in decisions:
        for name in reached(lambda v: () if v in causes else children[v], [decision]):
            causes.setdefault(name, decision)
    return causes


def _given(diagram: InfluenceDiagram, evidence: Any) -> dict[str, Any]:
    if evidence is None:
        return {}
    if not hasattr(evidence, "items") or isinstance(evidence, type):
        raise EvidenceError(
            f"evidence must be a mapping from variable to state, not {type(evidence).__name__}"
        )
    found = {}
    for name, value in evidence.items():
        if is_missing(value) and name in diagram:
            continue
        if isinstance(diagram.get(name), Utility):
            raise EvidenceError(f"{name!r} is a utility, which takes no evidence")
        found[known_as(name, diagram) or name] = value
    return found


class Payoff(NamedTuple):
    """The sum of the utilities `counted`, as `offset + table`.

    What all outcomes share is kept out of the table, where it would drown their differences.
    """

    counted: tuple[str, ...]
    parents: Sequence[str]
    table: Floats  # NaN where the states of the parents are impossible
    offset: float = 0.0

    @property
    def name(self) -> str:
        return self.counted[0]

    @property
    def scale(self) -> float:
        return float(np.abs(self.table).max()) or 1.0

    def centred(self) -> Payoff:
        """With no NaN, and with what all entries share moved to the offset."""
        table = np.where(np.isnan(self.table), np.nanmax(self.table), self.table)
        shared = float(np.clip(0, table.min(), table.max()))
        return self._replace(table=table - shared, offset=self.offset + shared)

    def node(self) -> Node:
        """Gains and losses are apart, so that a rare large loss costs small gains no digits."""
        with np.errstate(under="ignore"):
            share = self.table / self.scale
        rows = np.stack([share.clip(0), (-share).clip(0), 1 - np.abs(share)], axis=-1)
        return Node(self.name, ["gain", "loss", "neither"], rows, self.parents)

    def mean(self, outcomes: ArrayLike) -> Floats:
        """The table's expected value, under each distribution of the payoff's node."""
        shares = np.asarray(outcomes)
        return np.asarray(self.scale * (shares[..., 0] - shares[..., 1]))


def payoffs_of(diagram: InfluenceDiagram) -> dict[str, Payoff]:
    """One for each utility."""
    utilities = (node for node in diagram.values() if isinstance(node, Utility))
    return {u.name: Payoff((u.name,), u.parents, u.table).centred() for u in utilities}


def engine_with(nodes: Iterable[Node], payoffs: Iterable[Payoff]) -> Engine:
    """An engine for the nodes, with one more for each payoff."""
    return Engine(BayesianNetwork([*nodes, *(payoff.node() for payoff in payoffs)]))


def expectation(
    nodes: Mapping[str, Node],
    findings: NamedFindings,
    payoffs: Collection[Payoff],
    axes: Sequence[str],
) -> tuple[Payoff, Floats]:
    """The expected sum of the payoffs given `axes`, and how far rounding may have put its table."""
    findings = {name: findings[name] for name in nodes if name in findings}
    shape = [len(nodes[name].states) for name in axes]
    table, error = np.zeros((2, math.prod(shape)))
    if payoffs:
        many = len(payoffs) >= _MANY_PAYOFFS and len(table) <= _ROWS_PER_PAYOFF * len(payoffs)
        ask = _at_once if not axes else _row_by_row if many else _payoff_by_payoff
        engine = engine_with(nodes.values(), payoffs)
        for payoff, rows, outcomes, rounding in ask(engine, findings, payoffs, axes):
            with np.errstate(under="ignore"):
                table[rows] += payoff.mean(outcomes)
                error[rows] += payoff.scale * (outcomes[..., 0] + outcomes[..., 1]) * rounding
    counted = tuple(name for payoff in payoffs for name in payoff.counted)
    offset = sum(payoff.offset for payoff in payoffs)
    return Payoff(counted, axes, table.reshape(shape), offset), error.reshape(shape)


# A payoff, some rows, the distribution of its node in each, and that one's relative error.
_Answers = Iterator[tuple[Payoff, slice, Floats, Floats | float]]


def _at_once(
    engine: Engine, findings: NamedFindings, payoffs: Collection[Payoff], axes: Sequence[str]
) -> _Answers:
    posterior = engine.query([payoff.name for payoff in payoffs], findings)
    for payoff in payoffs:
        yield payoff, slice(None), np.asarray(posterior[payoff.name]), ROUNDING


def _payoff_by_payoff(
    engine: Engine, findings: NamedFindings, payoffs: Collection[Payoff], axes: Sequence[str]
) -> _Answers:
    for payoff in payoffs:
        outcomes = np.array(engine.joint([*axes, payoff.name], findings)).reshape(-1, 3)
        with np.errstate(invalid="ignore", under="ignore"):
            outcomes /= (mass := outcomes.sum(axis=1))[:, None]
        # `conditional` is right however rare a row is, but its logarithms cost a few digits.
        if (rare := mass < _RARE).any():
            exact = np.asarray(engine.conditional(payoff.name, axes, findings))
            outcomes[rare] = exact.reshape(-1, 3)[rare]
        yield payoff, slice(None), outcomes, np.where(rare, TIE, ROUNDING)


def _row_by_row(
    engine: Engine[Any], findings: NamedFindings, payoffs: Collection[Payoff], axes: Sequence[str]
) -> _Answers:
    nodes = [engine.net[name] for name in axes]
    shape, names = [len(node.states) for node in nodes], [payoff.name for payoff in payoffs]
    count, step = math.prod(shape), max(1, _ENTRIES_AT_ONCE // (len(names) + len(findings)))
    for start in range(0, count, step):
        rows = np.arange(start, min(start + step, count))
        cases = {name: [_cell(finding)] * len(rows) for name, finding in findings.items()}
        allowed = np.ones(len(rows), bool)
        for node, states in zip(nodes, np.unravel_index(rows, shape), strict=True):
            cases[node.name] = [_cell(node.states[s]) for s in states.tolist()]
            if isinstance(likelihood := findings.get(node.name), dict):
                allowed &= np.array([*likelihood.values()])[states] > 0
        result = engine.query_batch(cases, names, errors="coerce", progress=False)
        for payoff in payoffs:
            outcomes = np.where(allowed[:, None], result[payoff.name], np.nan)
            yield payoff, slice(start, start + step), outcomes, TIE


def _cell(finding: str | dict[str, float]) -> object:
    """A state with a blank name is given as a set, since a blank cell is no finding."""
    return {finding} if isinstance(finding, str) and not finding.strip() else finding
