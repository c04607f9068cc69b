"""One variable and its conditional probability table, which is given or made by a function."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Sequence, Set
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lazy_einsum._util.errors import EvidenceError, ModelError, quoted, shortened
from lazy_einsum.model.labels import Table
from lazy_einsum.model.names import listed
from lazy_einsum.model.states import States, match_state
from lazy_einsum.model.variable import Floats, Groups, Position, Variable, frozen, require_room

__all__ = ["Floats", "Node"]


class Node(Variable):
    """A discrete variable and its conditional probability table. It cannot be changed.

    `states` names its states and `parents` its parents; states that are not text become text.
    `table` has an axis for each parent, in that order, and a last one for its own states, or else
    is a pandas table or nested mappings with labels. One of another shape, or a repeated state, is
    a `ModelError`. The rows are checked, and put in order, when the node joins a network.

    `title` is a label, and `position` a place `(x, y)` on the page, with y downwards. `edges`
    makes the states intervals. It holds their `len(states) + 1` bounds, ascending or descending:
    the ends may be infinite, and a bound that is repeated makes an interval of one point. `values`
    gives each state a number. `experience` is how many cases each row rests on: one number, or an
    array with an axis for each parent, with NaN where it is not known. None of these five counts
    in `==`.

    >>> import lazy_einsum as le
    >>> le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], parents=["rain"])
    Node('wet', states=('yes', 'no'), parents=('rain',))
    """

    __slots__ = ("_experience", "_table")

    def __init__(
        self,
        name: str,
        states: Iterable[object],
        table: Table,
        parents: Iterable[str] = (),
        *,
        title: str = "",
        position: Position | None = None,
        edges: Iterable[float] | None = None,
        values: Iterable[float] | None = None,
        experience: Table | None = None,
    ) -> None:
        super().__init__(
            name, states, parents, title=title, position=position, edges=edges, values=values
        )
        self._table = self._read("table", f"the table of {name!r}", table)
        self._experience = None if experience is None else self._checked_experience(experience)

    @staticmethod
    def from_function(
        name: str,
        states: Iterable[object],
        parents: Iterable[Variable],
        function: Callable[..., object],
        **fields: Any,
    ) -> Node:
        """A node whose table is what `function` gives for each combination of its parents' states.

        `parents` are nodes, and `function` takes the name of one state for each, in order. `fields`
        are the keywords of `Node`. If the function fails, a `ModelError` names the parents' states.
        A table of more than 2²⁶ entries is a `MemoryLimitError`, before any call.

        >>> import lazy_einsum as le
        >>> a, b = (le.Node(name, ["up", "down"], [0.9, 0.1]) for name in "ab")
        >>> both = le.Node.from_function("both", [True, False], [a, b], lambda a, b: a == b == "up")
        >>> both.table[..., 0].tolist()
        [[1.0, 0.0], [0.0, 0.0]]
        """
        if "table" in fields:
            raise ModelError(f"the table of {name!r} comes from its function; give no other", name)
        nodes = _parent_nodes(name, parents)
        own = Variable(name, states, [node.name for node in nodes])
        shape = [len(each.states) for each in (*nodes, own)]
        advice = "combine the parents a few at a time in nodes of their own, or use a NoisyMax"
        require_room(name, shape, len(nodes), advice)
        # Made first, so that a bad field is refused before the calls.
        node = Node(name, own.states, np.zeros(shape), own.parents).replace(**fields)
        return node._with_rows(_tabulated(node, nodes, function))._below(nodes)

    @property
    def table(self) -> Floats:
        """The probabilities, read-only, shaped `(*states of each parent, own states)`."""
        return self._table.view()

    @property
    def experience(self) -> Floats | None:
        """How many cases each row rests on, read-only, or `None` if no row's count is known."""
        return None if self._experience is None else frozen("", self._experience)[()]

    def _rows(self) -> Floats:
        """The distributions that define it, one below another."""
        return self._table.reshape(-1, len(self._states))

    def _with_rows(self, rows: Floats) -> Node:
        """A copy with other `_rows`."""
        return self._with(table=frozen("", rows.reshape(self._shape())))

    def _regrouped(
        self, states: tuple[str, ...], groups: Groups, values: ArrayLike | None = None
    ) -> Node:
        return super()._regrouped(states, groups, values)._with(table=merged(self._table, groups))

    def _checked_experience(self, given: Table) -> Floats | None:
        what, rows = f"the experience of {self._name!r}", self._shape()[:-1]
        counts = self._read("experience", what, given)
        if counts.ndim and counts.shape != rows:
            wanted = f"one number or the shape {rows}" if rows else "one number"
            problem = f"has shape {counts.shape}, where {wanted} is needed"
            raise ModelError(f"{what} {problem}", self._name)
        if (np.isinf(counts) | (counts < 0)).any():
            raise ModelError(f"{what} must be finite and not negative", self._name)
        return None if np.isnan(counts).all() else counts


def merged(array: Floats, groups: Groups, axis: int = -1) -> Floats:
    """An array with the sum over each group of positions along an axis."""
    sums = [array.take(np.array(group, np.intp), axis).sum(axis) for group in groups]
    return frozen("", np.stack(sums, axis))


def with_table(variable: Variable, table: ArrayLike, parents: Iterable[str] = ()) -> Node:
    """A chance node to stand for a variable. It keeps the states and all notes but experience."""
    return variable._remade(Node, {"table": table, "parents": parents, "experience": None})


def uniform_root(variable: Variable) -> Node:
    """The variable with no parents and all its states equally likely."""
    return with_table(variable, np.full(len(variable.states), 1 / len(variable.states)))


def _parent_nodes(name: str, given: Any) -> list[Variable]:
    """The parents in order, checked to be nodes with states."""
    if isinstance(given, set | frozenset):
        raise ModelError(f"the parents of {name!r} must be in order, and a set has none", name)
    parents = listed(given)
    for parent in parents:
        if not isinstance(parent, Variable):
            problem = f"the parents of {name!r} must be nodes, whose states the function is given"
            raise ModelError(f"{problem}, and {quoted(parent)} is none", name)
    return parents


def _tabulated(node: Node, parents: Sequence[Variable], function: Callable[..., object]) -> Floats:
    """A row for each combination of the parents' states, from what the function gives for it."""
    name, states = node.name, node._known_states()
    what = f"the function of {name!r}"
    if not callable(function):
        raise ModelError(f"{what} cannot be called: it is {quoted(function)}", name)

    def failure(problem: str) -> ModelError:
        pairs = ", ".join(f"{p.name}={state}" for p, state in zip(parents, given, strict=True))
        return ModelError(f"{what}{pairs and f', for {pairs},'} {problem}", name)

    rows = np.zeros(node._rows().shape)
    for row, given in zip(rows, itertools.product(*(p.states for p in parents)), strict=True):
        try:
            finding = function(*given)
        except Exception as error:
            raise failure(f"raised {type(error).__name__}: {shortened(str(error))}") from error
        try:
            _fill(row, name, states, finding)
        except EvidenceError as error:
            raise failure(f"gave {quoted(finding)}, but {error}") from None
    return rows


def _fill(row: Floats, name: str, states: States, finding: object) -> None:
    if type(finding) is str and finding in states.exact:
        row[states.exact[finding]] = 1
    elif hasattr(finding, "items"):
        # Several measurements may lie in one interval.
        for state, weight in finding.items():
            is_number = isinstance(weight, numbers.Real | Decimal | np.bool_)
            if not (is_number and 0 <= float(weight) < math.inf):
                raise EvidenceError(f"{quoted(weight)} is no probability")
            row[match_state(name, states, state)] += float(weight)
    elif isinstance(finding, np.ndarray) and not finding.ndim:
        _fill(row, name, states, finding[()])
    elif finding is None or isinstance(finding, list | Set | np.ndarray):
        raise EvidenceError("it must give a state, a measurement, or a mapping to probabilities")
    else:
        row[match_state(name, states, finding)] = 1
