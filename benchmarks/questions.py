"""Every public question, on new and on known patterns; a stream of them; and tables of cases."""

from __future__ import annotations

import gc
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean, median
from time import perf_counter

import numpy as np
import pandas as pd
import pyagrum

import lazy_einsum as le
from benchmarks import cases, peer, processes
from benchmarks.cases import Ask, Evidence
from benchmarks.publishing import Run, comparison, figure, ms, table, times
from tests.networks import bnlearn, some_names

_NETWORKS = "alarm", "hepar2", "win95pts", "andes", "pigs"
_TABLES = "alarm", "insurance", "hepar2", "win95pts", "hailfinder"
_ROWS, _ROWS_FOR_THE_LOOP = 20_000, 1_000
# A run through the new patterns stops after so long. That never favours an engine that learns.
_OUR_SECONDS, _THEIR_SECONDS = 0.6, 0.12


def _soft(net: le.BayesianNetwork, case: Evidence) -> dict[str, dict[str, float]]:
    return {n: {s: 1.0 if s == state else 0.2 for s in net[n].states} for n, state in case.items()}


def _forced(case: Evidence) -> dict[str, object]:
    first = next(iter(case))
    return case | {first: le.do(case[first])}


# The questions whose evidence is not plain states. It is made before the clock starts.
_LIKELIHOODS, _DO = "`query`, one target, likelihoods", "`query`, one target, a `do`"


def _ours(engine: le.Engine, names: list[str]) -> dict[str, Ask]:
    """Each question, about the first of three variables or all of them."""
    one, state = names[0], engine.net[names[0]].states[0]
    return {
        "`query`, one target": lambda e: engine.query(one, e).to_numpy(),
        _LIKELIHOODS: lambda e: engine.query(one, e).to_numpy(),
        _DO: lambda e: engine.query(one, e).to_numpy(),
        "`query`, every marginal as dicts": lambda e: engine.query(None, e).to_dict(),
        "`log_probability`": engine.log_probability,
        "`joint` of three": lambda e: np.asarray(engine.joint(names, e)),
        "`conditional`, one given two": lambda e: np.asarray(engine.conditional(one, names[1:], e)),
        "`map` of three": lambda e: engine.map(names, e),
        "`mutual_information`, all candidates": lambda e: engine.mutual_information(one, e),
        "`impact`": lambda e: engine.impact(one, state, e),
        "`sample(1)`": lambda e: engine.sample(1, e, seed=0),
        "`mpe`": engine.mpe,
        "`k_best(5)`": partial(engine.k_best, 5),
        "`sensitivity`": lambda e: engine.sensitivity(one, state, e),
        "`arc_strengths`": engine.arc_strengths,
    }


class _Theirs:
    """pyAgrum's nearest calls, each on an inference that is kept."""

    def __init__(self, net: le.BayesianNetwork, names: list[str], threads: int, known: bool):
        self._net, self._model, self._names = net, net.to_pyagrum(), names
        self._one = peer.Peer(self._model, threads, names[:1])
        self._three = peer.Peer(self._model, threads, names, joint=True)
        self._all = peer.Peer(self._model, threads)
        self._generator, self._known = pyagrum.BNDatabaseGenerator(self._model), known
        self._patterns: dict[peer.Peer, object] = {}

    def calls(self) -> dict[str, Ask]:
        return {
            "`query`, one target": self._query,
            # Updating likelihoods in place fails in pyAgrum where there is a target.
            _LIKELIHOODS: lambda e: self._one.enter(e).posteriors()[0].toarray(),
            _DO: self._do,
            "`query`, every marginal as dicts": self._dicts,
            "`log_probability`": lambda e: self._given(self._one, e).evidenceProbability(),
            "`joint` of three": self._joint,
            "`conditional`, one given two": self._conditional,
            "`map` of three": lambda e: self._joint(e).argmax(),
            "`mutual_information`, all candidates": self._information,
            "`impact`": self._impact,
            "`sample(1)`": lambda e: self._generator.drawSamples(1),
        }

    def _given(self, of: peer.Peer, evidence: dict) -> pyagrum.LazyPropagation:
        pattern = self._known and tuple(evidence)
        same, self._patterns[of] = pattern and pattern == self._patterns.get(of), pattern
        return (of.update if same else of.enter)(evidence).inference

    def _query(self, evidence: dict) -> np.ndarray:
        return self._given(self._one, evidence).posterior(self._names[0]).toarray()

    def _do(self, evidence: Evidence) -> np.ndarray:
        """Observing a variable whose table is uniform is the same as setting it."""
        cpt = self._model.cpt(next(iter(evidence)))
        before = pyagrum.Tensor(cpt)
        cpt.fillWith(1).normalizeAsCPT()
        found = self._one.enter(evidence).posteriors()[0].toarray()
        cpt.fillWith(before)
        return found

    def _dicts(self, evidence: Evidence) -> object:
        """It is spared the making of dicts."""
        self._given(self._all, evidence)
        return self._all.posteriors()

    def _joint(self, evidence: Evidence) -> pyagrum.Tensor:
        return self._given(self._three, evidence).jointPosterior(set(self._names))

    def _conditional(self, evidence: Evidence) -> pyagrum.Tensor:
        joint = self._joint(evidence)
        return joint / joint.sumOut(self._names[:1])

    def _information(self, evidence: Evidence) -> object:
        """The propagations alone, one for each state: far quicker than its `InformationTheory`."""
        target, inference = self._names[0], self._all.enter(evidence).inference
        possible = np.flatnonzero(inference.posterior(target).toarray()).tolist()
        return [self._all.update({target: state}).posteriors() for state in possible]

    def _impact(self, evidence: Evidence) -> object:
        fewer = ({n: s for n, s in evidence.items() if n != left} for left in [None, *evidence])
        return [self._one.enter(each).posteriors() for each in fewer]


def _chosen(net: le.BayesianNetwork, seed: int) -> tuple[list[str], Callable[[Evidence], Evidence]]:
    """Three variables to ask about, and a function that takes the findings off them."""
    names = some_names(net, 3, np.random.default_rng(seed + 1))
    return names, lambda case: {name: s for name, s in case.items() if name not in names}


def _in_form(question: str, net: le.BayesianNetwork, case: Evidence, ours: bool = True) -> dict:
    if question == _LIKELIHOODS:
        soft = _soft(net, case)
        return soft if ours else {name: [*weights.values()] for name, weights in soft.items()}
    return _forced(case) if question == _DO and ours else case


def _once_each(ask: Ask, evidence: Sequence[Evidence], most_seconds: float) -> float:
    gc.collect()  # What earlier runs left behind is not this one's cost.
    start = perf_counter()
    for done, case in enumerate(evidence, 1):
        ask(case)
        if (elapsed := perf_counter() - start) > most_seconds and done > 1:
            break
    return elapsed / done


def _check(net: le.BayesianNetwork, names: list[str], case: Evidence) -> None:
    """A time counts only for the right answer."""
    ours, theirs = _ours(le.Engine(net), names), _Theirs(net, names, 1, False).calls()
    for question in _DO, _LIKELIHOODS, "`query`, one target":
        expected = theirs[question](_in_form(question, net, case, ours=False))
        np.testing.assert_allclose(
            ours[question](_in_form(question, net, case)), expected, atol=1e-9
        )


def _times(net: le.BayesianNetwork, seed: int, count: int, known: bool) -> dict[str, list[float]]:
    """Our time for each question, and then pyAgrum's if it has a near call."""
    names, others = _chosen(net, seed)
    if known:
        groups = [[*map(others, same)] for same in cases.patterns(net, 2, 3, seed)]
    else:
        groups = [[*filter(None, map(others, cases.random_patterns(net, count, seed)))]]
    _check(net, names, groups[0][0])

    def measure(calls: dict[str, Ask], question: str, ours: bool) -> float:
        ask = calls[question]
        evidence = [[_in_form(question, net, case, ours) for case in each] for each in groups]
        most_seconds = _OUR_SECONDS if ours else _THEIR_SECONDS
        if not known:
            return _once_each(ask, evidence[0], most_seconds)
        if ours:  # until the patterns have earned their plans
            for same in evidence:
                _once_each(ask, same * count, _THEIR_SECONDS)
        return cases.repeated(ask, ask, evidence)

    peers, found = [_Theirs(net, names, threads, known).calls() for threads in (1, 2)], {}
    for question in _ours(le.Engine(net), names):
        found[question] = [measure(_ours(le.Engine(net), names), question, True)]
        if question in peers[0]:
            found[question].append(min(measure(calls, question, False) for calls in peers))
    return found


def _every_question(run: Run, count: int, known: bool) -> str:
    found = {
        name: _times(bnlearn(name), run.seed, count, known) for name in run.networks(_NETWORKS)
    }
    rows = []
    for question in next(iter(found.values())):
        pairs = [each[question] for each in found.values()]
        if len(pairs[0]) == 1:
            rows.append([question, *(ms(ours) for [ours] in pairs), ""])
        else:
            cells = [f"{ms(ours)} ({times(theirs / ours)})" for ours, theirs in pairs]
            mean = geometric_mean(theirs / ours for ours, theirs in pairs)
            rows.append([question, *cells, f"**{times(mean)}**"])
    return table(["ms (times pyAgrum)", *found, "geometric mean"], rows)


def new_patterns(run: Run, count: int = 200) -> str:
    """Each question on a new engine, with other variables observed every time."""
    return _every_question(run, count, known=False)


def known_patterns(run: Run, count: int = 200) -> str:
    return _every_question(run, count, known=True)


def stream(run: Run, count: int = 5_000) -> str:
    """In a new process, so that its memory and its garbage are its own."""
    return processes.call(_stream, (run.chosen or ["andes"])[0], count, run.seed)


def _stream(name: str, count: int, seed: int) -> str:
    net, random = bnlearn(name), np.random.default_rng(seed)
    engine, evidence = le.Engine(net, backend="numba"), cases.random_patterns(net, count, seed)
    seconds: dict[str, list[float]] = {}
    peaks = []
    for number, case in enumerate(evidence, 1):
        free = [n for n in some_names(net, len(case) + 3, random) if n not in case]
        calls = _ours(engine, free[:3])
        question = [*calls][random.integers(len(calls))]
        ask = partial(calls[question], _in_form(question, net, case))
        seconds.setdefault(question, []).append(cases.seconds(ask))
        if number % (count // 5) == 0:
            peaks.append(processes.peak_mebibytes())
    later = [(each, question) for question, own in seconds.items() for each in own[1:]]
    slowest, question = max(later)
    few, many = (_in_turn(net, evidence[:size]) for size in (200, 300))
    return table(
        [f"{count:,} mixed questions on {name}", ""],
        [
            ["median, ms", ms(median(each for each, _ in later))],
            [f"slowest but for the first of each kind ({question}), ms", ms(slowest)],
            ["the process's peak memory after each fifth, MiB", ", ".join(map(figure, peaks))],
            ["`query` on 200 patterns in turn, ms", ms(few)],
            ["`query` on 300 patterns in turn, ms", f"{ms(many)} ({times(many / few)})"],
        ],
    )


def _in_turn(net: le.BayesianNetwork, evidence: Sequence[Evidence], rounds: int = 20) -> float:
    """The mean time of a query, over many rounds through these patterns."""
    ask = partial(le.Engine(net).query, None)
    return _once_each(ask, [*evidence] * rounds, 10.0)


def samples(run: Run) -> str:
    from pgmpy.factors.discrete import State
    from pgmpy.sampling import BayesianModelSampling

    net, few = bnlearn("alarm"), 20_000
    engine, sampler = le.Engine(net), BayesianModelSampling(net.to_pgmpy())
    case = cases.patterns(net, 1, 1, run.seed)[0][0]
    states = [State(*finding) for finding in case.items()]
    theirs = {
        "no evidence": lambda: sampler.forward_sample(few, show_progress=False),
        # Its exact sampler rejects, which on rare evidence takes minutes.
        "a tenth observed": lambda: sampler.likelihood_weighted_sample(
            states, few, show_progress=False
        ),
    }
    rows = {
        label: [
            cases.seconds(draw) * 1e6 / few,
            cases.once_each(lambda: lambda e: engine.sample(10**6, e), [evidence]),
        ]
        for (label, draw), evidence in zip(theirs.items(), ({}, case), strict=True)
    }
    return comparison(["pgmpy", "ours"], rows)


def k_best(run: Run, counts: tuple[int, ...] = (10, 100, 1_000, 4_000)) -> str:
    rows = []
    for name in run.networks(among=("alarm", "hepar2", "win95pts")):
        engine = le.Engine(bnlearn(name))
        case = cases.patterns(engine.net, 1, 1, run.seed)[0][0]
        # One call may meet a full pass of the cycle collector, over all that the peers have loaded.
        calls = {k: partial(engine.k_best, k, case) for k in counts}
        each = [min(cases.seconds(call) for _ in range(3)) / k for k, call in calls.items()]
        rows.append([name, *map(ms, each)])
    return table(["ms for each explanation", *(f"k = {k:,}" for k in counts)], rows)


def _table_of_cases(
    net: le.BayesianNetwork, rows: int, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    random = np.random.default_rng(seed)
    names = some_names(net, round(0.3 * len(net)) + 3, random)
    frame = pd.DataFrame(le.Engine(net).sample(rows, seed=random))[names[3:]]
    return frame.mask(random.random(frame.shape) < 0.2), names[:3]


def tables(run: Run) -> str:
    rows, growth = {}, []
    for name in run.networks(among=_TABLES):
        net = bnlearn(name)
        large, targets = _table_of_cases(net, 10 * _ROWS, run.seed)
        frame = large[:_ROWS].copy()

        def score(frame: pd.DataFrame, net=net, targets=targets) -> object:
            result = le.Engine(net).query_batch(frame, targets, progress=False)
            return [result[target] for target in targets]

        records = [row.dropna().to_dict() for _, row in frame[:_ROWS_FOR_THE_LOOP].iterrows()]
        ours = cases.once_each(lambda: score, [frame])
        rows[name] = [_ROWS * peer.once_each(net, records, targets=targets), ours]
        turns = [[cases.seconds(partial(score, f)) for f in (frame, large)] for _ in range(5)]
        growth.append(median(more / fewer for fewer, more in turns))
    span = f"{figure(min(growth))} to {figure(max(growth))}"
    return (
        f"{comparison(['pyAgrum', 'ours'], rows)}\n\nTen times the rows take {span} times as long."
    )
