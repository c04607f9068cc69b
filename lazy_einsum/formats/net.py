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
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lazy_einsum._util.errors import FormatError
from lazy_einsum.formats import names, notes
from lazy_einsum.formats.assembly import Assembled, Definitions, children_of
from lazy_einsum.formats.braces import C_COMMENTS, LONG_STRINGS, Block, BraceReader, Field, Fields
from lazy_einsum.formats.builder import Family
from lazy_einsum.formats.notes import Notes
from lazy_einsum.formats.source import Source
from lazy_einsum.model.diagram import Decision, Member, Utility
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.graph import Graph, reached
from lazy_einsum.model.network import could_be_rounded
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.variable import Position, Variable

_HEAD = re.compile(
    r"((?:(?:discrete|continuous)\s+)?(?:net|class|node|potential|decision|utility|function)"
    r"|temporal(?:\s+node(?=\s+\w))?)\b\s*(?!\s)([^;]*)",
    re.I,
)
# Its head has semicolons, so it is looked for before the text is cut into blocks.
_INSTANCE = re.compile(r"instance(?<!\winstance)\s+[\w.]+\s*:")
_KINDS = ("node", "decision", "utility")
# pgmpy and bnlearn find keywords inside strings too, unless a no-break space follows them.
_KEYWORD = r"(?<=node){0}|(?<=potential){0}(?= *\()"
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


def read(source: Source) -> Assembled:
    return _Reader(source).model()


class _Reader(BraceReader):
    _vital = ("states", "state_values", "data")

    def __init__(self, source: Source) -> None:
        super().__init__(source, f"%.*|{C_COMMENTS}", LONG_STRINGS)
        self._nodes: list[tuple[str, Fields, int]] = []
        self._clones: list[tuple[str, str, int]] = []

    def model(self) -> Assembled:
        if instance := _INSTANCE.search(self._tokens.source.text):
            raise self._object_oriented(instance[0].rstrip(" \t\n:"), instance.start())
        name, blocks = self._unwrapped(list(self._tokens.blocks()))
        potentials = []
        for block in blocks:
            kind, title = self._head(block)
            if kind == "potential":
                potentials.append((title, block))
            elif kind == "net":
                name = _title(self._text(self._block_fields("net", block), "name", name))
            else:
                self._node(kind, title, block)
        places = _flipped({node: _position(fields) for node, fields, _ in self._nodes})
        for node, fields, at in self._nodes:
            self._declare(node, fields, places.get(node), at)
        for family, block in (self._in_time if self._clones else self._headed)(potentials):
            self._define(family, block)
        return self._builder.model(name, revised=_tied if self._clones else list)

    def _unwrapped(self, blocks: list[Block]) -> tuple[str, list[Block]]:
        """Hugin also saves a plain network as a lone class. Return its name and its blocks."""
        if len(blocks) == 1 and (head := self._head(blocks[0]))[0] == "class":
            settings, inner = self._tokens.contents(blocks[0])
            named = [setting for setting in settings if re.match(r"name\s*=", setting[0])]
            fields = self._fields("class", named)
            return self._text(fields, "name", self._tokens.name(head[1])), inner
        return "", blocks

    def _head(self, block: Block) -> tuple[str, str]:
        head = _HEAD.fullmatch(block.head)
        if head is None:
            found = self._tokens.excerpt(block.head or "{")
            problem = f"expected a net, node or potential block, but found {found}"
            raise self._error(problem, block.at)
        return " ".join(head[1].lower().split()), head[2]

    def _object_oriented(self, head: str, at: int) -> Exception:
        problem = f"{self._tokens.excerpt(head)} is part of an object-oriented network"
        return self._error(f"{problem}; have Hugin save it as a flat one", at)

    def _node(self, kind: str, title: str, block: Block) -> None:
        name, plain = self._tokens.name(title), kind.removeprefix("discrete ")
        if kind == "class":
            raise self._object_oriented(block.head, block.at)
        if kind.startswith("temporal"):
            clone, master = map(self._tokens.name, title.partition(":")[::2])
            self._clones.append((clone, master, block.at))
            return
        if plain not in _KINDS:
            raise self._builder.foreign(name, kind.removesuffix(" node"), block.at)
        if plain != "node":
            self._builder.admit(name, plain, block.at)
        self._nodes.append((name, self._block_fields(name, block), block.at))

    def _declare(self, name: str, fields: Fields, place: Position | None, at: int) -> None:
        states = self._list(name, fields.get("states"))
        subtype = fields["subtype"].text.lower() if "subtype" in fields else ""
        if not all(states) or not states:  # as Hugin leaves those of numbered and interval nodes
            values = self._list(name, fields.get("state_values"))
            derived = {
                "number": values,
                "interval": notes.intervals(values),
                "boolean": ["false", "true"],
            }.get(subtype, [])
            if derived and not any(states):
                states = [""] * len(derived)
            if len(derived) != len(states):
                derived = self._builder.numbered(name, len(states), at)
            states = notes.named(states, derived)
        edges = self._text(fields, "state_values" if subtype == "interval" else "edges")
        worth = self._text(fields, "state_values" if subtype == "number" else "values")
        title = _title(self._text(fields, "label").replace("\\n", "\n"))
        renamed = self._text(fields, names.PROPERTY)
        noted = Notes(title, place, notes.numbers(edges), notes.numbers(worth), renamed=renamed)
        self._builder.declare(name, states, at, noted)

    def _list(self, owner: str, field: Field | None) -> list[str]:
        if field is None:
            return []
        text = self._inside(owner, field)
        if '"' in text:
            raise self._error(f"a quote in the states of {owner!r} is never closed", field.at)
        return self._tokens.names(text.replace("\0\0", "\0 \0"))

    def _in_time(self, potentials: list[tuple[str, Block]]) -> list[tuple[Family, Block]]:
        """The family of each potential. A clone's is its master's in step 0."""
        headings = [self._heading(title, block.at) for title, block in potentials]
        masters: dict[str, str] = {}
        given = {name for name, _, _ in headings}
        for clone, master, at in self._clones:
            self._builder.changes(master, "has a temporal clone, so this is a dynamic network", at)
            if master not in self._builder:
                raise self._error(f"{clone!r} is a clone of {master!r}, which is no node", at)
            if clone in masters or clone in self._builder:
                raise self._error(f"duplicate variable {clone!r}", at)
            if missing := [name for name in (clone, master) if name not in given]:
                raise self._error(f"the table of {missing[0]!r} is missing", at)
            masters[clone] = master
        for name, _, at in self._nodes:
            self._builder.changes(name, "is part of a dynamic network", at)
        # The masters start at step 1, and so does whatever descends from a clone and has none.
        cloned = set(masters.values())
        plain = {n: own for n, own, _ in headings if n not in cloned and n not in masters}
        late = cloned.union(reached(children_of(plain).__getitem__, masters))
        builder, families = self._builder, []
        for (name, parents, at), (_, block) in zip(headings, potentials, strict=True):
            if name not in masters:
                own = [builder.earlier(masters[p], 1, at) if p in masters else p for p in parents]
            elif all(parent in masters for parent in parents):
                own = [masters[parent] for parent in parents]
            else:
                raise self._error(f"the temporal clone {name!r} has a parent that is no clone", at)
            start = int(name in late and name not in masters)
            families.append((builder.family(masters.get(name, name), own, at, start=start), block))
        return families

    def _define(self, family: Family, block: Block) -> None:
        fields = self._block_fields(family.name, block)
        if "experience" in fields:
            family = family._replace(counts=notes.counts(fields["experience"].text))
        # A decision's data is a policy. Where there are expressions too, `data` is what they give.
        if self._builder.kind(family.name) == "decision":
            self._builder.define_blank(family)
        elif "data" in fields and not self._is_drawn(fields["data"]):
            self._builder.define(family, self._table(family, fields["data"]))
        elif re.search(r"[^\s(),]", self._text(fields, "model_data")):
            problem = f"the table of {family.name!r} is missing: it has expressions, but no 'data'"
            raise self._error(f"{problem}; have Hugin generate its tables", block.at)
        elif misspelt := [key for key, field in fields.items() if _is_table(key, field)]:
            problem = f"the table of {family.name!r} is missing: is {misspelt[0]!r} its 'data'?"
            raise self._error(problem, block.at)
        else:
            self._builder.define_blank(family)

    def _is_drawn(self, data: Field) -> bool:
        """Whether a table is only brackets, and the caller takes that for one to be filled in."""
        return self._source.takes_drawing and not data.text.strip("() \t\n")

    def _table(self, family: Family, data: Field) -> Floats:
        if "," in data.text:  # Taken for a separator, it could turn a short table into counts.
            problem = f"the table of {family.name!r} has a comma; write decimal commas as points"
            raise self._error(problem, data.at + data.text.index(","))
        entries = self._nested(family, data, "'data'")
        return entries if family.is_utility else self._from_counts(family, entries)

    def _from_counts(self, family: Family, entries: Floats) -> Floats:
        """Rescale rows of counts. Rounded rows and invalid ones are for the network to judge."""
        rows = entries.reshape(-1, family.shape[-1])
        with np.errstate(over="ignore", invalid="ignore"):
            sums = rows.sum(axis=1)
        # Most tables are exact, which is quicker to tell.
        if not abs(sums - 1).max() < 1e-12 and (off := ~could_be_rounded(rows)).any():
            counts = off & np.isfinite(sums) & (sums > 0) & (rows.min(axis=1) >= 0)
            given = rows[counts]
            typed = (given <= 1).all(axis=1) & (given % 1).any(axis=1)
            if typed.any() and not self._source.normalize:
                doubt = "rows of {} look like probabilities but do not sum to one"
                self._builder.doubt(f"{doubt}; they were rescaled, as in Hugin", family.name)
            rows[counts] /= sums[counts, None]
        return rows


def _position(fields: Fields) -> Position | None:
    return notes.position(notes.numbers(fields["position"].text)) if "position" in fields else None


def _is_table(key: str, field: Field) -> bool:
    known = key in ("data", "experience", "fading") or key.startswith("model_")
    return not known and field.text.startswith("(")


def _tied(definitions: Definitions) -> Definitions:
    """A master whose table is just its clone's needs only one definition."""
    described = [((node, str(notes.numeric(node))), start) for node, start in definitions]
    first = {own[0].name: own for own, start in described if start == 0}
    return [
        (own[0], start) for own, start in described if not start or first.get(own[0].name) != own
    ]


def _flipped(places: Mapping[str, Position | None]) -> dict[str, Position]:
    """Turn the page over, top for bottom. It keeps its bounds, so that this undoes itself."""
    known = {name: place for name, place in places.items() if place}
    heights = [y for _, y in known.values()] or [0]
    mirror = min(heights) + max(heights)
    return {name: (x, mirror - y) for name, (x, y) in known.items()}


def _label(text: str) -> str:
    text = re.sub(r"(states\s*)\(", rf"\1{notes.LOOK_ALIKES['(']}", text)
    return re.sub(_KEYWORD.format(" "), "\xa0", notes.written(text, '"\\\n={}'))


def _title(label: str) -> str:
    return label if label.isascii() else notes.restored(re.sub(_KEYWORD.format("\xa0"), " ", label))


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
    cloned = reached(
        lambda n: first[n].parents, [*starts, *(n for n, lag in links.values() if lag)]
    )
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
        if record := real[name].record(name):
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
