"""What releases saved opens whole. Never write these files anew: they stand for users' own."""

import math
from pathlib import Path

import pytest

import lazy_einsum as le
from tests.formats import samples
from tests.formats.test_handing_back import BEST, GUESS
from tests.formats.test_numbers import NET, numbers

SAVED = Path(__file__).parent / "saved"
every_format = pytest.mark.parametrize("format", ["bif", "net", "xmlbif", "xdsl"])


@every_format
def test_the_tables_of_version_0_2(format):
    net = le.load(SAVED / f"0.2.{format}")
    assert net.name == "river & town"
    assert [(name, node.states, node.parents) for name, node in net.items()] == [
        ("flood", ("none", "some", "much"), ("rain", "depth")),
        ("rain", ("yes", "no"), ()),
        ("depth", ("low", "middle", "high"), ("rain",)),
        ("alarm", ("on", "off"), ("flood",)),
    ]
    assert net["rain"].table.tolist() == [1 / 3, 2 / 3]
    assert net["depth"].table.tolist() == [[1e-5, 0.49999, 0.5], [0.5, 0.25, 0.25]]
    # The noisy-MAX nodes: P(at most a state) is the product of that for each cause and the leak.
    assert (net["flood"].table * 128).tolist() == [
        [[24, 60, 44], [12, 72, 44], [3, 39, 86]],
        [[96, 16, 16], [48, 64, 16], [12, 44, 72]],
    ]
    assert (net["alarm"].table * 32).tolist() == [[8, 24], [20, 12], [29, 3]]


@every_format
def test_the_titles_positions_and_edges_of_version_0_2(format):
    net = le.load(SAVED / f"0.2.{format}")
    assert {name: (node.title, node.position, node.edges) for name, node in net.items()} == {
        "flood": ('Flood; "risk" = é <&> \\', (75, 240), (0, 1.5, 10, math.inf)),
        "rain": ("Did it rain?", (-20, 40), None),
        "depth": ("Depth (m)", (160, 130), (-math.inf, -1e-5, 5, 1e22)),
        "alarm": ("", None, None),
    }


def test_the_noisy_max_parameters_of_version_0_2():
    """Only XDSL holds them."""
    net = le.load(SAVED / "0.2.xdsl")
    flood, alarm = net["flood"], net["alarm"]
    assert (type(flood), flood.descending) == (le.NoisyMax, False)
    assert [effect.tolist() for effect in flood.effects] == [
        [[0.25, 0.5, 0.25], [1, 0, 0]],
        [[1, 0, 0], [0.5, 0.5, 0], [0.125, 0.375, 0.5]],
    ]
    assert flood.leak.tolist() == [0.75, 0.125, 0.125]
    assert (type(alarm), alarm.descending) == (le.NoisyMax, True)
    assert [effect.tolist() for effect in alarm.effects] == [[[0, 1], [0.5, 0.5], [0.875, 0.125]]]
    assert alarm.leak.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("format", ["bif", "net", "xmlbif", "xdsl", "dne"])
def test_the_values_and_experience_of_version_0_3(format):
    net = le.load(SAVED / f"0.3.{format}")
    assert net == NET
    assert [*map(numbers, net.values())] == [*map(numbers, NET.values())]


def test_the_uai_files_of_version_0_3():
    tables = [node.table.tolist() for node in le.load(SAVED / "0.3.uai").values()]
    assert tables == [node.table.tolist() for node in NET.values()]
    [(scope, table)] = le.MarkovNetwork.load(SAVED / "0.3.markov.uai").factors
    assert (scope, table.tolist()) == (("1", "0"), [[1, 2], [3, 4], [0, 1e300]])


@pytest.mark.parametrize("format", ["net", "xmlbif", "xdsl", "dne"])
def test_the_diagrams_of_version_0_3(format):
    diagram = le.InfluenceDiagram.load(SAVED / f"0.3.diagram.{format}")
    assert dict(diagram.replace(GUESS["second"])) == dict(GUESS)
    assert le.solve(diagram).expected_utility == pytest.approx(BEST)
    assert le.value_of_information(diagram, "first") == pytest.approx(
        le.value_of_information(GUESS, "first")
    )
    assert diagram.decisions == ("first", "second")


def described(nodes):
    return [(node, node.position, *numbers(node)) for node in nodes]


@pytest.mark.parametrize("format", ["bif", "bif.gz", "net", "xmlbif", "xdsl", "dne"])
@pytest.mark.parametrize(("release", "name"), [("0.3", "pH"), ("0.4", "sepal length (cm)")])
def test_awkward_names(format, release, name):
    net, saved = le.load(SAVED / f"{release}.awkward.{format}"), samples.awkward(name)
    assert (net.name, described(net.values())) == (saved.name, described(saved.values()))


@pytest.mark.parametrize("file", ["0.3.weather.xdsl", "0.4.weather.xdsl", "0.4.weather.net"])
def test_dynamic_networks(file):
    dynamic, saved = le.DynamicNetwork.load(SAVED / file), samples.weather(file.endswith("xdsl"))
    assert (dynamic.name, described(dynamic.nodes)) == (saved.name, described(saved.nodes))


@pytest.mark.parametrize("format", ["net", "xmlbif", "xdsl", "dne"])
@pytest.mark.parametrize("release", ["0.3", "0.4"])
def test_diagrams_that_remember(release, format):
    diagram = le.InfluenceDiagram.load(SAVED / f"{release}.relay.{format}")
    assert diagram.decisions == ("peek", "call", "bet")
    assert le.solve(diagram).expected_utility == pytest.approx(104)
    assert le.value_of_information(diagram, "peek") == pytest.approx({"die": 4, "coin": 0})


@pytest.mark.parametrize("format", ["net", "xmlbif"])
def test_diagrams_that_forget(format):
    diagram = le.InfluenceDiagram.load(SAVED / f"0.4.forgetful.{format}")
    assert (diagram, le.solve(diagram).expected_utility) == (samples.relay(recall=False), 54)


@pytest.mark.parametrize("format", ["bif", "net", "xmlbif", "xdsl", "dne"])
def test_the_numbers_of_version_0_4(format):
    net = le.load(SAVED / f"0.4.{format}")
    assert str(net["rust"].experience.tolist()) == "[nan, 6.0]"
    assert described(net.replace(NET["rust"]).values()) == described(NET.values())


@pytest.mark.parametrize("format", ["bif", "net", "xmlbif", "xdsl", "dne"])
def test_a_look_alike_that_was_never_a_stand_in_stays_in_a_networks_name(tmp_path, format):
    """Releases wrote the name as it was."""
    text = (SAVED / f"0.3.awkward.{format}").read_text(encoding="utf-8")
    (path := tmp_path / f"a.{format}").write_text(text.replace("lake 2", "a\ufe54b"), "utf-8")
    assert le.load(path).name == "a\ufe54b"
