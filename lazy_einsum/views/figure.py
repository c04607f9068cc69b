"""Graphs as figures: of a model, of the changes between two, and of an ensemble's arcs."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from lazy_einsum._util.errors import OptionError, quoted
from lazy_einsum._util.viewable import Viewable
from lazy_einsum.inference.results.text import counted, printable
from lazy_einsum.learning.ensemble import Ensemble
from lazy_einsum.model.comparison import Comparison
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.dynamic import DynamicNetwork, earlier
from lazy_einsum.model.lowering import uniform_roots
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.views import markup, shapes
from lazy_einsum.views.graph import FORMS, TINTS, Drawable, Link, Outline, Scene, Sketch, Stroke
from lazy_einsum.views.grids import ROWS_SHOWN, cells, listed, shades
from lazy_einsum.views.markup import AMBER, GREEN, ROSE, abridged, heading, note, view
from lazy_einsum.views.shapes import FAINT, GREY, LINE, MARGIN, NAME, Box

_ROOM = 940, 860
_NAME_WIDTH, _LEAST_CAPTION = 180, 360
_THINNEST, _THICKEST = 0.6, 4
_DOT_SHAPES = {"chance": "ellipse", "decision": "box", "utility": "hexagon"}
_LINKS_SHOWN = 30
_CHANGES = (
    "Green is added, red is removed, and a violet arc is reversed: it is drawn as it now runs. "
    "An amber node's table has changed."
)
_DIAGRAM = (
    "Ovals are chance variables, rectangles decisions and hexagons utilities. "
    "A dashed arc is what is known at a decision."
)


@dataclass(eq=False)
class Figure(Viewable):
    """A graph, as `draw` gives it. A notebook shows it."""

    _outline: Outline
    _strokes: Mapping[Link, Stroke]
    _legend: str = ""
    _tints: Mapping[str, str] = field(default_factory=dict)
    _centres: Sequence[str] = ()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figure to a file: `.svg` for the picture, or `.dot` for Graphviz.

        A `.dot` file holds every node, however many. Another ending is an `OptionError`. A file
        that cannot be written is a `FormatError`, and one that was there is then left whole.
        """
        markup.save(path, {".svg": self._svg, ".dot": self._dot})

    def __repr__(self) -> str:
        return f"<Figure of {self._outline.title!r}: {self._size()}>"

    def _size(self) -> str:
        own = self._outline
        return f"{counted(len(own.nodes), 'node')}, {counted(len(own.links), own.link)}"

    def _drawn(self) -> tuple[shapes.Drawing, str]:
        """The graph, and the words that explain it."""
        nodes = self._outline.nodes
        diagram = any(node.kind != "chance" for node in nodes.values())
        forms = FORMS | {"chance": "oval"} if diagram else FORMS

        def box(name: str) -> Box:
            label, kind, *_ = nodes[name]
            paint = shapes.TINTED.format(self._tints.get(name, TINTS[kind]))
            return Box(NAME.wrap(label, _NAME_WIDTH), paint, form=forms[kind])

        scene = Scene(self._outline, box, _ROOM, self._centres)
        caption = " ".join(filter(None, [scene.omission, _DIAGRAM * diagram, self._legend]))
        return scene.drawing([own.svg(0, 0) for own in scene.faces], self._strokes), caption

    def _html(self) -> str:
        graph, caption = self._drawn()
        return graph.html(f"A graph of {abridged(self._outline.names)}") + note(caption)

    def _svg(self) -> str:
        graph, caption = self._drawn()
        if caption:
            graph.width = max(graph.width, _LEAST_CAPTION)
            lines = FAINT.wrap(caption, graph.width - 2 * MARGIN)
            graph.add(shapes.paragraph(lines, MARGIN, MARGIN), LINE * len(lines) + 2 * MARGIN)
        return graph.image()

    def _dot(self) -> str:
        own = self._outline
        kind, joint = ("digraph", "->") if own.directed else ("graph", "--")
        lines = [f"{kind} {_dot_text(own.title)} {{"]
        for name, node in own.nodes.items():
            label = _dot_text(printable(node.label).replace("&", "&amp;"))  # It may hold entities.
            lines.append(f"  {_dot_text(name)} [label={label}, shape={_DOT_SHAPES[node.kind]}];")
        for a, b in own.links:
            width = self._strokes.get((a, b), Stroke()).width
            style = ", style=dashed" * (own.nodes[b].kind == "decision")
            lines.append(f"  {_dot_text(a)} {joint} {_dot_text(b)} [penwidth={width:.2f}{style}];")
        return "\n".join([*lines, "}\n"])


def _dot_text(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\")).replace('"', '\\"') + '"'


def draw(model: Drawable | DynamicNetwork, strengths: Mapping[Link, float] | None = None) -> Figure:
    """A `Figure` of a model's graph, which a notebook shows, and whose `save` writes a file.

    `strengths` maps arcs, as `(parent, child)`, to numbers from 0 up, which set their thickness:
    `Engine.arc_strengths` and `Ensemble.strengths` give such. Arcs that the model does not have are
    passed over, but a name that it does not have is an `OptionError`.

    >>> import lazy_einsum as le
    >>> le.draw(le.example("asia"), {("smoke", "lung"): 0.9, ("asia", "tub"): 0.1})
    <Figure of 'asia': 8 nodes, 8 arcs>
    """
    if not isinstance(model, Drawable | DynamicNetwork):
        raise OptionError(f"draw needs a network or a diagram, not {type(model).__name__}")
    outline = Outline.of(_one_step(model) if isinstance(model, DynamicNetwork) else model)
    return Figure(outline, {}) if strengths is None else _weighted(outline, strengths)


def _weighted(outline: Outline, strengths: Mapping[Link, float]) -> Figure:
    if not hasattr(strengths, "items"):
        raise OptionError(f"strengths must map (parent, child) to numbers, not {quoted(strengths)}")
    given: dict[tuple[str, ...], float] = {}
    for arc, strength in strengths.items():
        ends = outline.known(arc) if isinstance(arc, tuple) and len(arc) == 2 else []
        if len(ends) != 2:
            raise OptionError(f"{quoted(arc)} in strengths is not a pair of the model's variables")
        if not isinstance(strength, numbers.Real) or not 0 <= float(strength) < math.inf:
            raise OptionError(f"the strength of {quoted(arc)} is {quoted(strength)}, not 0 or more")
        given[tuple(ends)] = float(strength)
    if not outline.directed:
        given = {arc[::-1]: strength for arc, strength in given.items()} | given
    known = {link: given[link] for link in outline.links if link in given}
    most = max(known.values(), default=0)
    strokes = dict.fromkeys(outline.links, Stroke(GREY, _THINNEST, opacity=0.4))
    for (a, b), own in known.items():
        width = _THINNEST + (_THICKEST - _THINNEST) * own / (most or 1)
        strokes[a, b] = Stroke(GREY, width, hint=f"{a} → {b}: {own:.3g}")
    faint = " A faint one has no strength given." * (len(known) < len(strokes))
    return Figure(outline, strokes, f"The thickest {outline.link} stands for {most:.3g}.{faint}")


@view.register(Figure)
@view.register(BayesianNetwork)
@view.register(InfluenceDiagram)
@view.register(MarkovNetwork)
def _figure(shown: Figure | Drawable) -> str:
    figure = shown if isinstance(shown, Figure) else draw(shown)
    title = heading(figure._outline.title, figure._size())
    return title + figure._html() if figure._outline.nodes else title


@view.register(DynamicNetwork)
def _dynamic(dynamic: DynamicNetwork) -> str:
    rows = [
        cells([node.name, "static" if at is None else f"from step {at}", abridged(node.parents)])
        for node, at in dynamic._definitions
    ]
    return (
        _figure(draw(dynamic))
        + note(f"Every step from step {dynamic._order()} on, with what it reads of earlier ones.")
        + listed(["variable", "defined", "parents"], rows, "definition", ROWS_SHOWN)
    )


def _one_step(dynamic: DynamicNetwork) -> BayesianNetwork:
    """One step, and what it reads of earlier ones, for which the author's page has no room."""
    nodes, roots = dynamic.nodes, uniform_roots(dynamic)
    present = [nodes[i] for i in dynamic._used_at(dynamic._order()).values()]
    read = dict.fromkeys(dynamic._lagged(parent) for node in present for parent in node.parents)
    past = [
        root._with(name=earlier(name, lag), title=root.title and earlier(root.title, lag))
        for name, lag in read
        if lag and (root := roots[name])
    ]
    unplaced = (node._with(position=None) for node in past + present)
    return BayesianNetwork(unplaced, name=dynamic.name or "Dynamic network")


@view.register(Comparison)
def _comparison(result: Comparison) -> str:
    old, new = (Outline.of(cast(Drawable, model)) for model in (result.old, result.new))
    tints = dict.fromkeys(result.changed, AMBER)
    strokes = dict.fromkeys(new.links, Stroke(GREY))
    rows = [cells(["table changed", f"{n}, by up to {p:.3g}"]) for n, p in result.changed.items()]
    for kind, colour, own, other in ("added", GREEN, new, old), ("removed", ROSE, old, new):
        for name in (name for name in own.nodes if name not in other.nodes):
            tints[name] = colour
            rows.append(cells([f"node {kind}", name]))
    for kind, colour in ("added", GREEN), ("removed", ROSE), ("reversed", markup.VIOLET):
        for a, b in sorted(getattr(result, kind)):
            arc = (b, a) if kind == "reversed" else (a, b)
            strokes[arc] = Stroke(colour, 2.5, dashed=kind == "removed", hint=kind)
            rows.append(cells([f"arc {kind}", " → ".join(arc)]))
    both = Outline(new.title, old.nodes | new.nodes, [*strokes])
    centres = [*tints, *(name for arc, own in strokes.items() if own.hint for name in arc)]
    return (
        heading("Changes", f"with a structural Hamming distance of {result.shd:,}")
        + Figure(both, strokes, _CHANGES, tints, centres)._html()
        + listed(["change", "of"], rows, "change", ROWS_SHOWN)
    )


@view.register(Ensemble)
def _ensemble(ensemble: Ensemble) -> str:
    links, nodes = ensemble.links(), {n: Sketch(n) for n in ensemble.variables}
    either = {arc: share for a, b, share, _ in links for arc in ((a, b), (b, a))}
    rows = [cells([a, b]) + shades(np.array(both), 1, "{:.2f}".format) for a, b, *both in links]
    return (
        heading("Ensemble", f"of {counted(len(ensemble), 'network')}, with the arcs of most")
        + _weighted(Outline("Ensemble", nodes, ensemble.averaged()), either)._html()
        + listed(["from", "to", "strength", "direction"], rows, "link", _LINKS_SHOWN)
        + note("Strength is the share with the link either way; direction, of those, as written.")
    )
