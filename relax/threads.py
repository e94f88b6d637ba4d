"""Threads for kernels that split into independent parts, while a search leaves cores idle.

The parts are the same computations wherever they run, so no result depends on the threads.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")

LEAST_WORK = 5e6  # operations in one part; a smaller one does not repay waking a thread
MOST_THREADS = 7

_spare = ContextVar[tuple[Callable[[], int], ThreadPoolExecutor] | None]("spare", default=None)


@contextmanager
def spare_cores(count: Callable[[], int]) -> Iterator[None]:
    """In this context and thread, `in_parts` may use that many further cores at each call."""
    with ThreadPoolExecutor(MOST_THREADS, "bnb") as threads:
        token = _spare.set((count, threads))
        try:
            yield
        finally:
            _spare.reset(token)


def in_parts(function: Callable[[int, int], Result], work: float) -> list[Result]:
    """function(k, parts) for each k below `parts`, which is 1 unless cores are spare."""
    if (spare := _spare.get()) is None or work < 2 * LEAST_WORK:
        return [function(0, 1)]
    parts = min(1 + spare[0](), 1 + MOST_THREADS, math.floor(work / LEAST_WORK))
    others = [spare[1].submit(function, k, parts) for k in range(1, parts)]
    return [function(0, parts), *(future.result() for future in others)]
