"""What a job of the benchmarks is, and how it is timed from Python and from the command."""

import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from inputs import LARGE, SMALL, USUAL, Case
from threadpoolctl import threadpool_limits

Task = Callable[[], object]

_ENOUGH_SECONDS, MOST_TURNS = 1.5, 15


@dataclass(frozen=True)
class Job:
    """One row of the table.

    Attributes:
        prepare: Makes a case's input, untimed. It returns our task, and the task that it is set
            beside, or None where that would take too long.
        usual: The usual input, if it is not the usual panel.
        beside: What the second task is.
        command: The arguments of the same job as a command, in the folder of `write_files`.
        gaps: Whether the job is also timed on returns with gaps.
        parallel: Whether it is timed by the clock on all cores, and not in CPU time on one.
    """

    name: str
    prepare: Callable[[Case], tuple[Task, Task | None]]
    usual: str = ""
    beside: str = ""
    command: str = ""
    scales: tuple[float, ...] = (SMALL, USUAL, LARGE)
    gaps: bool = False
    parallel: bool = False


JOBS: dict[str, Job] = {}


def job(name: str, **options: object) -> Callable:
    """Add the decorated function to `JOBS`, as a job's `prepare`."""
    return lambda prepare: JOBS.setdefault(prepare.__name__, Job(name, prepare, **options))


@dataclass
class Times:
    seconds: dict[tuple[float, bool], float] = field(default_factory=dict)  # by scale and gaps
    ratios: dict[float, float] = field(default_factory=dict)  # by scale
    megabytes: float = 0


def from_python(job: Job, largest: float) -> Times:
    """Time each case. This needs a fresh process, whose peak memory is that of the largest case."""
    clock, times = time.perf_counter if job.parallel else time.process_time, Times()
    scales = sorted((scale for scale in job.scales if scale <= largest), reverse=True)

    def timed(task: Task) -> float:
        start = clock()
        task()
        return clock() - start

    with threadpool_limits(None if job.parallel else 1):
        for gaps in {False, job.gaps}:  # imports and compiles
            for task in _tasks(job, Case(SMALL, gaps)):
                task()
        for scale in scales:
            for gaps in sorted({False, job.gaps}, reverse=True):
                tasks = _tasks(job, Case(scale, gaps))
                turns = [[timed(tasks[0])]]
                if scale == scales[0]:
                    times.megabytes = _peak_megabytes()
                turns[0] += map(timed, tasks[1:])
                # The two take turns, so that a busy spell slows both alike.
                while sum(map(sum, turns)) < _ENOUGH_SECONDS and len(turns) < MOST_TURNS:
                    turns.append([timed(task) for task in tasks])
                ours, *others = map(min, zip(*turns, strict=True))
                times.seconds[scale, gaps] = ours
                if others:
                    times.ratios[scale] = ours / others[0]
    return times


def _tasks(job: Job, case: Case) -> list[Task]:
    """Few peers take gaps, so with gaps ours is timed alone."""
    ours, other = job.prepare(case)
    return [ours] if case.gaps or other is None else [ours, other]


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def from_command(arguments: str, folder: Path) -> tuple[float, float]:
    """The seconds of a command's first run, which compiles, and the least of its next two."""
    with tempfile.TemporaryDirectory() as cache:
        command = ["-m", "multiherd", *shlex.split(arguments), "--out", f"{cache}/out", "--force"]
        first, *later = (process(command, folder, NUMBA_CACHE_DIR=cache) for _ in range(3))
    return first, min(later)


def process(arguments: list[str], folder: Path, **environment: str) -> float:
    """The seconds by the clock of a fresh Python process."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start
