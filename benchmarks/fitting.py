"""The cost of a fit and of `compare`, on a simulated panel or on a folder of prices."""

import sys
import tempfile
import warnings
from functools import partial

from _measure import best_times, process, show

import multiherd as mh

warnings.simplefilter("ignore", mh.MultiherdWarning)
with tempfile.TemporaryDirectory() as scratch:
    run = mh.simulate("nyse", seed=1)
    mh.io.write_prices(mh.to_prices(run), run["sector"].to_series(), scratch)
    folder = sys.argv[1] if sys.argv[1:] else scratch
    panel = mh.read_prices(folder)
    ten_runs, fit = best_times(
        partial(mh.simulate, mh.calibrate(panel), seed=1, runs=10, workers=1),
        partial(mh.calibrate, panel, method="fit", seed=1, workers=1),
        repeats=1 if panel.sizes["stock"] > 200 else 2,
    )
    show("A fit, one thread", f"{fit:.1f} s, as long as {10 * fit / ten_runs:.0f} single runs")
    seconds, megabytes = process(
        "-m", "multiherd", "compare", folder, "--seed", "1", "--out", scratch
    )
    show("multiherd compare", f"{seconds:.0f} s, {megabytes:.0f} MB")
