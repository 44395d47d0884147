"""Where tasks run. Results come back in the order of the tasks, so sums never depend on timing."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers(Protocol):
    """Local threads, or a dask cluster."""

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        """``function(shared, task)`` for each task, in order. Only a few results wait unread."""
        ...


class Threads:
    """A thread for each core. The kernels release the GIL, so this is all one machine needs."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or usable_cores()

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        if self.count == 1 or len(tasks) <= 1:
            yield from (function(shared, task) for task in tasks)
            return
        waiting: deque[Future[Result]] = deque()
        # BLAS's own threads would fight ours for the cores.
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(self.count) as pool:
            try:
                for task in tasks:
                    waiting.append(pool.submit(function, shared, task))
                    if len(waiting) > self.count + 1:
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)


def usable_cores() -> int:
    """The cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
