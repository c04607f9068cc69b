"""The Bayesian network, and the checks that nodes pass as they join any directed model.

Pruning barren variables relies on every row summing to one.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import ModelError, listing, warn
from lazy_einsum.model.editing import EditableGraph
from lazy_einsum.model.graph import by_name, check_arcs
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Floats, Variable, Vertex, rounding

V = TypeVar("V", bound=Vertex)

RESCALED_WITHIN = 0.02
_WARNED_BEYOND = 1e-4
_SINGLE = 1e-7  # by how much single precision moves a written number
_FEW = 32  # So many entries are checked sooner without NumPy.


class BayesianNetwork(EditableGraph[Node]):
    """A directed model, made of `nodes`. It is an immutable mapping from name to `Node`.

    The nodes may come in any order, which the network keeps. `name` is shown and saved with it.
    `normalize=True` rescales any row to sum to one, and makes a row of zeros or of NaN uniform.

    A missing parent, a cycle, a repeated name, a negative entry or a table that does not fit its
    parents' states is a `ModelError`. So is an unknown name in an edit.

    >>> import lazy_einsum as le
    >>> rain = le.Node("rain", ["yes", "no"], [0.2, 0.8])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], parents=["rain"])
    >>> le.BayesianNetwork([rain, wet], name="lawn")
    <BayesianNetwork 'lawn': 2 nodes, 1 arcs>
    """

    __slots__ = ()
    _kinds = "a network", Node

    def __init__(self, nodes: Iterable[Node], *, name: str = "", normalize: bool = False) -> None:
        self._name, self._nodes = str(name), joined(by_name(nodes, *self._kinds), {}, normalize)

    def _made_of(self, nodes: Iterable[Node], kept: Mapping[str, Node] = {}) -> BayesianNetwork:
        net = object.__new__(type(self))
        net._name, net._nodes = self._name, joined(by_name(nodes, *self._kinds), kept)
        return net

    # These import late, since `formats` is built on this module.

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` whose nodes carry their `states`, `parents` and `table`."""
        from lazy_einsum.formats.objects import to_networkx

        return to_networkx(self)

    def to_pgmpy(self) -> Any:
        """A `pgmpy.models.DiscreteBayesianNetwork` with the same names and order of parents."""
        from lazy_einsum.formats.objects import to_pgmpy

        return to_pgmpy(self)

    def to_pyagrum(self) -> Any:
        """A `pyagrum.BayesNet` with the same names and order of parents."""
        from lazy_einsum.formats.objects import to_pyagrum

        return to_pyagrum(self)

    @staticmethod
    def from_pgmpy(
        model: Any, *, normalize: bool = False, steps: int | None = None
    ) -> BayesianNetwork:
        """Copy a `pgmpy.models.DiscreteBayesianNetwork`. Names and states become text.

        A `DynamicBayesianNetwork` is unrolled for `steps` steps, and it is an `OptionError` to give
        `steps` for any other, or none for that. A table that is missing or does not fit the graph
        is a `ModelError`. `normalize` is as for the constructor.
        """
        from lazy_einsum.formats.objects import from_pgmpy

        return from_pgmpy(model, normalize, steps)

    @staticmethod
    def from_pyagrum(bn: Any, *, normalize: bool = False) -> BayesianNetwork:
        """Copy a `pyagrum.BayesNet`. States are named by their labels.

        A gate that cannot become a `NoisyMax` needs its full table, and is a `MemoryLimitError` if
        that is too large. `normalize` is as for the constructor.
        """
        from lazy_einsum.formats.objects import from_pyagrum

        return from_pyagrum(bn, normalize)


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
