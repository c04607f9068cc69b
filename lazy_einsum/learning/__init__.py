"""Learning a network's tables from cases."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from lazy_einsum._util.errors import OptionError, warn
from lazy_einsum.cases.headers import Headers
from lazy_einsum.cases.source import open_cases
from lazy_einsum.inference.results.fit import Fit
from lazy_einsum.learning.counting import OverTime, TiedNetwork
from lazy_einsum.learning.learner import AT_STEP, Learner
from lazy_einsum.learning.priors import Experience
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.indexed import IndexedNetwork, Names
from lazy_einsum.model.network import BayesianNetwork

Net = TypeVar("Net", BayesianNetwork, DynamicNetwork)


def fit(
    net: Net,
    cases: Any,
    *,
    prior: float | None = None,
    max_iterations: int | None = None,
    tolerance: float = 1e-4,
    fixed: Names = (),
    progress: bool | None = None,
    weights: Any = None,
    sequence: object = None,
    ignore: Any = (),
    restarts: int = 0,
    seed: int | np.random.Generator | None = 0,
) -> Fit[Net]:
    """Learn the tables of `net` from `cases` by expectation-maximisation, and give a `Fit`.

    The variables, states and arcs are those of `net`, and its tables are where learning starts.
    They are replaced; `update` keeps them as the prior.

    - `cases` is a table or a path, as for `Engine.query_batch`. Cells may be missing, and a
      variable with no column is hidden. `ignore` names columns to leave out.
    - `weights` says how many cases each row stands for: a column's name, or a number for each row.
    - `sequence` names the column that tells the sequences of a `DynamicNetwork` apart.
    - `prior` is a count added to every entry. By default the cases choose one for each table.
    - `tolerance` stops it once the error that remains in any entry is estimated to be less, and
      `max_iterations` in any case.
    - `restarts` is how many more runs to make from random tables, which `seed` draws.
    - `fixed` names variables whose tables are left alone.
    - `progress` shows or hides a bar.

    A bad cell or weight is an `EvidenceError`, and a row that the starting tables rule out an
    `ImpossibleEvidenceError`; both name the row. A row whose gaps take too much memory to fill in
    is a `MemoryLimitError`. A bad option is an `OptionError`, and any other kind of
    model a `ModelError`.

    >>> import lazy_einsum as le
    >>> coin = le.BayesianNetwork([le.Node("coin", ["heads", "tails"], [0.5, 0.5])])
    >>> le.fit(coin, [{"coin": "heads"}] * 3).net["coin"].table.tolist()
    [0.8, 0.2]
    """
    learner = Learner(net, prior, max_iterations, tolerance, fixed, progress, restarts, seed)
    return fitted(learner, cases, weights, sequence, ignore)


def update(
    net: Net,
    cases: Any,
    *,
    experience: Any = None,
    max_iterations: int | None = None,
    tolerance: float = 1e-4,
    fixed: Names = (),
    progress: bool | None = None,
    weights: Any = None,
    sequence: object = None,
    ignore: Any = (),
) -> Fit[Net]:
    """Revise the tables of `net` in the light of `cases`, and give a `Fit`.

    The tables are the prior, and nothing else is added: each row counts as `experience` cases. That
    is one number, or a mapping from names to what `Node` takes, and by default each node's own.
    Where it is needed and unknown, that is an `OptionError`. The rest is as for `fit`.

    >>> import lazy_einsum as le
    >>> coin = le.BayesianNetwork([le.Node("coin", ["heads", "tails"], [0.5, 0.5])])
    >>> revised = le.update(coin, [{"coin": "heads"}] * 2, experience=8).net["coin"]
    >>> revised.table.tolist(), float(revised.experience)
    ([0.6, 0.4], 10.0)
    """
    learner = Learner(net, Experience(experience), max_iterations, tolerance, fixed, progress)
    return fitted(learner, cases, weights, sequence, ignore)


def fitted(
    learner: Learner,
    cases: Any,
    weights: Any,
    sequence: object,
    ignore: object = (),
    steps: int | None = None,
) -> Fit[Any]:
    """Learn from what `fit` and `update` are given.

    For a dynamic network a row is a step, unless it is a whole sequence: of `steps` steps, or of
    as many as the columns name.
    """
    dynamic = learner.model if isinstance(learner.model, DynamicNetwork) else None
    if sequence is not None and not dynamic:
        raise OptionError("a column of sequences is for a dynamic network, and this is not one")
    tied: TiedNetwork | None = None
    if not dynamic or (steps is not None and sequence is None):
        tied = learner.tied(steps or 0)
    _warn_if_unrolled(learner)

    def choose(labels: Sequence[Any]) -> IndexedNetwork | None:
        nonlocal tied
        if dynamic and not tied and sequence is None:
            named = _steps_in_columns(dynamic, learner.network, labels)
            tied = learner.tied(named) if named else None
        return tied.network if tied else None

    network = tied.network if tied else learner.network
    with open_cases(
        cases, network, ignore=ignore, weights=weights, sequence=sequence, steps=True, choose=choose
    ) as source:
        if tied:
            return learner.fit(tied.counter(source))
        assert dynamic
        return learner.fit(OverTime(dynamic, learner.learnt, source))


def _warn_if_unrolled(learner: Learner) -> None:
    """Warn if two nodes to be learnt are one definition at two steps."""
    first: dict[tuple[str, int], str] = {}
    for node in map(learner.nodes.__getitem__, learner.learnt):
        at = AT_STEP.fullmatch(node.name)
        other = first.setdefault((at[1], node.table.ctypes.data), node.name) if at else node.name
        if other != node.name:
            warn(
                f"{other!r} and {node.name!r} are steps of one dynamic network, but each gets a "
                "table of its own; to learn one for all steps, give the DynamicNetwork itself"
            )
            return


def _steps_in_columns(model: DynamicNetwork, network: IndexedNetwork, labels: Sequence[Any]) -> int:
    """How many steps a row has if the columns are named as in an unrolled network, or else 0."""
    headers, changing = Headers(network), {network.numbers[name] for name in model._changing}
    if any(changing.intersection(headers.candidates(label)) for label in labels):
        return 0
    found = filter(None, (AT_STEP.fullmatch(str(label).strip()) for label in labels))
    steps = (int(at[2]) + 1 for at in found if changing.intersection(headers.candidates(at[1])))
    return max(steps, default=0)
