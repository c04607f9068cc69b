"""A junction tree, and a plan as its messages, inwards and then outwards."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal

from lazy_einsum.inference import explain as reports
from lazy_einsum.inference.explain import Contraction, Message, Report
from lazy_einsum.planning.junction_tree import JunctionTree
from lazy_einsum.views import markup, shapes, trees
from lazy_einsum.views.markup import AMBER, BLUE, abridged, counted, heading, left_out, note, view
from lazy_einsum.views.shapes import FAINT, PLAIN, QUIET, TITLE, Box, Style

MEANINGS = {
    reports.BARREN: "summed out, with nothing observed below it",
    reports.UNITY: "its sum is a table of ones",
    reports.SEPARATED: "it has no bearing on the separator",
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
_ITEMS_SHOWN = 6
_READOUTS_SHOWN = trees.CLIQUES_SHOWN
_TREES_SHOWN, _MESSAGES_SHOWN = 12, 2 * trees.CLIQUES_SHOWN
_REMEDY = "print() shows them all."
_PASSES = {
    "up": ("Collect", "towards the clique at the bottom"),
    "down": ("Distribute", "away from the clique at the top"),
}


@view.register(Report)
def _report(report: Report) -> str:
    parts, room, earlier = [], _MESSAGES_SHOWN, 0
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


def pruned(messages: Iterable[Message]) -> dict[str, list[str]]:
    """The factors that any of the messages left out, by reason."""
    found: dict[str, dict[str, None]] = {reason: {} for reason in MEANINGS}
    for message in messages:
        for factor, reason in message.pruned.items():
            found[reason][factor] = None
    return {reason: list(factors) for reason, factors in found.items() if factors}


def _passes(tree: JunctionTree, messages: Sequence[Message], earlier: int) -> str:
    edges = [(a, b) for a, b in (m._edge for m in messages) if b is not None]
    root = _turning_point(edges)
    parents = trees.hang(len(tree.cliques), [*tree.edges, *edges], root)
    # Each message goes by the lower of its two cliques.
    inwards, outwards = {}, {}
    for message, (a, b) in zip(messages, edges, strict=True):
        if parents[a] == b:
            inwards[a] = message
        else:
            outwards[b] = message
    collect = _pass(tree, parents, inwards, "up", earlier)
    distribute = _pass(tree, parents, outwards, "down", earlier + len(inwards))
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
    tree: JunctionTree,
    parents: trees.Hanging,
    messages: Mapping[int, Message],
    way: Literal["up", "down"],
    earlier: int,
) -> str:
    """Messages run down the page either way, so the order of reading is one to send them in."""
    if not messages:
        return ""
    cliques = tree.cliques
    shown = trees.trim(parents, parents if len(parents) <= _DRAWN_WHOLE else messages)

    # Those left out lie furthest from the root: the first to be collected, the last to be reached.
    omitted = len(messages.keys() - shown.keys())
    first = earlier + omitted * (way == "up") + 1

    def clique(c: int, wide: bool) -> Box:
        return Box(TITLE.wrap(spelled(cliques[c]), 230 if wide else 170), centred=not wide)

    def link(c: int, parent: int, wide: bool, read: Sequence[int]) -> trees.TreeEdge:
        if c not in messages:
            return trees.TreeEdge(None)
        number, message = first + len(messages.keys() & read), messages[c]
        label = _box(f"{number}.", message, 480 if wide else 250)
        return trees.TreeEdge(label, way, BLUE if message.factors else shapes.GREY)

    title, goal = _PASSES[way]
    detail = f"{counted(len(messages), 'message')} {goal}"
    picture = trees.draw(shown, clique, link, f"{title}: {detail}", root_last=way == "up")
    return f"<div>{heading(title, detail)}{picture}{left_out(omitted, 'message', _REMEDY)}</div>"


def _box(caption: str, message: Message, width: float) -> Box:
    sent = abridged(message.factors, _ITEMS_SHOWN)
    lines = (_SENT if sent else FAINT).wrap(f"{caption} {sent or 'nothing to send'}", width)
    for contraction in message.contractions[:_ITEMS_SHOWN]:
        lines += PLAIN.wrap_lowered(*_around_subscript(contraction), width)
        cost = counted(contraction.flops, "multiply-add") if contraction.flops else "done already"
        lines += _CODE.wrap(f"{contraction.equation}  {cost}", width)
    if (more := len(message.contractions) - _ITEMS_SHOWN) > 0:
        lines += FAINT.wrap(f"and {counted(more, 'more einsum')}", width)
    for why, own in pruned([message]).items():
        lines += _PRUNED.wrap(f"{why}: {abridged(own, _ITEMS_SHOWN)}", width)
    return Box(lines, QUIET if sent else shapes.HOLLOW, centred=False)


def _around_subscript(contraction: Contraction) -> tuple[str, str, str]:
    """The formula up to its Σ, the variables summed out, and the rest."""
    formula, names = contraction.formula, contraction.eliminated
    # Names may hold any sign, so the subscript is known by its length and its letters.
    letters, brace = sorted(",".join(names)), int(len(names) > 1)
    for sign in re.finditer(" = Σ_", formula) if names else ():
        start = sign.end() + brace
        end = start + len(letters)
        if sorted(formula[start:end]) == letters:
            return formula[: sign.end() - 1], formula[start:end], formula[end + brace :]
    return formula, "", ""


def _readouts(readouts: Sequence[Message]) -> str:
    if not readouts:
        return ""
    boxes = [_box(f"{spelled(m.source)} gives", m, 480) for m in readouts[:_READOUTS_SHOWN]]
    column = shapes.Stack(max(box.size[0] for box in boxes) + 2)
    for box in boxes:
        column.add(box.svg(1, 1), box.size[1] + 8)
    drawn = markup.picture(column.shapes, column.width, column.height, "The read-outs")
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

    def box(names: Collection[str], style: Style, paint: str, wide: bool) -> Box:
        size = _entries(math.prod(tree._counts[name] for name in names))
        lines = style.wrap(spelled(names), 380 if wide else 110) + FAINT.wrap(size, 380)
        return Box(lines, paint, centred=not wide)

    def clique(c: int, wide: bool) -> Box:
        return box(cliques[c], TITLE, shapes.SOLID, wide)

    def separator(c: int, parent: int, wide: bool, earlier: Sequence[int]) -> trees.TreeEdge:
        return trees.TreeEdge(box(cliques[c] & cliques[parent], PLAIN, QUIET, wide))

    everything = range(len(cliques))
    parents = trees.trim(trees.hang(len(cliques), tree.edges, 0), everything)
    return (
        title
        + note("Cliques are blue, and the separator from each to its parent is grey.")
        + trees.draw(parents, clique, separator, "The cliques and separators of a junction tree")
        + left_out(len(cliques) - len(parents), "clique", "They lie furthest from the first.")
    )


def spelled(names: Collection[str]) -> str:
    """
    >>> spelled({"F", "A", "B"}), spelled({"tub", "asia"}), spelled([])
    ('ABF', 'asia, tub', '∅')
    """
    return ("" if all(len(name) == 1 for name in names) else ", ").join(sorted(names)) or "∅"


def _entries(count: int) -> str:
    return counted(count, "entry", "entries")
