"""Replacing a table, sensitivity, and learning beside pyAgrum."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
import pyagrum

import lazy_einsum as le
from benchmarks import cases, peer
from benchmarks.publishing import Run, comparison, figure, ms, table
from tests.networks import bnlearn, some_names

_SWEPT = "hepar2", "munin2"
_ANALYSED = "alarm", "hepar2", "andes", "pigs", "barley", "munin2"
_LEARNT = "alarm", "insurance", "hepar2"
_NEW_ENGINES, _ITERATIONS = 5, 3


def replacing(run: Run, values: int = 1_000) -> str:
    """One table is swept from its own numbers to uniform ones, with one target asked each time."""
    rows = {}
    for name in run.networks(among=_SWEPT):
        net, random = bnlearn(name), np.random.default_rng(run.seed)
        evidence = cases.patterns(net, 1, 1, run.seed)[0][0]
        names = some_names(net, len(net), random)
        target = next(n for n in names if n not in evidence and net[n].parents)
        node, engine = net[target], le.Engine(net)
        tables = np.linspace(node.table, np.full_like(node.table, 1 / len(node.states)), values)
        nodes = [le.Node(target, node.states, each, node.parents) for each in tables]
        anew = partial(_anew, net, target, evidence)
        replaced = partial(_replaced, engine, target, evidence)
        np.testing.assert_allclose(replaced(nodes[-1]), anew(nodes[-1]), rtol=0, atol=1e-9)
        rows[name] = [
            cases.once_each(lambda ask=anew: ask, nodes[:_NEW_ENGINES]),
            cases.once_each(lambda ask=replaced: ask, nodes),
        ]
    return comparison(["a new engine", "`replace`"], rows)


def _anew(net: le.BayesianNetwork, target: str, evidence: cases.Evidence, node: le.Node) -> object:
    return le.Engine(net.replace(node)).query(target, evidence).to_numpy()


def _replaced(engine: le.Engine, target: str, evidence: cases.Evidence, node: le.Node) -> object:
    return engine.replace(node).query(target, evidence).to_numpy()


def fitting(run: Run, size: int = 20_000, size_for_the_peer: int = 100) -> str:
    """For each row and iteration, with a fifth of the cells missing and from random tables.

    Ours includes reading the table and planning. pyAgrum's leaves out all but the iterations, and
    is measured on the first few rows, since all of them would take it many minutes.
    """
    rows, growth = {}, []
    for name in run.networks(among=_LEARNT):
        net, random = bnlearn(name), np.random.default_rng(run.seed)
        large = _with_gaps(net, 10 * size, random)
        frame, start = large[:size].copy(), _randomised(net, random)
        learn = partial(
            le.fit, start, prior=1, max_iterations=_ITERATIONS, tolerance=0, progress=False
        )
        ours = cases.once_each(lambda learn=learn: learn, [frame])
        theirs = peer.fastest(partial(_peer_iteration, start, frame[:size_for_the_peer]))
        rows[name] = [theirs / size_for_the_peer, ours / size / _ITERATIONS]
        growth.append(cases.seconds(partial(learn, large)) / ours)
    span = f"{figure(min(growth))} to {figure(max(growth))}"
    return (
        f"{comparison(['pyAgrum', 'ours'], rows)}\n\nTen times the rows take {span} times as long."
    )


def converging(run: Run, size: int = 20_000) -> str:
    """The error that default options leave, beside that of as many plain steps.

    The tables are those of `fitting`, and the answer is a run to a far smaller tolerance.
    """
    rows = []
    for name in run.networks(among=_LEARNT):
        net, random = bnlearn(name), np.random.default_rng(run.seed)
        frame = _with_gaps(net, size, random)
        learn = partial(le.fit, _randomised(net, random), frame, progress=False)
        fitted, answer = learn(), learn(tolerance=1e-8).net
        iterations = len(fitted.log_likelihoods)
        errors = [
            max(np.abs(each.net[v].table - answer[v].table).max() for v in net)
            for each in (fitted, learn(tolerance=0, max_iterations=iterations))
        ]
        rows.append([name, ms(cases.seconds(learn)), iterations, *(f"{e:.0e}" for e in errors)])
    return table(["", "ms", "iterations", "largest error", "after as many plain steps"], rows)


def choosing_the_prior(
    run: Run, sizes: tuple[int, ...] = (50, 300, 5_000), new: int = 2_000
) -> str:
    """The divergence from the true network as a share of `prior=1`'s, estimated on `new` cases."""
    shares = {}
    for name in run.networks():
        net, random = bnlearn(name), np.random.default_rng(run.seed)
        frame = pd.DataFrame(le.Engine(net).sample(max(sizes) + new, seed=random))
        start = le.BayesianNetwork(
            n.replace(table=np.full_like(n.table, 1 / len(n.states))) for n in net.values()
        )
        held = {v: pd.Categorical(frame[v][-new:], net[v].states).codes for v in net}
        losses = np.array([
            [_loss(le.fit(start, frame[:size], prior=prior).net, held) for size in sizes]
            for prior in (None, 1)
        ]) - _loss(net, held)  # fmt: skip
        shares[name] = losses[0] / losses[1]
    by_size = [*zip(*shares.values(), strict=True)]
    summaries = {"geometric mean": geometric_mean, "the worst network": max}
    rows = [[label, *(f"{of(own):.2f}" for own in by_size)] for label, of in summaries.items()]
    return table(["rows", *(f"{size:,}" for size in sizes)], rows)


def _loss(net: le.BayesianNetwork, codes: dict[str, np.ndarray]) -> float:
    """Minus the log-likelihood of cases that have no gaps."""
    each = (node.table[tuple(codes[u] for u in (*node.parents, v))] for v, node in net.items())
    return -sum(np.log(entries).sum() for entries in each)


def _with_gaps(net: le.BayesianNetwork, size: int, random: np.random.Generator) -> pd.DataFrame:
    frame = pd.DataFrame(le.Engine(net).sample(size, seed=random))
    return frame.mask(random.random(frame.shape) < 0.2)


def _randomised(net: le.BayesianNetwork, random: np.random.Generator) -> le.BayesianNetwork:
    return le.BayesianNetwork(
        le.Node(
            n.name, n.states, random.dirichlet([2] * len(n.states), n.table.shape[:-1]), n.parents
        )
        for n in net.values()
    )


def _peer_iteration(start: le.BayesianNetwork, frame: pd.DataFrame, threads: int) -> float:
    """Half of what three iterations take beyond one."""
    model = start.to_pyagrum()

    def seconds(path: Path, iterations: int) -> float:
        learner = pyagrum.BNLearner(str(path), model, ["?"])
        learner.setNumberOfThreads(threads)
        learner.useSmoothingPrior(1)
        learner.useEM(1e-12)
        learner.EMsetMaxIter(iterations)
        taken = cases.seconds(lambda: learner.learnParameters(model))
        assert learner.EMnbrIterations() == iterations
        return taken

    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "cases.csv"), index=False, na_rep="?")
        return (seconds(path, 3) - seconds(path, 1)) / 2
