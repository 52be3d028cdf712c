"""How often each check of a panel warns, in per cent: on sound panels, and on damaged ones.

Usage: python benchmarks/validation/data_checks.py [PANELS] [FOLDER...]

Each FOLDER of real prices gives PANELS random cuts, which are judged as they are, and again with
an index added or with limits imposed.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import multiherd as mh
from multiherd.panel import one_run

CHECKS = {
    "spacing": "spacing of the rows",
    "swap": "seem swapped",
    "weekend": "lone weekend",
    "years": "cannot be right|another calendar",
    "zones": "out of step",
    "intraday": "times of one day",
    "index": "like an index",
    "repeat": "return repeats|repeat the returns",
    "limit": "pile up",
}
WEEKS = ("1111100", "1111001", "1110011", "1111110", "1111111")


def calendar(rng, n_days, week=None):
    """Trading days from a random start, with one in 25 a holiday."""
    start = np.datetime64("1980") + np.timedelta64(rng.integers(12_000), "D")
    offsets = np.cumsum(1 + (rng.random(n_days) < 0.04))
    week = week or WEEKS[rng.integers(len(WEEKS))]
    return pd.DatetimeIndex(np.busday_offset(start, offsets, "forward", week))


def market(rng, n_days=None, n_stocks=None, degrees=3, correlation=0.3, storms=False):
    n_days = n_days or rng.choice([100, 250, 1000])
    n_stocks = n_stocks or rng.choice([5, 20, 100])
    draws = rng.standard_t(degrees, (n_days, n_stocks + 1)) * np.sqrt(1 - 2 / degrees)
    returns = correlation**0.5 * draws[:, :1] + (1 - correlation) ** 0.5 * draws[:, 1:]
    if storms:
        returns *= np.exp(lfilter([0.1], [1, -0.97], rng.standard_normal(n_days)))[:, None]
    return pd.DataFrame(returns * rng.uniform(0.015, 0.035, n_stocks), calendar(rng, n_days))


def traded(table, limit=np.inf, share=1.0, price=20.0, tick=0.01):
    """Returns of prices in ticks. What a limit holds back is carried to the next day."""
    limits = np.where(np.arange(table.shape[1]) < share * table.shape[1], limit, np.inf)
    prices = [np.full(table.shape[1], price)]
    for wanted in price * np.exp(table.fillna(0).cumsum().to_numpy()):
        allowed = wanted.clip(prices[-1] * (1 - limits), prices[-1] * (1 + limits))
        prices.append(np.maximum(1, np.round(allowed / tick)) * tick)
    return pd.DataFrame(np.diff(np.log(prices), axis=0), table.index)


def with_index(rng, table, spread=0.0, shown=None):
    """An index with lognormal weights, beside all its members or only some."""
    weights = rng.lognormal(0, spread, table.shape[1])
    index = np.log1p(np.expm1(table.fillna(0)) @ (weights / weights.sum()))
    return table.iloc[:, :shown].assign(INDEX=index)


def redated(rng, change, week="1111100"):
    table = market(rng, 250, 5)
    return table.set_axis(change(calendar(rng, 250, week)))


def swapped(days):
    return [day.replace(month=day.day, day=day.month) if day.day <= 12 else day for day in days]


def slow_start(days, unit):
    return pd.date_range(end=days[24], periods=25, freq=unit).append(days[25:])


def with_saturday(days):
    return days.insert(0, days[100] + pd.offsets.Week(weekday=5))[:-1].sort_values()


def two_zones(rng):
    table = market(rng, 250, 6)
    zones = "America/New_York", rng.choice(["Asia/Tokyo", "Europe/Paris", "Asia/Kolkata"])
    parts = (table.iloc[:, n::2].tz_localize(zone) for n, zone in enumerate(zones))
    return pd.concat(parts, axis=1, sort=True)


def padded(rng):
    table = market(rng)
    table.iloc[-10:, 0] = table.iloc[-10, 0]
    return table


def exported(rng):
    run = mh.simulate(
        rng.choice(["nyse", "hkse", "nyse-extended"]), seed=rng.integers(10**6), days=1000
    )
    return np.log(mh.to_prices(run)).diff()[1:]


SOUND = {
    "normal": lambda rng: market(rng, degrees=1e6),
    "Student-t": market,
    "shared storms": lambda rng: market(rng, storms=True),
    "correlation 0.9": lambda rng: market(rng, correlation=0.9, storms=True),
    "gaps": lambda rng: market(rng).mask(lambda table: rng.random(table.shape) < 0.1),
    "20 ticks a price": lambda rng: traded(market(rng), price=0.2),
    "100 ticks a price": lambda rng: traded(market(rng), price=1.0),
    "month ends": lambda rng: redated(rng, lambda d: pd.date_range(d[0], periods=250, freq="ME")),
    "simulated prices": exported,
}
DAMAGED = {
    "spacing: weekly, then daily": lambda rng: redated(rng, lambda d: slow_start(d, "W-FRI")),
    "spacing: monthly, then daily": lambda rng: redated(rng, lambda d: slow_start(d, "BME")),
    "swap: any week": lambda rng: redated(rng, swapped, None),
    "swap: then sorted": lambda rng: redated(rng, lambda d: sorted(swapped(d))),
    "weekend: one Saturday": lambda rng: redated(rng, with_saturday),
    "years: 100 too late": lambda rng: redated(rng, lambda d: d + pd.DateOffset(years=100)),
    "zones: two": two_zones,
    "intraday: hours": lambda rng: redated(rng, lambda d: pd.date_range(d[0], None, 250, "h")),
    "repeat: ten days": padded,
    "index: equal weights": lambda rng: with_index(rng, market(rng)),
    "index: uneven weights": lambda rng: with_index(rng, market(rng), 1),
    "index: very uneven weights": lambda rng: with_index(rng, market(rng), 2),
    "index: 30 of 500 members": lambda rng: with_index(rng, market(rng, None, 500), 1, 30),
    **{
        f"limit: {limit:.0%}, {n_stocks} stocks": lambda rng, limit=limit, n=n_stocks: traded(
            market(rng, 1000, n), limit
        )
        for limit in (0.05, 0.07, 0.1, 0.2, 0.3)
        for n_stocks in (20, 300)
    },
    "limit: 10% on 20 of 100": lambda rng: traded(market(rng, 1000, 100), 0.1, 0.2),
    "limit: 10%, 200 ticks": lambda rng: traded(market(rng, 1000, 20), 0.1, price=2.0),
}


def alarms(table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        one_run(table)
    said = pd.Series([" ".join(str(warning.message) for warning in caught)])
    return {check: said.str.contains(words)[0] for check, words in CHECKS.items()}


def real_cases(folder):
    whole = mh.read_prices(folder)["returns"].to_pandas()

    def cut(rng, n_days=None, n_stocks=None):
        n_days = n_days or rng.choice([100, 250, 1000])
        first = rng.integers(len(whole) - n_days)
        n_stocks = n_stocks or rng.choice([5, 20, 60])
        return whole[first : first + n_days].sample(n_stocks, axis=1, random_state=rng)

    name = folder.rstrip("/").rpartition("/")[2]
    return {name: cut}, {
        f"index: {name}": lambda rng: with_index(rng, cut(rng), 1),
        f"limit: 7%, {name}": lambda rng: traded(cut(rng, 1000, 60), 0.07),
    }


def cost(rng):
    table = market(rng, 2500, 3000)
    times = []
    for job in one_run, mh.analyze:
        start = time.process_time()
        job(table)
        times.append(time.process_time() - start)
    return (
        f"3,000 stocks, 2,500 days: entering takes {times[0]:.2f} s of analyze's {times[1]:.1f} s"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.DataWarning)
    panels, rng = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(0)
    for sound, damaged in map(real_cases, sys.argv[2:]):
        SOUND |= sound
        DAMAGED |= damaged

    def rates(make):
        return 100 * pd.DataFrame(alarms(make(rng)) for _ in range(panels)).mean()

    print(pd.DataFrame({kind: rates(make) for kind, make in SOUND.items()}).T.round(1).to_string())
    for kind, make in DAMAGED.items():
        print(f"{kind:45}{rates(make)[kind.partition(':')[0]]:6.1f}")
    print(cost(rng))
