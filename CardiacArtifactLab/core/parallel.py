"""Threads for work that releases the interpreter lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """One for each core that this process may use, unless OMP_NUM_THREADS asks for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores, int(asked)), 1) if asked.isdigit() else cores


def threaded_map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. Few items run ahead, so memory stays flat and a cancel takes effect at once."""
    if min(thread_count(), len(items)) <= 1:
        yield from map(function, items)
        return
    ahead = 8 * thread_count()
    with ThreadPoolExecutor(thread_count()) as pool:
        for start in range(0, len(items), ahead):
            yield from pool.map(function, items[start : start + ahead])
