"""From statistics to matplotlib axes. Nothing here calls `show`.

Start with `summary`, which draws six plots of what `analyze` gives. `rolling` and `levels` also
draw a whole figure. The others take an optional `ax`, and return it. Those with a `label` can be
called again on the same axes, to compare.
"""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.plots._backtest import breaches_through_time, running_lead, running_volatility
from multiherd.plots._curves import (
    eigenvalues,
    return_volatility_correlation,
    spectrum,
    tails,
    volatility_autocorrelation,
)
from multiherd.plots._episodes import episodes
from multiherd.plots._herding import (
    FEEDBACK_HEIGHT,
    dispersion_height,
    dispersion_through_time,
    episodes_height,
    herding_study,
)
from multiherd.plots._herds import herds
from multiherd.plots._levels import levels
from multiherd.plots._market_wide import (
    comovement,
    index_return_volatility_correlation,
    index_volatility_autocorrelation,
)
from multiherd.plots._networks import spanning_tree
from multiherd.plots._response import response
from multiherd.plots._rolling import rolling
from multiherd.plots._scorecard import scorecard
from multiherd.plots._sectors import colour_limit, correlation, eigenvector, sector_loadings
from multiherd.plots._summary import summary
from multiherd.plots._sweep import sweep
from multiherd.plots._trend_feedback import moves_after_trends
from multiherd.results.style import (
    BLUE,
    DPI,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    STYLE,
    axes,
    colour,
    legend,
    literal,
    plain_log_ticks,
    render,
    save_figure,
    shortened,
)

__all__ = [
    "comovement",
    "correlation",
    "eigenvalues",
    "eigenvector",
    "episodes",
    "herds",
    "index_return_volatility_correlation",
    "index_volatility_autocorrelation",
    "levels",
    "response",
    "return_volatility_correlation",
    "rolling",
    "scorecard",
    "sector_loadings",
    "spanning_tree",
    "spectrum",
    "summary",
    "sweep",
    "tails",
    "volatility_autocorrelation",
]
