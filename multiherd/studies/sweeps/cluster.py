"""Handing a sweep's runs to a dask.distributed cluster, after checking its workers."""

import asyncio
import contextlib
import ctypes
import functools
import hashlib
import logging
import os
import platform
import sys
import time
import warnings
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from multiherd._checks import need_extra
from multiherd._flags import option
from multiherd._version import __version__
from multiherd.errors import InputError, MultiherdWarning, warn
from multiherd.studies.sweeps.plan import Outcome, Task, failed, perform
from multiherd.studies.sweeps.rules import answers

# Which of a cluster's workers are fit for a sweep: those that answer, and run the same code.

_ANSWER_SECONDS = 120  # a first import from a shared disk can be slow
_SCHEDULER_SECONDS = 30
_RECOUNT_SECONDS = 1
_GRACE_SECONDS = 10  # for a fit worker to join, where all so far are unfit
_QUIET_SECONDS = 15  # the longest that checking workers goes unmentioned
_REMINDER_SECONDS = 600
_SOURCES_OF_A_RUN = ("*.py", "market/**/*.py", "simulation/**/*.py", "analysis/**/*.py")


def _code_digest() -> str:
    """Of the modules that a run uses, and the sweep's own."""
    package = Path(sys.modules["multiherd"].__path__[0])
    paths = [path for pattern in _SOURCES_OF_A_RUN for path in package.glob(pattern)]
    paths += Path(__file__).parent.glob("*.py")
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"".join(sources)).hexdigest()


CODE_DIGEST = _code_digest()  # taken on import, because the files may change under a running worker


def run_in_client(client: Any, work: Coroutine[Any, Any, Any]) -> Future[Any]:
    """Start work in the client's own thread, so that no silent machine can block this one."""
    return asyncio.run_coroutine_threadsafe(work, client.loop.asyncio_loop)


async def _fault(run: Callable[..., Awaitable[Any]]) -> str:
    """What makes a process unfit, if anything. Asking it takes only the standard library."""
    wanted = {"distributed": sys.modules["distributed"].__version__, "multiherd": __version__}
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            for package, version in wanted.items():
                if (found := await run(resolve_name, f"{package}:__version__")) != version:
                    return f"has {package} {found}, not {version}"
            same = await run(resolve_name, f"{__name__}:CODE_DIGEST") == CODE_DIGEST
    except TimeoutError:
        return f"gave no answer in {_ANSWER_SECONDS} s"
    except AttributeError:
        same = False
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("multiherd."):
            return f"has no {error.name or 'multiherd'}"
        same = False
    except Exception as error:
        return f"cannot be checked ({type(error).__name__}: {error})"
    return "" if same else f"has other code under the name multiherd {__version__}"


def check_scheduler(client: Any) -> None:
    """The scheduler unpacks every task, so it needs what a worker does."""
    if fault := run_in_client(client, _fault(client.run_on_scheduler)).result(_ANSWER_SECONDS + 1):
        raise InputError(
            f"The scheduler {fault}. Install the same multiherd and distributed on every machine."
        )


class Workers:
    """Checks each worker when it joins, and tells the user of the unfit and of any wait."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._checks: dict[str, Future[str]] = {}
        self._threads: dict[str, int] = {}
        self._unfit: dict[str, str] = {}
        self._any_was_fit = False
        self._counted = self._told = -float("inf")
        self._grace_start = self._last_fit = time.monotonic()

    def fit(self) -> dict[str, int]:
        """The threads of each fit worker, by its address."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._recount()
        faults = {name: check.result() for name, check in self._checks.items() if check.done()}
        self._warn_of_unfit({name: fault for name, fault in faults.items() if fault})
        fit = {name: self._threads[name] for name, fault in faults.items() if not fault}
        if fit:
            self._any_was_fit, self._last_fit, self._told = True, time.monotonic(), -float("inf")
        else:
            self._warn_or_give_up(checking=len(faults) < len(self._checks))
        return fit

    def close(self) -> None:
        for check in self._checks.values():
            check.cancel()

    def _recount(self) -> None:
        self._threads = self._client.nthreads(callback_timeout=_SCHEDULER_SECONDS)
        self._counted = time.monotonic()
        for name in self._checks.keys() - self._threads.keys():
            self._checks.pop(name).cancel()
        for name in self._threads.keys() - self._checks.keys():
            self._checks[name] = run_in_client(self._client, self._check(name))

    async def _check(self, name: str) -> str:
        async def run(*call: Any) -> Any:
            return (await self._client.run(*call, workers=[name]))[name]

        return await _fault(run)

    def _warn_of_unfit(self, unfit: dict[str, str]) -> None:
        new = [f"{name} {fault}" for name, fault in unfit.items() if name not in self._unfit]
        self._unfit = unfit
        if new:
            warn(MultiherdWarning("The sweep leaves out unfit workers", new))

    def _warn_or_give_up(self, *, checking: bool) -> None:
        now = time.monotonic()
        if checking or not self._unfit or self._any_was_fit:
            self._grace_start = now
        elif now > self._grace_start + _GRACE_SECONDS:
            name, fault = next(iter(self._unfit.items()))
            raise InputError(
                f"None of the cluster's workers is fit: {name} {fault}. Install the same "
                "multiherd and distributed on every machine, and start the workers again."
            )
        was_just_told = now < self._told + _REMINDER_SECONDS
        if was_just_told or (checking and now < self._last_fit + _QUIET_SECONDS):
            return
        self._told = now
        if self._any_was_fit:
            state = "no fit worker left"
        else:
            state = "no fit worker yet" if self._threads else "no workers yet"
        warn(MultiherdWarning(f"The cluster has {state}. The sweep waits."))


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
