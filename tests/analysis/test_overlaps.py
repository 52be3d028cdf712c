"""Sums and correlations under any pattern of gaps, against plain NumPy and pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiherd.analysis.correlation import Overlaps, _inverses, correlation_of
from multiherd.analysis.normalization import normalize


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(3, 300), st.sampled_from([0, 0.01, 0.2, 0.7]))
def test_a_resamples_correlations_are_those_of_pandas(seed, n_days, scattered):
    rng = np.random.default_rng(seed)
    seen = rng.random((n_days, 7)) >= scattered
    seen[: rng.integers(n_days), 0] = seen[rng.integers(n_days) :, 1] = False
    r, counts = rng.standard_normal(seen.shape) * seen, rng.integers(1, 4, n_days)
    overlaps = Overlaps(seen.astype(float), counts)
    repeated = seen.repeat(counts, axis=0).astype(int)
    assert (overlaps.days == repeated.T @ repeated).all()
    table = pd.DataFrame(np.where(seen, r, np.nan).repeat(counts, axis=0))
    expected = table.corr(min_periods=3).fillna(0).to_numpy(copy=True)
    np.fill_diagonal(expected, 1)
    assert overlaps.pearson(r) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("size", [0, 1, 6])
def test_many_small_matrices_are_inverted_as_by_lapack(size):
    roots = np.random.default_rng(1).standard_normal((20, size, 10))
    matrices = roots @ roots.transpose(0, 2, 1)
    found = _inverses(matrices.transpose(1, 2, 0).copy())
    assert np.allclose(found.transpose(2, 0, 1), np.linalg.inv(matrices))


@pytest.mark.parametrize("moving", [4, 12, 30])
def test_a_rough_matrix_is_far_nearer_to_the_full_one_than_its_sampling_error(moving):
    rng, n_days = np.random.default_rng(1), 1000
    returns = rng.standard_normal((n_days, 30)) + 0.6 * rng.standard_normal((n_days, 1))
    returns += 0.5 * rng.standard_normal((n_days, 3)).repeat(10, axis=1)
    returns[:550, :moving:2] = returns[450:, 1:moving:2] = np.nan
    r, overlaps = normalize(returns).values.T, Overlaps(np.isfinite(returns).astype(float))
    errors = correlation_of(r, overlaps, rough=True) - correlation_of(r, overlaps)
    assert overlaps.estimated_pairs
    assert np.sqrt(np.mean(errors[overlaps.is_estimated] ** 2)) < 0.2 / np.sqrt(n_days)
