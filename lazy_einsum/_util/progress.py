"""Progress: a bar where a person is watching, and elsewhere one line about work that is long."""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from lazy_einsum._util.errors import OptionError, quoted

# Seconds: before a bar that nobody asked for appears, before the rate is trusted for an estimate,
# and from which work is long.
DELAY, SETTLED, LONG = 1.0, 5.0, 60.0
_SHARE = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
Advance = Callable[[int], object]  # is told how much more is done
ExpectedTotal = Callable[[], float | None]


class _Meter:
    """Shows how much of some work is done. `about` gives its total, and `looks` are tqdm's."""

    def __init__(self, task: str, about: ExpectedTotal, asked: bool, **looks: Any) -> None:
        self._task, self.about, self._looks = task, about, looks
        self._began, self._delay = time.monotonic(), 0 if asked else DELAY
        self._drawn = asked or _is_watched()
        self._bar: Any = None
        self.done = self.start = 0.0  # Work may go by in runs, and this one began at `start`.

    def show(self, done: float) -> None:
        self.done, elapsed = done, time.monotonic() - self._began
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._drawn and elapsed >= self._delay:
            self._bar = _bar(initial=int(done), **self._looks)
        elif not (self._drawn or _watch.told) and elapsed >= SETTLED:
            total = self.about()
            seconds = elapsed * total / done if total and done else 0
            if max(seconds, elapsed) > LONG:
                _watch.told = True
                news = f"will take about {_duration(seconds)} in all"
                news = news if seconds > elapsed else "has taken over a minute, and goes on"
                with suppress(AttributeError, OSError, ValueError):
                    sys.stderr.write(f"lazy-einsum: {self._task} {news}\n")

    def __enter__(self) -> _Meter:
        self._outer, _watch.told = _watch.within, _watch.told and _watch.within
        _watch.within = True
        return self

    def __exit__(self, *_: object) -> None:
        _watch.within = self._outer
        if self._bar is not None:
            self._bar.close()


class _Watch(threading.local):
    meter: _Meter | None = None  # that of `working`
    # Whether a bar over rows was declined, which goes for the queries within them too; whether any
    # work is being measured; and whether that was said to be long.
    declined = within = told = False


_watch = _Watch()


def checked_progress(progress: Any) -> bool | None:
    """The argument `progress` as None, True or False, or else an `OptionError`."""
    if progress not in (None, True, False):
        raise OptionError(f"progress must be None, True or False, not {quoted(progress)}")
    return None if progress is None else bool(progress)


@contextmanager
def progress_bar(
    total: int | None, shown: bool | None, unit: str = " rows", about: ExpectedTotal | None = None
) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each number of rows, or other `unit`s, done.

    Where the `total` is not known, `about` may give an estimate of it at any time.
    """
    before = _watch.declined
    _watch.declined = before or (shown is not None and not shown)
    try:
        if _watch.declined and not shown:
            yield lambda _: None
            return
        looks = {"total": total, "unit": unit, "leave": bool(shown)}
        task = f"the work on the{unit}"
        with _Meter(task, about or (lambda: total), bool(shown), **looks) as meter:
            meter.show(0)
            yield lambda count: meter.show(meter.done + count)
    finally:
        _watch.declined = before


@contextmanager
def working(task: str, total: float | None = None) -> Iterator[None]:
    """A bar appears if this goes on for long. Within another task, it is one run of that."""
    if meter := _watch.meter:
        start = meter.start
        yield
        meter.start = start + (total or 0)
        at(0)
    elif _watch.declined or threading.current_thread() is not threading.main_thread():
        yield
    else:
        looks = {"desc": task, "total": total, "miniters": 0, "smoothing": 0, "leave": False}
        looks["bar_format"] = _SHARE if total else "{desc}: {elapsed}"
        try:
            with _Meter(task.lower(), lambda: total, False, **looks) as _watch.meter:
                yield
        finally:
            _watch.meter = None


def at(done: float) -> None:
    """So much of the run is done."""
    if meter := _watch.meter:
        meter.show(min(meter.start + done, meter.about() or 0))


def _duration(seconds: float) -> str:
    return (
        f"{seconds / 3600:,.0f} hours"
        if seconds > 7200
        else f"{round(seconds / 60, int(seconds < 600)):g} minutes"
    )


def _bar(**options: Any) -> Any:
    with warnings.catch_warnings():
        # In a notebook without widgets it warns, and then draws a text bar that serves as well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    # A container's terminal may say that it has no size, and tqdm would then draw nothing.
    with suppress(AttributeError, OSError, ValueError):
        if not all(os.get_terminal_size(sys.stderr.fileno())):
            options |= {"ncols": 79, "nrows": 24}
    return tqdm(**options)


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    try:
        return hasattr(shell, "kernel") or sys.stderr.isatty()
    except (AttributeError, OSError, ValueError):  # It may be missing, closed, or a mere logger.
        return False
