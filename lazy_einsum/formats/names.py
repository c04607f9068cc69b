"""Saving any names in a format that needs identifiers, and getting them back.

A name that the format's programs would refuse or misread is saved as an identifier. Its node gets
the property `renamed`, which pairs the identifiers with the real names: first the node's own, then
those of its states, as in `depth_m:depth$20$28m$29,x0_5:$280$2C$205$5D`. That is a URL's encoding
with `$` for `%`, which starts a comment in Hugin. Since the pairs go by identifier, they still hold
after the other program has moved, added or renamed a state.

Where a program needs two states, a node with one gets `FILLER` for a second. That is listed last,
with no real name. Before it, under no identifier, come the edges that the one state had.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from lazy_einsum.formats import notes
from lazy_einsum.model.diagram import Member
from lazy_einsum.model.dynamic import earlier, lagged
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Floats, Variable, Vertex, state_names

V = TypeVar("V", bound=Vertex)
_Timed = Sequence[tuple[V, int | None]]  # nodes, each with the first step that it defines

PROPERTY = "renamed"
FILLER = "impossible_"
_LONGEST = 30  # as Netica has it
_WORDS = {"<=": "le", ">=": "ge", "≤": "le", "≥": "ge", "<": "lt", ">": "gt", "%": "pct"}
_WORDS |= {"+": "plus", "-": "minus"}
_SYMBOL = r"[<>]=?|[≤≥%+]|(?<!\w)-(?=[0-9])"


class Rules(NamedTuple):
    """Patterns for the names that can be saved as they are, and whether one state is too few."""

    nodes: str
    states: str
    two_states: bool = False


class Real(NamedTuple):
    """A node's property `renamed`, if it needs one, and the real names of its states."""

    record: str
    states: Mapping[str, str]


def identified(nodes: Sequence[Member], rules: Rules) -> tuple[list[Member], dict[str, Real]]:
    """The nodes as they are to be saved, and the real names by identifier.

    A node with no title gets its real name for one, which is what the other program shows.
    """
    names = _stand_ins((node.name for node in nodes), rules.nodes)
    pattern = rf"(?!{FILLER}\Z)(?:{rules.states})"
    real, saved, lone = {}, [], {}
    for node in nodes:
        name = names[node.name]
        states = _stand_ins(node.states, pattern) if isinstance(node, Variable) else {}
        own = {new: old for old, new in states.items() if new != old}
        title = node.title or (node.name if name != node.name else "")
        twin: Any = _renamed(node, names, states, title)
        if filled := rules.two_states and len(states) == 1:
            own |= {"": notes.spelt(twin.edges)} if twin.edges else {}
            if isinstance(twin, NoisyMax) and twin.descending:  # The filler would be its default.
                twin = twin._plain()
            lone[name], values = [0, 0], twin.values and twin.values * 2
            twin = twin._regrouped((*twin.states, FILLER), [[0], []], values)
        record = ""
        if name != node.name or own or filled:
            pairs = [f"{new}:{_packed(old)}" for new, old in ((name, node.name), *own.items())]
            record = ",".join([*pairs, FILLER] if filled else pairs)
        real[name] = Real(record, own)
        saved.append(twin)
    return [with_rows(node, lone, real) for node in saved], real


def restored(definitions: _Timed[V], records: Mapping[str, str]) -> _Timed[V]:
    """The nodes with their real names again, from the properties of those that have one."""
    if not records:
        return definitions
    names, states = {node.name: node.name for node, _ in definitions}, {}
    for name, record in records.items():
        own, *others = (entry.partition(":") for entry in record.strip().split(","))
        names[name] = (_unpacked(own[2]) if own[0] == name else "") or name
        states[name] = {key: _unpacked(real) for key, paired, real in others if paired}
    lone = {name: [0] for name, record in records.items() if record.strip().endswith(f",{FILLER}")}
    for node, _ in definitions:
        if node.name in lone and not _is_filled(node):
            del lone[node.name]
    found = []
    for node, start in definitions:
        twin: Any = with_rows(node, lone, names)
        real = states.get(twin.name, {})
        if twin.name in lone:
            edges = notes.numbers(real.get("", ""))
            twin = twin._regrouped(twin.states[:1], [[0]]).replace(edges=edges or None)
        shown = names[twin.name] != twin.name and _shows(twin.title, names[twin.name])
        found.append((_renamed(twin, names, real, "" if shown else twin.title), start))
    return found


def with_rows(node: V, picks: Mapping[str, Sequence[int]], names: Collection[str]) -> V:
    """One of the nodes `names`, with the rows for just these positions of some parents' states."""
    for axis, parent in enumerate(node.parents if picks else ()):
        if pick := picks.get(lagged(parent, names)[0]):
            node = node._along(axis, partial(_taken, pick))._with(parent_states=())
    return node


def _taken(positions: Sequence[int], field: str, array: Floats, axis: int) -> Floats:
    return array.take(positions, axis)


def _stand_ins(names: Iterable[str], pattern: str) -> dict[str, str]:
    """Each name itself if it fits, or else an identifier that does and is no other's."""
    found = {name: name if re.fullmatch(pattern, name) else "" for name in names}
    taken = {name.lower(): 1 for name in found.values()}
    for name in [name for name, kept in found.items() if not kept]:
        text = re.sub(_SYMBOL, lambda symbol: f" {_WORDS[symbol[0]]} ", name)
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        new = stem = "_".join(re.findall("[A-Za-z0-9]+", text))[:_LONGEST]
        if not stem[:1].isalpha():
            new = stem = f"x{stem}"[:_LONGEST]
        while new.lower() in taken or not re.fullmatch(pattern, new):
            taken[stem.lower()] = count = taken.get(stem.lower(), 0) + 1
            new = f"{stem[: _LONGEST - 1 - len(str(count))]}_{count}"
        found[name], taken[new.lower()] = new, 1
    return found


def _renamed(node: V, names: Mapping[str, str], states: Mapping[str, str], title: str) -> V:
    links = (lagged(parent, names) for parent in node.parents)
    parents = tuple(earlier(names[variable], lag) for variable, lag in links)
    node = node._with(name=names[node.name], parents=parents, title=title, parent_states=())
    if isinstance(node, Variable):
        return node._with(states=state_names(node.name, (states.get(s, s) for s in node.states)))
    return node


def _shows(title: str, name: str) -> bool:
    """Whether a title that was read is what this name became when it was written as one."""
    return notes.restored(title).split() == notes.restored(notes.written(name)).split()


def _is_filled(node: Any) -> bool:
    """Whether the second of its two states is `FILLER`, and nobody has made that possible."""
    if getattr(node, "states", ())[1:] != (FILLER,):
        return False
    if isinstance(node, NoisyMax):
        return not any(rows[..., 1].any() for rows in (*node.effects, node.leak))
    return not (isinstance(node, Node) and node.table[..., 1].any())


def _packed(name: str) -> str:
    from urllib.parse import quote

    return quote(name, safe="", errors="surrogatepass").replace("%", "$")


def _unpacked(text: str) -> str:
    from urllib.parse import unquote

    try:
        return unquote(text.replace("$", "%"), errors="surrogatepass")
    except UnicodeDecodeError:
        return text
