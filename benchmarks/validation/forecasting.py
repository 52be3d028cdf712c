"""`forecast` beside its rivals on real panels: minimum variance, value at risk and breaches.

Usage: python benchmarks/validation/forecasting.py CACHE PANEL... [--rivals-only] [--only PART]

Each PANEL is a folder with prices.csv.gz and sectors.csv, or a file of prices whose stocks may come
and go. The rivals' daily results are kept in the folder CACHE, so that a second run scores only our
side. Empty it when a rival or the reader changes.
"""

import argparse
import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _covariance_rivals import covariance_rivals
from lives import LIFE, alive

import multiherd as mh
from multiherd._parallel import serial_blas
from multiherd.forecasting.risk import outcomes, value_at_risk
from multiherd.forecasting.start import walk
from multiherd.simulation.scale import booked_returns
from multiherd.studies.backtesting.holdings import can_be_held, growth, without_gaps
from multiherd.studies.backtesting.rivals import FilteredSimulation, minimum_variance
from multiherd.studies.backtesting.scores import OURS, diebold_mariano, pinball

LEVELS = {1: 0.99, 10: 0.975}  # by the days held
STEPS = {1: 1, 10: 5}  # days between two forecasts
PARTS = "variance", "1-day", "10-day", "lives"
YEAR = 252


class Trial:
    """A panel, the days on which it is scored, and 13 portfolios, or 9 without sectors."""

    def __init__(self, panel):
        self.panel, self.logs = panel, panel["returns"].values
        self.stocks, self.held = panel.get_index("stock"), can_be_held(self.logs)
        self.first = max(750, round(0.35 * len(self.logs)))
        self.simple = np.expm1(without_gaps(self.logs, self.stocks))
        sectors, rng, n = panel["sector"].to_series(), np.random.default_rng(0), len(self.stocks)
        largest = sectors.value_counts().sort_index().nlargest(4).index
        largest = largest if sectors.nunique() > 1 else []
        baskets = np.zeros((8, n))
        for number, row in enumerate(baskets):
            signs = [1] * 10 + [-1] * 10 * (number >= 4)
            row[rng.choice(n, len(signs), replace=False)] = signs
        self._signs = np.vstack([np.ones(n), *(sectors == name for name in largest), baskets])

    def days(self, horizon):
        return range(self.first, len(self.logs) - horizon + 1, STEPS[horizon])

    def weights(self, day):
        """(portfolio, stock). Each side is spread evenly over those that can be held."""
        long, short = (self.held[day] & (self._signs == sign) for sign in (1, -1))
        return long / long.sum(1, keepdims=True).clip(1) - short / short.sum(1)[:, None].clip(1)

    def profits(self, horizon):
        """(day, portfolio), and NaN for a portfolio that holds nothing."""
        rows = [(self.weights(d), growth(self.logs[d : d + horizon])) for d in self.days(horizon)]
        return np.array([np.where(w.any(axis=1), w @ gains, np.nan) for w, gains in rows])

    def least_variance_return(self, day, covariance):
        return minimum_variance(covariance) @ growth(self.logs[day : day + 1, self.held[day]])


def their_variance(trial):
    returns = {}
    for name, rival in covariance_rivals(len(trial.stocks)).items():
        returns[name] = [
            trial.least_variance_return(d, rival(trial.simple, d, np.flatnonzero(trial.held[d])))
            for d in trial.days(1)
        ]
    return returns


def their_risk(trial):
    models = [FilteredSimulation() for _ in trial.weights(trial.first)]
    found = {horizon: [] for horizon in LEVELS}
    for day in trial.days(1):
        weights = trial.weights(day)
        pasts = weights @ trial.simple[:day].T
        for horizon, level in LEVELS.items():
            if day in trial.days(horizon):
                found[horizon].append(
                    [
                        model(past, horizon, level, held)[0] if past.any() else 0
                        for model, past, held in zip(models, pasts, weights, strict=True)
                    ]
                )
    return {f"{horizon}-day": values for horizon, values in found.items()}


def cached(path, compute):
    if not path.exists():
        np.savez(path, **compute())
    return dict(np.load(path))


def ours(trial, parts):
    found = {part: [] for part in parts}
    for day, state in enumerate(walk(trial.panel, trial.first), trial.first):
        columns, weights = trial.stocks.get_indexer(state.stocks), trial.weights(day)
        if "variance" in parts:
            places = pd.Index(columns).get_indexer(np.flatnonzero(trial.held[day]))
            assert places.min() >= 0, "A stock that the rivals hold has no forecast."
            covariance = state.covariance()[np.ix_(places, places)]
            found["variance"].append(trial.least_variance_return(day, covariance))
        for horizon, level in LEVELS.items():
            if f"{horizon}-day" in parts and day in trial.days(horizon):
                profits = outcomes(state, weights[:, columns].astype("f4"), horizon).profits
                found[f"{horizon}-day"].append(value_at_risk(profits, level))
    return {part: np.array(values) for part, values in found.items()}


def breach_rate(profits, limits):
    return 100 * (profits < -limits).sum() / np.isfinite(profits).sum()


def variance_scores(returns):
    sds = pd.DataFrame(returns).std() * 100 * YEAR**0.5
    best = sds.drop(OURS).idxmin()
    t, _ = diebold_mariano(returns[OURS] ** 2, returns[best] ** 2)
    scores = {f"SD a year, %: {name}": sd for name, sd in sds.items()}
    return scores | {"SD over the best rival's": sds[OURS] / sds[best], "SD: t": t}


def risk_scores(trial, horizon, own, theirs):
    """Each portfolio's loss is measured in units of the rival's mean loss on it."""
    profits, name = trial.profits(horizon), f"{horizon}-day"
    losses = [pinball(profits, limits, LEVELS[horizon]) for limits in (own, theirs)]
    daily = [np.nanmean(loss / np.nanmean(losses[1], axis=0), axis=1) for loss in losses]
    return {
        f"{name} pinball loss over GJR-FHS's": daily[0].mean() / daily[1].mean(),
        f"{name}: t": diebold_mariano(*daily, YEAR / STEPS[horizon])[0],
        f"{name} breaches, %: {OURS}": breach_rate(profits, own),
        f"{name} breaches, %: GJR-FHS": breach_rate(profits, theirs),
    }


def read(path):
    if path.is_dir():
        return booked_returns(mh.read_prices(path / "prices.csv.gz", sectors=path / "sectors.csv"))
    return booked_returns(mh.read_prices(path, min_coverage=0))


def scores(folder, cache, parts):
    panel = read(folder)
    trial, found = Trial(panel), {}
    risk, variance = (
        cached(cache / f"{folder.name}.{kind}.npz", functools.partial(compute, trial))
        for kind, compute in (("risk", their_risk), ("variance", their_variance))
    )
    whole = [part for part in parts if part != "lives"]
    own = ours(trial, whole) if whole else {}
    if "variance" in own:
        found |= variance_scores({OURS: own["variance"]} | variance)
    for horizon in LEVELS:
        if (part := f"{horizon}-day") in own:
            found |= risk_scores(trial, horizon, own[part], risk[part])
    if "lives" in parts and folder.is_dir():
        kept = alive(np.random.default_rng(0), *trial.logs.shape, LIFE, LIFE - 250)
        cut = Trial(panel.assign(returns=panel["returns"].where(kept)))
        rate = breach_rate(cut.profits(1), ours(cut, ["1-day"])["1-day"])
        found[f"1-day breaches with random lives, %: {OURS}"] = rate
    return pd.Series(found, dtype=float)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cache", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--rivals-only", action="store_true", help="only fill the cache")
    parser.add_argument("--only", choices=PARTS, action="append", help="score only these parts")
    given = parser.parse_args()
    given.cache.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", mh.MultiherdWarning)
    parts = () if given.rivals_only else given.only or PARTS
    columns = {}
    for folder in given.folders:
        with serial_blas:
            columns[folder.name] = scores(folder, given.cache, parts)
        print(folder.name, columns[folder.name].round(3).to_dict(), file=sys.stderr)
    table = pd.DataFrame(columns)
    table["mean"] = table.mean(axis=1).mask([str(name).endswith(": t") for name in table.index])
    print("|", " | ".join(["", *table.columns]), "|\n" + "|---" * (1 + table.shape[1]) + "|")
    for name, row in table.iterrows():
        form = "{:.3f}" if " over " in name else "{:.2f}"
        cells = (form.format(value) if np.isfinite(value) else "" for value in row)
        print("|", " | ".join([name, *cells]), "|")
