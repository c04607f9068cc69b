"""GeNIe's XDSL. Nodes and states go by their `id`.

    <cpt id="wet"><state id="yes"/><state id="no"/>
      <parents>rain</parents><probabilities>0.9 0.1 0.2 0.8</probabilities></cpt>

The first parent varies slowest and the child fastest, and a `deterministic` node has a state for
each of those rows. aGrUM departs from that, in reading and writing: its first parent is fastest.

A node on the temporal plate is repeated. Its definition under `<nodes>` is for step 0, and one of
order k under `<dynamic>` holds from step k. That one lists only the parents from k steps ago, and
its table is over the ordinary parents, then those of order 1, and so on up to k. Off the plate, an
anchor is a parent in step 0 only, a terminal node a child of the last step, and any other a parent
in all.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lazy_einsum.formats import markup, names, notes
from lazy_einsum.formats.assembly import Assembled, Assembly
from lazy_einsum.formats.markup import Element
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.formats.tables import Family, is_stochastic
from lazy_einsum.formats.xdsl import writer
from lazy_einsum.formats.xdsl.writer import NAMES, write, write_dynamic
from lazy_einsum.model.dynamic import MOST_NODES
from lazy_einsum.model.node import Floats
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Position

__all__ = ["NAMES", "read", "write", "write_dynamic"]

_LAST_AGRUM_CHECKED = (3, 3, 1)
_CHANCE = ("cpt", "deterministic", "noisymax")
_KINDS = {"mau": "utility", "equation": "continuous equation"}  # Any other is as its tag.
_PLACES = re.compile(r"plate|anchor|init|term|(?:contemporal)?\Z")  # how their words begin
_GAP = 120  # between sheets


class _DefiningElement(NamedTuple):
    element: Element
    parents: list[str]
    start: int = 0


def read(source: Source) -> Assembled:
    root, assembly = markup.parse(source), Assembly(source)
    page = _Display(root)
    nodes = root.one("nodes", "the file").children
    nodes.sort(key=lambda node: page.order.get(node.id, len(page.order)))
    for node in nodes:
        if node.tag == "noisyadder":
            problem = f"{node.id!r} is a noisy adder; have GeNIe change it to a general chance node"
            raise Fault(problem, node.at)
        if node.tag not in _CHANCE:
            assembly.admit(node.id, _KINDS.get(node.tag, node.tag), node.at)
    properties = {node.id: {own.id: own.text for own in node.all("property")} for node in nodes}
    for node in nodes:
        _declare(assembly, node, page, properties[node.id])
    definitions = [_DefiningElement(node, _parents(node)) for node in nodes]
    if root.all("dynamic") or any("dynamic" in node.attributes for node in nodes):
        definitions += list(_later(assembly, root, definitions))
    tables = [
        (assembly.family(node.id, parents, node.at, start, factored=node.tag == "noisymax"), node)
        for node, parents, start in definitions
        if node.tag != "mau"
    ]
    for family, node in tables:
        if family.kind != "decision":
            _define(assembly, family, node, page.app, properties[node.id])
    for definition in definitions:
        if definition.element.tag == "mau":
            _define_sum(assembly, *definition)
    return assembly.model(page.name, revised=lambda found: writer.undone(found, properties))


class _Display:
    """What GeNIe draws."""

    def __init__(self, root: Element) -> None:
        found = [genie for part in root.all("extensions") for genie in part.all("genie")]
        layout = found[0] if found else Element("genie", {}, [])
        self.app = layout.attributes.get("app", "")
        self.name = layout.attributes.get("name", root.id)
        # Only our own files keep the network's order here.
        ours = layout.all("node") if self.app == writer.APP else []
        self.order = {shape.id: i for i, shape in enumerate(ours)}
        self.captions: dict[str, str] = {}
        self.centres: dict[str, Position] = {}
        self._bottom = -math.inf
        self._add(layout)

    def _add(self, sheet: Element) -> None:
        """A submodel has a sheet of its own, so it is set below all that came before."""
        centres = {}
        for shape in sheet.all("node"):
            name, texts = shape.id, {part.tag: part.text for part in reversed(shape.children)}
            self.captions[name] = texts.get("name", "")
            box = notes.numbers(texts.get("position", ""))
            if len(box) != 4 or (name in self.order and box == writer.box(None, self.order[name])):
                continue
            if centre := notes.position([(box[0] + box[2]) / 2, (box[1] + box[3]) / 2]):
                centres[name] = centre
        if heights := [y for _, y in centres.values()]:
            shift = max(0, self._bottom + _GAP - min(heights))
            self.centres |= {name: (x, y + shift) for name, (x, y) in centres.items()}
            self._bottom = max(heights) + shift
        for submodel in sheet.all("submodel"):
            self._add(submodel)


def _declare(assembly: Assembly, node: Element, page: _Display, kept: Mapping[str, str]) -> None:
    name, elements = node.id, node.all("state")
    bounds, levels = _words(node, "intervals"), _words(node, "pointvalues", "values")
    states = [state.id for state in elements]
    if not all(states) and (bounds or not all("id" in state.attributes for state in elements)):
        labels = [state.attributes.get("label", "") for state in elements]
        derived = notes.intervals(bounds) or levels
        fitting = derived if len(derived) == len(states) else []
        states = assembly.named(name, len(states), node.at, states, labels, fitting)
    title = page.captions.get(name, "")
    if page.app == writer.APP:  # A property has the title, where the caption does not show it.
        title = kept.get("title") or ("" if title == name else title)
    noted = notes.Notes(
        title,
        page.centres.get(name),
        notes.numbers(" ".join(bounds) or kept.get("edges") or " ".join(_bins(states))),
        notes.numbers(" ".join(levels) or kept.get("values", "")),
        renamed=kept.get(names.PROPERTY, ""),
    )
    assembly.declare(name, states, node.at, noted)


def _bins(states: list[str]) -> list[str]:
    """The bounds in the ids that GeNIe gives to binned data, where `_` is also the decimal point.

    >>> _bins(["s1_below_2_5", "s2_2_5_10", "s3_10_up"])
    ['-inf', '2.5', '10', 'inf']
    """
    bounds = ["below"]
    for i, state in enumerate(states, 1):
        if not state.startswith(start := f"s{i}_{bounds[-1]}_"):
            return []
        bounds.append(state.removeprefix(start))
    inner = [bound.replace("_", ".") for bound in bounds[1:-1]]
    return ["-inf", *inner, "inf"] if bounds[-1] == "up" else []


def _words(node: Element, *tags: str) -> list[str]:
    return [word for part in node.all(*tags) for word in part.text.split()]


def _parents(node: Element) -> list[str]:
    return node.one("parents", repr(node.id)).text.split() if node.all("parents") else []


def _later(
    assembly: Assembly, root: Element, first: list[_DefiningElement]
) -> Iterator[_DefiningElement]:
    """The definitions for the steps after the first."""
    places, tags = {}, {node.id: node.tag for node, _, _ in first}
    orders: dict[str, dict[int, Element]] = {}
    for node, _, _ in first:
        word = node.attributes.get("dynamic", "").lower()
        if not (place := _PLACES.match(word)):
            raise Fault(f"{word!r} is no known place in a dynamic network", node.at)
        places[node.id] = place[0]
        if place[0] == "plate":
            assembly.changes(node.id, node.at)
            orders[node.id] = {}
    for node in (child for part in root.all("dynamic") for child in part.children):
        order = node.attributes.get("order", "")
        if node.id not in orders or not re.fullmatch("[1-9][0-9]{0,8}", order):
            problem = f"a temporal table of {node.id!r} needs that node on the plate"
            raise Fault(f"{problem}, and an order of 1 or more", node.at)
        if orders[node.id].setdefault(int(order), node) is not node:
            raise Fault(f"duplicate table of order {order} for {node.id!r}", node.at)
        if node.tag != tags[node.id] and not (node.tag in _CHANCE and tags[node.id] in _CHANCE):
            raise Fault(f"<{node.tag}> cannot define {node.id!r}", node.at)
    links = 0
    for node, parents, _ in first:
        if places[node.id] in ("", "contemporal") and orders.keys() & parents:
            raise Fault(f"{node.id!r} has a parent on the plate, but is not terminal", node.at)
        lasting = [parent for parent in parents if places.get(parent) not in ("anchor", "init")]
        if node.id in orders and lasting != parents and 1 not in orders[node.id]:
            problem = f"{node.id!r} has an anchor for a parent, and no table for the later steps"
            raise Fault(problem, node.at)
        for lag, later in sorted(orders.get(node.id, {}).items()):
            lasting = lasting + [assembly.earlier(own, lag, later.at) for own in _parents(later)]
            if (links := links + len(lasting)) > MOST_NODES:
                raise Fault(f"there are over {MOST_NODES:,} temporal arcs", later.at)
            yield _DefiningElement(later, lasting, lag)


def _define(
    assembly: Assembly, family: Family, node: Element, app: str, kept: Mapping[str, str]
) -> None:
    name, start, effects = family.name, family.start, None
    assembly.experience[name, start] = kept.get(writer.key("experience", start), "")
    if node.tag == "noisymax":
        table, effects = _gate(family, node, assembly.source.normalize)
    elif node.tag == "utility":
        table = _numbers(family, node, "utilities")
    elif node.tag == "deterministic":
        part, states = node.one("resultingstates", repr(name)), node.all("state")
        index = {state: i for i, state in enumerate(family.states[-1])}
        # A state without an id can only be meant by its position.
        index |= {str(i): i for i, state in enumerate(states[: len(index)]) if not state.id}
        table = family.from_states(part.text.split(), index.get, part.at)
    else:
        parameters = kept.get(writer.key("parameters", start), "")
        table, effects = _as_gate(family, _table(family, node, app), parameters)
    assembly.define(family, table, effects)


def _numbers(family: Family, node: Element, tag: str, count: int | None = None) -> Floats:
    part = node.one(tag, repr(node.id))
    return family.numbers(part.text, part.at, f"<{tag}>", count)


def _table(family: Family, node: Element, app: str) -> Floats:
    entries = _numbers(family, node, "probabilities")
    if len(family.parents) < 2 or not app.startswith("aGrUM"):
        return entries
    if tuple(map(int, re.findall("[0-9]{1,9}", app)[:3])) > _LAST_AGRUM_CHECKED:
        raise Fault(
            f"the order of the table of {family.name!r} is unknown: earlier versions reverse "
            f"the parents in XDSL, and {app!r} may not; have it save BIFXML instead",
            node.at,
        )
    return family.from_first_parent_fastest(entries)


def _gate(family: Family, node: Element, normalize: bool) -> tuple[Floats, list[Floats] | None]:
    """The leak and the effects. `parameters` has a row for each parent's states, then the leak.

    A parent's rows run from its strongest state to the one without effect. `strengths` lists
    the positions of the states in that order, which by default is their own.
    """
    *sizes, width = family.shape
    rows = _numbers(family, node, "parameters", (sum(sizes) + 1) * width).reshape(-1, width)
    if not normalize and not is_stochastic(rows, width):
        problem = f"a row of the <parameters> of {family.name!r} is negative or does not sum to 1"
        raise Fault(problem, node.all("parameters")[0].at)
    strengths = _words(node, "strengths") or [str(i) for size in sizes for i in range(size)]
    effects, start, whole = [], 0, len(strengths) == sum(sizes)
    for parent, size in zip(family.parents, sizes, strict=True):
        row = {position: i for i, position in enumerate(strengths[start : start + size], start)}
        if not whole or set(row) != set(map(str, range(size))):
            problem = f"the <strengths> of {family.name!r} must list each state of each parent"
            raise Fault(f"{problem} once, and fail to at {parent!r}", node.at)
        effects.append(rows[[row[str(state)] for state in range(size)]])
        start += size
    return rows[-1], effects


def _as_gate(family: Family, table: Floats, parameters: str) -> tuple[Floats, list[Floats] | None]:
    """The leak and the effects that our writer kept, if they still give the table; or else that."""
    *sizes, width = family.shape
    if parameters and len(kept := notes.numbers(parameters)) == (sum(sizes) + 1) * width:
        *effects, [leak] = np.split(np.reshape(kept, (-1, width)), np.cumsum(sizes, dtype=int))
        parents = map(str, range(len(sizes)))
        gate = NoisyMax("gate", range(width), parents, effects, leak, descending=True)
        if np.allclose(gate.table.ravel(), table.ravel(), rtol=0, atol=1e-12):
            return leak, effects
    return table, None


def _define_sum(assembly: Assembly, node: Element, parents: list[str], start: int) -> None:
    """Take a `<mau>`, which has a weight for each parent that is a utility or a sum.

    With other parents too, it has a row of such weights for each combination of their states.
    """
    if node.all("expression"):
        problem = f"{node.id!r} combines utilities by an equation; only weighted sums can be read"
        raise Fault(problem, node.at)
    terms = [parent for parent in parents if assembly.kinds.get(parent) == "utility"]
    variables = [parent for parent in parents if assembly.kinds.get(parent) != "utility"]
    family = assembly.family(node.id, variables, node.at, start)
    given = notes.numbers(node.one("weights", repr(node.id)).text) if terms else ()
    if len(given) != (count := family.size * len(terms)):
        problem = f"the <weights> of {node.id!r} must be {count} numbers"
        if variables:
            problem += f": it sums utilities, and its parent {variables[0]!r} is none, so each"
            problem += " of that parent's states has weights of its own"
        raise Fault(problem, node.at)
    assembly.define_sum(family, terms, np.reshape(given, (*family.shape, len(terms))))
