"""Covariance estimators for skfolio's portfolios. They need the extra `skfolio`.

`import multiherd` leaves this module alone, so write `from multiherd.skfolio import ...`.
"""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from multiherd._checks import need_extra
from multiherd.analysis import clean
from multiherd.analysis.cleaning import Cleaning
from multiherd.errors import DataWarning, InputError, must_be, warn
from multiherd.forecasting import Forecast, forecast
from multiherd.forecasting.risk import check_horizon
from multiherd.forecasting.start import LEAST_DAYS
from multiherd.panel import Labels, varies

need_extra("skfolio", "skfolio")

from skfolio.moments import BaseCovariance  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402

__all__ = ["CleanedCovariance", "ForecastCovariance"]

_MONTH = 21  # days


class _Days(NamedTuple):
    """All that an estimator has seen."""

    returns: pd.DataFrame
    active: np.ndarray  # (day, stock), whether it was listed
    is_masked: bool  # whether the user said so of the last day. If not, a long silence is an exit


class _Covariance(BaseCovariance):
    # As skfolio's own estimators do, ask for the mask wherever metadata is routed.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"active_mask": True}
    __metadata_request__partial_fit: ClassVar[dict[str, bool]] = {"active_mask": True}

    _seen: _Days | None = None

    def fit(self, X: Any, y: None = None, *, active_mask: Any = None) -> Self:
        """Estimate `covariance_`, the covariance of one day's simple returns.

        A stock that has no estimate gets NaN in its row and column, so skfolio does not hold it.

        Args:
            X: Simple returns, with a row for each day and a column for each stock, in which 0.01
                is 1%. NaN marks a missing return.
            y: Not used.
            active_mask: In the shape of `X`, whether each stock is listed on each day. A stock that
                is not listed on the last day has no estimate, and one that is listed again starts
                afresh. A listed stock keeps its estimate through a suspension.

        Returns:
            The estimator itself.
        """
        self._reset()
        return self._take_in(self._read(X, active_mask))

    def partial_fit(self, X: Any, y: None = None, *, active_mask: Any = None) -> Self:
        """Take in the days that follow those already seen. The arguments are those of `fit`.

        Until there are enough days for an estimate, `covariance_` is all NaN.

        Returns:
            The estimator itself.
        """
        days = self._read(X, active_mask)
        if self._has_enough(days):
            return self._take_in(days)
        self._set_covariance(np.full((self.n_features_in_, self.n_features_in_), np.nan))
        self._seen = days
        return self

    def _reset(self) -> None:
        self._seen = None

    def _read(self, X: Any, active_mask: Any) -> _Days:
        """The days already seen, and these."""
        seen = self._seen
        values = validate_data(self, X, reset=not seen, dtype=float, ensure_all_finite="allow-nan")
        active = np.ones(values.shape, bool)
        if active_mask is not None:
            active = np.asarray(active_mask, bool)
        if active.shape != values.shape:
            raise must_be("active_mask", f"of the shape of X, {values.shape}, not {active.shape}.")
        values = np.where(active, values, np.nan)
        table = pd.DataFrame(values, *(X.axes if isinstance(X, pd.DataFrame) else ()))
        table.columns = seen.returns.columns if seen else table.columns.map(str)
        if (values <= -1).any():
            row, column = np.argwhere(values <= -1)[0]
            raise InputError(
                f"The return of {table.columns[column]} in row {row} is {values[row, column]:g}, "
                "a loss of everything or more. Give simple returns, in which 0.01 is 1%, and NaN "
                "from the day on which a stock is worthless."
            )
        if seen:
            table = pd.concat([seen.returns, table], ignore_index=True)
            active = np.vstack([seen.active, active])
        # What came before a stock's last listing is forgotten.
        listings = active[1:] & ~active[:-1]
        is_listed_later = np.logical_or.accumulate(listings[::-1])[::-1]
        table = table.mask(np.pad(is_listed_later, ((0, 1), (0, 0))))
        return _Days(table, active, is_masked=active_mask is not None)

    def _take_in(self, days: _Days) -> Self:
        stocks = days.returns.columns
        listed = stocks[days.active[-1]]
        matrix = self._estimate(days).reindex(index=listed, columns=listed)
        self._set_covariance(matrix.reindex(index=stocks, columns=stocks).to_numpy(copy=True))
        self._seen = days
        return self

    @abstractmethod
    def _has_enough(self, days: _Days) -> bool:
        """Whether the days allow an estimate."""

    @abstractmethod
    def _estimate(self, days: _Days) -> pd.DataFrame:
        """The covariance of those stocks that have one."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class ForecastCovariance(_Covariance):
    """The covariance that `mh.forecast` gives at the last close of the training window.

    The window needs 120 days, and 750 or more are better. Without an `active_mask`, a stock that
    has not traded for 21 days has left, and is not held. `partial_fit` fits the parameters once,
    and from then on is `Forecast.update`.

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

    def _reset(self) -> None:
        super()._reset()
        if hasattr(self, "forecast_"):
            del self.forecast_

    def _has_enough(self, days: _Days) -> bool:
        moves = days.returns.fillna(0).ne(0).sum(axis=1)
        return hasattr(self, "forecast_") or (moves > 1).sum() >= LEAST_DAYS

    def _estimate(self, days: _Days) -> pd.DataFrame:
        horizon, _ = check_horizon(self.days)
        self.forecast_ = self._forecast(np.log1p(days.returns))
        has_moved = days.returns.fillna(0).any()
        listed = days.returns.columns[has_moved & days.active[-1]]
        today = self.forecast_.including(listed) if days.is_masked else self.forecast_
        # As in a lognormal law whose simple returns have a mean of 0
        return np.expm1(today.covariance(horizon) / horizon)

    def _forecast(self, logs: pd.DataFrame) -> Forecast:
        if self._seen is None or not hasattr(self, "forecast_"):
            return forecast(logs, sectors=self.sectors)
        seen, known = self._seen.returns, self.forecast_.history.get_index("stock")
        has_same_past = logs[: len(seen)].count().equals(seen.count())
        if has_same_past and logs.columns[logs.notna().any()].isin(known).all():
            # Numbered rows are the next days, whatever dates the earlier ones had.
            return self.forecast_.update(logs[len(seen) :][known].reset_index(drop=True))
        # A stock is new, or was listed again and has lost its past.
        return forecast(logs, sectors=self.sectors, parameters=self.forecast_.parameters)


class CleanedCovariance(_Covariance):
    """The correlations that `mh.analysis.clean` gives, times each stock's SD in the window.

    Every day of the window counts alike, so `partial_fit` gives what `fit` does on all the days. A
    stock is not held if it has under 21 returns or, without an `active_mask`, if its price has not
    moved in the last 21 days.

    Args:
        method: "rie" or "clip", as in `clean`.

    Attributes:
        covariance_: The covariance of simple returns, in the order of the columns.
        location_: Their means.
    """

    def __init__(self, *, method: Cleaning = "rie") -> None:
        super().__init__(nearest=False)
        self.method = method

    def _usable(self, days: _Days) -> pd.Series:
        returns = days.returns
        trades = days.active[-1] if days.is_masked else returns.tail(_MONTH).fillna(0).ne(0).any()
        return (returns.count() >= _MONTH) & varies(returns.to_numpy()) & trades

    def _has_enough(self, days: _Days) -> bool:
        return self._usable(days).sum() >= 2

    def _estimate(self, days: _Days) -> pd.DataFrame:
        returns, usable = days.returns, self._usable(days)
        if usable.sum() < 2:
            raise InputError(
                f"Cleaning needs two stocks that have {_MONTH} returns and still trade. Give a "
                "longer window, or more stocks."
            )
        if (left_out := ~usable & days.active[-1]).any():
            message = (
                f"Left out, having under {_MONTH} returns or no move in the last {_MONTH} days"
            )
            warn(DataWarning(message, returns.columns[left_out]))
        kept = returns.loc[:, usable]
        self.location_ = np.where(days.active[-1], returns.mean(), np.nan)
        return clean(kept, method=self.method) * np.outer(kept.std(), kept.std())
