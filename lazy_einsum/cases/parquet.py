"""Reading Parquet. Importing this imports pyarrow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from typing import IO, Any

import pyarrow
import pyarrow.parquet

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import FormatError
from lazy_einsum.cases import CaseFile
from lazy_einsum.cases.columns import MEASURED, Column
from lazy_einsum.cases.reading import FilePart, FileReader
from lazy_einsum.cases.tables import ArrowTable
from lazy_einsum.model.states import States

_BUFFER_BYTES = 2**16  # for each column; without a buffer a whole row group is read at once


class ParquetReader(FileReader):
    """The stream must be seekable."""

    def __init__(self, stream: IO[bytes], file: CaseFile) -> None:
        super().__init__(file, file.name)
        with self._reading():
            self._parquet = pyarrow.parquet.ParquetFile(
                stream, buffer_size=_BUFFER_BYTES, pre_buffer=False
            )
        self._empty = ArrowTable(self._parquet.schema_arrow.empty_table())
        self.labels, self.row_labels = self._empty.labels, self._empty.row_labels
        self.count = self._parquet.metadata.num_rows

    @cached
    def index(self) -> Any:
        """That of the pandas frame that was saved, if one was."""
        if not (self._empty.original.schema.pandas_metadata or {}).get("index_columns"):
            return None
        with self._reading():
            index = self._parquet.read([], use_pandas_metadata=True).to_pandas().index
        return index if len(index) == self.count else None

    def parts(self, rows: int | None) -> Iterator[FilePart]:
        first = 0
        with self._reading():
            if rows is None or not self.count:
                yield _Batch(self, 0, self._parquet.read())
                return
            for batch in self._parquet.iter_batches(rows, use_threads=False):
                yield _Batch(self, first, pyarrow.Table.from_batches([batch]))
                first += len(batch)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError) as error:
            raise FormatError(f"cannot be read as Parquet: {error}", self.name) from None


class _Batch(FilePart):
    def __init__(self, reader: ParquetReader, first: int, table: Any) -> None:
        super().__init__(reader, len(table))
        self._first, self._table = first, ArrowTable(table)

    def stored(self, position: int, states: States) -> Column:
        return self._table.column(position, states)

    def raw(self, position: int) -> Column:
        # Its columns have types and nulls, so its text is taken as a frame's is.
        cells = self.reader.cells(position, MEASURED)
        return cells.blanked(self.stored(position, MEASURED)).without_missing()

    def keys(self, position: int) -> Column:
        return self._table.keys(position)

    def declared(self, position: int) -> Sequence[Any] | None:
        return self._table.declared(position)

    def place(self, row: int) -> str:
        return f"{self.reader.name}, row {self._first + row}"

    def frame(self, measured: Set[int]) -> Any:
        return self._table.original.to_pandas()

    def texts(self) -> list[Sequence[str]]:
        return [_as_text(column) for column in self._table.original.columns]

    def arrow(self) -> Any:
        return self._table.original


def _as_text(column: Any) -> list[str]:
    try:
        cells = column.cast("string").to_pylist()
    except pyarrow.ArrowException:  # lists, structures, and bytes that are not text
        cells = column.to_pylist()
    # Arrow spells a duration as a bare count.
    unit = f" {column.type.unit}" if pyarrow.types.is_duration(column.type) else ""
    return ["" if cell is None else f"{cell}{unit}" for cell in cells]
