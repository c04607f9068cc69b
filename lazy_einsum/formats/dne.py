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

from lazy_einsum.formats import braces, names, notes
from lazy_einsum.formats.assembly import Assembled, Assembly
from lazy_einsum.formats.braces import Block, Fields, Text, unquoted
from lazy_einsum.formats.notes import Notes, number
from lazy_einsum.formats.source import Fault, Source, over_limit
from lazy_einsum.formats.tables import Family
from lazy_einsum.model.checking import RESCALED_WITHIN
from lazy_einsum.model.diagram import Member, Utility
from lazy_einsum.model.graph import Graph, children_of, reached
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.variable import Variable

INHERITED = 2**24  # characters in all, of what nodes take from their classes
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
    braces.simplify(source, braces.C_COMMENTS, braces.LONG_STRINGS)
    reader, name = _NeticaReader(source), None
    for block in braces.blocks(source.text):
        head = _head(block)
        if head["define"]:
            reader.take(block)
        elif head["kind"].lower() == "bnet" and name is None and not head["bases"]:
            name, (settings, members) = unquoted(head["name"]), block.contents()
            title = Fields(name, block.at, settings, _VITAL).text("title")
            name = notes.restored(title, "\n") if name == _UNNAMED else name
            for member in members:
                reader.take(member)
        else:
            raise braces.expected("a single bnet block", block.head, block.at)
    return reader.model(name or "")


class _NeticaReader:
    def __init__(self, source: Source) -> None:
        self._assembly = Assembly(source)
        self._classes: dict[str, dict[str, Text]] = {}
        self._nodes: dict[str, Fields] = {}
        self._others: dict[str, str] = {}  # what is no variable, to its kind
        self._constants: dict[str, float] = {}
        self._copied = 0

    def take(self, block: Block) -> None:
        """Take a node or a class of nodes, and pass over the layout and the like."""
        head = _head(block)
        keyword, name = head["kind"].lower(), unquoted(head["name"])
        if keyword not in ("node", "param"):
            if re.search(r"\b(?:probs|functable)\s*=", block.body, re.I):  # a misspelt `node`
                raise Fault(f"{braces.excerpt(block.head)} holds a table, but is no node", block.at)
            return
        settings, inner = block.contents()
        for part in inner:
            _head(part)  # It would hide a field that lacks its semicolon.
        inherited = self._inherited(name, head["bases"], block.at)
        node = Fields(name, block.at, settings, _VITAL)
        for key, field in inherited.items():
            node.setdefault(key, field)
        kind = node.text("kind", "nature" if keyword == "node" else "disconnected").lower()
        if head["define"]:
            self._classes[name] = {key: node[key] for key in (*_VITAL, "numcases") if key in node}
        elif kind in _NOT_VARIABLES:
            self._others[name], self._constants[name] = kind, number(node.text("value"))
        else:
            if kind != "nature":
                self._assembly.admit(name, kind, block.at)
            states = [] if kind == "utility" else _state_names(self._assembly, node)
            self._assembly.declare(name, states, block.at, _notes(node, inner, len(states)))
            self._nodes[name] = node

    def model(self, name: str) -> Assembled:
        assembly, nodes = self._assembly, self._nodes.values()
        for node, (*openings, family) in zip(nodes, list(self._families()), strict=True):
            # A decision's table is a policy that was found for it.
            if family.kind == "decision" or (table := _read_table(assembly, family, node)) is None:
                continue
            for opening in openings:
                absent = [i for i, own in enumerate(family.parents) if own not in opening.parents]
                assembly.define(opening, table.reshape(family.shape).mean(axis=tuple(absent)))
                doubt = "the file does not say how {} start, so parents before step 0 count as"
                assembly.doubt(f"{doubt} uniform", node.name)
            assembly.experience[node.name, family.start] = node.text("numcases")
            assembly.define(family, table)
        return assembly.model(name, compiled=any("belief" in node for node in nodes))

    def _inherited(self, name: str, bases: str, at: int) -> dict[str, Text]:
        fields: dict[str, Text] = {}
        for base in braces.listed(bases):
            if base not in self._classes:
                raise Fault(f"{name!r} inherits from {base!r}, which is not defined", at)
            for key, field in self._classes[base].items():
                self._copied += len(unquoted(field[0]))
                if self._copied > INHERITED:
                    raise over_limit(repr(name), INHERITED, "inherited characters", at)
                if fields.setdefault(key, field)[0] != field[0]:
                    raise Fault(f"{name!r} inherits two different values of {key!r}", at)
        return fields

    def _families(self) -> Iterator[list[Family]]:
        """Each node's families, by their first steps. Each has the parents that exist by then."""
        assembly, links = self._assembly, {name: self._links(n) for name, n in self._nodes.items()}
        lags = _lags([0.0, *(delay for own in links.values() for _, delay in own)])
        if len(lags) > 1:
            children = children_of({name: [p for p, _ in own] for name, own in links.items()})
            sources = [parent for own in links.values() for parent, delay in own if delay]
            for name, node in self._nodes.items():
                lasts = self._amount(node.raw("persist").strip("() \t\n").partition(",")[0])
                sources += [name] if 0 < lasts < math.inf else []
            for name in reached(children.__getitem__, sources).keys() & links:
                assembly.changes(name, self._nodes[name].at)
        for name, node in self._nodes.items():
            own = [(parent, lags[delay]) for parent, delay in links[name]]
            own = [(assembly.earlier(p, lag, node.at) if lag else p, lag) for p, lag in own]
            starts = sorted({0, *(lag for _, lag in own)})
            known = {start: [parent for parent, lag in own if lag <= start] for start in starts}
            yield [assembly.family(name, known[start], node.at, start) for start in starts]

    def _links(self, node: Fields) -> list[tuple[str, float]]:
        """Each parent, and the delay of the link from it."""
        name, parents = node.name, _list(node, "parents")
        for parent in parents:
            if not parent or self._others.get(parent) == "disconnected":
                link = f"the parent {parent!r}" if parent else "a link"
                raise Fault(
                    f"this is only a fragment of a network: {link} of {name!r} is disconnected; "
                    "in Netica, join it to the network that it belongs in, and save the whole",
                    node["parents"][1],
                )
            if parent in self._others:
                problem = f"the parent {parent!r} of {name!r} is {self._others[parent]}"
                raise Fault(f"{problem}, and no chance node", node["parents"][1])
        if not re.search(r"[^\s(),.0]", node.raw("delays")):
            return [(parent, 0.0) for parent in parents]
        text, at = node.inside("delays")
        given = [list(map(self._amount, words)) for words in _entries(text)]
        if any(map(any, given)):
            self._assembly.changes(name, at, "has a link with a time delay")
        in_time = all(0 <= delay < math.inf and not any(others) for delay, *others in given)
        if len(given) != len(parents) or not in_time:
            problem = f"the 'delays' of {name!r} must give each parent one delay in time"
            raise Fault(f"{problem}: a number or a constant, not negative", at)
        return [(parent, delay[0]) for parent, delay in zip(parents, given, strict=True)]

    def _amount(self, word: str) -> float:
        word = unquoted(word).strip()
        return self._constants.get(word, number(word or "0"))


def _head(block: Block) -> dict[str, str]:
    return block.matched(_HEAD, "the kind and name of a block").groupdict("")


def _list(node: Fields, key: str) -> list[str]:
    """An entry may be empty, and still holds its place."""
    text, _ = node.inside(key)
    return list(map(unquoted, text.split(","))) if text.strip() else []


def _state_names(assembly: Assembly, node: Fields) -> list[str]:
    """Name each state by the first that it has of name, title, level and position."""
    levels, states, titles = (_list(node, key) for key in ("levels", "states", "statetitles"))
    if node.text("discrete").lower() == "false":
        if not levels:
            assembly.admit(node.name, "continuous", node.at)
        levels = notes.intervals(levels)
    counts = {len(given) for given in (states, levels) if given}
    if "numstates" in node:
        if not re.fullmatch("[0-9]{1,18}", node.raw("numstates")):
            raise Fault(f"the 'numstates' of {node.name!r} is no count", node.at)
        counts.add(int(node.raw("numstates")))
    if len(counts) > 1:
        raise Fault(f"the fields of {node.name!r} disagree on how many states it has", node.at)
    if states and all(states):
        return states
    count = max(counts, default=len(titles))
    return assembly.named(node.name, count, node.at, states, titles, levels)


def _notes(node: Fields, inner: list[Block], states: int) -> Notes:
    center = _CENTER.search(" ".join(b.body for b in inner if b.head[:6].lower() == "visual"))
    users = " ".join(block.body for block in inner if block.head[:4].lower() == "user")
    user = {key: unquoted(text) for key, text in _USER_FIELD.findall(users)}
    levels = notes.numbers(node.text("levels"))
    cut = len(levels) > states
    finite = not cut and all(map(math.isfinite, levels))  # Netica's values need not be.
    return Notes(
        notes.restored(node.text("title").replace("\\n", "\n")),
        notes.position(notes.numbers(center[1])) if center else None,
        levels if cut else (),
        (finite and levels) or notes.numbers(user.get("values", "")),
        renamed=user.get(names.PROPERTY, ""),
    )


def _read_table(assembly: Assembly, family: Family, node: Fields) -> Floats | None:
    """The node's table, or `None` if it was never given one."""
    if "functable" in node and (node.text("chance").lower() == "determin" or "probs" not in node):
        text, at = node["functable"]
        if family.kind == "utility":
            return braces.nested(family, text.replace("@imposs", "      0"), at, "utilities")
        words = braces.listed(re.sub("[(),]", " ", text))
        even = {"@imposs": 1 / family.width, "@undef": math.nan, "*": math.nan}
        return family.from_states(words, _lookup(assembly, family, node), at, even)
    if "probs" in node and family.kind != "utility":
        return _probabilities(family, *node["probs"])
    missing = f"the table of {family.name!r} is missing"
    if node.text("equation").strip():
        raise Fault(f"{missing}: have Netica turn its equation into one", family.at)
    if misspelt := [key for key in node if re.match("prob|func", key)]:
        raise Fault(f"{missing}: is it the {misspelt[0]!r}?", family.at)
    return None


def _probabilities(family: Family, given: str, at: int) -> Floats:
    # Rows that were never filled in are for `normalize` to decide.
    text = given.replace("@undef", "   nan").replace("*", "nan").replace("@imposs", _IMPOSSIBLE)
    width, short = family.width, text.count(",") + 1 != family.size
    if short and "#" not in text and width > 1 and braces.row_lengths(text) == {width - 1}:
        rows = _with_last_column(family, text, at)
    elif "#" in text or (short and _LONE_IMPOSSIBLE.search(text)):
        rows = _with_short_rows(family, text, at)
    else:
        rows = braces.nested(family, text, at, "'probs'").reshape(-1, width)
    if "@imposs" not in given:
        return rows
    # Any distribution will do for a row that cannot be reached. Adding zero takes the marks off.
    unreached = np.signbit(rows).any(axis=1, keepdims=True) & ~rows.any(axis=1, keepdims=True)
    return np.where(unreached, 1 / width, rows + 0.0)


def _with_last_column(family: Family, text: str, at: int) -> Floats:
    """Old versions leave it out. Only a bracket round each row shows that they have."""
    narrow = family._replace(shape=(*family.shape[:-1], family.width - 1))
    rows = braces.nested(narrow, text, at, "'probs'").reshape(-1, narrow.width)
    with np.errstate(over="ignore", invalid="ignore"):
        rest = 1 - rows.sum(axis=1)
    rest[((rest >= -RESCALED_WITHIN) & (rest < 1e-12)) | np.signbit(rows).all(axis=1)] = 0
    return np.column_stack([rows, rest])


def _with_short_rows(family: Family, text: str, at: int) -> Floats:
    """`#1` stands for a row that is certain of state 1, and `(@imposs)` for a whole row."""
    count, width = family.size // family.width, family.width
    rows, full = np.zeros((count, width)), np.ones(count, bool)
    plain, short = [], 0
    for word in re.findall(r"[^\s(),]+", _LONE_IMPOSSIBLE.sub(" #@ ", text)):
        if word[0] != "#":
            plain.append(word)
            continue
        row, state = len(plain) // width + short, _position(word, width)
        if len(plain) % width or row >= count or (state is None and word != "#@"):
            problem = f"the table of {family.name!r} has {count} rows of {width} states"
            shown = braces.excerpt(word.replace("#@", "@imposs"))
            raise Fault(f"{problem}, and {shown} cannot stand for one", at)
        rows[row] = 1 / width if state is None else np.arange(width) == state
        full[row], short = False, short + 1
    entries = family.numbers(" ".join(plain), at, "rest of 'probs'", (count - short) * width)
    rows[full] = entries.reshape(-1, width)
    return rows


def _lookup(assembly: Assembly, family: Family, node: Fields) -> Callable[[str], int | None]:
    """A `functable` gives a state by its name, by its position or by a value."""
    width, levels = family.width, list(map(number, _list(node, "levels")))
    cut, ascending, names = len(levels) > width, sorted(levels), set(_list(node, "states"))
    by_name = {state: i for i, state in enumerate(family.states[-1])}
    if levels:  # A title may be a number, and need not be its state's value.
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
                assembly.doubt(doubt, family.name)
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


def _lags(delays: Sequence[float]) -> dict[float, int]:
    """The steps that each delay spans. A step is 1 if all are whole, and else the shortest."""
    step = 1 if all(map(float.is_integer, delays)) else min(filter(None, delays))
    if max(delays) / step <= _LONGEST:
        lags = {delay: round(delay / step) for delay in delays}
        if all(math.isclose(lag * step, delay, rel_tol=1e-5) for delay, lag in lags.items()):
            return lags
    raise Fault("the time delays are not all multiples of the shortest")


def write(net: Graph[Member], real: Mapping[str, names.Real]) -> Iterator[str]:
    named = re.fullmatch(NAMES.nodes, net.name) and net.name != _UNNAMED
    yield f"// ~->[DNET-1]->~\n\nbnet {net.name if named else _UNNAMED} {{"
    if net.name and not named:
        yield "title = {};".format(notes.quoted(notes.written(net.name, "\n")))
    if any(node.position for node in net.values()):
        yield "visual V1 {\n\tdefdispform = BELIEFBARS;\n\t};"
    for name, node in net.items():
        yield f"\nnode {name} {{"
        yield from (f"\t{line}" for line in _fields(node, real[name].record))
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
