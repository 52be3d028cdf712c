"""Two tests of herding in a stock's trades, and their verdict in words.

The shuffle test asks whether the order of a day's trades matters, and allows for uneven activity.
Without herding, a day's buys and sells come in no particular order. The shuffle exchanges whole
bursts of equal length, a burst being the trades between two no-trades. So it keeps each day's
counts, the timing of its activity, and the fills of an order together.

The second test asks whether a fitted model explains the autocorrelation of the trades' signs. The
model predicts each trade's sign from the day so far. If it is true, earlier signs cannot predict
its errors, so the errors' products with those signs sum to a martingale. This is a conditional
moment test. It ignores that the parameters were fitted, which makes it conservative.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import chdtrc

from multiherd._checks import whole_number
from multiherd._parallel import Advance, ignore_progress, in_threads, progress_bar
from multiherd._seeding import generator, resolve_seed
from multiherd.microstructure.inputs import check_size
from multiherd.microstructure.reports import draw_bars, facts_table
from multiherd.microstructure.sequential_trade.beliefs import daily_epsilons, paths_of
from multiherd.microstructure.sequential_trade.likelihood import Likelihood
from multiherd.microstructure.sequential_trade.parameters import NAMES, Parameters, as_parameters
from multiherd.microstructure.sequential_trade.preparation import Days, Decisions, days_of
from multiherd.microstructure.sequential_trade.search import Search
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture
from multiherd.results.style import BLUE, RED, legend

# Whether a fitted model explains the autocorrelation of the trades' signs.

_WINDOWS = 1, 4, 16, 64  # in trades. They reach into the day before, as a large order does.


def autocorrelation_test(days: Days, parameters: Parameters) -> float:
    """The p-value, which is small if the latest signs predict the model's errors."""
    traded = days.actions != 0
    signs = days.actions[traded].astype(float)
    expected = _expected_signs(days, parameters)[traded]
    total, now = np.append(0, signs.cumsum()), np.arange(signs.size)
    earlier = np.array([total[now] - total[np.maximum(now - window, 0)] for window in _WINDOWS])
    moments, covariance = earlier @ (signs - expected), earlier * (1 - expected**2) @ earlier.T
    return float(chdtrc(len(_WINDOWS), moments @ np.linalg.pinv(covariance) @ moments))


def _expected_signs(days: Days, parameters: Parameters) -> np.ndarray:
    """Each decision's mean sign, given the day so far and that it is a trade."""
    path, mu = paths_of(days, parameters)[0], parameters.mu
    epsilons = np.repeat(daily_epsilons(days, parameters), days.lengths)
    noise = epsilons * (1 - mu * (1 - path["none"]))
    buys, sells = (
        mu * (path["high"] * path[f"{side}_high"] + path["low"] * path[f"{side}_low"])
        for side in ("buy", "sell")
    )
    return ((buys - sells) / (buys + sells + noise)).to_numpy()


# What the tests of herding show, in words. No rejection is reported without its other causes.

LEVEL = 0.05
_OTHER_CAUSES = "Orders split over time, news in mid-day and trend following"


def verdict_of(p_value: float, caution: str) -> str:
    """The caution, or else what a rejection does not prove. An early release's fit has no test."""
    if caution or not p_value <= LEVEL:
        return caution
    return (
        f"The order of trades matters (p = {p_value:.3g}), which agrees with herding but does not "
        f"prove it. {_OTHER_CAUSES} also make it matter, and anonymous signs may not tell them "
        "from herding."
    )


# The shuffle test.

SHUFFLES = 999
_MOST_SHUFFLED = 100_000_000_000
_STREAM = 3  # after the fit's own
_AT_ONCE = 20
_PARTS = 12  # into which a day is cut, to measure how busy each usually is
_STRATUM_WIDTH = 0.2  # in ln(activity)
_LONG_LAG = 4  # a lag in trades that is longer than most split orders and shorter than a herd


@dataclass(frozen=True, repr=False, kw_only=True)
class HerdingTest(Result):
    """Whether the order of the trades is more like herding than chance would make it.

    Attributes:
        p_value: The share of the orderings, the real one included, that look as much like herding.
        shuffles: The number of shuffles. The least possible p-value is 1 / (shuffles + 1).
        movable: The share of the trades that a shuffle can move. If it is small, so is the power.
        split_orders: Whether runs of one side suggest that orders were split.
        seed: The seed that repeats the test.
        autocorrelation_p_value: Small if the fitted model does not explain the autocorrelation of
            the signs, as when orders are split over time.
        statistics: Each shuffle's log-likelihood under herding, less that of the real order.
    """

    title = "Does the order of the trades matter?"

    p_value: float
    shuffles: int
    movable: float
    split_orders: bool
    seed: int
    autocorrelation_p_value: float = np.nan
    statistics: np.ndarray | None = field(default=None, compare=False)

    @property
    def caution(self) -> str:
        """Why herding is not established, or nothing if no test speaks against it."""
        unexplained = self.autocorrelation_p_value <= LEVEL
        if self.p_value > LEVEL:
            reason = f"tau = infinity, where nobody herds, is not rejected (p = {self.p_value:.3g})"
            if self.movable < 0.25:
                reason += ", but few trades could be shuffled, and a shorter interval would help"
        elif self.split_orders or unexplained:
            reason = f"the order of trades matters (p = {self.p_value:.3g}), but split orders may "
            reason += "be the cause, as may news in mid-day or trend following"
            if unexplained:
                reason += ". The fitted model does not explain the signs' autocorrelation"
        else:
            return ""
        return f"Herding is not established: {reason}."

    @property
    def verdict(self) -> str:
        """The `caution`, or else what other than herding could have caused the rejection."""
        return verdict_of(self.p_value, self.caution)

    @property
    def findings(self) -> list[str]:
        """The `verdict`."""
        return [self.verdict]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`test`, whose one row holds the single numbers."""
        return {"test": pd.DataFrame([self._facts()])}

    def _facts(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "statistics"}

    def _view(self) -> list[Block]:
        return [facts_table(self._facts()), *self.findings]

    def _values(self) -> dict[str, Any]:
        return self._facts() | {"caution": self.caution, "verdict": self.verdict}

    def _pictures(self) -> list[Picture]:
        if self.statistics is None:  # an earlier release stored only the p-value
            return [
                Picture(partial(draw_bars, pd.Series({"Shuffle test": self.p_value}), "p-value"))
            ]
        return [Picture(partial(_draw_shuffles, self.statistics, self.p_value))]


def _draw_shuffles(statistics: np.ndarray, p_value: float, *, ax: Axes) -> None:
    ax.hist(statistics.round(6), 30, color=BLUE, alpha=0.6, label="Shuffled orders")
    ax.axvline(0, color=RED, label="Real order")
    ax.set(xlabel="Log-likelihood under herding, less the real order's", ylabel="Shuffles")
    ax.set_title(f"Does the order of the trades matter? p = {p_value:.3g}", loc="left")
    ax.margins(y=0.2)
    legend(ax, ncols=2, loc="upper left")


def herding_test(
    data: Decisions,
    *,
    shuffles: int = SHUFFLES,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> HerdingTest:
    """Test for herding by shuffling buys and sells within days, as `fit` does, but sooner.

    If nobody herds, the order of a day's trades does not matter. Each shuffle exchanges bursts of
    equal length, a burst being the trades between two no-trades. The statistic is the likelihood of
    a market with herding. A second test asks whether the model, fitted by one local search,
    explains the autocorrelation of the signs. Neither test is in the paper.

    Args:
        data: Prepared days, as a file or a DataFrame.
        shuffles: The number of shuffles, at least 19.
        seed: Without one, a seed is drawn and recorded.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.

    Returns:
        The p-value, and what may make it unreliable.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.sequential_trade
        >>> model.herding_test(model.simulate(seed=1), shuffles=99, seed=1).p_value
        0.01
    """
    days, seed = days_of(data), resolve_seed(seed)
    shuffles = checked_shuffles(shuffles, days)
    with progress_bar("Shuffling", shuffles, shown=progress) as advance:
        return shuffle_test(days, shuffles, seed, workers, advance)


def checked_shuffles(shuffles: int, days: Days) -> int:
    shuffles, remedy = whole_number("shuffles", shuffles, 19, 1_000_000), "Take fewer shuffles"
    check_size(days.actions.size * shuffles, _MOST_SHUFFLED, "decisions × shuffles", remedy)
    return shuffles


def shuffle_test(
    days: Days,
    shuffles: int,
    seed: int,
    workers: int | None,
    advance: Advance = ignore_progress,
    fitted: Parameters | None = None,
) -> HerdingTest:
    likelihood, bursts = Likelihood(days), Bursts(days)
    herders = _alternative(likelihood)
    observed = likelihood.by_day(*herders).sum()
    if fitted is None:
        peak = Search(likelihood).nelder_mead(np.array(herders))
        fitted = as_parameters(pd.Series(peak.values, NAMES))

    def shuffled(batch: range) -> list[float]:
        rng = generator(seed, _STREAM, batch.start)
        heights = [likelihood.reordered(bursts.shuffled(rng)).by_day(*herders).sum() for _ in batch]
        advance(len(batch))
        return heights

    batches = (range(shuffles)[k : k + _AT_ONCE] for k in range(0, shuffles, _AT_ONCE))
    heights = np.concatenate(list(in_threads(shuffled, batches, workers)))
    return HerdingTest(
        p_value=float(1 + np.sum(heights >= observed - 1e-8)) / (1 + shuffles),
        shuffles=shuffles,
        movable=bursts.movable,
        split_orders=_has_runs(days),
        seed=seed,
        autocorrelation_p_value=autocorrelation_test(days, fitted),
        statistics=heights - observed,
    )


def _alternative(likelihood: Likelihood) -> list[float]:
    """A market with herding, whose likelihood is the statistic.

    It follows from the fit with τ = ∞, which sees only the days' counts. So every shuffle would
    choose the same one, and the test is exact without refitting.
    """
    start = np.array([0.3, 0.5, 0.2, np.inf, np.clip(likelihood.trading_share, 0.01, 0.99)])
    alpha, delta, mu, _, epsilon = Search(likelihood, restricted=True).nelder_mead(start).values
    # At τ = 1/2 it takes about 2.5 times as many informed traders to make the same imbalance.
    values = [alpha, delta, 2.5 * mu, 0.5, epsilon]
    return np.clip(values, [0.05, 0.1, 0.02, 0, 0], [0.6, 0.9, 0.6, 1, 1]).tolist()


class Bursts:
    """The unbroken stretches of trades, stratified by day, length and usual activity."""

    def __init__(self, days: Days) -> None:
        self._actions, traded = days.actions, days.actions != 0
        begins = traded & ~np.roll(traded, 1)
        begins[days.starts[:-1]] = traded[days.starts[:-1]]
        first, lengths = np.flatnonzero(begins), np.bincount(begins.cumsum()[traded])[1:]
        keys = np.searchsorted(days.starts, first, "right") * (traded.size + 1) + lengths
        strata = _activity_strata(days)[first + lengths // 2]
        keys = keys * (strata.max(initial=0) + 1) + strata
        order = np.argsort(keys, kind="stable")
        _, self._groups, sizes = np.unique(keys[order], return_inverse=True, return_counts=True)
        self._first, self._lengths = first[order], lengths[order]
        before = np.repeat(self._lengths.cumsum() - self._lengths, self._lengths)
        self._within = np.arange(before.size) - before
        self._places = np.repeat(self._first, self._lengths) + self._within
        self.movable = float(self._lengths[sizes[self._groups] > 1].sum() / max(before.size, 1))

    def shuffled(self, rng: np.random.Generator) -> np.ndarray:
        """The actions, with each group's bursts in a random order."""
        order = np.argsort(self._groups + rng.random(self._groups.size) / 2, kind="stable")
        actions = self._actions.copy()
        sources = np.repeat(self._first[order], self._lengths) + self._within
        actions[self._places] = self._actions[sources]
        return actions


def _activity_strata(days: Days) -> np.ndarray:
    """Each decision's stratum, by how busy its part of the day usually is.

    Where noise traders are few, more of the trades are informed, so a quiet noon's bursts are
    more one-sided than a busy open's even without herding.
    """
    periods = np.arange(days.actions.size) - np.repeat(days.starts[:-1], days.lengths)
    parts = _PARTS * periods // np.repeat(days.lengths, days.lengths)
    trades, decisions = np.bincount(parts, days.actions != 0) + 1, np.bincount(parts) + 1
    activity = np.log(trades / decisions)[parts]
    by_chance = 4 / np.sqrt(trades.mean())
    return ((activity - activity.min()) / max(_STRATUM_WIDTH, by_chance)).astype(int)


def _has_runs(days: Days) -> bool:
    """Whether a trade's side agrees clearly more with the next trade's than with a later one's.

    News and herds move the chance of a buy slowly, and so raise both alike.
    """
    traded = days.actions != 0
    signs, day = days.actions[traded], np.repeat(np.arange(days.lengths.size), days.lengths)[traded]
    now = np.flatnonzero(day[_LONG_LAG:] == day[:-_LONG_LAG])
    excess = signs[now] * (signs[now + 1] - signs[now + _LONG_LAG])
    return bool(now.size and excess.mean() > max(0.05, 4 * excess.std() / np.sqrt(now.size)))
