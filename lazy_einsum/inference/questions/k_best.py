"""The k most probable explanations, read from the tables of one run (Nilsson, 1998).

Traced backwards, each maximising step chooses states for the variables that it eliminated. Any
other choice loses a known amount, its *regret*, if all later choices are the best. So each
explanation is an earlier one with one more such detour, after the last that it had (Lawler, 1972).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, count, islice
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import MemoryLimitError, OptionError
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.questions.joint import joint_table
from lazy_einsum.inference.questions.most_probable import (
    Explanation,
    explanation,
    most_probable,
    most_probable_question,
    mpe,
)
from lazy_einsum.inference.results.joint import Assignment
from lazy_einsum.model.findings import Findings, Pattern, by_variable
from lazy_einsum.model.lowering import untied
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.memory import ENTRY
from lazy_einsum.planning.program import ALONE, Program, Step
from lazy_einsum.planning.propagation import Propagation
from lazy_einsum.planning.question import Question
from lazy_einsum.planning.slicing import register_variables
from lazy_einsum.run.query import slices, watching
from lazy_einsum.run.runner import Runner
from lazy_einsum.run.underflow import tie_width

# The most explanations, and the most states in all of them together.
MOST, MOST_STATES = 100_000, 50_000_000
# It stands for the log of zero, whose differences would be no numbers.
_NEVER = -1e300
_LOST = -_NEVER / 2  # the regret of an impossible choice is more
# Regrets are kept up to so many bytes, and after that are worked out again when they are needed.
_KEPT_BYTES = 2**26
# A joint of no more entries is quicker to sort than a maximum is to plan.
_FEW_ENTRIES = 4096

# A state for each variable of the network, and then a one.
Configuration = NDArray[np.intp]
# Explanations in order, each with its log-probability.
Ranked = Iterator[tuple[Configuration, float]]


def k_best(
    inference: Inference, k: int, findings: Findings, variables: tuple[int, ...] | None = None
) -> list[Assignment]:
    """The `k` best explanations, from `mpe`'s or `map`'s down. A larger `k` only adds to them."""
    network, observed = inference.network, set(findings[0].observed)
    among = range(len(network.names)) if variables is None else sorted({*variables})
    free = [v for v in among if v not in observed and network.sizes[v] > 1]
    most = min(MOST, MOST_STATES // max(len(free), 1))
    if k > most and math.prod(network.sizes[v] for v in free) > most:
        raise OptionError(f"k may be at most {most:,} for {len(free):,} variables")
    if variables is None:
        best = mpe(inference, findings)
    else:
        best = most_probable(inference, variables, findings)
    if k < 2 or not free:
        return [best][:k]
    names, states, named = network.names, network.states, best.to_dict()
    first, chosen = np.zeros(len(network) + 1, np.intp), np.array(free)
    first[chosen], first[-1] = [states[v].exact[named[names[v]]] for v in free], 1
    first[[*findings[0].observed]] = findings[1]

    def others(ranked: Ranked) -> Iterator[Assignment]:
        last = best.log_probability
        for found, log_probability in ranked:
            if changed := chosen[(found != first)[chosen]].tolist():
                last = min(last, log_probability)
                yield Assignment(named | {names[v]: states[v][found[v]] for v in changed}, last)

    def by_maxima() -> Ranked:
        return _Enumeration(inference, findings, variables).ranked(first)

    def from_joint() -> Ranked:
        table = joint_table(inference, (*free,), findings, logarithms=True)[0]
        return _entries(table + (best.log_probability - table.max()), free, first)

    # As for `map`, either way may be within reach where the other is not.
    few = variables is not None and math.prod(network.sizes[v] for v in free) <= _FEW_ENTRIES
    try:
        ranked = from_joint() if few else by_maxima()
    except MemoryLimitError:
        if variables is None:
            raise
        ranked = by_maxima() if few else from_joint()
    return [best, *islice(others(ranked), min(k, MOST) - 1)]


class _Operands(Question):
    """Another question's maximum. It outputs the logarithms that its choices are made from."""

    def __init__(self, maximum: Question) -> None:
        self.key = "operands", maximum.key
        for method in "relevant_tables", "special_tree", "maximising", "may_slice":
            setattr(self, method, getattr(maximum, method))

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        operands = [r for step in _choosing(propagation.program()) for r in step[1:3]]
        return propagation.program(operands, log_outputs=True, traced=True)


def _choosing(program: Program) -> list[Step]:
    """The steps that choose states, last first. One with a lone operand gets its own result for
    the other, which is the same whatever it chooses."""
    return [
        (out, a, out if b == ALONE else b, op)
        for out, a, b, op in reversed(program.steps)
        if op.maximise and (op.left | op.right) & ~op.scope
    ]


class _Decoder:
    """The choices of all a program's steps, end to end, and where its outputs have their terms."""

    def __init__(self, program: Program) -> None:
        sizes, labels, one = program.network.sizes, program.labelling.labels, len(program.network)
        held, place = register_variables(program), 0
        # For each step: the variables that it chooses, each with its stride among the choices.
        self._chosen: list[dict[int, int]] = []
        self._starts, self._sizes = [0], sizes
        # Sums of states times strides give each step's place in both operands, and its own choice.
        sums: list[list[dict[int, int]]] = [[], [], []]
        moves = [np.empty((2, 0), np.intp)]

        def strides(variables: set[int]) -> tuple[dict[int, int], int]:
            axes = sorted(variables, key=labels.__getitem__, reverse=True)
            *each, entries = accumulate(map(sizes.__getitem__, axes), int.__mul__, initial=1)
            return dict(zip(axes, each, strict=True)), entries

        for out, a, b, _ in _choosing(program):
            (own, choices), operands = strides((held[a] | held[b]) - held[out]), []
            for side, (axes, entries) in enumerate([strides(held[a]), strides(held[b])]):
                operands.append([[axes.pop(v, 0)] for v in own])
                sums[side].append(axes | {one: place})
                place += entries
            move = np.zeros((2, 1, 1), np.intp)
            for v, step in zip(own, np.array(operands).swapaxes(0, 1), strict=True):
                move = (move + (step * np.arange(sizes[v]))[..., None]).reshape(2, 1, -1)
            moves.append(move[:, 0])
            sums[2].append(own | {one: self._starts[-1]})
            self._chosen.append(own)
            self._starts.append(self._starts[-1] + choices)
        every = [each for side in sums for each in side]
        self._variables = np.array([v for each in every for v in each], np.intp)
        self._strides = np.array([stride for each in every for stride in each.values()], np.intp)
        self._firsts = np.array([0, *accumulate(map(len, every))][:-1], np.intp)
        self._moves = np.concatenate(moves, axis=1)
        self._steps = np.arange(len(self._chosen)).repeat(np.diff(self._starts))

    def take(self, states: Configuration, choice: int) -> int:
        """Write a choice into the states. Returns where the choices of the later steps start."""
        step = self._steps.item(choice)
        for v, stride in self._chosen[step].items():
            states[v] = (choice - self._starts[step]) // stride % self._sizes[v]
        return self._starts[step + 1]

    def settle(self, outputs: Floats, states: Configuration, start: int, width: float) -> Floats:
        """Make the choices from `start` on the best, and return the regrets of all the others.

        Every step is looked at in each round, which settles at least the first that is wrong.
        """
        steps, moves = self._steps[start:], self._moves[:, start:]
        while steps.size:
            sums = np.add.reduceat(states.take(self._variables) * self._strides, self._firsts)
            places = sums.reshape(3, -1).take(steps, axis=1)
            operands, taken = outputs.take(places[:2] + moves), places[2] - start
            terms = operands[0] + operands[1]
            regrets: Floats = terms.take(taken) - terms
            if regrets.item(regrets.argmin()) >= -width:
                regrets[taken] = math.inf
                return regrets
            for step in set(steps[regrets < -width].tolist()):
                own = regrets[self._starts[step] - start : self._starts[step + 1] - start]
                self.take(states, self._starts[step] + _least(own, width))
        return np.empty(0)


_decoders: WeakKeyDictionary[Program, _Decoder] = WeakKeyDictionary()


class _Enumeration:
    """One call's search. A program in slices has a best explanation in each, to start from."""

    def __init__(
        self, inference: Inference, findings: Findings, variables: tuple[int, ...] | None
    ) -> None:
        self._offset = inference.normalised(findings, 0.0)
        findings = untied(inference.network, findings)
        if variables is None:
            maximum = explanation(inference, findings[0])
        else:
            maximum = most_probable_question(inference, variables, findings[0])
        self._runner, findings = _route(inference, maximum, findings)
        self._tables, program = inference.tables, self._runner.program
        self._slices = [*slices(program, findings)] if program.cutset else [(findings, 0.0)]
        self._decoder = _decoders.get(program) or _decoders.setdefault(program, _Decoder(program))
        self._room = min(_KEPT_BYTES, inference.backend.limit // 4)
        self._last: tuple[int, Floats] = -1, np.empty(0)

    def ranked(self, near: Configuration) -> Ranked:
        """Every possible explanation. Of the tied best, it starts from one like `near`."""
        totals = [self._run(i) + weight for i, (_, weight) in enumerate(self._slices)]
        self._width, tickets = tie_width(max(totals)), count()
        levels = _Levels(self._width)
        # Each entry is a detour from an explanation of some slice, and the detours after it.
        queue: list[
            tuple[float, int, float, int, Configuration, int, Iterator[tuple[float, int]]]
        ] = []

        def wait(part: int, states: Configuration, detours: Iterator[tuple[float, int]]) -> None:
            for total, choice in islice(detours, 1):
                entry = -levels.of(total), next(tickets), total, part, states, choice, detours
                heapq.heappush(queue, entry)

        for part, total in enumerate(totals):
            wait(part, near, iter([(total, -1)] if total > -math.inf else []))
        while queue:
            _, _, total, part, before, choice, later = heapq.heappop(queue)
            states, (pattern, known, _) = before.copy(), self._slices[part][0]
            if choice < 0:
                states[[*pattern.observed]] = known
            start = 0 if choice < 0 else self._decoder.take(states, choice)
            regrets = self._settle(part, states, start)
            yield states, total + self._offset
            wait(part, before, later)
            wait(part, states, self._detours(part, states, start, total, regrets))

    def _detours(
        self, part: int, states: Configuration, start: int, total: float, regrets: Floats
    ) -> Iterator[tuple[float, int]]:
        """The choices that could follow an explanation's last detour, best first, with totals."""
        kept, taken = self._room > 0, []
        self._room -= regrets.nbytes
        while regrets.size and (regret := regrets.item(i := _least(regrets, self._width))) < _LOST:
            taken.append(i)
            regrets[i] = math.inf
            if not kept:
                del regrets
            yield total - regret, start + i
            if not kept:
                regrets = self._settle(part, states, start)
                regrets[taken] = math.inf

    def _settle(self, part: int, states: Configuration, start: int) -> Floats:
        if self._last[0] != part:
            self._run(part)
        return self._decoder.settle(self._last[1], states, start, self._width)

    def _run(self, part: int) -> float:
        self._last = -1, np.empty(0)  # There may be room for only one slice's outputs.
        with watching(self._runner.program.flops):
            outputs, total = self._runner.run(self._tables, self._slices[part][0])
        self._last = part, np.maximum(outputs, _NEVER, out=outputs)
        return total


def _route(inference: Inference, maximum: Question, findings: Findings) -> tuple[Runner, Findings]:
    """What to run on what: one program for all patterns, where that is far quicker than a plan.

    The choice is the same whatever was asked before, as the order of ties depends on it.
    """
    network, costs, question = inference.network, inference.backend.costs, _Operands(maximum)
    general = isinstance(maximum, Explanation) and not findings[0].intervened and not network.tied
    if general and (tree := inference.trees.own) is not None:
        quick = 10 * costs.propagating(tree.entries) < costs.another_tree(len(tree.order))
        if quick and 32 * ENTRY * tree.entries < inference.backend.limit:
            sizes = network.sizes[: len(network) - len(network.potentials)]
            with suppress(MemoryLimitError):
                query = inference.plans.compiled(
                    question, every := Pattern((), (*range(len(sizes)),))
                )
                if not query.sliced:
                    return query.runners[0], (every, (), _likelihoods(sizes, findings))
    return inference.plans.compiled(question, findings[0]).runners[0], findings


def _likelihoods(sizes: Sequence[int], findings: Findings) -> list[Floats]:
    """A likelihood for each variable, which together say what the findings do."""
    (known, soft), ones = by_variable(findings), {size: np.ones(size) for size in set(sizes)}
    for v, state in known.items():
        soft[v] = np.zeros(sizes[v])
        soft[v][state] = 1.0
    return [soft[v] if v in soft else ones[size] for v, size in enumerate(sizes)]


def _least(regrets: Floats, width: float) -> int:
    """The place of the first that is tied for the least."""
    return int((regrets <= regrets.item(regrets.argmin()) + width).argmax())


class _Levels:
    """Gives one number to log-probabilities that differ only by rounding.

    Executors round differently, and the order of tied explanations must not show which one ran.
    """

    def __init__(self, width: float) -> None:
        self._width, self._known = width, dict[int, float]()

    def of(self, value: float) -> float:
        at = math.floor(value / self._width)
        for near in at, at + 1, at - 1:
            if abs(self._known.get(near, math.inf) - value) <= self._width:
                return self._known[near]
        return self._known.setdefault(at, value)


def _entries(logarithms: Floats, variables: list[int], others: Configuration) -> Ranked:
    """The possible entries of a table over some variables, with ties in the table's order."""
    flat = logarithms.ravel()
    order = np.argsort(-flat)[: np.count_nonzero(flat > -math.inf)]
    levels = np.cumsum(np.diff(flat[order], prepend=flat.max()) < -tie_width(flat.max()))
    for entry in order[np.lexsort((order, levels))]:
        states = others.copy()
        states[variables] = np.unravel_index(entry, logarithms.shape)
        yield states, flat.item(entry)
