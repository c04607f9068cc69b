"""Marginal distributions."""

from __future__ import annotations

from collections.abc import Callable, ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from itertools import accumulate, islice
from typing import Any

from lazy_einsum._util.caches import cached
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results import Abridged, as_array, position, text, variable
from lazy_einsum.inference.results.moments import Scale
from lazy_einsum.model.findings import Pattern
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import States


class Columns:
    """Where each variable's states lie in a flat array. Results of one question share it."""

    def __init__(self, variables: Iterable[tuple[str, tuple[str, ...]]]) -> None:
        self.states = {name: s if isinstance(s, States) else States(s) for name, s in variables}
        self.names = list(self.states)
        *self.starts, self.length = accumulate(map(len, self.states.values()), initial=0)
        spans = map(slice, self.starts, [*self.starts[1:], self.length])
        self.spans = dict(zip(self.names, spans, strict=True))

    @cached
    def places(self) -> list[tuple[str, list[tuple[int, str]]]]:
        """Each variable with the place of each of its states."""
        return [(n, [*enumerate(own, self.spans[n].start)]) for n, own in self.states.items()]


class Distribution(Mapping[str, float], Viewable):
    """One variable's probabilities, as a mapping from each state.

    A key is matched as in evidence, so a measurement gives the probability of its interval. One
    that means no state is a `KeyError`. `np.asarray` gives the probabilities in the states' order.
    """

    __slots__ = ("_states", "_values", "_variable")

    def __init__(self, variable: str, states: States, values: Floats) -> None:
        self._variable, self._states, self._values = variable, states, values

    def __getitem__(self, state: object) -> float:
        try:
            return self._values.item(self._states.exact[state])  # type: ignore[index]
        except (KeyError, TypeError):
            return self._values.item(position(self._variable, self._states, state))

    # A mapping's own would look each state up again, in Python.

    def keys(self) -> KeysView[str]:
        """The states."""
        return self._states.exact.keys()

    def items(self) -> ItemsView[str, float]:
        """Each state with its probability."""
        return self.to_dict().items()

    def values(self) -> ValuesView[float]:
        """The probabilities, in the states' order."""
        return self.to_dict().values()

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return as_array(self._values, dtype, copy)

    def to_dict(self) -> dict[str, float]:
        """A plain dictionary from each state to its probability."""
        return dict(zip(self._states, self._values.tolist(), strict=True))

    def mean(self) -> float:
        """The expected value of a variable whose states stand for numbers.

        A state with an interval is spread over it, and any other counts as its number in the node's
        `values`, or else as the one that it spells. A state with no number is a `ModelError`.

        >>> import lazy_einsum as le
        >>> net = le.BayesianNetwork([le.Node("depth", ["0 to 2", "2 to 6"], [0.75, 0.25])])
        >>> depth = le.Engine(net).query()["depth"]
        >>> depth.mean(), round(depth.std(), 3), depth.quantile(0.875)
        (1.75, 1.507, 4.0)
        """
        return float(Scale(self._variable, self._states).mean(self._values))

    def std(self) -> float:
        """The standard deviation, with states counted as in `mean`."""
        return float(Scale(self._variable, self._states).std(self._values))

    def quantile(self, q: float) -> float:
        """The least value that the variable stays at or below with probability `q` or more.

        States count as in `mean`. So 0.5 gives the median, and 0 and 1 the least and the greatest
        possible value. A `q` that is no number from 0 to 1 is an `OptionError`.
        """
        return float(Scale(self._variable, self._states).quantile(self._values, q))

    def __repr__(self) -> str:
        rows = list(zip(self._states, text.probabilities(self._values), strict=True))
        return text.table([self._variable, "probability"], rows)


class Posterior(Mapping[str, Distribution], Abridged):
    """What `Engine.query` gives: a mapping from each target to its `Distribution`.

    A variable that was not a target is a `KeyError`.
    """

    __slots__ = ("_columns", "_flat", "_names", "_pattern", "_prior")

    def __init__(
        self,
        columns: Columns,
        flat: Floats,
        names: tuple[str, ...],
        pattern: Pattern,
        prior: Callable[[], Floats] | None = None,
    ) -> None:
        self._columns, self._flat = columns, flat
        self._pattern, self._names = pattern, names  # The pattern numbers all the network's names.
        self._prior = prior  # gives the same columns without the evidence, for a view

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, (self._columns, self._flat, self._names, self._pattern)

    def __getitem__(self, name: object) -> Distribution:
        columns = self._columns
        if type(name) is not str:
            name = variable(name, columns.spans)
        return Distribution(name, columns.states[name], self._flat[columns.spans[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns.names)

    def __len__(self) -> int:
        return len(self._columns.names)

    def to_dict(self) -> dict[str, dict[str, float]]:
        """Plain dictionaries, from each variable and then each of its states to the probability."""
        found: dict[str, Any] = self._columns.spans.copy()  # which need never grow
        values = self._flat.tolist()
        for name, places in self._columns.places:
            found[name] = own = {}
            for place, state in places:  # For a few states, in half the time of `dict(zip(...))`.
                own[state] = values[place]
        return found

    def to_numpy(self) -> Floats:
        """Every probability in one flat array: variables in this order, states in theirs."""
        return self._flat.copy()

    def to_frame(self) -> Any:
        """A pandas table with the columns `variable`, `state` and `probability`."""
        import pandas

        states = self._columns.states
        names = [name for name in states for _ in states[name]]
        every = [state for own in states.values() for state in own]
        return pandas.DataFrame({"variable": names, "state": every, "probability": self.to_numpy()})

    def _marks(self) -> dict[str, str]:
        """The kind of evidence on each variable that has any."""
        marks = {self._names[v]: "likelihood" for v in self._pattern.soft_evidence}
        marks |= {self._names[v]: "observed" for v in self._pattern.observed}
        return marks | {self._names[v]: "intervened" for v in self._pattern.intervened}

    def _rows(self) -> Iterator[tuple[str, str, str, str]]:
        marks = self._marks()
        for name, states in self._columns.states.items():
            values = self._flat[self._columns.spans[name]]
            marked = values.argmax() if marks.get(name) in ("observed", "intervened") else 0
            for i, figure in enumerate(text.probabilities(values)):
                mark = marks.get(name, "") if i == marked else ""
                yield "" if i else name, states[i], figure, mark

    def _text(self, most: int | None) -> str:
        header, rows = ["variable", "state", "probability", ""], list(islice(self._rows(), most))
        return text.table(header, rows, len(self._flat) - len(rows))
