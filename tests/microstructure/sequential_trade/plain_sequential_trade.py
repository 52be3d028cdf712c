"""The paper's equilibrium as it is written, by root-finding. Slow, and for checking only."""

import math

import numpy as np
from scipy.optimize import brentq


def densities(s, tau):
    """g^H and g^L, short of the signals that reveal the value."""
    return 1 + tau * (2 * s - 1), 1 - tau * (2 * s - 1)


def below(s, tau):
    """P(signal < s) on a good day and on a bad one."""
    high, low = densities(s, tau)
    least = max(1 - tau, 0)
    return np.array([high**2 - least**2, 4 * tau + least**2 - low**2]) / (4 * tau)


def chances(informed, noise, mu):
    """An action's chance on a good, a bad and a quiet day."""
    return np.append(mu * informed + (1 - mu) * noise, noise)


def threshold(belief, p, buying):
    """Equation 1: the signal at which a trader's expected value is the quote."""

    def quote(s):
        informed = 1 - below(s, p.tau) if buying else below(s, p.tau)
        after = belief * chances(informed, p.epsilon / 2, p.mu)
        return after @ [1, 0, p.delta] / after.sum()

    def gain(s):
        high, low = belief[:2] * densities(s, p.tau)
        return high / (high + low) - quote(s)

    reach = 0.5 / max(p.tau, 1)
    first, last = 0.5 - reach, 0.5 + reach
    s = (
        first
        if gain(first) >= 0
        else last
        if gain(last) <= 0
        else brentq(gain, first, last, xtol=1e-14)
    )
    return s, quote(s)


def plain_day(actions, p):
    """A day's log-likelihood, and rows of β, σ, bid, ask, and the three beliefs."""
    belief, total, rows = np.array([p.alpha * p.delta, p.alpha * (1 - p.delta), 1 - p.alpha]), 0, []
    for action in actions:
        (beta, ask), (sigma, bid) = threshold(belief, p, True), threshold(belief, p, False)
        rows.append([beta, sigma, bid, ask, *belief])
        buy = chances(1 - below(beta, p.tau), p.epsilon / 2, p.mu)
        sell = chances(below(sigma, p.tau), p.epsilon / 2, p.mu)
        belief = belief * {"buy": buy, "sell": sell, "none": 1 - buy - sell}[action]
        total += math.log(belief.sum())
        belief /= belief.sum()
    return total, np.array(rows)
