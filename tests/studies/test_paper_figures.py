import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, command, command_json, planted_returns

import multiherd as mh
from multiherd.panel import as_panel
from multiherd.studies import paper_figure
from multiherd.studies.paper_figures.sources import FigureSources
from multiherd.studies.paper_figures.study import FIGURE_CAPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.DataWarning")


def panel(sectors=("A", "B", "C"), size=10):
    returns, codes = planted_returns(np.random.default_rng(1), [size] * len(sectors), days=300)
    return as_panel(returns, [sectors[code] for code in codes])


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("figure6", None, {}, "figure5_spectrum"),
        ("figure1_mechanism", {"ftse": panel()}, {}, "nyse"),
        ("figure1_mechanism", panel("A", size=2), {}, "at least 3 stocks"),
        ("figure1_mechanism", None, {"runs": 1}, "runs"),
    ],
)
def test_bad_input_is_refused(name, data, options, message):
    with pytest.raises(mh.InputError, match=message):
        paper_figure(name, data, **options)


def test_sizes_unlike_the_papers_are_warned_of():
    with pytest.warns(mh.DataWarning) as caught:
        FigureSources(panel(size=4), 1, 2, 1, False)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "These are 12 stocks" in messages
    assert "A (4)" in messages


def test_an_option_for_reading_needs_prices():
    with pytest.raises(mh.InputError, match="--start is for reading prices"):
        command("figures", "--start", "2007")


@pytest.mark.slow
def test_the_command_draws_all_beside_prices_with_many_awkward_sectors():
    data = panel([*AWKWARD_NAMES, "Whole market"], size=3)
    tickers, days = [f"T{i}" for i in range(24)], pd.bdate_range("2020", periods=300, name="date")
    pd.DataFrame(np.exp(data["returns"].values.cumsum(0)), days, tickers).to_csv("p.csv")
    pd.DataFrame({"ticker": tickers, "sector": data["sector"]}).to_csv("s.csv", index=False)
    arguments = ["figures", "p.csv", "--sectors=s.csv", "--seed=1", "--runs=2", "--format=svg"]
    arguments += ["--out=to"]
    found = command_json(*arguments)

    assert list(found["figures"]) == [f"{name}.svg" for name in FIGURE_CAPTIONS]
    assert sorted(map(Path, found["files"])) == sorted(Path("to").glob("[!.]*"))
    table = pd.DataFrame(found["degrees"]).set_index(["market", "sector"]).sort_index()
    H_M, H = mh.calibration.comovement(mh.read_prices("p.csv", sectors="s.csv"))
    assert table.loc["Your prices", "prices"].to_dict() == pytest.approx({"": H_M} | H)
    assert table.loc[("NYSE", "Utility"), "paper"] == 0.546
    simulated = mh.calibrate(mh.simulate("hkse", seed=1)).H_M
    assert table.loc[("HKSE", ""), "simulated"] == pytest.approx(simulated)
    assert "=1+1" not in list(pd.read_csv("to/table1_degrees.csv")["sector"])
    with pytest.raises(mh.InputError, match="--force"):
        command(*arguments)


@pytest.mark.slow
def test_a_few_sectors_are_named_as_typed():
    figure = paper_figure("figure3_nyse_modes", panel(["$x^$", "$5 to $9"]), seed=1)
    figure.savefig(io.BytesIO(), dpi=30)
    labels = figure.axes[4].get_xticklabels()
    assert [(one.get_text(), one.get_parse_math()) for one in labels] == [
        ("$x^$", False),
        ("$5 to $9", False),
    ]


@pytest.mark.slow
def test_the_axes_hold_prices_unlike_the_papers():
    returns = panel("A", size=4)["returns"].values  # no sectors, and no clustering
    top = paper_figure("figure5_spectrum", returns, seed=1, runs=2).axes[-1]
    largest = np.linalg.eigvalsh(np.corrcoef(returns.T))[::-1][:3]
    assert top.lines[0].get_xdata() == pytest.approx(largest)
    assert top.get_xlim()[0] < largest[-1]
    clustering = paper_figure("figure2_volatility", returns, seed=1, runs=2).axes[0]
    assert clustering.get_ylim()[0] < clustering.lines[-2].get_ydata().min() < 0
    assert clustering.lines[-2].get_xdata().max() == len(returns) // 4
