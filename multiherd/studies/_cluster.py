"""Handing a sweep's runs to a dask.distributed cluster."""

import contextlib
import ctypes
import functools
import os
import platform
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from multiherd._checks import need_extra
from multiherd.errors import InputError, MultiherdWarning, warn
from multiherd.studies._plan import Outcome, Task, failed, perform

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2  # workers come and go
_QUEUED_A_THREAD = 2
_BATCH_STOCK_DAYS = 25_000_000  # about two seconds, against which dask's cost for a task is small


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards; or the user's own client, left open."""
    distributed = need_extra("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Client, not {scheduler!r}.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No scheduler answers at {scheduler}. Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    with client:
        yield client


def on_cluster(client: Any, tasks: Iterable[Task]) -> Iterator[Outcome]:
    """Yield outcomes as they come. dask itself repeats the work of a worker that is lost."""
    distributed = need_extra("distributed", "cluster")
    waiting, arrivals = deque(tasks), distributed.as_completed(loop=client.loop)
    batches: dict[Any, list[Task]] = {}
    try:
        threads, counted = sum(client.nthreads().values()), time.monotonic()
        if not threads:
            warn(MultiherdWarning("The cluster has no workers yet. The sweep waits for them."))
        while waiting or batches:
            places = _QUEUED_A_THREAD * max(threads, 1)
            while waiting and len(batches) < places:
                batch = _next_batch(waiting, places)
                # As an argument, the batch would be searched for tasks of dask's own.
                work = functools.partial(_perform_all, batch)
                future = client.submit(work, key=f"multiherd-{uuid.uuid4().hex}")
                batches[future] = batch
                arrivals.add(future)
            future = next(arrivals)
            batch = batches.pop(future)
            if future.status == "error":  # it killed several workers, or they lack multiherd
                yield from (failed(task.row, future.exception()) for task in batch)
            else:
                yield from future.result()
            if time.monotonic() > counted + _RECOUNT_SECONDS:
                threads, counted = sum(client.nthreads().values()), time.monotonic()
    except (CancelledError, OSError, RuntimeError, distributed.client.ClosedClientError) as error:
        raise InputError(
            f"The cluster was lost ({type(error).__name__}). Start it again, and repeat the "
            "sweep: one that has a folder goes on where it stopped."
        ) from None
    finally:
        for future in batches:
            future.release()


def _next_batch(waiting: deque[Task], places: int) -> list[Task]:
    """Runs of one point. Batches shrink towards the end, so that the workers finish together."""
    market, engine = waiting[0].market, waiting[0].engine
    affordable = _BATCH_STOCK_DAYS // (market.n_stocks * (market.days + market.burn_in))
    size = min(affordable, len(waiting) // (2 * places)) if engine == "counts" else 1
    batch = [waiting.popleft()]
    while len(batch) < size and waiting[0].market is market:
        batch.append(waiting.popleft())
    return batch


def _perform_all(batch: list[Task]) -> list[Outcome]:
    _reuse_freed_memory()
    return [perform(task) for task in batch]


@functools.cache
def _reuse_freed_memory() -> None:
    """dask has glibc hand back every freed array, and fetching them again costs a third more.

    This sets the limits that glibc would reach by itself, so a worker keeps up to 64 MB a thread.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 32 * 2**20)
