"""The solution of an influence diagram."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import islice, product
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from lazy_einsum._util.errors import listing
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results import ROWS_SHOWN, as_array, text
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node

TOTALS = "total expected utility of each choice, with the other decisions following their policies"


class Choices(NamedTuple):
    """The expected sum of the utilities `counted`, shaped like the policy's table."""

    expected: Floats
    counted: tuple[str, ...]


class Outlook(Protocol):
    """Works out, when asked, what is to be expected from following a strategy."""

    def utilities(self) -> dict[str, float]: ...

    def totals(self, decision: str, given: Sequence[str] = ()) -> Floats: ...


class PolicyTable(NamedTuple):
    """A policy as text. Each row has `given` states, then a cell for each choice, then the best."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    omitted: int
    given: int


class Strategy(Viewable):
    """The best policy for each decision of a diagram, as `solve` finds it.

    It prints as a table for each decision, with the expected utility of each choice.
    """

    __slots__ = (
        "_choices",
        "_diagram",
        "_evidence",
        "_expected_utility",
        "_net",
        "_outlook",
        "_recall",
        "_utilities",
    )

    def __init__(
        self,
        diagram: InfluenceDiagram,
        evidence: dict[str, Any],
        expected_utility: float,
        net: BayesianNetwork,
        choices: dict[str, Choices],
        recall: bool,
        outlook: Outlook,
    ) -> None:
        self._diagram, self._evidence, self._recall = diagram, evidence, recall
        self._outlook = outlook
        self._utilities: dict[str, float] | None = None
        self._expected_utility, self._net, self._choices = expected_utility, net, choices

    @property
    def expected_utility(self) -> float:
        """The expected sum of all the utilities, given the evidence, under this strategy."""
        return self._expected_utility

    @property
    def utilities(self) -> Mapping[str, float]:
        """Each utility's expected value, given the evidence. They sum to `expected_utility`."""
        if self._utilities is None:
            self._utilities = self._outlook.utilities()
        return MappingProxyType(self._utilities)

    @property
    def policies(self) -> Mapping[str, Node]:
        """A `Node` for each decision, in the order that they are made.

        Its parents are the variables that are known by then and can matter to the choice. Each row
        of its table has a one at the best choice, or at the first if no strategy reaches it.
        """
        return MappingProxyType({name: self._net[name] for name in self._diagram.decisions})

    @property
    def choice_utilities(self) -> Mapping[str, Floats]:
        """The expected utility of each choice, shaped like the table of the decision's policy.

        It counts only the utilities that the decision can change, and takes later decisions to
        follow their policies. A row that is found to be impossible holds NaN. A decision that the
        evidence fixed is left out.
        """
        names = filter(self._choices.__contains__, self._diagram.decisions)
        found = {name: as_array(self._choices[name].expected, None, False) for name in names}
        return MappingProxyType(found)

    @property
    def net(self) -> BayesianNetwork:
        """The Bayesian network of following the strategy: the chance nodes, and the policies.

        It holds no evidence, so give its queries the evidence that `solve` had.
        """
        return self._net

    def __repr__(self) -> str:
        return self._text(ROWS_SHOWN)

    def __str__(self) -> str:
        return self._text(None)

    def _text(self, most: int | None) -> str:
        parts = [f"expected utility = {utility(self._expected_utility)}"]
        for table in self._tables(most):
            body = [text.table(table.header, table.rows, table.omitted)] if table.rows else []
            parts.append("\n".join([text.printable(table.caption), *body]))
        return "\n\n".join(parts)

    def _tables(self, most: int | None) -> list[PolicyTable]:
        """One for each decision, of `most` rows at most. That of a fixed decision has none."""
        return [self._table(policy, most) for policy in self.policies.values()]

    def _table(self, policy: Node, most: int | None, total: bool = False) -> PolicyTable:
        """With `total` it counts all the utilities, and not only those that the choice changes."""
        name, states = policy.name, policy.states
        best = policy.table.argmax(axis=-1).reshape(-1)
        if name not in self._choices:
            return PolicyTable(f"{name}: fixed at {states[best[0]]}", [], [], 0, 0)
        expected, counted = self._choices[name]
        caption = f"{name}: expected utility of each choice"
        impossible = np.isnan(expected[..., 0]).reshape(-1)
        if total:
            expected = self._outlook.totals(name, policy.parents)
            caption = f"{name}: {TOTALS}"
        elif len(counted) < len(self._diagram) - len(self._net):
            names = listing(filter(set(counted).__contains__, self._diagram), 6)
            caption += f", counting only {names}" if counted else "; it changes none"
        cases = product(*(self._net[parent].states for parent in policy.parents))
        found = zip(cases, expected.reshape(-1, len(states)), best, impossible, strict=True)
        rows = [
            [*case, *map(utility, row), "impossible" if never else states[choice]]
            for case, row, choice, never in islice(found, most)
        ]
        header = [*policy.parents, *states, "best"]
        return PolicyTable(caption, header, rows, len(best) - len(rows), len(policy.parents))


def utility(value: float) -> str:
    """Seven digits, or as many as a large whole part has.

    >>> [utility(u) for u in (22.5, -1 / 3, 123456789.25, 1e-30, -0.0)]
    ['22.5', '-0.3333333', '123456789', '1e-30', '0']
    """
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e16 else f"{value + 0.0:.7g}"
