"""The noisy-MAX gate: a node with a small table for each parent, in place of one for them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lazy_einsum._util.errors import MemoryLimitError, ModelError, listing, quoted
from lazy_einsum.model.labels import Table
from lazy_einsum.model.node import Node, merged
from lazy_einsum.model.variable import (
    NO_TABLE,
    Floats,
    Position,
    Variable,
    frozen,
    is_in_order,
    rounding,
    too_large,
)


class NoisyMax(Node):
    """A node whose state is the highest that any of its causes gives it.

    `states` go from lowest to highest, or from highest to lowest with `descending=True`.
    `effects[i]` is shaped `(states of parent i, own states)`: each row is the distribution that
    this parent would give the node if it were the only cause. `leak` is the distribution given by
    all the causes that the model leaves out; by default it is all on the lowest state. With two
    states this is the noisy-OR. The other keywords are as for `Node`.

    `effects` may also map each parent's name to its effect, and effects and the leak may have
    labels, as a `Node`'s table may. One of the wrong shape is a `ModelError`.

    >>> import lazy_einsum as le
    >>> effects = [[[1, 0], [0.2, 0.8]], [[1, 0], [0.5, 0.5]]]
    >>> le.NoisyMax("fever", ["no", "yes"], ["flu", "cold"], effects).table[1, 1].tolist()
    [0.1, 0.9]
    """

    __slots__ = ("_descending", "_effects", "_leak")

    def __init__(
        self,
        name: str,
        states: Iterable[object],
        parents: Iterable[str],
        effects: Iterable[Table] | Mapping[str, Table],
        leak: Table | None = None,
        *,
        descending: bool = False,
        title: str = "",
        position: Position | None = None,
        edges: Iterable[float] | None = None,
        values: Iterable[float] | None = None,
        experience: Table | None = None,
    ) -> None:
        Variable.__init__(self, name, states, parents, title, position, edges, values)
        size = len(self._states)
        self._descending, self._table = bool(descending), NO_TABLE
        if isinstance(effects, Mapping):
            by_parent = {str(parent): effect for parent, effect in effects.items()}
            if by_parent.keys() != set(self._parents):
                problem = f"has effects for {listing(by_parent)}, but its parents are"
                raise ModelError(f"{name!r} {problem} {listing(self._parents)}", name)
            effects = [by_parent[parent] for parent in self._parents]
        given: list[Any] | None = list(effects) if isinstance(effects, Iterable) else None
        if given is None or len(given) != len(self._parents):
            raise ModelError(
                f"{name!r} needs one effect for each of its {len(self._parents)} parents, "
                f"and has {quoted(effects) if given is None else len(given)}",
                name,
            )
        self._effects = tuple(map(self._effect, range(len(given)), given))
        if leak is None:
            leak = np.arange(size) == self._lowest()
        self._leak = self._read("leak", f"the leak of {name!r}", leak, ())
        if self._leak.shape != (size,):
            problem = f"has shape {self._leak.shape}, where ({size},) is needed"
            raise ModelError(f"the leak of {name!r} {problem}", name)
        self._experience = None if experience is None else self._checked_experience(experience)

    @property
    def effects(self) -> tuple[Floats, ...]:
        """What each parent gives alone, read-only, shaped `(its states, own states)`."""
        return tuple(effect.view() for effect in self._effects)

    @property
    def leak(self) -> Floats:
        """The distribution that the causes outside the model give, read-only."""
        return self._leak.view()

    @property
    def descending(self) -> bool:
        """Whether the first state is the highest."""
        return self._descending

    @property
    def table(self) -> Floats:
        """The full table, read-only, made when first asked for.

        Past 2²⁶ entries it is a `MemoryLimitError`.
        """
        if not self._table.size:
            self._require_table()
            self._table = frozen("", self._expanded())
        return self._table.view()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, NoisyMax) or self._header() != other._header():
            return super().__eq__(other)
        mine, theirs = (self._leak, *self._effects), (other._leak, *other._effects)
        return self._descending == other._descending and all(map(np.array_equal, mine, theirs))

    __hash__ = Variable.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return Node.__reduce__(self._with(table=NO_TABLE))

    def _remade(self, kind: type[Any], fields: Mapping[str, Any]) -> Any:
        return super()._remade(Node if "table" in fields else kind, fields)

    def _effect(self, axis: int, given: Table) -> Floats:
        parent = self._parents[axis]
        what, size = f"the effect of {parent!r} on {self._name!r}", len(self._states)
        effect = self._read("effects", what, given, [axis])
        if effect.ndim != 2 or effect.shape[1] != size:
            problem = f"has shape {effect.shape}, where (states of {parent}, {size}) is needed"
            raise ModelError(f"{what} {problem}", self._name)
        return effect

    def _arrays(self) -> dict[str, Floats]:
        return {field: array for field, array in super()._arrays().items() if field != "table"}

    def _along(self, axis: int, change: Callable[[str, Floats, int], Floats]) -> NoisyMax:
        effects = list(self._effects)
        effects[axis] = frozen("", change("effects", effects[axis], 0))
        return super()._along(axis, change)._with(effects=tuple(effects), table=NO_TABLE)

    def _transposed(self, order: Sequence[int]) -> NoisyMax:
        return super()._transposed(order)._reweighted([self._effects[i] for i in order], self._leak)

    def _regrouped(  # type: ignore[override]
        self,
        states: tuple[str, ...],
        groups: Sequence[Sequence[int]],
        values: ArrayLike | None = None,
    ) -> Node:
        """It stays a gate if the groups keep the order of the states, or reverse it."""
        if not (kept := is_in_order(groups)) and not is_in_order(groups[::-1]):
            return self._plain()._regrouped(states, groups, values)
        gate = Variable._regrouped(self, states, groups, values)
        effects = [merged(effect, groups) for effect in self._effects]
        gate = gate._reweighted(effects, merged(self._leak, groups))
        return gate._with(descending=self._descending == kept)

    def _plain(self) -> Node:
        """The same node with its full table in place of its effects."""
        node: Node = self._remade(Node, {})
        labels = {(f.replace("effects", "table"), i): own for (f, i), own in self._labels.items()}
        return node._with(parent_states=self._parent_states, labels=labels)

    def _reweighted(self, effects: Sequence[Floats], leak: Floats) -> NoisyMax:
        kept = tuple(frozen("", effect) for effect in effects)
        return self._with(effects=kept, leak=frozen("", leak), table=NO_TABLE)

    def _lowest(self) -> int:
        """The position of its lowest state."""
        return len(self._states) - 1 if self._descending else 0

    def _shape(self) -> tuple[int, ...]:
        return (*map(len, self._effects), len(self._states))

    def _require_table(self) -> None:
        if excess := too_large(self._shape()):
            raise MemoryLimitError(
                f"the full table of the noisy-MAX node {self._name!r}, with {len(self._parents)} "
                f"parents, would have {excess}; queries do not need it, and an .xdsl file holds "
                "the node without it"
            )

    def _expanded(self) -> Floats:
        highest_first = slice(None, None, 1 if self._descending else -1)
        winner = self._leak[highest_first]
        for given in self._effects:
            winner, effect = winner[..., None, :], given[:, highest_first]
            # Sums of products, since differences of cumulative sums would lose the small entries.
            winner = winner * (effect + _later(effect)) + _later(winner) * effect
        table = np.ascontiguousarray(winner[..., highest_first])
        # Rounding builds up over many parents. It is taken out as a network would take it out,
        # so that the table is the same after it has been saved and loaded.
        sums = table.sum(axis=-1, keepdims=True)
        error = np.abs(sums - 1)
        drifted = (error > rounding(len(self._states))) | (table.max(axis=-1, keepdims=True) > 1)
        return table / np.where(drifted & (error < 1e-9), sums, 1.0)


def _later(rows: Floats) -> Floats:
    """For each state, the probability of those after it."""
    later = np.zeros_like(rows)
    later[..., :-1] = np.cumsum(rows[..., :0:-1], axis=-1)[..., ::-1]
    return later
