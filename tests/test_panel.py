"""Labels and order count, wherever returns come in."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import command_json, small_market

import multiherd as mh
from multiherd.analysis import adjusted_rand_index
from multiherd.io.holdings.dated import read_dated_holdings
from multiherd.panel import as_panel, day_order

DATES = pd.bdate_range("2020-01-01", periods=40)
HOURS = pd.date_range("2020-01-13 09:30", periods=40, freq="5h")
MONTHS = pd.date_range("2018-01-01", periods=40, freq="MS")
FORMS = [
    *["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y"],
    *["%d %b %Y", "%b %d, %Y", "%d-%b-%y", "%A, %B %d, %Y", "%B %dth, %Y", "%Y年%m月%d日"],
    *["%d/%m/%Y 16:00", "%m/%d/%Y 4:00 PM", "%d.%m.%Y 17:30:00", "%d%b%Y:16:00:00", "X%Y.%m.%d"],
    *["%Y-%m-%dT16:00:00-05:00", "%a %b %d 16:00:00 %Y", "%a %b %d 16:00:00 EST %Y"],
]
RETURNS = np.random.default_rng(0).normal(0, 0.01, (40, 3))
ORDERS = {"newest first": np.arange(40)[::-1], "shuffled": np.random.default_rng(0).permutation(40)}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize(
    "labels",
    [
        DATES,
        DATES.tz_localize("Asia/Tokyo"),
        DATES.to_period("D"),
        DATES.date,
        DATES.strftime("%Y%m%d").astype(int),
        *map(DATES.strftime, FORMS),
        *map(HOURS.strftime, ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%b %d, %Y %I:%M %p"]),
        *map(MONTHS.strftime, ["%Y-%m", "%m/%Y", "%b %Y", "%B %Y"]),
        # The hour from 1:00 comes twice, and only the offset from UTC tells which is first.
        pd.date_range("2020-11-01", periods=40, freq="20min", tz="America/New_York").strftime(
            "%d %b %Y %H:%M%z"
        ),
    ],
)
def test_dates_in_any_order_are_sorted(labels, order):
    with pytest.warns(mh.DataWarning, match="sorted"):
        panel = as_panel(pd.DataFrame(RETURNS, labels).iloc[order])
    assert np.array_equal(panel["returns"], RETURNS)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_and_a_table_s_labels_are_read_alike(form):
    table = pd.DataFrame(RETURNS, DATES.strftime(form).rename("date"), list("ABC"))[::-1]
    table.to_csv("returns.csv")
    from_file = mh.read_prices("returns.csv", returns="log")
    assert np.array_equal(from_file["day"], DATES)
    assert np.allclose(from_file["returns"], as_panel(table)["returns"], rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        (["01/03/2020", "01/02/2020", "01/01/2020"], [2, 1, 0]),  # both readings run backwards
        (["01/03/2020", "01/01/2020", "01/02/2020"], [1, 2, 0]),  # both give one order
        (["02/03/2020", "01/03/2020", "12/02/2020"], [2, 1, 0]),  # only day first is sorted
        (["03/01/2020", "02/02/2020", "01/03/2020"], [0, 1, 2]),  # they run opposite ways
        (["21/02/2020", None, "19/02/2020"], [0, 1, 2]),
        (pd.array(["21/02/2020", None, "19/02/2020"], dtype="string"), [0, 1, 2]),
        (["21/02/2020", "", "19/02/2020"], [0, 1, 2]),
        (["21/02/2020", "31/02/2020", "19/02/2020"], [0, 1, 2]),
    ],
)
def test_unclear_dates_are_sorted_only_on_evidence(labels, order):
    with pytest.warns(mh.DataWarning, match="sorted" if order != [0, 1, 2] else "is taken|given"):
        panel = as_panel(pd.DataFrame(RETURNS[:3], labels))
    assert np.array_equal(panel["returns"], RETURNS[order])


def test_a_reversed_run_has_the_same_leverage():
    run = mh.simulate(small_market(), seed=1)
    xr.testing.assert_equal(mh.analyze(run.isel(day=slice(None, None, -1))), mh.analyze(run))


@pytest.mark.parametrize("labels", [range(40, 0, -1), [*range(20)] * 2, list("dcba") * 10])
def test_rows_without_dates_stay_as_given_with_a_warning(labels):
    with pytest.warns(mh.DataWarning, match="first row is taken for the oldest"):
        assert np.array_equal(as_panel(pd.DataFrame(RETURNS, labels))["returns"], RETURNS)


def test_days_labelled_in_two_levels_are_accepted():
    run = as_panel(RETURNS).assign_coords(month=("day", DATES.month), date=("day", DATES.day))
    assert np.array_equal(as_panel(run.set_index(day=["month", "date"]))["returns"], RETURNS)


def test_a_repeated_date_is_named():
    with pytest.warns(mh.DataWarning, match="repeat.*2020-01-01"):
        as_panel(pd.DataFrame(RETURNS, DATES[[0, *range(39)]]))


def test_groupings_and_sectors_are_matched_by_name():
    groups = pd.Series(list("aabbcc"), list("uvwxyz"))
    mixed = groups.iloc[[0, 2, 4, 1, 3, 5]]
    for other in mixed, mixed.to_dict(), xr.DataArray(mixed):
        assert adjusted_rand_index(groups, other) == 1
        panel = as_panel(pd.DataFrame(np.c_[RETURNS, -RETURNS], columns=groups.index), other)
        assert list(panel["sector"].values) == list(groups)
    assert adjusted_rand_index(groups, list(mixed)) < 0
    with pytest.raises(mh.InputError, match="groupings has z"):
        adjusted_rand_index(groups, groups[:-1])


@pytest.mark.parametrize("measure", [mh.analyze, mh.analysis.rolling])
@pytest.mark.parametrize("runs", [2, [2]])
def test_the_statistics_of_a_run_rerun_as_that_run(measure, runs):
    chosen = mh.simulate(small_market(), seed=1, runs=3).isel(run=runs)
    mh.save(measure(chosen), "statistics.nc")
    assert np.array_equal(
        mh.rerun("statistics.nc")["returns"].squeeze(), chosen["returns"].squeeze()
    )
    command_json("rerun", "statistics.nc", "--out", "again")
    again = mh.load("again/returns.nc")["returns"]
    assert np.array_equal(again.squeeze(), chosen["returns"].squeeze())


def test_a_command_passes_on_another_librarys_warning(monkeypatch):
    analyze = mh.analyze

    def noisy(*arguments, **options):
        warnings.warn("overflow somewhere", FutureWarning, stacklevel=1)
        return analyze(*arguments, **options)

    monkeypatch.setattr(mh, "analyze", noisy)
    mh.save(mh.simulate(small_market(), seed=1), "run.nc")
    (said,) = command_json("analyze", "run.nc")["warnings"]
    assert "FutureWarning from a library: overflow somewhere" in said


def test_numbered_dates_among_returns_are_named():
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (40, 2)), columns=["A", "B"])
    table["date"] = pd.bdate_range("2020", periods=40).strftime("%Y%m%d").astype(int)
    with pytest.warns(mh.DataWarning, match="never negative.*: date"):
        mh.analyze(table)


def test_half_a_correlation_matrix_is_not_taken_for_returns():
    matrix = np.corrcoef(np.random.default_rng(0).normal(size=(6, 50)))
    with pytest.raises(mh.InputError, match="not symmetric"):
        mh.analysis.spanning_tree(np.tril(matrix))


@pytest.mark.parametrize(
    "labels",
    [
        DATES.strftime("%d/%m/%Y"),
        DATES.to_period("D"),
        DATES.date,
        DATES.strftime("%Y%m%d").astype(int),
        # Midnight in Hong Kong is the day before in UTC.
        DATES.strftime("%Y-%m-%d 00:00:00+08:00"),
        DATES.strftime("%d %b %Y 00:00+0800"),
        [*DATES[:20].tz_localize("+01:00"), *DATES[20:].tz_localize("+02:00")],
    ],
)
def test_a_panels_days_are_the_dates_as_written(labels):
    assert np.array_equal(as_panel(pd.DataFrame(RETURNS, labels))["day"], DATES)


@pytest.mark.parametrize("study", [mh.analyze, mh.herding, mh.forecast])
def test_dates_are_parsed_once_in_a_call(study, monkeypatch):
    calls, parse = [], day_order.possible_moments
    monkeypatch.setattr(day_order, "possible_moments", lambda t: calls.append(t) or parse(t))
    days = pd.bdate_range("2020", periods=130).strftime("%d/%m/%Y")
    with warnings.catch_warnings(action="ignore", category=mh.DataWarning):
        study(pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (130, 3)), days))
    assert len(calls) == 1


def test_labels_that_read_two_ways_are_never_taken_for_one_of_them():
    table = pd.DataFrame(RETURNS, MONTHS.strftime("%m/%d/%Y"))  # or the first days of January
    assert as_panel(table)["day"].values.tolist() == table.index.tolist()
    for study in mh.forecast, mh.backtest:
        with pytest.raises(mh.InputError, match=r"could be 2018-01-02 or 2018-02-01.*to_datetime"):
            study(table)


def test_dated_weights_that_read_two_ways_need_their_format():
    weights = pd.DataFrame({"A": 0.6, "B": 0.4}, MONTHS[:3].strftime("%m/%d/%Y"))
    with pytest.raises(mh.InputError, match="date_format"):
        read_dated_holdings(weights)
    assert list(read_dated_holdings(weights, date_format="%m/%d/%Y").index) == list(MONTHS[:3])
