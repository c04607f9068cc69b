"""GeNIe's temporal plate.

A node on the plate is repeated. Its definition under `<nodes>` is for step 0, and one of order k
under `<dynamic>` holds from step k. That one lists only the parents from k steps ago, and its table
is over the ordinary parents, then those of order 1, and so on up to k. Off the plate, an anchor is
a parent in step 0 only, a terminal node a child of the last step, and any other a parent in all.

On the plate a node exists from step 0, and each of its tables has all the parents of those before.
So a definition is saved with parents that change nothing, and some are saved only to fill a gap.
A property gives the true parents of each true definition, by its first step.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from lazy_einsum._util.errors import FormatError, ModelError
from lazy_einsum.formats import limits, names
from lazy_einsum.formats.assembly import Assembly
from lazy_einsum.formats.markup import Document, Element
from lazy_einsum.formats.xdsl import writer
from lazy_einsum.model.dynamic import DynamicNetwork, earlier
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node, uniform_root
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Floats, Vertex, frozen

_PLACES = {"plate": "plate", "anchor": "anchor", "init": "anchor", "term": "terminal"}
Versions = dict[int, Node]  # a variable's definitions, by their first steps in ascending order
PROPERTY = "definitions"
V = TypeVar("V", bound=Vertex)


class PlateNode(NamedTuple):
    name: str
    parents: list[str]
    start: int
    element: Element


def definition(document: Document, element: Element) -> PlateNode:
    """What an element says of itself, as if time played no part."""
    name = element.attributes.get("id", "")
    if len(lists := element.all("parents")) > 1:
        raise document.source.error(f"{name!r} has more than one <parents>", lists[1].at)
    return PlateNode(name, lists[0].text.split() if lists else [], 0, element)


def later(document: Document, builder: Assembly, first: Sequence[PlateNode]) -> Iterator[PlateNode]:
    """The definitions for the steps after the first."""
    error = document.source.error
    places = {name: _place(document, element) for name, _, _, element in first}
    orders: dict[str, dict[int, PlateNode]] = {}
    for name, _, _, element in first:
        if places[name] == "plate":
            builder.changes(name, "is part of a dynamic network", element.at)
            orders[name] = {}
    for element in (child for part in document.root.all("dynamic") for child in part.children):
        found, order = definition(document, element), element.attributes.get("order", "")
        if found.name not in orders or not re.fullmatch("[1-9][0-9]{0,8}", order):
            problem = f"a temporal table of {found.name!r} needs that node on the plate"
            raise error(f"{problem}, and an order of 1 or more", element.at)
        if orders[found.name].setdefault(int(order), found) is not found:
            raise error(f"duplicate table of order {order} for {found.name!r}", element.at)
    links = 0
    for name, parents, _, element in first:
        if not places[name] and any(parent in orders for parent in parents):
            raise error(f"{name!r} has a parent on the plate, but is not terminal", element.at)
        lasting = [parent for parent in parents if places.get(parent) != "anchor"]
        if name in orders and lasting != parents and 1 not in orders[name]:
            problem = f"{name!r} has an anchor for a parent, and no table for the later steps"
            raise error(problem, element.at)
        for lag, found in sorted(orders.get(name, {}).items()):
            at = found.element.at
            lasting = lasting + [builder.earlier(parent, lag, at) for parent in found.parents]
            if (links := links + len(lasting)) > limits.UNROLLED_NODES:
                raise error(f"there are over {limits.UNROLLED_NODES:,} temporal arcs", at)
            yield PlateNode(name, lasting, lag, found.element)


def _place(document: Document, element: Element) -> str:
    word = element.attributes.get("dynamic", "").lower()
    if word in ("", "contemporal"):
        return ""
    for start, place in _PLACES.items():
        if word.startswith(start):
            return place
    raise document.source.error(f"{word!r} is no known place in a dynamic network", element.at)


def write_dynamic(dynamic: DynamicNetwork, real: Mapping[str, names.Real]) -> Iterator[str]:
    true: dict[str, Versions] = {node.name: {} for node in dynamic.nodes}
    descending = {n.name for n in dynamic.nodes if isinstance(n, NoisyMax) and n.descending}
    for node, start in sorted(dynamic._definitions, key=lambda found: found.start or 0):
        # A variable's states are saved in one order, so a gate that needs the other is a table.
        if isinstance(node, NoisyMax) and not node.descending and node.name in descending:
            node = node.replace(table=node.table)
        true[node.name][start or 0] = node
    places = _places(dynamic, true)
    saved = _all_padded(dynamic, true, places)
    try:
        first = BayesianNetwork([versions[0] for versions in saved.values()], name=dynamic.name)
    except ModelError as error:
        problem = "XDSL has the same arcs within every step, and with those of all the definitions"
        raise FormatError(f"{problem} {error}") from None
    others = [
        (node, order, [name for name, lag in map(dynamic._lagged, node.parents) if lag == order])
        for versions in saved.values()
        for order, node in versions.items()
        if order
    ]
    records = {n: {PROPERTY: record(true[n])} for n in true if record(true[n]) != record(saved[n])}
    return writer.write(first, real, writer.Plate(others, places, records))


def _places(dynamic: DynamicNetwork, true: Mapping[str, Versions]) -> dict[str, str]:
    """Each variable's `dynamic` attribute, or `""` for one that may be a parent in every step."""
    in_first: set[str] = set()
    in_others: set[str] = set()
    for versions in true.values():
        for start, node in versions.items():
            (in_first if start == 0 and 1 in versions else in_others).update(node.parents)
    places = dict.fromkeys(true, "") | dict.fromkeys(in_first - in_others, "anchor")
    places |= dict.fromkeys(dynamic._terminal, "terminal")
    return places | dict.fromkeys(dynamic._changing, "plate")


def _all_padded(
    dynamic: DynamicNetwork, true: Mapping[str, Versions], places: Mapping[str, str]
) -> dict[str, Versions]:
    """A table for step 0, and one for each lag of a parent, with all the parents up to that lag."""
    sizes = {node.name: len(node.states) for node in dynamic.nodes}
    saved: dict[str, Versions] = {}
    entries = 0
    for name, versions in true.items():
        links = {p: dynamic._lagged(p) for node in versions.values() for p in node.parents}
        # GeNIe knows an order only by its arcs.
        for start in sorted(versions.keys() - {0, *(lag for _, lag in links.values())}):
            links[earlier(name, start)] = name, start
        node = versions.get(0) or uniform_root(versions[min(versions)])
        saved[name] = {}
        for order in sorted({0, *(lag for _, lag in links.values())}):
            node = versions.get(order, node)
            parents = {
                parent: sizes[variable]
                for parent, (variable, lag) in sorted(links.items(), key=lambda link: link[1][1])
                if lag <= order and not (order and places[variable] == "anchor")
            }
            if not isinstance(node, NoisyMax):
                entries += math.prod(parents.values()) * sizes[name]
            if entries > limits.TABLE_ENTRIES:
                problem = f"in XDSL each table of {name!r} has the parents of those before it,"
                limit = f"the limit of {limits.TABLE_ENTRIES:,} entries"
                raise FormatError(f"{problem} which takes the network over {limit}")
            saved[name][order] = padded(node, parents)
    return saved


def padded(node: Node, sizes: Mapping[str, int]) -> Node:
    """The node with these parents, which include its own, each with its number of states."""
    parents, states = tuple(sizes), len(node.states)
    if parents == node.parents:
        return node
    order = [node.parents.index(parent) for parent in parents if parent in node.parents]
    shape = [size if parent in node.parents else 1 for parent, size in sizes.items()]

    def widened(rows: Floats) -> Floats:
        last = rows.shape[len(order) :]
        rows = np.moveaxis(rows, order, range(len(order))).reshape([*shape, *last])
        return np.broadcast_to(rows, [*sizes.values(), *last])

    if not isinstance(node, NoisyMax):
        return _rearranged(node, parents, widened)
    effects = dict(zip(node.parents, node.effects, strict=True))
    lowest = np.arange(states) == (states - 1 if node.descending else 0)
    given = [effects.get(parent, np.tile(lowest, (size, 1))) for parent, size in sizes.items()]
    return _rearranged(node._reweighted(given, node.leak), parents, widened)


def record(versions: Mapping[int, Node]) -> str:
    """The property of a variable with these true definitions."""
    return json.dumps({start: node.parents for start, node in versions.items()}, ensure_ascii=False)


def restored(
    definitions: Sequence[tuple[V, int | None]], records: Mapping[str, str]
) -> Sequence[tuple[V | Node, int | None]]:
    """The true definitions, or those given if another program has changed what was padding."""
    found: list[tuple[V | Node, int | None]] = []
    latest: dict[str, Node] = {}
    for node, start in definitions:
        if start is None or node.name not in records or not isinstance(node, Node):
            found.append((node, start))
            continue
        try:
            parents = json.loads(records[node.name]).get(str(start))
            if parents is not None:
                latest[node.name] = _trimmed(node, tuple(parents))
                found.append((latest[node.name], start))
            true = latest.get(node.name) or uniform_root(node)
            if padded(true, dict(zip(node.parents, node._shape(), strict=False))) != node:
                return definitions
        except (ValueError, TypeError, AttributeError, RecursionError):
            return definitions
    whole = {node.name for node, _ in found} == {node.name for node, _ in definitions}
    return found if whole else definitions


def _trimmed(node: Node, parents: tuple[str, ...]) -> Node:
    """The node with only these of its parents, the others being in their first states."""
    kept = [node.parents.index(parent) for parent in parents]
    first: tuple[slice | int, ...]
    first = (slice(None),) * len(kept) + (0,) * (len(node.parents) - len(kept))
    if isinstance(node, NoisyMax):
        node = node._reweighted([node.effects[i] for i in kept], node.leak)
    return _rearranged(node, parents, lambda rows: np.moveaxis(rows, kept, range(len(kept)))[first])


def _rearranged(node: Node, parents: tuple[str, ...], change: Callable[[Floats], Floats]) -> Node:
    """The node with other parents, and with each array that has an axis for each changed to fit."""
    arrays = {} if isinstance(node, NoisyMax) else {"table": node.table}
    if node._experience is not None and node._experience.ndim:
        arrays["experience"] = node._experience
    changed = {key: frozen("", change(array)) for key, array in arrays.items()}
    return node._with(parents=parents, parent_states=(), **changed)
