"""The search for the paper's model: stochastic approximation, steered by rough formulas.

The formulas say what the model does, and so tell the fit how far to move each parameter. They were
read off simulations of the model, not off any market's data. The fit measures their error at every
step and corrects for it, so they affect its speed far more than its answer.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import least_squares
from scipy.special import expit, logit

from multiherd._paper import AGENTS_PER_STOCK
from multiherd._parallel import Advance, in_threads
from multiherd.analysis.sample import Sample
from multiherd.analysis.volatility import mean_over_stocks, time_correlations
from multiherd.market import Market
from multiherd.market.paper import LEAST_HERD, MAX_HERD
from multiherd.simulation import horizon_weights
from multiherd.simulation.run import simulate_run

# The moments that the fit matches, and the values that it can reach.

MAX_LAG = 100
CORRELATION_RANGE = (0.002, 0.97)
_EIGENVALUE_SCALE = 0.04  # this relative error in λ0 counts as much as ...
_LARGEST_LIFT = 0.015  # ... this error in every correlation
_WITHIN_FLOOR = 0.85  # about the least that a sector's correlation can be, over that across sectors


class Moments(NamedTuple):
    across: float  # with only one sector, the mean correlation of all pairs
    within: np.ndarray  # NaN for a sector of one stock
    memory: np.ndarray  # A(1) onwards
    eigenvalue: float  # λ0

    @property
    def correlations(self) -> np.ndarray:
        """That across sectors and then each sector's own, or a lone sector's just once."""
        return np.append(self.across, self.within if self.within.size > 1 else [])


def moments_of(returns: np.ndarray, codes: np.ndarray) -> Moments:
    sample, max_lag = Sample(returns, codes), min(MAX_LAG, len(returns) // 2)
    within, across = sample.sector_correlations
    clustering = time_correlations(sample.normalized, max_lag, only_clustering=True).clustering
    memory = np.nan_to_num(mean_over_stocks(clustering)[1:])
    largest = float(sample.leading_eigenvalues[0])
    return Moments(within[0] if np.isnan(across) else across, within, memory, largest)


def sector_sizes(market: Market) -> np.ndarray:
    return np.array([sector.stocks for sector in market.sectors])


def mean_of(samples: list[Moments]) -> Moments:
    return Moments(*(np.mean(values, axis=0) for values in zip(*samples, strict=True)))


def sd_of(samples: list[Moments]) -> Moments:
    return Moments(*(np.std(values, axis=0, ddof=1) for values in zip(*samples, strict=True)))


def aim_for(target: Moments, sizes: np.ndarray) -> Moments:
    """The correlations to aim at: the data's, lifted a little for λ0.

    Real stocks differ in how closely they follow the market, and the model's do not, so the same
    mean correlations give the model a smaller λ0. A common lift shares that error between λ0
    and the correlations, by least squares.
    """

    def lifted(lift: float) -> Moments:
        across = float(np.clip(target.across + lift, *CORRELATION_RANGE))
        within = np.clip(np.nan_to_num(target.within + lift, nan=across), *CORRELATION_RANGE)
        blocks = across * np.sqrt(np.outer(sizes, sizes))
        np.fill_diagonal(blocks, 1 + (sizes - 1) * np.maximum(within, _WITHIN_FLOOR * across))
        return Moments(across, within, target.memory, float(np.linalg.eigvalsh(blocks)[-1]))

    gap = 1 - lifted(0).eigenvalue / target.eigenvalue
    slope = (sizes.sum() - 1) / target.eigenvalue
    best = gap * slope / (slope**2 + (_EIGENVALUE_SCALE / _LARGEST_LIFT) ** 2)
    return lifted(float(np.clip(best, -_LARGEST_LIFT, _LARGEST_LIFT)))


# Simulating a trial market for the fit, as long as its noise demands and no longer.

_FIRST_RUN = 2**40  # far from the runs that `simulate` gives for the same seed
_RUN_PRECISION = 0.03  # the relative error in λ0 that is enough from one run
_RUN_BUDGET = 38_000 * 150  # the most work in one run, in units of about a stock-day
_BUDGETED_STOCKS = (40, 150)  # a market outside this range is allowed the days of the nearer end
_SIMULATING = 0.68  # the work of simulating a stock-day, apart from its memory
_REMEMBERING = 0.04  # the further work for each 1,000 days of horizon
_MEASURING = 0.7  # the work of measuring a stock-day
_MOST_SAMPLES = 40  # from one run
_ROUGH_DAYS = 2000  # a rough run has as many samples as fit in these days, and at least one
# Runs show no trace of their start after about one horizon, so a short burn-in serves trials.
_BURN_IN_HORIZONS, _LEAST_BURN_IN = 2, 2000
_RECENT_CALLS = 8  # those from which the noise of a sample is judged


class Trials:
    """Gives the moments of fresh runs.

    The burn-in is much of a run's cost, so a run yields several samples of the panel's length.
    """

    def __init__(self, codes: np.ndarray, seed: int, workers: int, advance: Advance) -> None:
        self._codes, self._seed, self.workers, self._advance = codes, seed, workers, advance
        self._run_numbers = itertools.count(_FIRST_RUN)
        self._variances: list[float] = []  # of λ0, relative, at each call

    def __call__(
        self, market: Market, runs: int, precise: bool, *, whole_burn_in: bool = False
    ) -> list[Moments]:
        pieces = self._samples_a_run(market) if precise else max(1, _ROUGH_DAYS // market.days)
        enough = max(_BURN_IN_HORIZONS * market.horizon, _LEAST_BURN_IN)
        burn_in = market.burn_in if whole_burn_in else enough
        longer = market.replace(days=pieces * market.days, burn_in=burn_in)

        def one(run: int) -> list[Moments]:
            returns = simulate_run(longer, self._seed, run)
            self._advance(1)
            return [moments_of(piece, self._codes) for piece in np.split(returns, pieces)]

        finished = in_threads(one, itertools.islice(self._run_numbers, runs), self.workers)
        samples = [sample for run in finished for sample in run]
        self._variances.append(float(np.log([s.eigenvalue for s in samples]).var(ddof=1)))
        return samples

    def _samples_a_run(self, market: Market) -> int:
        wanted = 1 + np.mean(self._variances[-_RECENT_CALLS:]) / _RUN_PRECISION**2
        simulating = _SIMULATING + _REMEMBERING * market.horizon / 1000
        budget = (
            _RUN_BUDGET / np.clip(market.n_stocks, *_BUDGETED_STOCKS) - simulating * market.burn_in
        )
        affordable = budget / (simulating + _MEASURING) / market.days
        return int(np.clip(round(min(wanted, affordable)), 1, _MOST_SAMPLES))


# Rough formulas for what the model does, which tell the fit how far to move each parameter.

TRADE_PROBABILITY = 0.36  # the paper's; changing it does much the same as changing N

# The formula for A(t)
_DECAY_POWER = 2.2  # A(t) falls as this power of the autocorrelation of R'
_TOP_LEVEL = 0.35  # the level that A(t) nears at short lags as the crowd grows
_LEVEL_SHORTFALL = 7  # with a crowd of 1, the level is the top one over 1 plus this
_SHORTFALL_DECAY = 0.7  # the shortfall shrinks as the crowd to this power

# The formula for the correlation across sectors
_CROSS_OFFSET = 0.1  # its log odds lie this far below log(m/n) with a crowd of 1
_CROSS_CROWD_SLOPE = 0.26  # and fall by this much for each unit of the log crowd

# The formula for a sector's own correlation
_BLEND = 2.5  # how sharply a sector's own herd takes over from the market's
_DIP_FADING = 2  # a weak sector's dip in correlation has halved at a herd ratio of 1 over this
WEAKEST = 0.05  # a sector's herding has no effect below this herd ratio
_HERD_RATIOS = np.geomspace(WEAKEST, 1e4, 400)  # the grid on which the formula is inverted

# Choosing a shape of memory
_PENALTY = 0.002  # the error in A(t) that is worth one step away from the paper's values
# Past this crowd single runs differ widely, so each step further must gain this much more.
_BURSTY_CROWD, _BURST_PENALTY = 60, 0.008
_JACOBIAN_STEP = 0.01  # relative; wide, because the horizon is a whole number
_LEAST_GAIN = 1e-4  # the solver stops once a step lowers its cost by a smaller share
_SHAPE_DECIMALS = 3  # kept of the solver's answer


class MemoryShape(NamedTuple):
    """The parameters behind A(t).

    The crowd is the agents of a stock times Σw². It sets how far |R'| usually lies above the
    floor of one agent, and so the level of A(t), whatever the horizon.
    """

    log_crowd: float
    log_horizon: float
    exponent: float

    @property
    def horizon(self) -> int:
        return round(np.exp(self.log_horizon))

    @property
    def agents_per_stock(self) -> int:
        weights = horizon_weights(self.horizon, self.exponent)
        return max(1, round(np.exp(self.log_crowd) / np.square(weights).sum()))


_PAPER_WEIGHTS = horizon_weights(Market.horizon, Market.horizon_exponent)
PAPER_SHAPE = MemoryShape(
    np.log(AGENTS_PER_STOCK * np.square(_PAPER_WEIGHTS).sum()),
    np.log(Market.horizon),
    Market.horizon_exponent,
)
# Larger crowds and horizons add little memory, and make runs slow and very unlike each other.
_BOUNDS = (
    MemoryShape(log_crowd=np.log(0.5), log_horizon=np.log(20), exponent=0.0),
    MemoryShape(log_crowd=np.log(500), log_horizon=np.log(3000), exponent=2.5),
)
# What `_PENALTY` counts as one step in each parameter
_STEP_SIZES = np.array(MemoryShape(log_crowd=1.0, log_horizon=1.0, exponent=0.25))


def expected_memory(shape: MemoryShape, n_days: int, max_lag: int) -> np.ndarray:
    """About A(1) to A(max_lag): a level times a power of the autocorrelation of R'."""
    decay, bias = _decay(shape.horizon, shape.exponent, n_days)
    level = _TOP_LEVEL / (1 + _LEVEL_SHORTFALL * np.exp(-_SHORTFALL_DECAY * shape.log_crowd))
    return level * (decay[1 : max_lag + 1] - bias) / (1 - level * bias)


@functools.lru_cache(maxsize=32)  # the solver comes back to the same weights with other crowds
def _decay(horizon: int, exponent: float, n_days: int) -> tuple[np.ndarray, float]:
    """The shape of A(t) at every lag, and its bias from the sample's mean."""
    size = fft.next_fast_len(2 * horizon, real=True)
    overlap = fft.irfft(np.abs(fft.rfft(horizon_weights(horizon, exponent), size)) ** 2, size)
    decay = np.zeros(n_days)
    decay[:horizon] = np.maximum(overlap[:horizon][:n_days] / overlap[0], 0) ** _DECAY_POWER
    return decay, float(2 * decay @ (1 - np.arange(n_days) / n_days) - 1) / n_days


def shape_for(wanted: np.ndarray, n_days: int, start: MemoryShape) -> MemoryShape:
    """The shape whose `expected_memory` is nearest to `wanted`, or among equals the paper's."""

    def residuals(values: np.ndarray) -> np.ndarray:
        misfit = expected_memory(MemoryShape(*values), n_days, wanted.size) - wanted
        prior = _PENALTY * (values - PAPER_SHAPE) / _STEP_SIZES
        bursts = _BURST_PENALTY * max(values[0] - np.log(_BURSTY_CROWD), 0)
        return np.concatenate([misfit / np.sqrt(wanted.size), prior, [bursts]])

    found = least_squares(
        residuals, start, "3-point", _BOUNDS, diff_step=_JACOBIAN_STEP, ftol=_LEAST_GAIN
    )
    return MemoryShape(*np.clip(found.x.round(_SHAPE_DECIMALS), *_BOUNDS).tolist())


def cross_log_odds(market_herd_per_stock: float, shape: MemoryShape) -> float:
    """About the log odds of the cross-sector correlation, given m/n."""
    return float(
        np.log(market_herd_per_stock) - _CROSS_OFFSET - _CROSS_CROWD_SLOPE * shape.log_crowd
    )


def market_herd_for(log_odds: float, shape: MemoryShape) -> float:
    """The inverse of `cross_log_odds`."""
    return float(np.exp(log_odds - cross_log_odds(1.0, shape)))


def excess_log_odds(herd_ratio: np.ndarray, across: float) -> np.ndarray:
    """About how far a sector's log odds exceed those of the cross-sector correlation `across`.

    A sector's herd ratio is (s_j/n_j)/(m/n). Below 1 it has more S-groups than there are M-groups.
    Its own herding then hardly shows, and its correlation even dips a little.
    """
    return np.log1p(herd_ratio**_BLEND) / _BLEND - across / (1 + _DIP_FADING * herd_ratio)


def herd_ratio_for(excess: np.ndarray, across: float) -> np.ndarray:
    """The inverse of `excess_log_odds`, and at least WEAKEST."""
    return np.exp(np.interp(excess, excess_log_odds(_HERD_RATIOS, across), np.log(_HERD_RATIOS)))


def mean_correlation(market: Market) -> float:
    """About the mean correlation of two stocks, in a market with the paper's N and horizon."""
    sizes = sector_sizes(market)
    log_crowd = PAPER_SHAPE.log_crowd + np.log(market.trade_probability / TRADE_PROBABILITY)
    shape = PAPER_SHAPE._replace(log_crowd=max(log_crowd, _BOUNDS[0].log_crowd))
    per_stock = np.average(market.market_herds, weights=sizes) / market.n_stocks
    log_odds = cross_log_odds(per_stock, shape)
    across, herd_ratios = expit(log_odds), market.sector_herds / sizes / per_stock
    within = expit(log_odds + excess_log_odds(herd_ratios, across))
    shares_of_pairs = sizes * (sizes - 1) / (market.n_stocks * (market.n_stocks - 1))
    return float(across + shares_of_pairs @ (within - across))


# The search.

ROUGH_STEPS, FINE_STEPS = 5, 14  # short runs to get near, then runs as long as their noise demands
_LAST_RESHAPING = 13  # the later steps settle the correlations at one horizon and number of agents
_ROUGH_GAIN = 0.7  # the weight of a rough step in the running mean of the formulas' error
_FINE_GAIN = 1.5  # the k-th fine step, from 1, has this over k + 1, so that the noise averages out
_AT_BOUND = 1.01 * WEAKEST  # a herd ratio below this is the weakest, but for rounding
_FINITE_ODDS = (5e-4, 0.995)  # correlations are kept in this range, so that they have log odds
_HERD_DIGITS = 4  # so that a market file stays readable


class Solution(NamedTuple):
    """The market that the search found, and what it solved the formulas for."""

    market: Market
    at_bound: np.ndarray  # whether each sector has the weakest herding that there is
    shape: MemoryShape
    corrected: list[np.ndarray]  # the aim on the formulas' scales, less their error
    across: float

    def log_herds(self, shift: Iterable[np.ndarray]) -> np.ndarray:
        """The log of the market's herd and of each sector's, had the aim been shifted so."""
        memory, across, excess = (c + s for c, s in zip(self.corrected, shift, strict=True))
        per_stock = market_herd_for(float(across), shape_for(memory, self.market.days, self.shape))
        sizes = sector_sizes(self.market)
        return np.log(
            per_stock * np.append(sizes.sum(), sizes * herd_ratio_for(excess, self.across))
        )


def search(base: Market, aim: Moments, simulate: Callable[[Market, bool], Moments]) -> Solution:
    """The market like `base` whose simulated moments meet `aim`.

    Each step simulates the present market, updates a running mean of the formulas' error, and
    solves the corrected formulas for the next market. `simulate` is told whether the step is a
    fine one.
    """
    sizes = sector_sizes(base)
    wanted = on_formula_scales(aim)
    errors = [np.zeros_like(values) for values in wanted]
    shape = PAPER_SHAPE
    for step in range(ROUGH_STEPS + FINE_STEPS + 1):
        memory, across, excess = (w - error for w, error in zip(wanted, errors, strict=True))
        if step <= _LAST_RESHAPING:
            shape = shape_for(memory, base.days, shape)
        per_stock = market_herd_for(float(across), shape)
        herd_ratios = herd_ratio_for(excess, aim.across)
        market = _market(base, shape, per_stock * sizes.sum(), per_stock * sizes * herd_ratios)
        if step == ROUGH_STEPS + FINE_STEPS:
            break
        expected = (
            expected_memory(shape, base.days, memory.size),
            cross_log_odds(per_stock, shape),
            excess_log_odds(herd_ratios, aim.across),
        )
        gain = _ROUGH_GAIN if step < ROUGH_STEPS else _FINE_GAIN / (step - ROUGH_STEPS + 2)
        found = on_formula_scales(simulate(market, step >= ROUGH_STEPS))
        for error, seen, formula in zip(errors, found, expected, strict=True):
            error += gain * (seen - formula - error)
    return Solution(market, herd_ratios < _AT_BOUND, shape, [memory, across, excess], aim.across)


def on_formula_scales(moments: Moments) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    across = logit(np.clip(moments.across, *_FINITE_ODDS))
    within = logit(np.clip(np.nan_to_num(moments.within, nan=moments.across), *_FINITE_ODDS))
    return moments.memory, np.array(across), within - across


def _market(base: Market, shape: MemoryShape, market_herd: float, herds: np.ndarray) -> Market:
    def tidy(herd: float) -> float:
        return float(f"{np.clip(herd, LEAST_HERD, MAX_HERD):.{_HERD_DIGITS}g}")

    return base.replace(
        sectors=[
            dataclasses.replace(sector, H=None, herd=tidy(herd))
            for sector, herd in zip(base.sectors, herds, strict=True)
        ],
        H_M=None,
        market_herd=tidy(market_herd),
        P=TRADE_PROBABILITY,
        agents=shape.agents_per_stock * base.n_stocks,
        horizon=shape.horizon,
        horizon_exponent=shape.exponent,
    )
