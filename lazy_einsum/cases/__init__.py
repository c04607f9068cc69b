"""From any table or file of cases to state numbers and weights, by way of `source.open_cases`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from lazy_einsum._util.errors import OptionError, quoted
from lazy_einsum._util.files import checked_encoding, file_name

# As a delimiter, this stands for any run of spaces and tabs.
BLANKS = " "
STANDARD_INPUT = "-"


@dataclass(frozen=True)
class CaseFile:
    """A file of cases with the options for reading it, which `read_cases` explains."""

    path: str
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    header: tuple[str, ...] | None = None
    sheet: str | None = None
    # A command's way to print remarks, where a program would get warnings.
    tell: Callable[[Iterable[str]], None] | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        """What messages call the file."""
        return "standard input" if self.path == STANDARD_INPUT else self.path


def read_cases(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: object = (),
    keep: object = (),
    header: Iterable[str] | None = None,
    sheet: str | None = None,
) -> CaseFile:
    """A file with the options for reading it, to be given wherever `cases` are taken.

    The file is delimited text, Parquet or an .xlsx workbook. It is read each time that it is used.

    - `encoding` is that of text which has no byte-order mark and is not UTF-8.
    - `delimiter` is one character, where a space stands for any run of spaces and tabs, and
      `decimal` is `"."` or `","`. By default the file shows both.
    - `missing` are more spellings of a missing cell, such as `-999`.
    - `keep` are usual spellings of a missing cell that are real values here, such as `"NA"`.
    - `header` gives the columns' names, for a file that has none.
    - `sheet` names the sheet of a workbook.

    A bad option is an `OptionError`.

    >>> import lazy_einsum as le
    >>> le.read_cases("survey.csv", missing=[-999, "."], keep="NA").missing
    ('-999', '.')
    """
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    single = isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
    if not (delimiter is None or single):
        raise OptionError(f"the delimiter must be one character, not {quoted(delimiter)}")
    if decimal not in (None, ".", ","):
        raise OptionError(f"the decimal mark must be '.' or ',', not {quoted(decimal)}")
    if header is not None and (isinstance(header, str) or not isinstance(header, Iterable)):
        raise OptionError(f"the header must be a list of the columns' names, not {quoted(header)}")
    missing, keep, header = (tuple(map(str, several(own))) for own in (missing, keep, header))
    if both := {*missing} & {*keep}:
        raise OptionError(f"{quoted(min(both))} is both to be missing and to be kept")
    return CaseFile(
        file_name(path),
        None if encoding is None else checked_encoding(encoding),
        delimiter,
        decimal,
        missing,
        keep,
        header or None,
        None if sheet is None else str(sheet),
    )


def several(given: object, is_one: bool = False) -> list[object]:
    """An argument that is None, one value or several. A tuple may be one, as a label."""
    if isinstance(given, Iterable) and not (is_one or isinstance(given, str)):
        return list(given)
    return [] if given is None else [given]
