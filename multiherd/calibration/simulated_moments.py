"""The fit: the paper's mechanism, with its parameters chosen by simulation.

The fitted herd sizes have standard errors, because another sample of days would have had other
moments, and so other herds. The search's corrected formulas turn such moments into herds. How far
the moments could differ is measured twice, and each herd takes the larger error. A jackknife of the
data sees heavy tails that the model lacks, and the fit's own runs see bursts of herding that one
panel may lack.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiherd._parallel import in_threads, progress_bar, serial_blas
from multiherd.calibration.recipe import market_sections, recipe_market, sector_table
from multiherd.calibration.stochastic_approximation import (
    CORRELATION_RANGE,
    FINE_STEPS,
    ROUGH_STEPS,
    Moments,
    Solution,
    Trials,
    aim_for,
    excess_log_odds,
    mean_of,
    moments_of,
    on_formula_scales,
    sd_of,
    search,
    sector_sizes,
)
from multiherd.calibration.task import Calibration, Task, beside_the_data, check_fit_size, task_for
from multiherd.errors import CalibrationWarning, warn
from multiherd.market import Market
from multiherd.market.paper import LEAST_HERD, MAX_HERD
from multiherd.panel import Labels, Returns, sector_codes, values_of, varies
from multiherd.results.blocks import Block, Picture, formatted

_CORRELATION_TOLERANCE = 0.03
_EIGENVALUE_TOLERANCE = 0.08
_MEMORY_TOLERANCE = 0.025
_RUNS_A_STEP, _CHECK_RUNS = 2, 6
_SHOWN_LAGS = (1, 10, 100)
_ROW_NAMES = {"correlation": "All stocks", "correlation across sectors": "Across sectors"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Calibration):
    """A fitted market, and how well fresh runs of it match the data. `fit` returns one.

    Attributes:
        market: The fitted market.
        moments: A row for the mean correlation across sectors and in each, for A(1), A(10) and
            A(100), and for the largest eigenvalue. The columns are the `target` in the data, the
            mean `achieved` by fresh runs, the `sd` of one run, and whether the moment is
            `reachable` by the mechanism.
        memory_error: The RMS error of A(t) over lags 1 to 100, or to half the days if fewer.
        converged: Whether the runs have each reachable correlation that the search aimed at,
            within 0.03 plus two standard errors. A(t) and the eigenvalue do not count.
        unreachable: Plain words on what the model cannot match in this panel.
        seed: The seed that repeats the fit.
        herds: The `estimate` and `std_error` of "market_herd" and of each sector's, such as
            "herd.Utility". A herd that the panel cannot settle has no error. None in a fit that an
            earlier release stored.
    """

    market: Market
    moments: pd.DataFrame
    memory_error: float
    converged: bool
    unreachable: tuple[str, ...]
    seed: int
    herds: pd.DataFrame | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that the fit warned of."""
        failed = "The fit did not converge. Check its moments, or try another seed."
        return self.unreachable if self.converged else (failed, *self.unreachable)

    @property
    def findings(self) -> list[str]:
        """Whether the fit converged, and how far its volatility memory is from the data's."""
        verdict = "converged" if self.converged else "did not converge"
        return [f"The fit {verdict}. RMS error of A(t): {self.memory_error:.3f}"]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The market's `sectors`, the `moments` and the `herds`, by name."""
        tables = {"sectors": sector_table(self.market), "moments": self.moments}
        return tables if self.herds is None else tables | {"herds": self.herds}

    def sections(self) -> list[Block]:
        """The paragraphs and tables of text that `print`, the command line and reports show."""
        headings = {"target": "Target", "achieved": "Achieved", "sd": "SD of a run"}
        table = formatted(self.moments[list(headings)], ".3f").rename(columns=headings)
        table[""] = ["" if reachable else "not reached" for reachable in self.moments["reachable"]]
        errors = None if self.herds is None else self.herds["std_error"].tolist()
        return [*market_sections(self.market, errors), table.rename_axis("Moment"), *self.findings]

    def _pictures(self) -> list[Picture]:
        table = self.moments.rename(columns={"target": "data", "achieved": "model"})
        correlations = table[table.index.str.startswith("correlation")].rename(
            lambda name: _ROW_NAMES.get(name) or name.removeprefix("correlation in ")
        )
        memory = table[table.index.str.startswith("A(")]
        runs = "Fresh runs, ± the SD of one"
        return [
            beside_the_data(correlations, "Mean correlation of two stocks", runs),
            beside_the_data(memory, "Volatility autocorrelation", runs),
        ]

    def _values(self) -> dict[str, Any]:
        return {
            "p": self.market.p,
            "P": self.market.trade_probability,
            "seed": self.seed,
            "converged": self.converged,
            "moments": self.moments.to_dict("index"),
            "memory_error": self.memory_error,
            "unreachable": self.unreachable,
            "herds": None if self.herds is None else self.herds.to_dict("index"),
        }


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
    return fit_task(task_for(data, sectors, seed, workers, progress, check=check_fit_size))


def fit_task(task: Task) -> Fit:
    panel, seed = task.panel, task.seed
    base = recipe_market(panel).replace(name=f"fitted with seed {seed}")
    codes, _ = sector_codes(panel)
    all_runs = (ROUGH_STEPS + FINE_STEPS + len(_SLOPE_FACTORS)) * _RUNS_A_STEP + _CHECK_RUNS
    with serial_blas, progress_bar("Fitting", all_runs, shown=task.progress) as advance:
        target = moments_of(values_of(panel), codes)
        aim = aim_for(target, np.bincount(codes))
        trials = Trials(np.sort(codes), seed, task.workers, advance)
        solution = search(base, aim, lambda trial, fine: mean_of(trials(trial, _RUNS_A_STEP, fine)))
        checks = trials(solution.market, _CHECK_RUNS, precise=True, whole_burn_in=True)
        herds = _herds_with_errors(solution, values_of(panel), codes, checks, trials)
    result = _assess(solution, target, aim, checks, herds, seed)
    for warning in result.warnings:
        warn(CalibrationWarning(warning))
    return result


# How well fresh runs match the data.


def _assess(
    solution: Solution,
    target: Moments,
    aim: Moments,
    checks: list[Moments],
    herds: pd.DataFrame,
    seed: int,
) -> Fit:
    """Judge a market by the moments of fresh runs."""
    market, achieved, sd = solution.market, mean_of(checks), sd_of(checks)
    overstated = solution.at_bound & (achieved.within > target.within + _CORRELATION_TOLERANCE)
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
            "To match the data's volatility clustering, the fit of the paper's model has bursts of "
            f"herding. So its single runs differ widely: λ0 by {scatter:.0%} (SD). Only the mean "
            "of many runs matches the data."
        )


# Standard errors of the fitted herd sizes.

_BLOCKS = 12  # of the jackknife
_MOST_SAMPLES = 24  # of the fit's own
_SLOPE_FACTORS = (1 / 1.4, 1.4)  # on the sectors' herds, in the runs that measure their effect
_STEEPNESS_RANGE = (0.7, 6)  # beyond which a measured one is taken for noise


def _herds_with_errors(
    solution: Solution,
    returns: np.ndarray,
    codes: np.ndarray,
    simulated: list[Moments],
    trials: Trials,
) -> pd.DataFrame:
    """A row for the market's herd and for each sector's. `simulated` are of the fitted market."""
    market = solution.market
    steepness, stretch = _steepness(solution, trials), (_BLOCKS - 1) / np.sqrt(_BLOCKS)
    relative = np.maximum(
        _log_errors(solution, _jackknife(returns, codes, trials.workers), stretch, steepness),
        _log_errors(solution, simulated[-_MOST_SAMPLES:], 1, steepness),
    )
    # A sector's herd shows only in how its correlation differs from that across sectors.
    sizes = np.bincount(codes)
    relative[1:][solution.at_bound | (sizes < 2) | (sizes.size < 2)] = np.nan
    herds = np.array([market.market_herds[0], *market.sector_herds])
    names = pd.Index(["market_herd", *(f"herd.{name}" for name in market.sector_names)])
    return pd.DataFrame({"estimate": herds, "std_error": herds * relative}, names)


def _steepness(solution: Solution, trials: Trials) -> np.ndarray:
    """How many times faster than in the formula each sector's correlation grows with its herd.

    Where a sector has few S-groups it is several times, and the herd is that much better known.
    """
    market, found, expected = solution.market, [], []
    sizes = sector_sizes(market)
    for factor in _SLOPE_FACTORS:
        herds = np.clip(factor * np.array(market.sector_herds), LEAST_HERD, MAX_HERD)
        pairs = zip(market.sectors, herds.tolist(), strict=True)
        changed = market.replace(sectors=[dataclasses.replace(s, herd=herd) for s, herd in pairs])
        found.append(on_formula_scales(mean_of(trials(changed, _RUNS_A_STEP, precise=True)))[2])
        herd_ratios = herds / sizes / (market.market_herds[0] / sizes.sum())
        expected.append(excess_log_odds(herd_ratios, solution.across))
    return np.clip((found[1] - found[0]) / (expected[1] - expected[0]), *_STEEPNESS_RANGE)


def _jackknife(returns: np.ndarray, codes: np.ndarray, workers: int) -> list[Moments]:
    """The moments without each block of days in turn."""

    def without(block: np.ndarray) -> Moments:
        rest = np.delete(returns, block, axis=0)
        usable = varies(rest)  # a stock that trades only in this block keeps it
        if not usable.all():
            rest = returns.astype(float)
            rest[np.ix_(block, usable)] = np.nan
        return moments_of(rest, codes)

    return list(in_threads(without, np.array_split(np.arange(len(returns)), _BLOCKS), workers))


def _log_errors(
    solution: Solution, samples: list[Moments], stretch: float, steepness: np.ndarray
) -> np.ndarray:
    """The SD of the log herds, where `stretch` makes the samples differ as whole panels would."""
    lags = min(solution.corrected[0].size, *(sample.memory.size for sample in samples))
    memory, across, excess = zip(*map(on_formula_scales, samples), strict=True)
    # In a short panel, a jackknife's sample lacks the last few lags.
    padded = [np.pad(curve[:lags], (0, solution.corrected[0].size - lags)) for curve in memory]
    parts = (np.array(part) for part in (padded, across, np.array(excess) / steepness))
    shifts = zip(*(stretch * (part - part.mean(axis=0)) for part in parts), strict=True)
    return np.std([solution.log_herds(shift) for shift in shifts], axis=0, ddof=1)
