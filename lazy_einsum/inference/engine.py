"""The engine: it reads the evidence, finds the question's program, runs it and wraps the result.

The longer questions import their own code when they are first asked, so that importing is quick.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Generic, TypedDict, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import EvidenceError, OptionError, listing, quoted, whole_number
from lazy_einsum.inference.cache import CacheInfo
from lazy_einsum.inference.inference import Inference, Options, WeakReference, prepare
from lazy_einsum.inference.questions.arguments import Arguments, generator
from lazy_einsum.inference.questions.joint import conditional, joint
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.questions.most_probable import most_probable, mpe
from lazy_einsum.inference.results.posterior import Posterior
from lazy_einsum.model.evidence import Evidence, EvidenceReader
from lazy_einsum.model.findings import NO_FINDINGS, Findings
from lazy_einsum.model.indexed import Names
from lazy_einsum.model.lowering import Model, require_model
from lazy_einsum.model.node import Floats, Node
from lazy_einsum.planning.junction_tree import JunctionTree
from lazy_einsum.planning.paths import Optimizer
from lazy_einsum.planning.program import Outcome
from lazy_einsum.planning.question import PROBABILITY, Question

if TYPE_CHECKING:
    import typing_extensions
    from typing_extensions import Unpack

    from lazy_einsum.inference.classic import Architecture
    from lazy_einsum.inference.explain import Report
    from lazy_einsum.inference.questions.information import ArcStrengths
    from lazy_einsum.inference.questions.sensitivity import Analyses
    from lazy_einsum.inference.results.batch import BatchResult
    from lazy_einsum.inference.results.joint import Assignment, Conditional, Joint
    from lazy_einsum.inference.results.sensitivity import Sensitivity
    from lazy_einsum.inference.rows.cluster import DaskFrame

    class _BatchOptions(TypedDict, total=False):
        errors: str
        progress: bool | None
        ignore: Names
        evidence: Evidence | None

    # With a default, so that a bare `Engine` is still a complete annotation.
    Net = typing_extensions.TypeVar("Net", bound=Model, covariant=True, default=Model)
else:
    Net = TypeVar("Net", bound=Model, covariant=True)


class Engine(Generic[Net]):
    """Answers questions exactly about `net`, a `BayesianNetwork` or a `MarkovNetwork`.

    It holds no evidence between calls, so threads may share it. Keep it for many questions: the
    first with findings on some set of variables is planned, and later ones reuse the plan.

    - `tree` is a `JunctionTree` to use. By default the engine finds its own.
    - `optimize` chooses the order in which tables are multiplied: `"auto"`, `"peeling"` (one
      variable at a time), or a strategy's name or a `PathOptimizer` from opt_einsum.
    - `backend` is `"numpy"`, `"numba"` for the compiled loop, or `"auto"`, which starts with NumPy
      and changes over once that would pay.
    - `memory_limit` is the bytes that a question may work in, by default a quarter of the
      machine's.
    - `cache_size` is the number of plans kept, one for each question and set of variables with
      findings.
    - `architecture` is `"lazy"`, or a classic algorithm to compare with: `"hugin"`,
      `"hugin-compressed"`, `"shafer-shenoy"`, `"lauritzen-spiegelhalter"` or `"bucket"`. Those
      answer only `query`, `impact`, `log_probability` and `log_partition`; other questions are an
      `OptionError`.

    A bad option is an `OptionError`. Another kind of model, or a tree that does not fit the
    network, is a `ModelError`.

    In every question, `evidence` maps names of variables to findings. A finding is a state, a set
    of possible states, a mapping from every state to its likelihood, a number that lies in one
    state's interval, an intervention `do(state)`, or None for no finding. Where a question takes
    variables, give one name or several. All questions share these errors:

    - `EvidenceError` for an unknown variable or state, or a malformed finding;
    - `ImpossibleEvidenceError` if the evidence has probability zero, unless stated otherwise. Its
      `conflict` has the findings that cannot hold together;
    - `MemoryLimitError`, before the work starts, if it cannot be done within `memory_limit`.
    """

    def __init__(
        self,
        net: Net,
        *,
        tree: JunctionTree | None = None,
        optimize: Optimizer = "auto",
        backend: str = "auto",
        memory_limit: float | None = None,
        cache_size: int = 256,
        architecture: str = "lazy",
    ) -> None:
        require_model(net, "an engine")
        options = Options(optimize, backend, memory_limit, cache_size)
        self._start(prepare(net, tree, options), architecture)

    def _start(self, inference: Inference, architecture: str, twin: Engine | None = None) -> None:
        """A `twin` has the same structure, and shares what reads the arguments."""
        self._inference, self._network = inference, inference.network
        self._architecture, self._classic = architecture, _classic(architecture, inference)
        self._arguments: Arguments = twin._arguments if twin else Arguments(self._network)
        self._reader: EvidenceReader = twin._reader if twin else EvidenceReader(self._network)
        self._read = self._reader.read
        self._run = partial(_run_classic, self._classic) if self._classic else inference.run
        self._select, self._marginals = self._arguments.variables, self._arguments.marginals
        self._analyses: Analyses | None = None
        self._arcs: ArcStrengths | None = None

    @property
    def net(self) -> Net:
        """The `BayesianNetwork` or `MarkovNetwork` that the engine answers for."""
        return cast(Net, self._inference.net)

    @property
    def tree(self) -> JunctionTree:
        """The `JunctionTree` that was given, or else one for the whole network, built on first use.

        On a densely connected network that may take many seconds. Questions do not wait for it
        there: each is planned in a tree of just the variables that it needs, which `explain` shows.
        """
        return self._inference.tree

    def replace(self, *nodes: Node) -> Engine[Net]:
        """A new engine with the same options, in which `nodes` take the place of their namesakes.

        This engine is untouched. If only tables change, and no states or parents, the two engines
        share their plans, so trying many values of a table is quick. What `BayesianNetwork.replace`
        refuses is a `ModelError`, and so is a node that does not fit the `tree` that this engine
        was given, or any node for a Markov network.

        >>> import lazy_einsum as le
        >>> engine = le.Engine(le.example("asia"))
        >>> fewer = engine.replace(le.Node("smoke", ["yes", "no"], [0.1, 0.9]))
        >>> round(fewer.query("lung")["lung"]["yes"], 4)
        0.019
        """
        inference, twin = self._inference.replace(nodes), Engine.__new__(Engine)
        twin._start(
            inference, self._architecture, self if inference.network is self._network else None
        )
        return twin

    def query(self, targets: Names | None = None, evidence: Evidence | None = None) -> Posterior:
        """The distribution of each of `targets` given `evidence`, as a `Posterior`.

        By default every variable is a target. Naming fewer saves the work that they do not need.
        Each target gets a distribution of its own; `joint` gives one over several together.

        >>> import lazy_einsum as le
        >>> engine = le.Engine(le.example("asia"))
        >>> engine.query("lung", {"smoke": "yes", "xray": "yes"})
        variable  state  probability
        lung      yes    0.6460
                  no     0.3540
        """
        question, findings = self._marginals(targets), self._read(evidence)
        flat, total = self._run(question, findings)
        if total == -math.inf:
            raise self._inference.impossible(findings)
        prior = None if self._classic else partial(_prior, self._inference.reference, question)
        return Posterior(question.columns, flat, self._network.names, findings[0], prior)

    def log_probability(self, evidence: Evidence | None = None) -> float:
        """The natural logarithm of the probability of `evidence`, or `-inf` if it is impossible.

        A likelihood counts in the scale that it is given in, so doubling its numbers adds log 2.
        With interventions, it is the probability of the other findings once those are made.

        >>> import lazy_einsum as le
        >>> round(le.Engine(le.example("asia")).log_probability({"smoke": "yes"}), 4)
        -0.6931
        """
        findings = self._read(evidence)
        return self._inference.normalised(findings, self._run(PROBABILITY, findings)[1])

    def log_partition(self, evidence: Evidence | None = None) -> float:
        """The natural logarithm of a Markov network's partition function, given `evidence`.

        That is the product of the factors, summed over all the combinations of states that agree
        with the evidence. It is `-inf` if the evidence is impossible. For a Bayesian network it
        equals `log_probability`.

        >>> import lazy_einsum as le
        >>> net = le.MarkovNetwork({"a": ["on", "off"]}, [(["a"], [3.0, 1.0])])
        >>> round(le.Engine(net).log_partition(), 4)
        1.3863
        """
        findings = self._read(evidence)
        return self._run(PROBABILITY, findings)[1] + self._inference.tables.log_scale(
            findings[0].intervened
        )

    def joint(self, variables: Names, evidence: Evidence | None = None) -> Joint:
        """The probability of each combination of the states of `variables`, given `evidence`.

        The result is a `Joint`, with its axes in the order of `variables`. They may lie anywhere in
        the network. A name that comes twice is an `EvidenceError`.

        >>> import lazy_einsum as le
        >>> le.Engine(le.example("asia")).joint(["smoke", "lung"])
        smoke  lung  probability
        yes    yes   0.0500
        yes    no    0.4500
        no     yes   0.0050
        no     no    0.4950
        """
        return joint(self._lazy("joint"), self._select(variables), self._read(evidence))

    def conditional(
        self, variables: Names, given: Names, evidence: Evidence | None = None
    ) -> Conditional:
        """The distribution of `variables` for each combination of the states of `given`.

        The result is a `Conditional`, which holds P(variables | given, evidence) as a node's table
        would: `np.asarray` has the axes of `given` first. A combination that is impossible holds
        NaN. No `variables`, or a name that comes twice, is an `EvidenceError`.

        >>> import lazy_einsum as le
        >>> le.Engine(le.example("asia")).conditional("lung", "xray")
        xray  lung=yes  lung=no
        yes   0.4887    0.5113
        no    0.00124   0.9988
        """
        asked, conditions = self._select(variables), self._select(given)
        return conditional(self._lazy("conditional"), asked, conditions, self._read(evidence))

    def mpe(self, evidence: Evidence | None = None) -> Assignment:
        """The most probable explanation of `evidence`: a state for every unobserved variable.

        The result is an `Assignment`. Its states are the most probable together, which need not be
        each variable's most probable state alone. A tie is broken the same way every time by
        engines with the same options.

        >>> import lazy_einsum as le
        >>> best = le.Engine(le.example("asia")).mpe({"xray": "yes", "dysp": "yes"})
        >>> [name for name, state in best.items() if state == "yes"]
        ['smoke', 'lung', 'bronc', 'either']
        """
        return mpe(self._lazy("mpe"), self._read(evidence))

    def k_best(
        self, k: int, evidence: Evidence | None = None, *, variables: Names | None = None
    ) -> list[Assignment]:
        """The `k` most probable explanations of `evidence`, as a list of `Assignment`s, best first.

        It is shorter if fewer are possible. The first is what `mpe` gives, and ties come in the
        same order every time, whatever `k` is. With `variables`, the others are summed out, and the
        first is what `map` gives.

        `k` is a whole number from 0. It may be at most 100,000, and at most 50,000,000 divided by
        the number of variables, unless they have no more combinations than that. Any other is an
        `OptionError`.

        >>> import lazy_einsum as le
        >>> for one in le.Engine(le.example("asia")).k_best(3, {"xray": "yes", "dysp": "yes"}):
        ...     print([name for name, state in one.items() if state == "yes"])
        ['smoke', 'lung', 'bronc', 'either']
        ['smoke', 'lung', 'either']
        ['smoke', 'bronc']
        """
        from lazy_einsum.inference.questions.k_best import k_best

        chosen = None if variables is None else self._select(variables)
        return k_best(self._lazy("k_best"), whole_number("k", k), self._read(evidence), chosen)

    def map(self, variables: Names, evidence: Evidence | None = None) -> Assignment:
        """The most probable combination of the states of `variables`, given `evidence`.

        The result is an `Assignment`. The other variables are summed out, so it may differ from
        what `mpe` gives these variables, and may take far more time and memory.

        >>> import lazy_einsum as le
        >>> le.Engine(le.example("asia")).map(["tub", "lung"], {"xray": "yes", "smoke": "yes"})
        variable  state
        tub       no
        lung      yes
        log P(assignment, evidence) = -3.02639
        """
        return most_probable(self._lazy("map"), self._select(variables), self._read(evidence))

    def sample(
        self,
        n: int,
        evidence: Evidence | None = None,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> dict[str, NDArray[np.object_]]:
        """`n` independent cases, drawn exactly from the distribution given `evidence`.

        The result maps every variable to an array of `n` state names, which `pandas.DataFrame`
        takes as it is. Rare evidence is no slower. `seed` is a whole number or a NumPy `Generator`,
        and the same seed gives the same cases. A bad `n` or `seed` is an `OptionError`.

        >>> import lazy_einsum as le
        >>> samples = le.Engine(le.example("asia")).sample(3, {"lung": "yes"}, seed=0)
        >>> samples["either"].tolist()
        ['yes', 'yes', 'yes']
        """
        count, random = whole_number("n", n), generator(seed)
        return _sampler()(self._lazy("sample"), count, self._read(evidence), random)

    def mutual_information(
        self, targets: Names, evidence: Evidence | None = None, *, candidates: Names | None = None
    ) -> dict[str, float]:
        """How much observing each candidate would be expected to tell about `targets`.

        The result maps each of `candidates` to its mutual information with them given `evidence`,
        in bits, largest first. So the first is the most informative test to run next. By default
        the candidates are all the other unobserved variables. Independence gives exactly 0, and
        ties keep the order of the candidates.

        Several targets count as one joint variable. Each of their possible combinations of states
        takes a query, and more than 2²⁰ are an `OptionError`.

        >>> import lazy_einsum as le
        >>> bits = le.Engine(le.example("asia")).mutual_information("lung", {"smoke": "yes"})
        >>> list(bits)[:3]
        ['either', 'xray', 'dysp']
        """
        from lazy_einsum.inference.questions.information import mutual_information

        if not (asked := tuple(dict.fromkeys(self._select(targets)))):
            raise EvidenceError("mutual information needs at least one target")
        chosen = None if candidates is None else [*dict.fromkeys(self._network.select(candidates))]
        names = None if chosen is None else [self._network.names[v] for v in (*chosen, *asked)]
        inference, question = self._lazy("mutual_information"), self._marginals(names)
        return mutual_information(inference, question, asked, chosen, self._read(evidence))

    def arc_strengths(self, evidence: Evidence | None = None) -> dict[tuple[str, str], float]:
        """How much each arc carries, given `evidence`: a mapping from `(parent, child)` to bits.

        That is the mutual information of its ends given the child's other parents, largest first.
        A Markov network is a `ModelError`, and an unobserved `NoisyMax` with too many unobserved
        parents for a full table a `MemoryLimitError`.

        >>> import lazy_einsum as le
        >>> list(le.Engine(le.example("asia")).arc_strengths())[:2]
        [('bronc', 'dysp'), ('lung', 'either')]
        """
        from lazy_einsum.inference.questions.information import ArcStrengths

        arcs = self._arcs = self._arcs or ArcStrengths(self._lazy("arc_strengths"))
        return arcs.given(self._read(evidence))

    def impact(self, target: str, state: object, evidence: Evidence | None) -> dict[str, float]:
        """For each finding, P(`target` = `state`) given all of `evidence` but that one.

        The findings that change the odds of the state most, up or down, come first. So a rare
        event's causes stand out, however small its probability stays. An intervention without which
        the other findings would be impossible gets NaN, and comes last.

        >>> import lazy_einsum as le
        >>> engine = le.Engine(le.example("asia"))
        >>> without = engine.impact("lung", "yes", {"smoke": "yes", "xray": "yes"})
        >>> {name: round(p, 4) for name, p in without.items()}
        {'xray': 0.1, 'smoke': 0.4887}
        """
        from lazy_einsum.inference.questions.information import impact

        ask = partial(self._run, self._marginals([target]))
        return impact(
            self._inference, ask, self._network.number(target), state, self._read(evidence)
        )

    def sensitivity(
        self, target: str, state: object, evidence: Evidence | None = None
    ) -> Sensitivity:
        """How fast P(`target` = `state` | `evidence`) changes with each entry of each table.

        The result is a `Sensitivity`, which maps each variable to an array of derivatives shaped
        like its table. As an entry rises, the other entries of its row fall in proportion, so that
        the row still sums to one; where those are all zero, they share the change evenly. A Markov
        network has no such tables, and is a `ModelError`.

        >>> import lazy_einsum as le
        >>> slopes = le.Engine(le.example("asia")).sensitivity("lung", "yes")
        >>> slopes["smoke"].round(4).tolist()
        [0.09, -0.09]
        """
        from lazy_einsum.inference.questions.sensitivity import Analyses

        analyses = self._analyses = self._analyses or Analyses(self._lazy("sensitivity"))
        return analyses.sensitivity(self._network.number(target), state, self._read(evidence))

    @overload
    def query_batch(  # type: ignore[overload-overlap]
        self, cases: DaskFrame, targets: Names | None = None, **options: Unpack[_BatchOptions]
    ) -> DaskFrame: ...

    @overload
    def query_batch(
        self, cases: object, targets: Names | None = None, **options: Unpack[_BatchOptions]
    ) -> BatchResult: ...

    def query_batch(
        self,
        cases: object,
        targets: Names | None = None,
        *,
        errors: str = "raise",
        progress: bool | None = None,
        ignore: Names = (),
        evidence: Evidence | None = None,
    ) -> BatchResult | DaskFrame:
        """The distribution of each of `targets` for every row of `cases`, as a `BatchResult`.

        - `cases` is a pandas, Polars or Arrow table, a mapping of columns, a list of mappings or a
          file's path. A column named after a variable holds its findings, and an empty cell is no
          finding. Columns may be arrays of any one shape, which the posteriors then have too. A
          Dask DataFrame gives a lazy Dask DataFrame in place of a `BatchResult`.
        - `targets` are by default all the variables.
        - `errors` says what a bad or impossible row does. With `"raise"` its error names the row.
          With `"coerce"` it gets NaN, and is listed in the result's `errors`.
        - `progress` shows or hides a bar, which by default appears for long work in a terminal or a
          notebook.
        - `ignore` names columns that are not to be evidence, such as the label to be predicted.
        - `evidence` has findings that hold in every row. One that is also a column is an
          `OptionError`.

        A table in which no column names a variable is an `EvidenceError`, and a bad option an
        `OptionError`.

        >>> import lazy_einsum as le
        >>> cases = [{"smoke": "yes", "xray": "yes"}, {"smoke": "no", "xray": None}]
        >>> le.Engine(le.example("asia")).query_batch(cases, "lung")
        row  lung=yes  lung=no  log P(evidence)
        0    0.6460    0.3540   -2.57897
        1    0.0100    0.9900   -0.693147
        """
        from lazy_einsum.inference.rows import query_batch

        return query_batch(
            self._lazy("query_batch"), cases, targets, errors, progress, ignore, evidence
        )

    def impute(
        self, cases: object, *, draw: bool = False, seed: int | np.random.Generator | None = None
    ) -> Any:
        """A copy of the table `cases` with only its gaps filled, each in its column's own type.

        A gap gets its most probable state given the rest of its row. With `draw`, a row's gaps get
        one exact draw from their joint distribution instead, with `seed` as for `sample`. A gap
        among measurements gets its state's value. `cases` are as for `query_batch`, but for Dask,
        and a file gives a pandas table. A bad cell, or an impossible row with a gap, is an error
        that names the row.

        >>> import lazy_einsum as le
        >>> cases = [{"smoke": "yes", "bronc": None}, {"smoke": None, "bronc": "no"}]
        >>> le.Engine(le.example("asia")).impute(cases)
        [{'smoke': 'yes', 'bronc': 'yes'}, {'smoke': 'no', 'bronc': 'no'}]
        """
        from lazy_einsum.inference.rows import impute

        if not isinstance(draw, bool | np.bool_):
            raise OptionError(f"draw must be True or False, not {quoted(draw)}")
        random = generator(seed)
        return impute(self._lazy("impute"), cases, random if draw else None)

    def explain(self, targets: Names | None = None, evidence: Evidence | None = None) -> Report:
        """How `query` would answer for the same `targets` and `evidence`, as a `Report`.

        It lists the messages that would be sent in the junction tree, the tables that are left out,
        and the arithmetic and memory needed. No probability is computed, so it does not notice
        impossible evidence, and it also describes a query that is too large to run.

        >>> import lazy_einsum as le
        >>> report = le.Engine(le.example("figure15")).explain("C", {"A": "yes"})
        >>> [c.formula for m in report.messages + report.readouts for c in m.contractions]
        ['P(C) = Σ_B P*(B) P(C|B)']
        """
        from lazy_einsum.inference.explain import explain

        return explain(self._lazy("explain"), self._marginals(targets), self._read(evidence))

    def cache_info(self) -> CacheInfo:
        """How often a question found its plan ready, or had to be planned, as a `CacheInfo`.

        The counts start when the engine is made, and again at `cache_clear`.
        """
        return self._inference.plans.info()

    def cache_clear(self) -> None:
        """Forget every plan and free its memory, and reset the counts of `cache_info`.

        The junction tree is kept, and answers do not change. An engine that shares plans with this
        one through `replace` keeps them.
        """
        self._inference.clear()
        self._analyses = None

    def __getstate__(self) -> tuple[Inference, str]:
        return self._inference, self._architecture

    def __setstate__(self, state: tuple[Inference, str]) -> None:
        self._start(*state)

    def __repr__(self) -> str:
        return f"<Engine for {self.net!r}>"

    def _lazy(self, question: str) -> Inference:
        if self._classic is not None:
            raise OptionError(
                f"architecture={self._architecture!r} answers only query, impact, log_probability "
                f"and log_partition; {question} needs architecture='lazy'"
            )
        return self._inference


def _prior(inference: WeakReference, question: Marginals) -> Floats:
    return inference().run(question, NO_FINDINGS)[0]


@cache
def _sampler() -> Callable[..., dict[str, NDArray[np.object_]]]:
    """Imported just once, as the statement would take a tenth of a small call."""
    from lazy_einsum.inference.questions.samples import sample

    return sample


def _run_classic(architecture: Architecture, question: Question, findings: Findings) -> Outcome:
    return architecture.run(None if question is PROBABILITY else question.targets, findings)


def _classic(architecture: str, inference: Inference) -> Architecture | None:
    if architecture == "lazy":
        return None
    from lazy_einsum.inference.classic import ARCHITECTURES

    if not isinstance(architecture, str) or architecture not in ARCHITECTURES:
        choices = listing(["lazy", *ARCHITECTURES])
        raise OptionError(f"architecture={quoted(architecture)} is not one of {choices}")
    return ARCHITECTURES[architecture](
        inference.trees.whole(), inference.tables, inference.backend.limit
    )
