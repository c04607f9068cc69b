"""Figures: of a model with its arcs' strengths, of a comparison, and of an ensemble."""

import math
import shutil
import subprocess
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pydot
import pytest

import lazy_einsum as le
from lazy_einsum.views.graph import Outline, Scene
from lazy_einsum.views.markup import AMBER, BLUE, GREEN, ROSE, VIOLET
from lazy_einsum.views.shapes import NAME, Box
from tests.networks import bnlearn, chain
from tests.views.samples import DOSE, QUOTED, Shown, awkward, ring, umbrella

ASIA = le.example("asia")


def widths(figure):
    return [float(arc["stroke-width"]) for arc in Shown(figure).having("le-arc")]


def test_a_figure_is_the_models_own_view():
    assert le.draw(ASIA)._repr_html_() == ASIA._repr_html_()


def test_thickness_follows_strength_and_arcs_that_the_model_lacks_are_passed_over():
    strengths = {arc: i for i, arc in enumerate(ASIA.arcs)} | {("asia", "dysp"): 100}
    steps = np.diff(widths(le.draw(ASIA, strengths)))
    assert steps == pytest.approx([3.4 / 7] * 7, abs=0.1)
    assert widths(le.draw(ring(), {("b", "a"): 2})) == [4, 0.6, 0.6]
    assert widths(le.draw(ASIA, dict.fromkeys(ASIA.arcs, 0))) == [0.6] * 8


@pytest.mark.parametrize(
    ("model", "strengths", "cause"),
    [
        (le.Engine(ASIA), None, "not Engine"),
        (ASIA, [1, 2], "must map"),
        (ASIA, {"asia": 1}, "'asia' in strengths is not a pair"),
        (ASIA, {("asia", "tb"): 1}, "'tb'"),
        *((ASIA, {("asia", "tub"): bad}, "not 0 or more") for bad in (-1, math.nan, "1", None)),
    ],
)
def test_bad_arguments_are_refused(model, strengths, cause):
    with pytest.raises(le.OptionError, match=cause):
        le.draw(model, strengths)


def test_a_saved_picture_keeps_names_as_text_and_says_what_it_leaves_out(tmp_path):
    for net, expected in (awkward(), DOSE), (chain(200), "Left out: 160 arcs and 160 nodes"):
        le.draw(net).save(tmp_path / "graph.SVG")
        assert expected in " ".join(ElementTree.parse(tmp_path / "graph.SVG").getroot().itertext())
    with pytest.raises(le.OptionError, match=r"\.svg or \.dot"):
        le.draw(ASIA).save(tmp_path / "graph.png")


@pytest.mark.filterwarnings("ignore:'setParseAction' deprecated")  # in pydot
@pytest.mark.parametrize(
    ("model", "kind", "links"),
    [
        (awkward(), "digraph", 2),
        (umbrella(), "digraph", 4),
        (ring(), "graph", 3),
        (chain(130), "digraph", 129),
    ],
)
def test_a_dot_file_holds_the_whole_graph(tmp_path, model, kind, links):
    le.draw(model).save(tmp_path / "graph.dot")
    [graph] = pydot.graph_from_dot_file(tmp_path / "graph.dot", encoding="utf-8")
    names = {node.get_name() for node in graph.get_nodes()}
    assert (graph.get_type(), len(names), len(graph.get_edges())) == (kind, len(model), links)
    assert {
        end for arc in graph.get_edges() for end in (arc.get_source(), arc.get_destination())
    } == names


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_shows_names_as_they_are_and_keeps_them_apart(tmp_path):
    names = ["a\nb", "a\\nb", "end\\", 'q"uo\\"te', "<b>&amp; &lt;", "\\N \\l", "node", "a:b", "肺"]
    nodes = [le.Node(name, ["on"], [[1]], [last]) for last, name in pairwise(names)]
    net = le.BayesianNetwork([le.Node(names[0], ["on"], [1]), *nodes], name='"\\')
    le.draw(net).save(tmp_path / "graph.dot")
    run = subprocess.run(["dot", "-Tsvg", tmp_path / "graph.dot"], capture_output=True, check=True)
    texts = [text.text for text in ElementTree.fromstring(run.stdout).findall(".//{*}text")]
    assert (texts, run.stderr) == (["a\\nb", *names[1:]], b"")


def scene(net):
    return Scene(Outline.of(net), lambda name: Box(NAME.wrap(name, 180)), (940, 860))


def crossings(routes):
    def parts(a, b):
        return (
            np.prod([np.linalg.det([np.subtract(a[1], a[0]), np.subtract(p, a[0])]) for p in b]) < 0
        )

    pieces = [piece for route in routes for piece in pairwise(route)]
    return sum(parts(a, b) and parts(b, a) for a, b in combinations(pieces, 2) if not {*a} & {*b})


def test_a_small_graph_has_straight_arcs_that_do_not_cross():
    routes = scene(ASIA)._routes
    assert ([*map(len, routes)], crossings(routes)) == ([2] * 8, 0)


def test_a_branch_hangs_just_above_the_node_that_it_feeds():
    drawn = scene(bnlearn("alarm"))
    ys = {name: y for name, (_, y) in zip(drawn.excerpt.names, drawn.centres, strict=True)}
    layers = sorted({*ys.values()})
    assert all(ys[parent] < ys[child] for parent, child in drawn.excerpt.links)
    assert layers.index(ys["CO"]) - layers.index(ys["STROKEVOLUME"]) == 1


def test_layers_too_wide_for_the_page_run_from_left_to_right():
    drawn = scene(bnlearn("andes"))
    assert all(drawn.centres[a][0] < drawn.centres[b][0] for a, b in drawn.excerpt.arcs)


def test_a_comparison_colours_and_lists_what_changed():
    new = ASIA.without_arc("asia", "tub").with_arc("smoke", "xray").without_nodes("dysp")
    new = new.with_reversed_arc("smoke", "bronc").replace(ASIA["asia"].replace(table=[0.25, 0.75]))
    shown = Shown(le.compare(ASIA, new.with_nodes(le.Node(QUOTED, ["on"], [1]))))
    assert shown.rows[1:] == [
        ["table changed", "asia, by up to 0.24"],
        ["node added", QUOTED],
        ["node removed", "dysp"],
        ["arc added", "smoke → xray"],
        *(["arc removed", arc] for arc in ("asia → tub", "bronc → dysp", "either → dysp")),
        ["arc reversed", "bronc → smoke"],
    ]
    colours = [arc["color"] for arc in shown.having("le-arc")]
    assert [colours.count(colour) for colour in (GREEN, ROSE, VIOLET)] == [1, 3, 1]
    tints = [given["fill"] for tag, given in shown.tags if tag == "rect"]
    assert tints == [AMBER, *[BLUE] * 6, ROSE, GREEN]
    assert not Shown(le.compare(ASIA, ASIA)).rows


def test_old_and_new_arcs_may_close_a_cycle_together():
    def line(*names):
        parents = [(), *names]
        tables = [[0.5, 0.5]] + [[[0.5, 0.5]] * 2] * 2
        return le.BayesianNetwork(map(le.Node, names, [["on", "off"]] * 3, tables, parents))

    assert len(Shown(le.compare(line("a", "b", "c"), line("b", "c", "a"))).having("le-head")) == 3


def test_an_ensemble_draws_its_averaged_arcs_and_an_interval_its_range():
    ensemble = le.bootstrap(le.Engine(ASIA).sample(300, seed=0), 6)
    shown, frame = Shown(ensemble), ensemble.to_frame().set_index(["from", "to"])
    assert len(shown.having("le-arc")) == len(ensemble.averaged())
    for parent, child, *figures in shown.rows[1:]:
        assert [*map(float, figures)] == pytest.approx([*frame.loc[parent, child]], abs=0.0051)

    interval = ensemble.interval("dysp", {"smoke": "yes"})
    track, bar, *_ = Shown(interval).having("le-bar")
    start, length = (float(bar["x"]) - float(track["x"]), float(bar["width"]))
    ends = np.array([start, start + length]) / float(track["width"])
    assert ends == pytest.approx(next(iter(interval.values())), abs=0.005)
