"""The joint posterior of any variables, and that of some of them given the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from lazy_einsum._util.errors import EvidenceError, MemoryLimitError
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.results.joint import Conditional, Joint
from lazy_einsum.model.findings import Findings, Pattern, by_variable
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.variable import MOST_AXES
from lazy_einsum.planning.memory import ENTRY, in_units
from lazy_einsum.planning.program import IMPOSSIBLE, MOST_KEPT, Outcome, Program, Request
from lazy_einsum.planning.propagation import Propagation
from lazy_einsum.planning.pruning import Relevance, ancestral_set, relevance
from lazy_einsum.planning.question import Question
from lazy_einsum.run.underflow import underflowing


class JointOver(Question):
    """Outputs one table with an axis for each of some unobserved variables, in ascending order.

    With `logarithms` it holds those, up to a constant, and so is exact however small an entry is.
    With `total`, it also gives P(evidence).
    """

    def __init__(
        self, free: tuple[int, ...], shape: tuple[int, ...], logarithms: bool, total: bool
    ) -> None:
        self.joined, self.shape, self._logarithms = free, shape, logarithms
        self.total, self.checks_zeros = total, not total
        self.key = "joint", self.joined, logarithms, total
        if len(free) <= MOST_KEPT and (length := math.prod(self.shape)) < 2**31:
            self.request = Request("joint", {0: self.joined}, length, logarithms)

    def relevant_tables(self, network: IndexedNetwork, pattern: Pattern) -> Relevance:
        if self.total:
            return Relevance(ancestral_set(network, pattern, self.joined))
        return relevance(network, pattern, self.joined)

    def scopes(self, network: IndexedNetwork, pattern: Pattern) -> list[list[int]]:
        return [[*self.joined]] if self.joined else []

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        axes = sorted(self.joined, key=propagation.tree.labels.__getitem__)
        shape, order = [propagation.network.sizes[v] for v in axes], np.argsort(axes).tolist()
        readout = partial(self._as_table, shape, order)
        return propagation.program(joints, log_outputs=self._logarithms, readout=readout)

    def may_slice(self, variable: int) -> bool:
        return variable not in self.joined

    def _as_table(
        self, shape: list[int], order: list[int], outcome: Outcome, *_: object
    ) -> Outcome:
        flat, total = outcome
        table = (flat if shape else np.ones(1)).reshape(shape).transpose(order)
        if self._logarithms:
            if (largest := table.max()) == -math.inf or total == -math.inf:
                return IMPOSSIBLE
            with underflowing():  # Slices are added up, so each must sum to its own total.
                table += total - largest - math.log(np.exp(table - largest).sum())
        return table, total


_joint_over = lru_cache(maxsize=64)(JointOver)


def joint(inference: Inference, variables: tuple[int, ...], findings: Findings) -> Joint:
    network = inference.network
    if len(set(variables)) < len(variables):
        name = network.names[max(variables, key=variables.count)]
        raise EvidenceError(f"a joint names {name!r} twice")
    table, _ = joint_table(inference, variables, findings)
    return Joint(network, variables, len(variables), table, findings)


def conditional(
    inference: Inference, variables: tuple[int, ...], given: tuple[int, ...], findings: Findings
) -> Conditional:
    """One joint, on logarithms so that no condition is too rare, with each row normalised."""
    network, both = inference.network, (*given, *variables)
    if not variables:
        raise EvidenceError("a conditional needs at least one variable to give the distribution of")
    if len(set(both)) < len(both):
        name = network.names[max(both, key=both.count)]
        raise EvidenceError(f"a conditional names {name!r} twice, among its variables and `given`")
    table, _ = joint_table(inference, both, findings, logarithms=True)
    rows = table.reshape(math.prod(table.shape[: len(given)]), -1)
    with np.errstate(invalid="ignore", under="ignore"):  # An impossible condition becomes NaN.
        rows = np.exp(rows - np.maximum.reduce(rows, 1, keepdims=True))
        table = (rows / np.add.reduce(rows, 1, keepdims=True)).reshape(table.shape)
    return Conditional(network, both, len(given), table, findings)


def joint_table(
    inference: Inference,
    variables: tuple[int, ...],
    findings: Findings,
    logarithms: bool = False,
    total: bool = False,
) -> Outcome:
    """`JointOver`'s outcome, with the axes of `variables` in their order, observed ones too."""
    network, limit = inference.network, inference.backend.limit
    shape = [network.sizes[v] for v in variables]
    if (needed := ENTRY * math.prod(shape)) > limit:
        raise MemoryLimitError(
            f"a joint over these {len(shape)} variables needs {in_units(needed)}, "
            f"and memory_limit is {in_units(limit)}"
        )
    if len(shape) > MOST_AXES:
        raise EvidenceError(f"a joint has at most {MOST_AXES} variables, as an array has axes")
    observed = findings[0].observed
    free = [v for v in variables if v not in observed and network.sizes[v] > 1]
    joined = tuple(sorted(free))
    question = _joint_over(joined, tuple(map(network.sizes.__getitem__, joined)), logarithms, total)
    table, log_total = inference.answer(question, findings)
    table = table.reshape(question.shape).transpose([*map(joined.index, free)])
    if len(free) < len(variables):
        known = by_variable(findings)[0]
        table, part = np.full(shape, -math.inf if logarithms else 0.0), table
        table[tuple(slice(None) if v in free else known.get(v, 0) for v in variables)] = part
    return table, log_total
