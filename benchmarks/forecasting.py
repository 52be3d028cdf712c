"""The forecast's fit beside multiarch's DCC, its scenarios beside NumPy, and a whole exchange."""

import warnings

import numpy as np
from _measure import best_times, process, show
from threadpoolctl import threadpool_limits
from validation._generators import fit_dcc

import multiherd as mh

EXCHANGE = """
import numpy as np, multiherd as mh
rng, sectors = np.random.default_rng(1), np.arange(3000) % 30
returns = rng.standard_t(5, (4286, 3000))
returns += rng.standard_t(5, (4286, 30))[:, sectors] / 2 + rng.standard_t(5, (4286, 1))
returns *= 0.01
today = mh.forecast(returns, sectors=sectors)
today.covariance(), today.risk(days=10)
"""

warnings.simplefilter("ignore", mh.MultiherdWarning)
panel = mh.to_returns(mh.simulate("nyse-extended", seed=1))
today, rng = mh.forecast(panel), np.random.default_rng(1)
with threadpool_limits(1):
    ours, normals = best_times(
        lambda: today.scenarios(21, 10_000, seed=1, workers=1),
        lambda: rng.standard_normal((10_000, 21, 150)),
    )
    show("10,000 scenarios of 21 days", f"{ours:.2f} s, {ours / normals:.2f} of NumPy's normals")
    (fit,) = best_times(lambda: mh.forecast(panel).covariance())
    fit_dcc(panel["returns"].values[:300, :5])  # it compiles too
    (dcc,) = best_times(lambda: fit_dcc(panel["returns"].values), repeats=1)
    show("Fit and first covariance", f"{fit:.2f} s; DCC takes {dcc / fit:.0f} times as long")
seconds, megabytes = process("-c", EXCHANGE)
show("3,000 stocks: fit, covariance and ten-day risk", f"{seconds:.0f} s, {megabytes:,.0f} MB")
