"""Measurements, and the names of other libraries."""

import math
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lazy_einsum as le
from lazy_einsum.model.evidence import EvidenceReader

NETICA = ["0 to 5", "5 to 10", "10 to 20"]


def engine_of(states, edges=None, name="x"):
    node = le.Node(name, states, np.full(len(states), 1 / len(states)), edges=edges)
    return le.Engine(le.BayesianNetwork([node]), backend="numpy")


def single(engine, value):
    try:
        return int(np.argmax(engine.query("x", {"x": value})["x"]))
    except le.EvidenceError:
        return None


def in_table(engine, table):
    rows = engine.query_batch(table, errors="coerce")["x"]
    return [
        None if np.isnan(row[0]) else int(row.argmax()) if row.max() == 1 else -1 for row in rows
    ]


@pytest.mark.parametrize(
    ("states", "edges", "found"),
    [
        (NETICA, None, {0: 0, 3.2: 0, 5: 1, 19.9: 2, 20: 2, 20.1: None, -1: None, 10**400: None}),
        (NETICA, None, {"3.2": 0, " 7,5 ": 1, "1e1": 2, "5.000": 1, "deep": None, True: None}),
        (NETICA, None, {Decimal("4.99"): 0, Fraction(11, 2): 1, np.int8(15): 2, math.inf: None}),
        (["(0, 18]", "(18, 65]"], None, {0: None, 18: 0, 18.5: 1, 65: 1}),
        (["(0, 18]", "(18, 65]"], [0, 18, 65], {0: None, 18: 0, 65: 1}),
        (["[0;18[", "[18;65]"], None, {0: 0, 18: 1, 65: 1}),
        (["]0;1,5]", "]1,5;3["], None, {1.5: 0, 2: 1, 3: None}),
        (["(-inf, 0]", "(0, inf]"], None, {-1e300: 0, 0: 0, math.inf: 1}),
        (["'(-inf--1]'", "'(-1-5.5]'", "'(5.5-inf)'"], None, {-1: 0, 5.5: 1, 6: 2}),
        ([r"'\'(-inf-5.5]\''", r"'\'(5.5-inf)\''"], None, {5.5: 0, 6: 1}),
        (["[0 - 1e-3)", "[1e-3 - 1.5]"], None, {0: 0, 0.001: 1, 1.5: 1}),
        (["<7.5", ">=7.5"], None, {7.4: 0, 7.5: 1, -math.inf: 0}),
        (["≤ 5", "> 5"], None, {5: 0, 5.1: 1}),
        (["<5", "5-12", "12+"], None, {4: 0, 5: 1, 12: 2}),
        (["0-3_days", "4-10_days", "unknown"], None, {3: 0, 3.5: None, 10: 1}),
        (["-10--5", "-5-0", "0 to 1e-3"], None, {-7: 0, -5: 1, 0: 2}),
        (["10 to 5", "5 to -INFINITY"], None, {5: 0, 10: 0, 4: 1}),
        (["0 to 0", "0 to 5", "5 to 5"], None, {0: 0, 1e-9: 1, 5: 2}),
        (["0", "0 to 5"], None, {0: 0, "0,0": 0, 1: 1}),
        (["none", "low", "high"], [0, 0, 5, math.inf], {0: 0, 1: 1, 5: 2, -1: None}),
        (["2", "1"], [0, 5, 10], {1: 1, 1.5: 0, 7: 1}),
        (["0 to 6", "5 to 10"], None, {4: 0, 5.5: None, 6: 1}),
        (["<100", ">=100"], None, {"1,250": None, "1.250": 0, "1.250,5": 1, "1,250.5": 1}),
        (["1-6 days", "1-4 weeks"], None, {5: None}),
        (["2020-01", "2020-02"], None, {5: None}),
        ([(0, 1), (1, 0)], None, {0.5: None, (1, 0): 1, (np.int64(0), 1): 0, (1, 1): None}),
        ([True, False], None, {1: 0, 0.0: 1, "1": 0, 2: None}),
        (["TRUE", "FALSE"], None, {0: 1, True: 0}),
        ([1, 0], None, {True: 0, np.False_: 1, "true": 0}),
        (["no", "yes"], None, {1: None, False: None}),
        (["0.1", "0.7"], None, {float(np.float32(0.7)): 1, 0.7000001: None}),
        (["<0.7", ">=0.7"], None, {float(np.float32(0.7)): 1, 0.69999999: 0}),
        (NETICA, None, {pd.Interval(0, 5): 0, pd.Interval(6, 7): 1, pd.Interval(4, 6): None}),
        (NETICA, None, {pd.Interval(-0.001, 5): 0, pd.Interval(-1, 5): None}),
        (["[0;5[", "[5;9]"], None, {pd.Interval(0, 5, "left"): 0, pd.Interval(0, 5): None}),
        (["(0,5]", "(5,9]"], None, {pd.Interval(5.0, 9.0): 1, "(0.0, 5.0]": 0}),
    ],
)
def test_a_value_finds_its_state_alone_and_in_a_table(states, edges, found):
    engine = engine_of(states, edges)
    assert {value: single(engine, value) for value in found} == found
    others = [{"x": state} for state in engine.net["x"].states]
    rows = [{"x": value} for value in found]
    assert in_table(engine, rows + others)[: len(rows)] == list(found.values())
    floats = {value: at for value, at in found.items() if type(value) is float}
    assert in_table(engine, pd.DataFrame({"x": list(floats)}, dtype=float)) == [*floats.values()]


@pytest.mark.parametrize(
    ("states", "value", "message"),
    [
        (NETICA, 25, "no state 25, and no interval holds it; its states are '0 to 5'"),
        (["[0, 5]", "[5, 9]"], 5, "more than one of its intervals"),
        (["<100", ">=100"], "1,250", "could be 1250 or 1.25;"),
    ],
)
def test_a_measurement_that_finds_nothing_says_why(states, value, message):
    with pytest.raises(le.EvidenceError, match=message):
        engine_of(states).query("x", {"x": value})


def test_measurements_in_sets_likelihoods_and_results():
    engine = engine_of(NETICA)
    assert np.asarray(engine.query("x", {"x": {3.2, 15}})["x"]).tolist() == [0.5, 0, 0.5]
    assert engine.query("x", {"x": {1: 1, 6: 1, 11: 2}})["x"][12.5] == pytest.approx(0.5)
    assert engine.query("x", {"x": le.do(7)})["x"]["5 to 10"] == 1


COLUMNS = {
    **{
        k: lambda c, k=k: pd.DataFrame({"x": pd.Series(c, dtype=k)})
        for k in ("f8", "f4", "Float32", "object")
    },
    "arrow in pandas": lambda c: pd.DataFrame({"x": pd.Series(c, dtype="float32[pyarrow]")}),
    "polars": lambda c: pl.DataFrame({"x": c}, {"x": pl.Float32}),
    "arrow": lambda c: pa.table({"x": c}),
    "decimal": lambda c: pa.table({"x": [n if n is None else Decimal(str(n)) for n in c]}),
    "text": lambda c: pd.DataFrame({"x": [n if n is None else str(n) for n in c]}),
    "mappings": lambda c: [{"x": n} for n in c],
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_numeric_column_is_binned_all_at_once(kind, monkeypatch):
    edges = [0.1, 0.7, 0.9, 2.3, 5.0]
    numbers = np.random.default_rng(0).uniform(0.1, 4.9, 300).round(3).tolist() + edges[:-1]
    expected = [[a <= n < b for a, b in pairwise(edges)].index(True) for n in numbers]
    read, reader = [], EvidenceReader.read
    monkeypatch.setattr(EvidenceReader, "read", lambda *args: read.append(args) or reader(*args))
    found = in_table(engine_of(list("abcd"), edges), COLUMNS[kind]([*numbers, None, 9.5]))
    assert found == [*expected, -1, None]
    assert 0 < sum(evidence is not None for _, evidence in read) <= 6


@pytest.mark.parametrize(
    "table",
    [
        *(pd.DataFrame({"x": [3, None, 10]}, dtype=k) for k in ("Int8", "int64[pyarrow]", object)),
        pd.DataFrame({"x": pd.Categorical([3, None, 10])}),
        pd.DataFrame({"x": pd.cut([3, math.nan, 12], [0, 5, 10, 20], include_lowest=True)}),
        pd.DataFrame({"x": pd.arrays.IntervalArray.from_tuples([(0, 5), None, (10, 20)])}),
        pl.DataFrame({"x": [3, None, 10]}, {"x": pl.UInt8}),
        pl.DataFrame({"x": ["(0, 5]", None, "(10, 20]"]}, {"x": pl.Categorical}),
    ],
)
def test_columns_of_integers_and_of_intervals(table):
    assert in_table(engine_of(NETICA), table) == [0, -1, 2]


def test_a_float32_row_is_read_as_its_table_is():
    table, engine = pd.DataFrame({"x": [0.7]}, dtype="float32"), engine_of(["0.1", "0.7"])
    assert engine.query("x", table.iloc[0])["x"]["0.7"] == 1


@pytest.mark.parametrize("name", [1, ("x", 0)])
def test_another_library_s_names_work_throughout(name):
    engine = engine_of([(0, 1), (1, 0)], name=str(name))
    assert engine.query(name, {name: (1, 0)})[name][1, 0] == 1
    assert engine.joint([name], {name: {(1, 0)}})[1, 0] == 1
    assert engine.mpe({name: {(0, 1): 1, (1, 0): 2}})[name] == "(1, 0)"
    for table in [{name: (1, 0)}], pd.DataFrame({name: [(1, 0)]}):
        assert engine.query_batch(table)[name].tolist() == [[0, 1]]
    assert 2 not in engine.query()
    with pytest.raises(le.EvidenceError, match="twice"):
        engine.query(name, {name: (1, 0), str(name): (0, 1)})
