"""Any names save for any program, open there, and come back here."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import lazy_einsum as le

STATES = {
    "sepal length (cm)": ["below 29%", "(0, 5]", "[5, 9)"],
    "sepal length [cm]": ["<5", ">=5", "-5", "5", "5.0"],
    "1st": ["", " ", 'a "b"', "a\\"],
    "node": ["雨", "晴", "table", "{x}", "a//b"],
    "a_very_long_name_that_begins_alike_1": ["červený", "cerveny"],
    "a_very_long_name_that_begins_alike_2": ["United states (US)", "a;b=c"],
    "a.b": ["True", "False"],
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def chain(title=""):
    random, nodes = np.random.default_rng(0), []
    for name, states in STATES.items():
        rows = [len(node.states) for node in nodes[-1:]]
        table = random.dirichlet([1] * len(states), rows or None)
        nodes.append(le.Node(name, states, table, [node.name for node in nodes[-1:]], title=title))
    return le.BayesianNetwork(nodes, name='my "net"')


def assert_tables(tables, net):
    for table, node in zip(tables, net.values(), strict=True):
        np.testing.assert_allclose(np.ravel(table), node.table.ravel(), atol=1e-6)


@pytest.mark.parametrize("format", ["bif", "net", "xdsl"])
def test_pyagrum_opens_them(tmp_path, format):
    pyagrum = pytest.importorskip("pyagrum")
    chain().save(path := str(tmp_path / f"a.{format}"))
    bn = pyagrum.loadBN(path)
    assert_tables([bn.cpt(node).toarray() for node in bn.topologicalOrder()], chain())


@pytest.mark.parametrize("format", ["BIF", "NET", "XDSL"])
def test_pgmpy_opens_them(tmp_path, format):
    readwrite = pytest.importorskip("pgmpy.readwrite")
    chain().save(path := str(tmp_path / f"a.{format}"))
    model = getattr(readwrite, f"{format}Reader")(path).get_model()
    assert_tables([model.get_cpds(name).values.T for name in model.nodes], chain())


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with bnlearn")
@pytest.mark.parametrize("format", ["bif", "net"])
@pytest.mark.parametrize("title", ["", "5% of {states (x), node a_b; http://variable a_b"])
def test_bnlearn_opens_them(tmp_path, format, title):
    chain(title).save(path := tmp_path / f"a.{format}")
    script = (
        'if (!requireNamespace("bnlearn", quietly = TRUE)) quit(status = 9); options(warn = 2); '
        f'for (node in bnlearn::read.{format}("{path.as_posix()}")) cat(node$prob, "\\n")'
    )
    utf8 = os.environ | {"LC_ALL": "C.UTF-8"}
    ran = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, env=utf8)
    if ran.returncode == 9:
        pytest.skip("needs bnlearn")
    assert not ran.stderr
    assert_tables([np.array(line.split(), float) for line in ran.stdout.splitlines()], chain())


@pytest.mark.parametrize(
    ("format", "names", "shown"),
    [
        ("xdsl", r'<(?:cpt|state) id="(.*?)"', ["<name>sepal length (cm)<", 'label="below 29%"']),
        ("dne", r"\nnode (.*) \{", ['title = "sepal length (cm)"', 'statetitles = ("below 29%"']),
        ("net", r"\nnode (.*)", ['label = "sepal length (cm)"', 'HR_State_0 = "below 29%"']),
    ],
)
def test_identifiers_with_the_real_names_as_labels(tmp_path, format, names, shown):
    chain().save(path := tmp_path / f"a.{format}")
    text = path.read_text("utf-8")
    found = re.findall(names, text)
    assert found[0] == "sepal_length_cm"
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) for name in found)
    assert format != "dne" or max(map(len, found)) == 30
    assert all(label in text for label in shown)
    assert (le.load(path), {node.title for node in le.load(path).values()}) == (chain(), {""})


def test_the_names_follow_changes_that_the_other_program_makes(tmp_path):
    le.BayesianNetwork([le.Node("a b", ["<5", ">5", "5 "], [0.5, 0.25, 0.25])]).save(
        path := tmp_path / "a.bif"
    )
    path.write_text(path.read_text().replace("{ lt_5, gt_5, x5 }", "{ gt_5, five, lt_5 }"))
    assert le.load(path)["a b"].states == (">5", "five", "<5")


@pytest.mark.parametrize("format", ["bif", "net", "xdsl"])
def test_a_lone_state_gets_an_impossible_second(tmp_path, format):
    lone = le.Node("a", ["k"], [1], values=[7])
    net = le.BayesianNetwork([lone, le.NoisyMax("b", ["n", "y"], ["a"], [[[1, 0]]], [0.5, 0.5])])
    net.save(path := tmp_path / f"a.{format}")
    assert (le.load(path), le.load(path)["a"].values) == (net, (7,))
    bn = pytest.importorskip("pyagrum").loadBN(str(path)) if format == "bif" else None
    assert bn is None or bn.cpt("a").tolist() == [1, 0]
    path.write_text(
        re.sub(r"(table |ies>|\()1.0(,? )0.0", r"\g<1>0.5\g<2>0.5", path.read_text(), count=1)
    )
    assert le.load(path)["a"].states == ("k", "impossible_")


@pytest.mark.parametrize("format", ["bif", "net", "xdsl"])
def test_every_kind_of_lone_state_gets_a_second(tmp_path, format):
    """`learn` gives a column with one number a single interval."""
    nodes = [
        le.Node("a", ["any"], [1], edges=[-np.inf, np.inf], values=[1.5], experience=4),
        le.NoisyMax("b", ["impossible_"], ["a"], [[[1]]], edges=[5, 0]),
        le.NoisyMax("c", ["on"], ["b"], [[[1]]], descending=True),
        le.Node("d", ["y", "n"], [[[0.25, 0.75]]], ["a", "c"]),
    ]
    le.BayesianNetwork(nodes).save(path := tmp_path / f"a.{format}")
    found = [(node, node.edges, node.values) for node in le.load(path).values()]
    assert found == [(node, node.edges, node.values) for node in nodes]
    if format != "bif":
        choice = [le.Decision("go", ["yes"], ["d"]), le.Utility("fun", [[3], [7]], ["d", "go"])]
        diagram = le.InfluenceDiagram([*nodes, *choice], recall=format == "xdsl")
        diagram.save(other := tmp_path / f"b.{format}")
        assert le.InfluenceDiagram.load(other) == diagram
        assert len(re.findall(r'id="impossible_"| "impossible_"\)', other.read_text())) == 4
    if format != "xdsl":
        pyagrum = pytest.importorskip("pyagrum")
        assert pyagrum.getPosterior(pyagrum.loadBN(str(path)), target="d").tolist() == [0.25, 0.75]


@pytest.mark.parametrize("format", ["xdsl", "net"])
def test_a_dynamic_network(tmp_path, format):
    first = le.Node("rain (mm)", ["<5", "5%"], [0.5, 0.5])
    later = first.replace(table=[[0.75, 0.25], [0, 1]], parents=["rain (mm)[t-1]"])
    dynamic = le.DynamicNetwork([first, later])
    dynamic.save(path := tmp_path / f"a.{format}")
    assert (le.DynamicNetwork.load(path), le.load(path, steps=3)) == (dynamic, dynamic.unroll(3))


@pytest.mark.parametrize("format", ["xdsl", "net", "dne"])
def test_a_diagram(tmp_path, format):
    nodes = [le.Decision("go out?", ["½", "1"]), le.Utility("fun, in €", [1, 2], ["go out?"])]
    diagram = le.InfluenceDiagram(nodes, recall=format != "net")
    diagram.save(path := tmp_path / f"a.{format}")
    assert le.InfluenceDiagram.load(path) == diagram


def test_a_filler_stays_if_any_step_has_made_it_possible(tmp_path):
    first = le.Node("a", ["only"], [1])
    le.DynamicNetwork([first, le.Node("a", ["only"], [[1]], ["a[t-1]"])]).save(
        path := tmp_path / "a.net"
    )
    path.write_text(path.read_text().replace("((1.0 0.0)", "((0.5 0.5)"))
    assert le.DynamicNetwork.load(path).nodes[0].states == ("only", "impossible_")


def test_a_dynamic_networks_name_may_hold_a_keyword_of_hugins(tmp_path):
    first = le.Node("a", ["x", "y"], [1, 0])
    later = first.replace(table=[[0, 1], [1, 0]], parents=["a[t-1]"])
    le.DynamicNetwork([first, later], name="node a").save(path := tmp_path / "a.net")
    assert le.DynamicNetwork.load(path).name == "node a"
