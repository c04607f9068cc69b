"""Limited memory, against every strategy and against pyAgrum."""

import itertools
import math
import pickle

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.inference.decisions import policies
from lazy_einsum.inference.decisions.chance import Chance
from lazy_einsum.inference.decisions.schedule import schedule
from tests.enumeration import assert_close
from tests.inference.decisions.diagrams import forgetful
from tests.inference.decisions.test_solve import Tree, random_diagram, random_evidence

HUGIN = """net { }
node X { states = ("a" "b"); }
decision D1 { states = ("a" "b"); }
decision D2 { states = ("a" "b"); }
utility U { }
potential (X) { data = (0.5 0.5); }
potential (D1 | X) { }
potential (D2 %s) { }
potential (U | X D2) { data = ((100 0) (0 100)); }
"""


def every_policy(tree, name):
    parents, size = tree.diagram[name].parents, len(tree.diagram[name].states)
    rows = [len(tree.diagram[parent].states) for parent in parents]
    for choices in itertools.product(range(size), repeat=math.prod(rows)):
        yield tree.spread(np.eye(size)[[*choices]].reshape(*rows, size), [*parents, name])


def count_strategies(diagram):
    sizes = {n: len(node.states) for n, node in diagram.items() if hasattr(node, "states")}
    rows = {d: math.prod(sizes[p] for p in diagram[d].parents) for d in diagram.decisions}
    return math.prod(sizes[d] ** rows[d] for d in rows)


def worth(tree, policies):
    weight = math.prod(policies, start=tree.weight)
    return (weight * tree.utility).sum() / weight.sum()


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_best_of_all_strategies(seed):
    random, verdicts = np.random.default_rng(seed), []
    while len(verdicts) < 40:
        diagram = random_diagram(random, 7)
        evidence = random_evidence(diagram, random) if random.random() < 0.5 else {}
        tree, free = Tree(diagram, evidence), [d for d in diagram.decisions if d not in evidence]
        if len(free) < 2 or count_strategies(diagram) > 600 or not tree.weight.any():
            continue
        strategy = le.solve(diagram, evidence, recall=False)
        verdicts.append(not schedule(diagram, Chance(diagram, evidence), False).interdependent)
        assert_close(strategy.expected_utility, tree.following(strategy))
        policies = strategy.policies
        assert all({*policies[d].parents} <= {*diagram[d].parents} for d in policies)
        every = itertools.product(*(every_policy(tree, d) for d in free))
        assert_close(strategy.expected_utility, max(worth(tree, chosen) for chosen in every))
    assert set(verdicts) == {True, False}


def to_pyagrum(diagram):
    import pyagrum

    made = pyagrum.InfluenceDiagram()
    adders = {le.Decision: made.addDecisionNode, le.Utility: made.addUtilityNode}
    for name, node in diagram.items():
        variable = pyagrum.LabelizedVariable(name, "", list(getattr(node, "states", "u")))
        adders.get(type(node), made.addChanceNode)(variable)
    for name, node in diagram.items():
        for parent in reversed(node.parents):  # Its first axis changes fastest.
            made.addArc(parent, name)
        if not isinstance(node, le.Decision):
            table = made.utility(name) if isinstance(node, le.Utility) else made.cpt(name)
            table.fillWith(node.table.ravel().tolist())
    return pyagrum.ShaferShenoyLIMIDInference(made)


def test_it_agrees_with_pyagrum():
    random, differing = np.random.default_rng(0), 0
    for _ in range(10):
        nodes, two = [le.Node("s0", ["a", "b"], [0.4, 0.6])], ["a", "b"]
        for t in range(3):
            # Each decision sees the state, but not the price that the one before it saw.
            nodes += [
                le.Decision(f"d{t}", two, [f"s{t}", *["price"] * (t == 0)]),
                le.Node(f"s{t + 1}", two, random.dirichlet([1, 1], (2, 2)), [f"s{t}", f"d{t}"]),
                le.Utility(f"u{t}", random.normal(size=(2, 2)), [f"s{t + 1}", f"d{t}"]),
            ]
        nodes += [
            le.Node("price", two, [0.3, 0.7]),
            le.Decision("sell", two),
            le.Utility("gain", random.normal(size=(2, 2)), ["price", "sell"]),
        ]
        diagram = le.InfluenceDiagram(nodes)
        strategy, peer = le.solve(diagram, recall=False), to_pyagrum(diagram)
        peer.makeInference()
        assert_close(strategy.expected_utility, peer.MEU()["mean"])
        differing += le.solve(diagram).expected_utility > strategy.expected_utility + 1e-6
    assert differing


def signalling(prizes, signals, tag=""):
    """`send` sees the truth, and `guess` only what was sent. A right guess wins that prize."""
    states = range(len(prizes))
    return [
        le.Node(f"truth{tag}", states, np.full(len(prizes), 1 / len(prizes))),
        le.Decision(f"send{tag}", range(signals), [f"truth{tag}"]),
        le.Decision(f"guess{tag}", states, [f"send{tag}"]),
        le.Utility(f"prize{tag}", np.diag(prizes), [f"truth{tag}", f"guess{tag}"]),
    ]


def test_separate_games_are_searched_apart():
    """With three signals, the best is to tell the three richest states apart."""
    prizes = np.random.default_rng(0).random((6, 12))
    nodes = [node for i, own in enumerate(prizes) for node in signalling(own, 3, i)]
    strategy = le.solve(le.InfluenceDiagram(nodes, recall=False))
    assert_close(strategy.expected_utility, np.sort(prizes)[:, -3:].sum() / 12)


def test_a_team_that_no_single_change_improves():
    """Only one of 4,096 joint choices pays, and each step towards it alone loses."""
    table = np.full([4] * 6, -1.0)
    table[(slice(3),) * 6], table[(3,) * 6] = 1, 2
    team = [le.Decision(f"d{i}", range(4)) for i in range(6)]
    gain = le.Utility("gain", table, [node.name for node in team])
    assert le.solve(le.InfluenceDiagram([*team, gain], recall=False)).expected_utility == 2


def pigs(months):
    """Lauritzen and Nilsson's breeder, who each month knows only that month's test."""
    ill, nodes = ["ill", "well"], [le.Node("h0", ["ill", "well"], [0.1, 0.9])]
    course = [[[0.5, 0.5], [0.9, 0.1]], [[0.1, 0.9], [0.2, 0.8]]]
    for t in range(months):
        nodes += [
            le.Node(f"t{t}", ill, [[0.8, 0.2], [0.1, 0.9]], [f"h{t}"]),
            le.Decision(f"d{t}", ["treat", "wait"], [f"t{t}"]),
            le.Utility(f"cost{t}", [-100, 0], [f"d{t}"]),
            le.Node(f"h{t + 1}", ill, course, [f"h{t}", f"d{t}"]),
        ]
    price = le.Utility("price", [300, 1000], [f"h{months}"])
    return le.InfluenceDiagram([*nodes, price], recall=False)


@pytest.mark.parametrize("months", [3, 16])
def test_a_long_row_of_forgetful_decisions(months):
    """Forwards, the chance of illness and the cost so far say all that matters."""
    front = [(0.1, 0.0)]
    for _ in range(months):
        # The share of the ill and of the well that each policy treats.
        found = sorted(
            (p * (0.9 - 0.4 * a) + (1 - p) * (0.2 - 0.1 * b), cost + 100 * (p * a + (1 - p) * b))
            for p, cost in front
            for a, b in [(0, 0), (1, 1), (0.8, 0.1), (0.2, 0.9)]
        )
        front = []
        for p, cost in found:
            # The value is convex in the chance, so only the lower hull can be best.
            while len(front) > 1:
                (x, y), (u, v) = front[-2:]
                if (u - x) * (cost - y) > (v - y) * (p - x):
                    break
                front.pop()
            front.append((p, cost))
    best = max(1000 - 700 * p - cost for p, cost in front)
    assert_close(le.solve(pigs(months)).expected_utility, best)


def test_the_search_takes_no_name_from_the_diagram():
    aside = le.Node("plan", ["a", "b"], [0.5, 0.5])
    diagram = pigs(3).rename({"cost2": "plan'"}).with_nodes(aside)
    assert_close(le.solve(diagram, {"plan": "a"}).expected_utility, 726.8121)


def test_with_too_many_strategies_the_value_with_recall_is_the_proof(monkeypatch):
    with pytest.raises(le.ModelError, match=r"'send', 'guess' depend on one another.*recall=True"):
        le.solve(le.InfluenceDiagram(signalling(np.arange(1, 31), 10), recall=False))
    monkeypatch.setattr(policies, "_SEARCHED", 0)
    assert le.solve(forgetful(["first"]), recall=False).expected_utility == pytest.approx(100)


@pytest.mark.filterwarnings("error")
def test_a_hugin_file_means_limited_memory(tmp_path):
    (path := tmp_path / "forgetful.net").write_text(HUGIN % "")
    diagram = le.InfluenceDiagram.load(path)
    for same in diagram, pickle.loads(pickle.dumps(diagram)), diagram.replace(diagram["U"]):
        assert (same, same.recall, le.solve(same).expected_utility) == (diagram, False, 50)
    assert le.solve(diagram, recall=True).expected_utility == 100
    assert le.value_of_information(diagram, "D2") == {"X": 50}
    for given in "| X", "| D1":
        path.write_text(HUGIN % given)
        assert le.solve(le.InfluenceDiagram.load(path)).expected_utility == pytest.approx(100)


@pytest.mark.parametrize("format", ["net", "xmlbif"])
def test_information_keeps_its_value_in_a_file_that_draws_all_that_is_remembered(tmp_path, format):
    truth, _, guess, prize = signalling([30, 30, 30], 2)
    diagram = le.InfluenceDiagram([truth, le.Decision("send", ["a", "b"]), guess, prize])
    diagram.save(path := tmp_path / f"a.{format}")
    for same in diagram, le.InfluenceDiagram.load(path):
        assert le.value_of_information(same, "send") == {"truth": pytest.approx(20)}
        assert le.value_of_information(same, "send", recall=False) == {"truth": pytest.approx(10)}


def test_equal_diagrams_have_equal_values():
    truth, send, guess, prize = signalling([1, 1], 2)
    nodes = [truth, send, guess.replace(parents=[]), prize]
    diagram = le.InfluenceDiagram(nodes)
    assert diagram == le.InfluenceDiagram([prize, *nodes[:3]])
    assert diagram != le.InfluenceDiagram(nodes[::-1])
    assert diagram != le.InfluenceDiagram(nodes, recall=False)


@pytest.mark.parametrize("recall", ["no", 0, []])
def test_recall_is_true_false_or_none(recall):
    with pytest.raises(le.OptionError, match="recall must be"):
        le.solve(forgetful(), recall=recall)
    with pytest.raises(le.OptionError, match="recall must be"):
        le.InfluenceDiagram([], recall=recall)
