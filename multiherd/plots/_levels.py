"""Each level's volatility through time, for any forecast."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from multiherd._checks import of_kind
from multiherd.forecasting import Forecast
from multiherd.forecasting.pictures import draw_levels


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
