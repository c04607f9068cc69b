"""Getting the compiled loop into this process: from the cache, or else from a compiler.

`library` loads it, `store` keeps it on disk, and `background` has another process compile it.
"""

from __future__ import annotations

import ctypes
import os
import struct
import threading
import time
import warnings
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import MissingPackageError
from lazy_einsum.model.findings import NO_FINDINGS, Pattern
from lazy_einsum.model.indexed import Lowered, index
from lazy_einsum.planning.costs import DEFAULT
from lazy_einsum.planning.program import ALONE, Labelling, Operation, Program, Sizes
from lazy_einsum.run.loader.library import DamagedError, Library, RefusedError

if TYPE_CHECKING:
    from lazy_einsum.run.loader.store import StoredLoop

_SECONDS_BETWEEN_LOOKS = 0.05
_ADVICE = "Answers are the same. See docs/compiling.md in lazy-einsum's manual."


class KernelLoader:
    """One process's progress towards the compiled loop. It warns at most once."""

    def __init__(self) -> None:
        self.library: Library | None = None
        self.given_up = False
        # The seconds that the loop would have saved so far, and over how many runs.
        self.missed_savings = self.missed_runs = 0.0
        self._looked = self._started = self._warned = False
        self._next_look = 0.0
        self._lock = threading.RLock()
        if hasattr(os, "register_at_fork"):
            # A child forked in the midst of this would inherit locks that nobody would release.
            take, free = self._lock.acquire, self._lock.release
            os.register_at_fork(before=take, after_in_parent=free, after_in_child=free)

    def poll(self, compiling: bool) -> None:
        """Load the loop if it is in the cache, and if `compiling` see that it gets there.

        It never waits for a compiler or another thread, and raises nothing.
        """
        if self.library is not None or self.given_up:
            return
        if time.monotonic() < self._next_look if compiling else self._looked:
            return
        if not self._lock.acquire(blocking=False):
            return
        try:
            self._looked = True
            if not self._load() and compiling:
                self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
                self._start_compiler()
        except Exception as error:  # A broken install can raise anything.
            self.given_up = True
            self._warn(f"cannot use its compiled loop, and stays on slower NumPy: {error}")
        finally:
            self._lock.release()

    def wait(self) -> None:
        """Load the loop, compiling it in this process if no other is at it. Raises if it cannot."""
        from lazy_einsum.run.loader.background import compile_here

        with self._lock, ExitStack() as held:
            problem = None
            try:
                while not self._load():
                    if log := self._entry.lock():
                        held.enter_context(log)
                        self._load()
                        break
                    time.sleep(_SECONDS_BETWEEN_LOOKS)
            except (RefusedError, MissingPackageError):
                raise
            except Exception as error:
                problem = error
            if self.library is not None:
                return
            image = compile_here()
            if problem is None:  # It is kept even if it is refused, so that it is made only once.
                try:
                    self._entry.prune()
                    self._entry.write(image)
                except OSError as error:
                    problem = error
            self.library = _loaded(image)
            if problem is not None:
                self._warn(f"cannot keep its compiled loop for the next process: {problem}")

    @cached
    def _entry(self) -> StoredLoop:
        from lazy_einsum.run.loader import store

        return store.StoredLoop(store.default_folder())

    def _load(self) -> bool:
        try:
            if self.library is None and (image := self._entry.read()) is not None:
                self.library = _loaded(image)
        except DamagedError as error:
            self._warn(f"has to compile its loop again: {error}")
        return self.library is not None

    def _start_compiler(self) -> None:
        from lazy_einsum.run.loader import background

        reason = self._entry.last_logged()  # Windows loses it in taking the lock.
        if (log := self._entry.lock()) is None:
            return
        with log:
            if self._load():  # It was finished just now.
                return
            if self._started:
                raise RuntimeError(self._entry.last_logged() or reason or "its cache was deleted")
            self._started = True
            self._entry.prune()
            background.start(self._entry, log)

    def _warn(self, problem: str) -> None:
        if self._warned:
            return
        self._warned = True
        warning = RuntimeWarning(f"lazy-einsum {problem.rstrip('.')}. {_ADVICE}")
        try:
            warnings.warn(warning, stacklevel=1)
        except RuntimeWarning:  # Warnings are errors, but the query at hand has nothing wrong.
            with suppress(Exception):
                warnings.showwarning(warning, RuntimeWarning, __file__, 0)


def _loaded(image: bytes) -> Library:
    """The image's kernels, if they get a small known program right, or else a `RefusedError`."""
    from lazy_einsum.run.executors.numba import LinkedProgram

    library, probe = Library(image), np.empty((3, 5))
    # As `build` has the kernels read it. The shape comes last, as its pointer may be wild.
    fields = ctypes.string_at(id(probe) + object.__basicsize__, struct.calcsize("PiP"))
    *seen, shape = struct.unpack("PiP", fields)
    if seen != [probe.ctypes.data, 2] or ctypes.string_at(shape, 16) != struct.pack("2q", 3, 5):
        raise RefusedError(f"NumPy {np.__version__} lays out its arrays in an unknown way")
    # A vector times a matrix, whose rows take a whole vector and part of another, and then its sum.
    a, b = np.arange(1, 4) / 8, np.arange(1, 34).reshape(3, 11) / 64
    variables = Lowered("a", tuple("abc"), (), a), Lowered("b", tuple("abcdefghijk"), (0,), b)
    network, tables = index(variables, 2)
    sizes = Sizes([3, 11])
    steps = [(2, 0, 1, Operation(1, 3, 2, 11, 36, 33, False, sizes))]
    steps += [(3, 2, ALONE, Operation(2, 0, 0, 1, 12, 11, False, sizes))]
    program = Program(network, Labelling([0, 1], 2), Pattern(), 4, steps, 44, [3], (), [2])
    expected = (a[:, None] * b).sum(axis=0)
    for numbers in "plain", "logarithmic":
        linked = LinkedProgram(program, numbers, False, 2**20, DEFAULT, library)
        flat, total = linked.run(tables, NO_FINDINGS)
        if len(flat) != 11 or not np.allclose(flat * np.exp(total), expected, 1e-12, 0):
            raise RefusedError("the compiled loop gave a wrong answer to its test")
    return library


LOADER = KernelLoader()
