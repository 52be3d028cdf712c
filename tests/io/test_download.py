"""Downloads of made-up replies. Nothing reaches the network."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command, command_json, random_prices

import multiherd as mh

yfinance = pytest.importorskip("yfinance")
PRICES = random_prices(np.random.default_rng(1), ["XOM", "0005.HK", "CVX"])


class Reply:
    url = "made-up"

    def __init__(self, body, status_code=200):
        self.text = body if isinstance(body, str) else json.dumps(body)
        self.status_code = status_code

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


def altered(**indicators):
    """XOM's reply with other indicators. None takes one away."""
    found = chart("XOM", {})
    found["indicators"] = {k: v for k, v in (found["indicators"] | indicators).items() if v}
    return Reply({"chart": {"result": [found], "error": None}})


@pytest.fixture
def script():
    """For a ticker, the replies or errors that come before its usual reply."""
    return {}


@pytest.fixture
def asked():
    return []


@pytest.fixture(autouse=True)
def waits(monkeypatch, tmp_path_factory, script, asked):
    """Stands in for Yahoo, and returns the pauses that were taken."""
    paused = []

    def get(self, url, params=None, **options):
        ticker = url.rsplit("/", 1)[-1]
        asked.append(ticker)
        if script.get(ticker):
            if isinstance(reply := script[ticker].pop(0), BaseException):
                raise reply
            return reply
        if ticker == "BLOCKED" or (ticker == "BUSY" and len(paused) < 2):
            raise yfinance.exceptions.YFRateLimitError
        if ticker == "OFFLINE":
            raise ConnectionError("no route")
        if ticker == "GONE" or "/chart/" not in url:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return Reply({"chart": {"result": None, "error": error}}, 404)
        return Reply({"chart": {"result": [chart(ticker, params)], "error": None}})

    monkeypatch.setattr("yfinance.data.YfData._make_request", get)
    monkeypatch.setattr("multiherd.io.yahoo.time.sleep", paused.append)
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


OUTAGES = [
    TimeoutError("timed out"),
    Reply("Service Unavailable", 503),
    Reply("<html>Will be right back</html>"),
    Reply("<html>Not here</html>", 404),
    Reply({"chart": {"error": {"code": "Internal Server Error", "description": "oops"}}}),
    altered(adjclose=[{"adjclose": [1.0]}]),
]


@pytest.mark.parametrize("outage", OUTAGES)
def test_an_outage_is_retried_and_is_no_delisting(outage, script, waits):
    script["XOM"] = [outage] * 2
    assert np.allclose(mh.io.download("XOM", start="2020")["XOM"], PRICES["XOM"])
    assert waits == [5, 20]
    script["XOM"] = [outage] * 4
    with pytest.warns(mh.DataWarning, match="XOM .*try again later") as caught:
        assert list(mh.io.download(["XOM", "CVX"], start="2020")) == ["CVX"]
    assert "delisted" not in str(caught[0].message)


def test_a_lasting_outage_ends_the_requests(script, asked, waits):
    script |= {f"T{i}": [TimeoutError()] * 4 for i in range(20)}
    with pytest.raises(mh.InputError, match="no connection"):
        mh.io.download(list(script), start="2020")
    assert (len(set(asked)), waits) == (5, [5, 20, 60])


@pytest.mark.parametrize("adjusted", [None, [{}], [{"adjclose": [None] * 60}]])
def test_a_close_is_not_passed_off_as_adjusted(adjusted, script, waits):
    script["XOM"] = [altered(adjclose=adjusted)]
    with pytest.warns(mh.DataWarning, match="XOM .*no adjusted close"):
        assert list(mh.io.download(["XOM", "CVX"], start="2020")) == ["CVX"]
    assert not waits


def test_impossible_prices_are_left_empty(script):
    script["XOM"] = [altered(adjclose=[{"adjclose": ["Infinity", np.inf, -1, *PRICES["XOM"][3:]]}])]
    Path("list.csv").write_text("XOM\nCVX\n")
    found = command_json("download", "list.csv", "--start", 2020, "--out", "out")
    assert "XOM (3 of 60)" in found["warnings"][0]
    assert mh.read_prices("out")["returns"].count("day").sel(stock="XOM") == 56


@pytest.mark.parametrize("out", [["--out", "out"], []])
@pytest.mark.parametrize("stop", [SystemExit(0), yfinance.exceptions.YFRateLimitError()])
def test_the_same_command_resumes(stop, out, script, asked):
    Path("list.csv").write_text("ticker,sector\nXOM,a\n0005.HK,a\nCVX,b\n")
    arguments = ["download", "list.csv", "--start", 2020]
    command(*arguments, "--out", "whole")
    script["0005.HK"] = [stop] * 4
    command(*arguments, *out)
    script.clear()
    asked.clear()
    found = command_json(*arguments, *out)
    assert (asked, found["unanswered"]) == (["0005.HK", "CVX"], [])
    assert Path(found["files"][0]).read_text() == Path("whole/prices.csv").read_text()
    assert not list(Path().rglob(".download-*"))


def test_python_resumes_what_the_command_began(script, asked):
    Path("list.csv").write_text("ticker,sector\nXOM,a\nGONE,a\nCVX,b\n")
    script["CVX"] = [Reply("", 429)] * 4
    command("download", "list.csv", "--start", 2020, "--out", "out")
    asked.clear()
    with pytest.warns(mh.DataWarning, match="GONE"):
        found = mh.io.download_files("list.csv", "out", start="2020")
    assert (asked, found.failed, found.unanswered) == (["GONE", "CVX"], ["GONE"], [])
    assert found.files == [Path("out/prices.csv"), Path("out/sectors.csv")]
    assert np.allclose(pd.read_csv("out/prices.csv", index_col=0), PRICES[["XOM", "CVX"]])
    assert list(mh.read_prices("out")["sector"].values) == ["a", "b"]


def test_python_takes_dates_and_replaces_a_whole_download_only_by_force():
    Path("list.csv").write_text("ticker,sector\nXOM,a\nCVX,b\n")
    days = {"start": pd.Timestamp("2020-01-06"), "end": np.datetime64("2020-01-10")}
    assert len(mh.io.download_files("list.csv", "out", **days).prices) == 5
    Path("list.csv").write_text("XOM\nCVX\n")
    with pytest.raises(mh.InputError, match="force=True"):
        mh.io.download_files("list.csv", "out", **days)
    found = mh.io.download_files("list.csv", "out", force=True, **days)
    assert found.removed == [Path("out/sectors.csv")]


@pytest.mark.parametrize("name", ["start", "end", "encoding", "sector_column", "resume_in"])
def test_a_wrong_kind_of_argument_is_refused_before_any_request(name, asked):
    Path("list.csv").write_text("ticker,sector\nXOM,a\nCVX,b\n")
    with pytest.raises(mh.InputError):
        mh.io.download_files("list.csv", "out", **{"start": "2020", name: object()})
    assert not asked
    assert not Path("out").exists()


def test_a_list_with_only_its_heading():
    Path("list.csv").write_text("ticker,sector\n")
    with pytest.raises(mh.InputError, match="lists no tickers"):
        command("download", "list.csv", "--start", 2020)
    assert not list(Path().glob("results/*"))


def test_resuming_spares_a_file_that_was_edited():
    Path("list.csv").write_text("XOM\nBLOCKED\n")
    arguments = ["download", "list.csv", "--start", 2020, "--out", "out"]
    assert command_json(*arguments)["unanswered"] == ["BLOCKED"]
    Path("out/prices.csv").write_text("mine")
    with pytest.raises(mh.InputError, match="already exists"):
        command(*arguments)


def test_dates_far_away():
    assert len(mh.io.download("XOM", start="1600", end="9999")) == len(PRICES)
    for start, end in ("1600", "1700"), ("2999", None):
        with pytest.raises(mh.InputError, match="from 1900 to today"):
            mh.io.download("XOM", start=start, end=end)


def with_parts(**parts):
    return Reply({"chart": {"result": [chart("XOM", {}) | parts], "error": None}})


@pytest.mark.parametrize("stamp", [None, 1_578_321_000_000])
def test_an_impossible_time_is_asked_for_again(stamp, script, waits):
    script["XOM"] = [with_parts(timestamp=[stamp, *chart("XOM", {})["timestamp"][1:]])]
    assert np.allclose(mh.io.download(["XOM"], start="2020")["XOM"], PRICES["XOM"])
    assert waits == [5]


def test_monthly_prices_are_not_passed_off_as_daily(script):
    script["XOM"] = [with_parts(meta=chart("XOM", {})["meta"] | {"dataGranularity": "1mo"})]
    with pytest.raises(mh.InputError, match="1mo, and not daily"):
        mh.io.download(["XOM"], start="2020")


def test_a_kept_price_that_has_changed_is_fetched_again(script):
    Path("list.csv").write_text("ticker\nXOM\nCVX\n")
    words = "download", "list.csv", "--start", 2020, "--out", "out"
    script["CVX"] = [Reply("", 429)] * 4
    command(*words)
    price = str(PRICES["XOM"].iloc[3])
    (kept,) = (path for path in Path("out").glob(".download-*/*") if price in path.read_text())
    kept.write_text(kept.read_text().replace(price, "9" + price[1:-1] + "1"))
    command(*words)
    assert np.allclose(pd.read_csv("out/prices.csv")["XOM"], PRICES["XOM"])
