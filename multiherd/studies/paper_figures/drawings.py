"""How each of the paper's five figures, and its table, is drawn."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from multiherd import plots, simulation
from multiherd._paper import PAPER_MARKETS
from multiherd.analysis import analyze
from multiherd.io.cells import number
from multiherd.market import Market, Sector
from multiherd.panel import has_sectors, sector_codes
from multiherd.results.style import BLUE, GREY, INK, RED, literal, plain_log_ticks, shortened
from multiherd.studies.paper_figures.sources import MODES, OWN, TITLES, FigureSources

# Figure 1: one simulated day of a very small market, and the daily loop.

_SEED = 1  # the diagram is always of one day, on which all three decisions occur
_DECISIONS = {1: ("buy", BLUE), -1: ("sell", RED), 0: ("hold", GREY)}
_STEPS = [
    ("Weighted past return", r"$R'_i=\Sigma_m\, w_m R_i(t-1-m)$"),
    ("Agents form I-groups", r"mean size $|R'_i|$"),
    ("I-groups form S-groups", r"mean size $n(H_j-H_M)$"),
    ("S-groups form M-groups", r"$nH_M H_j/\bar H$ I-groups each"),
    ("Each M-group decides", r"buy $P$, sell $P$, hold $1-2P$"),
    ("Return of each stock", r"$R_i(t)=$ buyers $-$ sellers"),
]


def _draw_groups(ax: Axes) -> None:
    sectors = (Sector("1", 2, herd=1.7), Sector("2", 2, herd=1.7))
    market = Market(
        sectors=sectors, market_herd=3, P=0.36, agents=36, horizon=4, stock_herding=2, burn_in=0
    )
    day = simulation.groups(market, seed=_SEED, day=3)
    order = np.argsort(day.i_group_of_agent, kind="stable")
    stocks = day.stock_of_agent[order]
    x = np.arange(len(order)) + 1.2 * stocks + 1.2 * (stocks // 2)
    paths = [np.arange(len(order)), day.i_group_of_agent[order]]
    paths.append(day.s_group_of_i_group[paths[-1]])
    paths.append(day.m_group_of_s_group[paths[-1]])
    decisions = day.decision_of_m_group[paths[-1]]

    places = [x, np.array([x[paths[1] == group].mean() for group in paths[1]])]
    for level in paths[2:]:  # evenly spaced, in the order of their members
        groups, member = np.unique(level, return_inverse=True)
        ranks = np.argsort(np.argsort([x[level == group].mean() for group in groups]))
        places.append(((ranks + 0.5) / len(groups) * x.max())[member])
    for agent, decision in enumerate(decisions):
        route, shade = [level[agent] for level in places], _DECISIONS[decision][1]
        ax.plot(route, range(4), color=shade, linewidth=0.7, zorder=1)
        ax.scatter(route, range(4), s=[9, 30, 80, 190], color=shade, zorder=2, linewidths=0)
    for place, decision in dict(zip(places[-1], decisions, strict=True)).items():
        ax.text(place, 3.2, _DECISIONS[decision][0], ha="center", color=_DECISIONS[decision][1])
    for stock, net in enumerate(day.returns):
        label = f"Stock {stock + 1}\nR = {net:+d}".replace("-", "−").replace("+0", "0")
        ax.text(x[stocks == stock].mean(), -0.15, label, ha="center", va="top")
    for sector in range(2):
        inside = x[stocks // 2 == sector]
        ax.plot([inside.min(), inside.max()], [-0.62, -0.62], color=INK, linewidth=0.7)
        ax.text(inside.mean(), -0.7, f"Sector {sector + 1}", ha="center", va="top")
    ax.set(xticks=[], ylim=(-0.95, 3.45), title="(a) One simulated day of a small market")
    ax.set_yticks(range(4), ["Agents", "I-groups", "S-groups", "M-groups"])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _draw_loop(ax: Axes) -> None:
    arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    for row, (step, formula) in enumerate(_STEPS):
        ax.barh(-row, 1, 0.72, color="#eef3f7", edgecolor=GREY, linewidth=0.6)
        ax.text(0.5, -row + 0.15, step, ha="center", va="center")
        ax.text(0.5, -row - 0.16, formula, ha="center", va="center", fontsize=7)
        if row:
            ax.annotate("", (0.5, -row + 0.36), (0.5, -row + 0.64), arrowprops=arrow)
    last = 1 - len(_STEPS)
    ax.plot([1, 1.12, 1.12], [last, last, 0], color=INK, linewidth=0.8)
    ax.annotate("", (1, 0), (1.12, 0), arrowprops=arrow)
    ax.text(1.15, last / 2, "next day", rotation=90, va="center")
    ax.set(xlim=(-0.02, 1.25), title="(b) The daily loop")
    ax.set_axis_off()


def draw_mechanism(figure: Figure) -> None:
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    _draw_groups(left)
    _draw_loop(right)


# Figures 2 to 5: volatility clustering, the leading modes and the spectrum.

_LAGS = 200
_LEAST_AUTOCORRELATION = 0.005  # the foot of the logarithmic axis
# The names that fit upright: their length, their longest word, and the sector's share of stocks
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


def draw_table(figure: Figure, sources: FigureSources) -> None:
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
