"""Handing a table back in its own type, with only its gaps filled."""

from __future__ import annotations

import math
import numbers
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from typing import Any

import numpy as np

from lazy_einsum._util.errors import EvidenceError, quoted
from lazy_einsum.cases.cases import MISSING, Cases, Rows
from lazy_einsum.cases.columns import as_series, dictionaries, is_instance
from lazy_einsum.cases.reading import FilePart
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.cases.tables import InMemory, table_of
from lazy_einsum.model.numerals import certain, likely
from lazy_einsum.model.states import States

# For a column's position: the rows that are to change, and their new cells.
_Fills = Mapping[int, tuple[Rows, list[Any]]]


def filled(source: OpenCases, cases: Cases, states: Mapping[int, Rows]) -> Any:
    """After `source.whole`, its table with these states in the gaps. A file gives a pandas one."""
    read, fills = source.table, {}
    measured = {at for v, at in source.positions.items() if cases.network.states[v].intervals}
    table = table_of(read.frame(measured)) if isinstance(read, FilePart) else read
    assert isinstance(table, InMemory)
    for v, codes in zip(cases.variables, cases.codes, strict=True):
        if v in states and len(gaps := np.flatnonzero(codes == MISSING)):
            at = table.labels.index(source.labels[source.positions[v]])
            cells = _spellings(table, at, cases.network.states[v])
            fills[at] = gaps, [cells[state] for state in states[v][gaps].tolist()]
    made = _table(table.original, table.labels, fills)
    return table.wrap(made) if table.wrap else made


def _spellings(table: InMemory, position: int, states: States) -> list[Any]:
    """Each state as this column writes it. Among measurements, that is the state's value."""
    values, picks = table.column(position, states)
    if isinstance(values, np.ndarray):
        own = table.cells(position)
        whole = bool(re.match("(?i)u?int[0-9]", str(getattr(own, "dtype", None) or own.type)))
        return [_size(states, state, whole) for state in range(len(states))]
    seen = [*(table.declared(position) or ()), *(values[at] for at in np.unique(picks[picks >= 0]))]
    plain = (cell for cell in seen if not isinstance(cell, Mapping | set | frozenset))
    known = [(cell, state) for cell in plain if (state := states.find(cell)) >= 0]
    sample = known[0][0] if known else ""
    if states.intervals and any(likely(str(c)) and c not in states.exact for c, _ in known):
        sizes = (_size(states, state) for state in range(len(states)))
        return [*map(str, sizes)] if isinstance(sample, str) else [*sizes]
    cells = [_like(sample, states, state) for state in range(len(states))]
    for cell, state in reversed(known):
        cells[state] = states[state] if (states[state], state) in known else cell
    return cells


def _like(sample: Any, states: States, state: int) -> Any:
    """A state in the type of a `sample` cell, or else its name."""
    name, kind, choices = states[state], type(sample), list[Any]()
    if isinstance(sample, bool | np.bool_):
        choices = [False, True]
    elif isinstance(sample, numbers.Real | Decimal) and (certain(name) or states.values):
        size = _size(states, state)
        return size if size % 1 else kind(size)
    elif isinstance(sample, date | time):
        with suppress(ValueError):
            choices = [kind.fromisoformat(name)]
    elif is_instance(sample, "pandas", "Interval") and states.intervals:
        choices = [kind(*own[:2], sample.closed) for own in states.intervals.members.values()]
    return next((cell for cell in choices if states.find(cell) == state), name)


def _size(states: States, state: int, whole: bool = False) -> float:
    """A number that finds the state: its value, or else its own, or else one in its interval."""
    choices = [*(states.values or ())[state : state + 1], *likely(states[state])]
    if states.intervals and state in states.intervals.members:
        low, high = states.intervals.members[state][:2]
        choices += [low / 2 + high / 2, low, high, low + 1, high - 1, 0.0]
    choices = [*filter(math.isfinite, choices)]
    near = [to(size) for size in choices if whole for to in (round, math.floor, math.ceil)]
    return next((size for size in [*near, *choices] if states.find(size) == state), math.nan)


def _table(original: Any, labels: Sequence[Any], fills: _Fills) -> Any:
    """A copy of a table in memory, whose columns and index levels have these `labels`."""
    if isinstance(original, list):
        rows = [dict(row) for row in original]
        for at, (where, cells) in fills.items():
            for row, cell in zip(where.tolist(), cells, strict=True):
                rows[row][labels[at]] = cell
        return rows
    if isinstance(original, Mapping):
        return {**original} | {
            labels[at]: _column(original[labels[at]], *fills[at]) for at in fills
        }
    if is_instance(original, "pandas", "DataFrame"):
        frame = original.copy()
        for at in fills:
            if at < frame.shape[1]:
                frame.isetitem(at, _column(frame.iloc[:, at], *fills[at]))
            else:
                levels = frame.index.to_frame(index=False)
                levels[labels[at]] = _column(levels[labels[at]], *fills[at])
                frame.index = levels.set_index([*levels]).index.set_names(frame.index.names)
        return frame
    for at in fills:
        cells = _column(original[labels[at]], *fills[at])
        if is_instance(original, "pyarrow", "Table"):
            original = original.set_column(at, original.field(at).with_type(cells.type), cells)
        else:
            original = original.with_columns(cells)
    return original


def _column(own: Any, rows: Rows, cells: list[Any]) -> Any:
    """A copy of any kind of column with these cells, in its own type if that can hold them."""
    if type(own).__module__.startswith("pandas"):
        series = _series(sys.modules["pandas"].Series(own, copy=True), rows, cells)
        return series if is_instance(own, "pandas", "Series") else series.array
    if isinstance(own, np.ndarray):
        new = np.array(cells)
        numeric = new.dtype.kind in "fiub" and own.dtype.kind in "fiub"
        if numeric and (own.dtype.kind == "f" or (new.astype(own.dtype) == new).all()):
            made = own.copy()
        else:
            texts = new.dtype.kind == own.dtype.kind == "U"
            made = own.astype(np.result_type(own, new) if texts else object)
        made[np.unravel_index(rows, own.shape)] = np.array(cells, made.dtype)
        return made
    if hasattr(own, "to_pylist"):
        return _arrow(as_series(own), rows, cells)
    whole = _column(np.array([*own], object), rows, cells).tolist()
    if is_instance(own, "polars", "Series"):
        with suppress(Exception):  # Polars has errors of its own.
            if not (made := type(own)(own.name, whole, own.dtype)).gather(rows).null_count():
                return made
        return type(own)(own.name, whole, strict=False)
    return tuple(whole) if isinstance(own, tuple) else whole


def _arrow(own: Any, rows: Rows, cells: list[Any]) -> Any:
    """A copy of an Arrow column with these cells, in its own type if that can hold them."""
    import pyarrow

    ends = [{"left": c.left, "right": c.right} if hasattr(c, "left") else c for c in cells]
    whole = _column(np.array(own.to_pylist(), object), rows, ends).tolist()
    with suppress(pyarrow.ArrowException, TypeError):
        if not pyarrow.types.is_dictionary(kind := own.type):
            return pyarrow.array(whole, kind)
        # Arrow would list the categories anew, as they come and without the unused ones.
        values = {str(value): value for value in [*dictionaries(own).to_pylist(), *whole]}
        numbers = {text: number for number, text in enumerate(values)}
        picks = pyarrow.array([numbers[str(value)] for value in whole], kind.index_type)
        listed = pyarrow.array([*values.values()], kind.value_type)
        return pyarrow.DictionaryArray.from_arrays(picks, listed, ordered=kind.ordered)
    with suppress(pyarrow.ArrowException):
        return pyarrow.array(whole)
    raise EvidenceError(f"a column of {own.type} cannot hold {quoted(cells[0])}; make it text")


def _series(series: Any, rows: Rows, cells: list[Any]) -> Any:
    """A pandas series with these cells. It may be changed in place."""
    kind = series.dtype
    if kind == "category":
        new = [cell for cell in dict.fromkeys(cells) if cell not in kind.categories]
        series = series.cat.add_categories(new).copy()
    elif series.isna().all() and isinstance(cells[0], str) and kind.kind in "fiub":
        series = series.astype(object)
    try:
        series.iloc[rows] = np.array(cells, kind if kind == np.float32 else object).tolist()
    except (TypeError, ValueError):
        series = series.astype(object)
        series.iloc[rows] = cells
    return series
