"""The paper's descriptive Tables 1 to 5, which need no factor, and their test of independence."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import linalg, signal, stats

from multiherd._checks import number
from multiherd.io.tables.records import Reading
from multiherd.microstructure.inputs import LEAST_EPOCH
from multiherd.microstructure.limit_orders.choices import (
    Classes,
    menu_of,
    option_names,
    options_of,
    with_behind,
)
from multiherd.microstructure.limit_orders.orders import Orders, further_states, read_orders
from multiherd.microstructure.reports import draw_bars
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture, formatted, titled
from multiherd.results.text import records

# Pearson's test of independence, for outcomes that come in runs.


def independence(high: np.ndarray, outcomes: np.ndarray) -> tuple[float, float]:
    """Pearson's χ² for successive orders' outcomes in two groups, and its p-value.

    Runs in both the groups and the outcomes inflate χ². The p-value divides it by that design
    effect, matching two moments as Rao and Scott do, and allows for the effect's own error.
    """
    seen = outcomes[:, None] == np.unique(outcomes)
    if seen.shape[1] < 2 or high.all() or not high.any():
        return np.nan, np.nan
    counts = np.array([seen[~high].sum(axis=0), seen[high].sum(axis=0)])
    chi2 = stats.chi2_contingency(counts, correction=False).statistic
    effects, precision = _design_effects(high, seen[:, 1:])
    freedom = effects.sum() ** 2 / (effects**2).sum()
    return chi2, stats.f.sf(chi2 / effects.sum(), freedom, precision)


def _design_effects(high: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, float]:
    """How far runs inflate each of χ²'s components, and the degrees of freedom of that estimate.

    This is Bartlett's formula: the outcomes' autocovariances, weighted by the groups'.
    """
    count = high.size
    lags = min(count // 10, 3 * math.isqrt(count))
    products = signal.correlate(high - high.mean(), high - high.mean(), method="fft")
    weights = products[count - 1 - lags : count + lags] / products[count - 1]  # -lags to lags
    residuals = seen - seen.mean(axis=0)
    lagged = signal.oaconvolve(residuals, weights[:, None], "same", axes=0)
    # Centring biases the autocovariances downwards, which the smaller divisor corrects.
    long_run = residuals.T @ lagged / (count - (np.abs(weights).sum() - 1))
    effects = linalg.eigvalsh(long_run, residuals.T @ residuals / count).clip(1)
    return effects, count / max(weights @ weights - 1, 1e-6)


_RECENT = 50  # orders
_DAY = 86_400
_TEST = ["chi2", "p_value"]


@dataclass(frozen=True, eq=False, repr=False)
class Description(Result):
    """The order flow, by day, by kind of order and by the state of the market.

    Each state variable is split at its median. Volatility is the midquote's movement over the last
    50 orders, and volume their market orders. `chi2` is Pearson's, as in the paper. Its `p_value`
    allows for the dependence between successive orders.

    Attributes:
        flow: Table 2. Each kind's count, share, size, chance of execution and time to it.
        book: Table 3. The best quotes' sizes, and their distance from the midquote.
        execution: Table 4. The chance of execution when a variable is `low` and when `high`.
        choices: Table 5. The same for each kind's share of the orders.
        daily: Table 1. Over the days: the last market order's price, its return in percent, the
            market orders' value, and the numbers of orders.
    """

    title = "The order flow"

    flow: pd.DataFrame
    book: pd.DataFrame
    execution: pd.DataFrame
    choices: pd.DataFrame
    daily: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def findings(self) -> list[str]:
        """How many orders there are, and whether they are too few for Table 4."""
        found = [f"The tables describe {self.flow['orders'].sum():,} orders."]
        if self.execution.dropna(how="all").empty:
            found.append("There are too few orders to compare chances of execution.")
        return found

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The five tables, by name."""
        names = "daily", "flow", "book", "execution", "choices"
        return {name: getattr(self, name) for name in names}

    def _view(self) -> list[Block]:
        tables = {
            "Price and volume, by day (Table 1)": self.daily,
            "Order flow (Table 2)": self.flow,
            "The book (Table 3)": self.book,
            "Execution (Table 4)": self.execution.dropna(how="all"),
        }
        # With a row for each kind of order, Table 5 is narrow enough for a terminal.
        for variable, rows in self.choices.groupby("variable", sort=False):
            tables[f"Choices (Table 5), by {variable}"] = rows.droplevel(0).T
        shown = {title: formatted(table) for title, table in tables.items() if len(table)}
        return [*self.findings, *titled(shown)]

    def _values(self) -> dict[str, Any]:
        by_label = {name: self.tables[name].to_dict("index") for name in ("daily", "flow", "book")}
        return by_label | {"execution": records(self.execution), "choices": records(self.choices)}

    def _pictures(self) -> list[Picture]:
        flow = self.flow
        return [
            Picture(partial(draw_bars, flow["share"], "Share of the orders")),
            Picture(partial(draw_bars, flow["executed"], "Chance of execution", flow["std_error"])),
        ]


def describe(
    data: Orders,
    *,
    classes: Classes = "auto",
    tick: float | None = None,
    day_length: float | None = None,
    **reading: Unpack[Reading],
) -> Description:
    """Describe the order flow, and how it varies with the state of the market.

    Use it before `fit`, or on orders that have no factor.

    Args:
        data: A file, table or simulation that `read_orders` takes.
        classes: How orders are classed, as in `fit`. By "queue", orders behind their own quote are
            a fourth kind.
        tick: The price step. By default, the least between usual quotes.
        day_length: A day, in the units of `time`. By default dated orders go by the calendar, and
            others make one day.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_orders`.

    Returns:
        The five tables.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", Tables 1 to 5.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.limit_orders
        >>> executed = model.describe(model.simulate(seed=1)).flow["executed"]
        >>> executed[["buy market", "buy 1", "buy 2"]].round(1).tolist()  # by ticks from the ask
        [1.0, 0.7, 0.4]
    """
    orders = read_orders(data, **reading)
    menu = with_behind(menu_of(orders, classes, tick))
    names, is_market = option_names(menu), menu.depth == 0
    kinds = pd.Series(pd.Categorical.from_codes(options_of(orders, menu), names), name="kind")
    executed, states = orders["executed"].where(~is_market, 1), _states(orders, is_market)
    book = orders[["bid_size", "ask_size"]].assign(ticks_from_mid=states["spread"] / 2 / menu.tick)
    splits = {name: _is_high(values) for name, values in states.items() if values.nunique() > 1}
    return Description(
        flow=_flow(orders, kinds, executed),
        book=book.agg(["mean", "median", "std"]).T,
        execution=_execution(splits, kinds, executed),
        choices=_choices(splits, kinds),
        daily=_daily(orders, is_market, day_length),
    )


def _daily(orders: pd.DataFrame, is_market: np.ndarray, day_length: float | None) -> pd.DataFrame:
    if day_length is None:
        days = orders["time"] // _DAY if _is_dated(orders) else pd.Series(0, orders.index)
    else:
        days = orders["time"] // number("day_length", day_length, 0, 1e19, above=True)
    # A market order's own price may be a limit far beyond the quote that it met.
    traded = orders["ask"].where(orders["side"] == "buy", orders["bid"]).where(is_market)
    closes, markets = traded.groupby(days).last(), pd.Series(is_market).groupby(days)
    by_day = {
        "closing_price": closes,
        "return_percent": 100 * closes.dropna().pct_change(),
        "volume": (traded * orders.get("size", 1)).groupby(days).sum(),
        "orders": markets.size(),
        "limit_orders": markets.size() - markets.sum(),
        "market_orders": markets.sum(),
    }
    table = pd.DataFrame(by_day).agg(["mean", "std", "min", "max", "count"]).T
    return table.astype({"count": int}).rename(columns={"count": "days"})


def _flow(orders: pd.DataFrame, kinds: pd.Series, executed: pd.Series) -> pd.DataFrame:
    by_kind = executed.groupby(kinds, observed=False)
    flow = pd.DataFrame({"orders": by_kind.size(), "share": by_kind.size() / len(orders)})
    flow = flow.assign(executed=by_kind.mean(), std_error=by_kind.sem())
    if "size" in orders:
        flow["size"] = orders["size"].groupby(kinds, observed=False).mean()
    if "execution_time" in orders:
        waits = orders["execution_time"] - orders["time"]
        flow["wait"] = waits.groupby(kinds, observed=False).mean()
    return flow


def _execution(splits: dict[str, pd.Series], kinds: pd.Series, executed: pd.Series) -> pd.DataFrame:
    rows = {}
    for name, split in splits.items():
        its_kinds, its_outcomes = kinds.array[split.index], executed.to_numpy()[split.index]
        for kind in kinds.cat.categories[1:-1]:
            high, outcomes = split.to_numpy()[its_kinds == kind], its_outcomes[its_kinds == kind]
            shares = (pd.Series(outcomes[group]).mean() for group in (~high, high))
            rows[name, kind] = [*shares, *independence(high, outcomes)]
    return _table(rows, "kind", ["low", "high", *_TEST])


def _choices(splits: dict[str, pd.Series], kinds: pd.Series) -> pd.DataFrame:
    rows, names = {}, kinds.cat.categories
    for name, split in splits.items():
        high, options = split.to_numpy(), kinds.cat.codes.to_numpy()[split.index]
        test = independence(high, options)
        for level, group in ("low", ~high), ("high", high):
            shares = np.bincount(options[group], minlength=len(names)) / group.sum()
            rows[name, level] = [*shares, *test]
    return _table(rows, "level", [*names, *_TEST])


def _is_dated(orders: pd.DataFrame) -> bool:
    return orders["time"].min() > LEAST_EPOCH


def _is_high(values: pd.Series) -> pd.Series:
    """Whether each value is above the median. Missing values are left out."""
    values, median = values.dropna(), values.median()
    return values > median if values.max() > median else values >= values.max()


def _states(orders: pd.DataFrame, is_market: np.ndarray) -> pd.DataFrame:
    moves = ((orders["bid"] + orders["ask"]) / 2).diff().abs()
    states = {
        "time": orders["time"] % _DAY if _is_dated(orders) else orders["time"],
        "volatility": moves.rolling(_RECENT).sum().round(9),
        "volume": (orders.get("size", 1) * pd.Series(is_market)).shift().rolling(_RECENT).sum(),
        "spread": (orders["ask"] - orders["bid"]).round(9),
    }
    given = [
        name for name in ("size", "bid_size", "ask_size", *further_states(orders)) if name in orders
    ]
    return pd.DataFrame(states | dict(orders[given]))


def _table(
    rows: dict[tuple[str, str], list[float]], second: str, columns: list[str]
) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(list(rows), names=["variable", second])
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)
