import bz2
import csv
import gzip
import io
import os
import subprocess
import sys
import tracemalloc
from functools import partial

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lazy_einsum as le
from lazy_einsum import cli
from tests.enumeration import Enumeration, assert_close
from tests.networks import bnlearn, bnlearn_path

PLAIN = "name,smoke,xray\nZoë,yes,yes\n007,no,\nAl,,no\n"
FINDINGS = [{"smoke": "yes", "xray": "yes"}, {"smoke": "no"}, {"xray": "no"}]
LUNG = [Enumeration(le.example("asia"), case).marginals(["lung"]) for case in FINDINGS]


@pytest.fixture
def score(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, on the given content or on a file that is there."""
    monkeypatch.chdir(tmp_path)

    def score(content, *options, net="asia", target="lung", file="cases.csv"):
        if content is not None:
            (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        status = cli.main(["batch", str(net), file, "-t", target, *options])
        return status, *capsys.readouterr()

    return score


def test_findings_may_hold_for_every_row(score):
    status, out, _ = score("smoke\nyes\n", "-e", "xray=yes")
    truth = Enumeration(le.example("asia"), {"smoke": "yes", "xray": "yes"}).marginals(["lung"])
    assert (status, [*map(float, cells(out)[1][1:])]) == (0, pytest.approx(truth))
    assert "a column too" in score(None, "-e", "smoke=no")[2]


@pytest.mark.parametrize("name", ["cases.csv", "./cases.csv", "link.csv"])
def test_the_input_is_never_overwritten(score, tmp_path, name):
    os.symlink("cases.csv", "link.csv")
    status, _, err = score(text := "Ward 4\n\nsmoke,xray\nyes,no\n", "-o", name)
    assert (status, (tmp_path / "cases.csv").read_text()) == (1, text)
    assert "would replace the cases" in err


def cells(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


def numbers(rows):
    return [[float(cell) for cell in row[-2:]] for row in rows[1:]]


def network_of(states, name="x"):
    """A file with one variable, whose posterior shows which state a cell was taken for."""
    quoted = ", ".join(f'"{state}"' for state in states)
    table = ", ".join([str(1 / len(states))] * len(states))
    with open("net.bif", "w", encoding="utf-8") as file:
        file.write(f'variable "{name}" {{ type discrete [{len(states)}] {{ {quoted} }}; }}')
        file.write(f'probability ("{name}") {{ table {table}; }}')
    return {"net": "net.bif", "target": name}


def test_rows_keep_their_cells_and_order_and_gain_posteriors(score, monkeypatch):
    monkeypatch.setattr(cli.cases, "CELLS_AT_ONCE", 10)
    status, out, err = score(PLAIN)
    assert status == 0
    assert [row[:3] for row in cells(out)] == cells(PLAIN)
    assert cells(out)[0][3:] == ["lung=yes", "lung=no"]
    assert_close(numbers(cells(out)), LUNG)
    assert err.splitlines() == [
        "lazy-einsum: columns used: 'smoke', 'xray'",
        "lazy-einsum: columns ignored: 'name'",
    ]


SAVED = {
    **{name: PLAIN.encode(name) for name in ["utf-8-sig", "utf-16"]},
    "bzip2": bz2.compress(PLAIN.encode()),
    "joined": PLAIN.replace("\nAl", "\n\ufeffname,smoke,xray\nAl"),
    "footer": PLAIN + "\nSource: the clinic, in March\n(3 rows affected)\n",
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "crlf and ctrl-z": PLAIN.replace("\n", "\r\n") + "\x1a",
    "cr": PLAIN.replace("\n", "\r"),
    "no last line break": PLAIN.rstrip(),
    "semicolons": "sep=;\n" + PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces and case": "name, SMOKE ,Xray\nZoë, Yes,YES \n007,No\xa0, \nAl,,  no\n",
    "spaces before quotes": 'name, "smoke", "xray"\nZoë, "yes", yes\n007, no,\nAl, "", "no"\n',
    "spaces after quotes": '"name" ,"smoke" ,xray\n"Zoë" ,"yes" ,"yes" \n007,no,\nAl,"" ,no\n',
    "empty rows": "\n,,\n" + PLAIN.replace("\n", "\n , ,\n\n"),
    "title": "Chest clinic, March\n\n" + PLAIN,
    "padded title": "smoke;;\n;;\n" + PLAIN.replace(",", ";"),
    "title with names": "Columns: name, smoke, xray\n" + PLAIN,
    "title with a quote": '"5 cases\n' + PLAIN,
    "ragged": "name,smoke,xray\nZoë,yes,yes,,\n007,no\nAl,,no\n",
    "markers": "name,smoke,xray\nZoë,yes,yes\n007,no,NA\nAl,None,no\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_csv_is_read_as_spreadsheets_save_it(score, form):
    status, out, err = score(SAVED[form])
    assert status == 0, err
    assert [row[0] for row in cells(out)] == ["name", "Zoë", "007", "Al"]
    assert_close(numbers(cells(out)), LUNG)


def test_a_code_page_is_never_guessed(score):
    status, _, err = score("name,smoke\nАнна,yes\nAl,no\n".encode("cp1251"))
    assert (status, "line 2" in err, "--encoding" in err) == (1, True, True)
    assert cells(score(None, "--encoding", "cp1251")[1])[1][0] == "Анна"


@pytest.mark.parametrize(
    ("last", "rows", "remark"),
    [
        ("Total,9", 2, "rows of totals skipped: 1"),
        (" average:,4.5", 2, "rows of totals skipped: 1"),
        ("Total,8", 3, "labelled 'Total', but hold no sum"),
        ("Totnes,9", 3, ""),
    ],
)
def test_a_total_of_measurements_is_no_case(score, last, rows, remark):
    le.BayesianNetwork([le.Node("depth", ["0 to 5", "5 to 10"], [0.5, 0.5])]).save("river.bif")
    status, out, err = score(f"site,depth\nA,2\nB,7\n{last}\n", net="river.bif", target="depth")
    assert (status, len(cells(out)) - 1, remark in err) == (0, rows, True)


def test_what_was_passed_over_is_told(score):
    _, _, err = score("Title\n\nsmoke,xrey,id\nyes,clear,1\n,,\nno\n,,total\n")
    assert "columns ignored: 'xrey' (did you mean 'xray'?), 'id'" in err
    assert "above the header: 1\n" in err
    assert "empty rows skipped: 1\n" in err
    assert "no finding, which get the prior: 1\n" in err
    assert "filled with missing cells: 1\n" in err


@pytest.mark.parametrize(
    ("content", "lung"),
    [
        ("smoke,region,complaint\nyes,,\nno,asia,dysp\n", [0.1, 0.01]),
        (",smoke,diagnosis\n0,NA,tub\n1,yes,\n", [0.055, 0.1]),
        (",smoke,diagnosis\n0,NA,\n1,NA,tub\n", [0.055, 0.055]),
        ("id,smoke,to ask\n1,,smoke\n2,no,\n", [0.055, 0.01]),
        ("smoke,complaints\nyes,\nno,cough;dysp;bronc\n", [0.1, 0.01]),
        ("smoke;complaints\nyes;cough, dysp, bronc\nno;\n", [0.1, 0.01]),
    ],
)
def test_a_case_that_names_variables_is_not_taken_for_the_header(score, content, lung):
    assert_close([row[0] for row in numbers(cells(score(content)[1]))], lung)


def test_a_row_number_is_not_taken_for_a_numbered_variable(score):
    _, out, _ = score(",1\n0,1.0\n1,0.0\n", **network_of(["0", "1"], "1"))
    assert numbers(cells(out)) == [[0, 1], [1, 0]]


def test_a_state_that_is_spelled_like_its_variable_is_not_taken_for_the_header(score):
    _, out, _ = score("rain\nrain\ndry\n", **network_of(["rain", "dry"], "rain"))
    assert numbers(cells(out)) == [[1, 0], [0, 1]]


def test_a_table_of_one_column_or_of_no_rows(score):
    _, out, _ = score('smoke\nyes\n""\n\n')
    assert_close(numbers(cells(out)), [[0.1, 0.9], [0.055, 0.945]])
    assert score("id;smoke\n")[:2] == (0, "id,smoke,lung=yes,lung=no\n")


def test_none_is_a_state_where_the_variable_has_one(score):
    net = {"net": bnlearn_path("insurance"), "target": "Theft"}
    _, out, _ = score("Accident,Age\nNone,None\nnone,NA\nNA,Senior\n", **net)
    engine = le.Engine(bnlearn("insurance"))
    findings = {"Accident": "None"}, {"Accident": "None"}, {"Age": "Senior"}
    assert_close(numbers(cells(out)), [engine.query("Theft", e).to_numpy() for e in findings])


@pytest.mark.parametrize(
    ("states", "cell", "found"),
    [
        (["EU", "NA"], "NA", "NA"),
        (["2", "1"], "1.0", "1"),
        (["2", "1"], "1,00", "1"),
        (["01", "02"], "2", "02"),
        (["0.5", "1"], "0,5", "0.5"),
        (["False", "True"], "TRUE", "True"),
        (["-", "+"], "'+", "+"),
        (["thé", "café"], "cafe\u0301", "café"),
        (["1", "1000"], "1,000", None),
        (["1", "1.0"], "1.00", None),
        (["None", "NONE"], "none", None),
        (["no", "yes"], "1", None),
    ],
)
def test_cells_are_matched_through_what_spreadsheets_do_but_never_guessed(
    score, states, cell, found
):
    status, out, err = score(f"id;x\n1;{cell}\n", **network_of(states))
    if found is None:
        assert status == 1
        assert f"line 2: 'x' has no state {cell!r}" in err
    else:
        assert numbers(cells(out)) == [[state == found for state in states]]


def test_text_cannot_become_a_formula_and_numbers_stay(score):
    risky = ["=1+1", "+A1", "-5+A1", "@SUM(A1)", " =1", "\t1", "\r=1", "＝1", "-"]
    safe = ["-5", "+1.5e-3", "-1,234.5", "-.5", "-5%", "a=b", "a\r=b", 'x\n"y"', " a ", "'=1"]
    safe += ['a, "b" ,"" ,c', 'a,"" ,\n "b" , "" ,c']
    content = io.StringIO()
    csv.writer(content).writerows([["=note", "@x"], *([text, "a"] for text in risky + safe)])
    _, out, _ = score(content.getvalue(), **network_of(["a", "b"], "@x"))
    assert cells(out)[0] == ["'=note", "'@x", "'@x=a", "'@x=b"]
    assert [row[0] for row in cells(out)[1:]] == [f"'{text}" for text in risky] + safe


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cases.csv: no such file"),
        ("", "no header"),
        ("a;b\n1;2\n", "cases.csv: no column names a variable: the table has 'a', 'b'"),
        ("smoke,smoke\nyes,no\n", "two columns"),
        ("smoke,lung=yes\nyes,0.1\n", "already have 'lung=yes'"),
        ('Title\nid,smoke\n"a\nb",yes\n\n2,maybe\n', "cases.csv, line 6: 'smoke' has no state"),
        ("lung,either\nyes,yes\nyes,no\n", "line 3: the evidence is impossible"),
        ("smoke\nyes\nsmoke,\nno\n", "line 3: 'smoke' has no state 'smoke'"),
        ("id,smoke\n1,yes\n2,3,no\n", "line 3: this row has 3 cells, and the header has 2"),
        ('smoke,id\nyes,"1\nno,2\n', "line 2: a quote"),
        ('smoke,id\nyes,"1\nno,"2"\n', "line 2: a quote"),
        (PLAIN.encode() + "é,no,no\n".encode("cp1252"), "line 5: '\ufffd' has bytes of another"),
        (PLAIN.encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "truncated"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0", "line 3: a NUL byte"),
        (b"PAR1\x15\0 cut short", "cannot be read as Parquet"),
    ],
)
def test_a_mistake_gets_one_line_and_no_output(score, content, message):
    status, out, err = score(content)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.csv.gz"])
def test_a_late_failure_leaves_the_old_output_whole(score, tmp_path, monkeypatch, name):
    monkeypatch.setattr(cli.cases, "CELLS_AT_ONCE", 5)
    (tmp_path / name).write_text("old")
    status, _, err = score(PLAIN + "Bo,maybe,no\n", "-o", name)
    assert status == 1
    assert "line 5" in err
    assert (tmp_path / name).read_text() == "old"
    assert sorted(os.listdir()) == ["cases.csv", name]


@pytest.mark.parametrize(
    "name", ["out.xlsx", "out.csv.xz", "out.bif", "absent/out.csv", "new/", "."]
)
def test_an_output_that_cannot_be_written_is_named(score, name):
    status, _, err = score(PLAIN, "-o", name)
    assert (status, err.count("\n"), os.listdir()) == (1, 1, ["cases.csv"])
    assert f"error: {name}: " in err


def test_the_output_cannot_replace_the_network(score):
    le.example("asia").save("asia.txt", format="bif")
    status, _, err = score(PLAIN, "-o", "./asia.txt", net="asia.txt")
    assert (status, le.load("asia.txt")) == (1, le.example("asia"))
    assert "would replace the network" in err


def test_a_dash_is_standard_output(score):
    assert_close(numbers(cells(score(PLAIN, "-o", "-")[1])), LUNG)
    assert os.listdir() == ["cases.csv"]


@pytest.mark.parametrize("name", ["out.tsv", "out.csv.gz"])
def test_the_extension_chooses_the_format(score, name):
    assert score(PLAIN, "-o", name)[:2] == (0, "")
    table = pd.read_csv(name, sep="\t" if name == "out.tsv" else ",")
    assert table["name"].tolist() == ["Zoë", "007", "Al"]
    assert_close(table[["lung=yes", "lung=no"]], LUNG)


def test_coerced_rows_say_what_is_wrong(score):
    content = "smoke,lung,either\nmaybe,,\nyes,,\n,yes,no\n"
    status, out, err = score(content, "--errors", "coerce")
    header, unknown, good, impossible = cells(out)
    assert (status, header[-1], good[-1]) == (0, "row_error", "")
    assert_close(float(good[3]), 0.1)
    assert unknown[3:] == ["", "", "'smoke' has no state 'maybe'; its states are 'yes', 'no'"]
    assert "impossible" in impossible[-1]
    assert "rows without scores, explained in row_error: 2" in err
    score(content, "--errors", "coerce", "-o", "out.parquet")
    table = pq.read_table("out.parquet").to_pydict()
    assert table["lung=yes"] == [None, float(good[3]), None]
    assert table["row_error"] == [unknown[-1], None, impossible[-1]]


def test_parquet_keeps_its_types_and_index(score, monkeypatch):
    monkeypatch.setattr(cli.cases, "CELLS_AT_ONCE", 14)
    others = {"dose": [-5.5, None, 1.0], "tags": [["=a"], [], None], "note": ["=1", None, "b"]}
    table = pd.DataFrame(FINDINGS, pd.Index([9, 8, 7], name="id")).assign(**others)
    table.astype({"smoke": "category"}).to_parquet("cases.parquet")
    assert score(None, "-o", "out.parquet", file="cases.parquet")[0] == 0
    written = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(written.iloc[:, :-2], pd.read_parquet("cases.parquet"))
    assert_close(written.iloc[:, -2:], LUNG)
    rows = cells(score(None, file="cases.parquet")[1])
    assert rows[1][:-2] == ["yes", "yes", "-5.5", "['=a']", "'=1", "9"]
    assert_close(numbers(rows), LUNG)


def test_a_duration_keeps_its_unit_in_csv(score):
    stay = pa.array([90, None], pa.duration("ms"))
    pq.write_table(pa.table({"stay": stay, "smoke": ["yes", "no"]}), "cases.parquet")
    assert [row[0] for row in cells(score(None, file="cases.parquet")[1])] == ["stay", "90 ms", ""]


def test_csv_becomes_parquet_as_text(score):
    score(PLAIN, "-o", "out.parquet")
    table = pq.read_table("out.parquet").to_pydict()
    assert (table["name"], table["xray"]) == (["Zoë", "007", "Al"], ["yes", None, "no"])
    assert_close(table["lung=yes"], [row[0] for row in LUNG])


def test_parquet_without_rows_or_with_a_bad_one(score, monkeypatch):
    monkeypatch.setattr(cli.cases, "CELLS_AT_ONCE", 6)
    pq.write_table(pa.table({"smoke": pa.array([], "string")}), "cases.parquet")
    score(None, "-o", "out.parquet", file="cases.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {"smoke": [], "lung=yes": [], "lung=no": []}
    pq.write_table(pa.table({"smoke": ["yes", "no", "no", "maybe"]}), "cases.parquet")
    assert "cases.parquet, row 3: 'smoke'" in score(None, file="cases.parquet")[2]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_memory_does_not_grow_with_the_rows(score, monkeypatch, kind):
    monkeypatch.setattr(cli.cases, "CELLS_AT_ONCE", 2000)
    # Loading the compiled loop would count.
    monkeypatch.setattr(cli.cases, "Engine", partial(le.Engine, backend="numpy"))
    peaks = []
    for count in 2000, 2000, 20_000:
        table = pd.DataFrame({"id": range(count), "smoke": "yes"})
        getattr(table, f"to_{kind}")(f"cases.{kind}")
        tracemalloc.start()
        status, _, _ = score(None, "-o", "out.csv", file=f"cases.{kind}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (status, len(pd.read_csv("out.csv"))) == (0, count)
    assert peaks[2] < 1.5 * peaks[1]


def test_csv_needs_only_pandas_and_a_pipe_gets_utf8(tmp_path):
    (tmp_path / "cases.csv").write_text(PLAIN, "utf-8")
    program = """
import sys
sys.modules.update(dict.fromkeys(["polars", "pyarrow", "dask"]))
from lazy_einsum.cli import main
sys.exit(main(["batch", "asia", "cases.csv", "-t", "lung", *sys.argv[1:]]))
"""

    def run(*options):
        command, env = [sys.executable, "-c", program, *options], {"PYTHONIOENCODING": "ascii"}
        return subprocess.run(command, cwd=tmp_path, env=os.environ | env, capture_output=True)

    rows = cells(run().stdout.decode())
    assert rows[1][0] == "Zoë"
    assert_close(numbers(rows), LUNG)
    assert b"pip install pyarrow" in run("-o", "out.parquet").stderr
