"""What the readers of files share, and choosing one by a file's content."""

from __future__ import annotations

import io
import os
import re
import shutil
import sys
import tempfile
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Literal

from lazy_einsum._util import files
from lazy_einsum._util.errors import FormatError, OptionError
from lazy_einsum.cases import STANDARD_INPUT, CaseFile
from lazy_einsum.cases.cells import CellReader
from lazy_einsum.cases.columns import Column
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.tables import Reader, Table
from lazy_einsum.model.states import States

NO_WORKBOOK = "this is no .xlsx workbook, or a damaged one; save the sheet as CSV"
SKIPPED = "empty rows skipped"
# Web sites export these under a workbook's name.
_MARKUP = re.compile(rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|table|\?xml)\b")
# Which rows of empty cells are cases. `between` keeps those between other rows.
EmptyRows = Literal["kept", "between", "skipped"]


class FileReader(Reader):
    """An open file of cases. `name` is what messages call it."""

    shown: Set[str] = frozenset()  # the decimal marks that its first rows leave no doubt of
    blank_is_row = False  # whether in a single column, a blank line between rows is one too

    def __init__(self, file: CaseFile, name: str) -> None:
        self.file, self.name = file, name
        self.tallies: Counter[str] = Counter()
        self.empty_rows: EmptyRows = "kept"
        self._cells: dict[tuple[int, int], CellReader] = {}

    def cells(self, position: int, states: States) -> CellReader:
        """What reads a column as these states. It remembers the decimal mark from part to part."""
        if (key := (position, id(states))) not in self._cells:
            mark = self.mark(position)
            self._cells[key] = CellReader(
                states, self.file, mark, mark in self.shown, self.is_netica
            )
        return self._cells[key]

    def mark(self, position: int) -> str | None:
        """The decimal mark that a column is likely to have."""
        return "."


class FilePart(Table):
    """Some consecutive rows of a file."""

    def __init__(self, reader: FileReader, count: int) -> None:
        self.reader, self.labels, self.count = reader, reader.labels, count

    def column(self, position: int, states: States) -> Column:
        return self.reader.cells(position, states).interpreted(self.stored(position, states))

    @abstractmethod
    def stored(self, position: int, states: States) -> Column:
        """The cells of a column as the file has them, which are to be read as these states."""

    @abstractmethod
    def frame(self, measured: Set[int]) -> Any:
        """Every column, as a pandas table. Those that are `measured` are known to be no codes."""

    @abstractmethod
    def texts(self) -> list[Sequence[str]]:
        """Every column, as text."""

    def arrow(self) -> Any:
        """Every column, as an Arrow table. Guessing types would make a number of `007`."""
        import pyarrow

        arrays = [pyarrow.array([cell or None for cell in c], "string") for c in self.texts()]
        names = [label or f"column {place}" for place, label in enumerate(self.labels, 1)]
        return pyarrow.table(arrays, names=names)


@contextmanager
def open_file(file: CaseFile, headers: Headers | None) -> Iterator[FileReader]:
    """Text, Parquet or .xlsx, perhaps compressed. Whatever is wrong with it is a `FormatError`."""
    piped = file.path == STANDARD_INPUT
    if piped and sys.stdin is None:
        raise FormatError("it is closed", file.name)
    with ExitStack() as stack:
        stream = stack.enter_context(
            files.opened(file.name, stream=sys.stdin.buffer if piped else None)
        )
        start = stream.peek(5)[:5]
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise FormatError(f"{NO_WORKBOOK}, or as .xlsx without a password", file.name)
        if _MARKUP.match(stream.peek(100)):
            raise FormatError(f"{NO_WORKBOOK} (it is HTML or XML)", file.name)
        if start.startswith(b"PK\x03\x04"):
            from lazy_einsum.cases.workbook import read_sheet

            yield read_sheet(_seekable(file, stream, stack), file, headers)
        elif file.sheet is not None:
            raise OptionError(f"{file.name}: only an .xlsx workbook has sheets")
        # A header may begin with PAR1 too, but goes on as text.
        elif start.startswith(b"PAR1") and start[4:] < b" " and start[4:] not in b"\t\r\n":
            need_pyarrow(file.name)
            from lazy_einsum.cases.parquet import ParquetReader

            yield ParquetReader(_seekable(file, stream, stack), file)
        else:
            from lazy_einsum.cases.delimited import read_text

            yield read_text(files.as_text(stream, file.encoding), file, headers)


def need_pyarrow(file: str) -> None:
    """It is a `FormatError` if that is not installed."""
    try:
        import pyarrow  # noqa: F401
    except ImportError:
        raise FormatError("Parquet needs pyarrow: pip install pyarrow", file) from None


def _seekable(file: CaseFile, stream: io.BufferedReader[Any], stack: ExitStack[Any]) -> IO[bytes]:
    """Parquet and zip files are read from the end, so what is piped or packed is stored first."""
    if file.path != STANDARD_INPUT and os.path.isfile(file.path):
        own = stack.enter_context(open(file.path, "rb"))  # noqa: SIM115
        if own.peek(4)[:4] == stream.peek(4)[:4]:
            return own
    stored = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, stored)
    stored.seek(0)
    return stored
