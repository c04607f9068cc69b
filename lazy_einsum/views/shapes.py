"""Text, boxes and arrows as SVG. Text is measured without a browser, and errs on the wide side."""

from __future__ import annotations

import base64
import functools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from lazy_einsum._util.caches import cached
from lazy_einsum.inference.results.text import printable
from lazy_einsum.views.markup import BLUE, GREEN, ROSE, VIOLET, escape, note

Point = tuple[float, float]
Size = tuple[float, float]
Link = tuple[int, int]
Span = tuple[int, int]

MARGIN, LINE = 6, 15

# The paint of boxes. Fills are see-through, so that they suit any page.
TINTED = 'fill="{0}" fill-opacity=".12" stroke="{0}" stroke-opacity=".85"'
SOLID = TINTED.format(BLUE)
QUIET = 'fill="#888" fill-opacity=".07" stroke="#888" stroke-opacity=".45"'
HOLLOW = 'fill="none" stroke="#888" stroke-opacity=".55" stroke-dasharray="3 3"'
GREY = "#8a8f98"
PALETTE = ROSE, GREEN, VIOLET, "#d9722e", "#1fa3b5", "#8f9a1f", "#c455c0", "#5c6fe0", "#a8795a"

# How far a picture may shrink to fit the cell before it scrolls, so that its text stays legible.
_LEAST_SCALE = 0.7
_TALLEST_UNSCROLLED = 1500
_PADDING = 10, 5.5
_POINT = 11  # how far the ends of a hexagon or an oval stick out
_BEND = 16
_HEAD = 8, 3.5
_LINES_KEPT = 12
_UNBROKEN = 200
_BREAKS = "(?<= )", "(?<=[,|_])", ""


class Style(NamedTuple):
    size: int
    attributes: str = ""
    stretch: float = 1.0
    monospaced: bool = False

    def width(self, text: str) -> float:
        return self.size * self.stretch * sum(_ems(c, self.monospaced) for c in printable(text))

    def wrap(self, text: str, width: float) -> list[Line]:
        """Break after a space if that is enough, else after a sign, else anywhere.

        Of too many lines the middle ones go, since names that begin alike differ at their ends.

        >>> [line.text for line in PLAIN.wrap("P(dysp|bronc,either)", 80)]
        ['P(dysp|bronc,', 'either)']
        """
        lines, room = [""], width
        for piece in self._pieces(printable(text), width, _BREAKS):
            if self.width(piece.rstrip()) > room and lines[-1]:
                lines[-1:], room = [lines[-1].rstrip(), ""], width
            lines[-1] += piece
            room -= self.width(piece)
        if len(lines) > _LINES_KEPT:
            lines[_LINES_KEPT - 3 : -2] = ["…"]
        return [Line(line, self) for line in lines]

    def wrap_lowered(self, before: str, low: str, after: str, width: float) -> list[Line]:
        """Like `wrap`, for a text whose middle part is a subscript."""
        text, start = printable(before + low + after), len(printable(before))
        end, at = start + len(printable(low)), 0
        lines: list[Line] = []
        for line in self.wrap(text, width):
            at = max(text.find(line.text, at), at)  # The mark of lines left out is not found.
            lines.append(line._replace(lowered=(max(start - at, 0), max(end - at, 0))))
            at += len(line.text)
        return lines

    def _pieces(self, text: str, width: float, breaks: Sequence[str]) -> Iterator[str]:
        # A name would rather stick out of a narrow column than be split.
        limit = width if len(breaks) > 1 else max(width, _UNBROKEN)
        if not breaks or self.width(text.rstrip()) <= limit:
            yield text
        else:
            for piece in filter(None, re.split(breaks[0], text)):
                yield from self._pieces(piece, width, breaks[1:])

    def svg(
        self,
        text: str,
        x: float,
        middle: float,
        anchor: str = "",
        lowered: Span = (0, 0),
        room: float = math.inf,
        kind: str = "",
    ) -> str:
        """Text that is wider than `room` is narrowed, and never cut."""
        if not text:
            return ""
        more = f' text-anchor="{anchor}"' * bool(anchor) + f' class="{kind}"' * bool(kind)
        if room < math.inf and self.width(text) > 1.05 * room:
            more += f' textLength="{max(room, 12):.0f}" lengthAdjust="spacingAndGlyphs"'
        before, low, after = (escape(text[a:b]) for a, b in pairwise((0, *lowered, None)))
        if low:
            low = f'<tspan class="le-sub" dy="3" font-size="{self.size - 3}">{low}</tspan>'
            after = after and f'<tspan dy="-3">{after}</tspan>'
        return (
            f'<text x="{x:.0f}" y="{middle + 0.35 * self.size:.0f}" font-size="{self.size}"'
            f"{more}{self.attributes}>{before}{low}{after}</text>"
        )


class Line(NamedTuple):
    text: str
    style: Style
    lowered: Span = 0, 0  # the letters that are a subscript

    @property
    def width(self) -> float:
        return self.style.width(self.text) - self.style.width(self.text[slice(*self.lowered)]) / 5


NAME = Style(13)
TITLE = Style(12, ' font-weight="bold"', 1.08)
PLAIN = Style(12)
FAINT = Style(11, ' opacity=".72"')


@functools.cache
def _ems(character: str, monospaced: bool) -> float:
    if unicodedata.east_asian_width(character) in "WF":
        return 1.25
    if not character.isascii():
        return 0.8
    if monospaced:
        return 0.61
    if character in "fijlrtI .,:;!|'()[]{}/*-":
        return 0.32
    return 0.95 if character in "mwMW@%" else 0.73 if character.isupper() else 0.58


@dataclass(frozen=True)
class Box:
    lines: Sequence[Line]
    paint: str = SOLID
    centred: bool = True
    form: str = "round"

    @cached
    def size(self) -> Size:
        width = max(line.width for line in self.lines) + _POINT * (self.form in ("oval", "hexagon"))
        return max(width, 14) + 2 * _PADDING[0], len(self.lines) * LINE + 2 * _PADDING[1]

    def svg(self, x: float, y: float) -> str:
        """The box with its top left corner at a point."""
        left, anchor = (x + self.size[0] / 2, "middle") if self.centred else (x + _PADDING[0], "")
        texts = paragraph(self.lines, left, y + _PADDING[1], anchor)
        return f'<g class="le-box">{border((x, y), self.size, self.paint, self.form)}{texts}</g>'


@dataclass
class Drawing:
    """Shapes that take up a width and a height. More are added from the top down."""

    width: float
    shapes: str = ""
    height: float = 0

    def add(self, shapes: str, height: float, *click: str) -> None:
        """With `click`, which is a hint, an action and any attributes, they are a `button`."""
        drawn = button(shapes, (self.width, height), *click) if click else shapes
        self.shapes += shifted(drawn, (0, self.height))
        self.height += height

    def text(self, text: str, style: Style = FAINT, *click: str, inset: float = 0) -> None:
        if text:
            lines = style.wrap(text, self.width - 4 * inset)
            self.add(paragraph(lines, inset, 2), LINE * len(lines) + 4, *click)

    def svg(self, attributes: str = "", paper: str = "") -> str:
        width, height = f"{self.width:.0f}", f"{max(self.height, 1):.0f}"
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'width="{width}" height="{height}" fill="currentColor" xml:space="preserve" '
            f'font-family="Helvetica,Arial,Liberation Sans,sans-serif"{attributes}>'
            f"{paper}{self.shapes}</svg>"
        )

    def image(self) -> str:
        """An SVG file of its own, dark on white."""
        return self.svg(' color="#222"', '<rect width="100%" height="100%" fill="#fff"/>') + "\n"

    def html(self, description: str) -> str:
        """SVG that follows the theme, and an image of it for pages that strip SVG and styles."""
        label, kind = escape(description), "le-tall" * (self.height > _TALLEST_UNSCROLLED)
        least = f"min-width:{self.width * _LEAST_SCALE:.0f}px"
        vector = self.svg(f' role="img" aria-label="{label}" style="{least}"')
        source = f"data:image/svg+xml;base64,{base64.b64encode(self.image().encode()).decode()}"
        return (
            f'<div class="le-scroll {kind}"><div class="le-vector" hidden style="display:none">'
            f'{vector}</div><img class="le-image" alt="{label}" src="{source}"></div>'
        ) + note("Scroll the picture for the rest." * bool(kind))


def paragraph(
    lines: Sequence[Line], x: float, top: float, anchor: str = "", room: float = math.inf
) -> str:
    return "".join(
        style.svg(text, x, top + (i + 0.5) * LINE, anchor, lowered, room)
        for i, (text, style, lowered) in enumerate(lines)
    )


def shifted(shapes: str, by: Point) -> str:
    return f'<g transform="translate({_at(by)})">{shapes}</g>'


def tooltip(hint: str) -> str:
    return f"<title>{escape(hint)}</title>" if hint else ""


def button(shapes: str, size: Size, hint: str, ask: str, attributes: str = "") -> str:
    """Shapes to click in the live explorer. `ask` is the action, and then its numbers."""
    hit = rectangle((0, 0), size, 'class="le-hit" fill="none"', 3)
    return f'<g data-ask="{ask}" {attributes}>{tooltip(hint)}{hit}{shapes}</g>'


def border(corner: Point, size: Size, paint: str, form: str) -> str:
    if form != "hexagon":
        radius = {"round": 6, "square": 0, "oval": min(int(size[1] / 2), 20)}[form]
        return rectangle(corner, size, paint, radius)
    (x, y), (width, height) = corner, size
    xs = x, x + _POINT, x + width - _POINT, x + width, x + width - _POINT, x + _POINT
    ys = y + height / 2, y, y, y + height / 2, y + height, y + height
    return f'<polygon points="{" ".join(map(_at, zip(xs, ys, strict=True)))}" {paint}/>'


def caret(tip: Point, hint: str) -> str:
    """The mark of a prior, below its bar and clear of the letters."""
    return f'<path class="le-tick" d="M{_at(tip)}l3.5 4h-7z" opacity=".75">{tooltip(hint)}</path>'


def rectangle(corner: Point, size: Size, paint: str, radius: int = 6) -> str:
    return (
        f'<rect x="{corner[0]:.0f}" y="{corner[1]:.0f}" width="{size[0]:.1f}" '
        f'height="{size[1]:.0f}" rx="{radius}" {paint}/>'
    )


def line(points: Sequence[Point], colour: str = GREY, dashed: bool = False, head: float = 0) -> str:
    """A path through the points, with its corners rounded, and with a `head` of that scale.

    The head is drawn in place, as a marker would need an id that is unique in the notebook.
    """
    points, tip = [points[0], *(b for a, b in pairwise(points) if math.dist(a, b) > 0.5)], ""
    if len(points) < 2:
        return ""
    if head:
        (x, y), (length, half) = points[-1], _HEAD
        back = _towards(points[-1], points[-2], length * max(head, 0.8))
        dx, dy = (back[1] - y) * half / length, (x - back[0]) * half / length
        corners = (x, y), (back[0] + dx, back[1] + dy), (back[0] - dx, back[1] - dy)
        tip = f'<path class="le-head" d="M{"L".join(map(_at, corners))}Z" fill="{colour}"/>'
        points[-1] = _towards(points[-1], points[-2], 2 * head**2)
    path = f"M{_at(points[0])}"
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        bend = min(_BEND, math.dist(before, corner) / 2, math.dist(corner, after) / 2)
        entry, leaving = _towards(corner, before, bend), _towards(corner, after, bend)
        path += f"L{_at(entry)}Q{_at(corner)} {_at(leaving)}"
    dashes = ' stroke-dasharray="3 4"' * dashed
    return f'<path d="{path}L{_at(points[-1])}" fill="none" stroke="{colour}"{dashes}/>{tip}'


def _towards(start: Point, goal: Point, distance: float) -> Point:
    share = distance / (math.dist(start, goal) or 1)
    return start[0] + (goal[0] - start[0]) * share, start[1] + (goal[1] - start[1]) * share


def _at(point: Point) -> str:
    return f"{round(point[0], 1):g} {round(point[1], 1):g}"
