"""Caches that are quick enough for inner loops."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Cache(OrderedDict[K, V]):
    """A dict of at most `count` entries, whose weights add up to at most `capacity`.

    The oldest entries are evicted first, but the newest stays however heavy it is. A hit is a plain
    look-up; a reader that follows it with `move_to_end` makes the order "least recently used".
    """

    def __init__(self, capacity: float = math.inf, count: float = math.inf) -> None:
        self._capacity, self._count = capacity, count
        self._weights: dict[K, int] = {}
        self._held = 0

    def put(self, key: K, value: V, weight: int = 1) -> V:
        """Add or replace an entry, and return its value."""
        self[key] = value
        if self._capacity < math.inf:
            self._held += weight - self._weights.get(key, 0)
            self._weights[key] = weight
        if self._held > self._capacity or len(self) > self._count:
            self._evict()
        return value

    def grow(self, key: K, weight: int) -> None:
        """Add to the weight of an entry, if it is still there."""
        if (value := self.get(key)) is not None:
            self.put(key, value, self._weights.get(key, 0) + weight)

    def _evict(self) -> None:
        while len(self) > (self._count if self._held <= self._capacity else min(self._count, 1)):
            self._held -= self._weights.pop(self.popitem(last=False)[0], 0)


class cached(Generic[V]):
    """`functools.cached_property` without its lock, which a forked child could find held."""

    def __init__(self, compute: Callable[[Any], V]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> V:
        if instance is None:
            return self  # type: ignore[return-value]
        # Threads may each compute it, but all get the same one.
        value: V = vars(instance).setdefault(self._compute.__name__, self._compute(instance))
        return value
