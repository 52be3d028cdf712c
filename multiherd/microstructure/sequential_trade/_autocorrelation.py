"""Whether a fitted model explains the autocorrelation of the trades' signs.

The model predicts each trade's sign from the day so far. If it is true, earlier signs cannot
predict its errors, so the errors' products with those signs sum to a martingale. This is a
conditional moment test. It ignores that the parameters were fitted, which makes it conservative.
"""

import numpy as np
from scipy.special import chdtrc

from multiherd.microstructure.sequential_trade._days import Days
from multiherd.microstructure.sequential_trade._equilibrium import daily_epsilons, paths_of
from multiherd.microstructure.sequential_trade._parameters import Parameters

_WINDOWS = 1, 4, 16, 64  # in trades. They reach into the day before, as a large order does.


def autocorrelation_test(days: Days, parameters: Parameters) -> float:
    """The p-value, which is small if the latest signs predict the model's errors."""
    traded = days.actions != 0
    signs = days.actions[traded].astype(float)
    expected = _expected_signs(days, parameters)[traded]
    total, now = np.append(0, signs.cumsum()), np.arange(signs.size)
    earlier = np.array([total[now] - total[np.maximum(now - window, 0)] for window in _WINDOWS])
    moments, covariance = earlier @ (signs - expected), earlier * (1 - expected**2) @ earlier.T
    return float(chdtrc(len(_WINDOWS), moments @ np.linalg.pinv(covariance) @ moments))


def _expected_signs(days: Days, parameters: Parameters) -> np.ndarray:
    """Each decision's mean sign, given the day so far and that it is a trade."""
    path, mu = paths_of(days, parameters)[0], parameters.mu
    epsilons = np.repeat(daily_epsilons(days, parameters), days.lengths)
    noise = epsilons * (1 - mu * (1 - path["none"]))
    buys, sells = (
        mu * (path["high"] * path[f"{side}_high"] + path["low"] * path[f"{side}_low"])
        for side in ("buy", "sell")
    )
    return ((buys - sells) / (buys + sells + noise)).to_numpy()
