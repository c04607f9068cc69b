"""The most probable states: of some variables with the rest summed out (MAP), or of all (MPE)."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Iterable, Sequence
from contextlib import suppress

import numpy as np

from lazy_einsum._util.errors import MemoryLimitError
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.questions.joint import joint_table
from lazy_einsum.inference.results.joint import Assignment
from lazy_einsum.model.findings import Findings, Pattern, by_variable
from lazy_einsum.model.indexed import IndexedNetwork, has_wider_clique, moral_graph
from lazy_einsum.model.lowering import maximisable, untied
from lazy_einsum.planning.elimination import HEURISTICS, Adjacency, Bucket, bucket_edges, eliminate
from lazy_einsum.planning.memory import ENTRY, in_units
from lazy_einsum.planning.program import Outcome, Program, Request
from lazy_einsum.planning.propagation import Propagation
from lazy_einsum.planning.pruning import Relevance, ancestral_set, unobserved_families
from lazy_einsum.planning.question import Question
from lazy_einsum.planning.rooted_tree import RootedTree
from lazy_einsum.run.underflow import TIE

# Neither lazy messages nor slicing will fit a clique that is this many times the limit.
_HOPELESS = 2**24
_FEW_ENTRIES = 512


class MostProbable(Question):
    """MAP. Sums and maxima do not commute, so its tree eliminates `variables` last."""

    unties = True

    def __init__(self, variables: Collection[int], limit: int) -> None:
        self.variables = frozenset(variables)
        self.key = "map", self.variables
        self._limit = limit

    def may_slice(self, variable: int) -> bool:
        return variable in self.variables

    def relevant_tables(self, network: IndexedNetwork, pattern: Pattern) -> Relevance:
        return Relevance(ancestral_set(network, pattern, self.variables))

    def special_tree(
        self, network: IndexedNetwork, pattern: Pattern, tables: Sequence[int]
    ) -> RootedTree:
        self._require_full_tables(network, pattern, tables)
        graph = moral_graph(unobserved_families(network, pattern, tables))
        buckets = self._narrowest(graph, network.sizes)
        # Reversed, so that each tree of the forest is rooted at its last variable.
        cliques, last = [{v, *near} for v, near in buckets], len(buckets) - 1
        edges = [(last - a, last - b) for a, b in bucket_edges(buckets)]
        return RootedTree(network, cliques[::-1], edges, tables, root=0)

    def maximising(self, tree: RootedTree) -> Container[int]:
        last = len(self.variables.intersection(tree.labels))
        return {clique for clique, origin in enumerate(tree.origin) if origin < last}

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        return maximising_program(propagation, self.variables & propagation.tree.labels.keys())

    def _require_full_tables(
        self, network: IndexedNetwork, pattern: Pattern, tables: Sequence[int]
    ) -> None:
        """Refuse a gate whose full table does not fit, as summing out its chain would make it."""
        free = self.variables.difference(pattern.observed)
        unsummed = self.variables.union(pattern.observed)
        gates = network.factored.keys() & set(tables)
        for gate in gates:
            scope = free.intersection(network.model_scope(gate))
            needed = ENTRY * math.prod(network.sizes[v] for v in scope)
            if needed > self._limit and network.factored[gate][0] not in unsummed:
                raise MemoryLimitError(
                    f"maximising over the parents of {network.names[gate]!r} needs its full "
                    f"table, of {in_units(needed)}, and memory_limit is {in_units(self._limit)}"
                )
        noisy = (v for v in gates if network.factored[v][0] not in unsummed)
        scopes = [free.intersection(network.model_scope(v)) for v in noisy]
        if has_wider_clique(scopes, network.sizes, _HOPELESS * max(self._limit, 2**20)):
            raise MemoryLimitError(
                "the full tables of its noisy gates tie too many variables together; observe more "
                "of the gates, or ask `map` for their causes alone"
            )

    def _narrowest(self, graph: Adjacency, sizes: list[int]) -> list[Bucket]:
        orders, most = [], _HOPELESS * max(self._limit, 2**20)
        for heuristic in HEURISTICS:
            buckets, size = [], 0
            for v, near in eliminate(graph, sizes, heuristic, last=self.variables):
                buckets.append((v, near))
                if (size := size + ENTRY * sizes[v] * math.prod(sizes[u] for u in near)) > most:
                    break
            orders.append((size, buckets))
        size, buckets = min(orders, key=lambda order: order[0])
        if size > most:
            raise MemoryLimitError(
                "summing out the other variables first is too wide: a part of this MAP query needs "
                f"{in_units(size)}, and memory_limit is {in_units(self._limit)}"
            )
        return buckets


def maximising_program(propagation: Propagation, variables: Iterable[int]) -> Program:
    """A program whose output has the best state of each of `variables`, by its number."""
    observed, count = propagation.pattern.observed, len(propagation.network)
    free = sorted(set(variables).difference(observed))
    known, chosen = np.array(observed, np.intp), np.array(free, np.intp)

    def every_state(outcome: Outcome, findings: Findings) -> Outcome:
        states = np.zeros(count)
        states[chosen] = outcome[0]
        if observed:
            states[known] = findings[1]
        return states, outcome[1]

    return propagation.program(maximisers=free, traced=True, readout=every_state)


def best_assignment(
    inference: Inference, question: Question, variables: Iterable[int], findings: Findings
) -> Assignment:
    """Run a maximising question, whose output is a state for each variable of the network."""
    network = inference.network
    states, total = inference.answer(question, findings)
    chosen = states.astype(int).tolist()
    named = {network.names[v]: network.states[v][chosen[v]] for v in variables}
    return Assignment(named, inference.normalised(findings, total))


def most_probable_question(
    inference: Inference, variables: Sequence[int], pattern: Pattern
) -> MostProbable:
    hidden = maximisable(inference.network, [*variables, *pattern.observed])
    return MostProbable([*variables, *hidden], inference.backend.limit)


def most_probable(
    inference: Inference, variables: tuple[int, ...], findings: Findings
) -> Assignment:
    """MAP. Of a few variables it is the largest entry of their joint, which needs no special tree.

    Where one way is out of reach the other may not be, as only a joint is sliced over summed
    variables.
    """
    few = math.prod(map(inference.network.sizes.__getitem__, variables)) <= _FEW_ENTRIES
    first, second = (_from_joint, _by_maxima) if few else (_by_maxima, _from_joint)
    try:
        return first(inference, variables, findings)
    except MemoryLimitError:
        with suppress(MemoryLimitError):
            return second(inference, variables, findings)
        raise


def _by_maxima(inference: Inference, variables: tuple[int, ...], findings: Findings) -> Assignment:
    question = most_probable_question(inference, variables, findings[0])
    return best_assignment(inference, question, variables, findings)


def _from_joint(inference: Inference, variables: tuple[int, ...], findings: Findings) -> Assignment:
    network, chosen = inference.network, by_variable(findings)[0]
    free = tuple(sorted({v for v in variables if v not in chosen and network.sizes[v] > 1}))
    table, total = joint_table(inference, free, findings, total=True)
    entries = table.ravel()
    best = int((entries >= entries.max() * (1 - TIE)).argmax())
    log_probability = inference.normalised(findings, total) + math.log(entries[best])
    for v in reversed(free):
        best, chosen[v] = divmod(best, network.sizes[v])
    named = {network.names[v]: network.states[v][chosen.get(v, 0)] for v in variables}
    return Assignment(named, log_probability)


class Explanation(Question):
    """Outputs a state for each variable of the network. Under a maximum, no table is barren."""

    key = "mpe"
    unties = True

    def __init__(self, network: IndexedNetwork) -> None:
        self.request = Request("maximum", {}, len(network))

    def general(self, network: IndexedNetwork) -> Question:
        return self

    def relevant_tables(self, network: IndexedNetwork, pattern: Pattern) -> Relevance:
        return Relevance(range(len(network)))

    def maximising(self, tree: RootedTree) -> Container[int]:
        return range(len(tree.order))

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        return maximising_program(propagation, propagation.network.varying)


def explanation(inference: Inference, pattern: Pattern) -> Question:
    """The question that `mpe` runs. The hidden variables of a noisy gate must be summed."""
    network = inference.network
    noisy = {network.factored[v][0] for v, gate in network.gates.items() if not gate.determined}
    if noisy.issubset(pattern.observed):
        return Explanation(network)
    return most_probable_question(inference, _unobserved(network, pattern), pattern)


def mpe(inference: Inference, findings: Findings) -> Assignment:
    question = explanation(inference, untied(inference.network, findings)[0])
    unobserved = _unobserved(inference.network, findings[0])
    try:
        return best_assignment(inference, question, unobserved, findings)
    except MemoryLimitError as error:
        raise MemoryLimitError(
            f"{error}. Branch and bound may still find the most probable explanation: try "
            'toulbar2, which reads what net.save("x.uai") writes'
        ) from None


def _unobserved(network: IndexedNetwork, pattern: Pattern) -> list[int]:
    observed = set(pattern.observed)
    return [v for v in range(len(network.names)) if v not in observed]
