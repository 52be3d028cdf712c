"""A factor model for stocks that come and go, fitted by expectation–maximisation (EM).

On day t, r = L f + e. The stocks that trade show the factors f, and a stock's own days show its
loadings L. So two stocks that never met are linked through those that met both. The level of
the factors' variances, and that of all stocks' own, change from quarter to quarter. So a life
spent in calm years is not taken for that of a calm stock.
"""

from typing import NamedTuple

import numpy as np

from multiherd._parallel import stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis._normalize import Normalized, normalize
from multiherd.analysis._overlaps import Overlaps, overlaps_of
from multiherd.analysis._spectrum import leading_modes

_MOST_FACTORS = 6
_NOISE_MARGIN = 1.5  # over normal noise, because a spurious factor can split a real one in two
_RANK_ONE_STEPS, _EM_STEPS = 6, 8
_SEED = 0  # fixed, so that the same returns are always completed alike
_QUARTER = 63  # days
_LEVEL_PRIOR = 2  # observations at the usual variance, which steady a quarter that has few
_LEAST_OWN = 0.05  # of a stock's variance
# Loadings drift, so each stock's are shrunk to the mean's by days worth this share of a life.
_PRIOR_SHARE, _LEAST_PRIOR_DAYS = 0.025, 5


class FactorModel(NamedTuple):
    """Variances are those of the whole period, in which the factors are uncorrelated with SD 1."""

    loadings: np.ndarray  # (stock, factor)
    own_variances: np.ndarray  # (stock,)
    factors: np.ndarray  # (day, factor), their posterior means
    errors: np.ndarray  # (day, factor, factor), and their posterior covariances
    levels: np.ndarray  # (day,) of the own variances, with a mean of 1
    absorbed: np.ndarray  # (stock, stock), the covariance of the errors in L f on the stocks' days


def fit_factors(r: np.ndarray, overlaps: Overlaps, pairwise: np.ndarray) -> FactorModel:
    """Fit (day, stock) values that are roughly standardised, and zero in a gap."""
    loadings = _first_loadings(pairwise, overlaps).astype(r.dtype)
    own = np.maximum(1 - np.square(loadings).sum(axis=1), _LEAST_OWN)
    weights, quarter = overlaps.weights, np.arange(len(r)) // _QUARTER
    stretch = np.repeat(np.arange(len(overlaps.present)), np.diff(overlaps.stretches.indptr))
    # The days of one stretch and one quarter share their factors' posterior covariance.
    _, firsts, piece = np.unique(stretch + quarter, return_index=True, return_inverse=True)
    trading = overlaps.present.sum(axis=1)[stretch]
    open_days = weights * (trading > 0) / (weights @ (trading > 0))
    days, squares = np.maximum(overlaps.days.diagonal(), 1), np.square(r)
    prior_days = max(_PRIOR_SHARE * float(np.median(days)), _LEAST_PRIOR_DAYS)
    identity = np.eye(loadings.shape[1], dtype=r.dtype)
    levels, factor_levels = np.ones((2, len(r)), r.dtype)

    def by_quarter(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        totals = (np.bincount(quarter, weights * part) + _LEVEL_PRIOR for part in (sums, counts))
        means = np.divide(*totals)[quarter]
        return (means / (open_days @ means)).astype(r.dtype)

    for _ in range(_EM_STEPS):
        stop_if_abandoned()
        # Expectation: each day's factors, given the stocks that trade
        weighted = loadings / own[:, None]
        precisions = _summed(overlaps.present, _outer(weighted, loadings))[stretch]
        priors = identity / factor_levels[firsts, None, None]
        errors = np.linalg.inv(precisions[firsts] / levels[firsts, None, None] + priors)[piece]
        signals = r @ weighted
        factors = _times(errors, signals / levels[:, None])
        moments = errors + _outer(factors, factors)

        # Maximisation: each quarter's level, and each stock's regression on the factors
        fitted = 2 * _dots(signals, factors) - np.einsum("tij,tij->t", precisions, moments)
        levels = by_quarter(squares @ (1 / own) - fitted, trading)
        gram, products = _by_stock(moments, overlaps), r.T @ (factors * weights[:, None])
        prior = prior_days * (days @ loadings) / days.sum()
        loadings = _times(np.linalg.inv(gram + prior_days * identity), products + prior)
        explained = _dots(loadings, 2 * products - _times(gram, loadings))
        unexplained = np.maximum(weights @ squares - explained, _LEAST_OWN * days)
        own = unexplained / np.maximum((overlaps.stretches @ levels) @ overlaps.present, 1e-9)

        # Parameter expansion: scale the factors to an SD of 1 over the whole period.
        root = np.linalg.cholesky(_summed(open_days, moments) + 1e-6 * identity)
        loadings, inverse = loadings @ root, np.linalg.inv(root)
        squared_factors = np.tensordot(moments, inverse.T @ inverse) * (trading > 0)
        factor_levels = by_quarter(squared_factors, len(identity) * (trading > 0))
    factors, errors = factors @ inverse.T, inverse @ errors @ inverse.T
    absorbed = _times(_by_stock(errors, overlaps), loadings / days[:, None]) @ loadings.T
    return FactorModel(loadings, own, factors, errors, levels, (absorbed + absorbed.T) / 2)


def completed(r: Normalized) -> Normalized:
    """The returns, with their gaps drawn from the factor model if some pairs are barely known.

    This is for measures of a day's cross-section, which would change with its number of stocks.
    """
    overlaps, values = overlaps_of(r), r.values.T
    if not overlaps.barely_known_pairs:
        return r
    model, rng = fit_factors(values, overlaps, overlaps.pearson(values)), generator(_SEED)
    chance = _times(np.linalg.cholesky(model.errors), rng.standard_normal(model.factors.shape))
    drawn = rng.standard_normal(values.shape) * np.sqrt(np.outer(model.levels, model.own_variances))
    drawn += (model.factors + chance) @ model.loadings.T
    drawn[~overlaps.observed.any(axis=1)] = np.nan
    return normalize(np.where(overlaps.observed, values, drawn))


def _first_loadings(pairwise: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """Take factors from the known pairs one by one, while they stand well above the noise."""
    trust = overlaps.trust * (1 - np.eye(len(pairwise), dtype=pairwise.dtype))
    spread = overlaps.variances.sum(axis=1).mean()
    edge = _NOISE_MARGIN * (2 * np.sqrt(spread) + spread)  # Marchenko–Pastur's, less the diagonal
    columns: list[np.ndarray] = []
    left, own = trust * pairwise, np.ones(len(pairwise))
    while len(columns) < min(_MOST_FACTORS, len(pairwise) // 2):
        (eigenvalue,), vectors = leading_modes(left, 1)
        if eigenvalue <= edge * own.mean():
            break
        column = vectors[:, 0] * np.sqrt(eigenvalue)
        for _ in range(_RANK_ONE_STEPS):  # weighted least squares, with a ridge of the noise's size
            column = (column + left @ column / (trust @ np.square(column) + spread)) / 2
        left -= trust * np.outer(column, column)
        own = np.maximum(own - np.square(column), _LEAST_OWN)
        columns.append(column)
    return np.array(columns).reshape(-1, len(pairwise)).T


def _dots(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ti,ti->t", one, other)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("tij,tj->ti", matrices, vectors)


def _outer(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one[:, :, None] * other[:, None, :]


def _summed(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.tensordot(weights, matrices, 1)


def _by_stock(daily: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """The sum of a matrix for each day, over each stock's days."""
    sums = overlaps.stretches @ daily.reshape(len(daily), daily[0].size)
    return _summed(overlaps.present.T, sums.reshape(len(sums), *daily.shape[1:]))
