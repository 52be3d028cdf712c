"""Vendors' exports, against values picked from them by position with the csv module."""

import csv
import math
from collections import defaultdict
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, command_json, needs_data

import multiherd as mh

pytestmark = needs_data
ISO, US = "%Y-%m-%d", "%m/%d/%Y"

# File: header rows, date column, date format, and price columns by ticker (or a long table's two)
FILES = {
    "alpha_vantage/NJR.csv": (1, 0, ISO, {"NJR": 5}),
    "investing_com/AAPL Historical Data.csv": (1, 0, US, {"AAPL": 1}),
    "investing_com/AMZN Historical Data.csv": (1, 0, US, {"AMZN": 1}),
    "investing_com/MSFT Historical Data.csv": (1, 0, US, {"MSFT": 1}),
    "long_tidy/dash-stock-ticker-demo.csv": (1, 1, ISO, (14, 12)),
    "long_tidy/stockdata2.csv": (1, 1, ISO, (2, 3)),
    "nasdaq_com/HistoricalQuotes.csv": (1, 0, US, {"HistoricalQuotes": 1}),
    "stooq/aapl_us_d.csv": (1, 0, ISO, {"aapl": 4}),
    "yahoo_single/0001.HK.csv": (1, 0, ISO, {"0001.HK": 5}),
    "yahoo_single/XOM.csv": (1, 0, ISO, {"XOM": 5}),
    "yfinance_history/SO.csv": (1, 0, ISO, {"SO": 4}),
    "yfinance_multi/multi_stock_data.csv": (
        3,
        0,
        ISO,
        {"MSTR": 5, "META": 11, "NVDA": 17, "TSLA": 23, "SPY": 29},
    ),
    "yfinance_single_3row/0001.HK.csv": (3, 0, ISO, {"0001.HK": 1}),
}


def rows_of(name):
    return list(csv.reader((DATA / "vendor" / name).read_text("utf-8-sig").splitlines()))


def assert_matches(source, names):
    prices = defaultdict(dict)
    for name in names:
        skip, date, form, columns = FILES[name]
        for row in rows_of(name)[skip:]:
            pairs = (
                columns.items() if isinstance(columns, dict) else [(row[columns[0]], columns[1])]
            )
            for ticker, column in pairs:
                if row[column] not in ("", "null"):
                    day = datetime.strptime(row[date][:10], form)
                    prices[ticker][day] = float(row[column].strip(" $").replace(",", ""))
    expected = np.log(pd.DataFrame(prices).sort_index()).diff()[1:]
    panel = mh.read_prices(DATA / "vendor" / source, min_coverage=0)
    assert list(panel["stock"].values) == list(expected)
    assert list(panel["day"].values) == list(expected.index.to_numpy())
    np.testing.assert_allclose(panel["returns"], expected, atol=1e-12)


@pytest.mark.parametrize("name", FILES)
def test_each_file(name):
    assert_matches(name, [name])


@pytest.mark.parametrize("folder", ["investing_com", "yahoo_single"])
def test_folders(folder):
    assert_matches(folder, [name for name in FILES if name.startswith(folder)])


def test_two_vendors_prices_for_one_stock_are_not_mixed():
    with pytest.raises(mh.InputError, match=r"AAPL on .* has another value in"):
        mh.read_prices(DATA / "vendor" / "long_tidy")


def test_frenchs_first_table():
    rows = rows_of("french/5_Industry_Portfolios_Daily.csv")[10:]
    expected = [[math.log1p(float(c) / 100) for c in row[1:]] for row in rows[: rows.index([])]]
    assert np.allclose(
        mh.read_prices(DATA / "vendor/french", returns="percent")["returns"], expected
    )
    with pytest.raises(mh.InputError, match="`returns"):
        mh.read_prices(DATA / "vendor/french")


@pytest.mark.parametrize("folder", sorted(DATA.glob("panels/*")), ids=lambda path: path.name)
@pytest.mark.slow
def test_every_panel_calibrates_and_analyses(folder):
    found = command_json("calibrate", folder)
    assert all(0 < H <= 1 for H in [found["H_M"], found["P"], *found["H"].values()])
    stats = mh.analyze(mh.read_prices(folder), shifts=8)
    assert stats["eigenvalues"].sum() == pytest.approx(found["n_stocks"])
    for name in set(stats) - {"dominant_sectors", "sector_correlation"}:
        assert np.isfinite(stats[name]).all(), name
