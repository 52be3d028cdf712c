"""Covariance estimators for skfolio's portfolios. They need the extra `skfolio`.

`import multiherd` leaves this module alone, so write `from multiherd.skfolio import ...`.
"""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd

from multiherd._checks import need_extra
from multiherd.analysis import Cleaning, clean
from multiherd.errors import DataWarning, InputError, warn
from multiherd.forecasting import check_horizon, forecast
from multiherd.panel import Labels, varies

need_extra("skfolio", "skfolio")

from skfolio.moments import BaseCovariance  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402

__all__ = ["CleanedCovariance", "ForecastCovariance"]

_MONTH = 21  # days


class _Covariance(BaseCovariance):
    def fit(self, X: Any, y: None = None, **fit_params: Any) -> Self:
        """Estimate `covariance_`, the covariance of one day's simple returns.

        A stock that has no estimate gets NaN in its row and column, so skfolio does not hold it.

        Args:
            X: Simple returns, with a row for each day and a column for each stock, in which 0.01
                is 1%. NaN marks a missing return.
            y, fit_params: Not used.

        Returns:
            The estimator itself.
        """
        values = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        table = pd.DataFrame(values, *(X.axes if isinstance(X, pd.DataFrame) else ()))
        table = table.rename(columns=str)
        if (values <= -1).any():
            row, column = np.argwhere(values <= -1)[0]
            raise InputError(
                f"The return of {table.columns[column]} in row {row} is {values[row, column]:g}, "
                "a loss of everything or more. Give simple returns, in which 0.01 is 1%, and NaN "
                "from the day on which a stock is worthless."
            )
        matrix = self._estimate(table).reindex(index=table.columns, columns=table.columns)
        self._set_covariance(matrix.to_numpy(copy=True))
        return self

    @abstractmethod
    def _estimate(self, returns: pd.DataFrame) -> pd.DataFrame:
        """The covariance of those stocks that have one."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class ForecastCovariance(_Covariance):
    """The covariance that `mh.forecast` gives at the last close of the training window.

    The window needs 120 days, and 750 or more are better. A stock that has not traded for 21 days
    has left, and is not held.

    Args:
        days: How long the portfolio will be held. The covariance is the mean of so many coming
            days', so it is still that of one day, as skfolio expects.
        sectors: Each stock's sector, as a mapping by ticker or a list in the columns' order.

    Attributes:
        covariance_: The covariance of simple returns, in the order of the columns.
        forecast_: The `Forecast` behind it, which is of log returns.
    """

    def __init__(self, *, days: int = 1, sectors: Labels | None = None) -> None:
        super().__init__(assume_centered=True, nearest=False)
        self.days, self.sectors = days, sectors

    def _estimate(self, returns: pd.DataFrame) -> pd.DataFrame:
        days, _ = check_horizon(self.days)
        self.forecast_ = forecast(np.log1p(returns), sectors=self.sectors)
        # As in a lognormal law whose simple returns have a mean of 0
        return np.expm1(self.forecast_.covariance(days) / days)


class CleanedCovariance(_Covariance):
    """The correlations that `mh.analysis.clean` gives, times each stock's SD in the window.

    Every day of the window counts alike. A stock is not held if it has under 21 returns, or if its
    price has not moved in the last 21 days.

    Args:
        method: "rie" or "clip", as in `clean`.

    Attributes:
        covariance_: The covariance of simple returns, in the order of the columns.
        location_: Their means.
    """

    def __init__(self, *, method: Cleaning = "rie") -> None:
        super().__init__(nearest=False)
        self.method = method

    def _estimate(self, returns: pd.DataFrame) -> pd.DataFrame:
        moved_lately = returns.tail(_MONTH).fillna(0).ne(0).any()
        usable = moved_lately & (returns.count() >= _MONTH) & varies(returns.to_numpy())
        if usable.sum() < 2:
            raise InputError(
                f"Cleaning needs two stocks that have {_MONTH} returns and still trade. Give a "
                "longer window, or more stocks."
            )
        if not usable.all():
            message = (
                f"Left out, having under {_MONTH} returns or no move in the last {_MONTH} days"
            )
            warn(DataWarning(message, returns.columns[~usable]))
        kept, self.location_ = returns.loc[:, usable], returns.mean().to_numpy()
        return clean(kept, method=self.method) * np.outer(kept.std(), kept.std())
