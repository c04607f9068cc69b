"""Einsum expressions: the pairwise operations that a path breaks one into, written as steps.

One stands for combining potentials and marginalising, which the paper's section 2.1 puts off until
a variable must be eliminated.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations

from lazy_einsum.planning.program import ALONE, Operation, Sizes, Step

# In opt_einsum's form: each entry names operands to take out of a list; the result joins its end.
Path = Sequence[Sequence[int]]

# A separate pass to sum a variable out of one operand must save this many multiply-adds.
_PASS_OVERHEAD = 64

_Operations = list[tuple[int, int, Operation]]


@dataclass(slots=True)
class Expression:
    """An einsum expression with its path. `steps` number the operands, and then their results."""

    scopes: tuple[int, ...]
    scope: int
    path: Path
    steps: _Operations
    flops: int


def follow(
    path: Path, scopes: tuple[int, ...], keep: int, sizes: Sizes, maximise: bool = False
) -> Expression:
    """Contract along a path, eliminating each variable as soon as nothing else needs it."""
    known = list(scopes)
    waiting = list(range(len(scopes)))
    steps: _Operations = []
    for positions in path:
        a, *others = [waiting[position] for position in positions]
        waiting.remove(a)
        for b in others:
            waiting.remove(b)
            needed = keep
            for i in waiting:
                needed |= known[i]
            left, right = known[a], known[b]
            if (left ^ right) & ~needed:
                a = _presummed(a, right, needed, known, steps, sizes, maximise)
                b = _presummed(b, known[a], needed, known, steps, sizes, maximise)
                left, right = known[a], known[b]
            scope = (left | right) & needed
            entries = sizes[scope], sizes[left] + sizes[right], sizes[left | right]
            steps.append((a, b, Operation(left, right, scope, *entries, maximise, sizes)))
            a = len(known)
            known.append(scope)
        waiting.append(a)
    if known[-1] & ~keep:
        _reduce(len(known) - 1, known[-1] & keep, known, steps, sizes, maximise)
    steps[-1][2].final = True
    return Expression(scopes, known[-1], path, steps, sum([step[2].flops for step in steps]))


def _presummed(
    a: int,
    other: int,
    needed: int,
    known: list[int],
    steps: _Operations,
    sizes: Sizes,
    maximise: bool,
) -> int:
    """Eliminate what an operand has to itself in a pass of its own, where that saves work."""
    scope = known[a]
    rest = scope & (other | needed)
    if rest != scope and sizes[scope] + sizes[rest | other] + _PASS_OVERHEAD < sizes[scope | other]:
        return _reduce(a, rest, known, steps, sizes, maximise)
    return a


def _reduce(
    a: int, scope: int, known: list[int], steps: _Operations, sizes: Sizes, maximise: bool
) -> int:
    entries = sizes[scope], sizes[known[a]] + 1, sizes[known[a]]
    steps.append((a, ALONE, Operation(known[a], 0, scope, *entries, maximise, sizes)))
    known.append(scope)
    return len(known) - 1


# A register, and the mask of its variables.
Held = tuple[int, int]


class StepWriter:
    """A program's steps so far. Messages from one clique often start alike, and share those."""

    def __init__(self, first: int) -> None:
        self._first = first  # The registers below it hold tables and likelihoods.
        self._steps: list[Step] = []
        # By what makes two steps the same: the registers read, and the scope of the result.
        self._written: dict[tuple[int, int, int], int] = {}

    @property
    def registers(self) -> int:
        return self._first + len(self._steps)

    def write(self, expression: Expression, local: list[int]) -> int:
        """Extend the operands' registers with those of the steps, and give the last."""
        steps, written = self._steps, self._written
        for a, b, operation in expression.steps:
            a, b = local[a], ALONE if b == ALONE else local[b]
            fresh = self._first + len(steps)
            key = (a, b, operation.scope) if a < b else (b, a, operation.scope)
            register = written.setdefault(key, fresh)
            if register == fresh:
                steps.append((fresh, a, b, operation))
            local.append(register)
        return local[-1]

    def needed(self, results: Iterable[int]) -> tuple[list[Step], int]:
        """The steps that lead to some registers, and their multiply-adds."""
        live, steps, flops = set(results), [], 0
        for step in reversed(self._steps):
            if step[0] in live:
                live.add(step[1])
                live.add(step[2])
                steps.append(step)
                flops += step[3].flops
        steps.reverse()
        return steps, flops

    def gradient(self, total: int) -> dict[int, Held | None]:
        """For each register that `total` depends on, the derivative by it, in more steps.

        This is reverse-mode differentiation, or Darwiche's differential approach. Nothing is
        divided, so zeros need no care. A derivative is the same all along any axis that it lacks,
        and None stands for all ones. The steps so far must only collect, reading each result once.
        """
        derivatives: dict[int, Held | None] = {total: None}
        for out, a, b, op in reversed(self.needed([total])[0]):
            above = derivatives.pop(out)
            if b == ALONE:
                derivatives[a] = above
                continue
            for (own, scope), other in permutations([(a, op.left), (b, op.right)]):
                if above is None and not other[1] & ~scope:
                    derivatives[own] = other
                else:
                    factors = [other, above] if above else [other]
                    derivatives[own] = self.product(factors, scope, op.sizes)
        return derivatives

    def product(self, factors: Iterable[Held], keep: int, sizes: Sizes) -> Held:
        """The product of some registers, summed down to `keep`."""
        # A number is never the right operand of a table.
        registers, scopes = zip(*sorted(factors, key=lambda held: held[1]), strict=True)
        expression = follow([range(len(scopes))], scopes, keep, sizes)
        return self.write(expression, list(registers)), expression.scope
