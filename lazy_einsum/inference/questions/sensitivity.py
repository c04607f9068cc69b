"""The derivative of one posterior probability by every entry of every table.

With A = P(state, evidence) and B = P(any other state, evidence), the probability is
p = A / (A + B), and dp = (B dA - A dB) / (A + B)². That takes two runs of one program, each with a
likelihood on the target, and loses no digits where p is near zero or one.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.caches import Cache
from lazy_einsum._util.errors import ModelError
from lazy_einsum.inference.inference import Inference, WeakReference
from lazy_einsum.inference.questions.families import Derivatives
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.results.sensitivity import Sensitivity
from lazy_einsum.model.findings import Findings, Pattern, by_variable, findings_of
from lazy_einsum.model.lowering import underflowed_table
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import match_state
from lazy_einsum.planning.pruning import relevance

_ENTRIES_KEPT, _ANALYSES_KEPT = 2**20, 16


class Analyses:
    """One engine's sensitivity analyses. It keeps what those of one target and pattern share."""

    def __init__(self, inference: Inference) -> None:
        if not isinstance(inference.net, BayesianNetwork):
            raise ModelError(
                "sensitivity is to the probabilities in a BayesianNetwork's tables, "
                "and a MarkovNetwork has none"
            )
        self._net, self._inference = inference.net, inference
        self._kept: Cache[tuple[int, Pattern], _Analysis] = Cache(_ENTRIES_KEPT, _ANALYSES_KEPT)

    def sensitivity(self, target: int, state: object, findings: Findings) -> Sensitivity:
        inference, network, key = self._inference, self._inference.network, (target, findings[0])
        name, states = network.names[target], network.states[target]
        position = match_state(name, states, state)
        if (analysis := self._kept.get(key)) is None:
            analysis = _Analysis(inference, *key)
            self._kept.put(key, analysis, 100 + analysis.question.length)
        posterior, _ = inference.answer(analysis.marginal, findings)
        spans, later = {}, {}
        for v, span in analysis.question.spans.items():
            if v in network.factored:
                asked = network.names[v], target, states[position], findings
                later[network.names[v]] = partial(_by_full_table, inference.reference, *asked)
            elif v < len(network.names):
                spans[network.names[v]] = span
        probability, slopes = float(posterior[position]), analysis.slopes(position, findings)
        return Sensitivity(self._net, name, states[position], probability, spans, slopes, later)


def _by_full_table(
    reference: WeakReference, name: str, target: int, state: str, findings: Findings
) -> Floats:
    """The derivatives by a table that queries keep factored."""
    inference = reference()
    assert isinstance(inference.net, BayesianNetwork)
    gate, v = inference.net[name], inference.network.numbers[name]
    twin = inference.replace([gate.replace(table=gate.table)])
    if (logarithms := underflowed_table(inference.network, inference.tables, v)) is not None:
        twin.tables = twin.tables.replaced({v: gate.table}, {v: logarithms})
    return Analyses(twin).sensitivity(target, state, findings)[name]


class _Analysis:
    """The analysis of one target and pattern, over the requisite tables: other slopes are zero."""

    def __init__(self, inference: Inference, target: int, pattern: Pattern) -> None:
        network = inference.network
        self._inference, self._target = inference, target
        free = [target] if target not in pattern.observed and network.sizes[target] > 1 else []
        tables = relevance(network, pattern, free).requisite
        self.marginal, self.question = Marginals(network, [target]), Derivatives(network, tables)
        entries = np.concatenate([[], *map(inference.tables.logarithm, tables)], axis=None)
        widths = np.array([network.sizes[v] for v in tables], np.intp)
        heights = np.array([*map(network.entries, tables)], np.intp) // widths
        self._rows = _Covariation(entries, widths.repeat(heights))

    def slopes(self, state: int, findings: Findings) -> Floats:
        """The derivatives of the state's probability by the entries, end to end."""
        if not self.question.length:
            return np.empty(0)
        # Other likelihoods would scale the totals, but not a derivative that is simply one.
        (known, soft), target = by_variable(findings), self._target
        used = {v: weights for v, weights in soft.items() if v in self.question.spans}
        chosen = np.arange(self._inference.network.sizes[target]) == state
        sides = (used | {target: side * soft.get(target, 1.0)} for side in (chosen, ~chosen))
        (log_da, log_a), (log_db, log_b) = (
            self._inference.run(self.question, findings_of(known, side, findings[0].intervened))
            for side in sides
        )
        if not (log_da.size and log_db.size):  # A finding on the target has ruled one side out.
            return np.zeros(self.question.length)
        log_sum = np.logaddexp(log_a, log_b)
        with np.errstate(all="ignore"):
            rise, fall = log_da + (log_b - 2 * log_sum), log_db + (log_a - 2 * log_sum)
            return self._rows.covaried(rise, fall)


class _Covariation:
    """The rows of some tables, end to end, and how the rest of each gives way to one entry.

    It works on logarithms, as an entry too small for a float may have a derivative too large.
    """

    def __init__(self, entries: Floats, widths: NDArray[np.intp]) -> None:
        self._entries, self._starts = entries, widths.cumsum() - widths
        self._row = row = np.arange(len(widths)).repeat(widths)
        # One minus an entry near one has lost its digits, so there the rest is summed instead.
        large = entries > math.log(0.75)
        self._large = np.flatnonzero(large)
        rest = np.where(large, -math.inf, entries)
        with np.errstate(all="ignore"):
            self._stretch = 1 / (1 - np.exp(rest))
            sums = np.logaddexp.reduceat(rest, self._starts)[row]
            self._shares = np.where(
                sums > -math.inf, rest - sums, np.log(~large / (widths - 1)[row])
            )

    def covaried(self, rise: Floats, fall: Floats) -> Floats:
        """The derivatives with each row kept to a sum of one. One too large for a float is NaN.

        That by an entry alone is exp(rise) - exp(fall).
        """

        def mean(weights: Floats) -> Floats:
            return np.add.reduceat(np.exp(weights + rise) - np.exp(weights + fall), self._starts)

        alone, large = np.exp(rise) - np.exp(fall), self._large
        slopes: Floats = (alone - mean(self._entries)[self._row]) * self._stretch
        slopes[large] = alone[large] - mean(self._shares)[self._row[large]]
        slopes[np.isinf(slopes)] = math.nan
        return slopes
