"""The subcommands that add answers to each row of a file."""

from __future__ import annotations

from collections.abc import Sequence

from lazy_einsum import formats
from lazy_einsum._util.errors import FormatError, OptionError
from lazy_einsum._util.progress import progress_bar
from lazy_einsum.cases.cases import MISSING, constants
from lazy_einsum.cases.source import open_cases
from lazy_einsum.cases.writers import Texts, open_writer
from lazy_einsum.cli import arguments
from lazy_einsum.cli.arguments import Args, command, option, repeated
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.results.batch import REASONS, headings, likeliest
from lazy_einsum.inference.rows import ERRORS, Scorer
from lazy_einsum.inference.sequences.smoothing import decoded, smoothed
from lazy_einsum.inference.sequences.stages import Timeline
from lazy_einsum.model.diagram import InfluenceDiagram

# Read and written, in one chunk.
CELLS_AT_ONCE = 2**18
_SCORING = (
    *arguments.NETWORK,
    *arguments.CASES,
    arguments.TARGETS,
    arguments.OUTPUT,
    option("--most-likely", "add each target's most probable state, in place of its probabilities"),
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
    arguments.check_output(args)
    inference = Engine(net)._inference
    findings = constants(inference.network, arguments.evidence(args, net))
    scorer = Scorer(inference, arguments.targets(args, net), args.errors, constants=findings)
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
    arguments.tell(f"{what}: {count:,}" for what, count in counts.items() if count)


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
    timeline = Timeline(arguments.loaded(args, formats.load_dynamic), maximising=args.path)
    arguments.check_output(args)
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
