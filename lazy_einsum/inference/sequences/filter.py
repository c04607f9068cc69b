"""Following a dynamic network one step at a time, as its readings come."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lazy_einsum._util.caches import Cache
from lazy_einsum._util.errors import EvidenceError, whole_number
from lazy_einsum.inference.results.posterior import Columns, Posterior
from lazy_einsum.inference.sequences.stages import StepCompiler, Timeline
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.evidence import Evidence, EvidenceReader, impossible
from lazy_einsum.model.findings import NO_FINDINGS, Findings, Pattern, with_states
from lazy_einsum.model.indexed import Names
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.program import NOTHING
from lazy_einsum.run.kernels.encoding import BLANK, WIDTH
from lazy_einsum.run.sweep import Sweep, Tape, packed, unpacked
from lazy_einsum.run.underflow import underflowing

# A message with more entries leaves out what was observed, at the price of a program for each such
# set of variables.
_SMALL_MESSAGE = 4096
# So many patterns get programs of their own. The rest share one, which takes likelihoods.
_OWN_PROGRAMS = 32
_ONE_ROW = np.zeros(1, np.int64)

# All that later steps can read, as the next one numbers it: the states that are known, and the
# message over the other variables. A plain tuple, since one is made at every step.
Belief = tuple[Mapping[int, int], Floats]


class Filter:
    """Follows the readings of a `DynamicNetwork` as they come, exactly.

    Each answer is the one that the network, unrolled up to that step, gives for all the findings so
    far. The time for a step and the memory do not grow. `targets` are the variables to answer for,
    by default all. `backend` and `memory_limit` are as for `Engine`.

    A filter can be pickled, and `copy.copy` gives one that goes its own way. Another kind of model
    is a `ModelError`, and an unknown target an `EvidenceError`.

    >>> import lazy_einsum as le
    >>> first = le.Node("rain", ["yes", "no"], [0.5, 0.5])
    >>> later = le.Node("rain", ["yes", "no"], [[0.7, 0.3], [0.3, 0.7]], ["rain[t-1]"])
    >>> wet = le.Node("wet", ["yes", "no"], [[0.9, 0.1], [0.2, 0.8]], ["rain"])
    >>> weather = le.Filter(le.DynamicNetwork([first, later, wet]), "rain")
    >>> [round(weather.step({"wet": "yes"})["rain"]["yes"], 3) for _ in range(2)]
    [0.818, 0.883]
    """

    def __init__(
        self,
        dynamic: DynamicNetwork,
        targets: Names | None = None,
        *,
        backend: str = "auto",
        memory_limit: float | None = None,
    ) -> None:
        self._steps = Stepper(dynamic, targets, backend, memory_limit)
        self._time, self._log_probability = 0, 0.0
        self._belief: Belief = {}, NOTHING
        self._forced = frozenset[int]()  # the static variables that have been intervened on

    @property
    def log_probability(self) -> float:
        """The natural logarithm of the probability of all the findings so far."""
        return self._log_probability

    def step(self, evidence: Evidence | None = None) -> Posterior:
        """Take the next step's findings, by plain names, and give that step's `Posterior`.

        Findings are as for `Engine`. One on a static variable holds for all time, and likelihoods
        on it multiply. One on a static child of the last step is an `EvidenceError`, since more
        steps may come. After any error, `ImpossibleEvidenceError` too, the filter is as it was.
        """
        steps, time, belief, forced = self._steps, self._time, self._belief, self._forced
        findings, log_probability = steps.read(evidence), self._log_probability
        if static := findings[0].intervened and steps.static.intersection(findings[0].intervened):
            for v in sorted(static - forced) if time else ():
                state = findings[1][findings[0].observed.index(v)]
                belief, log_mass = _without_table(steps, time, belief, v, state)
                log_probability += log_mass
            forced |= static
        later, columns, flat, total = steps.take(time, belief, findings)
        if total == -math.inf:
            raise impossible(steps.network, findings, partial(steps.total, time, belief))
        self._time, self._belief, self._forced = time + 1, later, forced
        self._log_probability = log_probability + total
        return Posterior(columns, flat, steps.network.names, findings[0])

    def predict(self, steps: int = 1) -> Posterior:
        """The `Posterior` of the step that is `steps` after the last one taken. It changes nothing.

        It takes as long as so many steps would. `steps` below 1 is an `OptionError`.
        """
        belief = self._belief
        for time in range(self._time, self._time + whole_number("steps", steps, 1)):
            belief, columns, flat, _ = self._steps.take(time, belief, NO_FINDINGS)
        return Posterior(columns, flat, self._steps.network.names, NO_FINDINGS[0])

    def __repr__(self) -> str:
        return f"<Filter: {self._time:,} steps, log P(findings) = {self._log_probability:.6g}>"


class _StepSweep(NamedTuple):
    """A sweep over one row, which serves some patterns of findings."""

    sweep: Sweep
    cells: memoryview  # those of its tape, which are quicker to write so
    columns: Columns  # the targets that exist by then
    length: int  # of both messages
    known: dict[int, int]  # what the next message leaves out, and its number in the next step


class Stepper(Timeline):
    """Takes one step at a time. It is all that a filter has besides its readings."""

    def __init__(
        self, dynamic: DynamicNetwork, targets: Names | None, backend: str, memory_limit: Any
    ) -> None:
        super().__init__(dynamic, backend, memory_limit)
        self._targets, self._options = self.targets(targets), (backend, memory_limit)
        self.read, self._lock = EvidenceReader(self.network).read, threading.Lock()
        self._routes: Cache[Any, _StepSweep] = Cache(self.limit // 2, 4 * _OWN_PROGRAMS)
        self._keys: Cache[Any, Any] = Cache(count=1024)

    def __reduce__(self) -> tuple[Any, ...]:
        targets = [self.network.names[v] for v in self._targets]
        return Stepper, (self.dynamic, targets, *self._options)

    def take(
        self, time: int, belief: Belief, given: Findings
    ) -> tuple[Belief, Columns, Floats, float]:
        """The next belief, the marginals with their columns, and the findings' log-probability.

        If that is -inf, the rest means nothing.
        """
        (known, message), time = belief, time if time < self.settled else self.settled
        (pattern, states, likelihoods), total = with_states(given, known) if known else (given, 0.0)
        with self._lock:
            key = self._keys.get((time, pattern, *known)) or self._key(time, pattern, known)
            sweep, cells, columns, length, leaves = self._routes.get(key) or self._route(key)
            tape, start = sweep.tape, 0
            tape.cells.fill(BLANK)
            for v, state in zip(pattern.observed, states):  # noqa: B905, as that would be slow
                cells[v] = 2 * state
            for v in pattern.intervened:
                cells[v] += 1
            for v, weights in zip(pattern.soft_evidence, likelihoods):  # noqa: B905
                cells[v] = 2 * (-2 - start)
                tape.weights[start : (start := start + len(weights))] = weights
            (messages := np.empty(length + WIDTH))[: len(message)] = message
            if total == -math.inf or sweep.visit(_ONE_ROW, messages, 0) >= 0:
                return belief, columns, NOTHING, -math.inf
            known = {later: cells[v] >> 1 for v, later in leaves.items()} if leaves else leaves
            flat, total = tape.results[0].copy(), total + tape.totals.item()
        return (known, messages[len(message) : length]), columns, flat, total

    def total(self, time: int, belief: Belief, findings: Findings) -> float:
        """The findings' log-probability, to look for a conflict. It is 0 where they are refused."""
        try:
            return self.take(time, belief, findings)[3]
        except EvidenceError:
            return 0.0

    def _key(self, time: int, pattern: Pattern, known: Mapping[int, int]) -> Any:
        """The arguments of the `StepCompiler` for this pattern. Refuses what the step lacks."""
        step, names = self.at(time), self.network.names
        given = {*pattern.observed, *pattern.soft_evidence}
        for v in sorted(given - known.keys() - self.static - step.uses.keys()):
            raise EvidenceError(f"{names[v]!r} does not exist yet at step {time}")
        for v in sorted(given & self.terminal):
            problem = f"{names[v]!r} is a child of the last step, so it can have no finding here"
            raise EvidenceError(f"{problem}; `smooth` takes one")
        hard = {v for v in pattern.observed if v in step.uses and step.sizes[v] > 1}
        observed = set(known)
        if step.entries(step.after, ()) > _SMALL_MESSAGE:
            observed |= hard.intersection(step.after)
        if len(self._routes) < _OWN_PROGRAMS:
            observed |= hard.difference(step.after)
        else:
            given = (step.uses.keys() | self.static) - self.terminal
        key = time, frozenset(observed), frozenset(given - observed), pattern.intervened
        return self._keys.put((time, pattern, *known), key)

    def _route(self, key: Any) -> _StepSweep:
        time, observed, soft, forced = key
        step, places = self.at(time), range(len(self.at(time).origins))
        columns, shown = self.columns(
            v for v in self._targets if v in step.uses or v in self.static
        )
        stage = StepCompiler(self, time, False, observed, soft, forced, places, 100).forward(shown)
        before, after = step.entries(step.before, observed), step.entries(step.after, observed)
        cells, weights = np.empty((1, len(places)), np.int32), np.empty(sum(step.sizes))
        ends, results = np.array([0, before, before + after]), np.empty((1, columns.length))
        tape = Tape(np.zeros(1, np.int32), cells, weights, ends, _ONE_ROW, np.empty(1), results)
        (sweep := Sweep([stage], tape, self.backend)).is_native()
        numbers = zip(step.after, self.at(time + 1).before, strict=True)
        known = {v: later for v, later in numbers if v in observed}
        route = _StepSweep(sweep, cells[0].data, columns, before + after, known)
        return self._routes.put(key, route, sweep.nbytes)


def _without_table(
    timeline: Timeline, time: int, belief: Belief, v: int, state: int
) -> tuple[Belief, float]:
    """The belief as if a static variable had always had a table of ones, where it is in `state`.

    Observing that state is then to intervene. The number is the log of what that multiplies the
    probability of the past findings by.
    """
    (known, message), step = belief, timeline.at(time)
    node = next(n for n in timeline.dynamic.nodes if n.name == timeline.network.names[v])
    parents, chances = timeline.network.select(node.parents), node.table[..., state]
    if v in timeline.terminal:  # The step refuses it.
        return belief, 0.0
    if not chances.all() or known.get(v, state) != state:
        raise EvidenceError(
            f"{node.name!r} is static, and the filter has not followed what comes of its being "
            f"{node.states[state]!r}; intervene on it in the first step"
        )
    axes = [u for u in step.before if u not in known]
    given = chances[tuple(slice(None) if u in axes else known.get(u, 0) for u in parents)]
    free = [u for u in parents if u in axes]
    divisor = np.log(given).transpose([free.index(u) for u in axes if u in free])
    if not axes:
        return belief, -float(divisor)
    divisor = divisor.reshape([step.sizes[u] if u in free else 1 for u in axes])
    with underflowing():
        divided = (unpacked(message).reshape([step.sizes[u] for u in axes]) - divisor).ravel()
        log_mass = float(np.logaddexp.reduce(divided))
        return (known, packed(divided - log_mass)), log_mass
