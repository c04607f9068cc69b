"""What differs between two versions of a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lazy_einsum._util.errors import ModelError, shortened
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.model.graph import Arc, Graph, ranks_of
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Variable, too_large


@dataclass(frozen=True, repr=False)
class Comparison(Viewable):
    """What `compare` gives: the differences between the models `old` and `new`.

    `added`, `removed` and `reversed` are sets of arcs, the last as they ran in `old`. `shd` is the
    structural Hamming distance between the two equivalence classes (Tsamardinos, Brown and
    Aliferis, 2006), so it leaves out reversals that change no independence.

    `changed` has the largest change of an entry in each table that differs, largest first. Only
    tables with the same parents and states, in whatever order, are compared. Gates that are too
    large for a table are compared by their effects and leaks.
    """

    old: Graph[Any]
    new: Graph[Any]
    added: set[Arc]
    removed: set[Arc]
    reversed: set[Arc]
    shd: int
    changed: dict[str, float]

    def __repr__(self) -> str:
        parts = {
            "new nodes": [name for name in self.new if name not in self.old],
            "lost nodes": [name for name in self.old if name not in self.new],
            **{
                kind: [f"{parent} -> {child}" for parent, child in sorted(getattr(self, kind))]
                for kind in ("added", "removed", "reversed")
            },
            "changed": [f"{name} by {change:.3g}" for name, change in self.changed.items()],
        }
        lines = [f"{kind}: {', '.join(items)}" for kind, items in parts.items() if items]
        return "\n".join([*(shortened(line, 1000) for line in lines), f"shd: {self.shd}"])


def compare(old: Graph[Any], new: Graph[Any]) -> Comparison:
    """The arcs and tables that differ between two networks or diagrams, as a `Comparison`.

    Nodes are matched by name, and either model may have some that the other lacks. Any other kind
    of model is a `ModelError`.

    >>> import lazy_einsum as le
    >>> asia = le.example("asia")
    >>> le.compare(asia, asia.with_reversed_arc("asia", "tub").with_arc("smoke", "dysp"))
    added: smoke -> dysp
    reversed: asia -> tub
    shd: 1
    """
    for model in old, new:
        if not isinstance(model, Graph):
            raise ModelError(f"compare takes networks or diagrams, not {type(model).__name__}")
    before, after = set(old.arcs), set(new.arcs)
    turned = {arc for arc in before if arc[::-1] in after}
    added = {arc for arc in after - before if arc[::-1] not in turned}
    differing = {frozenset(arc) for arc in _equivalence_class(old) ^ _equivalence_class(new)}
    changes = {name: _change(old, new, name) for name in old if name in new}
    changed = dict(sorted((item for item in changes.items() if item[1]), key=lambda x: -x[1]))
    return Comparison(old, new, added, before - after - turned, turned, len(differing), changed)


def _equivalence_class(model: Graph[Any]) -> set[Arc]:
    """The arcs of the CPDAG, where one that may run either way is there both ways.

    This is Chickering's labelling, from "A transformational characterization of equivalent
    Bayesian network structures" (1995).
    """
    parents = {name: set(node.parents) for name, node in model.items()}
    ranks = ranks_of(parents)
    compelled: dict[str, set[str]] = {}
    for child in ranks:
        own = compelled[child] = parents[child]
        if own:
            last = max(own, key=ranks.__getitem__)
            if compelled[last] <= own and own - {last} <= parents[last]:
                compelled[child] = compelled[last]
    free = {(child, parent) for child in ranks for parent in parents[child] - compelled[child]}
    return {*model.arcs, *free}


def _change(old: Graph[Any], new: Graph[Any], name: str) -> float:
    """The largest change of an entry of a node's table, or 0 if its family is another."""
    was, now = old[name], new[name]
    has_tables = all(hasattr(type(node), "table") for node in (was, now))
    if not has_tables or _family(old, name) != _family(new, name):
        return 0.0
    own = {"states": was.states} if isinstance(was, Variable) else {}
    now = now.replace(parents=was.parents, **own)._below([old[name] for name in was.parents])
    if now == was:
        return 0.0
    if isinstance(was, NoisyMax) and isinstance(now, NoisyMax) and too_large(was._shape()):
        return float(np.abs(now._rows() - was._rows()).max())
    return float(np.abs(now.table - was.table).max())


def _family(model: Graph[Any], name: str) -> Mapping[str, set[str]]:
    return {each: set(getattr(model[each], "states", ())) for each in (name, *model[name].parents)}
