"""The circular block bootstrap (Politis and Romano, 1992).

A resample is made of blocks of successive observations, so it keeps whatever memory is shorter than
a block. A block that runs past the last observation goes on from the first, so that each
observation is drawn equally often.
"""

import math

import numpy as np

LEAST_BLOCKS = 6
_LONGEST_BLOCK = 500  # days


def block_length(n_days: int) -> int:
    """The block for daily returns. It is long, because volatility remembers for years."""
    return max(1, min(_LONGEST_BLOCK, n_days // LEAST_BLOCKS))


def block_bootstrap(rng: np.random.Generator, size: int, block: int, resamples: int) -> np.ndarray:
    """Draw the positions of some resamples.

    Args:
        rng: Only its `random` is used, which draws alike in every version of NumPy.
        size: The number of observations, and of positions in each resample.
        block: The number of successive observations in a block.
        resamples: How many to draw.

    Returns:
        (resample, size) positions.
    """
    starts = (size * rng.random((resamples, math.ceil(size / block), 1))).astype(int)
    return (starts + np.arange(block)).reshape(resamples, -1)[:, :size] % size


def shortfall(n_days: int) -> float:
    """A mean's resampled SD over its true one, since few blocks are centred on their own mean."""
    return math.sqrt(1 - block_length(n_days) / max(n_days, LEAST_BLOCKS))
