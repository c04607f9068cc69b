"""How many cases each row of a table stands for."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from lazy_einsum._util.errors import EvidenceError, OptionError, quoted
from lazy_einsum.cases.columns import MEASURED, Column, as_series, column_of, is_instance
from lazy_einsum.cases.headers import find_column
from lazy_einsum.model.node import Floats
from lazy_einsum.model.numerals import likely

if TYPE_CHECKING:
    from lazy_einsum.cases.tables import Reader, Table

# What Netica calls a file's column of weights.
NUM_CASES = "NumCases"
# What a row of totals is called.
TOTAL = re.compile(
    r"(?i)\s*(?:(?:grand |sub)?tota(?:ls?|le|al)\b.*|all|sum(?:me|a)?|gesamt|mean|average"
    r"|合计|合計|итого)[\s:]*"
)


class Weights:
    """The argument `weights` of learning, for a table with these labels.

    `position` is that of the column that holds them, if one does, and `numbers` has them if they
    were given for each row. Beside a `lazy` table, a Dask series is left to its partitions.
    """

    def __init__(self, given: Any, labels: Sequence[Any], lazy: bool = False) -> None:
        self.position: int | None = None
        self.numbers: Floats | None = None
        self.given = given
        if given is None or (lazy and is_instance(given, "dask.dataframe", "Series")):
            return
        if isinstance(given, str | int) or (isinstance(given, tuple) and given in labels):
            self.position = find_column(given, labels, "weights")
        elif isinstance(given, Mapping | Set | bytes) or not isinstance(given, Iterable):
            raise OptionError(
                f"weights must be a column's name or a number for each row, not {quoted(given)}"
            )
        elif getattr(given, "ndim", 1) == 0:
            raise OptionError(f"weights must have a number for each row, and are just {given}")
        else:
            cells = np.asanyarray(given).ravel() if getattr(given, "ndim", 1) > 1 else given
            self.numbers = column_of(as_series(cells), MEASURED).sizes(_number)

    def of(self, table: Table, first: int = 0) -> Floats | None:
        """The weights of a table, or of a part of it that begins at row `first`, if there are any.

        One that is negative, missing or no number is an `EvidenceError` that names its row.
        """
        if self.position is not None:
            values, picks = column = table.raw(self.position)
            weights = column.sizes(_number)
        elif self.numbers is None:
            return None
        elif len(weights := self.numbers[first : first + table.count]) < table.count:
            raise OptionError(f"there are {len(self.numbers):,} weights, and more rows than that")
        for row in np.flatnonzero(~((weights >= 0) & (weights < math.inf)))[:1].tolist():
            shown = f"{weights[row]:g}"
            if math.isnan(weights[row]):
                is_cell = self.position is not None and picks[row] >= 0
                shown = quoted(values[picks[row]]) if is_cell else "missing"
            problem = f"the weight is {shown}, and must be a finite number of cases from 0"
            raise EvidenceError(f"{table.place(row)}: {problem}")
        return weights

    def check_count(self, rows: int) -> None:
        """It is an `OptionError` if numbers were given for another count of rows."""
        if self.numbers is not None and len(self.numbers) != rows:
            raise OptionError(f"there are {len(self.numbers):,} weights for {rows:,} rows")

    def of_whole(self, table: Table) -> Floats | None:
        """As `of`, for all of a table."""
        self.align(table)
        self.check_count(table.count)
        return self.of(table)

    def align(self, table: Reader) -> None:
        """Put the numbers in the table's order: a pandas series goes by its index."""
        shape = getattr(self.given, "shape", ())
        if len(shape) > 1 and table.shape not in (None, shape):
            raise OptionError(f"the weights have shape {shape}, and the columns {table.shape}")
        if not is_instance(self.given, "pandas", "Series") or (index := table.index) is None:
            return
        own, self.given = self.given.index, self.numbers
        assert self.numbers is not None
        if own.equals(index):
            return
        found = index.isin(own) if own.nlevels == index.nlevels else np.zeros(len(index), bool)
        if own.is_unique and found.all():
            self.numbers = self.numbers[own.get_indexer(index)]
        # pandas' default labels mean positions, where they mean no row.
        elif found.any() or not np.array_equal(own, np.arange(len(own))):
            problem = (
                "repeats labels" if found.all() else f"lacks {quoted(index[~found].tolist()[0])}"
            )
            raise OptionError(
                f"the weights go with the rows by their index, which {problem}; to take them in "
                "order, give weights.to_numpy()"
            )


def sums_up(column: Column, whole: bool = True) -> bool:
    """Whether the last cell is the sum, the mean or the count of those above it, or nearly.

    Where they are not the `whole` column, it is enough that it is no less than their sum.
    """
    sizes = column.sizes(_number)
    above, last = sizes[:-1][np.isfinite(sizes[:-1])], sizes[-1]
    if len(above) < 2 or not np.isfinite(last):
        return bool(last == len(sizes) - 1)
    if not whole:
        return bool(last >= above.sum() > above.max())
    slack = 0.5 * 10.0 ** -len(f"{last:.12g}".partition(".")[2])
    # A whole number is too often near the mean by chance.
    meant = [above.sum(), *[above.mean()] * (slack < 0.5)]
    return any(abs(last - size) <= max(slack, abs(size) / 1e3) for size in meant)


def is_sum(column: Column, whole: bool) -> bool:
    """As `sums_up`, but the last cell must also be too large to be the sum by chance."""
    sizes = column.sizes(_number)
    return sums_up(column, whole) and bool(sizes[-1] > 3 * np.fmax.reduce(sizes[:-1]) > 0)


def _number(cell: object) -> float:
    if isinstance(cell, str):
        return found[0] if len(found := likely(cell)) == 1 else math.nan
    try:
        return float(cell) if isinstance(cell, numbers.Real | Decimal | np.bool_) else math.nan
    except OverflowError:
        return math.inf
