"""A portfolio's risk, and how it divides among the levels, the sectors and the stocks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiherd._checks import number, whole_number
from multiherd.errors import DataWarning, InputError, warn
from multiherd.forecasting._filter import LEVELS
from multiherd.forecasting._state import State
from multiherd.forecasting._tails import outcomes, shortfall_weights, value_at_risk

MOST_DAYS = 2520
_LEAST_TAIL_DAYS = 5
_MOST_SCALING = 2


def check_horizon(days: int, level: float = 0.99) -> tuple[int, float]:
    days, level = whole_number("days", days, 1, MOST_DAYS), number("level", level, 0, 100)
    if not 0.5 < level <= 0.9999:
        raise InputError(
            f"level is the chance that the loss stays within the value at risk, such as 0.99, and "
            f"lies above 0.5 and at most at 0.9999. It cannot be {level:g}."
        )
    return days, level


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """The risk of a portfolio that is bought and held. `Forecast.risk` gives it.

    Every figure is in the units of the weights: a share of the capital, or money. A loss is
    positive. Each table has the three figures as its columns, and each column adds up to its
    figure. A holding that hedges the rest has a negative part.

    Attributes:
        volatility: The SD of the profit, from the covariance of the log returns.
        value_at_risk: The loss that is passed with a chance of 1 - `level`.
        expected_shortfall: The mean loss when that happens.
        days: The days for which the portfolio is held.
        level: The confidence level.
        by_level: The parts that come from the market's moves, the sectors' and the stocks' own.
        by_sector: The parts of the holdings in each sector, with their `weight`.
        by_stock: The part of each holding, with its `weight`.
    """

    volatility: float
    value_at_risk: float
    expected_shortfall: float
    days: int
    level: float
    by_level: pd.DataFrame
    by_sector: pd.DataFrame
    by_stock: pd.DataFrame

    def summary(self) -> str:
        """The three figures in a sentence."""
        form = ",.0f" if self.volatility >= 100 else ".4g"
        span = "the next day" if self.days == 1 else f"the next {self.days:,} days"
        return (
            f"Over {span} the portfolio's volatility is {self.volatility:{form}}. With a chance of "
            f"{100 * (1 - self.level):.3g}% it loses more than {self.value_at_risk:{form}} (its "
            f"value at risk), and then {self.expected_shortfall:{form}} on average (its expected "
            "shortfall)."
        )

    def __repr__(self) -> str:
        tables = (
            t.to_string(float_format="{:.4g}".format) for t in (self.by_level, self.by_sector)
        )
        return "\n\n".join([self.summary(), *tables])


def risk_of(state: State, weights: pd.Series, sectors: pd.Series, days: int, level: float) -> Risk:
    """`weights` has the state's stocks, in its order."""
    if (1 - level) * len(state.pool) < _LEAST_TAIL_DAYS:
        warn(
            DataWarning(
                f"Of the {len(state.pool):,} days of history, under {_LEAST_TAIL_DAYS} are as rare "
                f"as a level of {level:g} asks. The value at risk and the shortfall are rough, and "
                "likely too low."
            )
        )
    held = weights.to_numpy()
    with_portfolio = state.exposures(held[None]) @ state.series_covariance(days)
    variances = np.vstack(state.parts_of(with_portfolio)) * held  # (level, stock)
    volatility = np.sqrt(variances.sum())

    moves, (profits,), (scale,) = outcomes(state, held[None], days)
    if not 1 / _MOST_SCALING < scale < _MOST_SCALING:
        warn(
            DataWarning(
                "This portfolio's own past and the cleaned covariance disagree about its risk, by "
                f"a factor of over {_MOST_SCALING}. That happens with a spread between near "
                "copies, whose risk is overstated, or with more stocks than days."
            )
        )
    chances = shortfall_weights(profits, level)
    parts = np.array(state.parts_of(moves[chances > 0].astype(float)))  # (level, outcome, stock)
    logs = parts.sum(axis=0)
    growth = np.divide(np.expm1(logs), logs, out=np.ones_like(logs), where=logs != 0)
    shortfalls = -scale * held * (chances[chances > 0] @ (parts * growth))
    # Few outcomes lie at the value at risk itself, so it is divided as the shortfall is.
    loss, shortfall = float(value_at_risk(profits, level)), float(shortfalls.sum())
    figures = {
        "volatility": variances / volatility,
        "value_at_risk": shortfalls * (loss / shortfall if shortfall else 0),
        "expected_shortfall": shortfalls,
    }
    by_level, by_stock = (
        pd.DataFrame({name: values.sum(axis) for name, values in figures.items()}, index)
        for axis, index in ((1, pd.Index(LEVELS, name="level")), (0, weights.index))
    )
    by_stock = pd.concat([weights.rename("weight"), by_stock], axis=1)[held != 0]
    by_stock = by_stock.sort_values("volatility", ascending=False)
    by_sector = by_stock.groupby(sectors.rename("sector")).sum()
    by_sector = by_sector.sort_values("volatility", ascending=False)
    return Risk(float(volatility), loss, shortfall, days, level, by_level, by_sector, by_stock)
