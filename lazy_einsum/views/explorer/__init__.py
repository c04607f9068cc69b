"""The explorer: a network to click evidence into."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable
from typing import TYPE_CHECKING

from lazy_einsum._util.errors import MissingPackageError, OptionError
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.results.strategy import Strategy
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.evidence import Evidence

if TYPE_CHECKING:
    from lazy_einsum.views.explorer.widget import Explorer


def explore(
    engine: Engine | InfluenceDiagram | Strategy,
    evidence: Evidence | None = None,
    *,
    targets: str | Iterable[str] = (),
) -> Explorer:
    """An `Explorer`: a widget with each variable's posterior, where a click observes a state.

    `evidence` holds the findings to start from, and `targets` the variables to pin in view. Either
    is an `EvidenceError` if it is not valid. In place of an engine it takes an `InfluenceDiagram`,
    or a `Strategy`, which opens its diagram with the same evidence and `recall`. Without the
    `notebook` extra this raises an `ImportError` that says what to install.

    >>> import lazy_einsum as le
    >>> explorer = le.explore(le.Engine(le.example("asia")), {"smoke": "yes"}, targets=["lung"])
    >>> explorer.evidence |= {"xray": "yes"}
    >>> explorer.evidence
    {'smoke': 'yes', 'xray': 'yes'}
    """
    recall = None
    if isinstance(engine, Strategy):
        evidence = engine._evidence if evidence is None else evidence
        recall, engine = engine._recall, engine._diagram
    if not isinstance(engine, Engine | InfluenceDiagram):
        raise OptionError(
            f"explore needs an Engine, not {type(engine).__name__}: write explore(Engine(net))"
        )
    if importlib.util.find_spec("anywidget") is None:
        raise MissingPackageError("to explore, pip install anywidget, then restart Jupyter")
    from lazy_einsum.views.explorer.answer import Subject
    from lazy_einsum.views.explorer.widget import Explorer

    return Explorer(Subject(engine, recall), evidence, targets)
