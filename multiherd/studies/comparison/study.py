"""`compare`: the whole study, from a panel to the verdict on each calibration."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import whole_number
from multiherd._flags import option
from multiherd._parallel import in_threads, progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.analysis import adjusted_rand_index, analyze, discover_sectors, spanning_tree
from multiherd.analysis.noise import FEW_DRAWS
from multiherd.analysis.normalization import standardised
from multiherd.analysis.sample import DEFAULT_MAX_LAG, Sample
from multiherd.analysis.scoring.card import Scorecard
from multiherd.analysis.scoring.moments import Measured, about_few_runs, check_scored_size
from multiherd.analysis.statistics import Use, measure
from multiherd.analysis.summary import EnsembleStatistics, longest_lag
from multiherd.calibration.garch import FactorGarch, fit_garch
from multiherd.calibration.methods import METHODS, chosen_methods
from multiherd.calibration.recipe import Recipe
from multiherd.calibration.task import LEAST_FIT_DAYS, Task, calibration_panel, in_sector_order
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.periods import Date, first_day_of
from multiherd.market.lookup import AnyMarket
from multiherd.panel import (
    Labels,
    Returns,
    has_sectors,
    new_panel,
    one_run,
    sector_codes,
    values_of,
    varies,
)
from multiherd.simulation.ensemble import simulation_record
from multiherd.simulation.run import simulate_run
from multiherd.studies.comparison.errors import LONGEST_LAG, error_table
from multiherd.studies.comparison.result import GARCH, Comparison, label_of

MAX_SIMULATED_RETURNS = 10**10  # of each model: some hours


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
    whole = one_run(data, sectors)
    _check_size(whole, runs)
    given, later = _split(whole, holdout)
    panel = calibration_panel(given, None, *(METHODS[method].check for method in chosen))
    real, held_out, later_task = analyze(panel, workers=workers), None, None
    if later is not None:
        later = later.assign_coords(sector=panel["sector"].variable)
        held_out, later_task = analyze(later, workers=workers), Task(later, seed, workers, progress)

    task = _ComparisonTask(panel, seed, workers, progress, runs=runs, held_out=later_task)
    fits = {method: METHODS[method].run(task) for method in chosen}
    markets = {method: fit.market for method, fit in fits.items()}
    models = {method: task.runs_of_market(market) for method, market in markets.items()}
    ordered = in_sector_order(panel)
    garch = fit_garch(values_of(ordered), sector_codes(ordered)[0])
    models[GARCH] = task.runs_of_garch(garch)
    statistics = {model: made.statistics[0] for model, made in models.items()}
    held_out_errors, held_out_cards = None, {}
    if held_out is not None:
        forecasts = {model: made.statistics[1] for model, made in models.items()}
        held_out_errors = error_table(held_out, {"earlier": real} | forecasts)
        held_out_cards = {model: made.scorecards[1] for model, made in models.items()}

    periods = [panel] if later is None else [panel, later]
    days = pd.Index(np.concatenate([period["day"].values for period in periods]), name="day")
    indices = {"data": _index(np.vstack([values_of(period) for period in periods]))}
    indices |= {model: made.first_index for model, made in models.items()}
    labelled = has_sectors(given)
    discovered = discover_sectors(real) if labelled else panel["sector"].to_series()
    return Comparison(
        data=real,
        markets=markets,
        reports={method: fit for method, fit in fits.items() if not isinstance(fit, Recipe)},
        all_ensembles=statistics,
        all_scorecards={model: made.scorecards[0] for model, made in models.items()},
        all_held_out_scorecards=held_out_cards,
        errors=error_table(real, statistics),
        held_out=held_out,
        held_out_errors=held_out_errors,
        tree=spanning_tree(real),
        discovered=discovered,
        agreement=adjusted_rand_index(discovered, panel["sector"]) if labelled else None,
        seed=seed,
        caveats=_warn_of_weak_scores(task),
        index_returns=pd.DataFrame(indices, days),
        garch_parameters=garch.parameters,
        recipe_doubts=recipe.doubts if isinstance(recipe := fits.get("paper"), Recipe) else (),
    )


def _check_size(panel: xr.Dataset, runs: int) -> None:
    check_scored_size(panel, "A comparison")
    if runs > (most := MAX_SIMULATED_RETURNS // panel["returns"].size):
        raise InputError(
            f"A comparison is limited to {MAX_SIMULATED_RETURNS:,} simulated returns for each "
            f"model, which is {most:,} runs of this panel. Lower {option('runs')}."
        )


def _split(panel: xr.Dataset, holdout: Date | float | None) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The days to calibrate on and those held out, of the stocks that vary in both."""
    if holdout is None:
        return panel, None
    n_days, days = panel.sizes["day"], panel["day"].values
    if isinstance(holdout, str) and re.fullmatch(r"\d*\.\d+", holdout):
        holdout = float(holdout)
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


def _warn_of_weak_scores(task: _ComparisonTask) -> tuple[str, ...]:
    later = task.held_out.moments.warnings if task.held_out else ()
    warnings = [
        *task.moments.warnings,
        *(DataWarning(f"Held-out period: {warning.full}") for warning in later),
        *about_few_runs(task.runs),
    ]
    for warning in warnings:
        warn(warning)
    return tuple(warning.full for warning in warnings)


# A model's runs. Each is made once, is analysed and scored in every period, and is not kept.


class _Runs(NamedTuple):
    """What is kept of a model's runs. The lists have the calibration period first."""

    statistics: list[xr.Dataset]
    scorecards: list[Scorecard]
    first_index: np.ndarray  # of the first run, through all the periods


@dataclass(eq=False, kw_only=True)
class _ComparisonTask(Task):
    """A task whose runs serve both a fit that scores itself and the comparison."""

    runs: int
    held_out: Task | None
    _made: dict[AnyMarket, _Runs] = field(default_factory=dict)

    def score(self, market: AnyMarket) -> Scorecard:
        return self.runs_of_market(market).scorecards[0]

    def runs_of_market(self, market: AnyMarket) -> _Runs:
        def simulate(days: int, run: int) -> np.ndarray:
            return simulate_run(market.replace(days=days), self.seed, run)

        if market not in self._made:
            runs = self._measure(market.name, simulate, FEW_DRAWS)
            record = simulation_record(market, self.seed, "counts") | {"kind": "statistics"}
            runs.statistics[0].attrs |= record
            self._made[market] = runs
        return self._made[market]

    def runs_of_garch(self, garch: FactorGarch) -> _Runs:
        """These have no noise edge, which is the slowest statistic and decides nothing."""
        return self._measure(
            label_of(GARCH), lambda days, run: garch.simulate(days, self.seed, run), shifts=0
        )

    def _measure(self, name: str, simulate: Callable[[int, int], np.ndarray], shifts: int) -> _Runs:
        """`simulate` gives so many days of a run, with its stocks in order of sector."""
        periods = [_Period(self, self.runs, DEFAULT_MAX_LAG, shifts)]
        if self.held_out is not None:  # there, only the statistics in the table of errors are read
            periods.append(_Period(self.held_out, self.runs, LONGEST_LAG, shifts=0))
        ends = np.cumsum([period.data.n_days for period in periods])
        first_index = np.empty(ends[-1])

        def one(run: int) -> list[_Observed]:
            returns = simulate(int(ends[-1]), run)
            if run == 0:
                first_index[:] = _index(returns)
            parts = np.split(returns, ends[:-1])
            return [period.observe(part, run) for period, part in zip(periods, parts, strict=True)]

        bar = progress_bar(f"Simulating: {name}", self.runs, shown=self.progress)
        with serial_blas, bar as advance:
            for by_period in in_threads(one, range(self.runs), self.workers, advance):
                for period, observed in zip(periods, by_period, strict=True):
                    period.add(observed)
            statistics = [period.total.labelled() for period in periods]
            return _Runs(statistics, [period.score(name) for period in periods], first_index)


class _Observed(NamedTuple):
    statistics: dict[str, Any]
    measured: Measured | None  # None for a run that cannot be scored


class _Period:
    """Sums up the runs in one period. `observe` may be called from any thread."""

    def __init__(self, task: Task, runs: int, max_lag: int, shifts: int) -> None:
        self.data, self._runs, self._shifts = task.moments, runs, shifts
        panel = in_sector_order(task.panel)
        blank = np.broadcast_to(0.0, (runs, self.data.n_days, self.data.n_stocks))
        labels = new_panel(
            blank, np.arange(self.data.n_days), panel["stock"].values, panel["sector"].values
        )
        self._codes, _ = sector_codes(labels)
        self.total = EnsembleStatistics(labels, longest_lag(max_lag, self.data.n_days))
        self._values: list[dict[str, float]] = []
        self._correlation = np.zeros_like(self.data.correlation)

    def observe(self, returns: np.ndarray, run: int) -> _Observed:
        sample = Sample(returns, self._codes, self.total.max_lag, self._shifts, compiled=True)
        statistics = measure(sample, Use.ANALYSIS)
        try:
            measured = self.data.measure(sample, number=run)
        except InputError:  # a stock is constant on the days that the data has for it
            measured = None
        return _Observed(statistics, measured)

    def add(self, observed: _Observed) -> None:
        self.total.add(observed.statistics)
        if observed.measured is not None:
            self._values.append(observed.measured.values)
            self._correlation += observed.measured.correlation

    def score(self, name: str) -> Scorecard:
        if unscored := self._runs - len(self._values):
            message = (
                f"{unscored:,} of {self._runs:,} runs of the market {name!r} cannot be "
                "scored, because a stock is constant on the days that the data has for it. "
                "Leave out the stocks with very few returns."
            )
            if not self._values:
                raise InputError(message)
            warn(DataWarning(message))
        mean = self._correlation / len(self._values)  # all that a scorecard reads of the matrices
        return self.data.score(Measured(values, mean) for values in self._values)


def _index(returns: np.ndarray) -> np.ndarray:
    """The mean of the stocks' standardised returns, in its own standard deviations."""
    r = pd.DataFrame(standardised(returns))
    mean = (r / r.std()).mean(axis=1)  # pandas' SD divides by one day fewer
    return (mean / mean.std()).to_numpy()
