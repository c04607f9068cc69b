"""Netica's DNET-1 format.

    bnet lawn {
    node wet { states = (yes, no); parents = (rain); probs = ((0.9, 0.1), (0.2, 0.8)); };
    node dry { states = (yes, no); parents = (wet); functable = (no, #0); };
    };

In `probs` the first parent varies slowest and the child fastest, and a `functable` has a state for
each of those rows. A continuous node counts as discrete once `levels` cut it into intervals.

A link may have a delay. A node changes with time if a delayed link starts or ends at it, if it says
how long its value lasts, or if it descends from such a node. A file has no tables for the first
steps, where a delayed parent does not exist yet.
"""

from __future__ import annotations

import bisect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from lazy_einsum.formats import limits, names, notes
from lazy_einsum.formats.assembly import Assembled, Assembly, children_of
from lazy_einsum.formats.braces import (
    C_COMMENTS,
    LONG_STRINGS,
    Block,
    BraceReader,
    Field,
    Fields,
    row_lengths,
)
from lazy_einsum.formats.builder import Family
from lazy_einsum.formats.notes import Notes, number
from lazy_einsum.formats.source import Source
from lazy_einsum.model.diagram import Member, Utility
from lazy_einsum.model.graph import Graph, reached
from lazy_einsum.model.network import RESCALED_WITHIN
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.variable import Variable

# `[define] kind [name] [(classes that it inherits from)]`, or a value such as `nodefont = font`.
_HEAD = re.compile(
    r"(?P<define>define\s+)?(?P<kind>\w+)(?:\s+(?P<name>[^\s()=;]+))?(?:\s*\((?P<bases>[^()]*)\))?"
    r"|\w+\s*=\s*\w*",
    re.I,
)
_CENTER = re.compile(r"\bcenter\s*=\s*\(([^()]*)\)", re.I)
_USER_FIELD = re.compile(r"\b(values|renamed)\s*=([^;]*)")
# Titles, notes, the parameters of equations and the loose ends of links.
_NOT_VARIABLES = ("constant", "assume", "disconnected")
_VITAL = (
    *("kind", "discrete", "chance", "states", "statetitles", "numstates", "levels"),
    *("parents", "delays", "persist", "probs", "functable"),
)
_ENTRY = re.compile(r"(?:\(([^()]*)\)|([^(),]*)),")
_POSITION = re.compile(r"#([0-9]{1,9})")
# `@imposs` is read as a zero that keeps a mark in its sign, and padded so that offsets hold.
_IMPOSSIBLE = "   -0.0"
_LONE_IMPOSSIBLE = re.compile(r"\(\s*-0\.0\s*\)")
_LONGEST = 10**9
# Stands in for a network's name that is none, which then goes in its title.
_UNNAMED = "Unnamed_network"
# States that are no identifiers are saved as titles.
NAMES = names.Rules("[A-Za-z][A-Za-z0-9_]{0,29}", f"[^\n{notes.UNWRITABLE}]+")


def read(source: Source) -> Assembled:
    return _Reader(source).model()


class _Reader(BraceReader):
    _vital = _VITAL

    def __init__(self, source: Source) -> None:
        super().__init__(source, C_COMMENTS, LONG_STRINGS)
        self._classes: dict[str, Fields] = {}
        self._nodes: dict[str, tuple[Fields, int]] = {}
        self._others: dict[str, str] = {}  # what is no variable, to its kind
        self._constants: dict[str, float] = {}
        self._copied = 0

    def model(self) -> Assembled:
        name = None
        for block in self._tokens.blocks():
            head = self._head(block)
            if head["define"]:
                self._member(block)
            elif (head["kind"] or "").lower() == "bnet" and name is None and not head["bases"]:
                name = self._tokens.name(head["name"] or "")
                settings, members = self._tokens.contents(block)
                title = self._text(self._fields(name, settings), "title")
                name = title if name == _UNNAMED else name
                for member in members:
                    self._member(member)
            else:
                found = self._tokens.excerpt(block.head)
                raise self._error(f"expected a single bnet block, but found {found}", block.at)
        for family, *openings in self._families():
            self._define(family, openings)
        compiled = any("belief" in fields for fields, _ in self._nodes.values())
        return self._builder.model(name or "", compiled=compiled)

    def _head(self, block: Block) -> re.Match[str]:
        head = _HEAD.fullmatch(block.head)
        if head is None:
            found = self._tokens.excerpt(block.head or "{")
            raise self._error(f"expected the kind and name of a block, but found {found}", block.at)
        return head

    def _member(self, block: Block) -> None:
        head = self._head(block)
        keyword, name = (head["kind"] or "").lower(), self._tokens.name(head["name"] or "")
        if keyword not in ("node", "param"):
            # Layout and the like. A misspelt `node` must not pass for that and be dropped.
            if re.search(r"\b(?:probs|functable)\s*=", block.body, re.I):
                found = self._tokens.excerpt(block.head)
                raise self._error(f"{found} holds a table, but is no node", block.at)
            return
        settings, inner = self._tokens.contents(block)
        for part in inner:
            self._head(part)  # It would hide a field that lacks its semicolon.
        fields = self._inherited(name, head["bases"] or "", block.at) | self._fields(name, settings)
        kind = self._text(fields, "kind", "nature" if keyword == "node" else "disconnected").lower()
        if head["define"]:
            self._classes[name] = {
                key: fields[key] for key in (*_VITAL, "numcases") if key in fields
            }
        elif kind in _NOT_VARIABLES:
            self._others[name], self._constants[name] = kind, number(self._text(fields, "value"))
        elif kind in ("nature", "decision", "utility"):
            if kind != "nature":
                self._builder.admit(name, kind, block.at)
            states = [] if kind == "utility" else self._states(name, fields, block.at)
            self._builder.declare(name, states, block.at, self._notes(fields, inner, len(states)))
            self._nodes[name] = fields, block.at
        else:
            raise self._builder.foreign(name, kind, block.at)

    def _notes(self, fields: Fields, inner: list[Block], states: int) -> Notes:
        centers = (_CENTER.search(part.body) for part in inner if part.head[:6].lower() == "visual")
        center = next(filter(None, centers), None)
        levels = notes.numbers(self._text(fields, "levels"))
        users = " ".join(part.body for part in inner if part.head[:4].lower() == "user")
        user = {key: self._tokens.name(text) for key, text in _USER_FIELD.findall(users)}
        cut = len(levels) > states
        finite = not cut and all(map(math.isfinite, levels))  # Netica's values need not be.
        return Notes(
            notes.restored(self._text(fields, "title").replace("\\n", "\n")),
            notes.position(notes.numbers(center[1])) if center else None,
            levels if cut else (),
            (finite and levels) or notes.numbers(user.get("values", "")),
            renamed=user.get(names.PROPERTY, ""),
        )

    def _inherited(self, name: str, bases: str, at: int) -> Fields:
        fields: Fields = {}
        for base in self._tokens.names(bases):
            if base not in self._classes:
                raise self._error(f"{name!r} inherits from {base!r}, which is not defined", at)
            self._copied += sum(len(field.text) for field in self._classes[base].values())
            if self._copied > limits.INHERITED:
                limit = f"the limit of {limits.INHERITED:,} inherited characters"
                raise self._error(f"{name!r} takes the network over {limit}", at)
            for key, field in self._classes[base].items():
                if fields.setdefault(key, field).text != field.text:
                    raise self._error(f"{name!r} inherits two different values of {key!r}", at)
        return fields

    def _states(self, name: str, fields: Fields, at: int) -> list[str]:
        """Name each state by the first that it has of name, title, level and position."""
        levels = self._list(name, fields, "levels")
        if self._text(fields, "discrete").lower() == "false":
            if not levels:
                raise self._builder.foreign(name, "continuous", at)
            levels = notes.intervals(levels)
        lists = [self._list(name, fields, key) for key in ("states", "statetitles")]
        counts = {len(given) for given in (lists[0], levels) if given}
        if "numstates" in fields:
            if not re.fullmatch("[0-9]{1,18}", fields["numstates"].text):
                raise self._error(f"the 'numstates' of {name!r} is no count", at)
            counts.add(int(fields["numstates"].text))
        if len(counts) > 1:
            raise self._error(f"the fields of {name!r} disagree on how many states it has", at)
        count = counts.pop() if counts else len(lists[1])
        if all(lists[0]) and lists[0]:
            return lists[0]
        states = self._builder.numbered(name, count, at)
        for given in (levels, lists[1]):
            for i, state in enumerate(given[:count]):
                states[i] = state or states[i]
        return notes.named(lists[0] or [""] * count, states)

    def _families(self) -> list[list[Family]]:
        """Each node's family, and then any that it has in the first steps."""
        builder = self._builder
        links = {name: self._links(name, fields) for name, (fields, _) in self._nodes.items()}
        spans = _lags([0.0, *(delay for found in links.values() for _, delay in found)])
        if spans is None:
            raise self._error("the time delays are not all multiples of the shortest")
        if len(spans) > 1:
            children = children_of({name: [p for p, _ in own] for name, own in links.items()})
            sources = [parent for own in links.values() for parent, delay in own if delay]
            sources += [name for name, (fields, _) in self._nodes.items() if self._fleeting(fields)]
            for name in reached(children.__getitem__, sources).keys() & links:
                builder.changes(name, "is part of a dynamic network", self._nodes[name][1])
        families = []
        for name, (_, at) in self._nodes.items():
            lags = [spans[delay] for _, delay in links[name]]
            parents = [builder.earlier(p, spans[d], at) if d else p for p, d in links[name]]
            family = builder.family(name, parents, at, start=max(lags, default=0))
            families.append([family, *_openings(builder, family, lags)])
        return families

    def _links(self, name: str, fields: Fields) -> list[tuple[str, float]]:
        """Each parent, and the delay of the link from it."""
        parents = self._list(name, fields, "parents")
        for parent in parents:
            if not parent or self._others.get(parent) == "disconnected":
                link = f"the parent {parent!r}" if parent else "a link"
                raise self._error(
                    f"this is only a fragment of a network: {link} of {name!r} is disconnected; "
                    "in Netica, join it to the network that it belongs in, and save the whole",
                    fields["parents"].at,
                )
            if parent in self._others:
                problem = f"the parent {parent!r} of {name!r} is {self._others[parent]}"
                raise self._error(f"{problem}, and no chance node", fields["parents"].at)
        if "delays" not in fields or not re.search(r"[^\s(),.0]", fields["delays"].text):
            return [(parent, 0.0) for parent in parents]
        field = fields["delays"]
        given = [list(map(self._amount, words)) for words in _entries(self._inside(name, field))]
        if any(map(any, given)):
            self._builder.changes(name, "has a link with a time delay", field.at)
        if len(given) != len(parents) or not all(
            0 <= d[0] < math.inf and not any(d[1:]) for d in given
        ):
            problem = f"the 'delays' of {name!r} must give each parent one delay in time"
            raise self._error(f"{problem}: a number or a constant, not negative", field.at)
        return [(parent, delay[0]) for parent, delay in zip(parents, given, strict=True)]

    def _amount(self, word: str) -> float:
        word = self._tokens.name(word).strip()
        return self._constants[word] if word in self._constants else number(word or "0")

    def _fleeting(self, fields: Fields) -> bool:
        """Whether a node says that its value lasts only for a time."""
        words = fields["persist"].text.strip("() \t\n").split(",") if "persist" in fields else [""]
        return 0 < self._amount(words[0]) < math.inf

    def _define(self, family: Family, openings: list[Family]) -> None:
        # A decision's table is a policy that was found for it.
        chosen = self._builder.kind(family.name) == "decision"
        table = None if chosen else self._table(family, self._nodes[family.name][0])
        if table is None:
            for blank in (*openings, family):
                self._builder.define_blank(blank)
            return
        for opening in openings:
            self._builder.define(opening, _averaged(table, family, opening))
            doubt = "the file does not say how {} start, so parents before step 0 count as uniform"
            self._builder.doubt(doubt, family.name)
        counts = notes.counts(self._text(self._nodes[family.name][0], "numcases"))
        self._builder.define(family._replace(counts=counts), table)

    def _list(self, name: str, fields: Fields, key: str) -> list[str]:
        """An entry may be empty, and still holds its place."""
        text = self._inside(name, fields[key]) if key in fields else ""
        return list(map(self._tokens.name, text.split(","))) if text.strip() else []

    def _table(self, family: Family, fields: Fields) -> Floats | None:
        """The node's table, or `None` if it was never given one."""
        determined = self._text(fields, "chance").lower() == "determin" or "probs" not in fields
        if "functable" in fields and determined:
            return self._function(family, fields)
        if "probs" in fields and not family.is_utility:
            return self._probabilities(family, fields["probs"])
        missing = f"the table of {family.name!r} is missing"
        if self._text(fields, "equation").strip():
            raise self._error(f"{missing}: have Netica turn its equation into one", family.at)
        if misspelt := [key for key in fields if re.match("prob|func", key)]:
            raise self._error(f"{missing}: is it the {misspelt[0]!r}?", family.at)
        return None

    def _probabilities(self, family: Family, field: Field) -> Floats:
        # Rows that were never filled in are for `normalize` to decide.
        text = field.text.replace("@undef", "   nan").replace("*", "nan")
        field = Field(text.replace("@imposs", _IMPOSSIBLE), field.at)
        width = family.shape[-1]
        short = text.count(",") + 1 != family.size
        if short and "#" not in text and width > 1 and row_lengths(text) == {width - 1}:
            rows = self._with_last_column(family, field)
        elif "#" in text or (short and _LONE_IMPOSSIBLE.search(field.text)):
            rows = self._with_short_rows(family, field)
        else:
            rows = self._nested(family, field, "'probs'")
        rows = rows.reshape(-1, width)
        if "@imposs" in text:  # Any distribution will do for a row that cannot be reached.
            rows[np.signbit(rows).any(axis=1) & ~rows.any(axis=1)] = 1 / width
            rows += 0.0
        return rows

    def _with_last_column(self, family: Family, field: Field) -> Floats:
        """Old versions leave it out. Only a bracket round each row shows that they have."""
        width = family.shape[-1] - 1
        narrow = family._replace(shape=(*family.shape[:-1], width))
        rows = self._nested(narrow, field, "'probs'").reshape(-1, width)
        with np.errstate(over="ignore", invalid="ignore"):
            rest = 1 - rows.sum(axis=1)
        rest[((rest >= -RESCALED_WITHIN) & (rest < 1e-12)) | np.signbit(rows).all(axis=1)] = 0
        return np.column_stack([rows, rest])

    def _with_short_rows(self, family: Family, field: Field) -> Floats:
        """`#1` stands for a row that is certain of state 1, and `(@imposs)` for a whole row."""
        count, width = math.prod(family.shape[:-1]), family.shape[-1]
        short: dict[int, int | None] = {}
        plain = []
        for word in re.findall(r"[^\s(),]+", _LONE_IMPOSSIBLE.sub(" #@ ", field.text)):
            if word[0] != "#":
                plain.append(word)
                continue
            row, state = len(plain) // width + len(short), _position(word, width)
            if len(plain) % width or row >= count or (state is None and word != "#@"):
                problem = f"the table of {family.name!r} has {count} rows of {width} states"
                shown = self._tokens.excerpt(word.replace("#@", "@imposs"))
                raise self._error(f"{problem}, and {shown} cannot stand for one", field.at)
            short[row] = state
        size = (count - len(short)) * width
        entries = self._builder.numbers(family, " ".join(plain), size, field.at, "rest of 'probs'")
        rows, full = np.zeros((count, width)), np.ones(count, bool)
        full[list(short)] = False
        rows[full] = entries.reshape(-1, width)
        for row, state in short.items():
            rows[row, slice(None) if state is None else state] = 1 / width if state is None else 1
        return rows

    def _function(self, family: Family, fields: Fields) -> Floats:
        text, at = fields["functable"]
        if family.is_utility:
            return self._nested(family, Field(text.replace("@imposs", "      0"), at), "utilities")
        words = self._tokens.names(re.sub("[(),]", " ", text))
        even = {"@imposs": 1 / family.shape[-1], "@undef": math.nan, "*": math.nan}
        return self._builder.function(family, words, self._lookup(family, fields), at, even)

    def _lookup(self, family: Family, fields: Fields) -> Callable[[str], int | None]:
        """A `functable` gives a state by its name, by its position or by a value."""
        width = family.shape[-1]
        by_name = {state: i for i, state in enumerate(family.states[-1])}
        levels = [number(level) for level in self._list(family.name, fields, "levels")]
        cut, ascending = len(levels) > width, sorted(levels)
        if levels:  # A title may be a number, and need not be its state's value.
            names = set(self._list(family.name, fields, "states"))
            by_name = {s: i for s, i in by_name.items() if s in names or math.isnan(number(s))}
        # An interval with equal bounds is a point, and has first claim on its value.
        points: dict[float, list[int]] = {}
        for i, level in enumerate(levels[:width]):
            if not cut or level == levels[i + 1]:
                points.setdefault(level, []).append(i)

        def index(word: str) -> int | None:
            if word.startswith("#"):
                return _position(word, width)
            if word in by_name:
                return by_name[word]
            if (value := number(word)) in points:
                if len(points[value]) > 1:
                    doubt = "several states of {} have one value, which was given to the first"
                    self._builder.doubt(doubt, family.name)
                return points[value][0]
            if not cut or not ascending[0] <= value <= ascending[-1]:
                return None
            # An interval includes its lower bound, and the highest one its upper bound too.
            interval = min(bisect.bisect_right(ascending, value), width) - 1
            return interval if levels[0] <= levels[-1] else width - 1 - interval

        return index


def _position(word: str, states: int) -> int | None:
    match = _POSITION.fullmatch(word)
    return int(match[1]) if match and int(match[1]) < states else None


def _entries(listed: str) -> list[list[str]]:
    """The delays of each link: one for each dimension, of which the first is time.

    >>> _entries("(1, 0), , 2")
    [['1', '0'], [''], ['2']]
    """
    text, at, found = "".join(listed.split()) + ",", 0, []
    while entry := _ENTRY.match(text, at):
        found.append((entry[1] or entry[2] or "").split(","))
        at = entry.end()
    return found if at == len(text) else []


def _lags(delays: Sequence[float]) -> dict[float, int] | None:
    """The steps that each delay spans. A step is 1 if all are whole, and else the shortest."""
    step = 1 if all(map(float.is_integer, delays)) else min(filter(None, delays))
    if max(delays) / step > _LONGEST:
        return None
    spans = {delay: round(delay / step) for delay in delays}
    even = all(math.isclose(lag * step, delay, rel_tol=1e-5) for delay, lag in spans.items())
    return spans if even else None


def _openings(builder: Assembly, family: Family, spans: Sequence[int]) -> Iterator[Family]:
    """The families of the first steps, each with the parents that exist by then."""
    for start in sorted({0, *spans} - {family.start}):
        known = [parent for parent, lag in zip(family.parents, spans, strict=True) if lag <= start]
        yield builder.family(family.name, known, family.at, start=start)


def _averaged(table: Floats, family: Family, opening: Family) -> Floats:
    """An opening's table, with the parents from before the first step taken as uniform."""
    absent = [i for i, parent in enumerate(family.parents) if parent not in opening.parents]
    return np.asarray(table.reshape(family.shape).mean(axis=tuple(absent)))


def write(net: Graph[Member], real: Mapping[str, names.Real]) -> Iterator[str]:
    named = re.fullmatch(NAMES.nodes, net.name) and net.name != _UNNAMED
    yield f"// ~->[DNET-1]->~\n\nbnet {net.name if named else _UNNAMED} {{"
    if net.name and not named:
        yield "title = {};".format(notes.quoted(notes.written(net.name, "\n")))
    if any(node.position for node in net.values()):
        yield "visual V1 {\n\tdefdispform = BELIEFBARS;\n\t};"
    for name, node in net.items():
        yield f"\nnode {name} {{"
        yield from (f"\t{line}" for line in _fields(node, real[name].record(name)))
        yield "\t};"
    yield "};"


def _fields(node: Member, record: str) -> Iterator[str]:
    if isinstance(node, Utility):
        yield from ("kind = UTILITY;", "discrete = FALSE;", "chance = DETERMIN;")
    else:
        yield f"kind = {'NATURE' if isinstance(node, Node) else 'DECISION'};"
        yield f"discrete = {'FALSE' if node.edges else 'TRUE'};"
        yield from _states(node)
    yield f"parents = ({', '.join(node.parents)});"
    if isinstance(node, Utility):
        yield from _table("functable", node.table)
    elif isinstance(node, Node):
        yield from _table("probs", node.table)
        if node.experience is not None and node.experience.ndim:
            yield from _table("numcases", node.experience)
        elif node.experience is not None:
            yield f"numcases = {notes.spelt([float(node.experience)])};"
    if node.title:
        # The reader could not tell a backslash before an n from a line break.
        title = re.sub(r"\\(?=n)", notes.LOOK_ALIKES["\\"], notes.written(node.title))
        yield "title = {};".format(notes.quoted(title).replace("\n", "\\n"))
    user = [f'{names.PROPERTY} = "{record}";'] if record else []
    if not isinstance(node, Utility) and node.edges and node.values:
        # `levels` holds only one of the two.
        user.append(f'values = "{notes.spelt(node.values)}";')
    if user:
        yield f"user U1 {{ {' '.join(user)} }};"
    if node.position:
        yield f"visual V1 {{ center = ({round(node.position[0])}, {round(node.position[1])}); }};"


def _states(node: Variable) -> Iterator[str]:
    """Netica takes only identifiers for names, but any text for titles, and needs neither."""
    states, levels = node.states, node.edges or node.values
    if all(re.fullmatch(NAMES.nodes, state) for state in states):
        yield f"states = ({', '.join(states)});"
    else:
        if not levels:
            yield f"numstates = {len(states)};"
        yield f"statetitles = ({', '.join(map(notes.quoted, states))});"
    if levels:
        yield f"levels = ({notes.spelt(levels, ', ').replace('inf', 'INFINITY')});"


def _table(key: str, table: Floats) -> Iterable[str]:
    """One flat list, as Netica has written them since version 5, with a line for each row."""
    yield f"{key} ="
    last = table.size // (table.shape[-1] if table.ndim else 1) - 1
    for i, row in enumerate(notes.rows(table, ", ")):
        row = row.replace("nan", "@undef")
        yield f"\t{' ' if i else '('}{row}{');' if i == last else ','}"
