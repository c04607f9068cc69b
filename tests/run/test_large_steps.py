"""Large steps: as products of matrices, on several threads, and rescaled."""

import io
import itertools
import math
import signal
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum._util import progress
from lazy_einsum.planning.costs import DEFAULT, assuming
from lazy_einsum.planning.program import Operation, Sizes, labels_of
from lazy_einsum.run.contractions import contract_logarithms, contraction
from tests.costs import SLICED
from tests.enumeration import Enumeration, assert_agrees, assert_close
from tests.networks import grid, naive_bayes, sampled_evidence
from tests.plans import queries


def random_step(random, maximise):
    """Some 2**18 multiply-adds over short axes, on operands in any order in memory."""
    sizes = []
    while math.prod(sizes) < 2**18:
        sizes.append(int(random.choice([2, 2, 3, 5])))
    # In the left operand, the right, and the result.
    kinds = [(1, 1, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 0, 0)]
    where = [kinds[k] for k in random.choice(5, len(sizes), p=random.dirichlet([1] * 5))]
    where[0] = kinds[random.integers(2)]
    masks = [sum(place[i] << label for label, place in enumerate(where)) for i in range(3)]
    shapes = [[sizes[label] for label in labels_of(mask)] for mask in masks]
    operands = []
    for shape in shapes[:2]:
        order = random.permutation(len(shape))
        array = random.random([shape[i] for i in order]).transpose(np.argsort(order))
        array[array < 0.1] = 0
        operands.append(array)
    a, b, size = map(math.prod, shapes)
    return Operation(*masks, size, a + b, math.prod(sizes), maximise, Sizes(sizes)), *operands


@pytest.mark.parametrize("kind", ["plain", "logarithms", "maximum"])
def test_a_large_step_equals_the_sum_of_its_terms(kind):
    random = np.random.default_rng(0)
    for _ in range(25):
        step, a, b = random_step(random, kind == "maximum")
        every = labels_of(step.left | step.right)
        terms = np.einsum(a, labels_of(step.left), b, labels_of(step.right), every)
        summed = tuple(label for label in every if not step.scope >> label & 1)
        expected = terms.max(summed) if step.maximise else terms.sum(summed)
        if kind == "plain":
            found = contraction(step.left, step.right, step.scope, True)(a, b)
        else:
            with np.errstate(divide="ignore"):
                found = np.exp(contract_logarithms(step, DEFAULT, np.log(a), np.log(b)))
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.fixture
def pausing():
    """The compiled loop gives Python a turn after every block of a step."""
    with assuming(DEFAULT._replace(turn=0)):
        yield


@pytest.fixture
def rescaled():
    with assuming(DEFAULT._replace(rescaling=0)):
        yield


def kinds_of_number(engine):
    runners = (runner for query in queries(engine) for runner in query.runners)
    return {executor.numbers for runner in runners for executor in runner._executors.values()}


def test_steps_that_pause_agree_with_enumeration(backend, pausing):
    net = grid(3, states=4)
    for seed in range(3):
        engine, evidence = le.Engine(net, backend=backend), sampled_evidence(net, 0.1, seed)
        assert_agrees(engine, ["x1_1", "x2_2"], evidence)
        best = Enumeration(net, evidence).table.max()
        assert_close(engine.mpe(evidence).log_probability, math.log(best))


def test_any_number_of_threads_gives_the_same_bits(backend, monkeypatch):
    net, evidence, answers, started = grid(4, states=5), {"x3_3": "a"}, set(), []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: (started.append(t), start(t)))
    for cores in 1, 2, 5:
        with assuming(SLICED._replace(cores=cores)):
            engine = le.Engine(net, backend=backend)
        answers.add(engine.query(None, evidence).to_numpy().tobytes())
        assert bool(started) == (cores > 1)
    assert len(answers) == 1
    assert not any(thread.is_alive() for thread in started)


def ring(count, strength):
    """Neighbours differ, with weight `strength`. An odd ring is frustrated, so its sum is tiny."""
    table = [[1 / strength, 1], [1, 1 / strength]]
    names = [f"x{i}" for i in range(count)]
    factors = [(pair, table) for pair in itertools.pairwise([*names, names[0]])]
    return le.MarkovNetwork({name: ["a", "b"] for name in names}, factors)


def test_rescaling_spares_logarithms(backend, rescaled):
    engine = le.Engine(naive_bayes(1202), backend=backend)
    evidence = {f"x{i}": "ab"[i % 2] for i in range(1201)}
    assert_close(engine.query("class", evidence)["class"], [0.9, 0.1])
    assert_close(engine.log_probability(evidence), math.log(0.5) + 600 * math.log(0.09))
    assert kinds_of_number(engine) == {"plain", "rescaled"}
    # The sum is the trace of the table's power, whose eigenvalues are 1.5 and -0.5.
    engine = le.Engine(ring(1501, 2), backend=backend)
    assert_close(engine.log_partition(), 1501 * math.log(1.5))
    assert kinds_of_number(engine) == {"rescaled"}
    with pytest.raises(le.ImpossibleEvidenceError):
        le.Engine(le.example("asia"), backend=backend).query(
            "dysp", {"lung": "yes", "either": "no"}
        )


def test_entries_too_far_apart_for_one_scale_go_to_logarithms(backend, rescaled):
    engine = le.Engine(naive_bayes(1202), backend=backend)
    evidence = {f"x{i}": "a" if i <= 600 else "b" for i in range(1201)}
    assert_close(engine.query("class", evidence)["class"], [0.9, 0.1])
    engine = le.Engine(ring(5, 1e250), backend=backend)
    assert_close(engine.log_partition(), math.log(10) - 250 * math.log(10))


def test_a_weight_that_underflows_is_not_taken_for_a_zero(backend, rescaled):
    evidence = {"lung": {"yes": 1e-170, "no": 1e170}, "either": "yes", "tub": "no"}
    engine = le.Engine(le.example("asia"), backend=backend)
    assert_close(engine.log_probability(evidence), math.log(0.055 * 0.9896) - 170 * math.log(10))
    engine = le.Engine(naive_bayes(401), backend=backend)
    evidence = {f"x{i}": "b" for i in range(400)} | {"class": {"a": 1e170, "b": 1e-170}}
    assert_close(engine.query("class", evidence)["class"], [0, 1])


@pytest.mark.parametrize("closed", [False, True])
def test_standard_error_need_not_be_a_working_file(monkeypatch, closed):
    stream = io.StringIO()
    stream.close()
    monkeypatch.setattr(sys, "stderr", stream if closed else SimpleNamespace(write=len))
    assert len(le.Engine(le.example("asia")).sample(2)["lung"]) == 2


def test_long_rows_and_sensitivity_show_a_bar_too(capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with assuming(DEFAULT._replace(long_row=0)):
        engine = le.Engine(grid(9, states=4))
    rows = [{"x8_8": {"a", "b"}}, {"x8_8": {"b", "c"}}]
    engine.query_batch(rows, "x0_0", progress=False)
    assert not capsys.readouterr().err
    engine.query_batch(rows, "x0_0")
    assert "Propagating" in capsys.readouterr().err
    tasks, working = [], progress.working
    monkeypatch.setattr(progress, "working", lambda *task: tasks.append(task) or working(*task))
    engine.sensitivity("x0_0", "a", rows[0])
    assert max(task[-1] for task in tasks if task[1:]) > engine.explain("x0_0", rows[0]).flops


def test_a_long_query_shows_a_bar_only_where_someone_watches(backend, capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    engine = le.Engine(grid(9, states=4), backend=backend)
    engine.query(None, {"x8_8": "a"})
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    engine.query(None, {"x8_8": "b"})
    out, err = capsys.readouterr()
    assert not out
    assert "Propagating" in err


def test_ctrl_c_stops_a_run_on_several_threads_and_the_engine_still_answers(backend, monkeypatch):
    with assuming(SLICED._replace(turn=0)):
        engine = le.Engine(grid(3, states=4), backend=backend)
    evidence, threads, pressed = {"x2_2": "a"}, threading.active_count(), threading.Event()
    working = progress.working

    def interrupt(task, *total):
        if total and threading.current_thread() is threading.main_thread():
            pressed.set()
            signal.raise_signal(signal.SIGINT)
        pressed.wait(0.1 * len(total))  # Or the other threads might leave no slice for this one.
        return working(task, *total)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(progress, "working", interrupt)
            with pytest.raises(KeyboardInterrupt):
                engine.query(None, evidence)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() == threads
    assert_agrees(engine, ["x0_0"], evidence)


def test_the_compiled_loop_can_be_stopped_within_a_step(pausing, monkeypatch):
    engine, evidence = le.Engine(grid(6, states=5), backend="numba"), {"x5_5": "a"}
    expected = le.Engine(engine.net, backend="numpy").log_probability(evidence)
    engine.log_probability({"x5_5": "b"})
    (program,) = queries(engine)[0].programs

    def interrupt(done):
        if done not in program.flops_before.values():
            raise KeyboardInterrupt

    engine.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(progress, "at", interrupt)
        with pytest.raises(KeyboardInterrupt):
            engine.log_probability(evidence)
    assert_close(engine.log_probability(evidence), expected)
