"""The questions, and the kinds of model that they are put to."""

import csv
import io
import json
import math

import pandas as pd
import pytest

import lazy_einsum as le
from lazy_einsum import cli

MARKOV = "MARKOV\n2\n2 2\n1\n2 0 1\n4\n30 5 1 10\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pair.uai").write_text(MARKOV)
    (tmp_path / "pair.evid").write_text("1 1 1\n")

    def run(line, status=0):
        assert cli.main(line.split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return run


def test_the_version(run):
    assert run("--version") == f"lazy-einsum {le.__version__}\n"


def test_names_are_matched_as_columns_are(run):
    assert run("query asia -e SMOKE=yes -t Lung --json")["lung"]["yes"] == pytest.approx(0.1)
    le.BayesianNetwork([le.Node(name, ["<5", ">=5"], [0.5, 0.5]) for name in ("Ab", "aB")]).save(
        "two.bif"
    )
    assert run("query two.bif -e aB=7,5 -t aB --json") == {"aB": {"<5": 0, ">=5": 1}}
    assert "could mean any of 'Ab', 'aB'" in run("query two.bif -t ab", 1)


def test_an_intervention_tells_nothing_of_its_causes(run):
    assert run("query asia --do lung=yes --json")["smoke"]["yes"] == pytest.approx(0.5)
    assert "given twice" in run("query asia --do lung=yes -e lung=yes", 1)


def test_most_probable_states(run):
    # 0.5 * 0.1 for a smoker with lung cancer, who has bronchitis with probability 0.6.
    best = run("map asia -e lung=yes -t smoke -t bronc --json")
    assert best["assignment"] == {"smoke": "yes", "bronc": "yes"}
    assert best["log_probability"] == pytest.approx(math.log(0.03))
    assert run("mpe asia -e lung=yes --json")["assignment"]["either"] == "yes"
    assert "either    yes" in run("mpe asia -e lung=yes")
    assert "-t" in run("map asia", 2)


def test_the_best_explanations(run):
    found = run("mpe pair.uai -k 9 --json")
    assert ["".join(one["assignment"].values()) for one in found] == ["00", "11", "01", "10"]
    weights = [46 * math.exp(one["log_probability"]) for one in found]
    assert weights == pytest.approx([30, 10, 5, 1])
    assert run("mpe asia -k 2").startswith(f"explanation 1\n{run('mpe asia')}\nexplanation 2\n")
    for bad in "0", "-1", "two":
        assert "whole number from 1" in run(f"mpe asia -k {bad}", 2)


def test_samples_follow_the_posterior_and_the_seed(run, monkeypatch):
    import pyarrow  # noqa: F401  (the command needs it for Parquet)

    monkeypatch.setattr(cli.models, "CELLS_AT_ONCE", 8 * 700)
    line = "sample asia -n 2000 -e lung=yes -t smoke -t lung --seed 1"
    table = pd.read_csv(io.StringIO(run(line)))
    assert (list(table), len(table), set(table["lung"])) == (["smoke", "lung"], 2000, {"yes"})
    assert (table["smoke"] == "yes").mean() == pytest.approx(10 / 11, abs=0.02)
    run(f"{line} -o out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), table)
    assert run("sample asia -n 0 -t tub") == "tub\n"
    assert "whole number" in run("sample asia -n -1", 2)


def test_samples_stay_text_and_can_be_scored(run):
    le.BayesianNetwork([le.Node("@x", ["=1+1", "b"], [1, 0])]).save("net.bif")
    assert run("sample net.bif -n 1") == "'@x\n'=1+1\n"
    run("sample net.bif -n 1 -o cases.csv")
    assert list(csv.reader(io.StringIO(run("batch net.bif cases.csv"))))[1][1:] == ["1.0", "0.0"]


def test_a_markov_network_and_an_evidence_file(run):
    assert run("query pair.uai --json")["0"]["0"] == pytest.approx(35 / 46)
    assert run("query pair.uai --evidence-file pair.evid --json")["0"]["0"] == pytest.approx(1 / 3)
    assert "factors 1" in " ".join(run("info pair.uai").split())
    assert "given twice" in run("query pair.uai --evidence-file pair.evid -e 1=0", 1)


def test_an_influence_diagram_follows_its_best_strategy(run):
    diagram = le.example("orchard")
    expected = le.Engine(le.solve(diagram).net).query()
    assert run("query orchard --json") == {v: pytest.approx(dict(p)) for v, p in expected.items()}
    assert ", ".join(diagram.decisions) in run("info orchard")
    assert "lazy-einsum solve" in run("batch orchard cases.csv", 1)


def test_a_dynamic_network_is_unrolled(run, tmp_path):
    (tmp_path / "rain.xdsl").write_text("""<smile version="1.0" id="rain">
        <nodes><cpt id="rain" dynamic="plate"><state id="yes"/><state id="no"/>
        <probabilities>1 0</probabilities></cpt></nodes>
        <dynamic numslices="2"><cpt id="rain" order="1"><parents>rain</parents>
        <probabilities>0.5 0.5 0 1</probabilities></cpt></dynamic></smile>""")
    assert run("query rain.xdsl --steps 4 --json")["rain[3]"]["yes"] == pytest.approx(1 / 8)
    assert "dynamic" in run("query asia --steps 4", 1)


def test_info_keeps_a_noisy_max_node_factored(run):
    causes = [le.Node(f"c{i}", ["no", "yes"], [0.9, 0.1]) for i in range(40)]
    effects = [[[1, 0], [0.5, 0.5]]] * 40
    gate = le.NoisyMax("y", ["no", "yes"], [cause.name for cause in causes], effects)
    le.BayesianNetwork([*causes, gate]).save("gate.xdsl")
    facts = " ".join(run("info gate.xdsl").split())
    assert f"table entries {40 * 2 + 40 * 4 + 2} " in facts
    assert "largest clique 8 entries" in facts
