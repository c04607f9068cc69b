"""Cutting lines of text into records, and checking that a block of them needs no closer look."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lazy_einsum.cases import BLANKS, netica


class Record(NamedTuple):
    """A row's cells under some delimiter."""

    above: int  # lines before it
    end: int  # lines up to its end
    cells: list[str]
    fault: str = ""  # what is wrong with its quotes

    @property
    def filled(self) -> int:
        """How many of the cells are not empty."""
        return len(self.cells) - self.cells.count("")


def lines_of(text: str) -> list[str]:
    """The lines with their ends, of any of the three kinds."""
    return io.StringIO(text, newline="").readlines()


def records_of(lines: Sequence[str], delimiter: str) -> Iterator[Record]:
    """Each record. A stray quote is a `fault`, and goes no further than its line."""
    # `csv` would refuse spaces around a quoted cell, or take them for text.
    padded = re.compile(rf'(?<![^{re.escape(delimiter)}]) *("[^"]*(?:""[^"]*)*(?:"(?!")|\Z)) *')
    end = 0
    while (above := end) < len(lines):
        line, end = lines[above], end + 1
        if delimiter == BLANKS:
            yield Record(above, end, netica.split(line))
        elif '"' not in line:
            yield Record(
                above, end, line.rstrip("\r\n").split(delimiter) if line.strip("\r\n") else []
            )
        else:
            line = padded.sub(r"\1", line) if ' "' in line or '" ' in line else line
            rest = map(lines.__getitem__, range(end, len(lines)))
            reader = csv.reader(chain([line], rest), delimiter=delimiter, strict=True)
            try:
                cells = next(reader)
            except csv.Error as error:
                cells = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter))
                yield Record(above, end, cells, str(error))
            else:
                yield Record(above, end := above + reader.line_num, cells)


def regular_rows(data: bytes, delimiter: str, width: int) -> int | None:
    """How many rows there are, if each is one line with all its cells and no space by a quote."""
    mark = delimiter.encode()
    signs = data.translate(None, bytes({*range(256)} - {*mark, *b'"\r\n'}))
    first = signs[: signs.find(b"\n") + 1]
    # Most often the lines have their signs alike, and the first stands for all.
    repeats = len(signs) // max(len(first), 1)
    signs, repeats = (first, repeats) if signs == first * repeats else (signs, 1)
    count = signs.count(b"\n")
    if b'"' in signs:
        quote, space = (np.frombuffer(data, np.uint8) == sign for sign in b'" ')
        if space.any() and (quote[1:] & space[:-1] | quote[:-1] & space[1:]).any():
            return None
        signs = b"".join(signs.replace(b'""', b"").split(b'"')[::2])
    ending = b"\r\n" if data.endswith(b"\r\n") else b"\n"
    return count * repeats if signs == (mark * (width - 1) + ending) * count else None
