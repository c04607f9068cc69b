"""A table that is coded once, from which any number of networks are learnt."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import MemoryLimitError, quoted
from lazy_einsum._util.progress import progress_bar
from lazy_einsum.cases.cases import FORCED, Cases
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.inference.results.fit import Fit
from lazy_einsum.learning.counting import known_states
from lazy_einsum.learning.learner import Learner
from lazy_einsum.learning.priors import FlatTables, prior_counts
from lazy_einsum.learning.structure.scores import Parents, Sample, Scores
from lazy_einsum.learning.structure.search import OUTLINE_ROWS, Limits, Search
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.variable import frozen, too_large

# The resamples that are scored together, and the most weights that they may have in all.
_TOGETHER, _MOST_WEIGHTS = 128, 2**22
_COUNTED_TOGETHER = 16  # the resamples whose tables are learnt in one step

# Its seed, and the parents that were found in it.
Resample = tuple[int, Sequence[Parents]]


@dataclass
class Study:
    """The `cases` of some variables, and the options of `learn` for them.

    `nodes` are uniform roots, of which the last may be hidden. `arcs` has each one's parents, or
    else the limits of a search for them.
    """

    nodes: Sequence[Node]
    cases: Cases | OpenCases  # The latter stay on their cluster.
    arcs: Sequence[Parents] | Limits
    prior: float | None
    restarts: int = 0
    progress: bool | None = False

    def __post_init__(self) -> None:
        known = self.arcs.required if isinstance(self.arcs, Limits) else self.arcs
        for v, own in enumerate(known):
            if excess := too_large([len(self.nodes[u].states) for u in (*own, v)]):
                raise MemoryLimitError(
                    f"the table of {quoted(self.nodes[v].name)}, with {len(own)} parents, would "
                    f"have {excess}; give it fewer parents, or them fewer states"
                )

    def fit(self, random: np.random.Generator) -> Fit:
        """The network of the whole table."""
        parents = self.arcs
        if isinstance(parents, Limits):
            assert isinstance(self.cases, Cases)
            sample = sample_of(self.cases)
            # A rough count, for the notice of long work. Gaps take several searches.
            moves = len(self.nodes) * (5 if sample.codes.min() >= 0 else 10)
            with progress_bar(None, self.progress, " moves", lambda: moves) as advance:
                parents = Search(parents, random, advance).parents(sample)
        start = BayesianNetwork(map(self.uniform, enumerate(parents)))
        learner = Learner(
            start, self.prior, progress=self.progress, restarts=self.restarts, seed=random
        )
        return learner.fit(learner.tied().counter(self.cases))

    def uniform(self, family: tuple[int, Parents]) -> Node:
        """A variable with these parents, and a uniform table."""
        v, parents = family
        shape = [len(self.nodes[u].states) for u in (*parents, v)]
        names = tuple(self.nodes[u].name for u in parents)
        return self.nodes[v]._with(parents=names, table=frozen("", np.full(shape, 1 / shape[-1])))


class Resamples:
    """A study's cases drawn with replacement. Each resample is a seed, which draws its weights."""

    def __init__(self, study: Study) -> None:
        cases = study.cases
        assert isinstance(cases, Cases)
        cases.place = "row {}".format  # They may go to other processes, without their file.
        merged, which = cases.distinct_rows()
        weights = np.bincount(which, cases.weights).astype(np.float64)
        self._study, self._rows = study, _weighted(merged, weights)
        self._whole, self._sample = weights[weights > 0], sample_of(self._rows)
        self._hidden = len(study.nodes) > len(cases.variables)
        self._complete = not self._hidden and self._sample.codes.min() >= 0

    def arcs(self, seeds: Sequence[int]) -> Iterator[Sequence[Parents]]:
        """Each variable's parents, in the resample that each seed draws."""
        limits, sample = self._study.arcs, self._sample
        if not isinstance(limits, Limits):
            yield from [limits] * len(seeds)
        elif not self._complete or sample.rows > OUTLINE_ROWS:
            for random in map(np.random.default_rng, seeds):
                drawn = _weighted(self._rows, self._weights(random))
                yield Search(limits, random).parents(sample_of(drawn))
        else:
            step = min(_TOGETHER, _MOST_WEIGHTS // sample.rows)
            for at in range(0, len(seeds), step):
                randoms = [*map(np.random.default_rng, seeds[at : at + step])]
                together = Scores(sample, np.array([*map(self._weights, randoms)]))
                for random, scores in zip(randoms, together, strict=True):
                    yield Search(limits, random).climb(scores, limits.required)

    def nets(self, found: Sequence[Resample]) -> Iterator[BayesianNetwork]:
        """The network of each resample."""
        if self._complete:
            for at in range(0, len(found), _COUNTED_TOGETHER):
                yield from self._counted_nets(found[at : at + _COUNTED_TOGETHER])
            return
        for seed, parents in found:
            cases = _weighted(self._rows, self._weights(random := np.random.default_rng(seed)))
            start = self._anchor or BayesianNetwork(map(self._study.uniform, enumerate(parents)))
            learner = Learner(start, self._study.prior, progress=False, seed=random)
            yield learner.fit(learner.tied().counter(cases)).net

    def _counted_nets(self, found: Sequence[Resample]) -> Iterator[BayesianNetwork]:
        """What `fit` would give for each resample of a table with no gaps, all in one step."""
        families = [family for _, parents in found for family in enumerate(parents)]
        starts = {family: self._study.uniform(family) for family in set(families)}
        nodes, width = [starts[family] for family in families], len(self._study.nodes)
        counts = []
        for seed, parents in found:
            sample = self._sample._replace(weights=self._weights(np.random.default_rng(seed)))
            counts += [sample.counts((*own, v)) for v, own in enumerate(parents)]
        flat = FlatTables(dict(enumerate(table.shape for table in counts)))
        start, known = 1 / flat.widths.repeat(flat.sizes), np.concatenate(counts, axis=None)
        known += prior_counts(self._study.prior, flat, start, known)
        tables, totals = flat.split(flat.normalised(known, start)), flat.split(flat.totals(known))
        nodes = [nodes[i]._with(table=tables[i], experience=totals[i][..., 0]) for i in tables]
        return (BayesianNetwork(nodes[at : at + width]) for at in range(0, len(nodes), width))

    @cached
    def _anchor(self) -> BayesianNetwork | None:
        """The start for every resample, if need be, so that a hidden state keeps one meaning."""
        return self._study.fit(np.random.default_rng(0)).net if self._hidden else None

    def _weights(self, random: np.random.Generator) -> Floats:
        """How many cases each row stands for in a resample of the cases."""
        weights = self._whole
        draws = min(max(round(total := float(weights.sum())), 1), 2**53)
        # Drawing the cases themselves is quicker, where they are not many more than the rows.
        if draws == total <= 4 * len(weights) and (weights == weights.round()).all():
            rows = np.arange(len(weights)).repeat(weights.astype(np.intp))
            drawn = rows[random.integers(draws, size=draws)]
            return np.bincount(drawn, minlength=len(weights)).astype(np.float64)
        # With few digits in the weight of a draw, counts are exact whatever the order of their sum.
        share, exponent = math.frexp(total / draws)
        each = math.ldexp(float(np.float32(share)), exponent)
        return random.multinomial(draws, weights / total).astype(np.float64) * each


def sample_of(cases: Cases) -> Sample:
    """The rows of these cases that have any weight, to choose arcs from."""
    if cases.weights is not None and not cases.weights.all():
        cases = _weighted(cases, cases.weights)
    codes, forced = np.array(list(known_states(cases).values())), cases.codes == FORCED
    sizes = [cases.network.sizes[v] for v in cases.variables]
    return Sample(codes, sizes, cases.weights, forced if forced.any() else None)


def _weighted(cases: Cases, weights: Floats) -> Cases:
    """A copy with these weights, and without the rows that have none."""
    kept = cases.take(rows := np.flatnonzero(weights))
    kept.weights = weights[rows]
    return kept
