"""A general program gives the answers of a pattern's own, and is used only where it pays."""

import math
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lazy_einsum as le
from lazy_einsum.planning.costs import assuming
from tests import strategies
from tests.costs import GENERAL, PRUNED_ROWS, SPECIALISED
from tests.enumeration import Enumeration, assert_agrees, assert_close
from tests.networks import bnlearn, naive_bayes, sampled_evidence
from tests.plans import general_programs, ran_a_general_program


def eager(net, backend):
    """An engine in which the second pattern of each question gets a general program."""
    with assuming(GENERAL):
        return le.Engine(net, backend=backend)


def planning(engine):
    info = engine.cache_info()
    return info.message_hits + info.message_misses


@strategies.examples(0.6)
@given(st.data())
def test_agrees_with_enumeration(backend, data):
    net, _, targets = data.draw(strategies.cases(most_nodes=8))
    engine, fresh = eager(net, backend), le.Engine(net, backend=backend, cache_size=0)
    for _ in range(4):
        evidence = data.draw(strategies.evidence(net))
        assert_agrees(engine, targets, evidence)
        truth = Enumeration(net, evidence)
        if truth.probability:
            best = engine.mpe(evidence)
            assert_close(best.log_probability, math.log(truth.table.max()))
            assert dict(best) == dict(fresh.mpe(evidence))
        else:
            with pytest.raises(le.ImpossibleEvidenceError):
                engine.mpe(evidence)


ASKS = {
    "every marginal": lambda engine, case, _: engine.query(None, case).to_numpy(),
    "one target": lambda engine, case, _: engine.query("BP", case).to_numpy(),
    "any targets": lambda engine, case, names: engine.query(names, case).to_numpy(),
    "probability": lambda engine, case, _: engine.log_probability(case),
    "mpe": lambda engine, case, _: engine.mpe(case).log_probability,
}


@pytest.mark.parametrize("ask", ASKS.values(), ids=ASKS)
def test_a_stream_of_new_patterns_stops_being_planned(backend, ask):
    net, random = bnlearn("alarm"), np.random.default_rng(0)
    engine, classic = le.Engine(net, backend=backend), le.Engine(net, cache_size=0)
    planned = []
    for seed in range(80):
        case, names = sampled_evidence(net, 0.15, seed), [*map(str, random.choice(list(net), 3))]
        case[next(iter(case))] = {next(iter(case.values()))}  # a likelihood
        before = planning(engine)
        assert_close(ask(engine, case, names), ask(classic, case, names))
        planned.append(planning(engine) > before)
    assert planned[0]
    # NumPy cannot keep a target out of the sums, and plans for one quickly.
    assert not any(planned[10:]) or (backend, ask) == ("numpy", ASKS["one target"])
    assert engine.cache_info()[:2] == (0, 80)


def test_a_pattern_is_a_miss_then_a_hit_and_earns_its_own_program(backend):
    engine = le.Engine(bnlearn("alarm"), backend=backend)
    for seed in range(30):
        case = sampled_evidence(engine.net, 0.15, seed)
        first = engine.query(None, case).to_numpy()
    before = engine.cache_info()
    engine.query(None, case)
    assert ran_a_general_program(engine)
    assert engine.cache_info() == before._replace(hits=1)
    assert engine.explain(None, case).flops == le.Engine(engine.net).explain(None, case).flops
    for _ in range(2000):
        last = engine.query(None, case).to_numpy()
    assert engine.explain(None, case).cached
    assert engine.cache_info()[:2] == (2001, 30)
    assert_close(first, last)


def test_patterns_that_all_come_back_are_planned_at_once():
    engine = le.Engine(bnlearn("insurance"), backend="numba")
    for seed in range(12):
        case = sampled_evidence(engine.net, 0.15, seed)
        engine.query(None, case)
        assert not ran_a_general_program(engine)
        for _ in range(300):
            engine.query(None, case)


def test_pruning_leaves_less_arithmetic_as_the_evidence_grows():
    engine = eager(bnlearn("water"), "numba")
    assert not engine.explain().general
    cases = [sampled_evidence(engine.net, share, 0) for share in (0.1, 0.5, 0.8)]
    for case in cases:
        engine.query(None, case)
    reports = [engine.explain(None, case) for case in cases]
    (whole, few), (_, half), (_, most) = (report.general["multiply-adds"] for report in reports)
    assert whole > few > 10 * half > 100 * most > 0
    assert f"leaves {reports[2].general['steps'][1]} of" in str(reports[2])
    assert most < 5 * reports[2].flops


def test_a_pattern_that_pruning_leaves_too_large_is_planned():
    net = bnlearn("water")
    with assuming(GENERAL):
        engine = le.Engine(net, backend="numba", memory_limit=2**21)
    for seed, share in enumerate([0.6, 0.6, 0.04, 0.6]):
        case, before = sampled_evidence(net, share, seed), planning(engine)
        found = engine.query(None, case).to_numpy()
        assert (planning(engine) > before) == (seed < 3)
        assert_close(found, le.Engine(net).query(None, case).to_numpy())


@pytest.mark.parametrize("name", ["alarm", "win95pts", "insurance"])
def test_every_question_is_pruned_to_the_answer_of_its_own_plan(name):
    net, random = bnlearn(name), np.random.default_rng(0)
    engine = eager(net, "numba")
    with assuming(SPECIALISED):
        planned = le.Engine(net, backend="numpy")
    for seed in range(9):
        case = sampled_evidence(net, 0.1 * seed, seed)
        for v in [*case][::3] if seed % 3 else ():
            weights = dict(zip(net[v].states, 3 * random.random(9), strict=False))
            case[v] = le.do(case[v]) if seed % 3 == 1 else weights
        a, b, c = map(str, random.choice(list(net), 3, replace=False))
        for ask in (
            lambda e, case=case: e.query(None, case).to_numpy(),
            lambda e, case=case, a=a: e.query(a, case).to_numpy(),
            lambda e, case=case: e.log_probability(case),
            lambda e, case=case, names=(a, b, c): np.asarray(e.joint(names, case)),
            lambda e, case=case, a=a, b=b: np.nan_to_num(e.conditional(a, b, case)),
            lambda e, case=case: e.mpe(case).log_probability,
            lambda e, case=case, a=a, b=b: e.sensitivity(a, net[a].states[0], case)[b],
        ):
            np.testing.assert_allclose(ask(engine), ask(planned), rtol=1e-9, atol=1e-14)
    assert len(general_programs(engine)) == 4


def test_ties_break_alike_on_every_executor_and_after_any_history():
    net = bnlearn("win95pts")  # It has many equal entries.
    used = le.Engine(net, backend="numba")
    for seed in range(12):
        case = sampled_evidence(net, 0.2, seed)
        assert dict(used.mpe(case)) == dict(le.Engine(net, backend="numpy").mpe(case))


@pytest.mark.parametrize("signs", [30, 38, 50, 70])
@pytest.mark.parametrize("model", [GENERAL, SPECIALISED, PRUNED_ROWS])
def test_a_tiny_posterior_keeps_its_digits(backend, model, signs):
    rows = [[1e-8, 1 - 1e-8], [1e-4, 1 - 1e-4], [0, 1]]
    nodes = [le.Node(f"s{i}", ["yes", "no"], rows, ["ill"]) for i in range(signs)]
    net = le.BayesianNetwork([le.Node("ill", ["a", "b", "c"], [0.25, 0.25, 0.5]), *nodes])
    with assuming(model):
        engine = le.Engine(net, backend=backend)
    for count in signs - 1, signs:
        case, expected = {node.name: "yes" for node in nodes[:count]}, [1e-4**count, 1, 0]
        for found in (
            engine.query("ill", case)["ill"],
            engine.query(None, case)["ill"],
            engine.joint(["ill"], case),
            engine.query_batch([case, {}] * 20, "ill")["ill"][0],
        ):
            np.testing.assert_allclose(np.asarray(found), expected, rtol=1e-9)


def test_underflow_and_impossible_evidence(backend):
    certain = le.Node("certain", ["a", "b"], np.eye(2), ["class"])
    engine = eager(le.BayesianNetwork([*naive_bayes(800).values(), certain]), backend)
    for name in "x0", "x1":
        engine.query(["class", "x5"], {name: "a"})
    assert ran_a_general_program(engine)
    evidence = {f"x{i}": "ab"[i % 2] for i in range(799)}
    assert_close(engine.query(["class", "x5"], evidence)["class"], [0.9, 0.1])
    with pytest.raises(le.ImpossibleEvidenceError, match="certain=b"):
        engine.query(["class", "x5"], {"class": "a", "certain": "b"})


def test_a_likelihood_on_a_variable_with_one_state_counts(backend):
    net = le.BayesianNetwork([le.Node("a", ["only"], [1.0]), le.Node("b", ["x", "y"], [0.2, 0.8])])
    engine = eager(net, backend)
    engine.log_probability({"b": "y"})
    for weight in 0.3, 3.0:
        found = engine.log_probability({"a": {"only": weight}, "b": "x"})
        assert ran_a_general_program(engine)
        assert_close(found, math.log(0.2 * weight))


def test_a_request_that_two_threads_encode_stays_alive_for_both():
    """The loop read freed memory when the second thread's copy took the place of the first's."""
    pytest.importorskip("numba")
    engine = eager(le.example("asia"), "numba")
    for name in "smoke", "xray", "dysp":
        engine.query(None, {name: "yes"})
    request = engine._marginals(None).request
    first = weakref.ref(request.words)
    request.words = request.words.copy()
    assert first() is not None
