"""Hugin's NET language, as Hugin, SamIam, GeNIe, bnlearn, aGrUM and pgmpy write it.

    net { name = "lawn"; }
    node wet { states = ("yes" "no"); label = "Wet grass"; position = (40 120); }
    potential (wet | rain) { data = ((0.9 0.1) (2 8)); }  % counts will do

In `data` the first parent varies slowest and the child fastest. On the page, y goes upwards.

A temporal clone stands for its master one step earlier, and its own table says how things start. So
the clones are step 0, as they are `T0` in Hugin, and the masters' tables hold from step 1.
"""

from __future__ import annotations

import itertools
import math
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from lazy_einsum._util.errors import FormatError
from lazy_einsum.formats import braces, names, notes
from lazy_einsum.formats.assembly import Assembled, Assembly, Definitions
from lazy_einsum.formats.braces import Block, Fields, unquoted
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.formats.tables import Family
from lazy_einsum.model.checking import could_be_rounded
from lazy_einsum.model.diagram import Decision, Member, Utility
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.graph import Graph, children_of, reached
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.variable import Position, Variable

_HEAD = re.compile(
    r"(?:discrete\s+(?=node|decision|utility))?"
    r"((?:(?:discrete|continuous)\s+)?(?:net|class|node|potential|decision|utility|function)"
    r"|temporal(?:\s+node(?=\s+\w))?)\b\s*(?!\s)([^;]*)",
    re.I,
)
# Its head has semicolons, so it is looked for before the text is cut into blocks.
_INSTANCE = re.compile(r"instance(?<!\winstance)\s+[\w.]+\s*:")
_BOOLEAN = ["false", "true"]
_VITAL = ("states", "state_values", "data")
# pgmpy and bnlearn find keywords inside strings too, unless a no-break space follows them.
_KEYWORD = r"(?<=node){0}|(?<=potential){0}(?= *\()"
_UNSAFE = '"\\\n={}'
_RESERVED = (
    "net|node|potential|data|experience|class|discrete|continuous|decision|utility|function"
    "|instance|temporal"
)
# States are strings, but programs disagree on escapes. In them bnlearn takes `%` for a comment and
# a bracket for the end of the list, and pyAgrum drops what is not ASCII.
NAMES = names.Rules(
    rf"(?!(?:{_RESERVED})\Z)[A-Za-z_][A-Za-z0-9_]*",
    r'(?! *\Z)(?:(?![%(){}"\\]|//|\bnode )[ -~])+',
    two_states=True,
)
_Clone = tuple[str, str, int]  # its name, its master's and its offset
_Heading = tuple[str, list[str], int]  # a potential's node, its parents and its offset


def read(source: Source) -> Assembled:
    braces.simplify(source, f"%.*|{braces.C_COMMENTS}", braces.LONG_STRINGS)
    if instance := _INSTANCE.search(source.text):
        raise _object_oriented(instance[0].rstrip(" \t\n:"), instance.start())
    assembly, name, blocks = Assembly(source), "", list(braces.blocks(source.text))
    # Hugin also saves a plain network as a lone class.
    if len(blocks) == 1 and (head := _head(blocks[0]))[0] == "class":
        settings, blocks = blocks[0].contents()
        named = [setting for setting in settings if re.match(r"name\s*=", setting[0])]
        name = Fields("class", 0, named, _VITAL).text("name", unquoted(head[1]))
    nodes, clones, potentials = [], [], []
    for block in blocks:
        kind, title = _head(block)
        if kind == "potential":
            potentials.append((title, block))
        elif kind == "net":
            name = _fields("net", block).text("name", name)
        elif kind == "class":
            raise _object_oriented(block.head, block.at)
        elif kind.startswith("temporal"):
            clone, _, master = map(unquoted, title.partition(":"))
            clones.append((clone, master, block.at))
        else:
            if kind != "node":
                assembly.admit(unquoted(title), kind.removesuffix(" node"), block.at)
            nodes.append(_fields(unquoted(title), block))
    places = _flipped({n.name: notes.position(notes.numbers(n.raw("position"))) for n in nodes})
    for node in nodes:
        _declare(assembly, node, places.get(node.name))
    headings = [braces.heading(title, block.at, assembly.states) for title, block in potentials]
    if clones:
        families = list(_in_time(assembly, nodes, clones, headings))
    else:
        families = [assembly.family(*heading) for heading in headings]
    for family, (_, block) in zip(families, potentials, strict=True):
        _define(assembly, family, _fields(family.name, block))
    return assembly.model(_unlabelled(name, f"{_UNSAFE}("), revised=_tied if clones else list)


def _head(block: Block) -> tuple[str, str]:
    """A block's kind and its title."""
    kind, title = block.matched(_HEAD, "a net, node or potential block").groups()
    return " ".join(kind.lower().split()), title


def _fields(name: str, block: Block) -> Fields:
    return Fields(name, block.at, braces.statements(block.body, block.body_at), _VITAL)


def _object_oriented(head: str, at: int) -> Fault:
    problem = f"{braces.excerpt(head)} is part of an object-oriented network"
    return Fault(f"{problem}; have Hugin save it as a flat one", at)


def _declare(assembly: Assembly, node: Fields, place: Position | None) -> None:
    states, subtype = _list(node, "states"), node.raw("subtype").lower()
    if not all(states) or not states:  # as Hugin leaves those of numbered and interval nodes
        values = _list(node, "state_values")
        spare = {"number": values, "interval": notes.intervals(values), "boolean": _BOOLEAN}
        derived = spare.get(subtype, [])
        if derived and not any(states):
            states = [""] * len(derived)
        fitting = derived if len(derived) == len(states) else []
        states = assembly.named(node.name, len(states), node.at, states, fitting)
    noted = notes.Notes(
        _unlabelled(node.text("label").replace("\\n", "\n")),
        place,
        notes.numbers(node.text("state_values" if subtype == "interval" else "edges")),
        notes.numbers(node.text("state_values" if subtype == "number" else "values")),
        renamed=node.text(names.PROPERTY),
    )
    assembly.declare(node.name, states, node.at, noted)


def _list(node: Fields, key: str) -> list[str]:
    text, at = node.inside(key)
    found = braces.listed(text.replace("\0\0", "\0 \0"))  # Strings need no space between them.
    braces.check_states(node.name, found, None, at, '"' in text)
    return found


def _in_time(
    assembly: Assembly, nodes: list[Fields], clones: list[_Clone], headings: list[_Heading]
) -> Iterator[Family]:
    """The family of each potential. A clone's is its master's in step 0."""
    masters: dict[str, str] = {}
    graph = {name: parents for name, parents, _ in headings}
    for clone, master, at in clones:
        assembly.changes(master, at, "has a temporal clone, so this is a dynamic network")
        if master not in assembly.states:
            raise Fault(f"{clone!r} is a clone of {master!r}, which is no node", at)
        if clone in masters or clone in assembly.states:
            raise Fault(f"duplicate variable {clone!r}", at)
        if missing := [name for name in (clone, master) if name not in graph]:
            raise Fault(f"the table of {missing[0]!r} is missing", at)
        masters[clone] = master
    for node in nodes:
        assembly.changes(node.name, node.at)
    # The masters start at step 1, and so does whatever descends from a clone and has none.
    cloned = set(masters.values())
    plain = {name: own for name, own in graph.items() if name not in cloned and name not in masters}
    late = cloned.union(reached(children_of(plain).__getitem__, masters))
    for name, parents, at in headings:
        if name not in masters:
            own = [assembly.earlier(masters[p], 1, at) if p in masters else p for p in parents]
            yield assembly.family(name, own, at, start=int(name in late))
        elif all(parent in masters for parent in parents):
            yield assembly.family(masters[name], [masters[parent] for parent in parents], at)
        else:
            raise Fault(f"the temporal clone {name!r} has a parent that is no clone", at)


def _define(assembly: Assembly, family: Family, fields: Fields) -> None:
    if family.kind == "decision":  # Its data is a policy.
        return
    assembly.experience[family.name, family.start] = fields.raw("experience")
    (data, at), missing = fields.get("data", ("", 0)), f"the table of {family.name!r} is missing"
    # Where there are expressions too, `data` is what they give. A drawing's is only brackets.
    if "data" in fields and (not assembly.source.takes_drawing or data.strip("() \t\n")):
        if "," in data:  # Taken for a separator, it could turn a short table into counts.
            problem = f"the table of {family.name!r} has a comma; write decimal commas as points"
            raise Fault(problem, at + data.index(","))
        entries = braces.nested(family, data, at, "'data'")
        assembly.define(family, _from_counts(assembly, family, entries))
    elif re.search(r"[^\s(),]", fields.text("model_data")):
        problem = f"{missing}: it has expressions, but no 'data'"
        raise Fault(f"{problem}; have Hugin generate its tables", fields.at)
    else:
        for key, (text, _) in fields.items():
            if text.startswith("(") and not re.fullmatch("data|experience|fading|model_.*", key):
                raise Fault(f"{missing}: is {key!r} its 'data'?", fields.at)


def _from_counts(assembly: Assembly, family: Family, entries: Floats) -> Floats:
    """Rescale rows of counts. Rounded rows and invalid ones are for the network to judge."""
    rows = entries.reshape(-1, family.width)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = rows.sum(axis=1)
    if family.kind == "utility" or abs(sums - 1).max() < 1e-12:  # Most are exact.
        return rows
    counts = ~could_be_rounded(rows) & np.isfinite(sums) & (sums > 0) & (rows.min(axis=1) >= 0)
    typed = (rows[counts] <= 1).all(axis=1) & (rows[counts] % 1).any(axis=1)
    if typed.any() and not assembly.source.normalize:
        doubt = "rows of {} look like probabilities but do not sum to one"
        assembly.doubt(f"{doubt}; they were rescaled, as in Hugin", family.name)
    return np.asarray(rows / np.where(counts, sums, 1)[:, None])


def _tied(definitions: Definitions) -> Definitions:
    """A master whose table is just its clone's needs only one definition."""
    first = {node.name: (node, str(notes.numeric(node))) for node, step in definitions if step == 0}
    return [
        (node, start)
        for node, start in definitions
        if not start or first.get(node.name) != (node, str(notes.numeric(node)))
    ]


def _flipped(places: Mapping[str, Position | None]) -> dict[str, Position]:
    """Turn the page over, top for bottom. It keeps its bounds, so that this undoes itself."""
    known = {name: place for name, place in places.items() if place}
    heights = [y for _, y in known.values()] or [0]
    mirror = min(heights) + max(heights)
    return {name: (x, mirror - y) for name, (x, y) in known.items()}


def _label(text: str) -> str:
    text = re.sub(r"(states\s*)\(", rf"\1{notes.LOOK_ALIKES['(']}", text)
    return re.sub(_KEYWORD.format(" "), "\xa0", notes.written(text, _UNSAFE))


def _unlabelled(label: str, unsafe: Iterable[str] = notes.LOOK_ALIKES) -> str:
    """The text that `_label` was given."""
    spaced = re.sub(_KEYWORD.format("\xa0"), " ", label) if "\xa0" in label else label
    return notes.restored(spaced, unsafe)


def write(net: Graph[Member], real: Mapping[str, names.Real]) -> Iterator[str]:
    yield f'net\n{{\n  name = "{_label(net.name)}";\n}}'
    yield from _nodes(net, real)
    for name, node in net.items():
        yield from _potential(name, node.parents, node)


def write_dynamic(dynamic: DynamicNetwork, real: Mapping[str, names.Real]) -> Iterator[str]:
    """A class, with a clone for each node that the next step needs or that starts differently."""
    if dynamic.static or dynamic._order() != 1:
        problem = "in a Hugin file every variable changes, and the longest arc is of one step"
        raise FormatError(f"{problem}; save this network as .xdsl, or unroll it with steps=")
    first, later = ({n: dynamic.nodes[i] for n, i in dynamic._used_at(t).items()} for t in (0, 1))
    links = {parent: dynamic._lagged(parent) for node in later.values() for parent in node.parents}
    starts = [name for name in first if first[name] is not later[name]]
    needed = [name for name, lag in links.values() if lag]
    cloned = reached(lambda name: first[name].parents, [*starts, *needed])
    prefix = "T_"
    while any(prefix + name in later for name in cloned):
        prefix += "_"
    yield f'class network\n{{\n  inputs = ();\n  outputs = ();\n  name = "{_label(dynamic.name)}";'
    yield from _nodes(later, real)
    yield from (f"\ntemporal {prefix}{name} : {name}\n{{\n}}" for name in cloned)
    for name in cloned:
        yield from _potential(prefix + name, [prefix + p for p in first[name].parents], first[name])
    for name, node in later.items():
        parents = [prefix * links[parent][1] + links[parent][0] for parent in node.parents]
        yield from _potential(name, parents, node)
    yield "}"


def _nodes(nodes: Mapping[str, Member], real: Mapping[str, names.Real]) -> Iterator[str]:
    places = _flipped({name: node.position for name, node in nodes.items()})
    for name, node in nodes.items():
        kind = "node" if isinstance(node, Node) else "decision"
        yield f"\n{'utility' if isinstance(node, Utility) else kind} {name}\n{{"
        if node.title:
            yield f'  label = "{_label(node.title)}";'
        if name in places:
            yield f"  position = ({round(places[name][0])} {round(places[name][1])});"
        if record := real[name].record:
            yield f'  {names.PROPERTY} = "{record}";'
        if isinstance(node, Variable):
            for i, state in enumerate(node.states):
                if description := real[name].states.get(state):
                    yield f'  HR_State_{i} = "{_label(description)}";'
            yield f"  states = ({' '.join(map(notes.quoted, node.states))});"
            yield from _numbers(node)
        yield "}"


def _potential(name: str, parents: Sequence[str], node: Member) -> Iterator[str]:
    yield f"\npotential ({name}{' | ' * bool(parents)}{' '.join(parents)})\n{{"
    if not isinstance(node, Decision):
        yield from _table("data", node.table)
    if isinstance(node, Node) and node.experience is not None:
        # To Hugin a negative count is none.
        counts = np.nan_to_num(np.broadcast_to(node.experience, node.table.shape[:-1]), nan=-1)
        yield from _table("experience", counts)
    yield "}"


def _numbers(node: Variable) -> Iterator[str]:
    """The edges and the values. Hugin holds one of the two, and only if they ascend.

    Nor can pyAgrum read its `-infinity`. Both pass over an attribute of our own.
    """
    edges, values = node.edges, node.values
    if edges and -math.inf < edges[0] <= edges[-1]:
        bounds = notes.spelt(edges).replace("inf", "infinity")
        yield f"  subtype = interval;\n  state_values = ({bounds});"
    elif edges:
        yield f'  edges = "{notes.spelt(edges)}";'
    if values and not edges and all(itertools.starmap(operator.lt, itertools.pairwise(values))):
        yield f"  subtype = number;\n  state_values = ({notes.spelt(values)});"
    elif values:
        yield f'  values = "{notes.spelt(values)}";'


def _table(key: str, table: Floats) -> Iterator[str]:
    yield f"  {key} ="
    # How many rows a bracket spans, at each level from the innermost out.
    spans = list(itertools.accumulate(table.shape[-2::-1], operator.mul, initial=1))
    for i, row in enumerate(notes.rows(table)):
        opening = "(" * sum(i % span == 0 for span in spans)
        closing = ")" * sum((i + 1) % span == 0 for span in spans)
        yield f"    {opening:>{len(spans)}}{row}{closing}{';' * (i + 1 == spans[-1])}"
