"""What the readers of the formats with braces share. They cut up whole blocks, not tokens.

Comments are taken out first, and each quoted string becomes one word: its bytes in hexadecimal,
between NULs. All punctuation that is left is structure, so a reader can take the text apart with
`str.split` at the speed of C.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from lazy_einsum.formats.source import NESTING, Fault, Source
from lazy_einsum.formats.tables import Family
from lazy_einsum.model.node import Floats

# A quote after a letter or digit is a mark of inches, and `//` after a colon is part of a URL.
C_COMMENTS = r"/(?<!:/)/[^\n]*|/\*(?s:.*?)(?:\*/|(?P<unclosed>\Z))"
LINE_STRINGS = r'"(?<![\w\\]")(?P<string>[^"\\\n]*(?:\\.[^"\\\n]*)*)"'
# These may run over lines, with or without a backslash, and may end in a bare one, as paths do.
LONG_STRINGS = r'"(?<![\w\\]")(?P<string>[^"\\\n]*(?:\\(?s:.)[^"\\\n]*)*(?=")|[^"]*)"'
GAP = "; \t\n"  # what may stand between statements
# aGrUM's name for an interval, which it and pgmpy write without quotes, semicolon and all.
_INTERVAL = r"(?P<interval>[\[\](][-+\w.]+;[-+\w.]+[\[\])])"
_SIGN_OF_INTERVAL = re.compile(r"\[[-+\w.]+;")
_OPENERS = '"/%'  # of every kind of string and comment
_ESCAPE = re.compile(r'\\(?:(["\\])|\n[ \t]*)')
_STAND_IN = re.compile("\0x([0-9a-f]*)\0")
_KEY = re.compile(r"([\w.-]+)\s*=\s*")
_NEXT_KEY = re.compile(r"(?<=[\s)\0])\w+[ \t]*=(?!=)")  # Hugin's expressions have `a == b`.
_INNERMOST = re.compile(r"\(([^()]*)\)")
_NOT_BRACKETS = re.compile(r"[^()]+")

Text = tuple[str, int]  # with its offset


class Block(NamedTuple):
    """`head { body }`, with the offset of each."""

    head: str
    at: int
    body: str
    body_at: int

    def matched(self, head: re.Pattern[str], what: str) -> re.Match[str]:
        """The parts of its head. `what` describes the pattern, for a refusal."""
        if (match := head.fullmatch(self.head)) is None:
            raise expected(what, self.head or "{", self.at)
        return match

    def contents(self) -> tuple[list[Text], list[Block]]:
        """The statements that stand directly in it, and its blocks."""
        plain: list[Text] = []
        inner, end = [], 0
        while (opening := self.body.find("{", end)) >= 0:
            start = max(end, self.body.rfind(";", end, opening))
            plain += statements(self.body[end:start], self.body_at + end)
            block, end = _block(self.body, start, opening, self.body_at)
            inner.append(block)
        return [*plain, *statements(self.body[end:], self.body_at + end)], inner


def simplify(source: Source, comments: str, strings: str = LINE_STRINGS) -> None:
    """Take the comments out of a source, and make words of its strings."""
    if _SIGN_OF_INTERVAL.search(source.text):
        source.text = re.sub(f"{strings}|{_INTERVAL}|{comments}", _replacement, source.text)
    elif any(opener in source.text for opener in _OPENERS):
        source.text = re.sub(f"{strings}|{comments}", _replacement, source.text)


def blocks(text: str) -> Iterator[Block]:
    """The outermost blocks, which must make up the whole text."""
    end = 0
    while (opening := text.find("{", end)) >= 0:
        block, end = _block(text, end, opening, 0)
        yield block
    if rest := text[end:].lstrip(GAP).lstrip():
        problem = f"no block follows {excerpt(rest)}; is the file truncated?"
        raise Fault(problem, len(text) - len(rest))


def statements(text: str, at: int) -> Iterator[Text]:
    """What stands between semicolons in the text at offset `at`."""
    for piece in text.split(";"):
        at += len(piece) + 1
        if statement := piece.lstrip():
            yield statement, at - 1 - len(statement)


def unquoted(word: str) -> str:
    """The name that a word spells, quoted or not."""
    word = word.strip()
    if "\0" not in word:
        return word
    return _decoded(match) if (match := _STAND_IN.fullmatch(word)) else _as_written(word)


def listed(text: str, single: bool = False) -> list[str]:
    """The names in a list. It is parted at commas, or else at spaces unless it has a `single`."""
    words = text.split(",") if single or "," in text else text.split()
    if "\0" in text:
        return [unquoted(word) for word in words if word.strip()]
    return list(filter(None, map(str.strip, words)))


def check_states(name: str, states: list[str], count: int | None, at: int, quote: bool) -> None:
    """Refuse a list of states that is not of the declared length, or that has a lone `quote`."""
    if count not in (None, len(states)):
        raise Fault(f"variable {name!r} declares {count} states and lists {len(states)}", at)
    if quote:
        raise Fault(f"a quote in the states of {name!r} is never closed", at)


def heading(title: str, at: int, declared: Collection[str]) -> tuple[str, list[str], int]:
    """The child, the parents and the offset of `( a | b, c )`. Bar and commas are optional."""
    left, bar, right = title[1:-1].partition("|")
    child, parents = _variables(left, declared), _variables(right, declared)
    if title[:1] + title[-1:] != "()" or not child or (bar and len(child) > 1):
        raise expected("'( variable | parents )'", title, at)
    return child[0], child[1:] + parents, at


def excerpt(text: str) -> str:
    """The start of some text as it was written, quoted for a message."""
    line = _as_written(text.strip().partition("\n")[0])
    return repr(line if len(line) <= 40 else line[:40] + "...")


def expected(what: str, found: str, at: int) -> Fault:
    return Fault(f"expected {what}, but found {excerpt(found)}", at)


class Fields(dict[str, Text]):
    """The statements `key = value` of the block `name` at offset `at`, by key in lower case.

    A key may be given twice, unless it is `vital`.
    """

    def __init__(self, name: str, at: int, given: Iterable[Text], vital: Collection[str]) -> None:
        self.name, self.at = name, at
        for statement, start in given:
            if (key := _KEY.match(statement)) is None:
                raise expected(f"'name = value;' in {name!r}", statement, start)
            value = statement[key.end() :].rstrip()
            if "=" in value and _NEXT_KEY.search(value):
                raise Fault(f"a ';' is missing after the {key[1]!r} of {name!r}", start)
            first, _ = self.setdefault(key[1].lower(), (value, start + key.end()))
            if first != value and key[1].lower() in vital:
                raise Fault(f"{name!r} has a duplicate {key[1]!r}", start)

    def raw(self, key: str) -> str:
        """A value in which strings are still stand-ins, and so cannot pass for numbers."""
        return self[key][0] if key in self else ""

    def text(self, key: str, default: str = "") -> str:
        return unquoted(self[key][0]) if key in self else default

    def inside(self, key: str) -> Text:
        """What stands between the brackets of a list, which may be missing."""
        text, at = self.get(key, ("()", self.at))
        if text[:1] + text[-1:] != "()":
            raise expected(f"a list in brackets in {self.name!r}", text, at)
        return text[1:-1], at


def nested(family: Family, text: str, at: int, what: str) -> Floats:
    """A table in brackets, either flat or with a level for each variable."""
    shape, key = family.shape, (text, family.shape, family.kind)
    if key in family.known:
        return family.known[key]
    depth = text.count("(", 0, len(text) - len(text.lstrip("( \t\n")))
    if depth > max(NESTING, len(shape)):
        raise Fault(f"the table of {family.name!r} nests deeper than the limit of {NESTING}", at)
    entries = family.numbers(text.replace("(", " ").replace(")", " "), at, what)
    # With the right count in all, only the brackets can show that the axes are not as declared.
    brackets = _NOT_BRACKETS.sub("", text)
    singles = {1} if family.kind == "utility" else set()  # A utility may be a row of one.
    if (
        brackets.count("(") != brackets.count(")")
        or any(length % family.width for length in row_lengths(text) - singles)
        or (0 < depth == len(shape) and brackets != _brackets(shape))
    ):
        problem = f"the brackets in the table of {family.name!r} do not group it"
        sizes = " by ".join(map(str, shape))
        raise Fault(f"{problem} {sizes}, as its parents and its own states need", at)
    return family.known.setdefault(key, entries)


def row_lengths(text: str) -> set[int]:
    """The lengths that the innermost lists have."""
    return {len(row.replace(",", " ").split()) for row in set(_INNERMOST.findall(text))}


def _variables(text: str, declared: Collection[str]) -> list[str]:
    plain = list(map(str.strip, text.split(","))) if text else []
    if all(map(declared.__contains__, plain)):
        return plain
    return [name for piece in plain for name in listed(piece, unquoted(piece) in declared)]


def _brackets(shape: tuple[int, ...]) -> str:
    return f"({_brackets(shape[1:]) * shape[0]})" if shape[1:] else "()"


def _block(text: str, start: int, opening: int, offset: int) -> tuple[Block, int]:
    """The block whose head is between `start` and the brace at `opening`, and where it ends."""
    head = text[start:opening].lstrip(GAP).lstrip()
    at, depth, end = offset + opening - len(head), 1, opening + 1
    while depth:
        if (closing := text.find("}", end)) < 0:
            problem = "is never closed: the file is truncated, or a '}' is missing"
            raise Fault(f"{excerpt(head)} {problem}", at)
        if text.find("{", end, closing) >= 0:  # Quicker than counting, in a long table.
            depth += text.count("{", end, closing)
        if depth > NESTING:
            raise Fault(f"{excerpt(head)} nests deeper than the limit of {NESTING}", at)
        depth, end = depth - 1, closing + 1
    return Block(head.rstrip(), at, text[opening + 1 : end - 1], offset + opening + 1), end


def _replacement(match: re.Match[str]) -> str:
    lines = "\n" * match[0].count("\n")
    if match.lastgroup in ("string", "interval"):
        return f"\0x{match[match.lastgroup].encode().hex()}\0{lines}"
    if match.lastgroup == "unclosed":
        raise Fault("this comment is never closed", match.start())
    return " " + lines


def _decoded(stand_in: re.Match[str]) -> str:
    text = bytes.fromhex(stand_in[1]).decode()
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _as_written(text: str) -> str:
    return _STAND_IN.sub(lambda match: f'"{_decoded(match)}"', text)
