"""`forecast` on hedges, thin stocks, funds and stresses, all made from real panels.

Usage: python benchmarks/validation/real_books.py CACHE FOLDER... [--only PART]

Each FOLDER has prices.csv.gz and sectors.csv. CM-IEWMA's results are kept in the folder CACHE.
Every figure is of days that the forecast had not seen.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from forecasting import cached, read

import multiherd as mh
from multiherd._parallel import serial_blas
from multiherd.forecasting.risk import outcomes
from multiherd.forecasting.start import walk
from multiherd.panel import as_panel
from multiherd.studies.backtesting.rivals import minimum_variance

CORRELATIONS = 0.5, 0.9, 0.99, 0.999, -0.5, -0.9, -0.99, -0.999
OTHERS, MOST_DAYS = 40, 3000  # stocks beside a hedge, and days of a panel
# The pairs of half-lives and the window that Johansson and others use for stocks
EXPERTS, WINDOW = [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)], 10


def first_scored(table):
    return max(750, round(0.35 * len(table)))


def realised_over_forecast(logs, portfolios):
    """For each named portfolio, the RMS of its profit over its forecast volatility."""
    weights = pd.DataFrame(portfolios, logs.columns).fillna(0).T
    first, forecasts = first_scored(logs), []
    for state in walk(as_panel(logs), first, logs.columns):
        forecasts.append(outcomes(state, weights[state.stocks].to_numpy(), 1).volatility)
    return np.sqrt(np.square(np.expm1(logs[first:]) @ weights.T / np.array(forecasts)).mean())


def hedges(logs, sectors, cache, name):
    rng = np.random.default_rng(0)
    logs = logs.iloc[:, rng.permutation(logs.shape[1])]
    some, found = logs.iloc[:, :OTHERS], {}
    simple = np.expm1(some)

    # A twin's noise is as wild as its stock has lately been, or else the same on every day.
    for noise_kind, sds in (
        ("shared", simple.ewm(halflife=20).std().bfill()),
        ("steady", simple.std()),
    ):
        noise = sds * pd.DataFrame(rng.standard_normal(some.shape), *some.axes)
        twins, spreads = {}, {}
        for stock, rho in zip(some, CORRELATIONS, strict=False):
            twins[f"twin {rho}"] = np.log1p(
                (rho * simple[stock] + np.sqrt(1 - rho**2) * noise[stock]).clip(-0.95)
            )
            spreads[rho] = {stock: 1.0, f"twin {rho}": -np.sign(rho)}
        table = some.assign(**twins)
        together = realised_over_forecast(table, spreads)
        for rho, spread in spreads.items():
            alone = realised_over_forecast(table[list(spread)], {rho: spread})
            found[f"Spread, {rho}, {noise_kind} noise, alone"] = alone[rho]
            found[f"Spread, {rho}, {noise_kind} noise, among stocks"] = together[rho]

    caps = pd.Series(rng.lognormal(0, 0.7, logs.shape[1]), logs.columns)
    table = logs.assign(index=np.log1p(np.expm1(logs) @ caps / caps.sum()))
    books = {
        f"Hedged with the index, {label}": dict.fromkeys(stocks, 1 / len(stocks)) | {"index": -1}
        for label, stocks in (
            ("one stock", logs.columns[:1]),
            ("ten stocks", logs.columns[:10]),
            ("every stock", logs.columns),
        )
    }
    found |= realised_over_forecast(table, books).to_dict()

    for zeros in 0.67, 0.88:
        quotes, thin = some.cumsum(), some.columns[:8]
        quotes[thin] = quotes[thin].mask(rng.random((len(some), len(thin))) < zeros).ffill()
        ratios = realised_over_forecast(quotes.diff().fillna(0), {s: {s: 1} for s in thin})
        found[f"Thin stocks, {zeros:.0%} zeros"] = np.sqrt(np.mean(ratios**2))
    return found


def universes(simple, sectors):
    """Simple returns of some sets of funds, which hold the panel's stocks."""
    rng = np.random.default_rng(1)
    caps = pd.Series(rng.lognormal(0, 1, simple.shape[1]), simple.columns)

    def fund(members):
        return simple @ (caps * members) / (caps * members).sum()

    def basket(share):
        return fund(rng.permutation(len(caps)) < share * len(caps))

    def noise(sd):
        return sd * rng.standard_normal(len(simple))

    largest = sectors.value_counts().sort_index().nlargest(7).index
    core = {name: fund(sectors == name) for name in largest} | {"market": simple.mean(axis=1)}
    early, extra = simple[:500], range(18 - len(core))
    styles = {}
    for name, score in ("volatility", early.std()), ("momentum", early.mean()), ("size", caps):
        styles[f"low {name}"] = fund(score <= score.quantile(1 / 3))
        styles[f"high {name}"] = fund(score >= score.quantile(2 / 3))
    additions = {
        "Sectors and styles": styles,
        "Small baskets": {f"b{k}": basket(0.15) for k in extra},
        "Overlapping baskets": {f"b{k}": basket(rng.uniform(0.3, 0.8)) for k in extra},
        "Near copies": {f"{k} 2": rng.uniform(0.9, 1.1) * core[k] + noise(0.001) for k in largest},
        "Geared": {"twice": 2 * basket(0.9), "balanced": 0.6 * basket(0.8) + noise(0.001)},
    }
    return {name: pd.DataFrame(core | more) for name, more in additions.items()}


def cm_iewma(simple):
    from cvx.covariance.combination import from_ewmas

    first = first_scored(simple)
    results = from_ewmas(simple, EXPERTS, clip_at=4.2).solve(WINDOW, simple.index[first - 1 : -1])
    returns = np.full(len(simple) - first, np.nan)
    for result in filter(None, results):  # None where its solver failed
        day = simple.index.get_loc(result.time) + 1
        returns[day - first] = minimum_variance(result.covariance.to_numpy()) @ simple.iloc[day]
    return {"returns": returns}


def funds(logs, sectors, cache, name):
    found = {}
    for kind, simple in universes(np.expm1(logs), sectors).items():
        path, first = cache / f"{name}.{kind}.npz", first_scored(simple)
        theirs = cached(path, lambda simple=simple: cm_iewma(simple))["returns"]
        ours = np.array(
            [
                minimum_variance(state.covariance()) @ simple.iloc[day][state.stocks]
                for day, state in enumerate(walk(as_panel(np.log1p(simple)), first), first)
            ]
        )
        found[f"{kind}: SD over CM-IEWMA's"] = ours[np.isfinite(theirs)].std() / np.nanstd(theirs)
    return found


def stresses(logs, sectors, cache, name):
    """Each real fall of a stock or the market, set as a stress on its eve, beside what happened."""
    first, rows = 750, []
    parameters = mh.forecast(logs[:first], sectors=sectors).parameters
    market = logs.mean(axis=1)
    for day in range(first, len(logs) - 1):
        today, worst = logs.iloc[day], logs.iloc[day].idxmin()
        is_crash, is_storm = today[worst] < np.log(0.75), market.iloc[day] < -0.05
        if not (is_crash or is_storm):
            continue
        eve = mh.forecast(logs[:day], sectors=sectors, parameters=parameters)
        if is_crash and worst in eve.stocks:
            drawn = eve.scenarios(1, 500, stress={worst: max(today[worst], -1)}, seed=1)
            drawn = drawn["returns"][:, 0].to_pandas().drop(columns=worst)
            peer = logs[day - 500 : day][drawn.columns].corrwith(logs[worst]).idxmax()
            rows.append(
                ("A stock falls 25%", "others", drawn.median(axis=1).mean(), today.median())
            )
            rows.append(("A stock falls 25%", "closest peer", drawn[peer].mean(), today[peer]))
        if is_storm:
            drawn = eve.scenarios(2, 500, stress={"market": market.iloc[day]}, seed=1)["returns"]
            spread, after = drawn[:, 0].std("stock").mean(), abs(drawn[:, 1].mean("stock")).mean()
            rows.append(("The market falls 5%", "dispersion", float(spread), today.std()))
            rows.append(
                ("The market falls 5%", "next move", float(after), abs(market.iloc[day + 1]))
            )
    table = pd.DataFrame(rows, columns=["event", "measure", "stress", "history"])
    found = {}
    for (event, measure), group in table.groupby(["event", "measure"]):
        found[f"{event}: days"] = len(group)
        found |= {f"{event}: {measure}, %, {k}": 100 * group[k].mean() for k in table.columns[2:]}
    return found


PARTS = {part.__name__: part for part in (hedges, funds, stresses)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cache", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--only", choices=PARTS, action="append", help="run only these parts")
    given = parser.parse_args()
    given.cache.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    for part in given.only or PARTS:
        columns = {}
        for folder in given.folders:
            panel = read(folder)
            logs, sectors = panel["returns"].to_pandas().fillna(0), panel["sector"].to_series()
            logs = logs if part == "stresses" else logs[-MOST_DAYS:]
            with serial_blas:
                columns[folder.name] = PARTS[part](logs, sectors, given.cache, folder.name)
        print(pd.DataFrame(columns).round(3).to_string(), end="\n\n", flush=True)
