"""Evidence as the engine holds it: a pattern that plans depend on, and values that they do not."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from lazy_einsum.model.node import Floats


class Pattern(NamedTuple):
    """The variables that are observed, and those with a likelihood, each in ascending order.

    No variable is in both. Those that are `intervened` on are among the observed, and their own
    tables are left out. Tables that are `zero_free` cannot make the evidence impossible. That is
    all that a plan knows of the numbers, and only saves work. The plan cache fills it in.
    """

    observed: tuple[int, ...] = ()
    soft_evidence: tuple[int, ...] = ()
    intervened: tuple[int, ...] = ()
    zero_free: tuple[int, ...] = ()

    def observing(self, variables: Collection[int]) -> Pattern:
        """The pattern with more variables observed, in place of any likelihood that they had."""
        soft = tuple(v for v in self.soft_evidence if v not in variables)
        return Pattern(tuple(sorted({*self.observed, *variables})), soft, *self[2:])


# A pattern, the state of each variable that it observes, and each of its likelihoods.
# A plain tuple, since making a named one would take a twentieth of a small query.
Findings = tuple[Pattern, Sequence[int], Sequence[Floats]]

NO_FINDINGS: Findings = (Pattern(), (), ())


def by_variable(findings: Findings) -> tuple[dict[int, int], dict[int, Floats]]:
    """The observed states, and the likelihoods."""
    pattern, states, likelihoods = findings
    known = dict(zip(pattern.observed, states, strict=True))
    return known, dict(zip(pattern.soft_evidence, likelihoods, strict=True))


def findings_of(
    known: Mapping[int, int], soft: Mapping[int, Floats], intervened: Collection[int]
) -> Findings:
    """The other way round. Those of `intervened` that are not `known` are left out."""
    observed, weighted = tuple(sorted(known)), tuple(sorted(soft))
    pattern = Pattern(observed, weighted, tuple(v for v in intervened if v in known))
    return pattern, [known[v] for v in observed], [soft[v] for v in weighted]


def with_states(findings: Findings, more: Mapping[int, int]) -> tuple[Findings, float]:
    """The findings with more variables observed, and the log of the weight they gave those states.

    That is the state's likelihood where the variable had one, or zero where it was in another.
    """
    known, soft = by_variable(findings)
    weights = [soft.pop(v)[s] if v in soft else known.get(v, s) == s for v, s in more.items()]
    log_weight = math.fsum(map(math.log, weights)) if all(weights) else -math.inf
    return findings_of({**known, **more}, soft, findings[0].intervened), log_weight
