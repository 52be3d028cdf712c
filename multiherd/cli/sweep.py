"""multiherd sweep"""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from multiherd.cli.output import MOST_ROWS, Report, reporting, tell
from multiherd.errors import InputError, MultiherdWarning, warn

if TYPE_CHECKING:
    import xarray as xr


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
            _show(result, report)
            if not no_plot:
                _draw(result, folder, report)


def _draw(result: xr.Dataset, folder: Path, report: Report) -> None:
    """A new result removes the old picture. One that is still there is current, or the user's."""
    path = folder / "sweep.png"
    if path.exists():
        if path.stat().st_mtime < (folder / "sweep.nc").stat().st_mtime:
            tell(f"{path} is older than the sweep. To draw it anew, delete it and repeat this.")
        return
    from matplotlib.figure import Figure

    from multiherd.results.style import save_figure

    try:
        save_figure(mh.plots.sweep(result, figure=Figure()), path)
    except InputError as error:
        warn(MultiherdWarning(f"The sweep is saved, but has no picture. {error}"))
    else:
        report.wrote(path)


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


def _show(result: xr.Dataset, report: Report) -> None:
    import xarray as xr

    from multiherd.io.cells import number

    names = list(result["failure"].dims[:-1])
    values, memory = result["eigenvalues"], result["volatility_autocorrelation"]
    by_run = {f"eigenvalue_{k}": values.isel(mode=k) for k in range(min(2, values.sizes["mode"]))}
    if memory.sizes["lag"] > 1:
        by_run["volatility_autocorrelation_1"] = memory.isel(lag=1)
    by_run["kurtosis"] = result["kurtosis"]
    runs = xr.Dataset({k: v.reset_coords(drop=True) for k, v in by_run.items()})
    by_point = runs.to_dataframe([*names, "run"]).groupby(names, sort=False)
    table = by_point.mean().assign(eigenvalue_0_sd=by_point["eigenvalue_0"].std())
    causes = result["failure"].values.reshape(len(table), -1)
    table["failed"] = (causes != "").sum(axis=1)
    table["failure"] = [max(row, key=bool) or None for row in causes]
    if names == ["point"]:
        columns = [name for name, coord in result.coords.items() if coord.dims == ("point",)]
        table = table.set_index([result[name].to_index().rename(name) for name in columns])
        names = columns
    points = table.reset_index().to_dict("records")
    report.values |= {"seed": result.attrs["seed"], "runs": result.sizes["run"], "points": points}

    headings = {"eigenvalue_0": "λ0", "eigenvalue_0_sd": "SD", "eigenvalue_1": "λ1"}
    headings |= {"volatility_autocorrelation_1": "A(1)", "kurtosis": "Kurtosis"}
    report.line(f"Means of {result.sizes['run']:,} runs, seed {result.attrs['seed']}")
    report.table(
        [*map(str, names), *headings.values(), "Failed"],
        (
            [_short(p[name]) for name in names]
            + [*(number(p.get(key), ".3f") for key in headings), p["failed"]]
            for p in points
        ),
        MOST_ROWS,
    )


def _short(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value
