"""The paper's Figures 1 to 3."""

from matplotlib.axes import Axes

from multiherd.microstructure.limit_orders._fit import Fit
from multiherd.plots._style import BLUE, GREY, INK, axes, colour, legend

_MOST_POINTS = 5000


def plot_common_value(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Figure 1: the estimated common value beside the midquote. Lines part the six periods."""
    ax, count = axes(ax), len(fit.common_value)
    shown = fit.common_value.iloc[:: max(count // _MOST_POINTS, 1)]
    ax.plot(shown["mid"], color=GREY, linewidth=0.8, label="Midquote")
    ax.plot(shown["value"], color=BLUE, linewidth=0.6, label="Common value")
    for border in range(1, 6):
        ax.axvline(border * count / 6, color=GREY, linewidth=0.4)
    ax.set(xlabel="Order", ylabel="Price")
    legend(ax)
    return ax


def plot_valuations(fit: Fit, *, periods: bool = False, ax: Axes | None = None) -> Axes:
    """Figure 2: G where it is identified. With `periods`, Figure 3: the same in six periods."""
    ax = axes(ax)
    if periods:
        for number, (_, curve) in enumerate(fit.valuations.filter(like="period").items()):
            ax.plot(curve, color=colour(number), linewidth=1, label=f"Period {number + 1}")
    else:
        ax.plot(fit.valuations["G"], color=INK, label="Rising estimate")
        ax.plot(fit.valuations["kernel"], color=BLUE, linewidth=1, label="Kernel regression")
    ax.set(xlabel="Private value u, from its median", ylabel="G(u)", ylim=(0, 1))
    legend(ax, loc="upper left")
    return ax
