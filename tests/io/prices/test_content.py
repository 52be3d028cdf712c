"""Nothing is dropped, filled or guessed in silence."""

import contextlib
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, command_json, log_returns, random_prices
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh

PRICES = random_prices(np.random.default_rng(1))
CLEAN = PRICES.to_csv(lineterminator="\n")


def read(source, **options):
    if isinstance(source, str):
        Path("p.csv").write_text(source)
    panel = mh.read_prices("p.csv" if isinstance(source, str) else source, **options)
    return panel, " | ".join(mh.io.reading_of(panel)["warnings"])


def changed(rows, column, value):
    prices = PRICES.copy()
    prices.iloc[rows, column] = value
    return prices


def with_line(number, text):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[: number - 1], text, *lines[number:]]) + "\n"


def test_a_clean_file_raises_no_doubt():
    assert read(CLEAN)[1] == ""


def test_a_late_listing_is_left_out_and_the_others_keep_every_day():
    late = changed(slice(0, 10), 1, np.nan)
    panel, doubts = read(late)
    assert panel["returns"].shape == (59, 2)
    assert "BBB (83%)" in doubts
    assert read(late, min_coverage=0.8)[0]["returns"].shape == (59, 3)


@pytest.mark.parametrize(
    ("value", "said"), [(np.nan, "AAA (3)"), (0, "AAA 2020-01-08"), (-4, "AAA 2020-01-09")]
)
def test_a_gap_gives_missing_returns(value, said):
    panel, doubts = read(changed([5, 6], 0, value))
    assert list(np.flatnonzero(np.isnan(panel["returns"][:, 0]))) == [4, 5, 6]
    assert said in doubts


def test_a_holiday_is_skipped():
    panel, doubts = read(changed(5, slice(None), np.nan).to_csv())
    assert np.allclose(panel["returns"], log_returns(PRICES.drop(PRICES.index[5])))
    assert "2020-01-08" in doubts


def test_constant_and_empty_columns_are_named():
    panel, doubts = read(PRICES.assign(FLAT=7.0, NONE=np.nan, Remarks="checked").to_csv())
    assert panel.sizes["stock"] == 3
    assert "FLAT, NONE" in doubts
    assert "only text: Remarks" in doubts


@pytest.mark.parametrize("factor", [0.5, 100])
def test_a_jump_is_kept_with_a_warning_or_masked(factor):
    split = changed(slice(30, None), 2, PRICES["CCC"].iloc[30:] * factor)
    panel, doubts = read(split)
    assert np.allclose(panel["returns"], log_returns(split))
    assert "splits" in doubts
    assert "CCC 2020-02-12" in doubts
    assert np.argwhere(np.isnan(read(split, max_return=0.6)[0]["returns"].values)).tolist() == [
        [29, 2]
    ]


def test_repeats_that_agree_are_merged():
    panel, doubts = read(pd.concat([PRICES, PRICES["AAA"]], axis=1).iloc[[0, *range(60)]].to_csv())
    assert np.allclose(panel["returns"], log_returns(PRICES))
    assert "repeated dates" in doubts
    assert "repeated tickers" in doubts
    assert np.allclose(read([PRICES[:40], PRICES[30:]])[0]["returns"], log_returns(PRICES))


LONG = PRICES.melt(var_name="ticker", value_name="close", ignore_index=False)


@pytest.mark.parametrize("row", [0, 30])
@pytest.mark.parametrize("spelling", ["aaa", "ＡＡＡ"])
def test_a_ticker_in_other_letters_is_the_same_stock_unless_both_have_a_day(spelling, row):
    long = LONG.copy()
    long.iloc[row, 0] = spelling
    panel, doubts = read(long)
    assert list(panel["stock"]) == list(PRICES)
    assert np.allclose(panel["returns"], log_returns(PRICES))
    assert f"{spelling} as AAA" in doubts
    panel, doubts = read(LONG.replace("BBB", spelling))
    assert (list(panel["stock"]), doubts) == (["AAA", spelling, "CCC"], "")


def test_a_long_table_without_its_tickers_is_told_so():
    with pytest.raises(mh.InputError, match="add a column that gives their tickers"):
        read(LONG.drop(columns="ticker"))


def test_windows_and_selections():
    sectors = {"AAA": "Oil, Gas", "BBB": "Banks"}
    panel, doubts = read(PRICES, sectors=sectors, start="2020-02", end="2020-02")
    assert np.allclose(panel["returns"], log_returns(PRICES.loc["2020-02"]))
    assert "no sector, and are unlabelled: CCC" in doubts
    assert list(read(PRICES, sectors=sectors, keep_sectors=["oil, gas"])[0]["stock"]) == ["AAA"]
    assert list(read(PRICES, keep_tickers=["ccc,AAA"])[0]["stock"]) == ["AAA", "CCC"]


def test_frenchs_codes_and_second_table():
    table = (100 * PRICES.pct_change()[1:]).round(2).rename_axis(None)
    table.iloc[3, 0] = -99.99
    text = "Made from a database.\n\n  Value weighted\n" + table.to_csv(date_format="%Y%m%d")
    text += "\n  Equal weighted\n" + (table + 1).to_csv(date_format="%Y%m%d") + "\nCopyright 2024"
    panel, doubts = read(text, returns="percent")
    np.testing.assert_allclose(panel["returns"], np.log1p(table.replace(-99.99, np.nan) / 100))
    assert "another table" in doubts


def one_stock(names):
    close = PRICES["AAA"]
    opening = close.shift().bfill()
    pair = pd.concat([opening, close], axis=1)
    return pd.concat(
        [opening, pair.max(axis=1) + 1, pair.min(axis=1) - 1, close], axis=1, keys=names
    ).to_csv()


EARLY_DAYS = "date,A\n" + "".join(f"0{day}/02/2020,{100 + day**2}\n" for day in range(3, 8))
THOUSANDS = "date;A\n" + "".join(
    f"2020-02-0{day};{p}\n" for day, p in enumerate(["998", "1,002", "999", "1,010"], 3)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,A\n", "only one row"),
        (CLEAN.split("\n", 1)[1], "no header"),
        (with_line(9, "2020-01-10,100,oops,100"), r"line 9, column 3 \(BBB\): 'oops'"),
        (with_line(9, "2020-01-10,100,inf,100"), "line 9, column 3"),
        (with_line(2, "soon,100.5,100.5,100.5"), "line 2, column 1"),
        (with_line(9, "2020-02-31,100,100,100"), "line 9.*not a date"),
        (with_line(9, ",100,100,100"), "line 9.*date is missing"),
        (with_line(61, ",100,100,100"), "line 61.*date is missing"),
        (with_line(9, "2020-01-09,100,100,100"), "line 9: 2020-01-09 is repeated"),
        (with_line(9, "2020-01-10,1,100.5,100,100"), "line 9.*no heading"),
        (with_line(9, '2020-01-10,"100,100,100'), "line 9.*quote"),
        (with_line(1, "date,AAA,BBB,AAA"), "line 2, column 4.*earlier column"),
        (with_line(1, "date,AAA,,CCC"), "line 2, column 3.*no heading"),
        (CLEAN[:-14], "line 61.*cut short"),
        (EARLY_DAYS, "`date_format` to %d/%m/%Y or %m/%d/%Y"),
        (THOUSANDS, "`decimal="),
        (THOUSANDS.replace(",", "."), "`decimal="),
        ("Date,A,B,Paid\n" + "2020-03-02,10,20,2020-03-03\n" * 5, "second column of dates"),
        ("date,A\n19/03/04,1\n19/03/16,2\n19/03/05,4\n19/04/01,3\n", "%y/%m/%d"),
        (PRICES.set_axis(["Kurssi", "Volume", "Muu"], axis=1).to_csv(), "`price_column`"),
        (one_stock(["Open", "High", "Low", "Volume"]), "`price_column`"),
        ("date,ticker,close\n2020-01-01,A,1\n2020-01-01,A,2\n", "line 3: A on 2020-01-01"),
        (
            "date," + ",".join(f"T{n}" for n in range(10_001)) + "\n2020-01-01" + ",1" * 10_001,
            "limit",
        ),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_name_the_place_and_the_remedy(text, message):
    with pytest.raises(mh.InputError, match=f"p.csv.*{message}"):
        read(text)


def test_options_settle_what_a_file_cannot():
    assert str(read(EARLY_DAYS, date_format="%d/%m/%Y")[0]["day"].values[0])[:10] == "2020-02-04"
    assert read(THOUSANDS, decimal=".")[0]["returns"][0, 0] == pytest.approx(np.log(1002 / 998))
    finnish = read(one_stock(["Avaus", "Ylin", "Alin", "Päätös"]))[0]
    assert np.allclose(finnish["returns"], log_returns(PRICES[["AAA"]]))
    Path("gbk.csv").write_bytes(CLEAN.replace("AAA", "中国银行").encode("gbk"))
    assert "`encoding`" in read(Path("gbk.csv"))[1]
    assert read(Path("gbk.csv"), encoding="gbk")[0]["stock"][0] == "中国银行"


def test_a_file_that_unpacks_past_the_limit(monkeypatch):
    monkeypatch.setattr("multiherd.io.tables.sources.MAX_BYTES", 1000)
    Path("p.csv.gz").write_bytes(gzip.compress(b"0" * 5000))
    with pytest.raises(mh.InputError, match="limit"):
        mh.read_prices("p.csv.gz")


def sample_files():
    long = PRICES[:12].melt(var_name="ticker", value_name="close", ignore_index=False)
    PRICES[:12].to_excel("sample.xlsx")
    return [
        PRICES[:12].to_csv().encode(),
        long.to_csv(sep=";", decimal=",", date_format="%d.%m.%y").encode("utf-16"),
        pd.concat({"Close": PRICES[:12]}, axis=1, names=["Price", "Ticker"]).to_csv().encode(),
        gzip.compress(CLEAN.encode(), mtime=0),
        PRICES.to_parquet(),
        Path("sample.xlsx").read_bytes(),
        b"ticker,sector\nAAA,x\nBBB,y\nCCC,y\n",
    ]


@pytest.mark.slow
def test_damaged_files_never_give_a_traceback():
    samples = sample_files()
    junk = st.sampled_from([b"", b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"x", b"-", b"9"])

    @settings(max_examples=250)
    @given(
        st.sampled_from(samples),
        st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), junk), max_size=3),
        st.just(1.0) | st.floats(0, 1),
    )
    def check(data, edits, kept):
        for where, cut, inserted in edits:
            place = int(where * len(data))
            data = data[:place] + inserted + data[place + cut :]
        Path("damaged").write_bytes(data[: int(kept * len(data))])
        for arguments in {"prices": "damaged"}, {"prices": PRICES, "sectors": "damaged"}:
            with contextlib.suppress(mh.InputError):
                assert not np.isinf(mh.read_prices(**arguments)["returns"]).any()

    check()


@pytest.mark.slow
def test_many_warnings_are_summarised_on_screen_and_whole_in_the_record():
    PRICES.assign(**{f"FLAT{n}": 1.0 for n in range(30)}).to_csv("p.csv")
    shown = command("analyze", "p.csv", "--out", "out").stderr
    assert "and 22 more" in shown
    assert "wide layout" in shown
    assert "FLAT29" in command_json("analyze", "p.csv")["warnings"][0]
    assert "FLAT29" in mh.io.reading_of(mh.load("out/statistics.nc"))["warnings"][0]


def test_options_reach_the_reader_from_the_command_line():
    (100 * PRICES.pct_change()).to_csv("r.csv", sep=";", decimal=",", date_format="%d/%m/%Y")
    options = (
        "--returns percent --decimal , --date-format %d/%m/%Y --end 2020-02 --keep-tickers AAA,BBB"
    )
    found = command_json("calibrate", "r.csv", *options.split())
    assert (found["n_stocks"], found["n_days"]) == (2, 42)


def test_prices_with_a_few_negative_cells_do_not_pass_for_returns():
    with pytest.raises(mh.InputError, match="look like prices"):
        mh.analyze(changed(3, 0, -1.0))


def test_columns_that_are_no_prices_are_named():
    noise = np.exp(np.random.default_rng(1).normal(10, 1, 60))
    panel, doubts = read(PRICES.assign(No=range(1, 61), Umsatz=noise, STALE=[1.0] * 59 + [1.1]))
    assert "No" not in panel["stock"]
    assert all(text in doubts for text in ("rows: No", "units: Umsatz", "most days: STALE"))


def test_a_folder_survives_an_empty_file_and_a_short_one():
    Path("set").mkdir()
    Path("set/GONE.csv").write_text("Date,Close\n")
    for name, days in ("AAA", 60), ("BBB", 5):
        one = PRICES[name][:days].to_frame("4. close").assign(**{"1. open": 1.0, "series": "EQ"})
        one.to_csv(f"set/{name}.csv", date_format="%m/%d/%Y")
    panel, doubts = read(Path("set"), min_coverage=0)
    assert list(panel["stock"]) == ["AAA", "BBB"]
    assert np.allclose(panel["returns"][:4], log_returns(PRICES[["AAA", "BBB"]][:5]))
    assert "GONE.csv" in doubts


def test_sector_files_that_could_mislead():
    Path("s.csv").write_text("AAA,Industry\nBBB,#N/A\nCCC,Industry\n")
    assert list(read(PRICES, sectors="s.csv")[0]["sector"]) == [
        "Industry",
        "unlabelled",
        "Industry",
    ]
    Path("s.csv").write_text("Tech,Oil\nAAA,CCC\nBBB,DDD\n")
    for sectors in "s.csv", {"Tech": ["AAA", "BBB"]}:
        with pytest.raises(mh.InputError, match="each stock"):
            read(PRICES.assign(DDD=PRICES["AAA"]), sectors=sectors)
