"""One model's numbers, joined to the plans for its structure. Every question is run from here."""

from __future__ import annotations

import math
import numbers
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

from lazy_einsum._util import machine
from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import ImpossibleEvidenceError, ModelError, OptionError, whole_number
from lazy_einsum.inference.cache import PlanCache, SharedPlans
from lazy_einsum.inference.policy import Policy
from lazy_einsum.model.evidence import impossible
from lazy_einsum.model.findings import NO_FINDINGS, Findings, by_variable, findings_of
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.lowering import Model, lower, replace_nodes, untied
from lazy_einsum.model.node import Node
from lazy_einsum.planning import costs
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.junction_tree import JunctionTree, named_tree
from lazy_einsum.planning.paths import Optimizer
from lazy_einsum.planning.program import Outcome
from lazy_einsum.planning.question import PROBABILITY, Question
from lazy_einsum.planning.rooted_tree import RootedTree
from lazy_einsum.planning.trees import Trees
from lazy_einsum.run.backend import Backend


class Options(NamedTuple):
    """An engine's options as the user gave them, so that another process finds its own defaults."""

    optimize: Optimizer = "auto"
    backend: str = "auto"
    memory_limit: float | None = None
    cache_size: int = 256
    costs: Costs | None = None  # by default those that are assumed when the engine is made


def limit_in_bytes(memory_limit: float | None) -> int:
    if memory_limit is None:
        return machine.default_limit()
    number = isinstance(memory_limit, numbers.Real) and not isinstance(memory_limit, bool)
    if not number or not memory_limit >= 1:
        raise OptionError(f"memory_limit must be a positive number of bytes, not {memory_limit!r}")
    return int(min(memory_limit, 2**62))


class Inference:
    """A model's tables with its plans and policy. `given` is the user's junction tree, if any."""

    def __init__(
        self,
        net: Model,
        given: JunctionTree | None,
        options: Options,
        tables: Tables,
        shared: SharedPlans,
    ) -> None:
        self.net, self.given, self.options, self.tables = net, given, options, tables
        self.trees, self.network, self.backend = shared.trees, shared.trees.network, shared.backend
        self.plans = PlanCache(shared, tables)
        self.policy = Policy(self.plans)
        # The log of the sum over the product of all the tables, once a question has needed it.
        self._log_mass: float | None = None

    def run(self, question: Question, findings: Findings, tables: Tables | None = None) -> Outcome:
        """Answer by the pattern's own program, or by a general one until it has earned that.

        Other `tables` may take the place of the model's, unless the question checks for zeros.
        """
        tables = tables or self.tables
        if self.network.tied or question.unties:
            findings = untied(self.network, findings)
        pattern = findings[0]
        entry = self.plans.lookup(question, pattern) or self.policy.new_entry(question, pattern)
        if entry.general and entry.request:
            allowed = entry.general.allowance - entry.hits * entry.seconds
            outcome, entry.seconds = entry.general.run(entry.request, tables, findings, allowed)
            if outcome is not None:
                return outcome
        run = entry.run or self.plans.specialise(question, pattern).run
        assert run is not None
        return run(tables, findings)

    def answer(self, question: Question, findings: Findings) -> Outcome:
        """As `run`, but impossible evidence raises `ImpossibleEvidenceError`."""
        if (outcome := self.run(question, findings))[1] == -math.inf:
            raise self.impossible(findings)
        return outcome

    def impossible(self, findings: Findings, place: str = "") -> ImpossibleEvidenceError:
        """The error for impossible findings, which can find those among them that conflict."""
        inference = self.reference
        total = lambda fewer: inference().run(PROBABILITY, fewer)[1]  # noqa: E731
        return impossible(self.network, findings, total, place)

    def normalised(self, findings: Findings, total: float) -> float:
        """A total as the log of a probability, which without potentials it is already."""
        if not self.network.potentials or total == -math.inf:
            return total
        if cut := findings[0].intervened:
            forced = {v: state for v, state in by_variable(findings)[0].items() if v in cut}
            return total - self.run(PROBABILITY, findings_of(forced, {}, cut))[1]
        if self._log_mass is None:
            self._log_mass = self.run(PROBABILITY, NO_FINDINGS)[1]
        return total - self._log_mass

    def replace(self, nodes: Sequence[Node]) -> Inference:
        """The `Inference` with other nodes. Where only tables differ, it shares every plan."""
        net, changed = replace_nodes(self.net, self.network, nodes)
        if changed is None:
            return prepare(net, self.given, self.options)
        tables = self.tables.replaced(changed)
        return Inference(net, self.given, self.options, tables, self.plans.shared)

    def clear(self) -> None:
        """Start again with no plans. Twins keep theirs."""
        self.plans = PlanCache(SharedPlans(*self.plans.shared.settings), self.tables)
        self.policy = Policy(self.plans)

    @cached
    def tree(self) -> JunctionTree:
        """The tree of the whole model, as users see it."""
        names, sizes = self.network.names, self.network.sizes
        return self.given or named_tree(self.net, names, sizes, *self.trees.of_model)

    def shown(self, tree: RootedTree) -> JunctionTree:
        """A tree that was planned in, as users see it."""
        network = self.network
        if tree is self.trees.own and not network.factored:
            return self.tree
        return named_tree(self.net, network.every_name, network.sizes, tree.cliques, tree.edges)

    @cached
    def reference(self) -> WeakReference:
        return WeakReference(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return prepare, (self.net, self.given, self.options)


class WeakReference:
    """A result's way back to its `Inference`, which does not keep the plans and their memory."""

    def __init__(self, inference: Inference) -> None:
        self._arguments = inference.net, inference.given, inference.options
        self._alive: weakref.ref[Inference] | None = weakref.ref(inference)

    def __call__(self) -> Inference:
        """The same `Inference` while it lives, and after that a new one like it."""
        return (self._alive and self._alive()) or prepare(*self._arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {"_arguments": self._arguments, "_alive": None}


def prepare(net: Model, given: JunctionTree | None, options: Options) -> Inference:
    """A new `Inference` for a model, with no plans yet."""
    network, tables = lower(net)
    options = options._replace(costs=(model := options.costs or costs.assumed()))
    backend = Backend(options.backend, limit_in_bytes(options.memory_limit), model)
    cliques = None
    if given is not None:
        if not isinstance(given, JunctionTree):
            raise ModelError(f"tree must be a JunctionTree, not {type(given).__name__}")
        # One made for another network serves if it fits this one, as after a change of numbers.
        if given._net is not net:
            given = JunctionTree(net, given.cliques, given.edges)
        cliques = [{network.numbers[name] for name in c} for c in given.cliques], given.edges
    size = whole_number("cache_size", options.cache_size)
    shared = SharedPlans(Trees(network, cliques, model), backend, options.optimize, size)
    return Inference(net, given, options, tables, shared)
