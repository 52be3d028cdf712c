import dataclasses

import pandas as pd
import pytest
import xarray as xr
from helpers import small_market

import multiherd as mh
from multiherd.studies.sweeps.grid import long_name


def unnamed(result):
    return [name for name, values in result.variables.items() if not values.attrs.get("long_name")]


@pytest.mark.parametrize("out", [None, "sweep"])
@pytest.mark.parametrize("keep_returns", [False, True])
def test_a_sweep_names_all_that_it_holds(out, keep_returns):
    sectors = [mh.Sector("Oil/Gas S.A.", 4, herd=12), mh.Sector("B", 3, herd=3)]
    market = small_market(sectors=sectors, days=60)
    vary = {"horizon": [20], "herd.Oil/Gas S.A.": [2, 4], "joining": ["uniform"]}
    options = {"runs": 1, "seed": 1, "shifts": 20, "keep_returns": keep_returns, "out": out}
    for _ in range(2 if out else 1):  # the second is read from the folder
        with mh.sweep(market, vary, **options) as result:
            assert unnamed(result) == []
            assert ("returns" in result) == keep_returns
            assert result["herd.Oil_Gas S.A."].attrs["long_name"].endswith("(Oil/Gas S.A.)")
            assert result["horizon"].attrs["units"] == result["lag"].attrs["units"]
            assert result["horizon"].values.tolist() == [20]


@pytest.mark.parametrize("kind", [mh.Market, mh.ExtendedMarket])
def test_every_parameter_that_can_vary_has_a_long_name_of_its_own(kind):
    names = {field.name for field in dataclasses.fields(kind)} - {"name", "sectors"}
    names |= {"H", "herd", "stocks", "herd.A"}
    assert len({long_name(name) for name in names}) == len(names)


def test_a_panel_and_a_stored_table_name_all_that_they_hold():
    prices = mh.to_prices(mh.simulate(small_market(days=60), seed=1))
    assert unnamed(mh.read_prices(prices)) == []
    mh.save(pd.DataFrame({"H": [0.4, 0.5]}, ["A", "B"]), "table.nc")
    with xr.open_dataset("table.nc") as stored:
        assert unnamed(stored) == []
        assert stored["stored.H"].attrs["long_name"] == "The stored object's H"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::multiherd.MultiherdWarning")
def test_a_comparison_names_all_that_it_holds():
    panel = mh.simulate(small_market(), seed=1)
    study = mh.compare(panel, methods="paper", runs=2, seed=1, holdout=0.3)
    for statistics in study.data, study.paper, study.held_out:
        assert unnamed(statistics) == []
