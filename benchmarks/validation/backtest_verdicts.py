"""How often `backtest` gives a false verdict, in invented markets whose true risk is known.

Usage: python benchmarks/validation/backtest_verdicts.py [TRIALS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.signal import lfilter

from multiherd.studies._backtest import _scores as scores

METHODS = [scores.OURS, *"ABCD"]
LEVEL, ERROR, TOO_LOW = 0.99, 0.15, 0.85
CASES = (250, 1), (1000, 1), (2800, 1), (280, 10)  # periods, and days in each


def wandering(rng, shape, half_life):
    """Stationary noise of SD 1 along the first axis."""
    decay, noise = 0.5 ** (1 / half_life), rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], noise, axis=0)


class Market:
    """Storms with a half-life of 60 days, and Student-t(4) shocks. Some days make a period."""

    def __init__(self, rng, periods, days):
        self.rng, self.shape, self.days = rng, (periods, len(METHODS)), days
        self.sample = self._shocks(400_000)
        self.quantile = -np.quantile(self.sample, 1 - LEVEL)
        self.losses = {
            "pinball": lambda x, sd: scores.pinball(x, sd * self.quantile, LEVEL),
            "QLIKE": scores.qlike,
        }

    def _shocks(self, count):
        return self.rng.standard_t(4, (count, self.days)).sum(axis=1) / np.sqrt(2 * self.days)

    def draw(self):
        sds = np.exp(0.4 * wandering(self.rng, (self.shape[0], 1), 60 / self.days))
        return sds * self._shocks(len(sds))[:, None], sds

    def verdicts(self, loss, errors):
        """The rivals', when each method's volatility is off by these factors."""
        profits, sds = self.draw()
        if loss == "variance":  # each portfolio has a part of its own
            own = sds * np.column_stack([self._shocks(len(sds)) for _ in METHODS])
            losses = (profits + own * errors / 2) ** 2
        else:
            losses = self.losses[loss](profits, sds * errors)
        table = pd.DataFrame(losses, columns=METHODS)
        judged = scores.judge_pinball(table, LEVEL) if loss == "pinball" else scores.contest(table)
        return judged["verdict"].drop(scores.OURS)

    def as_bad_as_too_low(self, loss):
        """The factor above 1 that has the same expected loss as TOO_LOW."""

        def mean(factor):
            return self.losses[loss](self.sample, factor).mean()

        return optimize.brentq(lambda factor: mean(factor) - mean(TOO_LOW), 1, 3)


def breach_rates(market, trials):
    def failed(profits, limits):
        return (
            100
            * (
                scores.breach_tests(pd.DataFrame(profits < -limits), LEVEL)["verdict"] != "passes"
            ).mean()
        )

    profits, sds = (
        np.hstack(parts) for parts in zip(*(market.draw() for _ in range(trials)), strict=True)
    )
    return {
        "False: a true value at risk fails": failed(profits, sds * market.quantile),
        "Found: a value at risk 25% too low": failed(profits, 0.75 * sds * market.quantile),
    }


def contest_rates(market, trials):
    def rate(loss, errors, rivals=METHODS[1:]):
        found = (market.verdicts(loss, errors()).isin(["better", "worse"]) for _ in range(trials))
        return 100 * np.mean([verdicts[rivals].any() for verdicts in found])

    def alike(half_life):
        return lambda: np.exp(ERROR * wandering(market.rng, market.shape, half_life / market.days))

    rates = {}
    for loss in "pinball", "QLIKE", "variance":
        for half_life in 10, 100:
            rates[f"False, {loss}: errors last {half_life} days"] = rate(loss, alike(half_life))
        if loss != "variance":
            # The other rivals are so bad that Holm's method leaves A no margin.
            factors = np.array([TOO_LOW, market.as_bad_as_too_low(loss), 10, 10, 10])
            rates[f"False, {loss}: too low against too high"] = rate(loss, factors.copy, ["A"])
        factors = np.array([1, *[1.4 if loss == "variance" else 0.7] * 4])
        rates[f"Found, {loss}: the rivals are far off"] = rate(loss, factors.copy)
    return rates


def overlapping(rng, trials, periods=2800, days=10):
    """Why periods do not overlap: a true value at risk of ten days, scored every day."""
    totals = lfilter(np.ones(days), 1, rng.standard_normal((periods + days, trials)), axis=0)[days:]
    breached = pd.DataFrame(totals < -stats.norm.ppf(LEVEL) * np.sqrt(days))
    tests = scores.breach_tests(breached, LEVEL)
    return 100 * (tests[["kupiec_p", "christoffersen_p"]] < scores.SIZE / 2).mean()


if __name__ == "__main__":
    trials, rng, table = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(0), {}
    for periods, days in CASES:
        market = Market(rng, periods, days)
        table[f"{periods} × {days}"] = breach_rates(market, 5 * trials) | contest_rates(
            market, trials
        )
    print(f"% of {trials} trials, or five times as many for breaches")
    print(pd.DataFrame(table).round(1).to_string())
    print(f"If periods overlapped, % failed:\n{overlapping(rng, trials).to_string()}")
