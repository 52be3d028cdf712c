"""R-hat and the effective sample size, as Vehtari and others define them (2021).

ArviZ has both, and the tests compare with it. It is too large to require for two numbers.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri
from scipy.stats import rankdata


def r_hat(chains: np.ndarray) -> float:
    """The larger of the split R-hats of the ranks and of the folded ranks, for (chain, draw)."""
    halves = _split(chains)
    return max(_r_hat(_scores(values)) for values in (halves, np.abs(halves - np.median(halves))))


def bulk_size(chains: np.ndarray) -> float:
    """The effective sample size of the ranks."""
    return effective_size(_scores(_split(chains)))


def effective_size(chains: np.ndarray) -> float:
    """By Geyer's initial monotone sequence."""
    length = chains.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = np.abs(fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    covariance = fft.irfft(spectrum.mean(axis=0), padded)[:length] / length
    if not (total := covariance[0] + chains.mean(axis=1).var(ddof=1)) > 0:
        return 1.0
    rho = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    rho[0] = 1
    pairs = rho[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = -1 + 2 * np.minimum.accumulate(pairs[:end]).sum() + max(rho[2 * end], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _scores(values: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(values).reshape(values.shape) - 0.375) / (values.size + 0.25))


def _r_hat(chains: np.ndarray) -> float:
    within = max(chains.var(axis=1, ddof=1).mean(), 1e-300)
    return float(np.sqrt(1 - 1 / chains.shape[1] + chains.mean(axis=1).var(ddof=1) / within))
