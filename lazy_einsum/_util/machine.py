"""How much memory and how many cores this process may use.

psutil knows the machine but not its control groups, and the libraries that know those take longer
to import than a first query takes to answer. So psutil is asked only where Python cannot tell.
"""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_PROC = "/proc/self"
_ASSUMED_MACHINE = 8 * 2**30
_LEAST_LIMIT = 2**20
_ESCAPED = re.compile(r"\\([0-7]{3})")


def default_limit() -> int:
    """A quarter of the memory that the machine, its container or job, and `ulimit` allow."""
    return max(min([_memory(), *_address_space()]) // 4, _LEAST_LIMIT)


def cores() -> int:
    """Those that this process may run on, or as many as its CPU quota keeps busy."""
    if hasattr(os, "process_cpu_count"):
        count = os.process_cpu_count()
    else:
        count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min([count or 1, *_quotas()]))


@cache
def _memory() -> int:
    limits = [_physical()]
    for group in _groups("memory"):
        for name in "memory.max", "memory.high", "memory.limit_in_bytes":
            with suppress(ValueError):  # It is absent, or "max".
                limits.append(int(_text(group, name)))
    return min(limits)


def _physical() -> int:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    try:
        import psutil
    except ImportError:
        return _ASSUMED_MACHINE
    return int(psutil.virtual_memory().total)


def _address_space() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`, which count the libraries loaded too."""
    if sys.platform == "win32":
        return
    try:
        import resource
    except ImportError:  # WebAssembly
        return
    for kind, field in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            pages = _text(_PROC, "statm").split()
            yield limit - (int(pages[field]) * resource.getpagesize() if pages else 0)


@cache
def _quotas() -> tuple[int, ...]:
    found = []
    for group in _groups("cpu"):
        words = _text(group, "cpu.max").split()
        quota, period = words or (_text(group, f"cpu.cfs_{n}_us") for n in ("quota", "period"))
        with suppress(ValueError):  # It is absent, or "max".
            if int(quota) > 0:
                found.append(math.ceil(int(quota) / int(period)))
    return tuple(found)


def _groups(controller: str) -> Iterator[str]:
    """The folder of this process's control group, and those above it, whose limits hold too."""
    paths = {}
    for line in _text(_PROC, "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = path
    for line in _text(_PROC, "mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        kind = system[0]
        if kind not in paths or (kind == "cgroup" and controller not in system[-1].split(",")):
            continue
        root, folder = (_ESCAPED.sub(lambda code: chr(int(code[1], 8)), p) for p in mount[3:5])
        yield folder
        # A container sees only its own part of the tree, though the path may start above it.
        below = os.path.relpath(paths[kind], root).split(os.sep)
        if below[0] not in (os.curdir, os.pardir):
            for depth in range(len(below)):
                yield os.path.join(folder, *below[: depth + 1])


def _text(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
