"""The expectation step on sequences, by the forward-backward algorithm (Baum and others 1970)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lazy_einsum._util.errors import ImpossibleEvidenceError
from lazy_einsum._util.progress import Advance
from lazy_einsum.cases.source import OpenCases
from lazy_einsum.inference.sequences.passes import Passes
from lazy_einsum.inference.sequences.recording import ONES, Recording
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.learning.counting import RULED_OUT, Estimates, PooledSource, Tally
from lazy_einsum.learning.learner import Learner
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.node import Floats
from lazy_einsum.run.executors import Flags
from lazy_einsum.run.kernels.encoding import BLANK

# The passes that planning expects, and how far a finding is followed back through blank steps.
_PASSES, _REACH = 20, 8


class OverTime(PooledSource):
    """A source of counts for a dynamic network, from a row for each step of each sequence.

    A family is counted in every step where a finding on it or below it is near. In the other steps
    it is counted unless its posterior only echoes its table, as it does where it is barren, and far
    into a gap. That changes no maximum, but such steps would hold the table where it is.
    """

    def __init__(self, learner: Learner, source: OpenCases) -> None:
        assert isinstance(learner.model, DynamicNetwork)
        self._timeline = timeline = Timeline(learner.model)
        self._recording = recording = Recording(timeline, source, early=True)
        self.count, self._nodes, cases = len(recording.step), learner.nodes, recording.cases
        if not self.count:  # The learner refuses that.
            self._tally = Tally({}, 0.0, cases.count, 0.0, frozenset(), True)
            return
        informed, settled = self._informed()
        names = {timeline.network.names[v] for v in recording.seen}
        seen = frozenset(i for i, node in enumerate(learner.nodes) if node.name in names)
        self._tally = Tally({}, 0.0, cases.count, float(recording.weights.sum()), seen, settled)
        measurements = cases.measurements()
        for i, v, rows, parents in self._definitions():
            if i in learner.learnt:
                self._observe(i, rows & informed[v], [*parents, (v, 0)], measurements.get(v))
        for v, rows in enumerate(informed):  # A sweep tests only a blank cell for an echo.
            recording.cells[rows & (recording.cells[:, v] == BLANK), v] = ONES
        times = 1 if self._tally.exact else _PASSES
        self._passes = Passes(timeline, recording, learnt=self._tally.known, times=times)

    def expect(self, estimates: Estimates, advance: Advance) -> Tally:
        if not self.count:
            return self._tally
        passes, tally = self._passes, self._tally
        for sweep in passes.forward, passes.backward:
            sweep.load(estimates)
        (counts := passes.backward.tape.results).fill(0.0)
        try:
            passes.run(advance)
        except ImpossibleEvidenceError as error:
            error.args = (f"{error}, under the starting tables; {RULED_OUT}",)
            raise
        spans = {i: span for i in tally.known if (span := passes.backward.spans.get(i))}
        steps = [i for i in spans if self._nodes[i].name in self._timeline.dynamic._changing]
        return replace(
            tally,
            counts={i: counts[:, span].sum(axis=0) for i, span in spans.items()},
            idle={i: counts[1, spans[i]].copy() for i in steps},
            log_likelihood=float((self._recording.weights * passes.totals).sum()),
        )

    def _definitions(self) -> Iterator[tuple[int, int, Flags, list[tuple[int, int]]]]:
        """For each definition: its position, variable and rows, and its parents with their lags."""
        timeline, recording, dynamic = self._timeline, self._recording, self._timeline.dynamic
        numbers, step = timeline.network.numbers, recording.step
        for i, (node, start) in enumerate(dynamic._definitions):
            v = numbers[node.name]
            if start is None:
                rows = recording.last if v in timeline.terminal else step == 0
            else:
                starts = (s or 0 for other, s in dynamic._definitions if other.name == node.name)
                end = min((later for later in starts if later > start), default=len(step))
                rows = (step >= start) & (step < end)
            parents = [(numbers[name], lag) for name, lag in map(dynamic._lagged, node.parents)]
            yield i, v, rows & (recording.cells[:, v] & 1 == 0), parents

    def _informed(self) -> tuple[Flags, bool]:
        """Where each variable has a finding on it or not far below, and whether that is all."""
        recording, definitions = self._recording, [*self._definitions()]
        informed = np.ascontiguousarray(recording.cells.T != BLANK)
        for _ in range(len(informed) + _REACH):
            before = np.count_nonzero(informed)
            for _, v, rows, parents in reversed(definitions):
                for u, lag in parents:
                    below = np.roll(rows & informed[v], -lag)
                    if u in self._timeline.static - self._timeline.terminal:
                        below = np.bincount(recording.sequence, below)[recording.sequence] > 0
                    informed[u] |= below
            if np.count_nonzero(informed) == before:
                return informed, True
        return informed, False

    def _observe(self, i: int, rows: Flags, family: list[tuple[int, int]], numbers: Any) -> None:
        """Add to the tally what these rows say of a definition, whatever the tables are."""
        recording, tally, sizes = self._recording, self._tally, self._timeline.network.sizes
        (v, _), cells, own = family[-1], recording.cells, np.flatnonzero(rows)
        whole, entries = own, np.zeros(len(own), int)
        for u, lag in (parent for parent in family if sizes[parent[0]] > 1):
            given = (states := cells[whole - lag, u] >> 1) >= 0
            whole, entries = whole[given], entries[given] * sizes[u] + states[given]
        tally.known[i] = _sums(entries, recording.weights[whole], self._nodes[i].table.size)
        tally.exact &= len(whole) == len(own)
        if v in recording.seen:
            own = own[cells[own, v] >= 0]
            states, weights = cells[own, v] >> 1, recording.weights[own]
            tally.states[i] = _sums(states, weights, sizes[v])
            if numbers is not None:
                given = np.isfinite(numbers := recording.measured(v, numbers)[own])
                terms = weights[given], weights[given] * numbers[given]
                tally.measured[i] = np.array([_sums(states[given], t, sizes[v]) for t in terms])


def _sums(entries: Any, weights: Floats, size: int) -> Floats:
    return np.bincount(entries, weights, size).astype(np.float64)
