"""The losses of forecasts, and the tests of their breaches and of who has the lower loss."""

import numpy as np
import pandas as pd
import scipy  # its `stats` is slow to import, and so loads when first used
from scipy import fft
from scipy.special import xlogy

from multiherd.analysis.comovement import holm

OURS = "multiherd"
SIZE = 0.05
TOO_FEW = "too few days"
LEAST_PERIODS, LEAST_BREACHES = 100, 10  # expected ones, for a verdict on the pinball loss
_TIE = 1e-9
# The settings of Diebold and Mariano's test. docs/validation/backtest.md has its error rates.
_COSINES, _CAPPED_LEADS, _UNSEEN_SETBACKS, _SPELL_YEARS = 24, 2, 2, 2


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
    chances = scipy.stats.binom.pmf(counts, n, 1 - level)
    return ratios[found], min(chances[ratios >= ratios[found] - _TIE].sum(), 1.0)


def christoffersen(breached: np.ndarray) -> tuple[float, float]:
    """The likelihood ratio of independence, and the exact chance of so many breaches in a row.

    Given their number, the count of breaches that follow a breach is hypergeometric.
    """
    n, found = len(breached), int(breached.sum())
    pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    ratio = 2 * (_log_likelihood(*pairs.T).sum() - _log_likelihood(*pairs.sum(axis=0)))
    chance = scipy.stats.hypergeom.sf(pairs[1, 1] - 1, n, found - 1, found) if found else 1.0
    return ratio, chance


def breach_tests(breached: pd.DataFrame, level: float) -> pd.DataFrame:
    """A row for each method. Its two tests share the chance of a false alarm."""
    rows = {}
    for method, column in breached.items():
        rate, hits = column.mean(), column.to_numpy()
        count, order = kupiec(hits, level), christoffersen(hits)
        faults = []
        if count[1] < SIZE / 2:
            faults.append("too many" if rate > 1 - level else "too few")
        if order[1] < SIZE / 2:
            faults.append("clustered")
        verdict = " and ".join(faults) or "passes"
        rows[method] = hits.sum(), len(hits) * (1 - level), rate, *count, *order, verdict
    columns = "breaches expected rate kupiec kupiec_p christoffersen christoffersen_p verdict"
    return pd.DataFrame.from_dict(rows, "index", columns=columns.split()).rename_axis("method")


def diebold_mariano(
    rival: np.ndarray, ours: np.ndarray, periods_per_year: float = 252
) -> tuple[float, float]:
    """t and its p-value, from two series of losses. t is positive if the rival's are higher.

    The standard error comes from the slowest cosines of the difference, as in Lazarus, Lewis,
    Stock and Watson (2018). The plain test calls a winner too often, so the method that leads must
    pass three handicaps. t is 0 if they take its whole lead.
    """
    if np.allclose(rival, ours, rtol=_TIE, atol=0):
        return 0.0, 1.0
    sign = np.sign(np.mean(rival - ours))
    leads = sign * (rival - ours)
    # A few huge leads would swell the error more than the mean, and hide a steady winner.
    leads = np.minimum(leads, np.sort(leads)[-1 - _CAPPED_LEADS])
    # With fat tails, a forecast that is too low leads until a rare loss comes, and it may not have.
    total = leads.sum() + _UNSEEN_SETBACKS * min(leads.min(), 0)
    if total <= 0:
        return 0.0, 1.0
    cosines = fft.dct(leads, norm="ortho")[1 : 1 + _COSINES]
    # A spell of luck that lasts for most of the sample shifts its mean, but hardly any cosine.
    years = len(leads) / periods_per_year
    variance = len(leads) * np.mean(cosines**2) * (1 + (_SPELL_YEARS / years) ** 2)
    t = total / np.sqrt(variance) if variance else np.inf
    return float(sign * t), float(2 * scipy.stats.t.sf(t, len(cosines)))


def contest(losses: pd.DataFrame, periods_per_year: float, *, judged: bool = True) -> pd.DataFrame:
    """Each method's mean loss, and the test of each rival against ours, allowing for the others."""
    rivals = losses.columns.drop(OURS)
    tests = pd.DataFrame(np.nan, rivals, ["t", "p_value"])
    if judged and len(losses) >= LEAST_PERIODS:
        ours = losses[OURS].to_numpy()
        tests[:] = [diebold_mariano(losses[r].to_numpy(), ours, periods_per_year) for r in rivals]
        tests["p_value"] = holm(tests["p_value"].to_numpy())
    tests["verdict"] = np.select(
        [tests["p_value"].isna(), tests["p_value"] >= SIZE, tests["t"] > 0],
        [TOO_FEW, "cannot tell", "worse"],
        "better",
    )
    table = losses.mean().to_frame("loss").join(tests).fillna({"verdict": ""})
    return table.rename_axis("method")


def judge_pinball(losses: pd.DataFrame, level: float, periods_per_year: float) -> pd.DataFrame:
    """Until breaches have had their chance, the lowest value at risk would always win."""
    expected = round(len(losses) * (1 - level), 6)
    return contest(losses, periods_per_year, judged=expected >= LEAST_BREACHES)
