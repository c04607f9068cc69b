"""Searching for arcs beside pyAgrum, in one table and in its resamples."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyagrum

import lazy_einsum as le
from benchmarks import cases, peer
from benchmarks.publishing import Run, comparison, figure, times
from tests.networks import bnlearn

_SEARCHED = "alarm", "insurance", "hepar2", "andes"
Parents = Mapping[str, Iterable[str]]


def searching(run: Run, size: int = 20_000) -> str:
    """From a DataFrame to a network, on BIC. The loss is in the log-likelihood of new cases."""
    seconds, rows = {}, []
    learn = partial(le.learn, progress=False)
    for name in run.networks(among=_SEARCHED):
        engine, random = le.Engine(bnlearn(name)), np.random.default_rng(run.seed)
        large = pd.DataFrame(engine.sample(10 * size, seed=random))
        frame, new = large[:size].copy(), large[-size:]
        found: dict[str, list[str]] = {}
        theirs = peer.fastest(partial(_peer_seconds, frame, found))
        ours = cases.once_each(lambda: learn, [frame])
        seconds[name] = [theirs, ours]
        net, gappy = learn(frame).net, frame.mask(random.random(frame.shape) < 0.2)
        score = _bic(frame, {node.name: node.parents for node in net.values()})
        loss = _log_likelihood(learn(gappy).net, new) / _log_likelihood(net, new) - 1
        growth = cases.seconds(partial(learn, large)) / ours
        gain = 1 - score / _bic(frame, found)
        rows.append([f"{gain:+.2%}", f"{figure(100 * loss)}%", times(growth)])
    headings = "BIC above pyAgrum's", "loss with a fifth missing", "time for ten times the rows"
    quality = dict(zip(headings, zip(*rows, strict=True), strict=True))
    return comparison(["pyAgrum", "ours"], seconds, quality)


def resampling(run: Run, size: int = 3_000, count: int = 100) -> str:
    """`bootstrap` beside a loop of pyAgrum's tabu search: for the arcs, and with the tables too."""
    seconds = {}
    for name in run.networks(among=["child"]):
        frame = pd.DataFrame(le.Engine(bnlearn(name)).sample(size, seed=run.seed))
        for read, method in ("strengths", "learnDAG"), ("nets", "learnBN"):

            def ours(frame: pd.DataFrame, read: str = read) -> object:
                return getattr(le.bootstrap(frame, count, progress=False), read)

            theirs = peer.fastest(partial(_peer_loop, frame, count, method))
            seconds[f"{name}: `{read}`"] = [theirs, cases.once_each(lambda ask=ours: ask, [frame])]
    return comparison(["pyAgrum", "ours"], seconds)


def widening(run: Run, size: int = 1_000, widths: tuple[int, int] = (300, 1_000)) -> str:
    """How the time of `learn` grows with the columns, which all tell about one another."""
    random = np.random.default_rng(run.seed)
    chances = random.uniform(0.1, 0.9, size)
    frames = [pd.DataFrame(random.random((size, n)) < chances[:, None]) for n in widths]
    narrow, wide = (cases.seconds(partial(le.learn, frame, progress=False)) for frame in frames)
    return (
        f"`learn` takes {figure(wide / narrow)} times as long on {widths[1]:,} columns as on "
        f"{widths[0]:,}, where their squares differ by {figure((widths[1] / widths[0]) ** 2)}."
    )


def _peer_loop(frame: pd.DataFrame, count: int, method: str, threads: int) -> float:
    def loop() -> None:
        for seed in range(count):
            learner = pyagrum.BNLearner(frame.sample(frac=1, replace=True, random_state=seed))
            learner.setNumberOfThreads(threads)
            learner.useLocalSearchWithTabuList()
            learner.useScoreBIC()
            # Without a prior it refuses to learn a row that has no cases.
            learner.useNoPrior() if method == "learnDAG" else learner.useSmoothingPrior(1e-3)
            getattr(learner, method)()

    return cases.seconds(loop)


def _peer_seconds(frame: pd.DataFrame, found: dict[str, list[str]], threads: int) -> float:
    """It leaves each variable's parents in `found`."""

    def search() -> None:
        learner = pyagrum.BNLearner(frame)
        learner.setNumberOfThreads(threads)
        learner.useGreedyHillClimbing()
        learner.useScoreBIC()
        learner.useNoPrior()
        dag = learner.learnDAG()
        for v in dag.nodes():
            found[learner.nameFromId(v)] = [learner.nameFromId(u) for u in dag.parents(v)]

    return cases.seconds(search)


def _bic(frame: pd.DataFrame, parents: Parents) -> float:
    """Counted by pandas, so that neither search is scored by its own code."""

    def sum_of_n_log_n(names: list[str]) -> float:
        counts = frame.value_counts(names).to_numpy() if names else np.array([len(frame)])
        return float(counts @ np.log(counts))

    sizes, total = frame.nunique(), 0.0
    for child, own in parents.items():
        parameters = (sizes[child] - 1) * sizes[[*own]].prod()
        total += sum_of_n_log_n([*own, child]) - sum_of_n_log_n([*own])
        total -= parameters * np.log(len(frame)) / 2
    return total


def _log_likelihood(net: le.BayesianNetwork, frame: pd.DataFrame) -> float:
    """For each case, leaving out cells whose state was too rare to be learnt."""
    codes = {name: pd.Index(node.states).get_indexer(frame[name]) for name, node in net.items()}
    total = 0.0
    for name, node in net.items():
        family = np.array([codes[other] for other in (*node.parents, name)])
        total += np.log(node.table[tuple(family[:, family.min(axis=0) >= 0])]).mean()
    return total
