"""Learning a whole network from a table: its states, its arcs and its tables."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from lazy_einsum._util.errors import (
    ModelError,
    OptionError,
    listing,
    quoted,
    shortened,
    whole_number,
)
from lazy_einsum._util.progress import checked_progress
from lazy_einsum.cases.columns import is_instance
from lazy_einsum.cases.headers import find_column
from lazy_einsum.cases.source import open_cases
from lazy_einsum.inference.questions.arguments import generator
from lazy_einsum.inference.results.fit import Fit
from lazy_einsum.learning.priors import checked_prior
from lazy_einsum.learning.structure.bins import ColumnBins
from lazy_einsum.learning.structure.columns import MOST_STATES, read_variables
from lazy_einsum.learning.structure.scores import Parents
from lazy_einsum.learning.structure.search import Limits
from lazy_einsum.learning.structure.study import Study
from lazy_einsum.model.names import listed
from lazy_einsum.model.node import Node

# The search's time grows with the square of their number.
MOST_COLUMNS = 5_000


def learn(
    cases: Any,
    arcs: Any = None,
    *,
    required: Any = (),
    forbidden: Any = (),
    tiers: Iterable[Any] | None = None,
    max_parents: int | None = None,
    hidden: Mapping[str, int] | None = None,
    bins: int | Mapping[Any, int | Iterable[float]] = 4,
    ignore: Any = (),
    weights: Any = None,
    prior: float | None = None,
    restarts: int = 0,
    seed: int | np.random.Generator | None = 0,
    progress: bool | None = None,
) -> Fit:
    """Learn a network from `cases` alone, with a variable for each column, and give a `Fit`.

    - `cases`, `ignore`, `weights`, `prior`, `restarts` and `progress` are as for `fit`.
    - `arcs` are pairs of a parent and its child, or a networkx graph. Without them they are
      searched for, and are then not causes.
    - `required` and `forbidden` are arcs that the search must and must not have, and
      `max_parents` is the most parents of a variable. `seed` breaks its ties.
    - `tiers` are lists of columns, earliest first. No arc runs to an earlier tier.
    - `hidden` maps variables that have no column to their number of states. `arcs` places them.
    - `bins` is how many intervals of equal count a column of measurements gets, or a mapping from
      columns to counts or to edges.

    A column that is empty, or holds identifiers or free text, is an `EvidenceError`. Arcs that
    form a cycle are a `ModelError`, and any other bad option is an `OptionError`. So are over
    1,000 `bins`, and a search on over 5,000 columns or on a Dask DataFrame.

    >>> import lazy_einsum as le
    >>> cases = {"sky": ["clear", "grey"] * 20, "rain": [0.0, 2.5, 0.0, 4.5] * 10}
    >>> net = le.learn(cases, [("sky", "rain")], bins=2).net
    >>> net["rain"], net["rain"].values
    (Node('rain', states=('below 1', '1 and above'), parents=('sky',)), (0.0, 3.5))
    """
    return study_of(SimpleNamespace(**locals())).fit(generator(seed))


def study_of(given: SimpleNamespace, resampled: bool = False) -> Study:
    """The arguments of `learn`, read. Bad options are refused before the work."""
    checked_prior(given.prior)
    checked_progress(given.progress)
    whole_number("restarts", given.restarts)
    generator(given.seed)
    arcs = given.arcs
    with open_cases(given.cases, ignore=given.ignore, weights=given.weights) as source:
        names = source.names
        if source.lazy and (resampled or arcs is None):
            work, way = ("resampling", "") if resampled else ("a search", "give `arcs`, or ")
            raise OptionError(
                f"{work} needs the table in memory, and this is a Dask DataFrame; {way}pass "
                "cases.compute() or a sample, such as cases.sample(frac=0.1).compute()"
            )
        if arcs is None and len(names) > MOST_COLUMNS:
            raise OptionError(
                f"arcs are searched for among at most {MOST_COLUMNS:,} columns, and there are "
                f"{len(names):,}; leave some out, or give `arcs`"
            )
        unseen = _hidden_nodes(given.hidden, names)
        every = [*names, *(node.name for node in unseen)]
        limits = _limits(every, given)
        placed = set() if arcs is None else {v for own in limits.required for v in own}
        if idle := [every[v] for v in range(len(names), len(every)) if v not in placed]:
            raise OptionError(
                f"no case could bear on the hidden {listing(idle)}; give `arcs`, some from each"
            )
        nodes, rows = read_variables(source, ColumnBins(given.bins, names))
    graph = limits if arcs is None else limits.required
    options = given.prior, given.restarts, given.progress
    return Study([*nodes, *unseen], rows or source, graph, *options)


def _hidden_nodes(hidden: Any, columns: Sequence[str]) -> list[Node]:
    """A uniform root for each hidden variable, with the states 0, 1 and so on."""
    if hidden is not None and not isinstance(hidden, Mapping):
        raise OptionError(f"hidden must map names to numbers of states, not {quoted(hidden)}")
    nodes = []
    for name, states in (hidden or {}).items():
        if str(name) in columns:
            raise OptionError(
                f"the hidden {quoted(name)} has a column; rename it, or `ignore` that"
            )
        count = whole_number(f"the states of {quoted(name)}", states, 1, MOST_STATES)
        nodes.append(Node(str(name), range(count), np.full(count, 1 / count)))
    return nodes


def _limits(names: Sequence[str], given: SimpleNamespace) -> Limits:
    """The limits of a search. Given `arcs` are among the required, which keep their order.

    Arguments that contradict each other are an `OptionError`, and a cycle is a `ModelError`.
    """
    most = len(names) if given.max_parents is None else given.max_parents
    most = whole_number("max_parents", most)
    numbers = {name: v for v, name in enumerate(names)}

    def number(option: str, name: object) -> int:
        return numbers[text] if (text := str(name)) in numbers else find_column(text, names, option)

    later = _later(given.tiers, names, partial(number, "tiers"))
    barred = later.copy()
    for parent, child in _pairs("forbidden", given.forbidden, number):
        barred[child] |= 1 << parent
    parents: list[Parents] = [()] * len(names)
    arcs = _pairs("arcs", given.arcs, number) + _pairs("required", given.required, number)
    for parent, child in arcs:
        if barred[child] >> parent & 1:
            arc = f"{quoted(names[parent])} -> {quoted(names[child])}"
            tiered = later[child] >> parent & 1
            problem = "runs to an earlier tier" if tiered else "is both required and forbidden"
            raise OptionError(f"the arc {arc} {problem}")
        if parent not in parents[child]:
            parents[child] += (parent,)
        if len(parents[child]) > most:
            problem = f"is given more parents than max_parents={most}"
            raise OptionError(f"{quoted(names[child])} {problem}")
    try:
        graphlib.TopologicalSorter(dict(enumerate(parents))).prepare()
    except graphlib.CycleError as error:
        cycle = [names[v] for v in error.args[1]]
        raise ModelError(
            f"the arcs form a cycle: {shortened(' -> '.join(cycle))}", cycle[0]
        ) from None
    return Limits(parents, barred, most)


def _later(tiers: Any, names: Sequence[str], number: Callable[[object], int]) -> list[int]:
    """For each variable, a bit for each one of a later tier. A tier may be a single name."""
    if tiers is not None and not _is_ordered(tiers):
        raise OptionError(f"tiers must be lists of columns, earliest first, not {quoted(tiers)}")
    later, after = [0] * len(names), 0
    for tier in reversed([] if tiers is None else list(tiers)):
        members = set(map(number, listed(tier)))
        for v in sorted(members):
            if after >> v & 1:
                raise OptionError(f"{quoted(names[v])} is in two tiers")
            later[v] = after
        after |= sum(1 << v for v in members)
    return later


def _is_ordered(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Set | Mapping)


def _pairs(option: str, given: Any, number: Callable[[str, object], int]) -> list[tuple[int, int]]:
    wanted = f"{option} must be pairs of a parent and its child, or a directed networkx graph"
    if is_instance(given, "networkx", "Graph"):
        if not given.is_directed():
            raise OptionError(f"{wanted}, and this graph has no directions")
        given = list(given.edges())
    if given is None:
        return []
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise OptionError(f"{wanted}, not {quoted(given)}")
    pairs = []
    for arc in given:
        if len(ends := list(arc) if _is_ordered(arc) else []) != 2:
            raise OptionError(f"{wanted}, and {quoted(arc)} is no pair")
        pairs.append((number(option, ends[0]), number(option, ends[1])))
    # The order of a set differs from run to run, and would be that of the tables' axes.
    return sorted(pairs) if isinstance(given, set | frozenset) else pairs
