"""The one place where the correlation matrix C is made."""

from collections.abc import Iterator

import numpy as np

from multiherd.analysis._factors import FactorModel, fit_factors
from multiherd.analysis._normalize import Normalized
from multiherd.analysis._overlaps import Overlaps, overlaps_of
from multiherd.errors import DataWarning


def correlation(r: Normalized) -> np.ndarray:
    """Equation 14, C_ij = <r_i r_j>, as `correlation_of` extends it to gaps.

    Gaps can leave negative eigenvalues. They are raised to zero, and the unit diagonal restored.
    """
    matrix = correlation_of(r.values.T, overlaps_of(r))
    return matrix if r.observed is None else semidefinite(matrix)


def correlation_of(r: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """C of (day, stock) values that are roughly standardised, and zero in a gap.

    Each pair uses the days that both stocks have. But if listings and delistings leave some pairs
    barely known, those that share under half of the days are estimated from the common factors.
    """
    pairwise = overlaps.pearson(r)
    if not overlaps.barely_known_pairs:
        return pairwise
    estimate = _from_factors(fit_factors(r, overlaps, pairwise), r, overlaps)
    return np.where(overlaps.is_estimated, estimate, pairwise)


def _from_factors(model: FactorModel, r: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """The factors' part over the whole period, and what each pair's own days show beyond it."""
    residuals = (r - model.factors @ model.loadings.T) * overlaps.observed
    # Fitted factors absorb some of the residuals' covariance, which their error gives back.
    seen = np.sqrt(overlaps.mean_by_stock(np.square(residuals)))
    beyond = overlaps.pearson(residuals) * np.outer(seen, seen) + model.absorbed
    own = np.sqrt(model.own_variances / np.maximum(beyond.diagonal(), 1e-12))
    beyond *= overlaps.trust * np.outer(own, own)
    np.fill_diagonal(beyond, model.own_variances)
    return unit_diagonal(model.loadings @ model.loadings.T + beyond).clip(-1, 1)


def about_estimated_pairs(returns: np.ndarray) -> Iterator[DataWarning]:
    """What to tell the user if part of the C of these (day, stock) returns is an estimate."""
    if not (gaps := np.isnan(returns)).any():
        return
    overlaps, n_stocks = Overlaps((~gaps).astype(np.float32)), returns.shape[1]
    if overlaps.barely_known_pairs:
        apart = np.count_nonzero(overlaps.days == 0) // 2
        yield DataWarning(
            f"Of the {n_stocks * (n_stocks - 1) // 2:,} pairs of stocks, {apart:,} never traded "
            f"together, and {overlaps.barely_known_pairs - apart:,} more share under "
            f"{overlaps.enough_days:,} days. So the correlations of the "
            f"{overlaps.estimated_pairs:,} pairs that share under half of the days were estimated "
            "from the common factors, for the whole period. Weak modes are less sure than usual."
        )


def semidefinite(matrix: np.ndarray) -> np.ndarray:
    """The matrix itself if no eigenvalue is negative, and otherwise its repair."""
    try:
        np.linalg.cholesky(matrix)  # a tenth of the cost of the eigenvalues
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        return unit_diagonal((vectors * np.maximum(values, 0)) @ vectors.T)
    return matrix


def unit_diagonal(matrix: np.ndarray) -> np.ndarray:
    """The correlations of a covariance matrix."""
    scale = np.sqrt(np.diag(matrix))
    scaled = (matrix + matrix.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(scaled, 1)
    return scaled
