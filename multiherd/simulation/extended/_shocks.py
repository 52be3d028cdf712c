"""Common random numbers for the normal limit: one set serves any parameters.

A χ² draw is kept as its rank, so that it can be looked up for any ν. Ranks are evenly spaced in
the log odds of the probability, which resolves the rare small draws that make the fat tails.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from multiherd._seeding import generator
from multiherd.simulation._engine import Stream
from multiherd.simulation.extended._mixing import LEAST_DISPERSION

ACTIVITIES = 2**16

_RANKS = 4096  # few enough that a table stays in the fastest cache
_WIDEST_LOG_ODDS = 20.0  # one draw in 500 million lies beyond it, on either side
_RANKS_PER_LOG_ODDS = _RANKS / (2 * _WIDEST_LOG_ODDS)
_LOG_ODDS = (np.arange(_RANKS) + 0.5) / _RANKS_PER_LOG_ODDS - _WIDEST_LOG_ODDS
_NODES = np.linspace(-_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, 513)  # interpolation errs by under 0.02%


class Shocks(NamedTuple):
    """Normals and ranks are (day, column): the market's column, each sector's, each stock's."""

    normals: np.ndarray  # float32
    ranks: np.ndarray  # uint16
    moods: np.ndarray  # (day,) float32
    activity: np.ndarray  # (day, stock) uint16: a stock is idle if this is below q·ACTIVITIES
    n_sectors: int


def draw_shocks(n_stocks: int, n_sectors: int, days: int, seed: int, run: int) -> Shocks:
    """The random numbers of one run of `limit_run`, in eight bytes a stock and day.

    Args:
        n_stocks: The number of stocks.
        n_sectors: The number of sectors.
        days: The days of a run, with its burn-in.
        seed: The seed.
        run: The run's number.

    Returns:
        Shocks for any extended market of this size. The market's and the sectors' own do not
        depend on `n_stocks`.
    """
    normals = np.empty((days, 1 + n_sectors + n_stocks), np.float32)
    ranks = np.empty(normals.shape, np.uint16)
    for level, columns in enumerate(np.split(np.arange(normals.shape[1]), [1, 1 + n_sectors])):
        rng, shape = generator(seed, run, Stream.LIMIT_LEVELS, level), (days, columns.size)
        place = np.s_[:, columns[0] : columns[-1] + 1]
        normals[place] = rng.standard_normal(shape, np.float32)
        chances = rng.random(shape)
        odds = (chances / (1 - chances)).astype(np.float32) + np.finfo(np.float32).tiny
        position = (np.log(odds) + _WIDEST_LOG_ODDS) * _RANKS_PER_LOG_ODDS
        ranks[place] = position.clip(0, _RANKS - 1)
    moods = generator(seed, run, Stream.LIMIT_MOODS).standard_exponential(days, np.float32)
    rng = generator(seed, run, Stream.LIMIT_ACTIVITY)
    activity = rng.integers(0, ACTIVITIES, (days, n_stocks), np.uint16)
    return Shocks(normals, ranks, moods, activity, n_sectors)


def redraw_shocks(pool: Shocks, days: int, seed: int, run: int) -> Shocks:
    """Shocks at a tenth of the cost: the market's and the sectors' are new, the stocks' reused.

    Runs differ mostly by the market's and the sectors' shocks. So the stocks' normals, ranks and
    activity are each copied from a longer `pool`, at a random offset in days and in stocks.
    """
    shared, (pool_days, n_stocks) = 1 + pool.n_sectors, pool.activity.shape
    new = draw_shocks(1, pool.n_sectors, days, seed, run)
    rng = generator(seed, run, Stream.LIMIT_OFFSETS)

    def joined(first: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        day, stock = rng.integers(pool_days - days + 1), rng.integers(n_stocks)
        stretch = stocks[day : day + days]
        return np.concatenate([first, stretch[:, stock:], stretch[:, :stock]], axis=1)

    return new._replace(
        normals=joined(new.normals[:, :shared], pool.normals[:, shared:]),
        ranks=joined(new.ranks[:, :shared], pool.ranks[:, shared:]),
        activity=joined(new.activity[:, :0], pool.activity),
    )


@functools.lru_cache(maxsize=64)
def mixing_quantiles(dispersion: float) -> np.ndarray:
    """χ²_ν/(ν - 2) at each rank, for ν = 1/dispersion."""
    if dispersion < LEAST_DISPERSION:
        return np.ones(_RANKS, np.float32)
    shape = 0.5 / dispersion
    at_nodes = special.gammaincinv(shape, special.expit(_NODES)) / (shape - 1)
    return np.exp(np.interp(_LOG_ODDS, _NODES, np.log(at_nodes))).astype(np.float32)
