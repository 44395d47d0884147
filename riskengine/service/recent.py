"""A cache that keeps the most recently used values, within a count and a size."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The newest value stays whatever its size. Threads may share one."""

    def __init__(self, most: int, most_bytes: int) -> None:
        self._most, self._most_bytes = most, most_bytes
        self._held: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key not in self._held:
                return None
            self._held.move_to_end(key)
            return self._held[key][0]

    def keep(self, key: Hashable, value: T, size: int) -> T:
        """What is now held under ``key``: ``value``, unless another thread came first."""
        with self._lock:
            held = self._held
            if key not in held:
                held[key] = value, size
                self._bytes += size
            held.move_to_end(key)
            while len(held) > 1 and (len(held) > self._most or self._bytes > self._most_bytes):
                self._bytes -= held.popitem(last=False)[1][1]
            return held[key][0]
