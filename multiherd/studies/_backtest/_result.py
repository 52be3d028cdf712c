"""The result of `backtest`."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from multiherd._files import PathLike
from multiherd.io import TableFormat
from multiherd.results import html_report, save_study
from multiherd.studies._backtest._findings import findings
from multiherd.studies._backtest._report import opening, sections, shown_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = (
    "breaches", "pinball", "qlike", "minimum_variance",
    "portfolio", "value_at_risk", "volatility", "minimum_variance_returns",
)  # fmt: skip
_NUMBERS: dict[str, Any] = {"float_format": "{:.3f}".format, "na_rep": "–", "index_names": False}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Past forecasts, scored. `mh.backtest` makes one; docs/backtest.md has the columns.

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
    """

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

    @property
    def findings(self) -> list[str]:
        """Whether the value at risk held, and who won or that the data cannot tell, in words."""
        return findings(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        return {name: getattr(self, name) for name in TABLES}

    def plot(self, *, figure: Figure | None = None) -> Figure:
        """Draw the profits beside multiherd's value at risk, and every method's breaches.

        Args:
            figure: The figure to draw on. By default, a new one.

        Returns:
            The figure.
        """
        from multiherd.plots import breaches_through_time  # matplotlib is slow to import

        return breaches_through_time(
            self.portfolio["profit"], self.value_at_risk, self.level, figure
        )

    def to_html(self) -> str:
        """The report, as the text of one HTML page that needs no other file."""
        title = "Would the forecasts have held?"
        return html_report(title, self.data, opening=opening(self), sections=sections(self))

    def save(
        self, folder: PathLike, *, tables: TableFormat = "csv", force: bool = False
    ) -> list[Path]:
        """Write report.html and all the tables, or else nothing.

        Args:
            folder: Where they go.
            tables: The tables' format: "csv", "xlsx" or "latex".
            force: Whether existing files may be replaced.

        Returns:
            The files' paths, the report's first.
        """
        return save_study(folder, self.to_html(), self.tables, format=tables, force=force)

    def __repr__(self) -> str:
        words = (textwrap.fill(text, 100) for text in (*self.findings, *self.warnings))
        tables = (f"{title}\n{t.to_string(**_NUMBERS)}" for title, t in shown_tables(self).items())
        return "\n\n".join([self.data, *words, *tables])

    def _repr_html_(self) -> str:
        words = [f"<p>{html.escape(text)}</p>" for text in (*self.findings, *self.warnings)]
        tables = [
            f"<h4>{title}</h4>{t.to_html(**_NUMBERS)}" for title, t in shown_tables(self).items()
        ]
        return "".join(words + tables)
