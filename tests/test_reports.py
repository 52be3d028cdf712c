"""Python has all that the commands of the statistics, the calibrations and the models print."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command_json, planted_returns, random_prices
from matplotlib.figure import Figure

import multiherd as mh
from multiherd.microstructure import call_auction, double_auction

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.MultiherdWarning")
FORMATS = Path(__file__).with_name("formats")


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    monkeypatch.setattr("multiherd.results.base.save_pictures", lambda _, path: path.touch())


def result_of(*arguments):
    """A command's JSON, without the keys that describe the run of the command."""
    found = command_json(*arguments)
    return {key: found[key] for key in found.keys() - {"files", "warnings", "reading"}}


@pytest.fixture
def panel():
    random_prices(np.random.default_rng(1), tuple("ABCDEF"), days=120).to_csv("p.csv")
    Path("s.csv").write_text("ticker,sector\nA,<b>\nB,<b>\nC,<b>\nD,Y\nE,Y\nF,Y")
    return mh.read_prices("p.csv", sectors="s.csv")


def test_the_statistics(panel):
    found = mh.report(mh.analyze(panel))
    assert found.to_dict() == result_of("analyze", "p.csv", "--sectors", "s.csv", "--no-plot")
    largest = np.linalg.eigvalsh(np.corrcoef(panel["returns"].values.T))[-1]
    assert f"{largest:.2f}" in str(found)
    with pytest.raises(mh.InputError, match="analyze"):
        mh.report(panel)


def test_a_simulation_comes_with_its_record_and_the_papers_eigenvalues():
    run = mh.simulate("nyse", seed=1, days=100)
    found = mh.report(mh.analyze(run))
    assert found.to_dict() == result_of("simulate", "--seed", 1, "--days", 100, "--no-plot")
    assert "24.62" in str(found)
    assert "24.62" not in str(mh.report(mh.analyze(run.isel(stock=slice(20)))))


def test_modes_that_were_not_tested_are_not_called_chance():
    returns = planted_returns(np.random.default_rng(1), (4, 4), 200)[0]
    found = mh.report(mh.analyze(returns, shifts=0))
    assert found.to_dict()["significant_modes"] is None
    assert "no more than chance" not in str(found)


def test_a_calibration(panel):
    found = mh.calibration.report(panel)
    assert found.to_dict() == result_of("calibrate", "p.csv", "--sectors", "s.csv")
    page, market, *_ = found.save("out")
    assert mh.Market.load(market) == mh.calibrate(panel)
    assert "<th>&lt;b&gt;</th>" in page.read_text(encoding="utf-8")


def test_several_call_auctions():
    stocks = [call_auction.simulate(auctions=60, seed=k).assign(ticker=f"T{k}") for k in (1, 2)]
    pd.concat(stocks).to_csv("a.csv", index=False)
    options = "--seed", 1, "--draws", 200, "--thin", 1, "--out", "f"
    printed = result_of("call-auction", "fit", "a.csv", *options)
    found = call_auction.report(mh.load("f/draws.nc"))
    assert found.to_dict() == printed
    assert f"{printed['estimates']['T2']['S']:.3f}" in Path("f/report.html").read_text("utf-8")


def test_the_measures_of_a_tape():
    Path("t.csv").write_text("time,price\n5,110\n12,90")
    found = double_auction.report(double_auction.measure("t.csv", equilibrium=100), "t.csv")
    assert found.to_dict() == result_of("double-auction", "measure", "t.csv", "--equilibrium", 100)
    assert found.to_dict()["alpha"] == pytest.approx([10])
    assert len(found.plot(figure=Figure()).axes) == 2


@pytest.mark.parametrize(
    "name",
    [
        *("scorecard", "fit", "extended_fit", "call_auction_fit", "double_auction_simulation"),
        *("limit_orders_description", "limit_orders_fit", "sequential_trade_fit"),
        *("sequential_trade_herding", "sequential_trade_test"),
    ],
)
def test_a_stored_result_is_shown_and_saved_with_its_report(name):
    result = mh.load(FORMATS / "v2" / f"{name}.nc")
    assert all(len(table.columns) for table in result.tables.values())
    first_words = " ".join(result.findings[0].split()[:3])
    assert first_words in str(result)
    assert first_words in result._repr_html_()
    assert Path("out/report.html") in result.save("out")
    assert first_words in Path("out/report.html").read_text(encoding="utf-8")
    with pytest.raises(mh.InputError, match="already exists"):
        result.save("out")
