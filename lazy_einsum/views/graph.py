"""Any kind of model as a graph that is laid out: for the explorer, and for every figure."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, combinations, count, cycle, islice
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from lazy_einsum.inference.results.text import counted, probabilities
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Member, Utility
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.names import known_as
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.states import States
from lazy_einsum.views import shapes
from lazy_einsum.views.layout import Router, arranged
from lazy_einsum.views.markup import AMBER, BLUE, GREEN, ROSE, VIOLET, abridged
from lazy_einsum.views.shapes import FAINT, GREY, LINE, MARGIN, PLAIN, TITLE, Box, Line, Point, Size

Drawable = BayesianNetwork | MarkovNetwork | InfluenceDiagram
Link = tuple[str, str]

PADDING, FIGURE = 5, 58
TINTS = {"chance": BLUE, "decision": GREEN, "utility": ROSE, "intervened": VIOLET}
FORMS = {"chance": "round", "decision": "square", "utility": "hexagon"}

_NARROWEST, _NAME_WIDTH, _STATE_WIDTH = 104, 170, 220
_SPREAD, _WORTH = 130, 48  # for a mean and a deviation; for the expected utility beside a choice
_STATES_IN_ONE_COLUMN = 12
_ARCS_UNCOLOURED = 60
_STUB = 17
_SHAPES_ALIKE = 1.1
_WHOLE_NODES, _WHOLE_ARCS = 120, 300
_EXCERPT_NODES, _CENTRES, _FAN = 40, 60, 4

_serial = count()


class Sketch(NamedTuple):
    """One node. Its `label` is the author's title if it has one."""

    label: str
    kind: Literal["chance", "decision", "utility"] = "chance"
    states: States = States()
    position: Point | None = None


class Outline:
    """A model's labelled nodes and its links. `arcs` has the links by the nodes' `numbers`."""

    def __init__(
        self, title: str, nodes: dict[str, Sketch], links: Sequence[Link], directed: bool = True
    ) -> None:
        self.title, self.nodes, self.links, self.directed = title, nodes, links, directed
        self.names, self.numbers = list(nodes), {name: v for v, name in enumerate(nodes)}
        self.arcs = [(self.numbers[a], self.numbers[b]) for a, b in links]
        self.link = "arc" if directed else "link"
        self.parents: dict[str, list[str]] = {name: [] for name in nodes}
        self.children: dict[str, list[str]] = {name: [] for name in nodes}
        for parent, child in links:
            self.parents[child].append(parent)
            self.children[parent].append(child)

    def known(self, names: Iterable[object]) -> list[str]:
        """Those of the names that are the model's, as it spells them."""
        return [found for name in names if (found := known_as(name, self.nodes))]

    @classmethod
    def of(cls, model: Drawable) -> Outline:
        title = "" if model.name == "unknown" else model.name  # Many BIF files say that.
        if isinstance(model, MarkovNetwork):
            nodes = {n: Sketch(n, states=States(s)) for n, s in model.variables.items()}
            order = {name: v for v, name in enumerate(model)}.__getitem__
            pairs = (combinations(sorted(names, key=order), 2) for names, _ in model.factors)
            return cls(title or "Markov network", nodes, [*dict.fromkeys(chain(*pairs))], False)
        labels = {name: " ".join(node.title.split()) or name for name, node in model.items()}
        uses = Counter(labels.values())
        nodes = {name: _sketch(model[name], own, uses[own] > 1) for name, own in labels.items()}
        kind = "Influence diagram" if isinstance(model, InfluenceDiagram) else "Bayesian network"
        return cls(title or kind, nodes, model.arcs)

    def around(self, centres: Sequence[str]) -> tuple[Outline, str]:
        """As much as there is room to draw, and words for what is left out.

        That is all of it, or else what lies around `centres`: by default the best connected node.
        """
        if len(self.nodes) <= _WHOLE_NODES and len(self.links) <= _WHOLE_ARCS:
            return self, ""
        neighbours = {name: self.parents[name] + self.children[name] for name in self.nodes}
        ranked = sorted(neighbours, key=lambda name: -len(neighbours[name]))
        centres = list(dict.fromkeys(centres))[:_CENTRES] or ranked[:1]
        # A node's table means nothing without its parents, so the centres' come first.
        families = [*dict.fromkeys(chain(centres, *map(self.parents.__getitem__, centres)))]
        room = max(_EXCERPT_NODES, len(centres) * 3 // 2)
        kept = set(islice(_outwards(neighbours, families, ranked), room))
        nodes = {name: node for name, node in self.nodes.items() if name in kept}
        links = [link for link in self.links if kept.issuperset(link)]
        rest = [name for name in self.nodes if name not in kept]
        omission = (
            f"Showing {len(kept)} nodes around {abridged(centres, 3)}. Left out: "
            f"{counted(len(self.links) - len(links), self.link)} and "
            f"{counted(len(rest), 'node')} ({abridged(rest, 3)}). "
            f"A dashed stub counts the {self.link}s that a node has to those."
        )
        return Outline(self.title, nodes, links, self.directed), omission if rest else ""


def _sketch(node: Member, label: str, shared: bool) -> Sketch:
    if shared and label != node.name:
        label = f"{label} ({node.name})"
    if isinstance(node, Utility):
        return Sketch(label, "utility", position=node.position)
    states = States.of(node.states, node.edges, node.values)
    return Sketch(
        label, "decision" if isinstance(node, Decision) else "chance", states, node.position
    )


def _outwards(
    neighbours: Mapping[str, list[str]], centres: Sequence[str], others: Sequence[str]
) -> Iterator[str]:
    seen: set[str] = set()
    for starts in chain([centres], ([name] for name in others)):
        queue = [iter([start]) for start in starts]
        for waiting in queue:
            # A few at a time, or one node's many children would fill the picture.
            batch = list(islice((name for name in waiting if name not in seen), _FAN))
            seen.update(batch)
            yield from batch
            if batch:
                queue += [*(iter(neighbours[name]) for name in batch), waiting]


@dataclass
class Bars:
    """What the findings make of a node. `before` has the probabilities that the ticks mark."""

    values: Sequence[float] = ()
    before: Sequence[float] = ()
    notes: Sequence[str] = ()  # beside the states
    summary: str = ""  # a mean, a measurement or an expected utility
    mark: str = ""  # the kind of finding
    found: Sequence[int] = ()  # the states that the finding allows
    moved: float = 0  # from 0 to 1

    def __post_init__(self) -> None:
        self.figures, self._ticks = probabilities(self.values), probabilities(self.before)

    def gauge(self, s: int, label: Sequence[Line], width: float, tint: str = BLUE) -> str:
        """A state's bar, with its label, note and figure on it, and its tick below."""
        height, right = LINE * len(label), width - PADDING
        note = self.notes[s] if self.notes else ""
        tick = shapes.caret((width * self.before[s], height), self._ticks[s]) if self.before else ""
        end = right - PLAIN.width(self.figures[s]) - 4
        paint = f'class="le-bar" fill="{tint}" fill-opacity=".38"'
        return (
            shapes.rectangle((0, 0), (width, height), 'fill="#888" fill-opacity=".09"', 3)
            + shapes.rectangle((0, 0), (width * self.values[s], height), paint, 3)
            + tick
            + shapes.paragraph(label, PADDING, 0, room=end - PADDING - FAINT.width(note))
            + FAINT.svg(note, end, height / 2, "end", kind="le-weight")
            + PLAIN.svg(self.figures[s], right, height / 2, "end", kind="le-figure")
        )


class Stroke(NamedTuple):
    """How an arc is drawn, where that is not as usual."""

    colour: str = ""
    width: float = 1
    dashed: bool = False
    hint: str = ""
    opacity: float = 1


class Card:
    """A node with a bar for every state. Long names wrap, and many states make several columns.

    It has room for a `summary` if asked, and is `least` wide or more.
    """

    def __init__(self, node: Sketch, summary: bool, least: float = 0) -> None:
        self.node, self._name = node, TITLE.wrap(node.label, _NAME_WIDTH)
        self._labels = [PLAIN.wrap(state, _STATE_WIDTH) for state in node.states]
        longest = max((line.width for label in self._labels for line in label), default=0)
        column = longest + FIGURE + _WORTH * (node.kind == "decision") + 2 * PADDING
        heights = [LINE * len(label) + PADDING for label in self._labels]
        many = len(heights) > _STATES_IN_ONE_COLUMN
        columns = max(1, round(math.sqrt(sum(heights) / max(column, _NARROWEST))) * many)
        name = max(line.width for line in self._name) + 4 * PADDING * (node.kind == "utility")
        inner = max(max(name, _NARROWEST, _SPREAD * summary) + 3 * PADDING, least - PADDING)
        self._step = math.ceil(max(inner / columns, column + PADDING))

        top, rows = LINE * len(self._name) + 9, math.ceil(len(heights) / columns) or 1
        self._places: list[Point] = []
        bottom = top
        for start in range(0, len(heights), rows):
            *tops, end = accumulate(heights[start : start + rows], initial=top)
            self._places += [(PADDING + start // rows * self._step, y) for y in tops]
            bottom = max(bottom, end)
        self.size: Size = columns * self._step + PADDING, bottom + (LINE + PADDING) * summary + 3

    def svg(self, bars: Bars, variable: int = 0, pinned: bool = False) -> str:
        """The card, with its top left corner at the origin."""
        node, (width, height), form = self.node, self.size, FORMS[self.node.kind]
        tint = TINTS.get(bars.mark or node.kind, AMBER)
        stressed = bool(bars.mark or pinned or node.kind != "chance")
        wash, edge = 0.07 * stressed + 0.24 * bars.moved, tint if stressed else GREY
        paint = f'class="le-edge" fill="{tint}" fill-opacity="{wash:.2f}" stroke="{edge}"'
        paint += f' stroke-width="{0.7 + 0.8 * stressed + pinned / 2}"'
        x, anchor = (width / 2, "middle") if node.kind == "utility" else (2 * PADDING, "")
        name = shapes.paragraph(self._name, x, PADDING, anchor)
        drawn = [
            shapes.border((0, 0), self.size, 'class="le-paper" fill="none"', form),
            shapes.border((0, 0), self.size, paint, form),
            f'<g class="le-name">{name}</g>',
        ]
        for s, (label, place) in enumerate(zip(self._labels, self._places, strict=True)):
            row = shapes.button(
                bars.gauge(s, label, self._step - PADDING, tint),
                (self._step - PADDING, LINE * len(label) + PADDING),
                f"{node.label} = {node.states[s]}",
                f"click {variable} {s}",
                f'class="le-state" aria-pressed="{str(s in bars.found).lower()}"',
            )
            drawn.append(shapes.shifted(row, place))
        if bars.summary:
            last = PLAIN.svg(bars.summary, width / 2, height - 13, "middle", kind="le-summary")
            if not node.states:
                hint = f"The table of {node.label}"
                last = shapes.button(last, self.size, hint, f"table {variable}")
            drawn.append(last)
        return f'<g class="le-box">{"".join(drawn)}</g>'


Face = TypeVar("Face", bound=Box | Card)


class Scene(Generic[Face]):
    """The part of a graph around `centres`, laid out. `dragged` has the positions a user chose.

    `hidden` counts the arcs that are left out: those into each node, and those out of it.
    """

    def __init__(
        self,
        whole: Outline,
        face: Callable[[str], Face],
        room: Size,
        centres: Sequence[str] = (),
        dragged: Mapping[str, Point] | None = None,
    ) -> None:
        self.excerpt, self.omission = whole.around(centres)
        self.dragged, nodes = dict(dragged or {}), self.excerpt.nodes
        sides = ((whole.parents[name], whole.children[name]) for name in nodes)
        self.hidden = [[len({*side} - nodes.keys()) for side in both] for both in sides]
        positions = {v: node.position for v, node in enumerate(nodes.values()) if node.position}
        # Some programs write one and the same position for every node that they never drew.
        self.authored = positions if len({*positions.values()}) > 1 else {}
        self.faces: list[Face] = [*map(face, nodes)]
        self._sizes = [face.size for face in self.faces]
        self._arrange(room)

    def reframe(self, room: Size) -> None:
        """Lay out again for a frame of another shape, unless that would undo someone's work."""
        change = abs(math.log(room[0] / room[1] * self.room[1] / self.room[0]))
        if not (self.authored or self.dragged) and change > math.log(_SHAPES_ALIKE):
            self._arrange(room)

    def move(self, name: str, centre: Point) -> None:
        if name in self.excerpt.nodes:
            self.centres[self.excerpt.numbers[name]] = centre
            self.dragged[name] = self.page.position(centre)
            self._route()

    def _arrange(self, room: Size) -> None:
        self.room, self.layout, own = room, next(_serial), self.excerpt
        kept = {v: self.dragged[name] for name, v in own.numbers.items() if name in self.dragged}
        graph = self._sizes, own.arcs, own.directed
        self.centres, self.page = arranged(*graph, room, self.authored, kept)
        self._route()

    def _route(self) -> None:
        router = Router(self.centres, self._sizes)
        self._routes = [router.route(*arc) for arc in self.excerpt.arcs]
        placed = zip(self.centres, self._sizes, strict=True)
        self.boxes = [(x - w / 2, y - h / 2, w, h) for (x, y), (w, h) in placed]
        corners = [at for x, y, w, h in self.boxes for at in ((x, y), (x + w, y + h))]
        points = np.array([*corners, *(at for route in self._routes for at in route)] or [(0, 0)])
        margin = MARGIN, MARGIN + _STUB * bool(self.omission)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        self.extent: list[float] = [*low.tolist(), *(high - low).tolist()]

    def arcs(self, strokes: Mapping[Link, Stroke]) -> str:
        """Where arcs are many, those that fan out from one parent share a colour to follow."""
        excerpt, drawn = self.excerpt, []
        fans = Counter(a for a, _ in excerpt.links if len(excerpt.links) > _ARCS_UNCOLOURED)
        colours = dict(zip((a for a, n in fans.most_common() if n > 1), cycle(shapes.PALETTE)))
        for (a, b), route in zip(excerpt.links, self._routes, strict=True):
            colour, width, dashed, hint, opacity = strokes.get((a, b), Stroke())
            dashed |= excerpt.nodes[b].kind == "decision"
            path = shapes.line(route, "currentColor", dashed, head=excerpt.directed * width**0.5)
            drawn.append(
                f'<g class="le-arc" color="{colour or colours.get(a, GREY)}" '
                f'stroke-width="{width:.2g}" opacity="{opacity}">{path}{shapes.tooltip(hint)}</g>'
            )
        for (x, y, width, height), (above, below) in zip(self.boxes, self.hidden, strict=True):
            if above:
                drawn.append(self._stub(above, x + 9, y - _STUB, 5, ""))
            if below:
                drawn.append(self._stub(below, x + width - 9, y + height, -5, "end"))
        return "".join(drawn)

    def _stub(self, arcs: int, x: float, top: float, aside: float, anchor: str) -> str:
        """The mark of a node's arcs that are left out."""
        stub = shapes.line([(x, top), (x, top + _STUB)], GREY, True, 0.8 * self.excerpt.directed)
        text = FAINT.svg(f"+{arcs:,}", x + aside, top + _STUB / 2, anchor)
        return f'<g class="le-stub">{stub}{text}</g>'

    def drawing(self, faces: Sequence[str], strokes: Mapping[Link, Stroke]) -> shapes.Drawing:
        """The whole graph, given the shapes of each face."""
        placed = (shapes.shifted(f, box[:2]) for f, box in zip(faces, self.boxes, strict=True))
        graph, (left, top, width, height) = self.arcs(strokes) + "".join(placed), self.extent
        return shapes.Drawing(width, shapes.shifted(graph, (-left, -top)), height)
