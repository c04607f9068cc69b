"""Results as plain text."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

ROWS_SHOWN = 200  # by a `repr`
# Rounding can leave a true one this low.
_ONE = 1 - 1e-15


def probability(value: float, *, below_one: bool = False) -> str:
    """Four decimals, or three significant digits where those say more.

    Only a true zero or one looks like one. `below_one` says that a 1.0 was rounded up to that.

    >>> [probability(p) for p in (0.0, 5.4e-5, 1.449e-4, 0.005, 0.25, 0.999999, 1.0)]
    ['0.0000', '5.40e-05', '0.000145', '0.0050', '0.2500', '>0.9999', '1.0000']
    """
    decimals, digits = f"{value + 0.0:.4f}", f"{value:#.3g}"
    if decimals == "1.0000" and (below_one or value < _ONE):
        return ">0.9999"
    return digits if 0 < value < 0.01 and float(digits) != float(decimals) else decimals


def probabilities(distribution: ArrayLike, most: int | None = None) -> list[str]:
    """`probability` of the first entries of a distribution. None is one while another is possible.

    >>> probabilities([1e-20, 1.0])
    ['1.00e-20', '>0.9999']
    """
    values = np.asarray(distribution)
    several = bool(np.count_nonzero(values) > 1)
    return [probability(value, below_one=several) for value in values[:most].tolist()]


def counted(count: int, noun: str, plural: str = "") -> str:
    """
    >>> counted(1, "arc"), counted(1200, "entry", "entries")
    ('1 arc', '1,200 entries')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def printable(text: str) -> str:
    """A line break or an escape sequence in a name is shown, not obeyed."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], omitted: int = 0) -> str:
    """Aligned columns. `omitted` is the number of rows that were left out."""
    cells = [[*map(printable, row)] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n".join([*lines, f"... and {omitted:,} more rows"] if omitted else lines)
