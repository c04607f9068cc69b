"""A number for each entry of some tables: its family's posterior, or the derivative by it.

Their layout is the same for every pattern.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.caches import cached
from lazy_einsum.model.findings import Findings, Pattern
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.planning.program import ALONE, Outcome, Program, Request
from lazy_einsum.planning.propagation import Propagation
from lazy_einsum.planning.pruning import Relevance
from lazy_einsum.planning.question import Question

KeyedScopes = Mapping[int, Sequence[int]]
# For some joints: a register and its axes, along any others of which the joint is the same. With no
# register, it is a one.
JointRegisters = dict[int, tuple[int | None, list[int]]]


class Joints(Question):
    """Outputs the joint posterior of each scope of `over`, end to end, or else its `logarithms`.

    A joint has its scope's axes in order, those of observed variables too.
    """

    def __init__(
        self, network: IndexedNetwork, over: KeyedScopes, logarithms: bool = False
    ) -> None:
        self.network, self.over, self.logarithms = network, over, logarithms
        sizes = (math.prod(map(network.sizes.__getitem__, scope)) for scope in over.values())
        ends = [0, *accumulate(sizes)]
        self.spans = {key: slice(*ends[i : i + 2]) for i, key in enumerate(over)}
        self.length = ends[-1]

    def unobserved(self, pattern: Pattern) -> dict[int, list[int]]:
        """The unobserved variables of each scope. A joint that is left out here is all zeros."""
        observed, sizes = set(pattern.observed), self.network.sizes
        scopes = self.over.items()
        return {key: [v for v in s if v not in observed and sizes[v] > 1] for key, s in scopes}

    def scopes(self, network: IndexedNetwork, pattern: Pattern) -> list[list[int]]:
        return [*filter(None, self.unobserved(pattern).values())]

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        registers, outputs = iter(joints), JointRegisters()
        for key, free in self.unobserved(propagation.pattern).items():
            if free:
                outputs[key] = next(registers), sorted(free, key=propagation.tree.bits.__getitem__)
            elif len(scope := [*self.over[key]]) <= 1 and not self.logarithms:
                outputs[key] = ~(scope[0] if scope else key), scope
            else:
                outputs[key] = None, []
        return self.laid_out(propagation, outputs)

    def laid_out(self, propagation: Propagation, outputs: JointRegisters) -> Program:
        """The program that gives these outputs, with a readout unless they lie right already."""
        registers = [register for register, _ in outputs.values() if register is not None]
        ready = len(registers) == len(self.over) and all(
            axes == [*self.over[key]] for key, (_, axes) in outputs.items()
        )
        readout = None if ready else _Readout(self, propagation.pattern.observed, outputs)
        return propagation.program(registers, log_outputs=self.logarithms, readout=readout)


class _Readout:
    """Puts outputs where the evidence allows in their joints, and zeros elsewhere."""

    def __init__(self, question: Joints, observed: Sequence[int], outputs: JointRegisters) -> None:
        self._question, self._observed, self._outputs = question, observed, outputs

    def __call__(self, outcome: Outcome, findings: Findings) -> Outcome:
        sources, places, counts, joints, slots, strides = self._routing
        if len(slots):
            moves = np.bincount(joints, np.array(findings[1])[slots] * strides, len(counts))
            places = places + moves.astype(np.intp).repeat(counts)
        flat = np.empty(self._question.length)
        zero, one = (-math.inf, 0.0) if self._question.logarithms else (0.0, 1.0)
        flat.fill(zero)
        flat[places] = np.concatenate((outcome[0], (one,)))[sources]
        return flat, outcome[1]

    @cached
    def _routing(self) -> tuple[NDArray[np.intp], ...]:
        """The index arrays, made on first use as many programs are compiled only to be compared.

        For each entry: its output, or -1 for a one, and its place if every observed state is 0.
        For each joint: how many those are. For each observed axis: its joint, slot and stride.
        """
        question, slots = self._question, {v: slot for slot, v in enumerate(self._observed)}
        sizes, start, cuts = question.network.sizes, 0, list[tuple[int, int, int]]()
        sources, places = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        for joint, (key, (register, axes)) in enumerate(self._outputs.items()):
            scope, span = question.over[key], question.spans[key]
            source, place = np.array([-1 if register is None else start]), np.array([span.start])
            for v in scope:
                if v in slots and v not in axes:
                    cuts.append((joint, slots[v], _stride(v, scope, sizes)))
                else:
                    source = np.add.outer(source, _stride(v, axes, sizes) * np.arange(sizes[v]))
                    place = np.add.outer(place, _stride(v, scope, sizes) * np.arange(sizes[v]))
                    source, place = source.ravel(), place.ravel()
            sources.append(source)
            places.append(place)
            start += 0 if register is None else math.prod(sizes[u] for u in axes)
        counts = np.array([*map(len, places[1:])], np.intp)
        observed = np.array(cuts, np.intp).reshape(-1, 3).T.copy()
        return np.concatenate(sources), np.concatenate(places), counts, *observed


def _stride(v: int, axes: Sequence[int], sizes: Sequence[int]) -> int:
    return math.prod(sizes[u] for u in axes[axes.index(v) + 1 :]) if v in axes else 0


class Families(Joints):
    """The posterior of each table's family. A table that is intervened on gets zeros.

    With `informed`, a sum over rows counts a family only in those where it is not barren.
    """

    def __init__(
        self, network: IndexedNetwork, tables: Iterable[int], informed: bool = False
    ) -> None:
        self.targets, self.informed = tuple(tables), informed
        self.key = "families", self.targets, informed
        super().__init__(network, {v: network.families[v] for v in self.targets})
        self.request = Request("families", self.over, self.length, informed=informed)

    def general(self, network: IndexedNetwork) -> Families:
        return Families(network, range(len(network)))

    def unobserved(self, pattern: Pattern) -> dict[int, list[int]]:
        return {v: s for v, s in super().unobserved(pattern).items() if v not in pattern.intervened}

    def about(self, targets: Sequence[int]) -> Families:
        return Families(self.network, targets, self.informed)


class Derivatives(Joints):
    """The logarithm of the derivative, by each entry, of the total over just these tables."""

    def __init__(self, network: IndexedNetwork, tables: Sequence[int]) -> None:
        self.key = "derivatives", tuple(tables)
        super().__init__(network, {v: network.families[v] for v in tables}, logarithms=True)
        self.request = Request("derivatives", self.over, self.length, logarithms=True)

    def general(self, network: IndexedNetwork) -> Derivatives:
        return Derivatives(network, range(len(network)))

    def relevant_tables(self, network: IndexedNetwork, pattern: Pattern) -> Relevance:
        return Relevance([*self.over])

    def scopes(self, network: IndexedNetwork, pattern: Pattern) -> list[list[int]]:
        return []

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        found, bit = propagation.differentiate(), propagation.tree.bits.__getitem__
        if propagation.general:
            return propagation.program([(found.get(v) or [ALONE])[0] for v in self.over])
        outputs = JointRegisters()
        for v, free in self.unobserved(propagation.pattern).items():
            if v in found:
                register, scope = found[v] or (None, 0)
                outputs[v] = register, sorted((u for u in free if bit(u) & scope), key=bit)
        return self.laid_out(propagation, outputs)
