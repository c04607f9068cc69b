"""What chance, decision and utility nodes share: a name, parents, and the author's notes."""

from __future__ import annotations

import inspect
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from operator import attrgetter
from typing import Any, Final, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lazy_einsum._util.errors import MemoryLimitError, ModelError, listing, quoted, shortened
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.model.labels import Labels, Table, has_labels, in_order, moved, unlabelled
from lazy_einsum.model.states import States, is_missing

Floats = NDArray[np.float64]
Numbers = tuple[float, ...]
Position = tuple[float, float]
# For each new state, the positions of the old ones that it stands for.
Groups = Sequence[Sequence[int]]
Self = TypeVar("Self", bound="Vertex")
Own = TypeVar("Own", bound="Variable")

MOST_AXES = 64
TABLE_ENTRIES = 2**26  # the most that a table may have if it is made here, and not given

_FLOAT = np.dtype(np.float64)
_ORDERED, _NO_SEQUENCE = (list, tuple), (str, bytes, set, frozenset)


def read_only(slot: str, doc: str) -> Any:
    """A property that gives what a slot holds."""
    return property(attrgetter(slot), doc=doc)


class Vertex(Viewable):
    """An immutable node of a directed graph.

    Its parents' states are known only once it joins a network. Until then `_labels` has, for each
    field that was given with labels, those along each parent's axis. From then on `_parent_states`
    says what its rows are for, so that they can follow those states into another order.
    """

    __slots__ = ("_labels", "_name", "_parent_states", "_parents", "_position", "_title")
    name: Final[str] = read_only(
        "_name", "The name that evidence, targets and other nodes use for it."
    )
    parents: Final[tuple[str, ...]] = read_only("_parents", "The names of its parents, in order.")
    title: Final[str] = read_only("_title", 'The label that the author gave it, or `""`.')
    position: Final[Position | None] = read_only("_position", "Its place on the page, or `None`.")

    def __init__(
        self, name: str, parents: Iterable[str], title: str = "", position: Position | None = None
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f"a node's name must be non-empty text, not {quoted(name)}")
        if not isinstance(title, str):
            raise ModelError(f"the title of {name!r} must be text, not {quoted(title)}", name)
        self._name, self._title = str(name), str(title)
        self._parents = _names(name, "parent", [parents] if isinstance(parents, str) else parents)
        self._parent_states: tuple[tuple[str, ...], ...] = ()
        self._labels: Mapping[tuple[str, int], Labels] = {}
        self._position = None if position is None else _position(name, position)

    def replace(self: Self, **fields: Any) -> Self:
        """A copy with other `fields`, which are named and checked as in the constructor.

        Given its own states or parents in another order, the fields that stay follow them. A
        `NoisyMax` that is given a `table` becomes a plain `Node`.

        >>> import lazy_einsum as le
        >>> le.Node("rain", ["yes", "no"], [0.2, 0.8]).replace(table=[0.5, 0.5]).table.tolist()
        [0.5, 0.5]
        """
        old = self._following(fields)
        new: Self = old._remade(old._layout()[0], fields)
        kept = {key: labels for key, labels in old._labels.items() if key[0] not in fields}
        new._labels = {**kept, **new._labels}
        states = old._parent_states
        fits = all(len(own) == size for own, size in zip(states, new._shape(), strict=False))
        if new._parents != old._parents or not states or not fits:
            return new
        # An array that is given without labels is in the order of whichever parents it meets.
        given = {(field, axis): None for field in fields for axis in range(len(states))}
        new._labels, new._parent_states = {**given, **new._labels}, states
        with suppress(ModelError):  # The labels may be meant for parents that are yet to change.
            plain = {key: None for key, labels in new._labels.items() if labels is None}
            return new._aligned([*map(States, states)])._with(labels=plain)
        return new

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Vertex):
            return NotImplemented
        if (self._header(), self._shape()) != (other._header(), other._shape()):
            return False
        return np.array_equal(getattr(self, "table", 0), getattr(other, "table", 0))

    def __hash__(self) -> int:
        return hash(self._header())

    def __repr__(self) -> str:
        states = f"states={self.states}, " if isinstance(self, Variable) else ""
        return f"{type(self).__name__}({self._name!r}, {states}parents={self._parents})"

    def __reduce__(self) -> tuple[Any, ...]:
        kind, slots = self._layout()
        return object.__new__, (kind,), {slot: getattr(self, slot) for slot in slots}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle holds arrays that can be written to."""
        for slot, value in state.items():
            if slot == "_effects":
                value = tuple(frozen("", effect) for effect in value)
            setattr(self, slot, frozen("", value) if isinstance(value, np.ndarray) else value)

    def _header(self) -> tuple[object, ...]:
        return self._name, getattr(self, "_states", None), self._parents

    def _shape(self) -> tuple[int, ...]:
        """That of its table. A decision has none."""
        return self._table.shape if hasattr(self, "_table") else ()

    def _arrays(self) -> dict[str, Floats]:
        """Those of its fields that begin with an axis for each parent."""
        found = {"table": self._table} if hasattr(self, "_table") else {}
        if (experience := getattr(self, "_experience", None)) is not None and experience.ndim:
            found["experience"] = experience
        return found

    @classmethod
    @cache
    def _layout(cls) -> tuple[type, tuple[str, ...]]:
        """The class to copy a node as, and its slots. A user's subclass may be made differently."""
        ours = [base for base in cls.__mro__ if base.__module__.startswith("lazy_einsum.")]
        return ours[0], tuple(slot for base in ours for slot in vars(base)["__slots__"])

    def _with(self: Self, **changes: Any) -> Self:
        """A copy that shares its arrays. Nothing is checked."""
        kind, slots = self._layout()
        twin: Self = object.__new__(kind)
        for slot in slots:
            setattr(twin, slot, getattr(self, slot))
        for key, value in changes.items():
            setattr(twin, f"_{key}", value)
        return twin

    def _remade(self, kind: type[Self], fields: Mapping[str, Any]) -> Self:
        """A node of some kind, with this one's fields wherever none is given."""
        known = inspect.signature(kind).parameters
        for key in fields:
            if key not in known:
                problem = f"{self._name!r} has no field {key!r} to replace"
                raise ModelError(f"{problem}; it has {listing(known, 20)}", self._name)
        return kind(**{key: fields[key] if key in fields else getattr(self, key) for key in known})

    def _following(self: Self, fields: dict[str, Any]) -> Self:
        """The node in the order that `fields` give its states and parents, which become tuples."""
        if "parents" in fields:
            parents = fields["parents"] = Vertex(self._name, fields["parents"])._parents
            if parents != self._parents and set(parents) == set(self._parents):
                return self._transposed([*map(self._parents.index, parents)])
        return self

    def _along(self: Self, axis: int, change: Callable[[str, Floats, int], Floats]) -> Self:
        """A copy with `change(field, array, its axis)` for each array with one parent's axis."""
        arrays = self._arrays().items()
        return self._with(**{field: frozen("", change(field, a, axis)) for field, a in arrays})

    def _transposed(self: Self, order: Sequence[int]) -> Self:
        """The same node with its parents in another order."""
        arrays = {
            field: frozen("", array.transpose(*order, *range(len(order), array.ndim)))
            for field, array in self._arrays().items()
        }
        return self._with(
            parents=tuple(self._parents[axis] for axis in order),
            parent_states=self._parent_states and tuple(self._parent_states[i] for i in order),
            labels={(field, order.index(i)): own for (field, i), own in self._labels.items()},
            **arrays,
        )

    def _read(
        self, field: str, what: str, given: Table, axes: Sequence[int] | None = None
    ) -> Floats:
        """A field's array, with an axis for each parent, or for those at `axes`.

        A variable's own states come last, in all but its experience. Their labels are obeyed at
        once, and the parents' are kept for `_below`.
        """
        axes = range(len(self._parents)) if axes is None else axes
        own = self if isinstance(self, Variable) and field != "experience" else None
        if has_labels(given):
            parents = [self._parents[i] for i in axes]
            given, labels = unlabelled(what, given, parents, own.name if own else None)
            if own:
                given = in_order(what, given, -1, labels[-1], own.name, own._known_states())
            found = {(field, i): each for i, each in zip(axes, labels, strict=False) if each}
            self._labels = {**self._labels, **found}
        array, last = frozen(what, given), (len(own._states),) if own else ()
        if field != "experience" and (array.ndim < len(axes) or array.shape[len(axes) :] != last):
            wanted = ", ".join([*(f"states of {self._parents[i]}" for i in axes), *map(str, last)])
            problem = f"has shape {array.shape}, where ({wanted}) is needed"
            raise ModelError(f"{what} {problem}", self._name)
        return array

    def _below(self: Self, parents: Sequence[Variable]) -> Self:
        """The node with its rows in the order of these parents' states, which it then remembers."""
        states = tuple([parent._states for parent in parents])
        if states == self._parent_states and not self._labels:
            return self
        known = self._labels or len(self._parent_states) == len(states)
        node = self._aligned([parent._known_states() for parent in parents]) if known else self
        return node._with(parent_states=states, labels={})

    def _aligned(self: Self, parent_states: Sequence[States]) -> Self:
        """The node with its rows in the order of these states, by its labels or its memory."""

        def change(axis: int, field: str, array: Floats, at: int) -> Floats:
            parent, states = self._parents[axis], parent_states[axis]
            if (field, axis) in self._labels:
                what = f"the {field} of {self._name!r}"
                return in_order(what, array, at, self._labels[field, axis], parent, states)
            order = moved(parent, was[axis], states) if len(was[axis]) == array.shape[at] else None
            return array if order is None else array.take(order, at)

        node, was = self, self._parent_states or parent_states
        labelled = {axis for (_, axis), labels in self._labels.items() if labels}
        try:
            for axis, states in enumerate(parent_states):
                if axis in labelled or was[axis] != states:
                    node = node._along(axis, partial(change, axis))
        except ModelError as error:
            raise ModelError(str(error), self._name) from None
        return node


class Variable(Vertex):
    """A node that has states."""

    __slots__ = ("_edges", "_states", "_values")
    states: Final[tuple[str, ...]] = read_only("_states", "The names of its states, in order.")
    edges: Final[Numbers | None] = read_only("_edges", "The bounds of interval states, or `None`.")
    values: Final[Numbers | None] = read_only("_values", "The states as numbers, or `None`.")

    def __init__(
        self,
        name: str,
        states: Iterable[object],
        parents: Iterable[str] = (),
        *,
        title: str = "",
        position: Position | None = None,
        edges: Iterable[float] | None = None,
        values: Iterable[float] | None = None,
    ) -> None:
        super().__init__(name, parents, title, position)
        self._states = state_names(name, states)
        self._edges = None if edges is None else _edges(name, edges, len(self._states))
        self._values = None if values is None else _values(name, values, States(self._states))

    def _known_states(self) -> States:
        return States.of(self._states, self._edges, self._values)

    def _following(self: Own, fields: dict[str, Any]) -> Own:
        node = self
        if "states" in fields:
            states = fields["states"] = state_names(self._name, fields["states"])
            with suppress(ModelError):  # If they are partly new, only a child's rows are in doubt.
                if order := moved(self._name, self._states, states):
                    node = self._regrouped(states, [[was] for was in order])
        return Vertex._following(node, fields)

    def _regrouped(
        self: Own, states: tuple[str, ...], groups: Groups, values: ArrayLike | None = None
    ) -> Own:
        """A copy in which each state stands for a group of the old ones, perhaps an empty one.

        It keeps its edges if the groups are runs, in either direction, and its values if no states
        are merged or added. Otherwise `values` has the new ones, if there are any.
        """
        edges, step = None, direction(groups)
        if self._edges and all(groups) and step:
            edges = (*(self._edges[min(run)] for run in groups[::step]), self._edges[-1])[::step]
        if self._values and all(len(group) == 1 for group in groups):
            values = [self._values[old] for [old] in groups]
        numbers = None if values is None else _numbers(values)
        return self._with(states=states, edges=edges, values=numbers)


def direction(groups: Groups) -> int:
    """1 if groups of positions follow one another, -1 if they do so backwards, or else 0."""
    for step in 1, -1:
        if all(a < b for a, b in pairwise(i for group in groups[::step] for i in sorted(group))):
            return step
    return 0


def state_names(owner: str, given: Iterable[object]) -> tuple[str, ...]:
    given = tuple(given) if hasattr(given, "__next__") else given
    if not (states := _names(owner, "state", given)):
        raise ModelError(f"node {owner!r} has no states")
    for state in given:
        if type(state) is not str and is_missing(state):
            raise ModelError(
                f"{owner!r} has {state} as a state, but in findings and cases NaN and None mean "
                "'not observed', and would never find it; leave it out, or give it a name",
                owner,
            )
    return states


def frozen(what: str, table: Any) -> Floats:
    """Copy a table into immutable bytes, so that not even `setflags` can make it writable."""
    try:
        if (array := np.asarray(table)).dtype != _FLOAT:
            if array.dtype.kind == "c":
                raise TypeError("it holds complex numbers")
            array = array.astype(_FLOAT)
    except (TypeError, ValueError, OverflowError) as error:
        problem = f"is not an array of numbers of one shape: {shortened(str(error), 200)}"
        raise ModelError(f"{what} {problem}") from None
    return np.ndarray(array.shape, _FLOAT, array.tobytes())


def too_large(shape: Sequence[int]) -> str | None:
    """What a table of this shape would have too much of, if anything."""
    if math.prod(shape) > TABLE_ENTRIES:
        return f"2**{sum(map(math.log2, shape)):.4g} entries, and the limit is 2**26"
    return "more axes than an array can" if len(shape) > MOST_AXES else None


def require_room(name: str, shape: Sequence[int], parents: int, advice: str = "") -> None:
    """A `MemoryLimitError` if a node's table of this shape is too large to make."""
    if excess := too_large(shape):
        problem = f"the table of {name!r}, with {parents} parents, would have {excess}"
        raise MemoryLimitError(f"{problem}; {advice}" if advice else problem)


def rounding(states: int) -> float:
    """How far from one a row may sum and be left alone: a rescaled row is within this."""
    return sys.float_info.epsilon * (states + 2)


def _names(owner: str, kind: str, given: Iterable[object]) -> tuple[str, ...]:
    """Distinct names in order, as text."""
    # A set has no order to match the table's axes, and text would fall apart into letters.
    if not isinstance(given, _ORDERED) and (
        isinstance(given, _NO_SEQUENCE) or not isinstance(given, Iterable)
    ):
        problem = f"must be a sequence of names, not {quoted(given)}"
        raise ModelError(f"the {kind}s of {owner!r} {problem}")
    found = tuple(map(str, given))
    if len(set(found)) < len(found):
        [(repeated, _)] = Counter(found).most_common(1)
        raise ModelError(f"node {owner!r} has the duplicate {kind} {quoted(repeated)}")
    return found


def _numbers(given: Any) -> Numbers:
    """The numbers of a sequence, or none if it is anything else."""
    try:
        return () if isinstance(given, _NO_SEQUENCE) else tuple(map(float, given))
    except (TypeError, ValueError, OverflowError):
        return ()


def _position(name: str, given: object) -> Position:
    place = _numbers(given)
    if len(place) != 2 or not all(map(math.isfinite, place)):
        problem = f"the position of {name!r} must be two finite numbers (x, y), not {quoted(given)}"
        raise ModelError(problem, name)
    return place[0], place[1]


def _edges(name: str, given: object, states: int) -> Numbers:
    edges = _numbers(given)
    rising = edges[::-1] if edges[:1] > edges[-1:] else edges
    if len(edges) != states + 1:
        problem = f"must be {states + 1} numbers, one more than its states"
    elif not all(low <= high for low, high in pairwise(rising)):
        problem = "must ascend or descend"
    elif not all(map(math.isfinite, rising[1:-1])) or math.inf in (rising[0], -rising[-1]):
        problem = "must be finite, but for -inf at the lower end and inf at the upper"
    else:
        return edges
    raise ModelError(f"the edges of {name!r} {problem}; they are {quoted(edges or given)}", name)


def _values(name: str, given: object, states: States) -> Numbers:
    what = f"the list of values of {name!r}"
    entries, [labels] = unlabelled(what, given, [], name)
    values = _numbers(in_order(what, entries, 0, labels, name, states))
    if len(values) == len(states) and all(map(math.isfinite, values)):
        return values
    problem = f"must be {len(states)} finite numbers, one for each state in order"
    raise ModelError(f"the values of {name!r} {problem}; they are {quoted(values or given)}", name)
