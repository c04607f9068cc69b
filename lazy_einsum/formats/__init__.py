"""Network files.

A file becomes a `Source`, `registry` picks the format, and the format's module cuts the text up, by
way of `braces` or `markup`. It makes arrays with `tables`, and hands them to an `Assembly`. Going
out, `storing` fits the model to the format, with `names` for its identifiers, and the same module
makes the lines.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, overload

from lazy_einsum._util.errors import OptionError, listing
from lazy_einsum.formats import registry
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.dynamic import DynamicNetwork, check_steps
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork

_FilePath = str | os.PathLike[str]


def load(
    path: _FilePath,
    *,
    format: str | None = None,
    normalize: bool = False,
    encoding: str | None = None,
    steps: int | None = None,
) -> BayesianNetwork:
    """Read a Bayesian network from a file, plain or compressed.

    `format` is one of `"bif"`, `"net"`, `"xmlbif"`, `"xdsl"`, `"dne"`, `"dsc"`, `"uai"` and
    `"rda"`, which is a bnlearn `bn.fit` saved from R and needs the extra `r`. By default it comes
    from the extension, unless the content is plainly of another format. `normalize=True` rescales
    rows that do not sum to one, as for `BayesianNetwork`, and takes a network with no tables yet.
    `encoding`, such as `"gbk"`, is for a file that is not UTF-8 and does not say what it is.
    `steps` is the number of time steps to unroll a dynamic network for: `rain` becomes `rain[0]`
    to `rain[steps - 1]`.

    Whatever is wrong with the file is a `FormatError` that says where. So is a file that holds
    another kind of model, and the message names the call that opens it. A bad argument is an
    `OptionError`.
    """
    with _opened(path, format, encoding, steps, normalize=normalize) as (chosen, source):
        net: BayesianNetwork = chosen.module().read(source)
    return net


def load_any(path: _FilePath, **options: Any) -> Any:
    """Read whichever kind of model the file holds. `options` are `load`'s, or a `Source`'s."""
    with _opened(path, diagrams=True, markov=True, **options) as (chosen, source):
        return chosen.module().read(source)


def load_diagram(path: _FilePath, **options: Any) -> InfluenceDiagram:
    """Read an influence diagram. A network is one with only chance nodes."""
    with _opened(path, diagrams=True, **options) as (chosen, source):
        if isinstance(model := chosen.module().read(source), InfluenceDiagram):
            return model
    return InfluenceDiagram(model, name=model.name, recall=source.recall)


def load_dynamic(path: _FilePath, **options: Any) -> DynamicNetwork:
    """Read a dynamic network without unrolling it."""
    with _opened(path, dynamic=True, **options) as (chosen, source):
        if isinstance(model := chosen.module().read(source), DynamicNetwork):
            return model
        raise Fault("nothing here changes with time; open it with load")


def load_markov(path: _FilePath, **options: Any) -> MarkovNetwork:
    """Read a UAI file as a Markov network."""
    with _opened(path, markov=True, factors=True, **options) as (chosen, source):
        if chosen.name != "uai":
            raise Fault(
                f"only UAI files hold Markov networks, and this is a {chosen.name!r} file; "
                "open it with load, or with InfluenceDiagram.load if it has decisions"
            )
        model: MarkovNetwork = chosen.module().read(source)
    return model


@overload
def example(name: Literal["orchard"]) -> InfluenceDiagram: ...  # type: ignore[overload-overlap]
@overload
def example(name: str) -> BayesianNetwork: ...
def example(name: str) -> BayesianNetwork | InfluenceDiagram:
    """Load a model that comes with the library. Any other name is an `OptionError`.

    The Bayesian networks are `"asia"`, `"espresso"`, `"sprinkler"`, `"figure4"` and `"figure15"`.
    `"orchard"` is an `InfluenceDiagram`.

    >>> import lazy_einsum as le
    >>> le.example("asia")
    <BayesianNetwork 'asia': 8 nodes, 8 arcs>
    """
    files = examples()
    if name not in list(files):
        raise OptionError(f"unknown example {name!r}; the examples are {listing(files)}")
    model: BayesianNetwork | InfluenceDiagram = load_any(files[name])
    return model


def examples() -> dict[str, str]:
    """The file of each example, with the Bayesian networks before the diagrams."""
    # pathlib takes longer to import than an example takes to read.
    package = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    # A wheel has `data` inside the package, and a checkout has it beside the package.
    if not os.path.isdir(folder := os.path.join(package, "data")):
        folder = os.path.join(os.path.dirname(package), "data")
    return {
        file.removesuffix(extension): os.path.join(folder, file)
        for extension in (".bif", ".xdsl")
        for file in sorted(os.listdir(folder))
        if file.endswith(extension)
    }


@contextmanager
def _opened(
    path: _FilePath,
    format: str | None = None,
    encoding: str | None = None,
    steps: int | None = None,
    **taken: Any,
) -> Iterator[tuple[registry.Format, Source]]:
    chosen = None if format is None else registry.named(format)
    steps = None if steps is None else check_steps(steps)
    source = replace(Source.read(path, encoding), steps=steps, **taken)
    with source.locating():
        chosen = chosen or registry.detect(source)
        source.recall = not chosen.forgets
        yield chosen, source
