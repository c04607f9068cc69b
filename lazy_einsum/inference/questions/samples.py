"""Exact samples: the evidence's ancestors by walking a collect pass backwards, then the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util import machine
from lazy_einsum._util.errors import MemoryLimitError
from lazy_einsum.inference.cache import PlanEntry
from lazy_einsum.inference.inference import Inference
from lazy_einsum.inference.results import ByVariable
from lazy_einsum.model.findings import NO_FINDINGS, Findings, by_variable, findings_of
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.lowering import untied
from lazy_einsum.model.node import Floats
from lazy_einsum.planning import memory
from lazy_einsum.planning.program import Program, Request
from lazy_einsum.planning.propagation import Propagation
from lazy_einsum.planning.pruning import ancestral_set
from lazy_einsum.planning.question import Question
from lazy_einsum.run.executors.numpy import NumpyExecutor
from lazy_einsum.run.query import slices, watching
from lazy_einsum.run.runner import scale_likelihoods
from lazy_einsum.run.tracing import StateNumbers, draw, trace_samples
from lazy_einsum.run.underflow import underflowing

_MOST_ENTRIES = 2**22


class Sampling(Question):
    """Keeps every result of a collect pass, to be walked backwards."""

    key = "sample"
    request: Request = Request("sample", {}, 0)

    def general(self, network: IndexedNetwork) -> Question:
        return self

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        return propagation.program(traced=True)


_SAMPLING = Sampling()


def sample(
    inference: Inference, count: int, asked: Findings, random: np.random.Generator
) -> dict[str, NDArray[np.object_]]:
    """So many cases. Each variable has its own uniform numbers, whichever executor uses them."""
    network, tables = inference.network, inference.tables
    # The samples are the caller's, not working memory, so a small limit does not forbid them.
    needed = memory.ENTRY * count * (len(network) + 4)
    if needed > inference.backend.limit and needed > (room := machine.default_limit()):
        raise MemoryLimitError(
            f"{count:,} samples need {memory.in_units(needed)}, and the limit is "
            f"{memory.in_units(max(room, inference.backend.limit))}; draw them in parts"
        )
    findings = untied(network, asked) if network.tied else asked
    entry = inference.plans.lookup(_SAMPLING, findings[0])
    entry = entry or inference.policy.new_entry(_SAMPLING, findings[0])
    general, few = entry.general, 0 < count <= inference.backend.costs.cases_in_loop
    if general and general.prunes and few and len(network) and not tables.logarithms:
        numbers = random.random((len(network), count))
        total, _ = general.run_pruned(_SAMPLING.request, tables, findings, numbers.ravel())
        if math.isfinite(total):
            rows, starts, states = _states_end_to_end(network)
            named = states[numbers[rows].astype(np.intp) + starts]
            return ByVariable(zip(network.names, named, strict=True))
        uniform = dict(zip(network.topological_order, numbers, strict=True))
    else:
        uniform = {v: random.random(count) for v in network.topological_order}
    with underflowing():
        codes = _on_numpy(inference, entry, findings, uniform, count, random)
    if codes is None:
        raise inference.impossible(asked)
    return ByVariable(
        (name, np.array(network.states[v], object).take(codes.pop(v)))
        for v, name in enumerate(network.names)
    )


_StateIndex = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.object_]]
_known: WeakKeyDictionary[IndexedNetwork, _StateIndex] = WeakKeyDictionary()


def _states_end_to_end(network: IndexedNetwork) -> _StateIndex:
    """Each visible variable's row of numbers, where its states start, and all their names."""
    if (found := _known.get(network)) is None:
        count = len(network.names)
        names = np.array([*chain.from_iterable(network.states[:count])], object)
        starts = np.cumsum([0, *network.sizes])[:count, None]
        found = _known[network] = np.argsort(network.topological_order)[:count], starts, names
    return found


def _on_numpy(
    inference: Inference,
    entry: PlanEntry,
    findings: Findings,
    uniform: dict[int, Floats],
    count: int,
    random: np.random.Generator,
) -> dict[int, StateNumbers] | None:
    """Each variable's states, or None if the findings are impossible. It uses up `uniform`."""
    network, limit, general = inference.network, inference.backend.limit, entry.general
    query = general or entry.query
    assert query is not None
    (program,) = query.programs
    executor = NumpyExecutor(program, "logarithmic", False, limit, inference.backend.costs)
    relevant = set(ancestral_set(network, findings[0]))

    def collect(given: Findings) -> tuple[list[Any], float]:
        (scaled, log_scale), tables = scale_likelihoods(given, "logarithmic"), inference.tables
        if log_scale == -math.inf or not relevant:
            return [], log_scale
        if general:  # What the compiled loop would prune is held in its first state.
            known, soft = by_variable(scaled)
            barren = dict.fromkeys(set(network.varying).difference(relevant, known), 0)
            held = findings_of(known | barren, soft, [*given[0].intervened, *barren])
            tables, scaled = general.with_findings(tables, held), NO_FINDINGS
        with watching(program.flops):
            values, _, total = executor.registers(tables, scaled)
        return values, total + log_scale

    def draw_given(
        given: Findings, numbers: dict[int, Floats], n: int
    ) -> dict[int, StateNumbers] | None:
        values, total = collect(given)
        if total == -math.inf:
            return None
        free = relevant.intersection(network.varying).difference(given[0].observed)
        codes = {v: np.full(n, state) for v, state in by_variable(given)[0].items()}
        if free:
            most_entries = min(_MOST_ENTRIES, limit // (4 * memory.ENTRY))
            codes |= trace_samples(program, values, {v: numbers[v] for v in free}, most_entries)
        for v in network.topological_order:  # Each barren variable, given its parents.
            own = numbers.pop(v)
            if v not in codes and (network.sizes[v] > 1 or v < len(network.names)):
                rows = np.zeros(n, np.intp)
                for parent in network.parents[v]:
                    rows *= network.sizes[parent]
                    rows += codes[parent]
                codes[v] = draw(inference.tables.arrays[v].reshape(-1, network.sizes[v]), rows, own)
        return codes

    if not program.cutset:
        return draw_given(findings, uniform, count)
    every = list(slices(program, findings))
    totals = np.array([collect(given)[1] + log_weight for given, log_weight in every])
    if totals.max(initial=-math.inf) == -math.inf:
        return None
    weights = np.exp(totals - totals.max())[None]
    chosen = draw(weights, np.zeros(count, np.intp), random.random(count))
    codes = {v: np.empty(count, np.intp) for v in range(len(network.names))}
    for each in np.unique(chosen):
        cases = np.flatnonzero(chosen == each)
        part = draw_given(every[each][0], {v: u[cases] for v, u in uniform.items()}, len(cases))
        assert part is not None
        for v, drawn in codes.items():
            drawn[cases] = part[v]
    return codes
