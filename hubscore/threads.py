"""How many threads work at once. Every pool is made here, so that `--jobs 1` holds everywhere."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_BY_DEFAULT = 8
_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)


class Map(Protocol):
    """A function that is used like the built-in `map`."""

    def __call__(
        self, function: Callable[[Item], Outcome], items: Iterable[Item], /
    ) -> Iterator[Outcome]: ...


@contextmanager
def limited_to(jobs: int | None) -> Iterator[None]:
    """Hold a run to so many threads, or with None to the default.

    BLAS gets one. The matrix products are small, and its threads would compete with ours.
    """
    from threadpoolctl import threadpool_limits

    token = _jobs.set(jobs)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _jobs.reset(token)


def allowed() -> int:
    """Return the run's number of threads. By default it is one for each usable core, up to a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _jobs.get() or min(_MOST_BY_DEFAULT, cores)


@contextmanager
def pool(size: int | None = None) -> Iterator[Map]:
    """Provide a `map` that works on `size` threads, by default those `allowed`, and keeps the order.

    Work that mostly waits for a network may ask for more than are allowed. With `--jobs 1`, or a size of 1,
    no thread is started. What has not begun by the end of the block is dropped.
    """
    size = size or allowed()
    if size == 1 or _jobs.get() == 1:
        yield map
        return
    executor = ThreadPoolExecutor(size)
    try:
        yield executor.map
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
