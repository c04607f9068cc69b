"""Sharing work among threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Nesting(threading.local):
    forbidden = False


_nesting = _Nesting()


@contextmanager
def single_threaded() -> Iterator[None]:
    """This thread starts no others meanwhile, as the other cores have work of their own."""
    before, _nesting.forbidden = _nesting.forbidden, True
    try:
        yield
    finally:
        _nesting.forbidden = before


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    take: Callable[[Result], object],
) -> None:
    """Call `take` with the result of `work` on each item, in order and on the caller's thread.

    That thread does its share of the work. The others end with the call, so a host that forks
    later finds none.
    """
    waiting, results, failures = deque(enumerate(items)), dict[int, Result](), list[BaseException]()
    taken = 0

    def take_finished() -> None:
        nonlocal taken
        while taken in results:
            take(results.pop(taken))
            taken += 1

    def serve(after_each: Callable[[], object] = lambda: None) -> None:
        try:
            while not failures:
                try:
                    position, item = waiting.popleft()
                except IndexError:
                    return
                results[position] = work(item)
                after_each()
        except BaseException as error:  # Ctrl-C too, so that the others stop.
            failures.append(error)

    others = []
    try:
        with suppress(RuntimeError):  # The system may allow no more threads.
            for _ in range(0 if _nesting.forbidden else min(threads, len(waiting)) - 1):
                other = threading.Thread(target=serve, name="lazy-einsum")
                other.start()
                others.append(other)
        serve(take_finished)
    finally:
        waiting.clear()
        for other in others:
            other.join()
    if failures:
        raise failures[0]
    take_finished()
