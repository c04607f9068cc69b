"""Choosing the executor."""

from __future__ import annotations

import importlib
import pkgutil
from contextlib import suppress

from lazy_einsum._util.errors import OptionError
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.program import Program
from lazy_einsum.run import executors
from lazy_einsum.run.executors import Arithmetic, Executor, UnsupportedError
from lazy_einsum.run.loader import LOADER


class Backend:
    """Makes one engine's executors, each of which works within `limit` bytes.

    `"auto"` stays on NumPy until the process has done enough there to want the compiled loop, and
    then until that loop is ready. `"numba"` waits for it here, or raises `OptionError`.
    """

    def __init__(self, choice: str, limit: int, costs: Costs) -> None:
        files = (module.name for module in pkgutil.iter_modules(executors.__path__))
        if not isinstance(choice, str) or (choice != "auto" and choice not in files):
            raise OptionError(f"backend={choice!r} is not 'auto', 'numpy' or 'numba'")
        self._choice, self.limit, self.costs = choice, limit, costs
        if choice == "numba" and LOADER.library is None:
            try:
                LOADER.wait()
            except Exception as error:  # A broken install raises more kinds than ImportError.
                raise OptionError(f"backend='numba', but Numba fails to load: {error}") from error

    @property
    def is_final(self) -> bool:
        """Whether `name` can change no more."""
        return self._choice != "auto" or LOADER.library is not None

    @property
    def name(self) -> str:
        """The executor that programs run on now."""
        if self._choice != "auto":
            return self._choice
        return "numpy" if LOADER.library is None else "numba"

    @property
    def is_native(self) -> bool:
        return self.name == "numba"

    def expect(self, saving: float, runs: float) -> None:
        """Load the compiled loop, or start its compiler, if it pays with the work that is to come.

        That is so many `runs`, in which the loop would save `saving` seconds. It never waits.
        """
        costs, missed = self.costs, LOADER.missed_savings
        if not self.is_final and (missed >= costs.load_after or saving >= costs.loading):
            few = costs.few_slow_runs if missed > costs.slow else costs.few_runs
            LOADER.poll(missed + saving >= costs.compile_after and LOADER.missed_runs + runs > few)

    def count(self, saving: float, runs: float) -> None:
        """Count such work towards wanting the compiled loop, as it is being done without."""
        LOADER.missed_savings += saving
        LOADER.missed_runs += runs

    def executor(self, name: str, program: Program, numbers: Arithmetic, batched: bool) -> Executor:
        """The executor of that name, or NumPy's if that one cannot run the program."""
        kind: type[Executor] = importlib.import_module(f"{executors.__name__}.{name}").EXECUTOR
        with suppress(UnsupportedError):
            return kind(program, numbers, batched, self.limit, self.costs)
        return self.executor("numpy", program, numbers, batched)
