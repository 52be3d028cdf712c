"""A forecast that stands at one close, and all that can be asked of it."""

from __future__ import annotations

import copy
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import number, whole_number
from multiherd._parallel import progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.errors import DataWarning, InputError, counted, listing, warn
from multiherd.forecasting.calendar import (
    as_text,
    days_after,
    home_market,
    on_days_of,
    recent_week,
    spans_of,
)
from multiherd.forecasting.filter import Filter, Layout, dynamics_of, fit_dynamics
from multiherd.forecasting.history import History
from multiherd.forecasting.new_days import NewDays
from multiherd.forecasting.pool import ABSENT_DAYS, WARM_UP
from multiherd.forecasting.portfolios import Portfolios, corrections
from multiherd.forecasting.risk import Risk, check_horizon, risk_of
from multiherd.forecasting.scenarios import Paths, Stress, replayed, with_todays_correlations
from multiherd.forecasting.splits import Splits, find_splits, split_or_crash, taken_out
from multiherd.forecasting.state import State
from multiherd.forecasting.update import Extension, extended
from multiherd.io import Holdings, read_holdings, save
from multiherd.io.holdings.reading import Weights
from multiherd.io.periods import Date, date_window
from multiherd.io.prices.tickers import match_tickers
from multiherd.io.stored import provenance
from multiherd.panel import (
    MAX_CELLS,
    Labels,
    calendar_of,
    last_known,
    new_panel,
    values_of,
    with_variables,
)
from multiherd.results.base import Content, Result
from multiherd.results.blocks import Block, Note, Picture, formatted, name_of_data, what_was_read
from multiherd.results.text import records

LEAST_DAYS = 120  # for a forecast, and for a stock's risk to be more than a guess
_LEAST_TAIL_DAYS = 5
_MATERIAL = 0.1  # a change in a figure of risk, which a doubtful split may not make
_LONG_GONE = 31  # days without trading, after which an update no longer names a stock
_HOLIDAYS = np.timedelta64(7, "D")  # so much of a replayed period may lie outside the history
_MOST_SCENARIO_CELLS = 2 * MAX_CELLS  # in single precision, so 2 GB


class _MadeOnUse:
    """A field that may be given as a `History`, and is a panel whenever it is read."""

    def __set__(self, forecast: Forecast, value: xr.Dataset | History) -> None:
        vars(forecast)["_arrays" if isinstance(value, History) else "_panel"] = value

    def __get__(self, forecast: Forecast | None, kind: type) -> xr.Dataset:
        if forecast is None:
            raise AttributeError("The history has no default.")
        return forecast._panel


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The state of a market at its last close. `mh.forecast` makes one, and `mh.save` stores it.

    Attributes:
        history: The panel of every day that it has seen.
        parameters: A row for each level and parameter, with its `estimate` and `std_error`. An
            estimate at the end of its range has no error.
    """

    title = "Today's market"

    history: _MadeOnUse = _MadeOnUse()
    parameters: pd.DataFrame  # type: ignore[misc]  # mypy takes the descriptor for a default

    @cached_property
    def _panel(self) -> xr.Dataset:
        return vars(self)["_arrays"].panel()

    @cached_property
    def _arrays(self) -> History:
        return History.of(self.history)

    @cached_property
    def _splits(self) -> Splits:
        return find_splits(self.history)

    @cached_property
    def _returns(self) -> pd.DataFrame:
        """The history's, without the splits."""
        return pd.DataFrame(
            self._splits.returns, self._days, self.history.get_index("stock"), copy=False
        )

    @cached_property
    def _filter(self) -> Filter:
        layout = Layout.of(self.history)
        spans = spans_of(self.history["day"].values, self.unit)
        return Filter(layout, dynamics_of(self.parameters)).advanced(self._splits.returns, spans)

    @cached_property
    def _state(self) -> State:
        return State(self._filter, held=np.zeros(len(self._filter.stocks), bool))

    @cached_property
    def _order(self) -> np.ndarray:
        """The state's stocks in the order of the user's."""
        return np.argsort(self._state.columns)

    @cached_property
    def _scenario_shocks(self) -> np.ndarray:
        return with_todays_correlations(self._state)

    @property
    def _have_moved(self) -> np.ndarray:
        """The stocks whose price has ever changed."""
        return self._filter.layout.stocks[self._filter.stocks["moves"] > 0]

    @cached_property
    def _sectors(self) -> pd.Series:
        return self.history["sector"].to_series()

    @cached_property
    def stocks(self) -> pd.Index:
        """The stocks that still trade. One that has not traded for 21 days has left.

        `risk` still carries such a stock if it is held.
        """
        return pd.Index(self._state.stocks[self._order], name="stock")

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The volatility of the "market", of each sector, and of the median of the "stocks".

        That is the SD that is forecast for that level's move on the next day. There is a row
        for each close, so the last is today's.
        """
        source, sds = self._filter, self._filter.closes.values[0]
        names = [f"{s} (sector)" if s in ("market", "stocks") else s for s in source.layout.sectors]
        table = pd.DataFrame(sds[:, : 1 + len(names)], self._days, ["market", *names], float)
        return table.assign(stocks=self.stock_levels.median(axis=1))

    @cached_property
    def stock_levels(self) -> pd.DataFrame:
        """Each stock's idiosyncratic volatility at each close, and NaN while it does not trade."""
        source, sds = self._filter, self._filter.closes.values[0]
        own = sds[:, source.layout.parts["stocks"]][:, np.argsort(source.layout.order)]
        return pd.DataFrame(own, self._days, self.history.get_index("stock"), float)

    @property
    def _days(self) -> pd.Index:
        return self.history.get_index("day")

    @cached_property
    def unit(self) -> str:
        """What a row of the history spans, such as "day" or "week". `days` count such rows."""
        return calendar_of(self._days).unit

    def update(self, new_days: NewDays, *, sectors: Labels | None = None) -> Forecast:
        """Take in later days without fitting again. It equals filtering all the days at once.

        The new days may overlap the history, and their corrections are then adopted. Trading days
        that they skip are refused. docs/reference/updating.md gives the rules.

        Args:
            new_days: Files of later prices; or later log returns, as a panel or a table, or one
                day's as a Series. A stock that they lack has a gap, and one that is new starts
                from its sector.
            sectors: The sectors of any new stocks, if `new_days` does not give them.

        Returns:
            A new forecast, which stands at the last of those days. This one is unchanged.
        """
        return self._updated(extended(self._arrays, new_days, sectors))

    def _updated(self, extension: Extension) -> Forecast:
        """The filter goes on from where it stands, unless the earlier returns have changed."""
        history, seen = extension.history, len(self._arrays.days)
        later, returns = Forecast(history, self.parameters), history.returns.since(seen)
        if not extension.is_plain:  # a new jump may also show that earlier ones were splits
            if len(later._splits.certain) > len(self._splits.certain):
                warn(later._splits.warning)
            earlier, returns = np.split(later._splits.returns, [seen])
            if not np.array_equal(earlier, self._splits.returns, equal_nan=True):
                return later._checked(self)
        source = self._filter.advanced(returns, spans_of(history.days[seen - 1 :], self.unit)[1:])
        state = State(source, np.zeros(len(source.stocks), bool), earlier=self._state)
        vars(later).update(_filter=source, _state=state, unit=self.unit)
        if state.series is self._state.series:
            vars(later).update(stocks=self.stocks, _order=self._order)
        return later._checked(self)

    def _checked(self, earlier: Forecast | None = None) -> Forecast:
        """Warn of the stocks that have left since `earlier`, and of last days passed over."""
        if not len(self.stocks) or self._filter.n_pooled < WARM_UP:
            raise InputError("Too few of these prices change to forecast from. Check the input.")
        known = earlier.stocks if earlier else self.history.get_index("stock")
        if known is not self.stocks and len(gone := known.difference(self.stocks, sort=False)):
            absence = counted(ABSENT_DAYS, self.unit)
            warn(DataWarning(f"Left out unless held, having not traded for {absence}", gone))
        idle = self._filter.passed_over
        if len(idle) and idle[-1] == self._filter.n_days - 1:
            last = idle[idle == np.arange(-len(idle), 0) + self._filter.n_days]
            message = "Too few stocks moved on these days, so any moves wait for the next full day"
            warn(DataWarning(message, as_text(self._arrays.days[last])))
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
        matrix = matrix.take(self._order, axis=0).take(self._order, axis=1)
        return pd.DataFrame(matrix, self.stocks, self.stocks, copy=False)

    def risk(self, weights: Weights | None = None, *, days: int = 1, level: float = 0.99) -> Risk:
        """The volatility, value at risk and expected shortfall of a portfolio that is held.

        Args:
            weights: Each stock's share of the capital, or the money in it, as a mapping, a table,
                a file or what `read_holdings` gives. A short position is negative, and cash has no
                risk. By default, equal shares of every stock.
            days: How many days it is held.
            level: The chance that the loss stays within the value at risk.

        Returns:
            A `Risk`, in the units of the weights, with its parts by level, sector and stock.

        Raises:
            InputError: If it depends on a jump that may be either a split or a crash.
        """
        days, level = check_horizon(days, level)
        held = self._held(weights)
        market = self._market_of(held.index)
        market._warn_of_guesses(held.index, level, are_given=weights is not None)
        risk = market._risk(held, days, level)
        market._refuse_doubtful_splits(held, risk)
        return risk

    def _held(self, weights: Weights | None) -> pd.Series:
        amounts = self.holdings(weights).amounts
        return amounts[amounts != 0]

    def _risk(self, held: pd.Series, days: int, level: float) -> Risk:
        held = held.reindex(pd.Index(self._state.stocks, name="stock"), fill_value=0.0)
        with serial_blas:
            return risk_of(self._state, held, self._sectors, days, level, self.unit)

    def _market_of(self, held: pd.Index) -> Forecast:
        """The forecast for these holdings, without the unheld assets that keep another week.

        So a coin in the panel leaves the risk of stocks alone, and the other way round.
        """
        is_held = self.history.get_index("stock").isin(held)
        home = home_market(self.history, is_held)
        if home.all():
            return self.including(held)
        kept = home | is_held
        if (key := (home.tobytes(), kept.tobytes())) not in self._last_market:
            panel, parameters = on_days_of(self.history, home, kept)[0], self.parameters
            if panel.sizes["day"] < LEAST_DAYS:
                return self.including(held)
            if not np.array_equal(home, home_market(self.history)):  # which the fit was made for
                parameters = fitted(self.history, home)
            self._last_market.clear()
            self._last_market[key] = Forecast(panel, parameters)
        return self._last_market[key].including(held)

    @cached_property
    def _last_market(self) -> dict[tuple[bytes, bytes], Forecast]:
        return {}

    def _refuse_doubtful_splits(self, held: pd.Series, risk: Risk) -> None:
        doubtful = self._splits.doubtful
        amounts = held.reindex(self._returns.columns[doubtful["column"]], fill_value=0).to_numpy()
        # A jump that is no larger than the portfolio's ordinary days changes nothing.
        daily = risk.volatility / np.sqrt(risk.days)
        doubtful = doubtful[np.abs(amounts * doubtful["ratio"]) > 2 * daily]
        if doubtful.empty:
            return
        panel = with_variables(self.history, returns=taken_out(self._splits.returns, doubtful))
        if_splits = Forecast(panel, self.parameters).including(held.index)
        figures = if_splits._risk(held, risk.days, risk.level).by_level.sum()
        if not np.allclose(risk.by_level.sum(), figures, rtol=_MATERIAL, atol=0):
            raise split_or_crash(doubtful)

    def holdings(self, weights: Weights | None = None) -> Holdings:
        """The weights as `risk` takes them, with an amount for each stock of the history.

        Args:
            weights: As in `risk`.

        Returns:
            `Holdings`, in which numbers of shares have been valued at the last close.
        """
        stocks = self.history.get_index("stock")
        if weights is None:
            return Holdings(pd.Series(stocks.isin(self.stocks) / len(self.stocks), stocks), "share")
        holdings, closes = read_holdings(weights), None
        if holdings.unit == "count" and "prices" in self.history:
            closes = pd.Series(last_known(self.history["prices"].values)[-1], stocks)
        return holdings.of(stocks, closes)

    def including(self, stocks: Collection[str]) -> Forecast:
        """This forecast, with these among its `stocks` even if they have long stopped trading.

        Args:
            stocks: Tickers of the history, such as those of suspended holdings.

        Returns:
            A forecast whose covariance and scenarios cover them. `risk` does so by itself.
        """
        names = pd.Index(stocks)
        if not len(suspended := names[self.stocks.get_indexer(names) < 0]):
            return self
        if len(constant := suspended.difference(self._have_moved)):
            raise InputError(
                f"There is no forecast for {listing(constant)}, whose price has never "
                "changed. Give its earlier prices, or call it Cash if it has no risk."
            )
        twin = copy.copy(self)
        for name in "stocks", "_order", "_scenario_shocks":
            vars(twin).pop(name, None)
        held = self._state.held | np.isin(self._filter.layout.stocks, suspended)
        vars(twin)["_state"] = State(self._filter, held)
        return twin

    def _warn_of_guesses(self, held: pd.Index, level: float, are_given: bool) -> None:
        source, state = self._filter, self._state
        places = pd.Index(source.layout.stocks).get_indexer(held)
        if len(young := held[source.stocks["days"][places] < LEAST_DAYS]):
            message = (
                f"These have traded for under {counted(LEAST_DAYS, self.unit)}, so their risk, "
                "and how they move with others, are partly guesses from their sector"
            )
            warn(DataWarning(message, young))
        absences = source.absences[source.layout.parts["stocks"]][places]
        if are_given and absences.any():
            message = (
                "These are held and have stopped trading. Their risk is counted as if they traded, "
                "but whatever they have gained or lost since their last price is not known"
            )
            spells = zip(held[absences > 0], absences[absences > 0].tolist(), strict=True)
            warn(DataWarning(message, (f"{s} ({counted(n, self.unit)})" for s, n in spells)))
        spikes = state.jump_list.series[state.jump_list.is_spike] - state.first_stock
        if len(spiked := held.intersection(state.stocks[spikes])):
            message = (
                "A large move that the next day undid is taken for a wrong price, and no crash, in"
            )
            warn(DataWarning(message, spiked))
        if (1 - level) * state.n_days < _LEAST_TAIL_DAYS:
            message = (
                f"Of the {counted(state.n_days, self.unit)} of history, under {_LEAST_TAIL_DAYS} "
                f"are as rare as a level of {level:g} asks. The value at risk and the shortfall "
                "are rough, and likely too low."
            )
            warn(DataWarning(message))

    def replay(self, weights: Weights | None = None, *, start: Date, end: Date) -> pd.DataFrame:
        """What today's holdings would gain or lose if a past period happened again.

        A stock that did not trade then moves with that period's market and its sector, by today's
        β and γ.

        Args:
            weights: The holdings, as in `risk`.
            start, end: The first and the last day, month or year, such as "2008-09".

        Returns:
            Each holding's profit since the eve of the period, with a row for each day. The sum of
            a row is the portfolio's.
        """
        held = self._held(weights)
        if self._days.dtype.kind != "M":
            raise InputError("A replay needs a history with dates, and these days have none.")
        first, last = date_window(start, end)
        days = self._days.to_numpy().astype("datetime64[D]")
        rows = np.flatnonzero((days >= first) & (days <= last))
        if not rows.size or max(days[0] - first, last - days[-1]) > _HOLIDAYS:
            raise InputError(
                f"The history runs from {days[0]} to {days[-1]}, and does not cover {first} to "
                f"{last}. Choose a period within it, or give more prices."
            )
        doubtful, returns = self._splits.doubtful, self._returns
        amounts = held.reindex(returns.columns, fill_value=0).to_numpy()
        in_period = self._splits._replace(doubtful=doubtful[doubtful["row"].isin(rows)])
        in_period.refuse_distortions(np.broadcast_to(amounts, returns.shape))
        state, layout = self.including(held.index)._state, self._filter.layout
        logs = replayed(state, layout, returns.iloc[: rows[-1] + 1], rows[0], held.index)
        return np.expm1(logs.cumsum()) * held

    def scenarios(
        self,
        days: int = 21,
        paths: int = 1000,
        *,
        stress: Mapping[str, float] | None = None,
        benchmark: Weights | None = None,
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
                stocks'. The other stocks follow as they have in history, and a storm comes after.
            benchmark: What "market" means in a stress: a ticker, such as an index fund's, or an
                index's weights, as in `risk`. By default, equal shares of every stock.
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
        drifts, market = self._drifts(drift), self._benchmark(benchmark)
        with serial_blas, progress_bar("Drawing scenarios", paths, shown=progress) as advance:
            # Jumps are mostly falls, and the paths are to have no drift but the given one.
            drifts = drifts - self._state.returns_of(self._state.mean_jumps[None])[0]
            first_day = None
            if stress is not None and stress != {}:
                sectors = self._sectors[self._state.stocks]
                first_day = Stress(self._state, stress, sectors, market, drifts)
            futures = Paths(self._state, self._scenario_shocks, seed, first_day)
            returns = futures.returns(paths, days, self._order, drifts, workers, advance)
        past, closed = self._arrays, self._filter.passed_over
        week = recent_week(past.days, values_of(self.history), past.calendar, closed)
        dates = days_after(past.days, week, days)
        panel = new_panel(returns, dates, stocks, self._sectors[stocks])
        record = {
            "seed": seed,
            "stress": json.dumps({str(k): float(v) for k, v in (stress or {}).items()}),
        }
        if benchmark is not None:
            members = pd.Series(market, self._state.stocks)
            record["benchmark"] = json.dumps(members[members != 0].to_dict())
        return panel.assign_attrs(provenance("scenarios") | record)

    def _drifts(self, drift: float | Mapping[str, float] | pd.Series) -> np.ndarray:
        if not isinstance(drift, Mapping | pd.Series):
            return np.full(len(self.stocks), number("drift", drift, -0.02, 0.02))
        given = {
            str(k): number(f"The daily drift of {k}", v, -0.02, 0.02) for k, v in drift.items()
        }
        return self._of_live_stocks(given) if any(given.values()) else np.zeros(len(self.stocks))

    def _benchmark(self, benchmark: Weights | None) -> np.ndarray:
        """Its share in each of the state's stocks."""
        if benchmark is None:
            return np.full(len(self.stocks), 1 / len(self.stocks))
        if isinstance(benchmark, str) and not os.path.isfile(benchmark):
            if not match_tickers([benchmark], self.stocks):
                raise InputError(
                    f"The benchmark {benchmark} is neither a file nor a stock that trades. Give a "
                    f"file of weights, or a ticker such as {listing(self.stocks, most=3)}."
                )
            benchmark = {benchmark: 1.0}
        weights = self._of_live_stocks(benchmark)
        if (weights < 0).any():
            raise InputError("A benchmark cannot hold short positions. Give positive weights.")
        return weights / weights.sum()

    def _of_live_stocks(self, values: Weights) -> np.ndarray:
        """A value for each stock, in the state's order, and 0 for those that are not named."""
        amounts = self.holdings(values).amounts
        if len(gone := amounts.index[amounts != 0].difference(self.stocks)):
            raise InputError(
                f"There are no scenarios for {listing(gone)}, which did not trade in the last "
                f"{counted(ABSENT_DAYS, self.unit)}. Leave them out."
            )
        return amounts[self._state.stocks].to_numpy()

    def summary(self) -> str:
        """Where the market's volatility stands today, in a sentence."""
        market = self.levels["market"].iloc[WARM_UP:].dropna()
        return (
            f"At the close of {self._days[-1:].astype(str)[0]}, the market of {len(self.stocks):,} "
            f"stocks is forecast to move by {market.iloc[-1]:.2%} a {self.unit} (SD). That is "
            f"{market.iloc[-1] / market.median():.1f} times its usual volatility, and more than on "
            f"{(market < market.iloc[-1]).mean():.0%} of the earlier {self.unit}s."
        )

    @property
    def strengths(self) -> pd.DataFrame:
        """Each level's volatility `today`, its `usual` one, their `ratio`, and `calmer_days`."""
        levels = self.levels.iloc[WARM_UP:]
        levels = levels.loc[:, levels.notna().any()]
        today, usual = levels.iloc[-1], levels.median()
        calmer = ((levels < today).sum() / levels.count()).where(today.notna())
        columns = {"today": today, "usual": usual, "ratio": today / usual, "calmer_days": calmer}
        return pd.DataFrame(columns).rename_axis("level")

    @property
    def findings(self) -> list[str]:
        """The `summary`."""
        return [self.summary()]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`strengths`, `levels` and `parameters` by name, as `io.write_tables` takes them."""
        return {"strengths": self.strengths, "levels": self.levels, "parameters": self.parameters}

    def _subject(self) -> str:
        return name_of_data(self.history)

    def _view(self) -> list[Block]:
        return [*self.findings, *volatility_today(self), formatted(self.parameters)]

    def _values(self) -> dict[str, Any]:
        return {
            "n_stocks": len(self.stocks),
            "n_days": self.history.sizes["day"],
            "last_day": self._days[-1:].astype(str)[0],
            "unit": self.unit,
            "strengths": self.strengths.to_dict("index"),
            "parameters": records(self.parameters),
        }

    def _pictures(self) -> list[Picture]:
        from multiherd.forecasting.pictures import draw_levels  # matplotlib is slow to import

        caption = "The volatility of each level, as it was forecast at each close."
        draw = partial(draw_levels, self.levels, self.stock_levels, unit=self.unit)
        return [Picture(draw, (9, 6.6), caption, whole_figure=True)]

    def _sections(self) -> dict[str, list[Block]]:
        return {"What was read": what_was_read(self.history)}

    def _files(self) -> dict[str, Content]:
        return {"forecast.nc": partial(save, self)}


def fitted(panel: xr.Dataset, home: np.ndarray) -> pd.DataFrame:
    """The parameters of the `home` assets alone, since stocks and coins have other dynamics."""
    if not home.all():
        panel = on_days_of(panel, home, kept=home)[0]
    with serial_blas:
        return fit_dynamics(Layout.of(panel), values_of(panel))


def volatility_today(forecast: Forecast) -> list[Block]:
    """The `strengths` as a reader sees them, with a note that explains them."""
    table, unit = forecast.strengths, forecast.unit
    forms = {"today": ".2%", "usual": ".2%", "ratio": ".2f", "calmer_days": ".0%"}
    shown = pd.concat([formatted(table[[name]], form) for name, form in forms.items()], axis=1)
    note = (
        f"A level's volatility is the standard deviation (SD) of a {unit}'s move. A sector's move "
        "is what the market's leaves, and \"stocks\" is what is left of the median stock's. The "
        "usual volatility is the median of the history."
    )
    today = forecast.levels.iloc[-1]
    if today.hasnans:
        note += f" Too few stocks trade to give one for {listing(today.index[today.isna()])}."
    headings = ["Today", "Usual", "Times usual", f"Calmer {unit}s"]
    return [shown.set_axis(headings, axis=1), Note(note)]


def after_returns(forecast: Forecast, returns: np.ndarray) -> Forecast:
    """`update` by the very next days' (day, stock) log returns, in which gaps are expected."""
    return forecast._updated(extended(forecast._arrays, returns, expect_gaps=True))


def path_corrections(forecast: Forecast, held: pd.Series, days: int) -> np.ndarray:
    """The factor from the scenarios' SD of some holdings to that of `risk`, on each coming day."""
    weights = held.reindex(forecast._state.stocks, fill_value=0.0).to_numpy()[None]
    portfolio = Portfolios(forecast._state, weights)
    horizons = [horizon for horizon in (1, 2, 5, 10, 21) if horizon <= days]
    with serial_blas:
        factors = [corrections(portfolio, horizon)[0, 0] for horizon in horizons]
        # Scenarios follow the covariance only roughly in a tight hedge, whose factors are not 1.
        drawn = np.std(forecast._scenario_shocks @ (portfolio.exposures[0] * forecast._state.sds))
    to_covariance = np.sqrt(portfolio.variances[0]) / drawn if factors[0] != 1 and drawn else 1
    return to_covariance * np.interp(np.arange(1, days + 1), horizons, factors)
