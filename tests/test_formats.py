"""Files stored by earlier releases open whole. tests/formats keeps a sample of each version."""

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, small_market

import multiherd as mh

V1 = ROOT / "tests" / "formats" / "v1"


def test_market_file_1():
    assert mh.Market.load(V1 / "market.toml") == small_market(days=40)


def test_simulation_1_opens_and_replays_to_identical_returns():
    stored = mh.load(V1 / "returns.nc")
    assert stored["returns"].shape == (2, 40, 12)
    xr.testing.assert_equal(mh.rerun(stored), stored)


def test_a_long_horizon_replays_too():
    stored = mh.load(V1 / "long_horizon.nc")
    xr.testing.assert_equal(mh.rerun(stored), stored)


def test_statistics_1():
    stored, fresh = mh.load(V1 / "statistics.nc"), mh.analyze(mh.load(V1 / "returns.nc"), max_lag=5)
    assert set(stored) <= set(fresh)
    assert np.allclose(stored["eigenvalues_runs"], fresh["eigenvalues_runs"])
    assert len(mh.plots.summary(stored).axes) == 6


def test_a_later_format_is_refused():
    mh.save(mh.load(V1 / "returns.nc").assign_attrs(format_version=99), "later.nc")
    with pytest.raises(mh.InputError, match="Upgrade"):
        mh.load("later.nc")
