"""The extended model in plain NumPy and double precision, sharing no code with the engines."""

import numpy as np

import multiherd as mh

SHARES = [[0.1, 0.6, 0.0], [0.5, 0.1, 0.3], [0.0, 0.0, 0.0], [0.0, 0.25, 0.75]]
NO_MEMORY = {"stock_response": 0, "market_response": 0, "contagion": 0}
OFF = NO_MEMORY | {"stock_dispersion": 0, "market_dispersion": 0, "selling_lean": 0}


def tiny_market(**changes):
    """So few groups and agents that every rounding and floor counts."""
    groups = {"i_groups": 7, "s_groups": 3, "m_groups": 4, "agents": 48, "market_dispersion": 0.15}
    run = {"horizon": 20, "burn_in": 20, "days": 300}
    return mh.ExtendedMarket.from_arrays(SHARES, {"A": 3, "B": 1}, **groups | run | changes)


def weights(horizon, exponent):
    shares = np.arange(1.0, horizon + 1) ** -exponent
    v = np.array([shares[m:].sum() for m in range(horizon)])
    return v / np.linalg.norm(v)


def surprise(g, delta):
    g = g.clip(-4, 4)
    return (abs(g) - 0.75 - delta * g) / np.sqrt(0.42 + delta**2)


def plain_limit(market, normals, mixing, moods, idle):
    """Returns for each agent. Normals and mixing are (day, market + sectors + stocks)."""
    k, n, P, lean = len(market.sectors), market.n_stocks, market.P, market.selling_lean
    codes = np.repeat(np.arange(k), [sector.stocks for sector in market.sectors])
    a0, a = market.attention[:, 0], market.attention[:, 1:]
    v = weights(market.horizon, market.horizon_exponent)
    v[0] += market.recency
    v_market = weights(market.horizon, market.market_horizon_exponent)
    past, market_past = np.zeros((market.horizon, n)), np.zeros(market.horizon)
    v_trend, moves = weights(market.horizon, market.horizon_exponent), np.zeros_like(past)
    agents, returns = market.n_agents / n, []
    for z, factor, mood, resting in zip(normals, mixing, moods, idle, strict=True):
        from_trend = market.trend_response * (abs(v_trend @ moves) - 0.8)
        inverse = np.exp(-v @ past - from_trend) + 1 / market.herd_ceiling
        G, S = (
            market.i_groups * inverse,
            market.s_groups * np.bincount(codes, inverse) / np.bincount(codes),
        )
        x = market.market_response * v_market @ market_past
        M = market.m_groups * (np.exp(-x) + 1 / market.market_herd_ceiling)
        noise = 1 / np.maximum(np.r_[M, S, G] * factor, 1)
        noise[1 + k :] += 1 / agents
        (m,), s, own = np.split(np.sqrt(2 * P * noise) * z, [1, 1 + k])
        m -= 2 * np.clip(lean * (mood - 1) * np.sqrt(2 * P / M) / 2, -P, P)
        returns.append(np.where(resting, 0, a0 * m + a @ (m + s) + own))
        of_market = (1 + lean**2) / M
        variance = 1 / agents + 1 / G + a**2 @ (1 / S) + (a0 + a.sum(axis=1)) ** 2 * of_market
        g, g_market = returns[-1] / np.sqrt(2 * P * variance), m / np.sqrt(2 * P * of_market)
        felt = market.stock_response * surprise(g, market.stock_asymmetry)
        past = np.vstack([felt + market.contagion * surprise(g_market, 0), past[:-1]])
        moves = np.vstack([g.clip(-4, 4), moves[:-1]])
        market_past = np.r_[surprise(g_market, market.market_asymmetry), market_past[:-1]]
    return np.array(returns[market.burn_in :])
