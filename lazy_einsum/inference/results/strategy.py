"""The solution of an influence diagram."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import listing
from lazy_einsum.inference.results import Abridged, as_array, text
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node

_TOTALS = "total expected utility of each choice, with the other decisions following their policies"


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


@dataclass(frozen=True, eq=False, repr=False)
class Strategy(Abridged):
    """The best policy for each decision of a diagram, as `solve` finds it.

    `expected_utility` is the expected sum of all the utilities, given the evidence. `net` is the
    Bayesian network of following the strategy: the chance nodes, and the policies. It holds no
    evidence, so give its queries the evidence that `solve` had.
    """

    _diagram: InfluenceDiagram
    _evidence: dict[str, Any]
    expected_utility: float
    net: BayesianNetwork
    _choices: dict[str, Choices]
    _recall: bool
    _outlook: Outlook

    @cached
    def _utilities(self) -> dict[str, float]:
        return self._outlook.utilities()

    @property
    def utilities(self) -> Mapping[str, float]:
        """Each utility's expected value, given the evidence. They sum to `expected_utility`."""
        return MappingProxyType(self._utilities)

    @property
    def policies(self) -> Mapping[str, Node]:
        """A `Node` for each decision, in the order that they are made.

        Its parents are the variables that are known by then and can matter to the choice. Each row
        of its table has a one at the best choice, or at the first if no strategy reaches it.
        """
        return MappingProxyType({name: self.net[name] for name in self._diagram.decisions})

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

    def _text(self, most: int | None) -> str:
        parts = [f"expected utility = {utility(self.expected_utility)}"]
        for policy in self.policies.values():
            caption, header, rows, omitted, _ = self._table(policy, most)
            body = f"\n{text.table(header, rows, omitted)}" if rows else ""
            parts.append(text.printable(caption) + body)
        return "\n\n".join(parts)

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
            caption = f"{name}: {_TOTALS}"
        elif len(counted) < len(self._diagram) - len(self.net):
            names = listing(filter(set(counted).__contains__, self._diagram), 6)
            caption += f", counting only {names}" if counted else "; it changes none"
        cases = product(*(self.net[parent].states for parent in policy.parents))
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
