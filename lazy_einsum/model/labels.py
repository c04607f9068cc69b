"""Reading a table by its labels: a pandas table, nested mappings, or lists of those."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lazy_einsum._util.errors import ModelError, listing, quoted
from lazy_einsum.model.names import as_word, folded, known_as
from lazy_einsum.model.states import States, is_missing

Table: TypeAlias = ArrayLike | Mapping[Any, Any]

# Those along one axis. A range stands for pandas' default labels, and None for no labels at all.
Labels = Sequence[object] | None

# One step towards an entry: the name of the level, and the label taken there.
_Pick = tuple[object, object]
# In place of a name, for the levels of lists and of mappings. Those of pandas have None.
_NESTED = _LIST, _MAPPING = object(), object()
_LISTS, _NUMBERS = (list, tuple), (float, int, np.generic)


def has_labels(table: Any) -> bool:
    """Whether a table or any of its parts has labels."""
    if isinstance(table, np.ndarray):
        return False
    if type(table) not in _LISTS:
        kinds = "axes", "columns", "dims"  # of pandas; of Polars and Arrow; of xarray
        if _is_mapping(table) or any(hasattr(type(table), kind) for kind in kinds):
            return True
    for part in table if isinstance(table, _LISTS) else ():
        if isinstance(part, _NUMBERS):
            break
        if not (type(part) is list and part and type(part[0]) is float) and has_labels(part):
            return True
    return False


def unlabelled(
    what: str, table: Any, variables: Sequence[str], own: str | None = None
) -> tuple[Any, list[Labels]]:
    """A table's entries with an axis for each of `variables` and its `own`, and their labels.

    Levels that are named after variables go to their axes, and the others fill the rest in order.
    """
    names = [*variables, own] if own else variables
    if not has_labels(table):
        return table, [None] * len(names)
    entries = [(_spliced(steps, len(names)), entry) for steps, entry in _entries(table)]
    if len(kinds := {tuple(name for name, _ in steps) for steps, _ in entries}) != 1:
        raise ModelError(f"{what} is empty, or its parts are not all nested and labelled alike")
    [levels] = kinds
    if hasattr(table, "variables"):  # a `Joint` or a `Conditional`
        levels = (*getattr(table, "given", ()), *table.variables)
    found = [dict.fromkeys(steps[i][1] for steps, _ in entries) for i in range(len(entries[0][0]))]
    order = _levels_in_order(what, levels, list(map(len, found)), names)
    _refuse_guesses(what, variables, [(levels[i], found[i]) for i in order])
    cells: dict[tuple[object, ...], object] = {}
    for steps, entry in entries:
        if (key := tuple(steps[i][1] for i in order)) in cells:
            raise ModelError(f"{what} has two entries for {listing(key)}")
        cells[key] = None if is_missing(entry) else entry
    try:
        flat = [cells[key] for key in itertools.product(*(found[i] for i in order))]
    except KeyError as error:
        raise ModelError(f"{what} has no entry for {listing(error.args[0])}") from None
    array = np.array(flat, object).reshape([len(found[i]) for i in order])
    return array, [_labels(levels[i], tuple(found[i])) for i in order]


def in_order(
    what: str, array: NDArray[Any], axis: int, labels: Labels, name: str, states: States
) -> NDArray[Any]:
    """The array with an axis that has these labels put in the order of a variable's states."""
    if labels is None or (isinstance(labels, range) and _are_positions(what, labels, name, states)):
        return array
    found, places = [*map(states.find, labels)], dict[int, int]()
    if strange := [label for label, state in zip(labels, found, strict=True) if state < 0]:
        problem = f"has labels that name no state of {name!r}: {listing(strange)}"
        raise ModelError(f"{what} {problem}; its states are {listing(states)}")
    for place, state in enumerate(found):
        if places.setdefault(state, place) != place:
            raise ModelError(f"{what} has two labels for {name}={quoted(states[state])}")
    if absent := [state for i, state in enumerate(states) if i not in places]:
        raise ModelError(f"{what} has no entries for {listing(absent)} of {name!r}")
    return array.take([places[state] for state in range(len(states))], axis)


def moved(name: str, old: Sequence[str], new: Sequence[str]) -> list[int] | None:
    """Where each of a variable's `new` states was among the `old`, if they are those reordered.

    It is None if they are in their places, perhaps under new names, or differ in number.
    """
    if len(old) != len(new):
        return None
    known = States(old)
    order = [known.exact.get(state, known.loose.get(as_word(state), -1)) for state in new]
    if all(was < 0 or was == now for now, was in enumerate(order)):
        return None
    if sorted(order) != list(range(len(new))):
        raise ModelError(
            f"the states of {name!r} are both moved and renamed, from {listing(old)} to "
            f"{listing(new)}; say which is which, with `with_states`",
            name,
        )
    return order


def _is_mapping(table: Any) -> bool:
    """A named tuple counts, unless its fields were numbered as they could not be named."""
    fields = getattr(type(table), "_fields", ["_"])
    return isinstance(table, Mapping) or not any(field.startswith("_") for field in fields)


def _entries(table: Any) -> Iterator[tuple[tuple[_Pick, ...], object]]:
    """Each entry, with the steps that lead to it."""
    if hasattr(table, "dims"):
        table = table.to_series()
    if hasattr(table, "axes"):
        sides = [[*map(partial(_steps, index), index)] for index in table.axes]
        paths = (sum(steps, ()) for steps in itertools.product(*sides))
        yield from zip(paths, table.to_numpy(object).flat, strict=True)
        return
    if hasattr(table, "columns"):
        import narwhals

        table = narwhals.from_native(table, eager_only=True).rows(named=True)
    if _is_mapping(table):
        kind, parts = _MAPPING, list(getattr(table, "_asdict", lambda: table)().items())
    elif isinstance(table, list | tuple) or np.ndim(table):
        kind, parts = _LIST, list(enumerate(table))
    else:
        yield (), table
        return
    for label, part in parts:
        for steps, entry in _entries(part):
            yield ((kind, label), *steps), entry


def _steps(index: Any, key: Any) -> tuple[_Pick, ...]:
    return tuple(zip(index.names, key if hasattr(index, "levels") else [key], strict=True))


def _spliced(steps: tuple[_Pick, ...], count: int) -> tuple[_Pick, ...]:
    """A key that is a tuple has a state for each of several variables, if that makes the count."""
    apart = tuple(
        (name, part)
        for name, key in steps
        for part in (key if name is _MAPPING and isinstance(key, tuple) else [key])
    )
    return apart if len(apart) == count else steps


def _levels_in_order(
    what: str, levels: Sequence[object], lengths: Sequence[int], names: Sequence[str]
) -> list[int]:
    """The level for each of `names`."""
    meant = [_meant(level, names) for level in levels]
    named = {name: i for i, name in enumerate(meant) if name and meant.count(name) == 1}
    others = [i for i in range(len(levels)) if i not in named.values()]
    # A frame of one row or one column may stand in for a series, and one of both for a number.
    for i in reversed(others.copy()):
        if lengths[i] == 1 and len(named) + len(others) > len(names) and levels[i] not in _NESTED:
            others.remove(i)
    if len(named) + len(others) != len(names):
        problem = f"has {len(levels)} levels of labels, where it needs one for each of"
        raise ModelError(f"{what} {problem} {listing(names)}")
    return [named[name] if name in named else others.pop(0) for name in names]


def _meant(level: object, names: Collection[str]) -> str | None:
    """The variable that a level is named after, if any."""
    if level is None or level in _NESTED:
        return None
    return known_as(level, names) or {folded(n): n for n in names}.get(folded(str(level)))


def _refuse_guesses(what: str, variables: Sequence[str], levels: list[tuple[object, Any]]) -> None:
    """A level with some other name is taken by its place only if its labels fit no other place."""
    unnamed = {
        name: (level, {folded(str(label)) for label in labels})
        for name, (level, labels) in zip(variables, levels, strict=False)
        if _meant(level, [name]) is None
    }
    for level, own in unnamed.values():
        alike = [name for name, (_, labels) in unnamed.items() if labels == own]
        if level not in (None, *_NESTED) and len(alike) > 1:
            problem = f"has a level named {quoted(level)}, which could be any of {listing(alike)}"
            raise ModelError(f"{what} {problem}; name it after its variable")


def _labels(level: object, labels: tuple[object, ...]) -> Labels:
    if level is _LIST:
        return None
    whole = all(type(label) is int or isinstance(label, np.integer) for label in labels)
    default = level is not _MAPPING and whole and labels == tuple(range(len(labels)))
    return range(len(labels)) if default else labels


def _are_positions(what: str, labels: range, name: str, states: States) -> bool:
    """Whether pandas' default labels mean positions, as they do unless they spell the states."""
    if states.numbered.keys() == set(labels):
        return False
    if [*map(folded, states)] == ["true", "false"]:
        problem = f"has the labels 0 and 1 for {name!r}, which could be positions or truth values"
        raise ModelError(f"{what} {problem}; label it with the states, or give an array")
    return True
