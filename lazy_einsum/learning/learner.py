"""Expectation-maximisation: count what is expected under the tables, and make tables of that."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from lazy_einsum._util.errors import (
    EvidenceError,
    ModelError,
    OptionError,
    amount,
    listing,
    whole_number,
)
from lazy_einsum._util.progress import checked_progress, progress_bar
from lazy_einsum.inference.questions.arguments import generator
from lazy_einsum.inference.results.fit import Fit
from lazy_einsum.learning.climbing import Climber, Hidden, Parent
from lazy_einsum.learning.counting import KeptRows, OnCluster, OverTime, Tally, TiedNetwork
from lazy_einsum.learning.priors import (
    ByTable,
    Experience,
    FlatTables,
    checked_prior,
    prior_counts,
    revised_values,
)
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.indexed import Names
from lazy_einsum.model.lowering import lower
from lazy_einsum.model.names import listed
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import uniform_root
from lazy_einsum.model.noisy_max import NoisyMax
from lazy_einsum.model.variable import Floats, frozen
from lazy_einsum.run.underflow import underflowing

# A variable at one step of an unrolled network.
AT_STEP = re.compile(r"(.+)\[([0-9]{1,9})\]", re.S)


class Learner:
    """The body of `fit` and `update`, which explain the arguments.

    `learnt` has the positions of the nodes whose tables it changes. `network` has a variable for
    each name in the model, to read cases by.
    """

    def __init__(
        self,
        model: BayesianNetwork | DynamicNetwork,
        prior: float | Experience | None = None,
        max_iterations: int | None = None,
        tolerance: float = 1e-4,
        fixed: Names = (),
        progress: bool | None = None,
        restarts: int = 0,
        seed: int | np.random.Generator | None = 0,
    ) -> None:
        if not isinstance(model, BayesianNetwork | DynamicNetwork):
            raise ModelError(
                "fit learns the tables of a BayesianNetwork or a DynamicNetwork, "
                f"not of {type(model).__name__}"
            )
        self._tolerance = amount("tolerance", tolerance)
        if max_iterations is not None:
            max_iterations = whole_number("max_iterations", max_iterations, 1)
        self._most, self._progress = max_iterations, checked_progress(progress)
        self._restarts, self._random = whole_number("restarts", restarts), generator(seed)
        self.model = model
        self.nodes = model.nodes if isinstance(model, DynamicNetwork) else tuple(model.values())
        variables = {node.name: node for node in self.nodes}
        self.network = lower(BayesianNetwork(map(uniform_root, variables.values())))[0]
        kept = set(self._positions(() if fixed is None else fixed))
        free = {
            i: n for i, n in enumerate(self.nodes) if not (i in kept or isinstance(n, NoisyMax))
        }
        self.learnt = tuple(i for i, node in free.items() if len(node.states) > 1)
        # A root that has one state has nothing to learn, but gains experience.
        static = isinstance(model, BayesianNetwork)
        self._constant = [i for i, node in free.items() if static and node.table.shape == (1,)]
        self._prior = prior if isinstance(prior, Experience) else checked_prior(prior)
        self._past: ByTable = {}  # in an update, the experience of each table
        if isinstance(prior, Experience):
            revised = {i: free[i] for i in (*self.learnt, *self._constant)}
            self._past = prior.of(revised, self.network)

    def tied(self, steps: int = 0) -> TiedNetwork:
        """The model as one network: a dynamic one is unrolled for `steps`."""
        model = self.model
        if isinstance(model, BayesianNetwork):
            return TiedNetwork(model, self.network.numbers, set(self.learnt))
        net, static = model.unroll(steps), set(model.static)
        uses = {
            name if name in static else f"{name}[{step}]": position
            for step in range(steps)
            for name, position in model._used_at(step).items()
        }
        return TiedNetwork(net, uses, set(self.learnt))

    def fit(self, source: KeptRows | OnCluster | OverTime) -> Fit[Any]:
        """The result of learning from these cases."""
        with progress_bar(source.count, self._progress, about=source.about) as advance:
            tally = source.expect({}, advance)
        if not tally.cases:
            why = ": every weight is 0" if tally.rows else ""
            raise EvidenceError(f"there are no cases to learn from{why}")
        tables = {i: self.nodes[i].table for i in self.learnt if np.any(tally.counts.get(i, 0))}
        flat = FlatTables({i: table.shape for i, table in tables.items()})

        def expect(estimates: ByTable) -> Tally:
            return source.expect(estimates, advance)

        with underflowing():
            prior = self._prior_counts(flat, start := flat.joined(tables), tally)
            climber = Climber(flat, prior, expect, tally, self._tolerance, self._most)
        # How many more passes it will take is only a guess, so their bar has no end.
        shown, rows = self._progress if tally.doubts else False, tally.rows * (1 + self._restarts)
        bar = progress_bar(None, shown, about=lambda: rows * climber.passes())
        with bar as advance, underflowing():
            first = climber.at(start, tally)
            if tally.doubts and tables:
                hidden = {} if self._most == 1 else self._hidden(tables, tally)
                run = climber.best_run(first, hidden, self._restarts, self._random)
            else:
                run = climber.counted(first, tally)
            end, curve, converged = run
            tables, totals = flat.split(end.tables), flat.split(end.experience)
            model, alone = self._learnt_model(tables, totals, flat.split(prior), tally)

        def scored() -> float:
            with underflowing():
                return source.expect(tables, lambda _: None).log_likelihood

        score: float | Callable[[], float] = end.log_likelihood
        if math.isnan(end.log_likelihood):  # That pass can wait, but a cluster may not.
            score = scored() if isinstance(source, OnCluster) else scored
        parameters = int(np.count_nonzero(start + prior)) - len(flat.row_starts)
        return Fit(model, converged, curve, score, tally.cases, parameters, alone)

    def _positions(self, names: Names) -> Iterator[int]:
        """Those of the nodes that are named. `rain[2]` is the definition that step 2 uses."""
        model, plain = self.model, names
        if isinstance(model, DynamicNetwork):
            plain = []
            for name in listed(names):
                at = None if name in self.network.numbers else AT_STEP.fullmatch(str(name))
                if at and at[1] in (used := model._used_at(int(at[2]))):
                    yield used[at[1]]
                else:
                    plain.append(str(name))
        chosen = {self.network.names[v] for v in self.network.select(plain)}
        yield from (i for i, node in enumerate(self.nodes) if node.name in chosen)

    def _prior_counts(self, flat: FlatTables, start: Floats, tally: Tally) -> Floats:
        """The count that each entry of the `start`ing tables has before any case."""
        if not isinstance(prior := self._prior, Experience):
            known = flat.joined(tally.known if tally.doubts else tally.counts)
            return prior_counts(prior, flat, start, known)
        nodes = {i: self.nodes[i] for i in flat.shapes}
        priors = {i: self._past[i][..., None] * node.table for i, node in nodes.items()}
        if unknown := [i for i in nodes if tally.counts[i][np.isnan(priors[i].ravel())].any()]:
            raise OptionError(
                f"the cases bear on rows of {listing({nodes[i].name: 0 for i in unknown})} whose "
                f"experience is unknown; {prior.remedy()}"
            )
        return np.nan_to_num(flat.joined(priors))

    def _hidden(self, tables: Iterable[int], tally: Tally) -> Hidden:
        """Those of the tables that have a hidden parent."""
        hidden = {node.name: np.ones(len(node.states), bool) for node in self.nodes}
        for i, given in tally.states.items():
            # Of a variable that few cases give, the states that none gives are as good as hidden.
            few = i in tally.known and given.sum() <= np.sum(tally.counts.get(i, 0)) / 2
            hidden[self.nodes[i].name] &= few and given == 0
        found = {}
        for i in tables:
            node, names = self.nodes[i], self.nodes[i].parents
            if isinstance(self.model, DynamicNetwork):
                names = tuple(self.model._lagged(parent)[0] for parent in names)
            if any(hidden[u].sum() > 1 for u in names):
                found[i] = [Parent(hidden[u], u == node.name) for u in names]
        return found

    def _learnt_model(
        self, tables: ByTable, totals: ByTable, priors: dict[int, Floats], tally: Tally
    ) -> tuple[BayesianNetwork | DynamicNetwork, list[str]]:
        """The model with these tables and their rows' `totals`, and the variables left alone."""
        new = {}
        for i, table in tables.items():
            node, experience = self.nodes[i], totals[i][..., 0]
            if i in self._past:
                experience = np.where(np.isnan(self._past[i]), np.nan, experience)
            new[i] = node._with(table=table, experience=frozen("", experience))
        for i in self._constant:
            own = 1 if self._prior is None else self._past.get(i, self._prior)
            priors[i] = np.full(1, own)
            new[i] = self.nodes[i]._with(experience=frozen("", priors[i][0] + tally.cases))
        alone = [*{node.name: 0 for i, node in enumerate(self.nodes) if i not in new}]
        # All the definitions of a variable share its values.
        for name in {new[i].name for i in tally.measured if i in new}:
            same = [i for i, node in enumerate(self.nodes) if node.name == name]
            measured = np.sum([tally.measured[i] for i in same if i in tally.measured], axis=0)
            past = [priors[i] for i in same if i in priors and self._past]
            before = sum(counts.reshape(-1, counts.shape[-1]).sum(axis=0) for counts in past)
            new |= {i: revised_values(new.get(i, self.nodes[i]), measured, before) for i in same}
        if isinstance(self.model, BayesianNetwork):
            return self.model.replace(*new.values()), alone
        return self.model._with_nodes(new.get(i, node) for i, node in enumerate(self.nodes)), alone
