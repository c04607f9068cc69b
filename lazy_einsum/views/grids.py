"""Tables: of joint and conditional results, and of a model's nodes, gates, factors and policies."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice, product
from operator import getitem

from lazy_einsum.inference.results.batch import BatchResult
from lazy_einsum.inference.results.joint import Assignment, Conditional, Joint
from lazy_einsum.inference.results.strategy import PolicyTable, Strategy, utility
from lazy_einsum.inference.results.text import counted, probabilities, probability
from lazy_einsum.model.diagram import Decision, Utility
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Vertex
from lazy_einsum.views import markup
from lazy_einsum.views.graph import Drawable
from lazy_einsum.views.markup import abridged, escape, heading, left_out, note, view

ROWS_SHOWN = 64
_COLUMNS_SHOWN = 24
_ROWS_SCROLLED, _TABLES_SHOWN = 512, 16
_ASSIGNED_SHOWN, _ASSIGNED_A_COLUMN = 200, 10

Spell = Callable[[float], str]


@view.register(Joint)
def joint(result: Joint) -> str:
    names = abridged(result.variables) or "no variables"
    title = heading("Joint posterior", f"of {names}, {markup.given(result.evidence)}")
    if not result.variables:
        return title
    spell = partial(probability, below_one=(result._table > 0).sum() > 1)
    return title + _grid(result.variables, result._states, result._table, spell=spell)


@view.register(Assignment)
def assignment(result: Assignment) -> str:
    rows = [cells(pair) for pair in islice(result.items(), _ASSIGNED_SHOWN)]
    height = max(_ASSIGNED_A_COLUMN, math.ceil(len(rows) / 3))
    columns = "".join(
        _table([cells(["variable", "state"], "th")], rows[start : start + height])
        for start in range(0, len(rows), height)
    )
    detail = (
        f"of {counted(len(result), 'variable')}; "
        f"log P(assignment, evidence) = {result.log_probability:.6g}"
    )
    return (
        heading("Most probable states", detail)
        + f'<div class="le-panels">{columns}</div>'
        + left_out(len(result) - len(rows), "variable", "dict() holds them all.")
    )


@view.register(BatchResult)
def batch(result: BatchResult) -> str:
    header, rows = result._head()
    states = result._columns.states
    columns = list(islice(((v, state) for v in states for state in states[v]), len(header) - 2))
    spans = [("", 1), *Counter(v for v, _ in columns).items(), ("", 1)]
    above = "".join(_spanning(*span) for span in spans)
    head = cells(header[:1], "th") + _numbers([*(state for _, state in columns), header[-1]], "th")
    body = [
        cells([number]) + "".join(map(_shaded, values, texts)) + _numbers([total])
        for (number, *texts, total), values in zip(rows, result._flat, strict=False)
    ]
    detail = f"of {counted(len(result), 'variable')} in {counted(len(result._flat), 'case')}"
    return (
        heading("Posteriors", detail)
        + _table([above, head], body)
        + left_out(len(result._flat) - len(rows), "row", "to_frame() holds them all.")
        + "".join(map(note, result._remarks()))
    )


def cells(texts: Iterable[str], tag: str = "td") -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _table(head: Iterable[str], body: Iterable[str]) -> str:
    """Each row is given as the markup of its cells."""
    thead, tbody = ("".join(f"<tr>{row}</tr>" for row in rows) for rows in (head, body))
    return (
        f'<div class="le-scroll"><table><thead>{thead}</thead><tbody>{tbody}</tbody></table></div>'
    )


def listed(names: Sequence[str], rows: Sequence[str], noun: str, most: int) -> str:
    """A table of the first rows, which says how many more there are."""
    rest = left_out(len(rows) - most, noun)
    return _table([cells(names, "th")], rows[:most]) + rest if rows else ""


def _numbers(texts: Sequence[str], tag: str = "td", attributes: str = "") -> str:
    return "".join(f'<{tag} class="le-number"{attributes}>{escape(t)}</{tag}>' for t in texts)


def _shaded(share: float, text: str) -> str:
    """The bluer the larger, and red below zero. The NaN of a bad row gets no colour."""
    colour, opacity = "212,88,124" if share < 0 else "58,130,214", 0.45 * abs(share)
    opacity = 0 if math.isnan(opacity) else opacity
    return _numbers([text], "td", f' style="background-color:rgba({colour},{opacity:.2f})"')


def shades(row: Floats, darkest: float = 1, spell: Spell | None = None) -> str:
    """Without `spell`, the row is a distribution, which is NaN if its condition is impossible."""
    shown = row[:_COLUMNS_SHOWN]
    if spell is None and math.isnan(row[0]):
        return f'<td colspan="{len(shown)}" style="opacity:0.72"><i>impossible</i></td>'
    texts = probabilities(row, len(shown)) if spell is None else map(spell, shown)
    return "".join(map(_shaded, shown / (darkest or 1), texts))


def _spanning(text: str, columns: int) -> str:
    cell = f'<th colspan="{columns}" style="text-align:center">{escape(text)}</th>'
    return cell if columns else ""


def _grid(
    names: Sequence[str],
    states: Sequence[Sequence[str]],
    values: Floats,
    most: int = ROWS_SHOWN,
    spell: Spell | None = None,
    given: int = -1,
) -> str:
    """The states of the first `given` variables are the rows, and those of the others the columns.

    With `spell` the values are any numbers, and without it each row is a distribution.
    """
    darkest = max(values.max(), -values.min()) if spell else 1
    indices = islice(product(*map(range, values.shape[:given])), most)
    rows = [
        cells(map(getitem, states, index)) + shades(values[index].ravel(), darkest, spell)
        for index in indices
    ]
    size = math.prod(values.shape[:given])
    return _by_state(names[:given], abridged(names[given:]), states[given:], rows, size)


def _by_state(
    given: Sequence[str], title: str, states: Sequence[Sequence[str]], rows: list[str], size: int
) -> str:
    """A table with each combination of `states` across. `size` counts its rows, shown or not."""
    columns = [*map(", ".join, islice(product(*states), _COLUMNS_SHOWN))]
    above = _spanning("", len(given)) + _spanning(title, len(columns))
    return (
        _table([above, cells(given, "th") + _numbers(columns, "th")], rows)
        + left_out(size - len(rows), "row")
        + left_out(math.prod(map(len, states)) - len(columns), "column")
    )


@view.register(Conditional)
def conditional(result: Conditional) -> str:
    by = f" by {abridged(result.given)}" * bool(result.given)
    detail = f"of {abridged(result.variables)}{by}, {markup.given(result.evidence)}"
    body = _grid(result._names, result._states, result._table, given=len(result.given))
    return heading("Conditional table", detail) + body


def tables_of(model: Drawable, name: str, strategy: Strategy | None) -> str:
    """What the explorer opens from a card. It scrolls, so there is room for more rows."""
    if isinstance(model, MarkovNetwork):
        return _factors(model, name)
    shown = model[name]
    if isinstance(shown, Decision):
        assert strategy is not None
        return _policy(strategy._table(strategy.policies[name], _ROWS_SCROLLED, total=True))
    return view.dispatch(type(shown))(shown, _ROWS_SCROLLED)


@view.register(Node)
def node(shown: Node, most: int = ROWS_SHOWN) -> str:
    states = [*_parent_states(shown, shown.table.shape[:-1]), shown.states]
    body = _grid([*shown.parents, shown.name], states, shown.table, most)
    return heading(_conditional(shown), shown.title) + body


@view.register(NoisyMax)
def noisy_max(shown: NoisyMax, most: int = ROWS_SHOWN) -> str:
    states = _parent_states(shown, tuple(map(len, shown.effects)))
    effects = (
        cells([parent * (s == 0), state]) + shades(effect[s])
        for parent, own, effect in zip(shown.parents, states, shown.effects, strict=True)
        for s, state in enumerate(own)
    )
    rows = [*islice(effects, most), cells(["leak", ""]) + shades(shown.leak)]
    size = sum(map(len, states)) + 1
    highest = shown.states[0 if shown.descending else -1]
    return (
        heading(_conditional(shown), f"{shown.title}: noisy-MAX" if shown.title else "noisy-MAX")
        + _by_state(["cause", "state"], shown.name, [shown.states], rows, size)
        + note(f"Each row is what one cause gives alone. The state nearest to {highest} prevails.")
    )


@view.register(Decision)
def decision(shown: Decision) -> str:
    known = f", made knowing {abridged(shown.parents)}" if shown.parents else ""
    return heading(shown.title or shown.name, f"a choice of {abridged(shown.states)}{known}")


@view.register(Utility)
def payoffs(shown: Utility, most: int = ROWS_SHOWN) -> str:
    title, values = heading(f"{shown.name}({abridged(shown.parents)})", shown.title), shown.table
    if not shown.parents:
        return title + _table([cells(["utility"], "th")], [_numbers([utility(float(values))])])
    return title + _grid(shown.parents, _parent_states(shown, values.shape), values, most, utility)


@view.register(Strategy)
def strategy(shown: Strategy) -> str:
    policies = list(shown.policies.values())
    tables = "".join(_policy(shown._table(own, ROWS_SHOWN)) for own in policies[:_TABLES_SHOWN])
    return (
        heading("Best strategy", f"with an expected utility of {utility(shown.expected_utility)}")
        + f'<div class="le-panels">{tables}</div>'
        + left_out(len(policies) - _TABLES_SHOWN, "decision", "print() shows them all.")
    )


def _policy(policy: PolicyTable) -> str:
    given, (*names, last) = policy.given, policy.header or [""]
    choices = names[given:][:_COLUMNS_SHOWN]
    best = f' style="font-weight:bold;color:{markup.BLUE}"'
    rows = [
        cells(row[:given])
        + "".join(
            _numbers([cell], "td", best * (choice == row[-1]))
            for choice, cell in zip(choices, row[given:], strict=False)
        )
        + cells(row[-1:])
        for row in policy.rows
    ]
    head = cells(names[:given], "th") + _numbers(choices, "th") + cells([last], "th")
    return (
        f'<div><div class="le-heading">{escape(policy.caption)}</div>'
        + (_table([head], rows) if rows else "")
        + left_out(policy.omitted, "row")
        + left_out(len(names) - given - len(choices), "column")
        + "</div>"
    )


def _factors(net: MarkovNetwork, name: str) -> str:
    own = [(names, values) for names, values in net.factors if name in names]
    parts = [
        heading(f"ψ({abridged(names)})")
        + _grid(names, [net.variables[v] for v in names], values, spell=utility)
        for names, values in own[:_TABLES_SHOWN]
    ]
    title = note(f"{name} is in {counted(len(own), 'factor')}.")
    return title + "".join(parts) + left_out(len(own) - len(parts), "factor")


def _conditional(shown: Node) -> str:
    return f"P({shown.name} | {abridged(shown.parents)})" if shown.parents else f"P({shown.name})"


def _parent_states(shown: Vertex, counts: tuple[int, ...]) -> tuple[tuple[str, ...], ...]:
    # Outside a network, a node does not know what its parents' states are called.
    return shown._parent_states or tuple(
        tuple(f"state {i + 1}" for i in range(count)) for count in counts
    )
