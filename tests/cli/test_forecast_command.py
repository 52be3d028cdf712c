from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, command_json, planted_returns

import multiherd as mh

FIGURES = "volatility", "value_at_risk", "expected_shortfall"


@pytest.fixture
def prices():
    """Eight stocks in two sectors. H is listed late."""
    returns, _ = planted_returns(np.random.default_rng(1), (4, 4), days=300)
    dates = pd.bdate_range("2020-01-01", periods=300, name="date")
    table = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list("ABCDEFGH"))
    table.iloc[:150, -1] = np.nan
    table.to_csv("prices.csv")
    pd.DataFrame({"ticker": list(table), "sector": ["<b>x</b>"] * 4 + ["Oil"] * 4}).to_csv(
        "sectors.csv", index=False
    )
    return table


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("multiherd.studies.RiskReport.to_html", lambda *_: "")


def test_the_command_gives_what_python_gives(prices, without_pictures):
    Path("held.csv").write_text("ticker,weight\nA,6000\nH,-2000\n")
    found = command_json(
        *("forecast", "prices.csv", "--sectors", "sectors.csv", "--weights", "held.csv"),
        *("--days", 3, "--level", 0.95, "--stress", "Oil=-10%", "--stress", "A=-0.2"),
        *("--paths", 7, "--seed", 1, "--out", "out"),
    )
    today = mh.forecast(mh.read_prices("prices.csv", sectors="sectors.csv", min_coverage=0))
    risk = today.risk({"A": 6000, "H": -2000}, days=3, level=0.95)
    assert [found["risk"][name] for name in FIGURES] == [getattr(risk, name) for name in FIGURES]
    assert found["strengths"]["Oil"]["today"] == today.levels["Oil"].iloc[-1]
    assert (found["n_stocks"], found["last_day"]) == (8, "2021-02-23")
    assert sorted(map(Path, found["files"])) == sorted(Path("out").glob("[!.]*"))
    written = pd.read_csv("out/covariance.csv", index_col=0)
    np.testing.assert_allclose(written, today.covariance(3))
    np.testing.assert_allclose(mh.load("out/forecast.nc").covariance(3), written)
    drawn = mh.load("out/scenarios.nc")["returns"]
    assert drawn.shape == (7, 3, 8)
    np.testing.assert_allclose(drawn[:, 0, 4:].mean("stock"), np.log(0.9), rtol=1e-4)
    np.testing.assert_allclose(drawn[:, 0, 0], -0.2, rtol=1e-4)


@pytest.mark.slow
def test_the_profits_are_those_of_a_portfolio_that_is_held(prices, without_pictures):
    Path("held.csv").write_text("ticker,weight\nB,-1000\n")
    found = command_json("forecast", "prices.csv", "--weights", "held.csv", "--seed", 2)
    logs = mh.load("results/forecast-1/forecast.nc").scenarios(21, 5000, seed=2)["returns"]
    profits = -1000 * np.expm1(logs.sel(stock="B").sum("day"))
    assert found["profits"][-1]["worst_5%"] == pytest.approx(np.quantile(profits, 0.05), rel=1e-4)
    assert not Path("results/forecast-1/scenarios.nc").exists()


@pytest.mark.slow
def test_the_words_and_the_report(prices):
    arguments = "prices.csv", "--sectors", "sectors.csv", "--stress", "market=-5%", "--out", "out"
    printed = " ".join(command("forecast", *arguments).stdout.split())
    page = Path("out/report.html").read_text("utf-8")
    loss = f"loses more than {mh.load('out/forecast.nc').risk().value_at_risk:.2%}"
    for words in "equal shares of all 8 stocks", "a forecast can fail", "market by -5.0%", loss:
        assert words in printed
        assert words in page
    assert page.count("<img") == 3
    assert "days is short" in page
    assert "<b>x" not in page


def test_the_evening_update_sets_yesterdays_value_at_risk_beside_todays_profit(
    prices, without_pictures
):
    prices.iloc[-1, 0] = 0.8 * prices.iloc[-2, 0]
    prices[:-1].to_csv("early.csv")
    prices[-2:].drop(columns="B").to_csv("evening.csv")
    Path("held.csv").write_text("ticker,weight\nA,6000\nB,1000\nCash,500\n")
    options = "--weights", "held.csv", "--out", "desk", "--force"
    yesterday = command_json("forecast", "early.csv", *options)["risk"]["value_at_risk"]
    found = command_json("forecast", "desk/forecast.nc", "evening.csv", *options)
    assert found["review"] == {
        **{"since": "2021-02-22", "until": "2021-02-23", "days": 1, "breached": True},
        **{"value_at_risk": pytest.approx(yesterday), "profit": pytest.approx(-1200)},
    }
    assert any("stopped trading" in text and "B (1 day)" in text for text in found["warnings"])
    assert found["risk"]["by_stock"]["B"]["weight"] == 1000


def test_numbers_of_shares_go_through_a_past_period(prices, without_pictures):
    Path("held.csv").write_text("ticker,shares\nA,10\nC,-5\n")
    found = command_json("forecast", "prices.csv", "--weights", "held.csv", "--replay", "2020-03")
    gains = prices.loc["2020-03-31"] / prices.loc["2020-02-28"] - 1
    expected = (gains * prices.iloc[-1] * pd.Series({"A": 10, "C": -5})).sum()
    assert found["replay"][-1] == {"day": "2020-03-31", "profit": pytest.approx(expected)}


@pytest.mark.slow
def test_a_stored_forecast_takes_in_later_prices(prices, without_pictures):
    prices[:-10].to_csv("early.csv")
    first = command_json("forecast", "early.csv", "--out", "a")
    assert command_json("forecast", "a/forecast.nc")["risk"] == first["risk"]
    whole = mh.forecast(
        mh.read_prices("prices.csv", min_coverage=0), parameters=mh.load("a/forecast.nc").parameters
    )
    for start in 0, -11:
        prices[start:].to_csv("later.csv")
        found = command_json("forecast", "a/forecast.nc", "later.csv")
        assert found["risk"]["volatility"] == pytest.approx(whole.risk().volatility)
    prices[-8:].to_csv("later.csv")
    with pytest.raises(mh.InputError, match="prices that start by"):
        command("forecast", "a/forecast.nc", "later.csv")
    with pytest.raises(mh.InputError, match="apply only to later prices"):
        command("forecast", "a/forecast.nc", "--sectors", "sectors.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            (["--stress", text], "NAME=RETURN")
            for text in ("market", "=-1%", "market=-10", "market=-100%", "market=nan")
        ),
        (["--stress", "A=1%", "--stress", "A=2%"], "a new name"),
        (["--benchmark", "A"], "Add one, such as"),
        (["--replay", "crisis"], "Each end of --replay"),
        (["--level", 99], "such as 0.99"),
        (["--paths", 0], "paths must be"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(arguments, message):
    with pytest.raises(mh.InputError, match=message):
        command("forecast", "absent.csv", *arguments)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_sector_too_small_for_a_strength_is_named(prices, without_pictures):
    rows = map(",".join, zip(prices, ["Oil"] * 7 + ["Gold"], strict=True))
    Path("sectors.csv").write_text("\n".join(["ticker,sector", *rows]))
    printed = command("forecast", "prices.csv", "--sectors", "sectors.csv").stdout
    assert "Too few stocks trade to give one for Gold." in " ".join(printed.split())
