"""Each edit, against the joint distribution that it promises to keep, found by enumeration."""

import itertools

import numpy as np
import pytest

import lazy_einsum as le
from tests.sequences.oracle import Oracle, exp

ASIA, YN = le.example("asia"), ["yes", "no"]
SEEDS = pytest.mark.parametrize("seed", range(25))


def rows(random, *shape):
    table = random.random(shape) * (random.random(shape) < 0.7)
    table[..., 0] += table.sum(-1) == 0
    return table / table.sum(-1, keepdims=True)


def network(seed, count=6):
    """One with zeros, gates, intervals, one-state variables and every kind of note."""
    random, nodes = np.random.default_rng(seed), []
    for i in range(count):
        size = random.choice([1, 2, 3, 3, 4])
        parents = [nodes[j] for j in random.permutation(i) if random.random() < 0.45]
        shape, names = [len(p.states) for p in parents], [p.name for p in parents]
        states = [f"{low} to {low + 1}" for low in range(size)]
        notes = {"title": f"V{i}", "position": (i, 0), "edges": range(size + 1)}
        notes |= {"values": np.arange(size) + 0.25, "experience": random.integers(1, 9, shape)}
        if random.random() < 0.35:
            effects, leak = [rows(random, n, size) for n in shape], rows(random, size)
            notes["descending"] = random.random() < 0.5
            nodes.append(le.NoisyMax(f"v{i}", states, names, effects, leak, **notes))
        else:
            nodes.append(le.Node(f"v{i}", states, rows(random, *shape, size), names, **notes))
    return le.BayesianNetwork([nodes[i] for i in random.permutation(count)], name="n"), random


def joint(net, names):
    oracle = Oracle(net)
    return exp(oracle.marginal(oracle.product({}), list(names)))


def assert_kept(old, new, names):
    assert joint(new, names) == pytest.approx(joint(old, names), rel=1e-11, abs=0)
    assert new.name == old.name
    for name, node in new.items():
        for note in "title", "position", "edges", "values", "states":
            assert getattr(node, note) == getattr(old[name], note)


@SEEDS
def test_nodes_are_summed_out(seed):
    net, random = network(seed)
    for count in 1, 2, 4, 6:
        gone = random.permutation(list(net))[:count].tolist()
        new = net.without_nodes(*gone)
        assert list(new) == [name for name in net if name not in gone]
        if new:
            assert_kept(net, new, new)
        for name, node in new.items():
            assert (node.experience is None) == bool(set(gone) & set(net[name].parents))


@SEEDS
def test_arcs_are_added_removed_and_reversed(seed):
    net, _ = network(seed)
    for parent, child in itertools.combinations(sorted(net), 2):
        node = net[child]
        if parent not in node.parents:
            new = net.with_arc(parent, child)
            assert new[child].parents == (*node.parents, parent)
            assert type(new[child]) is type(node)
            assert_kept(net, new, net)
            assert new.without_arc(parent, child)[child].experience == pytest.approx(
                node.experience
            )
            continue
        new = net.without_arc(parent, child)
        assert set(net.arcs) - set(new.arcs) == {(parent, child)}
        assert_kept(net, new, [*new[child].parents, child])
        assert np.sum(new[child].experience) == node.experience.sum()
        if has_path(new, parent, child):
            with pytest.raises(le.ModelError, match="cycle"):
                net.with_reversed_arc(parent, child)
        else:
            new = net.with_reversed_arc(parent, child)
            assert (child, parent) in new.arcs
            assert_kept(net, new, net)


def has_path(net, start, end):
    return start == end or any(has_path(net, start, parent) for parent in net[end].parents)


@SEEDS
def test_states_are_merged_moved_and_added(seed):
    net, random = network(seed)
    for name, node in net.items():
        places = random.integers(3, size=len(node.states))
        places = np.sort(places)[:: random.choice([1, -1])] if random.random() < 0.6 else places
        states = {
            f"s{i}": [s for s, at in zip(node.states, places, strict=True) if at == i]
            for i in range(3)
        }
        states = {new: old for new, old in states.items() if old or random.random() < 0.5}
        new = net.with_states(name, states)
        into = np.array([[s in old for s in node.states] for old in states.values()])
        # Every family is kept, unless another child has already passed on less than it did.
        children = [child for parent, child in net.arcs if parent == name]
        first = [c for c in children if not any(has_path(net, o, c) for o in children if o != c)]
        for family in [*([c, *net[c].parents] for c in first), [name, *node.parents]]:
            names = [*(each for each in family if each != name), name]
            assert joint(new, names) == pytest.approx(joint(net, names) @ into.T, rel=1e-11, abs=0)
        if all(states.values()):
            mean = joint(net, [name]) @ node.values
            assert joint(new, [name]) @ new[name].values == pytest.approx(mean)
        if new[name].edges:
            for low, state in enumerate(node.states):
                found = new[name]._known_states().find(low + 0.5)
                assert state in states[new[name].states[found]]


def test_new_states_and_merged_intervals():
    new = ASIA.with_states("smoke", {"never": "no", "once": [], "still": "yes"})
    assert new["smoke"].table.tolist() == [0.5, 0, 0.5]
    assert new["lung"].table[:, 0] == pytest.approx([0.01, 0.055, 0.1])
    depth = le.Node("depth", [*"abc"], [0.2, 0.2, 0.6], edges=[0, 1, 2, 4], values=[0, 1, 3])
    wet = le.Node("wet", YN, [[1, 0], [0, 1], [1, 0]], ["depth"], experience=5)
    net = le.BayesianNetwork([depth, wet])
    new = net.with_states("depth", {"deep": ["c", "b"], "new": "a"})
    assert (new["depth"].edges, new["depth"].values) == ((4, 1, 0), pytest.approx((2.5, 0)))
    assert new["wet"].experience.tolist() == [10, 5]
    assert net.with_states("depth", {"ends": ["a", "c"], "b": "b"})["depth"].edges is None


def test_a_large_gate_stays_a_gate():
    causes = [le.Node(f"c{i}", ["no", "yes"], [0.99, 0.01]) for i in range(100)]
    effects = [[[1, 0], [0.5, 0.5]]] * 100
    gate = le.NoisyMax("g", ["no", "yes"], [c.name for c in causes], effects)
    net = le.BayesianNetwork([*causes, gate, le.Node("x", YN, [0.5, 0.5])])
    for new in (
        net.without_nodes("c0", "c7"),
        net.without_arc("c1", "g"),
        net.with_arc("x", "g"),
        net.with_states("c2", {"any": ["no", "yes"], "new": []}),
        net.with_states("g", {"yes": "yes", "maybe": [], "no": "no"}),
        net.rename({"c3": "d"}),
    ):
        assert le.Engine(new).query("g")["g"]["no"] == pytest.approx(0.995**100)
    with pytest.raises(le.MemoryLimitError):
        net.with_reversed_arc("c0", "g")
    leakier = net.replace(gate.replace(leak=[0.75, 0.25]))
    assert le.compare(net, leakier).changed == {"g": 0.25}


def test_a_table_that_would_be_too_large():
    wide = [le.Node(name, range(500), np.full(500, 0.002)) for name in "ab"]
    net = le.BayesianNetwork([*wide, le.Node("c", range(500), np.eye(500), ["a"])])
    with pytest.raises(le.MemoryLimitError, match="'c'"):
        net.with_arc("b", "c")


def test_nodes_are_added_and_renamed():
    cough = le.Node("cough", YN, {"no": [0.1, 0.9], "yes": [0.8, 0.2]}, ["bronc"])
    new = ASIA.with_nodes(cough, ASIA["smoke"].replace(table=[1, 0]))
    assert list(new) == [*ASIA, "cough"]
    assert joint(new, ["cough"])[0] == pytest.approx(0.6 * 0.8 + 0.4 * 0.1)
    swapped = ASIA.rename({"tub": "lung", "lung": "tub"})
    assert joint(swapped, swapped) == pytest.approx(joint(ASIA, ASIA))
    assert swapped["tub"].parents == ("smoke",)


@pytest.mark.parametrize(
    ("edit", "arguments", "message"),
    [
        ("with_arc", ("xray", "asia"), "cycle"),
        ("with_arc", ("asia", "asia"), "cycle"),
        ("with_arc", ("asia", "tub"), "already"),
        ("with_arc", ("asia", "lugn"), "did you mean 'lung'"),
        ("without_arc", ("tub", "asia"), "no arc"),
        ("without_nodes", (["tub", "nothing"],), "unknown node"),
        ("with_nodes", (le.Decision("d", YN),), "InfluenceDiagram"),
        ("with_states", ("tub", {"a": "yes"}), "exactly once.*'no'"),
        ("with_states", ("tub", {"a": YN, "b": "yes"}), "exactly once.*'yes'"),
        ("with_states", ("tub", {"a": "maybe"}), "no state 'maybe'"),
        ("with_states", ("tub", {}), "exactly once"),
        ("with_states", ("tub", YN), "must map"),
        ("rename", ({"tub": "lung"},), "duplicate"),
        ("rename", ({"tub": ""},), "non-empty"),
    ],
)
def test_bad_edits(edit, arguments, message):
    with pytest.raises(le.ModelError, match=message):
        getattr(ASIA, edit)(*arguments)
    assert le.example("asia") == ASIA


def diagram(seed, recall=True):
    random = np.random.default_rng(seed)
    arcs = {"a": "", "b": "a", "D": "b", "c": "aD", "e": "ac", "f": "e", "E": "f", "g": "Ec"}
    nodes = [
        le.Decision(name, YN, [*parents])
        if name.isupper()
        else le.Node(name, YN, rows(random, *[2] * len(parents), 2), [*parents])
        for name, parents in arcs.items()
    ]
    nodes += [le.Utility(f"u{p}", random.normal(size=(2, 2)), [*p]) for p in ("aE", "gD", "ce")]
    return le.InfluenceDiagram(nodes[::-1], recall=recall)


def worth(diagram):
    """The expected utility of deciding at random in a way that depends on what is observed."""
    policy = [[0.9, 0.1], [0.3, 0.7]]
    chance = [node for node in diagram.values() if isinstance(node, le.Node)]
    policies = [le.Node(name, YN, policy, diagram[name].parents) for name in diagram.decisions]
    net = le.BayesianNetwork(chance + policies)
    utilities = [node for node in diagram.values() if isinstance(node, le.Utility)]
    return sum((joint(net, node.parents) * node.table).sum() for node in utilities)


@pytest.mark.parametrize("seed", range(4))
def test_any_strategy_keeps_its_worth(seed):
    old = diagram(seed)
    for gone in "a", "c", "e", "g", "ac", "ce", "aceg":
        assert worth(old.without_nodes(*gone)) == pytest.approx(worth(old), abs=1e-12)


@pytest.mark.parametrize("seed", range(2))
def test_a_diagram_keeps_its_value(seed):
    old = diagram(seed, recall=seed > 0)
    value = le.solve(old).expected_utility
    for new in (
        old.without_nodes("a"),
        old.without_nodes("c", "g", "e", "a"),
        old.with_reversed_arc("a", "b"),
        old.with_reversed_arc("e", "f"),
        old.with_arc("b", "uce").with_arc("D", "g"),
        old.with_arc("b", "uce").without_arc("b", "uce"),
        old.with_states("D", {"n": "no", "y": "yes"}).rename({"D": "first"}),
        old.replace(le.Decision("E", YN[::-1], ["f"])),
        old.replace(le.Utility("uaE", old.to_frame("uaE").swaplevel().sort_index(), [*"aE"])),
    ):
        assert (new.recall, new.decisions[1]) == (old.recall, "E")
        assert le.solve(new).expected_utility == pytest.approx(value)


def test_decisions_keep_their_order_and_what_they_see():
    old = diagram(0)
    assert old.without_arc("f", "E").decisions == ("D", "E")
    assert old.without_nodes("uce") == le.InfluenceDiagram(
        n for n in old.values() if n.name != "uce"
    )
    assert not old.without_arc("f", "E").d_separated("b", "E", ["D"])
    assert diagram(0, recall=False).without_arc("f", "E").d_separated("b", "E", ["D"])
    for name, message in ("b", "observed at 'D'"), ("D", "is a decision"):
        with pytest.raises(le.ModelError, match=message):
            old.without_nodes(name)
    with pytest.raises(le.ModelError, match="chance nodes"):
        old.with_reversed_arc("b", "D")
    x, y = le.Node("x", YN, [0.5, 0.5]), le.Node("y", YN, [np.eye(2)] * 2, ["E", "x"])
    with pytest.raises(le.ModelError, match="order"):
        le.InfluenceDiagram(
            [x, le.Decision("D", YN, "x"), le.Decision("E", YN), y]
        ).with_reversed_arc("x", "y")


@SEEDS
def test_frames_go_there_and_back(seed):
    net, _ = network(seed)
    frames = {name: net.to_frame(name).iloc[::-1, ::-1] for name in net}
    assert (
        le.BayesianNetwork(le.Node(v, n.states, frames[v], n.parents) for v, n in net.items())
        == net
    )


def dag(arcs, names="abcd"):
    parents = {name: [p for p, child in arcs if child == name] for name in names}
    random = np.random.default_rng(0)
    tables = {name: random.dirichlet([1, 1], [2] * len(own)) for name, own in parents.items()}
    return le.BayesianNetwork(le.Node(name, YN, tables[name], parents[name]) for name in names)


def every_dag():
    found = set()
    for order in itertools.permutations("abcd"):
        for kept in itertools.product([0, 1], repeat=6):
            found.add(frozenset(itertools.compress(itertools.combinations(order, 2), kept)))
    return sorted(found, key=sorted)


def test_the_distance_is_between_equivalence_classes():
    def key(arcs):  # Verma and Pearl: equivalent graphs share their links and their colliders.
        links = frozenset(map(frozenset, arcs))
        pairs = itertools.permutations(arcs, 2)
        colliders = (
            (a, b, c) for (a, c), (b, d) in pairs if c == d and frozenset((a, b)) not in links
        )
        return links, frozenset(colliders)

    classes, graphs = {}, every_dag()
    for arcs in graphs:
        classes.setdefault(key(arcs), set()).update(arcs)
    assert len(classes) == 185
    others = np.random.default_rng(0).permutation(len(graphs))
    for old, new in zip(graphs, (graphs[i] for i in others), strict=True):
        found = le.compare(dag(old), dag(new))
        assert found.shd == len(set(map(frozenset, classes[key(old)] ^ classes[key(new)])))
        assert found.reversed <= old
        assert (old - found.removed - found.reversed) | found.added | {
            arc[::-1] for arc in found.reversed
        } == new


def test_changed_tables_are_found_in_any_order():
    turned = ASIA.replace(ASIA["dysp"].replace(parents=["either", "bronc"], states=YN[::-1]))
    turned = turned.with_states("either", {"no": "no", "yes": "yes"})
    assert le.compare(ASIA, turned).changed == {}
    new = turned.replace(ASIA["smoke"].replace(table=[0.25, 0.75])).without_nodes("asia")
    found = le.compare(ASIA, new)
    assert (found.changed, found.removed) == ({"smoke": 0.25}, {("asia", "tub")})
    assert "lost nodes: asia" in repr(found)
    assert le.compare(diagram(0), diagram(1)).changed.keys() >= {"uce"}


def test_separation_and_blankets_are_independence():
    net = dag(["ab", "ac", "bd", "cd", "de"], "abcdef")
    for a, b, *others in itertools.permutations(net, 4):
        for given in [], others[:1], others:
            p = joint(net, [a, b, *given])
            independent = np.allclose(p * p.sum((0, 1)), p.sum(1)[:, None] * p.sum(0), 1e-10, 0)
            assert net.d_separated(a, [b], given) == independent
    assert ASIA.markov_blanket("lung") == {"smoke", "either", "tub"}
    assert ASIA.d_separated("lung", ASIA.keys() - {"lung"}, ASIA.markov_blanket("lung"))
    assert not ASIA.d_separated("lung", "lung")


def test_names_in_a_list_and_findings_in_place_of_names():
    asia = le.example("asia")
    assert asia.without_nodes(["tub", "lung"]) == asia.without_nodes("tub", "lung")
    assert not asia.d_separated("tub", "smoke", {"xray": "yes"})
    for finding in None, le.do("yes"), {"yes": 1, "no": 1}:
        with pytest.raises(le.ModelError, match="names of observed"):
            asia.d_separated("tub", "smoke", {"xray": finding})


def test_no_edit_leaves_an_entry_above_one():
    row = [0.2, 0.4, 0.3, 0.1]
    assert np.sum(row) > 1
    root = le.Node("a", range(4), row)
    certain = le.Node("b", [0, 1], [[1, 0]] * 4, ["a"])
    gate = le.NoisyMax("c", range(4), ["a"], [[row] * 4], row)
    net, merged = le.BayesianNetwork([root, certain, gate]), {"any": range(4)}
    for edited in (
        net.with_states("a", merged),
        net.with_states("c", merged),
        net.without_arc("a", "b"),
        net.without_nodes("a"),
        net.with_reversed_arc("a", "b"),
    ):
        assert max(node.table.max() for node in edited.values()) <= 1


def test_a_constant_utility_can_be_given_a_parent():
    diagram = le.InfluenceDiagram([le.Decision("go", ["yes", "no"]), le.Utility("fee", -3, [])])
    assert diagram.with_arc("go", "fee")["fee"].table.tolist() == [-3, -3]
