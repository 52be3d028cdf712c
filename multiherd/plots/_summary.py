"""One picture of a panel's statistics."""

import matplotlib as mpl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiherd.plots import _curves, _market_wide, _sectors
from multiherd.plots._arguments import check_arguments
from multiherd.results.style import ORANGE, STYLE, literal, new_figure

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
    check_arguments(stats, "eigenvalues", "correlation")
    panels = {
        "Volatility clustering": _clustering,
        "Bulk of the spectrum": _curves.spectrum,
        "Sectors in the leading modes": _sectors.sector_loadings,
        "Tails of the returns": _curves.tails,
        "Leading eigenvalues": _curves.eigenvalues,
        "Correlation matrix": _sectors.correlation,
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
        return _curves.volatility_autocorrelation(stats, ax=ax)
    _market_wide.index_volatility_autocorrelation(stats, ax=ax, label="Index", color=ORANGE)
    return _curves.volatility_autocorrelation(stats, ax=ax, label="Stocks")
