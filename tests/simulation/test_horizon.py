import numpy as np
import pytest
from helpers import compiled
from hypothesis import given
from hypothesis import strategies as st

from multiherd.simulation import horizon as _horizon
from multiherd.simulation import horizon_weights

remember = compiled(_horizon.remember)


def test_the_papers_weights():
    weights = horizon_weights(1000, 1.12)
    shares = -np.diff(weights, append=0)
    assert weights[0] == pytest.approx(0.010656696426614, abs=1e-14)
    assert shares[:499].sum() / shares.sum() == pytest.approx(0.94, abs=0.001)
    assert horizon_weights(1, 1.12) == [1]


def equation_1(history, horizon, exponent):
    """R' exactly as the paper writes it, from (day, stock) returns with the latest last."""
    xi = np.arange(1, horizon + 1) ** -float(exponent)
    xi /= xi.sum()
    k = 1 / sum(xi[first:].sum() for first in range(horizon))
    return k * sum(xi[days - 1] * history[-days:].sum(axis=0) for days in range(1, horizon + 1))


@given(st.integers(1, 300), st.floats(0, 3), st.integers(1, 40))
def test_the_blocked_sums_are_equation_1(horizon, exponent, n_stocks):
    returns = np.random.default_rng(horizon).integers(-4000, 4000, (700, n_stocks), np.int32)
    memory = _horizon.new_memory(horizon, exponent, n_stocks)
    for day, today in enumerate(returns, 1):
        remember(memory, today)
        if day % 37 == 1:
            weighted = memory.ahead[_horizon.row_of_today(memory), :n_stocks]
            assert weighted == pytest.approx(equation_1(returns[:day], horizon, exponent), abs=2e-3)


@pytest.mark.parametrize("horizon", [112, 1000, 3007])
@pytest.mark.parametrize("exponent", [0, 0.5, 1.12, 2, 10])
def test_moments_keep_single_precision(horizon, exponent):
    returns = np.random.default_rng(1).integers(-500, 500, (2 * horizon, 1), np.int32)
    memory, weighted = _horizon.new_memory(horizon, exponent, 1), []
    for today in returns:
        remember(memory, today)
        weighted.append(memory.ahead[memory.today[0] % _horizon.BLOCK, 0])
    exact = np.convolve(returns[:, 0], horizon_weights(horizon, exponent))[: len(returns)]
    assert np.std(weighted - exact) < 1e-6 * exact.std()
