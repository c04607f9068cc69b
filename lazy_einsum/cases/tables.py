"""The kinds of table in memory or on Dask, and what they share with the parts of a file."""

from __future__ import annotations

import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set, Sized
from functools import cache, partial
from io import IOBase
from itertools import chain
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import EvidenceError, quoted
from lazy_einsum.cases.cases import Cases
from lazy_einsum.cases.columns import (
    MEASURED,
    Column,
    Framer,
    arrow_categories,
    as_series,
    categories_of,
    column_of,
    data_frame,
    is_instance,
    of_arrow,
)
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.weights import Weights
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.names import folded
from lazy_einsum.model.states import States, Unclear

_KINDS = (
    "the cases must be a file's path, a pandas, Polars, Arrow or Dask table, "
    "a mapping of columns, or a list of mappings"
)
# How Python prints a set, a likelihood, an intervention or a posterior.
_PRINTED = re.compile(
    r"\{.*\}|(?:do|set|frozenset|Counter|ChainMap|\w+[Dd]ict)\(.*\)|[^\n]*  probability\n.*", re.S
)


class Reader(ABC):
    """A table or an open file, whose rows come a part at a time.

    The columns at `row_labels` are an index: they are read only if they name a variable.
    `tallies` counts what was passed over or filled in so far.
    """

    labels: Sequence[Any]
    count: int | None = None  # the rows, where that is known beforehand
    row_labels: Set[int] = frozenset()
    tallies: Mapping[str, int] = MappingProxyType({})
    is_rows = False  # whether each row has its own labels
    is_netica = False  # whether a text file says so of itself
    doubt = ""  # why its labels may be no header, as the start of a message
    index: Any = None  # that of pandas
    shape: tuple[int, ...] | None = None  # that of its columns, if they have several axes
    backend: Any = None  # narwhals' name for its library, unless its answers are to be pandas'
    wrap: Callable[[Any], Any] | None = None  # makes the kind of narwhals frame that it came in

    @abstractmethod
    def parts(self, rows: int | None) -> Iterator[Table]:
        """At least one. A file's have about so many rows each, and with None it is one part."""

    def about(self) -> float | None:
        """An estimate of `count`, if there is one."""
        return self.count

    def declared(self, position: int) -> Sequence[Any] | None:
        """The categories that a column's type lists, in their order."""
        return None

    @property
    def framer(self) -> Framer:
        """Makes a table of the same kind and index."""
        return partial(data_frame, index=self.index, backend=self.backend, wrap=self.wrap)


class Table(Reader):
    """A user's table, or a part of a file."""

    count: int

    def parts(self, rows: int | None) -> Iterator[Table]:
        yield self

    def prepare(self, wanted: Mapping[int, States]) -> None:
        """Hear which columns are about to be read, since parsing them together is quicker."""

    def is_percent(self, position: int) -> bool:
        """Whether the numbers that `raw` gives were written as percentages."""
        return False

    def respelt(self, headers: Headers) -> Table:
        """With one label for each variable, where rows may spell it in different ways."""
        return self

    @abstractmethod
    def column(self, position: int, states: States) -> Column:
        """The cells of a column, which are to be read as these states."""

    def raw(self, position: int) -> Column:
        """A column's cells with no variable to read them by. Every missing one is picked as -1.

        A numeric column's values may be an array, with one for each row. Otherwise they are a list
        of the distinct ones, none of which is missing.
        """
        return self.column(position, MEASURED).without_missing()

    def keys(self, position: int) -> Column:
        """As `raw`, for a column of identifiers: equal cells always have the same pick."""
        own = self.column(position, States()).without_missing()
        whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in own.values)
        return own.merged([*map(str, whole)])

    def place(self, row: int) -> str:
        """Where a row is, for an error."""
        return f"row {row}"

    def cases(
        self,
        network: IndexedNetwork,
        positions: Mapping[int, int],
        near: Mapping[int, int],
        weights: int | None = None,
    ) -> Cases:
        """The evidence in the variables' columns, at these `positions`, without its `weights`.

        A column that is `near` a variable in name, and holds its states, is an `EvidenceError`.
        """
        wanted = {at: network.states[v] for v, at in positions.items()}
        wanted |= {at: network.states[v] for at, v in near.items()}
        self.prepare(wanted if weights is None else {**wanted, weights: MEASURED})
        for at, v in near.items():
            trial = Cases(network, self.count, {v: self.column(at, wanted[at])})
            if (trial.codes >= 0).sum() > len(trial.errors):
                label = quoted(self.labels[at])
                raise EvidenceError(
                    f"the column {label} holds states of {network.names[v]!r}, and nearly has its "
                    f"name; rename it, or to leave it out, give ignore=[{label}]"
                )
        columns = {v: self.column(at, wanted[at]) for v, at in positions.items()}
        cases = Cases(network, self.count, columns)
        cases.place = self.place
        return cases


class InMemory(Table):
    """A user's table, `original`. `cells` gives the column at a position, in its library's type."""

    within = ""  # what comes before a row's place

    def __init__(
        self, original: Any, labels: Iterable[Any], count: int, cells: Callable[[int], Any]
    ) -> None:
        self.original, self.labels, self.count, self.cells = original, list(labels), count, cells

    def column(self, position: int, states: States) -> Column:
        return column_of(self.cells(position), states)

    def declared(self, position: int) -> Sequence[Any] | None:
        return categories_of(self.cells(position))

    @property
    def place(self) -> Callable[..., str]:
        """Not a method, since cases may be kept for long, and must not keep the table too."""
        return partial(_place, self.within, self.index, self.shape)


def _place(within: str, index: Any, shape: tuple[int, ...] | None, row: int) -> str:
    if shape is not None:
        return f"row {row} (at {tuple(map(int, np.unravel_index(row, shape)))})"
    [label] = [row] if index is None else index[row : row + 1].tolist()
    plain = isinstance(label, int) and label == row
    return f"{within}row {row}" + ("" if plain else f" (index {quoted(label)})")


def table_of(cases: Any) -> Table:
    """Anything but a table in memory, or mappings, is an `EvidenceError`."""
    if isinstance(cases, Table):
        return cases
    if isinstance(cases, list | tuple):
        return _Records(cases)
    if isinstance(cases, Mapping):
        return _of_columns(cases)
    if is_instance(cases, "pandas", "DataFrame"):
        return _of_pandas(cases)
    if is_instance(cases, "pyarrow", "RecordBatchReader"):
        cases = cases.read_all()
    if is_instance(cases, "pyarrow", "RecordBatch"):
        cases = sys.modules["pyarrow"].Table.from_batches([cases])
    if is_instance(cases, "pyarrow", "Table"):
        return ArrowTable(cases)
    import narwhals

    if isinstance(cases, narwhals.DataFrame):
        table, home = table_of(cases.to_native()), type(cases).__module__
        assert isinstance(table, InMemory)
        # Each stable version has a module, and a kind of frame, of its own.
        table.wrap = (sys.modules[home] if ".stable" in home else narwhals).from_native
        return table
    frame = narwhals.from_native(cases, pass_through=True)
    if isinstance(frame, narwhals.DataFrame):
        table = InMemory(cases, frame.columns, len(frame), [*frame.iter_columns()].__getitem__)
        table.backend = frame.implementation
        return table
    if isinstance(frame, narwhals.LazyFrame):
        raise EvidenceError("the table is lazy; collect it first, or pass a Dask DataFrame")
    has_no_rows = isinstance(cases, str | IOBase) or hasattr(cases, "items")
    if isinstance(cases, Iterable) and not has_no_rows:
        return _Records(list(cases))
    raise EvidenceError(f"{_KINDS}, not {type(cases).__name__}")


def _of_pandas(frame: Any) -> InMemory:
    """Read directly, since narwhals knows no index, no repeated label and no mixed column."""
    index, width = frame.index, frame.shape[1]
    taken = {folded(str(label)) for label in frame.columns} if any(index.names) else ()
    levels = [name for name in index.names if name and folded(str(name)) not in taken]

    def cells(at: int) -> Any:
        if at < width:
            return frame.iloc[:, at]
        return index.get_level_values(levels[at - width]).to_series()

    table = InMemory(frame, [*frame.columns, *levels], len(frame), cells)
    table.index, table.row_labels = index, set(range(width, width + len(levels)))
    return table


def _of_columns(columns: Mapping[Any, Any]) -> InMemory:
    lengths: dict[int, Any] = {}
    for label, cells in columns.items():
        single = isinstance(cells, str | bytes | Set | Mapping) or getattr(cells, "ndim", 1) == 0
        if single or not isinstance(cells, Sized):
            raise EvidenceError(
                f"{_KINDS}, not {type(columns).__name__} with {type(cells).__name__} for "
                f"{quoted(label)}; put a single case in a list"
            )
        lengths.setdefault(len(cells), label)
    listed = [*columns.values()]
    if any(getattr(cells, "ndim", 1) > 1 for cells in listed):
        return _of_layers(columns)
    if len(lengths) > 1:
        (one, first), (other, second), *_ = lengths.items()
        raise EvidenceError(
            f"the columns differ in length: {first!r} has {one:,} cells, and {second!r} {other:,}"
        )
    if any(is_instance(cells, "pandas", "Series") for cells in listed):
        return _of_pandas(data_frame(dict(columns)))  # Their rows go together by index.
    return InMemory(columns, columns, next(iter(lengths), 0), lambda at: as_series(listed[at]))


def _of_layers(columns: Mapping[Any, Any]) -> InMemory:
    """Arrays of one shape, such as the layers of a map. Their cells are the rows, in C's order."""
    arrays = [*map(_array, columns.values())]
    shapes = {array.shape: label for label, array in zip(columns, arrays, strict=True)}
    if len(shapes) > 1:
        (one, first), (other, second), *_ = shapes.items()
        raise EvidenceError(
            f"the columns differ in shape: {first!r} has {one}, and {second!r} {other}"
        )
    table = InMemory(columns, columns, arrays[0].size, lambda at: arrays[at].ravel())
    table.shape = arrays[0].shape
    return table


def _array(cells: Any) -> NDArray[Any]:
    if isinstance(cells, np.ma.MaskedArray):
        return cells
    return np.asarray(cells, object if isinstance(cells, list | tuple) else None)


class _Records(InMemory):
    """A mapping for each row."""

    is_rows = True

    def __init__(self, rows: Sequence[Any]) -> None:
        for row, case in enumerate(rows):
            if not hasattr(case, "items"):
                raise EvidenceError(
                    f"row {row}: a case must be a mapping from variable to state, "
                    f"not {type(case).__name__}"
                )
        dicts = [case if type(case) is dict else dict(case.items()) for case in rows]
        labels = [*dict.fromkeys(chain.from_iterable(dicts))]
        super().__init__(dicts, labels, len(rows), lambda at: [d.get(labels[at]) for d in dicts])

    def respelt(self, headers: Headers) -> Table:
        meant = [v for label in self.labels for v in headers.meant(label)]
        if len(set(meant)) == len(meant):
            return self

        @cache
        def matched(*keys: Any) -> dict[str, Any]:
            labels = [key for key in keys if headers.meant(key)]
            positions = headers.match(labels) if labels else {}
            others = {key: key for key in keys if not headers.meant(key)}
            return {headers.network.names[v]: labels[at] for v, at in positions.items()} | others

        rows = self.original
        return _Records([{new: row[key] for new, key in matched(*row).items()} for row in rows])


class ArrowTable(InMemory):
    """Read directly, since narwhals knows no repeated label."""

    backend = "pyarrow"

    def __init__(self, table: Any) -> None:
        super().__init__(table, table.column_names, len(table), table.column)
        # What pandas noted, if the table was one of its frames.
        noted = table.schema.pandas_metadata or {}
        index = noted.get("index_columns", ())
        self.row_labels = {at for at, label in enumerate(self.labels) if label in index}
        kinds = {c.get("field_name"): c.get("pandas_type") for c in noted.get("columns", ())}
        self._categorical = {label for label in kinds if kinds[label] == "categorical"}

    def column(self, position: int, states: States) -> Column:
        return of_arrow(self.cells(position), states, self.original.field(position))

    def declared(self, position: int) -> Sequence[Any] | None:
        if self.labels[position] in self._categorical:
            return arrow_categories(self.cells(position), self.original.field(position))
        return super().declared(position)


class DaskReader(Reader):
    """A Dask DataFrame, of which only the labels are at hand."""

    def __init__(self, frame: Any) -> None:
        self._frame, self._outline = frame, _of_pandas(frame._meta)
        self.labels, self.row_labels = self._outline.labels, self._outline.row_labels

    def declared(self, position: int) -> Sequence[Any] | None:
        found = self._outline.declared(position)
        return found if found and self._frame[self.labels[position]].cat.known else None

    @cached
    def index(self) -> Any:
        """That of all the partitions."""
        return self._frame.index.compute()

    def parts(self, rows: int | None) -> Iterator[Table]:
        raise EvidenceError("this needs the table in memory, so pass cases.compute()")

    def partitions(self, used: Mapping[str, int], weights: Weights) -> list[Any]:
        """A delayed `Partition` for each, with the columns at these positions under these names."""
        import dask

        labels = {name: self.labels[at] for name, at in used.items()}
        own = None if weights.position is None else self.labels[weights.position]
        wanted = {*labels.values(), own}
        frame = self._frame[[label for label in self._frame.columns if label in wanted]]
        if is_instance(weights.given, "dask.dataframe", "Series"):
            own = "weights of " + " ".join(map(str, self.labels))
            frame = frame.assign(**{own: weights.given})
        parts = frame.to_delayed()
        shares: Sequence[Any] = [own] * len(parts)
        weights.align(self)
        if weights.numbers is not None:
            lengths = dask.compute(*map(dask.delayed(len), parts))
            weights.check_count(sum(lengths))
            shares = np.split(weights.numbers, np.cumsum(lengths)[:-1])
        read = dask.delayed(Partition)
        return [read(part, at, labels, shares[at]) for at, part in enumerate(parts)]


class Partition(InMemory):
    """A Dask partition's columns under new names. They are found by `labels`, in any order.

    `weights` is the label of their column, or the numbers themselves.
    """

    def __init__(self, frame: Any, number: int, labels: Mapping[str, Any], weights: Any) -> None:
        whole = _of_pandas(frame)
        columns = [whole.cells(whole.labels.index(label)) for label in labels.values()]
        super().__init__(None, labels, len(frame), columns.__getitem__)
        self.index = frame.index
        self.within = whole.within = f"partition {number}, "
        self.weights = Weights(weights, whole.labels).of(whole)

    def column(self, position: int, states: States) -> Column:
        values, picks = column = super().column(position, states)
        if isinstance(values, np.ndarray):
            return column
        reason = "Dask turns objects into text, unless its dataframe.convert-string is False"
        printed = (isinstance(v, str) and _PRINTED.fullmatch(v) and v not in states for v in values)
        pairs = zip(values, printed, strict=True)
        return Column([Unclear(value, reason) if is_so else value for value, is_so in pairs], picks)

    def read(self, network: IndexedNetwork) -> Cases:
        """The evidence. A column that names no variable is here because it nearly does."""
        headers = Headers(network)
        cases = self.cases(network, headers.named(self.labels), headers.near_misses(self.labels))
        cases.weigh(self.weights)
        return cases
