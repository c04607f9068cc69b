"""Going through a recording, forward and then backward, in linear time and bounded memory."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from lazy_einsum._util.errors import ImpossibleEvidenceError, MemoryLimitError
from lazy_einsum._util.progress import Advance
from lazy_einsum.cases.cases import row_keys
from lazy_einsum.inference.sequences.filter import Stepper
from lazy_einsum.inference.sequences.recording import Recording
from lazy_einsum.inference.sequences.stages import StepCompiler, Timeline
from lazy_einsum.model.evidence import impossible
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY, in_units
from lazy_einsum.planning.program import NOTHING
from lazy_einsum.run.kernels.encoding import WIDTH
from lazy_einsum.run.sweep import Longs, Sweep, Tape, packed
from lazy_einsum.run.underflow import underflowing

# Keeping more bytes of messages takes as long as making them again.
_AMPLE = 2**28
# A column with gaps is a likelihood, which costs a pass over its table. So many columns with larger
# tables than that get programs for the rows that give them.
_MOST_SPLIT, _LARGE_TABLE = 3, 256
# What the programs for one kind of row hold, for each variable of the step.
_PLAN_BYTES = 4000
# The numbers of more rows at once would need fresh memory, which is slow.
_MOST_ROWS = 2**13


class Passes:
    """The sweeps over a recording, which are to be made about so many `times`.

    Backward, they write the marginals that are `shown`, by their columns, to each row's place in
    the table; or they count the families of the definitions that are `learnt`; or if the timeline
    is maximising they write the likeliest history into the recording's cells.
    """

    def __init__(
        self,
        timeline: Timeline,
        recording: Recording,
        shown: Mapping[int, int] = {},
        learnt: Collection[int] = (),
        times: int = 1,
    ) -> None:
        self._timeline, self._recording, self._done = timeline, recording, 0.0
        count, backend = len(recording.step), timeline.backend
        kinds, lengths, firsts, self._sliced = self._kinds(times)
        forward, backward, sizes = [], [], []
        for row, rows in zip(firsts.tolist(), np.bincount(kinds, lengths).tolist(), strict=True):
            compiler = self._compiler(row, int(rows) * times)
            forward.append(compiler.forward())
            back = compiler.tracing() if timeline.maximising else compiler.backward(shown, learnt)
            backward.append(back)
            sizes.append(compiler.sent)
        self._places = np.append(0, np.take(sizes, kinds)).repeat(np.append(2, lengths))
        self._places.cumsum(out=self._places)
        self.totals = np.empty(count)  # log P(row | earlier rows of its sequence)
        results = np.full((count, sum(timeline.network.sizes[v] for v in shown)), np.nan)
        each = kinds.astype(np.int32).repeat(lengths)
        given = each, recording.cells, recording.likelihoods, self._places
        tape = Tape(*given, recording.order, self.totals, results)
        self.forward = Sweep(forward, tape, backend)
        if learnt:  # Blank steps are counted apart.
            tape = Tape(*given, recording.blank.astype(np.int64), recording.weights, results)
        self.backward = Sweep(backward, tape, backend, True, bool(learnt))
        self._widest = ENTRY * max(1, *sizes)
        backend.expect(2 * count * times * self.backward.seconds[False], count * times)

    def run(self, advance: Advance, lag: int | None = None) -> None:
        """Go there and back, or with `lag` back by so many steps from every row."""
        count, room = len(self.totals), self._timeline.limit // 2 // self._widest
        wanted = 2 * lag if lag is not None else 4 * math.isqrt(count)
        room = min(room, max(_AMPLE // self._widest, wanted + 4))
        self._advance, self._reached, self.backward.state[3] = advance, 0, -1
        if lag is None:
            self._there_and_back(0, count, NOTHING, room)
        else:
            self._lagging(lag, room)

    def _compiler(self, row: int, times: int) -> StepCompiler:
        """The compiler for rows of the same kind as this one."""
        timeline, recording, sliced = self._timeline, self._recording, self._sliced
        time, last = int(recording.step[row]), bool(recording.last[row])
        step, width = timeline.at(time), len(timeline.network)
        now = (step.uses.keys() | timeline.static) - (set() if last else timeline.terminal)
        observed = {
            u
            for u, (v, lag) in enumerate(step.origins)
            if (lag or v in now) and v in sliced and recording.hard[v][row - lag]
        }
        soft = now & (recording.seen - sliced | recording.uncertain) - observed
        forced = recording.forced & (observed | soft)
        places = [v - lag * width for v, lag in step.origins]
        return StepCompiler(timeline, time, last, observed, soft, forced, places, times)

    def _kinds(self, times: int) -> tuple[Longs, Longs, Longs, set[int]]:
        """The kind and length of each run of rows, a row of each kind, and what is sliced.

        A variable is sliced where it is hard, if it always is. So are all that link steps, if a
        message over those with gaps would cost more than the programs for each placing of the gaps.
        """
        timeline, recording, costs = self._timeline, self._recording, self._timeline.backend.costs
        step, sizes = timeline.at(timeline.settled), timeline.network.sizes
        states = {v for v in recording.seen if sizes[v] > 1 and recording.hard[v].any()}
        always = states & recording.complete
        phases = range(min(timeline.settled, int(recording.step.max())) + 1)
        links = {own.origins[u] for own in map(timeline.at, phases) for u in own.before + own.after}
        linking = {v for v, _ in links}
        tables = {v: step.table_entries(v) for v in states - always - linking}
        large = sorted((v for v in tables if tables[v] > _LARGE_TABLE), key=tables.__getitem__)
        split = {(v, 0) for v in large[-_MOST_SPLIT:]}
        free = [u for u in step.after if step.origins[u][0] not in always]
        ages = recording.step
        work = len(ages) * times * costs.arithmetic(4 * len(free) * step.entries(free, ()))
        plan = 2 * costs.another_tree(len(step.sizes))
        gaps = {(v, lag) for v, lag in links if v in states - always}
        for slots in [split | gaps] * (work > plan and bool(gaps)) + [split]:
            hard = (np.roll(recording.hard[v], lag) & (ages >= lag) for v, lag in slots)
            columns, changes = [recording.last, *hard], ages <= timeline.settled
            for column in columns:
                changes[1:] |= column[1:] != column[:-1]
            runs = np.flatnonzero(changes)  # They are far fewer to sort.
            columns = [ages[runs].clip(0, timeline.settled), *(own[runs] for own in columns)]
            keys = row_keys(len(runs), columns)
            _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
            held = len(firsts) * len(step.sizes) * _PLAN_BYTES
            if len(firsts) * plan < work and held <= timeline.limit:
                break
        return kinds, np.diff(runs, append=len(ages)), runs[firsts], always | {v for v, _ in slots}

    def _there_and_back(self, first: int, stop: int, message: Floats, room: int) -> None:
        """Visit some rows both ways, given the message into them and room for so many messages.

        Where that is too little, only checkpoints are kept, and the rest is made again from them
        (Binder, Murphy and Russell 1997).
        """
        if stop - first < room:
            messages = self._messages(first, stop, message)
            self._visit(self.backward, range(stop - 1, first - 1, -1), messages, first, 0.5)
            return
        self._require(4, room)
        half, checkpoints = room // 2, [message]
        length = max(half - 1, -((first - stop) // half))
        starts = range(first, stop, length)
        for start in starts[:-1]:
            for row in range(start, start + length, half - 1):
                end = min(row + half - 1, start + length)
                message = self._into(end, self._messages(row, end, message), row)
            checkpoints.append(message)
        for start in reversed(starts):
            end = min(start + length, stop)
            self._there_and_back(start, end, checkpoints.pop(), room - len(checkpoints) - 1)

    def _lagging(self, lag: int, room: int) -> None:
        """A row is visited from each of the next `lag`, and the furthest writes its answer last."""
        step, count, message = self._recording.step, len(self.totals), NOTHING
        self._require(2 * lag + 3, room)
        ends = np.flatnonzero((step >= lag) | self._recording.last)
        for start in range(0, count, length := room - lag - 2):
            first, stop = max(start - lag, 0), min(start + length, count)
            messages = self._messages(first, stop, message, 0.0)
            own = ends[ends.searchsorted(start) : ends.searchsorted(stop)]
            lengths = np.minimum(step[own], lag) + 1
            share = (stop - start) / max(lengths.sum(), 1)
            for i in range(0, len(own), some := max(1, _MOST_ROWS // (lag + 1))):
                tops, runs = own[i : i + some], lengths[i : i + some]
                rows = (tops + runs.cumsum() - runs).repeat(runs) - np.arange(runs.sum())
                self._visit(self.backward, rows, messages, first, share)
            message, messages = self._into(max(stop - lag, 0), messages, first), NOTHING

    def _messages(self, first: int, stop: int, message: Floats, share: float = 0.5) -> Floats:
        """The message into the first row, and then the one out of each."""
        messages = np.empty(self._places[stop + 1] - self._places[first] + WIDTH)
        messages[: len(message)] = message
        share *= stop > self._reached  # The bar passes over what is made again.
        self._visit(self.forward, range(first, stop), messages, first, share)
        self._reached = max(self._reached, stop)
        return messages

    def _into(self, row: int, messages: Floats, first: int) -> Floats:
        start, end = self._places[row : row + 2] - self._places[first]
        return messages[start:end].copy()

    def _visit(
        self, sweep: Sweep, rows: range | Longs, messages: Floats, first: int, share: float
    ) -> None:
        """Visit a chunk at a time, to move the bar and to notice that the loop is compiled."""
        while len(rows):
            seconds = sweep.seconds[sweep.is_native()]
            some = min(1 + int(sweep.backend.costs.chunk / seconds), _MOST_ROWS)
            chunk, rows = rows[:some], rows[some:]
            if isinstance(chunk, range):
                chunk = np.arange(chunk.start, chunk.stop, chunk.step)
            if (row := sweep.visit(chunk, messages, int(self._places[first]))) >= 0:
                raise self._impossible(row, self._into(row, messages, first))
            before, self._done = self._done, self._done + share * len(chunk)
            self._advance(round(self._done) - round(before))

    def _impossible(self, row: int, message: Floats) -> ImpossibleEvidenceError:
        """The error for a row, given the message into it. A filter's step finds its conflict."""
        timeline, recording = self._timeline, self._recording
        step = timeline.at(time := int(recording.step[row]))
        known = {
            u: int(recording.cells[row - lag, v]) >> 1
            for u, (v, lag) in enumerate(step.origins)
            if u in step.before and v in self._sliced and recording.hard[v][row - lag]
        }
        with underflowing():
            belief = known, packed(message) if timeline.maximising else message
        total = partial(Stepper(timeline.dynamic, (), "numpy", timeline.limit).total, time, belief)
        place = f"{recording.place(row)}, after the steps before it in its sequence"
        return impossible(timeline.network, recording.given(row), total, place)

    def _require(self, messages: int, room: int) -> None:
        if room < messages:
            raise MemoryLimitError(
                f"what links one step to the next takes {in_units(self._widest)}, and too few of "
                f"those fit in memory_limit, which is {in_units(self._timeline.limit)}"
            )
