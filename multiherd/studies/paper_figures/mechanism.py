"""Figure 1: one simulated day of a very small market, and the daily loop."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiherd import simulation
from multiherd.market import Market, Sector
from multiherd.results.style import BLUE, GREY, INK, RED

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


def draw(figure: Figure) -> None:
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    _draw_groups(left)
    _draw_loop(right)
