"""The filter: from returns, day by day, to the state of every level. It never looks ahead."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._parallel import stop_if_abandoned
from multiherd.forecasting._memory import JUMP, ROWS, Dynamics, log_variances, remember, surprises
from multiherd.forecasting._moves import new_stocks, split
from multiherd.panel import UNLABELLED

LEVELS = ("market", "sectors", "stocks")
POOL_DAYS = 3000  # the latest days, whose standardised moves give the correlations and scenarios
WARM_UP = 40  # a series' first days, on which its variance is mostly a guess
ABSENT_DAYS = 21  # a stock that has not traded for so long has left
_DAYS_AT_ONCE = 500


class Split(NamedTuple):
    moves: np.ndarray  # (day, series)
    returns: np.ndarray  # (day, stock), as they were used, in the layout's order
    trust: np.ndarray  # (day, series), the weight of each surprise


class Layout:
    """The series in the filter's order: the market, the sectors, then the stocks by sector.

    Attributes:
        order: The panel's column of each stock. Sorting by name makes every result the same,
            however the panel was ordered.
        bounds: Where each sector's stocks start, then those without one, and their end.
        parts: The columns of each of the LEVELS.
    """

    def __init__(self, stocks: np.ndarray, sectors: np.ndarray) -> None:
        # A lone sector would be the market again.
        self.sectors = sorted(set(sectors) - {UNLABELLED}) if len(set(sectors)) > 1 else []
        groups = pd.Index(self.sectors).get_indexer(sectors) % (len(self.sectors) + 1)
        self.order = np.lexsort([stocks.astype(str), groups])
        self.stocks, self.groups = stocks[self.order], groups[self.order]
        self.bounds = np.searchsorted(self.groups, np.arange(len(self.sectors) + 2))
        first = 1 + len(self.sectors)
        self.width = first + len(stocks)
        self.parts = dict(
            zip(LEVELS, map(slice, (0, 1, first), (1, first, self.width)), strict=True)
        )

    def bounds_of(self, level: str) -> np.ndarray:
        part = self.parts[level]
        return self.bounds if level == "stocks" else np.array([0, part.stop - part.start])

    def moves(self, returns: np.ndarray, stocks: np.ndarray) -> Split:
        """Split the panel's (day, stock) returns. It advances `stocks`."""
        moves = np.full((len(returns), self.width), np.nan, np.float32)
        found = Split(moves, np.full(returns.shape, np.nan, np.float32), np.ones_like(moves))
        split(returns.take(self.order, axis=1), self.bounds, stocks, *found)
        return found


class Pool(NamedTuple):
    """The latest trading days, which give the correlations and the scenarios."""

    g: np.ndarray  # (day, series), standardised moves, with a stand-in wherever a series had none
    sds: np.ndarray  # (day, series), the forecast SDs by which they were divided
    returns: np.ndarray  # (day, stock), with NaN where a stock did not trade


class Filter:
    """The state after some days, and the standardised moves of the latest of them.

    Attributes:
        stocks: Each stock's regressions, and the days that it has traded.
        states: Each level's memories.
        passed_over: The numbers of the days that showed no move of the market.
        trust: The weight that each series' latest surprise had.
        absences: The trading days since each series last moved.
    """

    def __init__(self, layout: Layout, dynamics: Mapping[str, Dynamics]) -> None:
        self.layout, self.dynamics, self.n_days = layout, dynamics, 0
        self.stocks = new_stocks(len(layout.stocks))
        self.states = {
            level: np.zeros((ROWS, part.stop - part.start), np.float32)
            for level, part in layout.parts.items()
        }
        self.absences = np.full(layout.width, ABSENT_DAYS)
        self.passed_over = np.empty(0, int)
        self.trust = np.ones(layout.width, np.float32)
        widths = layout.width, layout.width, len(layout.stocks)
        self.pool = Pool(*(np.empty((0, width), np.float32) for width in widths))
        names = ["", *layout.sectors, *layout.stocks]
        self._keys = np.array([zlib.crc32(str(name).encode()) for name in names], np.uint64)
        self._ages = np.zeros(layout.width, int)

    def copy(self) -> Filter:
        twin = copy.copy(self)
        twin.stocks, twin.states = self.stocks.copy(), copy.deepcopy(self.states)
        return twin

    def advance(self, returns: np.ndarray) -> np.ndarray:
        """Take in (day, stock) returns, and give each close's forecast SD of every series."""
        starts = range(0, len(returns), _DAYS_AT_ONCE)
        return np.concatenate([self._advance(returns[s : s + _DAYS_AT_ONCE]) for s in starts])

    def _advance(self, returns: np.ndarray) -> np.ndarray:
        stop_if_abandoned()
        moves, used, trust = self.layout.moves(returns, self.stocks)
        sds = np.empty((len(moves) + 1, self.layout.width), np.float32)
        of_market = np.zeros(len(moves), np.float32)
        for level, part in self.layout.parts.items():
            dynamics, state = self.dynamics[level], self.states[level]
            before = remember(
                moves[:, part],
                trust[:, part],
                self.layout.bounds_of(level),
                of_market,
                dynamics,
                state,
                level,
            )
            sds[:, part] = np.exp(np.vstack([before, log_variances(state, dynamics)]) / 2)
            if level == "market":
                of_market = (
                    surprises(moves[:, 0] / sds[:-1, 0], dynamics.asymmetry, level) * trust[:, 0]
                )
        ages = self._ages + np.isfinite(moves).cumsum(axis=0)
        g = np.where(ages > WARM_UP, moves / sds[:-1], np.nan)
        kept = np.flatnonzero(np.isfinite(g[:, 0]))
        self.trust = trust[kept[-1]] if kept.size else self.trust
        added = self._filled(g[kept], self.n_days + kept), sds[kept], used[kept]
        self.pool = Pool(
            *(np.concatenate(both)[-POOL_DAYS:] for both in zip(self.pool, added, strict=True))
        )
        clock = np.isfinite(moves[:, :1]).cumsum(axis=0)  # a holiday passes no time
        absences = clock - np.maximum.accumulate(
            np.where(np.isfinite(moves), clock, -self.absences)
        )
        idle = self.n_days + np.flatnonzero(np.isnan(moves[:, 0]))
        self.passed_over = np.append(self.passed_over, idle)
        self._ages, self.absences, self.n_days = ages[-1], absences[-1], self.n_days + len(moves)
        return np.where(absences < ABSENT_DAYS, sds[1:], np.nan)

    def _filled(self, g: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """A series that had no move takes another's, with a random sign and without its jump.

        That keeps the day's size, and adds no correlation. The choice depends only on the day's
        number and the series' name, so later days and other stocks' absence cannot change it.
        """
        known = np.isfinite(g)
        days, series = np.nonzero(~known)
        counts = known.sum(axis=1)
        mixed = _mixed(self._keys[series] + (numbers[days].astype(np.uint64) << 32))
        donors = (counts.cumsum() - counts)[days] + (mixed >> 33).astype(int) % counts[days]
        g[days, series] = g[known][donors].clip(-JUMP, JUMP) * np.where(mixed & 1, 1, -1)
        return g


def _mixed(keys: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser, which makes random bits of any keys."""
    keys = (keys ^ (keys >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> 27)) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> 31)
