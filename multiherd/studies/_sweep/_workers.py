"""Which of a cluster's workers are fit for a sweep: those that answer, and run the same code."""

import asyncio
import hashlib
import sys
import time
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from multiherd._version import __version__
from multiherd.errors import InputError, MultiherdWarning, warn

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
