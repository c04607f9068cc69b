"""Compiling in a process of its own, which owes nothing to the one that started it."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import BinaryIO

from lazy_einsum.run.loader.library import REFUSAL
from lazy_einsum.run.loader.store import IMPORTED, StoredLoop, digest

# It forks at once and the first process ends, so that the host has no child to wait for. (A host
# that is a container's process 1 would adopt the orphan, so there a thread waits.) Then it takes
# the host's `sys.path`, to import the same packages, but never the host's script.
_PROGRAM = """\
import os, sys
if hasattr(os, "fork") and os.getppid() != 1 and os.fork():
    os._exit(0)
folder, key, *sys.path[:] = sys.argv[1:]
from lazy_einsum.run.loader.background import main
main(folder, key)
"""
# Low, but not so low that it never ends beside a busy host on one core.
_NICENESS = 5
_MOST_SECONDS = 900
_SECONDS_TO_FORK = 0.1


def start(entry: StoredLoop, log: BinaryIO) -> None:
    """Start a compiler. It writes its errors to the locked log, and so holds the lock too."""
    if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    # In a frozen or embedding program it is that program, which must not be run a second time.
    python = sys.executable or ""
    if getattr(sys, "frozen", False) or "python" not in Path(python).name.lower():
        raise RuntimeError(f"sys.executable is {python!r}, which is not Python")
    log.truncate(0)
    log.write(b"the compiler stopped without a result\n")  # A full disk shows here.
    paths = [os.path.abspath(path) for path in sys.path if isinstance(path, str)]
    # The package may have been found through a working directory that has changed since.
    if (home := str(Path(__file__).parents[3])) not in paths:
        paths.append(home)
    flags = 0
    if sys.platform == "win32":
        # With DETACHED_PROCESS, even beside this flag, a virtual environment's launcher would have
        # no console to hand on, and the Python that it starts would open a window.
        flags = subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS
    process = subprocess.Popen(
        [python, "-W", "ignore", "-c", _PROGRAM, str(entry.folder), entry.key, *paths],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=log,
        cwd=entry.folder,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
        creationflags=flags,
    )
    try:
        process.wait(_SECONDS_TO_FORK)
    except subprocess.TimeoutExpired:
        threading.Thread(target=process.wait, daemon=True).start()


def main(folder: str, key: str) -> None:
    """What the compiler's process does."""
    if sys.platform != "win32":
        os.nice(_NICENESS)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_MOST_SECONDS)  # One that hung would hold the lock for ever.
    entry = StoredLoop(Path(folder))
    try:
        if entry.key != key:
            raise RuntimeError("packages have changed since the program started")
        entry.write(compile_here())
    except Exception as error:
        sys.exit(describe(error))
    os.ftruncate(sys.stderr.fileno(), 0)


def compile_here() -> bytes:
    """Import Numba into this process, and make the image."""
    from lazy_einsum.run.kernels import build

    if digest() != IMPORTED:
        raise RuntimeError("lazy-einsum has changed since the program started")
    try:
        return build.image()
    except build.REFUSALS as error:
        return REFUSAL + describe(error).encode()


def describe(error: Exception) -> str:
    """An error in one short line."""
    return " ".join(str(error).split())[:300] or type(error).__name__
