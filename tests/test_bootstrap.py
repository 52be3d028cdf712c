"""The circular block bootstrap."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from multiherd._seeding import generator
from multiherd.bootstrap import block_bootstrap


@settings(max_examples=30, derandomize=True)
@given(st.integers(1, 60), st.integers(1, 70), st.integers(1, 4))
def test_a_resample_is_whole_blocks_that_wrap_round(size, block, resamples):
    drawn, rng = block_bootstrap(generator(1), size, block, resamples), generator(1)
    assert drawn.shape == (resamples, size)
    for row in drawn:
        starts = [int(size * rng.random()) for _ in range(0, size, block)]
        blocks = [np.roll(np.arange(size), -start)[:block] for start in starts]
        assert row.tolist() == np.concatenate(blocks)[:size].tolist()
