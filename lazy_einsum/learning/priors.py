"""The counts that each table starts from, before any case."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import ModelError, OptionError, amount, listing
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.states import States
from lazy_einsum.model.variable import frozen

# An array for each of some tables, by their nodes' positions in the model.
ByTable = Mapping[int, Floats]

# The candidates for a table's prior: its weight, and how many uniform rows join the table's own in
# the mean that is its centre.
_LOG_WEIGHTS = np.arange(-3.0, 8.0)
_UNIFORM_ROWS = np.array([[0.3], [50.0]])
# The log-odds of those centres before any case, so that a few rows that agree do not decide.
_CENTRE_ODDS = np.array([[-3.0], [0.0]])


class FlatTables:
    """Tables of these `shapes` end to end in one array, so that one call works on them all."""

    def __init__(self, shapes: Mapping[int, tuple[int, ...]]) -> None:
        self.shapes = shapes
        self.sizes = np.array([*map(math.prod, shapes.values())], int)
        self.widths = np.array([shape[-1] for shape in shapes.values()], int)
        self._row_widths = self.widths.repeat(self.sizes // self.widths)
        self.starts = self.sizes.cumsum() - self.sizes
        self.row_starts = self._row_widths.cumsum() - self._row_widths

    def joined(self, arrays: ByTable) -> Floats:
        """An array for each table, end to end. One that is not given is zeros."""
        each = (arrays[i] if i in arrays else np.zeros(shape) for i, shape in self.shapes.items())
        return np.concatenate([np.zeros(0), *each], axis=None)

    def split(self, flat: Floats) -> dict[int, Floats]:
        """The reverse of `joined`."""
        flat, parts = frozen("", flat), zip(self.shapes.items(), self.starts.tolist(), strict=True)
        return {i: flat[at : at + math.prod(shape)].reshape(shape) for (i, shape), at in parts}

    def totals(self, flat: Floats) -> Floats:
        """For each entry, the sum of its row."""
        return np.add.reduceat(flat, self.row_starts, -1).repeat(self._row_widths, -1)

    def normalised(self, flat: Floats, otherwise: Floats | float = 0.0) -> Floats:
        """With rows that sum to one. A row of zeros is as in `otherwise`."""
        totals = self.totals(flat)
        rows = np.full(flat.shape, otherwise)
        np.divide(flat, totals, rows, where=totals > 0)
        return rows


class Experience(NamedTuple):
    """The prior of `update`: the tables themselves, each row as so many cases."""

    given: Any
    example: str = "experience=50"  # how the user would give it

    def of(self, nodes: Mapping[int, Node], network: IndexedNetwork) -> dict[int, Floats]:
        """Each node's experience, which is NaN in a row where it is unknown."""
        if hasattr(self.given, "items"):
            given = {network.names[network.number(name)]: n for name, n in self.given.items()}
        else:
            each = None if self.given is None else amount("experience", self.given)
            given = dict.fromkeys(network.names, each)
        found, lacking = {}, {}
        for i, node in nodes.items():
            try:
                own = given.get(node.name)
                own = (node if own is None else node.replace(experience=own)).experience
            except ModelError as error:
                raise OptionError(str(error)) from None
            found[i] = np.asarray(0.0 if own is None else own)
            if own is None and len(node.states) > 1:
                lacking[node.name] = i
        if lacking:
            raise OptionError(f"there is no experience for {listing(lacking)}; {self.remedy()}")
        return found

    def remedy(self) -> str:
        return (
            f"say how many cases each row of a table is worth, as in {self.example}, or leave the "
            "table fixed"
        )


def checked_prior(prior: float | None) -> float | None:
    """The option `prior`, of which a bad one is an `OptionError`."""
    return None if prior is None else amount("prior", prior)


def prior_counts(prior: float | None, flat: FlatTables, start: Floats, known: Floats) -> Floats:
    """A count for each entry of the `start`ing tables: `prior`, or else what the cases choose.

    `known` has the cases that give a whole family. The rows of a table share one Dirichlet, less
    their zeros. Its weight and centre are the means of some candidates', by marginal likelihood
    (after Azzimonti, Corani and Zaffalon 2019).
    """
    if prior is not None:
        return np.full(len(start), prior)
    table = np.arange(len(flat.sizes)).repeat(flat.sizes)
    first, width = flat.starts[table], flat.widths[table]
    column = first + (np.arange(len(start)) - first) % width
    sums = np.bincount(column, flat.normalised(known))[column]
    centres = flat.normalised((start > 0) * (sums + _UNIFORM_ROWS / width))
    beliefs = _beliefs(flat, centres, known, table)
    weight = np.exp((_LOG_WEIGHTS[:, None] * beliefs.sum(axis=1)).sum(axis=0))
    chosen = weight[table] * (beliefs.sum(axis=0)[:, table] * centres).sum(axis=0)
    # One row cannot show how rows vary, so Laplace's rule stands.
    chosen = np.where((flat.sizes == flat.widths)[table], start > 0, chosen)
    # Beside a hidden variable no case can choose. What they leave open should then stay as it is.
    open_ended = (np.bincount(table, known) == 0) & (np.bincount(table, start != start[first]) > 0)
    return np.where(open_ended[table], width * start, chosen)


def _beliefs(flat: FlatTables, centres: Floats, known: Floats, table: NDArray[np.intp]) -> Floats:
    """The posterior of each weight, centre and table. `table` has that of each entry."""
    totals = np.add.reduceat(known, flat.row_starts)
    entries, rows = known.nonzero()[0], totals.nonzero()[0]
    # A row's likelihood is a rising factorial for each entry, over one for their sum.
    shares = np.hstack([centres[:, entries], np.ones((len(centres), len(rows)))])
    counts = np.append(known[entries], totals[rows])
    signs = np.repeat([1.0, -1.0], [len(entries), len(rows)])
    tables = table[np.append(entries, flat.row_starts[rows])]
    # Before any case, the weight is log-normal around a count for each entry.
    distances = _LOG_WEIGHTS[:, None, None] - np.log(flat.widths)
    scores = _CENTRE_ODDS - distances**2 / 1.5
    for weight, by_centre in zip(np.exp(_LOG_WEIGHTS), scores, strict=True):
        for own, terms in zip(by_centre, signs * _log_rising(weight * shares, counts), strict=True):
            own += np.bincount(tables, terms, len(own))
    beliefs: Floats = np.exp(scores - scores.max(axis=(0, 1)))
    beliefs /= beliefs.sum(axis=(0, 1))
    return beliefs


def _log_rising(start: Floats, steps: Floats) -> Floats:
    """log Γ(start + steps) - log Γ(start), within 0.001."""
    x = np.array([start + steps, start])
    z = x + 2  # Stirling's series, which is poor near 0
    logs = (z - 0.5) * np.log(z) - z + 1 / (12 * z) - np.log(x) - np.log(x + 1)
    return np.asarray(logs[0] - logs[1])


def revised_values(node: Node, measured: Floats, before: Floats | float) -> Node:
    """The node with each interval's value the mean of the numbers that were `measured` in it.

    The old value counts as so many as there were `before`. Values outside their intervals are no
    means, and stay.
    """
    intervals = States.of(node.states, node.edges, node.values).intervals
    assert intervals
    assert node.edges
    low, high = bounds = np.array([intervals.members[at][:2] for at in range(len(node.states))]).T
    finite, (count, total) = np.isfinite(bounds), measured
    middles = np.where(finite, bounds / finite.sum(axis=0).clip(1), 0).sum(axis=0)
    old = middles if node.values is None else np.array(node.values)
    if not count.any() or ((old < low) | (old > high)).any():
        return node
    before = before * (finite.all(axis=0) | (node.values is not None))
    with np.errstate(all="ignore"):
        means = total / (before + count) + old * (before / (before + count))
    moved = np.isfinite(means) & ~np.isclose(means, old, 1e-12, 0)
    edges = list(node.edges)
    # `learn` closes an end at 0, which opens for numbers beyond it, or on its only number.
    for at, beyond in (0, total[0] < 0), (-1, total[-1] > 0):
        if edges[0] < edges[-1] and (beyond if edges[at] == 0 else moved[at]):
            edges[at] = float(bounds[at, at])
    values = np.where(moved, means.clip(low, high), old).tolist()
    return node._with(values=tuple(values), edges=tuple(edges))
