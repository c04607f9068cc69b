"""`bootstrap` and `Ensemble`, held to closed forms and to simulation."""

import math
import pickle

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.learning import ensemble as module
from lazy_einsum.learning.structure import study
from tests.enumeration import assert_close
from tests.learning.structure.test_learn import as_dask, pets
from tests.learning.structure.test_search import arcs, drawn
from tests.networks import bnlearn

ASIA, YN = le.example("asia"), ["yes", "no"]
WIDE = le.Node("x", range(1_000), [1e-3] * 1_000)
LARGE = le.BayesianNetwork([WIDE, le.Node("y", WIDE.states, np.eye(1_000), ["x"], experience=1)])


def pair(ill=0.3, sign=(0.8, 0.1), **fields):
    rows = [[p, 1 - p] for p in sign]
    first = le.Node("ill", YN, [ill, 1 - ill])
    return le.BayesianNetwork([first, le.Node("sign", YN, rows, ["ill"], **fields)])


def of_graphs(*graphs):
    def node(name, graph):
        parents = [arc[0] for arc in graph.split() if arc[1] == name]
        return le.Node(name, YN, np.full([2] * (len(parents) + 1), 0.5), parents)

    return le.Ensemble(le.BayesianNetwork(node(v, graph) for v in "abcd") for graph in graphs)


def test_strengths_are_shares_of_the_networks():
    found = of_graphs("ab bc", "ab", "ba cd", "cd")
    assert found.strengths == {("a", "b"): 0.5, ("c", "d"): 0.5, ("b", "c"): 0.25, ("b", "a"): 0.25}
    assert found.strengths["a", "d"] == 0
    with pytest.raises(KeyError):
        found.strengths["a", "z"]
    frame = found.to_frame().set_index(["from", "to"])
    assert list(frame) == ["strength", "direction"]
    assert_close(
        frame.loc[[("a", "b"), ("b", "a"), ("d", "c")]], [[0.75, 2 / 3], [0.75, 1 / 3], [0.5, 0]]
    )
    assert found.averaged() == [("a", "b")]
    assert found.averaged(0.25) == [("a", "b"), ("c", "d")]
    assert of_graphs("").to_frame().shape == (0, 4)


def test_the_averaged_arcs_have_no_cycle():
    turned = of_graphs(*["ab bc ac"] * 2, *["ab ca cb"] * 2, *["bc ca ba"], "ab bc")
    assert of_graphs("ab bc", "ab ca", "bc ca", "ab bc").averaged(0.4) == [("a", "b"), ("b", "c")]
    assert set(turned.averaged()) == {("a", "b"), ("b", "c"), ("a", "c")}


@pytest.mark.parametrize("missing", [0, 0.1])
def test_each_network_is_what_learn_finds_in_its_resample(missing):
    frame = drawn(le.example("sprinkler"), 600, missing=missing)
    options = {"tiers": list(le.example("sprinkler")), "prior": 1}
    found = le.bootstrap(frame, 8, seed=1, **options)
    rows = frame.groupby(list(frame), dropna=False, sort=False).size().reset_index(name="n")
    for net, seed in zip(found.nets, np.random.default_rng(1).integers(2**63, size=8), strict=True):
        weights = np.random.default_rng(seed).multinomial(600, rows["n"] / 600)
        resample = rows[list(frame)]
        given = arcs(net) if missing else None  # The draws in the gaps are the search's own.
        twin = le.learn(resample, given, weights=weights, **options).net
        assert arcs(net) == arcs(twin)
        assert le.Engine(net).query().to_numpy() == pytest.approx(
            le.Engine(twin).query().to_numpy(), abs=1e-3
        )


def test_a_true_link_is_strong_and_noise_is_weak():
    frame = drawn(pair(), 500).assign(noise=np.random.default_rng(1).random(500))
    found = le.bootstrap(frame, 100)
    assert [{*arc} for arc in found.averaged(0.2)] == [{"ill", "sign"}]
    assert 0.3 < found.strengths["ill", "sign"] < 0.7  # Both directions fit alike.
    assert len({(net["noise"].edges, net["noise"].values) for net in found.nets}) == 1


def test_weights_are_resampled_as_the_cases_that_they_stand_for():
    found = le.bootstrap({"x": YN}, 1_000, weights=[700, 300], prior=0).query("x")["x"][:, 0]
    assert (found.mean(), found.std()) == pytest.approx((0.3, math.sqrt(0.21 / 1_000)), rel=0.05)


def test_hidden_states_keep_their_meaning():
    random = np.random.default_rng(0)
    kinds = random.random(500) < 0.25
    cases = {name: random.random(500) < np.where(kinds, 0.9, 0.1) for name in "abcd"}
    found = le.bootstrap(cases, 10, arcs=[("kind", v) for v in cases], hidden={"kind": 2})
    assert np.ptp(found.query("kind")["kind"][:, 0]) < 0.2


def test_other_processes_find_the_same(monkeypatch, tmp_path):
    drawn(ASIA, 300).to_csv(frame := tmp_path / "asia.csv", index=False)
    here = le.bootstrap(frame, 12)
    nets = here.nets
    monkeypatch.setattr(module, "_SECONDS_TO_SHARE", 0)
    monkeypatch.setattr(module, "cores", lambda: 2)
    assert le.bootstrap(frame, 12).nets == nets
    assert pickle.loads(pickle.dumps(le.bootstrap(frame, 1))).nets == nets[:1]


@pytest.mark.parametrize("weights", [None, 300.0, 0.77])
def test_no_score_depends_on_which_resamples_are_rated_together(weights, monkeypatch):
    """The clock decides which those are, and a last digit can decide a tie."""
    rated = []

    def climb(search, scores, start):
        own, changed = scores.log_likelihoods(0, (1, 2, 3, 4), count=6)
        rated.append((own[0], *changed[0], scores.cases))
        return start

    monkeypatch.setattr(study.Search, "climb", climb)
    for together in 6, 1:
        monkeypatch.setattr(study, "_TOGETHER", together)
        le.bootstrap(drawn(bnlearn("child"), 301), 6, weights=weights and np.full(301, weights))
    assert rated[:6] == rated[6:]


def test_a_bad_progress_is_refused_before_the_work():
    with pytest.raises(le.OptionError, match="progress must be"):
        le.bootstrap(pets(), 2, progress=3)


def test_a_query_has_a_row_for_each_network_and_shares_plans():
    found, evidence = le.bootstrap(pets(), 12), {"mass": 9.5}
    result = found.query(iter(["pet", "mass"]), evidence)
    for row, net in enumerate(found.nets):
        engine = le.Engine(net)
        assert_close(result["pet"][row], engine.query("pet", evidence).to_numpy())
        assert_close(result.mean("mass")[row], engine.query("mass", evidence)["mass"].mean())
        assert_close(result.log_probability[row], engine.log_probability(evidence))
    assert len(found._engines) == len({frozenset(arcs(net)) for net in found.nets}) < 12


def test_drawn_rows_are_dirichlet_and_the_rest_stay():
    table = [[0.2, 0.8, 0], [0.1, 0.3, 0.6], [0.5, 0.25, 0.25], [0.5, 0.25, 0.25]]
    node = le.Node("y", range(3), table, ["x"], experience=[9, 0, math.nan, 1e-4])
    net = le.BayesianNetwork([le.Node("x", range(4), [0.25] * 4), node])
    nets = le.Ensemble.from_experience(net, 4_000).nets
    tables = np.array([one["y"].table for one in nets])
    assert all(one["x"] == net["x"] for one in nets)
    assert (tables[:, 1:3] == node.table[1:3]).all()
    assert ((tables > 0) == (node.table > 0)).all()
    assert tables.mean(axis=0) == pytest.approx(node.table, abs=0.02)
    assert tables[:, 0, 0].var() == pytest.approx(0.2 * 0.8 / 10, rel=0.05)


@pytest.mark.parametrize("prior", [1, None])
def test_intervals_from_experience_cover_the_truth_at_their_rate(prior):
    random, trials, covered = np.random.default_rng(0), 200, 0
    for _ in range(trials):
        ill, hit, alarm = random.random(3)
        shares = [ill * hit, ill * (1 - hit), (1 - ill) * alarm, (1 - ill) * (1 - alarm)]
        cases = {"ill": np.repeat(YN, 2), "sign": YN * 2}
        net = le.fit(pair(), cases, weights=random.multinomial(100, shares), prior=prior).net
        found = le.Ensemble.from_experience(net, 39, seed=random)
        low, high = found.interval("ill", {"sign": "yes"}, level=0.8)["yes"]
        covered += low <= shares[0] / (shares[0] + shares[2]) <= high
    assert abs(covered / trials - 0.8) < 2.5 * math.sqrt(0.8 * 0.2 / trials)


def test_an_interval_prints_beside_its_median():
    found = le.Ensemble(pair(ill / 20) for ill in range(1, 20)).interval("ill", level=0.8)
    assert found["yes"] == found["YES"] == pytest.approx((0.1, 0.9))
    assert repr(found).splitlines()[:2] == [
        "ill  median  80% interval",
        "yes  0.5000  0.1000 to 0.9000",
    ]


def test_a_bar_counts_the_resamples(capsys):
    le.bootstrap(pets(), 3, progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: le.bootstrap(pets(), 0), le.OptionError, "n must"),
        (lambda: le.bootstrap(pets(), 10**9), le.OptionError, "100,000"),
        (lambda: le.bootstrap(pets(), tier=[]), TypeError, "'tier'"),
        (lambda: le.bootstrap(as_dask(pets(), None), arcs=[]), le.OptionError, "in memory"),
        (lambda: le.Ensemble([]), le.ModelError, "one or more"),
        (lambda: le.Ensemble([ASIA, pair()]), le.ModelError, "same variables"),
        (lambda: le.Ensemble.from_experience(le.learn(pets())), le.ModelError, "not Fit"),
        (lambda: le.Ensemble.from_experience(LARGE, 100_000), le.MemoryLimitError, "lower n"),
        (lambda: of_graphs("").averaged(50), le.OptionError, "threshold"),
        (lambda: of_graphs("").interval("a", level=95), le.OptionError, "level"),
        (lambda: of_graphs("").interval("z"), le.LazyEinsumError, "'z'"),
    ],
)
def test_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
