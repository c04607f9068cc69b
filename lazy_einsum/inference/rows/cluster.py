"""Scoring a Dask DataFrame. Workers keep the engine, so that later tasks find its plans."""

from __future__ import annotations

import hashlib
import os
import pickle
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from lazy_einsum._util.caches import Cache
from lazy_einsum.cases.columns import data_frame
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.cases.tables import Partition
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.results.batch import REASONS, headings, likeliest
from lazy_einsum.inference.results.moments import Scale
from lazy_einsum.inference.results.posterior import Columns
from lazy_einsum.inference.rows import RowAnswers, Scorer
from lazy_einsum.model.names import known_as

# No column of probabilities is named so, since it has no equals sign.
_TOTALS = "log_probability"
received: Cache[str, Inference] = Cache(count=4)
_lock = threading.Lock()


class DaskFrame(Protocol):
    """A Dask DataFrame, for type checkers. Dask is optional, so it is only described."""

    def __dask_graph__(self) -> Any: ...
    def __getitem__(self, key: Any) -> Any: ...
    def __getattr__(self, name: str) -> Any: ...


def score_lazily(scorer: Scorer, source: OpenCases, frame: Any, errors: str) -> DaskFrame:
    """A Dask DataFrame of posteriors, which also has lazy kin of a `BatchResult`'s members."""
    import dask
    import dask.dataframe

    columns = scorer.question.columns
    no_rows = RowAnswers(np.empty((0, columns.length)), np.empty(0), {})
    names, meta = headings(columns), _framed(columns, no_rows, frame._meta.index)
    parcel, score = ship(scorer.inference), dask.delayed(_score_partition)
    question = pickle.dumps((columns.names, errors, scorer.constants))
    parts = [score(table, parcel, question) for table in source.tables()]
    divisions = frame.divisions if frame.known_divisions else None
    whole = dask.dataframe.from_delayed(parts, meta, divisions, verify_meta=False)
    scores: DaskFrame = whole[names]
    # Not as columns, which would change the table that programs compute and store.
    members = vars(scores)
    members.update(errors=whole[REASONS].dropna(), log_probability=whole[_TOTALS])
    members["most_likely"] = partial(_mapped, whole[names], partial(_likeliest, columns))
    for statistic in "mean", "std", "quantile":
        members[statistic] = partial(_statistic, statistic, columns, whole[names])
    return scores


def _score_partition(table: Partition, parcel: Parcel, question: bytes) -> Any:
    targets, errors, constants = pickle.loads(question)
    scorer = Scorer(inference := parcel.opened(), targets, errors)
    scorer.constants, scorer.threads = constants, 1  # Dask has the threads.
    scores = scorer.score(table.read(inference.network), lambda _: None)
    return _framed(scorer.question.columns, scores, table.index)


def _framed(columns: Columns, scores: RowAnswers, index: Any) -> Any:
    """A partition of the result, with columns for its members too."""
    import pandas

    reasons = np.full(len(index), None)
    reasons[list(scores.errors)] = list(scores.errors.values())
    frame = pandas.DataFrame(scores.flat, index, headings(columns))
    return frame.assign(**{_TOTALS: scores.totals, REASONS: pandas.array(reasons, "string")})


def _statistic(method: str, columns: Columns, scores: Any, *args: Any, **options: Any) -> Any:
    """Given a target's name, a series with its statistic in each row. Otherwise Dask's method."""
    name = known_as(args[0] if args else options.get("name"), columns.spans)
    if name is None:
        return getattr(scores, method)(*args, **options)
    options.pop("name", None)
    of_rows = getattr(Scale(name, columns.states[name]), method)

    def series(own: Any) -> Any:
        numbers = of_rows(own.to_numpy(float), *args[1:], **options)
        return data_frame({name: numbers}, own.index)[name]

    return _mapped(scores[list(scores.columns[columns.spans[name]])], series)


def _likeliest(columns: Columns, scores: Any) -> Any:
    return data_frame(likeliest(columns, scores.to_numpy(float)), scores.index).astype("string")


def _mapped(scores: Any, each: Callable[[Any], Any]) -> Any:
    return scores.map_partitions(each, meta=each(scores._meta))


class Parcel:
    """A pickled `Inference`, and its digest. Dask would take a tuple or a dataclass apart."""

    def __init__(self, digest: str, pickled: bytes) -> None:
        self.digest, self.pickled = digest, pickled

    def opened(self) -> Inference:
        with _lock:
            known = received.get(self.digest)
            return known or received.put(self.digest, pickle.loads(self.pickled))


def ship(inference: Inference) -> Any:
    """A delayed `Parcel`: one key of the graph, which a worker fetches once for all its tasks.

    Unlike scattered data, the scheduler can make it again when the workers that held it are lost.
    """
    import dask

    pickled = pickle.dumps(inference)
    digest = hashlib.sha256(pickled).hexdigest()
    return dask.delayed(Parcel)(digest, pickled, dask_key_name=f"engine-{digest}")


def _renew_lock() -> None:
    """A forked child has no thread that would release it."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
