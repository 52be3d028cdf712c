"""The paper's recipe: herds that follow at once from the measured co-movement degrees."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from multiherd._flags import option
from multiherd.analysis import Series
from multiherd.calibration._degrees import recipe_market
from multiherd.calibration._fit import expected_correlation
from multiherd.calibration._fit._result import market_constants, market_sections, sector_table
from multiherd.calibration._task import Calibration, Task
from multiherd.errors import CalibrationWarning, warn
from multiherd.market import Market
from multiherd.panel import values_of
from multiherd.results import Block

_SMALL_SECTOR = 10
# The data's mean correlation over the formula's, which is up to twice the market's own
_LIKE_CORRELATIONS = (0.4, 1.5)


@dataclass(frozen=True, repr=False)
class Recipe(Calibration):
    """The market that the paper's recipe gives."""

    market: Market

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.market.warnings

    @property
    def findings(self) -> list[str]:
        return [market_constants(self.market)]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": sector_table(self.market)}

    def sections(self) -> list[Block]:
        return market_sections(self.market)

    def _values(self) -> dict[str, Any]:
        return {"p": self.market.p, "P": self.market.trade_probability}


def _try_the_fit() -> str:
    return f"{option('method', 'fit')} has no such limit"


def by_recipe(task: Task) -> Recipe:
    """The paper's market for a panel, with a warning wherever the recipe is out of range."""
    market = recipe_market(task.panel).replace(p=task.p)
    for note in market.warnings:
        warn(CalibrationWarning(f"{note} Calibrating with {_try_the_fit()}."))
    if small := [f"{s.name} ({s.stocks})" for s in market.sectors if s.stocks < _SMALL_SECTOR]:
        message = (
            "A few stocks move together by chance, so H_j overstates the herding of a small "
            f"sector, and is 1 for a single stock ({_try_the_fit()}). These have under "
            f"{_SMALL_SECTOR} stocks"
        )
        warn(CalibrationWarning(message, small))
    _warn_if_unlike(task.panel, market)
    return Recipe(market)


def _warn_if_unlike(panel: xr.Dataset, market: Market) -> None:
    """The recipe's markets all have a moderate correlation, whatever the data's."""
    stocks = Series(values_of(panel))
    found, expected = stocks.mean_correlation(stocks.r), expected_correlation(market)
    low, high = _LIKE_CORRELATIONS
    if found < low * expected:
        miss = "far more, because H counts what unrelated stocks share by chance"
    elif found > high * expected:
        miss = "far less, because it cannot reach a strongly correlated market"
    else:
        return
    warn(
        CalibrationWarning(
            f"These stocks have a mean correlation of {found:z.2f}. The recipe gives its market "
            f"{miss}. Calibrating with {_try_the_fit()}."
        )
    )
