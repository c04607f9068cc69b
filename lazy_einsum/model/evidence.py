"""Reading the evidence that users give, and telling them which of it is impossible."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from lazy_einsum._util.errors import (
    EvidenceError,
    ImpossibleEvidenceError,
    MemoryLimitError,
    listing,
    quoted,
)
from lazy_einsum.model.findings import NO_FINDINGS, Findings, Pattern, by_variable, findings_of
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.names import known_as
from lazy_einsum.model.node import Floats
from lazy_einsum.model.states import is_missing, match_state

Evidence = Mapping[Any, Any]

_SINGLE = frozenset({str, int, bool, np.int64, float})
_PLAIN = frozenset({float, int, np.float64})
# `float` would take these.
_NOT_REAL = str, bytes, np.complexfloating


@dataclass(frozen=True, slots=True)
class Intervention:
    """What `do` gives: the state that a variable is set to."""

    state: object

    def __repr__(self) -> str:
        return f"do({self.state!r})"


def do(state: object) -> Intervention:
    """A finding that sets a variable to `state` by force, which tells nothing about its causes.

    Every question takes it, mixed with other findings. The variable's own table is left out. A
    `state` that the variable lacks is an `EvidenceError` when the question is asked.

    >>> import lazy_einsum as le
    >>> engine = le.Engine(le.example("asia"))
    >>> round(engine.query("smoke", {"lung": le.do("yes")})["smoke"]["yes"], 4)
    0.5
    """
    return Intervention(state)


def as_evidence(network: IndexedNetwork, findings: Findings) -> dict[str, Any]:
    """Findings as a user would give them: states, `do(state)`, and mappings to likelihoods."""
    (pattern, observed, likelihoods), names, states = findings, network.names, network.states
    found: dict[str, Any] = {
        names[v]: states[v][state] for v, state in zip(pattern.observed, observed, strict=True)
    }
    for v in pattern.intervened:
        found[names[v]] = Intervention(found[names[v]])
    for v, weights in zip(pattern.soft_evidence, likelihoods, strict=True):
        found[names[v]] = dict(zip(states[v], weights.tolist(), strict=True))
    return found


def in_words(evidence: Evidence) -> list[str]:
    """A phrase for each finding that `as_evidence` gave."""

    def phrase(name: str, finding: object) -> str:
        if isinstance(finding, Intervention):
            return f"do({name}={finding.state})"
        return f"the likelihood of {name}" if isinstance(finding, dict) else f"{name}={finding}"

    return [phrase(*item) for item in evidence.items()]


def impossible(
    network: IndexedNetwork,
    findings: Findings,
    total: Callable[[Findings], float] | None = None,
    place: str = "",
) -> ImpossibleEvidenceError:
    """The error for findings of probability zero, such as those of the row at `place`.

    `total` is `-inf` for impossible findings. Without it the error's conflict is all of them.
    """

    def find() -> tuple[str, dict[str, Any]]:
        conflict = as_evidence(network, _conflict(findings, total) if total else findings)
        return listing(in_words(conflict)), conflict

    problem = "the evidence is impossible (its probability is zero)"
    return ImpossibleEvidenceError(f"{place}: {problem}" if place else problem, find)


def _conflict(findings: Findings, total: Callable[[Findings], float]) -> Findings:
    """A part of impossible findings that is still impossible, and has no finding to spare.

    Ever shorter runs of findings are left out, as in delta debugging (Zeller and Hildebrandt,
    2002), so that k among n are found in about 2 k log₂ n tries.
    """
    (known, soft), forced = by_variable(findings), findings[0].intervened

    def only(kept: list[int]) -> Findings:
        states = {v: known[v] for v in kept if v in known}
        return findings_of(states, {v: soft[v] for v in kept if v in soft}, forced)

    def pared(loose: list[int], held: list[int]) -> list[int]:
        length = len(loose)
        while length:
            for start in reversed(range(0, len(loose), length)):
                rest = loose[:start] + loose[start + length :]
                with suppress(MemoryLimitError):  # Fewer findings may be harder. They stay then.
                    if total(only(rest + held)) == -math.inf:
                        loose = rest
            length //= 2
        return loose

    # Interventions go last: lifting one restores a table, which could bring a conflict of its own.
    seen, done = sorted({*known, *soft}.difference(forced)), list(forced)
    while True:
        seen = pared(seen, done)
        if (fewer := pared(done, seen)) == done:
            return only(seen + done)
        done = fewer


class EvidenceReader:
    """Turns users' evidence into findings, quickly where every value is the text of a state."""

    def __init__(self, network: IndexedNetwork) -> None:
        self._network, self._exact = network, [states.exact for states in network.states]
        self._last: tuple[list[Any], Pattern] = [], Pattern()  # the names, and their pattern

    def read(self, evidence: Evidence | None) -> Findings:
        """An unknown variable or state, or a malformed likelihood, is an `EvidenceError`."""
        if evidence is None:
            return NO_FINDINGS
        if type(evidence) is not dict:
            evidence = self._by_own_names(evidence)
        names, exact, (last, pattern) = self._network.names, self._exact, self._last
        try:
            if (given := [*evidence]) != last:
                numbers = self._network.numbers
                variables = [numbers[name] for name in given]
                variables.sort()
                # In a third of the time that the class's own constructor takes.
                pattern = tuple.__new__(Pattern, (tuple(variables), (), (), ()))
                self._last = given, pattern
        except (KeyError, TypeError):
            return self.read(self._by_own_names(evidence))
        try:
            return pattern, [exact[v][evidence[names[v]]] for v in pattern[0]], ()
        except (KeyError, TypeError):
            pass  # Some value is not the exact text of a state.
        return self._read_closely(evidence, pattern.observed)

    def _by_own_names(self, evidence: Any) -> dict[str, Any]:
        """Anything with `items`, such as a row of a pandas table, by the variables' own names."""
        if not hasattr(evidence, "items") or isinstance(evidence, type):
            kind = type(evidence).__name__
            raise EvidenceError(f"evidence must be a mapping from variable to state, not {kind}")
        network, numbers, found = self._network, self._network.numbers, {}
        for name, finding in evidence.items():
            if name not in numbers:
                name = network.names[network.number(name)]
            if name in found:
                raise EvidenceError(f"the evidence names {quoted(name)} twice")
            found[name] = finding
        return found

    def _read_closely(self, evidence: Evidence, variables: Sequence[int]) -> Findings:
        names, states, exact = self._network.names, self._network.states, self._exact
        known: dict[int, int] = {}
        soft: dict[int, Mapping[Any, Any]] = {}
        intervened = []
        for v in variables:
            if (kind := type(value := evidence[names[v]])) is str and value in exact[v]:
                known[v] = exact[v][value]
            elif kind is dict:
                soft[v] = value
            elif kind is Intervention:
                known[v] = match_state(names[v], states[v], value.state)
                intervened.append(v)
            elif is_missing(value):
                continue
            elif kind in _SINGLE or isinstance(value, str | bytes):
                known[v] = match_state(names[v], states[v], value)
            elif isinstance(value, tuple | frozenset) and (state := known_as(value, exact[v])):
                known[v] = exact[v][state]
            elif isinstance(value, Mapping):
                soft[v] = value
            elif isinstance(value, Set):
                allowed = {match_state(names[v], states[v], state) for state in value}
                soft[v] = {state: float(i in allowed) for i, state in enumerate(states[v])}
            elif isinstance(value, Collection):
                raise EvidenceError(
                    f"the evidence on {names[v]!r} is a sequence, which is ambiguous: give a set "
                    "of allowed states, or a mapping from each state to its likelihood; "
                    f"its states are {listing(states[v])}"
                )
            else:
                known[v] = match_state(names[v], states[v], value)
        pattern = tuple.__new__(Pattern, (tuple(known), tuple(soft), tuple(intervened), ()))
        return pattern, [*known.values()], self._likelihoods(soft) if soft else ()

    def _likelihoods(self, given: dict[int, Mapping[Any, Any]]) -> list[Floats]:
        """All are checked at once if they give plain numbers for the exact texts of states."""
        names, states = self._network.names, self._network.states
        listed: list[Any] = [own.get(state) for v, own in given.items() for state in states[v]]
        ends = [0, *accumulate(map(len, given.values()))]
        try:
            plain = ends[-1] == len(listed) and _PLAIN.issuperset(map(type, listed))
            if plain and math.fsum(listed) < math.inf and min(listed) >= 0:
                flat = np.array(listed, float)
                return [flat[start:end] for start, end in pairwise(ends)]
        except (ValueError, OverflowError):
            pass  # What is wrong, if anything, is found below.
        return [_likelihood(names[v], states[v], own) for v, own in given.items()]


def _likelihood(name: str, states: Sequence[str], given: Mapping[object, Any]) -> Floats:
    weights: dict[int, float] = {}
    for state, weight in given.items():
        position = match_state(name, states, state)
        if position in weights:
            raise EvidenceError(f"the likelihood of {name!r} gives {states[position]!r} twice")
        try:
            weights[position] = math.nan if isinstance(weight, _NOT_REAL) else float(weight)
        except (TypeError, ValueError, OverflowError):
            weights[position] = math.nan
        if not 0 <= weights[position] < math.inf:
            raise EvidenceError(
                f"the likelihood of {name!r} has {quoted(weight)} for {quoted(state)}, where "
                "a finite number is needed that is not negative or NaN"
            )
    if len(weights) < len(states):
        absent = [state for position, state in enumerate(states) if position not in weights]
        raise EvidenceError(f"the likelihood of {name!r} is missing {listing(absent)}")
    return np.array([weights[position] for position in range(len(states))])
