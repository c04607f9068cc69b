"""How a subcommand is declared, and the arguments that several share."""

from __future__ import annotations

import argparse
import csv
import os
import stat
import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from lazy_einsum import formats
from lazy_einsum._util import files
from lazy_einsum._util.errors import EvidenceError, FormatError, OptionError, listing
from lazy_einsum.cases import CaseFile, read_cases
from lazy_einsum.formats.uai import read_evidence
from lazy_einsum.model.evidence import do
from lazy_einsum.model.names import folded

Args = argparse.Namespace
Command = Callable[[Args], None]
# The names and the settings of one call of `add_argument`.
Option = tuple[list[str], dict[str, Any]]

COMMANDS: dict[str, tuple[Command, tuple[Option, ...]]] = {}


def command(*options: Option) -> Callable[[Command], Command]:
    """Make a function the subcommand of its name. Its docstring is the summary in `--help`."""

    def register(run: Command) -> Command:
        COMMANDS[run.__name__.rstrip("_")] = run, options
        return run

    return register


def option(usage: str, meaning: str, **settings: Any) -> Option:
    """A switch such as `--json`, or an option with its value, such as `-o --output FILE`."""
    *flags, last = usage.split()
    if last.startswith("-"):
        return [*flags, last], {"help": meaning, "action": "store_true", **settings}
    return flags, {"help": meaning, "metavar": last, **settings}


def repeated(usage: str, meaning: str, **settings: Any) -> Option:
    """An option whose values make a list."""
    return option(usage, f"{meaning}; may be repeated", action="append", default=[], **settings)


def names(text: str) -> list[str]:
    """The names between commas. One that holds a comma is in double quotes."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))


EXAMPLES = list(formats.examples())
ENCODING = option("--encoding NAME", "that of text which is not UTF-8, such as gbk or cp1251")
NETWORK = (
    option("network MODEL", f"a file, or an example: {', '.join(EXAMPLES)}"),
    option("--normalize", "rescale rows of tables that do not sum to one"),
    option("--steps N", "unroll a dynamic network for N time steps", type=int),
    ENCODING,
)
EVIDENCE = (
    repeated("-e --evidence VAR=STATE", "an observed state or a measurement"),
    repeated("--do VAR=STATE", "set a variable by intervention"),
    option("--evidence-file FILE", "findings in a UAI .evid file"),
)
TARGETS = repeated("-t --target VAR", "a variable to report (default: all)")
RECALL = option(
    "--recall",
    "whether a decision remembers all that earlier ones knew, or knows only its parents "
    "(default: as the file's own program has it)",
    action=argparse.BooleanOptionalAction,
)
CASES = (
    option("cases CASES", "a CSV, Parquet or .xlsx file, or - for standard input"),
    repeated("--ignore COLUMN", "a column that is not to be evidence, such as the label"),
    option("--sheet NAME", "the sheet of a workbook to read"),
    option("--decimal MARK", "the decimal mark: . or ,", choices=[".", ","]),
    repeated("--missing MARK", "one more spelling of a missing cell, such as -999"),
    repeated("--keep MARK", "a usual spelling of a missing cell that is a value here, such as NA"),
    option("--delimiter MARK", "the character between cells, or tab (default: found)"),
    option("--header NAME,NAME", "the columns' names, for a file that has none", type=names),
    option("--network-encoding NAME", "the network's, if not that of the cases"),
)
OUTPUT = option(
    "-o --output FILE",
    "a .csv, .tsv or .parquet file (default: CSV on standard output)",
    type=lambda file: None if file == "-" else file,
)


def model(args: Args, load: Callable[..., Any] = formats.load_any) -> Any:
    """The model, as this function reads it. A file wins over an example of the same name."""
    path: str = args.network
    if path in EXAMPLES and not os.path.isfile(path):
        if args.steps is not None:
            raise OptionError(f"--steps is for a dynamic network, and {path!r} is not one")
        return formats.example(path)
    try:
        return load(path, normalize=args.normalize, encoding=_encoding(args), steps=args.steps)
    except FileNotFoundError:
        raise FormatError(f"no such file, and the examples are {listing(EXAMPLES)}", path) from None


def _encoding(args: Args) -> str | None:
    """Beside a file of cases, `--encoding` is the network's only if that is not UTF-8."""
    encoding: str | None = getattr(args, "network_encoding", None)
    if encoding is None and args.encoding and "cases" in args and os.path.isfile(args.network):
        with files.opened(args.network) as stream:
            if not any(map(files.UNDECODED.search, files.as_text(stream))):
                return None
    return encoding or args.encoding


def case_file(args: Args) -> CaseFile:
    """The file that `CASES` gives. Whatever reads it prints its remarks on standard error."""
    options = "encoding", "delimiter", "decimal", "missing", "keep", "header", "sheet"
    return replace(read_cases(args.cases, **{n: getattr(args, n) for n in options}), tell=tell)


def check_output(args: Args) -> None:
    """It is an `OptionError` to write over a file that the command reads."""
    output = getattr(args, "output", None)
    for name, what in ("network", "network"), ("cases", "cases"), ("evidence_file", "evidence"):
        path = getattr(args, name, None)
        try:
            read = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path or "")
            written = os.stat(output) if output else os.fstat(sys.stdout.fileno())
        except (OSError, ValueError, AttributeError):  # One of them is not there, or is no file.
            continue
        if os.path.samestat(read, written) and stat.S_ISREG(read.st_mode):
            raise OptionError(f"{output or path}: the output would replace the {what}")


def bar_shown(args: Args) -> bool | None:
    """`progress` for a command that writes a table: no bar is drawn in among the rows."""
    return False if args.output is None and sys.stdout.isatty() else None


def evidence(args: Args, net: Any) -> dict[str, Any]:
    """All that `EVIDENCE` gives. A variable with two different findings is an error."""
    file = getattr(args, "evidence_file", None)
    findings: dict[str, Any] = {} if file is None else dict(read_evidence(file, net))
    given: list[tuple[str, Any]] = [_split(finding, net) for finding in args.evidence]
    forced = (_split(finding, net) for finding in getattr(args, "do", ()))
    for name, state in given + [(name, do(state)) for name, state in forced]:
        if findings.setdefault(name, state) != state:
            raise EvidenceError(f"{name!r} is given twice, as {findings[name]!r} and as {state!r}")
    return findings


def _split(finding: str, known: Collection[str]) -> tuple[str, str]:
    """Either side may hold an equals sign, so take the first one that follows a variable."""
    splits = [(finding[:i], finding[i + 1 :]) for i, sign in enumerate(finding) if sign == "="]
    if not splits:
        raise EvidenceError(f"evidence is written VAR=STATE, and {finding!r} has no '='")
    for spelling in str, lambda name: variable(name, known):
        for name, state in splits:
            if spelling(name) in known:
                return spelling(name), state
    return splits[0]


def variable(label: str, known: Collection[str]) -> str:
    """The variable that a label means, as a column's would. An unknown label is left as it is."""
    if label in known:
        return label
    found = [name for name in known if folded(name) == folded(label)]
    if len(found) > 1 and label.strip() not in found:
        raise EvidenceError(f"{label!r} could mean any of {listing(found)}")
    return found[0] if len(found) == 1 else label.strip()


def targets(args: Args, known: Collection[str]) -> list[str] | None:
    """The variables that `TARGETS` gives, or None for all."""
    return [variable(label, known) for label in args.target] or None


def tell(notes: Iterable[str]) -> None:
    """Print remarks on standard error, where they stay out of the answer."""
    # At a terminal, over a progress bar that may be on the line.
    start = "\r\x1b[K" if sys.stderr.isatty() else ""
    for note in notes:
        print(f"{start}lazy-einsum: {note}", file=sys.stderr)
