"""Invented exports in vendors' layouts. Most hold the prices of BASE."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd.io.prices.tickers import match_tickers

SAMPLES = Path(__file__).parent / "samples"
BASE = pd.DataFrame(
    {
        "QAX": [20, 20.5, 20.1, 20.8, 20.4, 21],
        "QBY": [50, 49, 49.5, 51, 50.2, 50.9],
        "QCZ": [8, 8.1, 7.9, 8.2, 8.3, 8.15],
    },
    pd.bdate_range("2021-03-15", periods=6),
)
ALL, PERMNOS, CODES = "QAX,QBY,QCZ", "90001,90002,90003", "090001,090002,090003"


def warnings_of(panel):
    return " ".join(mh.io.reading_of(panel)["warnings"])


def assert_base(source, tickers, warning="", **options):
    panel, tickers = mh.read_prices(source, **options), tickers.split(",")
    assert list(panel["stock"].values) == tickers
    assert list(panel["day"].values) == list(BASE.index[1:].to_numpy())
    np.testing.assert_allclose(
        panel["returns"], np.log(BASE).diff().iloc[1:, : len(tickers)], atol=1e-6
    )
    assert warning in warnings_of(panel) if warning else not warnings_of(panel)
    return panel


@pytest.mark.parametrize(
    ("name", "tickers", "warning", "options"),
    [
        ("pairs_sheets.csv", ALL, "", {}),
        ("pairs_bdh.csv", "QAX US Equity,QBY US Equity,QCZ US Equity", "", {}),
        ("wide_with_close.csv", "QAX,QBY,Close", "took Close", {}),
        ("wide_with_close.csv", "QAX,QBY,Close", "", {"layout": "wide"}),
        ("tushare_change.csv", "QAX.SH,QBY.SH,QCZ.SH", "", {"returns": "percent"}),
        ("tushare_change.csv", "QAX.SH,QBY.SH,QCZ.SH", "", {}),
        ("crsp_split.csv", PERMNOS, "", {}),
        ("crsp_split.csv", PERMNOS, "", {"price_column": "PRC"}),
        ("crsp_ret_codes.csv", PERMNOS, "", {"returns": "simple"}),
        ("crsp_negative_prc.csv", PERMNOS, "PRC is not adjusted", {}),
        ("compustat_split.csv", ALL, "", {}),
        ("datastream_two_fields.csv", "QAX,QBY", "", {}),
        ("returns_pctchg.csv", ALL, "", {"returns": "percent"}),
        ("bhavcopy.csv", ALL, "SERIES is EQ", {}),
        ("yfr_long.csv", ALL, "", {}),
        ("no_header/QAX.csv", "QAX", "", {}),
        ("no_header/QAX.csv", "QAX", "", {"price_column": 6, "header": "none"}),
        ("csmar.csv", CODES, "Clsprc is not adjusted", {}),
        ("r_write_zoo.txt", ALL, "", {}),
        ("bloomberg_two_fields.csv", "QAX,QBY", "", {}),
        ("yahoo_japan", "QAX,QBY", "", {}),
        ("akshare_gbk.csv", CODES, "", {"encoding": "gbk"}),
        ("stata.dta", ALL, "", {}),
        ("transposed.csv", ALL, "", {}),
        ("unix_ms.csv", ALL, "", {"date_format": "unix"}),
    ],
)
def test_samples(name, tickers, warning, options):
    assert_base(SAMPLES / name, tickers, warning, **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,open,close,adjusted_close,volume,split_coefficient", "{d},1,{n},{p},9,1"),
        ('\ufeff"Date","Price","Open","High","Low","Vol.","Change %"',
         '"{d:%m/%d/%Y}","{p}","1","2","1","9M","1%"'),
        ("Date, Close/Last, Volume, Open", "{d:%m/%d/%Y}, ${p}, 9, ${n}"),
        ("Date,Open,High,Low,Close,Volume", "{d},{n},99,1,{p},9"),
        ("Date,Open,Close,Adj Close,Volume", "{d},1,{n},{p},9"),
        ("Date,Open,Close,Volume,Dividends,Stock Splits", "{d} 00:00:00-05:00,{n},{p},9,0,0"),
        ("Price,Close,Volume\nTicker,QAX,QAX\nDate,,", "{d},{p},9"),
        (",Date,Open,Close,Stock", "{n},{d},1,{p},QAX"),
        ("PERMNO,DlyCalDt,DlyPrc,DlyCumFacPr", "QAX,{d},-{scaled},{n}"),
        ("代码,名称,日期,开盘价(元),收盘价(元)", "QAX,某,{d},{n},{p}"),
        ("S_INFO_WINDCODE,TRADE_DT,S_DQ_CLOSE,S_DQ_ADJCLOSE", "QAX,{d:%Y%m%d},{n},{p}"),
        ("TradDt,BizDt,ISIN,TckrSymb,SctySrs,ClsPric,LastPric", "{d},{d},IN0,QAX,EQ,{p},{n}"),
        ("symbol,date,close,adjusted", "QAX,{d},{n},{p}"),
        ("ref.date,ticker,price.close,price.adjusted", "{d},QAX,{n},{p}"),
        ("Index,QAX.Close,QAX.Volume,QAX.Adjusted", "{d},{n},9,{p}"),
        ("", "QAX,{d},30,31,29,30,9,0,1,1,1,1,{p},9"),
    ],
)  # fmt: skip
def test_one_stock_in_each_vendors_words(header, row):
    rows = [
        row.format(d=d.date(), p=p, n=n, scaled=n * p)
        for n, (d, p) in enumerate(BASE["QAX"].items(), 1)
    ]
    Path("QAX.csv").write_text("\n".join([header, *rows]), "utf-8")
    assert_base("QAX.csv", "QAX", "not adjusted" * ("ClsPric" in header))


def test_frenchs_layout():
    table = (100 * BASE.pct_change()[1:]).to_csv(date_format="%Y%m%d")
    Path("f.csv").write_text(f"A preamble.\n\n  Value Weighted\n{table}\n  Equal Weighted\n{table}")
    assert_base("f.csv", ALL, "another table", returns="percent")


@pytest.mark.parametrize(
    ("name", "stocks", "warning"),
    [
        ("crsp_ticker_reused.csv", 2, "90001 (50%), 90009 (50%)"),
        ("padded_after_delisting.csv", 3, "QC (14 days, 2021-04-02 to 2021-04-21)"),
        ("clean_duplicate_one_cent_off.csv", 12, "QA = QA2"),
        ("utc_midnight.csv", 3, "UTC"),
        ("similar_levels.csv", 11, ""),
    ],
)
def test_doubts(name, stocks, warning):
    panel = mh.read_prices(SAMPLES / name)
    assert panel.sizes["stock"] == stocks
    assert warning in warnings_of(panel)


def test_text_in_the_first_row_is_refused():
    with pytest.raises(mh.InputError, match=r"line 2.*#DIV/0!"):
        mh.read_prices(SAMPLES / "long_first_cell_text.csv")


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ({"QBY": BASE["QBY"]}, "other stocks"),
        ({"Paid": BASE.index}, "dates"),
        ({"AdjFactor": 2}, "adjustments"),
    ],
)
def test_unused_columns_are_accounted_for(extra, warning):
    pd.DataFrame({"Close": BASE["QAX"], "Volume": 9, **extra}).to_csv("QAX.csv", index_label="Date")
    panel = assert_base("QAX.csv", "QAX", f"look like {warning}")
    assert mh.io.reading_of(panel)["sources"][0]["unused_columns"] == ["Volume", *extra]


def test_options_settle_the_dates_and_the_header():
    table = BASE.assign(Traded=BASE.index).shift(30, freq="D").to_csv(index_label="Date")
    Path("p.csv").write_text(table)
    for column in "Traded", 5:
        assert_base("p.csv", ALL, date_column=column)
    Path("p.csv").write_text(f",{ALL}\nDate,a,b,c\n" + BASE.to_csv(header=False))
    assert_base("p.csv", ALL, header=1)
    BASE.to_csv("p.csv", header=False)
    assert_base("p.csv", "column 2,column 3,column 4", header="none")


def test_stocks_side_by_side_keep_their_own_dates():
    short = [f"{day:%m/%d/%Y},{p}" for day, p in BASE["QAX"][2:].items()] + ["#N/A,#N/A", ","]
    rows = [
        f"{own},{day:%m/%d/%Y},{p}"
        for own, (day, p) in zip(short, BASE["QBY"].items(), strict=True)
    ]
    Path("p.csv").write_text("\n".join(["QAX,,QBY,", "Date,Close,Date,Close", *rows]))
    expected = np.log(BASE[["QAX", "QBY"]]).diff()[1:]
    expected.iloc[:2, 0] = np.nan
    np.testing.assert_allclose(mh.read_prices("p.csv", min_coverage=0)["returns"], expected)


def test_crsps_codes_are_missing_and_its_tickers_find_sectors():
    table = pd.read_csv(SAMPLES / "crsp_ret_codes.csv")
    table["TICKER"] = table["PERMNO"].map(dict(zip(table["PERMNO"].unique(), BASE, strict=True)))
    table.loc[2:3, "RET"] = ["-66", "-99.0"]
    panel = mh.read_prices(table, sectors=SAMPLES / "suffix_sectors.csv", min_coverage=0)
    assert list(panel["sector"].values) == ["Banks", "Metals", "Banks"]
    assert list(np.isnan(panel["returns"][:, 0])) == [False, True, True, False, False]


def test_a_folder_of_daily_bhavcopies():
    Path("nse").mkdir()
    for day, row in BASE.iterrows():
        lines = [f"{t},EQ,{p},{day:%d-%b-%Y}\n{t},BL,1,{day:%d-%b-%Y}\n" for t, p in row.items()]
        Path(f"nse/{day:%d}.csv").write_text("SYMBOL,SERIES,CLOSE,TIMESTAMP\n" + "".join(lines))
    assert len(mh.io.reading_of(assert_base("nse", ALL, "EQ"))["warnings"]) == 2


def test_repeats_of_stocks_that_are_not_kept_do_no_harm():
    long = BASE.rename_axis("date").melt(var_name="ticker", ignore_index=False)
    assert_base(pd.concat([long, long[-1:].assign(value=1)]), "QAX,QBY", keep_tickers="QAX,QBY")


@pytest.mark.parametrize("kind", ["suffix", "zeros"])
def test_sectors_under_another_spelling(kind):
    panel = mh.read_prices(SAMPLES / f"{kind}_prices.csv", sectors=SAMPLES / f"{kind}_sectors.csv")
    assert list(panel["sector"].values) == ["Banks", "Metals", "Banks"]
    assert "another spelling" in warnings_of(panel)


def test_the_sector_file_is_opened_before_a_long_read():
    Path("p.csv").write_text("Date,Close\n2021-03-15,oops\n2021-03-16,1\n")
    Path("s.csv").write_text("QAX,Banks\nQBY,Oil, Gas\nQCZ,Banks\n")
    with pytest.raises(mh.InputError, match=r"s\.csv, line 2: the row has more cells"):
        mh.read_prices("p.csv", sectors="s.csv")
    with pytest.raises(mh.InputError, match="lists none"):
        mh.read_prices(BASE, sectors=SAMPLES / "zeros_sectors.csv")


def test_ambiguous_spellings_do_not_match():
    assert match_tickers(["A.NS", "A.BO", "BRK.B", "000001.SZ"], ["A", "BRK", "1.SH"]) == {}


@given(*[st.sets(st.sampled_from(["1", "01", "1.HK", "0001.SZ", "A", "A.NS", "A.BO"]))] * 2)
def test_no_name_stands_for_two_tickers(tickers, names):
    matches = match_tickers(tickers, names)
    assert len({*matches.values()}) == len(matches)
    assert all(matches[ticker] == ticker for ticker in tickers & names)
