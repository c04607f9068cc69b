"""What a query would do: it is planned with a journal kept, which is read back as a `Report`.

Factors are named in the paper's notation, whose signs are listed in `docs/exploring.md`.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, groupby

from opt_einsum import get_symbol

from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.results import Abridged, text
from lazy_einsum.model.findings import Findings, Pattern, by_variable
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.lowering import untied
from lazy_einsum.planning import memory
from lazy_einsum.planning.compile import compile_query
from lazy_einsum.planning.expressions import Expression
from lazy_einsum.planning.junction_tree import JunctionTree
from lazy_einsum.planning.messages import CONSTANTS, JOINED
from lazy_einsum.planning.program import labels_of
from lazy_einsum.planning.propagation import ANSWER, Dispatch
from lazy_einsum.planning.pruning import ancestral_set
from lazy_einsum.planning.slicing import Plan

REASONS = BARREN, UNITY, SEPARATED = "barren", "unity", "d-separated"


@dataclass(frozen=True)
class Contraction:
    """One einsum expression: a product of factors, with some variables summed out.

    `formula` is it in the paper's notation, such as `P(C) = Σ_B P*(B) P(C|B)`. `equation` and
    `path` are it as `opt_einsum.contract` takes them. `flops` counts its multiply-adds, without
    the steps that an earlier expression has done already. `variables` names all that its factors
    hold, and `eliminated` those that it sums out.
    """

    formula: str
    equation: str
    path: list[tuple[int, ...]]
    flops: int
    variables: frozenset[str]
    eliminated: frozenset[str]
    _parts: tuple[str, str, str]  # the formula up to its Σ, the subscript, and the rest

    def __repr__(self) -> str:
        cost = f"{self.flops:,} multiply-adds" if self.flops else "done already"
        return f"{self.formula}    [{self.equation}, path {self.path}, {cost}]"


@dataclass(frozen=True)
class Message:
    """What one clique sends to another.

    `source` and `target` are the variables of the two cliques. A read-out has no `target`: it
    sends to the answer. `factors` names what is sent, and `contractions` are the sums that make
    it. `pruned` maps each factor that was left out to the reason: `"barren"`, `"unity"` or
    `"d-separated"`. `cached` says whether the message had been planned before.
    """

    source: frozenset[str]
    target: frozenset[str] | None
    factors: tuple[str, ...]
    pruned: Mapping[str, str]
    contractions: tuple[Contraction, ...]
    cached: bool
    _edge: tuple[int, int | None]  # the positions of both cliques in the tree, as two may be equal
    _tree: int  # the position of that tree in the report's `trees`

    def __repr__(self) -> str:
        target = "answer" if self.target is None else _clique_name(self.target)
        sent = ", ".join(self.factors) or "nothing"
        lines = [f"{_clique_name(self.source)} → {target}: {sent}{'  (cached)' * self.cached}"]
        lines += map(repr, self.contractions)
        lines += [f"{why}: {', '.join(factors)}" for why, factors in pruned([self]).items()]
        return "\n    ".join(map(text.printable, lines))


def pruned(messages: Iterable[Message]) -> dict[str, list[str]]:
    """The factors that any of the messages left out, by reason."""
    pairs = dict.fromkeys(pair for message in messages for pair in message.pruned.items())
    found = {reason: [factor for factor, why in pairs if why == reason] for reason in REASONS}
    return {reason: factors for reason, factors in found.items() if factors}


@dataclass(frozen=True, repr=False)
class Report(Abridged):
    """The plan of a query, as `Engine.explain` gives it.

    `trees` are the junction trees that the query is planned in: the engine's own, or one or more
    smaller ones over only the variables that the question needs. `messages` pass between their
    cliques, in order, and `readouts` take the answers from them. `flops` counts the multiply-adds,
    `peak_bytes` is the most memory in use at once, and `cached` says whether the engine already
    holds this plan.

    A plan that is too large for memory runs once for each state of the variables `sliced`. The
    report then shows one such run, and `flops` counts them all. `print` shows every message.

    Once the engine has a general program, the compiled loop prunes that for a new pattern in place
    of this plan. `general` then maps `"steps"` and `"multiply-adds"` to how many that program has
    and how many the pattern leaves. Otherwise it is empty.
    """

    messages: tuple[Message, ...]
    readouts: tuple[Message, ...]
    flops: int
    peak_bytes: int
    cached: bool
    sliced: tuple[str, ...]
    general: Mapping[str, tuple[int, int]]
    trees: tuple[JunctionTree, ...]
    _limit: int

    def _by_tree(self) -> list[list[Message]]:
        """Each tree's messages, and then its read-outs."""
        groups: list[list[Message]] = [[] for _ in self.trees]
        for message in self.messages + self.readouts:
            groups[message._tree].append(message)
        return groups

    def _caption(self, position: int) -> tuple[str, str]:
        tree, title = self.trees[position], f"Tree {position + 1:,} of {len(self.trees):,}"
        cliques = text.counted(len(tree.cliques), "clique")
        return title, f"{cliques}, {tree.max_size:,} entries in the largest"

    def _summary(self) -> str:
        where = f" in {len(self.trees):,} trees" * (len(self.trees) > 1)
        summary = (
            f"{len(self.messages):,} messages{where}, {self.flops:,} multiply-adds, "
            f"{memory.in_units(self.peak_bytes)} at the peak; the plan was "
            f"{'cached' if self.cached else 'not cached'}"
        )
        if self.sliced:
            summary += f"; it runs once for each state of {', '.join(self.sliced)}"
        if self.general:
            left = (f"{some:,} of {whole:,} {k}" for k, (whole, some) in self.general.items())
            summary += f"; pruning the general program leaves {' and '.join(left)}"
        if self.peak_bytes > self._limit:
            summary += f"; it would be refused, as memory_limit is {memory.in_units(self._limit)}"
        return text.printable(summary)

    def _text(self, most: int | None) -> str:
        every = [message for group in self._by_tree() for message in group]
        lines = [self._summary()]
        for position, group in groupby(every[:most], lambda message: message._tree):
            caption = [": ".join(self._caption(position))] * (len(self.trees) > 1)
            lines += ["", *caption, *map(repr, group)]
        if rest := len(every) - len(every[:most]):
            lines.append(f"... and {rest:,} more; print() shows them all")
        return "\n".join(lines)


def _clique_name(names: Iterable[str]) -> str:
    """
    >>> _clique_name({"F", "A", "B"}), _clique_name({"tub", "asia"})
    ('ABF', '{asia,tub}')
    """
    ordered = sorted(names)
    short = ordered and all(len(name) == 1 for name in ordered)
    return "".join(ordered) if short else f"{{{','.join(ordered)}}}"


class Notation:
    """Names factors as the paper does. `states` lacks the variables that slices loop over."""

    def __init__(
        self, network: IndexedNetwork, pattern: Pattern, states: Mapping[int, int]
    ) -> None:
        self._network, self._states = network, states
        self._observed = set(pattern.observed)
        self._names = {
            register: f"L({network.every_name[v]})"
            for register, v in enumerate(pattern.soft_evidence, len(network))
        }
        self._serial = count(1)

    def name(self, register: int) -> str:
        """The name of a table, of a likelihood, or of a result that `define` has named."""
        if register not in self._names:
            self._names[register] = self._table(register)
        return self._names[register]

    def define(self, register: int, scope: Collection[int], heads: Collection[int]) -> None:
        if register in self._names:
            return
        if heads:
            tails = self._list([v for v in scope if v not in heads])
            self._names[register] = f"P({self._list(heads)}{'|' * bool(tails)}{tails})"
        else:
            self._names[register] = f"φ{next(self._serial)}({self._list(scope)})"

    def formula(
        self, result: int, operands: Sequence[int], eliminated: Collection[int]
    ) -> tuple[str, tuple[str, str, str]]:
        """As plain text, and in three parts, of which the middle one is the subscript of its Σ."""
        made, summed = f"{self.name(result)} = ", self._list(eliminated)
        product = " ".join(map(self.name, operands))
        if not eliminated:
            return made + product, (made + product, "", "")
        braced = f"{{{summed}}}" if len(eliminated) > 1 else summed
        return f"{made}Σ_{braced} {product}", (f"{made}Σ", summed, f" {product}")

    def equation(self, scopes: Sequence[Sequence[int]], result: Sequence[int]) -> str:
        """The einsum equation, with each variable's initial where that letter is still free."""
        letters: dict[int, str] = {}
        spare = map(get_symbol, count())
        for v in sorted({v for scope in scopes for v in scope}):
            letter = self._network.every_name[v][:1]
            while not (letter.isascii() and letter.isalpha()) or letter in letters.values():
                letter = next(spare)
                if not letter.isascii():
                    break
            letters[v] = letter
        *inputs, output = ["".join(letters[v] for v in scope) for scope in (*scopes, result)]
        return f"{','.join(inputs)}->{output}"

    def _table(self, v: int) -> str:
        network = self._network
        head = network.every_name[v]
        if v in self._observed:
            head += f"={network.states[v][self._states[v]] if v in self._states else '·'}"
        tails = [network.every_name[u] for u in network.parents[v] if u not in self._observed]
        star = "*" * (len(tails) < len(network.parents[v]))
        if not (letter := network.letters[v]):
            return f"{head}{star}({','.join(tails)})"
        return f"{letter}{star}({head}{'|' * bool(tails)}{','.join(tails)})"

    def _list(self, variables: Collection[int]) -> str:
        return ",".join(self._network.every_name[v] for v in sorted(variables))


@dataclass
class _Draft:
    factors: list[str] = field(default_factory=list)
    pruned: dict[str, str] = field(default_factory=dict)
    contractions: list[Contraction] = field(default_factory=list)
    cached: bool = True


class JournalReader:
    """Reads a journal into messages. `not_barren` has the tables that the question needs at all.

    Relays are the planner's own business. What they compute is shown with the first message that
    needs it, and what they prune with every message that passes through them.
    """

    def __init__(
        self, plan: Plan, tree: JunctionTree, notation: Notation, not_barren: Container[int]
    ) -> None:
        self._rooted = rooted = plan.task.tree
        self._journal = plan.journal or []
        self._tree, self._notation = tree, notation
        self._steps = {step[0]: step for step in plan.program.steps}
        self._uncounted = set(self._steps)
        # Results that no message has shown yet: the clique, the operands and the expression.
        self._unshown: dict[int, tuple[int, list[int], Expression]] = {}
        self._constants: dict[int, list[int]] = {}
        self._relayed: dict[int, dict[int, _Draft]] = {}
        used = {register for dispatch in self._journal for register in dispatch.registers}
        self._left_out: dict[int, dict[str, str]] = {}
        for v in rooted.network.nontrivial:
            if v not in used and v in rooted.homes and v not in plan.program.pattern.intervened:
                reason = SEPARATED if v in not_barren else BARREN
                self._left_out.setdefault(rooted.homes[v], {})[notation.name(v)] = reason

    def messages(self, cached: bool, tree: int) -> list[Message]:
        origin, cliques = self._rooted.origin, self._tree.cliques
        drafts: dict[tuple[int, int | None], _Draft] = {}
        for dispatch in sorted(self._journal, key=lambda dispatch: dispatch.target == ANSWER):
            source = origin[dispatch.source]
            target = None if dispatch.target == ANSWER else origin[dispatch.target]
            self._define(dispatch)
            if source == target:
                draft = _Draft()
                self._relayed.setdefault(dispatch.target, {})[dispatch.source] = draft
            elif dispatch.factors or not dispatch.mode & CONSTANTS:
                draft = drafts.setdefault((source, target), _Draft())
                self._show(dispatch, draft)
            else:
                continue  # A check for zeros passes here with nothing to say.
            self._prune(dispatch, draft)
        return [
            Message(
                source=cliques[source],
                target=None if target is None else cliques[target],
                factors=tuple(draft.factors),
                pruned=draft.pruned,
                contractions=tuple(draft.contractions),
                cached=cached or draft.cached,
                _edge=(source, target),
                _tree=tree,
            )
            for (source, target), draft in drafts.items()
        ]

    def _variables(self, clique: int, mask: int) -> list[int]:
        by_label = {self._rooted.labels[v]: v for v in self._rooted.members[clique]}
        return [by_label[label] for label in labels_of(mask)]

    def _define(self, dispatch: Dispatch) -> None:
        message, registers, clique = dispatch.message, dispatch.registers, dispatch.source
        constants = self._constants.setdefault(self._rooted.origin[clique], [])
        constants += [registers[i] for i in message.constants]
        heads = {i: factor[1] for i, factor in zip(message.sent, message.factors, strict=True)}
        for i, (operands, expression) in enumerate(dispatch.taken, len(dispatch.factors)):
            scope = self._variables(clique, expression.scope)
            self._notation.define(registers[i], scope, self._variables(clique, heads.get(i, 0)))
            if registers[i] in self._steps:  # Otherwise no answer needs it, and it never runs.
                self._unshown[registers[i]] = clique, operands, expression

    def _prune(self, dispatch: Dispatch, draft: _Draft) -> None:
        message, name = dispatch.message, self._notation.name
        for sender, relayed in self._relayed.get(dispatch.source, {}).items():
            if sender != dispatch.target:
                draft.pruned |= relayed.pruned
                draft.cached &= relayed.cached
        draft.cached &= dispatch.cached
        draft.pruned |= self._left_out.get(dispatch.source, {})
        if dispatch.target == ANSWER:
            return  # What one marginal can do without, the next may need.
        kept = {*message.sent, *(i for members, _ in message.contractions for i in members)}
        not_barren = set(message.not_barren)
        for i in range(len(dispatch.factors)):
            if i not in kept:
                reason = (
                    BARREN if i not in not_barren else UNITY if i in message.unity else SEPARATED
                )
                draft.pruned[name(dispatch.registers[i])] = reason

    def _show(self, dispatch: Dispatch, draft: _Draft) -> None:
        message, registers = dispatch.message, dispatch.registers
        sent = [registers[i] for i in message.sent]
        constants = self._constants.pop(self._rooted.origin[dispatch.source], [])
        results = [*constants, *registers[len(dispatch.factors) :], *sent]
        draft.contractions += self._contractions(results)
        if dispatch.target != ANSWER or dispatch.mode & JOINED:
            draft.factors += map(self._notation.name, sent)

    def _contractions(self, results: Iterable[int]) -> list[Contraction]:
        found = []
        for register in results:
            if register in self._unshown:
                clique, operands, expression = self._unshown.pop(register)
                found += self._contractions(operands)
                found.append(self._contraction(register, clique, operands, expression))
        return found

    def _contraction(
        self, result: int, clique: int, operands: list[int], expression: Expression
    ) -> Contraction:
        scopes = [self._variables(clique, scope) for scope in expression.scopes]
        kept = self._variables(clique, expression.scope)
        variables = {v for scope in scopes for v in scope}
        eliminated, names = variables.difference(kept), self._rooted.network.every_name
        flops, pending = 0, [result]
        for register in pending:
            if register in self._uncounted:
                self._uncounted.remove(register)
                _, a, b, operation = self._steps[register]
                flops += operation.flops
                pending += a, b
        formula, parts = self._notation.formula(result, operands, eliminated)
        return Contraction(
            formula=formula,
            equation=self._notation.equation(scopes, kept),
            path=[tuple(positions) for positions in expression.path],
            flops=flops,
            variables=frozenset(names[v] for v in variables),
            eliminated=frozenset(names[v] for v in eliminated),
            _parts=parts,
        )


def explain(inference: Inference, question: Marginals, findings: Findings) -> Report:
    network = inference.network
    pattern = (findings := untied(network, findings) if network.tied else findings)[0]
    cached = inference.plans.holds(question, pattern)
    with inference.plans.planning(question, pattern) as inputs:
        plans = compile_query(*inputs, recording=True)
    programs = [plan.program for plan in plans]
    trees = tuple(inference.shown(plan.task.tree) for plan in plans)
    known, messages = by_variable(findings)[0], []
    for position, (plan, tree) in enumerate(zip(plans, trees, strict=True)):
        needed = set(ancestral_set(network, plan.program.pattern, question.targets))
        reader = JournalReader(plan, tree, Notation(network, plan.program.pattern, known), needed)
        messages += reader.messages(cached, position)
    general = inference.plans.shared.generals.get(question.request.kind)
    return Report(
        messages=tuple(m for m in messages if m.target is not None),
        readouts=tuple(m for m in messages if m.target is None),
        flops=sum(program.flops * program.slices for program in programs),
        peak_bytes=max(map(memory.peak_bytes, programs)),
        cached=cached,
        sliced=tuple({network.every_name[v]: None for p in programs for v in p.cutset}),
        general=general.pruning(question.request, inference.tables, pattern) if general else {},
        trees=trees,
        _limit=inference.backend.limit,
    )
