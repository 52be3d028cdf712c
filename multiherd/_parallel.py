"""Work shared among threads, with progress and a prompt Ctrl-C."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from multiherd._checks import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")
Advance = Callable[[int], None]

_this_thread = threading.local()


def resolve_workers(workers: int | None) -> int:
    """Check a number of threads. None means every core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ignore_progress(steps: int) -> None:
    """The `Advance` of work that nobody watches."""


def in_threads(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int | None,
    advance: Advance = ignore_progress,
) -> Iterator[Result]:
    """Yield `work(item)` in order, holding only a few results at a time, and `advance` for each.

    Even one worker gets its own thread, which leaves the caller free to notice Ctrl-C.
    """
    workers = resolve_workers(workers)
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(
        workers, initializer=lambda: setattr(_this_thread, "abandoned", abandoned)
    )
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) >= 2 * workers:
                yield running.popleft().result()
                advance(1)
        while running:
            yield running.popleft().result()
            advance(1)
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def side_by_side(workers: int, *tasks: Callable[[], Any]) -> list[Any]:
    """The results of some tasks, which share the workers. Give the longest first."""
    if workers == 1:
        return [task() for task in tasks]
    return list(in_threads(lambda task: task(), tasks, workers))


def stop_if_abandoned() -> None:
    """Called between the chunks of long work: end it if nobody waits for its result."""
    abandoned = getattr(_this_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


@contextmanager
def progress_bar(description: str, total: int, *, shown: bool) -> Iterator[Advance]:
    """Yield a function that moves a bar on standard error forward by some steps."""
    if not shown:
        yield ignore_progress
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield functools.partial(bar.advance, task)
        bar.update(task, completed=total)


class _SingleThreadedBlas:
    """A context in which BLAS uses one thread, because its rounding varies with their number.

    The setting belongs to the process, so the last thread to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @functools.cached_property
    def _libraries(self) -> Any:
        import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


serial_blas = _SingleThreadedBlas()
