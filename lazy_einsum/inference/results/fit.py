"""A network learnt from cases, and how the learning went."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from lazy_einsum._util.errors import listing
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results.text import counted
from lazy_einsum.model.network import BayesianNetwork

if TYPE_CHECKING:
    import typing_extensions

    # With a default, so that a bare `Fit` is still a complete annotation.
    Net = typing_extensions.TypeVar("Net", covariant=True, default=BayesianNetwork)
else:
    Net = TypeVar("Net", covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Viewable, Generic[Net]):
    """What learning gives: `net` is the network with the learnt tables.

    It `converged` if the error that remains in any entry is estimated to be below the tolerance.
    `cases` counts the rows, or sums their weights. `parameters` counts the free entries that were
    learnt: in each row, one fewer than those that are not kept at zero.
    """

    net: Net
    converged: bool
    _curve: Sequence[float]
    _score: float | Callable[[], float]  # the log-likelihood, or the pass that gives it
    cases: float
    parameters: int
    _left_alone: Sequence[str] = ()

    @property
    def log_likelihoods(self) -> list[float]:
        """For each iteration, the natural log of P(all cases) under the tables it started from."""
        return list(self._curve)

    @property
    def log_likelihood(self) -> float:
        """The natural log of P(all cases) under `net`."""
        if callable(score := self._score):
            vars(self)["_score"] = score = score()
        return score

    @property
    def bic(self) -> float:
        """`log_likelihood` less half of `parameters` times the log of `cases`. Higher is better."""
        return self.log_likelihood - self.parameters * math.log(max(self.cases, 1)) / 2

    @property
    def left_alone(self) -> tuple[str, ...]:
        """The variables with a table that was not learnt: it is fixed, or no case bears on it."""
        return tuple(self._left_alone)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_score": self.log_likelihood}

    def __repr__(self) -> str:
        return f"<Fit {self._summary()}>"

    def _summary(self) -> str:
        cases, outcome = f"{self.cases:,.10g}", "converged" if self.converged else "not converged"
        summary = (
            f"to {cases} case{'s' * (cases != '1')}: {outcome} after "
            f"{counted(len(self._curve), 'iteration')}, log-likelihood {self.log_likelihood:,.2f}, "
            f"BIC {self.bic:,.2f}"
        )
        return f"{summary}; left alone: {listing(self.left_alone)}" if self.left_alone else summary
