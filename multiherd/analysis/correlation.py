"""The correlation matrix C, also of stocks that have gaps, or that come and go.

Each pair of stocks uses the days that both have. Where listings and delistings leave a pair too
few, a factor model stands in, fitted by expectation–maximisation (EM).

On day t, r = L f + e. The stocks that trade show the factors f, and a stock's own days show its
loadings L. So two stocks that never met are linked through those that met both. The level of
the factors' variances, and that of all stocks' own, change from quarter to quarter. So a life
spent in calm years is not taken for that of a calm stock.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiherd._parallel import stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis.correlation_root import correlation_root
from multiherd.analysis.normalization import Normalized, lazy, normalize
from multiherd.analysis.spectrum import leading_modes
from multiherd.errors import DataWarning

# The days that each pair of stocks shares, and Pearson's correlations over them.

LEAST_OVERLAP = 3  # two common days always give a correlation of ±1
_ENOUGH_DAYS, _ENOUGH_SHARE = 250, 0.25  # a pair with fewer than both is barely known
_SPELL = 32  # days
_SPARSE_SHARE = 0.04  # of a matrix's cells; with more, a dense product is the quicker


class Overlaps:
    """What follows from a pattern of gaps, for any returns that have it.

    Attributes:
        has_gaps: Without gaps, only `pearson` and the counts of pairs may be used.
        observed: (day, stock) ones and zeros.
        weights: How often each day counts, which in a resample need not be once.
        own_days: (stock,), the number of each stock's days.
        enough_days: A pair that shares fewer is barely known.
    """

    def __init__(self, observed: np.ndarray | None, counts: np.ndarray | None = None) -> None:
        self._counts, self.has_gaps = counts, observed is not None
        if observed is None:
            return
        self.observed, self.weights = np.ascontiguousarray(observed), self._weights(observed)
        self.own_days = self.weights @ observed
        self._all_days = self.weights @ observed.any(axis=1)
        self.enough_days = min(_ENOUGH_DAYS, int(_ENOUGH_SHARE * self._all_days))

    def _weights(self, like: np.ndarray) -> np.ndarray:
        return (np.ones(len(like)) if self._counts is None else self._counts).astype(like.dtype)

    @lazy
    def _pattern(self) -> tuple[sparse.csr_array, np.ndarray, sparse.csc_array | np.ndarray]:
        """The gaps in brief, since a stock has nearly all of a spell of days or nearly none.

        Returns:
            The (spell, day) weights of each spell's days, the (stock, spell) ones and zeros of what
            is usual, and the (stock, day) weights that correct for the exceptions.
        """
        seen, n_days = self.observed, len(self.observed)
        bounds = np.append(np.arange(0, n_days, _SPELL), n_days)
        spells = sparse.csr_array((self.weights, np.arange(n_days), bounds))
        usual = 2 * (spells @ seen) > spells.sum(axis=1)[:, None]
        differs = (seen > 0) != usual.repeat(np.diff(bounds), axis=0)
        day, stock = np.divmod(np.flatnonzero(differs), seen.shape[1])
        corrections = self.weights[day] * (2 * seen[day, stock] - 1)
        starts = np.searchsorted(day, np.arange(n_days + 1))
        exceptions = sparse.csc_array((corrections, stock, starts), shape=seen.T.shape)
        if exceptions.nnz > _SPARSE_SHARE * seen.size:
            exceptions = exceptions.toarray()
        return spells, usual.T.astype(seen.dtype), exceptions

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(stock, column): the sums of (day, column) values over each stock's days."""
        spells, usual, exceptions = self._pattern
        sums = usual @ (spells @ values)
        sums += exceptions @ values
        return sums

    def mean_by_stock(self, values: np.ndarray) -> np.ndarray:
        return self.weights @ values / np.maximum(self.own_days, 1)

    @lazy
    def days(self) -> np.ndarray:
        """(stock, stock), the number of shared days."""
        return self.sums(self.observed)

    @lazy
    def barely_known_pairs(self) -> int:
        return _pairs(self.days < self.enough_days) if self.has_gaps else 0

    @lazy
    def is_estimated(self) -> np.ndarray:
        return (self.days < self._all_days / 2) & ~np.eye(len(self.days), dtype=bool)

    @property
    def estimated_pairs(self) -> int:
        return _pairs(self.is_estimated) if self.barely_known_pairs else 0

    @lazy
    def trust(self) -> np.ndarray:
        """How far each pair's own days are believed: not at all without any, fully with enough."""
        return np.minimum(self.days / max(self.enough_days, 1), 1) * (self.days >= LEAST_OVERLAP)

    @property
    def variances(self) -> np.ndarray:
        """The sampling variance of each correlation of unrelated stocks, zero on the diagonal."""
        variances = np.square(self.trust) / np.maximum(self.days, 1)
        np.fill_diagonal(variances, 0)
        return variances

    def pearson(self, r: np.ndarray) -> np.ndarray:
        """The correlations of (day, stock) values that are roughly standardised, and 0 in a gap."""
        weights = self._weights(r)
        weighted = r if self._counts is None else r * np.sqrt(weights)[:, None]
        matrix = weighted.T @ weighted
        if not self.has_gaps:
            sums = weights @ r / np.sqrt(weights.sum())
            matrix -= np.outer(sums, sums)
            scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), 1e-9))
            matrix *= np.outer(scale, scale)  # in one step, so that it stays exactly symmetric
        else:
            # In place, because a whole exchange's matrices take hundreds of megabytes each
            squares, sums = self.sums(r * r), self.sums(r)
            sums /= np.sqrt(np.maximum(self.days, 1))
            matrix -= sums * sums.T
            squares -= np.square(sums, out=sums)
            squares[(self.days < LEAST_OVERLAP) | (squares <= 1e-9)] = np.inf  # a correlation of 0
            matrix /= np.sqrt(np.multiply(squares, squares.T, out=sums), out=sums)
        np.fill_diagonal(matrix, 1)
        return np.clip(matrix, -1, 1, out=matrix)


def overlaps_of(r: Normalized, dtype: type = float) -> Overlaps:
    return Overlaps(None if r.observed is None else r.observed.T.astype(dtype, order="C"))


def sampling_variances(r: Normalized) -> np.ndarray:
    """Each stock's sum of `Overlaps.variances`, for returns with gaps.

    The stocks that have every day are alike. So only two are kept, of which the second counts for
    all the others.
    """
    assert r.observed is not None
    whole = np.flatnonzero(r.days == np.count_nonzero(r.observed.any(axis=0)))
    counts = np.ones(len(r.values))
    counts[whole[1:2]], counts[whole[2:]] = len(whole) - 1, 0
    kept, sums = counts > 0, np.empty(len(counts))
    sums[kept] = Overlaps(r.observed[kept].T.astype(np.float32)).variances @ counts[kept]
    sums[whole] = sums[whole[:1]]
    return sums


def _pairs(chosen: np.ndarray) -> int:
    return int(np.count_nonzero(chosen) - np.count_nonzero(chosen.diagonal())) // 2


# The factor model for stocks that come and go.

_MOST_FACTORS = 6
_NOISE_MARGIN = 1.5  # over normal noise, because a spurious factor can split a real one in two
_RANK_ONE_STEPS, _EM_STEPS = 6, 8
# A rough fit takes at least so many steps, and goes on until (share missing)^steps is this small.
_ROUGH_STEPS, _ROUGH_ERROR = 2, 0.001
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
    weighted_errors: np.ndarray  # (stock, factor), its days' mean of `errors` times its loadings


def fit_factors(
    r: np.ndarray, overlaps: Overlaps, pairwise: np.ndarray, *, rough: bool = False
) -> FactorModel:
    """Fit (day, stock) values that are roughly standardised, and zero in a gap.

    EM converges the sooner the fewer returns are missing, and a `rough` fit then stops early.
    """
    # Days and stocks come last in every array here, so that NumPy's inner loops are long.
    loadings = _first_loadings(pairwise, overlaps).astype(r.dtype)
    own = np.maximum(1 - _dots(loadings, loadings), _LEAST_OWN)
    observed, weights, quarter = overlaps.observed, overlaps.weights, np.arange(len(r)) // _QUARTER
    trading = observed @ np.ones_like(own)
    open_days = weights * (trading > 0) / (weights @ (trading > 0))
    missing = 1 - open_days @ trading / len(own)
    days, squares = np.maximum(overlaps.own_days, 1), np.square(r)
    sums_of_squares = weights @ squares
    prior_days = max(_PRIOR_SHARE * float(np.median(days)), _LEAST_PRIOR_DAYS)
    identity = np.eye(len(loadings), dtype=r.dtype)
    levels, factor_levels = np.ones((2, len(r)), r.dtype)

    def by_quarter(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        totals = (np.bincount(quarter, weights * part) + _LEVEL_PRIOR for part in (sums, counts))
        means = np.divide(*totals)[quarter]
        return (means / (open_days @ means)).astype(r.dtype)

    for step in range(1, _EM_STEPS + 1):
        stop_if_abandoned()
        # Expectation: each day's factors, given the stocks that trade
        weighted = loadings / own
        precisions = np.tensordot(_outer(weighted, loadings), observed.T, 1)
        errors = _inverses(precisions / levels + identity[..., None] / factor_levels)
        signals = weighted @ r.T
        factors = _times(errors, signals / levels)
        moments = errors + _outer(factors, factors)

        # Maximisation: each quarter's level, and each stock's regression on the factors
        fitted = 2 * _dots(signals, factors) - np.einsum("ijt,ijt->t", precisions, moments)
        levels = by_quarter(squares @ (1 / own) - fitted, trading)
        gram, products = _by_stock(moments, overlaps), (factors * weights) @ r
        prior = prior_days * (loadings @ days) / days.sum()
        shrunk = gram + prior_days * identity[..., None]
        loadings = _times(_inverses(shrunk), products + prior[:, None])
        explained = _dots(loadings, 2 * products - _times(gram, loadings))
        unexplained = np.maximum(sums_of_squares - explained, _LEAST_OWN * days)
        own = unexplained / np.maximum((weights * levels) @ observed, 1e-9)

        # Parameter expansion: scale the factors to an SD of 1 over the whole period.
        root = np.linalg.cholesky(moments @ open_days + 1e-6 * identity)
        loadings, inverse = root.T @ loadings, np.linalg.inv(root)
        squared_factors = np.tensordot(inverse.T @ inverse, moments) * (trading > 0)
        factor_levels = by_quarter(squared_factors, len(identity) * (trading > 0))
        if rough and step >= _ROUGH_STEPS and missing**step < _ROUGH_ERROR:
            break
    errors = inverse @ np.tensordot(inverse, errors, 1)
    weighted_errors = _times(_by_stock(errors, overlaps), loadings / days)
    by_day = (inverse @ factors).T, errors.transpose(2, 0, 1)
    return FactorModel(loadings.T, own, *by_day, levels, weighted_errors.T)


def completed(r: Normalized) -> Normalized:
    """The returns, with their gaps drawn from the factor model if some pairs are barely known.

    This is for measures of a day's cross-section, which would change with its number of stocks.
    """
    overlaps, values = overlaps_of(r), r.values.T
    if not overlaps.barely_known_pairs:
        return r
    model, rng = fit_factors(values, overlaps, overlaps.pearson(values)), generator(_SEED)
    shocks = rng.standard_normal(model.factors.shape)
    chance = np.einsum("tij,tj->ti", np.linalg.cholesky(model.errors), shocks)
    drawn = rng.standard_normal(values.shape) * np.sqrt(np.outer(model.levels, model.own_variances))
    drawn += (model.factors + chance) @ model.loadings.T
    drawn[~overlaps.observed.any(axis=1)] = np.nan
    return normalize(np.where(overlaps.observed, values, drawn))


def _first_loadings(pairwise: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """(factor, stock), from the known pairs one by one, while they stand well above the noise."""
    n_stocks, spread = len(pairwise), overlaps.variances.sum(axis=1).mean()
    trust = overlaps.trust * (1 - np.eye(n_stocks, dtype=pairwise.dtype))
    left, own = trust * pairwise, np.ones(n_stocks)  # what the factors so far do not explain
    edge = _NOISE_MARGIN * (2 * np.sqrt(spread) + spread)  # Marchenko–Pastur's, less the diagonal
    columns: list[np.ndarray] = []
    while len(columns) < min(_MOST_FACTORS, n_stocks // 2):
        (eigenvalue,), vectors = leading_modes(left, 1)
        if eigenvalue <= edge * own.mean():
            break
        column = vectors[:, 0] * np.sqrt(eigenvalue)
        for _ in range(_RANK_ONE_STEPS):  # weighted least squares, with a ridge of the noise's size
            fitted = left @ column / (trust @ np.square(column) + spread)
            column = (column + fitted) / 2
        left -= trust * np.outer(column, column)
        own = np.maximum(own - np.square(column), _LEAST_OWN)
        columns.append(column)
    return np.array(columns).reshape(-1, n_stocks)


def _dots(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("it,it->t", one, other)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ijt,jt->it", matrices, vectors)


def _outer(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one[:, None] * other


def _by_stock(daily: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """The sum of a matrix for each day, over each stock's days."""
    sums = overlaps.sums(daily.reshape(-1, daily.shape[-1]).T.copy())
    return sums.T.copy().reshape(*daily.shape[:2], len(sums))


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """Invert (row, column, matrix) positive definite matrices in place, by Gauss–Jordan.

    They are tiny and many, and NumPy's `inv` would call LAPACK once for each.
    """
    for pivot in range(len(matrices)):
        column = matrices[:, pivot].copy()
        matrices[:, pivot], matrices[pivot, pivot] = 0, 1
        row = matrices[pivot] / column[pivot]
        matrices -= _outer(column, row)
        matrices[pivot] = row
    return matrices


# C itself, from the pairs' own days and from the factors.


def correlation(r: Normalized, shared: Overlaps | None = None) -> np.ndarray:
    """Equation 14, C_ij = <r_i r_j>, as `correlation_of` extends it to gaps.

    Gaps can leave negative eigenvalues. They are raised to zero, and the unit diagonal restored.
    More stocks than days would leave many, so their gaps are completed instead, if few enough.
    Runs that all have the data's gaps can give their `shared` overlaps, and get a rough C.
    """
    n_stocks, n_days = r.values.shape
    if r.observed is not None and n_stocks > n_days and r.days.min() >= n_days / 2:
        root = correlation_root(r)
        return unit_diagonal(root @ root.T).clip(-1, 1)
    matrix = correlation_of(r.values.T, shared or overlaps_of(r), rough=shared is not None)
    return matrix if r.observed is None else semidefinite(matrix.astype(float, copy=False))


def correlation_of(r: np.ndarray, overlaps: Overlaps, *, rough: bool = False) -> np.ndarray:
    """C of (day, stock) values that are roughly standardised, and zero in a gap.

    Each pair uses the days that both stocks have. But if listings and delistings leave some pairs
    barely known, those that share under half of the days are estimated from the common factors.
    A `rough` estimate will do for one of many draws, resamples or runs.
    """
    if overlaps.has_gaps:  # sparse products read whole days
        r = np.ascontiguousarray(r, overlaps.observed.dtype)
    pairwise = overlaps.pearson(r)
    if not overlaps.barely_known_pairs:
        return pairwise
    estimate = _from_factors(fit_factors(r, overlaps, pairwise, rough=rough), r, overlaps)
    np.copyto(pairwise, estimate, where=overlaps.is_estimated)
    return pairwise


def _from_factors(model: FactorModel, r: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """The factors' part over the whole period, and what each pair's own days show beyond it."""
    residuals = np.dot(model.factors, -model.loadings.T)
    residuals += r
    residuals *= overlaps.observed
    seen = np.sqrt(overlaps.mean_by_stock(np.square(residuals)))
    beyond = overlaps.pearson(residuals)
    beyond *= np.outer(seen, seen)
    # Fitted factors absorb some of the residuals' covariance, which their error gives back.
    sides = model.weighted_errors, model.loadings
    beyond += np.hstack(sides) @ np.hstack(sides[::-1]).T / 2
    own = np.sqrt(model.own_variances / np.maximum(beyond.diagonal(), 1e-12))
    beyond *= overlaps.trust * np.outer(own, own)
    np.fill_diagonal(beyond, model.own_variances)
    beyond += model.loadings @ model.loadings.T
    return unit_diagonal(beyond).clip(-1, 1)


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
        vectors *= np.sqrt(np.maximum(values, 0))
        return unit_diagonal(vectors @ vectors.T)
    return matrix


def unit_diagonal(matrix: np.ndarray) -> np.ndarray:
    """The correlations of a covariance matrix."""
    scale = np.sqrt(np.diag(matrix))
    scaled = (matrix + matrix.T) / np.outer(2 * scale, scale)
    np.fill_diagonal(scaled, 1)
    return scaled
