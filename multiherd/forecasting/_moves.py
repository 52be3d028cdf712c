"""Step 1: split each day's returns into the moves of the market, the sectors and the stocks.

A return is r = βm + γs + e. The market's move m is the mean return, a sector's move s is the mean
of what β leaves of its stocks' returns, and e is the stock's own move. β and γ are recursive
regressions on the days before.
"""

import numpy as np

from multiherd._jit import inline_kernel, kernel

LEAST_SECTOR = 3  # stocks that trade; with fewer, a sector's move would be their own
_STALE_DAYS = 3  # from this many unchanged prices in a row, a stock counts as not trading
_HOLIDAY_SHARE = 0.8  # of the prices unchanged
# A day with too few of the stocks that lately traded says little of the market, and is passed over.
_LEAST_SHARE, _LATELY = 1 / 3, 5
_BETA_DECAY, _GAMMA_DECAY, _VARIANCE_DECAY = (0.5 ** (1 / days) for days in (50, 240, 20))
_BETA_PRIOR, _GAMMA_PRIOR = 1 / 0.3**2, 1 / 0.4**2  # precisions, about the sector's mean β, and 1
_DEGREES = 6  # of the Student's t whose weights keep an outlier from moving a regression
_FIRST_VARIANCE, _LEAST_VARIANCE = 0.02**2, 1e-8

STOCK = np.dtype(
    [(name, float) for name in ("beta", "beta_xy", "beta_xx", "gamma", "gamma_xy", "gamma_xx")]
    + [("variance", float), ("days", int), ("unchanged", int), ("expected", int)]
)


def new_stocks(count: int) -> np.ndarray:
    stocks = np.zeros(count, STOCK)
    stocks["beta"] = stocks["gamma"] = 1
    return stocks


@kernel
def split(returns: np.ndarray, bounds: np.ndarray, stocks: np.ndarray, moves: np.ndarray) -> None:
    """Fill `moves`, (day, series), which starts as NaN: the market, the sectors, then the stocks.

    Group j holds the stocks from bounds[j] up to bounds[j + 1]. The groups are the sectors, and
    last the stocks that have none.
    """
    n_sectors = len(bounds) - 2
    for day in range(len(returns)):
        own = moves[day, 1 + n_sectors :]
        trading = _take_returns(returns[day], stocks, own)
        if not trading:
            continue
        market = 0.0
        for value in own:
            market += value / trading if value == value else 0.0
        moves[day, 0] = market
        for group in range(n_sectors + 1):
            first, last = bounds[group], bounds[group + 1]
            sector = _split_group(own[first:last], stocks[first:last], market, group < n_sectors)
            if group < n_sectors:
                moves[day, 1 + group] = sector
        if trading == 1:  # a lone stock is the market, and shows no move of its own
            own[:] = np.nan


@inline_kernel
def _take_returns(returns: np.ndarray, stocks: np.ndarray, own: np.ndarray) -> int:
    """Copy the returns of the stocks that really traded, and count them."""
    quoted = unchanged = expected = trading = 0
    for value in returns:
        quoted += value == value
        unchanged += value == 0
    if unchanged >= _HOLIDAY_SHARE * quoted:
        return 0
    for i in range(len(returns)):
        expected += stocks[i].expected > 0
        stocks[i].expected = _LATELY if returns[i] == returns[i] else stocks[i].expected - 1
    if quoted < _LEAST_SHARE * expected:
        return 0
    for i in range(len(returns)):
        stock, value = stocks[i], returns[i]
        if value == value:
            stock.unchanged = stock.unchanged + 1 if value == 0 else 0
        if value == value and stock.unchanged < _STALE_DAYS:
            own[i] = value
            trading += 1
    return trading


@inline_kernel
def _split_group(own: np.ndarray, stocks: np.ndarray, market: float, is_sector: bool) -> float:
    """Leave each stock's own move in `own`, update its regressions, and give the sector's move."""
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
            own[i] = _learn(stocks[i], own[i], market, sector, usual_beta)
    return sector if has_move else np.nan


@inline_kernel
def _learn(stock: np.void, value: float, market: float, sector: float, usual_beta: float) -> float:
    """Update one stock's regressions with a day's return, and give its own move."""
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
