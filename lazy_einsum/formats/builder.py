"""Checking the variables that a reader finds, and making arrays of their tables' text."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lazy_einsum._util.errors import FormatError, ModelError, listing, quoted
from lazy_einsum.formats import limits, notes
from lazy_einsum.formats.notes import Notes
from lazy_einsum.formats.source import Source
from lazy_einsum.model.network import RESCALED_WITHIN
from lazy_einsum.model.node import Floats
from lazy_einsum.model.variable import MOST_AXES

_DECIMAL_COMMA = r"(?<![\d.])\d+,\d+(?![\d.])"
_ROUNDING = 1e-6  # what float32 arithmetic can leave of a zero, as in 1 - 0.4 - 0.6


class Family(NamedTuple):
    """A node whose table, at offset `at`, is being read. `states` has the node's own last.

    A utility has none of its own. In a dynamic network, the table holds from step `start`.
    `counts` is the experience, as the file lists it.
    """

    name: str
    parents: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    shape: tuple[int, ...]
    at: int
    start: int = 0
    counts: tuple[float, ...] = ()

    @property
    def is_utility(self) -> bool:
        return len(self.states) == len(self.parents)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def from_first_parent_fastest(self, entries: Floats) -> Floats:
        """Rearrange rows that come with the first parent varying fastest, as aGrUM keeps them."""
        parents = range(len(self.parents))
        reverse = [*reversed(parents), len(parents)]
        return entries.reshape([self.shape[axis] for axis in reverse]).transpose(reverse)


class Row(NamedTuple):
    """The parents' states, the text of the numbers that go with them, and the offset of both."""

    given: Sequence[str]
    numbers: str
    at: int


class Builder:
    """The part of an `Assembly` that checks names and sizes and reads numbers. Errors say where.

    With every `family` before any table, a file that is over the limits allocates nothing.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._error = source, source.error
        self._states: dict[str, tuple[str, ...]] = {}
        self._composed: dict[str, str] = {}
        self._kinds: dict[str, str] = {}
        self._offsets: dict[str, int] = {}
        self._notes: dict[str, Notes] = {}
        self._families: set[tuple[str, int]] = set()
        self._suspects: dict[str, tuple[Family, Callable[[], Sequence[Row]]]] = {}
        self._parsed: dict[str, Floats] = {}  # since large networks repeat their tables
        self._entries = 0
        self._numbered = 0

    def __contains__(self, name: str) -> bool:
        return name in self._states

    def admit(self, name: str, kind: str, at: int) -> None:
        """Say that a node is a `"decision"` or a `"utility"`."""
        if not self._source.diagrams:
            problem = f"{name!r} is a {kind} node, so this is an influence diagram"
            raise self._error(f"{problem}; open it with InfluenceDiagram.load", at)
        self._kinds[name] = kind

    def kind(self, name: str) -> str:
        return self._kinds.get(name, "chance")

    def declare(self, name: str, states: Sequence[str], at: int, noted: Notes = notes.NONE) -> None:
        """Take a variable, or a utility, whose `states` are passed over."""
        if not name:
            raise self._error("a variable has no name", at)
        if name in self._states:
            raise self._error(f"duplicate variable {name!r}", at)
        if self.kind(name) == "utility":
            states = ()
        elif not states:
            raise self._error(f"variable {name!r} has no states", at)
        self._source.check_decoded(name, *states, noted.title, at=at)
        if len(set(states)) < len(states):
            [(repeated, _)] = Counter(states).most_common(1)
            raise self._error(f"variable {name!r} has the duplicate state {repeated!r}", at)
        for key, given, count in ("values", noted.values, 0), ("edges", noted.edges, 1):
            if given and states and len(given) != len(states) + count:
                problem = f"{name!r} has {len(given)} {key}, where its {len(states)} states need"
                raise self._error(f"{problem} {len(states) + count}", at)
        self._states[name], self._notes[name], self._offsets[name] = tuple(states), noted, at
        self._composed[_composed(name)] = name

    def numbered(self, name: str, count: int, at: int) -> list[str]:
        """Names for the states of a variable that only says how many it has."""
        self._numbered += count
        if self._numbered > limits.NUMBERED_STATES:
            limit = f"the limit of {limits.NUMBERED_STATES:,} unnamed states"
            raise self._error(f"variable {name!r} takes the network over {limit}", at)
        return list(map(str, range(count)))

    def foreign(self, name: str, kind: str, at: int) -> FormatError:
        """The refusal of a node that has no place in a discrete model."""
        return self._error(f"{name!r} is a {kind} node; only discrete tables can be read", at)

    def family(
        self, name: str, parents: Sequence[str], at: int, *, start: int = 0, factored: bool = False
    ) -> Family:
        """Check the heading of a table before anything is allocated. A `factored` one is never."""
        *parents, name = _respelt([*parents, name], self._states, self._composed)
        if name not in self._notes:
            raise self._error(f"there is a table for {name!r}, but no such variable", at)
        if (name, start) in self._families:
            raise self._error(f"duplicate table for {name!r}", at)
        self._families.add((name, start))
        factored |= self.kind(name) == "decision"  # It has no table, however much it knows.
        entries = len(self._states[name]) or 1
        for parent in parents:
            if not self._states.get(parent):
                problem = "is a utility" if parent in self._states else "is missing"
                raise self._error(f"the parent {parent!r} of {name!r} {problem}", at)
            entries = min(entries * len(self._states[parent]), limits.TABLE_ENTRIES + 1)
        self._entries += 0 if factored else entries
        if self._entries > limits.TABLE_ENTRIES:
            limit = f"the limit of {limits.TABLE_ENTRIES:,} entries"
            raise self._error(f"the table of {name!r} takes the network over {limit}", at)
        if len(parents) >= MOST_AXES and not factored:
            raise self._error(f"{name!r} has more parents than an array can have axes", at)
        states = tuple(filter(None, map(self._states.get, (*parents, name))))
        counts = () if start else self._notes[name].counts
        return Family(name, tuple(parents), states, tuple(map(len, states)), at, start, counts)

    def numbers(self, family: Family, text: str, count: int, at: int, what: str) -> Floats:
        """Read exactly `count` numbers, parted by spaces or commas, as the node's `what`."""
        if (values := self._parsed.get(text)) is None and "_" not in text:
            values = _floats(text.replace(",", " ").split())
        if values is None or len(values) != count:
            raise self._bad_numbers(family, text, count, at, what)
        self._parsed[text], values = values, values.copy()
        return cleared(values) if "-" in text and not family.is_utility else values

    def rows(self, family: Family, rows: Sequence[Row], default: Floats | None = None) -> Floats:
        """Put rows in the order of a table, one for each combination of the parents' states."""
        count, width = math.prod(family.shape[:-1]), family.shape[-1]
        positions = self._positions(family, rows)
        if (values := plain_rows([row.numbers for row in rows], width)) is None:
            each = [(text, width, at, _row_name(family, given)) for given, text, at in rows]
            values = np.array([self.numbers(family, *row) for row in each])
        if default is None and len(rows) < count:
            present = set(positions)
            combinations = enumerate(itertools.product(*family.states[:-1]))
            missing = next(given for i, given in combinations if i not in present)
            raise self._error(
                f"the table of {family.name!r} gives only {len(rows)} of its {count} rows: "
                f"the {_row_name(family, missing)} is missing",
                family.at,
            )
        table = np.empty((count, width))
        if default is not None:
            table[:] = default
        table[positions] = values.reshape(-1, width)
        # Kept for their lines. A few are cheaper to keep than to check.
        if len(rows) <= 64 or not is_stochastic(values, width):
            self.suspect(family, lambda: rows)
        return table

    def suspect(self, family: Family, rows: Callable[[], Sequence[Row]]) -> None:
        """Say how to find a table's rows again, should the network refuse one of them."""
        self._suspects[family.name] = family, rows

    def function(
        self,
        family: Family,
        words: Sequence[str],
        index: Callable[[str], int | None],
        at: int,
        even: Mapping[str, float] = {},
    ) -> Floats:
        """The table of a deterministic node, from a word for each row that `index` looks up.

        A word in `even` fills its row with one number instead.
        """
        count, width = math.prod(family.shape[:-1]), family.shape[-1]
        subject = f"the table of {family.name!r}"
        if len(words) != count:
            raise self._error(f"{subject} has {len(words)} states where {count} are needed", at)
        found = {word: 0 if word in even else index(word) for word in dict.fromkeys(words)}
        for word, state in found.items():
            if state is None:
                states = listing(family.states[-1])
                raise self._error(f"{subject} holds {quoted(word)}, which is none of {states}", at)
        table = np.zeros((count, width))
        table[np.arange(count), np.array([found[word] for word in words])] = 1
        for mark in even.keys() & found.keys():
            table[[i for i, word in enumerate(words) if word == mark]] = even[mark]
        return table

    def _blamed(self, error: ModelError) -> int | None:
        """The offset of the row that the error names, or else of its table."""
        name, message = error.node or "", str(error)
        if name in self._suspects:
            family, rows = self._suspects[name]
            for row in rows():
                if f" for {_pairs(family.parents, row.given)} " in message:
                    return row.at
        return self._offsets.get(name)

    def _positions(self, family: Family, rows: Sequence[Row]) -> list[int]:
        """Where each row belongs."""
        indexes = [{state: i for i, state in enumerate(states)} for states in family.states[:-1]]
        subject, positions = f"a row of {family.name!r} names", dict[int, None]()
        for given, _, at in rows:
            if len(given) != len(indexes):
                problem = f"{subject} the states ({listing(given)}), where its parents are"
                raise self._error(f"{problem} ({listing(family.parents)})", at)
            position = 0
            for parent, index, state in zip(family.parents, indexes, given, strict=True):
                if state not in index and (state := _respelt([state], index)[0]) not in index:
                    problem = f"{subject} {quoted(state)}, which is no state of {parent!r}"
                    raise self._error(f"{problem}; its states are {listing(index)}", at)
                position = position * len(index) + index[state]
            if position in positions:
                raise self._error(f"{family.name!r} has a duplicate {_row_name(family, given)}", at)
            positions[position] = None
        return list(positions)

    def _bad_numbers(
        self, family: Family, text: str, count: int, at: int, what: str
    ) -> FormatError:
        subject = f"in the table of {family.name!r}, the {what}"
        words = text.replace(",", " ").split()
        for word in words:
            if "_" in word or _floats([word]) is None:
                shown = "quoted text" if "\0" in word else repr(word[:40])
                whole = re.search(rf"(?<![^\s,]){re.escape(word[:40])}", text)
                at += whole.start() if whole else 0
                return self._error(f"{subject} holds {shown}, which is not a number", at)
        problem = f"{subject} has {len(words)} numbers where {count} are needed"
        if len(words) > count and (comma := re.search(_DECIMAL_COMMA, text)):
            problem += f"; if {comma[0][:40]!r} and the like have decimal commas, write points"
            at += comma.start()
        return self._error(problem, at)


def plain_rows(texts: Sequence[str], width: int) -> Floats | None:
    """A row for each text, or None unless every one is just `width` numbers."""
    distinct = dict(zip(dict.fromkeys(texts), itertools.count()))  # Large tables repeat their rows.
    text = " ; ".join(distinct)
    words = text.replace(",", " ").split()
    fits = len(words) == len(distinct) * (width + 1) - 1 and "_" not in text
    # Only rows of the right length put every semicolon in a place that is deleted here, and one
    # that is left behind is no number.
    del words[width :: width + 1]
    if not fits or (values := _floats(words)) is None:
        return None
    rows = (cleared(values) if "-" in text else values).reshape(-1, width)
    return rows if len(rows) == len(texts) else rows.take([*map(distinct.__getitem__, texts)], 0)


def misfit(entries: Floats, width: int) -> float:
    """How far from one the worst row sums, taking `width` entries at a time. It may be infinite."""
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.abs(entries.reshape(-1, width).sum(axis=1) - 1).max()
    return float(error) if (entries >= 0).all() else math.inf


def is_stochastic(entries: Floats, width: int) -> bool:
    """Whether the entries, taken `width` at a time, are rows that a network would accept."""
    return misfit(entries, width) <= RESCALED_WITHIN


def fits_better(one: float, other: float) -> bool:
    """Whether rows with the first `misfit` are sound, and the others not or far less exactly."""
    return one <= RESCALED_WITHIN and other > min(RESCALED_WITHIN, max(100 * one, 1e-12))


def cleared(probabilities: Floats) -> Floats:
    """Set to zero what is negative only by rounding."""
    probabilities[(probabilities < 0) & (probabilities >= -_ROUNDING)] = 0
    return probabilities


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _respelt(
    names: Sequence[str], declared: Collection[str], composed: Mapping[str, str] | None = None
) -> Sequence[str]:
    """Match names to declared ones that differ only in how an editor composed their accents.

    A caller that asks often about the same `declared` keeps them by their `composed` form.
    """
    if "".join(names).isascii() or all(name in declared for name in names):
        return names
    composed = composed or {_composed(name): name for name in declared}
    return [name if name in declared else composed.get(_composed(name), name) for name in names]


def _floats(words: list[str]) -> Floats | None:
    """Callers keep out underscores, which `float` takes within digits."""
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return None


def _row_name(family: Family, given: Sequence[str]) -> str:
    return f"row for {_pairs(family.parents, given)}" if given else "row"


def _pairs(parents: Sequence[str], given: Sequence[str]) -> str:
    return ", ".join(map("{}={}".format, parents, given))
