"""multiherd simulate, and multiherd rerun"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import multiherd as mh
from multiherd._checks import one_of, whole_number
from multiherd.cli.options import (
    Agents,
    Days,
    Engine,
    Folder,
    Force,
    Json,
    MarketName,
    NoPlot,
    Seed,
    Workers,
)
from multiherd.cli.output import Report, reporting, shown_seed
from multiherd.cli.painter import Painter
from multiherd.cli.panels import open_stored, save_statistics, statistics_files
from multiherd.files.writing import check_space

if TYPE_CHECKING:
    import xarray as xr

    from multiherd.simulation.ensemble import Runs


_RETURNS, _HERDS = "returns.nc", "herds.png"
_PRICE_BYTES = 17  # fifteen digits, a point and a comma


def simulate(
    market: MarketName = "nyse",
    seed: Seed = None,
    runs: Annotated[int | None, Option(help="Simulate an ensemble of this many runs.")] = None,
    days: Days = None,
    agents: Agents = None,
    engine: Engine = "counts",
    herds: Annotated[
        bool, Option("--herds", help="Also record each day's numbers of groups, and draw them.")
    ] = False,
    events: Annotated[
        Path | None, Option(help="A TOML file of events, such as a sector that leans to selling.")
    ] = None,
    shared_burn_in: Annotated[
        bool, Option("--shared-burn-in", help="Branch all runs from the end of one burn-in.")
    ] = False,
    workers: Workers = None,
    csv: Annotated[bool, Option("--csv", help="Also write prices.csv and sectors.csv.")] = False,
    start: Annotated[
        str | None, Option(help="With --csv, the first price's date. By default 2000-01-03.")
    ] = None,
    level: Annotated[
        list[str] | None,
        Option(help="With --csv, the first price: 100 by default, or TICKER=PRICE. Repeat it."),
    ] = None,
    no_plot: NoPlot = False,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Simulate a market, and analyse its returns."""
    with reporting(json) as report, Painter(wanted=not no_plot, workers=workers) as painter:
        from multiherd.io.table_files import PRICE_FILES
        from multiherd.market.base import MAX_DAYS
        from multiherd.market.lookup import as_market
        from multiherd.panel import LEAST_DAYS
        from multiherd.simulation.engine import as_events
        from multiherd.simulation.ensemble import Runs, run_numbers

        chosen = as_market(market, days=days, agents=agents)
        whole_number("days", chosen.days, LEAST_DAYS, MAX_DAYS)
        if not csv and (start is not None or level):
            raise mh.InputError("--start and --level describe exported prices. Add --csv.")
        first_row = _first_row(chosen, start, level or []) if csv else {}
        options = as_events(events, chosen), None, shared_burn_in, herds
        exports = _export_folders(runs) if csv else []
        names = simulation_files(painter, herds=herds)
        names += [(place / name).as_posix() for place in exports for name in PRICE_FILES]
        with report.writing(out, "simulate", names, force=force, inputs=[market, events]) as folder:
            if exports:
                _check_room_for_prices(folder, chosen, len(exports))
            plan = Runs(chosen, shown_seed(seed), engine, run_numbers(runs), *options)
            with simulate_into(folder, plan, workers, painter, report) as result:
                for number, place in enumerate(exports):
                    run = result.isel(run=number) if runs else result
                    prices, sectors = mh.to_prices(run, **first_row), run["sector"].to_series()
                    mh.io.write_prices(prices, sectors, folder / place)


def simulation_files(painter: Painter, *, herds: bool) -> list[str]:
    """The files that `simulate_into` writes."""
    pictures = [_HERDS] if herds and painter.wanted else []
    return [_RETURNS, *statistics_files(painter), *pictures]


def simulate_into(
    folder: Path,
    plan: Runs,
    workers: int | None,
    painter: Painter,
    report: Report,
    *,
    scaled: bool = False,
) -> xr.Dataset:
    """Simulate, analyse, report, and write the returns (`scaled` to log returns) and the rest."""
    from multiherd.simulation.ensemble import simulate_runs

    if scaled:
        result = mh.to_returns(simulate_runs(plan, workers=workers, progress=True))
        mh.save(result, folder / _RETURNS)
    else:
        result = simulate_runs(plan, workers=workers, out=folder / _RETURNS, progress=True)
    found = mh.report(mh.analyze(result, workers=workers, progress=True))
    report.show(found)
    save_statistics(found, folder, painter)
    if plan.herds and painter.wanted:
        _draw_herds(result, folder / _HERDS)
    return result


def _draw_herds(result: xr.Dataset, path: Path) -> None:
    from matplotlib.figure import Figure

    from multiherd.results.style import save_figure

    first = result.isel(run=0, missing_dims="ignore")
    save_figure(mh.plots.herds(first, figure=Figure()), path)


def _export_folders(runs: int | None) -> list[Path]:
    """Where in the result's folder each run's prices go."""
    count = 1 if runs is None else whole_number("With --csv, runs", runs, 1, 10_000)
    return [Path()] if count == 1 else [Path(f"run-{run}") for run in range(count)]


def _check_room_for_prices(folder: Path, market: mh.Market | mh.ExtendedMarket, runs: int) -> None:
    from multiherd.io.stored import RETURN_BYTES
    from multiherd.io.table_files import PRICE_FILES

    size = runs * market.days * market.n_stocks * (_PRICE_BYTES + RETURN_BYTES)
    check_space(folder / PRICE_FILES[0], size, "Leave out --csv, or ask for fewer runs or days.")


def _first_row(
    market: mh.Market | mh.ExtendedMarket, start: str | None, levels: list[str]
) -> dict[str, Any]:
    """The options of `to_prices`, checked before the work. A bare level is for all other stocks."""
    from multiherd.simulation.scale import FIRST_DATE, FIRST_PRICE, first_prices, price_dates

    given = {}
    for text in levels:
        ticker, _, price = text.rpartition("=")
        try:
            given[ticker] = float(price)
        except ValueError:
            raise mh.InputError(f"--level takes PRICE or TICKER=PRICE, not {text!r}.") from None
        if ticker:
            one_of("A ticker of --level", ticker, market.tickers)
    others = given.pop("", FIRST_PRICE)
    level = dict.fromkeys(market.tickers, others) | given if given else others
    start = FIRST_DATE if start is None else start
    first_prices(level, market.tickers)
    price_dates(start, market.days)
    return {"start": start, "level": level}


# multiherd rerun


def rerun(
    result: Annotated[Path, Argument(help="A .nc file that simulate wrote.")],
    workers: Workers = None,
    no_plot: NoPlot = False,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Simulate a stored result again from its own record, and warn if its returns differ."""
    with reporting(json) as report, Painter(wanted=not no_plot, workers=workers) as painter:
        from multiherd.simulation.ensemble import runs_of
        from multiherd.simulation.replay import StoredReturns
        from multiherd.simulation.scale import in_log_returns

        with open_stored(result) as record:
            try:
                plan = runs_of(record)
            except mh.InputError as error:
                raise mh.InputError(f"{result}: {error}") from None
            stored, scaled = StoredReturns(record), in_log_returns(record)
        names = simulation_files(painter, herds=plan.herds)
        with (
            report.writing(out, "rerun", names, force=force, inputs=[result]) as folder,
            simulate_into(folder, plan, workers, painter, report, scaled=scaled) as again,
        ):
            stored.check(again)
