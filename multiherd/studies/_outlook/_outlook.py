"""`risk_report`: a portfolio's risk under a forecast, with its futures, a stress and a replay."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import of_kind, whole_number
from multiherd._seeding import resolve_seed
from multiherd.errors import MultiherdWarning, must_be
from multiherd.forecasting import Forecast, Risk, path_corrections, spans_of
from multiherd.io import Date, Holdings, Weights
from multiherd.results import Block, Content, Picture, Result, records, result_files
from multiherd.studies._outlook._report import findings, opening, sections, view

_TABLES = (
    *("strengths", "levels", "parameters", "covariance"),
    *("risk_by_level", "risk_by_sector", "risk_by_stock", "profits"),
)
_REPLAY_TABLES = ("replay", "replay_by_stock")
_MOST_LEVERAGE = 10  # plain weights whose sizes add up to more are money
_MONTH, _YEAR = 21, 252
_FEWEST_PATHS, _MOST_PATHS, _CELLS = 200, 5000, 50_000_000
_QUANTILES = {"worst_1%": 0.01, "worst_5%": 0.05, "median": 0.5, "best_5%": 0.95, "best_1%": 0.99}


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
        return findings(self)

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
        return view(self)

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
        return [*opening(self), self._warnings(), *self._pictures()]

    def _sections(self) -> dict[str, list[Block]]:
        return sections(self)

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
        market = forecast.including(held.index)  # a held stock may no longer trade
        usual: dict[str, Any] = {"benchmark": benchmark, "seed": seed}
        stressed: dict[str, Any] = usual | {"stress": stress or None}
        profits = {"usual": _profit_paths(market, held, risk.days, usual)}
        if stress:
            profits["stressed"] = _profit_paths(market, held, risk.days, stressed)
        past = None if replay is None else forecast.replay(weights, start=replay[0], end=replay[1])
        review = None if earlier is None else _review(forecast, earlier, weights, risk)
        scenarios = None if paths is None else market.scenarios(risk.days, paths, **stressed)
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
    """None if no trading day has passed, or if a holding is newer than the earlier forecast."""
    days, known = (f.history.get_index("day") for f in (forecast, earlier))
    later = forecast.history["returns"].to_pandas()[days > known[-1]]
    passed = int((later.count(axis=1) >= later.count(axis=1).max() / 2).sum())
    has_moved = earlier.history["returns"].to_pandas().fillna(0).any()
    if not passed or not (
        weights is None or has_moved.reindex(risk.by_stock.index, fill_value=False).all()
    ):
        return None
    passed += int((spans_of(days.to_numpy(), forecast.unit)[-len(later) :] - 1).sum())
    with warnings.catch_warnings(action="ignore", category=MultiherdWarning):  # as given today
        then = earlier.risk(weights, days=passed, level=risk.level)
    held = then.by_stock["weight"]
    since, until = days[[days.get_loc(known[-1]), -1]].astype(str)
    profit = float(np.expm1(later[held.index].sum()) @ held)
    return Review(since, until, passed, then.value_at_risk, profit)
