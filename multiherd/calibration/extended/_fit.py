"""`fit_extended`: the extended model for a panel, with its errors and its scorecard."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from multiherd._parallel import progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.analysis.scoring import Scorecard
from multiherd.calibration._degrees import recipe_market
from multiherd.calibration._task import (
    Calibration,
    Task,
    calibration_panel,
    check_fit_days,
    in_sector_order,
)
from multiherd.calibration.extended._errors import parameter_table
from multiherd.calibration.extended._loadings import own_sector_share
from multiherd.calibration.extended._search import WORK, search
from multiherd.calibration.extended._warnings import warnings_about
from multiherd.errors import InputError, warn
from multiherd.market import MAX_SHARES, ExtendedMarket
from multiherd.panel import Labels, Returns, sector_codes, values_of
from multiherd.results import Block, Picture, formatted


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

    def summary(self) -> str:
        """The parameters, the scorecard and any warnings, as text."""
        title = f"The extended model, fitted with seed {self.seed}"
        parameters = self.parameters.to_string(float_format="{:.3f}".format, na_rep="–")
        totals = "\n".join(self.scorecard._headlines())
        tables = [
            table.rename_axis(index=None, columns=table.index.name).to_string()
            for table in self.scorecard._shown_tables()
        ]
        return "\n\n".join([title, parameters, totals, *tables, *self.doubts])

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
    seed, workers = resolve_seed(seed), resolve_workers(workers)
    return fit_task(Task(calibration_panel(data, sectors), seed, workers, progress))


def check_size(panel: xr.Dataset) -> None:
    check_fit_days(panel)
    codes, names = sector_codes(panel)
    if codes.size * len(names) > MAX_SHARES:
        raise InputError(
            f"{codes.size:,} stocks in {len(names):,} sectors pass the limit of "
            f"{MAX_SHARES:,} shares of attention. Use broader sectors."
        )


def fit_task(task: Task) -> ExtendedFit:
    check_size(task.panel)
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
        found = search(values_of(panel), data, sectors, labels, seed, task.workers, advance)
        parameters = parameter_table(found)
    card = task.score(found.market)
    warnings = warnings_about(found.market, panel, data, card, seed)
    for warning in *data.warnings, *warnings:
        warn(warning)
    share = own_sector_share(found.market.attention, sector_codes(panel)[0])
    return ExtendedFit(found.market, parameters, card, share, tuple(w.full for w in warnings), seed)
