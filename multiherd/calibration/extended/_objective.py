"""The objective of the simulated method of moments: distances from the data's facts."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from multiherd.analysis import Use, statistics_for
from multiherd.calibration.extended._parameters import PRIOR_SD, START
from multiherd.scoring import DataMoments

Facts = list[dict[str, float]]  # by key, for each of some runs

# The mean correlation has a parameter to itself, so matching it closely costs no other fact.
_WEIGHTS = {"mean_correlation": 4}
_SPREAD_RANGE, _SPREAD_SD = np.log([0.8, 1.2]), 0.05


class Objective:
    """Moments are the facts that the data can judge, over their errors, and last the log spread.

    The spread is how much runs differ, over the data's errors. It costs nothing within a range.
    """

    def __init__(self, data: DataMoments) -> None:
        fitted = data.errors[[statistic.key for statistic in statistics_for(Use.FITTED)]].dropna()
        self._keys, self._errors = list(fitted.index), fitted.to_numpy()
        self._data = data.values[self._keys].to_numpy()
        self._weights = np.array([_WEIGHTS.get(key, 1) for key in self._keys])

    def scores(self, facts: Facts | pd.DataFrame) -> np.ndarray:
        """(run, fact), the weighted distances from the data's values."""
        values = pd.DataFrame(facts)[self._keys].to_numpy(float)
        return np.nan_to_num((values - self._data) / self._errors) * self._weights

    def moments(self, facts: Facts, *, smooth: bool) -> np.ndarray:
        """The spread is a median over facts, or if `smooth` a mean."""
        scores = self.scores(facts)
        spreads = np.log(np.maximum(scores.std(axis=0, ddof=1) / self._weights, 1e-3))
        return np.append(scores.mean(axis=0), spreads.mean() if smooth else np.median(spreads))


def residuals(point: np.ndarray, moments: np.ndarray, *, with_spread: bool = True) -> np.ndarray:
    excess = (moments[-1] - np.clip(moments[-1], *_SPREAD_RANGE)) / _SPREAD_SD
    return np.concatenate([moments[:-1], [excess * with_spread], (point - START) / PRIOR_SD])


def best_step(
    point: np.ndarray,
    moments: np.ndarray,
    jacobian: np.ndarray,
    damping: float,
    *,
    with_spread: bool = True,
) -> np.ndarray:
    """The Levenberg–Marquardt step, within the parameters' bounds."""

    def after(step: np.ndarray) -> np.ndarray:
        linear = residuals(point + step, moments + jacobian @ step, with_spread=with_spread)
        return np.append(linear, damping * step)

    found = least_squares(after, np.zeros_like(point), bounds=(-point, 1 - point), method="dogbox")
    return np.clip(point + found.x, 0, 1) - point
