"""What the models' files hold: every variable says what it is, and the manual lists it."""

import re

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT

import multiherd as mh
from multiherd.microstructure import call_auction, double_auction, limit_orders, sequential_trade

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.MultiherdWarning")


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    monkeypatch.setattr("multiherd.results.base.save_pictures", lambda *_: None)


def check(result):
    """The variables `stored.NAME` are only the packed object."""
    manual = (ROOT / "docs/reference/files.md").read_text(encoding="utf-8")
    named = {n: v.attrs for n, v in result.variables.items() if not n.startswith("stored")}
    assert named
    assert [name for name, attrs in named.items() if not attrs.get("long_name")] == []
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {name for name in named if not re.fullmatch("period_[2-5]", name)} <= listed


def check_files(paths):
    (path,) = (path for path in paths if path.suffix == ".nc")
    with xr.open_dataset(path) as stored:
        check(stored)
    return mh.load(path)


@pytest.mark.slow
def test_a_sequential_trade_fit():
    days = sequential_trade.simulate(days=10, periods=20, seed=1)
    fit = sequential_trade.fit(days, seed=1, starts=1, shuffles=19)
    check(fit.to_dataset())
    check_files(fit.save("fit"))


@pytest.mark.parametrize("tickers", ["A", "AB"])
def test_call_auction_draws(tickers):
    auctions = call_auction.simulate(auctions=40, seed=1)
    table = pd.concat([auctions.assign(ticker=ticker) for ticker in tickers])
    fits = call_auction.fit_stocks(table, seed=1, draws=20)
    check(fits["A"].to_dataset())
    stored = check_files(call_auction.save_stocks(fits, "fits"))
    mh.save(fits["A"], "whole.nc")
    for draws in fits["A"].draws, mh.load("whole.nc").draws, stored:
        check(draws)
        assert draws["S"].attrs["units"] == "%"
        assert "units" not in draws["lambda"].attrs


def test_a_fits_warnings_name_pythons_arguments():
    fit = call_auction.fit(call_auction.simulate(auctions=40, seed=1), seed=1, draws=20)
    assert "Raise `draws` or `thin`." in " ".join(fit.warnings)


@pytest.mark.parametrize("scenario", ["smith", "insiders"])
def test_double_auction_periods(scenario):
    stored = check_files(double_auction.simulate(scenario, seed=1).save("auction"))
    assert stored["alpha"].attrs["units"] == "%"


@pytest.mark.slow
def test_limit_orders_truth_and_fit():
    market = limit_orders.simulate(orders=4000, seed=1)
    for name, result in ("truth", market), ("fit", limit_orders.fit(market, bootstrap=0)):
        check(result.to_dataset())
        check_files(result.save(name))
