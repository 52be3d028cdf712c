"""Fitting each level's parameters, by a Student-t quasi-likelihood and Fisher scoring."""

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd

from multiherd._parallel import stop_if_abandoned
from multiherd.forecasting.filter import LEVELS, WARM_UP, Layout
from multiherd.forecasting.memory import ROWS, Dynamics, remember, surprises
from multiherd.forecasting.moves import new_stocks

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
