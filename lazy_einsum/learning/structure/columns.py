"""Finding the variables of a table: each one's states, from its column."""

from __future__ import annotations

import numbers
import re
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import reduce
from itertools import compress, islice
from operator import add
from typing import Any

import numpy as np

from lazy_einsum._util.errors import EvidenceError, listing, quoted
from lazy_einsum.cases.cases import MISSING, Cases
from lazy_einsum.cases.columns import MEASURED, Column, objects
from lazy_einsum.cases.headers import variable_names
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.cases.tables import Partition
from lazy_einsum.cases.weights import TOTAL, sums_up
from lazy_einsum.learning.structure.bins import ColumnBins, in_percent, with_means
from lazy_einsum.model.evidence import Intervention
from lazy_einsum.model.lowering import lower
from lazy_einsum.model.names import as_word, tidied
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.numerals import PLAIN, currency, likely
from lazy_einsum.model.states import States, Unclear

# Up to so many different whole numbers are states, and so many numbers that are held as text.
_FEW_NUMBERS, _FEW_NUMERALS = 12, 30
MOST_STATES = 1_000
# Fewer cells than this may all differ by chance.
_TELLING_TEXTS, _TELLING_NUMBERS = 10, 20
_EXACT = 2**53
_IDENTIFIER = re.compile(r"(?i:(?:^|[\W_])(?:id|idnum|key|index)$)|[a-z]I[Dd]$")
# In AaBb or A/a, letter case is all that tells the alleles apart.
_GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1[ ;]?)+")
_MARK = re.compile(r"\.+|#[A-Z/0]+[!?]")  # a gap in SAS and Stata, and a spreadsheet's error
_GAP_WORD = re.compile(r"(?i)\W*(?:(?:n\W*[ad]|unk(?:nown)?|missing|none|null|nan)\W*)?")
_DIGITS = re.compile(r"[0-9]+(?:[.,][0-9]+)*")
# A partition with more different numbers in a column sends the means of so many runs of them.
_MOST_NUMBERS = 4_096


def read_variables(
    source: OpenCases, bins: ColumnBins, features: bool = False
) -> tuple[list[Node], Cases | None]:
    """A uniform root for each of `source.names`, and unless they are on Dask, their cases.

    With `features`, the columns are a classifier's: all are taken, but for the empty ones, and
    all the rows are kept.
    """
    if source.lazy:
        return _nodes_on_cluster(source, bins), None
    table = source.table
    positions = [*source.positions.values()]
    if features:
        positions = [at for at in range(len(table.labels)) if at not in table.row_labels]
    names = variable_names(table.labels, positions)
    table.prepare(dict.fromkeys(positions, MEASURED))
    weights = source.weights.of_whole(table)
    columns = [_distinct_cells(table.raw(at)) for at in positions]
    if not features and _ends_in_totals(columns, weights):
        weights = np.append(np.ones(table.count - 1) if weights is None else weights[:-1], 0)
        source.say([f"{table.place(table.count - 1)} holds totals, and is taken for no case"])
    if not table.count or (weights is not None and not weights.any()):
        why = ": every weight is 0" if table.count else ""
        raise EvidenceError(f"there are no cases to learn from{why}")
    nodes, findings = [], []
    for name, at, column in zip(names, positions, columns, strict=True):
        summary = Summary.of(name, column, weights)
        if summary.cells or not features:
            node = _node_for(name, summary, bins, table.declared(at), features)
            nodes.append(in_percent(node) if node.edges and table.is_percent(at) else node)
            # To `Cases`, only measurements are an array.
            if isinstance(column.values, np.ndarray) and node.edges is None:
                column = Column(objects(column.values), column.picks)
            findings.append(column)
    cases = Cases(lower(BayesianNetwork(nodes))[0], table.count, dict(enumerate(findings)))
    cases.place = table.place
    cases.weigh(weights)
    cases.check()
    # An empty row says nothing, and so must not sway the search.
    if not (features or (filled := (cases.codes != MISSING).any(axis=0)).all()):
        cases = cases.take(np.flatnonzero(filled))
        cases.weights = None if weights is None else weights[filled]
    return nodes, cases


def _ends_in_totals(columns: Sequence[Column], weights: Floats | None) -> bool:
    """Whether the last row alone is called a total, and some number in it is its column's sum."""
    for values, picks in columns:
        last = values[picks[-1]] if len(picks) and picks[-1] >= 0 else None
        if isinstance(last, str) and TOTAL.fullmatch(last) and picks[-1] not in picks[:-1]:
            counts = [] if weights is None else [Column(weights, np.arange(len(weights)))]
            return any(map(sums_up, [*columns, *counts]))
    return False


def _nodes_on_cluster(source: OpenCases, bins: ColumnBins) -> list[Node]:
    """The partitions send back summaries of bounded size."""
    import dask

    tables = source.tables()

    def summaries(nodes: Sequence[Node | None]) -> list[Summary]:
        known = dask.delayed(nodes, traverse=False)
        parts = dask.compute(*(dask.delayed(_summaries)(table, known) for table in tables))
        return [reduce(add, column) for column in zip(*parts, strict=True)]

    first = summaries([None] * len(source.names))
    if not any(summary.cells for summary in first):
        raise EvidenceError("there are no cases to learn from")
    nodes = [
        _node_for(name, summary, bins, source.reader.declared(at))
        for name, summary, at in zip(source.names, first, source.positions.values(), strict=True)
    ]
    if all(node.edges is None for node in nodes):
        return nodes
    # A run of numbers may lie across an edge, so the means are taken again by interval.
    return [
        node if node.edges is None else with_means(node, summary.sizes, summary.weights)
        for node, summary in zip(nodes, summaries(nodes), strict=True)
    ]


def _summaries(table: Partition, nodes: Sequence[Node | None]) -> list[Summary]:
    return [
        _shortened(Summary.of(name, _distinct_cells(table.raw(at)), table.weights), nodes[at])
        for at, name in enumerate(table.labels)
    ]


def _shortened(summary: Summary, node: Node | None) -> Summary:
    binned = node is not None and node.edges is not None
    if binned or len(summary.texts) > MOST_STATES:
        summary = summary.parsed()
        summary.texts = dict(islice(summary.texts.items(), MOST_STATES + 1))
    if len(summary.sizes) <= _MOST_NUMBERS:
        return summary
    counted = np.isfinite(summary.sizes) & (summary.weights > 0)
    sizes, weights = summary.sizes[counted], summary.weights[counted]
    if node is not None and binned:
        runs = States.of(node.states, node.edges).measure(sizes)
    else:
        runs = (_MOST_NUMBERS * (weights.cumsum() - weights) / weights.sum()).astype(np.intp)
    cases, sums = np.bincount(runs, weights).astype(np.float64), np.bincount(runs, weights * sizes)
    return replace(summary, sizes=sums[cases > 0] / cases[cases > 0], weights=cases[cases > 0])


@dataclass
class Summary:
    """What a column holds: the cases of each different text, and of each different number."""

    texts: dict[str, float]
    sizes: Floats  # ascending
    weights: Floats
    cells: int  # that are not missing
    integers: bool  # whether the numbers are held as integers

    @staticmethod
    def of(name: str, column: Column, weights: Floats | None) -> Summary:
        """`column` is as `_distinct_cells` gives it. Rows of weight 0 are left out."""
        values, picks = column
        cases = np.bincount(picks + 1, weights, len(values) + 1)[1:].astype(np.float64)
        cells = int(((picks if weights is None else picks[weights > 0]) >= 0).sum())
        real, cases = cases > 0, cases[cases > 0]
        values = values[real] if isinstance(values, np.ndarray) else [*compress(values, real)]
        if isinstance(values, np.ndarray):
            sizes, integers = values.astype(np.float64), values.dtype.kind != "f"
            if not integers or np.abs(sizes).max(initial=0) < _EXACT:
                return Summary({}, sizes, cases, cells, integers)
            values = values.tolist()
        texts: Counter[str] = Counter()
        found: list[tuple[Any, float]] = []
        for value, count in zip(values, cases.tolist(), strict=True):
            if isinstance(value, Unclear):
                raise EvidenceError(f"the column {quoted(name)} has the cell {value!r}")
            # A cell may be any finding: a state, a set of them, a likelihood or an intervention.
            cell = value.state if isinstance(value, Intervention) else value
            for state in cell if isinstance(cell, Set | Mapping) else [cell]:
                if _is_number(state):
                    found.append((state, count))
                else:
                    texts[_text(state)] += count
        integers = all(isinstance(number, numbers.Integral) for number, _ in found)
        sizes, shares = np.array(found, np.float64).reshape(-1, 2).T
        return Summary(dict(texts), *_merged(sizes, shares), cells, integers)

    def __add__(self, other: Summary) -> Summary:
        texts = Counter(self.texts)
        texts.update(other.texts)
        sizes, weights = _merged(
            np.append(self.sizes, other.sizes), np.append(self.weights, other.weights)
        )
        integers = self.integers and other.integers
        return Summary(dict(texts), sizes, weights, self.cells + other.cells, integers)

    @property
    def cases(self) -> float:
        """How many cases the cells stand for, and at least one for each."""
        return max(self.cells, sum(self.texts.values()) + float(self.weights.sum()))

    def parsed(self) -> Summary:
        """With the texts that spell numbers among the numbers."""
        numerals = {text: found[0] for text in self.texts if len(found := likely(text)) == 1}
        # Prices in several currencies are not on one scale.
        numerals = numerals if len({*map(currency, numerals)} - {""}) < 2 else {}
        sizes = np.array([*numerals.values()])
        weights = np.array([self.texts[text] for text in numerals])
        words = {text: count for text, count in self.texts.items() if text not in numerals}
        spelled = Summary(words, sizes, weights, 0, all(map(str.isdigit, numerals)))
        return spelled + Summary({}, self.sizes, self.weights, self.cells, self.integers)


def _distinct_cells(column: Column) -> Column:
    """A column as `Table.raw` gives it, with each number of an array once, in ascending order."""
    values, picks = column
    if not isinstance(values, np.ndarray):
        return column
    filled = picks >= 0
    unique, which = np.unique(values[picks[filled]], return_inverse=True)
    picks = np.full(len(picks), -1)
    picks[filled] = which
    return Column(unique, picks)


def _node_for(
    name: str,
    summary: Summary,
    bins: ColumnBins,
    declared: Sequence[Any] | None,
    feature: bool = False,
) -> Node:
    """A uniform node with the column's states, or else an `EvidenceError` that says what to do.

    A column that `bins` names is binned whatever it looks like. `declared` are its categories.
    """

    def refusal(problem: str) -> EvidenceError:
        remedy = "drop it from X" if feature else f"give ignore=[{quoted(name)}]"
        return EvidenceError(f"the column {quoted(name)} {problem}; to leave it out, {remedy}")

    if not summary.cells:
        raise refusal("is empty")
    measured = name in bins.named
    parsed = summary.parsed() if summary.texts else summary
    if measured or (declared is None and _is_measurement(summary, parsed)):
        if parsed.texts:
            odd = listing(parsed.texts, 3)
            raise refusal(
                f"is to hold numbers, but has {odd}: make such cells numbers, or missing, as "
                "missing= does for a file"
            )
        if not (measured or feature) and _is_numbering(name, parsed):
            raise refusal("seems to number the rows: if it is a measurement, name it in `bins`")
        return bins.node(name, parsed.sizes, parsed.weights)
    numbers = zip(map(_text, summary.sizes.tolist()), summary.weights.tolist(), strict=True)
    found = _spelled_once(Counter(summary.texts) + Counter(dict(numbers)))
    # A short table of counts may have one row for each state.
    counts = summary.cases > summary.cells and not _IDENTIFIER.search(name)
    all_differ = len(found) == summary.cells >= _TELLING_TEXTS and not counts
    most_differ = len(found) > max(summary.cells / 2, _FEW_NUMERALS)
    if len(found) > MOST_STATES or all_differ or most_differ:
        raise refusal(
            f"seems to hold identifiers or free text, with {len(found):,} or more different values "
            f"in {summary.cells:,} cells"
        )
    forms = {_DIGITS.sub("#", text.replace("-", "")) for text in found}
    if (
        declared is None
        and len(found) > _FEW_NUMERALS
        and re.fullmatch(r"# ?[^#]+", " ".join(forms))
    ):
        raise refusal(f"holds numbers with a unit, such as {quoted(min(found))}: remove the unit")
    states = [*filter(None, dict.fromkeys(map(_text, () if declared is None else declared)))]
    states = states or sorted(found, key=_natural_order)
    return Node(name, states, np.full(len(states), 1 / len(states)))


def _spelled_once(cases: Mapping[str, float]) -> list[str]:
    """The commonest of the spellings that find the same state, as `Yes` and `yes` do."""
    spellings: dict[str, list[str]] = {}
    for text in sorted(cases, key=lambda text: (text.endswith(".0"), -cases[text], text)):
        key = as_word(text)
        spellings.setdefault(re.sub(r"^(-?[0-9]+)\.0$", r"\1", key), []).append(text)
    found = []
    for key, texts in spellings.items():
        apart = _GENOTYPE.fullmatch(key) or len(key) == len(spellings) == 1
        found += texts if apart and key.upper() != key else texts[:1]
    return found


def _is_measurement(summary: Summary, parsed: Summary) -> bool:
    count = len(parsed.sizes)
    whole = bool((np.isfinite(parsed.sizes) & (parsed.sizes == parsed.sizes.round())).all())
    if summary.texts:
        # Numbers with stray marks among them, and prices, are taken for measurements sooner.
        words, least = parsed.texts, _FEW_NUMERALS
        if words and all(map(_MARK.fullmatch, words)):
            least = 2
        elif words or all(map(currency, summary.texts)):
            coded = not all(map(_GAP_WORD.fullmatch, words))
            least = 4 if not whole else _FEW_NUMERALS if coded else _FEW_NUMBERS
        return count > max(least, len(parsed.texts))
    return not whole or count > _FEW_NUMBERS or count > max(summary.cases / 2, 4)


def _is_numbering(name: str, summary: Summary) -> bool:
    """Integers that all differ may be prices, so they must also be consecutive or be named so."""
    sizes = summary.sizes
    if not len(sizes) == summary.cells >= _TELLING_NUMBERS:
        return False
    if _IDENTIFIER.search(name):
        return bool((sizes == sizes.round()).all())
    consecutive = summary.integers and sizes[-1] - sizes[0] < summary.cells
    return bool(consecutive and summary.cases == summary.cells)


def _is_number(value: object) -> bool:
    """An integer that a float cannot hold is a code, and keeps its digits as text."""
    if isinstance(value, numbers.Integral):
        return not isinstance(value, bool) and abs(int(value)) < _EXACT
    return isinstance(value, numbers.Real | Decimal)


def _text(value: object) -> str:
    if isinstance(value, str):
        return tidied(str.__str__(value))
    # A column of integers turns into floats when one cell is missing.
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _natural_order(text: str) -> tuple[bool, float, str]:
    sizes = likely(text) if PLAIN.fullmatch(text) or currency(text) else []
    return not sizes, sizes[0] if sizes else 0.0, text


def _merged(sizes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    unique, which = np.unique(sizes, return_inverse=True)
    return unique, np.bincount(which, weights, len(unique)).astype(np.float64)
