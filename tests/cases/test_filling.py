"""A table comes back in its own type, with only its gaps filled."""

from datetime import date

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lazy_einsum as le
from lazy_einsum.cases.filling import filled
from lazy_einsum.cases.source import open_cases
from lazy_einsum.model.lowering import lower

NODES = {
    "text": le.Node("x", ["a", "long"], [0.5, 0.5]),
    "truth": le.Node("x", ["False", "True"], [0.5, 0.5]),
    "date": le.Node("x", ["2020-01-01", "2021-06-01"], [0.5, 0.5]),
    "count": le.Node("x", ["1", "2"], [0.5, 0.5]),
    "size": le.Node("x", ["0 to 4", "4 to 8"], [0.5, 0.5]),
    "mean": le.Node("x", ["low", "top"], [0.5, 0.5], edges=[0, 4, np.inf], values=[1, 9.5]),
}


def with_last_state(table, kind):
    with open_cases(table, lower(le.BayesianNetwork([NODES[kind]]))[0]) as source:
        rows = source.whole()
        return filled(source, rows, {0: np.ones(rows.count, int)})


@pytest.mark.parametrize(
    ("kind", "cells", "filling"),
    [
        ("text", ["A", None], "long"),
        ("text", ["LONG", None], "LONG"),
        ("text", [None, None], "long"),
        ("truth", [False, None], True),
        ("count", [1, None], 2),
        ("size", [0.25, None], 6.0),
        ("size", ["0 to 4", None], "4 to 8"),
        ("mean", [0.25, None], 9.5),
    ],
)
@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        lambda cells: pd.DataFrame(cells).convert_dtypes(),
        pl.DataFrame,
        pa.table,
        lambda cells: nw.from_native(pl.DataFrame(cells)),
        lambda cells: pl.DataFrame(cells).to_dicts(),
        lambda cells: {name: np.array(cells[name], object) for name in cells},
        lambda cells: {name: pl.Series(cells[name]) for name in cells},
    ],
)
def test_each_kind_keeps_its_types(make, kind, cells, filling):
    table = make({"note": ["n", None], "x": cells})
    before = repr(table)
    found = with_last_state(table, kind)
    assert (type(found), repr(table)) == (type(table), before)
    column = [row["x"] for row in found] if isinstance(found, list) else found["x"]
    column = column.to_pylist() if isinstance(found, pa.Table) else list(column)
    assert column == [cells[0] if cells[0] is not None else filling, filling]
    if cells[0] is not None and hasattr(table, "dtypes"):
        assert list(found.dtypes) == list(table.dtypes)
    if cells[0] is not None and isinstance(table, pa.Table):
        assert found.schema == table.schema


def test_categories_an_index_and_maps():
    table = pd.DataFrame({"x": pd.Categorical(["a", None])}, index=["p", "q"])
    assert with_last_state(table, "text")["x"].cat.codes.to_dict() == {"p": 0, "q": 1}
    assert with_last_state(table.set_index("x"), "text").index.tolist() == ["a", "long"]
    cut = pd.DataFrame({"x": pd.cut([1, np.nan], [0, 4, 8], right=False)})
    assert with_last_state(cut, "size")["x"].cat.codes.tolist() == [0, 1]
    layer = np.ma.array([["a", "a"], ["a", "a"]], mask=[[0, 1], [0, 0]]).T
    assert with_last_state({"x": layer}, "text")["x"].tolist() == [["a", "a"], ["long", "a"]]
    narrow = pd.DataFrame({"x": np.array([1, np.nan], np.float32)})
    assert with_last_state(narrow, "mean")["x"].dtype == np.float32


def test_a_file_gives_a_frame(saved):
    found = with_last_state(saved("id;x;note\n007;0,5;NA\n008;?;\n"), "mean")
    assert found[["id", "x"]].to_dict("list") == {"id": ["007", "008"], "x": [0.5, 9.5]}
    assert (found["note"][0], found["note"].isna()[1]) == ("NA", True)


def test_a_whole_number_stays_within_its_state_and_its_type(saved):
    engine = le.Engine(
        le.BayesianNetwork([le.Node("x", ["2 to 3", "3 to 4", "4 to 5"], [0, 1, 0])])
    )
    for table in pl.DataFrame({"x": [3, None]}), {"x": np.ma.array([3, 0], "u1", mask=[0, 1])}:
        found = engine.impute(table)["x"]
        assert ([*found], found.dtype) == ([3, 3], table["x"].dtype)
    assert engine.impute(saved("x;id\n3;a\n;b\n"))["x"].tolist() == [3, 3.5]


@pytest.mark.parametrize("make", [pd.DataFrame, pa.table, pl.DataFrame])
def test_dates_stay_dates(make):
    table = make({"x": [date(2020, 1, 1), None]})
    found = nw.from_native(with_last_state(table, "date"))
    assert found["x"].to_list() == [date(2020, 1, 1), date(2021, 6, 1)]


@pytest.mark.parametrize("kind", ["category", "interval[float64, left]"])
def test_intervals_stay_intervals(kind):
    gap, full = (pd.cut([1, last], [0.0, 4, 8], right=False) for last in (np.nan, 5))
    table, wanted = (pd.DataFrame({"x": cells}).astype(kind) for cells in (gap, full))
    pd.testing.assert_frame_equal(with_last_state(table, "size"), wanted)
    assert with_last_state(pa.table(table), "size").equals(pa.table(wanted))


def test_an_arrow_dictionary_keeps_its_order():
    def ordered(*picks):
        return pa.table({"x": pa.DictionaryArray.from_arrays(picks, ["long", "a"], ordered=True)})

    assert with_last_state(ordered(1, None), "text").equals(ordered(1, 0))


def test_an_arrow_column_that_cannot_hold_a_state_is_refused():
    with pytest.raises(le.EvidenceError, match="cannot hold 'long'"):
        with_last_state(pa.table({"x": [{"a": 1.0, "long": 2.0}, None]}), "text")


def test_a_file_s_codes_keep_their_spelling(saved):
    path = saved("x,item,phone,n\n3,1.1,+4420794600,1\n3.0,1.10,+4420794601,2\n,2,,3\n")
    found = with_last_state(path, "size")
    assert found.iloc[1].tolist() == [3, "1.10", "+4420794601", 2]
