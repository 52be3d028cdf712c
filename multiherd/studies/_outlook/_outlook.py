"""A forecast and a portfolio's risk, as tables and in words."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._flags import option
from multiherd.errors import MultiherdWarning, counted, listing
from multiherd.forecasting import WARM_UP, Forecast, path_corrections, spans_of
from multiherd.io import Date, Holdings, Weights

TABLES = (
    *("strengths", "levels", "parameters", "covariance"),
    *("risk_by_level", "risk_by_sector", "risk_by_stock", "profits"),
)
REPLAY_TABLES = ("replay", "replay_by_stock")
_MOST_LEVERAGE = 10  # plain weights whose sizes add up to more are money
_MONTH, _YEAR = 21, 252
_FEWEST_PATHS, _MOST_PATHS, _CELLS = 200, 5000, 50_000_000
_QUANTILES = {"worst_1%": 0.01, "worst_5%": 0.05, "median": 0.5, "best_5%": 0.95, "best_1%": 0.99}


class Review(NamedTuple):
    """What the holdings made since an earlier forecast, beside the value at risk that it gave."""

    since: str
    until: str
    days: int
    value_at_risk: float
    profit: float

    @property
    def breached(self) -> bool:
        return -self.profit > self.value_at_risk


class Outlook:
    """A portfolio under a forecast. Without `weights`, it holds every stock equally.

    Attributes:
        risk: Its risk, which no stress changes.
        in_shares: Whether the weights are shares of the capital, and not money.
        paths: Its (path, day) profits since the last close, under "usual" and any "stressed".
        replay: Each holding's profit through a past period, if one was named.
        review: How it did since the `earlier` forecast, if this one is an update of that.
    """

    caution = (
        "This method is multiherd's own and not the paper's, and a forecast can fail. It knows "
        "only past prices: it foresees no news, and says nothing of which way prices will go."
    )

    def __init__(
        self,
        forecast: Forecast,
        weights: Holdings | None,
        *,
        days: int,
        level: float,
        stress: Mapping[str, float],
        seed: int,
        benchmark: Weights | None = None,
        replay: tuple[Date, Date] | None = None,
        earlier: Forecast | None = None,
    ) -> None:
        self.forecast, self.stress, self.seed = forecast, stress, seed
        self._is_default, self._benchmark = weights is None, benchmark
        self.holdings = forecast.holdings(weights)
        self.risk = forecast.risk(weights, days=days, level=level)
        self._held = self.risk.by_stock["weight"]
        self.in_shares = self.holdings.unit == "share" or (
            self.holdings.unit is None and bool(self._held.abs().sum() <= _MOST_LEVERAGE)
        )
        self._of_holdings = forecast.including(self._held.index)
        self.paths = {"usual": self._paths(None)}
        if stress:
            self.paths["stressed"] = self._paths(stress)
        self.replay = None
        if replay:
            self.replay = forecast.replay(weights, start=replay[0], end=replay[1])
        self.review = None if earlier is None else self._reviewed(earlier, weights)

    def scenarios(self, days: int, paths: int, stress: Mapping[str, float] | None) -> xr.Dataset:
        return self._of_holdings.scenarios(
            days, paths, stress=stress or None, benchmark=self._benchmark, seed=self.seed
        )

    def _paths(self, stress: Mapping[str, float] | None) -> np.ndarray:
        days, stocks = min(max(self.risk.days, _MONTH), _YEAR), self._of_holdings.stocks
        count = int(np.clip(_CELLS // (days * len(stocks)), _FEWEST_PATHS, _MOST_PATHS))
        logs = self.scenarios(days, count, stress)["returns"].values
        held = self._held.reindex(stocks, fill_value=0).to_numpy()
        profits = np.array([np.expm1(path.cumsum(axis=0, dtype=float)) @ held for path in logs])
        # Scenarios follow the covariance, which the portfolio's own history may have corrected.
        factors = path_corrections(self._of_holdings, self._held, days)
        return profits + (factors - 1) * (profits - profits.mean(axis=0))

    def _reviewed(self, earlier: Forecast, weights: Holdings | None) -> Review | None:
        """None if no trading day has passed, or if a holding is newer than the earlier forecast."""
        days, known = (f.history.get_index("day") for f in (self.forecast, earlier))
        later = self.forecast.history["returns"].to_pandas()[days > known[-1]]
        passed = int((later.count(axis=1) >= later.count(axis=1).max() / 2).sum())
        has_moved = earlier.history["returns"].to_pandas().fillna(0).any()
        if not passed or not (
            weights is None or has_moved.reindex(self._held.index, fill_value=False).all()
        ):
            return None
        passed += int((spans_of(days.to_numpy(), self.forecast.unit)[-len(later) :] - 1).sum())
        with warnings.catch_warnings(action="ignore", category=MultiherdWarning):  # as given today
            then = earlier.risk(weights, days=passed, level=self.risk.level)
        held = then.by_stock["weight"]
        since, until = days[[days.get_loc(known[-1]), -1]].astype(str)
        profit = float(np.expm1(later[held.index].sum()) @ held)
        return Review(since, until, passed, then.value_at_risk, profit)

    @property
    def strengths(self) -> pd.DataFrame:
        """Each level's strength today, beside its median over the history."""
        levels = self.forecast.levels.iloc[WARM_UP:]
        levels = levels.loc[:, levels.notna().any()]
        today, usual = levels.iloc[-1], levels.median()
        calmer = ((levels < today).sum() / levels.count()).where(today.notna())
        columns = {"today": today, "usual": usual, "ratio": today / usual, "calmer_days": calmer}
        return pd.DataFrame(columns).rename_axis("level")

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
    def tables(self) -> dict[str, pd.DataFrame]:
        forecast, risk = self.forecast, self.risk
        tables = self.strengths, forecast.levels, forecast.parameters
        splits = risk.by_level, risk.by_sector, risk.by_stock
        every = *tables, forecast.covariance(risk.days), *splits, self.profits
        named = dict(zip(TABLES, every, strict=True))
        if self.replay is not None:
            named["replay"] = self.replay.sum(axis=1).to_frame("profit")
            named["replay_by_stock"] = self.replayed_by_stock
        return named

    @property
    def replayed_by_stock(self) -> pd.DataFrame:
        assert self.replay is not None
        table = pd.DataFrame({"weight": self._held, "profit": self.replay.iloc[-1]})
        return table.sort_values("profit").rename_axis("stock")

    def amount(self, value: float) -> str:
        """A profit or a holding, in the units of the weights."""
        if self.in_shares:
            return f"{value:z.2%}"
        return f"{value:z,.{0 if self.risk.volatility >= 100 else 2}f}"

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of amounts, for reading."""
        return table.map(self.amount).rename(columns=lambda c: c.replace("_", " ").capitalize())

    @property
    def shown_strengths(self) -> pd.DataFrame:
        forms = {
            "Today": "{:.2%}",
            "Usual": "{:.2%}",
            "Times usual": "{:.2f}",
            f"Calmer {self.forecast.unit}s": "{:.0%}",
        }
        table = self.strengths.set_axis(list(forms), axis=1)
        return table.apply(lambda c: c.map(forms[c.name].format).where(c.notna(), "–"))

    @property
    def of_the_market(self) -> list[str]:
        today = self.forecast.levels.iloc[-1]
        small = today.index[today.isna()]
        return [
            self.forecast.summary(),
            f"A strength is the standard deviation (SD) of a {self.forecast.unit}'s move. A "
            "sector's move is what the market's leaves, and \"stocks\" is what is left of the "
            "median stock's. The usual strength is the median of the history."
            + (f" Too few stocks trade to give one for {listing(small)}." if len(small) else ""),
        ]

    @property
    def of_the_review(self) -> list[str]:
        if (review := self.review) is None:
            return []
        result = "lost" if review.profit < 0 else "gained"
        verdict = "That is a breach" if review.breached else "That is no breach"
        return [
            f"At the close of {review.since}, these holdings' value at risk over "
            f"{counted(review.days, self.forecast.unit)} was {self.amount(review.value_at_risk)}. "
            f"From then to {review.until} they {result} {self.amount(abs(review.profit))}. "
            f"{verdict}; {100 * (1 - self.risk.level):.3g}% of such periods should bring one."
        ]

    @property
    def of_the_portfolio(self) -> list[str]:
        risk, amount = self.risk, self.amount
        return [
            self._holdings(),
            f"Over {risk.horizon}, its volatility (the SD of its profit) is "
            f"{amount(risk.volatility)}. "
            f"With a chance of {100 * (1 - risk.level):.3g}% it loses more than "
            f"{amount(risk.value_at_risk)}, which is its value at risk. When that happens it loses "
            f"{amount(risk.expected_shortfall)} on average, which is its expected shortfall.",
        ]

    def _holdings(self) -> str:
        held, stocks = self._held, counted(len(self._held), "stock")
        if self._is_default:
            return (
                f"The portfolio holds equal shares of all {stocks}, because no weights were given. "
                f"Give your own with {option('weights')}."
            )
        long, short = self.amount(held[held > 0].sum()), self.amount(-held[held < 0].sum())
        sides = f"{long} long and {short} short" if (held < 0).any() else f"{long} in all"
        units = "shares of the capital" if self.in_shares else "money"
        cash = f", beside {self.amount(self.holdings.cash)} in cash" if self.holdings.cash else ""
        return (
            f"The portfolio holds {stocks}, {sides}{cash}. Its weights are taken as {units}, and "
            "so is every profit and loss."
        )

    @property
    def of_the_stress(self) -> list[str]:
        if not self.stress:
            return []
        market = "the market" if self._benchmark is None else "the benchmark"
        moves = " and ".join(
            f"{market if name == 'market' else name} by {np.expm1(move):+.1%}"
            for name, move in self.stress.items()
        )
        paths, amount, unit = self.paths["stressed"], self.amount, self.forecast.unit
        return [
            f"The stress moves {moves} in the first {unit}, and the other stocks follow. The "
            f"portfolio's mean profit in that {unit} is {amount(paths[:, 0].mean())}. After "
            f"{counted(paths.shape[1], unit)}, the worst 5% of its paths end below "
            f"{amount(np.quantile(paths[:, -1], 0.05))}, against "
            f"{amount(np.quantile(self.paths['usual'][:, -1], 0.05))} without the stress. The "
            "value at risk and the shortfall leave the stress out."
        ]

    @property
    def of_the_replay(self) -> list[str]:
        if self.replay is None:
            return []
        profits = self.replay.sum(axis=1).set_axis(self.replay.index.astype(str))
        return [
            f"If {profits.index[0]} to {profits.index[-1]} happened again, today's holdings would "
            f"end with a profit of {self.amount(profits.iloc[-1])}. It would be lowest on "
            f"{profits.idxmin()}, at {self.amount(profits.min())}."
        ]
