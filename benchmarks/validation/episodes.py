"""The size and power of the episodes and of the test between samples, in per cent of panels.

Usage: python benchmarks/validation/episodes.py [size] [power] [model]
"""

import sys
import warnings

import numpy as np
from comovement import DAY, DAYS, LOG_VOLATILITY, SECTORS, returns, show

import multiherd as mh
from multiherd.analysis.comovement import holm
from multiherd.analysis.comovement_episodes import concordances, correlation_differences
from multiherd.panel import one_run

PANELS, MODEL_RUNS, POWER_PANELS, SLOW = 200, 100, 50, "shared, slow"
PERIODS = {"half": DAY >= 1250, "year": DAY >= 2250, "six weeks": (DAY >= 100) & (DAY < 130)}
SPELLS = {"one": [(1000, 1250)], "three": [(400, 500), (650, 750), (1800, 2050)]}


def short_lives(rng, strength=1):
    """Six stocks grow to sixty, and those that list late follow the market three times as much."""
    listed = rng.integers(2000, size=len(SECTORS)) * (np.arange(len(SECTORS)) % 10 > 0)
    values = returns(rng, SLOW, market=strength * np.where(listed > 1000, 1.5, 0.5))
    age = DAY[:, None] - listed
    values[(age < 0) | ((age > 1200) & (listed > 0))] = np.nan
    return values


def stale_prices(rng):
    """Unchanged prices fall from 40% to none, 3% of days are holidays, and 2% of returns gaps."""
    values = returns(rng, SLOW)
    values[rng.random(values.shape) < 0.4 * (1 - DAY[:, None] / DAYS)] = 0
    values[rng.random(DAYS) < 0.03, 3:] = 0
    values[rng.random(values.shape) < 0.02] = np.nan
    return values


def bad_tickers(rng):
    """In the last year one stock of the smallest sector copies another, and one price flips."""
    values, year = returns(rng, SLOW), PERIODS["year"]
    values[year, 0] = values[year, 1]
    values[year, 5] += np.diff(np.log(5) * (rng.random(year.sum() + 1) < 0.3))
    return values


WORLDS = {name: lambda rng, name=name: returns(rng, name) for name in LOG_VOLATILITY}
del WORLDS["shared, short memory"]
WORLDS |= {"short lives": short_lives, "stale prices": stale_prices, "bad tickers": bad_tickers}
WORLDS["short lives, no factor"] = lambda rng: short_lives(rng, 0)


def differences(panel, periods):
    """Whether each period differs from the other days in the market, and whether anything does."""
    samples = periods | {f"not {name}": ~days for name, days in periods.items()}
    table = correlation_differences(
        concordances(panel), samples, [(name, f"not {name}") for name in periods]
    )
    of_market = table["p_value"].xs("market", level="group").droplevel("second")
    return dict(of_market <= 0.05) | {"any row": (holm(table["p_value"].to_numpy()) <= 0.05).any()}


def false_findings(rng, world):
    values = WORLDS[world](rng)
    panel = one_run(values, SECTORS)
    groups = mh.analysis.episodes(panel, seed=int(rng.integers(2**31)))["group"]
    found = {"market": (groups == "market").any(), "sectors": (groups != "market").any()}
    return found | differences(panel, PERIODS | {"up": np.nansum(values, axis=1) > 0})


def is_dated(table, group, start, end):
    """Whether one episode shares with the true spell over half of the days that either covers."""
    first, last = (table.loc[table["group"] == group, key] for key in ("first_day", "last_day"))
    shared = np.minimum(last + 1, end) - np.maximum(first, start)
    return (shared > (np.maximum(last + 1, end) - np.minimum(first, start)) / 2).any()


def power(rng, case):
    """The factor is 1.5 times as strong for one spell, or twice for three; or b gets its own."""
    spells = SPELLS.get(case, SPELLS["one"])
    during = np.any([(start <= DAY) & (end > DAY) for start, end in spells], axis=0)
    options = {"market": 1 + (0.5 if case == "one" else 1) * during[:, None]}
    if case == "sector":
        options = {"sector": 1.5 * during[:, None]}
    panel = one_run(returns(rng, SLOW, **options), SECTORS)
    table = mh.analysis.episodes(panel, seed=int(rng.integers(2**31)))
    group = "b" if case == "sector" else "market"
    found = {"found": (table["group"] == group).any()}
    found["all dated"] = all(is_dated(table, group, *spell) for spell in spells)
    return found | differences(panel, {"spells": during})


def model(rng, case):
    """`nyse`, whose `market_herd` may be raised to 100, about twice its value, for 250 days."""
    ((start, end),), seed = SPELLS["one"], int(rng.integers(2**31))
    event = mh.Event(day=start, days=end - start, parameters={"market_herd": 100})
    run = mh.simulate("nyse", seed=seed, days=DAYS, events=[event] if case == "doubled" else None)
    table = mh.analysis.episodes(run, seed=seed)
    found = {"found": (table["group"] == "market").any()}
    return found | {"dated": is_dated(table, "market", start, end)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.MultiherdWarning)
    parts = sys.argv[1:] or ["size", "power", "model"]
    if "model" in parts:
        show("The paper's model", model, ["doubled", "no event"], MODEL_RUNS)
    if "power" in parts:
        show("True findings", power, ["one", "three", "sector"], POWER_PANELS)
    if "size" in parts:
        show("False findings", false_findings, WORLDS, PANELS)
