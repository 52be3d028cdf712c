"""The filter, which goes from returns to the state of every level, and the fit of its parameters.

It takes one day at a time, and never looks ahead.
"""

from __future__ import annotations

import copy
import functools
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._parallel import stop_if_abandoned
from multiherd.forecasting.memory import JUMP, ROWS, Dynamics, log_variances, remember, surprises
from multiherd.forecasting.moves import new_stocks, split
from multiherd.panel import UNLABELLED

LEVELS = ("market", "sectors", "stocks")
POOL_DAYS = 3000  # the latest days, whose standardised moves give the correlations and scenarios
WARM_UP = 40  # a series' first days, on which its variance is mostly a guess
ABSENT_DAYS = 21  # a stock that has not traded for so long has left
# A log return. One price that flips a hundredfold would swamp the past profits of any portfolio.
_LARGEST_POOLED = 2
_DAYS_AT_ONCE, _SPARE_ROWS = 500, 256
# What changes slowly is renewed every month, or every quarter where that takes seconds.
_RENEWAL_DAYS, _LARGE_RENEWAL_DAYS, _LARGE = 21, 63, 1000

JUMP_RECORD = np.dtype([("day", int), ("series", int), ("move", float), ("excess", float)])


class Split(NamedTuple):
    """(day, series) arrays. The series are the market, the sectors, then the stocks."""

    moves: np.ndarray  # NaN where a series had none
    returns: np.ndarray  # of the stocks; where one had none, what the market and its sector gave
    trust: np.ndarray  # the weight of each surprise
    jump_sizes: np.ndarray  # the SDs beyond which a move is a jump


class Pool(NamedTuple):
    """The latest trading days, which give the correlations and the scenarios, by day and series."""

    shocks: np.ndarray  # standardised moves without their jumps, or stand-ins where there were none
    variances: np.ndarray  # as they were forecast for each day
    returns: np.ndarray  # the stocks' simple returns, made with those stand-ins where need be
    traded: np.ndarray  # 1 where a move is real, and 0 where it is a stand-in


class Rows:
    """Arrays of (kind, row, series) that grow by rows, without being copied each time.

    `extended` leaves this one unchanged. The two share their storage, unless another extension of
    this one has already taken the spare rows.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.values = self._storage = values
        self._end, self._taken = values.shape[1], dict[int, object]()

    def extended(self, rows: np.ndarray, keep: int | None = None) -> Rows:
        """With these rows after the last `keep` of its own, by default all."""
        longer, count = Rows(self.values), rows.shape[1]
        longer._storage, longer._end, longer._taken = self._storage, self._end, self._taken
        keep = self.values.shape[1] if keep is None else min(keep, self.values.shape[1])
        token, has_room = object(), self._end + count <= self._storage.shape[1]
        # The first extension to put its token at this end gets the spare rows, even among threads.
        if count and not (has_room and self._taken.setdefault(self._end, token) is token):
            shape = len(rows), keep + count + _SPARE_ROWS + keep // 8, rows.shape[2]
            longer._storage, longer._end, longer._taken = np.empty(shape, rows.dtype), keep, {}
            longer._storage[:, :keep] = self._storage[:, self._end - keep : self._end]
        longer._storage[:, longer._end : longer._end + count] = rows
        longer._end += count
        longer.values = longer._storage[:, longer._end - count - keep : longer._end]
        return longer

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.values,)  # a copy has no share in the storage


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

    @classmethod
    def of(cls, panel: xr.Dataset) -> Layout:
        return cls(panel["stock"].values, panel["sector"].values)

    def bounds_of(self, level: str) -> np.ndarray:
        part = self.parts[level]
        return self.bounds if level == "stocks" else np.array([0, part.stop - part.start])

    def split(self, returns: np.ndarray, stocks: np.ndarray) -> Split:
        """Split the panel's (day, stock) returns. It advances `stocks`."""
        found = np.empty((4, len(returns), self.width), np.float32)
        found[:] = np.array([np.nan, 0, 1, JUMP], np.float32)[:, None, None]
        split(returns.take(self.order, axis=1), self.bounds, stocks, *found)
        return Split(*found)


class Filter:
    """The state after some days, and the latest of those days.

    Attributes:
        stocks: Each stock's regressions, and the days that it has traded.
        states: Each level's memories.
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
        self.trust = np.ones(layout.width, np.float32)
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
        later = copy.copy(self)
        later.stocks, later.estimates = self.stocks.copy(), {}
        later.states = {level: state.copy() for level, state in self.states.items()}
        for start in range(0, len(returns), _DAYS_AT_ONCE):
            stop_if_abandoned()
            some = slice(start, start + _DAYS_AT_ONCE)
            later._take_in(returns[some], spans[some])
        return later

    def _take_in(self, returns: np.ndarray, spans: np.ndarray) -> None:
        days = self.layout.split(returns, self.stocks)
        logs = np.empty((len(returns) + 1, self.layout.width), np.float32)
        of_market = np.zeros(len(returns), np.float32)
        # A move across several days tells of the volatility by its size per day.
        daily = days.moves / np.sqrt(spans, dtype=np.float32)[:, None]
        for level, part in self.layout.parts.items():
            dynamics, state = self.dynamics[level], self.states[level]
            moves, trust = daily[:, part], days.trust[:, part]
            bounds = self.layout.bounds_of(level)
            logs[:-1, part] = remember(moves, trust, bounds, of_market, dynamics, state, level)
            logs[-1, part] = log_variances(state, dynamics)
            if level == "market":
                g = moves[:, 0] / np.exp(logs[:-1, 0] / 2)
                of_market = surprises(g, dynamics.asymmetry, level) * trust[:, 0]
        sds, moved = np.exp(logs / 2), np.isfinite(days.moves)
        ages = self._ages + moved.cumsum(axis=0)
        self._add_to_pool(days, _with_typical(sds[:-1], ages > 0), moved & (ages > WARM_UP))

        clock = moved[:, :1].cumsum(axis=0)  # a holiday passes no time
        absences = clock - np.maximum.accumulate(np.where(moved, clock, -self.absences))
        self.closes = self.closes.extended(np.where(absences < ABSENT_DAYS, sds[1:], np.nan)[None])
        if not moved[:, 0].all():
            idle = self.n_days + np.flatnonzero(~moved[:, 0])
            self.passed_over = np.append(self.passed_over, idle)
        self._ages, self.absences, self.n_days = ages[-1], absences[-1], self.n_days + len(returns)

    def _add_to_pool(self, days: Split, sds: np.ndarray, known: np.ndarray) -> None:
        kept = np.flatnonzero(known[:, 0])
        if not kept.size:
            return
        if kept.size < len(known):
            days, sds, known = Split(*(values[kept] for values in days)), sds[kept], known[kept]
        g = days.moves / sds
        shocks, returns = np.minimum(np.maximum(g, -days.jump_sizes), days.jump_sizes), days.returns
        rows, series = np.nonzero(known & (g != shocks))
        if rows.size:
            jumps = np.empty(rows.size, JUMP_RECORD)
            jumps["day"], jumps["series"] = self.n_pooled + rows, series
            jumps["move"] = days.moves[rows, series]
            jumps["excess"] = jumps["move"] - shocks[rows, series] * sds[rows, series]
            self.jumps = np.append(self.jumps, jumps)
        if not known.all():
            self._fill(shocks, known, self.n_days + kept)
            returns = np.where(known, returns, returns - np.nan_to_num(days.moves) + shocks * sds)
        simple = np.expm1(returns.clip(-_LARGEST_POOLED, _LARGEST_POOLED))
        added = np.array([shocks, sds * sds, simple, known])
        self.pool = self.pool.extended(added, keep=POOL_DAYS + _LARGE_RENEWAL_DAYS)
        self.n_pooled, self.trust = self.n_pooled + kept.size, days.trust[-1]

    def _fill(self, shocks: np.ndarray, known: np.ndarray, numbers: np.ndarray) -> None:
        """A series that had no move takes another's shock, with a random sign.

        That keeps the day's size, and adds no correlation. The choice depends only on the day's
        number and the series' name, so later days and other stocks' absence cannot change it.
        """
        days, series = np.nonzero(~known)
        counts = known.sum(axis=1)
        mixed = _mixed(self._keys[series] + (numbers[days].astype(np.uint64) << 32))
        donors = (counts.cumsum() - counts)[days] + (mixed >> 33).astype(int) % counts[days]
        shocks[days, series] = shocks[known][donors].clip(-JUMP, JUMP) * np.where(mixed & 1, 1, -1)


def _with_typical(sds: np.ndarray, has_begun: np.ndarray) -> np.ndarray:
    """A series that has not yet begun has no SD of its own, and takes the mean of that day's."""
    if has_begun.all():
        return sds
    means = (sds * has_begun).sum(axis=1) / np.maximum(has_begun.sum(axis=1), 1)
    return np.where(has_begun, sds, means[:, None].astype(sds.dtype))


def _mixed(keys: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser, which makes random bits of any keys."""
    keys = (keys ^ (keys >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> 27)) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> 31)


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
        series, bounds = moves[:, layout.parts[level]], layout.bounds_of(level)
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
    return remember(moves, trust, bounds, of_market, Dynamics(*point), state, level)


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
