"""Titles, positions, the edges of intervals, values and experience, and how text is written.

A title or a position that makes no sense is passed over. Numbers that a file gives for the states
or the rows must be as many as those, which `Assembly` checks.
"""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from lazy_einsum.model.node import Node
from lazy_einsum.model.variable import Floats, Position, Variable, Vertex

# Look-alikes for what would keep bnlearn, pyAgrum or pgmpy from opening a file, were it in a title.
LOOK_ALIKES = {";": "\ufe54", "=": "\ufe66", "\\": "\ufe68", '"': "\u02ba", "\n": "\u2028"}
LOOK_ALIKES |= {"{": "\ufe5b", "}": "\ufe5c", "(": "\ufe59"}
KEYS = "position|edges|values|experience|label|title|description|renamed"  # of properties
# These are compiled when first used, which most loads are spared.
UNWRITABLE = "\0-\x08\x0b-\x1f\ud800-\udfff\ufdd0\ufffe\uffff"
_PROPERTY = rf"(?is)({KEYS})\s*[=:]\s*(.*)"
_FARTHEST = 1e9  # Programs keep positions in 32 bits.


class Notes(NamedTuple):
    title: str = ""
    position: Position | None = None
    edges: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    experience: str = ""  # as the file lists it
    renamed: str = ""  # the real names, as `names` records them

    def of_variable(self) -> dict[str, Any]:
        """The keywords of `Decision`, and of `Node` but for its experience."""
        if self is NONE:
            return {}
        rising = self.edges[::-1] if self.edges[:1] > self.edges[-1:] else self.edges
        sound = all(low <= high for low, high in itertools.pairwise(rising))
        sound &= math.inf not in rising[:-1] and -math.inf not in rising[1:]
        edges, values = (sound and self.edges) or None, self.values or None
        return {"title": self.title, "position": self.position, "edges": edges, "values": values}


NONE = Notes()


def numbers(text: str) -> tuple[float, ...]:
    """The numbers in a list such as `(1, 2)`, with NaN for any other word; or none if all are."""
    found = tuple(map(number, text.strip("() \t\n").replace(",", " ").split()))
    return () if all(map(math.isnan, found)) else found


def number(word: str) -> float:
    """NaN, which matches nothing, stands for a word that is no number."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def position(place: Sequence[float]) -> Position | None:
    if len(place) == 2 and abs(place[0]) < _FARTHEST and abs(place[1]) < _FARTHEST:
        return place[0], place[1]
    return None


def from_properties(properties: Iterable[str]) -> Notes:
    """Read those of the form `key = value` that say something here. The first of each counts."""
    found: dict[str, str] = {}
    for match in filter(None, map(re.compile(_PROPERTY).fullmatch, properties)):
        found.setdefault(match[1].lower(), match[2])
    return Notes(
        restored(found.get("label") or found.get("title") or found.get("description", "")),
        position(numbers(found.get("position", ""))),
        numbers(found.get("edges", "")),
        numbers(found.get("values", "")),
        found.get("experience", ""),
        found.get("renamed", ""),
    )


def numeric(node: Vertex) -> dict[str, Sequence[float]]:
    """Those of the edges, the values and the experience that a node has, by name."""
    found: dict[str, Sequence[float] | None] = {}
    if isinstance(node, Variable):
        found = {"edges": node.edges, "values": node.values}
    if isinstance(node, Node) and node.experience is not None:
        found["experience"] = node.experience.ravel().tolist()
    return {key: given for key, given in found.items() if given}


def properties(node: Vertex) -> Iterator[str]:
    """All but the title, as `from_properties` reads them."""
    if node.position:
        yield f"position = ({spelt(node.position, ', ')})"
    for key, given in numeric(node).items():
        yield f"{key} = ({spelt(given, ', ')})"


def spelt(values: Iterable[float], separator: str = " ") -> str:
    return separator.join(repr(value).removesuffix(".0") for value in values)


def rows(table: Floats, separator: str = " ") -> Iterator[str]:
    """The numbers along the last axis, in the shortest digits that read back exactly."""
    for row in table.reshape(-1, table.shape[-1] if table.ndim else 1):
        yield separator.join(map(repr, row.tolist()))


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def written(title: str, unsafe: str = "") -> str:
    """A title as it is written: with look-alikes for the `unsafe` characters."""
    text = re.sub(f"[{UNWRITABLE}]", " ", title)
    return text.translate({ord(character): LOOK_ALIKES[character] for character in unsafe})


def restored(text: str, unsafe: Iterable[str] = LOOK_ALIKES) -> str:
    """The text with the `unsafe` characters again, in place of their look-alikes."""
    for character in () if text.isascii() else unsafe:
        text = text.replace(LOOK_ALIKES[character], character)
    return text


def intervals(bounds: Sequence[str]) -> list[str]:
    """Names for the states of a discretised variable that has only their bounds."""
    return [f"{low} to {high}" for low, high in itertools.pairwise(bounds)]


def named(given: Sequence[str], derived: Sequence[str]) -> list[str]:
    """States by their `given` names, and those that have none by `derived` ones, told apart.

    >>> named(["a", "", ""], ["0 to 1", "1 to 1", "1 to 1"])
    ['a', '1 to 1', '1 to 1 (2)']
    """
    taken, copies, states = set(given), Counter[str](), []
    for name, spare in zip(given, derived, strict=True):
        if not name:
            name = spare
            while name in taken:
                copies[spare] += 1
                name = f"{spare} ({copies[spare] + 1})"
            taken.add(name)
        states.append(name)
    return states
