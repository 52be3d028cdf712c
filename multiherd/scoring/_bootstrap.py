"""The circular block bootstrap of the days."""

import numpy as np

from multiherd._seeding import generator

RESAMPLES = 200
LEAST_BLOCKS = 6
_LONGEST_BLOCK = 500
_SEED = 0  # fixed, so that the same returns always have the same errors


def block_length(n_days: int) -> int:
    return max(1, min(_LONGEST_BLOCK, n_days // LEAST_BLOCKS))


def shortfall(n_days: int) -> float:
    """A mean's resampled SD over its true one, since few blocks are centred on their own mean."""
    return float(np.sqrt(1 - block_length(n_days) / max(n_days, LEAST_BLOCKS)))


def resampled_days(n_days: int) -> np.ndarray:
    """The days of each resample, (resample, day)."""
    block = block_length(n_days)
    starts = (n_days * generator(_SEED).random((RESAMPLES, -(-n_days // block), 1))).astype(int)
    return (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :n_days] % n_days
