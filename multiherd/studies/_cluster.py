"""Handing a sweep's runs to a dask.distributed cluster."""

import contextlib
import functools
import itertools
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from multiherd._checks import need_extra
from multiherd.errors import InputError, MultiherdWarning, warn
from multiherd.studies._plan import Outcome, Task, failed, perform

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2  # workers come and go
_QUEUED_A_THREAD = 3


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
    waiting, arrivals = iter(tasks), distributed.as_completed(loop=client.loop)
    rows: dict[Any, int] = {}
    try:
        threads, counted = sum(client.nthreads().values()), time.monotonic()
        if not threads:
            warn(MultiherdWarning("The cluster has no workers yet. The sweep waits for them."))
        while True:
            room = _QUEUED_A_THREAD * (threads + 1) - len(rows)
            for task in itertools.islice(waiting, max(room, 0)):
                # As an argument, the tuple would be searched for tasks of dask's own.
                future = client.submit(
                    functools.partial(perform, task), key=f"multiherd-{uuid.uuid4().hex}"
                )
                rows[future] = task.row
                arrivals.add(future)
            if not rows:
                return
            future = next(arrivals)
            yield _outcome(future, rows.pop(future))
            if time.monotonic() > counted + _RECOUNT_SECONDS:
                threads, counted = sum(client.nthreads().values()), time.monotonic()
    except (CancelledError, OSError, RuntimeError, distributed.client.ClosedClientError) as error:
        raise InputError(
            f"The cluster was lost ({type(error).__name__}). Start it again, and repeat the "
            "sweep: one that has a folder goes on where it stopped."
        ) from None
    finally:
        for future in rows:
            future.release()


def _outcome(future: Any, row: int) -> Outcome:
    if future.status == "error":  # it killed several workers, or they lack multiherd
        return failed(row, future.exception())
    return future.result()
