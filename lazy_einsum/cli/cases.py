"""The subcommands that read a file of cases: to score its rows, or to learn from them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from lazy_einsum import formats
from lazy_einsum._util.errors import FormatError, OptionError, listing, quoted
from lazy_einsum._util.progress import progress_bar
from lazy_einsum.cases.cases import MISSING
from lazy_einsum.cases.source import open_cases
from lazy_einsum.cases.writers import Texts, open_writer
from lazy_einsum.cli import arguments
from lazy_einsum.cli.arguments import Args, command, names, option, repeated, tell
from lazy_einsum.cli.models import save
from lazy_einsum.formats import registry, storing
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.results.batch import REASONS, headings, likeliest
from lazy_einsum.inference.rows import ERRORS, Scorer
from lazy_einsum.inference.sequences.smoothing import decoded, smoothed
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.learning import fitted, structure
from lazy_einsum.learning.learner import Learner
from lazy_einsum.learning.priors import Experience
from lazy_einsum.model.diagram import InfluenceDiagram
from lazy_einsum.model.dynamic import DynamicNetwork
from lazy_einsum.model.network import BayesianNetwork

# Read and written, in one chunk.
CELLS_AT_ONCE = 2**18
_SCORING = (
    *arguments.NETWORK,
    *arguments.CASES,
    arguments.TARGETS,
    arguments.OUTPUT,
    option("--most-likely", "add each target's most probable state, in place of its probabilities"),
)
_LEARNING = (
    *arguments.CASES,
    option("-o --output FILE", "the network to write, such as a .xdsl or .bif", required=True),
    option("--weights COLUMN", "how many cases each row stands for (default: NumCases, if any)"),
    option("--no-weights", "take each row for one case", dest="weights", action="store_false"),
    option("--prior COUNT", "a count added to every entry (default: the cases choose)", type=float),
    option("--seed N", "for random starts, and to break ties (default: 0)", type=int, default=0),
)


@command(
    *_SCORING,
    repeated("-e --evidence VAR=STATE", "a finding that holds in every row"),
    option(
        "--errors {raise,coerce}",
        f"stop at a bad row (default), or coerce: go on, and give the reason in {REASONS}",
        choices=ERRORS,
        default="raise",
    ),
)
def batch(args: Args) -> None:
    """Add posterior probabilities to each row of a CSV, Parquet or .xlsx file."""
    net = arguments.model(args)
    if isinstance(net, InfluenceDiagram):
        problem = "this is an influence diagram, which `lazy-einsum solve` takes a case at a time"
        raise FormatError(problem, args.network)
    evidence, targets = arguments.evidence(args, net), arguments.targets(args, net)
    scorer = Scorer(Engine(net)._inference, targets, args.errors, evidence)
    columns, bad, blank = scorer.question.columns, 0, 0
    with scorer.opened(arguments.case_file(args), args.ignore) as source:
        labels, shown = source.labels, arguments.bar_shown(args)
        added = _verdicts(columns.names, labels) if args.most_likely else headings(columns)
        cells = max(1, CELLS_AT_ONCE * len(labels) // (len(labels) + columns.length))
        with (
            open_writer(args.output, labels, added + [REASONS] * scorer.coerce) as write,
            progress_bar(source.count, shown, about=source.reader.about) as advance,
        ):
            for table, rows in source.parts(cells):
                scores = scorer.score(rows, advance)
                texts: list[Texts] = []
                if args.most_likely:
                    texts += [best.tolist() for best in likeliest(columns, scores.flat).values()]
                if scorer.coerce:
                    texts.append([*map(scores.errors.get, range(rows.count))])
                write(table, None if args.most_likely else scores.flat, texts)
                bad += len(scores.errors)
                blank += int((rows.codes == MISSING).all(axis=0).sum())
    counts = {
        "rows with no finding, which get the prior": blank,
        f"rows without scores, explained in {REASONS}": bad,
    }
    tell(f"{what}: {count:,}" for what, count in counts.items() if count)


@command(
    *_SCORING,
    option("--sequence COLUMN", "the column that tells sequences apart"),
    option("--lag N", "use only the findings up to N steps later; 0 filters", type=int),
    option("--path", "add the targets' states in the likeliest history"),
)
def smooth(args: Args) -> None:
    """Add posteriors to a file with a row for each step of a dynamic network."""
    if args.steps is not None:
        raise OptionError("each row of the cases is a step, so smooth takes no --steps")
    if args.path and (args.lag is not None or args.most_likely):
        raise OptionError("--path is one whole history, so it takes no --lag and no --most-likely")
    timeline = Timeline(arguments.model(args, formats.load_dynamic), maximising=args.path)
    network, shown = timeline.network, arguments.bar_shown(args)
    targets = timeline.targets(arguments.targets(args, network.names))
    file = arguments.case_file(args)
    with open_cases(
        file, network, ignore=args.ignore, sequence=args.sequence, steps=True
    ) as source:
        columns, flat = timeline.columns(targets)[0], None
        if args.path:
            states = decoded(timeline, source, shown)
        elif args.most_likely:
            states = likeliest(columns, smoothed(timeline, source, targets, args.lag, shown)._flat)
        else:
            states, flat = {}, smoothed(timeline, source, targets, args.lag, shown)._flat
        added = _verdicts(columns.names, source.labels) if flat is None else headings(columns)
        with open_writer(args.output, source.labels, added) as write:
            write(source.table, flat, [states[n].tolist() for n in columns.names if n in states])


def _verdicts(targets: Sequence[str], labels: Sequence[str]) -> list[str]:
    """A column is named after its target, unless the cases have their own of that name."""
    return [f"{name} (most likely)" if name in labels else name for name in targets]


@command(
    *arguments.NETWORK,
    *_LEARNING,
    option(
        "--update N",
        "revise the tables, each row of which counts as N cases (default: its experience)",
        type=float,
        nargs="?",
        default=False,
    ),
    option("--sequence COLUMN", "the column that tells a dynamic network's sequences apart"),
    option("--max-iterations N", "stop after N in any case", type=int),
    option("--tolerance ERROR", "what may remain in an entry (1e-4)", type=float, default=1e-4),
    option("--restarts N", "keep the best of N more random starts", type=int, default=0),
    repeated("--fixed VAR", "a variable whose table is left alone"),
)
def fit(args: Args) -> None:
    """Learn a network's tables from a CSV, Parquet or .xlsx file, which may have gaps."""
    model = arguments.model(args, partial(_load, args))
    if not isinstance(model, BayesianNetwork | DynamicNetwork):
        problem = f"fit learns the tables of a BayesianNetwork, not of {type(model).__name__}"
        raise FormatError(problem, args.network)
    _check_output(args)
    storing.contents(start := _as_written(model, args), args.output)
    known = {*(node.name for node in getattr(model, "nodes", ()))}
    known.update(start if isinstance(start, BayesianNetwork) else ())
    fixed = [arguments.variable(label, sorted(known)) for label in args.fixed]
    if args.update is not False and args.prior is not None:
        raise OptionError("with --update the tables are the prior, so --prior does not go with it")
    prior = args.prior if args.update is False else Experience(args.update, "--update 50")
    limits = args.max_iterations, args.tolerance
    learner = Learner(model, prior, *limits, fixed, None, args.restarts, args.seed)
    cases = arguments.case_file(args)
    result = fitted(learner, cases, args.weights, args.sequence, args.ignore, args.steps)
    save(_as_written(result.net, args), args.output)
    tell([f"fitted {result._summary()}"])
    nodes = (learner.nodes[i] for i in learner.learnt)
    rested = {n.name: None for n in nodes if n.experience is not None and n.experience.any()}
    if rested and args.update is False:
        advice = "to revise them instead, use --update"
        tell([f"the tables of {listing(rested)} had experience and were replaced; {advice}"])
    if not result.converged:
        warnings.warn("the tables were still changing; raise --max-iterations", stacklevel=1)


@command(
    *_LEARNING,
    arguments.ENCODING,
    repeated("--arc PARENT,CHILD", "an arc, and then none is searched for"),
    repeated("--required PARENT,CHILD", "an arc that the search must keep"),
    repeated("--forbidden PARENT,CHILD", "an arc that the search must not add"),
    repeated("--tier A,B", "columns that no later tier has an arc to, earliest first", type=names),
    option("--max-parents N", "the most for one variable", type=int),
    repeated(
        "--bins N",
        "how many intervals a measurement gets (default: 4); or for one column, COLUMN=N or "
        "COLUMN=EDGE,EDGE,...",
    ),
)
def learn(args: Args) -> None:
    """Learn a whole network, with its states and arcs, from a CSV, Parquet or .xlsx file."""
    _check_output(args)
    result = structure.learn(
        arguments.case_file(args),
        [*map(_pair, args.arc)] or None,
        required=map(_pair, args.required),
        forbidden=map(_pair, args.forbidden),
        tiers=args.tier,
        max_parents=args.max_parents,
        bins=_bins(args.bins),
        ignore=args.ignore,
        weights=args.weights,
        prior=args.prior,
        seed=args.seed,
    )
    save(net := result.net, args.output)
    if binned := [name for name, node in net.items() if node.edges]:
        tell([f"columns cut into intervals: {listing(binned, len(binned))}"])
    arcs = sum(len(node.parents) for node in net.values())
    tell([f"variables: {len(net):,}; arcs: {arcs:,}", f"fitted {result._summary()}"])


def _load(args: Args, path: str, steps: int | None, **how: Any) -> Any:
    """A dynamic network is not unrolled. Tables that are to be replaced need not be there."""
    how["blank"] = args.update is False
    if steps is None and args.sequence is None:
        try:
            return formats.load_any(path, **how)
        except FormatError:
            with suppress(FormatError):
                return formats.load_dynamic(path, **how)
            raise
    return formats.load_dynamic(path, **how)


def _as_written(model: Any, args: Args) -> Any:
    unrolled = isinstance(model, DynamicNetwork) and args.steps is not None
    return model.unroll(args.steps) if unrolled else model


def _check_output(args: Args) -> None:
    """Find out now, and not after all the work, if there is no such format or place."""
    registry.for_writing(args.output, None)
    if not os.path.isdir(os.path.dirname(args.output) or "."):
        raise FormatError("there is no such folder", args.output)


def _pair(arc: str) -> list[str]:
    if len(ends := names(arc)) != 2:
        problem = "no comma" if len(ends) < 2 else "more commas: put a name in double quotes"
        raise OptionError(f"an arc is written PARENT,CHILD, and {quoted(arc)} has {problem}")
    return ends


def _bins(options: Sequence[str]) -> dict[str | None, Any]:
    """The bins of each column that is named, and under None those of the rest."""
    bins: dict[str | None, Any] = {}
    for given in options:
        name, sign, text = given.rpartition("=")
        try:
            edges = [float(edge) for edge in text.removesuffix(",").split(",")]
            bins[name if sign else None] = edges if sign and "," in text else int(text)
        except ValueError:
            forms = "N, COLUMN=N or COLUMN=EDGE,EDGE,..."
            raise OptionError(f"--bins takes {forms}, not {quoted(given)}") from None
    return bins
