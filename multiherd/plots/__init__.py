"""From statistics to matplotlib axes. Nothing here calls `show`.

Start with `summary`, which draws six plots of what `analyze` gives. `rolling` and `levels` also
draw a whole figure. The others take an optional `ax`, and return it. Those with a `label` can be
called again on the same axes, to compare.
"""

from multiherd.plots.experiments import herds, response
from multiherd.plots.herding import episodes
from multiherd.plots.overview import scorecard, summary
from multiherd.plots.risk import levels
from multiherd.plots.sectors import correlation, eigenvector, sector_loadings, spanning_tree
from multiherd.plots.statistics import (
    comovement,
    eigenvalues,
    index_return_volatility_correlation,
    index_volatility_autocorrelation,
    return_volatility_correlation,
    spectrum,
    tails,
    volatility_autocorrelation,
)
from multiherd.plots.sweeps import sweep
from multiherd.plots.windows import rolling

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
