"""A portfolio's outcomes, its risk, and how that divides among levels, sectors and stocks."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc

from multiherd._checks import number, whole_number
from multiherd._jit import kernel
from multiherd.errors import InputError, counted
from multiherd.forecasting.filter import LEVELS
from multiherd.forecasting.jumps import Jumps
from multiherd.forecasting.portfolios import Portfolios, corrections
from multiherd.forecasting.scenarios import Paths, add_common_moves, chained_sum
from multiherd.forecasting.state import State
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture, formatted
from multiherd.simulation.exp import exp

PATHS = 10_000
_SEED = 0  # fixed, so that one forecast always gives the same risk


class Futures(NamedTuple):
    """Each series' total move over some days, in each of many outcomes."""

    values: np.ndarray  # (outcome, series); the usual moves are (values - centres) * units
    centres: np.ndarray
    units: np.ndarray
    jumps: Jumps  # by outcome, in the place of days
    mean_jumps: np.ndarray  # which are taken off, so that there is no drift

    def chosen(self, outcomes: np.ndarray) -> np.ndarray:
        """(2, outcome, series): the usual moves and the jumps of these outcomes."""
        usual = (self.values[outcomes] - self.centres) * self.units
        jumps = self.jumps.matrix(self.values.shape)[outcomes].toarray()
        return np.array([usual, jumps - self.mean_jumps])


class Outcomes(NamedTuple):
    futures: Futures
    scales: np.ndarray  # (2, portfolio), by which the usual moves and the jumps are multiplied
    corrections: np.ndarray  # (2, portfolio), the part of the scales that its own history gave
    profits: np.ndarray  # (portfolio, outcome), in the units of the weights
    volatility: np.ndarray  # (portfolio,)


def outcomes(state: State, weights: np.ndarray, days: int) -> Outcomes:
    """Of (portfolio, stock) weights that are bought and held. One day replays each past day."""
    portfolios, futures = Portfolios(state, weights), _futures(state, days)
    scales, factors, volatility = _scales(portfolios, days)
    every = np.arange(len(futures.values))
    profits = [_valuer(state, futures, *one)(every) for one in zip(weights, scales.T, strict=True)]
    return Outcomes(futures, scales, factors, np.array(profits), volatility)


def loss_and_volatility(portfolio: Portfolios, days: int, level: float) -> tuple[float, float]:
    """One portfolio's value at risk and volatility, as `outcomes` gives them, but sooner.

    Only the worst outcomes count in the value at risk. A long position makes at least its log
    return, so without short ones most outcomes can be ruled out before they are valued.
    """
    state, (weights,) = portfolio.state, portfolio.weights
    futures, (scales, _, volatility) = _futures(state, days), _scales(portfolio, days)
    profits_in = _valuer(state, futures, weights, scales[:, 0])
    by_rank = _weights_of_worst(len(futures.values), level)
    count = len(by_rank)
    if days == 1 and (weights >= 0).all():
        jumps = portfolio.jumps[0] - portfolio.exposures[0] @ futures.mean_jumps
        least = scales[0, 0] * portfolio.replayed[0] + scales[1, 0] * jumps
        # Value the likely worst, then any others whose least profit is below the best of those.
        likely = np.argpartition(least, count - 1)[:count]
        profits = profits_in(likely)
        may_be_worse = least < profits.max()
        may_be_worse[likely] = False
        profits = np.concatenate([profits, profits_in(may_be_worse.nonzero()[0])])
    else:
        profits = profits_in(np.arange(len(futures.values)))
    return float(-np.sort(profits)[:count] @ by_rank), float(volatility[0])


def _futures(state: State, days: int) -> Futures:
    if days == 1:
        usual = state.pool.shocks, state.baseline.means, state.sds
        return Futures(*usual, state.jump_list, state.mean_jumps)
    totals, matrix = Paths(state, state.shocks, _SEED).totals(PATHS, days)
    paths = np.repeat(np.arange(PATHS), np.diff(matrix.indptr))
    jumps = Jumps(paths, matrix.indices.astype(int), matrix.data, np.zeros(len(paths), bool))
    zeros = np.zeros(len(state.sds))
    return Futures(totals, zeros, zeros + 1, jumps, days * state.mean_jumps)


def _scales(portfolios: Portfolios, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `scales`, `corrections` and `volatility` of their `Outcomes`."""
    state, factors = portfolios.state, corrections(portfolios, days)
    scales = np.array([factors[0] * to_todays_variance(portfolios, days), factors[1]])
    usual = portfolios.variances if days == 1 else state.variances(portfolios.weights, days)
    of_jumps = np.vecdot(portfolios.jumps, portfolios.jumps) * days / state.n_days
    return scales, factors, np.sqrt(factors[0] ** 2 * usual + factors[1] ** 2 * of_jumps)


def _valuer(
    state: State, futures: Futures, weights: np.ndarray, scales: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """A function that gives one portfolio's profit in each of some chosen outcomes."""
    of_usual, of_jumps = scales.tolist()
    slopes = of_usual * futures.units
    offsets = -slopes * futures.centres - of_jumps * futures.mean_jumps
    outcomes, series, sizes, _ = futures.jumps
    of_series = [values.astype(np.float32) for values in (slopes, offsets, offsets)]
    of_stocks = [values.astype(np.float32) for values in (state.betas, state.gammas, weights)]
    terms = *of_series, series, of_jumps * sizes, *of_stocks, state.bounds

    def profits_in(chosen: np.ndarray) -> np.ndarray:
        profits = np.empty(len(chosen))
        _fill_profits(
            futures.values, chosen, outcomes.searchsorted(chosen), outcomes, *terms, profits
        )
        return profits

    return profits_in


@kernel
def _fill_profits(
    values: np.ndarray,
    chosen: np.ndarray,
    first_jumps: np.ndarray,
    jump_outcomes: np.ndarray,
    slopes: np.ndarray,
    offsets: np.ndarray,
    moves: np.ndarray,
    jump_series: np.ndarray,
    jump_sizes: np.ndarray,
    betas: np.ndarray,
    gammas: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    profits: np.ndarray,
) -> None:
    """Fill one portfolio's profit in each chosen outcome. `moves` is scratch."""
    own = moves[len(moves) - len(betas) :]
    for place, outcome in enumerate(chosen):
        row = values[outcome]
        for i in range(len(moves)):
            moves[i] = slopes[i] * row[i] + offsets[i]
        jump = first_jumps[place]
        while jump < len(jump_outcomes) and jump_outcomes[jump] == outcome:
            moves[jump_series[jump]] += jump_sizes[jump]
            jump += 1
        add_common_moves(moves, betas, gammas, bounds)
        for i in range(len(own)):
            own[i] = weights[i] * (exp(own[i]) - np.float32(1))
        profits[place] = chained_sum(own)


def to_todays_variance(portfolios: Portfolios, days: int) -> np.ndarray:
    """Each portfolio's factor from independent past days to today's correlations and lags."""
    replayed = portfolios.replayed.astype(float)
    past = np.vecdot(replayed, replayed) / replayed.shape[1]
    today = portfolios.variances * portfolios.variance_ratios(days)
    return np.sqrt(today / np.where(past > 0, past, np.inf))


def value_at_risk(profits: np.ndarray, level: float) -> np.ndarray:
    """Harrell and Davis's quantile of the losses, which averages the outcomes around it."""
    by_rank = _weights_of_worst(profits.shape[-1], level)
    return -np.sort(profits)[..., : len(by_rank)] @ by_rank


def quantile_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the value at risk, from the worst to the best."""
    by_rank = _weights_of_worst(count, level)
    return np.pad(by_rank, (0, count - len(by_rank)))


@functools.lru_cache(maxsize=256)
def _weights_of_worst(count: int, level: float) -> np.ndarray:
    """The same, without the outcomes that lie so far from the quantile that they have no weight."""
    rank = (count + 1) * (1 - level)
    last = min(int(rank + 8 * np.sqrt(rank)) + 30, count)
    edges = np.ones(last + 1)
    edges[:last] = betainc(rank, (count + 1) * level, np.arange(last) / count)
    return edges[1:] - edges[:-1]


def shortfall_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the expected shortfall, from the worst to the best."""
    tail = (1 - level) * count
    return np.clip(tail - np.arange(count), 0, 1) / tail


# The three figures, and their parts.

MOST_DAYS = 2520
_STEP, _MOST_CHANGED = 1e-5, 250


def check_horizon(days: int, level: float = 0.99) -> tuple[int, float]:
    days, level = whole_number("days", days, 1, MOST_DAYS), number("level", level, 0, 100)
    if not 0.5 < level <= 0.9999:
        raise InputError(
            f"level is the chance that the loss stays within the value at risk, such as 0.99, and "
            f"lies above 0.5 and at most at 0.9999. It cannot be {level:g}."
        )
    return days, level


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """The risk of a portfolio that is bought and held. `Forecast.risk` gives it.

    Every figure is in the units of the weights: a share of the capital, or money. A loss is
    positive. Each table has the three figures as its columns, and each column adds up to its
    figure. A holding's part says what changing it does: with 1% more of it, the figure grows by 1%
    of that part. A holding that hedges the rest has a negative part.

    Attributes:
        volatility: The SD of the profit, measured in log returns.
        value_at_risk: The loss that is passed with a chance of 1 - `level`.
        expected_shortfall: The mean loss when that happens.
        days: The days, or other units, for which the portfolio is held.
        level: The confidence level.
        by_level: The parts that come from the market's moves, the sectors' and the stocks' own.
        by_sector: The parts of the holdings in each sector, with their `weight`.
        by_stock: The part of each holding, with its `weight`.
        unit: What a row of the returns spans, such as "day" or "week".
    """

    title = "A portfolio's risk"

    volatility: float
    value_at_risk: float
    expected_shortfall: float
    days: int
    level: float
    by_level: pd.DataFrame
    by_sector: pd.DataFrame
    by_stock: pd.DataFrame
    unit: str = "day"

    @property
    def horizon(self) -> str:
        """Such as "the next 10 days"."""
        return f"the next {self.unit if self.days == 1 else counted(self.days, self.unit)}"

    @property
    def _form(self) -> str:
        return ",.0f" if self.volatility >= 100 else ".4g"

    def summary(self) -> str:
        """The three figures in a sentence."""
        form = self._form
        return (
            f"Over {self.horizon} the portfolio's volatility is {self.volatility:{form}}. With a "
            f"chance of {100 * (1 - self.level):.3g}% it loses more than "
            f"{self.value_at_risk:{form}} (its value at risk), and then "
            f"{self.expected_shortfall:{form}} on average (its expected shortfall)."
        )

    @property
    def findings(self) -> list[str]:
        """The `summary`."""
        return [self.summary()]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The three tables by their names, as `io.write_tables` takes them."""
        return {"by_level": self.by_level, "by_sector": self.by_sector, "by_stock": self.by_stock}

    def _view(self) -> list[Block]:
        tables = [formatted(table, self._form) for table in (self.by_level, self.by_sector)]
        return [*self.findings, *tables]

    def _values(self) -> dict[str, Any]:
        figures = "days", "level", "volatility", "value_at_risk", "expected_shortfall"
        tables = {name: table.to_dict("index") for name, table in self.tables.items()}
        return {name: getattr(self, name) for name in figures} | tables

    def _pictures(self) -> list[Picture]:
        def draw(ax: Any) -> None:
            ax.bar(self.by_level.index, self.by_level["value_at_risk"])
            ax.set_ylabel("Part of the value at risk")

        return [Picture(draw, caption="Where the value at risk comes from.")]

    def _sections(self) -> dict[str, list[Block]]:
        return {"By stock": [self.by_stock]}


def risk_of(
    state: State, weights: pd.Series, sectors: pd.Series, days: int, level: float, unit: str
) -> Risk:
    """`weights` has the state's stocks, in its order."""
    held = weights.to_numpy()
    found = outcomes(state, held[None], days)
    # How a holding changes the factors on the whole portfolio is a part of its contribution.
    of_correction = np.zeros((2, len(held)))
    if (found.corrections != 1).any():
        of_correction = _elasticities(lambda w: corrections(Portfolios(state, w), days), held)
    of_scale = of_correction.copy()
    of_scale[0] += _elasticities(lambda w: to_todays_variance(Portfolios(state, w), days), held)

    count = found.profits.shape[1]
    parts = {
        "volatility": _volatility_parts(state, held, days, found, of_correction),
        "value_at_risk": _loss_parts(state, held, found, quantile_weights(count, level), of_scale),
        "expected_shortfall": _loss_parts(
            state, held, found, shortfall_weights(count, level), of_scale
        ),
    }
    by_level = pd.DataFrame({k: v[0] for k, v in parts.items()}, pd.Index(LEVELS, name="level"))
    by_stock = pd.DataFrame({"weight": held} | {k: v[1] for k, v in parts.items()}, weights.index)
    by_stock = by_stock[held != 0].sort_values("volatility", ascending=False)
    by_sector = by_stock.groupby(sectors.rename("sector")).sum()
    by_sector = by_sector.sort_values("volatility", ascending=False)
    volatility, loss, shortfall = by_level.sum().tolist()
    return Risk(volatility, loss, shortfall, days, level, by_level, by_sector, by_stock, unit)


def _volatility_parts(
    state: State, held: np.ndarray, days: int, found: Outcomes, of_correction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By level, and by stock."""
    squares, volatility = np.square(found.corrections), found.volatility[0] or np.inf
    variances = squares * np.vstack(
        [f(held[None], days) for f in (state.variances_by_series, state.jump_variances_by_series)]
    )
    by_level = np.array([variances[:, part].sum() for part in state.parts.values()])
    covariances = [f(days) @ held for f in (state.usual_covariance, state.jump_covariance)]
    by_stock = held * (squares * covariances).sum(axis=0) + variances.sum(axis=1) @ of_correction
    return by_level / volatility, by_stock / volatility


def _loss_parts(
    state: State, held: np.ndarray, found: Outcomes, by_rank: np.ndarray, of_scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A mean of the losses, with these weights from the worst outcome on, by level and by stock."""
    matters = by_rank > 1e-12
    chosen, chances = np.argsort(found.profits[0])[matters], by_rank[matters]
    both = found.scales[..., None] * found.futures.chosen(chosen)
    parts = np.array(state.parts_of(both.sum(axis=0)))  # (level, outcome, stock)
    logs = parts.sum(axis=0)
    growth = np.divide(np.expm1(logs), logs, out=np.ones_like(logs), where=logs != 0)
    losses = -held * (chances @ (parts * growth))
    # The loss's slopes in the logs of the two scales
    slopes = [-chances @ (np.exp(logs) * state.returns_of(moves)) @ held for moves in both]
    return losses.sum(axis=1), losses.sum(axis=0) + slopes @ of_scale


def _elasticities(factor: Callable[[np.ndarray], np.ndarray], held: np.ndarray) -> np.ndarray:
    """d ln factor / d ln weight of each holding, by central differences.

    Beyond the largest holdings, the rest are changed together, and share the effect by their size.
    """
    largest = np.argsort(-np.abs(held))[: np.count_nonzero(held)]
    groups = np.zeros((min(len(largest), _MOST_CHANGED), len(held)))
    groups[np.arange(len(largest)).clip(max=_MOST_CHANGED - 1), largest] = 1
    up, down = (factor(held * (1 + step * groups)) for step in (_STEP, -_STEP))
    effects = np.log(np.maximum(up, 1e-300) / np.maximum(down, 1e-300)) / (2 * _STEP)
    shares = groups * np.abs(held)
    elasticities = effects @ (shares / shares.sum(axis=1, keepdims=True))
    # Scaling the whole portfolio changes no factor, so they add up to 0 but for rounding.
    return (
        elasticities - elasticities.sum(axis=-1, keepdims=True) * np.abs(held) / np.abs(held).sum()
    )
