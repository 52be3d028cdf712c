"""Each page of the guide runs as printed, and gives the figures that it teaches from."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, command

import multiherd as mh

GUIDE = ROOT / "docs" / "guide"
# A block of text is a file if the sentence before it ends "as `NAME`:".
BLOCK = re.compile(r"(?:as `([\w.]+)`:\n\n)?```(sh|python|text)\n(.*?)```", re.DOTALL)


def follow(page):
    """Do what a page says, in order. Returns the variables that its Python blocks leave."""
    names = {}
    for file_name, kind, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if kind == "python":
            exec(block, names)
        elif kind == "sh":
            for line in block.splitlines():
                program, *arguments = shlex.split(line)
                assert program == "multiherd"
                command(*arguments)
        elif file_name:
            Path(file_name).write_text(block, encoding="utf-8")
    return names


def check_start(names):
    assert names["stats"]["eigenvalues"][:3].values == pytest.approx([24.41, 8.33, 4.26], abs=0.005)
    assert names["panel"]["returns"].shape == (4286, 150)
    assert list(names["recent"].indexes["day"].year.unique()) == [2010, 2011, 2012]


def check_simulate(names):
    paper = mh.load("paper/statistics.nc")
    assert paper["eigenvalues"][0].item() == pytest.approx(24.41, abs=0.005)
    assert paper["kurtosis"].item() == pytest.approx(4.67, abs=0.005)
    crowd = mh.load("crowd/sweep.nc")["eigenvalues"].sel(mode=0).mean("run")
    assert crowd.values == pytest.approx([27.401, 24.576, 18.879], abs=0.001)
    means = names["kurtosis"].mean(axis="columns")
    assert means.to_numpy() == pytest.approx([3.994, 4.688, 6.280], abs=0.001)

    assert names["stats"]["volatility_autocorrelation"][1].item() == pytest.approx(0, abs=0.01)
    assert names["stats"]["kurtosis"].item() == pytest.approx(3, abs=0.05)
    assert names["after"]["cumulative_return"].item() == pytest.approx(-0.09, abs=0.005)
    assert names["after"]["volatility"].item() == pytest.approx(0.26, abs=0.005)
    assert names["after"]["correlation"].item() == pytest.approx(0.14, abs=0.005)
    assert names["tamed"]["kurtosis"] < paper["kurtosis"]
    assert names["tamed"]["volatility_autocorrelation"][1] < paper["volatility_autocorrelation"][1]


def check_explain(names):
    """A fit's digits vary with the BLAS, so only what lies far from a limit is held."""
    assert mh.Market.load("mine.toml").sector_herds[-1] == pytest.approx(25.0, abs=0.05)
    assert mh.load("comparison/data.nc")["kurtosis"].item() == pytest.approx(14.4, abs=0.05)
    assert mh.load("comparison/paper.nc")["kurtosis"].item() == pytest.approx(4.4, abs=0.05)
    assert mh.load("comparison/extended.nc")["kurtosis"].item() > 10
    assert names["recipe"].sector_herds == pytest.approx(mh.Market.load("mine.toml").sector_herds)
    assert list(names["z"]) == ["extended", "fit", "garch", "paper"]
    missed = set(names["card"].facts.query("not met").index)
    assert {"stock_leverage_1_10", "index_leverage_1_10"} <= missed
    assert len(missed) <= 4


def check_herding(names):
    study = names["study"]
    feedback = study.feedback.loc["all"]
    assert list(feedback["verdict"]) == ["feedback", "feedback", "not found"]
    assert feedback.loc["stocks", "after_rises"] == pytest.approx(0.136, abs=0.0005)
    assert feedback.loc["stocks", "after_falls"] == pytest.approx(0.161, abs=0.0005)
    assert study.episodes.iloc[0]["group"] == "Utility"
    assert study.episodes.iloc[0]["correlation"] == pytest.approx(0.617, abs=0.0005)
    assert study.tests.loc["all", "gamma2"] == pytest.approx(4.227, abs=0.0005)
    assert study.tests.loc["all", "verdict"] == "not found"
    assert study.tests.loc["all", "t"] == pytest.approx(3.88, abs=0.005)
    assert study.regressions.loc[("all", "gamma2"), "t"] == pytest.approx(2.28, abs=0.005)
    assert Path("structure/tree.graphml").exists()
    assert Path("thesis/journal.tex").exists()


def check_risk(names):
    strengths = pd.read_csv("today/strengths.csv", index_col=0)
    assert strengths.loc["market", "today"] == pytest.approx(0.0078, abs=0.00005)
    value_at_risk = pd.read_csv("today/risk_by_stock.csv")["value_at_risk"].sum()
    assert value_at_risk == pytest.approx(9148, rel=0.01)
    assert names["risk"].value_at_risk == pytest.approx(7775, rel=0.01)
    assert names["risk"].by_stock["value_at_risk"].idxmax() == "S1.01"
    breaches = pd.read_csv("past/breaches.csv", index_col=0)
    assert breaches.loc["multiherd", "breaches"] == pytest.approx(31, abs=1)
    assert list(breaches.loc[["multiherd", "EWMA"], "verdict"]) == ["passes", "too many"]
    assert mh.load("june/forecast.nc").levels.index[-1] == pd.Timestamp("2016-06-07")


def check_your_files(names):
    assert mh.load("check/statistics.nc").sizes["stock"] == 60
    assert names["panel"].sizes["stock"] == 150
    assert names["panel"].indexes["day"][0].year == 2010
    from_returns = names["from_returns"]["returns"].to_pandas()
    from_prices = names["panel"]["returns"].to_pandas().loc[from_returns.index]
    assert from_returns.to_numpy() == pytest.approx(from_prices[from_returns.columns].to_numpy())


def check_other_models(names):
    assert mh.load("trades-fit/fit.nc").attrs["p_value"] <= 0.05
    assert 0.2 < mh.load("insiders/periods.nc")["bubble"].mean() < 0.35
    with xr.open_dataset("auctions-fit/draws.nc") as draws:
        assert draws["lambda"].quantile(0.025) < 0.3 < draws["lambda"].quantile(0.975)
    alpha = mh.load("orders-fit/fit.nc")["estimate"].sel(parameter="alpha")
    assert alpha.item() == pytest.approx(0.378, abs=0.006)


CHECKS = {
    "start": check_start,
    "simulate": check_simulate,
    "explain": check_explain,
    "herding": check_herding,
    "risk": check_risk,
    "your-files": check_your_files,
    "other-models": check_other_models,
}


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(GUIDE.glob("*.md")), ids=lambda page: page.stem)
def test_a_page_runs_as_printed(page):
    CHECKS[page.stem](follow(page))


def test_all_pages_can_be_followed_in_one_folder():
    text = " ".join(page.read_text(encoding="utf-8") for page in GUIDE.glob("*.md"))
    folders = re.findall(r"^multiherd .* --out (\S+)", text, re.MULTILINE)
    assert len(folders) == len(set(folders)) > 0
