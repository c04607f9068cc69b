"""Tables and files as people really make them, read on default options."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import lazy_einsum as le
from lazy_einsum.cases.source import open_cases

ASIA, FILES = le.example("asia"), Path(__file__).with_name("files")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "cases.csv").write_text(text, encoding)
        return tmp_path / "cases.csv"

    return write


@pytest.fixture
def book():
    return pytest.importorskip("openpyxl").Workbook()


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("footer.csv", {"sex": 2, "ill": 2}),
        ("rows_affected.csv", {"sex": 2, "ill": 2}),
        ("title.csv", {"sex": 2, "ill": 2}),
        ("one_column.csv", {"overall rating": 2}),
        ("spellings.csv", {"ill": 2, "town": 2}),
        ("row_names.txt", {"g": 2, "v": 2}),
    ],
)
def test_an_ordinary_file(name, states):
    assert {v: len(node.states) for v, node in le.learn(FILES / name).net.items()} == states


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("no_header.csv", "header="),
        ("stray_mark.csv", "missing="),
    ],
)
def test_an_ambiguous_file(name, remedy):
    with pytest.raises(le.LazyEinsumError, match=remedy):
        le.learn(FILES / name)


def test_one_column_shows_another_s_decimal_mark():
    assert le.learn(FILES / "thousands.tsv").net["pay"].states == ("950", "1200", "2400", "3100")


def test_prices_are_measurements():
    assert le.learn(FILES / "prices.csv").net["price"].edges


def test_a_row_of_totals_is_no_case():
    assert le.learn(FILES / "total.csv", weights="n").net["ward"].states == ("east", "west")


def test_a_last_row_that_is_only_called_a_total_keeps_its_states(file):
    grade = le.BayesianNetwork([le.Node("grade", ["1", "3"], [0.5, 0.5])])
    found = le.Engine(grade).query_batch(file("hip,grade\npart,3\npart,3\ntotal,1\n"))
    assert found["grade"][:, 0].tolist() == [0, 0, 1]


def test_a_missing_mark_can_be_a_state():
    assert (
        len(le.learn(le.read_cases(FILES / "region_na.csv", keep="NA")).net["region"].states) == 3
    )


def test_the_library_says_what_the_command_says():
    with pytest.warns(UserWarning, match="above the header: 1; short rows"):
        le.Engine(ASIA).query_batch(FILES / "short_rows.csv", "lung")


def test_two_slashes_in_a_csv_are_text(file):
    result = le.Engine(ASIA).query_batch(
        file("IDnum,source,smoke\n1,//server/share,yes\n2,see // notes,no\n"), "lung"
    )
    assert result["lung"][:, 0] == pytest.approx([0.1, 0.01])


def test_a_column_that_nearly_names_a_variable():
    with pytest.raises(le.LazyEinsumError, match="smoker"):
        le.Engine(ASIA).query_batch({"smoker": ["yes"], "xray": ["yes"]}, "lung")


def test_an_index_that_names_a_variable():
    counts = pd.DataFrame({"xray": ["yes"]}, index=pd.Index(["yes"], name="smoke"))
    assert le.Engine(ASIA).query_batch(counts, "lung")["lung"][0, 0] == pytest.approx(
        0.646, abs=1e-3
    )


def test_numcases_is_a_weight_in_a_frame_too():
    cases = pd.DataFrame({"NumCases": [10, 90], "smoke": ["yes", "no"]})
    assert le.fit(ASIA, cases, prior=0).net["smoke"].table == pytest.approx([0.1, 0.9])


def test_numcases_may_be_a_variable(file):
    with pytest.raises(le.LazyEinsumError, match="weights"):
        le.learn(file("region,NumCases\n" + "north,1\nsouth,90\n" * 10))


def test_an_encoding_is_not_guessed(file):
    path = file("barva,stav\n" + "červený,a\njiny,b\n" * 5, "cp1250")
    assert "červený" in le.learn(le.read_cases(path, encoding="cp1250")).net["barva"].states
    with pytest.raises(le.LazyEinsumError, match="encoding"):
        le.learn(path)


def test_sheets_that_fit_equally(book, tmp_path):
    for sheet in book.active, book.create_sheet("later"):
        sheet.append(["smoke"])
        sheet.append(["yes"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(le.LazyEinsumError, match="sheet"):
        le.fit(ASIA, tmp_path / "a.xlsx")


def test_merged_cells(book, tmp_path):
    for row in ["smoke", "ward"], ["yes", 1], [None, 2]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    assert le.Engine(ASIA).query_batch(tmp_path / "a.xlsx", "lung")["lung"][:, 0] == pytest.approx(
        [0.1, 0.1]
    )


def test_a_row_with_no_finding_keeps_its_place(file):
    path = file("smoke,xray\nyes,no\n,\nno,no\n")
    joined = pd.read_csv(path).join(le.Engine(ASIA).query_batch(path, "lung").to_frame())
    assert joined["lung=yes"][2] == pytest.approx(
        le.Engine(ASIA).query("lung", {"smoke": "no", "xray": "no"})["lung"]["yes"]
    )


def test_dask_partitions_are_read_by_name(tmp_path):
    (tmp_path / "0.csv").write_text("smoke,xray\nyes,no\n")
    (tmp_path / "1.csv").write_text("xray,smoke\nno,yes\n")
    cases = pytest.importorskip("dask.dataframe").read_csv(tmp_path / "*.csv")
    assert le.Engine(ASIA).query_batch(cases, "lung").compute()[
        "lung=yes"
    ].tolist() == pytest.approx([0.0024] * 2, abs=1e-4)


def test_dask_gives_the_states_that_pandas_gives():
    cases = pd.DataFrame(
        {"v": pd.Series([1.0, 2.0, 1.0, None, "1", "2", "many", "many"], dtype=object)}
    )
    lazy = pytest.importorskip("dask.dataframe").from_pandas(cases, 2)
    assert le.learn(lazy, []).net["v"].states == ("1", "2", "many")


def test_parquet_gives_the_network_that_its_frame_gives(tmp_path):
    pytest.importorskip("pyarrow")
    sizes = pd.Categorical(
        ["low", "mid", "high"] * 20, ["low", "mid", "high", "huge"], ordered=True
    )
    cases = pd.DataFrame({"size": sizes, "code": pd.Categorical(list(range(1, 21)) * 3)}).drop(
        index=[3, 11]
    )
    cases.to_parquet(tmp_path / "a.parquet")
    assert le.learn(tmp_path / "a.parquet", []).net == le.learn(cases, []).net


def test_a_short_write_is_an_error(file, tmp_path):
    resource, path = pytest.importorskip("resource"), file("smoke,xray\n" + "yes,no\n" * 2000)
    with (tmp_path / "out.csv").open("w") as out:
        words = [sys.executable, "-u", "-m", "lazy_einsum", "batch", "asia", path, "-t", "lung"]
        done = subprocess.run(
            words,
            stdout=out,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        )
    assert done.returncode


def states_of(cases, **options):
    return {name: node.states for name, node in le.learn(cases, [], **options).net.items()}


TABLE = "sex,ill\n" + "f,yes\nm,no\nf,no\nm,yes\n" * 2


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    "text",
    [
        "Clinic export,2024\n" + TABLE,
        "Clinic,ward 4,March\n" + TABLE,
        "Site:,Leeds\nPrinted:,Monday\n" + TABLE,
        "Site,Leeds\nUser,Bo\n\n" + TABLE,
        "Clinic export,\n,\n" + TABLE + ",\nSource: records,\n",
        "# made by a program,version 2\n" + TABLE + "# the end\n",
        TABLE.replace("ill\n", "ill\n\n"),
        TABLE.replace("\n", "\n\n"),
        TABLE.replace("\n", "\r\r\n"),
        TABLE.replace("\n", ",\n"),
        TABLE + "(8 rows)\n",
        TABLE + "\n(8 rows affected)\n\nCompletion time: 2024-05-01T10:00\n",
        TABLE + "Source: records\n",
        TABLE + "\nPrinted: Monday,3 May,2024\n",
        TABLE + "\nConfidential\n",
        TABLE + ",\n,\n",
        TABLE + TABLE,
        "Report,Q1 2024\n" + TABLE,
        TABLE.replace("ill\n", "ill\n---,---\n"),
        TABLE + "\nSource,clinic records\nPrinted,last week\n",
        TABLE + "Data from the clinic,\n",
        TABLE + "Total,\n",
        TABLE + "Total of rows,8\n",
    ],
)
def test_what_surrounds_a_table_is_no_part_of_it(file, text, delimiter):
    learnt = le.learn(file(text.replace(",", delimiter)), [])
    assert learnt.net["sex"].states + learnt.net["ill"].states == ("f", "m", "no", "yes")
    assert len(learnt.net) == 2
    refitted = le.fit(learnt.net, file(text.replace(",", delimiter)), prior=0)
    assert refitted.net["ill"].experience == text.count("f,no") * 4


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("mass\n5,0\n6,0\n5,0\n", {"mass": ("5", "6")}),
        (
            "level of care\nnot very good\nvery good\n",
            {"level of care": ("not very good", "very good")},
        ),
        ("a\nx\ny\nx\n\n(3 rows affected)\n", {"a": ("x", "y")}),
        ("smoker,n\nsmoker,1\nnever,1\n", {"smoker": ("never", "smoker"), "n": ("1",)}),
        ("0,1\nx,u\nx,v\n", {"0": ("x",), "1": ("u", "v")}),
        ("land,2020,2021\na,1,1\nb,1,1\n", {"land": ("a", "b"), "2020": ("1",), "2021": ("1",)}),
        ('"g","v"\n"Al","a",0\n"Bo","b",1\n"Cy","a",1\n', {"g": ("a", "b"), "v": ("0", "1")}),
        ("a,b\nTRUE,007x\nTRUE,007x\nfalse,1\n", {"a": ("False", "True"), "b": ("1", "007x")}),
        ("a,b\nyes,u\nyes.,u\nｙｅｓ,u\nno,u\nyes,u\n", {"a": ("no", "yes"), "b": ("u",)}),
        ("a,b\n,kg\nx,1\nx,2\ny,1\n", {"a": ("x", "y"), "b": ("1", "2")}),
        ('a,b\n1.0,"1,200"\n1.0,950\n', {"a": ("1",), "b": ("950", "1200")}),
        ("gene,ill\nAA,NO\nAa,no\naa,no\n", {"gene": ("AA", "Aa", "aa"), "ill": ("no",)}),
        (
            "hip,n\npart,1\ntotal,1\npart,2\ntotal,4\n",
            {"hip": ("part", "total"), "n": ("1", "2", "4")},
        ),
        ('"two\nlines",b\nx,u\nx,"v\nw"\n(2 rows)\n', {"two lines": ("x",), "b": ("u", "v w")}),
        ('"g"\n"1" "a"\n"2" "b"\n"3" "a"\n', {"g": ("a", "b")}),
        ('ill\nyes\nno\n\nyes\nyes\nno\n""\nno\nno\nyes\n', {"ill": ("no", "yes")}),
        ("\tmass (kg)\n0\t70\n1\t71\n2\t70\n", {"mass (kg)": ("70", "71")}),
        ("mass\nkg\n70\n71\n70\n", {"mass": ("70", "71")}),
        ("0,1,2\n" + "0,1,1\n1,0,0\n" * 20, dict.fromkeys("012", ("0", "1"))),
        (
            "pet,size\ncat,small\n" + "dog,big\n" * 9,
            {"pet": ("cat", "dog"), "size": ("big", "small")},
        ),
        ("ward\nSt Ann's\nSt Ann’s\nSt Ann's\nEast\n", {"ward": ("East", "St Ann's")}),
        ("fee\n$10\n$5\n$10\n", {"fee": ("$5", "$10")}),
    ],
)
def test_the_states_of_a_file(file, text, states):
    assert states_of(file(text)) == states


@pytest.mark.parametrize(
    "text",
    [
        "f,yes\nm,no\nf,no\nm,yes\nf,no\n",
        "P1,5.1\nP2,4.9\nP1,5.1\n",
        "0,1\n1,0\n0,1\n1,1\n",
        "Rome,79.5\n" + "Oslo,70.5\nLeeds,81.5\n" * 6,
        "1,2\n4,5\n7,8\n4,2\n",
        "f,no\nf,yes\nm,yes\nf,yes\n",
        "no,cat\nyes,dog\n",
        "fish,True\ndog,False\ncat,False\n",
    ],
)
def test_a_file_with_no_header_is_given_one(file, text):
    with pytest.raises(le.FormatError, match="header="):
        le.learn(file(text))
    learnt = le.learn(le.read_cases(file(text), header=["a", "b"]), [], prior=0)
    assert learnt.net["a"].experience == text.count("\n")


@pytest.mark.parametrize("form", ["${:,.2f}", "{:.0f} €", "£{:,.0f}", "{:.1f}%"])
def test_a_network_learnt_from_amounts_reads_them(file, form):
    sizes = range(100, 2100, 100)
    path = file("cost\n" + "".join(f'"{form.format(size)}"\n' for size in sizes))
    net = le.learn(path, bins=2).net
    assert net["cost"].values == pytest.approx((550, 1550))
    assert le.Engine(net).query_batch(path)["cost"][:, 0].tolist() == [1] * 10 + [0] * 10


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([*range(20, 40), *range(20, 40), "-"], "missing="),
        ([1, 2, 3, 2, 1, "."], "missing="),
        ([1.5, 2.5, 3.5, 4.5, 5.5, "<0.5"], "missing="),
        ([f"{n} kg" for n in range(40)] * 3, "unit"),
    ],
)
def test_measurements_do_not_turn_into_words(file, cells, message):
    with pytest.raises(le.EvidenceError, match=message):
        le.learn(file("x\n" + "".join(f"{cell}\n" for cell in cells)))


def test_joined_files_must_agree_in_their_columns(file):
    with pytest.raises(le.FormatError, match=r"line 10: .*another order"):
        le.learn(file(TABLE + "ill,sex\nyes,f\n"))


def test_a_sheet_ends_with_its_last_value(book, tmp_path):
    for row in ["smoke", "ward"], ["yes", 1], [], ["no", 2]:
        book.active.append(row)
    book.active["A9"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    found = le.Engine(ASIA).query_batch(tmp_path / "a.xlsx", "lung")["lung"][:, 0]
    assert found == pytest.approx([0.1, 0.055, 0.01])


def test_decimal_commas_among_commas_are_no_names_of_rows(file):
    with pytest.raises(le.LazyEinsumError):
        le.learn(file("id,mass\n1,70,5\n2,81,2\n3,70,5\n"))


def test_a_frame_s_row_of_totals_is_no_case():
    assert states_of(pd.read_csv(FILES / "total.csv"), weights="n") == {"ward": ("east", "west")}


def test_a_stray_byte_matters_only_where_it_is_used(file):
    path = file("smoke,naïve\nyes,Zoë\n", "cp1252")
    assert le.Engine(ASIA).query_batch(path, "lung")["lung"][0, 0] == pytest.approx(0.1)
    net = ASIA.with_nodes(le.Node("naïve", ["Zoë", "Al"], [0.5, 0.5]))
    with pytest.raises(le.FormatError, match="encoding="):
        le.Engine(net).query_batch(path, "lung")


def test_weights_go_by_their_labels():
    cases = pd.DataFrame({"smoke": ["yes", "no"]}, index=["p", "q"])
    for weights in pd.Series({"r": 5, "q": 9, "p": 1}), pd.Series([1, 9]):
        assert le.fit(ASIA, cases, weights=weights, prior=0).net["smoke"].table == pytest.approx(
            [0.1, 0.9]
        )
    for table, labels in (cases, ["q", "r"]), (cases.set_axis([0, 2]), [0, 1]):
        with pytest.raises(le.OptionError, match="index"):
            le.fit(ASIA, table, weights=pd.Series([1, 9], index=labels))


def test_a_row_of_weight_zero_may_hold_anything():
    cases = {"smoke": ["yes", "no", "typo"], "size": [1.5, 2.5, "none"]}
    net = le.learn(cases, [], weights=[1, 1, 0]).net
    assert (net["smoke"].states, net["size"].values) == (("no", "yes"), (1.5, 2.5))
    assert le.fit(ASIA, cases, weights=[1, 3, 0], prior=0).net["smoke"].table[0] == 0.25


def test_numcases_is_settled_by_weights(file):
    path = file("region,NumCases\n" + "north,1\nsouth,9\n" * 2)
    assert states_of(path, weights=False)["NumCases"] == ("1", "9")
    assert le.learn(path, weights="NumCases", prior=0).net["region"].table == pytest.approx(
        [0.1, 0.9]
    )


def test_a_saved_index_is_that_of_the_result(tmp_path):
    pytest.importorskip("pyarrow")
    cases = pd.DataFrame({"smoke": ["yes", "no", "no"]}).iloc[[2, 0]]
    cases.to_parquet(path := tmp_path / "a.parquet")
    found = le.Engine(ASIA).query_batch(path, "lung").to_frame()
    assert found["lung=yes"].to_dict() == pytest.approx({2: 0.01, 0: 0.1})


def test_a_command_that_is_terminated_leaves_no_draft(tmp_path):
    words = [
        sys.executable,
        "-m",
        "lazy_einsum",
        "sample",
        "asia",
        "-n",
        str(10**10),
        "-o",
        "a.csv",
    ]
    with subprocess.Popen(words, cwd=tmp_path) as child:
        while not any(tmp_path.iterdir()) and child.poll() is None:
            time.sleep(0.05)
        child.terminate()
    assert (child.returncode, [*tmp_path.iterdir()]) == (143, [])


def test_limits(file, book, tmp_path, monkeypatch):
    engine = le.Engine(ASIA)
    for text in "smoke" + "," * 10**6 + "\nyes\n", "smoke\n" + "y" * (2**24 + 2**16):
        with pytest.raises(le.FormatError, match="over the limit"):
            engine.query_batch(file(text))
    with pytest.raises(le.FormatError, match="header has 50001"):
        engine.query_batch(file("smoke" + "," * 50_000 + "\n" + "yes\n" * 10**5))
    for cases in (
        {"smoke": ["z" * 10**6]},
        {"z" * 10**6: ["yes"]},
        file("smoke\n{%s}" % ("z" * 10**5)),
    ):
        with pytest.raises(le.EvidenceError) as raised:
            engine.query_batch(cases)
        assert len(str(raised.value)) < 500
    for row in ["smoke"], *[["yes"]] * 200:
        book.active.append(row)
    book.active["XFD1"], book.active["XFC150"] = "stray", "late"
    book.save(path := tmp_path / "a.xlsx")
    with open_cases(path) as source:
        assert (source.labels, source.table.count) == (["smoke", "stray"], 200)
    monkeypatch.setattr("lazy_einsum.cases.workbook.MOST_UNPACKED", 1000)
    with pytest.raises(le.FormatError, match="unpacks to"):
        engine.query_batch(path)


@pytest.mark.parametrize(
    ("title", "table"),
    [
        ("Clinic export,March", TABLE),
        ("Clinic,March", "age,mass\n" + "30,70\n31,71\n" * 2),
        ("Clinic export", "sex\n" + "f\nm\n" * 4),
        ("Weights", "mass\n" + "70\n71\n" * 2),
        ("Weights", "mass\n70\n71\n"),
        ("Ward,Leeds", "age,ill\n60,no\n21,yes\n72,no\n"),
        ("Ward,Leeds\nSecond draft,", TABLE),
        ("Ward,Leeds\n,", "sex,ill\nf,no\nm,yes\nm,no\n"),
        ("Clinic,March,", "sex,ill,pet\nf,no,cat\nm,yes,dog\n"),
        ("Patients\n", "sex\nf\nm\nm\nf\n"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*skipped above")
def test_a_title_as_wide_as_the_table_is_settled_by_the_header(file, title, table):
    expected, path = states_of(file(table)), file(f"{title}\n{table}")
    with pytest.raises(le.FormatError, match=r"may be a title.*header="):
        le.learn(path)
    assert states_of(le.read_cases(path, header=[*expected])) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Q1: agree,pet\nmaybe,fish\nyes,cat\nyes,cat\nyes,cat\nno,dog\n",
        "vote 2020\nleft\nright\nright\n",
        "sex\n\nf\nm\nm\n",
    ],
)
def test_a_header_that_may_be_a_title_is_not_skipped(file, text):
    with pytest.raises(le.FormatError, match=r"may be a title.*header="):
        le.learn(file(text))
    named = le.read_cases(file(text), header=text.partition("\n")[0].split(","))
    assert states_of(named) == states_of(pd.read_csv(file(text)))


@pytest.mark.parametrize("title", ["", "Report,Q1\n", "Clinic export,,\n,,\n"])
def test_an_index_does_not_make_the_header_a_title(file, title):
    path = file(f"{title},pet,ill\np,fish,maybe\nq,cat,no\nr,cat,no\ns,cat,no\n")
    assert states_of(path) == {"pet": ("cat", "fish"), "ill": ("maybe", "no")}


@pytest.mark.parametrize("index", [[0, 1, 0, 1], [*"pqrs"], [[*"ppqq"], [1, 2, 1, 2]]])
def test_an_index_with_no_name_is_no_variable(file, index):
    path = file(pd.DataFrame({"a": [*"xyxy"], "b": "u"}, index).to_csv())
    assert states_of(path) == states_of(pd.read_csv(path)) == {"a": ("x", "y"), "b": ("u",)}


def test_a_variable_that_lost_its_name_is_no_index(file):
    with pytest.raises(le.EvidenceError, match="column 1 has no name"):
        le.learn(file(TABLE.removeprefix("sex")))


def test_an_empty_row_needs_no_weight(file):
    assert le.learn(file("a,n\nx,1\n,\ny,3\n"), weights="n", prior=0).net["a"].table[0] == 0.25


@pytest.mark.parametrize("label", ["Smoking", "is_smoker", "smoke status", "Dyspnoea"])
def test_a_column_with_a_variable_s_stem_and_states_is_refused(label):
    with pytest.raises(le.EvidenceError, match=f"'{label}' holds states"):
        le.Engine(ASIA).query_batch({label: ["yes"], "xray": ["no"]}, "lung")


@pytest.mark.filterwarnings("ignore:.*skipped above")
def test_cells_that_are_merged_across(book, tmp_path):
    rows = ["Ward"], ["smoke", "xray", "id"], ["yes"], ["no", None, 2], [None, None, 3]
    for row in *rows, ["Source: the ward"]:
        book.active.append(row)
    for cells in "A1:C1", "A3:B3", "A4:B5", "A6:C6":
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    cells, engine = ["yes", "no", "no"], le.Engine(ASIA)
    expected = engine.query_batch({"smoke": cells, "xray": cells}, "lung")["lung"]
    assert engine.query_batch(tmp_path / "a.xlsx", "lung")["lung"] == pytest.approx(expected)


def test_a_line_break_in_a_sheet_with_an_empty_row_makes_no_row(book, tmp_path):
    for row in ["note", "smoke"], ["two\nlines", "yes"], [], ["one", "no"]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    found = le.Engine(ASIA).query_batch(tmp_path / "a.xlsx", "lung")["lung"][:, 0]
    assert found == pytest.approx([0.1, 0.055, 0.01])


def test_midnight_in_a_workbook_is_spelled_like_the_other_times(book, tmp_path):
    times = pd.date_range("2020-01-02 02:00", periods=6, freq="-1h").to_pydatetime()
    for row in ("time", "day", "wet"), *((when, when.date(), "yes") for when in times):
        book.active.append(row)
    book.save(path := tmp_path / "log.xlsx")
    states = states_of(path)
    assert states["time"] == tuple(sorted(map(str, times)))
    assert states["day"] == ("2020-01-01", "2020-01-02")
    weather = le.DynamicNetwork([le.Node("wet", ["yes", "no"], [0.5, 0.5])])
    with pytest.raises(le.EvidenceError, match="'time' goes back"):
        le.smooth(weather, path, ignore="day")


def test_an_empty_column_of_a_sheet_keeps_its_given_name(book, tmp_path):
    for _ in range(3):
        book.active.append(["yes", None, "no"])
    book.save(path := tmp_path / "cases.xlsx")
    cases, engine = le.read_cases(path, header=["smoke", "xray", "dysp"]), le.Engine(ASIA)
    expected = engine.log_probability({"smoke": "yes", "dysp": "no"})
    assert engine.query_batch(cases).log_probability == pytest.approx([expected] * 3)


@pytest.mark.parametrize(
    "text",
    ["p0,,red\np1,3,blue\np2,4,green\n", "2020-01-01,\n2020-01-02,3\n2020-01-03,4\n"],
)
def test_a_first_case_with_a_gap_asks_for_the_header(file, text):
    with pytest.raises(le.LazyEinsumError, match="header="):
        le.learn(file(text))


def test_a_case_that_spells_the_given_names_is_no_header(file):
    path = file("never,drinker\nsmoker,never\nsmoker,drinker\nnever,never\nnever,drinker\n")
    assert le.learn(le.read_cases(path, header=["smoker", "drinker"]), []).cases == 5


@pytest.mark.parametrize(
    "rows", [",s,mm\nSmp,Avg,Tot\n", 'Smoker?,How long?,How far?\n"{""Id"":1}",{a},{b}\n']
)
def test_two_rows_of_words_below_the_header_are_skipped(file, rows):
    path = file(f"smoke,time,far\n{rows}" + "yes,1,2\nno,3,4\n" * 10)
    with pytest.warns(UserWarning, match="units or dashes skipped: 2"):
        assert le.fit(ASIA, path).cases == 20
    assert le.learn(le.read_cases(path, header=["smoke", "time", "far"])).cases == 20


def test_a_last_row_of_bare_sums_gets_a_warning(file, recwarn):
    rows = "shop,sold\n" + "a,2.5\nb,4\n" * 10
    assert le.learn(file(rows + ",3.3\n")).cases == 21
    assert not recwarn
    with pytest.warns(UserWarning, match="only sums"):
        le.learn(file(rows + ",65\n"))


def test_a_web_page_is_no_table(file):
    with pytest.raises(le.FormatError, match="HTML"):
        le.learn(file(pd.DataFrame({"a": [*"xy" * 20]}).to_html()))


def test_an_open_file_is_not_taken_for_records(file):
    with file("smoke\nyes\n").open() as opened, pytest.raises(le.EvidenceError, match="'s path"):
        le.Engine(ASIA).query_batch(opened)
