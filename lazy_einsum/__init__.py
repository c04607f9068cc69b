"""Exact inference in Bayesian networks: lazy propagation as cached einsum programs."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from lazy_einsum._util.errors import (
    EvidenceError,
    FormatError,
    ImpossibleEvidenceError,
    LazyEinsumError,
    MemoryLimitError,
    ModelError,
    OptionError,
)
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.results.joint import Assignment, Conditional, Joint
from lazy_einsum.inference.results.posterior import Distribution, Posterior
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Utility
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.evidence import do
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.planning.junction_tree import JunctionTree

# What the engine itself does not need is imported on first use.
_LATE = {
    "BatchResult": "inference.results.batch",
    "Ensemble": "learning.ensemble",
    "Filter": "inference.sequences",
    "Fit": "inference.results.fit",
    "Report": "inference.explain",
    "Sensitivity": "inference.results.sensitivity",
    "Strategy": "inference.results.strategy",
    "bootstrap": "learning.ensemble",
    "compare": "model.comparison",
    "draw": "views.figure",
    "example": "formats",
    "explore": "views.explorer",
    "fit": "learning",
    "learn": "learning.structure",
    "load": "formats",
    "most_likely_path": "inference.sequences",
    "read_cases": "cases",
    "smooth": "inference.sequences",
    "solve": "inference.decisions",
    "update": "learning",
    "value_of_information": "inference.decisions",
}

if TYPE_CHECKING:
    from lazy_einsum.cases import read_cases
    from lazy_einsum.formats import example, load
    from lazy_einsum.inference.decisions import solve, value_of_information
    from lazy_einsum.inference.explain import Report
    from lazy_einsum.inference.results.batch import BatchResult
    from lazy_einsum.inference.results.fit import Fit
    from lazy_einsum.inference.results.sensitivity import Sensitivity
    from lazy_einsum.inference.results.strategy import Strategy
    from lazy_einsum.inference.sequences import Filter, most_likely_path, smooth
    from lazy_einsum.learning import fit, update
    from lazy_einsum.learning.ensemble import Ensemble, bootstrap
    from lazy_einsum.learning.structure import learn
    from lazy_einsum.model.comparison import compare
    from lazy_einsum.views.explorer import explore
    from lazy_einsum.views.figure import draw
else:

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(_import_module(f"{__name__}.{_LATE[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATE})


__version__ = "0.4.0"

__all__ = [
    "Assignment",
    "BatchResult",
    "BayesianNetwork",
    "Conditional",
    "Decision",
    "Distribution",
    "DynamicNetwork",
    "Engine",
    "Ensemble",
    "EvidenceError",
    "Filter",
    "Fit",
    "FormatError",
    "ImpossibleEvidenceError",
    "InfluenceDiagram",
    "Joint",
    "JunctionTree",
    "LazyEinsumError",
    "MarkovNetwork",
    "MemoryLimitError",
    "ModelError",
    "Node",
    "NoisyMax",
    "OptionError",
    "Posterior",
    "Report",
    "Sensitivity",
    "Strategy",
    "Utility",
    "bootstrap",
    "compare",
    "do",
    "draw",
    "example",
    "explore",
    "fit",
    "learn",
    "load",
    "most_likely_path",
    "read_cases",
    "smooth",
    "solve",
    "update",
    "value_of_information",
]
