"""The search's step is the best one for its linear model."""

import numpy as np
import pytest
from scipy.optimize import minimize

from multiherd.calibration.extended.markets import START
from multiherd.calibration.extended.search import _best_step, _residuals


@pytest.mark.parametrize("spread", [-1, 0, 1])
def test_a_general_solver_finds_the_same_step(spread):
    rng, damping = np.random.default_rng(1), 3
    moments = np.append(5 * rng.standard_normal(19), spread)
    jacobian = np.vstack([5 * rng.standard_normal((19, START.size)), rng.random(START.size) / 5])

    def cost(step):
        residuals = _residuals(START + step, moments + jacobian @ step)
        return residuals @ residuals + damping**2 * step @ step

    bounds = np.column_stack([-START, 1 - START])
    general = minimize(cost, np.zeros_like(START), bounds=bounds, tol=1e-12).x
    assert _best_step(START, moments, jacobian, damping) == pytest.approx(general, abs=1e-4)
