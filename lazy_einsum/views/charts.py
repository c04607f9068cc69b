"""Charts: rows of bars for rankings, intervals and tornadoes, and plots of learning and of time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from math import log10
from typing import NamedTuple

import numpy as np

from lazy_einsum.inference.results import Ranking
from lazy_einsum.inference.results.fit import Fit
from lazy_einsum.inference.results.sensitivity import Sensitivity
from lazy_einsum.inference.results.text import probability
from lazy_einsum.inference.sequences.smoothing import Smoothed
from lazy_einsum.learning.ensemble import Spread
from lazy_einsum.views import markup, shapes
from lazy_einsum.views.markup import AMBER, BLUE, ROSE, counted, heading, left_out, note, view
from lazy_einsum.views.shapes import FAINT, LINE, MARGIN, PLAIN, Stack, line, paragraph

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


class BarRow(NamedTuple):
    """A label, then bars and a `mark` on a track from 0 to 1, and then figures."""

    label: str
    figures: Sequence[str]
    bars: Sequence[tuple[float, float, str]] = ()
    mark: float | None = None


def ranked(rows: Sequence[BarRow], track: float, width: float = 0) -> tuple[list[Stack], float]:
    """The drawing of each row, and their width: as given, or else as much as they need."""
    columns = zip(*(row.figures for row in rows), strict=True)
    figures = [max(map(PLAIN.width, column)) + _GAP for column in columns]
    widest = min(max((PLAIN.width(row.label) for row in rows), default=0), _LABEL) + 2 * _GAP
    left, drawn = width - track - sum(figures) if width else widest, []
    width = left + track + sum(figures)
    for row in rows:
        lines = PLAIN.wrap(row.label, left - _GAP)
        height = LINE * len(lines) + 4
        parts = [paragraph(lines, 0, 2, room=left - _GAP)]
        for start, end, colour in row.bars:
            corner = left + track * min(start, end), height / 2 - 5
            size = max(track * abs(end - start), start != end), 10
            parts.append(shapes.rectangle(corner, size, f'class="le-bar" fill="{colour}"', 1))
        if row.mark is not None:
            corner = left + track * row.mark - 0.5, 0
            parts.append(shapes.rectangle(corner, (1, height), 'opacity=".5"', 0))
        for i, figure in enumerate(row.figures):
            parts.append(PLAIN.svg(figure, width - sum(figures[i + 1 :]), height / 2, "end"))
        drawn.append(Stack(width, "".join(parts), height))
    return drawn, width


def _chart(rows: Sequence[BarRow], description: str) -> str:
    drawn, width = ranked(rows, _TRACK)
    chart = Stack(width + MARGIN)
    for row in drawn:
        chart.add(row.shapes, row.height)
    return markup.picture(chart.shapes, chart.width, chart.height, description) if rows else ""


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
        chart = _plot(drawn, across, f"{low:,.2f}", f"{high:,.2f}", "log-likelihood", Stack(0))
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
        states, drawn, below, key = result._columns.states[name], "", 0 * xs, Stack(_KEY)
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


def _plot(drawn: str, across: Sequence[str], low: str, high: str, title: str, key: Stack) -> str:
    """Axes around a drawing, with three words across, and a key beside it."""
    left, height = MARGIN + max(map(FAINT.width, (low, high))) + _GAP, max(_HEIGHT, key.height)
    drawn += line([(0, 0), (0, _HEIGHT)]) + line([(0, _HEIGHT), (_WIDTH, _HEIGHT)])
    drawn += FAINT.svg(high, -_GAP, 0, "end") + FAINT.svg(low, -_GAP, _HEIGHT, "end")
    for x, anchor, word in zip((0, _WIDTH / 2, _WIDTH), ("", "middle", "end"), across, strict=True):
        drawn += FAINT.svg(word, x, _HEIGHT + 12, anchor)
    drawn += shapes.TITLE.svg(title, 0, -14) + shapes.shifted(key.shapes, (_WIDTH + _GAP, 0))
    size = left + _WIDTH + _GAP + key.width, height + 50
    return markup.picture(shapes.shifted(drawn, (left, 24)), *size, f"a plot of {title}")
