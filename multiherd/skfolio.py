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
from multiherd.forecasting.result import LEAST_DAYS, after_returns
from multiherd.forecasting.risk import check_horizon
from multiherd.panel import Labels, varies

need_extra("skfolio", "skfolio")

from skfolio.moments import BaseCovariance  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402

__all__ = ["CleanedCovariance", "ForecastCovariance"]

_MONTH = 21  # days


class _Days(NamedTuple):
    """Some days in a row."""

    returns: np.ndarray  # (day, stock), and NaN where it was not listed
    active: np.ndarray  # (day, stock), whether it was listed
    labels: pd.Index | None
    is_masked: bool  # whether the user said so of the last day. If not, a long silence is an exit


def _joined(parts: list[_Days]) -> _Days:
    """All these days, without what came before each stock's last listing."""
    returns = np.vstack([part.returns for part in parts])
    active = np.vstack([part.active for part in parts])
    is_listed_later = np.logical_or.accumulate(_listings(active)[::-1])[::-1]
    returns[:-1][is_listed_later] = np.nan
    labels = parts[0].labels if len(parts) == 1 else None
    return _Days(returns, active, labels, parts[-1].is_masked)


def _listings(active: np.ndarray) -> np.ndarray:
    """For each day but the first, the stocks that are listed and were not on the day before."""
    return active[1:] & ~active[:-1]


class _Covariance(BaseCovariance):
    # As skfolio's own estimators do, ask for the mask wherever metadata is routed.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"active_mask": True}
    __metadata_request__partial_fit: ClassVar[dict[str, bool]] = {"active_mask": True}

    _seen: list[_Days]  # what each call brought
    _stocks: pd.Index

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
        return self._take_in(_joined([self._read(X, active_mask)]))

    def partial_fit(self, X: Any, y: None = None, *, active_mask: Any = None) -> Self:
        """Take in the days that follow those already seen. The arguments are those of `fit`.

        Until there are enough days for an estimate, `covariance_` is all NaN.

        Returns:
            The estimator itself.
        """
        if not hasattr(self, "_seen"):
            self._reset()
        new = self._read(X, active_mask)
        if (estimate := self._updated(new)) is not None:
            self._publish(estimate, new)
            self._seen.append(new)
        elif self._has_enough(days := _joined([*self._seen, new])):
            self._take_in(days)
        else:
            self._set_covariance(np.full((self.n_features_in_, self.n_features_in_), np.nan))
            self._seen = [days]
        return self

    def _reset(self) -> None:
        self._seen = []

    def _read(self, X: Any, active_mask: Any) -> _Days:
        is_first, is_table = not self._seen, isinstance(X, pd.DataFrame)
        values = validate_data(self, X, reset=is_first, dtype=float, ensure_all_finite="allow-nan")
        if is_first:
            self._stocks = (X.columns if is_table else pd.RangeIndex(values.shape[1])).map(str)
        active = np.ones(values.shape, bool) if active_mask is None else np.array(active_mask, bool)
        if active.shape != values.shape:
            raise must_be("active_mask", f"of the shape of X, {values.shape}, not {active.shape}.")
        values = np.where(active, values, np.nan)
        if (values <= -1).any():
            row, column = np.argwhere(values <= -1)[0]
            raise InputError(
                f"The return of {self._stocks[column]} in row {row} is {values[row, column]:g}, "
                "a loss of everything or more. Give simple returns, in which 0.01 is 1%, and NaN "
                "from the day on which a stock is worthless."
            )
        return _Days(values, active, X.index if is_table else None, active_mask is not None)

    def _table(self, days: _Days) -> pd.DataFrame:
        return pd.DataFrame(days.returns, days.labels, self._stocks)

    def _take_in(self, days: _Days) -> Self:
        """Estimate afresh, from all the days."""
        self._publish(self._estimate(days), days)
        self._seen = [days]
        return self

    def _publish(self, estimate: pd.DataFrame, days: _Days) -> None:
        """Set `covariance_`, with NaN for the stocks that have no estimate or are not listed."""
        places = estimate.index.get_indexer(self._stocks)
        matrix = estimate.to_numpy().take(places, axis=0).take(places, axis=1)
        left_out = (places < 0) | ~days.active[-1]
        matrix[left_out] = matrix[:, left_out] = np.nan
        self._set_covariance(matrix)

    def _updated(self, new: _Days) -> pd.DataFrame | None:
        """The estimate after these days, if it can be had without going over the earlier ones."""
        return None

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

    forecast_: Forecast

    def __init__(self, *, days: int = 1, sectors: Labels | None = None) -> None:
        super().__init__(assume_centered=True, nearest=False)
        self.days, self.sectors = days, sectors

    def _reset(self) -> None:
        super()._reset()
        if hasattr(self, "forecast_"):
            del self.forecast_

    def _has_enough(self, days: _Days) -> bool:
        moves = np.count_nonzero(np.nan_to_num(days.returns), axis=1)
        return hasattr(self, "forecast_") or (moves > 1).sum() >= LEAST_DAYS

    def _estimate(self, days: _Days) -> pd.DataFrame:
        check_horizon(self.days)
        parameters = self.forecast_.parameters if hasattr(self, "forecast_") else None
        logs = np.log1p(self._table(days))
        self.forecast_ = forecast(logs, sectors=self.sectors, parameters=parameters)
        self._is_known = self._stocks.isin(self.forecast_.history.get_index("stock"))
        return self._covariance(days)

    def _updated(self, new: _Days) -> pd.DataFrame | None:
        if not hasattr(self, "forecast_"):
            return None
        # A stock that is new, or is listed again and loses its past, changes the earlier days too.
        is_listed = _listings(np.vstack([self._seen[-1].active[-1], new.active]))
        if is_listed.any() or np.isfinite(new.returns[:, ~self._is_known]).any():
            return None
        self.forecast_ = after_returns(self.forecast_, np.log1p(new.returns[:, self._is_known]))
        return self._covariance(new)

    def _covariance(self, days: _Days) -> pd.DataFrame:
        today = self.forecast_
        if days.is_masked and len(today.stocks) < len(self._stocks):
            today = today.including(self._stocks[days.active[-1]].intersection(today._have_moved))
        logs = today.covariance(self.days)
        # As in a lognormal law whose simple returns have a mean of 0
        simple = np.expm1(logs.to_numpy() / self.days)
        return pd.DataFrame(simple, logs.index, logs.columns, copy=False)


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
        returns = self._table(days)
        trades = days.active[-1] if days.is_masked else returns.tail(_MONTH).fillna(0).ne(0).any()
        return (returns.count() >= _MONTH) & varies(returns.to_numpy()) & trades

    def _has_enough(self, days: _Days) -> bool:
        return self._usable(days).sum() >= 2

    def _estimate(self, days: _Days) -> pd.DataFrame:
        returns, usable = self._table(days), self._usable(days)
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
