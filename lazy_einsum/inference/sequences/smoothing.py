"""What a whole recording says of each of its steps, and its likeliest history."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import whole_number
from lazy_einsum._util.progress import checked_progress, progress_bar
from lazy_einsum.cases.source import OpenCases, open_cases
from lazy_einsum.inference.results import ByVariable
from lazy_einsum.inference.results.batch import BatchResult
from lazy_einsum.inference.sequences.passes import Passes
from lazy_einsum.inference.sequences.recording import Recording
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.indexed import Names
from lazy_einsum.run.kernels.encoding import BLANK
from lazy_einsum.run.sweep import Longs


class Smoothed(BatchResult):
    """What `smooth` gives: a `BatchResult` whose rows are steps in time."""

    _sequence: Longs  # the number of each row's


def smooth(
    dynamic: DynamicNetwork,
    cases: Any,
    targets: Names | None = None,
    *,
    sequence: object = None,
    lag: int | None = None,
    ignore: Names = (),
    progress: bool | None = None,
    backend: str = "auto",
    memory_limit: float | None = None,
) -> BatchResult:
    """The posteriors of `targets`, by default all, in each step of some sequences.

    `cases` is any table or file that `Engine.query_batch` takes, with a row for each step, and
    `sequence` names the column that tells sequences apart. The result has the same rows. Each is
    given all the findings of its sequence, or with `lag` those up to so many steps later: 0 is
    filtering. Its `log_probability` is that of its own findings, given the earlier ones. A variable
    that does not exist yet has NaN. The other arguments are as for `query_batch` and `Engine`.

    A bad cell, or a sign that the rows are out of order, is an `EvidenceError`. A step that cannot
    follow the earlier ones is an `ImpossibleEvidenceError`. Both name the row.

    >>> import lazy_einsum as le
    >>> first = le.Node("rain", ["yes", "no"], [0.5, 0.5])
    >>> later = le.Node("rain", ["yes", "no"], [[0.7, 0.3], [0.3, 0.7]], ["rain[t-1]"])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], ["rain"])
    >>> smoothed = le.smooth(le.DynamicNetwork([first, later, wet]), {"wet": ["yes", "yes"]})
    >>> smoothed["rain"].round(3).tolist()
    [[0.883, 0.117], [0.883, 0.117]]
    """
    timeline = Timeline(dynamic, backend, memory_limit)
    chosen = timeline.targets(targets)
    with open_cases(
        cases, timeline.network, ignore=ignore, sequence=sequence, steps=True
    ) as source:
        return smoothed(timeline, source, chosen, lag, progress)


def most_likely_path(
    dynamic: DynamicNetwork,
    cases: Any,
    *,
    sequence: object = None,
    ignore: Names = (),
    progress: bool | None = None,
    backend: str = "auto",
    memory_limit: float | None = None,
) -> dict[str, NDArray[np.object_]]:
    """The most probable explanation of each sequence: every variable's state in each row.

    It maps each variable to an array of state names, as `Engine.sample` does, with None where the
    variable does not exist yet. The arguments and the errors are as for `smooth`.

    >>> import lazy_einsum as le
    >>> first = le.Node("rain", ["yes", "no"], [0.5, 0.5])
    >>> later = le.Node("rain", ["yes", "no"], [[0.9, 0.1], [0.1, 0.9]], ["rain[t-1]"])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.8, 0.2], [0.2, 0.8]], ["rain"])
    >>> weather = le.DynamicNetwork([first, later, wet])
    >>> le.most_likely_path(weather, {"wet": ["yes", "no", "yes"]})["rain"].tolist()
    ['yes', 'yes', 'yes']
    """
    timeline = Timeline(dynamic, backend, memory_limit, maximising=True)
    with open_cases(
        cases, timeline.network, ignore=ignore, sequence=sequence, steps=True
    ) as source:
        return decoded(timeline, source, progress)


def smoothed(
    timeline: Timeline, source: OpenCases, targets: Sequence[int], lag: int | None, progress: Any
) -> Smoothed:
    recording, (columns, shown) = Recording(timeline, source), timeline.columns(targets)
    cases, order = recording.cases, recording.order
    if lag is not None and (lag := whole_number("lag", lag)) >= recording.step.max(initial=0):
        lag = None
    flat, totals = np.empty((0, columns.length)), np.empty(cases.count)
    # A child of the last step is what a filter says of it in the last step that a row is given.
    terminal = [columns.spans[timeline.network.names[v]] for v in shown if v in timeline.terminal]
    lags = [0, lag] if terminal and lag else [lag]
    with progress_bar(cases.count * len(lags), checked_progress(progress)) as advance:
        if cases.count:
            passes = Passes(timeline, recording, shown)
            flat = passes.backward.tape.results
            passes.run(advance, lags[0])
            ahead = [flat[order[recording.ends(lag)], span] for span in terminal]
            if lags[1:]:
                passes.run(advance, lag)
            for span, own in zip(terminal, ahead, strict=True):
                flat[order, span] = own
            totals[order] = passes.totals
    result = Smoothed(columns, flat, totals, {}, source.table.framer, None, source.table.index)
    result._sequence = recording.unsorted
    return result


def decoded(timeline: Timeline, source: OpenCases, progress: Any) -> dict[str, NDArray[np.object_]]:
    recording = Recording(timeline, source)
    network, count = timeline.network, len(recording.order)
    with progress_bar(count, checked_progress(progress)) as advance:
        if count:
            Passes(timeline, recording).run(advance)
    path: dict[str, NDArray[np.object_]] = ByVariable()
    for v, name in enumerate(network.names):
        states, cells = np.empty(count, np.intp), recording.cells[:, v]
        if network.sizes[v] == 1:
            cells = np.where(recording.step >= timeline.start(v), 0, BLANK)
        elif v in timeline.terminal:
            cells = cells[recording.ends()]
        states[recording.order] = cells >> 1
        path[name] = np.array([*network.states[v], None], object).take(states)
    return path
