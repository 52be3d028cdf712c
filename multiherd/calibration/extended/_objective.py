"""The objective of the simulated method of moments: distances from the data's facts."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from multiherd.analysis import MEAN_TREND_SLOPE, Use, statistics_for
from multiherd.analysis.scoring import DataMoments
from multiherd.calibration.extended._parameters import PRIOR_SD, START

Facts = list[dict[str, float]]  # by key, for each of some runs

# Each of these has a parameter to itself, so matching it closely costs the other facts little.
_WEIGHTS = {"mean_correlation": 4, MEAN_TREND_SLOPE: 2}
_SPREAD_RANGE, _SPREAD_SD = np.log([0.8, 1.2]), 0.05


class Objective:
    """Moments are the facts that the data can judge, over their errors, and last the log spread.

    The spread is how much runs differ, over the data's errors. It costs nothing within a range.
    Trend feedback is one of the facts here, though it is measured in only a few runs.
    """

    def __init__(self, data: DataMoments) -> None:
        keys = [statistic.key for statistic in statistics_for(Use.FITTED)]
        fitted = data.errors[[*keys, MEAN_TREND_SLOPE]].dropna()
        self._keys, self._errors = list(fitted.index), fitted.to_numpy()
        self._data = data.values[self._keys].to_numpy()
        self._weights = np.array([_WEIGHTS.get(key, 1) for key in self._keys])
        self.is_feedback = fitted.index == MEAN_TREND_SLOPE
        self.feedback_weights = self._weights * self.is_feedback

    def scores(self, facts: Facts | pd.DataFrame) -> np.ndarray:
        """(run, fact), the weighted distances from the data's values."""
        table = pd.DataFrame(facts, columns=self._keys, dtype=float)
        if self.is_feedback.any():
            slopes = table[MEAN_TREND_SLOPE]
            table[MEAN_TREND_SLOPE] = slopes.fillna(slopes.mean())
        return np.nan_to_num((table.to_numpy() - self._data) / self._errors) * self._weights

    def moved_by(self, slopes: np.ndarray) -> np.ndarray:
        """(change, moment): what each change in the mean trend slope does to the moments."""
        return np.outer(slopes, np.append(self.feedback_weights / self._errors, 0))

    def moments(self, facts: Facts, *, smooth: bool) -> np.ndarray:
        """The spread is a median over facts, or if `smooth` a mean."""
        scores = self.scores(facts)
        spreads = np.log(np.maximum(scores.std(axis=0, ddof=1) / self._weights, 1e-3))
        spreads = spreads[~self.is_feedback]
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
