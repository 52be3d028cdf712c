"""The fit's search: stochastic approximation, steered by rough formulas."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from multiherd.calibration._fit._moments import Moments
from multiherd.calibration._fit._surrogate import (
    PAPER_SHAPE,
    TRADE_PROBABILITY,
    WEAKEST,
    MemoryShape,
    cross_log_odds,
    excess_log_odds,
    expected_memory,
    herd_ratio_for,
    market_herd_for,
    shape_for,
)
from multiherd.market import LEAST_HERD, MAX_HERD, Market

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
        sizes = np.array([sector.stocks for sector in self.market.sectors])
        return np.log(
            per_stock * np.append(sizes.sum(), sizes * herd_ratio_for(excess, self.across))
        )


def search(base: Market, aim: Moments, simulate: Callable[[Market, bool], Moments]) -> Solution:
    """The market like `base` whose simulated moments meet `aim`.

    Each step simulates the present market, updates a running mean of the formulas' error, and
    solves the corrected formulas for the next market. `simulate` is told whether the step is a
    fine one.
    """
    sizes = np.array([sector.stocks for sector in base.sectors])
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
