"""Finding the state that a user's value means: by its text or its size, never by its position."""

from __future__ import annotations

import math
import numbers
import re
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import EvidenceError, listing, quoted
from lazy_einsum.model.names import as_word, folded, known_as, tidied
from lazy_einsum.model.numerals import Interval, certain, likely, spelled

Key = TypeVar("Key", bound=Hashable)

_PADDED = re.compile(r"-?\d+\.\d*0")
_TRUTHS = "false", "true"
_SPELLED = frozenset({str, int, bool, np.int64})  # Their text alone may name a state.

# In place of a state's position.
NOWHERE, SEVERAL = -1, -2
# A lone state of this name takes every number, whatever its edges.
ANY = "any"
# pyAgrum shuts a bound out with a square bracket. A round one at each end means "and beyond".
_EMPIRICAL = r"\([^;]+;[^;]+\[\n\[[^;]+;[^;]+\)"
# `pd.cut(include_lowest=True)` moves the lowest bound down by a thousandth.
_NUDGE = 1.001e-3


class States(tuple[str, ...]):
    """A variable's states, indexed when first searched, since there may be many thousands."""

    edges: tuple[float, ...] | None = None
    values: tuple[float, ...] | None = None

    @classmethod
    def of(
        cls,
        states: Sequence[str],
        edges: tuple[float, ...] | None,
        values: tuple[float, ...] | None = None,
    ) -> States:
        """`edges` are the bounds of interval states and `values` their numbers, as on a `Node`."""
        made = cls(states)
        made.edges, made.values = edges, values
        return made

    @cached
    def exact(self) -> dict[str, int]:
        """Each state's position."""
        return {state: position for position, state in enumerate(self)}

    @cached
    def loose(self) -> dict[str, int]:
        """By folded text. `SEVERAL` stands for those that only case and spaces tell apart."""
        return _positions(map(as_word, self))

    @cached
    def numbered(self) -> dict[Decimal | None, int]:
        """Those that spell a number, by its value."""
        found = _positions(map(_decimal, self))
        found.pop(None, None)
        return found

    @cached
    def valued(self) -> dict[float, int]:
        """By the numbers in `values`, also as a float32 column holds them."""
        values = self.values or ()
        return _positions(map(_in_float32, values)) | _positions(values)

    @cached
    def intervals(self) -> Intervals | None:
        """By the edges, or else by the states' spelling. None if the states are no intervals."""
        members = _between(self, self.edges) if self.edges else _as_spelled(self)
        return Intervals(members) if members else None

    def find(self, value: object) -> int:
        """The position of the state that a value means, or `NOWHERE` or `SEVERAL`."""
        position = self._named(value)
        if position < 0 and self.values:
            found = {self.valued.get(size, NOWHERE) for size in _sizes(value)}
            if found - {NOWHERE}:
                return found.pop() if len(found) == 1 else SEVERAL
        return position

    def _named(self, value: object) -> int:
        """`find`, by the states' names and intervals alone."""
        if type(value) is float and self.intervals and not self.numbered:
            return self.intervals.holding(value)
        if isinstance(value, tuple):
            text = known_as(value, self.exact)
            return NOWHERE if text is None else self.exact[text]
        spellings = _spellings(value)
        for text in spellings:
            if text in self.exact or (text := tidied(text)) in self.exact:
                return self.exact[text]
        for text in map(as_word, spellings):
            if text in self.loose:
                return self.loose[text]
        word = folded(spellings[0])
        if word in _TRUTHS:
            return self.numbered.get(Decimal(_TRUTHS.index(word)), NOWHERE)
        for text in spellings:
            if (number := _decimal(text)) in self.numbered:
                return self.numbered[number]
        if self.intervals:
            return _measured(self.intervals, value)
        if (number := _decimal(word)) is not None and number in (0, 1):
            return self.loose.get(_TRUTHS[int(number)], NOWHERE)
        return NOWHERE

    def measure(self, measurements: NDArray[Any]) -> NDArray[np.intp]:
        """`find` for many numbers at once. It is negative where `find` must look closer."""
        assert self.intervals is not None
        found = self.intervals.holding_each(measurements)
        if self.numbered:
            # One that is spelled like a state is that state, at any precision.
            named = np.array([float(number or 0) for number in self.numbered])
            with np.errstate(over="ignore"):
                kind = np.float16 if measurements.dtype == np.float16 else np.float32
                found[np.isin(measurements.astype(kind), named.astype(kind))] = NOWHERE
        return found


class Unclear(str):
    """A cell that is no state, with the reason, which an error shows in full."""

    def __new__(cls, cell: str, reason: object) -> Unclear:
        return super().__new__(cls, f"{quoted(cell)} ({reason})")

    def __reduce__(self) -> tuple[Any, ...]:
        return str.__new__, (type(self), str.__str__(self))

    def __repr__(self) -> str:
        return str.__str__(self)


def is_missing(value: object) -> bool:
    """Whether a value says "not observed": None, NaN, or one of pandas' markers."""
    if isinstance(value, float | np.floating):
        return bool(value != value)
    if isinstance(value, Decimal):
        return value.is_nan()
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def match_state(variable: str, states: Sequence[str], value: object) -> int:
    """The position of the state spelled like `value`, or else of the interval that holds it.

    >>> match_state("smoker", ["False", "True"], True), match_state("dose", ["2", "1"], 1.0)
    (1, 1)
    >>> match_state("depth", ["0 to 5", "5 to 10"], 7.2)
    1
    """
    known = states if isinstance(states, States) else States(states)
    if type(value) in _SPELLED and (text := str(value)) in known.exact:
        return known.exact[text]
    if (position := known.find(value)) >= 0:
        return position
    shown = value if isinstance(value, Unclear) else quoted(value)
    raise EvidenceError(
        f"{variable!r} has no state {shown}{_reason(known, value, position)}; "
        f"its states are {listing(states, 100)}"
    )


def _reason(states: States, value: object, position: int) -> str:
    if not states.intervals and not states.values:
        return ""
    sizes = _sizes(value)
    if len(sizes) > 1 and position == SEVERAL:
        return f", which could be {sizes[0]:.15g} or {sizes[1]:.15g}"
    if not states.intervals:
        values = listing([f"{number:.15g}" for number in states.values or ()], 100)
        holders = "more than one" if position == SEVERAL else "none"
        return f", and {holders} has that value (their values are {values})" if sizes else ""
    if not sizes and _interval(value) is None:
        return ""
    if position == SEVERAL:
        return ", and more than one of its intervals holds it"
    edges = states.edges
    covered = f" (they run from {edges[0]:g} to {edges[-1]:g})" if edges else ""
    return f", and no interval holds it{covered}"


def _positions(keys: Iterable[Key]) -> dict[Key, int]:
    found: dict[Key, int] = {}
    for position, key in enumerate(keys):
        found[key] = SEVERAL if key in found else position
    return found


def _decimal(text: str) -> Decimal | None:
    """A program that took a column for numbers writes `1` back as `1.0`, and `01` as `1`."""
    number = certain(text)
    return None if number is None else Decimal(number)


def _measured(intervals: Intervals, value: object) -> int:
    if found := {intervals.holding(size) for size in _sizes(value)}:
        return found.pop() if len(found) == 1 else SEVERAL
    given = _interval(value)
    return NOWHERE if given is None else intervals.covering(given)


def _sizes(value: object) -> list[float]:
    """The numbers that a value could be."""
    if isinstance(value, str):
        return likely(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real | Decimal):
        return []
    try:
        return [float(value)]
    except OverflowError:
        return [-math.inf if value < 0 else math.inf]


def _interval(value: object) -> Interval | None:
    # pandas spells its intervals with brackets, and in full.
    return spelled(str(value)) if isinstance(value, str) or hasattr(value, "closed_left") else None


def _spellings(value: object) -> list[str]:
    if isinstance(value, str):
        # Not `str(value)`, which spells a member of an enumeration by its name.
        return [str.__str__(value)]
    if isinstance(value, Decimal):
        # A decimal column pads every number to the same places.
        bare = str(value).rstrip("0").rstrip(".") if _PADDED.fullmatch(str(value)) else str(value)
        return [str(value), bare, f"{bare}.0"]
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        return [str(value)]
    # A column of integers turns into floats when one cell is missing, and 1 into 1.0 with it.
    if isinstance(value, numbers.Integral):
        return [str(value), f"{value}.0"]
    number = float(value)
    if number.is_integer():
        return [str(value), str(int(number))]
    # A float32 0.7 is 0.699999988079071 once it is taken out of its table.
    if abs(number) < 2**23 and float(narrow := np.float32(number)) == number:
        return [str(value), str(narrow), str(number)]
    return [str(value)]


class Intervals:
    """The number line, cut at every bound, with the state that holds each piece.

    Piece `2 * i + 1` is the number `cuts[i]`, and piece `2 * i` is the stretch below it.
    """

    def __init__(self, members: Mapping[int, Interval]) -> None:
        """`members` has the interval of each state that has one, by the state's position."""
        self.members = members
        bounds = {bound for member in members.values() for bound in member[:2]}
        twins = {twin: b for b in bounds if (twin := _in_float32(b)) not in bounds}
        self._cuts = sorted({*bounds, *twins})
        piece = {cut: 2 * i + 1 for i, cut in enumerate(self._cuts)}
        points, spans, tops = [], [], []
        for position, (low, high, low_in, high_in, _) in members.items():
            if low == high:
                points.append((position, piece[low], piece[low] + 1))
                continue
            spans.append((position, piece[low] + (not low_in), piece[high] + bool(high_in)))
            if high_in is None:
                tops.append((position, piece[high], piece[high] + 1))
        owners = np.full(2 * len(self._cuts) + 1, NOWHERE)
        for claims in points, spans, tops:  # the strongest first
            owners = np.where(owners == NOWHERE, _owners(claims, len(owners)), owners)
        for twin, bound in twins.items():
            owners[piece[twin]] = owners[piece[bound]]
        self._owners = owners
        self._searched = np.array([*self._cuts, math.nan])

    def holding(self, number: float) -> int:
        """The position of the state that holds a number, or `NOWHERE` or `SEVERAL`."""
        below = bisect_left(self._cuts, number)
        piece = 2 * below + (below < len(self._cuts) and self._cuts[below] == number)
        return NOWHERE if number != number else int(self._owners[piece])

    def holding_each(self, numbers: NDArray[Any]) -> NDArray[np.intp]:
        """`holding`, for a whole array at once."""
        below = self._searched[:-1].searchsorted(numbers)
        found: NDArray[np.intp] = self._owners[2 * below + (self._searched[below] == numbers)]
        return found

    def covering(self, given: Interval) -> int:
        """The position of the state that holds all of an interval, or `NOWHERE` or `SEVERAL`.

        A bound that they share stands in the way only if the state's name says that it is out.
        """
        low, high = given[:2]
        if given.is_empty():
            return NOWHERE
        if low == high:
            return self.holding(low)
        if low < self._cuts[0] < high and self._cuts[0] - low <= _NUDGE:
            low = self._cuts[0]
        found = [
            position
            for position, own in self.members.items()
            if (own.low < low or (own.low == low and own.low_in >= given.low_in))
            and (high < own.high or (high == own.high and not (given.high_in and own.high_in == 0)))
            and given.unit in ("", own.unit)
        ]
        return found[0] if len(found) == 1 else SEVERAL if found else NOWHERE


def _between(states: States, edges: Sequence[float]) -> dict[int, Interval]:
    """Each state's interval between its edges. Its name may tell which of the bounds are in."""
    if states == (ANY,):
        return {0: Interval(-math.inf, math.inf)}
    members = {at: Interval(min(two), max(two)) for at, two in enumerate(pairwise(edges))}
    # A name also keeps an outer state open-ended where the last edge is 0 or that state's value,
    # which says only where its tail ends.
    bounds = list(edges)
    for end, endless in (0, -math.inf), (-1, math.inf):
        if states.values and edges[end] in (0, states.values[end]) and edges[0] < edges[-1]:
            bounds[end] = endless
    for at, own in zip(members, map(spelled, states), strict=False):
        if own and not own.is_empty() and own[:2] in (members[at][:2], tuple(bounds[at : at + 2])):
            members[at] = own
    return members


def _as_spelled(states: States) -> dict[int, Interval]:
    """The interval of each state that spells one."""
    members = {at: found for at, state in enumerate(states) if (found := spelled(state))}
    # Pairs such as (1, 0) are no intervals, and days cannot be compared with weeks.
    units = {member.unit.casefold() for member in members.values()} - {""}
    if len(units) > 1 or any(map(Interval.is_empty, members.values())):
        return {}
    last = len(states) - 1
    if {0, last} <= members.keys() and re.fullmatch(_EMPIRICAL, f"{states[0]}\n{states[last]}"):
        members[0] = members[0]._replace(low=-math.inf, low_in=True)
        members[last] = members[last]._replace(high=math.inf, high_in=True)
    return members


def _owners(claims: Sequence[tuple[int, int, int]], pieces: int) -> NDArray[np.intp]:
    """Who claims each piece, where a claim is a position and the start and stop of a range."""
    changes = np.zeros((pieces + 1, 2), np.intp)
    for position, start, stop in claims:
        changes[start] += 1, position
        changes[stop] -= 1, position
    counts, positions = changes[:-1].cumsum(axis=0).T
    return np.where(counts == 1, positions, np.where(counts == 0, NOWHERE, SEVERAL))


def _in_float32(bound: float) -> float:
    """A float32 0.7 is a little under 0.7, and still belongs where 0.7 does."""
    if abs(bound) < 2**23 and float(str(narrow := np.float32(bound))) == bound:
        return float(narrow)
    return bound
