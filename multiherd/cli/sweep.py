"""multiherd sweep"""

import hashlib
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli.options import (
    Agents,
    Days,
    Engine,
    Json,
    MarketName,
    NoPlot,
    Seed,
    Workers,
    number_list,
)
from multiherd.cli.output import reporting, tell
from multiherd.errors import InputError


def sweep(
    vary: Annotated[
        list[str] | None, Option(help="NAME=A,B,C or NAME=FIRST:LAST:COUNT. Repeat it for a grid.")
    ] = None,
    points: Annotated[
        Path | None,
        Option(help="In place of --vary, a table with a column per parameter and a row per point."),
    ] = None,
    market: MarketName = "nyse",
    runs: Annotated[int, Option(help="Runs at each point.")] = 8,
    seed: Seed = None,
    days: Days = None,
    agents: Agents = None,
    engine: Engine = "counts",
    events: Annotated[
        Path | None, Option(help="A TOML file of events, which happen in every run.")
    ] = None,
    max_lag: Annotated[int, Option(help="The longest lag, in days.")] = 100,
    keep_returns: Annotated[bool, Option("--keep-returns", help="Store returns too.")] = False,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(help="Run on the dask cluster at this address.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Folder for the sweep. By default, its own one in results/.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Start again, and replace the folder's sweep.")
    ] = False,
    no_plot: NoPlot = False,
    json: Json = False,
) -> None:
    """Vary a market's parameters, to see what they do. The same command resumes a stopped sweep."""
    from multiherd.market.lookup import as_market
    from multiherd.studies.sweeps.grid import checked_events, checked_points
    from multiherd.studies.sweeps.report import SweepReport, add_picture

    with reporting(json) as report:
        if bool(vary) == bool(points):
            raise InputError("Give either --vary, as in --vary horizon=250,1000, or --points FILE.")
        chosen, grid = as_market(market, days=days, agents=agents), _grid(vary) if vary else None
        options: dict[str, Any] = {"runs": runs, "seed": seed, "engine": engine}
        options |= {"max_lag": max_lag, "keep_returns": keep_returns}
        if points:
            options["points"] = checked_points(chosen, points)
        if events:
            options["events"] = checked_events(chosen, events)
        # Named after the request, so that the same command finds its own work.
        digest = hashlib.sha256(repr((chosen.to_dict(), grid, options)).encode()).hexdigest()
        folder = out or Path("results") / f"sweep-{digest[:8]}"
        tell(f"The sweep's folder is {folder}")
        options |= {"out": folder, "force": force, "workers": workers, "scheduler": scheduler}
        with mh.sweep(chosen, grid, **options, progress=True) as result:
            causes = result["failure"].values.ravel()
            if all(causes):
                raise InputError(
                    f"Every run failed. The first: {causes[0].rstrip('.')}. Correct that, and give "
                    "the same command again."
                )
            report.wrote(folder / "sweep.nc")
            found = SweepReport(result)
            report.show(found)
            if not no_plot:
                report.wrote(*add_picture(found, folder))


def _grid(options: list[str]) -> dict[str, list[Any]]:
    from multiherd.studies.sweeps.grid import is_whole

    grid: dict[str, list[Any]] = {}
    for option in options:
        name, _, values = (part.strip() for part in option.rpartition("="))
        if not name or name in grid:
            raise InputError(f"--vary {option}: name each parameter once, as in horizon=250,1000.")
        grid[name] = _values(name, values)
        if ":" in values and is_whole(name):
            grid[name] = list(dict.fromkeys(round(value, 0) for value in grid[name]))
    return grid


def _values(name: str, text: str) -> list[Any]:
    from multiherd.studies.sweeps.grid import truth_of

    if name == "joining":
        return text.split(",")
    if name == "divided_attention":
        return [truth_of(word) for word in text.split(",")]
    return number_list(f"--vary {name}", text)
