"""The explorer's picture: a panel beside the graph, as SVG. The browser and a file get the same."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lazy_einsum._util.errors import LazyEinsumError
from lazy_einsum.inference.results.posterior import Posterior
from lazy_einsum.inference.results.text import counted, printable, probabilities
from lazy_einsum.model.node import Floats
from lazy_einsum.views import markup, shapes
from lazy_einsum.views.charts import BarRow, Change, bits, factor, ranked
from lazy_einsum.views.explorer.answer import Answer, Finding, amount
from lazy_einsum.views.graph import FIGURE, PADDING, TINTS, Bars, Card, Scene, Stroke
from lazy_einsum.views.markup import AMBER, BLUE, ROSE, abridged
from lazy_einsum.views.shapes import FAINT, LINE, MARGIN, PLAIN, TITLE, Drawing, Style, shifted

_FINDINGS_WEIGHED = 40  # Each takes a query of its own.
_RARE = 0.01  # This near to zero or one, percentage points say nothing.
_TESTS: dict[str, tuple[str, Callable[[float], str], str, str]] = {
    "chance": ("bits", bits, "its mutual information", "tell more"),
    "decision": ("utility", amount, "its value of information", "change the choice"),
}
_WIDTH, _INSET, _GUTTER, _TRACK, _CROSS = 250, 10, 20, 48, 17
_TARGET_STATES, _MOVED_LISTED, _TESTS_LISTED, _FINDINGS_UNCOUNTED = 8, 6, 5, 4
_PARTS = "above", "findings", "between", "targets"  # of the panel, which scroll apart
_FORM = "kind", "states", "weights", "number"  # what the browser needs of a finding
_SMALL, _LINK = Style(11), Style(12, f' fill="{BLUE}"')
_X = '<path d="M5 5l7 7M12 5l-7 7" stroke="currentColor" opacity=".7"/>'
_CHOICES = (
    "Beside each choice is its total expected utility, with the other decisions following their "
    "policies."
)
_PAGE = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width"><meta name="color-scheme" '
    'content="light dark"><title>{}</title></head>'
    '<body style="margin:24px;font-family:Helvetica,Arial,sans-serif">{}</body></html>\n'
)


class Picture:
    """An answer as it is drawn. Its `reasons` wait to be asked for, so the bars come first.

    `chosen` has what the user picked to have explained of a target: a state, or None for the mean.
    """

    def __init__(
        self, scene: Scene[Card], answer: Answer, chosen: Mapping[str, int | None]
    ) -> None:
        self._scene, self._answer, self._outline = scene, answer, answer.subject.outline
        self._numbers, self._nodes = self._outline.numbers, self._outline.nodes
        self._legend = _CHOICES if answer.strategy and answer.strategy.policies else ""
        # The target that was clicked last is explained first.
        order = [name for name in [*reversed([*chosen]), *answer.targets] if name in answer.targets]
        self._explained = {n: chosen[n] if n in chosen else answer.notable(n) for n in order}
        self._parts = {name: Drawing(_WIDTH) for name in _PARTS}
        above, findings, between, targets = self._parts.values()
        count, baseline = len(answer.findings), answer.baseline
        title = f"Findings ({count})" if count > _FINDINGS_UNCOUNTED else "Findings"
        links = [("Keep as baseline", "keep")] * (answer.evidence != baseline.evidence)
        links = [*links, ("Clear", "clear")] if count else []
        _heading(above, title if count else "No findings", links=links)
        self._chips(findings)
        if baseline.findings:
            _heading(between, "Baseline", links=[("Use the prior", "prior")])
            between.text(" · ".join(own.text for own in baseline.findings.values()))
        _heading(between, "Targets" if answer.targets else "No targets")
        for name in answer.targets:
            self._target(targets, name)

    @functools.cached_property
    def reasons(self) -> Drawing:
        return _Reasons(self._answer, self._explained).part

    def for_browser(self) -> dict[str, Any]:
        """The drawing in pieces, each with what the script needs to know of it."""
        scene, excerpt = self._scene, self._scene.excerpt
        cards = zip(excerpt.names, self._cards(), scene.boxes, scene.hidden, strict=True)
        return {
            "layout": scene.layout,
            "extent": scene.extent,
            "directed": excerpt.directed,
            "cards": [self._about(*card) for card in cards],
            "ends": excerpt.arcs,
            "arcs": scene.arcs(self._cut()),
            "panel": {name: part.svg() for name, part in self._parts.items()},
            "findings": [self._numbers[name] for name in self._answer.findings],
            "targets": [self._numbers[name] for name in self._answer.targets],
            "facts": self._answer.facts,
            "legend": self._legend,
            "omission": printable(scene.omission),
        }

    def html(self, table: str) -> str:
        title = self._outline.title
        picture = self._whole().html(f"The posteriors of {title}")
        return markup.frame(markup.heading(title) + picture + table)

    def files(self, table: str) -> dict[str, Callable[[], str]]:
        """What gives the text of a file, for each ending."""

        def page() -> str:
            return _PAGE.format(markup.escape(self._outline.title), self.html(table))

        return {".html": page, ".svg": lambda: self._whole().image(), ".htm": page}

    def _whole(self) -> Drawing:
        answer, scene, panel = self._answer, self._scene, Drawing(_WIDTH)
        panel.text(f"P(evidence) = {answer.facts['probability']}", PLAIN)
        panel.text(answer.facts["utility"] and f"Expected utility {answer.facts['utility']}", TITLE)
        for part in *self._parts.values(), self.reasons:
            panel.add(part.shapes, part.height)
        panel.text(f"▴ marks the {answer.tick}." * bool(answer.before))
        panel.text(self._legend)
        panel.text(scene.omission)
        size = _WIDTH + 2 * _INSET, panel.height + 2 * _INSET
        framed = shapes.rectangle((0, 0), size, shapes.QUIET) + shifted(panel.shapes, (_INSET,) * 2)
        left, graph = MARGIN + size[0] + _GUTTER, scene.drawing(self._cards(), self._cut())
        drawn = shifted(f'<g class="le-box">{framed}</g>', (MARGIN, MARGIN))
        drawn += shifted(graph.shapes, (left, 0))
        return Drawing(left + graph.width, drawn, max(graph.height, size[1] + 2 * MARGIN))

    def _cards(self) -> list[str]:
        answer, cards = self._answer, zip(self._scene.excerpt.names, self._scene.faces, strict=True)
        return [own.svg(answer.bars[n], self._numbers[n], n in answer.targets) for n, own in cards]

    def _cut(self) -> dict[tuple[str, str], Stroke]:
        """The arcs into an intervention fade."""
        forced = {name for name, own in self._answer.findings.items() if own.kind == "intervened"}
        links = self._outline.links if forced and self._outline.directed else ()
        return {link: Stroke(dashed=True, opacity=0.35) for link in links if link[1] in forced}

    def _about(self, name: str, svg: str, box: Sequence[float], hidden: Sequence[int]) -> Any:
        """A card, with what is needed for its form, and for its tag from afar."""
        node, finding = self._nodes[name], self._answer.findings.get(name)
        return vars(self._answer.bars[name]) | {
            "variable": self._numbers[name],
            "kind": node.kind,
            "states": [*map(printable, node.states)],
            "measured": node.states.intervals is not None,
            "finding": finding and {key: getattr(finding, key) for key in _FORM},
            "leading": self._answer.changes[name].leading if node.states else 0,
            "svg": Drawing(box[2], svg, box[3]).svg(),
            "box": box,
            "orphaned": hidden[0] > 0,
        }

    def _chips(self, part: Drawing) -> None:
        x = height = 0.0
        for name, (kind, text, *_) in self._answer.findings.items():
            v, lines = self._numbers[name], _SMALL.wrap(text, _WIDTH - 10 - _CROSS)
            size = max(line.width for line in lines) + 8 + _CROSS, LINE * len(lines) + 4
            if x + size[0] > _WIDTH - 1:
                part.height, x, height = part.height + height, 0, 0
            chip = shapes.rectangle((0, 0), size, shapes.TINTED.format(TINTS.get(kind, AMBER)), 9)
            chip += shapes.paragraph(lines, 7, 2)
            chip = shapes.button(chip, size, f"Go to {text}", f"visit {v}", 'class="le-finding"')
            chip += _control(_X, size[0] - 1, _CROSS, f"Retract {text}", f"retract {v}")
            part.add(shifted(chip, (x + 0.5, 0.5)), 0)
            x, height = x + size[0] + 4, max(height, size[1] + 4)
        part.height += height

    def _target(self, part: Drawing, name: str) -> None:
        answer, (label, _, states, _), v = self._answer, self._nodes[name], self._numbers[name]
        bars, explained = answer.bars[name], self._explained[name]
        own = Drawing(_WIDTH - 2 * PADDING)
        own.text(label, TITLE, f"Go to {label}", f"visit {v}", inset=PADDING)
        own.shapes += _control(_X, own.width, _CROSS, f"Unpin {label}", f"pin {v}")
        likeliest = sorted(range(len(states)), key=lambda s: -bars.values[s])[:_TARGET_STATES]
        shown = {*likeliest, answer.changes[name].leading, explained, answer.notable(name)}
        for s in sorted(s for s in shown if s is not None):
            bold = 'font-weight="bold" aria-current="true"' * (s == explained)
            hint = f"Explain {label} = {states[s]}"
            _gauge(own, bars, s, states[s], hint, f"explain {v} {s}", bold)
        rest = len({*range(len(states))} - shown)
        own.text(f"and {rest:,} less likely" * bool(rest), inset=PADDING)
        earlier = answer.baseline.findings.get(name, Finding())
        before = earlier.summary(answer.before[name]) if answer.before else ""
        mean = bars.summary + f" ({answer.tick} {before})" * bool(before)
        click = f"Explain the mean of {label}", f"explain {v}", 'class="le-mean"'
        own.text(mean, TITLE if explained is None else PLAIN, *click, inset=PADDING)
        frame = shapes.rectangle((0.5, 0.5), (_WIDTH - 1, own.height + 2), shapes.QUIET)
        framed = frame + shifted(own.shapes, (PADDING, 1))
        part.add(f'<g class="le-target">{framed}</g>', own.height + 7)


class _Measure(NamedTuple):
    """A row of a ranking. Its `size` may be negative, or infinite."""

    variable: str
    text: str
    size: float
    figure: str
    hint: str


class _Reasons:
    """The `part` of the panel on why the targets stand where they do, and what to observe next."""

    def __init__(self, answer: Answer, explained: Mapping[str, int | None]) -> None:
        self._answer, self._outline, self.part = answer, answer.subject.outline, Drawing(_WIDTH)
        now, then, targets = answer.evidence, answer.baseline.evidence, list(answer.targets)
        changed = [name for name in then | now if now.get(name) != then.get(name)]
        # The targets with each finding as it is in the baseline, which may be no finding.
        self._without: dict[str, Posterior] = {}
        for name in changed[-_FINDINGS_WEIGHED:] if targets else ():
            others = now | {name: then.get(name)}
            with suppress(LazyEinsumError):  # An intervention, say, makes the others possible.
                self._without[name] = answer.subject.under(others)[0].query(targets, others)
        self._unweighed = len(changed) - len(self._without)
        for target, s in explained.items():
            self._effects(target, s)
            self.part.text(self._tests(target))
        self._moved()

    def _effects(self, target: str, s: int | None) -> None:
        """What each finding since the baseline does to a state, or with None to the mean."""
        label, _, states, _ = self._outline.nodes[target]
        what = f"the mean of {label}" if s is None else f"{label} = {states[s]}"
        unit, rows = ("", self._of_mean(target)) if s is None else self._of_state(target, s)
        slight = len(self._without) - len(rows)
        unlisted = {"Little or no effect": slight, "Not weighed": self._unweighed}
        remark = " ".join(f"{why}: {counted(n, 'finding')}." for why, n in unlisted.items() if n)
        since = self._answer.baseline.evidence
        title = f"What moved {what} since the baseline" if since else f"What moves {what}"
        if rows or remark:
            _heading(self.part, title, unit)
        self._ranking(rows, "le-effect", axis=0.5)
        self.part.text(remark)

    def _of_state(self, target: str, s: int) -> tuple[str, list[_Measure]]:
        def split(posterior: Posterior) -> Floats:
            values = np.asarray(posterior[target])
            return np.array([values[s], np.delete(values, s).sum()])

        now, rows = split(self._answer.posterior), []
        changes = {name: Change(split(own), now) for name, own in self._without.items()}
        listed = [name for name in changes if changes[name].noticeable]
        by_odds = any(0 < min(two) < _RARE for two in [now, *(changes[n].before for n in listed)])
        for name in sorted(listed, key=lambda name: changes[name].rank):
            before = changes[name].before
            size = float(changes[name].rises[0] if by_odds else 100 * (now - before)[0])
            figure = factor(size) if by_odds else _points(size)
            figures = probabilities(before)[0], probabilities(now)[0]
            rows.append(self._effect(name, size, figure, *figures))
        return "odds" if by_odds else "points", rows

    def _of_mean(self, target: str) -> list[_Measure]:
        answer = self._answer

        def mean(posterior: Posterior, findings: Mapping[str, Finding]) -> float:
            return float(findings.get(target, Finding()).number or posterior[target].mean())

        now, own, rows = mean(answer.posterior, answer.findings), answer.posterior[target], []
        for name, other in self._without.items():
            before = mean(other, answer.baseline.findings if name == target else answer.findings)
            moved = name == target or Change(np.asarray(other[target]), np.asarray(own)).noticeable
            if moved and not math.isclose(now, before, abs_tol=1e-9 * own.std()):
                figure = ("+" if now > before else "−") + amount(abs(now - before))
                rows.append(self._effect(name, now - before, figure, amount(before), amount(now)))
        return sorted(rows, key=lambda row: -abs(row.size))

    def _effect(self, name: str, size: float, figure: str, before: str, now: str) -> _Measure:
        findings, earlier = self._answer.findings, self._answer.baseline.findings
        text = findings[name].text if name in findings else f"retracted {earlier[name].text}"
        return _Measure(name, text, size, figure, f"{before} without it, {now} with it")

    def _tests(self, target: str) -> str:
        """Rank what to observe next, by its value or by what it tells, and return any remark."""
        answer, nodes = self._answer, self._outline.nodes
        unit, spell, hint, gain = _TESTS[nodes[target].kind]
        _heading(self.part, f"Observe next for {nodes[target].label}", unit)
        # A choice that is certain may still be changed by news, unless it is fixed.
        free = nodes[target].kind == "decision" and target not in answer.evidence
        if not free and np.count_nonzero(answer.posterior[target]) == 1:
            return "No observation would tell more."
        try:
            ask = answer.subject.worth if free else answer.engine.mutual_information
            told = ask(target, answer.evidence)
        except LazyEinsumError as error:
            return f"Not available: {error}"
        useful = [name for name in told if told[name] > 0 and nodes[name].kind == "chance"]
        waiting = answer.subject.waiting(answer.evidence)
        ready = [name for name in useful if name not in waiting][:_TESTS_LISTED]
        rows = [_Measure(n, nodes[n].label, told[n], spell(told[n]), hint) for n in ready]
        self._ranking(rows, "le-test", axis=0)
        if later := [nodes[name].label for name in useful if name in waiting]:
            return f"Only once a decision is fixed: {abridged(later, _TESTS_LISTED)}."
        return "" if useful else f"No other variable would {gain} by itself."

    def _ranking(self, measures: Sequence[_Measure], kind: str, axis: float) -> None:
        finite = [abs(own.size) for own in measures if math.isfinite(own.size)]
        longest, rows = max(finite, default=1.0) * (1 if len(finite) == len(measures) else 1.25), []
        for name, text, size, figure, hint in measures:
            end = axis + (1 - axis) * max(-1, min(size / longest, 1))
            bar = axis, end, BLUE if size > 0 else ROSE
            click = f"{text}: {hint}", f"visit {self._outline.numbers[name]}", f'class="{kind}"'
            rows.append(BarRow(text, [figure], [bar], axis or None, click))
        chart = ranked(rows, _TRACK, _WIDTH)
        self.part.add(chart.shapes, chart.height)

    def _moved(self) -> None:
        (moved, whole), own, part = self._answer.moved(), self._outline, self.part
        if moved:
            _heading(part, "Moved most", f"odds · ▴ {self._answer.tick}")
        for name, change in moved[:_MOVED_LISTED]:
            s, node, ask = change.largest, own.nodes[name], f"visit {own.numbers[name]}"
            bars = Bars([*change.after], [*change.before], [*map(factor, change.rises)])
            text = f"{node.label} = {node.states[s]}"
            _gauge(part, bars, s, text, f"Go to {text}", ask, 'class="le-change"')
        part.text("Only the nodes drawn are ranked: the rest need too much memory." * (not whole))


def _points(shift: float) -> str:
    """
    >>> _points(7.04), _points(-0.021)
    ('+7.0', '−0.021')
    """
    return f"{shift:{'+.1f' if abs(shift) >= 0.1 else '+.2g'}}".replace("-", "−", shift < 0)


def _heading(
    part: Drawing, title: str, unit: str = "", links: Sequence[tuple[str, str]] = ()
) -> None:
    """Each of `links` is a word to click, and its action."""
    lines, right = TITLE.wrap(title, _WIDTH - FAINT.width(unit) - 4), float(_WIDTH)
    drawn = shapes.paragraph(lines, 0, 1) + FAINT.svg(unit, right, 8, "end")
    for word, action in reversed(links):
        width = _LINK.width(word)
        drawn += _control(_LINK.svg(word, width, 7, "end"), right, width, word, action)
        right -= width + 10
    part.add(shifted(drawn, (0, 9)), LINE * len(lines) + 14)


def _gauge(part: Drawing, bars: Bars, s: int, text: str, *click: str) -> None:
    lines = PLAIN.wrap(text, part.width - FIGURE - FAINT.width(bars.notes[s] if bars.notes else ""))
    part.add(bars.gauge(s, lines, part.width), LINE * len(lines) + PADDING, *click)


def _control(drawn: str, right: float, width: float, hint: str, ask: str) -> str:
    """A button that only the live explorer's style sheet reveals."""
    hidden = shapes.button(drawn, (width, _CROSS), hint, ask, 'class="le-control" display="none"')
    return shifted(hidden, (right - width, 1))
