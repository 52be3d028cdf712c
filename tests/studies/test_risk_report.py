"""Python has all that the commands have."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command_json, planted_returns
from matplotlib.figure import Figure

import multiherd as mh

HELD = {"A": 6000.0, "F": -1500.0}


@functools.cache
def returns():
    values = planted_returns(np.random.default_rng(1), (3, 3), 260)[0]
    return pd.DataFrame(values, pd.bdate_range("2020", periods=260), list("ABCDEF"))


@functools.cache
def forecasts():
    earlier = mh.forecast(returns()[:-3])
    return earlier.update(returns()[-3:]), earlier


def test_a_risk_report_gives_the_commands_json_and_files(monkeypatch):
    monkeypatch.setattr(mh.studies.RiskReport, "to_html", lambda self: "")  # drawing is slow
    today = forecasts()[0]
    mh.save(today, "today.nc")
    pd.Series(HELD, name="value").rename_axis("ticker").to_csv("held.csv")
    options = "--weights held.csv --days 2 --stress market=-0.1 --replay 2020-06 --paths 5 --seed 1"
    found = command_json("forecast", "today.nc", *options.split(), "--out", "command")
    report = mh.risk_report(
        mh.load("today.nc"),
        HELD,
        days=2,
        stress={"market": -0.1},
        replay=("2020-06", "2020-06"),
        paths=5,
        seed=1,
    )
    paths = report.save("python")
    assert [path.name for path in paths] == [Path(file).name for file in found.pop("files")]
    assert found.pop("warnings") == list(report.warnings)
    assert report.to_dict() == found
    for table in Path("python").glob("*.csv"):
        assert table.read_bytes() == Path("command", table.name).read_bytes()


def test_a_risk_report_is_stored_whole_with_its_review_and_warnings():
    today, earlier = forecasts()
    with pytest.warns(mh.DataWarning, match="are rough") as caught:
        report = mh.risk_report(today, HELD, earlier=earlier, seed=1)
    assert report.warnings == tuple(warning.message.full for warning in caught)
    profit = np.expm1(returns()[-3:].sum())[list(HELD)] @ pd.Series(HELD)
    assert (report.review.days, report.review.profit) == (3, pytest.approx(profit, 1e-5))
    mh.save(report, "report.nc")
    assert str(mh.load("report.nc")) == str(report)


@pytest.mark.parametrize(
    "option", [{"replay": "2020"}, {"stress": -0.1}, {"paths": 0}, {"earlier": "old.nc"}]
)
def test_an_option_that_cannot_work_is_named(option):
    with pytest.raises(mh.InputError, match=next(iter(option))):
        mh.risk_report(forecasts()[0], **option)


def test_a_later_forecast_is_not_taken_for_an_earlier_one():
    today, earlier = forecasts()
    with pytest.raises(mh.InputError, match="earlier"):
        mh.risk_report(earlier, earlier=today)


@pytest.mark.slow
def test_a_forecast_and_its_risk_are_drawn_and_saved():
    today = forecasts()[0]
    risk = today.risk(HELD)
    (ax,) = risk.plot(figure=Figure()).axes
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(risk.value_at_risk)
    assert "value at risk" in risk.save("risk")[0].read_text(encoding="utf-8")
    today.save("today")
    assert mh.load("today/forecast.nc").parameters.equals(today.parameters)
