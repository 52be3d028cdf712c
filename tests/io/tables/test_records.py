"""The reader of trades, orders and auctions: times, zones, mapped columns, units and totals."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd.io.tables.moments import epoch_of
from multiherd.io.tables.records import Records


def read(text, **options):
    Path("rows.csv").write_text(text)
    texts = {"time": "", "date": "", "ticker": ""}
    return Records("rows.csv", numbers={"price": ""}, texts=texts, **options)


def clocks(records):
    return pd.DatetimeIndex(records.moments()).strftime("%m-%d %H:%M").tolist()


@given(st.integers(10**8, 4 * 10**9), st.integers(0, 10**9 - 1), st.sampled_from([0, 3, 6, 9]))
def test_an_epoch_count_is_exact_in_any_unit(seconds, nanoseconds, digits):
    fraction = f"{nanoseconds:09}"
    text = f"{seconds}{fraction[:digits]}.{fraction[digits:]}"
    assert epoch_of(text) == seconds * 10**9 + nanoseconds


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
def test_a_count_since_midnight_is_no_epoch(unit):
    assert epoch_of(str(34_200 * unit)) == epoch_of(str(86_399 * unit)) == -1


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-03-08T14:30:00Z", "2024-03-11T13:30:00Z"),
        ("2024-03-08 15:30:00+01:00", "2024-03-11 09:30:00-0400"),
        ("1709908200000", "1710163800000"),
    ],
)
def test_a_zone_follows_summer_time(stamps):
    text = "time,price\n" + "".join(f"{stamp},1\n" for stamp in stamps)
    assert clocks(read(text, timezone="America/New_York")) == ["03-08 09:30", "03-11 09:30"]
    with pytest.raises(mh.InputError, match="New_York"):
        read(text, timezone="New York")


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d-%H:%M:%S.%f",
        "%Y-%m-%dD%H:%M:%S.%f000",
        "%Y%m%d%H%M%S",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d %H%M%S%f",
        "%Y%m%d,%H%M%S",
        "%Y%m%d,%H%M%S.%f",
        "%Y%m%d,%H%M%S%f000",
    ],
)
@pytest.mark.parametrize("start", ["01:30", "09:30", "10:00"])
@pytest.mark.parametrize("zero", [",0", ","], ids=["leading zero", "none"])
def test_packed_times_are_read_as_clocks(form, start, zero):
    texts = pd.date_range(f"2024-03-04 {start}", periods=30, freq="67250ms").strftime(form)
    rows = "".join(f"{text.replace(',0', zero)},1\n" for text in texts)
    records = read("date," * ("," in form) + "time,price\n" + rows)
    expected = pd.to_datetime(texts, format=form).to_numpy("M8[ns]").astype(np.int64)
    assert records.moments().tolist() == expected.tolist()
    assert records.seconds() == pytest.approx(expected / 1e9, abs=1e-6)


@given(st.integers(0, 10**6), st.integers(1, 60))
def test_seconds_after_midnight_are_not_taken_for_a_packed_clock(seed, rows):
    seconds = 34_200 + np.random.default_rng(seed).integers(0, 40, rows).cumsum()
    table = pd.DataFrame({"date": "1970-01-01", "time": seconds, "price": 1})
    assert (read(table.to_csv(index=False)).moments() == seconds * 10**9).all()


def test_times_that_name_no_zone_stay_as_written():
    with pytest.warns(mh.DataWarning, match="not used"):
        found = clocks(read("time,price\n2024-03-08 09:30,1\n", timezone="Asia/Tokyo"))
    assert found == ["03-08 09:30"]


@pytest.mark.parametrize("columns", [{"price": "PX"}, {"price": 3}, ["price=px"], "price=3,time=1"])
def test_any_column_can_be_mapped(columns):
    records = read("time,price,PX\n10:00,1,7\n10:01,2,8\n", columns=columns)
    assert records.numbers("price").tolist() == [7, 8]


def test_a_file_with_no_header_keeps_its_first_row():
    with pytest.raises(mh.InputError, match=r'`columns=\{"price": '):
        read("5,1709908200\n6,1709908260\n")
    records = read("5,1709908200\n6,1709908260\n", columns={"price": 1, "time": 2})
    assert records.numbers("price").tolist() == [5, 6]
    assert clocks(records) == ["03-08 14:30", "03-08 14:31"]


def test_units_and_totals_are_left_out_but_a_stock_called_total_is_not():
    rows = ["ticker,date,price", ",,EUR", "TOTAL,2024-03-04,1", "Total,,1", "SUM,2024-03-05,2"]
    with pytest.warns(mh.DataWarning) as said:
        records = read("\n".join([*rows, "Grand total,,3"]))
    assert records.texts("ticker").tolist() == ["TOTAL", "SUM"]
    assert [str(one.message)[8:] for one in said] == [
        ", line 2: left out a row of units.",
        ": left out totals: line 4, line 6.",
    ]


@pytest.mark.parametrize("label", ["Total", "Average"])
def test_a_summary_row_is_left_out_beside_dates_that_are_numbers(label):
    table = pd.DataFrame({"ticker": ["A", label], "date": [20240304, None], "price": [1, 2]})
    with pytest.warns(mh.DataWarning, match="left out totals"):
        records = Records(table, numbers={"price": ""}, texts={"ticker": "", "date": ""})
    assert records.days("date").astype(str).tolist() == ["2024-03-04"]


def test_keys_are_numbers_only_if_nothing_is_lost():
    assert read("ticker,price\n1,1\n20,1\n").keys("ticker").dtype == np.int64
    assert read("ticker,price\n1,1\n020,1\n").keys("ticker").tolist() == ["1", "020"]


@pytest.mark.parametrize("fault", ["#DIV/0!", "#REF!", "tbd", "EUR", ""])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_faulty_row_is_refused_and_never_taken_for_units_or_a_footer(fault, place):
    rows = ["buyer,9", "buyer,8", "seller,3", "seller,4"]
    rows.insert(place, f"seller,{fault}")
    Path("schedule.csv").write_text("\n".join(["side,value", *rows]))
    with pytest.raises(mh.InputError, match=f"line {place + 2}"):
        mh.microstructure.double_auction.Schedule.read("schedule.csv")


@pytest.mark.parametrize(
    "text",
    [
        "price\n#DIV/0!\n1\n2",
        "price\ntbd\n1\n2",
        "price\n1\n2\n#VALUE!",
        "ticker,price\nA,EUR\nA,1\nA,2",
        "ticker,price\nA,1\n\nA,tbd\nA,2",
        "time,price\n10:00,1\n10:01,2\n10:02,halted",
        "ticker,time,price\nA,10:00,1\nTOTAL,10:02,halted",
    ],
)
def test_a_row_of_data_is_known_without_a_side(text):
    with pytest.raises(mh.InputError, match="is not a number"):
        read(text).numbers("price")


@pytest.mark.parametrize("unit", ["USD", "[kr]", "€/share"])
@pytest.mark.parametrize("footer", ["2 rows selected", "Source: an exchange, by its leave"])
def test_units_and_a_footer_are_still_left_out(unit, footer):
    with pytest.warns(mh.DataWarning, match="left out"):
        records = read(f"time,price\nhh:mm,{unit}\n10:00,1\n10:01,2\n{footer}")
    assert records.numbers("price").tolist() == [1, 2]


def moments_in(**columns):
    table = pd.DataFrame(columns).assign(price=1)
    return Records(table, numbers={"price": ""}, texts={"time": "", "date": ""}).moments()


@given(
    st.lists(st.integers(10**18, 17 * 10**17), min_size=1, max_size=8),
    st.sampled_from([None, "UTC", "America/New_York", "Asia/Kathmandu"]),
    st.sampled_from(["ns", "ms", "s"]),
)
def test_times_are_exact_whether_typed_or_written(counts, zone, unit):
    times = pd.to_datetime(counts).as_unit(unit).tz_localize(zone and "UTC")
    times = times.tz_convert(zone) if zone else times
    shown = times.tz_localize(None)
    expected, days = shown.as_unit("ns").asi8.tolist(), shown.normalize()
    assert moments_in(time=times).tolist() == expected
    assert moments_in(time=[*map(str, times)]).tolist() == expected
    assert moments_in(date=days, time=shown - days).tolist() == expected


@pytest.mark.parametrize(
    "form",
    ["%d%b%Y:%H:%M:%S.%f", "%m/%d/%Y %I:%M:%S,%f %p", "%Y年%m月%d日 %H:%M:%S:%f", "%F %T.%f00099"],
)
def test_thousands_of_clocks_are_exact_in_any_form(form):
    times = pd.date_range("2024-03-14", periods=4500, freq="21234567us", unit="ns")
    texts = [*times.strftime(form)]
    texts[7] = " " * 100 + texts[7]
    assert (moments_in(time=texts) == times.asi8).all()


@pytest.mark.parametrize("clock", ["24:00:01", "10:60:00", "10:00:60", "10:00:0x", "10:00:001"])
def test_an_impossible_clock_is_refused(clock):
    with pytest.raises(mh.InputError, match=r"line 3.*time of day"):
        moments_in(date="2024-03-04", time=["10:00:00", clock])
