"""Sending messages through the tree, and writing down their steps as one program."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from lazy_einsum.model.findings import Pattern
from lazy_einsum.planning.expressions import Expression, Held, StepWriter
from lazy_einsum.planning.messages import CONSTANTS, JOINED, MAXIMISE, PlannedMessage, Planner
from lazy_einsum.planning.program import Program, Sizes
from lazy_einsum.planning.pruning import Symbol
from lazy_einsum.planning.rooted_tree import NO_PARENT, Place, RootedTree

# A set of factors, and the register that holds each.
HeldFactors = tuple[tuple[Symbol, ...], tuple[int, ...]]
_UNITY: HeldFactors = ((), ())
# The target of a message that goes to no clique, but into an answer.
ANSWER = -1


class Dispatch(NamedTuple):
    """A message as one propagation used it. `registers` goes by the message's own positions."""

    source: int
    target: int
    mode: int
    factors: tuple[Symbol, ...]
    message: PlannedMessage
    taken: list[tuple[list[int], Expression]]  # each contraction, with its operands' registers
    registers: list[int]
    cached: bool


class Propagation:
    """Lazy propagation on symbols, for one evidence pattern in one tree.

    A program in slices also takes the variables of `cutset` as observed. With `recording`, the
    `journal` lists every message, empty ones too. In a `general` propagation no table has a head,
    since any may yet have a finding, and so nothing is pruned.
    """

    def __init__(
        self,
        planner: Planner,
        tree: RootedTree,
        pattern: Pattern,
        cutset: Sequence[int] = (),
        recording: bool = False,
        general: bool = False,
    ) -> None:
        self.general = general
        self.planner, self.network, self.tree, self.cutset = planner, tree.network, tree, cutset
        self.pattern = pattern.observing(cutset) if cutset else pattern
        self.journal: list[Dispatch] | None = [] if recording else None
        self._constants: list[int] = []
        self._products: dict[frozenset[int], tuple[list[int], Expression]] = {}
        self._writer = StepWriter(len(self.network) + len(self.pattern.soft_evidence))

    def propagate(
        self,
        tables: Iterable[int],
        scopes: Sequence[Sequence[int]] = (),
        *,
        total: bool,
        maximising: Container[int] = (),
    ) -> list[int]:
        """Send the messages that the `scopes` need, and return the register of each one's joint.

        With `total`, the program's constants multiply to the sum over the product of `tables`. The
        cliques in `maximising` take the maximum instead.
        """
        tree = self.tree
        parent, children, separators = tree.parent, tree.children, tree.separators
        reads = [(tree.place_of(scope), tree.mask(scope)) for scope in scopes]
        wanted: dict[Place, list[int]] = {}
        for place, mask in dict.fromkeys(reads):
            wanted.setdefault(place, []).append(mask)
        own = self._enter(tables)
        anchor = min(wanted, key=self._entries, default=(tree.root, False)) if total else None
        upward, downward = self._directions([*wanted, anchor] if anchor else wanted)
        # Constants are gathered once, from the messages that travel towards the anchor.
        descent = self._descent(anchor) if anchor else set()
        send, recording = self._send, self.journal is not None

        # Collect: from the leaves to the root.
        up = [_UNITY] * len(own)
        for clique in reversed(tree.order):
            if upward[clique]:
                factors, registers = own[clique]
                for child in children[clique]:
                    factors += up[child][0]
                    registers += up[child][1]
                if factors or recording:
                    inward = total and (clique not in descent or anchor == (clique, True))
                    mode = CONSTANTS * inward | MAXIMISE * (clique in maximising)
                    keep = separators[clique]
                    up[clique] = send(clique, parent[clique], keep, mode, factors, registers)

        # Distribute: back to the leaves, reading each joint on the way.
        down = [_UNITY] * len(own)

        def gather(clique: int, but: int) -> HeldFactors:
            factors, registers = own[clique]
            factors += down[clique][0]
            registers += down[clique][1]
            for child in children[clique]:
                if child != but:
                    factors += up[child][0]
                    registers += up[child][1]
            return factors, registers

        answers: dict[Place, tuple[int, ...]] = {}
        for clique in tree.order:
            if downward[clique]:
                factors, registers = gather(parent[clique], clique)
                if factors or recording:
                    mode = CONSTANTS * (clique in descent)
                    keep = separators[clique]
                    down[clique] = send(parent[clique], clique, keep, mode, factors, registers)
            for place in (clique, True), (clique, False):
                if place in wanted or place == anchor:
                    if place[1]:
                        held = up[clique][0] + down[clique][0], up[clique][1] + down[clique][1]
                    else:
                        held = gather(clique, NO_PARENT)
                    if place == anchor:
                        mode = CONSTANTS | MAXIMISE * (clique in maximising)
                        send(clique, ANSWER, 0, mode, *held)
                    if place in wanted:
                        answers[place] = self._read(clique, wanted[place], held)
        return [answers[place][wanted[place].index(mask)] for place, mask in reads]

    def differentiate(self) -> dict[int, Held | None]:
        """The derivatives of the total so far by the tables. See `StepWriter.gradient`."""
        self.multiply_constants()
        return self._writer.gradient(self._constants[0]) if self._constants else {}

    def multiply_constants(self) -> None:
        """Leave the total in one register."""
        if len(self._constants) > 1:
            total, _ = self._writer.product([(r, 0) for r in self._constants], 0, Sizes(()))
            self._constants = [total]

    def program(self, outputs: Sequence[int] = (), **fields: Any) -> Program:
        """The steps that an output or a constant needs, with more `fields` of a `Program`."""
        writer, constants = self._writer, self._constants
        steps, flops = writer.needed([*outputs, *constants])
        inputs = self.network, self.tree.labelling, self.pattern
        return Program(
            *inputs, writer.registers, steps, flops, constants, self.cutset, outputs, **fields
        )

    def _enter(self, tables: Iterable[int]) -> list[HeldFactors]:
        """Put the tables and their likelihoods in their cliques, less the observed variables."""
        tree, network = self.tree, self.network
        bits, scopes, homes = tree.bits, tree.scopes, tree.homes
        sliced = [0] * len(network)
        for v in self.pattern.observed:
            sliced[v] |= bits[v]
            for child in network.children[v]:
                sliced[child] |= bits[v]
        likelihoods = {v: len(network) + i for i, v in enumerate(self.pattern.soft_evidence)}
        own = [_UNITY] * len(tree.parent)
        cut = set(self.pattern.intervened)
        for v in [v for v in tables if v not in cut] if cut else tables:
            scope, head = scopes[v] & ~sliced[v], 0 if self.general else bits[v] & ~sliced[v]
            factors, registers = own[homes[v]]
            if network.sizes[v] == 1 and v < len(network.names):
                pass  # Its table holds only ones.
            elif scope:
                factors, registers = (*factors, (scope, head)), (*registers, v)
            else:
                self._constants.append(v)
            if v in likelihoods:
                if head:
                    factors, registers = (*factors, (head, 0)), (*registers, likelihoods[v])
                else:
                    self._constants.append(likelihoods[v])
            own[homes[v]] = factors, registers
        return own

    def _entries(self, place: Place) -> tuple[bool, int]:
        clique, is_separator = place
        return not is_separator, self.tree.sizes[clique][self.tree.separators[clique]]

    def _directions(self, places: Collection[Place]) -> tuple[list[bool], list[bool]]:
        """For each clique: whether a place needs its message to its parent, and the one back."""
        parent = self.tree.parent
        below = [0] * (len(parent) + 1)
        between = [0] * len(parent)
        for clique, is_separator in places:
            below[clique] += 1
            between[clique] += is_separator
        for clique in reversed(self.tree.order):
            below[parent[clique]] += below[clique]
        upward = [count - on < len(places) for count, on in zip(below, between, strict=False)]
        downward = [count > 0 for count in below]
        downward[self.tree.root] = False
        return upward, downward

    def _descent(self, place: Place) -> set[int]:
        """The cliques on the way from the root to a place."""
        path, clique = set(), place[0]
        while clique != NO_PARENT:
            path.add(clique)
            clique = self.tree.parent[clique]
        return path

    def _read(self, clique: int, masks: Sequence[int], held: HeldFactors) -> tuple[int, ...]:
        """The registers of some joints, read by halves so as to share the passes over a table."""
        if len(masks) == 1:
            return self._send(clique, ANSWER, masks[0], JOINED, *held)[1]
        keep, sizes, half = reduce(or_, masks), self.tree.sizes[clique], len(masks) // 2
        # In a wide clique of small factors, summing out the rest could join all that are kept.
        small = sizes[keep] <= self.planner.costs.shared_joint
        if small or any(sizes[keep] <= sizes[scope] for scope, _ in held[0]):
            held = self._send(clique, ANSWER, keep, 0, *held)
        return self._read(clique, masks[:half], held) + self._read(clique, masks[half:], held)

    def _send(
        self,
        source: int,
        target: int,
        keep: int,
        mode: int,
        factors: tuple[Symbol, ...],
        inputs: tuple[int, ...],
    ) -> HeldFactors:
        planner, sizes, misses = self.planner, self.tree.sizes[source], self.planner.misses
        message = planner.message(source, target, keep, mode, factors, sizes)
        registers, taken = list(inputs), []
        for members, expression in message.contractions:
            operands = [registers[i] for i in members]
            if expression.flops > planner.costs.reuse_flops:
                operands, expression = self._reusing(operands, expression, sizes)
            taken.append((operands, expression))
            registers.append(self._writer.write(expression, operands[:]))
        if message.constants:
            self._constants += [registers[i] for i in message.constants]
        if self.journal is not None:
            cached = planner.misses == misses
            self.journal.append(
                Dispatch(source, target, mode, factors, message, taken, registers, cached)
            )
        return message.factors, tuple([registers[i] for i in message.sent])

    def _reusing(
        self, operands: list[int], expression: Expression, sizes: Sizes
    ) -> tuple[list[int], Expression]:
        """The operands and expression to write: an earlier product of the same factors, if any."""
        given, earlier = self._products.setdefault(frozenset(operands), (operands, expression))
        if earlier.scope == expression.scope:
            return given, earlier
        if expression.scope & ~earlier.scope or sizes[earlier.scope] >= expression.flops:
            return operands, expression
        rest = self.planner.search.expression((earlier.scope,), expression.scope, sizes, False)
        return [self._writer.write(earlier, given[:])], rest
