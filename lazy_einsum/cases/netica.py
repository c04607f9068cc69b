"""Netica's and GeNIe's notation: comments, cells set apart by blanks, and uncertain findings."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence

import numpy as np

from lazy_einsum._util.errors import quoted
from lazy_einsum.cases.cases import UNCERTAIN, Meaning
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import States

# What is left of a line that held only a comment, so that the lines keep their numbers.
COMMENTED = "\f\n"
_STAMP = re.compile(r"~-?>\[CASE-?\s?1\]-?>~")
_COMMENT_LINE = re.compile(r"\s*(?://(?!\S)|/\*)")
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_COMMENT = re.compile(rf"(?P<quoted>{_QUOTED})|(?<![^\s,;])//.*|/\*.*?(?:\*/|(?P<open>\Z))", re.S)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"[^"]*(?:""[^"]*)*\Z')
_CELL = re.compile(rf"{_QUOTED}(?!\S)|(?:\{{[^{{}}]*\}}|\[[^\[\]]*\]|\S)+")
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_START = re.compile(r"#[0-9]|~?\{|\[|[<>][^<>]*\Z")
_INDEX = re.compile(r"#([0-9]{1,9})")
_GAUSSIAN = re.compile(rf"({_NUMBER})\+-({_NUMBER})")
_INTERVAL = re.compile(r"\[([^,]+),([^,]+)\]")
_LIST = re.compile(r"(~?)\{(.*)\}", re.S)
_ITEM = re.compile(r"(?:\[[^\[\]]*\]|[^,])+")
# The share of a bell curve that may be taken for none.
_TAIL = 1e-9


def is_case_file(extension: str, head: Sequence[str]) -> bool:
    """Whether a file says that it is Netica's, by its name or by the stamp in its first lines."""
    return extension == ".cas" or any(map(_STAMP.search, head[:3]))


def has_comment_line(head: Sequence[str]) -> bool:
    """Whether the first line is a comment, or a later one that could not be a row."""
    lines = [line for line in head if line.strip()]
    rowless = (line for line in lines[1:] if not re.search("[,;\t|]", line))
    return any(map(_COMMENT_LINE.match, [*lines[:1], *rowless]))


class Comments:
    """Takes out those of C and C++."""

    is_open = False  # whether one goes on after the last line
    _in_quotes = False

    def removed(self, text: str) -> str:
        """The next lines without them. One that held no more is `COMMENTED`."""
        if not (self.is_open or "/" in text or '"' in text):
            return text
        return "".join(map(self._without, io.StringIO(text, newline="")))

    def _without(self, line: str) -> str:
        if not self._in_quotes and (self.is_open or "/" in line):
            text = "/*" * self.is_open + line
            if comments := [found for found in _COMMENT.finditer(text) if not found["quoted"]]:
                self.is_open = comments[-1]["open"] is not None
                text = _COMMENT.sub(lambda found: found["quoted"] or " ", text)
                line = text.rstrip(" \r\n") + "\n" if text.strip() else COMMENTED
        if line.count('"') % 2:
            self._in_quotes = not self._in_quotes and bool(_OPEN_QUOTE.search(line))
        return line


def split(line: str) -> list[str]:
    """The cells between runs of spaces and tabs. Quotes and brackets hold a cell together.

    >>> split('1 \\t "very high"  {a 0.2, b 1}')
    ['1', 'very high', '{a 0.2, b 1}']
    """
    if not ('"' in line or "{" in line or "[" in line):
        return line.split()
    return [
        cell[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, cell) else cell
        for cell in _CELL.findall(line)
    ]


def rejoined(cells: Sequence[str], delimiter: str) -> list[str]:
    """With each set or interval in one cell again, where it had no quotes and was cut."""
    whole: list[str] = []
    closing, start = "", 0
    for cell in cells:
        whole.append(cell)
        if not closing:
            opening = cell.lstrip(" ~")[:1]
            closing, start = {"{": "}", "[": "]"}.get(opening, ""), len(whole) - 1
        if closing and cell.rstrip().endswith(closing):
            whole[start:], closing = [delimiter.join(whole[start:])], ""
    return whole


class NotationError(ValueError):
    """Says what is wrong with a cell in this notation."""


def is_notation(text: str) -> bool:
    """Whether a cell looks like one of the forms."""
    return bool(_START.match(text) or _GAUSSIAN.fullmatch(text))


def is_list(text: str) -> bool:
    """Whether a cell is a set of states, or a likelihood."""
    return bool(_LIST.fullmatch(text))


def finding(text: str, states: States) -> Meaning:
    """What `#1`, `{a, b}`, `~{a}`, `{a 0.8, b 0.3}`, `[a, b]`, `>a`, `<a` or `5+-2` says.

    >>> finding("~{low, mid 0.5}", States(["low", "mid", "high"])).detail
    (0.0, 0.5, 1.0)
    """
    if listed := _LIST.fullmatch(text):
        weights = _listed(listed[2], states, negated=bool(listed[1]))
    else:
        weights = _likelihood(text, states)
    if not weights.any():
        raise NotationError("it rules out every state")
    # Alone, a range within one state is that state.
    if np.count_nonzero(weights) == 1 and (not listed or weights.sum() == 1):
        return Meaning(int(weights.argmax()))
    return Meaning(UNCERTAIN, tuple(weights.tolist()))


def _listed(text: str, states: States, negated: bool) -> Floats:
    """States that are left out have 0, or 1 if the list is negated."""
    weights, taken = np.zeros(len(states)), np.zeros(len(states))
    for item in filter(None, map(str.strip, _ITEM.findall(text))):
        weight, (*before, last) = float(not negated), item.rsplit(None, 1)
        is_whole = states.find(item) >= 0 or item[1:] == f" {last}"  # a state, or as `> 5` is
        if before and re.fullmatch(_NUMBER, last) and not is_whole:
            item, weight = before[0], float(last)
        if not 0 <= weight < math.inf:
            raise NotationError(f"the likelihood {last} must be finite and not negative")
        shares = _likelihood(item, states)
        weights += weight * shares
        taken += shares
    # Entries may overlap.
    weights /= taken.clip(1)
    return weights + (1 - taken).clip(0) if negated else weights


def _likelihood(text: str, states: States) -> Floats:
    if bell := _GAUSSIAN.fullmatch(text):
        return _gaussian(float(bell[1]), float(bell[2]), states)
    if states.find(text) < 0:
        if ends := _INTERVAL.fullmatch(text):
            return _between(ends[1].strip(), ends[2].strip(), states)
        if text.startswith(("<", ">")):
            end = text[1:].strip()
            return _between(end, None, states) if text[0] == ">" else _between(None, end, states)
    return np.bincount([_state(text, states)], minlength=len(states)).astype(np.float64)


def _state(text: str, states: States) -> int:
    if (position := states.find(text)) >= 0:
        return position
    if (index := _INDEX.fullmatch(text)) and int(index[1]) < len(states):
        return int(index[1])
    raise NotationError(f"{quoted(text)} is no state" + ", counting from #0" * text.startswith("#"))


def _between(low: str | None, high: str | None, states: States) -> Floats:
    """Between states both ends are in, and between numbers only the lower.

    An interval state that is partly in has that share of its width.
    """
    ends = [end for end in (low, high) if end is not None]
    if not all(re.fullmatch(_NUMBER, end) for end in ends):
        first = 0 if low is None else _state(low, states)
        last = len(states) - 1 if high is None else _state(high, states)
        positions = np.arange(len(states))
        return ((min(first, last) <= positions) & (positions <= max(first, last))).astype(float)
    start, stop = float(low or -math.inf), float(high or math.inf)
    weights, spans = np.zeros(len(states)), _spans(states)
    overlaps = [min(stop, top) - max(start, bottom) for bottom, top in spans]
    for i, (bottom, top) in enumerate(spans):
        if start <= bottom and top <= stop:
            weights[i] = bottom < stop
        elif overlaps[i] > 0:
            alone = sum(overlap > 0 for overlap in overlaps) == 1
            weights[i] = (
                1.0 if alone and top - bottom == math.inf else overlaps[i] / _width(i, states)
            )
    return weights


def _gaussian(mean: float, deviation: float, states: States) -> Floats:
    """The bell curve's height at each state's value, or its mean height over the interval."""
    if not 0 < deviation < math.inf or not math.isfinite(mean):
        raise NotationError("a mean must be finite, and a standard deviation above 0")
    weights = np.zeros(len(states))
    for i, span in enumerate(_spans(states)):
        bottom, top = ((end - mean) / deviation / math.sqrt(2) for end in span)
        if span[0] == span[1]:
            weights[i] = math.exp(-bottom * bottom)
            continue
        # From the nearer tail, where the difference keeps its digits.
        bottom, top = (-top, -bottom) if top < 0 else (bottom, top)
        mass = (math.erfc(bottom) - math.erfc(top)) / 2
        if span[1] - span[0] < math.inf or _TAIL < mass < 1 - _TAIL:
            weights[i] = mass * deviation * math.sqrt(2 * math.pi) / _width(i, states)
        else:
            weights[i] = round(mass)
    return weights


def _spans(states: States) -> list[tuple[float, float]]:
    """The lowest and highest number that each state stands for."""
    spans = {at: (float(n), float(n)) for n, at in states.numbered.items() if n is not None}
    spans.update((at, (value, value)) for at, value in enumerate(states.values or ()))
    if states.intervals:
        spans.update((at, member[:2]) for at, member in states.intervals.members.items())
    if not spans.keys() >= set(range(len(states))):
        raise NotationError("it is a range of numbers, and the states have no values or intervals")
    return [spans[at] for at in range(len(states))]


def _width(position: int, states: States) -> float:
    assert states.intervals is not None
    low, high = states.intervals.members[position][:2]
    if high - low == math.inf:
        raise NotationError(
            f"it covers an unknown share of the open-ended {states[position]!r}; "
            "give a set of states, or a likelihood"
        )
    return high - low
