"""The views of conditional tables, rankings, sensitivity and learning."""

import re

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.views.markup import AMBER, BLUE, ROSE
from tests.enumeration import Enumeration
from tests.learning.test_fit import drawn, scrambled
from tests.networks import chain
from tests.views import samples
from tests.views.samples import DOSE, LOW, PRICE, QUOTED, Shown, awkward

ASIA = le.example("asia")


def test_a_conditional_looks_like_a_nodes_table_and_marks_the_impossible():
    engine = le.Engine(ASIA)
    assert Shown(engine.conditional("dysp", ["bronc", "either"])).rows == Shown(ASIA["dysp"]).rows
    assert Shown(engine.conditional("xray", ["lung", "either"])).rows[3] == [
        "yes",
        "no",
        "impossible",
    ]


def test_a_large_conditional_says_what_it_leaves_out():
    names = list(net := chain(12))
    result = le.Engine(net).conditional(names[:5], names[5:])
    assert "Left out: 64 rows" in Shown(result).text
    assert "Left out: 8 columns" in Shown(result).text
    assert repr(result).endswith("8 more columns")


def test_a_conditional_writes_no_one_while_a_column_that_is_left_out_is_possible():
    node = le.Node("x", range(30), [1, *[0] * 28, 1e-20])
    result = le.Engine(le.BayesianNetwork([node])).conditional("x", [])
    for text in repr(result), Shown(result).text:
        assert (">0.9999" in text, "1.0000" in text) == (True, False)


def test_a_tornado_has_bars_to_scale_on_the_side_that_the_probability_moves_to():
    # P(wet) = 0.2 * 1 + 0.8 * 0.1, with the derivatives 0.9 by rain, and 0.8 and 0.2 by wet.
    rain = le.Node("rain", ["no", "yes"], [0.8, 0.2])
    wet = le.Node("wet", ["yes", "no"], [[0.1, 0.9], [1, 0]], "rain")
    shown = Shown(le.Engine(le.BayesianNetwork([rain, wet])).sensitivity("wet", "yes"))
    labels = [line for line in shown.text.splitlines() if line.startswith("P(")]
    assert labels == ["P(rain=no)", "P(wet=yes | rain=no)", "P(wet=yes | rain=yes)"]
    bars = shown.having("le-bar")
    assert [bar["fill"] for bar in bars] == [BLUE, AMBER, BLUE, AMBER, AMBER]
    axis, unit = float(bars[1]["x"]), float(bars[1]["width"]) / 0.9
    reaches = [float(b["width"]) / unit * (1 if float(b["x"]) >= axis else -1) for b in bars]
    assert reaches == pytest.approx([-0.9, 0.9, 0.8, -0.8, -0.2], abs=0.01)


def test_a_fault_trees_estimates_lead_and_have_bars_that_can_be_seen():
    shown = Shown(le.Engine(samples.fault_tree()).sensitivity("top", "failed"))
    labels = [line for line in shown.text.splitlines() if line.startswith("P(")]
    assert labels[:3] == ["P(grid=failed)", "P(diesel=failed)", "P(pump0=failed)"]
    grid, _, _, _, pump, *others = (float(bar["width"]) for bar in shown.having("le-bar"))
    assert max(others) == grid > pump > grid / 10
    assert "logarithmic" in shown.text
    assert "»" in shown.text.splitlines()


def test_a_sensitivity_writes_only_a_true_one_as_one():
    # The top event has a probability of 1e-18, so the float nearest to that of "ok" is 1.
    engine = le.Engine(samples.fault_tree(rate=1e-9))
    almost, sure = (
        engine.sensitivity("top", "ok"),
        engine.sensitivity("power", "ok", {"grid": "ok"}),
    )
    valve = le.Node("valve", ["open", "shut", "stuck"], [1, 1e-20, 1e-20])
    entries = le.Engine(le.BayesianNetwork([valve])).sensitivity("valve", "shut")
    for written in repr, lambda result: Shown(result).text:
        assert "| evidence) = >0.9999" in written(almost)
        assert "| evidence) = 1.0000" in written(sure)
        assert re.search(r"P\(valve=open\)\s+>0.9999", written(entries))


def test_a_probability_that_nothing_moves_has_no_chart():
    shown = Shown(le.Engine(ASIA).sensitivity("lung", "yes", {"lung": "no"}))
    assert "No small change" in shown.text
    assert not shown.having("le-bar")


def test_a_fit_shows_its_curve():
    fitted = le.fit(scrambled(ASIA), drawn(ASIA, 50), max_iterations=5)
    shown = Shown(fitted)
    [points] = [given["points"] for tag, given in shown.tags if tag == "polyline"]
    heights = -np.array([float(point.split(",")[1]) for point in points.split()])
    scaled = [
        (y - y[0]) / (y[-1] - y[0])
        for y in (heights, np.array([*fitted.log_likelihoods, fitted.log_likelihood]))
    ]
    assert heights[-1] > heights[0]
    assert scaled[0] == pytest.approx(scaled[1], abs=1e-3)
    assert "raise max_iterations" in shown.text
    assert f"{fitted.parameters} free parameters to 50 cases" in shown.text
    assert f"BIC {fitted.bic:,.2f}" in shown.text
    assert "converged after 1 iteration," in Shown(le.fit(ASIA, drawn(ASIA, 5, 0))).text


def test_names_stay_text():
    engine = le.Engine(awkward())
    for result in (
        engine.conditional([DOSE, PRICE], QUOTED),
        engine.sensitivity(QUOTED, LOW),
        engine.impact(QUOTED, LOW, {DOSE: LOW}),
    ):
        shown = Shown(result)
        assert all(name in shown.text for name in (DOSE, QUOTED, LOW))
        assert not [tag for tag, given in shown.tags if tag == "i" or given.get("src") == "x"]


def test_an_impact_has_a_bar_from_each_probability_to_that_with_all_the_findings():
    evidence = {"xray": "yes", "smoke": "no"}
    shown = Shown(le.Engine(ASIA).impact("lung", "yes", evidence))
    now, low, high = (
        Enumeration(ASIA, given).joint(["lung"])[0]
        for given in (evidence, {"smoke": "no"}, {"xray": "yes"})
    )
    assert f"without xray\n{low:.4f}\nwithout smoke\n{high:.4f}" in shown.text
    raised, lowered = shown.having("le-bar")
    assert (raised["fill"], lowered["fill"]) == (BLUE, ROSE)
    ratio = float(raised["width"]) / float(lowered["width"])
    assert ratio == pytest.approx((now - low) / (high - now), abs=0.005)


def test_rankings_of_nothing_of_zeros_and_of_the_impossible_have_views():
    engine = le.Engine(ASIA)
    assert not Shown(engine.impact("lung", "yes", {})).having("le-bar")
    assert "asia\n0" in Shown(engine.mutual_information("lung", {"lung": "yes"})).text
    assert "bronc → dysp" in Shown(engine.arc_strengths()).text
    net = le.BayesianNetwork(
        [le.Node("a", ["on", "off"], [1, 0]), le.Node("b", ["on", "off"], np.eye(2), "a")]
    )
    forced = {"a": le.do("off"), "b": "off"}
    assert "without a\nimpossible" in Shown(le.Engine(net).impact("b", "off", forced)).text


def bands(result):
    """The top of the first band in each run of steps, as a probability."""
    first = next(given for tag, given in Shown(result).tags if tag == "polygon")
    ys = np.array([float(point.split(",")[1]) for point in first["points"].split()])
    return 1 - ys[: len(ys) // 2 : 2] / ys[-1]


def test_a_smoothed_result_has_a_band_for_each_state_with_one_sequence_after_the_other():
    cases = {"who": ["a", "b"] * 3, "coat": ["on", "off", "on", None, "off", "off"]}
    result = le.smooth(samples.weather(), cases, "sky", sequence="who")
    assert bands(result) == pytest.approx(result["sky"][[0, 2, 4, 1, 3, 5], 0], abs=1e-3)
    assert "6 steps in 2 sequences" in Shown(result).text


def test_many_steps_are_averaged_in_runs_and_many_sequences_left_out():
    coats = np.random.default_rng(0).choice(["on", "off"], 3200)
    result = le.smooth(samples.weather(), {"coat": coats}, "sky")
    assert bands(result) == pytest.approx(result["sky"][:, 0].reshape(-1, 10).mean(1), abs=1e-3)
    assert "averaged over 10 steps" in Shown(result).text
    short = le.smooth(samples.weather(), {"coat": coats[:50], "who": range(50)}, sequence="who")
    assert "Left out: 42 sequences" in Shown(short).text
