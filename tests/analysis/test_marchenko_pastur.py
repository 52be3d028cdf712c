import numpy as np
import pytest
from helpers import planted_returns
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import multiherd as mh
from multiherd.analysis import MarchenkoPastur


@given(
    st.floats(0.01, 0.95) | st.floats(1.05, 20) | st.just(1.0), st.floats(0.1, 2), st.floats(0, 1)
)
def test_the_distribution_integrates_the_density(ratio, variance, fraction):
    law = MarchenkoPastur(ratio, variance)
    x = law.lower + fraction * (law.upper - law.lower)
    area = integrate.quad(law.pdf, law.lower, x)[0] if fraction > 1e-9 else 0
    assert law.cdf(x) == pytest.approx(law.mass_at_zero + area, abs=1e-4)
    assert law.cdf([-1, 1.01 * law.upper]) == pytest.approx([0, 1])
    assert integrate.quad(lambda x: x * law.pdf(x), law.lower, law.upper)[0] == pytest.approx(
        variance
    )


def distance(values, law):
    x = np.linspace(1e-6, law.upper, 200)
    return abs((values[:, None] <= x).mean(axis=0) - law.cdf(x)).max()


@pytest.mark.parametrize("days", [100, 2000])
def test_noise_follows_the_law(days):
    found = mh.analyze(np.random.default_rng(1).standard_normal((days, 300)), shifts=0)
    law = MarchenkoPastur(300 / days)
    # Eigenvalues repel, so their distribution errs by about ln(n)/n and not 1/√n.
    assert distance(found["eigenvalues"].values, law) < np.log(300) / 300
    assert list(found["marchenko_pastur"]) == [law.lower, law.upper]


def test_under_a_market_mode_the_bulk_follows_the_narrower_law():
    returns, _ = planted_returns(np.random.default_rng(1), (300,), 2000, market=0.3, sector=0)
    values, law = mh.analyze(returns, shifts=0)["eigenvalues"].values, MarchenkoPastur(0.15)
    assert distance(values, law.without_market_mode(values)) < np.log(300) / 300
    assert distance(values, law) > 0.2
