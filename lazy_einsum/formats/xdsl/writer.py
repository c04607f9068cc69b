"""Writing a GeNIe file, and undoing what had to be changed for it.

GeNIe's noisy-MAX nodes have their highest state first. One that has it last is saved with its
states turned round, in its children's tables too, and with a property for turning them back.
Each of their parents needs a state that has no effect. A gate that lacks one is saved as its full
table, with its parameters in a property.

On the temporal plate a node exists from step 0, and each of its tables has all the parents of those
before. So a definition is saved with parents that change nothing, and some are saved only to fill a
gap. A property gives the true parents of each true definition, by its first step.
"""

from __future__ import annotations

import graphlib
import json
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lazy_einsum._util.errors import FormatError, ModelError, warn
from lazy_einsum.formats import markup, names, notes
from lazy_einsum.formats.assembly import Definitions
from lazy_einsum.formats.markup import escaped
from lazy_einsum.formats.tables import arranged
from lazy_einsum.model.diagram import Decision, Member, Utility
from lazy_einsum.model.dynamic import DynamicNetwork, earlier, lagged
from lazy_einsum.model.graph import Graph
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node, uniform_root
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import TABLE_ENTRIES, Position, Vertex, frozen

NAMES = names.Rules("[A-Za-z][A-Za-z0-9_]*", "[A-Za-z][A-Za-z0-9_]*", two_states=True)
APP = "lazy-einsum"
_TURNED, _TRUE_PARENTS = "states_reversed", "definitions"  # properties
_LARGEST = 2**20  # entries in a table that stands in for a gate
_Versions = dict[int, Node]  # a variable's definitions, by their first steps in ascending order


def write(
    net: Graph[Any],
    real: Mapping[str, names.Real],
    later: Definitions = (),
    places: Mapping[str, str] = {},
    records: Mapping[str, str] = {},
) -> Iterator[str]:
    """For a dynamic network `net` is the first step, and `write_dynamic` gives the rest."""
    definitions = [*((node, 0) for node in net.values()), *later]
    ascending = {n.name for n, _ in definitions if isinstance(n, NoisyMax) and not n.descending}
    orders: dict[str, dict[int, Any]] = {name: {} for name in net}
    for node, order in _turned(definitions, ascending):
        orders[node.name][order or 0] = node
    captions = _captions(net)
    yield f'{markup.DECLARATION}\n<smile version="1.0" id="Network" numsamples="10000">\n  <nodes>'
    # GeNIe needs parents before their children. The layout keeps the network's own order.
    graph = {name: node.parents for name, node in net.items()}
    for name in graphlib.TopologicalSorter(graph).static_order():
        node, place = orders[name][0], places.get(name)
        numeric, title = notes.numeric(node), notes.written(node.title)
        yield f'    <{_tag(node)} id="{name}"' + (f' dynamic="{place}">' if place else ">")
        for state in getattr(node, "states", ()):
            label = notes.written(real[name].states.get(state, ""))
            yield f'      <state id="{state}"' + (label and f' label="{escaped(label)}"') + " />"
        # GeNIe's intervals ascend, in the order in which the file has the states.
        if "edges" in numeric and node.edges[0] <= node.edges[-1] and name not in ascending:
            yield f"      <intervals>{notes.spelt(numeric.pop('edges'))}</intervals>"
        yield from _distribution(node, node.parents)
        properties = {
            **{kind: notes.spelt(numbers) for kind, numbers in numeric.items()},
            "title": "" if title == captions[name] != name else title,
            _TURNED: "yes" if name in ascending else "",
            names.PROPERTY: real[name].record,
            _TRUE_PARENTS: records.get(name, ""),
            **dict(_beside_tables(orders[name])),
        }
        for kind, value in properties.items():  # GeNIe's schema has them last.
            if value:
                yield f'      <property id="{kind}">{escaped(value)}</property>'
        yield f"    </{_tag(node)}>"
    yield "  </nodes>"
    if places:
        yield f'  <dynamic numslices="{max(10, max(map(max, orders.values())) + 1)}">'
        for name, (_, *steps) in orders.items():
            for order in steps:
                node = orders[name][order]
                links = (lagged(parent, graph) for parent in node.parents)
                yield f'    <{_tag(node)} id="{name}" order="{order}">'
                yield from _distribution(node, [parent for parent, lag in links if lag == order])
                yield f"    </{_tag(node)}>"
        yield "  </dynamic>"
    yield from _layout(net, captions)


def write_dynamic(dynamic: DynamicNetwork, real: Mapping[str, names.Real]) -> Iterator[str]:
    true: dict[str, _Versions] = {node.name: {} for node in dynamic.nodes}
    descending = {n.name for n in dynamic.nodes if isinstance(n, NoisyMax) and n.descending}
    for node, start in sorted(dynamic._definitions, key=lambda found: found[1] or 0):
        # A variable's states are saved in one order, so a gate that needs the other is a table.
        if isinstance(node, NoisyMax) and not node.descending and node.name in descending:
            node = node.replace(table=node.table)
        true[node.name][start or 0] = node
    places = _places(dynamic, true)
    saved = _padded(dynamic, true, places)
    try:
        first = BayesianNetwork([versions[0] for versions in saved.values()], name=dynamic.name)
    except ModelError as error:
        problem = "XDSL has the same arcs within every step, and with those of all the definitions"
        raise FormatError(f"{problem} {error}") from None
    later = [(node, order) for own in saved.values() for order, node in own.items() if order]
    records = {n: _record(true[n]) for n in true if _record(true[n]) != _record(saved[n])}
    return write(first, real, later, places, records)


def undone(definitions: Definitions, properties: Mapping[str, Mapping[str, str]]) -> Definitions:
    """The definitions as they were before saving, going by the properties of each node."""
    turned = {name for name, own in properties.items() if _TURNED in own}
    records = {name: own[_TRUE_PARENTS] for name, own in properties.items() if _TRUE_PARENTS in own}
    return _unpadded(_turned(definitions, turned), records) if turned or records else definitions


def key(property: str, order: int) -> str:
    """A property's name, for the definition that holds from step `order`."""
    return f"{property}_{order}" if order else property


def box(position: Position | None, index: int) -> tuple[int, int, int, int]:
    """Left, top, right and bottom. A node with no position gets a wider box, on a grid."""
    if position is None:
        left, top = 20 + 140 * (index % 8), 20 + 80 * (index // 8)
        return left, top, left + 110, top + 40
    x, y = position
    left, top = math.floor(x) - 50, math.floor(y) - 20
    return left, top, round(2 * x) - left, round(2 * y) - top


def _captions(net: Mapping[str, Vertex]) -> dict[str, str]:
    """Titles or else names, and all distinct, since pyAgrum names its variables by them."""
    titles = {name: notes.written(node.title) for name, node in net.items() if node.title.strip()}
    uses = Counter([*net, *(title for name, title in titles.items() if title != name)])
    told_apart = {n: t if uses[t] == 1 or t == n else f"{t} ({n})" for n, t in titles.items()}
    return {name: told_apart.get(name, name) for name in net}


def _layout(net: Graph[Any], captions: Mapping[str, str]) -> Iterator[str]:
    """What GeNIe draws: a box with a caption for each node, which no node may be without."""
    yield "  <extensions>"
    yield f'    <genie version="1.0" app="{APP}" name="{escaped(notes.written(net.name))}">'
    for i, (name, node) in enumerate(net.items()):
        yield f'      <node id="{name}">'
        yield f"        <name>{escaped(captions[name])}</name>"
        yield '        <interior color="ffffff" />\n        <outline color="000000" />'
        yield '        <font color="000000" name="Arial" size="8" />'
        yield f"        <position>{notes.spelt(box(node.position, i))}</position>\n      </node>"
    yield "    </genie>\n  </extensions>\n</smile>"


def _beside_tables(definitions: Mapping[int, Member]) -> Iterator[tuple[str, str]]:
    """The properties that each definition of a node has to itself."""
    for order, node in definitions.items():
        yield key("experience", order), notes.spelt(notes.numeric(node).get("experience", ()))
        if isinstance(node, NoisyMax) and _tag(node) == "cpt":
            yield key("parameters", order), _listed(np.vstack([*node.effects, node.leak]))


def _tag(node: Member) -> str:
    if isinstance(node, NoisyMax):
        return "cpt" if _always_acts(node) and math.prod(node._shape()) <= _LARGEST else "noisymax"
    return {Decision: "decision", Utility: "utility"}.get(type(node), "cpt")


def _always_acts(gate: NoisyMax) -> bool:
    """Whether some parent has an effect in each of its states."""
    return any(effect[:, :-1].any(axis=1).all() for effect in gate.effects)


def _distribution(node: Any, parents: Sequence[str]) -> Iterator[str]:
    if parents:
        yield f"      <parents>{' '.join(parents)}</parents>"
    if (tag := _tag(node)) == "noisymax":
        if _always_acts(node):
            problem = f"a parent of the noisy-MAX node {node.name!r} acts in each of its states"
            warn(f"GeNIe will not open this file: {problem}, and a full table would be too large")
        # A parent's rows end with that of a state that has no effect.
        orders = [np.argsort(~effect[:, :-1].any(axis=1), stable=True) for effect in node.effects]
        rows = [effect[order] for effect, order in zip(node.effects, orders, strict=True)]
        yield f"      <strengths>{' '.join(map(_listed, orders))}</strengths>"
        yield f"      <parameters>{_listed(np.vstack([*rows, node.leak]))}</parameters>"
    elif tag == "utility":
        yield f"      <utilities>{_listed(node.table)}</utilities>"
    elif tag == "cpt":
        yield f"      <probabilities>{_listed(node.table)}</probabilities>"


def _listed(table: Any) -> str:
    return " ".join(notes.rows(table))


def _turned(definitions: Definitions, gates: Collection[str]) -> Definitions:
    """The definitions, with the states of these gates in the other order. This undoes itself.

    Edges and values go in properties of our own, and so stay as they are.
    """
    nodes, found = {node.name: node for node, _ in definitions}, []
    picks = {n: range(len(own.states))[::-1] for n in gates if isinstance(own := nodes[n], Node)}
    for node, start in definitions:
        if node.name in picks and isinstance(node, Node):
            twin = node._regrouped(node.states[::-1], [[i] for i in picks[node.name]])
            node = twin._with(edges=node.edges, values=node.values)
        found.append((names.with_rows(node, picks, nodes), start))
    return found


def _places(dynamic: DynamicNetwork, true: Mapping[str, _Versions]) -> dict[str, str]:
    """Each variable's `dynamic` attribute, or `""` for one that may be a parent in every step."""
    in_first: set[str] = set()
    in_others: set[str] = set()
    for versions in true.values():
        for start, node in versions.items():
            (in_first if start == 0 and 1 in versions else in_others).update(node.parents)
    places = dict.fromkeys(true, "") | dict.fromkeys(in_first - in_others, "anchor")
    places |= dict.fromkeys(dynamic._terminal, "terminal")
    return places | dict.fromkeys(dynamic._changing, "plate")


def _padded(
    dynamic: DynamicNetwork, true: Mapping[str, _Versions], places: Mapping[str, str]
) -> dict[str, _Versions]:
    """A table for step 0, and one for each lag of a parent, with all the parents up to that lag."""
    sizes = {node.name: len(node.states) for node in dynamic.nodes}
    saved: dict[str, _Versions] = {}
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
            if entries > TABLE_ENTRIES:
                problem = f"in XDSL each table of {name!r} has the parents of those before it,"
                limit = f"the limit of {TABLE_ENTRIES:,} entries"
                raise FormatError(f"{problem} which takes the network over {limit}")
            saved[name][order] = _with_parents(node, parents)
    return saved


def _record(versions: _Versions) -> str:
    """The property of a variable with these true definitions."""
    return json.dumps({start: node.parents for start, node in versions.items()}, ensure_ascii=False)


def _unpadded(definitions: Definitions, records: Mapping[str, str]) -> Definitions:
    """The true definitions, or those given if another program has changed what was padding."""
    found, latest = [], dict[str, Node]()
    for node, start in definitions:
        if start is None or node.name not in records or not isinstance(node, Node):
            found.append((node, start))
            continue
        sizes = dict(zip(node.parents, node._shape(), strict=False))
        try:
            if (parents := json.loads(records[node.name]).get(str(start))) is not None:
                latest[node.name] = _with_parents(node, {name: sizes[name] for name in parents})
                found.append((latest[node.name], start))
        except (ValueError, TypeError, AttributeError, KeyError, RecursionError):
            return definitions
        true = latest.get(node.name) or uniform_root(node)
        if not sizes.keys() >= set(true.parents) or _with_parents(true, sizes) != node:
            return definitions
    whole = {node.name for node, _ in found} == {node.name for node, _ in definitions}
    return found if whole else definitions


def _with_parents(node: Node, sizes: Mapping[str, int]) -> Node:
    """The node with these parents. New ones change nothing, and those that go are in state 0."""
    if tuple(sizes) == node.parents:
        return node
    arrays = node._arrays().items()
    changed = {field: frozen("", arranged(array, node.parents, sizes)) for field, array in arrays}
    if isinstance(node, NoisyMax):
        effects = dict(zip(node.parents, node.effects, strict=True))
        idle = np.arange(len(node.states)) == node._lowest()
        given = [effects.get(parent, np.tile(idle, (size, 1))) for parent, size in sizes.items()]
        node = node._reweighted(given, node.leak)
    return node._with(parents=tuple(sizes), parent_states=(), **changed)
