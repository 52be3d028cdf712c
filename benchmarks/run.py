"""Time every job, and write the table in docs/performance.md.

    python benchmarks/run.py [--only PATTERN] [--quick]

With either option, the rows are only printed. The peers need `pip install ".[benchmarks]"`.
"""

import argparse
import multiprocessing
import os
import platform
import re
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import market_jobs  # noqa: F401
import trading_jobs  # noqa: F401
from inputs import LARGE, SMALL, USUAL, write_files
from timing import JOBS, Times, from_command, from_python, process

PAGE = Path(__file__).resolve().parents[1] / "docs/performance.md"
START, END = "<!-- The table: start -->", "<!-- The table: end -->"
HEADINGS = ["Job", "Small", "Usual", "Large", "MB", "Command", "First run", "Beside", "Ratio"]
IMPORTS = "import numba, xarray, matplotlib.figure, scipy.linalg, h5netcdf"


def figure(value: float) -> str:
    """Two digits, or all those before the point."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}" if value >= 1e-4 else "<0.0001"


def line(cells: list[str]) -> str:
    text = f"| {' | '.join(cells)} |"
    print(text, flush=True)
    return text


def time_job(key: str, largest: float) -> Times:
    warnings.simplefilter("ignore")
    return from_python(JOBS[key], largest)


def in_fresh_process(function: Callable, *arguments: object) -> object:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def row(key: str, folder: Path, quick: bool) -> str:
    job, times = JOBS[key], in_fresh_process(time_job, key, USUAL if quick else LARGE)

    def seconds(scale: float) -> str:
        whole, gapped = (times.seconds.get((scale, gaps)) for gaps in (False, True))
        return (figure(whole) if whole else "") + (f" ({figure(gapped)})" if gapped else "")

    runs = from_command(job.command, folder) if job.command and not quick else ()
    first, later = map(figure, runs) if runs else ("", "")
    name = f"{job.name}. {job.usual}" if job.usual else job.name
    ratios = " / ".join(figure(times.ratios[s]) for s in (USUAL, LARGE) if s in times.ratios)
    sizes = map(seconds, (SMALL, USUAL, LARGE))
    return line([name, *sizes, figure(times.megabytes), later, first, job.beside, ratios])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the jobs' functions")
    parser.add_argument("--quick", action="store_true", help="no large inputs and no commands")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if not given.quick:
            in_fresh_process(write_files, folder)
        lines = [line(HEADINGS), line(["---"] * len(HEADINGS))]
        lines += [row(key, folder, given.quick) for key in JOBS if re.search(given.only, key)]
        if given.only or given.quick:
            return
        imports = min(process(["-c", IMPORTS], folder) for _ in range(3))
    machine = (
        f"Measured on {os.cpu_count()} {platform.machine()} cores, with Python "
        f"{platform.python_version()}, NumPy {version('numpy')} and numba {version('numba')}. "
        f"A bare import of numba, xarray, matplotlib, SciPy and h5netcdf took {figure(imports)} s."
    )
    before, rest = PAGE.read_text(encoding="utf-8").split(START)
    parts = [START, "\n".join(lines), machine, END]
    PAGE.write_text(before + "\n\n".join(parts) + rest.split(END)[1], encoding="utf-8")


if __name__ == "__main__":
    main()
