"""A forecast and a portfolio's risk, as tables and in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import counted, listing
from multiherd.forecasting import WARM_UP, Forecast

TABLES = (
    *("strengths", "levels", "parameters", "covariance"),
    *("risk_by_level", "risk_by_sector", "risk_by_stock", "profits"),
)
_MOST_LEVERAGE = 10  # weights whose sizes add up to more are money
_MONTH, _YEAR = 21, 252
_FEWEST_PATHS, _MOST_PATHS, _CELLS = 200, 5000, 50_000_000
_QUANTILES = {"worst_1%": 0.01, "worst_5%": 0.05, "median": 0.5, "best_5%": 0.95, "best_1%": 0.99}


class Outlook:
    """A portfolio under a forecast. Without `weights`, it holds every stock equally.

    Attributes:
        risk: Its risk, which no stress changes.
        in_shares: Whether the weights are shares of the capital, and not money.
        paths: Its (path, day) profits since the last close, under "usual" and any "stressed".
    """

    caution = (
        "This method is multiherd's own and not the paper's, and a forecast can fail. It knows "
        "only past prices: it foresees no news, and says nothing of which way prices will go."
    )

    def __init__(
        self,
        forecast: Forecast,
        weights: pd.Series | None,
        *,
        days: int,
        level: float,
        stress: Mapping[str, float],
        seed: int,
    ) -> None:
        self.forecast, self.stress, self.seed = forecast, stress, seed
        self._is_default = weights is None
        self.risk = forecast.risk(weights, days=days, level=level)
        self._held = self.risk.by_stock["weight"]
        self.in_shares = bool(self._held.abs().sum() <= _MOST_LEVERAGE)
        self.paths = {"usual": self._paths(None)}
        if stress:
            self.paths["stressed"] = self._paths(stress)

    def _paths(self, stress: Mapping[str, float] | None) -> np.ndarray:
        days, stocks = min(max(self.risk.days, _MONTH), _YEAR), self.forecast.stocks
        count = int(np.clip(_CELLS // (days * len(stocks)), _FEWEST_PATHS, _MOST_PATHS))
        logs = self.forecast.scenarios(days, count, stress=stress, seed=self.seed)["returns"].values
        held = self._held.reindex(stocks, fill_value=0).to_numpy()
        return np.array([np.expm1(path.cumsum(axis=0, dtype=float)) @ held for path in logs])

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
        return dict(zip(TABLES, every, strict=True))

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
            "Today": "{:.2%}", "Usual": "{:.2%}", "Times usual": "{:.2f}", "Calmer days": "{:.0%}",
        }  # fmt: skip
        table = self.strengths.set_axis(list(forms), axis=1)
        return table.apply(lambda c: c.map(forms[c.name].format).where(c.notna(), "–"))

    @property
    def of_the_market(self) -> list[str]:
        today = self.forecast.levels.iloc[-1]
        small = today.index[today.isna()]
        return [
            self.forecast.summary(),
            "A strength is the standard deviation (SD) of a day's move. A sector's move is what "
            "the market's leaves, and \"stocks\" is what is left of the median stock's. The usual "
            "strength is the median of the history."
            + f" Too few stocks trade to give one for {listing(small)}."
            * bool(len(small)),
        ]

    @property
    def of_the_portfolio(self) -> list[str]:
        risk, amount = self.risk, self.amount
        span = "the next day" if risk.days == 1 else f"the next {risk.days:,} trading days"
        return [
            self._holdings(),
            f"Over {span}, its volatility (the SD of its profit) is {amount(risk.volatility)}. "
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
        return (
            f"The portfolio holds {stocks}, {sides}. Its weights are taken as {units}, and so is "
            "every profit and loss."
        )

    @property
    def of_the_stress(self) -> list[str]:
        if not self.stress:
            return []
        moves = " and ".join(
            f"{'the market' if name == 'market' else name} by {np.expm1(move):+.1%}"
            for name, move in self.stress.items()
        )
        paths, amount = self.paths["stressed"], self.amount
        return [
            f"The stress moves {moves} on the first day, and the other stocks follow. The "
            f"portfolio's mean profit on that day is {amount(paths[:, 0].mean())}. After "
            f"{paths.shape[1]} days, the worst 5% of its paths end below "
            f"{amount(np.quantile(paths[:, -1], 0.05))}, against "
            f"{amount(np.quantile(self.paths['usual'][:, -1], 0.05))} without the stress. The "
            "value at risk and the shortfall leave the stress out."
        ]
