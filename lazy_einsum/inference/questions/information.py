"""Which variables matter most: mutual information, the strengths of arcs, and findings' impact.

Two routes to one probability may differ in its last digits. So that this decides nothing, a
difference that small counts as none, both between two probabilities and between two ranks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import MemoryLimitError, ModelError, OptionError
from lazy_einsum._util.progress import progress_bar
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.questions.families import Families
from lazy_einsum.inference.questions.joint import joint_table
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.results import ROUNDING, Ranking
from lazy_einsum.model.evidence import as_evidence
from lazy_einsum.model.findings import Findings, by_variable, findings_of
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import match_state
from lazy_einsum.planning.program import Outcome

_MOST_OUTCOMES = 2**20
_OUTCOMES_AT_ONCE = 256


def mutual_information(
    inference: Inference,
    question: Marginals,
    targets: tuple[int, ...],
    candidates: Sequence[int] | None,
    findings: Findings,
) -> Ranking:
    """I(T; X) = Σ_t P(t) Σ_x P(x | t) log₂ P(x | t) / P(x), from one run of `question` for each t.

    The question has the candidates and then the targets, or by default every variable.
    """
    network, pattern = inference.network, findings[0].observing(targets)
    before, _ = inference.answer(question, findings)
    if len(targets) == 1:
        chances = before[question.spans[targets[0]]]
    else:
        chances = joint_table(inference, targets, findings)[0]
    possible = chances.nonzero()
    weights, (known, soft) = chances[possible], by_variable(findings)
    if len(weights) > _MOST_OUTCOMES:
        problem = f"have {len(weights):,} possible combinations of states, and each takes a query"
        raise OptionError(f"the targets {problem}; the limit is {_MOST_OUTCOMES:,}")
    likelihoods = [soft[v] for v in pattern.soft_evidence]

    def given(*states: int) -> Floats:
        known.update(zip(targets, states, strict=True))
        case = pattern, [known[v] for v in pattern.observed], likelihoods
        return inference.answer(question, case)[0]

    def part(rows: slice) -> Floats:
        after = np.array([*map(given, *(states[rows].tolist() for states in possible))])
        return np.asarray(weights[rows] @ _divergence(after, before))

    with np.errstate(all="ignore"):
        sums = part(slice(_OUTCOMES_AT_ONCE))
        if len(weights) > _OUTCOMES_AT_ONCE:
            with progress_bar(len(weights), None, " queries") as advance:
                for start in range(_OUTCOMES_AT_ONCE, len(weights), _OUTCOMES_AT_ONCE):
                    advance(_OUTCOMES_AT_ONCE)
                    sums += part(slice(start, start + _OUTCOMES_AT_ONCE))
    figures = np.add.reduceat(sums, question.columns.starts, axis=1)
    if candidates is None:
        candidates = [v for v in question.targets if v not in known]
        figures = figures[:, candidates]
    ranked = _ranked([network.names[v] for v in candidates], *figures[:, : len(candidates)])
    subject = ", ".join(network.names[v] for v in targets)
    return Ranking(ranked, subject, as_evidence(network, findings))


class ArcStrengths:
    """I(parent; child | its other parents) for each arc, from the posterior of each family.

    That is the link strength of Ebert-Uphoff, "Measuring connection strengths and link strengths in
    discrete Bayesian networks" (2007). Families of one shape are worked on together.
    """

    def __init__(self, inference: Inference) -> None:
        if not isinstance(inference.net, BayesianNetwork):
            raise ModelError("a MarkovNetwork has no arcs")
        self._inference, self._arcs, network = inference, inference.net.arcs, inference.network
        self._places = {network.select(list(arc)): i for i, arc in enumerate(self._arcs)}
        alike: dict[tuple[int, ...], list[int]] = {}
        for v in range(len(network.names)):
            if network.parents[v] and v not in network.factored:
                alike.setdefault(tuple(network.sizes[u] for u in network.families[v]), []).append(v)
        self._families = Families(network, chain.from_iterable(alike.values()))
        # For each shape: the places of its tables' entries, and of the arcs into them.
        self._groups = []
        for shape, own in alike.items():
            span = slice(self._families.spans[own[0]].start, self._families.spans[own[-1]].stop)
            places = [[self._places[u, v] for u in network.parents[v]] for v in own]
            self._groups.append((shape, span, np.transpose(places)))

    def given(self, findings: Findings) -> Ranking:
        network, observed = self._inference.network, set(findings[0].observed)
        flat, _ = self._inference.answer(self._families, findings)
        figures = np.zeros((2, len(self._arcs)))
        for shape, span, places in self._groups:
            tables = flat[span].reshape(places.shape[1], -1).T.copy().reshape(*shape, -1)
            figures[:, places] = _strengths(tables)
        for v in network.factored.keys() - observed:
            causes = network.gates[v].causes
            if free := [u for u in causes if u not in observed and network.sizes[u] > 1]:
                try:
                    table, _ = joint_table(self._inference, (*free, v), findings)
                except MemoryLimitError as error:
                    need = f"the strengths of the arcs into {network.names[v]!r} need its family"
                    raise MemoryLimitError(f"{need}, but {error}") from None
                figures[:, [[self._places[u, v]] for u in free]] = _strengths(table[..., None])
        return Ranking(_ranked(self._arcs, *figures), "", as_evidence(network, findings))


def _strengths(tables: Floats) -> Floats:
    """Bits and their errors, for each parent of each family along the last axis."""
    found = np.empty((2, tables.ndim - 2, tables.shape[-1]))
    with np.errstate(all="ignore"):
        rows = tables.sum(axis=-2, keepdims=True)
        after = tables / rows
        for axis in range(tables.ndim - 2):
            before = tables.sum(axis, keepdims=True) / rows.sum(axis, keepdims=True)
            terms = rows * _divergence(after, before)
            found[:, axis] = terms.reshape(2, -1, tables.shape[-1]).sum(axis=1)
    return found


def impact(
    inference: Inference,
    ask: Callable[[Findings], Outcome],
    target: int,
    named: object,
    findings: Findings,
) -> Ranking:
    """The probability of a `named` state without each finding. `ask` gives its distribution."""
    network = inference.network
    state = match_state(network.names[target], network.states[target], named)
    now, total = ask(findings)
    if total == -math.inf:
        raise inference.impossible(findings)
    (known, soft), without = by_variable(findings), {}
    # Infinite changes of the odds come first, and go by their size in probability.
    infinite: dict[str, tuple[float, float]] = {}
    finite, undefined = infinite.copy(), []
    for v in sorted([*known, *soft]):
        name, states, likelihoods = network.names[v], known.copy(), soft.copy()
        del (states if v in known else likelihoods)[v]
        before, total = ask(findings_of(states, likelihoods, findings[0].intervened))
        if total == -math.inf:  # It is an intervention that makes the others possible.
            undefined.append((name, math.nan))
            continue
        change = abs(log_odds_ratio(before, now, state))
        without[name] = float((before if change > ROUNDING else now)[state])
        if change < math.inf:
            finite[name] = change, ROUNDING
        else:
            size = abs(before[state] - now[state])
            infinite[name] = size, ROUNDING * max(before[state], now[state])
    tiers = (_ranked([*t], *np.transpose([*t.values()])) for t in (infinite, finite) if t)
    ranked = [*((name, without[name]) for tier in tiers for name, _ in tier), *undefined]
    subject = f"{network.names[target]}={network.states[target][state]}"
    return Ranking(ranked, subject, as_evidence(network, findings), float(now[state]))


def log_odds_ratio(before: Floats, after: Floats, state: int) -> float:
    """The log of the factor by which a state's odds change from one distribution to another.

    It is infinite if the state becomes or ceases to be impossible or certain, and 0 if it stays so.
    """
    start, end = _log_odds(before, state), _log_odds(after, state)
    return 0.0 if start == end else end - start


def _log_odds(distribution: Floats, state: int) -> float:
    # The others are summed, since one minus a probability near one has no digits left.
    own, others = distribution[state], distribution[:state].sum() + distribution[state + 1 :].sum()
    if own and others:
        return math.log(own) - math.log(others)
    return math.inf if own else -math.inf


def _divergence(after: Floats, before: Floats) -> NDArray[Any]:
    """The terms of a Kullback-Leibler divergence in bits, stacked on bounds for their errors.

    They are a log(a / b) - (a - b), which add up to the usual ones but are never negative, so that
    a weak dependence is not lost as they cancel. NaN, for a condition that cannot occur, gives 0.
    """
    difference = after - before
    ratio = difference / before
    distance = np.abs(difference)
    logs = np.where(ratio > -1, np.log1p(ratio), 0.0)
    terms = np.array([(after * logs - difference) / math.log(2), distance * (ROUNDING / 10)])
    return np.where((distance > ROUNDING * before) & (ratio < math.inf), terms, 0.0)


def _ranked(keys: Sequence[Any], sizes: Floats, errors: Floats) -> list[tuple[Any, float]]:
    """Keys with their sizes, largest first. Sizes within their errors become one, in key order."""
    order = np.argsort(-sizes)
    sizes = sizes[order]
    leads = np.ones(len(order), bool)
    leads[1:] = sizes[:-1] - sizes[1:] > errors[order[:-1]]
    ties = leads.cumsum()
    ranked = map(keys.__getitem__, order[np.lexsort((order, ties))].tolist())
    return list(zip(ranked, sizes[leads][ties - 1].tolist(), strict=True))
