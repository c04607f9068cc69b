"""What an executor is. `backend="name"` uses the subclass `EXECUTOR` of the file `name.py`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.program import IMPOSSIBLE, Outcome, Program

# Floats as they are, floats rescaled by powers of two after each step, or their logarithms.
Arithmetic = Literal["plain", "rescaled", "logarithmic"]
Codes = NDArray[np.int32]
Flags = NDArray[np.bool_]

# The working memory of a batch, unless a few cases need more.
BATCH_BYTES = 2**23


class UnsupportedError(Exception):
    """An executor cannot run this program, or not within the memory limit. NumPy then does."""


class UnderflowError(Exception):
    """A run's kind of number has too narrow a range, so its answer cannot be relied on."""


@dataclass(eq=False)
class Executor(ABC):
    """Runs one program on one kind of number, within `limit` bytes. Threads may share it.

    All its runs are on one model's tables, or on those of its twins. One that is `batched` is asked
    only for `run_batch`. The constructor may raise `UnsupportedError`, to leave a program to NumPy.
    """

    program: Program
    numbers: Arithmetic
    batched: bool
    limit: int
    costs: Costs
    nbytes = 0  # what it holds between runs

    @abstractmethod
    def run(self, tables: Tables, findings: Findings) -> Outcome:
        """One case, whose likelihoods have no entry above one, or are the logarithms of such.

        Raises `UnderflowError` if plain numbers leave the answer in doubt (see `underflow`), or if
        a result is too wide to be rescaled. The caller has checked that no input is.
        """

    def run_batch(
        self, tables: Tables, codes: Codes, weights: Floats, flat: Floats, totals: Floats
    ) -> Flags:
        """Many cases of a program that observes nothing. Returns those that did not underflow.

        `codes[i, case]` is the state of the i-th variable with a likelihood, or -1 for no finding.
        Each case fills its row of `flat` and its entry of `totals`. All are C-contiguous.
        If `weights` has rows, one for each output, then `flat` has one row of zeros, to which each
        case adds each output times its weight. A case that underflows may add some of them.
        """
        return np.zeros(len(totals), bool)  # so each is run singly

    def too_small(self) -> Outcome:
        """The outcome where a mass is under `TRUSTED`: a true zero, unless numbers are plain."""
        if self.numbers == "plain":
            raise UnderflowError
        return IMPOSSIBLE

    def release_workspace(self) -> None:  # noqa: B027, as most executors keep none
        """Give back the memory that is kept for the next run."""
