"""How `rolling` and the tables of co-movement grow with the number of stocks, and with gaps."""

import warnings
from functools import partial

import numpy as np
from _measure import best_times, show

import multiherd as mh
from multiherd._parallel import serial_blas
from multiherd.analysis.comovement import comovement_tables
from multiherd.panel import one_run

DAYS, WINDOW, STEP = 4286, 250, 250


def plain_eigenvalues(returns: np.ndarray) -> list[np.ndarray]:
    ends = range(DAYS, WINDOW - 1, -STEP)
    return [np.linalg.eigvalsh(np.corrcoef(returns[end - WINDOW : end].T)) for end in ends]


def times(stocks: int) -> list[float]:
    rng, day = np.random.default_rng(1), np.arange(DAYS)
    returns = 0.01 * (rng.standard_normal((DAYS, stocks)) + rng.standard_normal((DAYS, 1)))
    panel = one_run(returns, [f"sector {stock % 10}" for stock in range(stocks)])
    up = returns.mean(axis=1) > 0
    samples = {"all": day >= 0, "up": up, "down": ~up, "early": day < 2000, "late": day >= 2000}
    with serial_blas:
        return best_times(
            lambda: plain_eigenvalues(returns),
            lambda: mh.analysis.rolling(panel, window=WINDOW, step=STEP, draws=0),
            lambda: mh.analysis.rolling(panel),
            lambda: comovement_tables(panel, samples, [("up", "down"), ("early", "late")], 1),
            repeats=1 if stocks > WINDOW else 3,
        )


def times_with_gaps(stocks: int = 1500, windows: int = 3) -> list[float]:
    """A few separate windows: whole, with listings and delistings, and with scattered gaps.

    In each window 4% of the stocks list and 4% delist, or else 1% of the returns are missing.
    """
    rng, days = np.random.default_rng(1), windows * WINDOW
    sectors, day = np.arange(stocks) % 10, np.arange(days)[:, None]
    returns = rng.standard_normal((days, stocks)) + 0.6 * rng.standard_normal((days, 1))
    returns += 0.4 * rng.standard_normal((days, 10))[:, sectors]
    first, last = rng.integers(25 * WINDOW, size=(2, stocks))
    unlisted = ((day < first) & (first < days)) | (day > last)
    names = [f"sector {j}" for j in sectors]
    measure = partial(mh.analysis.rolling, window=WINDOW, step=WINDOW, draws=0)
    with warnings.catch_warnings(action="ignore", category=mh.DataWarning):
        panels = [
            one_run(np.where(gaps, np.nan, 0.01 * returns), names)
            for gaps in (False, unlisted, rng.random(returns.shape) < 0.01)
        ]
        return best_times(*(partial(measure, panel) for panel in panels), repeats=3)


def main() -> None:
    names = ["Eigenvalues of C alone, by NumPy", "rolling, the same windows, no bands"]
    names += ["rolling, by default", "The tables of co-movement"]
    for name, few, many in zip(names, times(150), times(1500), strict=True):
        show(name, f"150 stocks {few:.2f} s, 1,500 stocks {many:.2f} s: {many / few:.0f} times")
    whole, *gapped = times_with_gaps()
    for name, time in zip(["listings and delistings", "scattered gaps"], gapped, strict=True):
        show(f"rolling of 1,500 stocks, {name}", f"{time / whole:.1f} times as long as without")


if __name__ == "__main__":
    main()
