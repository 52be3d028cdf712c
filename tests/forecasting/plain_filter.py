"""The filter of docs/reference/forecasting.md in plain NumPy, for panels without gaps."""

import numpy as np

from multiherd.forecasting import moves as _moves

TAU = np.array([2, 8, 32, 128, 512.0])


def plain_moves(returns, codes):
    """The market's, sectors' and stocks' moves, and the last β and γ."""
    n = returns.shape[1]
    beta, gamma, variance = np.ones(n), np.ones(n), np.full(n, 0.02**2)
    bxy, bxx, gxy, gxx = np.zeros((4, n))
    sizes, rows = np.bincount(codes), []
    for day, r in enumerate(returns):
        limit = 12 * np.maximum((abs(r).sum() - abs(r)) / (n - 1), np.sqrt(variance))
        limited = r.clip(-limit, limit)
        m = limited.mean()
        usual = (np.bincount(codes, beta) + 1)[codes] / (sizes + 1)[codes]
        left = r - beta * m
        sectors = np.bincount(codes, limited - beta * m) / sizes
        s = sectors[codes]
        rows.append(np.r_[m, sectors, left - gamma * s])
        weight = 7 / (4 * variance + left**2)
        bxy, bxx = (_moves._BETA_DECAY * old + weight * m * y for old, y in ((bxy, r), (bxx, m)))
        gxy, gxx = (
            _moves._GAMMA_DECAY * old + weight * s * y for old, y in ((gxy, left), (gxx, s))
        )
        beta = (bxy + _moves._BETA_PRIOR * usual) / (bxx + _moves._BETA_PRIOR)
        gamma = (gxy + _moves._GAMMA_PRIOR) / (gxx + _moves._GAMMA_PRIOR)
        gain = max(1 - _moves._VARIANCE_DECAY, 1 / (day + 5))
        variance += gain * (np.minimum(left**2, 16 * variance) - variance)
    return np.array(rows), beta, gamma


def plain_sds(moves, codes, dynamics, of_market, shocks=None, is_market=False):
    """Each day's forecast SD, and the next day's; and the surprises. The memory is one long sum.

    With `shocks`, the moves are made from them as the days go.
    """
    days = len(moves)
    weights = TAU**-dynamics.exponent / (TAU**-dynamics.exponent).sum()
    kernel = np.exp(-np.arange(days)[:, None] / TAU) @ weights
    slow = np.log(max(np.mean(moves[0] ** 2), 1e-5))
    news, surprises, sds = np.zeros_like(moves), np.zeros_like(moves), []
    for day in range(days + 1):
        sds.append(np.exp((slow + kernel[:day][::-1] @ news[:day]) / 2))
        if day < days:
            if shocks is not None and day:
                moves[day] = sds[-1] * shocks[day]
            g = moves[day] / sds[-1]
            limit = 7 * (abs(g) / 7) ** 0.25 if is_market else 7
            g = np.clip(g, -limit, limit)
            surprises[day] = u = abs(g) - 0.75 - dynamics.asymmetry * g
            in_sector = (np.bincount(codes, u) / np.bincount(codes))[codes]
            news[day] = dynamics.own * u + dynamics.sector * in_sector + dynamics.shared * u.mean()
            news[day] += dynamics.market * of_market[day]
            slow = slow + max(0.002, 2 / (day + 10)) * (abs(g) - 0.75)
    return np.array(sds), surprises
