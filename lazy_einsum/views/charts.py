"""Charts: cards for distributions, rows of bars for rankings, and plots of learning and of time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from math import log10
from typing import NamedTuple

import numpy as np

from lazy_einsum._util.errors import MemoryLimitError, ModelError
from lazy_einsum.inference.questions.information import log_odds_ratio
from lazy_einsum.inference.results import Ranking
from lazy_einsum.inference.results.fit import Fit
from lazy_einsum.inference.results.posterior import Distribution, Posterior
from lazy_einsum.inference.results.sensitivity import Sensitivity
from lazy_einsum.inference.results.text import counted, probability
from lazy_einsum.inference.sequences.smoothing import Smoothed
from lazy_einsum.learning.ensemble import Spread
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import States
from lazy_einsum.views import markup, shapes
from lazy_einsum.views.graph import Bars, Card, Sketch
from lazy_einsum.views.markup import AMBER, BLUE, ROSE, abridged, heading, left_out, note, view
from lazy_einsum.views.shapes import FAINT, LINE, MARGIN, PLAIN, Drawing, line, paragraph, shifted

NOTICEABLE = math.log(1.01)
_NEAR_CERTAIN = 0.9
_CARDS_SHOWN, _CARDS_IN_ORDER, _STATES_SHOWN, _CARD_WIDTH = 120, 12, 24, 170
_ENTRIES_SHOWN, _ROWS_SHOWN = 15, 40
_LABEL, _TRACK, _GAP = 380, 300, 8
_LINEAR_RANGE = 1000  # Estimates whose slopes are further apart are drawn on a logarithmic scale.
_WIDTH, _HEIGHT, _KEY = 640, 130, 200
_TARGETS_SHOWN, _SEQUENCES_SHOWN, _RUNS = 8, 8, 320
_BANDS = BLUE, AMBER, *shapes.PALETTE[1:3], *shapes.PALETTE[4:]
_TORNADO = (
    "Each bar shows how fast the probability falls (to the left) or rises as that entry is raised "
    "(blue) or lowered (amber) a little, with the rest of its row in proportion."
)
_IMPACT = (
    "Each figure is the probability without that finding. Its bar runs from there to the line, "
    "which has all the findings: blue if the finding raises the probability, and red if it lowers."
)


class Change:
    """How far a distribution has moved. It is judged by the odds, so that rare states count.

    `rises` has the log of the factor by which each state's odds grew, and `size` is the largest.
    """

    def __init__(self, before: Floats, after: Floats) -> None:
        self.before, self.after = before, after
        rises = [log_odds_ratio(before, after, s) for s in range(len(after))]
        self.rises = np.round(rises, 9)  # so that rounding breaks no ties
        self.size = float(abs(self.rises).max())
        self.noticeable = self.size >= NOTICEABLE

    @property
    def rank(self) -> tuple[float, float]:
        """A key that sorts the largest first, and infinite ones by the probability that moved."""
        return -self.size, -round(float(abs(self.after - self.before).sum()), 12)

    @property
    def largest(self) -> int:
        """The state whose odds changed most. Of several, it is the leading one."""
        s = self.leading
        return s if abs(self.rises[s]) == self.size else int(abs(self.rises).argmax())

    @property
    def leading(self) -> int:
        """The state that rose most, or with no change the likeliest.

        One that was nearly certain says little. It gives way to the one that fell most, or with no
        change to the next likeliest.
        """
        if not self.noticeable:
            likeliest = int(self.after.argmax())
            others = np.where(np.arange(len(self.after)) == likeliest, 0, self.after)
            telling = self.after[likeliest] < _NEAR_CERTAIN or not others.any()
            return likeliest if telling else int(others.argmax())
        s = int(np.lexsort((-self.after, -self.rises))[0])
        telling = self.before[s] < _NEAR_CERTAIN and self.rises[s] >= NOTICEABLE
        return s if telling else int(np.lexsort((-self.before, self.rises))[0])


def factor(logarithm: float) -> str:
    """A factor, from its log, to three digits.

    >>> [factor(x) for x in (math.log(400_123), math.log(0.25), 2000.0, math.inf, -math.inf)]
    ['×400,000', '÷4', '×3.88e+868', '×∞', '×0']
    """
    if math.isinf(logarithm):
        return "×∞" if logarithm > 0 else "×0"
    size = Decimal(f"{Decimal(abs(logarithm)).exp():.2e}")
    sign = "÷" if logarithm < 0 else "×"
    return f"{sign}{float(size):,g}" if size < 10**6 else f"{sign}{size:.2e}"


@view.register(Posterior)
def posterior(result: Posterior) -> str:
    marks, names = result._marks(), list(result)
    known = f"given evidence on {abridged(list(marks))}" if marks else "with no evidence"
    priors, legend = _priors(result) if marks else {}, "A tick marks the prior."
    if priors and len(names) > _CARDS_IN_ORDER:
        names.sort(
            key=lambda n: (1, 0) if n in marks else Change(priors[n], result[n]._values).rank
        )
        legend += " The variables whose odds moved most come first, and the findings last."
    cards = "".join(_card(result[n], marks.get(n, ""), priors.get(n)) for n in names[:_CARDS_SHOWN])
    return (
        heading("Posterior", f"of {counted(len(result), 'variable')}, {known}")
        + cards
        + note(legend) * bool(priors)
        + left_out(len(result) - _CARDS_SHOWN, "variable", "to_frame() holds them all.")
    )


@view.register(Distribution)
def _card(result: Distribution, mark: str = "", prior: Floats | None = None) -> str:
    name, values = result._variable, result._values
    shown = sorted((-values).argsort(kind="stable")[:_STATES_SHOWN].tolist())
    # The mean of a known state is not the measurement that may have been given.
    summary = mark if mark in ("observed", "intervened") else spread(result) or mark
    bars = Bars([*values[shown]], () if prior is None else [*prior[shown]], (), summary, mark)
    node = Sketch(name, states=States(result._states[s] for s in shown))
    card = Card(node, bool(summary), _CARD_WIDTH)
    drawn = Drawing(card.size[0] + 10, shifted(card.svg(bars), (1, 5)), card.size[1] + 8).html(name)
    rest = left_out(len(values) - len(shown), "less likely state")
    return f'<div style="display:inline-block;vertical-align:top">{drawn}{rest}</div>'


def spread(result: Distribution) -> str:
    """The mean ± the standard deviation, or nothing if the states are not numbers."""
    try:
        mean, deviation = result.mean(), result.std()
    except ModelError:
        return ""
    if not deviation:
        return f"{mean:.6g} ± 0"
    # The mean has three digits, or more where the deviation needs them. Rounding is not shown.
    mean = 0.0 if abs(mean) < 1e-9 * deviation else mean
    orders = log10(max(abs(mean), deviation)) - log10(deviation)
    return f"{_rounded(mean, min(3 + int(orders), 6))} ± {_rounded(deviation, 3)}"


def _rounded(number: float, digits: int) -> str:
    """
    >>> _rounded(12345.6, 3), _rounded(0.012345, 3), _rounded(2.5e9, 3)
    ('12,300', '0.0123', '2.5e+09')
    """
    return f"{float(f'{number:.{digits}g}'):,g}"


def _priors(result: Posterior) -> dict[str, Floats]:
    # Findings can make a question easy that is out of reach without them.
    with suppress(MemoryLimitError):
        if result._prior is not None:
            flat = result._prior()
            return {name: flat[span] for name, span in result._columns.spans.items()}
    return {}


class BarRow(NamedTuple):
    """A label, then bars and a `mark` on a track from 0 to 1, and then figures."""

    label: str
    figures: Sequence[str]
    bars: Sequence[tuple[float, float, str]] = ()
    mark: float | None = None
    click: Sequence[str] = ()  # as for `Drawing.add`


def ranked(rows: Sequence[BarRow], track: float, width: float = 0) -> Drawing:
    """The rows, as wide as given, or else as they need."""
    columns = zip(*(row.figures for row in rows), strict=True)
    figures = [max(map(PLAIN.width, column)) + _GAP for column in columns]
    widest = min(max((PLAIN.width(row.label) for row in rows), default=0), _LABEL) + 2 * _GAP
    left = width - track - sum(figures) if width else widest
    chart = Drawing(left + track + sum(figures))
    for row in rows:
        lines = PLAIN.wrap(row.label, left - _GAP)
        drawn, height = paragraph(lines, 0, 2, room=left - _GAP), LINE * len(lines) + 4
        for start, end, colour in row.bars:
            corner = left + track * min(start, end), height / 2 - 5
            size = max(track * abs(end - start), start != end), 10
            drawn += shapes.rectangle(corner, size, f'class="le-bar" fill="{colour}"', 1)
        if row.mark is not None:
            corner = left + track * row.mark - 0.5, 0
            drawn += shapes.rectangle(corner, (1, height), 'opacity=".5"', 0)
        for i, figure in enumerate(row.figures):
            drawn += PLAIN.svg(figure, chart.width - sum(figures[i + 1 :]), height / 2, "end")
        chart.add(drawn, height, *row.click)
    return chart


def _chart(rows: Sequence[BarRow], description: str) -> str:
    chart = ranked(rows, _TRACK)
    chart.width += MARGIN
    return chart.html(description) if rows else ""


def bits(amount: float) -> str:
    """
    >>> bits(0.2081), bits(4.217e-7), bits(0.0)
    ('0.208', '4.22e-07', '0')
    """
    return f"{amount:.3f}" if amount >= 0.01 else f"{amount:.3g}"


@view.register(Ranking)
def _ranking(result: Ranking) -> str:
    now, rows = result.baseline, []
    most = max((own for own in [now or 0, *result.values()] if own > 0), default=1)
    for key, own in [*result.items()][:_ROWS_SHOWN]:
        if now is None:
            label = key if isinstance(key, str) else " → ".join(key)
            rows.append(BarRow(label, [bits(own)], [(0, own / most, BLUE)], 0))
        elif math.isnan(own):
            rows.append(BarRow(f"without {key}", ["impossible"], (), now / most))
        else:
            bar = own / most, now / most, BLUE if own < now else ROSE
            rows.append(BarRow(f"without {key}", [probability(own)], [bar], now / most))
    if now is not None:
        title, detail = "Impact", f"on P({result.subject}) = {probability(now)}"
    elif result.subject:
        title, detail = "Mutual information", f"with {result.subject}, in bits"
    else:
        title, detail = "Arc strengths", "in bits"
    return (
        heading(title, f"{detail}, {markup.given(result.evidence)}")
        + _chart(rows, "ranked bars")
        + note(_IMPACT * (now is not None))
        + left_out(len(result) - len(rows), "row", "dict() holds them all.")
    )


@view.register(Spread)
def _interval(result: Spread) -> str:
    rows = [BarRow("", ["median", "low", "high"])]
    for state, (low, high) in [*result.items()][:_ROWS_SHOWN]:
        median, bars = result.medians[state], [(0, 1, "#8883"), (low, high, BLUE)]
        rows.append(BarRow(state, [*map(probability, (median, low, high))], bars, median))
    detail = f"with the median and the {result.level * 100:g}% interval of each probability"
    rest = left_out(len(result) - _ROWS_SHOWN, "state")
    return heading(result.variable, detail) + _chart(rows, "intervals from 0 to 1") + rest


@view.register(Sensitivity)
def _tornado(result: Sensitivity) -> str:
    entries = result._steepest(_ENTRIES_SHOWN)
    finite = [entry for entry in entries if math.isfinite(entry.slope)]
    # Estimates set the scale, since a gate's zeros and ones would dwarf them.
    slopes = [abs(own.slope) for own in [e for e in finite if e.estimated] or finite] or [1.0]
    steepest, least = max(slopes), min(slopes)
    logarithmic = steepest / _LINEAR_RANGE > least
    rows = [BarRow("entry", ["", "value", "derivative"])]
    for entry in entries:
        size = min(abs(entry.slope), steepest)
        share = size / steepest
        if logarithmic:  # from a tenth of the least
            share = (log10(size) - log10(least) + 1) / (log10(steepest) - log10(least) + 1)
        reach = math.copysign(share / 2, entry.slope)
        # An entry of zero cannot be lowered, nor one of one raised, so those have one bar.
        bars = [(0.5, 0.5 + reach, BLUE)] * (entry.value < 1)
        bars += [(0.5, 0.5 - reach, AMBER)] * (entry.value > 0)
        cut = "»" * (abs(entry.slope) > steepest * (1 + 1e-9))
        rows.append(BarRow(entry.label, [cut, entry.figure, f"{entry.slope:+.3g}"], bars, 0.5))
    legend = _TORNADO + " The scale is logarithmic." * logarithmic
    if any(row.figures[0] for row in rows):
        legend += " » marks a bar that is cut short: its entry is a zero or a one."
    return (
        heading("Sensitivity", f"of {result._title()}")
        + (_chart(rows, "a tornado chart") + note(legend) if entries else "")
        + "".join(map(note, result._remarks(bool(entries))))
    )


@view.register(Fit)
def _fit(result: Fit) -> str:
    curve, chart = [*result.log_likelihoods, result.log_likelihood], ""
    if len(curve) > 2 and math.isfinite(low := min(curve)) and (high := max(curve)) > low:
        points = _points(np.linspace(0, 1, len(curve)), (np.array(curve) - low) / (high - low))
        drawn = f'<polyline points="{points}" fill="none" stroke="{BLUE}" stroke-width="2"/>'
        across = "0", "iterations", f"{len(curve) - 1:,}"
        chart = _plot(drawn, across, f"{low:,.2f}", f"{high:,.2f}", "log-likelihood", Drawing(0))
    advice = "The tables were still changing; raise max_iterations." * (not result.converged)
    parameters = counted(result.parameters, "free parameter")
    return heading("Fit", f"of {parameters} {result._summary()}") + chart + note(advice)


@view.register(Smoothed)
def _over_time(result: Smoothed) -> str:
    sequence, total = result._sequence, int(result._sequence.max(initial=-1)) + 1
    rows = np.flatnonzero(sequence < _SEQUENCES_SHOWN)
    rows = rows[sequence[rows].argsort(kind="stable")]
    firsts = np.flatnonzero(np.diff(sequence[rows], prepend=-1))
    run = math.ceil(len(rows) / _RUNS) or 1
    ends = np.union1d(np.arange(0, len(rows), run), [*firsts, len(rows)]).astype(int)
    xs, plots = ends.repeat(2)[1:-1] / max(len(rows), 1), []
    for name in [*result][: _TARGETS_SHOWN * bool(total)]:
        sums = np.add.reduceat(np.nan_to_num(result[name][rows]), ends[:-1])
        likeliest = sorted((-sums.sum(axis=0)).argsort()[: len(_BANDS)])
        states, drawn, below, key = result._columns.states[name], "", 0 * xs, Drawing(_KEY)
        for s, colour in zip(likeliest, _BANDS, strict=False):
            above = below + (sums[:, s] / np.diff(ends)).repeat(2)
            outline = _points([*xs, *xs[::-1]], [*above, *below[::-1]])
            drawn += f'<polygon points="{outline}" fill="{colour}" opacity=".75"/>'
            below = above
            key.text(f"■ {states[s]}", shapes.Style(12, f' fill="{colour}"'))
        for x in firsts[1:] / len(rows) * _WIDTH:
            drawn += shapes.rectangle((x, -4), (2, _HEIGHT + 8), "", 0)
        labels = rows[[0, -1]] if result._index is None else result._index[rows[[0, -1]]]
        across = str(labels[0]), "row", str(labels[1])
        plots.append(_plot(drawn, across, "0", "1", name, key))
        plots.append(left_out(len(states) - len(_BANDS), "less likely state"))
    detail = f"of {counted(len(sequence), 'step')} in {counted(total, 'sequence')}"
    legend = "Each band is as thick as its state's probability"
    legend += f", averaged over {run:,} steps." if run > 1 else "."
    return (
        heading("Posteriors over time", detail)
        + "".join(plots)
        + note(legend + " Lines part the sequences." * (total > 1))
        + left_out(total - _SEQUENCES_SHOWN, "sequence", "to_frame() holds them all.")
        + left_out(len(result) - _TARGETS_SHOWN, "target", "to_frame() holds them all.")
    )


def _points(xs: Iterable[float], ys: Iterable[float]) -> str:
    shares = zip(xs, ys, strict=True)
    return " ".join(f"{_WIDTH * x:.1f},{_HEIGHT * (1 - y):.1f}" for x, y in shares)


def _plot(drawn: str, across: Sequence[str], low: str, high: str, title: str, key: Drawing) -> str:
    """Axes around a drawing, with three words across, and a key beside it."""
    left, height = MARGIN + max(map(FAINT.width, (low, high))) + _GAP, max(_HEIGHT, key.height)
    drawn += line([(0, 0), (0, _HEIGHT)]) + line([(0, _HEIGHT), (_WIDTH, _HEIGHT)])
    drawn += FAINT.svg(high, -_GAP, 0, "end") + FAINT.svg(low, -_GAP, _HEIGHT, "end")
    for x, anchor, word in zip((0, _WIDTH / 2, _WIDTH), ("", "middle", "end"), across, strict=True):
        drawn += FAINT.svg(word, x, _HEIGHT + 12, anchor)
    drawn += shapes.TITLE.svg(title, 0, -14) + shifted(key.shapes, (_WIDTH + _GAP, 0))
    width = left + _WIDTH + _GAP + key.width
    return Drawing(width, shifted(drawn, (left, 24)), height + 50).html(f"a plot of {title}")
