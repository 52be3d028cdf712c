"""A forecast's pictures: each level's volatility through time, and a portfolio's futures."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from multiherd._checks import one_of
from multiherd.forecasting.pool import WARM_UP
from multiherd.results.style import (
    BLUE,
    GREY,
    INK,
    RED,
    STYLE,
    colour,
    legend,
    literal,
    name_sectors,
    new_figure,
    shortened,
)

_MOST_CURVES = 6  # more sectors are drawn as a map
_COLOUR_LIMIT = 3  # times the usual volatility


def draw_levels(
    levels: pd.DataFrame,
    stock_levels: pd.DataFrame,
    *,
    unit: str,
    stocks: Sequence[str] = (),
    title: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """The picture that `plots.levels` describes, from a forecast's two tables of these names."""
    table, own = _on_an_axis(levels), _on_an_axis(stock_levels)
    named = [one_of("A name in stocks", str(stock), own.columns.tolist()) for stock in stocks]
    sectors = table.iloc[:, 1:-1].dropna(axis=1, how="all")
    is_map = sectors.shape[1] > _MOST_CURVES
    heights = [2.0, 2.0]
    if not sectors.empty:
        heights.insert(1, float(np.clip(0.17 * sectors.shape[1], 2, 4.5)))
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 9, sum(heights) + 0.6)
        top, *middle, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _market(top, table["market"])
        for ax in middle:
            (_sector_map if is_map else _sector_curves)(ax, sectors)
        _stocks(bottom, own, named)
        _label_days(bottom, table.index)
        for ax in (top, bottom) if is_map else (top, *middle, bottom):
            ax.set_ylabel(f"SD a {unit}")
        if title:
            literal([figure.suptitle(title, fontsize=12)])
    return figure


def _on_an_axis(table: pd.DataFrame) -> pd.DataFrame:
    """Without the first days' guesses. Days that are neither dates nor numbers are counted."""
    table = table if table.index.dtype.kind in "Miuf" else table.reset_index(drop=True)
    return table.iloc[WARM_UP:]


def date_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def legend_beside(ax: Axes) -> None:
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))


def _label_days(ax: Axes, days: pd.Index) -> None:
    ax.set_xlim(days[0], days[-1] + (days[-1] - days[0]) / 100)
    if days.dtype.kind == "M":
        date_axis(ax)
    else:
        ax.set_xlabel("Day")


def _market(ax: Axes, market: pd.Series) -> None:
    ax.plot(market, color=INK, linewidth=0.8)
    usual, today = market.median(), market.dropna().tail(1)
    ax.axhline(usual, color=GREY, linewidth=0.8, linestyle="--", label=f"Median, {usual:.2%}")
    ax.plot(today, "o", color=RED, markersize=4, label=f"Last close, {today.iloc[0]:.2%}")
    _as_volatilities(ax, "The market's move")


def _sector_curves(ax: Axes, sectors: pd.DataFrame) -> None:
    for number, (_, volatility) in enumerate(sectors.items()):
        ax.plot(volatility, color=colour(number), linewidth=0.7)
    _as_volatilities(ax, "Each sector's move, beyond the market's", sectors.columns)


def _sector_map(ax: Axes, sectors: pd.DataFrame) -> None:
    count = sectors.shape[1]
    mesh = ax.pcolormesh(
        sectors.index,
        np.arange(count) + 0.5,
        (sectors / sectors.median()).T,
        shading="nearest",
        cmap=mpl.colormaps["RdBu_r"].with_extremes(bad=GREY),
        norm=LogNorm(1 / _COLOUR_LIMIT, _COLOUR_LIMIT),
        rasterized=True,
    )
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label="Times its median")
    bar.set_ticks([1 / 3, 1 / 2, 1, 2, 3], labels=["⅓", "½", "1", "2", "3"])
    bar.minorticks_off()
    ax.set(title="Each sector's move, beyond the market's", ylim=(count, 0))
    name_sectors(ax.yaxis, np.arange(count + 1), list(sectors.columns), size=8)


def _stocks(ax: Axes, own: pd.DataFrame, named: list[str]) -> None:
    low, median, high = own.quantile([0.1, 0.5, 0.9], axis=1).to_numpy()
    ax.plot(own.index, median, color=INK, linewidth=0.8)
    ax.fill_between(own.index, low, high, color=GREY, alpha=0.3, linewidth=0)
    for number, stock in enumerate(named):
        ax.plot(own[stock], color=colour(number), linewidth=0.7)
    _as_volatilities(
        ax, "The stocks' idiosyncratic returns", ["Median", "80% of the stocks", *named]
    )


def _as_volatilities(ax: Axes, title: str, names: Sequence[str] = ()) -> None:
    ax.set(title=title, yscale="log")
    low, high = ax.get_ylim()
    ticks = LogLocator(subs=(1, 2, 5), numticks=20) if high > 4 * low else MaxNLocator(4)
    ax.yaxis.set(major_locator=ticks, minor_locator=NullLocator())
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    # Given as a list, so that a name may start with an underscore
    labels = [[shortened(name) for name in names]] if len(names) else []
    literal(ax.legend(*labels, loc="upper left", bbox_to_anchor=(1, 1)).get_texts())


def fan(
    profits: np.ndarray, *, in_shares: bool, ax: Axes, unit: str = "day", color: str = BLUE
) -> None:
    """Bands of a portfolio's (path, day) profits since today."""
    from_today = np.pad(profits, ((0, 0), (1, 0)))
    days = np.arange(from_today.shape[1])
    for share, alpha in (0.98, 0.15), (0.9, 0.25), (0.5, 0.45):
        low, high = np.quantile(from_today, [(1 - share) / 2, (1 + share) / 2], axis=0)
        label = f"{share:.0%} of the paths"
        ax.fill_between(days, low, high, color=color, alpha=alpha, linewidth=0, label=label)
    ax.plot(days, np.median(from_today, axis=0), color=INK, linewidth=1, label="Median")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ahead = "Trading days ahead" if unit == "day" else f"{unit.capitalize()}s ahead"
    ax.set(xlabel=ahead, ylabel="Profit since the last close", xlim=(0, days[-1]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1) if in_shares else "{x:,.10g}")
    legend_beside(ax)


def replayed_profit(profits: pd.Series, *, in_shares: bool, ax: Axes) -> None:
    """A portfolio's profit since the eve of a past period."""
    ax.plot(profits, color=RED, linewidth=1.2, marker="o" if len(profits) < 30 else "")
    ax.axhline(0, color=GREY, linewidth=0.6)
    date_axis(ax)
    ax.set_ylabel("Profit since the period began")
    ax.yaxis.set_major_formatter(PercentFormatter(1) if in_shares else "{x:,.10g}")
