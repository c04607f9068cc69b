"""Compiling one step in time, as ordinary questions about its network.

With X what links a step to the next, X' what links it to the last, and ψ the product of its tables
and findings, this is the interface algorithm (Murphy 2002):

    forward    a(X)  = Σ a(X') ψ                 whose sum is P(findings | earlier findings)
    backward   b(X') = Σ a(X') ψ b(X) / a(X')    and any marginal or family, from the same product

The likeliest history (Viterbi 1967) has a maximum for the forward sum. Backward, X is then known,
and the most probable explanation of the step gives X'. No table over both X' and X is ever needed.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import replace

from lazy_einsum._util.caches import Cache
from lazy_einsum._util.errors import MemoryLimitError, ModelError, listing
from lazy_einsum.inference.inference import limit_in_bytes
from lazy_einsum.inference.questions.arguments import Arguments
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.results.posterior import Columns
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.findings import Pattern
from lazy_einsum.model.indexed import IndexedNetwork, Names
from lazy_einsum.model.lowering import Slice, lower, uniform_roots
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.planning import costs
from lazy_einsum.planning.compile import compile_query
from lazy_einsum.planning.memory import ENTRY, in_units
from lazy_einsum.planning.messages import Planner
from lazy_einsum.planning.program import Program
from lazy_einsum.planning.propagation import Propagation
from lazy_einsum.planning.pruning import Relevance, ancestral_set, relevance
from lazy_einsum.planning.question import Question
from lazy_einsum.planning.rooted_tree import RootedTree
from lazy_einsum.planning.trees import Trees
from lazy_einsum.run.backend import Backend
from lazy_einsum.run.sweep import Output, RowProgram


class Timeline:
    """A dynamic network's steps, each lowered when first needed, and the means to run them.

    `network` has each variable once, to read findings by. If it is `maximising`, so is every stage.
    """

    def __init__(
        self,
        dynamic: DynamicNetwork,
        backend: str = "auto",
        memory_limit: float | None = None,
        maximising: bool = False,
    ) -> None:
        if not isinstance(dynamic, DynamicNetwork):
            raise ModelError(
                f"a question about time needs a DynamicNetwork, not {type(dynamic).__name__}; "
                "DynamicNetwork.load reads one from a file"
            )
        self.dynamic, self.maximising = dynamic, maximising
        self.settled = max(dynamic._order(), 1)  # the step from which all are alike
        self._roots = uniform_roots(dynamic)
        self.network = lower(BayesianNetwork(self._roots.values()))[0]
        self.static = frozenset(self.network.select(dynamic.static))
        self.terminal = frozenset(self.network.select(dynamic._terminal))
        self.limit = limit_in_bytes(memory_limit)
        # Half of the limit is for the messages, and a quarter for the programs of each direction.
        self.backend = Backend(backend, self.limit // 4, costs.assumed())
        self.planner = Planner(len(self.network), "auto", self.backend.costs)
        self._slices: Cache[int, Slice] = Cache(count=64)

    def at(self, time: int) -> Slice:
        time = min(time, self.settled)
        if made := self._slices.get(time):
            return made
        return self._slices.put(time, Slice(self.dynamic, self._roots, time, self.maximising))

    def start(self, v: int) -> int:
        """The first step that has this variable."""
        name = self.network.names[v]
        return min(start or 0 for node, start in self.dynamic._definitions if node.name == name)

    def targets(self, names: Names | None) -> tuple[int, ...]:
        """The variables that a user named, by default all."""
        arguments = Arguments(self.network)
        return arguments.variables(self.network.names if names is None else names)

    def columns(self, targets: Iterable[int]) -> tuple[Columns, dict[int, int]]:
        """How their marginals lie end to end, and the first column of each."""
        marginals = Marginals(self.network, targets)
        return marginals.columns, {v: span.start for v, span in marginals.spans.items()}


class StepCompiler:
    """Compiles the steps that are like step `time`, and have the same kinds of finding.

    What is `observed` is left out of the messages, and nothing follows the `last` step. `places`
    and `forcible` are as in a `RowProgram`. The programs are to run so many `times`.
    """

    def __init__(
        self,
        timeline: Timeline,
        time: int,
        last: bool,
        observed: Collection[int],
        soft: Collection[int],
        forcible: Collection[int],
        places: Sequence[int],
        times: int = 1,
    ) -> None:
        self._timeline, self._step, self._times = timeline, (step := timeline.at(time)), times
        self._before = [v for v in step.before if v not in observed]
        self._carried = [] if last else step.after
        self._after = [v for v in self._carried if v not in observed]
        for link in self._before, self._after:
            if (needed := ENTRY * step.entries(link, ())) > timeline.backend.limit:
                names = dict.fromkeys(timeline.network.names[step.origins[v][0]] for v in link)
                raise MemoryLimitError(
                    f"the joint distribution of {listing(names)}, which links one step to the "
                    f"next, takes {in_units(needed)}: too much for a memory_limit of "
                    f"{in_units(timeline.limit)}"
                )
        self._network, self._tables = network, _ = step.lowered(self._before, self._after)
        self.sent = step.entries(self._after, ())  # the size of the message for the next step
        self._trees = Trees(network, None, timeline.backend.costs)
        self._observed, self._soft = set(observed), set(soft)
        self._forcible = [v for v in forcible if v in step.uses and network.sizes[v] > 1]
        self._places = [*places, *[0] * (len(network) - len(places))]
        absent = step.terminal if timeline.maximising and not last else set()
        # The tables that are in the product, but for the message from the future.
        self._own = (step.keys.keys() - absent) | self._soft
        self._own.update([len(network) - 2] if self._before else [])

    def forward(self, shown: Mapping[int, int] | None = None) -> RowProgram:
        """The message for the next step, and the marginals that are `shown`, by their columns."""
        network, soft, maximising = self._network, self._soft, self._timeline.maximising
        if maximising:  # No table is barren under a maximum, and with a likelihood none seems so.
            soft = soft | (self._own & self._step.uses.keys()) - self._observed - {*self._after}
        pattern = Pattern(tuple(sorted(self._observed)), tuple(sorted(soft)))
        outputs = [Output(-1, self._after), *self._marginals(shown or {})]
        if shown is not None:
            found = Relevance(ancestral_set(network, pattern, [*self._after, *shown]))
        else:  # The total is the message's own, times that of what does not bear on it.
            found = relevance(network, pattern, self._after)
        tables = Relevance(*([v for v in part if v in self._own] for part in found))
        stage = self._stage(_StepQuestion(tables, outputs, shown is not None), pattern, outputs)
        if maximising:
            steps = [(*step[:3], replace(step[3], maximise=True)) for step in stage.program.steps]
            stage = stage._replace(program=replace(stage.program, steps=steps, traced=True))
        return stage

    def backward(self, shown: Mapping[int, int], learnt: Container[int]) -> RowProgram:
        """The posteriors of the past, of what is `shown`, and of the families that are `learnt`."""
        network, uses, timeline = self._network, self._step.uses, self._timeline
        shown = {v: column for v, column in shown.items() if v in uses or v in timeline.static}
        pattern = Pattern(tuple(sorted(self._observed)), tuple(sorted(self._soft)))
        # The other families are barren in every such step.
        counted = [v for v in ancestral_set(network, pattern) if v in uses and uses[v] in learnt]
        outputs = [Output(-1, self._before), *self._marginals(shown)]
        outputs += [
            Output(v, [u for u in network.families[v] if u not in self._observed]) for v in counted
        ]
        own = self._own | ({len(network) - 1} if self._after else set())
        tables = [v for v in ancestral_set(network, pattern, [*shown, *counted]) if v in own]
        return self._stage(_StepQuestion(Relevance(tables), outputs, False), pattern, outputs)

    def tracing(self) -> RowProgram:
        """The best states of all that the next step has not decided."""
        sizes, observed = self._network.sizes, self._observed.union(self._carried)
        tables, visible = sorted(self._own.union(self._before)), len(self._step.origins)
        free = [v for v in tables if v < visible and sizes[v] > 1 and v not in observed]
        pattern = Pattern(tuple(sorted(observed)), tuple(sorted(self._soft - observed)))
        outputs = [Output(v, (), self._places[v]) for v in free]
        static = self._timeline.static.intersection(self._before)  # The row before needs them too.
        outputs += [Output(v, (), self._places[v] - len(self._timeline.network)) for v in static]
        return self._stage(_StepQuestion(Relevance(tables), (), True, free), pattern, outputs)

    def _marginals(self, shown: Mapping[int, int]) -> list[Output]:
        free = {v for v in shown if self._network.sizes[v] > 1} - self._observed
        return [Output(v, [v] if v in free else [], column) for v, column in shown.items()]

    def _stage(self, question: Question, pattern: Pattern, outputs: Sequence[Output]) -> RowProgram:
        planner, backend = self._timeline.planner, self._timeline.backend
        uses = backend.costs.uses_in_rows(self._times)
        [plan] = compile_query(question, pattern, self._trees, planner, backend.limit, uses)
        wiring = self._step.keys, self._places, self._forcible, outputs
        return RowProgram(plan.program, self._tables, *wiring, question.total)


class _StepQuestion(Question):
    """A question about the product of just these tables.

    It outputs the logarithms of each joint that has a variable, up to a constant of its own; or,
    if it has `maximisers`, their states at the maximum.
    """

    def __init__(
        self,
        tables: Relevance,
        outputs: Sequence[Output],
        total: bool,
        maximisers: Sequence[int] | None = None,
    ) -> None:
        self._tables, self.total, self._maximisers = tables, total, maximisers
        self._scopes = [output.scope for output in outputs if output.scope]
        self.joined = outputs[0].scope if outputs else ()

    def relevant_tables(self, network: IndexedNetwork, pattern: Pattern) -> Relevance:
        return self._tables

    def may_slice(self, variable: int) -> bool:
        return False  # The messages must be whole anyway.

    def scopes(self, network: IndexedNetwork, pattern: Pattern) -> Sequence[Sequence[int]]:
        return self._scopes

    def maximising(self, tree: RootedTree) -> Container[int]:
        return () if self._maximisers is None else range(len(tree.order))

    def program(self, propagation: Propagation, joints: Sequence[int]) -> Program:
        if self._maximisers is None:
            return propagation.program(joints, log_outputs=True)
        return propagation.program(maximisers=self._maximisers, traced=True)
