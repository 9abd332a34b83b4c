"""How many cores the work may use, and how compiled kernels are spread over them.

Kernels release the GIL and run on a plain thread pool. Unlike numba's own threading layers, that
is safe to call from several threads or after a fork, and does not spin on a busy machine.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Part = TypeVar("Part")
# Waking a thread costs about as much as this many simple element operations.
LEAST_WORK = 100_000

_limit: ContextVar[int | None] = ContextVar("workers", default=None)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count() -> int:
    return _limit.get() or available_cores()


@contextmanager
def limit_workers(workers: int | None) -> Iterator[None]:
    """Use at most this many cores within the block; None keeps the present limit."""
    token = _limit.set(min(workers, available_cores()) if workers else _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(available_cores(), "poissonrec")


def spread(task: Callable[[int, int], Part], count: int, work: int) -> list[Part]:
    """Call `task(start, stop)` on ranges that cover `count` items, at once if `work` repays it."""
    parts = max(1, min(worker_count(), count, work // LEAST_WORK))
    first, *rest = pairwise(count * part // parts for part in range(parts + 1))
    futures = [_pool(os.getpid()).submit(task, *bounds) for bounds in rest]
    return [task(*first), *(future.result() for future in futures)]


def map_apart(task: Callable[[Item], Part], items: Sequence[Item]) -> list[Part]:
    """Give each core whole items, which suits small ones better than sharing every step."""
    if len(items) < worker_count():
        return list(map(task, items))

    def run(start: int, stop: int) -> list[Part]:
        with limit_workers(1):
            return list(map(task, items[start:stop]))

    return [part for parts in spread(run, len(items), LEAST_WORK * len(items)) for part in parts]


def sweep(kernel: Callable[..., float | None], *arguments: Any) -> float:
    """Run an elementwise kernel on equal-sized arrays and float32 scalars; sum what it returns."""
    size = arguments[0].size
    flat: list[Any] = [
        value.reshape(-1) if isinstance(value, np.ndarray) else np.float32(value)
        for value in arguments
    ]

    def task(start: int, stop: int) -> float:
        return kernel(*(value[start:stop] if value.ndim else value for value in flat)) or 0.0

    return sum(spread(task, size, size))
