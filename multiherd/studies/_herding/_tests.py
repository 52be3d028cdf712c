"""The rows of the tables: the usual regressions and the verdict, on each sample of days."""

import numpy as np
import pandas as pd

from multiherd.analysis import holm
from multiherd.studies._herding._dispersion import daily_dispersion
from multiherd.studies._herding._regressions import chang_cheng_khorana, christie_huang
from multiherd.studies._herding._verdict import LEVEL, OwnMoves, Verdict

FOUND, NOT_FOUND, NO_VERDICT = "herding", "not found", "no verdict"


class Group:
    """The whole market or a sector: some stocks, and the return from which they disperse."""

    def __init__(self, returns: np.ndarray, market: np.ndarray, is_censored: bool) -> None:
        self._own = None if is_censored else OwnMoves(returns, market)
        expected = self._own.expected_csad if self._own else np.nan
        self.daily = daily_dispersion(returns, market).assign(expected_CSAD=expected)
        self.usable = self.daily["CSAD"].notna().to_numpy()

    def row(self, sample: np.ndarray, lags: int | None) -> dict[str, float]:
        days = self.daily[sample & self.usable]
        sizes = {"days": len(days), "stocks": days["stocks"].mean()}
        return sizes | chang_cheng_khorana(days, lags) | self.verdict(sample)._asdict()

    def verdict(self, sample: np.ndarray) -> Verdict:
        return self._own.verdict(sample) if self._own else Verdict()

    def extremes(self, sample: np.ndarray, lags: int | None) -> dict[float, dict[str, float]]:
        return christie_huang(self.daily[sample & self.usable], lags)


def judged(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `p_value`, which allows by Holm's method for the number of these rows, and its word."""
    p_values = holm(rows["single_p_value"].to_numpy(float))
    words = np.select([np.isnan(p_values), p_values <= LEVEL], [NO_VERDICT, FOUND], NOT_FOUND)
    return rows.assign(p_value=p_values, verdict=words.tolist())
