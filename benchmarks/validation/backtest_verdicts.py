"""How often `backtest` gives a false verdict, in invented markets whose true risk is known.

Usage: python benchmarks/validation/backtest_verdicts.py [TRIALS]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.signal import lfilter

from multiherd.analysis.comovement import holm
from multiherd.studies.backtesting import scores

METHODS = [scores.OURS, *"ABCD"]
LEVEL, ERROR, TOO_LOW, YEAR = 0.99, 0.15, 0.85, 252
CRASH_CHANCE, CRASH_SDS = 1 / 500, 8
REGIME_DAYS, REGIME_ERROR = 125, 1.2
# The number of periods, and the days in each
CASES = (250, 1), (500, 1), (750, 1), (1000, 1), (2800, 1), (100, 5), (280, 10)


def wandering(rng, shape, half_life):
    """Stationary noise of SD 1 along the first axis."""
    decay, noise = 0.5 ** (1 / half_life), rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], noise, axis=0)


class Market:
    """Storms with a half-life of 60 days, and Student-t(4) shocks. Some days make a period.

    A world is a method that gives one trial's (period, method) values of a loss.
    """

    def __init__(self, rng, periods, days, crash_chance=0.0):
        self.rng, self.periods, self.days, self.crash_chance = rng, periods, days, crash_chance
        self.sample = self.shocks(2_000_000)
        self.quantile = -np.quantile(self.sample, 1 - LEVEL)
        self.scores = {
            "pinball": lambda x, sd: scores.pinball(x, sd * self.quantile, LEVEL),
            "QLIKE": scores.qlike,
        }
        self.too_high = {loss: self._as_bad_as_too_low(loss) for loss in self.scores}

    def shocks(self, count):
        """Of mean 0 and variance 1."""
        shape, chance = (count, self.days), self.crash_chance
        crashes = CRASH_SDS * ((self.rng.random(shape) < chance) - chance)
        daily = self.rng.standard_t(4, shape) / np.sqrt(2) - crashes
        return daily.sum(axis=1) / np.sqrt(self.days * (1 + CRASH_SDS**2 * chance * (1 - chance)))

    def draw(self):
        sds = np.exp(0.4 * wandering(self.rng, (self.periods, 1), 60 / self.days))
        return sds * self.shocks(self.periods)[:, None], sds

    def _as_bad_as_too_low(self, loss):
        """The factor above 1 that has the same expected loss as TOO_LOW."""

        def mean(factor):
            return self.scores[loss](self.sample, factor).mean()

        return optimize.brentq(lambda factor: mean(factor) - mean(TOO_LOW), 1, 3)

    def losses(self, loss, errors):
        """When each method's volatility is off by these factors."""
        profits, sds = self.draw()
        if loss != "variance":
            return self.scores[loss](profits, sds * errors)
        own = sds * np.column_stack([self.shocks(self.periods) for _ in range(errors.shape[-1])])
        return (profits + own * errors / 2) ** 2  # each portfolio has a part of its own

    def wandering_errors(self, half_life, loss):
        shape = self.periods, len(METHODS)
        return self.losses(loss, np.exp(ERROR * wandering(self.rng, shape, half_life / self.days)))

    def low_against_high(self, loss):
        """There is one rival, so Holm's method leaves no margin."""
        if loss != "variance":
            return self.losses(loss, np.array([TOO_LOW, self.too_high[loss]]))
        profits, sds = self.draw()  # equal variances, and only one portfolio has fat tails
        own = np.column_stack([self.shocks(self.periods), self.rng.standard_normal(self.periods)])
        return (profits + sds * own) ** 2

    def regimes(self, loss):
        """Two methods take turns, at random, to be exactly right and too high."""
        switches = self.rng.random(self.periods) < self.days / REGIME_DAYS
        turns = (switches.cumsum()[:, None] + self.rng.permutation(2)) % 2
        return self.losses(loss, np.where(turns, REGIME_ERROR, 1.0))

    def far_off(self, loss):
        return self.losses(loss, np.array([1, *[1.4 if loss == "variance" else 0.7] * 4]))

    def too_cautious(self, loss):
        return self.losses(loss, np.array([1, *[1.7 if loss == "variance" else 1.5] * 4]))


def worlds(rng, periods, days):
    market, crashing = Market(rng, periods, days), Market(rng, periods, days, CRASH_CHANCE)
    return market, {
        "False: errors last 10 days": partial(market.wandering_errors, 10),
        "False: errors last 100 days": partial(market.wandering_errors, 100),
        "False: too low against too high": market.low_against_high,
        "False: likewise, with rare crashes": crashing.low_against_high,
        "False: the methods take turns": market.regimes,
        "Found: the rivals are off": market.far_off,
        "Found: the rivals are further off, and too high": market.too_cautious,
    }


def breach_rates(market, trials):
    def failed(profits, limits):
        verdicts = scores.breach_tests(pd.DataFrame(profits < -limits), LEVEL)["verdict"]
        return 100 * (verdicts != "passes").mean()

    profits, sds = (
        np.hstack(parts) for parts in zip(*(market.draw() for _ in range(trials)), strict=True)
    )
    limits = sds * market.quantile
    return {
        ("breaches", "False: a true value at risk fails"): failed(profits, limits),
        ("breaches", "Found: a value at risk 25% too low"): failed(profits, 0.75 * limits),
    }


def verdict_rate(world, loss, days, trials):
    """The percentage of trials in which any rival is called better or worse."""
    count = 0
    for _ in range(trials):
        ours, *rivals = world(loss).T
        if loss == "pinball" and round(len(ours) * (1 - LEVEL), 6) < scores.LEAST_BREACHES:
            return np.nan
        p_values = [scores.diebold_mariano(rival, ours, YEAR / days)[1] for rival in rivals]
        count += holm(np.array(p_values)).min() < scores.SIZE
    return 100 * count / trials


def overlapping(rng, trials, periods=2800, days=10):
    """Why periods do not overlap: a true value at risk of ten days, scored every day."""
    totals = lfilter(np.ones(days), 1, rng.standard_normal((periods + days, trials)), axis=0)[days:]
    breached = pd.DataFrame(totals < -stats.norm.ppf(LEVEL) * np.sqrt(days))
    tests = scores.breach_tests(breached, LEVEL)
    return 100 * (tests[["kupiec_p", "christoffersen_p"]] < scores.SIZE / 2).mean()


if __name__ == "__main__":
    trials, rng, table = int(sys.argv[1]) if sys.argv[1:] else 2000, np.random.default_rng(1), {}
    for periods, days in CASES:
        market, cases = worlds(rng, periods, days)
        table[f"{periods} × {days}"] = breach_rates(market, trials) | {
            (loss, name): verdict_rate(world, loss, days, trials)
            for loss in ("pinball", "QLIKE", "variance")
            for name, world in cases.items()
        }
    print(f"% of {trials} trials")
    print(pd.DataFrame(table).round(1).to_string(na_rep="–"))
    print(f"If periods overlapped, % failed:\n{overlapping(rng, trials).to_string()}")
