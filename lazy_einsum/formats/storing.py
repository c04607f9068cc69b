"""From a model to a file that is either whole or not there, and what that leaves out."""

from __future__ import annotations

import gzip
import math
import os
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any

from lazy_einsum._util import files
from lazy_einsum._util.errors import FormatError, listing, warn
from lazy_einsum.formats import names, notes, registry
from lazy_einsum.formats.source import FILE_BYTES
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Member
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.graph import reached
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import TABLE_ENTRIES, Variable

Savable = BayesianNetwork | InfluenceDiagram | DynamicNetwork | MarkovNetwork
_DIGITS = 16  # about the least that a product of many probabilities takes to write


def save(model: Savable, path: str | os.PathLike[str], format: str | None) -> None:
    file = files.file_name(path)
    data = contents(model, file, format)
    with files.replacing(file) as stream:
        stream.write(data)
    if registry.for_writing(file, format).name == "uai" and (lost := _left_out_of_uai(model)):
        warn(f"{file}: {lost}")


def contents(model: Savable, file: str, format: str | None = None) -> bytes:
    """What would be saved in this file."""
    chosen = registry.for_writing(file, format)
    try:
        data = _encoded(_lines(model, chosen))
    except FormatError as error:
        raise FormatError(str(error), file) from None
    return gzip.compress(data, compresslevel=6, mtime=0) if file.lower().endswith(".gz") else data


def unwritten(model: Savable, format: registry.Format) -> list[str]:
    """What the model holds, and the format does not."""
    gates = [node.name for node in _nodes_of(model) if isinstance(node, NoisyMax)]
    if "gates" in format.holds or not gates:
        return []
    return [f"the noisy-MAX parameters of {listing(gates, 5)}, which became full tables"]


def _nodes_of(model: Savable) -> Collection[Member]:
    if isinstance(model, MarkovNetwork):
        return ()
    return model.nodes if isinstance(model, DynamicNetwork) else model.values()


def _lines(model: Savable, format: registry.Format) -> Any:
    if not (isinstance(model, DynamicNetwork) or model):
        raise FormatError("a network without variables cannot be saved")
    if isinstance(model, MarkovNetwork) and format.name != "uai":
        raise FormatError("a Markov network is saved only as .uai")
    if isinstance(model, DynamicNetwork) and "time" not in format.holds:
        problem = "only .xdsl and .net hold a dynamic network"
        raise FormatError(f"{problem}; for another format, unroll it, or load it with steps=")
    if isinstance(model, InfluenceDiagram):
        if "diagrams" not in format.holds and not all(isinstance(n, Node) for n in model.values()):
            holders = listing(f.extensions[0] for f in registry.FORMATS if "diagrams" in f.holds)
            raise FormatError(f"{format.name!r} files hold no influence diagram; {holders} do")
        model = _drawn_for(model, format)
    _check_size(_nodes_of(model), format)
    module = format.module()
    if format.name == "uai" or isinstance(model, MarkovNetwork):
        return module.write(model)
    nodes: Any
    nodes, real = names.identified(list(_nodes_of(model)), module.NAMES)
    if isinstance(model, DynamicNetwork):
        return module.write_dynamic(model._with_nodes(nodes), real)
    return module.write(model._made_of(nodes), real)


def _drawn_for(diagram: InfluenceDiagram, format: registry.Format) -> InfluenceDiagram:
    """The diagram with the arcs that make it mean to the format's program what it means here."""
    if format.forgets:
        return diagram.replace(*diagram._remembering()) if diagram.recall else diagram
    if not diagram.recall and (wiser := [node.name for node in diagram._remembering()]):
        raise FormatError(
            f"in {format.name!r} files nothing is forgotten, so {listing(wiser, 5)} would know "
            "more than in this diagram; save it as .net or .xmlbif, or let its decisions remember "
            "with recall=True"
        )
    # GeNIe and Netica go by the arcs alone for the order of the decisions.
    graph = {name: node.parents for name, node in diagram.items()}
    unordered = [
        diagram[later].replace(parents=(*graph[later], earlier))
        for earlier, later in pairwise(diagram.decisions)
        if earlier not in reached(graph.__getitem__, [later])
    ]
    return diagram.replace(*unordered)


def _check_size(nodes: Collection[Member], format: registry.Format) -> None:
    """Write nothing that `load` would refuse, and say so before the work is done."""
    gates = {} if "gates" in format.holds else {n.name: n for n in nodes if isinstance(n, NoisyMax)}
    advice = f"; an .xdsl file holds the noisy-MAX nodes {listing(gates, 3)} without tables"
    for gate in gates.values():
        gate._require_table()
    expanded = sum(math.prod(gate._shape()) for gate in gates.values())
    if expanded * _DIGITS > FILE_BYTES:
        raise FormatError(f"the content would be over the limit of {FILE_BYTES:,} bytes{advice}")
    entries = sum(node.table.size for node in nodes if not isinstance(node, NoisyMax | Decision))
    if entries + expanded > TABLE_ENTRIES:
        problem = f"the tables are over the limit of {TABLE_ENTRIES:,} entries"
        raise FormatError(problem + advice if gates else problem)


def _encoded(lines: Iterable[str]) -> bytes:
    data = bytearray()
    for line in lines:
        data += f"{line}\n".encode()
        if len(data) > FILE_BYTES:
            raise FormatError(f"the content would be over the limit of {FILE_BYTES:,} bytes")
    return bytes(data)


def _left_out_of_uai(model: Savable) -> str | None:
    """What a UAI file lacks of the model, which is all but numbers."""
    nodes = _nodes_of(model)
    states = {node.name: node.states for node in nodes if isinstance(node, Variable)}
    states = dict(model.variables) if isinstance(model, MarkovNetwork) else states
    numbers = {str(v): tuple(map(str, range(len(own)))) for v, own in enumerate(states.values())}
    lost = []
    if [*states.items()] != [*numbers.items()]:
        lost.append("knows no names, so variables and states are numbered in their order, from 0")
    noted = ({"titles": n.title, "positions": n.position, **notes.numeric(n)} for n in nodes)
    if kinds := {kind: None for own in noted for kind, given in own.items() if given}:
        lost.append(f"leaves out the {', '.join(kinds)}")
    return f"UAI {'; it '.join(lost)}" if lost else None
