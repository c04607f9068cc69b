"""The Bayesian network."""

from __future__ import annotations

import os
import warnings
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import ModelError, listing
from lazy_einsum.model.editing import EditableGraph
from lazy_einsum.model.graph import check_arcs
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Floats, Variable, Vertex, frozen, rounding

RESCALED_WITHIN = 0.02
WARNED_BEYOND = 1e-4
_SINGLE = 1e-7  # by how much single precision moves a written number
_FEW = 32  # So many entries are checked sooner without NumPy.


class BayesianNetwork(EditableGraph[Node]):
    """A directed model, made of `nodes`. It is an immutable mapping from name to `Node`.

    The nodes may come in any order, which the network keeps. `name` is shown and saved with it.

    Each row of a table must sum to one, or miss it by at most 0.02 because its digits were rounded,
    and is then rescaled. With `normalize=True` any other row is rescaled too, and a row of zeros or
    of NaN becomes uniform.
    A missing parent, a cycle, a repeated name, a negative entry or a table that does not fit its
    parents' states is a `ModelError`. So is a table that looks transposed, unless `normalize=True`.

    Each edit gives a new network, and keeps the nodes' notes wherever they still hold. An unknown
    name or a cycle is a `ModelError`, and a table of over 2²⁶ entries a `MemoryLimitError`.

    >>> import lazy_einsum as le
    >>> rain = le.Node("rain", ["yes", "no"], [0.2, 0.8])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], parents=["rain"])
    >>> le.BayesianNetwork([rain, wet], name="lawn")
    <BayesianNetwork 'lawn': 2 nodes, 1 arcs>
    """

    __slots__ = ()
    _kinds = "a network", Node

    def __init__(self, nodes: Iterable[Node], *, name: str = "", normalize: bool = False) -> None:
        given = self._by_name(nodes)
        check_arcs(given)
        self._name = str(name)
        self._nodes = all_checked(list(given.values()), given, normalize)

    def replace(self, *nodes: Node) -> BayesianNetwork:
        """A new network with these nodes in place of their namesakes. This one is untouched.

        The other nodes are shared, not copied. A node may have new states or parents, so long as
        all the tables still fit. If it has the same states in another order, its children's rows
        follow them. One with no namesake is a `ModelError`, as is anything that `BayesianNetwork`
        refuses.
        """
        given, old = self._namesakes(nodes), self._nodes
        merged = ChainMap(given, old)
        if any(node.parents != old[name].parents for name, node in given.items()):
            check_arcs(merged)
        changed = list(given.values())
        if restated := {name for name, node in given.items() if node.states != old[name].states}:
            others = (node for name, node in old.items() if name not in given)
            changed += [node for node in others if not restated.isdisjoint(node.parents)]
        net = object.__new__(type(self))
        net._name, net._nodes = self._name, old | all_checked(changed, merged, False)
        return net

    def _made_of(self, nodes: Iterable[Node]) -> BayesianNetwork:
        net = object.__new__(type(self))
        BayesianNetwork.__init__(net, nodes, name=self._name)
        return net

    # These import late, since `formats` is built on this module.

    def save(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write a BIF, Hugin, XMLBIF, GeNIe, Netica or UAI file, gzipped if `path` ends in `.gz`.

        `format` is `"bif"`, `"net"`, `"xmlbif"`, `"xdsl"`, `"dne"` or `"uai"`; by default the
        extension says which. The file loads back with bit-identical tables, and with its titles,
        positions, edges, values and experience. UAI holds only the tables, and a warning says so.
        A name that the format's programs would refuse is saved as an identifier, and loads back as
        it was.

        A path that cannot be written is a `FormatError`. Only XDSL holds a `NoisyMax` without its
        full table; in the others, one whose table is too large is a `MemoryLimitError`. Any
        failure leaves an existing file whole.
        """
        from lazy_einsum.formats import storing

        storing.save(self, path, format)

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` whose nodes carry their `states`, `parents` and `table`.

        A `NoisyMax` gets its full table, and is a `MemoryLimitError` if that cannot be made.
        """
        from lazy_einsum.formats.objects import to_networkx

        return to_networkx(self)

    def to_pgmpy(self) -> Any:
        """A `pgmpy.models.DiscreteBayesianNetwork` with the same names and order of parents.

        A `NoisyMax` becomes its table, and is a `MemoryLimitError` if that cannot be made.
        """
        from lazy_einsum.formats.objects import to_pgmpy

        return to_pgmpy(self)

    def to_pyagrum(self) -> Any:
        """A `pyagrum.BayesNet` with the same names and order of parents.

        A `NoisyMax` becomes its table, and is a `MemoryLimitError` if that cannot be made.
        """
        from lazy_einsum.formats.objects import to_pyagrum

        return to_pyagrum(self)

    @staticmethod
    def from_pgmpy(
        model: Any, *, normalize: bool = False, steps: int | None = None
    ) -> BayesianNetwork:
        """Copy a `pgmpy.models.DiscreteBayesianNetwork`. Names and states become text.

        Evidence and targets may still use the model's own names, such as `1` or `("x", 0)`.
        A `NoisyORCPD` becomes a `NoisyMax`. A `DynamicBayesianNetwork` is unrolled for `steps`
        steps, as `rain[0]`, `rain[1]` and so on. `normalize=True` rescales rows that do not sum
        to one.

        A table that is missing or does not fit the graph is a `ModelError`. It is an `OptionError`
        to leave out `steps` for a dynamic network, or to give it for any other.
        """
        from lazy_einsum.formats.objects import from_pgmpy

        return from_pgmpy(model, normalize, steps)

    @staticmethod
    def from_pyagrum(bn: Any, *, normalize: bool = False) -> BayesianNetwork:
        """Copy a `pyagrum.BayesNet`. States are named by their labels.

        A discretised variable's ticks become `edges`, and a noisy OR or AND becomes a `NoisyMax`.
        `normalize=True` rescales rows that do not sum to one; without it they are a `ModelError`.
        A gate of another kind needs its full table, and is a `MemoryLimitError` if that is too
        large.
        """
        from lazy_einsum.formats.objects import from_pyagrum

        return from_pyagrum(bn, normalize)


def all_checked(
    nodes: Sequence[Node], variables: Mapping[str, Variable], normalize: bool
) -> dict[str, Node]:
    """The nodes, checked against their parents in `variables`. Rescaling gets one warning."""
    found, rescaled = {}, {}
    for node in nodes:
        parents = [variables[parent] for parent in node.parents]
        found[node.name], error = _checked(node._below(parents), parents, normalize)
        if error > WARNED_BEYOND and not normalize:
            rescaled[node.name] = error
    if rescaled:
        warnings.warn(
            f"rows of {listing(rescaled, 5)} were rescaled to sum to one; "
            f"the worst was off by {max(rescaled.values()):.2g}",
            stacklevel=3,
        )
    return found


def require_fit(node: Vertex, parents: Sequence[Variable]) -> None:
    """A `ModelError` unless a node's table or effects have a row for each state of its parents."""
    shape, rows = node._shape(), tuple([len(parent._states) for parent in parents])
    if shape[: len(rows)] == rows:
        return
    if isinstance(node, NoisyMax):
        parent = parents[at := next(i for i, size in enumerate(rows) if shape[i] != size)]
        problem = f"has {shape[at]} rows, where {parent.name!r} has {rows[at]} states"
        raise ModelError(f"the effect of {parent.name!r} on {node.name!r} {problem}", node.name)
    problem = f"where its parents {node.parents} need {rows + shape[len(rows) :]}"
    raise ModelError(f"the table of {node.name!r} has shape {shape}, {problem}", node.name)


def _checked(node: Node, parents: Sequence[Variable], normalize: bool) -> tuple[Node, float]:
    """The node with rows that sum to one, and by how much its worst row was off."""
    require_fit(node, parents)
    if isinstance(node, NoisyMax):
        rows = np.vstack([*node.effects, node.leak])
    else:
        rows = node._table.reshape(-1, len(node._states))
    allowed = rounding(rows.shape[1])
    if rows.size <= _FEW and all(abs(sum(r) - 1) <= allowed and min(r) >= 0 for r in rows.tolist()):
        return node, 0.0
    with np.errstate(all="ignore"):
        error = np.abs(np.add.reduce(rows, 1) - 1)
        worst = float(np.maximum.reduce(error))
        if not (worst <= allowed and np.minimum.reduce(rows, None) >= 0):
            _refuse_bad_rows(node, parents, rows, error, normalize)
        if worst <= allowed:
            return node, 0.0
        rows = _tamed(rows, ~(error <= RESCALED_WITHIN)) if normalize else rows
        rows = rows / np.where(error <= allowed, 1.0, rows.sum(axis=1))[:, None]
    if not isinstance(node, NoisyMax):
        return node._with(table=frozen("", rows.reshape(node._shape()))), worst
    *effects, leak = np.split(rows, np.cumsum(node._shape()[:-1], dtype=int))
    return node._reweighted(effects, leak[0]), worst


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
    if error.max() <= WARNED_BEYOND and rows.min() >= 0:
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
    return np.asarray((error <= WARNED_BEYOND) | (coarse & (error <= RESCALED_WITHIN)))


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
