"""The noisy-MAX gate: a node with a small table for each parent, in place of one for them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike

from lazy_einsum._util.errors import MemoryLimitError, ModelError, listing, quoted
from lazy_einsum.model.labels import Table
from lazy_einsum.model.node import Node, merged
from lazy_einsum.model.variable import (
    Floats,
    Groups,
    Position,
    Variable,
    direction,
    frozen,
    read_only,
    rounding,
    too_large,
)

_UNMADE = np.empty(0)  # in place of the full table, until that is asked for


class NoisyMax(Node):
    """A node whose state is the highest that any of its causes gives it.

    `states` go from lowest to highest, or the other way with `descending=True`. With two states it
    is a noisy-OR. `effects` has a table for each parent, in order or by name. `leak` is by default
    all on the lowest state. Either may have labels, and one of the wrong shape is a `ModelError`.
    The rest is as for `Node`.

    >>> import lazy_einsum as le
    >>> effects = [[[1, 0], [0.2, 0.8]], [[1, 0], [0.5, 0.5]]]
    >>> le.NoisyMax("fever", ["no", "yes"], ["flu", "cold"], effects).table[1, 1].tolist()
    [0.1, 0.9]
    """

    __slots__ = ("_descending", "_effects", "_leak")
    descending: Final[bool] = read_only("_descending", "Whether the first state is the highest.")
    replace: Callable[..., Node]  # type: ignore[assignment]  # With a table it is no gate.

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
        Variable.__init__(
            self, name, states, parents, title=title, position=position, edges=edges, values=values
        )
        self._descending, self._table = bool(descending), _UNMADE
        if isinstance(effects, Mapping):
            by_parent = {str(parent): effect for parent, effect in effects.items()}
            if by_parent.keys() != set(self._parents):
                problem = f"has effects for {listing(by_parent)}, but its parents are"
                raise ModelError(f"{name!r} {problem} {listing(self._parents)}", name)
            effects = [by_parent[parent] for parent in self._parents]
        given: list[Any] | None = list(effects) if isinstance(effects, Iterable) else None
        if given is None or len(given) != len(self._parents):
            found = quoted(effects) if given is None else len(given)
            problem = f"needs one effect for each of its {len(self._parents)} parents"
            raise ModelError(f"{name!r} {problem}, and has {found}", name)
        self._effects = tuple(
            self._read("effects", f"the effect of {parent!r} on {name!r}", given[axis], [axis])
            for axis, parent in enumerate(self._parents)
        )
        if leak is None:
            leak = np.arange(len(self._states)) == self._lowest()
        self._leak = self._read("leak", f"the leak of {name!r}", leak, ())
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
    def table(self) -> Floats:
        """The full table, read-only, made on demand. Past 2²⁶ entries, a `MemoryLimitError`."""
        if self._table.size == 0:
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
        return Node.__reduce__(self._with(table=_UNMADE))

    def _shape(self) -> tuple[int, ...]:
        return (*map(len, self._effects), len(self._states))

    def _lowest(self) -> int:
        """The position of its lowest state."""
        return len(self._states) - 1 if self._descending else 0

    def _arrays(self) -> dict[str, Floats]:
        return {field: array for field, array in super()._arrays().items() if field != "table"}

    def _rows(self) -> Floats:
        return np.vstack([*self._effects, self._leak])

    def _with_rows(self, rows: Floats) -> NoisyMax:
        *effects, leak = np.split(rows, np.cumsum(self._shape()[:-1], dtype=int))
        return self._reweighted(effects, leak[0])

    def _reweighted(self, effects: Sequence[Floats], leak: Floats) -> NoisyMax:
        kept = tuple(frozen("", effect) for effect in effects)
        return self._with(effects=kept, leak=frozen("", leak), table=_UNMADE)

    def _remade(self, kind: type[Any], fields: Mapping[str, Any]) -> Any:
        return super()._remade(Node if "table" in fields else kind, fields)

    def _along(self, axis: int, change: Callable[[str, Floats, int], Floats]) -> NoisyMax:
        effects = list(self._effects)
        effects[axis] = frozen("", change("effects", effects[axis], 0))
        return super()._along(axis, change)._with(effects=tuple(effects), table=_UNMADE)

    def _transposed(self, order: Sequence[int]) -> NoisyMax:
        return super()._transposed(order)._reweighted([self._effects[i] for i in order], self._leak)

    def _regrouped(  # type: ignore[override]
        self, states: tuple[str, ...], groups: Groups, values: ArrayLike | None = None
    ) -> Node:
        """It stays a gate if the groups keep the order of the states, or reverse it."""
        if not (step := direction(groups)):
            return self._plain()._regrouped(states, groups, values)
        gate = Variable._regrouped(self, states, groups, values)
        effects = [merged(effect, groups) for effect in self._effects]
        gate = gate._reweighted(effects, merged(self._leak, groups))
        return gate._with(descending=self._descending == (step == 1))

    def _plain(self) -> Node:
        """The same node with its full table in place of its effects."""
        node: Node = self._remade(Node, {})
        labels = {(f.replace("effects", "table"), i): own for (f, i), own in self._labels.items()}
        return node._with(parent_states=self._parent_states, labels=labels)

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
