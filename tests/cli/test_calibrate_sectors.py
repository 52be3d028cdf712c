import numpy as np
import pandas as pd
import pytest
from helpers import command_json


@pytest.fixture
def prices():
    rng = np.random.default_rng(1)
    returns = rng.standard_normal((300, 24)) + 0.7 * rng.standard_normal((300, 1))
    returns[:, 12:] += rng.standard_normal((300, 1))
    tickers = [f"T{i}" for i in range(24)]
    days = pd.bdate_range("2020-01-01", periods=300, name="date")
    pd.DataFrame(100 * np.exp(0.01 * returns.cumsum(axis=0)), days, tickers).to_csv("prices.csv")
    sectors = ["Tiny"] * 2 + ["Plain"] * 10 + ["Herd"] * 12
    pd.DataFrame({"ticker": tickers, "sector": sectors}).to_csv("sectors.csv", index=False)
    return "prices.csv"


def test_a_tiny_sector_has_a_high_degree_but_only_the_herd_stands_out(prices):
    found = command_json("calibrate", prices, "--sectors", "sectors.csv")
    tests = pd.DataFrame(found["sector_tests"]).T
    assert tests["H"].to_dict() == pytest.approx(found["H"])
    assert tests["H"]["Tiny"] > tests["H"]["Plain"] + 0.1
    assert list(tests.index[tests["p_value"] < 0.05]) == ["Herd"]


def test_sectors_that_were_found_in_the_data_get_no_p_value(prices):
    tests = command_json("calibrate", prices)["sector_tests"]
    assert {row["p_value"] for row in tests.values()} == {None}
