"""What the questions return. This module has what the kinds of result share."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from lazy_einsum._util.errors import EvidenceError
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results import text
from lazy_einsum.model.evidence import Evidence
from lazy_einsum.model.names import known_as
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import match_state

Value = TypeVar("Value")

# The most by which rounding is taken to move a probability, in proportion.
ROUNDING = 1e-11


class Abridged(Viewable):
    """A result whose `repr` stops after so many rows of its text. `str` gives them all."""

    __slots__ = ()
    _text: Callable[[int | None], str]

    def __str__(self) -> str:
        return self._text(None)

    def __repr__(self) -> str:
        return self._text(text.ROWS_SHOWN)


def as_array(values: Floats, dtype: Any, copy: bool | None) -> Any:
    """The body of `__array__`. Results never change, so what is not a copy is read-only."""
    if copy is False:
        view = np.asarray(values, dtype).view()
        view.flags.writeable = False
        return view
    return np.array(values, dtype, order="C")


def position(variable: str, states: Sequence[str], state: object) -> int:
    """Match a state as evidence does, but fail as a mapping does."""
    try:
        return match_state(variable, states, state)
    except EvidenceError as error:
        raise KeyError(str(error)) from None


def variable(name: object, known: Container[str]) -> str:
    """The variable that a name means, which may be another library's name, or else a `KeyError`."""
    if (found := known_as(name, known)) is None:
        raise KeyError(name)
    return found


class ByVariable(dict[Any, Value]):
    """A dictionary that also answers to another library's names for its variables."""

    def __missing__(self, name: object) -> Value:
        return self[variable(name, self.keys())]

    def __contains__(self, name: object) -> bool:
        return known_as(name, keys := self.keys()) is not None or (
            type(name) is tuple and name in keys
        )

    def get(self, name: object, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


class Ranking(ByVariable[float], Viewable):
    """What `impact`, `mutual_information` and `arc_strengths` give: a dict, drawn as bars.

    It is about `subject`, given `evidence`. Its figures are bits, unless there is a `baseline`:
    they are then probabilities, to be compared with that one.
    """

    def __init__(
        self,
        figures: Iterable[tuple[Any, float]] = (),
        subject: str = "",
        evidence: Evidence | None = None,
        baseline: float | None = None,
    ) -> None:
        super().__init__(figures)
        self.subject, self.evidence, self.baseline = subject, evidence or {}, baseline
