"""Reading prices: against bare pandas, and as the file grows."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import best_times, peak_megabytes, show

import multiherd as mh


def write(folder: Path, stocks: int, days: int) -> dict[str, Path]:
    steps = 0.01 * np.random.default_rng(1).standard_normal((days, stocks))
    dates = pd.Index(pd.bdate_range("1980-01-01", periods=days).astype(str), name="date")
    wide = pd.DataFrame((100 * np.exp(steps.cumsum(axis=0))).round(4), dates).add_prefix("T")
    paths = {layout: folder / f"{layout}-{stocks}.csv" for layout in ("wide", "long")}
    wide.to_csv(paths["wide"])
    wide.rename_axis(columns="ticker").stack().rename("close").to_csv(paths["long"])
    return paths


with tempfile.TemporaryDirectory() as name:
    idle = peak_megabytes("mh.read_prices")
    for stocks, days in (150, 4286), (375, 5000), (1500, 10_000):
        for layout, path in write(Path(name), stocks, days).items():
            tasks = partial(mh.read_prices, path), partial(pd.read_csv, path)
            ours, bare = best_times(*tasks, repeats=7 if stocks < 1000 else 2)
            memory = peak_megabytes(f"mh.read_prices({str(path)!r})") - idle
            cells = stocks * days
            show(
                f"{stocks:,} stocks, {days:,} days, {layout}",
                f"{ours:.2f} s, {ours / bare:.2f} of read_csv; "
                f"{1e9 * ours / cells:.0f} ns and {1e6 * memory / cells:.0f} bytes a price",
            )
