"""The losses of forecasts, and the tests of their breaches and of who has the lower loss."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import xlogy

from multiherd.analysis import holm

OURS = "multiherd"
SIZE = 0.05
LEAST_PERIODS, LEAST_BREACHES = 100, 10  # expected ones, for a verdict on the pinball loss
_TIE = 1e-9


def pinball(profits: np.ndarray, value_at_risk: np.ndarray, level: float) -> np.ndarray:
    """Its mean is least for the true value at risk."""
    margin = profits + value_at_risk
    return margin * (1 - level - (margin < 0))


def qlike(profits: np.ndarray, volatility: np.ndarray) -> np.ndarray:
    """Its mean is least for the true volatility."""
    return 2 * np.log(volatility) + (profits / volatility) ** 2


def _log_likelihood(hits: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Of yes-or-no draws, at their own rate."""
    return xlogy(hits, hits) + xlogy(misses, misses) - xlogy(hits + misses, hits + misses)


def kupiec(breached: np.ndarray, level: float) -> tuple[float, float]:
    """The likelihood ratio of the number of breaches, and its exact p-value.

    With few breaches, the usual χ² law is far off.
    """
    n, found = len(breached), breached.sum()
    counts = np.arange(n + 1)
    promised = counts * np.log1p(-level) + (n - counts) * np.log(level)
    ratios = 2 * (_log_likelihood(counts, n - counts) - promised)
    chances = stats.binom.pmf(counts, n, 1 - level)
    return ratios[found], min(chances[ratios >= ratios[found] - _TIE].sum(), 1.0)


def christoffersen(breached: np.ndarray) -> tuple[float, float]:
    """The likelihood ratio of independence, and the exact chance of so many breaches in a row.

    Given their number, the count of breaches that follow a breach is hypergeometric.
    """
    n, found = len(breached), int(breached.sum())
    pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    ratio = 2 * (_log_likelihood(*pairs.T).sum() - _log_likelihood(*pairs.sum(axis=0)))
    chance = stats.hypergeom.sf(pairs[1, 1] - 1, n, found - 1, found) if found else 1.0
    return ratio, chance


def breach_tests(breached: pd.DataFrame, level: float) -> pd.DataFrame:
    """A row for each method. Its two tests share the chance of a false alarm."""
    rows = {}
    for method, column in breached.items():
        rate, hits = column.mean(), column.to_numpy()
        count, order = kupiec(hits, level), christoffersen(hits)
        faults = ["too many" if rate > 1 - level else "too few"] * int(count[1] < SIZE / 2)
        faults += ["clustered"] * int(order[1] < SIZE / 2)
        verdict = " and ".join(faults) or "passes"
        rows[method] = hits.sum(), len(hits) * (1 - level), rate, *count, *order, verdict
    columns = "breaches expected rate kupiec kupiec_p christoffersen christoffersen_p verdict"
    return pd.DataFrame.from_dict(rows, "index", columns=columns.split()).rename_axis("method")


def diebold_mariano(rival: np.ndarray, ours: np.ndarray) -> tuple[float, float]:
    """t and its p-value, from two series of losses. t is positive if the rival's are higher.

    A forecast's errors last for months, so the lags are as long as Lazarus, Lewis, Stock and
    Watson (2018) advise. That leaves the error few degrees of freedom, which p allows for.
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    if np.allclose(rival, ours, rtol=_TIE, atol=0):
        return 0.0, 1.0
    unit, lags = np.abs(rival - ours).mean(), int(np.ceil(1.3 * np.sqrt(len(ours))))
    t = diebold_mariano_test(
        ours, rival / unit, ours / unit, lags=lags, criterion=lambda _, losses: losses
    ).statistic
    # Bartlett's weights bias the variance down by lags / n, and leave 1.5 n / lags degrees.
    t *= np.sqrt(1 - lags / len(ours))
    return t, 2 * stats.t.sf(abs(t), 1.5 * len(ours) / lags)


def contest(losses: pd.DataFrame, *, judged: bool = True) -> pd.DataFrame:
    """Each method's mean loss, and the test of each rival against ours, allowing for the others."""
    rivals = losses.columns.drop(OURS)
    tests = pd.DataFrame(np.nan, rivals, ["t", "p_value"])
    if judged and len(losses) >= LEAST_PERIODS:
        tests[:] = [diebold_mariano(losses[r].to_numpy(), losses[OURS].to_numpy()) for r in rivals]
        tests["p_value"] = holm(tests["p_value"].to_numpy())
    tests["verdict"] = np.select(
        [tests["p_value"].isna(), tests["p_value"] >= SIZE, tests["t"] > 0],
        ["too few days", "cannot tell", "worse"],
        "better",
    )
    table = losses.mean().to_frame("loss").join(tests).fillna({"verdict": ""})
    return table.rename_axis("method")


def judge_pinball(losses: pd.DataFrame, level: float) -> pd.DataFrame:
    """Until breaches have had their chance, the lowest value at risk would always win."""
    return contest(losses, judged=round(len(losses) * (1 - level), 6) >= LEAST_BREACHES)
