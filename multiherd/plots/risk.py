"""Pictures of a forecast, and of its backtest."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from multiherd._checks import of_kind
from multiherd.forecasting import Forecast
from multiherd.forecasting.pictures import date_axis, draw_levels, legend_beside
from multiherd.panel import Calendar
from multiherd.results.style import GREY, INK, RED, STYLE, colour, new_figure

# Each level's volatility through time, for any forecast.


def levels(
    forecast: Forecast,
    *,
    stocks: Sequence[str] = (),
    title: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """The volatility of the market, the sectors and the stocks through time, on one figure.

    A volatility is the SD that is forecast at each close for the next day's return. A sector's
    return is what the market's leaves, and a stock's idiosyncratic return is what both leave. More
    than six sectors are drawn as a map of each one's volatility over its own median. The first 40
    days are left out, because their volatilities are mostly a guess.

    Args:
        forecast: What `mh.forecast` gives.
        stocks: Any stocks to draw by name, beside the median of all.
        title: A heading for the whole figure.
        figure: An empty figure to draw on, which is resized. By default, a new one.

    Returns:
        The figure.

    Example:
        >>> import multiherd as mh
        >>> today = mh.forecast(mh.simulate("nyse-extended", seed=1, days=1000))
        >>> figure = mh.plots.levels(today, stocks=["S1.01"])
    """
    of_kind("forecast", forecast, Forecast, "what `mh.forecast` gives")
    stocks = [stocks] if isinstance(stocks, str) else stocks
    of_kind("stocks", stocks, Sequence | pd.Index, "a list of tickers")
    tables = forecast.levels, forecast.stock_levels
    return draw_levels(*tables, unit=forecast.unit, stocks=stocks, title=title, figure=figure)


# A backtest through time. Each table has a column for each method, and multiherd's is first.

_LEAST_WINDOW = 20  # periods
_COLOURS = 0, 1, 2, 3, 4, 7  # of the methods, without a second blue


def breaches_through_time(
    profits: pd.Series, limits: pd.DataFrame, level: float, figure: Figure | None
) -> Figure:
    """The profits and the first method's value at risk, above all methods' counts of breaches."""
    breached, ours = limits.lt(-profits, axis=0), limits.columns[0]
    hits, counts = breached[ours].to_numpy(), np.arange(1, len(profits) + 1)
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 8, 6)
        top, bottom = figure.subplots(2, sharex=True)
        days = _days(bottom, limits)
        top.plot(days, profits, ".", color=GREY, markersize=2, label="Profit")
        top.plot(days, -limits[ours], color=colour(0), linewidth=0.8, label="Value at risk")
        top.plot(days[hits], profits[hits], "o", color=RED, markersize=3, label="Breach")
        top.set(
            title=f"The portfolio's profit, and {ours}'s {100 * level:g}% value at risk",
            ylabel="In the units of the weights",
        )
        legend_beside(top)
        expected = counts * (1 - level)
        band = [ends - expected for ends in stats.binom.interval(0.95, counts, 1 - level)]
        bottom.fill_between(days, *band, color=GREY, alpha=0.2, linewidth=0, label="95% by chance")
        _lines(bottom, breached.cumsum().sub(expected, axis=0), list(limits.columns))
        bottom.set_title("Breaches so far, less the number expected")
    return figure


def running_lead(losses: pd.DataFrame, methods: list[str], ax: Axes) -> None:
    """Each rival's loss less the first method's, added up. `methods` settles the colours."""
    _lines(ax, losses.iloc[:, 1:].sub(losses.iloc[:, 0], axis=0).cumsum(), methods)
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_title(f"Each rival's loss so far, less {losses.columns[0]}'s")


def running_volatility(
    returns: pd.DataFrame, days: int, calendar: Calendar, methods: list[str], ax: Axes
) -> None:
    """Each period of `returns` has so many `days`, or other rows of the calendar."""
    per_year = calendar.rows_per_year / days
    window = min(max(round(per_year), _LEAST_WINDOW), max(len(returns) // 3, 2))
    _lines(ax, returns.rolling(window).std() * np.sqrt(per_year), methods)
    title = f"Volatility a year, over the last {window * days} {calendar.unit}s"
    ax.set(title=title, ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _lines(ax: Axes, table: pd.DataFrame, methods: list[str]) -> None:
    days = _days(ax, table)
    for method, values in table.items():
        ax.plot(
            days,
            values,
            color=colour(_COLOURS[methods.index(str(method))]),
            linewidth=1.1,
            label=method,
        )
    legend_beside(ax)


def _days(ax: Axes, table: pd.DataFrame) -> np.ndarray:
    """The places of a table's rows. Labels that are neither dates nor numbers are counted."""
    if table.index.dtype.kind == "M":
        date_axis(ax)
    return table.index.to_numpy() if table.index.dtype.kind in "Miuf" else np.arange(len(table))
