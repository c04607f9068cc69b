import json
import os
import re
import subprocess
import sys

import pytest

from lazy_einsum import cli
from tests.networks import bnlearn_path

COMMAND = [sys.executable, "-m", "lazy_einsum"]


@pytest.fixture
def run(capsys):
    def run(*args):
        status = cli.main([str(arg) for arg in args])
        return status, *capsys.readouterr()

    return run


def coin(path, table, name="coin", states="heads, tails"):
    path.write_text(
        f"variable {name} {{ type discrete [2] {{ {states} }}; }}"
        f"probability ({name}) {{ table {table}; }}",
        encoding="utf-8",
    )
    return path


def test_json_holds_the_targets_posteriors(run):
    status, out, err = run("query", "sprinkler", "-e", "wet=yes", "-t", "rain", "--json")
    assert (status, err) == (0, "")
    # P(rain, wet) and P(wet), summed by hand.
    assert json.loads(out) == {"rain": pytest.approx({"yes": 4581 / 6471, "no": 1890 / 6471})}


def test_the_table_shows_every_variable_by_default(run):
    status, out, _ = run("query", "asia", "-e", "smoke=yes", "-e", "xray=yes")
    assert status == 0
    assert all(name in out for name in ["asia", "tub", "lung", "bronc", "either", "dysp"])
    assert re.search(r"64\.?[56]", out)


def test_a_state_may_hold_an_equals_sign(run):
    _, out, _ = run("query", bnlearn_path("child"), "-e", "CO2Report=>=7.5", "--json")
    assert json.loads(out)["CO2Report"] == {"<7.5": 0, ">=7.5": 1}


@pytest.mark.parametrize("finding", ["a=b=c=d", " a=b = c=d"])
def test_a_variable_may_hold_one_too(run, tmp_path, finding):
    path = coin(tmp_path / "n.bif", ".5 .5", "a=b", "c=d, e")
    assert json.loads(run("query", path, "-e", finding, "--json")[1]) == {"a=b": {"c=d": 1, "e": 0}}


def test_the_same_finding_twice_is_harmless(run):
    once = run("query", "asia", "-e", "tub=no")
    assert once[0] == 0
    assert run("query", "asia", "-e", "tub=no", "-e", "tub=no") == once


def test_info(run):
    status, out, _ = run("info", "sprinkler")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    assert {"nodes 4", "arcs 4", "table entries 18", "wet yes, no | sprinkler, rain"} <= set(lines)
    assert {"cliques 2", "largest clique 8 entries", "all cliques 16 entries"} <= set(lines)


def test_a_file_wins_over_an_example(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coin(tmp_path / "asia", ".5 .5")
    assert list(json.loads(run("query", "asia", "--json")[1])) == ["coin"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("", "required"),
        ("guess asia", "guess"),
        ("query", "MODEL"),
        ("query asia --fast", "--fast"),
        ("query asia -e", "expected one argument"),
        ("query nowhere.bif", "nowhere.bif: no such file"),
        ("info aisa", "'asia'"),
        ("info .", "cannot be read"),
        ("query asia -e smoke", "VAR=STATE"),
        ("query asia -e smok=yes", "smoke"),
        ("query asia -e smoke=maybe", "maybe"),
        ("query asia -t lungs", "lungs"),
        ("query asia -e smoke=yes -e smoke=no", "'smoke' is given twice"),
        ("query asia -e either=yes -e lung=no -e tub=no", "impossible|zero"),
    ],
)
def test_a_mistake_is_one_line(run, line, named):
    status, out, err = run(*line.split())
    assert status != 0
    assert out == ""
    assert re.fullmatch(f"lazy-einsum: error: .*({named}).*\n", err)


def test_a_bad_row_points_to_the_option_that_mends_it(run, tmp_path):
    path = coin(tmp_path / "n.bif", "1 3")
    assert re.search("line 1: .*--normalize", run("query", path)[2])
    answer = json.loads(run("query", path, "--normalize", "--json")[1])
    assert answer["coin"] == pytest.approx({"heads": 0.25, "tails": 0.75})


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(run, tmp_path):
    status, _, err = run("query", coin(tmp_path / "n.bif", ".5 .49"))
    assert status == 0
    assert re.fullmatch("lazy-einsum: warning: .*'coin'.*\n", err)


def test_help_succeeds(run):
    status, out, _ = run("query", "--help")
    assert status == 0
    assert "VAR=STATE" in out


def test_ctrl_c_is_quiet(run, monkeypatch):
    def interrupted(args):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli.arguments, "model", interrupted)
    assert run("info", "asia") == (130, "", "")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        done = subprocess.run([*COMMAND, "info", "asia"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_ascii_terminal_still_gets_its_answer(tmp_path):
    path = coin(tmp_path / "n.bif", ".5 .5", "pièce")
    env = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert b"pi\\xe8ce" in subprocess.check_output([*COMMAND, "query", path], env=env)


@pytest.mark.parametrize(("closed", "status"), [("stdout", 1), ("stderr", 0)])
def test_a_closed_stream_fails_only_an_answer(tmp_path, monkeypatch, closed, status):
    (cases := tmp_path / "cases.csv").write_text("smoke\nyes\n")
    monkeypatch.setattr(sys, closed, None)
    assert cli.main(["batch", "asia", str(cases)]) == status
    assert cli.main(["batch", "asia", str(cases), "-o", str(tmp_path / "out.csv")]) == 0


def test_an_answer_is_not_added_to_the_model_s_file(tmp_path, monkeypatch):
    before = (path := coin(tmp_path / "n.bif", ".5 .5")).read_bytes()
    with path.open("a") as out:
        monkeypatch.setattr(sys, "stdout", out)
        assert cli.main(["info", str(path)]) == 1
    assert path.read_bytes() == before
