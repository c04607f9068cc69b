"""The search for arcs, held to plain counting and to networks that are known."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lazy_einsum as le
from lazy_einsum.learning.structure.scores import Sample, Scores
from lazy_einsum.learning.structure.search import Limits, ScoredGraph
from tests.networks import bnlearn, chain

SPRINKLER = le.example("sprinkler")


def drawn(net, rows, seed=0, missing=0.0):
    frame = pd.DataFrame(le.Engine(net).sample(rows, seed=seed))
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < missing)


def arcs(net):
    return {(parent, name) for name, node in net.items() for parent in node.parents}


def equivalence_class(net):
    """The arcs without directions, and the pairs of unjoined parents."""
    joined = set(map(frozenset, arcs(net)))
    pairs = ((n, frozenset(two)) for n in net for two in itertools.combinations(net[n].parents, 2))
    return joined, {(name, two) for name, two in pairs if two not in joined}


def family_bic(rows, weights, sizes, child, parents, cases=None):
    joint, given = Counter(), Counter()
    for row, weight in zip(rows, weights, strict=True):
        joint[tuple(row[v] for v in parents), row[child]] += weight
        given[tuple(row[v] for v in parents)] += weight
    likelihood = sum(n * math.log(n / given[states]) for (states, _), n in joint.items() if n)
    parameters = (sizes[child] - 1) * math.prod(sizes[v] for v in parents)
    return likelihood - parameters * math.log(cases or sum(weights)) / 2


def bic(frame, pairs):
    total, sizes = 0.0, frame.nunique().to_dict()
    for child in frame:
        parents = [parent for parent, other in pairs if other == child]
        counts = frame.value_counts([*parents, child]).reset_index()
        total += family_bic(counts.to_dict("records"), counts["count"], sizes, child, parents)
    return total


@given(st.integers(0, 2**32), st.sampled_from([2, 255, 256, 700]), st.sampled_from([0, 0.3, 1]))
def test_scores_are_those_of_plain_counting(seed, rows, forcing):
    random = np.random.default_rng(seed)
    sizes = random.choice([1, 2, 3, 9, 20], 5).tolist()
    # Skewed, so that some counts pass what a byte holds.
    codes = np.array([random.choice(n, rows, p=random.dirichlet([0.3] * n)) for n in sizes], "i4")
    parents = tuple(v for v in range(1, 4) if random.random() < 0.5)
    forced = random.random(codes.shape) < forcing
    sample = Sample(codes, sizes, None, forced if forcing else None)
    uneven, resamples = random.uniform(1, 5, rows), random.multinomial(rows, [1 / rows] * rows, 4)
    every = Scores(sample), Scores(sample._replace(weights=uneven)), Scores(sample, resamples * 1.0)
    each = zip(itertools.chain(*every), [np.ones(rows), uneven, *resamples], strict=True)
    for scores, weights in each:
        own, gains, order = scores.bic(0, parents)
        counted = codes.T.tolist(), weights * ~forced[0], sizes, 0
        assert own == pytest.approx(family_bic(*counted, parents, sum(weights)), abs=1e-7)
        for v in range(1, 5):
            changed = family_bic(*counted, {*parents} ^ {v}, sum(weights))
            assert own + gains[v] == pytest.approx(changed, abs=1e-7)
        assert all(gains[a] > gains[b] - 1e-6 for a, b in itertools.pairwise(order))


@given(st.integers(0, 2**32))
def test_each_move_is_the_best_that_is_allowed(seed):
    random, count = np.random.default_rng(seed), 6
    codes = (random.random((count, 60)) < random.random(60)).astype("i4")
    scores, pairs = Scores(Sample(codes, [2] * count, None)), [*itertools.permutations(range(6), 2)]
    barred = {pair for pair in pairs[1:] if random.random() < 0.2}
    bits = [sum(1 << u for v, u in barred if v == child) for child in range(count)]
    limits = Limits([(1,), *[()] * 5], bits, 2)
    graph = ScoredGraph(scores, limits, limits.required)

    def score(arcs):
        parents = [tuple(sorted(u for v, u in arcs if v == child)) for child in range(count)]
        allowed = (0, 1) in arcs and not arcs & barred and max(map(len, parents)) <= 2
        if not (allowed and nx.is_directed_acyclic_graph(nx.DiGraph(arcs))):
            return -math.inf
        return sum(scores.bic(child, own)[0] for child, own in enumerate(parents))

    for _ in range(12):
        now = {(v, u) for v, own in enumerate(graph.parents) for u in own}
        tabu = {pair for pair in pairs if random.random() < 0.3}
        moves = [{arc} for arc in pairs if arc not in tabu]
        moves += [{arc, arc[::-1]} for arc in now - tabu]
        best = max(score(now ^ move) for move in moves)
        _, move = graph.best_move(tabu, [0] * count, 0, -math.inf)
        assert (score(now ^ {*move}) if move else -math.inf) == pytest.approx(best)
        for arc in move:
            graph.toggle(*arc)
        if random.random() < 0.2:
            graph.isolate([int(random.integers(count))])


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("truth", [SPRINKLER, chain(6, 0.8)], ids=["sprinkler", "chain"])
def test_a_known_network_is_recovered(truth, missing):
    learnt = le.learn(drawn(truth, 4_000, missing=missing)).net
    assert equivalence_class(learnt) == equivalence_class(truth)


def test_a_long_table_gives_arcs_too_weak_for_a_part_of_it():
    # The arc gains 2 × 0.004² for each case: 8 in all, and 1.6 in 50,000, against a cost of 6.2.
    counts = [63_000, 62_000, 62_000, 63_000]
    cases = {"a": np.repeat([0, 0, 1, 1], counts), "b": np.repeat([0, 1, 0, 1], counts)}
    assert len(arcs(le.learn(cases).net)) == 1


def test_it_finds_the_best_of_all_graphs_on_three_variables():
    frame = drawn(le.example("asia"), 500)[["smoke", "bronc", "dysp"]]
    pairs = list(itertools.permutations(frame, 2))
    graphs = (some for count in range(4) for some in itertools.combinations(pairs, count))
    best = max(bic(frame, g) for g in graphs if nx.is_directed_acyclic_graph(nx.DiGraph(g)))
    assert bic(frame, arcs(le.learn(frame).net)) == pytest.approx(best)


def test_it_scores_as_well_as_the_true_arcs_of_alarm():
    frame = drawn(bnlearn("alarm"), 20_000)
    assert bic(frame, arcs(le.learn(frame).net)) >= bic(frame, arcs(bnlearn("alarm")))


@pytest.mark.parametrize("weight", [None, 300], ids=["rows", "counts"])
def test_gaps_make_up_no_arcs(weight):
    cells = [0, 0, 1, None]
    rows = pd.DataFrame(list(itertools.product(cells, repeat=3)), columns=list("abc"))
    if weight:
        assert not arcs(le.learn(rows, weights=[weight] * len(rows)).net)
    else:
        assert not arcs(le.learn(pd.concat([rows] * 50)).net)


def test_weights_stand_for_repeated_rows():
    frame = drawn(le.example("asia"), 2_000)
    counted = le.learn(frame.value_counts().reset_index(), weights="count").net
    assert counted == le.learn(frame).net


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_weights_near_the_largest_float_do_not_stop_the_search():
    assert le.learn({"a": ["x", "y"], "b": ["x", "y"]}, weights=[1e306, 1e306]).cases == 2e306


def test_the_seed_decides_ties_and_nothing_else_does():
    frame = drawn(chain(2), 200, missing=0.1)
    assert le.learn(frame, seed=3).net == le.learn(frame, seed=3).net
    directions = {tuple(arcs(le.learn(frame, seed=seed).net)) for seed in range(8)}
    assert directions == {(("x0", "x1"),), (("x1", "x0"),)}


@pytest.mark.parametrize(("seed", "most"), [(seed, 1 + seed % 3) for seed in range(9)])
def test_the_limits_are_kept(seed, most):
    frame, random = drawn(le.example("asia"), 300, seed), np.random.default_rng(seed)
    order = random.permutation(list(frame)).tolist()
    required = set(itertools.pairwise(order[:4]))
    forbidden = {
        arc for arc in itertools.permutations(frame, 2) if random.random() < 0.3
    } - required
    net = le.learn(frame, required=required, forbidden=forbidden, max_parents=most, seed=seed).net
    assert required <= arcs(net)
    assert not forbidden & arcs(net)
    assert max(len(node.parents) for node in net.values()) <= most


def test_a_bar_counts_the_moves(capsys):
    le.learn(drawn(SPRINKLER, 100), progress=True)
    assert " moves" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(4))
def test_no_arc_runs_to_an_earlier_tier(seed):
    frame, tiers = drawn(le.example("asia"), 1_000), [["dysp", "xray"], "either", ["lung", "bronc"]]
    rank = {"dysp": 0, "xray": 0, "either": 1, "lung": 2, "bronc": 2}
    found = arcs(le.learn(frame, tiers=tiers, seed=seed).net)
    assert all(rank[u] <= rank[v] for u, v in found if u in rank and v in rank)
    assert {("dysp", "bronc"), ("xray", "either")} <= found
    assert any("smoke" in arc for arc in found)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("forced", ["x0", "x1"])
def test_experiments_orient_an_arc(forced, missing):
    net = chain(2, 0.85)
    trials = [
        pd.DataFrame(le.Engine(net).sample(250, {forced: le.do(state)}, seed=at)).assign(
            **{forced: [le.do(state)] * 250}
        )
        for at, state in enumerate(
            net[forced].states[:1] * 2 if forced == "x0" else net["x1"].states
        )
    ]
    frame = pd.concat([drawn(net, 500, missing=missing), *trials], ignore_index=True)
    for seed in range(6):
        assert arcs(le.learn(frame, seed=seed).net) == {("x0", "x1")}


def test_a_wide_table_is_refused_at_once():
    wide = dict.fromkeys(range(5_001), np.arange(2))
    with pytest.raises(le.OptionError, match="at most 5,000 columns"):
        le.learn(wide)
