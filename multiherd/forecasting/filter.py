"""The filter, which goes from returns to the state of every level, and the fit of its parameters.

It takes one day at a time, and never looks ahead.
"""

from __future__ import annotations

import functools
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._parallel import stop_if_abandoned
from multiherd.forecasting.memory import HALF, JUMP, ROWS, Dynamics, remember, surprises
from multiherd.forecasting.moves import new_stocks, split
from multiherd.forecasting.pool import ABSENT_DAYS, WARM_UP, Rows, standardise
from multiherd.panel import UNLABELLED

LEVELS = ("market", "sectors", "stocks")
POOL_DAYS = 3000  # the latest days, whose standardised moves give the correlations and scenarios
_DAYS_AT_ONCE = 500
# What changes slowly is renewed every month, or every quarter where that takes seconds.
_RENEWAL_DAYS, _LARGE_RENEWAL_DAYS, _LARGE = 21, 63, 1000

JUMP_RECORD = np.dtype([("day", int), ("series", int), ("move", float), ("excess", float)])


# A split's four (day, series) arrays, as they are on an idle day. The series are the market, the
# sectors, then the stocks.
_IDLE_DAY = np.array(
    [
        np.nan,  # the moves, with NaN where a series had none
        0,  # the stocks' returns; where one had none, what the market and its sector gave
        1,  # the trust, which is the weight of each surprise
        JUMP,  # the SDs beyond which a move is a jump
    ],
    np.float32,
)[:, None, None]


class Layout:
    """The series in the filter's order: the market, the sectors, then the stocks by sector.

    Attributes:
        order: The panel's column of each stock. Sorting by name makes every result the same,
            however the panel was ordered.
        bounds: Where each sector's stocks start, then those without one, and their end.
        parts: The columns of each of the LEVELS.
        bounds_of: The `bounds` of each level's groups. The market and the sectors have one each.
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
        bounds = np.array([0, 1]), np.array([0, first - 1]), self.bounds
        self.bounds_of = dict(zip(LEVELS, bounds, strict=True))

    @classmethod
    def of(cls, panel: xr.Dataset) -> Layout:
        return cls(panel["stock"].values, panel["sector"].values)

    def split(self, returns: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        """A split's four arrays, from the panel's (day, stock) returns. It advances `stocks`."""
        found = np.empty((4, len(returns), self.width), np.float32)
        found[:] = _IDLE_DAY
        returns = returns.take(self.order, axis=1)
        split(returns, self.bounds, stocks, found[0], found[1], found[2], found[3])
        return found


class Filter:
    """The state after some days, and the latest of those days.

    Attributes:
        stocks: Each stock's regressions, and the days that it has traded.
        states: Each level's memories.
        sds: Each series' forecast SD for the coming day.
        closes: (1, day, series), the SD that was forecast at each close.
        pool: The arrays of a `Pool`. It ends at trading day number `n_pooled`.
        jumps: The moves that were too large for the pool, as `JUMP_RECORD`s.
        passed_over: The numbers of the days that showed no move of the market.
        trust: The weight that each series' latest surprise had.
        absences: The trading days since each series last moved.
        renewal: This filter as it stood on the last day of the schedule. What changes slowly is
            estimated there, so that a day's update is quick, and equals filtering the whole.
        estimates: Room for those estimates, in a filter that is another's `renewal`.
    """

    def __init__(self, layout: Layout, dynamics: Mapping[str, Dynamics]) -> None:
        self.layout, self.dynamics, self.n_days, self.n_pooled = layout, dynamics, 0, 0
        self.stocks = new_stocks(len(layout.stocks))
        self.states = {
            level: np.zeros((ROWS, part.stop - part.start), np.float32)
            for level, part in layout.parts.items()
        }
        self.absences = np.full(layout.width, ABSENT_DAYS)
        self.passed_over, self.jumps = np.empty(0, int), np.empty(0, JUMP_RECORD)
        self.trust, self.sds = np.ones((2, layout.width), np.float32)
        self.closes, self.pool = (Rows(np.empty((k, 0, layout.width), np.float32)) for k in (1, 4))
        self.renewal: Filter | None = None
        self.estimates: dict[bytes, Any] = {}
        names = ["", *layout.sectors, *layout.stocks]
        self._keys = np.array([zlib.crc32(str(name).encode()) for name in names], np.uint64)
        self._ages = np.zeros(layout.width, int)

    def advanced(self, returns: np.ndarray, spans: np.ndarray) -> Filter:
        """A new filter, after (day, stock) returns whose rows span so many days each."""
        interval = _RENEWAL_DAYS if self.layout.width < _LARGE else _LARGE_RENEWAL_DAYS
        due = len(returns) - (self.n_days + len(returns)) % interval
        if due <= 0:
            return self._after(returns, spans)
        renewal = self._after(returns[:due], spans[:due])
        renewal.renewal = None
        renewal.pool = renewal.pool.extended(renewal.pool.values[:, :0], keep=POOL_DAYS)
        renewal.jumps = renewal.jumps[renewal.jumps["day"] >= renewal.n_pooled - POOL_DAYS]
        later = renewal._after(returns[due:], spans[due:])
        later.renewal = renewal if renewal.n_pooled >= WARM_UP else None
        return later

    def _after(self, returns: np.ndarray, spans: np.ndarray) -> Filter:
        later = object.__new__(Filter)
        vars(later).update(vars(self), estimates={})
        # A record array is copied field by field, and so far sooner as bytes.
        later.stocks = self.stocks.view(np.uint8).copy().view(self.stocks.dtype)
        later.states = {level: state.copy() for level, state in self.states.items()}
        later._ages, later.absences = self._ages.copy(), self.absences.copy()
        for start in range(0, len(returns), _DAYS_AT_ONCE):
            stop_if_abandoned()
            some = slice(start, start + _DAYS_AT_ONCE)
            later._take_in(returns[some], spans[some])
        return later

    def _take_in(self, returns: np.ndarray, spans: np.ndarray) -> None:
        days = self.layout.split(returns, self.stocks)
        moves, trust = days[0], days[2]
        sds = self._remembered(moves, trust, spans)
        closes, pooled = np.empty_like(days[:1]), np.empty_like(days)
        jumps = np.zeros((2, *moves.shape), np.float32)
        last, count = standardise(
            days, sds, self._keys, self.n_days, self._ages, self.absences,
            closes[0], pooled, jumps, np.empty_like(self.sds),
        )  # fmt: skip
        if count < len(returns):
            idle = self.n_days + np.flatnonzero(np.isnan(moves[:, 0]))
            self.passed_over = np.append(self.passed_over, idle)
        if count:
            self._add_to_pool(pooled[:, :count], *jumps)
            self.trust = trust[last].copy()
        self.closes, self.sds = self.closes.extended(closes), sds[-1].copy()
        self.n_days += len(returns)

    def _remembered(self, moves: np.ndarray, trust: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Advance the memories, and give the SDs of each day and of the coming one."""
        # A move across several days tells of the volatility by its size per day.
        daily = moves / np.sqrt(spans, dtype=np.float32)[:, None]
        logs, of_market = [], np.zeros(len(moves), np.float32)
        for level, part in self.layout.parts.items():
            bounds, memory = (
                self.layout.bounds_of[level],
                (self.dynamics[level], self.states[level]),
            )
            found, means = remember(
                daily[:, part], trust[:, part], bounds, of_market, *memory, level
            )
            logs.append(found)
            if level == "market":
                of_market = means
        return np.exp(np.concatenate(logs, axis=1) * HALF)

    def _add_to_pool(self, rows: np.ndarray, jump_moves: np.ndarray, excess: np.ndarray) -> None:
        if np.count_nonzero(jump_moves):
            days, series = places = jump_moves.nonzero()
            jumps = np.empty(len(days), JUMP_RECORD)
            jumps["day"], jumps["series"] = self.n_pooled + days, series
            jumps["move"], jumps["excess"] = jump_moves[places], excess[places]
            self.jumps = np.append(self.jumps, jumps)
        np.expm1(rows[2], out=rows[2])
        self.pool = self.pool.extended(rows, keep=POOL_DAYS + _LARGE_RENEWAL_DAYS)
        self.n_pooled += rows.shape[1]


# Fitting each level's parameters, by a Student-t quasi-likelihood and Fisher scoring.

# Typical values, and the SD of a normal prior about each. It steadies the market's three
# parameters, which have only one series behind them. A weight with no prior stays at zero.
_PRIORS = {
    "market": (Dynamics(0.17, 0, 0, 0, 0.6, 0.4), Dynamics(0.05, 0, 0, 0, 0.3, 0.2)),
    "sectors": (Dynamics(0.12, 0, 0.13, 0.04, 0.1, 0.2), Dynamics(0.1, 0, 0.1, 0.05, 0.2, 0.2)),
    "stocks": (Dynamics(0.2, 0.07, 0.5, 0.03, 0.1, 0.35), Dynamics(0.1, 0.1, 0.2, 0.05, 0.2, 0.3)),
}
_BOUNDS = np.array([Dynamics(0, 0, 0, 0, -1, 0), Dynamics(1, 1, 2, 1, 2, 1.5)], float)
_DEGREES = 6
_INFORMATION = _DEGREES / (_DEGREES + 3) / 2  # Fisher's, of one move about its log variance
_DIFFERENCE, _MOST_STEPS, _SETTLED = 2e-3, 20, 0.004
_MOST_STOCKS = 300  # so many settle the six parameters far better than the model fits
_SCORE_BLOCK = 21  # days whose scores are summed, since neither stocks nor days are independent


def fit_dynamics(layout: Layout, returns: np.ndarray) -> pd.DataFrame:
    """A row for each level and parameter, with its `estimate` and its sandwich `std_error`."""
    (moves, _, trust, _), rows = layout.split(returns, new_stocks(len(layout.stocks))), {}
    of_market = np.zeros(len(moves), np.float32)
    for level in LEVELS:
        series, bounds = moves[:, layout.parts[level]], layout.bounds_of[level]
        kept = np.flatnonzero(np.isfinite(series).any(axis=0))
        kept = kept[:: -(-kept.size // _MOST_STOCKS) or 1]
        series, bounds = np.ascontiguousarray(series[:, kept]), np.searchsorted(kept, bounds)
        weights = trust[:, layout.parts[level]].take(kept, axis=1)
        log_variances = functools.partial(
            _from_the_start, level, series, weights, bounds, of_market
        )
        start, prior_sd = (np.array(values, float) for values in _PRIORS[level])
        if not layout.sectors:  # then the stocks' group is their whole level
            start[1] = prior_sd[1] = 0
        point, errors = _maximise(log_variances, series, start, prior_sd)
        if level == "market":
            g = series / np.exp(log_variances(point) / 2)
            of_market = surprises(g[:, 0], Dynamics(*point).asymmetry, level) * trust[:, 0]
        for name, *row, sd in zip(Dynamics._fields, point, errors, prior_sd, strict=True):
            if sd and kept.size:
                rows[level, name] = row
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "std_error"])
    return table.set_axis(pd.MultiIndex.from_tuples(rows, names=["level", "parameter"]))


def dynamics_of(parameters: pd.DataFrame) -> dict[str, Dynamics]:
    """The inverse of `fit_dynamics`' table. A level that the data lacked has typical values."""
    estimates = parameters["estimate"]
    return {
        level: Dynamics(**estimates[level].to_dict()) if level in estimates else _PRIORS[level][0]
        for level in LEVELS
    }


def _from_the_start(
    level: str,
    moves: np.ndarray,
    trust: np.ndarray,
    bounds: np.ndarray,
    of_market: np.ndarray,
    point: np.ndarray,
) -> np.ndarray:
    stop_if_abandoned()
    state = np.zeros((ROWS, moves.shape[1]), np.float32)
    return remember(moves, trust, bounds, of_market, Dynamics(*point), state, level)[0][:-1]


def _maximise(
    log_variances: Callable[[np.ndarray], np.ndarray],
    moves: np.ndarray,
    start: np.ndarray,
    prior_sd: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mode, and its errors. A parameter at a bound has none."""
    counted = np.isfinite(moves) & (np.isfinite(moves).cumsum(axis=0) > WARM_UP)
    squares, counted = np.square(np.where(counted, moves, 0)), counted.astype(np.float32)
    free, errors = np.flatnonzero(prior_sd), np.full(start.size, np.nan)
    precision = np.diag(prior_sd[free] ** -2.0)
    if not counted.any():
        return start, errors

    def evaluated(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss, the log variances, and the slope of the log likelihood in each."""
        logs = log_variances(point)
        ratios = squares * np.exp(-logs) / np.float32(_DEGREES - 2)
        losses = logs * counted + np.float32(_DEGREES + 1) * np.log1p(ratios)
        away = (point - start)[free]
        slopes = (np.float32(_DEGREES + 1) * ratios / (1 + ratios) - counted) / 2
        return (losses.sum(axis=1).sum(dtype=float) + away @ precision @ away) / 2, logs, slopes

    point, (loss, logs, slopes) = start, evaluated(start)
    jacobian = np.empty((free.size, *moves.shape), np.float32)
    for _ in range(_MOST_STEPS):
        for row, nudge in zip(jacobian, _DIFFERENCE * np.eye(start.size)[free], strict=True):
            np.multiply(log_variances(point + nudge) - logs, counted, out=row)
        flat = jacobian.reshape(free.size, -1)
        information = (flat @ flat.T).astype(float) * _INFORMATION / _DIFFERENCE**2 + precision
        scores = np.einsum("kti,ti->tk", jacobian, slopes).astype(float) / _DIFFERENCE
        gradient = scores.sum(axis=0) - precision @ (point - start)[free]
        moving = point[free] != np.where(gradient < 0, *_BOUNDS[:, free])
        step = np.zeros(start.size)
        step[free[moving]] = np.linalg.solve(information[np.ix_(moving, moving)], gradient[moving])
        while np.abs(step).max() > _SETTLED:
            if (found := evaluated(trial := (point + step).clip(*_BOUNDS)))[0] < loss:
                break
            step /= 2
        else:
            break
        point, (loss, logs, slopes) = trial, found
    blocks = np.add.reduceat(scores - scores.mean(axis=0), np.arange(0, len(scores), _SCORE_BLOCK))
    inverse = np.linalg.inv(information)
    errors[free] = np.sqrt(np.diag(inverse @ (blocks.T @ blocks + precision) @ inverse))
    return point, np.where((point == _BOUNDS).any(axis=0), np.nan, errors)
