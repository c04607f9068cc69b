"""A table's evidence as an array of state numbers."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import EvidenceError
from lazy_einsum.cases.columns import Column, objects
from lazy_einsum.model.evidence import EvidenceReader
from lazy_einsum.model.findings import Findings, Pattern
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.names import as_word
from lazy_einsum.model.node import Floats
from lazy_einsum.model.numerals import PLAIN, likely
from lazy_einsum.model.states import States

Rows = NDArray[np.intp]

# A cell's code is the number of its state, or one of these.
MISSING, UNCERTAIN, BAD, FORCED = -1, -2, -3, -4


class Meaning(NamedTuple):
    """A cell that has been read: its code, and its likelihood as a tuple, forced state or error."""

    code: int
    detail: Any = None


def row_keys(count: int, columns: Iterable[NDArray[Any]]) -> NDArray[np.int64]:
    """A number for each row, the same for two rows exactly when all their cells are."""
    keys, span = np.zeros(count, np.int64), 1
    for column in columns if count else ():
        low, high = int(column.min()), int(column.max())
        if high > low:
            if span * (high - low + 1) >= 2**62:
                keys, span = np.unique(keys, return_inverse=True)[1].astype(np.int64), count
            keys *= high - low + 1
            keys += column
            keys -= low
            span *= high - low + 1
    return keys


def groups(rows: Rows, columns: Iterable[NDArray[Any]]) -> Iterator[Rows]:
    """The rows that agree in all the columns, largest group first."""
    keys = row_keys(len(rows), columns)
    order = keys.argsort(kind="stable")
    edges = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    for group in (-np.diff(edges)).argsort(kind="stable"):
        yield rows[order[edges[group] : edges[group + 1]]]


class Cases:
    """`codes[i, row]` is the cell of `variables[i]`; `errors` has the rows with a bad cell.

    `place` says where a row is, for an error. `weights` says how many cases each row stands for.
    """

    def __init__(self, network: IndexedNetwork, count: int, columns: Mapping[int, Column]) -> None:
        self.network, self.count = network, count
        self.variables = tuple(sorted(columns))
        self.codes = np.empty((len(columns), count), np.int32)
        self.errors: dict[int, EvidenceError] = {}
        # For the columns with a likelihood or an intervention, of which a code tells too little.
        self._meanings: dict[int, Column] = {}
        self.place: Callable[[int], str] = "row {}".format
        self.weights: Floats | None = None
        self._measured = {v: columns[v] for v in self.variables if network.states[v].edges}
        reader = EvidenceReader(network)
        for v, codes in zip(self.variables, self.codes, strict=True):
            name, states = network.names[v], network.states[v]
            values, picks = _binned(columns[v], states)
            meanings = [_meaning(value, reader, name, states) for value in values]
            kinds = [meaning.code for meaning in meanings]
            codes[:] = np.array([*kinds, MISSING], np.int32)[picks]
            if UNCERTAIN in kinds or FORCED in kinds:
                self._meanings[v] = _once_each(meanings, picks)
            for row in np.flatnonzero(codes == BAD).tolist() if BAD in kinds else ():
                self.errors.setdefault(row, meanings[picks[row]].detail)

    def pattern(self, rows: Rows) -> Pattern:
        """The narrowest pattern that fits all these rows: what is ragged becomes a likelihood.

        They must intervene on the same variables.
        """
        observed, soft, intervened = [], [], []
        for v, codes in zip(self.variables, self.codes, strict=True):
            cells = codes[rows]
            if cells[0] == FORCED:
                intervened.append(v)
            if cells[0] == FORCED or cells.min() >= 0:
                observed.append(v)
            elif (cells != MISSING).any():
                soft.append(v)
        return Pattern(tuple(observed), tuple(soft), tuple(intervened))

    def by_pattern(self, rows: Rows) -> Iterator[Rows]:
        """The rows in groups that have the same kind of finding in each column, largest first."""
        return groups(rows, (np.minimum(codes[rows], 0) for codes in self.codes))

    def by_intervention(self, rows: Rows) -> Iterator[Rows]:
        """The rows in groups that intervene on the same variables."""
        own = (self.codes[self.variables.index(v), rows] for v in self._meanings)
        return groups(rows, (codes == FORCED for codes in own))

    def distinct_rows(self) -> tuple[Cases, Rows]:
        """The cases without repeats, in their order, and which of those each row is.

        The weights of equal rows are added up.
        """
        first, which = self.repeats()
        kept = self.take(first)
        kept._measured = {}  # Equal rows may have had different numbers.
        if self.weights is not None:
            kept.weights = np.bincount(which, self.weights, kept.count).astype(np.float64)
        return kept, which

    def repeats(self) -> tuple[Rows, Rows]:
        """The rows that repeat no earlier one, ascending, and which of those each row equals."""
        columns = [*self.codes, *(picks for _, picks in self._meanings.values())]
        _, first, which = np.unique(row_keys(self.count, columns), True, True)
        order = first.argsort()
        return first[order], order.argsort()[which]

    def with_findings(self, findings: Mapping[int, Meaning]) -> Cases:
        """A copy in which every row also has these, on variables that have no column."""
        columns = {v: self.meanings(v) for v in self.variables}
        columns |= {v: Column([cell], np.zeros(self.count, int)) for v, cell in findings.items()}
        made = Cases(self.network, self.count, columns)
        made.place, made.weights, made.errors = self.place, self.weights, self.errors
        return made

    def take(self, rows: Rows) -> Cases:
        """A copy with these rows, but with neither their weights nor their errors."""
        kept = copy.copy(self)
        kept.count, kept.codes = len(rows), self.codes.take(rows, axis=1)
        kept._meanings = {v: Column(m, picks[rows]) for v, (m, picks) in self._meanings.items()}
        kept._measured = {v: Column(x, picks[rows]) for v, (x, picks) in self._measured.items()}
        kept.place, kept.weights, kept.errors = partial(_place_of, self.place, rows), None, {}
        return kept

    def weigh(self, weights: Floats | None) -> None:
        """Set the weights. A row that stands for no case may have any cells."""
        self.weights = weights
        if weights is not None and self.errors:
            self.errors = {row: error for row, error in self.errors.items() if weights[row]}
            self.codes[(self.codes == BAD) & (weights == 0)] = MISSING

    def measurements(self) -> dict[int, Floats]:
        """For each variable that has edges, each row's number, or NaN where it gave none."""
        states = self.network.states
        return {v: own.sizes(partial(_size, states=states[v])) for v, own in self._measured.items()}

    def check(self) -> None:
        """Raise the error of the first row that has a bad cell."""
        if self.errors:
            row = min(self.errors)
            raise type(self.errors[row])(f"{self.place(row)}: {self.errors[row]}")

    def meanings(self, v: int) -> Column:
        """A variable's cells as they were read, of which other cases can be made."""
        if v in self._meanings:
            return self._meanings[v]
        if v not in self.variables:
            return Column([], np.full(self.count, -1))
        picks = self.codes[self.variables.index(v)].clip(MISSING)
        return Column([*map(Meaning, range(self.network.sizes[v]))], picks)

    def findings(self, pattern: Pattern, rows: Rows) -> Iterable[Findings]:
        """Each row's evidence, in a pattern that fits it."""
        places = {v: i for i, v in enumerate(self.variables)}
        observed = [places[v] for v in pattern.observed]
        for row, codes in zip(rows.tolist(), self.codes[:, rows].T, strict=True):
            cells = codes.tolist()
            for v in pattern.intervened:
                cells[places[v]] = self._detail(v, row)
            soft = [self._likelihood(v, row, cells[places[v]]) for v in pattern.soft_evidence]
            yield pattern, [cells[i] for i in observed], soft

    def given(self, row: int) -> Findings:
        """A row's evidence as its cells state it."""
        rows = np.array([row])
        return next(iter(self.findings(self.pattern(rows), rows)))

    def _detail(self, v: int, row: int) -> Any:
        meanings, picks = self._meanings[v]
        return meanings[picks[row]].detail

    def _likelihood(self, v: int, row: int, code: int) -> Floats:
        if code == UNCERTAIN:
            return np.array(self._detail(v, row), float)
        return _indicator(self.network.sizes[v], code)


@lru_cache(maxsize=64)
def _indicator(size: int, code: int) -> Floats:
    """The likelihood of a state, or of a missing cell. Many rows share it, so it is read-only."""
    weights = np.ones(size) if code == MISSING else np.eye(1, size, code)[0]
    weights.flags.writeable = False
    return weights


def _place_of(place: Callable[[int], str], rows: Rows, row: int) -> str:
    return place(int(rows[row]))


def _once_each(meanings: list[Meaning], picks: NDArray[Any]) -> Column:
    """A column in which equal meanings have one pick, and missing or bad cells have none."""
    numbers: dict[Meaning, int] = {}
    found = [
        -1 if meaning.code in (MISSING, BAD) else numbers.setdefault(meaning, len(numbers))
        for meaning in meanings
    ]
    return Column([*numbers], np.array([*found, -1])[picks])


def constants(network: IndexedNetwork, evidence: Any) -> dict[int, Meaning]:
    """The findings of a single query's evidence, as cells."""
    pattern, states, likelihoods = EvidenceReader(network).read(evidence)
    soft = zip(pattern.soft_evidence, likelihoods, strict=True)
    found = {v: Meaning(UNCERTAIN, tuple(weights)) for v, weights in soft}
    for v, state in zip(pattern.observed, states, strict=True):
        found[v] = Meaning(FORCED, state) if v in pattern.intervened else Meaning(state)
    return found


def _binned(column: Column, states: States) -> Column:
    """With the state's text in place of each measurement, so that few values are left to read."""
    values, picks = column
    if isinstance(values, np.ndarray):
        places = states.measure(values)
        left = places < 0
        numbers, which = np.unique(values[left], return_inverse=True)
        rest = objects(numbers)
    elif len(values) > len(states) and states.intervals:
        places = states.measure(np.fromiter((_size(v, states) for v in values), float, len(values)))
        left = places < 0
        rest = [values[at] for at in np.flatnonzero(left).tolist()]
        which = np.arange(len(rest))
    else:
        return column
    places[left] = len(states) + which
    return Column([*states, *rest], np.append(places, -1)[picks])


def _size(value: Any, states: States) -> float:
    """NaN for whatever is not plainly a measurement."""
    if type(value) is str and PLAIN.fullmatch(value):
        return math.nan if value in states.exact else float(value)
    if type(value) is str and as_word(value) not in states.loose:
        return sizes[0] if len(sizes := likely(value)) == 1 else math.nan
    plain = isinstance(value, float | np.float32) or (type(value) is int and abs(value) < 2**53)
    return float(value) if plain else math.nan


def _meaning(value: object, reader: EvidenceReader, name: str, states: States) -> Meaning:
    if isinstance(value, Meaning):
        return value
    if isinstance(value, str) and not value.strip():
        return Meaning(MISSING)
    if type(value) in (str, int) and (text := str(value)) in states.exact:
        return Meaning(states.exact[text])
    try:
        pattern, found, likelihoods = reader.read({name: value})
    except EvidenceError as error:
        return Meaning(BAD, error.with_traceback(None))
    if likelihoods:
        return Meaning(UNCERTAIN, tuple(likelihoods[0].tolist()))
    if pattern.intervened:
        return Meaning(FORCED, found[0])
    return Meaning(found[0] if found else MISSING)
