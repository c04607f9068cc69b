"""The columns of any library: reading one as its distinct values, and making a table of some."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import States, is_missing

Framer = Callable[[Mapping[str, NDArray[Any]]], Any]

# Read as these states, a column of numbers comes as an array.
MEASURED = States.of([""], (-np.inf, np.inf))
_SCALARS = str, int, float, np.number, np.bool_
# What pandas calls columns of Python objects that are equal only if they are spelled alike.
_UNIFORM = "string", "boolean", "integer", "empty"
_NUMERIC = "floating", "mixed-integer-float", "decimal"


class Column(NamedTuple):
    """A column's distinct values, and which of them each row has; -1 stands for a null.

    Measurements are seldom equal, so their `values` may be the whole column, as an array.
    """

    values: Sequence[Any] | NDArray[Any]
    picks: NDArray[np.integer[Any]]

    def merged(self, values: Sequence[Any]) -> Column:
        """With other values in place of its own. Those that are equal become one."""
        found = distinct(values)
        return Column(found.values, np.append(found.picks, -1)[self.picks])

    def sizes(self, size: Callable[[Any], float]) -> Floats:
        """Each row's number, or NaN for a null. `size` gives that of a value which is an object."""
        own = self.values if isinstance(self.values, np.ndarray) else [*map(size, self.values)]
        found: Floats = np.append(np.asarray(own, float), math.nan)[self.picks]
        return found

    def without_missing(self) -> Column:
        """The same cells, with every one that is missing or blank picked as -1."""
        values, picks = self
        if isinstance(values, np.ndarray):
            return self
        kept = [not (is_missing(v) or (isinstance(v, str) and not v.strip())) for v in values]
        numbers = np.append(np.where(kept, np.cumsum(kept, dtype=np.intp) - 1, -1), -1)
        return Column(list(compress(values, kept)), numbers[picks])


def distinct(cells: Sequence[Any]) -> Column:
    """The column of any Python objects."""
    if {str, type(None)}.issuperset(map(type, cells)):
        keys, values = cells, {cell: cell for cell in dict.fromkeys(cells)}
    else:
        # Equal values may be spelled differently, as 1 and True are, and a set has no hash.
        keys = [(type(cell), cell) if isinstance(cell, _SCALARS) else id(cell) for cell in cells]
        values = dict(zip(keys, cells, strict=True))
    numbers = {key: number for number, key in enumerate(values)}
    picks = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(cells))
    return Column(list(values.values()), picks)


def measurements(numbers: NDArray[Any]) -> Column:
    """The column of an array of numbers, in which NaN is a null."""
    return Column(numbers, np.where(numbers == numbers, np.arange(len(numbers)), -1))


def objects(numbers: NDArray[Any]) -> list[Any]:
    """Numbers as they are spelled: a float32 0.1 is spelled otherwise once it is Python's float."""
    narrow = numbers.dtype.kind == "f" and numbers.dtype != np.float64
    return list(numbers if narrow else numbers.tolist())


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing an optional package: nothing is of its types before it is imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def as_series(cells: Any) -> Any:
    """A column that stands alone, in the type that it would have in a table."""
    if is_instance(cells, "pyarrow", "Array"):
        return sys.modules["pyarrow"].chunked_array([cells])
    if is_instance(cells, "pandas", "Categorical"):
        return sys.modules["pandas"].Series(cells)
    if is_instance(cells, "polars", "Series"):
        import narwhals

        return narwhals.from_native(cells, series_only=True)
    return cells


def column_of(cells: Any, states: States) -> Column:
    """A list, an array, or a column of pandas, Arrow or narwhals, to be read as these states."""
    if isinstance(cells, np.ma.MaskedArray):
        values, picks = column_of(np.asarray(cells.data), states)
        return Column(values, np.where(np.ma.getmaskarray(cells), -1, picks))
    if type(cells) is np.ndarray and cells.ndim == 1 and cells.dtype.kind in "fiub":
        if states.intervals and cells.dtype != bool:
            return measurements(cells)
        numbers, picks = np.unique(cells, return_inverse=True)
        return Column(objects(numbers), picks)
    if is_instance(cells, "pandas", "Series"):
        return _of_pandas(cells, states)
    if is_instance(cells, "pyarrow", "ChunkedArray"):
        return of_arrow(cells, states)
    if is_instance(cells, "narwhals", "Series"):
        return _of_narwhals(cells, states)
    return distinct(cells.tolist() if isinstance(cells, np.ndarray) else list(cells))


def categories_of(cells: Any) -> Sequence[Any] | None:
    """The categories that a column's type lists, in their order."""
    if is_instance(cells, "pyarrow", "ChunkedArray"):
        return arrow_categories(cells) if getattr(cells.type, "ordered", False) else None
    listed = getattr(getattr(cells, "dtype", None), "categories", None)
    return None if listed is None else list(listed)


def _of_pandas(series: Any, states: States) -> Column:
    from pandas.api.types import infer_dtype

    held = infer_dtype(series) if series.dtype == object else None
    if held in _NUMERIC and states.intervals:
        return measurements(series.to_numpy(float, na_value=np.nan))
    if held is not None and held not in _UNIFORM:
        return distinct(series.tolist())
    if series.dtype.kind in "fiu" and states.intervals:
        kind = getattr(series.dtype, "numpy_dtype", None)
        if not series.hasnans:
            return measurements(series.to_numpy(kind))
        kind = kind if series.dtype.kind == "f" else float
        return measurements(series.to_numpy(kind, na_value=np.nan))
    if "string_view" in str(series.dtype):  # which pandas can hold, but not read
        return of_arrow(sys.modules["pyarrow"].table({"": series})[0], states)
    try:
        picks, values = series.factorize()
    except (NotImplementedError, ValueError):  # Arrow's nested types; the other byte order
        return distinct(series.tolist())
    numbers = np.asarray(values)
    return Column(objects(numbers) if numbers.dtype.kind == "f" else values.tolist(), picks)


def of_arrow(cells: Any, states: States, field: Any = None) -> Column:
    """A chunked array. Its `field` may say that its structs are pandas' intervals."""
    import narwhals
    import pyarrow

    kind = cells.type
    if isinstance(kind, pyarrow.DictionaryType):
        return _of_dictionary(cells, states, field)
    noted = (field and field.metadata) or {}
    closed = getattr(kind, "closed", None)
    if noted.get(b"ARROW:extension:name") == b"pandas.interval":
        closed = json.loads(noted[b"ARROW:extension:metadata"])["closed"]
    if closed:
        import pandas

        interval = cache(partial(pandas.Interval, closed=closed))  # Equal ones become one value.
        return distinct([ends and interval(**ends) for ends in cells.to_pylist()])
    if isinstance(kind, pyarrow.BaseExtensionType) or kind.num_fields:
        return distinct(cells.to_pylist())  # Arrow casts few of these.
    if str(kind) == "string_view":  # which few of Arrow's functions take
        cells = cells.cast("large_string")
    return _of_narwhals(narwhals.from_native(cells, series_only=True), states)


def _of_dictionary(cells: Any, states: States, field: Any) -> Column:
    values, listed = of_arrow(dictionaries(cells), states, field)
    picks = [np.empty(0, int)]
    for chunk in cells.chunks:
        own, listed = np.split(listed, [len(chunk.dictionary)])
        picks.append(np.append(own, -1)[chunk.indices.cast("int64").fill_null(-1).to_numpy()])
    return Column(values, np.concatenate(picks))


def dictionaries(cells: Any) -> Any:
    """The dictionaries of all the chunks of an Arrow column, end to end."""
    listed = [chunk.dictionary for chunk in cells.chunks]
    return sys.modules["pyarrow"].chunked_array(listed, cells.type.value_type)


def arrow_categories(cells: Any, field: Any = None) -> Sequence[Any]:
    """The categories of an Arrow column. Parquet lists only those of text, so others are sorted."""
    if hasattr(cells.type, "ordered"):
        values, picks = of_arrow(dictionaries(cells), States(), field)
        return [values[pick] for pick in picks if pick >= 0]
    values, picks = of_arrow(cells, States(), field).without_missing()
    keys = cells.take(np.unique(picks, return_index=True)[1][-len(values) :]).to_pylist()
    order = [[*key.values()] if isinstance(key, dict) else key for key in keys]
    return [values[at] for at in sorted(range(len(values)), key=order.__getitem__)]


def _of_narwhals(series: Any, states: States) -> Column:
    import narwhals as nw

    if series.null_count() == len(series):
        return Column([], np.full(len(series), -1))
    if series.dtype in (nw.Categorical, nw.Enum):
        series = series.cast(nw.String)
    if str(getattr(series.to_native(), "dtype", None)) in ("Int128", "UInt128"):
        return distinct(series.to_list())  # NumPy has no such integers.
    if series.dtype == nw.Decimal and states.intervals:
        series = series.cast(nw.String).cast(nw.Float64)  # A cast may round it to below a bound.
    if series.dtype in (nw.Float32, nw.Float64) or (series.dtype.is_numeric() and states.intervals):
        return column_of(np.asarray(series.to_numpy()), states)
    # Arrow takes a list of Python's integers for signed ones.
    signed = series.dtype.is_integer() and series.max() < 2**63
    if not (series.dtype in (nw.String, nw.Boolean) or signed):
        return distinct(series.to_list())
    values = series.drop_nulls().unique().to_list()
    numbered = series.replace_strict(values, list(range(len(values))), return_dtype=nw.Int32)
    return Column(values, numbered.fill_null(-1).to_numpy())


def data_frame(
    columns: Mapping[Any, Any], index: Any = None, backend: Any = None, wrap: Any = None
) -> Any:
    """A pandas table, or else one of this `backend` of narwhals. `wrap` is then applied to it."""
    if backend is None:
        import pandas

        made = pandas.DataFrame(columns, index=index)
    else:
        import narwhals as nw

        texts = {
            name: nw.new_series(name, cells.tolist(), nw.String, backend=backend)
            for name, cells in columns.items()
            if cells.dtype == object
        }
        made = nw.from_dict({**columns, **texts}, backend=backend).to_native()
    return wrap(made) if wrap else made
