"""Scoring the rows of a table of cases, and filling its gaps with the answers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lazy_einsum._util.errors import OptionError, listing
from lazy_einsum._util.progress import Advance, checked_progress, progress_bar
from lazy_einsum.cases.cases import MISSING, Cases, Rows, constants
from lazy_einsum.cases.filling import filled
from lazy_einsum.cases.source import OpenCases, open_cases
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.results.batch import BatchResult, first_likeliest
from lazy_einsum.inference.rows.driver import RowDriver
from lazy_einsum.model.evidence import Evidence, impossible
from lazy_einsum.model.indexed import Names
from lazy_einsum.model.node import Floats
from lazy_einsum.run.tracing import draw

if TYPE_CHECKING:
    from lazy_einsum.inference.rows.cluster import DaskFrame

ERRORS = "raise", "coerce"


class RowAnswers(NamedTuple):
    """For each row, its posteriors and its log-probability; and why the bad rows have none."""

    flat: Floats
    totals: Floats
    errors: dict[int, str]


class Scorer:
    """Asks the same question of any number of tables. `evidence` holds in every row."""

    def __init__(
        self, inference: Inference, targets: Names | None, errors: str, evidence: Any = None
    ) -> None:
        self.inference, network = inference, inference.network
        self.constants = constants(network, evidence)
        if not isinstance(errors, str) or errors not in ERRORS:
            raise OptionError(f"errors={errors!r} is not 'raise' or 'coerce'")
        chosen = None if targets is None else network.select(targets)
        self.question = Marginals(network, chosen, total=True)
        self._named = () if targets is None else self.question.targets
        self.coerce, self.threads = errors == "coerce", inference.backend.costs.threads()

    @contextmanager
    def opened(self, cases: Any, ignore: object) -> Iterator[OpenCases]:
        """The cases, open for scoring. A variable may not have both a column and a constant."""
        network = self.inference.network
        with open_cases(cases, network, ignore=ignore, targets=self._named) as source:
            if both := [network.names[v] for v in source.positions if v in self.constants]:
                raise OptionError(
                    f"the findings for all rows include {listing(both)}, for which the cases have "
                    "a column too; leave out one or the other, or ignore the column"
                )
            yield source

    def score(self, cases: Cases, advance: Advance) -> RowAnswers:
        """The answers of these rows. `advance` is told of those that are done."""
        if self.constants:
            cases = cases.with_findings(self.constants)
        inference, question, errors = self.inference, self.question, dict(cases.errors)
        length = question.columns.length
        driver = RowDriver(
            inference, question, length, cases, self.threads, advance, exhaustive=self.coerce
        )
        advance(len(errors))
        # Only the first bad row is raised, so those after a bad one need not be run.
        end = cases.count if self.coerce else min(errors, default=cases.count)
        driver.run(np.delete(np.arange(end), [row for row in errors if row < end]))
        for row in np.flatnonzero(driver.totals == -math.inf).tolist():
            errors[row] = impossible(cases.network, cases.given(row))
        if errors and not self.coerce:
            if (row := min(errors)) not in cases.errors:
                raise inference.impossible(cases.given(row), cases.place(row))
            cases.check()
        reasons = {row: str(errors[row]) for row in sorted(errors)}
        driver.answers[list(reasons)] = driver.totals[list(reasons)] = math.nan
        return RowAnswers(driver.answers, driver.totals, reasons)


def query_batch(
    inference: Inference,
    cases: Any,
    targets: Names | None,
    errors: str,
    progress: bool | None,
    ignore: Names,
    evidence: Evidence | None,
) -> BatchResult | DaskFrame:
    """The body of `Engine.query_batch`, which explains the arguments."""
    scorer = Scorer(inference, targets, errors, evidence)
    progress = checked_progress(progress)
    with scorer.opened(cases, ignore) as source:
        if source.lazy:
            from lazy_einsum.inference.rows.cluster import score_lazily

            return score_lazily(scorer, source, cases, errors)
        with progress_bar(source.count, progress, about=source.reader.about) as advance:
            parts = [scorer.score(rows, advance) for _, rows in source.parts()]
        outline = source.reader.framer, source.reader.shape, source.reader.index
    flats, totals, _ = zip(*parts, strict=True)
    starts = zip(parts, accumulate(map(len, totals), initial=0), strict=False)
    reasons = {start + row: why for part, start in starts for row, why in part.errors.items()}
    flat, total = (np.concatenate(own) if own[1:] else own[0] for own in (flats, totals))
    return BatchResult(scorer.question.columns, flat, total, reasons, *outline)


def impute(inference: Inference, cases: object, random: np.random.Generator | None) -> Any:
    """The table with each gap in its likeliest state, or with a generator, in a state drawn.

    Columns are drawn in turn, each given what was drawn before it. By the chain rule, that is one
    exact draw from each row's joint posterior.
    """
    network = inference.network
    with open_cases(cases, network) as source:
        rows = source.whole()
        rows.check()
        gaps, work = rows.codes == MISSING, rows.take(np.arange(rows.count))
        columns = np.flatnonzero(gaps.any(axis=1)).tolist()
        turns = [[i] for i in columns] if random or not columns else [columns]
        needy = [np.flatnonzero(gaps[turn].any(axis=0)) for turn in turns]
        with progress_bar(sum(map(len, needy)), None) as advance:
            for turn, some in zip(turns, needy, strict=True):
                names = [network.names[rows.variables[i]] for i in turn]
                scorer = Scorer(inference, names, "raise")
                flat = scorer.score(work.take(some), advance).flat
                for i in turn:
                    chances = flat[gaps[i, some], scorer.question.spans[rows.variables[i]]]
                    work.codes[i, gaps[i]] = _chosen(chances, random)
        return filled(source, rows, {rows.variables[i]: work.codes[i] for i in columns})


def _chosen(chances: Floats, random: np.random.Generator | None) -> Rows:
    if random is None:
        return first_likeliest(chances)
    return draw(chances, np.arange(len(chances)), random.random(len(chances)))
