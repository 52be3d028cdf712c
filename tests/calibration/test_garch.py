"""The factor GJR-GARCH, which `compare` scores as the model with no herding."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH, Normal, ZeroMean
from helpers import Z, planted_returns
from hypothesis import given, settings
from hypothesis import strategies as st

from multiherd.calibration.garch import fit_garch


def test_a_market_factor_that_arch_simulated_is_recovered():
    truth = pd.Series({"alpha": 0.03, "gamma": 0.12, "beta": 0.86})
    model = ZeroMean(volatility=GARCH(o=1), distribution=Normal(seed=1))
    factor = model.simulate([0.05, *truth], 8000)["data"].to_numpy()
    errors = ZeroMean(factor, volatility=GARCH(o=1)).fit(disp="off").std_err.to_numpy()[1:]
    returns = factor[:, None] + 0.5 * np.random.default_rng(1).standard_normal((8000, 20))
    fitted = fit_garch(returns, np.zeros(20, int))
    assert (abs(fitted.parameters.loc["market"] - truth) < Z * errors).all()
    # Its runs have that factor too, with the leverage the right way round.
    index = fitted.simulate(8000, seed=1).mean(axis=1)
    again = ZeroMean(index / index.std(), volatility=GARCH(o=1)).fit(disp="off").params[1:]
    assert (abs(again.to_numpy() - truth) < Z * np.sqrt(2) * errors).all()


@pytest.mark.parametrize("sizes", [(6, 5, 4, 1), (8, 8), (16,)])
def test_runs_have_the_datas_correlations_whatever_its_gaps_and_sectors(sizes):
    rng, days = np.random.default_rng(1), 4000
    returns, codes = planted_returns(rng, sizes, days)
    returns[:, 0] *= -1  # a hedge
    expected = np.corrcoef(returns.T)
    returns[rng.random(returns.shape) < 0.05], returns[:1000, 3] = np.nan, np.nan
    found = np.corrcoef(fit_garch(returns, codes).simulate(10 * days, seed=1).T)
    assert abs(found - expected).max() < Z / np.sqrt(days)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3), min_size=2, max_size=3), st.integers(0, 99), st.booleans())
def test_small_and_awkward_panels_give_runs_that_vary(sizes, seed, twins):
    rng, codes = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    returns = rng.standard_t(2, (60, codes.size)) * (rng.random((60, codes.size)) < 0.6)
    if twins:
        returns[:, 1] = returns[:, 0]
    returns[:20, -1] = np.nan
    fitted = fit_garch(returns, codes)
    run = fitted.simulate(60, seed)
    assert np.isfinite(run).all()
    assert (run.std(axis=0) > 0).all()
    assert not np.array_equal(run, fitted.simulate(60, seed, run=1))
