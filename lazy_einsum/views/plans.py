"""A junction tree, and a plan as its messages, inwards and then outwards."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Literal

from lazy_einsum.inference.explain import BARREN, SEPARATED, UNITY, Message, Report, pruned
from lazy_einsum.inference.results.text import counted
from lazy_einsum.planning.junction_tree import JunctionTree
from lazy_einsum.views import shapes
from lazy_einsum.views.markup import AMBER, BLUE, abridged, heading, left_out, note, view
from lazy_einsum.views.shapes import FAINT, MARGIN, PLAIN, QUIET, TITLE, Box, Drawing, Point, Style

# Each clique's parent, or None for a root. Parents come before their children.
Hanging = dict[int, int | None]
Way = Literal["Collect", "Distribute"]
# The boxes of the cliques, and the labels of their edges to their parents. It is told the order in
# which a reader meets the cliques, and whether each has a whole row.
Contents = Callable[[Sequence[int], bool], tuple[dict[int, Box], dict[int, Box]]]

MEANINGS = {
    BARREN: "summed out, with nothing observed below it",
    UNITY: "its sum is a table of ones",
    SEPARATED: "it has no bearing on the separator",
}

_BOXES = (
    "Blue boxes are cliques. Each numbered box is a message: the factors that it sends, and then "
    "the sums that make them, each with its einsum. A dashed one is empty."
)
_NOTATION = {
    r"\*\(": "A star marks a table with observed states filled in.",
    r"\bL\(": "L is a likelihood.",
    r"φ\d": "φ is a computed factor that is no distribution.",
    r"ψ\d": "ψ is a factor of the network, and U a uniform table.",
    r"\w#\d": "A name with # is a helper in a gate's chain.",
}

_SENT = Style(12, f' font-weight="bold" fill="{BLUE}"', 1.08)
_PRUNED = Style(11, f' fill="{AMBER}"')
_CODE = Style(11, ' font-family="Menlo,Consolas,monospace" opacity=".72"', monospaced=True)
_DRAWN_WHOLE = 12  # cliques; of a larger tree, only those that messages pass
_TREES_SHOWN, _CLIQUES_SHOWN, _ITEMS_SHOWN = 12, 80, 6
_REMEDY = "print() shows them all."
_WIDEST_SPREAD = 1150
_FORK, _DROP, _BESIDE = 38, 18, 14  # the gaps between rows where lines part, or not; between boxes
_INDENT, _SPINE, _ROW_GAP = 36, 12, 16
_GOALS = {
    "Collect": "towards the clique at the bottom",
    "Distribute": "away from the clique at the top",
}


@view.register(Report)
def _report(report: Report) -> str:
    parts, room, earlier = [], 2 * _CLIQUES_SHOWN, 0
    for position, group in enumerate(report._by_tree()[:_TREES_SHOWN]):
        if room <= 0:
            break
        messages = [message for message in group if message.target is not None]
        caption = heading(*report._caption(position)) if len(report.trees) > 1 else ""
        passes = _passes(report.trees[position], messages, earlier) if messages else ""
        parts.append(caption + passes + _readouts(group[len(messages) :]))
        room, earlier = room - len(group), earlier + len(messages)
    return (
        heading("Plan", report._summary())
        + _legend(report)
        + "".join(parts)
        + left_out(len(report.trees) - len(parts), "tree", _REMEDY)
    )


def _legend(report: Report) -> str:
    """What the colours mean, and as much of the notation as this plan uses."""
    every = report.messages + report.readouts
    written = " ".join(map(repr, every))
    signs = [meaning for sign, meaning in _NOTATION.items() if re.search(sign, written)]
    reasons = "; ".join(f"{why}: {MEANINGS[why]}" for why in pruned(every))
    amber = [f"Pruned factors are amber ({reasons})."] * bool(reasons)
    return note(" ".join([_BOXES] * bool(report.messages) + amber + signs))


def _passes(tree: JunctionTree, messages: Sequence[Message], earlier: int) -> str:
    edges = [(a, b) for a, b in (m._edge for m in messages) if b is not None]
    root = _turning_point(edges)
    parents = _hung(len(tree.cliques), [*tree.edges, *edges], root)
    # Each message goes by the lower of its two cliques.
    inwards, outwards = {}, {}
    for message, (a, b) in zip(messages, edges, strict=True):
        if parents[a] == b:
            inwards[a] = message
        else:
            outwards[b] = message
    collect = _pass(tree, parents, inwards, "Collect", earlier)
    distribute = _pass(tree, parents, outwards, "Distribute", earlier + len(inwards))
    return f'<div class="le-panels">{collect}{distribute}</div>'


def _turning_point(edges: Sequence[tuple[int, int]]) -> int:
    """The clique that first answers a message, or else the one that the last message reaches."""
    sent = set()
    for source, target in edges:
        if (target, source) in sent:
            return source
        sent.add((source, target))
    return edges[-1][1]


def _pass(
    tree: JunctionTree, parents: Hanging, messages: Mapping[int, Message], way: Way, earlier: int
) -> str:
    """Messages run down the page either way, so the order of reading is one to send them in."""
    if not messages:
        return ""
    shown = _trimmed(parents, parents if len(parents) <= _DRAWN_WHOLE else messages)
    # Those left out lie furthest from the root: the first to be collected, the last to be reached.
    omitted = len(messages.keys() - shown.keys())
    first = earlier + omitted * (way == "Collect") + 1

    def contents(order: Sequence[int], wide: bool) -> tuple[dict[int, Box], dict[int, Box]]:
        names = {c: TITLE.wrap(_spelled(tree.cliques[c]), 230 if wide else 170) for c in shown}
        sent = enumerate(filter(messages.__contains__, order), first)
        labels = {c: _box(f"{number}.", messages[c], 480 if wide else 250) for number, c in sent}
        return {c: Box(lines, centred=not wide) for c, lines in names.items()}, labels

    detail = f"{counted(len(messages), 'message')} {_GOALS[way]}"
    picture = _Tree(shown, contents, way).drawing().html(f"{way}: {detail}")
    return f"<div>{heading(way, detail)}{picture}{left_out(omitted, 'message', _REMEDY)}</div>"


def _box(caption: str, message: Message, width: float) -> Box:
    sent = abridged(message.factors, _ITEMS_SHOWN)
    lines = (_SENT if sent else FAINT).wrap(f"{caption} {sent or 'nothing to send'}", width)
    for contraction in message.contractions[:_ITEMS_SHOWN]:
        lines += PLAIN.wrap_lowered(*contraction._parts, width)
        cost = counted(contraction.flops, "multiply-add") if contraction.flops else "done already"
        lines += _CODE.wrap(f"{contraction.equation}  {cost}", width)
    if (more := len(message.contractions) - _ITEMS_SHOWN) > 0:
        lines += FAINT.wrap(f"and {counted(more, 'more einsum')}", width)
    for why, own in pruned([message]).items():
        lines += _PRUNED.wrap(f"{why}: {abridged(own, _ITEMS_SHOWN)}", width)
    return Box(lines, QUIET if sent else shapes.HOLLOW, centred=False)


def _readouts(readouts: Sequence[Message]) -> str:
    if not readouts:
        return ""
    boxes = [_box(f"{_spelled(m.source)} gives", m, 480) for m in readouts[:_CLIQUES_SHOWN]]
    column = Drawing(max(box.size[0] for box in boxes) + 2)
    for box in boxes:
        column.add(box.svg(1, 1), box.size[1] + 8)
    drawn = column.html("The read-outs")
    title = heading("Read out", f"the answers, from {counted(len(readouts), 'clique')}", "summary")
    return (
        f"<details{' open' * (len(readouts) <= _ITEMS_SHOWN)}>{title}{drawn}"
        f"{left_out(len(readouts) - len(boxes), 'clique', _REMEDY)}</details>"
    )


@view.register(JunctionTree)
def _tree(tree: JunctionTree) -> str:
    cliques = tree.cliques
    title = heading(
        "Junction tree",
        f"{counted(len(cliques), 'clique')}, {_entries(tree.total_size)} in all, "
        f"{tree.max_size:,} in the largest",
    )
    if not cliques:
        return title
    parents = _trimmed(_hung(len(cliques), tree.edges, 0), range(len(cliques)))

    def box(names: Collection[str], style: Style, paint: str, wide: bool) -> Box:
        size = _entries(math.prod(tree._counts[name] for name in names))
        lines = style.wrap(_spelled(names), 380 if wide else 110) + FAINT.wrap(size, 380)
        return Box(lines, paint, centred=not wide)

    def contents(order: Sequence[int], wide: bool) -> tuple[dict[int, Box], dict[int, Box]]:
        shared = {c: cliques[c] & cliques[up] for c, up in parents.items() if up is not None}
        labels = {c: box(names, PLAIN, QUIET, wide) for c, names in shared.items()}
        return {c: box(cliques[c], TITLE, shapes.SOLID, wide) for c in parents}, labels

    return (
        title
        + note("Cliques are blue, and the separator from each to its parent is grey.")
        + _Tree(parents, contents).drawing().html("The cliques and separators of a junction tree")
        + left_out(len(cliques) - len(parents), "clique", "They lie furthest from the first.")
    )


def _spelled(names: Collection[str]) -> str:
    """
    >>> _spelled({"F", "A", "B"}), _spelled({"tub", "asia"}), _spelled([])
    ('ABF', 'asia, tub', '∅')
    """
    return ("" if all(len(name) == 1 for name in names) else ", ").join(sorted(names)) or "∅"


def _entries(count: int) -> str:
    return counted(count, "entry", "entries")


def _hung(count: int, edges: Iterable[tuple[int, int]], root: int) -> Hanging:
    """Breadth first, so that any first so many cliques are a tree as well."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    parents: Hanging = {}
    for start in root, *range(count):
        queue: list[tuple[int, int | None]] = [(start, None)]
        for clique, parent in queue:
            if clique not in parents:
                parents[clique] = parent
                queue += [(other, clique) for other in neighbours[clique]]
    return parents


def _trimmed(parents: Hanging, wanted: Iterable[int]) -> Hanging:
    """The wanted cliques and those above them, as far as there is room."""
    kept: set[int | None] = set(wanted)
    for clique in reversed(parents):
        if clique in kept:
            kept.add(parents[clique])
    return dict([pair for pair in parents.items() if pair[0] in kept][:_CLIQUES_SHOWN])


class _Tree:
    """A tree with labels on its edges. Its root is at the top, or to collect at the bottom."""

    def __init__(self, parents: Hanging, contents: Contents, way: Way | None = None) -> None:
        self._parents, self._contents, self._way = parents, contents, way
        self._downwards = -1 if way == "Collect" else 1
        self._edges = [(c, parent) for c, parent in parents.items() if parent is not None]
        # The roots are the children of None.
        self._children = {up: [c for c in parents if parents[c] == up] for up in (None, *parents)}

    def drawing(self) -> Drawing:
        """Spread out if a cell is wide enough: cliques in the even rows, and labels between."""
        rows = dict.fromkeys(self._parents, 0)
        for c, parent in self._edges:
            rows[c] = rows[parent] + 2 * self._downwards
        first = min(rows.values())
        rows = {c: row - first for c, row in rows.items()}
        boxes, labels = self._contents(sorted(rows, key=rows.__getitem__), False)
        # A clique and its label share a column.
        widths = {c: max(box.size[0], labels.get(c, box).size[0]) for c, box in boxes.items()}
        xs = self._columns(rows, widths)
        if max(xs[c] + widths[c] / 2 for c in xs) + MARGIN > _WIDEST_SPREAD:
            return self._listed()
        members = [(box, xs[c], rows[c]) for c, box in boxes.items()]
        members += [(box, xs[c], rows[c] - self._downwards) for c, box in labels.items()]

        heights = [0.0] * (max(rows.values()) + 1)
        for box, _, row in members:
            heights[row] = max(heights[row], box.size[1])
        forks = {rows[c] - (self._way == "Collect") for c in rows if len(self._children[c]) > 1}
        steps = (height + (_FORK if row in forks else _DROP) for row, height in enumerate(heights))
        tops, lines = [*accumulate(steps, initial=float(MARGIN))], ""
        for c, parent in self._edges:
            siblings, label = self._children[parent], labels.get(c)
            aside = (siblings.index(c) + 0.5) / len(siblings) - 0.5
            stops = [
                (boxes[parent].size[1], xs[parent] + aside * boxes[parent].size[0], rows[parent]),
                (label.size[1] if label else 0, xs[c], rows[c] - self._downwards),
                (boxes[c].size[1], xs[c], rows[c]),
            ]
            for (height, x, row), (_, end, below) in pairwise(stops[:: self._downwards]):
                # Lines slant only between rows, where there is nothing to cross.
                route = [(x, tops[row] + height), (x, tops[row] + heights[row] + 4)]
                route += (end, tops[below] - 12), (end, tops[below])
                lines += self._line(route, label, head=below % 2 == 0)
        return _fitted(lines, [(box, x - box.size[0] / 2, tops[row]) for box, x, row in members])

    def _columns(self, rows: Mapping[int, int], widths: Mapping[int, float]) -> dict[int, float]:
        """Each clique is in the middle of its children, and as far left as there is room."""
        xs, taken = {}, dict.fromkeys(rows.values(), float(MARGIN))

        def place(c: int, least: float) -> float:
            least = max(least, taken[rows[c]] + widths[c] / 2)
            own = [widths[child] for child in self._children[c]] or [0]
            first = least - (sum(own) - (own[0] + own[-1]) / 2) / 2
            below = [place(child, first) for child in self._children[c]] or [least]
            xs[c] = (below[0] + below[-1]) / 2
            taken[rows[c]] = xs[c] + widths[c] / 2 + _BESIDE
            return xs[c]

        for root in self._children[None]:
            place(root, 0)
        return xs

    def _listed(self) -> Drawing:
        """A row for each clique and its label. The largest branch runs on, for few indents."""
        weights, xs = dict.fromkeys(self._parents, 1), {}
        for c, parent in reversed(self._edges):
            weights[parent] += weights[c]
        stack = [(root, MARGIN) for root in reversed(self._children[None])]
        while stack:
            c, xs[c] = stack.pop()
            heaviest_first = sorted(self._children[c], key=weights.__getitem__, reverse=True)
            stack += [(child, xs[c] + _INDENT * (i > 0)) for i, child in enumerate(heaviest_first)]
        order = [*xs][:: self._downwards]
        boxes, labels = self._contents(order, True)
        steps = (max(boxes[c].size[1], labels.get(c, boxes[c]).size[1]) + _ROW_GAP for c in order)
        ys = dict(zip(order, accumulate(steps, initial=float(MARGIN)), strict=False))
        column, lines = max(xs[c] + box.size[0] for c, box in boxes.items()) + 24, ""
        for c, parent in self._edges:
            spine, middle = xs[parent] + _SPINE, ys[c] + 13
            upper, lower = (parent, c)[:: self._downwards]
            straight = [(spine, ys[upper] + boxes[upper].size[1]), (spine, ys[lower])]
            branch = [(spine, middle), (xs[c], middle)][:: self._downwards]
            lines += self._line(straight if xs[c] == xs[parent] else branch, labels.get(c))
            if c in labels:
                lines += self._line([(xs[c] + boxes[c].size[0], middle), (column, middle)], None)
        placed = [(box, xs[c], ys[c]) for c, box in boxes.items()]
        return _fitted(lines, [*placed, *((box, column, ys[c]) for c, box in labels.items())])

    def _line(self, route: Sequence[Point], label: Box | None, head: bool = True) -> str:
        """Dashed with no label. A message's is an arrow, which is blue if it sends anything."""
        if label is None or self._way is None:
            return shapes.line(route, dashed=label is None)
        return shapes.line(route, BLUE if label.paint == QUIET else shapes.GREY, head=head)


def _fitted(lines: str, placed: Sequence[tuple[Box, float, float]]) -> Drawing:
    """The lines, and each box at its top left corner."""
    width = max(x + box.size[0] for box, x, _ in placed) + MARGIN
    height = max(y + box.size[1] for box, _, y in placed) + MARGIN
    return Drawing(width, lines + "".join(box.svg(x, y) for box, x, y in placed), height)
