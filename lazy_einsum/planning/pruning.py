"""What a question or a message does not need, decided on symbols alone.

These are the barren variables and unity potentials of the paper's section 4, and the d-separation
of its section 5. Whole tables go before any message is planned, and each message then drops more.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Sequence
from typing import NamedTuple

from lazy_einsum.model.findings import Pattern
from lazy_einsum.model.indexed import IndexedNetwork


class Relevance(NamedTuple):
    """Variables, standing for their tables and likelihoods. Those of neither list are pruned."""

    requisite: Sequence[int]
    # D-separated from the targets, but a zero in them could make the evidence impossible.
    zero_checks: Sequence[int] = ()

    @property
    def tables(self) -> list[int]:
        return [*self.requisite, *self.zero_checks]


def ancestral_set(
    network: IndexedNetwork, pattern: Pattern, targets: Iterable[int] = ()
) -> list[int]:
    """The variables that are not barren: targets, evidence, potentials, and their ancestors."""
    seeds = [v for v in (*targets, *pattern.observed) if network.sizes[v] > 1]
    seeds += *pattern.soft_evidence, *network.potentials
    return sorted(network.ancestors(seeds, set(pattern.intervened)))


def relevance(network: IndexedNetwork, pattern: Pattern, free: Collection[int]) -> Relevance:
    """What the posterior of the unobserved variables `free` needs, by d-separation."""
    observed = set(pattern.observed)
    unreached = set(ancestral_set(network, pattern, free))

    def reach(seeds: Iterable[int]) -> list[int]:
        """The tables that a chain of unobserved variables joins to those of the seeds."""
        found = [v for v in dict.fromkeys(seeds) if v in unreached]
        unreached.difference_update(found)
        crossed = set(observed)
        for table in found:
            for v in network.families[table]:
                if v not in crossed:
                    crossed.add(v)
                    near = unreached.intersection((v, *network.children[v]))
                    unreached.difference_update(near)
                    found += near
        return sorted(found)

    may_be_zero = observed.union(network.potentials).difference(pattern.zero_free)
    return Relevance(reach(free), reach([*may_be_zero, *pattern.soft_evidence]))


def with_zeros(network: IndexedNetwork, pattern: Pattern, zeros: Container[int]) -> Pattern:
    """The pattern with `zero_free` filled in, given all the tables that hold a zero.

    P(evidence) is at least the product of the least entries of the tables of the evidence.
    """
    tables = *pattern.observed, *network.potentials
    return pattern._replace(zero_free=tuple(v for v in tables if v not in zeros))


def unobserved_families(
    network: IndexedNetwork, pattern: Pattern, tables: Iterable[int]
) -> list[list[int]]:
    """The scopes that the tables have once the observed variables are sliced out."""
    observed, cut = set(pattern.observed), set(pattern.intervened)
    families = (network.families[table] for table in tables if table not in cut)
    return [[v for v in family if v not in observed] for family in families]


# A factor as a symbol: the mask of the variables that it ranges over (its scope), and of those over
# which it sums to one (its heads). P(X | Y, Z) has the head X; once X is observed it has none.
Symbol = tuple[int, int]


def without_barren(factors: Sequence[Symbol], keep: int) -> list[int]:
    """The positions of the factors that are left once every barren one has gone.

    A factor is barren when its heads are all to be summed out and occur nowhere else, since
    Σ_V P(V | W) = 1. Dropping one can make its parents barren in turn.
    """
    left = list(range(len(factors)))
    while True:
        seen, needed = 0, keep
        for i in left:
            scope = factors[i][0]
            needed |= seen & scope
            seen |= scope
        if not seen & ~needed:
            return left
        kept = [i for i in left if (heads := factors[i][1]) & needed or not heads]
        if len(kept) == len(left):
            return left
        left = kept


def grouped(
    factors: Sequence[Symbol], among: Sequence[int], keep: int
) -> list[tuple[int, list[int]]]:
    """Split factors into groups joined by variables outside `keep`, each with its joint scope."""
    groups: list[tuple[int, list[int]]] = []
    seen = 0
    for i in among:
        scope, members = factors[i][0], [i]
        links = scope & seen & ~keep
        seen |= scope
        if links:
            apart = []
            for group in groups:
                if group[0] & links:
                    scope |= group[0]
                    members += group[1]
                else:
                    apart.append(group)
            groups = apart
        groups.append((scope, members))
    return groups
