"""Learning a dynamic network, beside its unrolled self and Baum-Welch."""

from functools import partial
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lazy_einsum as le
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.learning import counting
from lazy_einsum.planning.costs import DEFAULT, assuming
from lazy_einsum.run.sweep import Sweep
from tests.dynamic import BY_GAPS
from tests.enumeration import assert_close
from tests.inference.filtering.test_smoothing import chains
from tests.learning.test_fit import informed
from tests.strategies import random_table


def random_model(random):
    """Of order 2 at most, with a static cause and a static effect of the last step."""
    sizes = {name: int(random.integers(2, 4)) for name in ("s", "x", "y", "z", "end")}

    def node(name, *possible, always=()):
        parents = [*always, *(parent for parent in possible if random.random() < 0.5)]
        shape = [sizes[parent.split("[")[0]] for parent in [*parents, name]]
        return le.Node(name, list("abc"[: sizes[name]]), random_table(random, shape), parents)

    nodes = [node("s"), node("x", "s"), node("y", "x"), node("z", "y", "s"), node("end", "x", "s")]
    later = [
        node("x", "s", always=["x[t-1]"]),
        node("y", "x", "z[t-1]", always=["x[t-2]"]),
        node("z", "y", always=["y[t-1]"]),
    ]
    nodes += [each for each in later if random.random() < 0.7]
    return le.DynamicNetwork(nodes, static=["s", "end"])


def random_cell(random, states):
    state, kind = str(random.choice(states)), random.random()
    soft = {s: random.uniform(0.1, 2) for s in states}
    return None if kind < 0.45 else soft if kind < 0.55 else le.do(state) if kind < 0.6 else state


def definition(model, name, step):
    def reach(node):
        return max([0, *(int(parent[-2]) for parent in node.parents if "[" in parent)])

    own = [i for i, node in enumerate(model.nodes) if node.name == name and reach(node) <= step]
    return max(own, key=lambda i: reach(model.nodes[i]))


@given(st.integers(0, 2**32 - 1), st.sampled_from([DEFAULT, BY_GAPS]), st.booleans())
def test_one_step_pools_the_counts_of_the_unrolled_network(seed, costs, compiled):
    random = np.random.default_rng(seed)
    model = random_model(random)
    states = {node.name: node.states for node in model.nodes}
    counts, idle = ([np.zeros(node.table.shape) for node in model.nodes] for _ in range(2))
    total, rows = 0.0, []
    for number in range(random.integers(1, 4)):
        steps, weight = int(random.integers(1, 6)), random.uniform(0.5, 2)
        own = [{n: random_cell(random, states[n]) for n in "xyz"} for _ in range(steps)]
        blank = [str(t) for t, row in enumerate(own) if not any(row.values())]
        evidence = {f"{n}[{t}]": cell for t, row in enumerate(own) for n, cell in row.items()}
        for name in model.static:
            evidence[name] = random_cell(random, states[name])
            own[0][name] = own[random.integers(steps)][name] = evidence[name]
        rows += [row | {"id": f"p{number}", "n": weight, "t": t} for t, row in enumerate(own)]
        engine = le.Engine(net := model.unroll(steps))
        total += weight * engine.log_probability(evidence)
        for name in informed(net, evidence):
            plain, _, step = name.removesuffix("]").partition("[")
            family = weight * np.asarray(engine.joint([*net[name].parents, name], evidence))
            counts[at := definition(model, plain, int(step or 0))] += family
            idle[at] += family * (step in blank)
    rows.sort(key=lambda row: row["t"])  # Sequences may be interleaved.
    backend = "numba" if compiled and find_spec("numba") else "numpy"
    with assuming(costs), patch.object(counting, "Timeline", partial(Timeline, backend=backend)):
        fitted = le.fit(model, rows, sequence="id", weights="n", prior=0.5, max_iterations=1)
    assert_close(fitted.log_likelihoods[0], total)
    for node, start, own, unseen in zip(fitted.net.nodes, model.nodes, counts, idle, strict=True):
        if own.any():
            assert_close(node.table, (own + 0.5) / (own + 0.5).sum(-1, keepdims=True))
            assert_close(node.experience, (own + 0.5 - unseen).sum(-1))
        else:
            assert node == start


def hmm(first, moves, shows):
    hidden, seen = range(len(first)), range(len(shows[0]))
    nodes = [le.Node("x", hidden, first), le.Node("x", hidden, moves, "x[t-1]")]
    return le.DynamicNetwork([*nodes, le.Node("y", seen, shows, "x")])


def baum_welch(first, moves, shows, seen):
    alpha, beta = np.empty((len(seen), len(first))), np.ones((len(seen), len(first)))
    scale = np.empty(len(seen))
    for t, y in enumerate(seen):
        alpha[t] = (alpha[t - 1] @ moves if t else first) * shows[:, y]
        scale[t] = alpha[t].sum()
        alpha[t] /= scale[t]
    for t in range(len(seen) - 1, 0, -1):
        beta[t - 1] = moves @ (shows[:, seen[t]] * beta[t]) / scale[t]
    pairs = moves * (alpha[:-1].T @ (shows[:, seen[1:]].T * beta[1:] / scale[1:, None]))
    counts = alpha[0] * beta[0], pairs, (alpha * beta).T @ np.eye(shows.shape[1])[seen]
    return [each / each.sum(-1, keepdims=True) for each in counts], np.log(scale).sum()


def test_a_long_sequence_matches_baum_welch():
    random = np.random.default_rng(0)
    tables = [random_table(random, shape) for shape in [(3,), (3, 3), (3, 4)]]
    seen = random.integers(0, 4, 3000)
    fitted = le.fit(hmm(*tables), {"y": seen}, prior=0, max_iterations=3, tolerance=0)
    for log_likelihood in fitted.log_likelihoods:
        tables, expected = baum_welch(*tables, seen)
        assert_close(log_likelihood, expected)
    for node, table in zip(fitted.net.nodes, tables, strict=True):
        assert_close(node.table, table)


def test_a_state_that_was_all_but_ruled_out_comes_back():
    model = hmm([0.5, 0.5], np.eye(2), [[0.9, 0.1], [0.1, 0.9]])
    fitted = le.fit(model, {"y": [0] * 1000 + [1] * 1001}, prior=0, max_iterations=1)
    assert_close(fitted.net.nodes[0].table, [0.1, 0.9])
    assert_close(fitted.log_likelihoods[0], 1000 * np.log(0.09) + np.log(0.5))


BELT = le.DynamicNetwork(
    [
        le.Node("belt", ["good", "slack"], [0.5, 0.5]),
        le.Node("belt", ["good", "slack"], [[0.5, 0.5], [0, 1]], "belt[t-1]"),
    ]
)
RUNS = [["good"] * n + ["slack"] * (4 - n) for n in (3, 1, 2)]


def test_a_row_may_be_a_step_or_a_whole_sequence():
    long = pd.DataFrame({"belt": np.ravel(RUNS), "run": np.repeat([7, 8, 9], 4)})
    wide = pd.DataFrame(RUNS, columns=[f"belt[{t}]" for t in range(4)])
    for fitted in le.fit(BELT, long, sequence="run", prior=1), le.fit(BELT, wide, prior=1):
        assert (fitted.converged, len(fitted.log_likelihoods)) == (True, 1)
        assert_close(fitted.net.nodes[1].table, [[0.5, 0.5], [0.2, 0.8]])
    updated = le.update(BELT, long, sequence="run", experience=2).net
    assert_close(updated.nodes[0].table, [0.8, 0.2])
    assert le.fit(BELT, long, sequence="run", fixed="belt").net == BELT


def test_a_sequence_of_weight_zero_is_left_out(monkeypatch):
    monkeypatch.setattr(Sweep, "is_native", lambda _: False)
    cases = {"belt": [*RUNS[0], "good", None, "slack", "slack"], "run": [1] * 4 + [2] * 4}
    found = le.fit(BELT, cases, sequence="run", weights=[0] * 4 + [1] * 4, prior=1)
    assert found.net == le.fit(BELT, {"belt": cases["belt"][4:]}, prior=1).net


def test_fitting_an_unrolled_network_is_warned_of():
    with pytest.warns(UserWarning, match="a table of its own"):
        le.fit(BELT.unroll(3), {"belt[2]": ["good"], "belt[1]": ["good"], "belt[0]": ["good"]})


def test_mistakes_name_their_row():
    with pytest.raises(le.ImpossibleEvidenceError, match=r"^row 3\b"):
        le.fit(BELT, {"belt": ["good", "slack", None, "good", "good"]})
    with pytest.raises(le.EvidenceError, match=r"^row 1\b.*sequence is empty"):
        le.fit(BELT, {"belt": ["good"] * 2, "run": [1, None]}, sequence="run")
    with pytest.raises(le.EvidenceError, match=r"^row 1\b.*one weight"):
        le.fit(BELT, {"belt": ["good"] * 2}, weights=[1, 2])
    with pytest.raises(le.EvidenceError, match=r"^row 2\b.*'s' is static.*row 0"):
        le.fit(random_model(np.random.default_rng(0)), {"s": ["a", None, "b"], "x": ["a"] * 3})
    with pytest.raises(le.EvidenceError, match="no cases"):
        le.fit(BELT, {"belt": []})
    with pytest.raises(le.OptionError, match="sequence: 'ran' names no column"):
        le.fit(BELT, {"belt": ["good"], "run": [1]}, sequence="ran")
    with pytest.raises(le.OptionError, match="dynamic"):
        le.fit(le.example("asia"), {"smoke": ["yes"], "run": [1]}, sequence="run")


def test_too_many_hidden_chains_are_refused_before_the_work():
    names = [f"x{i}" for i in range(40)]
    nodes = [le.Node(name, ["a", "b"], [0.5, 0.5]) for name in names]
    nodes += [node.replace(table=np.eye(2), parents=[f"{node.name}[t-1]"]) for node in nodes]
    with pytest.raises(le.MemoryLimitError, match="links one step to the next"):
        le.fit(le.DynamicNetwork(nodes), {"x0": ["a"] * 3})


def test_twelve_coupled_hidden_chains_learn():
    pytest.importorskip("numba")
    truth, steps = chains(12, 2, seed=1), 60
    drawn = le.Engine(truth.unroll(steps), backend="numba").sample(1, seed=0)
    cases = {f"y{i}": [drawn[f"y{i}[{t}]"][0] for t in range(steps)] for i in range(12)}
    fitted = le.fit(start := chains(12, 2), cases, prior=0, max_iterations=5, tolerance=0)
    assert (np.diff(fitted.log_likelihoods) > 0).all()
    for net, total in (start, fitted.log_likelihoods[0]), (fitted.net, fitted.log_likelihood):
        follower = le.Filter(net)
        for row in pd.DataFrame(cases).to_dict("records"):
            follower.step(row)
        assert_close(total, follower.log_probability)


UNKNOWN = le.DynamicNetwork([BELT.nodes[0], BELT.nodes[1].replace(table=[[0.5, 0.5]] * 2)])
RUN = ["good"] * 9 + ["slack"] * 3 + ["good"]


def test_blank_steps_at_the_end_change_nothing():
    fitted = le.fit(UNKNOWN, {"belt": RUN + [None] * 5000}, prior=1)
    assert fitted.converged
    assert_close(fitted.net.nodes[1].table, [[9 / 11, 2 / 11], [2 / 5, 3 / 5]])
    assert_close(fitted.net.nodes[1].experience, [11, 5])


def test_a_long_gap_neither_holds_a_table_nor_adds_experience():
    fitted = le.fit(UNKNOWN, {"belt": RUN + [None] * 5000 + RUN}, prior=0)
    # After the gap the belt has its stationary distribution.
    a, b = np.meshgrid(*[np.linspace(0.001, 0.999, 999)] * 2)
    best = (((1 - a) ** 8 * a * (1 - b) ** 2 * b) ** 2 * b / (a + b)).argmax()
    assert fitted.converged
    assert len(fitted.log_likelihoods) < 100
    found = fitted.net.nodes[1]
    assert found.table[[0, 1], [1, 0]] == pytest.approx([a.flat[best], b.flat[best]], abs=1e-3)
    assert found.experience.sum() == pytest.approx(25)


def test_a_sensor_that_is_seldom_read():
    model = hmm([0.5, 0.5], [[0.5, 0.5]] * 2, [[0.5, 0.5]] * 2)
    fitted = le.fit(model, {"x": [0] * 5000, "y": [None] * 4990 + [0] * 9 + [1]}, prior=1)
    assert_close(fitted.net.nodes[2].table[0], [10 / 12, 2 / 12])
    assert_close(fitted.net.nodes[2].experience, [12, 2])
