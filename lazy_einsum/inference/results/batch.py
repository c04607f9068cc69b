"""The posteriors of a table of cases."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import OptionError, listing
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.cases.columns import Framer, data_frame
from lazy_einsum.inference.results import ROUNDING, as_array, text, variable
from lazy_einsum.inference.results.moments import Scale
from lazy_einsum.inference.results.posterior import Columns
from lazy_einsum.model.node import Floats

# The column that says why a row has no scores, where that is not an error.
REASONS = "row_error"

_ROWS_SHOWN, _COLUMNS_SHOWN, _ERRORS_SHOWN = 10, 8, 3


def headings(columns: Columns) -> list[str]:
    """`variable=state` for each column of probabilities."""
    names = [f"{name}={state}" for name, states in columns.states.items() for state in states]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise OptionError(f"two columns would be named {listing(repeated)}; choose fewer targets")
    return names


def first_likeliest(rows: Floats) -> NDArray[np.intp]:
    """The first state in each row that is the most probable, but for rounding."""
    return np.asarray((rows >= rows.max(axis=1, keepdims=True) * (1 - ROUNDING)).argmax(axis=1))


def likeliest(columns: Columns, flat: Floats) -> dict[str, NDArray[np.object_]]:
    """Each variable's most probable state in each row, and None in the rows that hold NaN."""
    found = {}
    for name, span in columns.spans.items():
        picks = np.where(np.isnan(flat[:, span.start]), -1, first_likeliest(flat[:, span]))
        found[name] = np.array([*columns.states[name], None], object)[picks]
    return found


class BatchResult(Mapping[str, Floats], Viewable):
    """What `Engine.query_batch` gives: a mapping from each target to its posteriors.

    They are a read-only array, with a row for each case and a column for each state. Where the
    cases were arrays of one shape, it has that shape and then an axis of states. A variable that
    was not a target is a `KeyError`.
    """

    # A mapping's comparison would ask for the truth of an array.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(
        self,
        columns: Columns,
        flat: Floats,
        totals: Floats,
        errors: dict[int, str],
        framer: Framer = data_frame,
        shape: tuple[int, ...] | None = None,
        index: Any = None,
    ) -> None:
        self._columns, self._flat, self._totals = columns, flat, totals
        self._errors, self._framer, self._shape = errors, framer, shape
        self._index = index  # that of the cases, if they were a pandas table

    def __getitem__(self, name: object) -> Floats:
        spans = self._columns.spans
        return self._shaped(self._flat[:, spans[variable(name, spans)]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns.names)

    def __len__(self) -> int:
        return len(self._columns.names)

    @property
    def log_probability(self) -> Floats:
        """The natural logarithm of P(evidence), for each case."""
        return self._shaped(self._totals)

    @property
    def errors(self) -> dict[int, str]:
        """With `errors="coerce"`, what is wrong with each bad row, by its position from 0."""
        return self._errors

    def mean(self, name: str) -> Floats:
        """The expected value of the target `name` in each case, shaped like `log_probability`.

        States count as in `Distribution.mean`, with the same errors. A bad row has NaN.

        >>> import lazy_einsum as le
        >>> net = le.BayesianNetwork([le.Node("eggs", [0, 1, 4], [0.5, 0.25, 0.25])])
        >>> le.Engine(net).query_batch([{"eggs": None}, {"eggs": {1, 4}}]).mean("eggs").tolist()
        [1.25, 2.5]
        """
        return self._scale(name).mean(self[name])

    def std(self, name: str) -> Floats:
        """The standard deviation of the target `name` in each case. See `mean`."""
        return self._scale(name).std(self[name])

    def quantile(self, name: str, q: float) -> Floats:
        """`Distribution.quantile` of the target `name` in each case. See `mean`."""
        return self._scale(name).quantile(self[name], q)

    def to_frame(self) -> Any:
        """The posteriors as a table, with a `variable=state` column for each state of each target.

        It is a pandas, Polars or Arrow table as the cases were, and has their index. A list of
        mappings gives a pandas table. If two columns would get the same name, it is an
        `OptionError`.
        """
        return self._framer(dict(zip(headings(self._columns), self._flat.T.copy(), strict=True)))

    def most_likely(self) -> Any:
        """Each target's most probable state in each case, as a table like that of `to_frame`.

        Each target has a column, named after it, and is judged on its own. Of states that are
        equally probable the first is taken, and a bad row has a null.

        >>> import lazy_einsum as le
        >>> cases = [{"smoke": "yes", "xray": "yes"}, {"smoke": "no"}]
        >>> le.Engine(le.example("asia")).query_batch(cases, "lung").most_likely()
          lung
        0  yes
        1   no
        """
        return self._framer(likeliest(self._columns, self._flat))

    def __repr__(self) -> str:
        header, rows = self._head()
        table = text.table(header, rows, len(self._flat) - len(rows))
        return "\n".join([table, *map(text.printable, self._remarks())])

    def _scale(self, name: object) -> Scale:
        known = variable(name, self._columns.spans)
        return Scale(known, self._columns.states[known])

    def _figures(self, values: Floats) -> Iterator[str]:
        for span in self._columns.spans.values():
            yield from text.probabilities(values[span])

    def _shaped(self, rows: Floats) -> Floats:
        """Read-only, with the axes of the cases in place of the rows."""
        shaped = rows if self._shape is None else rows.reshape(*self._shape, *rows.shape[1:])
        values: Floats = as_array(shaped, None, copy=False)
        return values

    def _head(self) -> tuple[list[str], list[list[str]]]:
        """The header and cells of the table's top left corner."""
        states = self._columns.states
        names = islice((f"{v}={state}" for v in states for state in states[v]), _COLUMNS_SHOWN)
        labels = range(_ROWS_SHOWN) if self._index is None else self._index[:_ROWS_SHOWN].tolist()
        rows = [
            [str(label), *islice(self._figures(values), _COLUMNS_SHOWN), f"{total:.6g}"]
            for label, values, total in zip(labels, self._flat, self._totals, strict=False)
        ]
        levels = [str(name) for name in getattr(self._index, "names", ()) if name is not None]
        return [", ".join(levels) or "row", *names, "log P(evidence)"], rows

    def _remarks(self) -> Iterator[str]:
        """What the corner leaves out."""
        if self._columns.length > _COLUMNS_SHOWN:
            yield f"... and {self._columns.length - _COLUMNS_SHOWN:,} more columns"
        for row, reason in islice(self._errors.items(), _ERRORS_SHOWN):
            yield f"row {row}: {reason}"
        if len(self._errors) > _ERRORS_SHOWN:
            yield f"... and {len(self._errors) - _ERRORS_SHOWN:,} more in .errors"
