"""Paths through the compiled executor that small random networks do not reach."""

import _thread
import signal
import threading

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.run.kernels.encoding import BLAS, DOTTED, LONG_SUM, REGISTER, STEP
from lazy_einsum.run.loader import LOADER
from tests.enumeration import assert_close
from tests.networks import grid
from tests.plans import queries
from tests.strategies import random_table


def test_large_products_go_to_blas_between_small_steps():
    random, size = np.random.default_rng(0), 200
    states, square = range(size), [random_table(random, [size, size]) for _ in range(3)]
    first = random_table(random, [2, size])
    nodes = [le.Node("e", ["y", "n"], [0.5, 0.5]), le.Node("a", states, first, "e")]
    nodes += [le.Node(n, states, t, p) for n, t, p in zip("bcd", square, "abc", strict=True)]
    engine = le.Engine(le.BayesianNetwork(nodes), backend="numba")
    for row, state in (0, "y"), (1, "n"), (1, "n"):
        expected = first[row][:, None] * np.linalg.multi_dot(square)
        assert_close(engine.joint(["a", "d"], {"e": state}), expected)
    (executor,) = queries(engine)[0].runners[0]._executors.values()
    assert BLAS in executor.steps["kind"]


@pytest.mark.parametrize("lanes", [3, 4, 5, 6])
@pytest.mark.parametrize(("summed", "passes"), [((5, 11), 1), ((9, 11), 9)])
def test_long_sums_are_right_for_any_count_of_lanes(lanes, summed, passes):
    random = np.random.default_rng(0)
    x, y = random.random([lanes, *summed]), random.random(summed)
    variables = {name: range(size) for name, size in zip("abc", x.shape, strict=True)}
    net = le.MarkovNetwork(variables, [([*"abc"], x), ([*"bc"], y)])
    engine = le.Engine(net, backend="numba", optimize="optimal")
    expected = np.einsum("abc,bc->a", x, y)
    assert_close(engine.joint(["a"]), expected / expected.sum())
    (executor,) = queries(engine)[0].runners[0]._executors.values()
    steps = executor.steps
    assert passes in steps["passes"][(steps["kind"] == DOTTED) & (steps["terms"] >= LONG_SUM)]


@pytest.fixture
def interruptible():
    # A job in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_an_interrupted_query_leaves_the_engine_right(backend):
    engine = le.Engine(grid(14), backend=backend)
    cases = [{f"x13_{column}": state for column in range(14)} for state in "ab"]
    expected = [engine.query(None, case).to_numpy() for case in cases]

    def until_interrupted():
        threading.Timer(0.02, _thread.interrupt_main).start()
        while True:
            for case in cases:
                engine.query(None, case)

    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            until_interrupted()
        assert_close([engine.query(None, case).to_numpy() for case in cases], expected)


def test_a_kernel_refuses_arguments_that_it_would_misread():
    le.Engine(le.BayesianNetwork([]), backend="numba")
    trace = LOADER.library.trace_maximum
    steps, registers, longs = np.zeros(0, STEP), np.zeros(2, REGISTER), np.zeros(4, np.int64)
    tables = np.zeros((4, 2), np.int32)
    assert trace(steps, tables[0], registers, longs) is None
    for wrong in longs, tables, tables[:, 0]:
        with pytest.raises(TypeError, match="argument 1"):
            trace(steps, wrong, registers, longs)
    with pytest.raises(IndexError):
        trace(steps, tables[0], registers)


def fork(tables):
    """a -> b and a -> c, and their joint distribution."""
    a, b, c = map(np.array, tables)
    nodes = [le.Node("a", range(len(a)), a)]
    nodes += [le.Node(name, range(t.shape[1]), t, "a") for name, t in (("b", b), ("c", c))]
    return le.BayesianNetwork(nodes), np.einsum("a,ab,ac->abc", a, b, c)
