"""How much herding there was in some days, and when: the paper's Tables 4 to 6."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from multiherd._checks import number
from multiherd.io.objects import restored
from multiherd.microstructure.reports import facts_table
from multiherd.microstructure.sequential_trade.beliefs import paths_of
from multiherd.microstructure.sequential_trade.parameters import TABLE_1, Given, as_parameters
from multiherd.microstructure.sequential_trade.plots import day_pictures, draw_by_day, one_day
from multiherd.microstructure.sequential_trade.preparation import Days, Decisions, days_of
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture, formatted, titled

SIDES = ("buy", "sell")
_UNTESTED = "These tables take the parameters on trust. Give the fit itself to have its test shown."


@dataclass(frozen=True, eq=False, repr=False)
class Herding(Result):
    """Informed traders herd when they trade with the crowd and against their own signal.

    Attributes:
        days: A row for each day. Its `kind` is good, bad, none or unclear, by the closing beliefs
            `high`, `low` and `none`. `buy_periods` and `sell_periods` are the shares of periods
            with herding. `buy_herders` and `sell_herders` are the shares of informed traders who
            herd, on a good or bad day. `lsv` is the day's part in that measure.
        herds: Each unbroken spell of herding, with its `day`, first `period`, `side` and `length`.
        frequency: Table 4. How often, when and for how long traders herd, for each side.
        herders: Table 5. The share who herd, over good and bad days, for each side.
        trades: Table 6. The shares of buys and sells, in herds and in all, on good and bad days.
        lsv: The Lakonishok–Shleifer–Vishny measure. It is how far a day's share of buys strays from
            the sample's, beyond chance.
        model_lsv: How far the model's herders move a day's share of buys.
        caution: Why these tables do not establish herding, or "" if no test speaks against it.
        verdict: The fit's, which also says what else could have caused a rejection.
        most_herded_day: What `equilibrium` gives for the day with the most herding, which `plot`
            draws beside each day's share of periods with herding.
    """

    title = "How much herding was there?"

    days: pd.DataFrame
    herds: pd.DataFrame
    frequency: pd.DataFrame
    herders: pd.DataFrame
    trades: pd.DataFrame
    lsv: float
    model_lsv: float
    caution: str = ""
    verdict: str = ""
    most_herded_day: pd.DataFrame | None = None

    @property
    def findings(self) -> list[str]:
        """The verdict, and how to read the tables."""
        verdict = self.verdict or self.caution
        found = [f"{verdict} Tables 4 to 6 only show what the estimates would imply.".lstrip()]
        if not self.days["kind"].isin(["good", "bad"]).any():
            found.append("No day is surely good or bad, so Tables 5 and 6 are empty.")
        return found

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`days`, `herds`, `frequency`, `herders` and `trades`, by name."""
        names = "days", "herds", "frequency", "herders", "trades"
        return {name: getattr(self, name) for name in names}

    def _facts(self) -> dict[str, Any]:
        kinds = "good", "bad", "none", "unclear"
        counts = {f"{kind}_days": int((self.days["kind"] == kind).sum()) for kind in kinds}
        return counts | {"lsv": self.lsv, "model_lsv": self.model_lsv}

    def _view(self) -> list[Block]:
        tables = {
            "Periods of herding (Table 4)": formatted(self.frequency.T, 2),
            "Informed traders who herd (Table 5)": formatted(self.herders.T),
            "Trades on event days (Table 6)": formatted(self.trades),
        }
        return [*self.findings, *titled(tables), facts_table(self._facts())]

    def _values(self) -> dict[str, Any]:
        return {
            "caution": self.caution,
            "verdict": self.verdict,
            "frequency": self.frequency.to_dict(),
            "herders": self.herders.to_dict(),
            "trades": self.trades.to_dict("index"),
            **self._facts(),
        }

    def _pictures(self) -> list[Picture]:
        shares = self.days["buy_periods"], self.days["sell_periods"]
        by_day = Picture(partial(draw_by_day, *shares, "Share of periods with herding"))
        if self.most_herded_day is None:  # an earlier release did not store it
            return [by_day]
        return [*day_pictures(self.most_herded_day), by_day]


def herding(data: Decisions, parameters: Given = TABLE_1, *, certainty: float = 0.9) -> Herding:
    """Measure how much herding some days had, and when.

    A period has herd buying if some traders would buy on a bad signal (β < 1/2), and herd selling
    if some would sell on a good one (σ > 1/2). β and σ are the thresholds that `equilibrium` gives.

    Args:
        data: Prepared days, or one day's list of actions such as `["buy", "none"]`.
        parameters: A fit, whose test then stands beside the tables; or `Parameters`, or some of the
            values by name.
        certainty: The closing belief above which a day counts as good, bad or without news.

    Returns:
        The paper's Tables 4 to 6, and the days and spells behind them.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", sections I.A and IV.B.

    Example:
        >>> import multiherd as mh
        >>> found = mh.microstructure.sequential_trade.herding(["buy"] * 5)
        >>> found.herds[["side", "period", "length"]].to_dict("records")
        [{'side': 'buy', 'period': 2, 'length': 4}]
    """
    parameters = restored(parameters)
    caution = getattr(parameters, "caution", _UNTESTED)
    verdict = getattr(parameters, "verdict", caution)
    certainty = number("certainty", certainty, 0.5, 1)
    days, parameters = days_of(data), as_parameters(parameters)
    path, closes = paths_of(days, parameters)
    kinds = np.select(list(certainty < closes.T), ["good", "bad", "none"], "unclear")
    in_herd = {"buy": path["beta"] < 0.5, "sell": path["sigma"] > 0.5}
    by_day = pd.DataFrame(
        closes, pd.Index(path["day"].unique(), name="day"), ["high", "low", "none"]
    )
    by_day.insert(0, "kind", kinds)

    right, shift = parameters.correct_signal, np.zeros(len(by_day))
    for side, direction, news in ("buy", 1, ("high", "low")), ("sell", -1, ("low", "high")):
        by_day[f"{side}_periods"] = days.sums(in_herd[side]) / days.lengths
        by_day[f"{side}_herders"] = np.nan
        for state, following in zip(news, (right, 1 - right), strict=True):
            against = days.sums((path[f"{side}_{state}"] - following).clip(0) * in_herd[side])
            share = against / days.lengths / max(1 - following, 1e-300)
            known = kinds == ("good" if state == "high" else "bad")
            by_day.loc[known, f"{side}_herders"] = share[known]
            shift += direction * parameters.mu * by_day[state].to_numpy() * against
    by_day["lsv"], n_trades = _lsv(days), days.sums(days.actions != 0)
    herds = pd.concat([_spells(path, in_herd[side], side) for side in SIDES]).sort_index()
    most_herded_day = one_day(path, None).reset_index(drop=True)
    most_herded_day.attrs = {"verdict": verdict}
    return Herding(
        days=by_day,
        herds=herds.reset_index(drop=True),
        frequency=_by_side(_frequency(by_day, herds, path["period"][in_herd[s]], s) for s in SIDES),
        herders=_by_side(_herders(by_day, side) for side in SIDES),
        trades=_trades(path, in_herd, np.repeat(kinds, days.lengths)),
        lsv=float(by_day["lsv"].mean()),
        model_lsv=float((pd.Series(np.abs(shift)) / n_trades)[n_trades > 0].mean()),
        caution=caution,
        verdict=verdict,
        most_herded_day=most_herded_day,
    )


def _by_side(rows: Iterable[dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, SIDES, dtype=float)


def _spells(path: pd.DataFrame, in_herd: pd.Series, side: str) -> pd.DataFrame:
    begins = in_herd & ~(in_herd.shift(fill_value=False) & (path["period"] > 1))
    lengths = np.bincount(begins.cumsum()[in_herd], minlength=1)[1:]
    columns = [name for name in ("day", "period", "time") if name in path]
    return path.loc[begins, columns].assign(side=side, length=lengths)


def _frequency(
    by_day: pd.DataFrame, herds: pd.DataFrame, periods: pd.Series, side: str
) -> dict[str, float]:
    shares, lengths = by_day[f"{side}_periods"], herds["length"][herds["side"] == side]
    return {f"days_over_{n}%": (shares > n / 100).mean() for n in (10, 30, 50)} | {
        "mean_period": periods.mean(),
        "mean_length": lengths.mean(),
        "sd_length": lengths.std(),
        "max_length": lengths.max(),
    }


def _herders(by_day: pd.DataFrame, side: str) -> dict[str, float]:
    shares = by_day[f"{side}_herders"].dropna()
    wrong_days = by_day["kind"] == ("bad" if side == "buy" else "good")
    return (
        {"mean": shares.mean(), "sd": shares.std(), "max": shares.max()}
        | {f"days_over_{n}%": (shares > n / 100).mean() for n in (1, 5, 10)}
        | {"misdirected": by_day[f"{side}_herders"][wrong_days].mean()}
    )


def _trades(path: pd.DataFrame, in_herd: dict[str, pd.Series], kinds: np.ndarray) -> pd.DataFrame:
    rows = {
        f"{side}_{name}": (path["action"] == side).where(when).astype(float).groupby(kinds).mean()
        for side in SIDES
        for name, when in (("in_herd", in_herd[side]), ("overall", path["period"] > 0))
    }
    return pd.DataFrame(rows).reindex(["good", "bad"]).T


def _lsv(days: Days) -> np.ndarray:
    """|share of buys - p| less its mean for independent trades, by de Moivre's formula."""
    buys, trades = days.sums(days.actions > 0), days.sums(days.actions != 0)
    p, n = buys.sum() / max(trades.sum(), 1), np.where(trades > 0, trades, np.nan)
    above = np.floor(n * p) + 1
    return np.abs(buys / n - p) - 2 * above * (1 - p) * binom.pmf(above, n, p) / n
