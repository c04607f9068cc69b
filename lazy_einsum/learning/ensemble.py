"""Many networks in place of one, to say how sure an arc or an answer is."""

from __future__ import annotations

import inspect
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import MemoryLimitError, ModelError, amount, whole_number
from lazy_einsum._util.machine import cores, default_limit
from lazy_einsum._util.progress import progress_bar
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.cases.columns import data_frame
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.questions.arguments import generator
from lazy_einsum.inference.results import position, text
from lazy_einsum.inference.results.batch import BatchResult
from lazy_einsum.learning.structure import learn, study_of
from lazy_einsum.learning.structure.study import Resamples
from lazy_einsum.model.evidence import Evidence
from lazy_einsum.model.graph import Arc, reached
from lazy_einsum.model.indexed import Names
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import frozen

Seed = int | np.random.Generator | None
Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_NETWORKS = 100_000
# Other processes take about a second to start, so they help only if this many are left.
_SECONDS_TO_SHARE = 4.0
# A drawn probability is no less than this, so that what was possible stays so.
_LEAST = 1e-100
_LINKS_SHOWN = 20


def bootstrap(cases: Any, n: int = 200, *, seed: Seed = 0, **options: Any) -> Ensemble:
    """An `Ensemble` of what `learn(**options)` finds in `n` resamples of `cases`.

    A resample draws as many cases as there are, with replacement (Friedman, Goldszmidt and Wyner
    1999). The same `seed` gives the same ensemble.

    The errors are those of `learn`. A Dask DataFrame, or `n` over 100,000, is an `OptionError`.

    >>> import lazy_einsum as le
    >>> cases = {"sky": ["clear", "grey"] * 20, "lawn": ["dry", "wet"] * 20}
    >>> le.bootstrap(cases, 10, tiers=[["sky"], ["lawn"]]).strengths
    {('sky', 'lawn'): 1.0}
    """
    seeds = generator(seed).integers(2**63, size=whole_number("n", n, 1, MOST_NETWORKS)).tolist()
    arguments = inspect.signature(learn).bind(cases, **options)
    arguments.apply_defaults()
    study = study_of(SimpleNamespace(**arguments.arguments), resampled=True)
    resamples = Resamples(study)
    found = _shared(resamples.arcs, seeds, study.progress, " resamples")
    names = [node.name for node in study.nodes]
    ensemble = Ensemble.__new__(Ensemble)
    ensemble._start(
        names,
        [[(names[u], names[v]) for v, own in enumerate(graph) for u in own] for graph in found],
        partial(_shared, resamples.nets, [*zip(seeds, found, strict=True)], study.progress),
    )
    return ensemble


class Ensemble(Viewable):
    """Networks with the same variables and states, each of which might be the true one.

    `bootstrap` and `from_experience` make one, or give it your own `nets`. It is a `ModelError` if
    there are none, or if their variables or states differ. `len` gives their number.
    """

    def __init__(self, nets: Iterable[BayesianNetwork]) -> None:
        given = list(nets) if isinstance(nets, Iterable) else []
        if not given or not all(isinstance(net, BayesianNetwork) for net in given):
            raise ModelError("an ensemble is made of one or more BayesianNetworks")
        if len({frozenset((v, node.states) for v, node in net.items()) for net in given}) > 1:
            raise ModelError("the networks of an ensemble must have the same variables and states")
        self._start(list(given[0]), [net.arcs for net in given], given.copy)

    def _start(
        self,
        variables: Sequence[str],
        graphs: Sequence[Sequence[Arc]],
        make_nets: Callable[[], Sequence[BayesianNetwork]],
    ) -> None:
        self._variables, self._make_nets = tuple(variables), make_nets
        self._graphs = [tuple(graph) for graph in graphs]
        self._counts = Counter(arc for graph in graphs for arc in graph)
        self._engines: dict[tuple[Arc, ...], Engine[BayesianNetwork]] = {}

    @staticmethod
    def from_experience(net: BayesianNetwork, n: int = 1000, *, seed: Seed = 0) -> Ensemble:
        """`n` draws of the tables of `net`, whose arcs are taken as certain.

        Each row is Dirichlet, with its experience times its entries as the counts. Zeros stay, and
        so does a row or a table with no experience. Draws that would not fit in memory are a
        `MemoryLimitError`.

        >>> import lazy_einsum as le
        >>> coin = le.BayesianNetwork([le.Node("coin", ["up", "down"], [0.5, 0.5], experience=100)])
        >>> low, high = le.Ensemble.from_experience(coin).interval("coin")["up"]
        >>> round(low, 1), round(high, 1)
        (0.4, 0.6)
        """
        if not isinstance(net, BayesianNetwork):
            raise ModelError(f"tables are drawn for a BayesianNetwork, not {type(net).__name__}")
        random, count = generator(seed), whole_number("n", n, 1, MOST_NETWORKS)
        nodes = [
            v for v in net.values() if v.experience is not None and not isinstance(v, NoisyMax)
        ]
        if 4 * 8 * count * sum(node.table.size for node in nodes) > default_limit():
            raise MemoryLimitError(f"{count:,} draws of these tables are too large; lower n")
        draws = [_drawn(node, count, random) for node in nodes]
        return Ensemble(net.replace(*map(next, draws)) for _ in range(count))

    @cached
    def nets(self) -> Sequence[BayesianNetwork]:
        """The networks. The tables of a bootstrap are learnt when they are first needed."""
        return tuple(self._make_nets())

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self._variables

    @property
    def strengths(self) -> dict[Arc, float]:
        """The share of the networks that have each `(parent, child)`, strongest first.

        An arc that none has is not listed, and gives 0.
        """
        shares = _Strengths((arc, count / len(self)) for arc, count in self._counts.most_common())
        shares.variables = self._variables
        return shares

    def links(self) -> list[tuple[str, str, float, float]]:
        """The rows of `to_frame`, but with each link only in its commoner direction."""
        found = {}
        for (parent, child), count in self._counts.most_common():
            both = count + self._counts[child, parent]
            if (child, parent) not in found:
                found[parent, child] = parent, child, both / len(self), count / both
        return sorted(found.values(), key=lambda link: -link[2])

    def to_frame(self) -> Any:
        """A pandas table with bnlearn's columns, and two rows for each link that occurs.

        `strength` is the share of the networks that link `from` and `to` either way round, and
        `direction` the share of those in which the arc points to `to`.
        """
        rows = [
            row
            for parent, child, strength, share in self.links()
            for row in [(parent, child, strength, share), (child, parent, strength, 1 - share)]
        ]
        headings = "from", "to", "strength", "direction"
        return data_frame({name: [row[at] for row in rows] for at, name in enumerate(headings)})

    def averaged(self, threshold: float = 0.5) -> list[Arc]:
        """The arcs, for `learn`, of the links that over this share of the networks have.

        Each has its commoner direction, and the commonest are placed first. One that would close a
        cycle is turned round, or is left out if no network has it that way.
        """
        least = amount("threshold", threshold, 1)
        links = [link[:2] for link in self.links() if link[2] > least]
        children: dict[str, list[str]] = {name: [] for name in self._variables}
        for parent, child in sorted(links, key=lambda arc: -self._counts[arc]):
            if parent not in reached(children.__getitem__, [child]):
                children[parent].append(child)
            elif self._counts[child, parent]:
                children[child].append(parent)
        return [(parent, child) for parent, own in children.items() for child in own]

    def query(self, targets: Names | None = None, evidence: Evidence | None = None) -> BatchResult:
        """What `Engine.query` gives in each network, as a `BatchResult` with a row for each.

        The errors are those of `Engine.query`, so every network must allow the evidence.
        """
        rows: list[Floats] = []
        totals = []
        with progress_bar(len(self), None, unit=" networks") as advance:
            for net, graph in zip(self.nets, self._graphs, strict=True):
                if graph not in self._engines:
                    self._engines[graph] = Engine(net)
                engine = self._engines[graph]
                if changed := [node for v, node in net.items() if node is not engine.net[v]]:
                    engine = engine.replace(*changed)  # It shares the plans.
                posterior = engine.query(targets, evidence)
                if not rows:
                    columns, targets = posterior._columns, list(posterior)
                rows.append(posterior.to_numpy())
                totals.append(engine.log_probability(evidence))
                advance(1)
        return BatchResult(columns, np.array(rows), np.array(totals), {})

    def interval(
        self, target: str, evidence: Evidence | None = None, *, level: float = 0.95
    ) -> Spread:
        """Maps each state of `target` to the `(low, high)` of its probability, given `evidence`.

        The share `level` of the networks lie between them, with as many above as below. It prints
        them beside the median, and has the attributes `variable`, `level` and `medians`.
        """
        tail = (1 - amount("level", level, 1)) / 2
        result = self.query([target], evidence)
        [(name, states)] = result._columns.states.items()
        # Of n networks, the kth least has k / (n + 1) of their distribution below it, on average.
        bounds = np.quantile(result[name], [tail, 0.5, 1 - tail], axis=0, method="weibull")
        return Spread(name, states, float(level), bounds)

    def __len__(self) -> int:
        return len(self._graphs)

    def __repr__(self) -> str:
        links = self.links()
        rows = [[u, v, f"{one:.2f}", f"{other:.2f}"] for u, v, one, other in links[:_LINKS_SHOWN]]
        table = text.table(["from", "to", "strength", "direction"], rows, len(links) - len(rows))
        return f"an ensemble of {len(self):,} network{'s' * (len(self) != 1)}\n{table}"


class Spread(Mapping[str, tuple[float, float]], Viewable):
    """What `Ensemble.interval` gives: the `(low, high)` of each state's probability."""

    def __init__(self, variable: str, states: Sequence[str], level: float, bounds: Floats) -> None:
        self.variable, self.level, self._states = variable, level, states
        self._lows, medians, self._highs = bounds.tolist()
        self.medians: dict[str, float] = dict(zip(states, medians, strict=True))

    def __getitem__(self, state: object) -> tuple[float, float]:
        at = position(self.variable, self._states, state)
        return self._lows[at], self._highs[at]

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)

    def __repr__(self) -> str:
        rows = [
            [state, text.probability(median), " to ".join(map(text.probability, self[state]))]
            for state, median in self.medians.items()
        ]
        return text.table([self.variable, "median", f"{100 * self.level:.6g}% interval"], rows)


class _Strengths(dict[Arc, float]):
    variables: tuple[str, ...]

    def __missing__(self, arc: Arc) -> float:
        if isinstance(arc, tuple) and len(arc) == 2 and all(v in self.variables for v in arc):
            return 0.0
        raise KeyError(arc)


@np.errstate(under="ignore", over="ignore")
def _drawn(node: Node, count: int, random: np.random.Generator) -> Iterator[Node]:
    """The node with each of `count` tables that are drawn from its experience."""
    counts = np.asarray(node.experience)[..., None] * node.table
    counted, shape = counts > _LEAST, (count, *counts.shape)
    counts = np.where(counted, counts, 1.0)
    # Gamma variates in logs, as those of a small count would underflow (Marsaglia and Tsang 2000).
    logs = np.log(random.gamma(counts + 1, size=shape)) - random.exponential(size=shape) / counts
    logs = np.where(counted, logs, -np.finfo(float).max)
    tables = np.exp(logs - logs.max(axis=-1, keepdims=True)).clip(_LEAST) * (node.table > 0)
    tables = np.where(counted.any(axis=-1, keepdims=True), tables, node.table)
    tables /= tables.sum(axis=-1, keepdims=True)
    return (node._with(table=frozen("", table)) for table in tables)


def _shared(
    work: Callable[[Sequence[Item]], Iterator[Result]],
    items: Sequence[Item],
    progress: bool | None,
    unit: str = " networks",
) -> list[Result]:
    """What `work` yields for each item. If that proves long, the rest goes to a process a core."""
    results: list[Result] = []
    with progress_bar(len(items), progress, unit=unit) as advance:
        began, workers = time.monotonic(), cores()
        for result in work(items):
            results.append(result)
            advance(1)
            spent, rest = time.monotonic() - began, len(items) - len(results)
            left = spent * rest / len(results)
            if min(4 * spent, left) > _SECONDS_TO_SHARE and min(workers, rest) > 1:
                break
        else:
            return results
        from joblib import Parallel, delayed

        size = -(-rest // (4 * workers))
        parts = (items[at : at + size] for at in range(len(results), len(items), size))
        run = delayed(lambda part: list(work(part)))
        for part in Parallel(workers, return_as="generator", max_nbytes=None)(map(run, parts)):
            results += part
            advance(len(part))
    return results
