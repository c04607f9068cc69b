"""The `lazy-einsum` command. A subcommand raises `LazyEinsumError` for a user's mistake."""

from __future__ import annotations

import argparse
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import NoReturn

import lazy_einsum
from lazy_einsum._util.errors import LazyEinsumError
from lazy_einsum.cli import cases, models  # noqa: F401  (they register)
from lazy_einsum.cli.arguments import COMMANDS, check_output

# What the library's messages advise in Python, and the same from a shell.
_ADVICE = {
    r"\bnormalize=True\b": "--normalize",
    r"\bignore=\[(.*)\]$": r"--ignore \1",
    r"\bname it in `bins`": "name it in --bins",
    r"\brecall=True\b": "--recall",
    r"\brecall=False\b": "--no-recall",
    r" \(--encoding in a shell\)|; in Python, decimal= of read_cases": "",
    r"\bweights=False\b": "--no-weights",
    r"\bweights=(?=')": "--weights ",
    r"\b(encoding|steps|ignore|weights|missing|keep|header|sheet|sequence)=(?=[\s,;.)]|$)": r"--\1",
    r"\b(?:le\.)?InfluenceDiagram\.load\b": "`lazy-einsum solve`",
    r"\b(?:le\.)?MarkovNetwork\.load\b": "`lazy-einsum query`",
}

_FAILED, _MISUSED = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        with warnings.catch_warnings(), _unwinding(), _checked_output():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            args = _parser().parse_args(argv)
            check_output(args)
            args.run(args)
            sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (LazyEinsumError, OSError, MemoryError) as error:
        _report("error", str(error) or "out of memory")
        return _FAILED
    return 0


@contextmanager
def _unwinding() -> Iterator[None]:
    """Being terminated is an exception here, so that a draft of the output is removed."""
    in_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        for name in "SIGTERM", "SIGHUP", "SIGQUIT":
            number = getattr(signal, name, None)
            # One that is ignored, as under nohup, stays so.
            if number and in_main and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, lambda caught, _: sys.exit(128 + caught))
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


@contextmanager
def _checked_output() -> Iterator[None]:
    """Standard output has a buffer here. Without one, as under `-u`, a short write is lost."""
    with ExitStack() as stack:
        # Where a stream is closed, remarks are dropped, but writing an answer fails.
        if sys.stderr is None:
            stack.enter_context(redirect_stderr(io.StringIO()))
        if sys.stdout is None:
            unwritable = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
            stack.enter_context(redirect_stdout(stack.enter_context(unwritable)))
        if isinstance(out := sys.stdout, io.TextIOWrapper):
            if isinstance(out.buffer, io.FileIO):
                with suppress(OSError):
                    own = open(out.fileno(), "w", 1, out.encoding, closefd=False)  # noqa: SIM115
                    stack.enter_context(redirect_stdout(out := stack.enter_context(own)))
            # A name that the terminal cannot show should not cost the whole answer.
            out.reconfigure(errors="backslashreplace")
        yield


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lazy-einsum", description="Exact inference in Bayesian networks.")
    version = f"%(prog)s {lazy_einsum.__version__}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (run, options) in sorted(COMMANDS.items()):
        own = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        own.set_defaults(run=run)
        for flags, settings in options:
            own.add_argument(*flags, **settings)
    return parser


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _report("error", f"{message}; see '{self.prog} --help'")
        self.exit(_MISUSED)

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        sys.stdout.flush()  # so that `main` hears of a closed pipe
        super().exit(status, message)


def _report(kind: str, message: object) -> None:
    text = str(message)
    for python, shell in _ADVICE.items():
        text = re.sub(python, shell, text)
    print(f"lazy-einsum: {kind}:", *text.splitlines(), file=sys.stderr)
