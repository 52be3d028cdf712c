"""Handing a sweep's runs to a dask.distributed cluster."""

import contextlib
import ctypes
import functools
import logging
import os
import platform
import sys
import time
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, NamedTuple

from multiherd._checks import need_extra
from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.studies._sweep._plan import Outcome, Task, failed, perform
from multiherd.studies._sweep._rules import answers
from multiherd.studies._sweep._workers import CODE_DIGEST, Workers, check_scheduler, run_in_client

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
_BATCHES_PER_THREAD = 2
_TRIES = 3  # of a run whose workers die
_BATCH_STOCK_DAYS = 25_000_000  # about two seconds, against which dask's cost for a task is small


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards; or the user's own client, left open."""
    distributed = need_extra("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"{option('scheduler')} must be an address or a Client, not {scheduler!r}."
        )
    with contextlib.ExitStack() as stack:
        for logger in "distributed", "distributed.client", "tornado.application", "asyncio":
            stack.enter_context(_silenced(logger))
        try:
            with warnings.catch_warnings():  # the checks that follow say which versions matter
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"No scheduler answers at {scheduler}. Start one with `dask scheduler`, and give "
                "the address that it prints."
            ) from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError, CancelledError):  # its scheduler is lost
                client.close(timeout=_CONNECT_SECONDS)


@contextlib.contextmanager
def _silenced(name: str) -> Iterator[None]:
    """A client logs tracebacks for a lost scheduler, of which the sweep gives one message."""
    logger = logging.getLogger(name)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before


class _Sent(NamedTuple):
    batch: list[Task]
    allowed: list[str]  # the workers that were fit when it was sent
    future: Any


class _Retries:
    """Runs that were lost with their workers, perhaps because they are what kills them."""

    def __init__(self, waiting: deque[Task]) -> None:
        self._waiting = waiting
        self._counts: Counter[int] = Counter()
        self.suspects: deque[Task] = deque()  # each has a last try alone, so no other is blamed

    def requeue(self, batch: list[Task]) -> Iterator[Outcome]:
        """Queue the runs again behind the others, and yield those that have had their last try."""
        for task in batch:
            self._counts[task.row] += 1
            if tries_left := _TRIES - self._counts[task.row]:
                (self._waiting if tries_left > 1 else self.suspects).append(task)
            else:
                cause = f"Its workers died {_TRIES} times. They may lack the memory or the time."
                yield Outcome(task.row, failure=cause)


def on_cluster(client: Any, tasks: Iterable[Task]) -> Iterator[Outcome]:
    """Yield outcomes as they come, from fit workers only."""
    waiting, workers = deque(tasks), Workers(client)
    sent: dict[Future[list[Outcome] | None], _Sent] = {}
    retries = _Retries(waiting)
    demand = None
    try:
        _check_connection(client)
        check_scheduler(client)
        while waiting or sent or retries.suspects:
            if not (waiting or sent):
                waiting.append(retries.suspects.popleft())
            _check_connection(client)
            fit = workers.fit()
            # dask repeats a lost worker's batch only on the others that it was allowed.
            for arrival, (batch, allowed, future) in list(sent.items()):
                if not arrival.done() and fit.keys().isdisjoint(allowed):
                    future.release()  # cancelling `arrival` would log a traceback
                    del sent[arrival]
                    yield from retries.requeue(batch)
            # A cluster that grows on demand starts no worker until it has a task.
            if fit:
                demand = None
            elif demand is None:
                demand = client.submit(int, pure=False)
            slots = _BATCHES_PER_THREAD * sum(fit.values())
            while waiting and len(sent) < slots:
                batch = _next_batch(waiting, slots)
                # As an argument, the batch would be searched for tasks of dask's own.
                work = functools.partial(_perform_all, batch, CODE_DIGEST)
                future = client.submit(work, pure=False, workers=list(fit))
                arrival = run_in_client(client, _outcomes(future, batch))
                sent[arrival] = _Sent(batch, list(fit), future)
            if not sent:
                time.sleep(_POLL_SECONDS)
            for arrival in wait(sent, _POLL_SECONDS, FIRST_COMPLETED).done:
                batch = sent.pop(arrival).batch
                yield from arrival.result() or retries.requeue(batch)
    except InputError:
        raise
    except Exception as error:
        is_connection_error = isinstance(error, CancelledError | OSError | RuntimeError)
        if client.status == "running" and not is_connection_error:
            raise
        raise InputError(
            "The cluster was lost: its scheduler does not answer. Start it again, and repeat the "
            "sweep: one that has a folder goes on where it stopped."
        ) from None
    finally:
        workers.close()
        for arrival, unfinished in sent.items():
            arrival.cancel()
            unfinished.future.release()


def _check_connection(client: Any) -> None:
    if client.status != "running":
        raise ConnectionError


async def _outcomes(future: Any, batch: list[Task]) -> list[Outcome] | None:
    """None if dask gave the batch up, as it does when a job's workers all end together."""
    try:
        return await future
    except sys.modules["distributed"].KilledWorker:
        return None
    except Exception as error:
        if future.status != "error":
            raise
        return [failed(task.row, error) for task in batch]


def _next_batch(waiting: deque[Task], slots: int) -> list[Task]:
    """Runs of one point. Batches shrink towards the end, so that the workers finish together."""
    market, engine = waiting[0].plan.market, waiting[0].plan.engine
    affordable = _BATCH_STOCK_DAYS // (market.n_stocks * (market.days + market.burn_in))
    size = min(affordable, len(waiting) // (2 * slots)) if engine == "counts" else 1
    batch = [waiting.popleft()]
    point = batch[0].row - batch[0].run
    while len(batch) < size and waiting[0].row - waiting[0].run == point:
        batch.append(waiting.popleft())
    return batch


def _perform_all(batch: list[Task], code: str) -> list[Outcome]:
    if code != CODE_DIGEST:  # a new worker may reuse the address of one that was checked
        raise InputError("A worker has another multiherd. Install the same one on every machine.")
    _reuse_freed_memory()
    if batch[0].rule is None:
        return [perform(task) for task in batch]
    worker, found = f"{platform.node()} (process {os.getpid()})", answers(batch[0])
    return [perform(task)._replace(worker=worker, answers=found) for task in batch]


@functools.cache
def _reuse_freed_memory() -> None:
    """dask has glibc hand back every freed array, and fetching them again costs a third more.

    This sets the limits that glibc would reach by itself, so a worker keeps up to 64 MB a thread.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 32 * 2**20)
