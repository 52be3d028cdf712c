"""How `rolling` and the tables of co-movement grow with the number of stocks."""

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


def main() -> None:
    names = ["Eigenvalues of C alone, by NumPy", "rolling, the same windows, no bands"]
    names += ["rolling, by default", "The tables of co-movement"]
    for name, few, many in zip(names, times(150), times(1500), strict=True):
        show(name, f"150 stocks {few:.2f} s, 1,500 stocks {many:.2f} s: {many / few:.0f} times")


if __name__ == "__main__":
    main()
