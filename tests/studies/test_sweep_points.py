"""A sweep over a table of points."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import command, command_json, small_market

import multiherd as mh
from multiherd.market.paper import JOININGS
from multiherd.studies.sweeps import plan
from multiherd.studies.sweeps.grid import checked_points

TABLE = pd.DataFrame(
    {
        "horizon": [49.6, 10.2, 49.6],
        "P": [0.3, 0.2, 0.3],
        "joining": ["spread", "uniform", "spread"],
    },
    index=[7, 3, 5],
)


def sweep(points=TABLE, **options):
    return mh.sweep(small_market(), points=points, **{"runs": 2, "seed": 3} | options)


def test_each_row_is_run_in_its_place():
    result = sweep(keep_returns=True)
    assert result["eigenvalues"].dims == ("point", "run", "mode")
    assert result["horizon"].values.tolist() == [50, 10, 50]
    for point, (horizon, P, joining) in enumerate(TABLE.itertuples(index=False)):
        market = small_market(horizon=round(horizon), P=P, joining=joining)
        runs = mh.simulate(market, seed=3, runs=2)
        assert np.array_equal(result["returns"].sel(point=point), runs["returns"])


def test_every_form_of_a_table_gives_the_same():
    TABLE.to_csv("indexed.csv")
    TABLE.to_csv("german.csv", sep=";", decimal=",", index=False)
    wanted = sweep()
    for form in TABLE.to_dict("records"), TABLE.to_dict("list"), "indexed.csv", Path("german.csv"):
        xr.testing.assert_identical(sweep(form), wanted)


def test_a_file_of_one_column_and_one_of_truths():
    Path("one.csv").write_text("P\n0.25\n0.125\n")
    assert sweep("one.csv")["P"].values.tolist() == [0.25, 0.125]
    Path("truths.csv").write_text("divided_attention,burn_in\nTrue,1\nfalse,2\n")
    market = mh.Market.preset("nyse-extended")
    found = checked_points(market, "truths.csv")
    assert found == {"divided_attention": [True, False], "burn_in": [1, 2]}


def test_a_table_resumes_and_another_is_refused(monkeypatch):
    working, made = plan.simulate_run, []
    monkeypatch.setattr(plan, "simulate_run", lambda *a, **k: 1 / 0 if a[2] else working(*a))
    with pytest.warns(mh.MultiherdWarning, match="3 of 6 runs failed"):
        sweep(out="s")
    with pytest.raises(mh.InputError, match="see its points"):
        sweep(TABLE.iloc[[1, 0, 2]], out="s")
    monkeypatch.setattr(plan, "simulate_run", lambda *a, **k: made.append(a) or working(*a))
    resumed = sweep(out="s", seed=None)
    assert len(made) == 3
    xr.testing.assert_identical(resumed, sweep())
    xr.testing.assert_identical(mh.load("s/sweep.nc"), resumed)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.ones((2, 2)), "does not name its parameters"),
        ([], "number of points"),
        (3, "must be a DataFrame"),
        ([[0.3]], "Point 0 must be a mapping"),
        ([{"P": 0.3}, {"P": 0.3, "horizon": 5}], "points 0 and 1 sets horizon"),
        ({"P": [0.3], "horizon": [5, 6]}, "differ in length"),
        ({"horizon": [5, np.nan]}, "Point 1.*finite"),
        ({"horizn": [5]}, "Did you mean 'horizon'"),
        (pd.DataFrame([[0.3, 0.2]], columns=["P", "P"]), "two columns for P"),
        ("0.3,10\n0.2,20\n", "no header"),
        ("P,horizon\n0.3,10\n0.2,\n", "line 3.*missing"),
        (f"P,joinning\n0.3,{JOININGS[0]}\n", "not a number|joining"),
        ("P,,horizon\n0.3,1,10\n", "no heading"),
    ],
)
def test_bad_tables(points, message):
    if isinstance(points, str):
        Path("points.csv").write_text(points)
        points = "points.csv"
    with pytest.raises(mh.InputError, match=message):
        sweep(points)


def test_a_grid_or_a_table_but_not_both():
    with pytest.raises(mh.InputError, match="not both"):
        sweep(vary={"P": [0.3]})
    with pytest.raises(mh.InputError, match="either --vary"):
        command("sweep")


@pytest.mark.slow
def test_the_command_takes_a_file_and_draws_once():
    small_market().save("m.toml")
    TABLE.to_csv("points.csv", index=False)
    arguments = "sweep", "--market", "m.toml", "--points", "points.csv", "--runs", 2, "--seed", 3
    report = command_json(*arguments)
    assert [(p["point"], p["horizon"]) for p in report["points"]] == [(0, 50), (1, 10), (2, 50)]
    assert [p["kurtosis"] for p in report["points"]] == pytest.approx(
        sweep()["kurtosis"].mean("run").values
    )
    stored, picture = map(Path, report["files"])
    assert picture.read_bytes().startswith(b"\x89PNG")
    picture.write_text("the user's own")
    assert command_json(*arguments)["files"] == [str(stored)]
    assert picture.read_text() == "the user's own"


@pytest.mark.parametrize("text", ["horizon,herd\n", "horizon", "sep=;\nhorizon;herd\n;\n\n"])
def test_a_file_with_only_a_header_is_refused(text):
    Path("p.csv").write_text(text)
    with pytest.raises(mh.InputError, match="has no points"):
        checked_points(mh.Market.preset("nyse"), "p.csv")


@pytest.mark.parametrize("delimiter", ";,\t")
def test_excels_line_that_names_the_delimiter_is_skipped(delimiter):
    Path("p.csv").write_text("sep=;\nhorizon;herd\n250;5\n".replace(";", delimiter))
    found = checked_points(mh.Market.preset("nyse"), "p.csv")
    assert found == {"horizon": [250], "herd": [5]}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Horizon\nAuthor,Me\nagents,5\n\nhorizon,p\n250,0.25\n", "above the header: 1, 2, 3"),
        ("HORIZON,p,Remarks\n250,0.25,checked\n", "the column Remarks"),
    ],
)
def test_titles_and_remarks_are_passed_over_and_named(text, warning):
    Path("p.csv").write_text(text)
    with pytest.warns(mh.DataWarning, match=warning):
        found = checked_points(mh.Market.preset("nyse"), "p.csv")
    assert found == {"horizon": [250], "p": [0.25]}


def test_python_has_the_report_that_the_command_gives():
    market = small_market(days=60)
    market.save("m.toml")
    request = "--market", "m.toml", "--vary", "P=0.2,0.3", "--runs", 2, "--seed", 1, "--no-plot"
    swept = mh.sweep(market, {"P": [0.2, 0.3]}, runs=2, seed=1)
    report = mh.studies.SweepReport(swept)
    assert report.to_dict().items() <= command_json("sweep", *request).items()
    expected = swept["kurtosis"].mean("run").values
    assert report.tables["points"]["kurtosis"].tolist() == pytest.approx(expected)
    assert f"{expected[1]:.3f}" in str(report).splitlines()[-1]
    with pytest.raises(mh.InputError, match="whole Dataset"):
        mh.studies.SweepReport(swept.isel(run=0))
