"""Every kind of result that an earlier release stored opens whole, and still does its work.

Each version's folder `readings` holds what `readings` found in each result when it was stored.
"""

import html
import json
import lzma
import re
from pathlib import Path

import pandas as pd
import pytest
from formats.readings import readings

import multiherd as mh
from multiherd.io.objects import restored
from multiherd.microstructure import call_auction, double_auction, limit_orders, sequential_trade

V2 = Path(__file__).with_name("v2")
FOLDERS = {path.stem: path.parents[1] for path in V2.parent.glob("v*/readings/*.json")}
NAMES = sorted(FOLDERS)
MOVED_IN_A_COMPARISON = {
    ".fit[": ".all_ensembles[fit][",
    ".fit_report": ".reports[fit]",
    ".paper_market": ".fits[paper].market",
}


def sample(name):
    """A stored result. One that is kept compressed is unpacked into the test's folder."""
    path = FOLDERS.get(name, V2) / f"{name}.nc"
    if not path.exists():
        packed, path = path.with_suffix(".nc.xz"), Path(path.name)
        path.write_bytes(lzma.decompress(packed.read_bytes()))
    return mh.load(path)


def assert_as_recorded(result, name):
    recorded = json.loads((FOLDERS[name] / "readings" / f"{name}.json").read_text(encoding="utf-8"))
    # A market once had this constant of its class, which no file holds.
    recorded = {k: v for k, v in recorded.items() if not k.endswith(".format_version")}
    found = readings(result)
    if name == "comparison":
        for old, new in MOVED_IN_A_COMPARISON.items():
            found |= {old + k.removeprefix(new): v for k, v in found.items() if k.startswith(new)}
    precision = 1e-4 if "forecast" in name else 1e-6  # it is filtered again, in single precision
    assert {place: found[place] for place in recorded} == {
        place: pytest.approx(value, precision, nan_ok=True) if isinstance(value, float) else value
        for place, value in recorded.items()
    }


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if "comparison" in n else n for n in NAMES]
)
def test_a_result_opens_with_the_values_that_it_had(name):
    result = restored(sample(name))
    assert_as_recorded(result, name)
    assert repr(result)


def test_a_scorecard_prints_and_is_drawn():
    card = sample("scorecard")
    assert f"{card.facts_met} of {card.facts_judged} facts" in repr(card)
    assert card.facts["label"].iloc[0] in html.unescape(card._repr_html_())
    for dataset in sample("scorecard_dataset"), card.to_dataset():
        assert mh.analysis.Scorecard.from_dataset(dataset).to_dict() == card.to_dict()
    assert len(mh.plots.scorecard(card).get_yticks()) >= 28


@pytest.mark.parametrize("name", ["fit", "extended_fit"])
def test_a_fit_prints_and_its_market_runs(name):
    fit = sample(name)
    printed_then = (V2 / "readings" / f"{name}.txt").read_text(encoding="utf-8")
    decimals = re.compile(r"\d+\.\d+")
    assert set(decimals.findall(printed_then)) <= set(decimals.findall(fit.summary()))
    assert mh.simulate(fit.market, seed=1, days=20)["returns"].shape[-2:] == (20, 8)


@pytest.mark.slow
def test_a_comparison_writes_its_report_and_is_stored_again():
    study = sample("comparison")
    assert list(study.misses) == list(study.markets) == ["paper", "fit", "extended"]
    page, *others = study.save("study")
    card = study.scorecards["fit"]
    assert f"{card.facts_met} of {card.facts_judged}" in page.read_text(encoding="utf-8")
    assert len(others) == 9
    mh.save(study, "again.nc")
    assert_as_recorded(mh.load("again.nc"), "comparison")


def test_call_auction_draws_give_the_fits_back():
    fits, draws = sample("call_auction_stocks"), sample("call_auction_stocks_draws")
    pd.testing.assert_frame_equal(call_auction.table_of(draws), call_auction.table_of(fits))
    ax = call_auction.plot_trace(sample("call_auction_draws"), "S")
    assert (
        ax.lines[0].get_ydata().tolist() == sample("call_auction_fit").draws["S"][0].values.tolist()
    )


def test_a_double_auction_replays_from_its_periods():
    assert len(double_auction.read_log(sample("double_auction_periods"))["run"].unique()) == 2
    simulation = sample("double_auction_simulation")
    assert_as_recorded(double_auction.measure(simulation), "double_auction_measures")


@pytest.mark.parametrize("name", ["sequential_trade_fit", "sequential_trade_folder"])
def test_a_sequential_trade_fit_serves_as_parameters(name):
    fit = restored(stored := sample(name))
    assert sequential_trade.log_likelihood(fit.data, stored) == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize("name", ["limit_orders_fit", "limit_orders_folder"])
def test_a_limit_order_fit_is_drawn(name):
    fit = restored(stored := sample(name))
    drawn = limit_orders.plot_valuations(stored).lines[0].get_ydata()
    assert drawn.tolist() == fit.valuations["G"].tolist()
    assert len(limit_orders.plot_common_value(stored).lines[0].get_ydata()) == 2500


def test_a_limit_order_simulation_gives_its_orders():
    assert len(limit_orders.read_orders(sample("limit_orders_truth"))) == 200
