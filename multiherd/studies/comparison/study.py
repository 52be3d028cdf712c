"""`compare`: the whole study, from a panel to the verdict on each calibration."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import whole_number
from multiherd._flags import option
from multiherd._parallel import resolve_workers
from multiherd._seeding import resolve_seed
from multiherd.analysis import adjusted_rand_index, analyze, discover_sectors, spanning_tree
from multiherd.analysis.normalization import standardised
from multiherd.analysis.scoring.moments import about_few_runs
from multiherd.calibration.garch import FactorGarch, fit_garch
from multiherd.calibration.methods import METHODS, chosen_methods
from multiherd.calibration.recipe import Recipe
from multiherd.calibration.task import LEAST_FIT_DAYS, Task, calibration_panel, in_sector_order
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.periods import Date, first_day_of
from multiherd.market.lookup import AnyMarket
from multiherd.panel import Labels, Returns, has_sectors, one_run, sector_codes, values_of, varies
from multiherd.simulation.run import simulate_run
from multiherd.studies.comparison.comparison import Comparison
from multiherd.studies.comparison.ensembles import ComparisonTask
from multiherd.studies.comparison.record import GARCH, error_table

# The data's index day by day, beside that of one run of each model.


def index_returns(
    periods: list[xr.Dataset], markets: Mapping[str, AnyMarket], garch: FactorGarch, seed: int
) -> pd.DataFrame:
    """A column for the data, and one for each model's first run, through all the periods."""
    days = np.concatenate([period["day"].values for period in periods])
    columns = {"data": _index(np.vstack([values_of(period) for period in periods]))}
    for method, market in markets.items():
        columns[method] = _index(simulate_run(market.replace(days=len(days)), seed, 0))
    columns[GARCH] = _index(garch.simulate(len(days), seed))
    return pd.DataFrame(columns, pd.Index(days, name="day"))


def _index(returns: np.ndarray) -> np.ndarray:
    """The mean of the stocks' standardised returns, in its own standard deviations."""
    r = pd.DataFrame(standardised(returns))
    mean = (r / r.std()).mean(axis=1)  # pandas' SD divides by one day fewer
    return (mean / mean.std()).to_numpy()


# The days that the calibrations see, and those that are held out.


def split(panel: xr.Dataset, holdout: Date | float | None) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The days to calibrate on and those held out, of the stocks that vary in both."""
    if holdout is None:
        return panel, None
    n_days, days = panel.sizes["day"], panel["day"].values
    if isinstance(holdout, float) and 0 < holdout < 1:
        border = round(n_days * (1 - holdout))
    elif days.dtype.kind == "M" and re.match(r"\d{4}", str(holdout)):
        border = int(np.count_nonzero(days < first_day_of(option("holdout"), str(holdout))))
    else:
        raise InputError(
            f"{option('holdout')} must be a share of the days, such as 0.3, or if they have dates "
            f"a date, such as 2020-03-31, not {holdout!r}."
        )
    if min(border, n_days - border) < LEAST_FIT_DAYS:
        raise InputError(
            f"{option('holdout', holdout)} leaves {border:,} days to calibrate on and "
            f"{n_days - border:,} held out. Each needs at least {LEAST_FIT_DAYS}, so move it."
        )
    returns = values_of(panel)
    usable = varies(returns[:border]) & varies(returns[border:])
    if not usable.all():
        warn(
            DataWarning("Left out, lacking one of the two periods", panel["stock"].values[~usable])
        )
    panel = panel.isel(stock=usable)
    return panel.isel(day=slice(border)), panel.isel(day=slice(border, None))


# The study itself.


def compare(
    data: Returns,
    *,
    sectors: Labels | None = None,
    methods: str | Iterable[str] = tuple(METHODS),
    seed: int | None = None,
    runs: int = 40,
    holdout: Date | float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Calibrate by several methods, and judge each one's simulations against the data.

    This is the whole study in one call. Each method gives a market, whose runs are analysed just
    as the data are, and scored: a fact is met if the runs' mean is near the data's, for the
    data's own sampling error. The fits aim at what they are scored on, so use `holdout` to see
    how they do on days that they have not seen. A factor GJR-GARCH, which has no herding, is
    always scored beside them, to show what herding adds. `Comparison.save` writes a report.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. If no
            stock has a sector, they are discovered from the correlations.
        methods: One or more of "paper", "fit" and "extended", as in `calibrate`. By default, all.
            A method's results do not depend on which others are chosen.
        seed: Without one, a seed is drawn and recorded.
        runs: The runs of each market, from 2 to 10,000.
        holdout: A later period that no calibration sees, for judging them all: its first day,
            month or year, or its share of the days, such as 0.3. Both periods need 60 days.
        workers: The threads to use. By default, one for each core.
        progress: Whether to show progress on standard error.

    Returns:
        A `Comparison`, with each method's market, statistics, errors and scorecard.

    Warns:
        CalibrationWarning: As each method does in `calibrate`.
        DataWarning: If there are too few days or runs for a firm scorecard.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. The "paper" method is their
        recipe. The fits and the scorecard are multiherd's own.

    Example:
        The paper's model has thinner tails than the extended one, which stands in for real data.

        >>> import multiherd as mh
        >>> run = mh.simulate("nyse-extended", seed=1, days=1200)
        >>> panel = run.isel(stock=slice(0, 60, 3))  # 20 stocks, for speed
        >>> study = mh.compare(panel, methods="paper", runs=16, seed=1)
        >>> kurtosis = study.errors.loc["Kurtosis"]
        >>> print(f"data {kurtosis['data']:.0f}, model {kurtosis['paper']:.0f}")
        data 17, model 3
        >>> card = study.scorecards["paper"]
        >>> card.facts_met < card.facts_judged
        True
    """
    chosen, seed, workers = chosen_methods(methods), resolve_seed(seed), resolve_workers(workers)
    runs = whole_number("runs", runs, 2, 10_000)
    given, later = split(one_run(data, sectors), holdout)
    panel = calibration_panel(given, None)
    for method in chosen:
        METHODS[method].check(panel)
    real, held_out, later_task = analyze(panel), None, None
    if later is not None:
        later = later.assign_coords(sector=panel["sector"].variable)
        held_out, later_task = analyze(later), Task(later, seed, workers, progress)

    task = ComparisonTask(panel, seed, workers, progress, runs=runs, held_out=later_task)
    fits = {method: METHODS[method].run(task) for method in chosen}
    markets = {method: fit.market for method, fit in fits.items()}
    ensembles = {method: task.ensembles(market) for method, market in markets.items()}
    ordered = in_sector_order(panel)
    garch = fit_garch(values_of(ordered), sector_codes(ordered)[0])
    ensembles[GARCH] = task.garch_ensembles(garch)
    statistics = {model: periods[0].statistics for model, periods in ensembles.items()}
    held_out_errors, held_out_cards = None, {}
    if held_out is not None:
        forecasts = {model: periods[1].statistics for model, periods in ensembles.items()}
        held_out_errors = error_table(held_out, {"earlier": real} | forecasts)
        held_out_cards = {model: periods[1].scorecard for model, periods in ensembles.items()}

    labelled = has_sectors(given)
    discovered = discover_sectors(real) if labelled else panel["sector"].to_series()
    return Comparison(
        data=real,
        markets=markets,
        reports={method: fit for method, fit in fits.items() if not isinstance(fit, Recipe)},
        all_ensembles=statistics,
        all_scorecards={model: periods[0].scorecard for model, periods in ensembles.items()},
        all_held_out_scorecards=held_out_cards,
        errors=error_table(real, statistics),
        held_out=held_out,
        held_out_errors=held_out_errors,
        tree=spanning_tree(real),
        discovered=discovered,
        agreement=adjusted_rand_index(discovered, panel["sector"]) if labelled else None,
        seed=seed,
        caveats=_warn_of_weak_scores(task),
        index_returns=index_returns(
            [panel] if later is None else [panel, later], markets, garch, seed
        ),
        garch_parameters=garch.parameters,
    )


def _warn_of_weak_scores(task: ComparisonTask) -> tuple[str, ...]:
    later = task.held_out.moments.warnings if task.held_out else ()
    warnings = [
        *task.moments.warnings,
        *(DataWarning(f"Held-out period: {warning.full}") for warning in later),
        *about_few_runs(task.runs),
    ]
    for warning in warnings:
        warn(warning)
    return tuple(warning.full for warning in warnings)
