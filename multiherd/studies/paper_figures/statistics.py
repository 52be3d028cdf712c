"""Figures 2 to 5 and Table 1: clustering, leading modes, the spectrum and co-movement degrees."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from multiherd import plots
from multiherd._paper import PAPER_MARKETS
from multiherd.analysis import analyze
from multiherd.io.cells import number
from multiherd.panel import has_sectors, sector_codes
from multiherd.results.style import BLUE, INK, RED, literal, plain_log_ticks, shortened
from multiherd.studies.paper_figures.sources import MODES, OWN, TITLES, FigureSources

_LAGS = 200
_LEAST_AUTOCORRELATION = 0.005  # the foot of the logarithmic axis
# What fits upright below a sector
_LONGEST_NAME, _LONGEST_WORD, _LEAST_SHARE = 40, 14, 0.16


def draw_volatility(figure: Figure, sources: FigureSources) -> None:
    figure.set_figheight(2.9)
    curves = [stats["volatility_autocorrelation"].values[1:] for stats in sources.real.values()]
    top = max([0.3, *(1.1 * np.nanmax(curve[:_LAGS]) for curve in curves)])
    # A logarithmic axis would hide prices whose volatility hardly clusters.
    faint = any((curve[:100] < _LEAST_AUTOCORRELATION).mean() > 0.1 for curve in curves)
    panels = figure.subplots(1, 2, sharey=True)
    for ax, letter, (market, model) in zip(panels, "ab", sources.ensembles.items(), strict=True):
        label = f"Model, mean and 95% of {sources.runs} runs"
        plots.volatility_autocorrelation(model, ax=ax, label=label)
        if (real := sources.beside(market)) is not None:
            label = TITLES[OWN] if OWN in sources.real else "Real prices"
            plots.volatility_autocorrelation(real, ax=ax, label=label, color=INK)
            ax.lines[-2].set_linewidth(0.8)
        ax.set(xlim=(1, _LAGS), title=f"({letter}) {TITLES[market]}")
        if not faint:
            ax.set(yscale="log", ylim=(_LEAST_AUTOCORRELATION, top))
            ax.set_yticks([tick for tick in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5) if tick < top])
            plain_log_ticks(ax.yaxis)
        ax.legend(loc="best" if faint else "lower left")
        ax.label_outer()


def draw_modes(figure: Figure, sources: FigureSources, market: str) -> None:
    figure.set_figheight(4.4)
    shown = {}
    if (real := sources.beside(market)) is not None:
        shown[TITLES[OWN] if OWN in sources.real else f"{TITLES[market]}, real prices"] = real
    shown[f"{TITLES[market]}, one simulated run"] = analyze(sources.first_runs[market])
    blank = {"facecolor": "white", "linewidth": 0, "pad": 0}  # hides the borders of sectors
    grid = figure.subplots(MODES, len(shown), sharey=True, squeeze=False)
    for column, letter, (title, stats) in zip(grid.T, "ab", shown.items(), strict=False):
        for mode, ax in enumerate(column):
            plots.eigenvector(stats, mode=mode, ax=ax)
            eigenvalue = float(stats["eigenvalues"][mode])
            noise = ", within the noise" if eigenvalue <= stats["noise_edge"] else ""
            value = f"$\\lambda_{mode}$ = {eigenvalue:z.2f}{noise}"
            ax.text(0.5, 0.97, value, transform=ax.transAxes, ha="center", va="top", bbox=blank)
            ax.set_ylabel(f"$|u_i(\\lambda_{mode})|$")
            ax.margins(y=0.2)
            _name_sectors(ax, stats)
            ax.label_outer()
        column[0].set_title(f"({letter}) {title}")


def _name_sectors(ax: Axes, stats: xr.Dataset) -> None:
    """Set the sectors' names upright if all have room, and otherwise leave them slanted."""
    codes, sectors = sector_codes(stats)
    words = [name.replace(" - ", "-").replace("-", "- ").split() for name in sectors]
    names = [textwrap.fill(" ".join(name), 11, break_long_words=False) for name in words]
    short = all(name.isascii() and len(name) <= _LONGEST_NAME for name in names)
    short &= all(len(word) <= _LONGEST_WORD for name in words for word in name)
    if not has_sectors(stats):
        ax.set(xticks=[], xlabel="Stocks, with no sectors given")
    elif short and np.bincount(codes).min() >= _LEAST_SHARE * len(codes):
        ax.set_xticks(ax.get_xticks(), names, rotation=0, ha="center", fontsize=6)
        literal(ax.get_xticklabels())
    else:
        ax.tick_params(axis="x", labelsize=6)


def draw_spectrum(figure: Figure, sources: FigureSources) -> None:
    """Prices of another market get their own column, since the law of noise depends on the size."""
    markets = [market for market in TITLES if market in PAPER_MARKETS or market in sources.real]
    figure.set_size_inches(figure.get_figwidth() * len(markets) / 2, 4.3)
    grid = figure.subplots(2, len(markets), height_ratios=(1.7, 1))
    leading = [
        value for real in sources.real.values() for value in real["eigenvalues"].values[:MODES]
    ]
    limits = (
        max(0.01, min([1.6, *(v / 1.15 for v in leading)])),
        max([70, *(1.3 * v for v in leading)]),
    )
    modes = np.arange(MODES)
    for place, ((bulk, top), market) in enumerate(zip(grid.T, markets, strict=True)):
        if market in PAPER_MARKETS:
            _draw_model(bulk, top, sources, market)
        if (real := sources.real.get(market)) is not None:
            label = "Real prices"
            if market == OWN:
                label = "{n_stocks:,} stocks, {n_days:,} days".format(**real.attrs)
            plots.spectrum(real, ax=bulk, label=label, color=INK)
            top.plot(real["eigenvalues"][:MODES], modes + 0.24, "s", color=INK, ms=3, label=label)
        letters = "abcdef"[place :: len(markets)]
        right = 2.1 if market in PAPER_MARKETS else max(2.1, bulk.get_xlim()[1])
        bulk.set(title=f"({letters[0]}) {TITLES[market]}, the bulk", xlim=(0, right))
        bulk.legend()
        top.set(title=f"({letters[1]}) {TITLES[market]}, the largest three", xlabel="Eigenvalue λ")
        top.set(xscale="log", xlim=limits, ylim=(2.5, -0.5))
        top.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        top.set_yticks(modes, [f"$\\lambda_{mode}$" for mode in modes])
        plain_log_ticks(top.xaxis)
        if market in PAPER_MARKETS:
            top.legend(loc="lower right" if limits[0] > 1 else "best", frameon=True, fancybox=False)


def _draw_model(bulk: Axes, top: Axes, sources: FigureSources, market: str) -> None:
    model, paper, modes = sources.ensembles[market], PAPER_MARKETS[market], np.arange(MODES)
    plots.spectrum(model, ax=bulk, label="Model")
    low, high = model["eigenvalues_band"].values[:, :MODES]
    top.hlines(modes - 0.24, low, high, color=BLUE)
    label = f"Model, 95% of {sources.runs} runs"
    top.plot(model["eigenvalues"][:MODES], modes - 0.24, "o", color=BLUE, ms=3, label=label)
    top.plot(paper.simulated_eigenvalues, modes - 0.08, "x", color=RED, ms=4, label="Paper's run")
    top.plot(paper.real_eigenvalues, modes + 0.08, "+", color=RED, ms=5, label="Paper's data")


# Table 1, as a picture: the co-movement degrees, as published and as measured.

_HEADINGS = {"paper": "The paper", "simulated": "One simulated run", "prices": "Real prices"}
_MOST_ROWS = 50


def draw(figure: Figure, sources: FigureSources) -> None:
    whole = sources.degrees
    table = whole.iloc[:_MOST_ROWS]
    figure.set_figheight(0.19 * (len(table) + 3))
    ax = figure.subplots()
    places = dict(zip(table.columns, np.linspace(0.92, 0.58, table.shape[1])[::-1], strict=True))
    ax.text(0, 0, "Co-movement degree H", va="center")
    for column, x in places.items():
        ax.text(x, 0, _HEADINGS[column], ha="center", va="center")
    for line, ((market, sector), degrees) in enumerate(
        zip(table.index, table.values, strict=True), 1
    ):
        if not sector:
            ax.text(0, -line, market, va="center")
            ax.axhline(0.5 - line, color=INK, linewidth=0.5)
        literal([ax.text(0.13, -line, shortened(sector, 36) or "Whole market", va="center")])
        for x, H in zip(places.values(), degrees, strict=True):
            ax.text(x, -line, number(H, ".3f"), ha="center", va="center")
    foot = -len(table) - 0.6
    ax.hlines([0.6, foot], 0, 1, color=INK, linewidth=0.9)
    if unshown := len(whole) - len(table):
        ax.text(0, foot - 0.3, f"Rows not shown: {unshown:,}", va="top")
    ax.set(xlim=(0, 1), ylim=(foot - 0.2, 0.8))
    ax.set_axis_off()
