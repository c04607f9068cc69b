"""Results about several variables together: a joint, a conditional table and an assignment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np

from lazy_einsum._util.errors import OptionError, quoted
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results import Abridged, Value, as_array, position, text, variable
from lazy_einsum.model.evidence import as_evidence
from lazy_einsum.model.findings import Findings, with_states
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.node import Floats

_COLUMNS_SHOWN = 24


class _LabelledArray(Mapping[tuple[str, ...], Value], Viewable):
    """An array with an axis for each of some variables. A key has states for the first `keyed`."""

    __slots__ = ("_axes", "_findings", "_keyed", "_network", "_table")

    def __init__(
        self,
        network: IndexedNetwork,
        axes: tuple[int, ...],
        keyed: int,
        table: Floats,
        findings: Findings,
    ) -> None:
        self._network, self._findings = network, findings
        self._axes, self._keyed, self._table = axes, keyed, table

    @property
    def evidence(self) -> dict[str, Any]:
        """The findings that it is given, in a form that any question takes."""
        return as_evidence(self._network, self._findings)

    def to_frame(self) -> Any:
        """A pandas table with a column for each variable, in order, and then `probability`.

        A variable called `probability` is an `OptionError`.
        """
        import pandas

        if "probability" in self._names:
            raise OptionError("a variable called 'probability' would share that column's name")
        columns = dict(zip(self._names, zip(*product(*self._states), strict=True), strict=True))
        return pandas.DataFrame({**columns, "probability": self._table.flatten()})

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return product(*self._states[: self._keyed])

    def __len__(self) -> int:
        return math.prod(self._table.shape[: self._keyed])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return as_array(self._table, dtype, copy)

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple([self._network.names[v] for v in self._axes])

    @property
    def _states(self) -> list[tuple[str, ...]]:
        return [self._network.states[v] for v in self._axes]

    def _index(self, key: object) -> tuple[int, ...]:
        states, names = key if isinstance(key, tuple) else (key,), self._names[: self._keyed]
        if len(names) == 1 and len(states) != 1:
            states = (states,)  # One state, which is itself a tuple.
        if len(states) != len(names):
            raise KeyError(f"one state is needed for each of {names}, not {quoted(key)}")
        return tuple(map(position, names, self._states, states))


class Joint(_LabelledArray[float]):
    """What `Engine.joint` gives: a mapping from a tuple of states to its probability.

    A key has a state for each of `variables`, matched as in evidence; any other is a `KeyError`.
    `np.asarray` gives an array with an axis for each variable, in order.
    """

    __slots__ = ()

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables, in the order of the axes and of the states in a key."""
        return self._names

    def __getitem__(self, states: object) -> float:
        return float(self._table[self._index(states)])

    def to_dict(self) -> Any:
        """Plain dictionaries, nested in the order of `variables`, from state to probability."""
        return _as_dicts(self._states, self._table)

    def __repr__(self) -> str:
        spell = partial(text.probability, below_one=bool(np.count_nonzero(self._table) > 1))
        shown = zip(self, self._table.flat[: text.ROWS_SHOWN], strict=False)
        rows = [[*states, spell(value)] for states, value in shown]
        return text.table([*self.variables, "probability"], rows, len(self) - len(rows))


class Conditional(_LabelledArray[Joint]):
    """What `Engine.conditional` gives: a mapping from each condition to a `Joint` of `variables`.

    A condition has a state for each of `given`, matched as in evidence; any other is a `KeyError`.
    `np.asarray` gives an array with the axes of `given` first, and then those of `variables`.
    A condition that is impossible holds NaN.
    """

    __slots__ = ()

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables whose distribution it gives, in order."""
        return self._names[self._keyed :]

    @property
    def given(self) -> tuple[str, ...]:
        """The variables of the conditions, in the order of the states in a key."""
        return self._names[: self._keyed]

    def __getitem__(self, condition: object) -> Joint:
        index, own = self._index(condition), self._axes[self._keyed :]
        findings, _ = with_states(self._findings, dict(zip(self._axes, index, strict=False)))
        return Joint(self._network, own, len(own), self._table[index], findings)

    def to_dict(self) -> Any:
        """Plain dictionaries, nested by the states of `given` and then by those of `variables`.

        A condition that is impossible has `None` in place of its distribution.
        """
        return _as_dicts(self._states, self._table, self._keyed)

    def __repr__(self) -> str:
        outcomes = islice(product(*self._states[self._keyed :]), _COLUMNS_SHOWN)
        header = [", ".join(map("{}={}".format, self.variables, states)) for states in outcomes]
        impossible = ["impossible", *[""] * (len(header) - 1)]
        grid = self._table.reshape(len(self), -1)
        rows = [
            [*given, *(impossible if np.isnan(row[0]) else text.probabilities(row, len(header)))]
            for given, row in zip(self, grid[: text.ROWS_SHOWN], strict=False)
        ]
        shown = text.table([*self.given, *header], rows, len(self) - len(rows))
        more = grid.shape[1] - len(header)
        return f"{shown}\n... and {more:,} more columns" if more else shown


class Assignment(Mapping[str, str], Abridged):
    """What `Engine.mpe` and `Engine.map` give: a mapping from each variable to its state.

    It can be passed on as evidence. A variable that it lacks is a `KeyError`.
    """

    __slots__ = ("_log_probability", "_states")

    def __init__(self, states: dict[str, str], log_probability: float) -> None:
        self._states, self._log_probability = states, log_probability

    @property
    def log_probability(self) -> float:
        """The natural logarithm of P(assignment, evidence)."""
        return self._log_probability

    def __getitem__(self, name: object) -> str:
        return self._states[variable(name, self._states)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)

    def to_dict(self) -> dict[str, str]:
        """A plain dictionary from each variable to its state."""
        return dict(self._states)

    def _text(self, most: int | None) -> str:
        rows = list(islice(self._states.items(), most))
        body = text.table(["variable", "state"], rows, len(self) - len(rows))
        return f"{body}\nlog P(assignment, evidence) = {self._log_probability:.6g}"


def _as_dicts(states: list[tuple[str, ...]], table: Floats, given: int = 0) -> Any:
    """A dictionary for each axis. After the `given` ones, an impossible condition has None."""
    if given == 0 and math.isnan(table.flat[0]):
        return None
    if not states:
        return float(table)
    inner = table.ndim > 1
    parts = [_as_dicts(states[1:], part, given - 1) for part in table] if inner else table.tolist()
    return dict(zip(states[0], parts, strict=True))
