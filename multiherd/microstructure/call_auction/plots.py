"""The posterior, the chains, and a posterior predictive check."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from multiherd._checks import one_of
from multiherd._seeding import generator
from multiherd.microstructure.call_auction.model import NAMES, Name, draw_news
from multiherd.microstructure.call_auction.result import PosteriorSample, as_fit
from multiherd.results.style import BLUE, GREY, INK, axes, colour, legend

_LABELS = {
    "S": "Transaction cost S, %",
    "lambda": "Informed share λ",
    "sigma": "Volatility σ, %",
    "mu": "Drift μ, %",
}
_REPLICATES, _TRACE_POINTS = 400, 400
_PREDICTIVE = 2  # a random stream that the fit does not use


def plot_posterior(
    fit: PosteriorSample | xr.Dataset, parameter: Name = "lambda", *, ax: Axes | None = None
) -> Axes:
    """Draw one parameter's posterior, with its mean and 95% interval.

    Args:
        fit: A fit, or a Dataset that holds one.
        parameter: "S", "lambda", "sigma" or "mu".
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    fit = as_fit(fit)
    draws, ax = fit.draws[one_of("parameter", parameter, NAMES)].values.ravel(), axes(ax)
    ax.hist(draws, 60, density=True, histtype="stepfilled", color=BLUE, alpha=0.6)
    ax.axvline(fit.estimates[parameter], color=INK, linewidth=1)
    for end in fit.intervals.loc[parameter]:
        ax.axvline(end, color=GREY, linewidth=0.8, linestyle="--")
    ax.set(xlabel=_LABELS[parameter], ylabel="Density")
    return ax


def plot_trace(
    fit: PosteriorSample | xr.Dataset, parameter: Name = "lambda", *, ax: Axes | None = None
) -> Axes:
    """Draw one parameter along every chain, thinned for the eye. The chains should overlap.

    Args:
        fit: A fit, or a Dataset that holds one.
        parameter: "S", "lambda", "sigma" or "mu".
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    fit = as_fit(fit)
    draws, ax = fit.draws[one_of("parameter", parameter, NAMES)], axes(ax)
    for number, chain in enumerate(draws[:, :: max(draws.sizes["draw"] // _TRACE_POINTS, 1)]):
        ax.plot(chain["draw"], chain, color=colour(number), linewidth=0.4, alpha=0.7)
    ax.set(xlabel=f"Draw (R-hat {fit.r_hat[parameter]:.3f})", ylabel=_LABELS[parameter])
    return ax


def plot_predictive(fit: PosteriorSample | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The data's returns beside those that the posterior predicts for the same imbalances.

    Returns take the sign of the imbalance before them, so an insider moves them to the right.

    Args:
        fit: A fit, or a Dataset that holds one.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    fit = as_fit(fit)
    ax, rng = axes(ax), generator(fit.seed, _PREDICTIVE)
    before = np.sign(fit.auctions["imbalance"].to_numpy())
    bounce = (fit.auctions["next_imbalance"].to_numpy() - before) / 2
    signs = np.where(before < 0, -1, 1)
    seen = signs * fit.auctions["return"].to_numpy()
    edges = np.linspace(-4.5, 4.5, 26) * seen.std()

    def counts(returns: np.ndarray) -> np.ndarray:
        return np.histogram(returns.clip(edges[0], edges[-1]), edges)[0]

    draws = fit.draws.to_dataframe()[list(NAMES)].sample(
        _REPLICATES, replace=True, random_state=rng
    )
    predicted = [
        counts(signs * (mu + cost * bounce + draw_news(before, share, sigma, rng)[1]))
        for cost, share, sigma, mu in draws.to_numpy()
    ]
    low, high = np.quantile(predicted, [0.025, 0.975], axis=0)
    ax.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.35, label="Model, 95%")
    ax.plot((edges[1:] + edges[:-1]) / 2, counts(seen), "o", color=INK, markersize=3, label="Data")
    ax.set(xlabel="Return in the direction of the last imbalance, %", ylabel="Auctions")
    legend(ax, loc="upper right")
    return ax
