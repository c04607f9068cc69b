"""Each row's numbers, whichever way it is run."""

import math
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lazy_einsum as le
from lazy_einsum.planning import costs
from tests import strategies
from tests.cases.tables import assert_rows_equal_queries, sampled_rows
from tests.costs import COST_MODELS, SINGLE_ROWS, SPECIALISED, THREADED_ROWS
from tests.enumeration import Enumeration, assert_close
from tests.networks import bnlearn, grid, naive_bayes


@st.composite
def tables(draw):
    net = draw(strategies.networks(most_nodes=8))
    uncertain = draw(st.booleans())
    cells = {
        name: st.none() | strategies.findings(net[name].states, uncertain)
        for name in draw(strategies.names(net, min_size=1, max_size=5))
    }
    rows = draw(st.lists(st.fixed_dictionaries(cells), max_size=6))
    targets = draw(st.none() | strategies.names(net, min_size=1, max_size=3))
    # Repeated, to pass the number of rows that run side by side.
    return net, rows, draw(st.sampled_from([1, 13])), targets


PRICES = COST_MODELS | {
    "free plans, dear rows": SPECIALISED._replace(batched=SINGLE_ROWS.batched),
    "dear plans and rows": SINGLE_ROWS._replace(plan=1e9),
}


@given(table=tables(), prices=st.sampled_from(sorted(PRICES)))
def test_every_row_equals_enumeration_and_the_single_query(backend, prices, table):
    net, rows, repeats, targets = table
    with costs.assuming(PRICES[prices]):
        engine = le.Engine(net, backend=backend)
    result = engine.query_batch(rows * repeats, targets, errors="coerce")
    assert_rows_equal_queries(result, net, rows * repeats, targets, only=range(len(rows)))
    flat = np.hstack(list(result.values()))
    for first, case in enumerate(rows):
        truth = Enumeration(net, case)
        for row in range(first, len(flat), len(rows)):
            assert (row in result.errors) == (truth.probability == 0)
            if truth.probability:
                assert_close(flat[row], truth.marginals(targets))
                assert_close(result.log_probability[row], truth.log_probability)


@pytest.mark.parametrize("name", ["alarm", "insurance", "hepar2", "win95pts", "hailfinder"])
def test_real_networks_need_no_plan_for_each_row(backend, name):
    net = bnlearn(name)
    rows, targets = sampled_rows(net, 200, round(0.3 * len(net)), 0.2), list(net)[-3:]
    engine = le.Engine(net, backend=backend)
    result = engine.query_batch(rows, targets)
    assert engine.cache_info().misses < 10
    assert_rows_equal_queries(result, net, rows, targets, only=range(0, 200, 13))


@pytest.mark.parametrize("cell", ["impossible", "uncertain"])
def test_rows_that_run_alone_need_no_plan_each(backend, cell):
    net = bnlearn("win95pts")
    rows = sampled_rows(net, 100, 20, 0.3)
    for row in rows:
        row["AppOK"] = set() if cell == "impossible" else {"Correct": 0.2, "Incorrect_Corrupt": 3}
    engine = le.Engine(net, backend=backend)
    result = engine.query_batch(rows, ["PrtData"], errors="coerce")
    assert engine.cache_info().misses < 10
    assert len(result.errors) == (100 if cell == "impossible" else 0)
    assert_rows_equal_queries(result, net, rows, ["PrtData"], only=range(0, 100, 9))


def test_a_row_that_underflows_among_rows_that_do_not(backend):
    names = [f"x{i}" for i in range(1201)]
    # 601 witnesses for one state and 600 against leave the odds of a single one.
    torn = {name: "a" if i <= 600 else "b" for i, name in enumerate(names)}
    engine = le.Engine(naive_bayes(1201), backend=backend)
    result = engine.query_batch([{"x0": "b"}, torn, {}, {"x1": "a", "x2": "a"}], "class")
    assert_close(result["class"][:, 0], [0.1, 0.9, 0.5, 81 / 82])
    half = math.log(0.5)
    assert_close(result.log_probability, [half, half + 600 * math.log(0.09), 0, math.log(0.41)])


def test_frequent_patterns_get_their_own_program_on_large_cliques(backend):
    net = grid(7, states=4)
    rows = sampled_rows(net, 60, 25, 0)
    names = list(rows[0])
    for row in rows[::2]:
        row.update(dict.fromkeys(names[:12]))
    for row in rows[1::2]:
        row.update(dict.fromkeys(names[12:]))
    engine = le.Engine(net, backend=backend)
    result = engine.query_batch(rows, ["x6_6"])
    # The common one, and each pattern's. The compiled loop prunes these rows to less than a plan.
    assert engine.cache_info().misses == (3 if backend == "numpy" else 0)
    assert_rows_equal_queries(result, net, rows, ["x6_6"], only=[0, 1, 58, 59])


def test_threads_share_the_rows_unless_memory_is_short(backend):
    net, threads = bnlearn("alarm"), set()
    rows = sampled_rows(net, 100, 11, 0.2) * 5
    with costs.assuming(THREADED_ROWS):
        roomy, tight = (le.Engine(net, backend=backend, memory_limit=n) for n in (2**30, 2**22))
    # It is called in each thread that starts meanwhile.
    threading.setprofile(lambda *_: threads.add(threading.get_ident()) or sys.setprofile(None))
    try:
        alone = tight.query_batch(rows, ["BP"])
        assert not threads
        shared = roomy.query_batch(rows, ["BP"])
        assert threads
    finally:
        threading.setprofile(None)
    assert_close(shared["BP"], np.tile(alone["BP"][:100], (5, 1)))
    assert_rows_equal_queries(shared, net, rows, ["BP"], only=range(0, len(rows), 49))


def test_only_a_large_table_moves_to_numba():
    pytest.importorskip("numba")
    program = """
import lazy_einsum as le
from lazy_einsum.run.loader import LOADER
engine, rows = le.Engine(le.example("asia")), {"smoke": ["yes", "no"], "dysp": ["no", None]}
engine.query_batch(rows)
assert LOADER.library is None
engine.query_batch({name: cells * 100_000 for name, cells in rows.items()}, "lung")
assert LOADER.library is not None
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.fixture
def asia():
    return le.Engine(le.example("asia"))


GOOD, UNKNOWN, IMPOSSIBLE = {"smoke": "yes"}, {"smoke": "maybe"}, {"lung": "yes", "either": "no"}


@pytest.mark.parametrize(
    ("rows", "kind", "message"),
    [
        ([GOOD, UNKNOWN, IMPOSSIBLE], le.EvidenceError, "row 1: 'smoke' has no state 'maybe'"),
        ([GOOD, GOOD, IMPOSSIBLE, UNKNOWN], le.ImpossibleEvidenceError, "row 2: .*either=no"),
        ([{"smoke": set()}, IMPOSSIBLE], le.ImpossibleEvidenceError, "row 0: .*of smoke"),
        ([GOOD, {"smoke": {"yes": 1}}], le.EvidenceError, "row 1: .*missing 'no'"),
        ([GOOD, {"smoke": ["yes"]}], le.EvidenceError, "row 1: .*sequence"),
    ],
)
def test_the_first_bad_row_is_raised(asia, rows, kind, message):
    with pytest.raises(kind, match=message):
        asia.query_batch(rows, "bronc")


def test_coerced_rows_are_listed_and_leave_the_others_right(asia):
    rows = [UNKNOWN, GOOD, IMPOSSIBLE, {"xray": "no"}, UNKNOWN]
    result = asia.query_batch(rows, ["bronc"], errors="coerce")
    assert list(result.errors) == [0, 2, 4]
    assert_rows_equal_queries(result, asia.net, rows, ["bronc"])
    assert "row 2: the evidence is impossible" in repr(result)


def test_a_result_cannot_be_changed_and_can_be_pickled(asia):
    result = asia.query_batch([GOOD], "lung")
    with pytest.raises(ValueError, match="read-only"):
        result["lung"][0, 0] = 1
    frame = result.to_frame()
    frame.iloc[0, 0] = 1
    assert_close(pickle.loads(pickle.dumps(result))["lung"], [[0.1, 0.9]])


def test_the_repr_of_a_large_result_is_short(asia):
    lines = repr(asia.query_batch([GOOD] * 1000)).splitlines()
    assert lines[-2:] == ["... and 990 more rows", "... and 8 more columns"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "ignore"}, "'raise' or 'coerce'"),
        ({"progress": "yes"}, "progress must be"),
        ({"targets": "lungs"}, "did you mean 'lung'"),
    ],
)
def test_bad_options_are_named(asia, options, message):
    with pytest.raises(le.LazyEinsumError, match=message):
        asia.query_batch([GOOD], **options)


def test_a_classic_architecture_scores_no_table():
    with pytest.raises(le.LazyEinsumError, match="query_batch needs architecture='lazy'"):
        le.Engine(le.example("asia"), architecture="hugin").query_batch([GOOD])
