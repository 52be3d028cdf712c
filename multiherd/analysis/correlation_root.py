"""The correlation matrix of more stocks than days, as C = BBᵀ with a column of B for each day.

Without gaps, B holds the standardised returns. With gaps, correlations over each pair's own days
would give C many negative modes, and removing those shrinks the true ones: the market's by about
7% if a tenth of the returns are missing. So each stock's returns are completed instead. The
common factors give their part on all days, and the idiosyncratic returns of the days that the
stock has are scaled up, to stand for those that it lacks.
"""

import numpy as np
from scipy.linalg import eigh

from multiherd.analysis.marchenko_pastur import MarchenkoPastur
from multiherd.analysis.normalization import Normalized

_MOST_FACTORS = 12
_NOISE_MARGIN = 1.5  # over the edge for normal noise, as filling gaps would feed a spurious factor
_SCALING_STEPS = 4
_TINY = 1e-12


def correlation_root(r: Normalized) -> np.ndarray:
    """B, by (stock, day), for stocks that each have half of the days or more."""
    if r.observed is None:
        return r.values / np.sqrt(r.values.shape[1])
    root = r.values * _scales(r.values, r.observed)[:, None]
    common = _common_part(root, r.observed)
    root -= common
    root *= r.observed
    # A stock that missed a storm also missed the larger idiosyncratic returns of those days.
    variances = np.einsum("it,it->t", root, root) / np.maximum(r.observed.sum(axis=0), 1) + _TINY
    root *= np.sqrt(variances.sum() / np.maximum(r.observed @ variances, _TINY))[:, None]
    root += common
    trading = r.observed.any(axis=0)
    root -= root.sum(axis=1, keepdims=True) / trading.sum()
    root[:, ~trading] = 0
    root /= np.sqrt(np.einsum("it,it->i", root, root))[:, None]
    return root


def days_of_root(r: Normalized) -> float:
    """The length of a panel without gaps whose correlations would be as noisy as those of B.

    Every stock spreads one unit of variance over its days, and this is Kish's effective number.
    """
    if r.observed is None:
        return float(r.values.shape[1])
    weights = (1 / r.days) @ r.observed
    return float(weights.sum() ** 2 / (weights @ weights))


def _scales(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Each stock's SD on its own days, as a share of what it would be on all.

    A stock that was standardised in a calm spell would otherwise seem to have large loadings.
    """
    squares, trading = np.square(values), np.maximum(observed.sum(axis=0), 1)
    shares, days = np.ones(len(values)), observed.sum(axis=1)
    for _ in range(_SCALING_STEPS):
        shares = observed @ (shares @ squares / trading) / days
    return np.sqrt(shares / shares.mean())


def _common_part(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Loadings times factors: principal components, and then least squares that skips the gaps."""
    factors = _principal_components(values)
    loadings = _regressed(values, observed, factors, like=values @ factors / len(factors))
    factors = _regressed(values.T, observed.T, loadings, like=factors)
    return _regressed(values, observed, factors, like=loadings) @ factors.T


def _principal_components(values: np.ndarray) -> np.ndarray:
    """(day, factor) with a mean square of 1: the first, and those well above the noise."""
    n_stocks, n_days = values.shape
    gram, most = values.T @ values, min(_MOST_FACTORS, n_days // 2)
    variances, vectors = eigh(gram, subset_by_index=(n_days - most, n_days - 1), check_finite=False)
    variances, vectors = variances[::-1], vectors[:, ::-1]
    left = gram.trace() - np.cumsum(variances) + variances  # by the stronger factors
    edges = MarchenkoPastur(n_days / n_stocks).upper * left / n_days
    count = max(1, np.cumprod(variances > _NOISE_MARGIN * edges).sum())
    return vectors[:, :count] * np.sqrt(n_days)


def _regressed(
    values: np.ndarray, observed: np.ndarray, regressors: np.ndarray, *, like: np.ndarray
) -> np.ndarray:
    """Each row's coefficients over its observed columns.

    The mean and variance of the earlier coefficients `like` are the prior, which steadies a row
    that has few observations.
    """
    count, precisions = regressors.shape[1], 1 / (like.var(axis=0) + _TINY)
    products = np.einsum("ti,tj->tij", regressors, regressors).reshape(len(regressors), -1)
    grams = (observed @ products).reshape(-1, count, count) + np.diag(precisions)
    targets = values @ regressors + precisions * like.mean(axis=0)
    return np.linalg.solve(grams, targets[..., None])[..., 0]
