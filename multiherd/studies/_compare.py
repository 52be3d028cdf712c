"""`compare`: the whole study, from a panel to the verdict on both calibrations."""

from typing import Any

import numpy as np
import xarray as xr

from multiherd._checks import whole_number
from multiherd._parallel import in_threads, progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.analysis import adjusted_rand_index, analyze, discover_sectors, spanning_tree
from multiherd.analysis._ensemble import EnsembleStatistics
from multiherd.analysis._statistics import (
    DEFAULT_MAX_LAG,
    DEFAULT_SHIFTS,
    longest_lag,
    statistics_of,
)
from multiherd.calibration import fit
from multiherd.calibration._calibrate import by_recipe
from multiherd.calibration._fit import LEAST_FIT_DAYS
from multiherd.calibration._recipe import calibration_panel
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io._options import Date, first_day_of
from multiherd.market import Market
from multiherd.panel import Labels, Returns, has_sectors, one_run, sector_codes, values_of, varies
from multiherd.simulation._run import simulate_run
from multiherd.simulation._simulate import blank_panel, simulation_record
from multiherd.studies._comparison import Comparison
from multiherd.studies._verdict import error_table


def compare(
    data: Returns,
    *,
    sectors: Labels | None = None,
    seed: int | None = None,
    runs: int = 40,
    holdout: Date | float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Calibrate by the paper's recipe and by the fit, and set both ensembles beside the data.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. If no
            stock has a sector, they are discovered from the correlations.
        seed: Without one, a seed is drawn and recorded.
        runs: The size of each ensemble.
        holdout: A later period that neither calibration sees, for judging both: its first day,
            month or year, or its share of the days, such as 0.3.
        workers: The threads to use. By default, one for each core.
        progress: Whether to show progress on standard error.
    """
    seed, workers = resolve_seed(seed), resolve_workers(workers)
    runs = whole_number("runs", runs, 2, 10_000)
    given, later = _split(one_run(data, sectors), holdout)
    panel = calibration_panel(given, None)
    paper_market = by_recipe(panel)
    fitted = fit(panel, seed=seed, workers=workers, progress=progress)

    real = analyze(panel)
    held_out = (
        None if later is None else analyze(later.assign_coords(sector=panel["sector"].variable))
    )
    lengths = [period.sizes["day"] for period in (panel, later) if period is not None]
    paper, fits = (
        _ensembles(market, lengths, seed, runs, workers, progress)
        for market in (paper_market, fitted.market)
    )
    held_out_errors = None
    if held_out is not None:
        held_out_errors = error_table(
            held_out, {"earlier": real, "paper": paper[1], "fit": fits[1]}
        )
    labelled = has_sectors(given)
    discovered = discover_sectors(real) if labelled else panel["sector"].to_series()
    return Comparison(
        data=real,
        paper=paper[0],
        fit=fits[0],
        errors=error_table(real, {"paper": paper[0], "fit": fits[0]}),
        held_out=held_out,
        held_out_errors=held_out_errors,
        paper_market=paper_market,
        fit_report=fitted,
        tree=spanning_tree(real),
        discovered=discovered,
        agreement=adjusted_rand_index(discovered, panel["sector"]) if labelled else None,
        seed=seed,
    )


def _split(panel: xr.Dataset, holdout: Date | float | None) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The days to calibrate on and those held out, of the stocks that vary in both."""
    if holdout is None:
        return panel, None
    n_days, days = panel.sizes["day"], panel["day"].values
    if isinstance(holdout, float) and 0 < holdout < 1:
        border = round(n_days * (1 - holdout))
    elif days.dtype.kind == "M" and not isinstance(holdout, float):
        border = int(np.count_nonzero(days < first_day_of("--holdout", holdout)))
    else:
        raise InputError(
            "--holdout must be a share between 0 and 1, or a date if the days have them."
        )
    if min(border, n_days - border) < LEAST_FIT_DAYS:
        raise InputError(
            f"--holdout {holdout} leaves {border:,} days to calibrate on and {n_days - border:,} "
            f"held out. Each needs at least {LEAST_FIT_DAYS}, so move it."
        )
    returns = values_of(panel)
    usable = varies(returns[:border]) & varies(returns[border:])
    if not usable.all():
        warn(
            DataWarning("Left out, lacking one of the two periods", panel["stock"].values[~usable])
        )
    return panel.isel(stock=usable, day=slice(border)), panel.isel(
        stock=usable, day=slice(border, None)
    )


def _ensembles(
    market: Market, lengths: list[int], seed: int, runs: int, workers: int, progress: bool
) -> list[xr.Dataset]:
    """A market's statistics over successive periods of these lengths. No run's returns are kept."""
    labels = [blank_panel(market.replace(days=days), runs) for days in lengths]
    totals = [EnsembleStatistics(p, longest_lag(DEFAULT_MAX_LAG, p.sizes["day"])) for p in labels]
    codes, _ = sector_codes(labels[0])
    whole = market.replace(days=sum(lengths))

    def one(run: int) -> list[dict[str, Any]]:
        returns = simulate_run(whole, seed, run)
        periods = np.split(returns, np.cumsum(lengths)[:-1])
        # Only the first period's noise edge is shown.
        return [
            statistics_of(period, codes, total.max_lag, shifts)
            for period, total, shifts in zip(periods, totals, (DEFAULT_SHIFTS, 0), strict=False)
        ]

    with serial_blas, progress_bar(f"Simulating {market.name}", runs, shown=progress) as advance:
        for by_period in in_threads(one, range(runs), workers, advance):
            for total, arrays in zip(totals, by_period, strict=True):
                total.add(arrays)
        results = [total.labelled() for total in totals]
    record = simulation_record(market, seed, "counts") | {"kind": "statistics"}
    return [stats.assign_attrs(record) for stats in results]
