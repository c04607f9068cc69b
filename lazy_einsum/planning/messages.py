"""Planning one message (the paper's section 2.1), and the cache of those that have been planned.

Its factors are pruned and grouped, and each group is one einsum expression.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from lazy_einsum._util.caches import Cache
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.expressions import Expression
from lazy_einsum.planning.paths import Optimizer, PathSearch
from lazy_einsum.planning.program import Sizes
from lazy_einsum.planning.pruning import Symbol, grouped, without_barren

# How a message is to be made. Flags are plain integers because they are hashed in the inner loop.
CONSTANTS = 1  # also compute what is d-separated from the receiver, as P(evidence) needs
MAXIMISE = 2  # eliminate by max, under which nothing is barren
JOINED = 4  # multiply the results into one factor, as an answer needs


@dataclass(slots=True)
class PlannedMessage:
    """What to do with a list of factors.

    Factors go by their position in that list, which each contraction's result then extends.
    Thousands are cached, and the cycle collector skips tuples of numbers but not lists.
    """

    contractions: tuple[tuple[tuple[int, ...], Expression], ...]
    sent: tuple[int, ...]
    factors: tuple[Symbol, ...]  # the symbols of those sent
    constants: tuple[int, ...]
    not_barren: tuple[int, ...]
    unity: tuple[int, ...]  # those that sum to one together, though none is barren alone


def plan_message(
    factors: tuple[Symbol, ...], keep: int, sizes: Sizes, mode: int, search: PathSearch
) -> PlannedMessage:
    """Plan the elimination of every variable outside `keep`, leaving a set of factors."""
    maximise = bool(mode & MAXIMISE)
    not_barren = list(range(len(factors))) if maximise else without_barren(factors, keep)
    known, contractions = list(factors), []
    sent: list[int] = []
    constants: tuple[int, ...] = ()
    unity: tuple[int, ...] = ()

    def contract(members: list[int], scope: int, heads: int) -> int:
        # An order by shape lets expressions of one structure share a path, wherever they are.
        if len(members) > 2:
            members.sort(key=lambda i: ((s := known[i][0]).bit_count(), (s & scope).bit_count(), s))
        elif known[members[0]] > known[members[-1]]:
            members.reverse()
        scopes = tuple([known[i][0] for i in members])
        contractions.append((tuple(members), search.expression(scopes, scope, sizes, maximise)))
        known.append((scope, heads))
        return len(known) - 1

    likelihoods: dict[int, list[int]] = {}
    for scope, members in grouped(factors, not_barren, keep):
        heads = 0 if maximise else _heads(factors, members)
        if heads and not heads & keep:
            unity += tuple(members)
        elif not scope & keep:
            if mode & CONSTANTS:
                constants += (contract(members, 0, 0),)
        else:
            i = contract(members, scope & keep, heads & keep) if scope & ~keep else members[0]
            if heads:
                sent.append(i)
            else:
                likelihoods.setdefault(scope & keep, []).append(i)
    # Likelihoods over the very same variables would pile up along a path. Their product is no
    # larger than each, and nothing could have pruned one without the others.
    for scope, members in likelihoods.items():
        sent.append(members[0] if len(members) == 1 else contract(members, scope, 0))
    if mode & JOINED and len(sent) > 1:
        sent = [contract(sent, keep, 0)]
    sent.sort(key=known.__getitem__)
    symbols, kept = tuple(map(known.__getitem__, sent)), tuple(not_barren)
    return PlannedMessage(tuple(contractions), tuple(sent), symbols, constants, kept, unity)


def _heads(factors: tuple[Symbol, ...], members: list[int]) -> int:
    """The heads of a product: none, once evidence has gone into any of its factors."""
    heads = 0
    for i in members:
        if not factors[i][1]:
            return 0
        heads |= factors[i][1]
    return heads


_FACTORS_PER_VARIABLE = 96


class Planner:
    """The cache of planned messages, keyed by (clique, direction, mode, the factors at hand).

    Those factors are symbols, and they are all that the evidence pattern on the sender's side
    comes down to. So a finding replans only the messages whose factors it changes.
    """

    def __init__(self, variables: int, optimize: Optimizer, costs: Costs) -> None:
        capacity = costs.message_factors + _FACTORS_PER_VARIABLE * variables
        self.search, self.costs = PathSearch(optimize, capacity, costs), costs
        self._messages: Cache[Hashable, PlannedMessage] = Cache(capacity)
        self._requests = self.misses = 0

    def message(
        self, source: int, to: int, keep: int, mode: int, factors: tuple[Symbol, ...], sizes: Sizes
    ) -> PlannedMessage:
        """What `plan_message` gives."""
        self._requests += 1
        key = source, to, keep, mode, factors, sizes.states
        if (message := self._messages.get(key)) is None:
            self.misses += 1
            message = plan_message(factors, keep, sizes, mode, self.search)
            self._messages.put(key, message, len(factors) + 2)
        return message

    def counts(self) -> tuple[int, int, int]:
        """The messages that were found and that were planned, and the searches for a path."""
        return self._requests - self.misses, self.misses, self.search.searches
