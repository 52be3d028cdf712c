"""The spectrum and cleaning beside scikit-rmt, on one panel."""

import numpy as np
from _measure import best_times, show
from skrmt.covariance import analytical_shrinkage_estimator, sample_estimator

import multiherd as mh
from multiherd._parallel import serial_blas
from multiherd.analysis.correlation import correlation
from multiherd.analysis.normalization import normalize
from multiherd.analysis.spectrum import modes


def standardised(returns: np.ndarray) -> np.ndarray:
    return (returns - returns.mean(axis=0)) / returns.std(axis=0, ddof=1)


def main() -> None:
    returns = mh.simulate("nyse", seed=1)["returns"].values
    pairs = {
        "The spectrum": (
            lambda: modes(correlation(normalize(returns)))[0],
            lambda: np.linalg.eigh(sample_estimator(standardised(returns)))[0][::-1],
        ),
        "Cleaning": (
            lambda: mh.analysis.clean(returns).to_numpy(),
            lambda: analytical_shrinkage_estimator(standardised(returns)),
        ),
    }
    for name, (ours, theirs) in pairs.items():
        with serial_blas:
            our_time, their_time = best_times(ours, theirs, repeats=15)
        gap = np.abs(ours() - theirs()).max()
        ratio = f"scikit-rmt {their_time / our_time:.2f} times as long"
        show(name, f"{1e3 * our_time:.1f} ms; {ratio}; results at most {gap:.1e} apart")


if __name__ == "__main__":
    main()
