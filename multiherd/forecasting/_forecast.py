"""A forecast that stands at one close, and all that can be asked of it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import number, of_kind, one_of, whole_number
from multiherd._parallel import progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.forecasting._filter import ABSENT_DAYS, WARM_UP, Filter, Layout
from multiherd.forecasting._fit import dynamics_of
from multiherd.forecasting._history import coming_days, extended
from multiherd.forecasting._paths import Paths, with_todays_correlations
from multiherd.forecasting._risk import Risk, check_horizon, risk_of
from multiherd.forecasting._state import State
from multiherd.io import Weights, align_weights, provenance, read_weights
from multiherd.panel import MAX_CELLS, Labels, Returns, new_panel, values_of

_YOUNG_DAYS = 120
_MOST_SCENARIO_CELLS = 2 * MAX_CELLS  # in single precision, so 2 GB


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The state of a market at its last close. `mh.forecast` makes one, and `mh.save` stores it.

    Attributes:
        history: The panel of every day that it has seen.
        parameters: A row for each level and parameter, with its `estimate` and `std_error`. An
            estimate at the end of its range has no error.
    """

    history: xr.Dataset
    parameters: pd.DataFrame

    @cached_property
    def _filtered(self) -> tuple[Filter, np.ndarray]:
        layout = Layout(self.history["stock"].values, self.history["sector"].values)
        source = Filter(layout, dynamics_of(self.parameters))
        return source, source.advance(values_of(self.history))

    @cached_property
    def _state(self) -> State:
        return State(self._filtered[0])

    @cached_property
    def _order(self) -> np.ndarray:
        """The state's stocks in the order of the user's."""
        return np.argsort(self._filtered[0].layout.order[self._state.live])

    @cached_property
    def _scenario_shocks(self) -> np.ndarray:
        return with_todays_correlations(self._state)

    @cached_property
    def _sectors(self) -> pd.Series:
        return self.history["sector"].to_series()

    @property
    def stocks(self) -> pd.Index:
        """The stocks that still trade. One that has not traded for 21 days has left."""
        return pd.Index(self._state.stocks[self._order], name="stock")

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The strength of the "market", of each sector, and of the median of the "stocks".

        A strength is the SD that is forecast for that level's move on the next day. There is a row
        for each close, so the last is today's.
        """
        source, sds = self._filtered
        names = [f"{s} (sector)" if s in ("market", "stocks") else s for s in source.layout.sectors]
        table = pd.DataFrame(sds[:, : 1 + len(names)], self._days, ["market", *names], float)
        return table.assign(stocks=self.stock_levels.median(axis=1))

    @cached_property
    def stock_levels(self) -> pd.DataFrame:
        """The strength of each stock's own move at each close, and NaN while it does not trade."""
        source, sds = self._filtered
        own = sds[:, source.layout.parts["stocks"]][:, np.argsort(source.layout.order)]
        return pd.DataFrame(own, self._days, self.history.get_index("stock"), float)

    @property
    def _days(self) -> pd.Index:
        return self.history.get_index("day")

    def update(self, new_days: Returns | pd.Series, *, sectors: Labels | None = None) -> Forecast:
        """Take in later days without fitting again. It equals filtering all the days at once.

        Args:
            new_days: Later log returns, as a panel or a table, or one day's as a Series. A stock
                that they lack has a gap, and one that is new starts from its sector.
            sectors: The sectors of any new stocks, if `new_days` does not give them.

        Returns:
            A new forecast, which stands at the last of those days. This one is unchanged.
        """
        later = Forecast(extended(self.history, new_days, sectors), self.parameters)
        if later.history.sizes["stock"] == self.history.sizes["stock"]:
            source, sds = self._filtered[0].copy(), self._filtered[1]
            added = source.advance(values_of(later.history)[len(sds) :])
            vars(later)["_filtered"] = source, np.concatenate([sds, added])
        return later._checked(self)

    def _checked(self, earlier: Forecast | None = None) -> Forecast:
        """Warn of the stocks that have left, and the days passed over, since `earlier`."""
        if not len(self.stocks) or len(self._state.pool) < WARM_UP:
            raise InputError("Too few of these prices change to forecast from. Check the input.")
        known = earlier.stocks if earlier else self.history.get_index("stock")
        if len(gone := known.difference(self.stocks, sort=False)):
            message = f"Left out, because they have not traded for {ABSENT_DAYS} days"
            warn(DataWarning(message, gone))
        idle = self._filtered[0].passed_over
        last = np.setdiff1d(np.arange(len(self._days)), idle)[-1]
        had_moves = np.nan_to_num(self.history["returns"].values[idle]).any(axis=1)
        is_new = idle >= (len(earlier._days) if earlier else last)
        if len(named := idle[is_new & (had_moves | (idle > last))]):
            message = "Too few stocks moved on these days, so the forecast takes nothing from them"
            warn(DataWarning(message, self._days[named].astype(str)))
        return self

    def covariance(self, days: int = 1) -> pd.DataFrame:
        """The covariance of the stocks' log returns, summed over the coming days.

        Args:
            days: How many days, up to 2,520.

        Returns:
            A positive definite table, stock by stock.
        """
        with serial_blas:
            matrix = self._state.covariance(check_horizon(days)[0])
        return pd.DataFrame(matrix[np.ix_(self._order, self._order)], self.stocks, self.stocks)

    def risk(self, weights: Weights | None = None, *, days: int = 1, level: float = 0.99) -> Risk:
        """The volatility, value at risk and expected shortfall of a portfolio that is held.

        Args:
            weights: Each stock's share of the capital, or the money in it, as a mapping, a Series
                or a file. A short position is negative. By default, equal shares of every stock.
            days: How many days it is held.
            level: The chance that the loss stays within the value at risk.

        Returns:
            A `Risk`, in the units of the weights, with its parts by level, sector and stock.
        """
        days, level = check_horizon(days, level)
        if weights is None:
            held = pd.Series(1 / len(self.stocks), pd.Index(self._state.stocks, name="stock"))
        else:
            held = self._of_live_stocks(read_weights(weights))
        source, state = self._filtered[0], self._state
        if len(
            young := held.index[(held != 0) & (source.stocks["days"][state.live] < _YOUNG_DAYS)]
        ):
            message = (
                f"These have traded for under {_YOUNG_DAYS} days, so their risk, and how they move "
                "with others, are partly guesses from their sector"
            )
            warn(DataWarning(message, young))
        with serial_blas:
            return risk_of(state, held, self._sectors, days, level)

    def _of_live_stocks(self, values: pd.Series) -> pd.Series:
        """A value for each stock, in the state's order, and 0 for those that are not named."""
        values = align_weights(values, self.history["stock"].values)
        if len(gone := values.index[values != 0].difference(self.stocks)):
            raise InputError(
                f"There is no forecast for {listing(gone)}, which did not trade in the last "
                f"{ABSENT_DAYS} days. Leave them out."
            )
        return values[self._state.stocks]

    def scenarios(
        self,
        days: int = 21,
        paths: int = 1000,
        *,
        stress: Mapping[str, float] | None = None,
        drift: float | Mapping[str, float] | pd.Series = 0.0,
        seed: int | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> xr.Dataset:
        """Possible futures, in which each day's moves strengthen or calm the days after it.

        Args:
            days: The days in each path.
            paths: The number of paths. Path k of a seed is the same, however many there are.
            stress: The first day's log return of the "market", of sectors or of stocks, by name,
                such as `{"market": -0.1}`. That of the market or a sector is the mean of its
                stocks'. The other stocks follow by their covariances, and so does the storm after.
            drift: The mean log return a day: one number, or one for each of some stocks.
            seed: Without one, a seed is drawn and recorded.
            workers: The threads to use, by default one for each core. They change no result.
            progress: Whether to show a progress bar on standard error.

        Returns:
            A panel of log `returns(run, day, stock)` on the coming dates, which skip weekends but
            know no holidays.
        """
        (days, _), paths = check_horizon(days), whole_number("paths", paths, 1, 10**7)
        seed, workers, stocks = resolve_seed(seed), resolve_workers(workers), self.stocks
        if paths * days * len(stocks) > _MOST_SCENARIO_CELLS:
            raise InputError(
                f"{paths:,} paths of {days:,} days and {len(stocks):,} stocks pass the limit of "
                f"{_MOST_SCENARIO_CELLS:,} returns. Ask for fewer at a time, each with its own "
                "seed."
            )
        drifts = self._drifts(drift)
        with serial_blas, progress_bar("Drawing scenarios", paths, shown=progress) as advance:
            futures = Paths(self._state, self._scenario_shocks, seed)
            if stress not in (None, {}):
                portfolios, targets = self._stressed(stress)
                futures.stress(portfolios, targets - portfolios @ drifts)
            returns = futures.returns(paths, days, self._order, drifts, workers, advance)
        dates = coming_days(self.history, days)
        panel = new_panel(returns, dates, stocks, self._sectors[stocks])
        record = {
            "seed": seed,
            "stress": json.dumps({str(k): float(v) for k, v in (stress or {}).items()}),
        }
        return panel.assign_attrs(provenance("scenarios") | record)

    def _drifts(self, drift: float | Mapping[str, float] | pd.Series) -> np.ndarray:
        if not isinstance(drift, Mapping | pd.Series):
            return np.full(len(self.stocks), number("drift", drift, -0.02, 0.02))
        given = {
            str(k): number(f"The daily drift of {k}", v, -0.02, 0.02) for k, v in drift.items()
        }
        return self._of_live_stocks(pd.Series(given, dtype=float)).to_numpy()

    def _stressed(self, stress: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The (portfolio, stock) weights that a stress names, and their returns."""
        of_kind("stress", stress, Mapping, 'a mapping such as {"market": -0.1}')
        stocks = self._state.stocks
        sectors = self._sectors[stocks].to_numpy()
        names = dict.fromkeys(["market", *sectors, *stocks])
        portfolios = np.zeros((len(stress), len(stocks)))
        for row, name in zip(portfolios, stress, strict=True):
            name = one_of("A name in a stress", str(name), names)
            meanings = np.array(
                [np.full(len(stocks), name == "market"), sectors == name, stocks == name]
            )
            if len(np.unique(meanings[meanings.any(axis=1)], axis=0)) > 1:
                raise InputError(f"{name!r} names more than one set of stocks. Rename that sector.")
            row[:] = meanings.any(axis=0) / meanings.any(axis=0).sum()
        if np.linalg.matrix_rank(portfolios) < len(stress):
            raise InputError(
                "One of this stress's moves is one that the others settle. Leave it out."
            )
        targets = [number(f"The log return of {name}", v, -1, 1) for name, v in stress.items()]
        return portfolios, np.array(targets)

    def summary(self) -> str:
        """Where the market's strength stands today, in a sentence."""
        market = self.levels["market"].iloc[WARM_UP:].dropna()
        return (
            f"At the close of {self._days[-1:].astype(str)[0]}, the market of {len(self.stocks):,} "
            f"stocks is forecast to move by {market.iloc[-1]:.2%} a day (SD). That is "
            f"{market.iloc[-1] / market.median():.1f} times its usual strength, and more than on "
            f"{(market < market.iloc[-1]).mean():.0%} of the earlier days."
        )

    def __repr__(self) -> str:
        today = (
            self.levels.iloc[-1]
            .rename_axis("Strength today")
            .to_string(float_format="{:.4f}".format)
        )
        table = self.parameters.to_string(float_format="{:.3f}".format, na_rep="–")
        return "\n\n".join([self.summary(), today, table])
