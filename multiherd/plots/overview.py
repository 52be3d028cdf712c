"""One picture of a panel's statistics, and one of the models' scorecards."""

from collections.abc import Mapping

import matplotlib as mpl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiherd.analysis.scoring.card import Scorecard, draw_cards
from multiherd.errors import InputError
from multiherd.plots import sectors, statistics
from multiherd.results.style import ORANGE, STYLE, literal, new_figure

# One picture of a panel's statistics.

_LEFTS = (0.06, 0.345, 0.735)  # the last column leaves room for the sectors' names


def summary(stats: xr.Dataset, *, title: str | None = None, figure: Figure | None = None) -> Figure:
    """Volatility clustering, tails, the spectrum and the sectors, as six plots on one figure.

    Args:
        stats: What `analyze` gives.
        title: A heading for the whole figure.
        figure: An empty figure to draw on, which is resized. By default, a new one.

    Returns:
        The figure.

    Example:
        >>> import multiherd as mh
        >>> stats = mh.analyze(mh.simulate("nyse", seed=1, days=1000))
        >>> figure = mh.plots.summary(stats, title="The paper's NYSE")
        >>> figure.savefig("summary.png")
    """
    statistics.check_arguments(stats, "eigenvalues", "correlation")
    panels = {
        "Volatility clustering": _clustering,
        "Bulk of the spectrum": statistics.spectrum,
        "Sectors in the leading modes": sectors.sector_loadings,
        "Tails of the returns": statistics.tails,
        "Leading eigenvalues": statistics.eigenvalues,
        "Correlation matrix": sectors.correlation,
    }
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 12.5, 6.6, "none")  # with a layout, all is drawn twice
        places = [(left, bottom, 0.225, 0.345) for bottom in (0.545, 0.075) for left in _LEFTS]
        for place, (heading, plot) in zip(places, panels.items(), strict=True):
            plot(stats, ax=figure.add_axes(place)).set_title(heading, y=1)
        if title:
            literal([figure.suptitle(title, fontsize=12)])
    return figure


def _clustering(stats: xr.Dataset, *, ax: Axes) -> Axes:
    if "index_volatility_autocorrelation" not in stats:
        return statistics.volatility_autocorrelation(stats, ax=ax)
    statistics.index_volatility_autocorrelation(stats, ax=ax, label="Index", color=ORANGE)
    return statistics.volatility_autocorrelation(stats, ax=ax, label="Stocks")


# One picture of how far some models are from the data.

Card = Scorecard | xr.Dataset


def scorecard(cards: Card | Mapping[str, Card], *, ax: Axes | None = None) -> Axes:
    """Each statistic as the model's distance from the data, in the data's standard errors.

    A filled mark inside the band is met. An arrow at the edge is a far miss, with its distance.

    Args:
        cards: A `Scorecard` or its stored Dataset, or a mapping from each model's label to one.
        ax: The axes to draw on, which should be about 9 inches tall. By default, new ones.

    Returns:
        The axes.
    """
    given = (
        cards if isinstance(cards, Mapping) and not isinstance(cards, xr.Dataset) else {"": cards}
    )
    if not given:
        raise InputError("cards is empty. Give at least one scorecard.")
    models = {
        str(label): card if isinstance(card, Scorecard) else Scorecard.from_dataset(card)
        for label, card in given.items()
    }
    return draw_cards(models, ax=ax)
