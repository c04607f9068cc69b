"""Netica's and GeNIe's files of cases, percentages, and paths as cases."""

import math

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum import cli
from tests.enumeration import assert_close

SEAL = le.Node("Seal", ["Worn", "Sound"], [0.2, 0.8], values=[7, 3])
DRIP = le.Node("Drip", ["Yes", "No"], [[0.9, 0.1], [0.05, 0.95]], "Seal")
PUMP = le.BayesianNetwork([SEAL, DRIP])
ROWS = {"Seal": ["Worn", None, "Sound"], "Drip": ["Yes", "No", None]}


@pytest.mark.parametrize(
    "text",
    [
        "Seal Drip\nWorn Yes\n* No\nSound ?\n",
        "  IDnum   Seal  Drip \r\n  1  Worn Yes\r\n\r\n  2 * No  \r\n 3 Sound *",
        "IDnum\tSeal\tDrip\n1\t\tWorn\tYes\n2\t\t*\t\tNo\n3\t\tSound\t*\n",
        "IDnum\t\tSeal\tDrip\n1\tWorn\t\tYes\n2\t\t*\tNo\n3\t\tSound\t*\n",
        "IDnum\tSeal Drip\n1\tWorn Yes\n2\t* No\n3\tSound *\n",
        "Seal\tDrip\tnote\nWorn\tYes\t\n\tNo\ta b\nSound\t\tc d\n",
        '"Seal" "Drip" "a note"\n"Worn" "Yes" "x // y"\nNA "No" ""\n"Sound" NA z\n',
        "// ~->[CASE-1]->~\n// Seal, Drip\n\nSeal\tDrip\n7\t#0 // wet\n// no\n*\t1\n3\t*\n",
        "/* Seal Drip\nSound No */\nSeal,Drip\nWorn,/* wet */Yes\n*,No\n/*\nWorn,No\n*/\n#1,*\n",
        "Seal Drip // two\nWorn Yes // it's 5\" across\n* No\nSound *\n",
        "Seal,Drip\n{Worn},~{No}\n?,{#1}\n[3, 5],\n",
        "Seal,Drip,path\nWorn,Yes,//host/*\n,No,a // b\nSound,,*/\n",
    ],
)
def test_every_layout_gives_the_same_cases(saved, text):
    engine = le.Engine(PUMP)
    found = engine.query_batch(saved(text)).log_probability
    assert_close(found, engine.query_batch(ROWS).log_probability)


@pytest.mark.filterwarnings("ignore:.*below the table")
def test_a_file_with_comments_may_have_a_footer(saved):
    path = saved("// pumps\nSeal,Drip\nWorn,Yes // wet\n,No\nSound,\n\nSource: the yard\n")
    engine = le.Engine(PUMP)
    assert_close(engine.query_batch(path).log_probability, engine.query_batch(ROWS).log_probability)


def test_two_rows_of_one_column_may_end_in_carriage_returns(saved):
    assert le.Engine(PUMP).query_batch(saved("Drip\rYes\rNo\r"))["Drip"][:, 0].tolist() == [1, 0]


def test_rows_far_down_may_be_lined_up_with_more_tabs(saved):
    path = saved("Seal\tDrip\n" + "Worn\tYes\n" * 200 + "Sound\t\tNo\n")
    assert_close(le.Engine(PUMP).query_batch(path).log_probability[-1], math.log(0.76))


def test_a_bare_index_finds_a_state_only_in_netica_s_files(saved):
    engine = le.Engine(PUMP)
    assert engine.query_batch(saved("Drip\n1\n", "a.cas"))["Drip"].tolist() == [[0, 1]]
    for path in saved("Drip\n1\n", "a.csv"), saved("Seal\n1\n", "a.cas"):
        with pytest.raises(le.EvidenceError, match=r"line 2: .* no state '1'"):
            engine.query_batch(path)


DEPTH = le.Node("depth", ["low", "mid", "top"], [1 / 3] * 3, edges=[0, 10, 20, 40])


@pytest.mark.parametrize(
    ("cell", "likelihood"),
    [
        ("{low, top}", [1, 0, 1]),
        ("~{low}", [0, 1, 1]),
        ("{low 0.5, #1 .25}", [2, 1, 0]),
        ("~{low 0.5, mid 2}", [1, 4, 2]),
        ("[mid, top]", [0, 1, 1]),
        ("<mid", [1, 1, 0]),
        (">15", [0, 1, 2]),
        ("[0, 20]", [1, 1, 0]),
        ("{[0,20] 0.5, 25}", [1, 1, 2]),
        ("10+-0.5", [1, 1, 0]),
        ("20+-1", [0, 2, 1]),
    ],
)
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_uncertain_findings(saved, cell, likelihood, delimiter):
    path = saved(f"IDnum{delimiter}depth{delimiter}n\n1{delimiter}{cell}{delimiter}2\n")
    found = le.Engine(le.BayesianNetwork([DEPTH])).query_batch(path)["depth"]
    assert_close(found, [np.divide(likelihood, sum(likelihood))])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Seal Drip\nWorn Yes\nWorn No\nSound\n", r"line 4: .*write \*"),
        ("Seal Drip\n// one\nWorn Yes\n{Worn, Torn} No\n", "line 4: .*'Torn' is no state"),
        ("Seal,Drip\n#2,Yes\n", "line 2: .*counting from #0"),
        ("Seal,Drip\n{Worn -1},Yes\n", "line 2: .*not negative"),
        ("Seal,Drip\n{},Yes\n", "line 2: .*rules out every state"),
        ("Seal,Drip\nWorn,>3\n", "line 2: .*no values or intervals"),
        ("Seal,Drip\nWorn,Yes\n/* \nWorn,No\n", "never closed"),
        ("NumCases Seal\n2 Worn\n* Sound\n", "line 3: the weight is missing"),
    ],
)
@pytest.mark.filterwarnings("ignore:the column 'NumCases'")
def test_a_mistake_names_its_line_and_cause(saved, text, message):
    with pytest.raises(le.LazyEinsumError, match=message):
        le.fit(PUMP, saved(text))


def test_a_marker_that_is_a_state_is_that_state(saved):
    net = le.BayesianNetwork([le.Node("sign", ["*", "?", "#1"], [0.5, 0.3, 0.2])])
    assert (le.Engine(net).query_batch(saved("sign\n*\n?\n#1\n"))["sign"] == np.eye(3)).all()


def test_the_command_takes_more_spellings_of_a_missing_cell(saved, tmp_path, capsys):
    le.BayesianNetwork([DEPTH.replace(edges=[-math.inf, 10, 20, 40])]).save(tmp_path / "n.dne")
    path = saved("depth\n-999\n-999.0\nUnknown\n-5\n")
    line = ["batch", str(tmp_path / "n.dne"), str(path), "--missing=-999", "--missing", "unknown"]
    assert cli.main(line) == 0
    lows = [float(row.split(",")[1]) for row in capsys.readouterr().out.split()[1:]]
    assert_close(lows, [1 / 3] * 3 + [1])


def shares(*states):
    return le.Engine(le.BayesianNetwork([le.Node("p", states, [0.5, 0.5])]))


@pytest.mark.parametrize(
    "states",
    [
        ("0 to 50 %", "50 to 100 %"),
        ("0-50%", "50-100%"),
        ("0% to 80%", "80% to 100%"),
        ("<50%", "50%+"),
        ("0 to 0.5", "0.5 to 1"),
        ("20%", "80%"),
        ("20", "80"),
    ],
)
@pytest.mark.parametrize("cell", ["80%", "80.0 %", '"80,0%"'])
def test_a_percentage_finds_its_state(saved, states, cell):
    assert shares(*states).query_batch(saved(f"p\n{cell}\n"))["p"].tolist() == [[0, 1]]


def test_a_percentage_that_could_be_either_is_an_error(saved):
    with pytest.raises(le.EvidenceError, match=r"line 2: .*as 80 and as 0\.8"):
        shares("0 to 50", "50 to 100").query_batch(saved("p\n80%\n"))


def test_a_workbook_s_cells_are_read_as_they_are_shown(tmp_path, capsys):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["id", "p"])
    for row, (number, shown) in enumerate([(0.8, "0%"), (0.07, "0.0%"), (80, '0"%"')], 2):
        book.active.append([row, number])
        book.active.cell(row, 1).number_format = "000"
        book.active.cell(row, 2).number_format = shown
    book.save(tmp_path / "p.xlsx")
    shares("0 to 50 %", "50 to 100 %").net.save(tmp_path / "p.xmlbif")
    assert cli.main(["batch", str(tmp_path / "p.xmlbif"), str(tmp_path / "p.xlsx")]) == 0
    rows = capsys.readouterr().out.splitlines()[1:]
    assert rows == ["002,80%,0.0,1.0", "003,7.0%,1.0,0.0", "004,80%,0.0,1.0"]


def test_a_path_that_is_not_there_says_so(tmp_path):
    with pytest.raises(le.FormatError, match=r"none\.csv"):
        le.Engine(PUMP).query_batch(tmp_path / "none.csv")
