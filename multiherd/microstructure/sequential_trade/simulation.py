"""Simulated days, how far herding takes their price from an efficient one, and their reports."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiherd._checks import whole_number
from multiherd._jit import inline_kernel, kernel
from multiherd._parallel import in_threads, progress_bar
from multiherd._seeding import generator, resolve_seed
from multiherd.errors import counted
from multiherd.io.objects import restored
from multiherd.microstructure.inputs import check_size
from multiherd.microstructure.reports import ModelResult, draw_bars
from multiherd.microstructure.sequential_trade.likelihood import (
    beliefs,
    buying,
    in_range,
    likelihood_ratio,
)
from multiherd.microstructure.sequential_trade.parameters import (
    TABLE_1,
    Given,
    Parameters,
    as_parameters,
    shifted,
)
from multiherd.microstructure.sequential_trade.plots import draw_by_day
from multiherd.microstructure.sequential_trade.preparation import (
    BUY,
    MAX_DECISIONS,
    NONE,
    SELL,
    Decisions,
    days_of,
    decisions,
)
from multiherd.results.base import Content, Result
from multiherd.results.blocks import Block, Picture, formatted, listed_values, titled

_EQUILIBRIUM, _NO_HERDING, _KNOWN_EVENT = range(3)
_CERTAIN_EVENT = -1000.0  # ln a at the open
_DECISIONS_AT_ONCE = 500_000
_MAX_PERIODS = _MAX_DAYS = 10_000_000
_MOST_COMPARED = 2_000_000_000  # decisions, which `inefficiency` does not keep


class _Traders(NamedTuple):
    """The random draws behind the traders of some days."""

    news: np.ndarray
    epsilons: np.ndarray
    draws: np.ndarray  # for each period, the uniform draws of a trader's type and signal


def simulate(
    parameters: Given = TABLE_1,
    *,
    days: int = 252,
    periods: int = 149,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate days of buys, sells and no-trades.

    Each day draws its news. Traders then arrive one at a time, and a market maker who learns from
    their actions quotes to each.

    Args:
        parameters: `Parameters`, `UnevenParameters`, a fit, or some of the values by name. The rest
            are the paper's.
        days: The number of days.
        periods: The decisions in a day.
        seed: Without one, a seed is drawn. It is recorded in `attrs["seed"]`.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.

    Returns:
        Prepared days, with a row for each decision. The columns are `day` (from 1), `action`, and
        the day's true `news`, which is 1 if good, -1 if bad and otherwise 0.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section I.

    Example:
        >>> import multiherd as mh
        >>> days = mh.microstructure.sequential_trade.simulate(seed=1)
        >>> buys = (days["action"] == "buy").groupby(days["news"]).mean()
        >>> round(float(buys[1]), 2), round(float(buys[-1]), 2)  # on good and on bad days
        (0.39, 0.26)
    """
    parameters = as_parameters(parameters)
    seed, periods = resolve_seed(seed), whole_number("periods", periods, 1, _MAX_PERIODS)
    days = whole_number("days", days, 1, MAX_DECISIONS // periods)
    with progress_bar("Simulating", days, shown=progress) as advance:

        def trade(traders: _Traders) -> tuple[np.ndarray, np.ndarray]:
            actions = _market(parameters, traders, _EQUILIBRIUM)[0]
            advance(len(actions))
            return traders.news, actions

        pieces = list(in_threads(trade, _traders(parameters, days, periods, seed), workers))
    news, actions = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    table = decisions(np.repeat(np.arange(1, days + 1), periods), actions.ravel())
    table["news"] = np.repeat(news, periods)
    table.attrs |= {"parameters": asdict(parameters), "seed": seed}
    return table


def inefficiency(
    parameters: Given = TABLE_1,
    *,
    days: int = 50_000,
    periods: int = 149,
    seed: int | None = None,
) -> pd.DataFrame:
    """Measure by simulation how far herding takes the price from two benchmarks.

    In one, informed traders always follow their signals. In the other, the market maker knows that
    there is an event. All three markets meet the same traders with the same signals. The distance
    is the mean of `|price - benchmark| / δ`, δ being the asset's expected value.

    Args:
        parameters: As in `simulate`.
        days: The number of days to simulate.
        periods: The decisions in a day.
        seed: Without one, a seed is drawn. It is recorded in `attrs["seed"]`.

    Returns:
        The `distance` and its `std_error`. The row `no_herding` is over all days, and
        `no_herding_event_days` and `known_event` are over the days with news.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", Table 7.

    Example:
        >>> import multiherd as mh
        >>> table = mh.microstructure.sequential_trade.inefficiency(days=5000, seed=1)
        >>> f"{table['distance']['no_herding']:.0%}"
        '4%'
    """
    parameters = as_parameters(parameters)
    seed, periods = resolve_seed(seed), whole_number("periods", periods, 1, _MAX_PERIODS)
    days, pieces = whole_number("days", days, 1, _MAX_DAYS), []
    check_size(days * periods, _MOST_COMPARED, "decisions", "Take fewer days or periods")
    for traders in _traders(parameters, days, periods, seed):
        model, *others = (_market(parameters, traders, rule)[1] for rule in range(3))
        no_herding, known = (np.abs(model - p).mean(axis=1) / parameters.delta for p in others)
        on_events = np.where(traders.news != 0, [no_herding, known], np.nan)
        pieces.append(np.vstack([no_herding, on_events]).T)
    names = ["no_herding", "no_herding_event_days", "known_event"]
    by_day = pd.DataFrame(np.concatenate(pieces), columns=names)
    table = pd.DataFrame({"distance": by_day.mean(), "std_error": by_day.sem()})
    table.attrs |= {"parameters": asdict(parameters), "seed": seed}
    return table


def _traders(parameters: Parameters, days: int, periods: int, seed: int) -> Iterator[_Traders]:
    rng, at_once = generator(seed), max(1, _DECISIONS_AT_ONCE // periods)
    activity, spread = generator(seed, 1), vars(parameters).get("spread", 0)
    for first in range(0, days, at_once):
        draws = rng.random((min(at_once, days - first), periods + 1, 2))
        event, good = draws[:, 0].T
        news = (event < parameters.alpha) * np.where(good < parameters.delta, 1, -1)
        epsilons = np.full(news.size, parameters.epsilon)
        if spread:
            epsilons = shifted(parameters.epsilon, spread * activity.standard_normal(news.size))
        yield _Traders(news, epsilons, np.ascontiguousarray(draws[:, 1:]))


def _market(parameters: Parameters, traders: _Traders, rule: int) -> tuple[np.ndarray, np.ndarray]:
    shape, p = traders.draws.shape[:2], parameters
    actions, prices = np.empty(shape, np.int8), np.empty(shape)
    _trade(*traders, rule, (p.alpha, p.delta, p.mu, p.tau, p.correct_signal), actions, prices)
    return actions, prices


@kernel
def _trade(
    news: np.ndarray,
    epsilons: np.ndarray,
    draws: np.ndarray,
    rule: int,
    values: tuple[float, ...],
    actions: np.ndarray,
    prices: np.ndarray,
) -> None:
    alpha, delta, mu, tau, right = values
    for day, epsilon in enumerate(epsilons):
        log_a = log_b = _CERTAIN_EVENT if rule == _KNOWN_EVENT else math.log((1 - alpha) / alpha)
        for t in range(actions.shape[1]):
            high, _, none = beliefs(log_a, log_b, delta)
            prices[day, t] = high + delta * none
            if rule == _NO_HERDING:
                buy_high, buy_low, sell_high, sell_low = right, 1 - right, 1 - right, right
            else:
                a, b = in_range(log_a, log_b)
                _, buy_high, buy_low = buying(a, b, mu, tau, epsilon)
                _, sell_low, sell_high = buying(b, a, mu, tau, epsilon)
            if news[day] == 0 or draws[day, t, 0] >= mu:
                action = _choice(draws[day, t, 1], epsilon / 2, epsilon / 2)
            elif news[day] > 0:
                action = _choice(draws[day, t, 1], buy_high, sell_high)
            else:
                action = _choice(draws[day, t, 1], buy_low, sell_low)
            actions[day, t] = action
            log_a -= math.log(likelihood_ratio(action, buy_low, sell_low, mu, epsilon))
            log_b -= math.log(likelihood_ratio(action, buy_high, sell_high, mu, epsilon))


@inline_kernel
def _choice(quantile: float, buys: float, sells: float) -> int:
    """The action of a trader whose signal lies at this quantile."""
    return BUY if quantile >= 1 - buys else SELL if quantile < sells else NONE


# The tables of `simulate`, `prepare` and `inefficiency`, as results.


@dataclass(frozen=True, eq=False, repr=False)
class DaysReport(ModelResult):
    """Prepared or simulated days, counted. `save` writes `days.csv`."""

    title = "Days of decisions"

    days: pd.DataFrame

    @property
    def findings(self) -> list[str]:
        """How many days and decisions there are."""
        return [f"{len(self.days):,} decisions in {counted(self.days['day'].nunique(), 'day')}."]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`days`, with the `day` and `action` of each decision."""
        return {"days": self.days[["day", "action"]]}

    def _view(self) -> list[Block]:
        return [listed_values({k: v for k, v in self._values().items() if k != "parameters"})]

    def _values(self) -> dict[str, Any]:
        counts, attrs = self.days["action"].value_counts(), self.days.attrs
        origin = ("parameters", "seed") if "parameters" in attrs else ("interval",)
        return {
            "n_days": self.days["day"].nunique(),
            "buys": counts["buy"],
            "sells": counts["sell"],
            "no_trades": counts["none"],
        } | {name: attrs[name] for name in origin}

    def _pictures(self) -> list[Picture]:
        counts = pd.get_dummies(self.days["action"]).groupby(self.days["day"], sort=False).sum()
        return [Picture(partial(draw_by_day, counts["buy"], counts["sell"], "Trades"))]

    def _files(self) -> dict[str, Content]:
        return {"days.csv": self.tables["days"]}


@dataclass(frozen=True, eq=False, repr=False)
class Inefficiency(Result):
    """The paper's Table 7, as `inefficiency` gives it."""

    title = "How far does herding take the price?"

    distances: pd.DataFrame

    @property
    def findings(self) -> list[str]:
        """The distance from the price of a market without herding."""
        distance = self.distances["distance"]["no_herding"]
        return [f"On average, herding moves the price by {distance:.1%} of the expected value."]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`inefficiency`, the distances with their errors."""
        return {"inefficiency": self.distances}

    def _view(self) -> list[Block]:
        return titled({"As a share of the expected value": formatted(self.distances, 4)})

    def _values(self) -> dict[str, Any]:
        return {"inefficiency": self.distances.to_dict("index"), **self.distances.attrs}

    def _pictures(self) -> list[Picture]:
        table, label = self.distances, "Distance, as a share of the expected value"
        return [Picture(partial(draw_bars, table["distance"], label, table["std_error"]))]


def report(table: Decisions) -> DaysReport | Inefficiency:
    """Sum up a table, as the command that makes it does.

    Args:
        table: What `simulate`, `prepare` or `inefficiency` gave.

    Returns:
        A result to print, which has `findings`, `tables`, `to_dict()`, `plot()` and `save(folder)`.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.sequential_trade
        >>> model.report(model.simulate(days=20, seed=1)).to_dict()["n_days"]
        20
    """
    table = restored(table)
    if isinstance(table, pd.DataFrame) and "distance" in table and "no_herding" in table.index:
        return Inefficiency(table)
    return DaysReport(days_of(table).table)
