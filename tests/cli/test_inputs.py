"""Measurements, workbooks, encodings and pipes, in `lazy-einsum batch`."""

import csv
import gzip
import io
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import lazy_einsum as le
from lazy_einsum import cli

DEPTH = le.Node("depth", ["0 to 5", "5 to 10", "10 to 2000"], [0.5, 0.3, 0.2])
FISH = le.Node("fish", ["yes", "no"], [[0.1, 0.9], [0.6, 0.4], [0.9, 0.1]], ["depth"])


@pytest.fixture
def score(capsys, tmp_path, monkeypatch):
    """Gives the rows written, or None for a failure, and standard error."""
    monkeypatch.chdir(tmp_path)
    le.BayesianNetwork([DEPTH, FISH]).save("net.bif")

    def score(content, *options, file="cases", target="fish"):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "cases").write_bytes(data)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(data)))
        status = cli.main(["batch", "net.bif", file, "-t", target, *options])
        out, err = capsys.readouterr()
        return None if status else list(csv.DictReader(io.StringIO(out))), err

    return score


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def fish(result):
    rows, err = result
    assert rows is not None, err
    return [round(float(row["fish=yes"]), 9) for row in rows]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("id,depth\nA,3.2\nB,7\nC,15\nD,NA\nE,5 to 10\n", [], [0.1, 0.6, 0.9, 0.41, 0.6]),
        ("```csv\nid,depth\nA,３．２\n```\n", [], [0.1]),
        ("id,depth\nA,1.250\n", [], [0.1]),
        ("id;depth\nA;3,2\nB;1,250\nC;1.250\nD;1 250,5\n", [], [0.1, 0.1, 0.9, 0.9]),
        ('id,depth\nA,3.2\nB,"1,250"\n', [], [0.1, 0.9]),
        ("id;depth\nA;1.250\n", ["--decimal", ","], [0.9]),
        ("id;depth\nA;1.250\n", ["--decimal", "."], [0.1]),
        ("Survey,depth\n\nid,depth,note\nA,+7.5 ,\n", [], [0.6]),
    ],
)
def test_measurements_find_their_intervals(score, content, options, expected):
    assert fish(score(content, *options)) == expected


def test_the_decimal_mark_is_remembered_from_chunk_to_chunk(score, monkeypatch):
    monkeypatch.setattr(cli.cases, "CELLS_AT_ONCE", 1)
    assert fish(score("id;depth\nA;7,5\nB;1,250\n")) == [0.6, 0.1]


@pytest.mark.parametrize("content", ["id;depth\nA;1.250\n", 'id,depth\nA,"1,250"\n'])
def test_a_number_with_two_readings_is_not_guessed(score, content):
    rows, err = score(content)
    assert rows is None
    assert all(part in err for part in ["line 2", "1250 with --decimal", "1.250 with --decimal"])


@pytest.mark.parametrize(
    "content",
    [
        b"depth\n3.2\n15\n",
        gzip.compress(b"depth\n3.2\n15\n", mtime=0),
        pd.DataFrame({"depth": [3.2, 15]}).to_parquet(),
        workbook(data=[["depth"], [3.2], [15]]),
    ],
    ids=["csv", "gzip", "parquet", "xlsx"],
)
def test_a_dash_is_standard_input(score, content):
    assert fish(score(content, file="-")) == [0.1, 0.9]


def test_a_workbook_s_sheet_is_found_or_named(score):
    first = [["Survey"], [], ["id", "Depth", "note"], ["007", 3.2, 'a "b"\nc'], [], [8, "15"]]
    book = workbook(notes=[["read me"]], first=first, second=[["depth"], [7], [-1]])
    assert "'first', 'second' fit equally well; choose with --sheet" in score(book)[1]
    rows, err = result = score(workbook(notes=[["read me"]], first=first))
    assert fish(result) == [0.1, 0.9]
    assert [(row["id"], row["note"]) for row in rows] == [("007", 'a "b"\nc'), ("8", "")]
    assert "other sheets, not read (this is 'first'): 2" in err
    assert "sheet 'second', line 3: 'depth' has no state -1" in score(book, "--sheet", "second")[1]
    assert "no sheet 'third'; the sheets are" in score(book, "--sheet", "third")[1]


def test_a_row_s_number_cannot_ask_for_endless_empty_rows(score):
    book, edited = zipfile.ZipFile(io.BytesIO(workbook(data=[["depth"], [1]]))), io.BytesIO()
    with zipfile.ZipFile(edited, "w") as archive:
        for name in book.namelist():
            archive.writestr(name, book.read(name).replace(b'<row r="2"', b'<row r="99999999999"'))
    assert "a row is numbered past the limit" in score(edited.getvalue())[1]


def test_a_workbook_that_cannot_be_read_says_why(score, monkeypatch):
    book = workbook(data=[["id", "depth"], [1, 2], [2, "=1+2"]])
    assert "the formula in B3 has no stored value" in score(book)[1]
    assert "no .xlsx workbook, or a damaged one" in score(book[:-100])[1]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install openpyxl" in score(book)[1]


@pytest.mark.parametrize(
    ("encoding", "name", "states"),
    [
        ("gbk", "性别", ["女", "男"]),
        ("shift_jis", "天気", ["晴れ", "くもり"]),
        ("cp1251", "пол", ["жен", "муж"]),
    ],
)
def test_another_script_s_encoding_is_named_as_the_cause_and_can_be_given(
    score, tmp_path, encoding, name, states
):
    le.BayesianNetwork([le.Node(name, states, [0.5, 0.5])]).save("net.bif")
    content = "\n".join([name, *states]).encode(encoding)
    rows, err = score(content, target=name)
    assert rows is None
    assert "--encoding" in err
    assert "some text is UTF-8" not in err
    for network_too in False, True:
        if network_too:
            net = tmp_path / "net.bif"
            net.write_bytes(net.read_text("utf-8").encode(encoding))
        rows, _ = score(content, "--encoding", encoding, target=name)
        assert [row[f"{name}={states[0]}"] for row in rows] == ["1.0", "0.0"]
    assert "unknown encoding 'klingon'" in score(content, "--encoding", "klingon", target=name)[1]


@pytest.mark.filterwarnings("default")
def test_a_label_is_echoed_with_a_warning_or_ignored(score):
    content = "depth,fish\n3,yes\n15,no\n"
    result = score(content)
    assert fish(result) == [1, 0]
    assert "warning: the target 'fish' is also a column" in result[1]
    rows, err = score(content, "--ignore", "fish", "--most-likely")
    assert [list(row.values()) for row in rows] == [["3", "yes", "no"], ["15", "no", "yes"]]
    assert list(rows[0]) == ["depth", "fish", "fish (most likely)"]
    assert "warning" not in err


def test_the_most_likely_state_is_in_a_column_named_after_its_target(score):
    rows, _ = score("depth\n15\n-1\n", "--most-likely", "--errors", "coerce", target=" FISH")
    assert [(row["fish"], bool(row["row_error"])) for row in rows] == [("yes", False), ("", True)]
