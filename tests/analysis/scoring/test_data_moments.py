"""The scorecard's statistics and their errors, against plain versions and closed forms."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import Z, needs_data, planted_returns, real_panel
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.analysis.sample import Sample
from multiherd.analysis.scoring.moments import data_moments
from multiherd.analysis.statistics import Use, measure, statistics_for

KEYS = [statistic.key for statistic in statistics_for(Use.FACT | Use.CHECK)]


def dynamic_facts(returns):
    return np.array(list(measure(Sample(returns, compiled=True), Use.FITTED).values()))


def lively_returns(seed, days=900, stocks=7, gaps=False):
    """Fat tails, and a shared volatility that rises after falls."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, stocks))
    mood = np.convolve(-shocks.mean(axis=1), np.r_[0, 0.1 * 0.95 ** np.arange(99)])[:days]
    returns = 0.001 + 0.01 * np.exp(mood)[:, None] * shocks * rng.uniform(1, 3, stocks)
    if gaps:
        returns[rng.random(returns.shape) < 0.1] = np.nan
        returns[:200, 0] = returns[-150:, 1] = returns[400] = np.nan
    return returns


def standard(table):
    return (table - table.mean()) / table.std(ddof=0)


def plain_values(returns):
    r = standard(pd.DataFrame(returns))
    index = standard(r.mean(axis=1).to_frame())

    def lagged(earlier, later, first, last):
        return np.nanmean([earlier * later.shift(-lag) for lag in range(first, last + 1)])

    def curve(earlier, table, *windows):
        return [lagged(earlier, standard(table.abs()), *window) for window in windows]

    def tail(table, share):
        sizes = table.abs().stack().dropna().sort_values(ascending=False).to_numpy()
        count = int(share * len(sizes))
        return np.log(sizes[:count] / sizes[count]).mean(), sizes.mean()

    def between(one, other):
        return np.nanmean([one[i] * other[j] for i in one for j in one if i != j])

    def together(table):
        return between(standard(table), standard(table))

    months = r.groupby(r.index // 20)
    sums = (months.sum() / np.sqrt(months.count())).where(months.count() >= 10)
    worst = (r.rank() <= np.ceil(r.count() / 20)).astype(float).where(r.notna())
    past = index[0].fillna(0).rolling(20).sum().shift()
    return [
        *curve(standard(r.abs()), r, (1, 1), (2, 5), (6, 20), (21, 50), (51, 100)),
        *curve(standard(index.abs()), index, (1, 5), (6, 20), (21, 100)),
        *curve(r, r, (1, 10), (11, 50)),
        *curve(index, index, (1, 10), (11, 50)),
        *tail(r, 0.01),
        *tail(index, 0.05),
        together(r.abs()),
        together(r),
        *np.linalg.eigvalsh(r.corr())[::-1][:3],
        (r**4).mean().median(),
        (standard(sums) ** 4).mean().median(),
        100 * (r.abs() > 4).sum().sum() / r.count().sum(),
        lagged(r, r, 1, 1),
        between(worst, worst) / between(worst, 0 * worst + 1),
        together(r[past < past.median()]) - together(r[past >= past.median()]),
        (index[0] ** 3).mean(),
    ]


@pytest.mark.parametrize("gaps", [False, True])
def test_every_statistic_and_a_resample_match_plain_pandas(gaps):
    returns = lively_returns(1, gaps=gaps)
    moments, plain = data_moments(returns, 1), plain_values(returns)
    assert moments.values[KEYS].to_numpy() == pytest.approx(plain, rel=2e-5, abs=2e-6)
    for table in returns.astype(np.float32), np.asfortranarray(returns):
        assert dynamic_facts(table) == pytest.approx(plain[:18], rel=2e-5, abs=2e-6)

    starts = (900 * mh._seeding.generator(0).random(6)).astype(int)
    resample = np.concatenate([np.roll(returns, -start, axis=0)[:150] for start in starts])
    smooth = [k for k, key in enumerate(KEYS) if key != "tail_dependence"]  # repeated days tie
    assert moments.resamples.to_numpy()[0, smooth] == pytest.approx(
        np.array(plain_values(resample))[smooth], rel=1e-4, abs=1e-5
    )


def test_thin_tails_and_many_stocks_take_the_other_paths():
    rng = np.random.default_rng(1)
    returns = rng.uniform(-1, 1, (400, 210)) + rng.uniform(-0.3, 0.3, (400, 1))
    sizes = np.sort(np.abs(standard(pd.DataFrame(returns))), axis=None)[-841:]
    assert dynamic_facts(returns)[12] == pytest.approx(np.log(sizes[1:] / sizes[0]).mean(), 1e-4)
    leading = np.linalg.eigvalsh(np.corrcoef(returns.T))[::-1][:3]
    assert data_moments(returns, 1).values.to_numpy()[18:21] == pytest.approx(leading, rel=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
def test_analyze_gives_the_scorecards_values(gaps):
    returns = lively_returns(2, gaps=gaps)
    stats, plain = mh.analyze(returns), dict(zip(KEYS, plain_values(returns), strict=True))
    plain["index_tail_index"] = 1 / plain["index_tail"]
    shared = plain.keys() & stats.keys()
    assert len(shared) == 12
    for name in shared:
        assert float(stats[name]) == pytest.approx(plain[name], rel=2e-5, abs=2e-6), name
    index = mh.analyze(standard(pd.DataFrame(returns)).mean(axis=1).to_frame())
    for name in "volatility_autocorrelation", "return_volatility_correlation":
        assert stats[f"index_{name}"].values == pytest.approx(index[name].values, abs=1e-5)


@pytest.mark.slow
def test_analyze_does_not_wait_for_numba():
    code = "import sys, numpy, multiherd; multiherd.analyze(numpy.eye(9, 4)); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "multiherd.analysis" in loaded
    assert "numba" not in loaded


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(3, 40), st.booleans(), st.floats(-12, 12))
def test_facts_ignore_units_order_and_constant_stocks(seed, stocks, gaps, power):
    returns = lively_returns(seed, 600, stocks, gaps)
    changed = np.c_[(returns[:, ::-1] + 0.1) * 10**power, np.full(600, 0.1), np.full(600, np.nan)]
    assert dynamic_facts(changed) == pytest.approx(dynamic_facts(returns), abs=1e-5)


def test_facts_are_smooth_enough_to_differentiate():
    returns = lively_returns(3, 4000, 30)

    def slope(step):
        up, down = (np.sign(returns) * np.abs(returns) ** (1 + s) for s in (step, -step))
        return (dynamic_facts(up.astype("f4")) - dynamic_facts(down.astype("f4"))) / (2 * step)

    fine, coarse = slope(1e-3), slope(1e-2)
    kinked = np.isin(KEYS[:18], ["stock_tail", "index_tail"])
    assert fine[~kinked] == pytest.approx(coarse[~kinked], rel=0.05, abs=0.002)
    assert np.abs(slope(1e-5)).max() < 1  # no jump, and no rounding noise


@pytest.mark.slow
def test_errors_match_the_closed_forms_for_normal_returns():
    days, stocks, rho = 3000, 5, 0.4
    pairs = stocks * (stocks - 1) / 2
    exact = {
        "mean_correlation": (1 - rho) * (1 + (stocks - 1) * rho) / np.sqrt(pairs * days),
        "index_skewness": np.sqrt(6 / days),
        "index_mean_size": np.sqrt((1 - 3 / np.pi) / days),
    }
    rng = np.random.default_rng(1)
    panels = (planted_returns(rng, (stocks,), days, rho, 0)[0] for _ in range(8))
    errors = np.array([data_moments(panel, 1).errors[list(exact)] for panel in panels])
    # Six blocks lose one degree of freedom to the mean.
    ratios = errors**2 / (5 / 6 * np.array(list(exact.values())) ** 2)
    # Overlapping blocks estimate a variance to √(4/3 · block/days) of itself.
    assert np.abs(ratios.mean(axis=0) - 1).max() < Z * np.sqrt(4 / 3 / 6 / len(ratios))


@needs_data
@pytest.mark.slow
def test_the_nyse_panel_has_its_known_values_and_errors():
    known = {
        0.1885: 0.0135, 0.1307: 0.0135, 0.1021: 0.0135, 0.0827: 0.0135, 0.0697: 0.011,
        0.2088: 0.05, 0.1649: 0.04, 0.1: 0.03, -0.0199: 0.005, -0.0094: 0.003, -0.0687: 0.012,
        -0.0285: 0.009, 0.2679: 0.009, 0.7046: 0.006, 0.2745: 0.018, 0.7183: 0.012,
        0.1285: 0.021, 0.1741: 0.023, 28.378: 3.5, 6.972: 0.9, 5.71: 0.5, 8.71: 0.65, 4.17: 0.24,
        0.434: 0.028, -0.005: 0.009, 0.148: 0.013, 0.059: 0.013, -0.15: 0.13,
    }  # fmt: skip
    values, errors = np.array(list(known.items())).T
    moments = data_moments(real_panel("nyse150_1990_2006")["returns"].values)
    assert np.abs((moments.values[KEYS] - values) / errors).max() < 0.05
    # An SD from 200 resamples is itself uncertain by 5%, here and in the known errors.
    assert np.abs(np.log(moments.errors[KEYS] / errors)).max() < Z * np.hypot(0.05, 0.05)
