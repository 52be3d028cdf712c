"""Split each day's returns into the moves of the market, the sectors and the stocks.

A return is r = βm + γs + e. The market's move m is the mean return, a sector's move s is the mean
of what β leaves of its stocks' returns, and e is the stock's idiosyncratic return. β and γ are
recursive regressions on the days before.
"""

import numpy as np

from multiherd._jit import inline_kernel, kernel
from multiherd.panel.trading_days import ACTIVITY, MOST_ZEROS, book_row

LEAST_SECTOR = 3  # stocks that trade; with fewer, a sector's move would be their own
_ENOUGH_MOVERS = 1.5  # stocks a day, for the market's surprise to count in full
LARGEST_OUTLIER = 12.0  # times the usual size. More of a crash would leak into the other stocks
_BETA_DECAY, _GAMMA_DECAY, _VARIANCE_DECAY = (0.5 ** (1 / days) for days in (50, 240, 20))
_BETA_PRIOR, _GAMMA_PRIOR = 1 / 0.3**2, 1 / 0.4**2  # precisions, about the sector's mean β, and 1
_DEGREES = 6  # of the Student's t whose weights keep an outlier from moving a regression
_FIRST_VARIANCE, _LEAST_VARIANCE = 0.02**2, 1e-8

_REGRESSIONS = "beta", "beta_xy", "beta_xx", "gamma", "gamma_xy", "gamma_xx", "variance"
STOCK = np.dtype([*ACTIVITY.descr, *((name, float) for name in _REGRESSIONS), ("days", int)])


def new_stocks(count: int) -> np.ndarray:
    stocks = np.zeros(count, STOCK)
    stocks["beta"] = stocks["gamma"] = 1
    return stocks


@kernel
def split(
    returns: np.ndarray,
    bounds: np.ndarray,
    stocks: np.ndarray,
    moves: np.ndarray,
    used: np.ndarray,
    trust: np.ndarray,
    jump_sizes: np.ndarray,
) -> None:
    """Fill the (day, series) arrays of a split, which come with their values for an idle day.

    Group j holds the stocks from bounds[j] up to bounds[j + 1]. The groups are the sectors, and
    last the stocks that have none.
    """
    n_sectors = len(bounds) - 2
    for day in range(len(returns)):
        today, own = used[day, 1 + n_sectors :], moves[day, 1 + n_sectors :]
        if not book_row(returns[day], stocks, today):
            continue
        trading = 0
        for value in today:
            trading += value == value
        if not trading:
            continue
        _allow_for_thinness(today, stocks, trust[day], jump_sizes[day])
        moves[day, 0] = market = _limit_outliers(today, stocks, own, trading)
        for group in range(n_sectors + 1):
            first, last = bounds[group], bounds[group + 1]
            sector = _split_group(
                today[first:last], own[first:last], stocks[first:last], market, group < n_sectors
            )
            if group < n_sectors:
                moves[day, 1 + group] = sector
        if trading == 1:  # a lone stock is the market, and shows no move of its own
            own[:] = np.nan


@inline_kernel
def _allow_for_thinness(
    today: np.ndarray, stocks: np.ndarray, trust: np.ndarray, jump_sizes: np.ndarray
) -> None:
    """A thin stock makes several days' moves at once, which is no jump.

    Its surprise mostly tells whether it happened to trade, and so counts for little. So does the
    market's, if only a few thin stocks make it up.
    """
    first_stock, movers = len(trust) - len(stocks), 0.0
    for i in range(len(stocks)):
        zeros = min(stocks[i].share_of_zeros, MOST_ZEROS)
        trust[first_stock + i] = (1 - zeros**3) ** 2
        jump_sizes[first_stock + i] /= 1 - zeros
        movers += 1 - zeros if today[i] == today[i] else 0.0
    trust[0] = min(movers / _ENOUGH_MOVERS, 1.0) ** 2


@inline_kernel
def _limit_outliers(
    today: np.ndarray, stocks: np.ndarray, limited: np.ndarray, trading: int
) -> float:
    """Limit each return that is far beyond both its stock's SD and the others' sizes that day.

    Returns the mean of the limited returns, which is the market's move.
    """
    sizes = total = 0.0
    for value in today:
        sizes += abs(value) if value == value else 0.0
    for i in range(len(today)):
        if today[i] == today[i]:
            others = (sizes - abs(today[i])) / (trading - 1) if trading > 1 else np.inf
            usual = np.sqrt(stocks[i].variance if stocks[i].days else _FIRST_VARIANCE)
            limit = LARGEST_OUTLIER * max(others, usual)
            limited[i] = min(max(today[i], -limit), limit)
            total += limited[i]
    return total / trading


@inline_kernel
def _split_group(
    today: np.ndarray, own: np.ndarray, stocks: np.ndarray, market: float, is_sector: bool
) -> float:
    """Give the sector's move, and update its stocks' regressions.

    `own` comes with the limited returns, and is left with each stock's idiosyncratic return.
    """
    seasoned, betas, variances = 0, 0.0, 0.0
    for i in range(len(own)):
        if own[i] == own[i] and stocks[i].days:
            seasoned += 1
            betas += stocks[i].beta
            variances += stocks[i].variance
    usual_beta = (betas + 1) / (seasoned + 1)
    trading, total = 0, 0.0
    for i in range(len(own)):
        if own[i] == own[i]:
            if not stocks[i].days:  # a new stock starts from its sector
                stocks[i].beta = usual_beta
                stocks[i].variance = variances / seasoned if seasoned else _FIRST_VARIANCE
            trading += 1
            total += own[i] - stocks[i].beta * market
    has_move = is_sector and trading >= LEAST_SECTOR
    sector = total / trading if has_move else 0.0
    for i in range(len(own)):
        if own[i] == own[i]:
            own[i] = _learn(stocks[i], today[i], market, sector, usual_beta)
        else:
            today[i] = stocks[i].beta * market + stocks[i].gamma * sector
    return sector if has_move else np.nan


@inline_kernel
def _learn(stock: np.void, value: float, market: float, sector: float, usual_beta: float) -> float:
    """Update one stock's regressions with a day's return, and give its idiosyncratic return."""
    left = value - stock["beta"] * market
    move = left - stock["gamma"] * sector
    weight = (_DEGREES + 1) / ((_DEGREES - 2) * stock["variance"] + left * left)
    stock["beta_xy"] = _BETA_DECAY * stock["beta_xy"] + weight * market * value
    stock["beta_xx"] = _BETA_DECAY * stock["beta_xx"] + weight * market * market
    stock["gamma_xy"] = _GAMMA_DECAY * stock["gamma_xy"] + weight * sector * left
    stock["gamma_xx"] = _GAMMA_DECAY * stock["gamma_xx"] + weight * sector * sector
    stock["beta"] = (stock["beta_xy"] + _BETA_PRIOR * usual_beta) / (stock["beta_xx"] + _BETA_PRIOR)
    stock["gamma"] = (stock["gamma_xy"] + _GAMMA_PRIOR) / (stock["gamma_xx"] + _GAMMA_PRIOR)
    stock["days"] += 1
    gain = max(1 - _VARIANCE_DECAY, 1 / (stock["days"] + 4))
    seen = min(left * left, 16 * stock["variance"])
    stock["variance"] = max(stock["variance"] + gain * (seen - stock["variance"]), _LEAST_VARIANCE)
    return move
