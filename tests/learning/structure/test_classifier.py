"""The scikit-learn classifier."""

import itertools
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mutual_info_score
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

import lazy_einsum as le
from lazy_einsum.sklearn import BayesianNetworkClassifier
from tests.enumeration import assert_close
from tests.learning.structure.test_learn import pets
from tests.learning.structure.test_search import drawn

ASIA = le.example("asia")


@parametrize_with_checks([BayesianNetworkClassifier()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_library_does_not_import_it():
    code = "import sys, lazy_einsum; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_features_form_the_tree_of_most_information():
    X = drawn(ASIA, 1_000)
    y = X.pop("bronc")
    net = BayesianNetworkClassifier().fit(X, y).net_
    graph = nx.Graph()
    for a, b in itertools.combinations(X, 2):
        shared = sum(len(part) * mutual_info_score(part[a], part[b]) for _, part in X.groupby(y))
        graph.add_edge(a, b, weight=shared)
    assert all(net[name].parents[0] == "bronc" for name in X)
    tree = graph.edge_subgraph((name, other) for name in X for other in net[name].parents[1:])
    assert nx.is_tree(tree)
    assert tree.size("weight") == pytest.approx(nx.maximum_spanning_tree(graph).size("weight"))


def test_a_raw_table_with_gaps_goes_through_a_grid_search():
    X, y = pets(missing=0.1).drop(columns="pet").assign(empty=None), pets()["pet"] == "dog"
    search = GridSearchCV(BayesianNetworkClassifier(), {"bins": [1, 5]}, cv=2, error_score="raise")
    assert search.fit(X, y).best_params_ == {"bins": 5}
    assert search.best_score_ > y.value_counts(normalize=True).max() + 0.1


def test_a_value_that_is_new_counts_as_missing():
    X = pets()
    y = X.pop("tame")
    model = BayesianNetworkClassifier().fit(X, y)
    new = pd.DataFrame({"pet": ["eel", "cat"], "legs": [4, "many"], "mass": [-50.0, None]})
    engine = le.Engine(model.net_)
    expected = [
        engine.query("tame", e).to_numpy() for e in ({"legs": 4, "mass": 0}, {"pet": "cat"})
    ]
    assert_close(model.predict_proba(new), expected)


def test_a_row_that_is_ruled_out_gets_the_shares_of_the_classes():
    X = [["a", "a"], ["b", "b"], ["b", "b"]]
    model = BayesianNetworkClassifier(prior=0).fit(X, [0, 1, 1])
    assert_close(model.predict_proba([["a", "b"], ["a", "a"]]), [[1 / 3, 2 / 3], [1, 0]])


@pytest.mark.parametrize("named", [True, False], ids=["frame", "array"])
def test_with_a_network_it_learns_the_tables(named):
    cases = drawn(ASIA, 200, missing=0.1).dropna(subset="smoke")
    X, y = cases.drop(columns="smoke"), cases["smoke"].to_numpy()
    given = X if named else X.to_numpy()
    model = BayesianNetworkClassifier(ASIA, target=None if named else "smoke").fit(given, y)
    assert model.net_ == le.fit(ASIA, cases).net
    assert model.classes_.tolist() == ["no", "yes"] == list(ASIA["smoke"].states[::-1])
    expected = le.Engine(model.net_).query_batch(X, "smoke")["smoke"][:, ::-1]
    assert_close(model.predict_proba(given), expected)


def test_mistakes_are_named():
    cases = drawn(ASIA, 50)
    X, y = cases[["xray", "dysp"]], cases["smoke"]
    model = BayesianNetworkClassifier(ASIA)
    with pytest.raises(le.OptionError, match="give target="):
        model.fit(X, y.to_numpy())
    with pytest.raises(le.OptionError, match="'smoke' is also a column"):
        model.fit(cases, y)
    with pytest.raises(le.EvidenceError, match="row 0: the class is missing"):
        model.fit(X, y.shift())
    with pytest.raises(le.EvidenceError, match="row 0: the class is missing"):
        BayesianNetworkClassifier().fit(X, ["", *y[1:]])
    with pytest.raises(le.EvidenceError, match="row 0: 'xray' has no state 'blurred'"):
        model.fit(X, y).predict(X.assign(xray="blurred"))
    with pytest.raises(le.EvidenceError, match=r"'name' seems to hold identifiers.*drop it"):
        BayesianNetworkClassifier().fit(X.assign(name=[f"P{n}" for n in range(50)]), y)


@pytest.mark.parametrize("kind", [int, float, str])
def test_a_new_count_is_taken_for_the_nearest(kind):
    late = np.arange(400) % 9 * 2
    model = BayesianNetworkClassifier().fit(late[:, None].astype(kind), late >= 12)
    found = model.predict(np.array([[-3], [5], [13], [17], [2_000]]).astype(kind))
    assert found.tolist() == [False, False, True, True, True]


@pytest.mark.parametrize("refit", [False, True])
def test_a_failed_fit_leaves_it_unfitted(refit):
    X, model = pets().drop(columns="tame"), BayesianNetworkClassifier()
    if refit:
        model.fit(X, pets()["tame"])
    with pytest.raises(le.EvidenceError):
        model.fit(X, [None] * len(X))
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize(
    "states", [["yes", "no"], ["low", "mid", "high"], [10, 2, 1], [True, False]]
)
def test_with_a_network_it_works_in_ensembles(states):
    # The zeros stay, so a class that was taken for another state would be impossible.
    size = len(states)
    sign = le.Node("sign", range(size + 1), np.c_[0.8 * np.eye(size), [0.2] * size], ["kind"])
    net = le.BayesianNetwork([le.Node("kind", states, [1 / size] * size), sign])
    cases = drawn(net, 200)
    X, y = cases[["sign"]], np.array([states[net["kind"].states.index(s)] for s in cases["kind"]])
    alone = BayesianNetworkClassifier(net).fit(X, y)
    members = [("ours", BayesianNetworkClassifier(net))]
    assert_close(
        VotingClassifier(members, voting="soft").fit(X, y).predict_proba(X), alone.predict_proba(X)
    )
    assert VotingClassifier(members).fit(X, y).score(X, y) == alone.score(X, y)
    assert StackingClassifier(members, cv=2).fit(X, y).score(X, y) > 0.8


def test_consecutive_years_are_a_measurement():
    X = pd.DataFrame({"year": range(1980, 2020)})
    assert BayesianNetworkClassifier().fit(X, X["year"] >= 2000).score(X, X["year"] >= 2000) == 1


@pytest.mark.parametrize("name", ["x_ray", "radiograph"])
def test_a_misnamed_feature_is_refused(name):
    cases = drawn(ASIA, 300).rename(columns={"xray": name})
    with pytest.raises(ValueError, match=name):
        BayesianNetworkClassifier(ASIA, target="lung").fit(cases[["smoke", name]], cases["lung"])


def test_an_index_is_no_feature():
    cases = drawn(ASIA, 100)
    X, y = cases.set_index("smoke"), cases["smoke"]
    model = BayesianNetworkClassifier(ASIA).fit(X, y)
    assert_close(model.predict_proba(X), model.predict_proba(X.reset_index(drop=True)))


def test_a_column_that_was_left_out_is_not_taken_for_the_class():
    X = pd.DataFrame({"x": list("aabb"), "Class": None})
    model = BayesianNetworkClassifier().fit(X, list("ppqq"))
    assert model.predict(X.assign(Class="q")).tolist() == list("ppqq")


@pytest.mark.parametrize("kind", ["dask", "narwhals", "batch"])
def test_no_kind_of_table_is_read_by_position(kind):
    import dask.dataframe as dd
    import narwhals as nw
    import pyarrow as pa

    make = {"dask": dd.from_pandas, "narwhals": nw.from_native, "batch": pa.record_batch}[kind]
    frame = pd.DataFrame(le.Engine(asia := le.example("asia")).sample(300, seed=0))
    X, y = frame.drop(columns="lung").iloc[:, ::-1], frame["lung"]
    expected = BayesianNetworkClassifier(asia).fit(X, y).predict_proba(X)
    found = BayesianNetworkClassifier(asia).fit(make(X), y)
    assert np.allclose(found.predict_proba(make(X)), expected, rtol=1e-12, atol=0)
    with pytest.raises(ValueError, match="same order"):
        found.predict_proba(make(X.iloc[:, ::-1]))
