"""The pictures of a comparison's report. Each takes its sources by label, with the data first."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiherd import plots
from multiherd.plots.sectors import colour_limit
from multiherd.results.blocks import HALF, Block, Picture
from multiherd.results.style import GREY, INK, PALETTE

# A scorecard colours its models by their order, and the rest of the page follows it.
_COLOURS = [INK, *PALETTE]


def over_time(returns: pd.DataFrame, days_fitted: int) -> Picture:
    """The index of each source, one above the other. Days after `days_fitted` were held out."""
    days = returns.index if returns.index.dtype.kind in "Miuf" else range(len(returns))

    def draw(*, figure: Figure) -> None:
        rows = figure.subplots(returns.shape[1], sharex=True, sharey=True)
        for ax, (label, index), color in zip(rows, returns.items(), _COLOURS, strict=False):
            ax.plot(days, index.to_numpy(), color=color, linewidth=0.4)
            ax.set_title(str(label) if ax is rows[0] else f"{label}, one run", pad=2)
            ax.margins(x=0)
            if days_fitted < len(days):
                ax.axvspan(days[days_fitted], days[-1], color=GREY, alpha=0.15, linewidth=0)
        figure.supylabel("Return, in standard deviations", fontsize="medium")

    caption = (
        "The mean return of the stocks, each first scaled to the same volatility. Look at how "
        "calm and wild spells alternate. A run does not try to match the dates of real ones."
    )
    if days_fitted < len(days):
        caption += " The shaded days were held out."
    return Picture(draw, (8, 0.3 + 1.05 * returns.shape[1]), caption, whole_figure=True)


def sections(sources: Mapping[str, xr.Dataset]) -> dict[str, list[Block]]:
    """The sources' statistics side by side, by heading."""
    data = next(iter(sources.values()))

    def together(plot: Callable[..., object], caption: str) -> Picture:
        def draw(*, ax: Axes) -> None:
            for (label, stats), color in zip(sources.items(), _COLOURS, strict=False):
                plot(stats, ax=ax, label=label, color=color)
                if stats is data:  # so that no model's curve hides the data's
                    for curve in ax.get_children():
                        if curve.get_label() == label:
                            curve.set_zorder(4)

        return Picture(draw, HALF, caption)

    def each(plot: Callable[..., Axes], size: tuple[float, float]) -> list[Block]:
        def draw(label: str, *, ax: Axes) -> None:
            plot(sources[label], ax=ax).set_title(label)

        return [
            Picture(
                partial(draw, label), size, "Real stocks" if stats is data else "Mean of the runs"
            )
            for label, stats in sources.items()
        ]

    limit = colour_limit(data["correlation"].values)
    return {
        "Volatility and tails": [
            together(
                plots.volatility_autocorrelation,
                "Volatility clustering. Shading spans 95% of runs.",
            ),
            together(plots.tails, "Tails of the standardised returns."),
            together(
                plots.return_volatility_correlation,
                "The leverage effect: below zero, volatility follows falls.",
            ),
        ],
        "The spectrum": [
            together(
                plots.spectrum,
                "The bulk of the eigenvalues against Marchenko–Pastur's law for noise.",
            ),
            together(
                plots.eigenvalues,
                "The leading eigenvalues. Those above the edges are more than noise.",
            ),
        ],
        "Sector loadings": each(plots.sector_loadings, (4.2, 3)),
        "Correlation matrices": each(partial(plots.correlation, limit=limit), (4.4, 2.6)),
    }
