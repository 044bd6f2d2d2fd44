"""Running independent pieces of work, one after another or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ..core.errors import InputError, warn

Item = TypeVar("Item")
CONNECT_TIMEOUT_S = 15


def _on_cluster(work: Callable[[Item], Any], items: Sequence[Item], scheduler: str) -> Iterator[tuple[Item, Any]]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Install the extra `cluster`, or leave the scheduler out.") from error
    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}. Start it, and give its address.") from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {scheduler} has no worker yet. The work waits until you start one.")
        # The scheduler hands the work of a lost worker to another.
        pending = {client.submit(work, item, pure=False): item for item in items}
        for future in as_completed(pending, loop=client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = InputError("It ended every worker that tried it. Give the workers more memory.")
            yield pending.pop(future), result


def run_each(work: Callable[[Item], Any], items: Sequence[Item], scheduler: str | None) -> Iterator[tuple[Item, Any]]:
    """Each item with its result, as they finish. An item that kills its workers has an `InputError` as its result."""
    if scheduler and items:
        return _on_cluster(work, items, scheduler)
    return ((item, work(item)) for item in items)
