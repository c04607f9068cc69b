"""The format of the UAI competitions, in which variables and states have only numbers.

    BAYES
    2  2 3       # the number of variables, and of the states of each
    2  1 0  2 0 1  # the number of tables, and each one's count and list of variables, child last
    2  0.2 0.8   6  0.9 0.1 0  0.5 0.3 0.2

A `MARKOV` file is laid out alike, with any number of factors in place of the tables. A line that
starts with the word `c` is a comment too.

In a table the first variable varies slowest. Two programs depart from that: pgmpy reverses all the
axes of a Bayesian network's tables, and aGrUM those of the parents. A file does not say so, unless
its owner adds a line such as `# order: uai`.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from lazy_einsum._util.errors import ModelError, warn
from lazy_einsum.formats import notes
from lazy_einsum.formats.assembly import Assembled, Assembly
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.formats.tables import Family, fits_better, is_stochastic, misfit
from lazy_einsum.model.diagram import InfluenceDiagram, Utility
from lazy_einsum.model.markov import Factor, MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats
from lazy_einsum.model.variable import MOST_AXES, TABLE_ENTRIES

_BLANKED = r"(?m)#.*|^[^\S\n]*[cC](?!\S).*|[^\S\n ]"  # comments, and unusual spaces
_STATED = re.compile(r"^[ \t]*[#c][ \t]*order:[ \t]*(uai|pyagrum|pgmpy)\s*?$", re.I | re.M)
# How aGrUM lays out the start of each kind of file, to the space.
_BY_AGRUM = re.compile(
    r"BAYES\n\d+\n(?:\d+ )+\n\d+\n(?:\d+(?: \d+)+   # .*\n)+\n\n\d+\n  \S"
    r"|MARKOV\n\d+ # nbr Nodes\n(?:\d+ )+\n\d+ # nbr Factors \n"
)
# aGrUM lists a factor's variables in no order, and then gives the true one, fastest first, so.
_AGRUMS_AXES = re.compile(r"\s*#\s*\{([0-9, ]+)\}\s*")
_UNSURE = (
    "the comments are like those of aGrUM, whose tables are not in the standard's order, but the "
    "layout is not; add the line '# order: uai' or '# order: pyagrum' to the file"
)
_COUNT = re.compile("[0-9]{1,18}")


def read(source: Source) -> Assembled | MarkovNetwork:
    words, assembly = _Words(source), Assembly(source)
    at, kind = words.at, words.take(1)
    if kind.upper() not in ("BAYES", "MARKOV"):
        raise _unexpected("'BAYES' or 'MARKOV'", kind, at)
    if (markov := kind.upper() == "MARKOV") and not source.markov:
        problem = "this is a MARKOV file, and no Bayesian network; open it with MarkovNetwork.load"
        raise Fault(problem, at)
    start = words.at
    for name in map(str, range(words.count("the number of variables"))):
        at, count = words.at, words.count(f"the number of states of {name!r}")
        assembly.declare(name, assembly.named(name, count, at), at)
    if not assembly.states:
        raise Fault("the file declares no variables", start)
    # The order that the file's owner has chosen, or else that which its layout shows, if any.
    order = "pyagrum" if _BY_AGRUM.match(source.text) else None
    order = chosen[1].lower() if (chosen := _STATED.search(source.text)) else order
    if markov:
        source.refuse_steps()
        return MarkovNetwork(assembly.states, list(_factors(words, assembly.states, order)))
    tables = _tables(words, assembly, order, annotated="#" in source.text[start : words.at])
    if source.factors:  # Their rows need not sum to one.
        try:
            return MarkovNetwork(assembly.states, [((*f.parents, f.name), t) for f, t in tables])
        except ModelError as error:
            raise Fault(str(error)) from None
    for family, table in tables:
        assembly.define(family, table)
    return assembly.model("")


def _tables(
    words: _Words, assembly: Assembly, order: str | None, annotated: bool
) -> list[tuple[Family, Floats]]:
    """`annotated` says that the lines of the variables have comments, as aGrUM's do not."""
    families, comments = [], []
    for _ in range(words.count("the number of tables")):
        at, scope = words.at, words.scope("table")
        if not scope:
            raise Fault("a table has no variables", at)
        families.append(assembly.family(scope[-1], scope[:-1], at))
        comments.append(words.comment())
    tables, before, width = [], "", 1
    for family in families:
        family = family._replace(at=words.at)
        words.size(family.size, f"the table of {family.name!r}", before)
        at, before, width = words.at, f"that of {family.name!r}", family.width
        tables.append((family, family.numbers(words.take(family.size), at, "list")))
    words.ignore_rest(lambda row: len(row) % width > 0 or is_stochastic(row, width))

    def worst(order: str) -> float:
        return max((misfit(_arranged(f, table, order), f.width) for f, table in tables), default=0)

    if not order and fits_better(worst("pgmpy"), worst("uai")):
        order = "pgmpy"
    # aGrUM's comments are names, where a person's may be such as P(c | a, b).
    if not order and not annotated and all(note and "|" not in note for note in comments):
        for family, table in tables:
            if not np.array_equal(_arranged(family, table, "pyagrum").ravel(), table):
                raise Fault(_UNSURE, tables[0][0].at)
    return [(family, _arranged(family, table, order)) for family, table in tables]


def _arranged(family: Family, entries: Floats, order: str | None) -> Floats:
    """The table with an axis for each parent, and the child's last."""
    if order == "pyagrum":
        return family.from_first_parent_fastest(entries)
    return entries.reshape(family.shape, order="F" if order == "pgmpy" else "C")


def _factors(
    words: _Words, variables: Mapping[str, Sequence[str]], order: str | None
) -> Iterator[Factor]:
    scopes = [_scope(words, variables) for _ in range(words.count("the number of factors"))]
    for i, scope in enumerate(scopes):
        at, size = words.at, math.prod(len(variables[name]) for name in scope)
        what, axes = f"factor {i}, over ({', '.join(scope)})", scope
        if size > TABLE_ENTRIES:
            raise Fault(f"{what}, is over the limit of {TABLE_ENTRIES:,} entries", at)
        words.size(size, what, f"factor {i - 1}" if i else "")
        if order != "uai" and (match := _AGRUMS_AXES.fullmatch(words.comment() or "")):
            listed = match[1].replace(",", " ").split()[::-1]
            axes = tuple(listed) if sorted(listed) == sorted(scope) else scope
            if axes != scope and order != "pyagrum":
                raise Fault(_UNSURE, at)
        yield axes, _entries(words, size, what).reshape([len(variables[name]) for name in axes])
    words.ignore_rest(lambda numbers: True)


def _scope(words: _Words, variables: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    at, scope = words.at, words.scope("factor")
    for name in scope:
        if name not in variables:
            raise Fault(f"a factor is over {name}, but there is no such variable", at)
    if len(set(scope)) < len(scope):
        raise Fault("a factor has a duplicate variable", at)
    if len(scope) > MOST_AXES:
        raise Fault("a factor has more variables than an array can have axes", at)
    return scope


def _entries(words: _Words, size: int, what: str) -> Floats:
    at, text = words.at, words.take(size)
    given = text.split()
    if len(given) < size:
        raise Fault(f"{what}, has {len(given)} numbers where {size} are needed", at)
    entries = np.fromiter(map(notes.number, given), np.float64, size)
    if (bad := ~((entries >= 0) & (entries < math.inf))).any():
        first = int(bad.argmax())
        at += len(text) - len(text.split(None, first)[-1])
        problem = f"holds {given[first][:40]!r}, where a finite number is needed, not negative"
        raise Fault(f"{what}, {problem}", at)
    return entries


def read_evidence(
    path: str | os.PathLike[str], model: BayesianNetwork | MarkovNetwork | InfluenceDiagram
) -> dict[str, str]:
    """The findings in a `.evid` file, which numbers the model's variables and states from 0."""
    if isinstance(model, MarkovNetwork):
        variables = list(model.variables.items())
    else:
        variables = [(n.name, n.states) for n in model.values() if not isinstance(n, Utility)]
    with (source := Source.read(path)).locating():
        return _findings(_Words(source), variables)


def _findings(words: _Words, variables: Sequence[tuple[str, Sequence[str]]]) -> dict[str, str]:
    if not words.left:
        return {}
    at, count = words.at, words.count("the number of findings")
    # Some files begin with the number of cases, which leaves an odd number of words.
    if count == 1 and words.left % 2:
        at, count = words.at, words.count("the number of findings")
    if words.left != 2 * count:
        problem = f"{count} findings need {2 * count} numbers, and {words.left} follow"
        raise Fault(f"{problem}; a file may hold only one case", at)
    found: dict[str, str] = {}
    for _ in range(count):
        at, v, s = words.at, words.count("a variable's number"), words.count("a state's number")
        if v >= len(variables):
            raise Fault(f"there is no variable {v}: the model has {len(variables)}, from 0", at)
        name, states = variables[v]
        if s >= len(states):
            raise Fault(f"variable {v} has no state {s}: it has {len(states)}, from 0", at)
        if found.setdefault(name, states[s]) != states[s]:
            raise Fault(f"variable {v} is given two different states", at)
    return found


class _Words:
    """Lines mean nothing, and comments are blanked out, so offsets hold in the file's own text."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._text = re.sub(_BLANKED, lambda match: " " * len(match[0]), source.text)
        codes = np.frombuffer(f" {self._text} ?".encode("ascii", "replace"), np.uint8)
        blank = (codes == ord(" ")) | (codes == ord("\n"))
        # The offset of every word, and of one that stands for the end.
        self._starts = np.flatnonzero(blank[:-1] & ~blank[1:])
        self._next = 0

    @property
    def at(self) -> int:
        return int(self._starts[self._next])

    @property
    def left(self) -> int:
        return len(self._starts) - 1 - self._next

    def take(self, count: int) -> str:
        """The text of the next `count` words, or of as many as are left."""
        start = self.at
        self._next += min(count, self.left)
        return self._text[start : self.at].rstrip()

    def count(self, what: str) -> int:
        at, word = self.at, self.take(1)
        if not _COUNT.fullmatch(word):
            raise _unexpected(what, word, at)
        return int(word)

    def scope(self, kind: str) -> tuple[str, ...]:
        """The variables of a table or a factor."""
        size = self.count(f"the number of variables in a {kind}")
        return tuple(str(self.count("the number of a variable")) for _ in range(size))

    def size(self, size: int, what: str, before: str) -> None:
        """Take the size that a table must begin with. Another casts doubt on the table `before`."""
        at, declared = self.at, self.take(1)
        if declared != str(size):
            doubt = before and f"; is {before} too short or long?"
            raise _unexpected(f"{what}, of size {size}", declared, at, doubt)

    def comment(self) -> str | None:
        """All that follows the word just taken, if its line goes on only with a comment."""
        between = self._source.text[self._starts[self._next - 1] : self.at].partition("\n")[0]
        return between.lstrip("0123456789") if "#" in between else None

    def ignore_rest(self, could_be_rows: Callable[[Floats], bool]) -> None:
        """Warn if anything follows the last table, and refuse what looks like more of it."""
        if not self.left:
            return
        text, at = self._text, self.at
        before = text[:at].rstrip()
        last, extra = before.rpartition("\n")[2].split(), text[at:].partition("\n")[0].split()
        try:
            numbers = np.array(list(map(float, extra)))
        except ValueError:
            continues = False
        else:
            # Evidence, which is what some programs put here, is all whole numbers.
            continues = "\n" not in text[len(before) : at] or not "".join(extra).isdigit()
            continues = continues or (len(extra) == len(last) and could_be_rows(numbers))
        if continues:
            raise Fault("there is more after the last table: is it too long?", at)
        line = text.count("\n", 0, at) + 1
        rest = f"the rest of the file after the last table, from line {line}"
        warn(f"{self._source.file}: {rest}, was ignored")


def _unexpected(what: str, word: str, at: int, doubt: str = "") -> Fault:
    found = repr(word[:40]) if word else "the end of the file"
    return Fault(f"expected {what}, but found {found}{doubt}", at)


def write(model: BayesianNetwork | MarkovNetwork) -> Iterator[str]:
    if isinstance(model, MarkovNetwork):
        kind, variables, factors = "MARKOV", model.variables, model.factors
    else:
        kind, variables = "BAYES", {name: node.states for name, node in model.items()}
        factors = tuple(((*node.parents, name), node.table) for name, node in model.items())
    numbers = {name: v for v, name in enumerate(variables)}
    yield f"{kind}\n{len(variables)}"
    yield " ".join(str(len(states)) for states in variables.values())
    yield str(len(factors))
    for scope, _ in factors:
        yield " ".join(map(str, [len(scope), *(numbers[name] for name in scope)]))
    for _, table in factors:
        yield f"\n{table.size}"
        yield from notes.rows(table)
