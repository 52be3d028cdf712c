"""The pictures of a comparison's report."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiherd import plots
from multiherd.analysis.scoring import Scorecard
from multiherd.plots._sectors import colour_limit
from multiherd.results import HALF, Picture
from multiherd.results.style import GREY, INK, colour
from multiherd.studies._compare._findings import label_of
from multiherd.studies._compare.record import ComparisonRecord


class Pictures:
    """Draws the data and some `methods`, each in one colour throughout."""

    def __init__(self, study: ComparisonRecord, methods: list[str]) -> None:
        self._study, self._methods = study, methods
        self._stats = {"data": study.data} | {m: study.all_ensembles[m] for m in methods}
        # A scorecard colours its models by their order, and the rest of the page follows it.
        self._colours = {"data": INK} | {m: colour(n) for n, m in enumerate(methods)}

    def over_time(self, returns: pd.DataFrame) -> Picture:
        def draw(*, figure: Figure) -> None:
            rows = figure.subplots(len(self._stats), sharex=True, sharey=True)
            days = returns.index if returns.index.dtype.kind in "Miuf" else range(len(returns))
            for ax, (source, color) in zip(rows, self._colours.items(), strict=True):
                ax.plot(days, returns[source].to_numpy(), color=color, linewidth=0.4)
                ax.set_title(label_of(source) + ("" if source == "data" else ", one run"), pad=2)
                ax.margins(x=0)
                if self._study.held_out is not None:
                    first = days[self._study.data.attrs["n_days"]]
                    ax.axvspan(first, days[-1], color=GREY, alpha=0.15, linewidth=0)
            figure.supylabel("Return, in standard deviations", fontsize="medium")

        caption = (
            "The mean return of the stocks, each first scaled to the same volatility. Look at how "
            "calm and wild spells alternate. A run does not try to match the dates of real ones."
        )
        if self._study.held_out is not None:
            caption += " The shaded days were held out."
        return Picture(draw, (8, 0.3 + 1.05 * len(self._stats)), caption, whole_figure=True)

    def scorecard(self, cards: Mapping[str, Scorecard], caption: str) -> Picture:
        labelled = {label_of(method): cards[method] for method in self._methods}
        return Picture(partial(plots.scorecard, labelled), (8, 8.5), caption)

    def together(self, plot: Callable[..., object], caption: str) -> Picture:
        def draw(*, ax: Axes) -> None:
            for source, stats in self._stats.items():
                plot(stats, ax=ax, label=label_of(source), color=self._colours[source])

        return Picture(draw, HALF, caption)

    def loadings(self) -> list[Picture]:
        return self._each(plots.sector_loadings, (4.2, 3))

    def matrices(self) -> list[Picture]:
        limit = colour_limit(self._study.data["correlation"].values)
        return self._each(partial(plots.correlation, limit=limit), (4.4, 2.6))

    def tree(self, caption: str) -> Picture:
        return Picture(partial(plots.spanning_tree, self._study.tree), (6.4, 6), caption)

    def _each(self, plot: Callable[..., object], size: tuple[float, float]) -> list[Picture]:
        return [
            Picture(
                partial(plot, stats),
                size,
                label_of(source) + ("" if source == "data" else ", mean of the runs"),
            )
            for source, stats in self._stats.items()
        ]
