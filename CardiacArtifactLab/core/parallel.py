"""One pool of threads, a thread to a core, for work that releases the interpreter lock.

Work on the pool may spread further work over it. Whoever waits for that does some of it, so pools never nest.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

from .errors import Cancelled
from .progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Unclaimed = list[tuple[Callable[[], Any], Future[Any]]]
"""Holds a job until a thread takes it, so that a job left in the pool's queue keeps no arrays alive."""
THREAD_NAME, REPORT_EVERY_S = "cardiaclab", 0.2
MOST_LARGE_JOBS = 4
"""Each holds arrays of its own. Further cores serve the small jobs within them."""


def thread_count() -> int:
    """One for each core that this process may use, unless OMP_NUM_THREADS asks for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores, int(asked)), 1) if asked.isdigit() else cores


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and so gets a pool of its own."""
    return ThreadPoolExecutor(threads, THREAD_NAME)


def _run(unclaimed: Unclaimed) -> None:
    try:
        work, future = unclaimed.pop()
    except IndexError:
        return
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


def _in_order(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    ahead: int,
    meanwhile: Callable[[], None] = lambda: None,
    stop: Callable[[], None] = lambda: None,
) -> Iterator[Result]:
    if min(threads := thread_count(), len(items)) <= 1:
        yield from map(function, items)
        return
    remaining, is_on_pool = iter(items), threading.current_thread().name.startswith(THREAD_NAME)
    jobs: deque[tuple[Unclaimed, Future[Result]]] = deque()
    try:
        while True:
            for item in islice(remaining, ahead - len(jobs)):
                future: Future[Result] = Future()
                jobs.append(([(partial(function, item), future)], future))
                _pool(threads, os.getpid()).submit(_run, jobs[-1][0])
            if not jobs:
                return
            for unclaimed, _ in jobs if is_on_pool else ():
                if jobs[0][1].done():
                    break
                _run(unclaimed)
            while not wait([jobs[0][1]], REPORT_EVERY_S).done:
                meanwhile()
            yield jobs.popleft()[1].result()
    finally:
        stop()
        running = []
        for unclaimed, future in jobs:
            try:
                unclaimed.pop()
            except IndexError:
                running.append(future)
        wait(running)


def threaded_map(
    function: Callable[[Item], Result], items: Sequence[Item], are_large: bool = False
) -> Iterator[Result]:
    """Results in order. Few items run ahead, so memory stays flat and a cancel takes effect at once."""
    return _in_order(function, items, MOST_LARGE_JOBS if are_large else 8 * thread_count())


def threaded_steps(
    function: Callable[[Item, Progress], Result], items: Sequence[Item], sizes: Sequence[float], progress: Progress
) -> list[Result]:
    """Long jobs side by side, the largest first. Each reports its own progress, and `progress` gets their sum.

    That is called from this thread alone, as a panel's must be.
    """
    done, step, stopped, caller = [0.0] * len(items), [""], threading.Event(), threading.get_ident()

    def report() -> None:
        if step[0]:
            progress(sum(share * size for share, size in zip(done, sizes, strict=True)) / (sum(sizes) or 1), step[0])

    def note(number: int, fraction: float, name: str) -> None:
        if stopped.is_set():
            raise Cancelled
        done[number], step[0] = max(done[number], fraction), name
        if threading.get_ident() == caller:
            report()

    def work(number: int) -> Result:
        result, done[number] = function(items[number], partial(note, number)), 1.0
        return result

    order = sorted(range(len(items)), key=lambda number: -sizes[number])
    results = dict(zip(order, _in_order(work, order, MOST_LARGE_JOBS, report, stopped.set), strict=True))
    report()
    return [results[number] for number in range(len(items))]


@contextmanager
def on_the_pool_alone() -> Iterator[None]:
    """Keep PyTorch and BLAS to the thread that calls them. Their own idle threads would spin on the pool's cores."""
    from threadpoolctl import threadpool_limits  # Slicer reads volumes before it is installed.

    torch = sys.modules.get("torch")
    threads = torch.get_num_threads() if torch else 1
    with threadpool_limits(1, "blas"):
        if torch and threads > 1:
            torch.set_num_threads(1)
        try:
            yield
        finally:
            if torch and threads > 1:
                torch.set_num_threads(threads)
