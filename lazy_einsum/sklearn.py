"""A scikit-learn classifier. It needs the extra `sklearn`."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import (
    EvidenceError,
    MissingPackageError,
    ModelError,
    OptionError,
    listing,
    quoted,
)
from lazy_einsum.cases.cases import Cases
from lazy_einsum.cases.columns import Column, is_instance
from lazy_einsum.cases.headers import Headers, variable_names
from lazy_einsum.cases.source import open_cases
from lazy_einsum.cases.tables import Table, table_of
from lazy_einsum.cases.weights import Weights
from lazy_einsum.inference.engine import Engine
from lazy_einsum.learning import fit
from lazy_einsum.learning.priors import checked_prior
from lazy_einsum.learning.structure.bins import ColumnBins
from lazy_einsum.learning.structure.columns import read_variables
from lazy_einsum.learning.structure.search import augmented_tree
from lazy_einsum.learning.structure.study import Study, sample_of
from lazy_einsum.model.lowering import lower
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.numerals import PLAIN
from lazy_einsum.model.states import States, is_missing, match_state

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise MissingPackageError(
        'the classifier needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6"'
    ) from error

__all__ = ["BayesianNetworkClassifier"]

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")  # A code with leading zeros is no count.


class BayesianNetworkClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn classifier that takes text, categories, measurements and gaps.

    With no `net` it learns a tree-augmented naive Bayes, whose states come from the columns as in
    `learn`, with these `bins`. With a `net` it learns that network's tables, as `fit` does.
    `prior` is as for `fit`.

    `target` names the class variable. By default it is the name of `y`, or else `"class"`, or with
    a `net` the one variable that has no column. The columns of an array are called `x0`, `x1` and
    so on, or are the other variables of `net` in order.

    Once it is fitted, `net_` is the network and `target_` the name of the class variable.

    >>> from lazy_einsum.sklearn import BayesianNetworkClassifier
    >>> X, y = [["red", 7.5], ["red", None], ["green", 2.5], ["green", 3.0]], ["a", "a", "b", "b"]
    >>> BayesianNetworkClassifier().fit(X, y).predict([["red", 9.0], [None, 2.0]]).tolist()
    ['a', 'b']
    """

    def __init__(
        self,
        net: BayesianNetwork | None = None,
        *,
        target: str | None = None,
        bins: int | Mapping[Any, int | Iterable[float]] = 4,
        prior: float | None = None,
    ) -> None:
        self.net = net
        self.target = target
        self.bins = bins
        self.prior = prior

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> BayesianNetworkClassifier:
        """Learn from a table or array `X` and its classes `y`, and give the classifier itself.

        `sample_weight` says how many cases each row stands for.
        """
        for learnt in "classes_", "net_", "target_":  # A fit that fails leaves it unfitted.
            self.__dict__.pop(learnt, None)
        if not (self.net is None or isinstance(self.net, BayesianNetwork)):
            raise ModelError(f"net must be a BayesianNetwork or None, not {quoted(self.net)}")
        checked_prior(self.prior)
        table = self._table(X, reset=True)
        classes, picks = _classes(y, table.count)
        weights = _weights(sample_weight, table)
        names, target = self._names(table, getattr(y, "name", None))
        # For each column of named states, whether a value that is none counts as the nearest.
        self._nearest: dict[int, bool] = {}
        if self.net is None:
            states = [str(label) for label in classes]
            label = Node(target, states, np.full(len(states), 1 / len(states)))
            net = self._augmented(table, names, weights, label, Column(states, picks))
            self._states = list(range(len(classes)))
            self._used = {name: at for at, name in enumerate(names) if name in net}
        else:
            node = self.net[target]
            self._states = _class_states(node, classes)
            self._used = _used(self.net, table, names, target)
            labels = Column([node.states[state] for state in self._states], picks)
            columns = {name: partial(table.column, at) for at, name in enumerate(names)}
            cases = _Remade(table, {**columns, target: lambda _: labels})
            net = fit(self.net, cases, prior=self.prior, weights=weights, progress=False).net
        self.classes_, self.net_, self.target_ = classes, net, target
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_`, for each row.

        A row that the network rules out, as it may with `prior=0`, gets those of an empty row.
        """
        check_is_fitted(self)
        table, engine = self._table(X, reset=False), Engine(self.net_)
        found = np.zeros((table.count, len(self._states)))
        if columns := {name: partial(self._column, table, at) for name, at in self._used.items()}:
            cases = _Remade(table, columns)
            result = engine.query_batch(cases, self.target_, errors="coerce", progress=False)
            if result.errors:  # A bad cell is an error, where a row that is ruled out is not.
                with open_cases(cases, engine._network) as source:
                    source.whole().check()
            found = result[self.target_][:, self._states]
        found[~(found.sum(axis=1) > 0)] = engine.query(self.target_).to_numpy()[self._states]
        # A given network may have states that are no class.
        shares: Floats = found / found.sum(axis=1, keepdims=True)
        return shares

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each row."""
        picks = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[picks])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "net_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags

    def _table(self, X: Any, reset: bool) -> Table:
        """Also notes the number and names of the columns, or checks them against that note."""
        # As an array, a table would lose its names, and its columns be taken in their order.
        if is_instance(X, "narwhals", "DataFrame"):
            X = X.to_native()
        elif is_instance(X, "dask.dataframe", "DataFrame"):
            X = X.compute()
        elif is_instance(X, "pyarrow", "RecordBatch"):
            X = sys.modules["pyarrow"].table(X)
        if is_instance(X, "pandas", "DataFrame"):  # In scikit-learn an index is no feature.
            table = table_of(X.rename_axis([None] * X.index.nlevels))
        elif is_instance(X, "polars", "DataFrame") or is_instance(X, "pyarrow", "Table"):
            table = table_of(X)
        else:
            # As objects, or NumPy would turn the numbers of a mixed list into text.
            given = np.array(X, object) if isinstance(X, list | tuple) else X
            X = check_array(given, dtype=None, ensure_all_finite=False, estimator=self)
            table = table_of({f"x{at}": column for at, column in enumerate(np.asarray(X).T)})
        validate_data(self, X, reset=reset, skip_check_array=True)
        return table

    def _column(self, table: Table, position: int, states: States) -> Column:
        """A feature's cells, in which a value that training did not meet is no error."""
        values, picks = table.column(position, states)
        if (near := self._nearest.get(position)) is not None:
            instead = partial(_nearest, states) if near else lambda _: None
            values = [value if states.find(value) >= 0 else instead(value) for value in values]
        return Column(values, picks)

    def _names(self, table: Table, own: object) -> tuple[list[str], str]:
        """The names of the features and of the class. `own` is that of `y`."""
        names = variable_names(table.labels, range(len(table.labels)))
        target = None if self.target is None else str(self.target)
        if self.net is None:
            choices = [own, "class", "class of " + " ".join(names)]
            target = target or next(
                c for c in choices if isinstance(c, str) and c and c not in names
            )
            taken = target in names
        else:
            headers, named = Headers(lower(self.net)[0]), hasattr(self, "feature_names_in_")
            named |= any(map(headers.candidates, names))
            columned = {headers.network.names[v] for v in headers.named(names)}
            if target is None:
                absent = [name for name in self.net if name not in columned]
                if own not in self.net and len(absent) != 1:
                    raise OptionError(f"give target=, the class: one of {listing(absent)}")
                target = str(own) if own in self.net else absent[0]
            if target not in self.net:
                raise OptionError(f"the target {target!r} is none of {listing(self.net)}")
            taken = target in columned
            if not named:
                names = [name for name in self.net if name != target]
                if len(names) != len(table.labels):
                    raise EvidenceError(
                        f"X has {len(table.labels)} columns without names, and the network has "
                        f"{len(names)} variables beside the target; pass a DataFrame"
                    )
        if taken:
            raise OptionError(f"the target {target!r} is also a column of X; drop it from X")
        return names, target

    def _augmented(
        self, table: Table, names: Sequence[str], weights: Any, label: Node, classes: Column
    ) -> BayesianNetwork:
        """The tree-augmented naive Bayes. An empty column, as in a small fold, is left out."""
        with open_cases(table, weights=weights) as source:
            nodes, rows = read_variables(source, ColumnBins(self.bins, names), features=True)
        assert rows is not None
        found = {node.name: node for node in nodes}
        for at, name in enumerate(names):
            if name in found and found[name].edges is None:
                whole = all(map(_WHOLE.fullmatch, found[name].states))
                self._nearest[at] = whole and table.declared(at) is None
        columns = dict(enumerate([*map(rows.meanings, rows.variables), classes]))
        cases = Cases(lower(BayesianNetwork([*nodes, label]))[0], rows.count, columns)
        cases.weigh(rows.weights)
        study = Study([*nodes, label], cases, augmented_tree(sample_of(cases)), self.prior)
        return study.fit(np.random.default_rng(0)).net


class _Remade(Table):
    """A table's rows with other columns, each of which is a function of the states to be read."""

    def __init__(self, table: Table, columns: Mapping[str, Callable[[States], Column]]) -> None:
        self._table, self._columns = table, columns
        self.labels, self.count = list(columns), table.count

    def column(self, position: int, states: States) -> Column:
        return self._columns[self.labels[position]](states)

    def place(self, row: int) -> str:
        return self._table.place(row)


def _weights(given: Any, table: Table) -> Any:
    """`sample_weight` as learning takes it. Without it, no column is taken for weights."""
    if given is not None and not (given := np.asarray(given)).ndim:
        given = np.full(table.count, given)
    counts = Weights(given, ()).of_whole(table)
    if not table.count or (counts is not None and not counts.any()):
        raise EvidenceError("there are no cases to learn from: no row has a weight above zero")
    return False if counts is None else counts


def _nearest(states: States, value: object) -> str | None:
    """The state, of some whole numbers in order, that is nearest to a number."""
    if not PLAIN.fullmatch(text := str(value).strip()):
        return None
    size = min(max(float(text), int(states[0])), int(states[-1]))
    return min(states, key=lambda state: abs(int(state) - size))


def _used(net: BayesianNetwork, table: Table, names: Sequence[str], target: str) -> dict[str, int]:
    """The features that name a variable. Another is refused if it holds an absent one's states."""
    headers = Headers(network := lower(net)[0])
    used = {name: at for at, name in enumerate(names) if headers.candidates(name)}
    absent = sorted({*range(len(net))} - headers.named([*used, target]).keys())

    def holds(at: int, v: int) -> bool:
        cases = Cases(network, table.count, {v: table.column(at, network.states[v])})
        return bool(cases.codes.max() >= 0) and not cases.errors

    for at, name in enumerate(names):
        if name not in used and (fitting := [network.names[v] for v in absent if holds(at, v)]):
            raise EvidenceError(
                f"the column {quoted(name)} names no variable, but holds states of "
                f"{listing(fitting, 4)}; rename it, or drop it from X"
            )
    return used


def _class_states(node: Node, classes: NDArray[Any]) -> list[int]:
    """The position of each class among the target's states."""
    states = States.of(node.states, node.edges, node.values)
    found = [states.find(label) for label in classes]
    encoded = classes.dtype.kind in "iu" and classes[0] >= 0 and classes[-1] == len(states) - 1
    if encoded and (min(found) < 0 or len(set(found)) < len(found)):
        numeric = all(map(PLAIN.fullmatch, states))
        in_order = sorted(states, key=float) if numeric else sorted(states)
        return [states.index(in_order[label]) for label in classes]
    found = [match_state(node.name, states, label) for label in classes.tolist()]
    if len(set(found)) < len(found):
        raise EvidenceError(
            f"two classes mean one state of {quoted(node.name)}: {listing(classes)}"
        )
    return found


def _classes(y: Any, rows: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The different classes in order, and which of them each row has."""
    if y is None:
        raise EvidenceError("the classifier requires y to be passed, but the target y is None")
    labels = column_or_1d(y, warn=True)
    if len(labels) != rows:
        raise EvidenceError(f"X has {rows:,} rows, and y has {len(labels):,}")
    for row, label in enumerate(labels.tolist() if labels.dtype.kind in "OUf" else ()):
        if is_missing(label) or (isinstance(label, str) and not label.strip()):
            raise EvidenceError(f"row {row}: the class is missing (NaN or blank); drop such rows")
    check_classification_targets(labels)
    return np.unique(labels, return_inverse=True)
