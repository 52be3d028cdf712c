"""What the fit matches, and what it can hope to reach."""

from typing import NamedTuple

import numpy as np

from multiherd.analysis import Sample, mean_over_stocks, time_correlations

MAX_LAG = 100
CORRELATION_RANGE = (0.002, 0.97)
_EIGENVALUE_SCALE = 0.04  # this relative error in λ0 counts as much as ...
_LARGEST_LIFT = 0.015  # ... this error in every correlation
_WITHIN_FLOOR = 0.85  # about the least that a sector's correlation can be, over that across sectors


class Moments(NamedTuple):
    across: float  # with only one sector, the mean correlation of all pairs
    within: np.ndarray  # NaN for a sector of one stock
    memory: np.ndarray  # A(1) onwards
    eigenvalue: float  # λ0

    @property
    def correlations(self) -> np.ndarray:
        """That across sectors and then each sector's own, or a lone sector's just once."""
        return (
            np.append(self.across, self.within) if self.within.size > 1 else np.array([self.across])
        )


def moments_of(returns: np.ndarray, codes: np.ndarray) -> Moments:
    sample, max_lag = Sample(returns, codes), min(MAX_LAG, len(returns) // 2)
    within, across = sample.sector_correlations
    clustering = time_correlations(sample.normalized, max_lag, only_clustering=True).clustering
    memory = np.nan_to_num(mean_over_stocks(clustering)[1:])
    largest = float(sample.leading_eigenvalues[0])
    return Moments(within[0] if np.isnan(across) else across, within, memory, largest)


def mean_of(samples: list[Moments]) -> Moments:
    return Moments(*(np.mean(values, axis=0) for values in zip(*samples, strict=True)))


def sd_of(samples: list[Moments]) -> Moments:
    return Moments(*(np.std(values, axis=0, ddof=1) for values in zip(*samples, strict=True)))


def aim_for(target: Moments, sizes: np.ndarray) -> Moments:
    """The correlations to aim at: the data's, lifted a little for λ0.

    Real stocks differ in how closely they follow the market, and the model's do not, so the same
    mean correlations give the model a smaller λ0. A common lift shares that error between λ0
    and the correlations, by least squares.
    """

    def lifted(lift: float) -> Moments:
        across = float(np.clip(target.across + lift, *CORRELATION_RANGE))
        within = np.clip(np.nan_to_num(target.within + lift, nan=across), *CORRELATION_RANGE)
        blocks = across * np.sqrt(np.outer(sizes, sizes))
        np.fill_diagonal(blocks, 1 + (sizes - 1) * np.maximum(within, _WITHIN_FLOOR * across))
        return Moments(across, within, target.memory, float(np.linalg.eigvalsh(blocks)[-1]))

    gap = 1 - lifted(0).eigenvalue / target.eigenvalue
    slope = (sizes.sum() - 1) / target.eigenvalue
    best = gap * slope / (slope**2 + (_EIGENVALUE_SCALE / _LARGEST_LIFT) ** 2)
    return lifted(float(np.clip(best, -_LARGEST_LIFT, _LARGEST_LIFT)))
