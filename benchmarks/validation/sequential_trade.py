"""The herding tests' sizes and power, the errors' coverage, and the paper's Table 7.

Name some of `test`, `splitting`, `errors`, `short_samples` and `table7` to run only those.
"""

import math
import sys
import warnings

import numpy as np
import pandas as pd

from multiherd.microstructure import sequential_trade as model

YEARS, DAYS, PERIODS = 100, 252, 149
NO_HERDING = model.Parameters(mu=0.17, tau=math.inf)


def u_shaped(seed):
    """Nobody herds, and ε falls from 0.85 at the open and the close to 0.4 at midday."""
    rng, p = np.random.default_rng(seed), NO_HERDING
    epsilon = 0.4 + 0.45 * np.linspace(-1, 1, PERIODS) ** 2
    news = (rng.random((DAYS, 1)) < p.alpha) * np.where(rng.random((DAYS, 1)) < p.delta, 1, -1)
    noise = (rng.random((DAYS, PERIODS)) < epsilon) * rng.choice([-1, 1], (DAYS, PERIODS))
    actions = np.where((news != 0) & (rng.random((DAYS, PERIODS)) < p.mu), news, noise)
    names = pd.Categorical.from_codes(actions.ravel() + 1, ["sell", "none", "buy"])
    return pd.DataFrame({"day": np.repeat(range(DAYS), PERIODS), "action": names})


def split_fills(seed):
    """Nobody herds, and an order is 1.4 trades on average, which are left unmerged."""
    days = model.simulate(NO_HERDING, seed=seed)
    fills = np.random.default_rng(seed).geometric(1 / 1.4, len(days))
    return days.loc[days.index.repeat(np.where(days["action"] == "none", 1, fills))]


def worked_orders(seed, traders, days=120):
    """Nobody herds. Independent traders split orders of Pareto(1.5) size into single trades."""
    rng, count = np.random.default_rng(seed), days * 150
    who, sides = rng.integers(traders, size=count), np.empty(count, int)
    for trader in range(traders):
        own = (who == trader).sum()
        sizes = np.minimum(1 + rng.pareto(1.5, own), own).astype(int)
        sides[who == trader] = np.repeat(rng.choice([-1, 1], own), sizes)[:own]
    seconds = np.sort(86_400 * rng.integers(days, size=count) + rng.uniform(0, 23_400, count))
    times = pd.Timestamp("2022-01-03 09:30") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"time": times, "side": sides, "trader": who + 1})


def identified_herders(seed, traders=1000):
    """The paper's market, with each decision given to one of so many traders."""
    days = model.simulate(seed=seed)
    who = np.random.default_rng(seed).integers(traders, size=len(days))
    return model.prepare(days.assign(trader=who + 1))


def years_of(parameters):
    return lambda seed: model.simulate(parameters, seed=seed)


def test():
    markets = {
        "Even days": years_of(NO_HERDING),
        "Uneven days": years_of(model.UnevenParameters(**vars(NO_HERDING))),
        "A U-shaped day": u_shaped,
        "Split fills": split_fills,
        "The paper's parameters": years_of(model.Parameters()),
        "The same with uneven days": years_of(model.UnevenParameters()),
    }
    for name, year in markets.items():
        tests = [model.herding_test(year(1000 + k), shuffles=39, seed=k) for k in range(YEARS)]
        rejected, split = sum(t.p_value <= 0.05 for t in tests), sum(t.split_orders for t in tests)
        print(f"{name}: {rejected} of {YEARS} reject, and {split} warn of split orders", flush=True)
    # Only here is the test not exact, so its size is measured more closely.
    tests = [model.herding_test(u_shaped(2000 + k), shuffles=19, seed=k) for k in range(400)]
    print(f"A U-shaped day: {sum(t.p_value <= 0.05 for t in tests)} of 400 more reject")


def splitting(samples=60):
    def worked(traders, days=120, fills="keep"):
        return lambda seed: model.prepare(worked_orders(seed, traders, days), fills=fills)

    markets = {
        "The paper's parameters": years_of(model.Parameters()),
        "The same with uneven days": years_of(model.UnevenParameters()),
        "No herding": years_of(NO_HERDING),
        **{f"{traders} traders split orders": worked(traders) for traders in (5, 20, 50)},
        "20 traders, 30 days": worked(20, days=30),
        "20 traders, identified": worked(20, fills=None),
        "The paper's parameters, identified": identified_herders,
    }
    for name, sample in markets.items():
        tests = [model.herding_test(sample(3000 + k), shuffles=19, seed=k) for k in range(samples)]
        print(
            f"{name}: of {samples}, {sum(t.p_value <= 0.05 for t in tests)} reject no herding,",
            f"{sum(t.autocorrelation_p_value <= 0.05 for t in tests)} reject the autocorrelation,",
            f"and {sum(not t.caution for t in tests)} have no caution",
            flush=True,
        )


def errors(years=50):
    """With uneven days the plain model is wrong, and its intervals aim at its mean estimate."""
    for truth in model.Parameters(), model.UnevenParameters():
        fits = [
            model.fit(model.simulate(truth, seed=1000 + k), seed=k, starts=1, shuffles=19)
            for k in range(years)
        ]
        estimates = pd.DataFrame([fit.estimates for fit in fits])
        aim = estimates.mean() if hasattr(truth, "spread") else pd.Series(vars(truth))
        bhhh = pd.DataFrame([fit.bhhh_errors for fit in fits])
        rows = {
            "mean": estimates.mean(),
            "SD": estimates.std(),
            "median error": pd.DataFrame([fit.std_errors for fit in fits]).median(),
            "covered": pd.DataFrame([aim.between(*f.intervals.T.to_numpy()) for f in fits]).mean(),
            "covered by BHHH": ((estimates - aim).abs() < 1.96 * bhhh).mean(),
        }
        print(truth, pd.DataFrame(rows).T.round(4), sep="\n")
        warned = sum(any("in activity" in note for note in fit.warnings) for fit in fits)
        print(f"{warned} of {years} warn of uneven days", flush=True)


def short_samples(samples=100):
    """The coverage of 20 days' intervals, beside that of the resamples' central 95% alone."""
    for truth in model.Parameters(), NO_HERDING:
        aim, covered, central = pd.Series(vars(truth)), [], []
        for k in range(samples):
            days = model.simulate(truth, days=20, seed=1000 + k)
            fit = model.fit(days, seed=k, starts=3, shuffles=19)
            covered.append(aim.between(*fit.intervals.T.to_numpy()))
            central.append(aim.between(*fit.bootstrap.quantile([0.025, 0.975]).to_numpy()))
        rows = {"covered": pd.DataFrame(covered).mean(), "central": pd.DataFrame(central).mean()}
        print(truth, pd.DataFrame(rows).T, sep="\n", flush=True)


def table7():
    print(100 * model.inefficiency(days=300_000, seed=1000))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in test, splitting, errors, short_samples, table7:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
