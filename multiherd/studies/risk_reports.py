"""`risk_report`: a portfolio's risk under a forecast, with its futures, a stress and a replay."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import of_kind, whole_number
from multiherd._flags import option
from multiherd._seeding import resolve_seed
from multiherd.errors import InputError, MultiherdWarning, counted, must_be
from multiherd.forecasting import Forecast, Risk
from multiherd.forecasting.calendar import spans_of
from multiherd.forecasting.result import path_corrections, volatility_today
from multiherd.io import Holdings
from multiherd.io.cells import number
from multiherd.io.holdings.reading import Weights
from multiherd.io.periods import Date
from multiherd.panel import has_sectors
from multiherd.panel.trading_days import trading_rows
from multiherd.results.base import Content, Result, result_files
from multiherd.results.blocks import WIDE, Block, Note, Picture, formatted, titled, what_was_read
from multiherd.results.text import records

_TABLES = (
    *("strengths", "levels", "parameters", "covariance"),
    *("risk_by_level", "risk_by_sector", "risk_by_stock", "profits"),
)
_REPLAY_TABLES = ("replay", "replay_by_stock")
_MOST_LEVERAGE = 10  # plain weights whose sizes add up to more are money
_MONTH, _YEAR = 21, 252
_FEWEST_PATHS, _MOST_PATHS, _CELLS = 200, 5000, 50_000_000
_QUANTILES = {"worst_1%": 0.01, "worst_5%": 0.05, "median": 0.5, "best_5%": 0.95, "best_1%": 0.99}
_DAYS_SHOWN = (1, 5, 10, 21, 63, 126, 252)
_CAUTION = (
    "This method is multiherd's own and not the paper's, and a forecast can fail. It knows "
    "only past prices: it foresees no news, and says nothing of which way prices will go."
)


class Review(NamedTuple):
    """What the holdings made since an earlier forecast, beside the value at risk that it gave.

    Attributes:
        since, until: The last closes of the earlier forecast and of this one.
        days: The days between them.
        value_at_risk: The earlier forecast's, for these holdings and so many days.
        profit: What the holdings made.
    """

    since: str
    until: str
    days: int
    value_at_risk: float
    profit: float

    @property
    def breached(self) -> bool:
        """Whether the loss passed the value at risk."""
        return -self.profit > self.value_at_risk


@dataclass(frozen=True, eq=False, repr=False)
class RiskReport(Result):
    """A portfolio under a forecast. `mh.risk_report` makes one; see docs/reference/forecasting.md.

    Attributes:
        forecast: The market's state.
        in_shares: Whether the weights are shares of the capital, and not money.
        cash: What is held beside the stocks.
        has_own_weights: False if no weights were given, so that it holds every stock equally.
        risk: Its risk, which no stress changes.
        paths: Its (path, day) profits since the last close, under "usual" and any "stressed".
        stress: The first day's log returns in the stress, by name. Empty if there is none.
        has_benchmark: Whether "market" in the stress means a benchmark.
        replay: Each holding's profit through a past period, if one was named.
        review: How it did since the earlier forecast, if one was given.
        scenarios: Paths of every stock's log returns, if they were asked for.
        seed: The seed that repeats the paths.
        warnings: What it warned of.
    """

    title = "Today's market and tomorrow's risk"

    forecast: Forecast
    in_shares: bool
    cash: float
    has_own_weights: bool
    risk: Risk
    paths: dict[str, np.ndarray]
    stress: dict[str, float]
    has_benchmark: bool
    replay: pd.DataFrame | None
    review: Review | None
    scenarios: xr.Dataset | None
    seed: int
    warnings: tuple[str, ...]

    @property
    def profits(self) -> pd.DataFrame:
        """Quantiles of the portfolio's profit, for each case and number of days ahead."""
        tables = {
            case: pd.DataFrame(
                np.quantile(paths, list(_QUANTILES.values()), axis=0).T,
                pd.RangeIndex(1, paths.shape[1] + 1),
                list(_QUANTILES),
            )
            for case, paths in self.paths.items()
        }
        return pd.concat(tables, names=["case", "days"])

    @property
    def replay_by_stock(self) -> pd.DataFrame | None:
        """Each holding's `weight`, and its `profit` at the end of the `replay`."""
        if self.replay is None:
            return None
        columns = {"weight": self.risk.by_stock["weight"], "profit": self.replay.iloc[-1]}
        return pd.DataFrame(columns).sort_values("profit").rename_axis("stock")

    @property
    def findings(self) -> list[str]:
        """The market today, the portfolio's risk, and any review, stress or replay, in words."""
        return [
            *self.forecast.findings,
            *_of_the_review(self),
            *_of_the_portfolio(self),
            *_of_the_stress(self),
            *_of_the_replay(self),
            _CAUTION,
        ]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        tables = {
            **self.forecast.tables,
            "covariance": self.forecast.covariance(self.risk.days),
            **{f"risk_{name}": table for name, table in self.risk.tables.items()},
            "profits": self.profits,
        }
        if self.replay is not None:
            tables["replay"] = self.replay.sum(axis=1).to_frame("profit")
            tables["replay_by_stock"] = self.replay_by_stock
        return tables

    def _subject(self) -> str:
        return self.forecast._subject()

    def _view(self) -> list[Block]:
        return [
            *self.forecast.findings,
            *volatility_today(self.forecast),
            *_of_the_review(self),
            *_of_the_portfolio(self),
            _amounts(self, self.risk.by_level).rename_axis("comes from"),
            *_of_the_stress(self),
            *_of_the_replay(self),
            _CAUTION,
        ]

    def _values(self) -> dict[str, Any]:
        values = self.forecast.to_dict() | {
            "seed": self.seed,
            "risk": self.risk.to_dict(),
            "stress": self.stress,
            "profits": records(self.profits),
        }
        if self.review is not None:
            values["review"] = self.review._asdict() | {"breached": self.review.breached}
        if self.replay is not None:
            values["replay"] = records(self.replay.sum(axis=1).rename("profit"))
        return values

    def _pictures(self) -> list[Picture]:
        return self.forecast._pictures()

    def _opening(self) -> list[Block]:
        words = [*self.forecast.findings, *_of_the_review(self), *_of_the_portfolio(self), _CAUTION]
        return [*words, self._warnings(), *self._pictures()]

    def _sections(self) -> dict[str, list[Block]]:
        from multiherd.results.style import BLUE, RED  # matplotlib is slow to import

        forecast, risk = self.forecast, self.risk
        splits = {"By level": risk.by_level, "By sector": risk.by_sector, "By stock": risk.by_stock}
        if not has_sectors(forecast.history):
            del splits["By sector"]
        stressed: list[Block] = []
        if self.stress:
            stressed = [*_of_the_stress(self), *_futures(self, "stressed", RED)]
        return {
            "How volatile is each level today?": volatility_today(forecast),
            "Where the portfolio may go": _futures(self, "usual", BLUE),
            "Under the stress": stressed,
            "A past period again": _replay(self),
            "Where the risk comes from": [
                "Each column adds up to the portfolio's figure. With 1% more of a holding, the "
                "figure grows by 1% of that holding's part. A hedge has a negative part.",
                *titled({title: _amounts(self, table) for title, table in splits.items()}),
            ],
            "The fitted parameters": [
                "They say how far, and for how long, a surprise raises the volatility of each "
                "level.",
                forecast.parameters,
                Note("An estimate at the end of its range has no standard error."),
            ],
            "What was read": what_was_read(forecast.history),
        }

    def _files(self) -> dict[str, Content]:
        files = self.forecast._files()
        if self.scenarios is not None:
            files["scenarios.nc"] = self.scenarios
        return files


def risk_report_files(format: str, *, replay: bool, scenarios: bool) -> list[str]:
    """The files that `RiskReport.save` writes, which a command claims before the work."""
    tables = (*_TABLES, *_REPLAY_TABLES) if replay else _TABLES
    stored = ["forecast.nc", "scenarios.nc"] if scenarios else ["forecast.nc"]
    return result_files(tables, format, stored)


def risk_report(
    forecast: Forecast,
    weights: Weights | None = None,
    *,
    days: int = 1,
    level: float = 0.99,
    stress: Mapping[str, float] | None = None,
    benchmark: Weights | None = None,
    replay: tuple[Date, Date] | None = None,
    earlier: Forecast | None = None,
    paths: int | None = None,
    seed: int | None = None,
) -> RiskReport:
    """Report on today's market and on a portfolio's risk, as `multiherd forecast` does.

    Args:
        forecast: The market's state, from `mh.forecast`.
        weights: The holdings, as `Forecast.risk` takes them. By default, equal shares.
        days: The days for which the portfolio is held.
        level: The chance that the loss stays within the value at risk.
        stress: The first day's log return of the "market", of sectors or of stocks, by name.
        benchmark: What "market" means in the stress: a ticker, or an index's weights.
        replay: A past period to put the holdings through, such as ("2008-09", "2009-02").
        earlier: The forecast of which this one is an update. The value at risk that it gave is
            then set beside the profit since.
        paths: Also keep `scenarios` of every stock, with so many paths of `days` days.
        seed: The seed of the paths. Without one, a seed is drawn and recorded.

    Returns:
        A `RiskReport`. Print it, or write its page and tables with `save`.

    Example:
        >>> import multiherd as mh
        >>> panel = mh.simulate("nyse-extended", seed=1, days=1000).isel(stock=slice(0, None, 10))
        >>> held = {"S1.01": 6000, "S5.01": 4000}
        >>> report = mh.risk_report(mh.forecast(panel), held, stress={"market": -0.1}, seed=1)
        >>> report.profits.index.unique("case").tolist()
        ['usual', 'stressed']
    """
    of_kind("forecast", forecast, Forecast, "a Forecast, as `mh.forecast` gives")
    if earlier is not None:
        _check_earlier(earlier, forecast)
    if replay is not None and not (isinstance(replay, tuple | list) and len(replay) == 2):
        raise must_be("replay", f'a first and last date, such as ("2008", "2009"), not {replay!r}.')
    if stress is not None:
        of_kind("stress", stress, Mapping, 'log returns by name, such as {"market": -0.1}')
    paths = None if paths is None else whole_number("paths", paths, 1, 10**7)
    seed, stress = resolve_seed(seed), dict(stress or {})
    with _noting_warnings() as noted:
        holdings, risk = forecast.holdings(weights), forecast.risk(weights, days=days, level=level)
        held = risk.by_stock["weight"]
        every_stock = forecast.including(held.index)  # a held stock may no longer trade
        # The paths come from the risk's own market, unless the stress may name other assets.
        market = forecast._market_of(held.index)
        if benchmark is not None or not {*stress} <= {"market", *market.stocks, *market._sectors}:
            market = every_stock
        usual: dict[str, Any] = {"benchmark": benchmark, "seed": seed}
        stressed: dict[str, Any] = usual | {"stress": stress or None}
        profits = {"usual": _profit_paths(market, held, risk.days, usual)}
        if stress:
            profits["stressed"] = _profit_paths(market, held, risk.days, stressed)
        past = None if replay is None else forecast.replay(weights, start=replay[0], end=replay[1])
        review = None if earlier is None else _review(forecast, earlier, weights, risk)
        scenarios = None if paths is None else every_stock.scenarios(risk.days, paths, **stressed)
    return RiskReport(
        forecast=forecast,
        in_shares=_are_shares(holdings),
        cash=holdings.cash,
        has_own_weights=weights is not None,
        risk=risk,
        paths=profits,
        stress=stress,
        has_benchmark=benchmark is not None,
        replay=past,
        review=review,
        scenarios=scenarios,
        seed=seed,
        warnings=tuple(noted),
    )


def _are_shares(holdings: Holdings) -> bool:
    if holdings.unit is None:
        return bool(holdings.amounts.abs().sum() <= _MOST_LEVERAGE)
    return holdings.unit == "share"


def _check_earlier(earlier: Forecast, forecast: Forecast) -> None:
    of_kind("earlier", earlier, Forecast, "a Forecast")
    if earlier.history.get_index("day")[-1] not in forecast.history.get_index("day"):
        raise must_be("earlier", "a forecast whose last day is in the history of this one.")


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Give a list that then holds multiherd's warnings in full. Each is still issued, once."""
    noted: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield noted
    for warning in {str(item.message): item.message for item in caught}.values():
        warnings.warn(warning, stacklevel=4)
        if isinstance(warning, MultiherdWarning):
            noted.append(warning.full)


def _profit_paths(
    market: Forecast, held: pd.Series, days: int, options: dict[str, Any]
) -> np.ndarray:
    """(path, day), the profit since the last close, in scenarios with these `options`."""
    days = min(max(days, _MONTH), _YEAR)
    count = int(np.clip(_CELLS // (days * len(market.stocks)), _FEWEST_PATHS, _MOST_PATHS))
    logs = market.scenarios(days, count, **options)["returns"].values
    weights = held.reindex(market.stocks, fill_value=0).to_numpy()
    profits = np.array([np.expm1(path.cumsum(axis=0, dtype=float)) @ weights for path in logs])
    # Scenarios follow the covariance, which the portfolio's own history may have corrected.
    factors = path_corrections(market, held, days)
    return profits + (factors - 1) * (profits - profits.mean(axis=0))


def _review(
    forecast: Forecast, earlier: Forecast, weights: Weights | None, risk: Risk
) -> Review | None:
    """None if no trading day has passed, or if the earlier forecast gave these holdings no risk."""
    days, known = (f.history.get_index("day") for f in (forecast, earlier))
    is_later = days > known[-1]
    is_open = trading_rows(forecast._returns.to_numpy())
    if not (passed := int(spans_of(days.to_numpy(), forecast.unit)[is_later & is_open].sum())):
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=MultiherdWarning):  # as given today
            then = earlier.risk(weights, days=passed, level=risk.level)
    except InputError:
        return None
    held = then.by_stock["weight"]
    since, until = days[[days.get_loc(known[-1]), -1]].astype(str)
    profit = float(np.expm1(forecast._returns.loc[is_later, held.index].sum()) @ held)
    return Review(since, until, passed, then.value_at_risk, profit)


# What the report says and shows


def _replay(report: RiskReport) -> list[Block]:
    from multiherd.forecasting.pictures import replayed_profit

    if report.replay is None or report.replay_by_stock is None:
        return []
    draw = partial(replayed_profit, report.replay.sum(axis=1), in_shares=report.in_shares)
    return [
        *_of_the_replay(report),
        Picture(draw, WIDE, "The profit of today's holdings, held unchanged through that period."),
        _amounts(report, report.replay_by_stock),
    ]


def _futures(report: RiskReport, case: str, color: str) -> list[Block]:
    from multiherd.forecasting.pictures import fan

    paths, table = report.paths[case], report.profits.loc[case]
    draw = partial(fan, paths, in_shares=report.in_shares, unit=report.risk.unit, color=color)
    return [
        Picture(
            draw, WIDE, f"The profit of the portfolio, held unchanged, on {len(paths):,} paths."
        ),
        _amounts(report, table[table.index.isin([*_DAYS_SHOWN, report.risk.days])]).rename_axis(
            f"{report.risk.unit}s"
        ),
        Note(
            "The paths have no drift in their log returns. They are a sample, so their worst 1% "
            "differs somewhat from the value at risk."
        ),
    ]


def _form(report: RiskReport) -> str:
    """The format of a profit or a holding, in the units of the weights."""
    if report.in_shares:
        return "z.2%"
    return "z,.0f" if report.risk.volatility >= 100 else "z,.2f"


def _amount(report: RiskReport, value: float) -> str:
    return number(float(value), _form(report))


def _amounts(report: RiskReport, table: pd.DataFrame) -> pd.DataFrame:
    shown = formatted(table, _form(report))
    return shown.rename(columns=lambda name: name.replace("_", " ").capitalize())


def _of_the_review(report: RiskReport) -> list[str]:
    if (review := report.review) is None:
        return []
    amount = partial(_amount, report)
    result = "lost" if review.profit < 0 else "gained"
    verdict = "That is a breach" if review.breached else "That is no breach"
    return [
        f"At the close of {review.since}, these holdings' value at risk over "
        f"{counted(review.days, report.forecast.unit)} was {amount(review.value_at_risk)}. "
        f"From then to {review.until} they {result} {amount(abs(review.profit))}. "
        f"{verdict}; {100 * (1 - report.risk.level):.3g}% of such periods should bring one."
    ]


def _of_the_portfolio(report: RiskReport) -> list[str]:
    risk, amount = report.risk, partial(_amount, report)
    return [
        _of_the_holdings(report),
        f"Over {risk.horizon}, its volatility (the SD of its profit) is "
        f"{amount(risk.volatility)}. "
        f"With a chance of {100 * (1 - risk.level):.3g}% it loses more than "
        f"{amount(risk.value_at_risk)}, which is its value at risk. When that happens it loses "
        f"{amount(risk.expected_shortfall)} on average, which is its expected shortfall.",
    ]


def _of_the_holdings(report: RiskReport) -> str:
    held, amount = report.risk.by_stock["weight"], partial(_amount, report)
    stocks = counted(len(held), "stock")
    if not report.has_own_weights:
        return (
            f"The portfolio holds equal shares of all {stocks}, because no weights were given. "
            f"Give your own with {option('weights')}."
        )
    long, short = amount(held[held > 0].sum()), amount(-held[held < 0].sum())
    sides = f"{long} long and {short} short" if (held < 0).any() else f"{long} in all"
    units = "shares of the capital" if report.in_shares else "money"
    cash = f", beside {amount(report.cash)} in cash" if report.cash else ""
    return (
        f"The portfolio holds {stocks}, {sides}{cash}. Its weights are taken as {units}, and "
        "so is every profit and loss."
    )


def _of_the_stress(report: RiskReport) -> list[str]:
    if not report.stress:
        return []
    market = "the benchmark" if report.has_benchmark else "the market"
    moves = " and ".join(
        f"{market if name == 'market' else name} by {np.expm1(move):+.1%}"
        for name, move in report.stress.items()
    )
    paths, amount, unit = report.paths["stressed"], partial(_amount, report), report.forecast.unit
    return [
        f"The stress moves {moves} in the first {unit}, and the other stocks follow. The "
        f"portfolio's mean profit in that {unit} is {amount(paths[:, 0].mean())}. After "
        f"{counted(paths.shape[1], unit)}, the worst 5% of its paths end below "
        f"{amount(np.quantile(paths[:, -1], 0.05))}, against "
        f"{amount(np.quantile(report.paths['usual'][:, -1], 0.05))} without the stress. The "
        "value at risk and the shortfall leave the stress out."
    ]


def _of_the_replay(report: RiskReport) -> list[str]:
    if report.replay is None:
        return []
    amount = partial(_amount, report)
    profits = report.replay.sum(axis=1).set_axis(report.replay.index.astype(str))
    return [
        f"If {profits.index[0]} to {profits.index[-1]} happened again, today's holdings would "
        f"end with a profit of {amount(profits.iloc[-1])}. It would be lowest on "
        f"{profits.idxmin()}, at {amount(profits.min())}."
    ]
