"""Every form of standardised returns is equation 9, as pandas computes it."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from multiherd.analysis.normalization import standardised
from multiherd.analysis.stylized_facts import Series


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(20, 600), st.sampled_from([0, 0.3]), st.floats(-5, 5))
def test_all_forms_agree_with_pandas(seed, days, share_missing, mean):
    rng = np.random.default_rng(seed)
    returns = mean + rng.standard_t(3, (days, 4)) * [0.01, 1, 100, 0]  # the last is constant
    returns[rng.random(returns.shape) < share_missing] = np.nan
    table = pd.DataFrame(returns[:, :3])
    expected = ((table - table.mean()) / table.std(ddof=0)).reindex(columns=range(4))
    np.testing.assert_allclose(standardised(returns), expected, atol=1e-9)
    for compiled in False, True:
        series = Series(returns, compiled=compiled)
        np.testing.assert_allclose(series.r, expected.fillna(0), atol=1e-5)
        np.testing.assert_array_equal(series.days, expected.count())
        np.testing.assert_allclose(series.mean_size, expected.abs().mean().fillna(0), atol=1e-5)
