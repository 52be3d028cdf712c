"""Standard errors of the fitted herd sizes.

Another sample of days would have had other moments, and so other herds. The search's corrected
formulas turn such moments into herds. How far the moments could differ is measured twice, and each
herd takes the larger error. A jackknife of the data sees heavy tails that the model lacks, and the
fit's own runs see bursts of herding that one panel may lack.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd

from multiherd.calibration._fit._moments import Moments, mean_of, moments_of
from multiherd.calibration._fit._search import Solution, on_formula_scales
from multiherd.calibration._fit._surrogate import excess_log_odds
from multiherd.market import LEAST_HERD, MAX_HERD, Market
from multiherd.panel import varies

_BLOCKS = 12  # of the jackknife
_MOST_SAMPLES = 24  # of the fit's own
SLOPE_FACTORS = (1 / 1.4, 1.4)  # on the sectors' herds, in the runs that measure their effect
_STEEPNESS_RANGE = (0.7, 6)  # beyond which a measured one is taken for noise


def herds_with_errors(
    solution: Solution,
    returns: np.ndarray,
    codes: np.ndarray,
    simulated: list[Moments],
    simulate: Callable[[Market], list[Moments]],
) -> pd.DataFrame:
    """A row for the market's herd and for each sector's. `simulated` are of the fitted market."""
    market = solution.market
    steepness, stretch = _steepness(solution, simulate), (_BLOCKS - 1) / np.sqrt(_BLOCKS)
    relative = np.maximum(
        _log_errors(solution, _jackknife(returns, codes), stretch, steepness),
        _log_errors(solution, simulated[-_MOST_SAMPLES:], 1, steepness),
    )
    # A sector's herd shows only in how its correlation differs from that across sectors.
    sizes = np.bincount(codes)
    relative[1:][solution.at_bound | (sizes < 2) | (sizes.size < 2)] = np.nan
    herds = np.array([market.market_herds[0], *market.sector_herds])
    names = pd.Index(["market_herd", *(f"herd.{name}" for name in market.sector_names)])
    return pd.DataFrame({"estimate": herds, "std_error": herds * relative}, names)


def _steepness(solution: Solution, simulate: Callable[[Market], list[Moments]]) -> np.ndarray:
    """How many times faster than in the formula each sector's correlation grows with its herd.

    Where a sector has few S-groups it is several times, and the herd is that much better known.
    """
    market, found, expected = solution.market, [], []
    sizes = np.array([sector.stocks for sector in market.sectors])
    for factor in SLOPE_FACTORS:
        herds = np.clip(factor * np.array(market.sector_herds), LEAST_HERD, MAX_HERD)
        pairs = zip(market.sectors, herds.tolist(), strict=True)
        changed = market.replace(sectors=[dataclasses.replace(s, herd=herd) for s, herd in pairs])
        found.append(on_formula_scales(mean_of(simulate(changed)))[2])
        herd_ratios = herds / sizes / (market.market_herds[0] / sizes.sum())
        expected.append(excess_log_odds(herd_ratios, solution.across))
    return np.clip((found[1] - found[0]) / (expected[1] - expected[0]), *_STEEPNESS_RANGE)


def _jackknife(returns: np.ndarray, codes: np.ndarray) -> list[Moments]:
    """The moments without each block of days in turn."""
    found = []
    for block in np.array_split(np.arange(len(returns)), _BLOCKS):
        rest = np.delete(returns, block, axis=0)
        usable = varies(rest)  # a stock that trades only in this block keeps it
        if not usable.all():
            rest = returns.astype(float)
            rest[np.ix_(block, usable)] = np.nan
        found.append(moments_of(rest, codes))
    return found


def _log_errors(
    solution: Solution, samples: list[Moments], stretch: float, steepness: np.ndarray
) -> np.ndarray:
    """The SD of the log herds, where `stretch` makes the samples differ as whole panels would."""
    lags = min(solution.corrected[0].size, *(sample.memory.size for sample in samples))
    memory, across, excess = zip(*map(on_formula_scales, samples), strict=True)
    # In a short panel, a jackknife's sample lacks the last few lags.
    padded = [np.pad(curve[:lags], (0, solution.corrected[0].size - lags)) for curve in memory]
    parts = (np.array(part) for part in (padded, across, np.array(excess) / steepness))
    shifts = zip(*(stretch * (part - part.mean(axis=0)) for part in parts), strict=True)
    return np.std([solution.log_herds(shift) for shift in shifts], axis=0, ddof=1)
