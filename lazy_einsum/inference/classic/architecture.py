"""What the classic architectures share: the rooted tree, the memory check, and the fallback."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from lazy_einsum._util.errors import MemoryLimitError
from lazy_einsum.inference.classic.potentials import Logarithmic, Plain, Potential, ZeroMassError
from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY, in_units
from lazy_einsum.planning.program import NOTHING
from lazy_einsum.planning.rooted_tree import RootedTree
from lazy_einsum.run.underflow import underflowing


class Architecture(ABC):
    """It takes the lazy architecture's tree, less the relays."""

    # The arithmetic, and what takes over when that underflows.
    algebras: tuple[type[Plain], type[Plain]] = Plain, Logarithmic

    def __init__(self, tree: RootedTree, tables: Tables, limit: int) -> None:
        self.tables = tables
        self.network, self.homes, self._limit = tree.network, tree.homes, limit
        # Parents come before their children, so the root is first.
        self.order = [c for c in tree.order if tree.origin[c] == c]
        self.cliques = tree.members[: len(self.order)]
        self.parent = {c: tree.origin[tree.parent[c]] for c in self.order[1:]}
        self.children: list[list[int]] = [[] for _ in self.order]
        for clique, parent in self.parent.items():
            self.children[parent].append(clique)
        self.smallest = [tree.clique_with([v]) for v in range(len(self.network))]

    def run(self, targets: Sequence[int] | None, findings: Findings) -> tuple[Floats, float]:
        """The targets' distributions end to end, or with None the log of P(evidence).

        The number is -inf, in either case, if the evidence is impossible.
        """
        try:
            try:
                with np.errstate(under="raise", over="raise"):
                    found, total = self._answer(targets, findings, self.algebras[0]())
            except FloatingPointError:
                with underflowing():
                    found, total = self._answer(targets, findings, self.algebras[1]())
        except ZeroMassError:
            return NOTHING, -math.inf
        return np.concatenate([NOTHING, *(found[v] for v in targets or ())]), total

    @abstractmethod
    def _answer(
        self, targets: Sequence[int] | None, findings: Findings, algebra: Plain
    ) -> tuple[dict[int, Floats], float]: ...

    def _table(self, v: int) -> Potential:
        return Potential.of(self.network.families[v], self.tables.arrays[v])

    def _likelihood(self, v: int, weights: Floats) -> Potential:
        return Potential((v,) if len(weights) > 1 else (), weights.squeeze())

    def _require(self, entries: int) -> None:
        if ENTRY * entries > self._limit:
            raise MemoryLimitError(
                f"this architecture's tables need {in_units(ENTRY * entries)}, and memory_limit is "
                f"{in_units(self._limit)}; architecture='lazy' may need far less"
            )
