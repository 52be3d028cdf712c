"""The result of `backtest`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from multiherd.results import Block, Picture, Result, Warnings, formatted, titled
from multiherd.studies._backtest._findings import findings
from multiherd.studies._backtest._report import sections, shown_tables

_BY_METHOD = "breaches", "pinball", "qlike", "minimum_variance"
TABLES = (*_BY_METHOD, "portfolio", "value_at_risk", "volatility", "minimum_variance_returns")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Past forecasts, scored. `mh.backtest` makes one; docs/reference/backtest.md has the columns.

    The first four tables have a row for each method. The next four have a row for each period,
    labelled by its first day.

    Attributes:
        breaches: How often the loss passed the value at risk, with Kupiec's and Christoffersen's
            tests.
        pinball: The mean pinball `loss` of the value at risk. A rival's `verdict` says whether it
            was "better" or "worse" than multiherd, by Diebold and Mariano's `t` and `p_value`.
        qlike: Likewise, the QLIKE loss of the volatility.
        minimum_variance: Likewise, the yearly `volatility` of each method's portfolio of least
            variance, with its `turnover`.
        portfolio: Its `profit`, the number of its `stocks`, and the sum of the sizes of the weights
            that were `held`.
        value_at_risk: Each method's forecast, in the units of the weights. A loss is positive.
        volatility: Each method's forecast of the profit's SD.
        minimum_variance_returns: The simple return of each method's portfolio of least variance.
        days: The days in a period.
        level: The confidence level of the value at risk.
        training_days: The days before the first forecast.
        data: The data's name and size.
        reading: How its files were understood, as `io.reading_of` gives it.
        warnings: What the backtest warned of.
        unit: What a row of the data is: "day", "week", "month", "quarter" or "year". `days` and
            `training_days` count such rows.
        rows_per_year: How many of them a year has, by their dates.
        n_stocks: The stocks in the data, or None in a backtest that was stored without this.
        n_days: Their days, likewise.
    """

    title = "Would the forecasts have held?"

    breaches: pd.DataFrame
    pinball: pd.DataFrame
    qlike: pd.DataFrame
    minimum_variance: pd.DataFrame
    portfolio: pd.DataFrame
    value_at_risk: pd.DataFrame
    volatility: pd.DataFrame
    minimum_variance_returns: pd.DataFrame
    days: int
    level: float
    training_days: int
    data: str
    reading: dict[str, Any] | None
    warnings: tuple[str, ...]
    unit: str = "day"
    rows_per_year: float = 252.0
    n_stocks: int | None = None
    n_days: int | None = None

    @property
    def findings(self) -> list[str]:
        """Whether the value at risk held, and who won or that the data cannot tell, in words."""
        return findings(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        return {name: getattr(self, name) for name in TABLES}

    def _subject(self) -> str:
        return self.data

    def _view(self) -> list[Block]:
        tables = {title: formatted(table) for title, table in shown_tables(self).items()}
        return [*self.findings, *titled(tables)]

    def _values(self) -> dict[str, Any]:
        return {
            "n_stocks": self.n_stocks,
            "n_days": self.n_days,
            "training_days": self.training_days,
            "periods": len(self.portfolio),
            "days": self.days,
            "unit": self.unit,
            "rows_per_year": self.rows_per_year,
            "level": self.level,
            "findings": self.findings,
            **{name: getattr(self, name).to_dict("index") for name in _BY_METHOD},
        }

    def _pictures(self) -> list[Picture]:
        from multiherd.plots import breaches_through_time  # matplotlib is slow to import

        profits = self.portfolio["profit"]
        draw = partial(breaches_through_time, profits, self.value_at_risk, self.level)
        caption = (
            "The portfolio's profits beside the forecasts, and each method's count of breaches."
        )
        return [Picture(draw, (8, 6), caption, whole_figure=True)]

    def _opening(self) -> list[Block]:
        return [*self.findings, Warnings(self.warnings), *self._pictures()]

    def _sections(self) -> dict[str, list[Block]]:
        return sections(self)
