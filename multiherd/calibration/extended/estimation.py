"""`fit_extended`: the extended model for a panel, with its errors, warnings and scorecard."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._parallel import progress_bar, serial_blas
from multiherd.analysis import MarchenkoPastur
from multiherd.analysis.scoring.card import Scorecard, judged_feedback
from multiherd.analysis.scoring.moments import DataMoments
from multiherd.calibration.extended.markets import own_sector_share
from multiherd.calibration.recipe import recipe_market
from multiherd.calibration.task import (
    Calibration,
    Task,
    check_fit_size,
    in_sector_order,
    task_for,
)
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.market import ExtendedMarket
from multiherd.market.extended import MAX_SHARES
from multiherd.panel import Labels, Returns, sector_codes, values_of
from multiherd.results.blocks import Block, Picture, formatted
from multiherd.simulation.run import simulate_run

# What a user should hear about a fitted market.

_SMALL_SECTOR = 3
_AGAINST = 4  # standard errors below zero, of a stock's correlation with the others' sum
_EDGE_MARGIN = 1.25  # fat tails and memory lift the noise somewhat above Marchenko–Pastur's edge
_CORRELATION_TOLERANCE = 0.04
_EIGENVALUE_TOLERANCE = 0.1
_SPREAD_RANGE = (0.6, 1.5)
_NEAR_COPY, _NEAR_COPY_TOLERANCE = 0.95, 0.05  # correlations
_JUMPS_SHARE, _LEAST_JUMP_DAYS = 0.75, 60  # of a stock's variance, in a spike's two days


def _of_the_data(market: ExtendedMarket, data: DataMoments) -> Iterator[CalibrationWarning]:
    matrix, n_stocks, n_days = data.correlation, data.n_stocks, data.n_days
    if np.linalg.eigvalsh(matrix)[-1] < _EDGE_MARGIN * MarchenkoPastur(n_stocks / n_days).upper:
        yield CalibrationWarning(
            "These stocks move together little more than noise would, so the shares of attention "
            "and the market's own parameters mean little."
        )
    elif len(market.sectors) == 1:
        yield CalibrationWarning(
            "With one sector the model has one mode beside the market's. If the data have more, "
            "give finer sectors, or none to have them found."
        )
    with_others = matrix.sum(axis=1) - 1
    variance_of_others = np.maximum(matrix.sum() - 2 * with_others - 1, 1e-9)
    if (against := with_others / np.sqrt(variance_of_others) < -_AGAINST / np.sqrt(n_days)).any():
        yield CalibrationWarning(
            "Followers cannot trade against their herd, so the model has no negative "
            "correlations. These stocks move against the rest, and are simulated as nearly "
            "unrelated",
            _worst_first(market, -with_others, against),
        )
    if small := [f"{s.name} ({s.stocks})" for s in market.sectors if s.stocks < _SMALL_SECTOR]:
        yield CalibrationWarning(
            "So few stocks cannot define a sector's herd, so attention to these sectors stands "
            "for whatever else the stocks share",
            small,
        )


def _worst_first(market: ExtendedMarket, badness: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.array(market.tickers)[chosen][np.argsort(-badness[chosen])]


def _of_volatilities(market: ExtendedMarket, panel: xr.Dataset) -> Iterator[CalibrationWarning]:
    returns = values_of(panel)
    squares = np.nan_to_num(np.square(returns - np.nanmean(returns, axis=0)))
    in_two_days = np.partition(squares, -2, axis=0)[-2:].sum(axis=0) / squares.sum(axis=0)
    long_enough = np.isfinite(returns).sum(axis=0) >= _LEAST_JUMP_DAYS
    if (jumpy := long_enough & (in_two_days > _JUMPS_SHARE)).any():
        yield CalibrationWarning(
            "Check these stocks for splits and wrong prices. One or two days hold over "
            f"{_JUMPS_SHARE:.0%} of their variance, and so set their simulated volatility and "
            "correlations",
            _worst_first(market, in_two_days, jumpy),
        )


def _of_near_copies(
    market: ExtendedMarket, matrix: np.ndarray, seed: int
) -> Iterator[CalibrationWarning]:
    """Warn of nearly identical stocks, as one missed pair hardly shows in C's RMS error."""
    earlier = np.tril(matrix, -1)
    pairs = [(int(row.argmax()), i) for i, row in enumerate(earlier) if row.max() > _NEAR_COPY]
    if not pairs:
        return
    run, names = simulate_run(market, seed, 0), market.tickers
    simulated = {pair: np.corrcoef(run[:, pair].T)[0, 1] for pair in pairs}
    if apart := [pair for pair in pairs if simulated[pair] < matrix[pair] - _NEAR_COPY_TOLERANCE]:
        yield CalibrationWarning(
            "These stocks are near copies, and runs correlate them less. If they are one stock, "
            "leave out one of each pair",
            (
                f"{names[i]} and {names[j]} ({simulated[i, j]:.2f} for {matrix[i, j]:.2f})"
                for i, j in sorted(apart, key=lambda pair: simulated[pair] - matrix[pair])
            ),
        )


def _of_the_runs(card: Scorecard) -> Iterator[CalibrationWarning]:
    facts = card.facts.dropna(subset="error").sort_values("z", key=abs, ascending=False)
    if len(missed := facts[~facts["met"]]):
        yield CalibrationWarning(
            f"Fresh runs miss {len(missed)} of the {len(facts)} facts",
            (f"{f.label} ({f.model:.3g} for {f.data:.3g})" for f in missed.itertuples()),
        )
    for row in judged_feedback(card).query("not met").itertuples():
        yield CalibrationWarning(
            f"Fresh runs miss the trend feedback: for one SD of trend, their moves grow by "
            f"{row.model:.1%}, and the data's by {row.data:.1%}."
        )
    modes = facts[facts.index.str.startswith("eigenvalue") & facts["met"]]
    if len(off := modes[(modes["model"] / modes["data"] - 1).abs() > _EIGENVALUE_TOLERANCE]):
        yield CalibrationWarning(
            f"Over {_EIGENVALUE_TOLERANCE:.0%} from the data's, though within its error",
            (f"{f.label} ({f.model:.3g} for {f.data:.3g})" for f in off.itertuples()),
        )
    # Noise alone leaves about 1/√T between the data's correlations and the true ones.
    if card.correlation_rms > max(_CORRELATION_TOLERANCE, 1.5 / np.sqrt(card.n_days)):
        yield CalibrationWarning(
            f"The runs' correlations are {card.correlation_rms:.3f} from the data's (RMS). The "
            "model has one factor for each sector, so finer sectors may help."
        )
    low, high = _SPREAD_RANGE
    if card.spread < low or card.spread > high:
        yield CalibrationWarning(
            f"Runs differ from each other {card.spread:.1f} times as much as the data's error, "
            f"so their bands are too {'wide' if card.spread > 1 else 'narrow'}."
        )


# The fit and its result.


@dataclass(frozen=True, eq=False, repr=False)
class ExtendedFit(Calibration):
    """A fitted extended market, how sure its parameters are, and how well it matches the data.

    Attributes:
        market: The fitted market.
        parameters: A row for each dynamic parameter, with its `estimate`, its `std_error`, the
            `lower` and `upper` ends of its 95% interval, and whether it is `identified`. One
            that the data do not identify has NaN for its error and interval.
        scorecard: That of 32 fresh runs of the exact engine, which are those of `simulate` for
            this market and seed. In a `Comparison`, that of the study's runs.
        own_sector_share: The share of stocks that attend most to their own sector. Where it is
            low, a sector's S-groups stand for a common factor rather than for that industry.
        doubts: The same as `warnings`.
        seed: The seed that repeats the fit.
    """

    market: ExtendedMarket
    parameters: pd.DataFrame
    scorecard: Scorecard
    own_sector_share: float
    doubts: tuple[str, ...]
    seed: int

    @property
    def warnings(self) -> tuple[str, ...]:
        """Plain words on what the model cannot match in this panel."""
        return self.doubts

    @property
    def findings(self) -> list[str]:
        """How far stocks follow their own sectors, and then the scorecard's findings."""
        return [self._about_sectors(), *self.scorecard.findings]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `parameters`, and the scorecard's `facts`, `checks` and `feedback`, by name."""
        return {"parameters": self.parameters, **self.scorecard.tables}

    def sections(self) -> list[Block]:
        """The paragraphs and tables of text that `print`, the command line and reports show."""
        shown = formatted(self.parameters, ".3f")
        interval = shown["lower"] + " to " + shown["upper"]
        columns = {
            "Estimate": shown["estimate"],
            "Standard error": shown["std_error"],
            "95% interval": interval.where(self.parameters["identified"], "not identified"),
        }
        return [
            "The extended model is multiherd's own, not the paper's.",
            pd.DataFrame(columns).rename_axis("Parameter"),
            self._about_sectors(),
            *self.scorecard._view(),
        ]

    def _about_sectors(self) -> str:
        return (
            f"{self.own_sector_share:.0%} of the stocks attend most to their own sector.\n"
            "Where that is low, a sector's herd stands for a common factor, not an industry."
        )

    def _pictures(self) -> list[Picture]:
        return self.scorecard._pictures()

    def _values(self) -> dict[str, Any]:
        return {
            "p": None,
            "P": self.market.P,
            "seed": self.seed,
            "parameters": self.parameters.to_dict("index"),
            "own_sector_share": self.own_sector_share,
            "doubts": self.doubts,
            "scorecard": self.scorecard.to_dict(),
        }


def fit_extended(
    data: Returns,
    *,
    sectors: Labels | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> ExtendedFit:
    """Fit the extended herding model, which is multiherd's own and not the paper's.

    This is `calibrate(data, method="extended")` with its report. Use it for a market with real
    tails, leverage and unlike stocks. The shares of attention are fitted to the correlation
    matrix. The dynamics are fitted by the simulated method of moments: they minimise
    Σ((model − data) / standard error)² over the scorecard's facts other than the eigenvalues,
    and over its mean trend feedback. That and the mean correlation have extra weight, and there
    are penalties on the spread of runs and on distance from the starting values.
    docs/reference/extended.md gives the equations and the method.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day. It needs 60
            days and two stocks, and some thousands of days to identify the dynamics.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. If no
            stock has a sector, they are discovered from the correlations.
        seed: Without one, a seed is drawn and recorded.
        workers: The threads to use. By default, one for each core. They do not change the result.
        progress: Whether to show progress bars on standard error.

    Returns:
        An `ExtendedFit`, with the market, its parameters' errors and the scorecard of 32 runs.

    Warns:
        CalibrationWarning: For each fact that fresh runs miss, and whatever else may mislead.
        DataWarning: If the panel is too short for a firm scorecard.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. The extended model keeps
        their three levels and their horizon weights (equation 1).

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("nyse-extended", seed=1, days=1200)
        >>> panel = run.isel(stock=slice(0, 60, 10))  # six stocks, for speed
        >>> fit = mh.calibration.fit_extended(panel, seed=1)
        >>> fit.scorecard.facts_met >= 19, fit.scorecard.facts_judged
        (True, 21)
        >>> bool(fit.parameters.loc["market_herd_ceiling", "identified"])  # too little data
        False
    """
    return fit_task(task_for(data, sectors, seed, workers, progress, check=check_size))


def check_size(panel: xr.Dataset) -> None:
    check_fit_size(panel)
    codes, names = sector_codes(panel)
    if codes.size * len(names) > MAX_SHARES:
        raise InputError(
            f"{codes.size:,} stocks in {len(names):,} sectors pass the limit of "
            f"{MAX_SHARES:,} shares of attention. Use broader sectors."
        )


def fit_task(task: Task) -> ExtendedFit:
    from multiherd.calibration.extended.search import WORK, search  # its engine loads numba

    check_size(task.panel)  # again, as its sectors may have been discovered since
    panel, seed, data = in_sector_order(task.panel), task.seed, task.moments
    named = recipe_market(panel)
    sectors = {sector.name: sector.stocks for sector in named.sectors}
    labels = {
        "name": f"extended, fitted with seed {seed}",
        "days": named.days,
        "tickers": named.tickers,
        "volatilities": [sd for sector in named.sectors for sd in sector.volatilities],
    }
    bar = progress_bar("Fitting the extended model", WORK, shown=task.progress)
    with serial_blas, bar as advance:
        returns = values_of(panel)
        market, parameters = search(returns, data, sectors, labels, seed, task.workers, advance)
    card = task.score(market)
    warnings = [
        *_of_the_data(market, data),
        *_of_volatilities(market, panel),
        *_of_near_copies(market, data.correlation, seed),
        *_of_the_runs(card),
    ]
    for warning in *data.warnings, *warnings:
        warn(warning)
    share = own_sector_share(market.attention, sector_codes(panel)[0])
    return ExtendedFit(market, parameters, card, share, tuple(w.full for w in warnings), seed)
