"""The checks that nodes pass as they join any directed model.

Pruning barren variables relies on every row summing to one.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import ModelError, listing, warn
from lazy_einsum.model.graph import check_arcs
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Floats, Variable, Vertex, rounding

V = TypeVar("V", bound=Vertex)

RESCALED_WITHIN = 0.02
_WARNED_BEYOND = 1e-4
_SINGLE = 1e-7  # by how much single precision moves a written number
_FEW = 32  # So many entries are checked sooner without NumPy.


def joined(given: Mapping[str, V], kept: Mapping[str, V], normalize: bool = False) -> dict[str, V]:
    """The nodes that a model has `kept`, with those `given`. Only what they change is checked."""
    nodes, changed = {**kept, **given}, list(given.values())
    if any(name not in kept or kept[name].parents != given[name].parents for name in given):
        check_arcs(nodes)
    if recast := {n for n in given if n in kept and kept[n]._header() != given[n]._header()}:
        others = (node for name, node in kept.items() if name not in given)
        changed += [node for node in others if not recast.isdisjoint(node.parents)]
    nodes.update(all_checked(changed, nodes, normalize))
    return nodes


def all_checked(nodes: Iterable[V], variables: Mapping[str, Any], normalize: bool) -> dict[str, V]:
    """The nodes, checked against their parents in `variables`. Rescaling gets one warning."""
    found: dict[str, Any] = {}
    rescaled = {}
    for node in nodes:
        parents = [variables[parent] for parent in node._parents]
        found[node.name] = node = _fitted(node, parents)
        if isinstance(node, Node):
            found[node.name], error = _normalised(node, parents, normalize)
            if error > _WARNED_BEYOND and not normalize:
                rescaled[node.name] = error
    if rescaled:
        worst = f"the worst was off by {max(rescaled.values()):.2g}"
        warn(f"rows of {listing(rescaled, 5)} were rescaled to sum to one; {worst}")
    return found


def _fitted(node: V, parents: Sequence[Variable]) -> V:
    """The node with a row for each state of its parents, in their order, or a `ModelError`."""
    for parent in parents:
        if not isinstance(parent, Variable):
            problem = f"has no states, and cannot be a parent of {node.name!r}"
            raise ModelError(f"the utility {parent.name!r} {problem}", node.name)
    node = node._below(parents)
    shape, rows = node._shape(), tuple(map(len, node._parent_states))
    if shape[: len(rows)] == rows or not hasattr(node, "_table"):  # A decision has no rows.
        return node
    if isinstance(node, NoisyMax):
        parent = parents[at := next(i for i, size in enumerate(rows) if shape[i] != size)]
        problem = f"has {shape[at]} rows, where {parent.name!r} has {rows[at]} states"
        raise ModelError(f"the effect of {parent.name!r} on {node.name!r} {problem}", node.name)
    problem = f"where its parents {node.parents} need {rows + shape[len(rows) :]}"
    raise ModelError(f"the table of {node.name!r} has shape {shape}, {problem}", node.name)


def _normalised(node: Node, parents: Sequence[Variable], normalize: bool) -> tuple[Node, float]:
    """The node with rows that sum to one, and by how much its worst row was off."""
    rows = node._rows()
    allowed = rounding(rows.shape[1])
    if rows.size <= _FEW and all(abs(sum(r) - 1) <= allowed and min(r) >= 0 for r in rows.tolist()):
        return node, 0.0
    with np.errstate(all="ignore"):
        error = np.abs(np.add.reduce(rows, 1) - 1)
        worst = float(np.maximum.reduce(error))
        if worst <= allowed and np.minimum.reduce(rows, None) >= 0:
            return node, 0.0
        _refuse_bad_rows(node, parents, rows, error, normalize)
        rows = _tamed(rows, ~(error <= RESCALED_WITHIN)) if normalize else rows
        rows = rows / np.where(error <= allowed, 1.0, rows.sum(axis=1))[:, None]
    return node._with_rows(rows), worst


def _refuse_bad_rows(
    node: Node, parents: Sequence[Variable], rows: Floats, error: Floats, normalize: bool
) -> None:
    """`error` is how far each row's sum is from one."""

    def refuse(bad: Any, problem: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            total = f"{rows[row].sum():.12g}"
            raise ModelError(f"{_row_name(node, parents, row)} {problem.format(total)}", node.name)

    tables = node.effects if isinstance(node, NoisyMax) else [node.table]
    if not normalize and any(map(_is_transposed, tables)):
        advice = "put its own states last, or give normalize=True to rescale the rows as they stand"
        problem = "sums to {}, and the table looks transposed, as its columns sum to 1"
        refuse(error == error.max(), f"{problem}; {advice}")
    if error.max() <= _WARNED_BEYOND and rows.min() >= 0:
        return
    missing = np.isnan(rows)
    refuse((rows < 0).any(axis=1), "has a negative entry")
    refuse(np.isinf(rows).any(axis=1), "has an infinite entry")
    refuse(missing.any(axis=1) & ~missing.all(axis=1), "has a NaN entry")
    if not normalize:
        refuse(missing[:, 0], "is all NaN; normalize=True makes such a row uniform")
        refuse(~could_be_rounded(rows), "sums to {}, not 1; normalize=True rescales such a row")


def could_be_rounded(rows: Floats) -> NDArray[np.bool_]:
    """Which rows come as near to one as their digits let them, and within `RESCALED_WITHIN`.

    Rounding or cutting moves no entry by more than a unit in the last place of the largest. So
    `[0.33, 0.33, 0.33]` may be thirds, but `[0.999, 0.01]` is a slip that rescaling would hide.
    """
    with np.errstate(all="ignore"):
        error, largest = np.abs(rows.sum(axis=1) - 1) - _SINGLE, rows.max(axis=1)
        unit = 10 ** np.ceil(np.log10(error / rows.shape[1]))
        coarse = np.abs(largest - (largest / unit).round() * unit) < _SINGLE
    return np.asarray((error <= _WARNED_BEYOND) | (coarse & (error <= RESCALED_WITHIN)))


def _is_transposed(table: Floats) -> bool:
    """Whether it sums to one along a parent's axis, far more nearly than along its own."""
    square = [axis for axis, size in enumerate(table.shape) if size == table.shape[-1]]
    *others, own = (float(np.abs(table.sum(axis) - 1).max()) for axis in square)
    return own > 1e-12 and any(error < min(own / 1000, 1e-6) for error in others)


def _tamed(rows: Floats, wild: NDArray[np.bool_]) -> Floats:
    """Make empty rows uniform, and bring the other wild ones to where their sum is finite."""
    largest = rows.max(axis=1, keepdims=True)
    empty = ~(largest > 0)
    return np.where(empty, 1.0, rows / np.where(wild[:, None] & ~empty, largest, 1.0))


def _row_name(node: Node, parents: Sequence[Variable], row: int) -> str:
    if isinstance(node, NoisyMax):
        causes = [f"effect of {p.name}={state} on" for p in parents for state in p.states]
        return f"the {[*causes, 'leak of'][row]} {node.name!r}"
    if not parents:
        return f"the table of {node.name!r}"
    position = np.unravel_index(row, node._shape()[:-1])
    given = ", ".join(f"{p.name}={p.states[i]}" for p, i in zip(parents, position, strict=True))
    return f"the row of {node.name!r} for {given}"
