"""How one probability depends on the entries of the tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import listing
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results import text, variable
from lazy_einsum.model.names import known_as
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats

_ENTRIES_SHOWN = 10
# A slope this far below the steepest is rounding, or as good as none.
_NEGLIGIBLE = 1e-12
# One minus a smaller entry is printed without its digits.
_RARE = 0.01


class Entry(NamedTuple):
    """One entry of a table: how it is written, its value, and the derivative by it.

    It is `estimated` unless it is a true zero or one, which its value alone cannot tell.
    """

    label: str
    value: float
    slope: float
    estimated: bool
    figure: str  # the value as text


class Sensitivity(Mapping[str, Floats], Viewable):
    """What `Engine.sensitivity` gives: a mapping from each variable to an array of derivatives.

    Each array is read-only and shaped like the variable's table. A derivative too large for a float
    is NaN, and an unknown variable is a `KeyError`. The array of a `NoisyMax` is for its full
    table: a large one is computed when asked for, and may then be a `MemoryLimitError`.
    """

    __slots__ = ("_later", "_net", "_probability", "_slopes", "_spans", "_state", "_target")

    def __init__(
        self,
        net: BayesianNetwork,
        target: str,
        state: str,
        probability: float,
        spans: Mapping[str, slice],
        slopes: Floats,
        later: Mapping[str, Callable[[], Floats]],
    ) -> None:
        self._net, self._target, self._state, self._later = net, target, state, later
        self._probability, self._spans, self._slopes = probability, spans, slopes

    @property
    def probability(self) -> float:
        """P(target=state | evidence), which is what the derivatives are of."""
        return self._probability

    def __getitem__(self, name: object) -> Floats:
        known = variable(name, self._net.keys())
        if known in self._later:
            return self._later[known]()
        shape, span = self._net[known].table.shape, self._spans.get(known)
        slopes = np.zeros(shape) if span is None else self._slopes[span].reshape(shape)
        slopes.flags.writeable = False
        return slopes

    def __contains__(self, name: object) -> bool:
        return known_as(name, self._net.keys()) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._net)

    def __len__(self) -> int:
        return len(self._net)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(np.array_equal(self[n], other[n]) for n in self)

    def __repr__(self) -> str:
        entries = self._steepest(_ENTRIES_SHOWN)
        rows = [[entry.label, entry.figure, f"{entry.slope:+.4g}"] for entry in entries]
        table = [text.table(["entry", "value", "derivative"], rows)] if rows else []
        remarks = map(text.printable, self._remarks(bool(rows)))
        return "\n".join([text.printable(self._title()), *table, *remarks])

    def _title(self) -> str:
        # What is certain stays so when an estimate changes.
        uncertain = any(
            self._slopes[span][_estimated(self._net[name].table).ravel()].any()
            for name, span in self._spans.items()
        )
        figure = text.probability(self._probability, below_one=uncertain)
        return f"P({self._target}={self._state} | evidence) = {figure}"

    def _remarks(self, ranked: bool) -> list[str]:
        if self._later:
            return [f"Not ranked: the noisy-MAX tables of {listing(self._later)}."]
        return [] if ranked else ["No small change to one entry moves it."]

    def _steepest(self, count: int) -> list[Entry]:
        """The estimated entries, steepest first, and after them the zeros and ones."""
        values = np.zeros(len(self._slopes))
        estimated, shown = np.zeros((2, len(values)), bool)
        for name, span in self._spans.items():
            table = self._net[name].table
            rows = table.reshape(-1, table.shape[-1])
            values[span], estimated[span] = rows.ravel(), _estimated(rows).ravel()
            shown[span] = _worth_showing(rows).ravel()
        sizes = np.where(shown, np.abs(self._slopes), 0.0)
        sizes[np.isnan(sizes)] = np.inf
        with np.errstate(under="ignore", invalid="ignore"):
            notable = sizes > _NEGLIGIBLE * sizes.max(initial=0.0, where=np.isfinite(sizes))
            # Beside a gate's slopes, all those of a rare event are small. So go by odds as well.
            variance = self._probability * (1 - self._probability)
            notable |= sizes * values * (1 - values) > _NEGLIGIBLE * variance
            # Slopes that differ only by rounding keep the network's order, on any backend.
            digits, exponents = np.frexp(sizes)
            order = np.lexsort((-np.ldexp(digits.round(9), exponents), ~estimated))
        return [self._entry(at) for at in order[notable[order]][:count].tolist()]

    def _entry(self, at: int) -> Entry:
        name, span = next(item for item in self._spans.items() if at < item[1].stop)
        node = self._net[name]
        index = np.unravel_index(at - span.start, node.table.shape)
        *given, own = (
            f"{v}={self._net[v].states[i]}"
            for v, i in zip((*node.parents, name), index, strict=True)
        )
        label = f"P({own} | {', '.join(given)})" if given else f"P({own})"
        estimated = bool(_estimated(node.table[index[:-1]])[index[-1]])
        value, slope = float(node.table[index]), float(self._slopes[at])
        return Entry(label, value, slope, estimated, text.probability(value, below_one=estimated))


def _estimated(table: Floats) -> NDArray[np.bool_]:
    """The entries above zero that are not alone in their rows."""
    return np.asarray((table > 0) & (np.count_nonzero(table, axis=-1, keepdims=True) > 1))


def _worth_showing(rows: Floats) -> NDArray[np.bool_]:
    """In a row of two, each entry mirrors the other: show the first, unless the second is rare."""
    if rows.shape[1] != 2:
        return np.ones(rows.shape, bool)
    rare = (rows[:, 1] > 0) & (rows[:, 1] < _RARE)
    return np.stack([~rare, rare], axis=1)
