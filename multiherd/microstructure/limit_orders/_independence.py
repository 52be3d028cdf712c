"""Pearson's test of independence, for outcomes that come in runs."""

import math

import numpy as np
from scipy import linalg, signal, stats


def independence(high: np.ndarray, outcomes: np.ndarray) -> tuple[float, float]:
    """Pearson's χ² for successive orders' outcomes in two groups, and its p-value.

    Runs in both the groups and the outcomes inflate χ². The p-value divides it by that design
    effect, matching two moments as Rao and Scott do, and allows for the effect's own error.
    """
    seen = outcomes[:, None] == np.unique(outcomes)
    if seen.shape[1] < 2 or high.all() or not high.any():
        return np.nan, np.nan
    counts = np.array([seen[~high].sum(axis=0), seen[high].sum(axis=0)])
    chi2 = stats.chi2_contingency(counts, correction=False).statistic
    effects, precision = _design_effects(high, seen[:, 1:])
    freedom = effects.sum() ** 2 / (effects**2).sum()
    return chi2, stats.f.sf(chi2 / effects.sum(), freedom, precision)


def _design_effects(high: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, float]:
    """How far runs inflate each of χ²'s components, and the degrees of freedom of that estimate.

    This is Bartlett's formula: the outcomes' autocovariances, weighted by the groups'.
    """
    count = high.size
    lags = min(count // 10, 3 * math.isqrt(count))
    products = signal.correlate(high - high.mean(), high - high.mean(), method="fft")
    weights = products[count - 1 - lags : count + lags] / products[count - 1]  # -lags to lags
    residuals = seen - seen.mean(axis=0)
    lagged = signal.oaconvolve(residuals, weights[:, None], "same", axes=0)
    # Centring biases the autocovariances downwards, which the smaller divisor corrects.
    long_run = residuals.T @ lagged / (count - (np.abs(weights).sum() - 1))
    effects = linalg.eigvalsh(long_run, residuals.T @ residuals / count).clip(1)
    return effects, count / max(weights @ weights - 1, 1e-6)
