import numpy as np
import pytest
import xarray as xr
from helpers import planted_returns, random_prices, small_market

import multiherd as mh
from multiherd.analysis.summary import long_names


def runs(count=None, **options):
    return mh.simulate(small_market(), seed=1, runs=count, **options)


def card():
    rng = np.random.default_rng(1)
    return mh.scorecard(*(planted_returns(rng, (3,), 80)[0] for _ in range(2)), workers=1)


RESULTS = {
    "panel": lambda: mh.read_prices(random_prices(np.random.default_rng(1))),
    "run": runs,
    "ensemble": lambda: runs(2),
    "streamed ensemble": lambda: runs(2, out="runs.nc").load(),
    "rerun of one run": lambda: mh.rerun(runs(2).isel(run=1)),
    "statistics of an array": lambda: mh.analyze(runs()["returns"].values),
    "statistics of one run": lambda: mh.analyze(runs(2).isel(run=1)),
    "statistics of an ensemble": lambda: mh.analyze(runs(2)),
    "rolling": lambda: mh.analysis.rolling(runs(2).isel(run=1)),
    "scorecard": lambda: card().to_dataset(),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_variable_has_a_long_name_which_a_file_keeps(kind):
    result = RESULTS[kind]()
    assert [name for name, v in result.variables.items() if not v.attrs.get("long_name")] == []
    assert len({variable.long_name for variable in result.values()}) == len(result)

    mh.save(result, "result.nc")
    stored = xr.load_dataset("result.nc")
    for name, variable in result.variables.items():
        assert stored[name].attrs == variable.attrs
        if "units" in variable.attrs:  # which xarray must not take for a span of time
            assert stored[name].dtype == variable.dtype


def test_the_table_names_only_what_analyze_gives():
    named = {name.removesuffix("_runs").removesuffix("_band") for name in long_names()}
    assert named <= set(mh.analyze(runs(2)).variables)


def test_the_callers_panel_keeps_its_own_names():
    panel = runs()
    panel["stock"].attrs["long_name"] = "Ticker"
    before = panel.copy(deep=True)
    mh.analyze(panel)
    mh.analysis.rolling(panel)
    xr.testing.assert_identical(panel, before)


def test_the_parts_of_a_matrix_say_which_they_are():
    for name, table in mh.analysis.decompose(runs())._asdict().items():
        assert name in table.attrs["long_name"].lower()
