"""yfinance's own code runs here, on made-up replies. Nothing reaches the network."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command_json, random_prices

import multiherd as mh

yfinance = pytest.importorskip("yfinance")
PRICES = random_prices(np.random.default_rng(1), ["XOM", "0005.HK", "CVX"])


class Reply:
    status_code = 200

    def __init__(self, body):
        self.text = json.dumps(body)

    def raise_for_status(self):
        pass

    def json(self):
        return json.loads(self.text)


def chart(ticker, period):
    zone = "Asia/Hong_Kong" if ticker.endswith(".HK") else "America/New_York"
    meta = {"currency": "USD", "symbol": ticker, "instrumentType": "EQUITY", "priceHint": 2}
    meta |= {"exchangeTimezoneName": zone, "validRanges": ["1d", "max"]}
    if ticker == "EMPTY":
        return {"meta": meta, "indicators": {"quote": [{}], "adjclose": [{}]}}
    adjusted = PRICES.get(ticker, PRICES["XOM"])
    opens = (adjusted.index + pd.Timedelta("9h30min")).tz_localize(zone)
    stamps = np.array([int(time.timestamp()) for time in opens])
    asked = (stamps >= period.get("period1", 0)) & (stamps < period.get("period2", 2**40))
    quote = dict.fromkeys(["open", "high", "low", "close"], (adjusted[asked] + 5).tolist())
    quote["volume"] = [100] * asked.sum()
    indicators = {"quote": [quote], "adjclose": [{"adjclose": adjusted[asked].tolist()}]}
    return {"meta": meta, "timestamp": stamps[asked].tolist(), "indicators": indicators}


@pytest.fixture(autouse=True)
def waits(monkeypatch, tmp_path_factory):
    """Stands in for Yahoo, and returns the pauses that were taken."""
    paused = []

    def get(self, url, params=None, **options):
        ticker = url.rsplit("/", 1)[-1]
        if ticker == "BLOCKED" or (ticker == "BUSY" and len(paused) < 2):
            raise yfinance.exceptions.YFRateLimitError
        if ticker == "OFFLINE":
            raise ConnectionError("no route")
        if ticker == "GONE" or "/chart/" not in url:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return Reply({"chart": {"result": None, "error": error}})
        return Reply({"chart": {"result": [chart(ticker, params)], "error": None}})

    monkeypatch.setattr("yfinance.data.YfData.get", get)
    monkeypatch.setattr("yfinance.data.YfData.cache_get", get)
    monkeypatch.setattr(
        "yfinance.data.YfData._make_request", lambda *a, **k: pytest.fail("network")
    )
    monkeypatch.setattr("multiherd.io._yahoo.time.sleep", paused.append)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    return paused


def test_adjusted_closes_on_local_dates_with_both_ends():
    found = mh.io.download(list(PRICES), start="2020-01-06", end="2020-01-31")
    expected = PRICES["2020-01-06":"2020-01-31"]
    assert list(found.index) == list(expected.index)
    assert np.allclose(found, expected)


def test_failures_are_named_and_the_rest_can_be_calibrated():
    Path("list.csv").write_text("ticker,sector\nXOM,a\nGONE,a\nEMPTY,b\nOFFLINE,b\nCVX,b\n")
    found = command_json("download", "list.csv", "--start", 2020, "--end", 2020, "--out", "out")
    assert found["failed"] == ["GONE", "EMPTY", "OFFLINE"]
    assert all(cause in found["warnings"][0] for cause in ("delisted", "no route")), found[
        "warnings"
    ]
    market = command_json("calibrate", "out/prices.csv", "--sectors", "out/sectors.csv")
    assert (market["n_days"], list(market["H"])) == (59, ["a", "b"])


def test_a_rate_limit_is_waited_out(waits):
    assert list(mh.io.download(["BUSY", "XOM"], start="2020")) == ["BUSY", "XOM"]
    assert waits == [5, 20]


def test_a_lasting_rate_limit_ends_the_requests_and_keeps_what_came():
    with pytest.warns(mh.DataWarning, match=r"BLOCKED \(rate limit.*CVX \(rate limit"):
        assert list(mh.io.download(["XOM", "BLOCKED", "CVX"], start="2020")) == ["XOM"]


def test_nothing_at_all_is_an_error():
    with pytest.raises(mh.InputError, match="GONE"):
        mh.io.download(["GONE"], start="2020")


@pytest.mark.parametrize(
    "text", ["XOM\nCVX\n", "Symbol\nXOM\nCVX", "Name,Ticker\nExxon,XOM\nChevron,CVX\n"]
)
def test_lists_without_sectors(text):
    Path("list.csv").write_text(text)
    found = command_json("download", "list.csv", "--start", 2020, "--out", "out")
    assert (found["tickers"], found["files"]) == (["XOM", "CVX"], ["out/prices.csv"])


def test_the_example_list():
    command_json("download", ROOT / "calibration" / "tickers.csv", "--start", 2020, "--out", "out")
    assert [sector.stocks for sector in mh.calibrate(mh.read_prices("out")).sectors] == [12] * 6
