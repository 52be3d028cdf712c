"""The work that users repeat day by day, as ratios of CPU time on one thread.

A backtest's floor is two of NumPy's Cholesky factorisations for each day scored. The backtest of
1,500 stocks has 4,000 days but scores only the last 130, so its fit weighs more than is usual.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import process, show
from skfolio.moments import RegimeAdjustedEWCovariance
from threadpoolctl import threadpool_limits

import multiherd as mh
from multiherd.skfolio import ForecastCovariance

NEW_DAYS = 210  # ten of the forecast's monthly renewals, which count in its mean time
LARGE = """
import sys, time, numpy as np, multiherd as mh
rng, sectors = np.random.default_rng(1), np.arange(1500) % 15
returns = rng.standard_t(5, (4000, 1500))
returns += rng.standard_t(5, (4000, 15))[:, sectors] / 2 + rng.standard_t(5, (4000, 1))
returns *= 0.01
mh.backtest(returns[:800, :20], score_from=790)  # imports and compiles
start = time.process_time()
mh.backtest(returns, sectors=sectors, score_from=3870)
open(sys.argv[1], "w").write(str((time.process_time() - start) / 130))
"""


def cpu_time(task: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        task()
    return (time.process_time() - start) / repeats


def floor(n_stocks: int, repeats: int) -> float:
    return 2 * cpu_time(partial(np.linalg.cholesky, np.eye(n_stocks) + 0.3), repeats)


def time_updates(logs: pd.DataFrame, sectors: pd.Series, known: int) -> None:
    """A day at a time, after so many known days."""
    simple, today = np.expm1(logs), mh.forecast(logs[:known], sectors=sectors)
    today.covariance()
    days = [slice(day, day + 1) for day in range(known, known + NEW_DAYS)]

    def update(rows: list[pd.DataFrame]) -> None:
        later = today
        for row in rows:
            later = later.update(row)
            later.covariance()

    def time_of(estimator: ForecastCovariance | RegimeAdjustedEWCovariance) -> float:
        estimator.fit(simple[:known])
        rows = [simple[day] for day in days]
        return cpu_time(lambda: [estimator.partial_fit(row) for row in rows])

    ours = cpu_time(partial(update, [logs[day] for day in days]))
    adapter = time_of(ForecastCovariance(sectors=sectors))
    theirs = time_of(RegimeAdjustedEWCovariance())
    for what, seconds in ("update and covariance", ours), ("Our partial_fit", adapter):
        show(
            f"{what}, after {known:,} days",
            f"{1000 * seconds / NEW_DAYS:.1f} ms, {seconds / theirs:.2f} of skfolio's partial_fit",
        )


warnings.simplefilter("ignore", mh.MultiherdWarning)
panel = mh.to_returns(mh.simulate("nyse-extended", seed=1, days=4286))
with threadpool_limits(1):
    mh.backtest(panel.isel(day=slice(800)), score_from=790)  # imports and compiles
    for known in 1000, 4000:
        time_updates(panel["returns"].to_pandas(), panel["sector"].to_series(), known)

    seconds = cpu_time(partial(mh.backtest, panel, score_from=1500))
    ratio = seconds / (4286 - 1500) / floor(150, repeats=1000)
    show("backtest of 150 stocks and 4,286 days", f"{seconds:.1f} s, {ratio:.1f} times the floor")

    with tempfile.TemporaryDirectory() as scratch:
        record = Path(scratch, "seconds")
        _, megabytes = process("-c", LARGE, str(record), OPENBLAS_NUM_THREADS="1")
        ratio = float(record.read_text()) / floor(1500, repeats=20)
    show(
        "backtest of 1,500 stocks, on the last 130 of 4,000 days",
        f"{ratio:.1f} times the floor, {megabytes:,.0f} MB",
    )
