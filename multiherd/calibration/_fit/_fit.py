"""The fit: the paper's mechanism, with its parameters chosen by simulation."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from multiherd._parallel import progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.calibration._degrees import recipe_market
from multiherd.calibration._fit._errors import SLOPE_FACTORS, herds_with_errors
from multiherd.calibration._fit._moments import (
    CORRELATION_RANGE,
    Moments,
    aim_for,
    mean_of,
    moments_of,
    sd_of,
)
from multiherd.calibration._fit._result import Fit
from multiherd.calibration._fit._search import FINE_STEPS, ROUGH_STEPS, search
from multiherd.calibration._fit._trials import Trials
from multiherd.calibration._task import Task, calibration_panel, check_fit_days
from multiherd.errors import CalibrationWarning, warn
from multiherd.market import Market
from multiherd.panel import Labels, Returns, sector_codes, values_of

_CORRELATION_TOLERANCE = 0.03
_EIGENVALUE_TOLERANCE = 0.08
_MEMORY_TOLERANCE = 0.025
_RUNS_A_STEP, _CHECK_RUNS = 2, 6
_SHOWN_LAGS = (1, 10, 100)


def fit(
    data: Returns,
    *,
    sectors: Labels | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Fit:
    """Fit the paper's model by simulation, and report how well it matches the panel.

    This is `calibrate(data, method="fit")` with its report. Use it where the paper's recipe
    misses the data's correlations. The market's herd size is chosen to match the mean correlation
    across sectors, and each sector's to match its own. The agents and the horizon are chosen to
    match A(t), the autocorrelation of the size of returns, at lags 1 to 100. P stays at 0.36.
    The search is stochastic approximation; docs/reference/fitting.md gives its steps.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day. It needs 60
            days and two stocks.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. If no
            stock has a sector, they are discovered from the correlations.
        seed: Without one, a seed is drawn and recorded.
        workers: The threads to use. By default, one for each core. They do not change the result.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A `Fit`, with the market, its herds' standard errors, and each moment's target beside what
        fresh runs achieve.

    Warns:
        CalibrationWarning: If the fit does not converge, and for all that it cannot reach.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. The model is theirs
        (equations 1 to 8), and this way of fitting it is multiherd's own.

    Example:
        >>> import multiherd as mh
        >>> sectors = [mh.Sector("Banks", 5, herd=12), mh.Sector("Shops", 5, herd=5)]
        >>> known = mh.Market(sectors=sectors, market_herd=8, P=0.36, horizon=100, days=1000)
        >>> fit = mh.calibration.fit(mh.simulate(known, seed=1), seed=1)
        >>> fit.converged
        True
        >>> for name in fit.market.sector_names:
        ...     row = fit.moments.loc[f"correlation in {name}"]
        ...     print(f"{name}: {row.achieved:.1f} for the data's {row.target:.1f}")
        Banks: 0.9 for the data's 0.9
        Shops: 0.6 for the data's 0.6
    """
    seed, workers = resolve_seed(seed), resolve_workers(workers)
    return fit_task(Task(calibration_panel(data, sectors), seed, workers, progress))


def fit_task(task: Task) -> Fit:
    panel, seed = task.panel, task.seed
    check_fit_days(panel)
    base = recipe_market(panel).replace(name=f"fitted with seed {seed}")
    codes, _ = sector_codes(panel)
    all_runs = (ROUGH_STEPS + FINE_STEPS + len(SLOPE_FACTORS)) * _RUNS_A_STEP + _CHECK_RUNS
    with serial_blas, progress_bar("Fitting", all_runs, shown=task.progress) as advance:
        target = moments_of(values_of(panel), codes)
        aim = aim_for(target, np.bincount(codes))
        trials = Trials(np.sort(codes), seed, task.workers, advance)
        solution = search(base, aim, lambda trial, fine: mean_of(trials(trial, _RUNS_A_STEP, fine)))
        checks = trials(solution.market, _CHECK_RUNS, True)
        herds = herds_with_errors(
            solution,
            values_of(panel),
            codes,
            checks,
            lambda trial: trials(trial, _RUNS_A_STEP, True),
        )
    result = _assess(solution.market, target, aim, checks, solution.at_bound, herds, seed)
    for warning in result.warnings:
        warn(CalibrationWarning(warning))
    return result


def _assess(
    market: Market,
    target: Moments,
    aim: Moments,
    checks: list[Moments],
    at_bound: np.ndarray,
    herds: pd.DataFrame,
    seed: int,
) -> Fit:
    """Judge a market by the moments of fresh runs. A sector `at_bound` has the weakest herding."""
    achieved, sd = mean_of(checks), sd_of(checks)
    overstated = at_bound & (achieved.within > target.within + _CORRELATION_TOLERANCE)
    reachable = _reachable(target, aim, achieved, overstated)
    names = market.sector_names
    unreachable = (
        *_correlation_warnings(target, reachable, np.array(names)[overstated]),
        *_other_warnings(target, aim, achieved, sd),
    )
    return Fit(
        market=market,
        moments=_table(names, target=target, achieved=achieved, sd=sd, reachable=reachable),
        memory_error=_memory_error(achieved, target),
        converged=_converged(aim, checks, reachable),
        unreachable=unreachable,
        seed=seed,
        herds=herds,
    )


def _memory_error(achieved: Moments, target: Moments) -> float:
    return float(np.sqrt(np.mean((achieved.memory - target.memory) ** 2)))


def _eigenvalue_gap(aim: Moments, target: Moments) -> float:
    """The relative error in λ0 that is left when the correlations are as aimed."""
    return aim.eigenvalue / target.eigenvalue - 1


def _reachable(target: Moments, aim: Moments, achieved: Moments, overstated: np.ndarray) -> Moments:
    """For each moment, whether the mechanism can match it."""
    low, high = CORRELATION_RANGE
    return Moments(
        across=low <= target.across <= high,
        within=~overstated & (target.within <= high),
        memory=np.abs(achieved.memory - target.memory) <= _MEMORY_TOLERANCE,
        eigenvalue=abs(_eigenvalue_gap(aim, target)) <= _EIGENVALUE_TOLERANCE,
    )


def _converged(aim: Moments, checks: list[Moments], reachable: Moments) -> bool:
    """Whether each reachable correlation is as aimed, within the tolerance and its own noise."""
    gaps = np.abs(mean_of(checks).correlations - aim.correlations)
    standard_errors = sd_of(checks).correlations / np.sqrt(len(checks))
    off = gaps > _CORRELATION_TOLERANCE + 2 * standard_errors
    return not (off & reachable.correlations).any()


def _table(names: Sequence[str], **columns: Moments) -> pd.DataFrame:
    """A row for each moment that the panel has. A sector of one stock has no correlation."""
    table = pd.DataFrame({name: _labelled(moments, names) for name, moments in columns.items()})
    return table.astype({"reachable": bool}).dropna()


def _labelled(moments: Moments, names: Sequence[str]) -> pd.Series:
    labels = ["correlation"]
    if len(names) > 1:
        labels = ["correlation across sectors", *(f"correlation in {name}" for name in names)]
    values = dict(zip(labels, moments.correlations, strict=True))
    lags = [lag for lag in _SHOWN_LAGS if lag <= moments.memory.size]
    values |= {f"A({lag})": moments.memory[lag - 1] for lag in lags}
    return pd.Series(values | {"market eigenvalue": moments.eigenvalue}, dtype=float)


def _correlation_warnings(
    target: Moments, reachable: Moments, overstated: np.ndarray
) -> Iterator[str]:
    if overstated.size:
        yield (
            "A sector's stocks cannot be much less correlated with each other than with the "
            f"rest of the market, so the model overstates {', '.join(overstated)}."
        )
    low, high = CORRELATION_RANGE
    if not reachable.across or (target.within > high).any():
        yield f"The fit reaches only mean correlations from {low} to {high}."


def _other_warnings(target: Moments, aim: Moments, achieved: Moments, sd: Moments) -> Iterator[str]:
    if abs(gap := _eigenvalue_gap(aim, target)) > _EIGENVALUE_TOLERANCE:
        yield (
            f"With the right mean correlations, the model's λ0 is {gap:+.0%} from the "
            "data's. These stocks differ widely in how they follow the market; the model's do not."
        )
    if (error := _memory_error(achieved, target)) > _MEMORY_TOLERANCE:
        yield (
            f"No horizon gives this shape of volatility memory: A(t) is {error:.3f} off "
            "(RMS). Unadjusted splits, or one crisis in a short period, are common causes."
        )
    if (scatter := sd.eigenvalue / achieved.eigenvalue) > _EIGENVALUE_TOLERANCE:
        yield (
            f"This much memory comes with bursts of herding, so single runs differ widely: λ0 by "
            f"{scatter:.0%} (SD). Only the mean of many runs matches the data."
        )
