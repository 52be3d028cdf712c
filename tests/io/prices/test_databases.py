"""Databases' exports made from known returns. QAX splits 3 for 2 on 19 March."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multiherd as mh

DAYS = pd.bdate_range("2021-03-01", periods=30)
TICKERS = ["QAX", "QBY", "QCZ"]
TRUTH = pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (30, 3)), DAYS, TICKERS)
INDEX = 50 * np.exp(TRUTH.cumsum())
LONG = INDEX.rename_axis("date").reset_index().melt("date", var_name="tic", value_name="index")
LONG["ret"] = np.expm1(TRUTH).to_numpy().T.ravel()
LONG["number"] = np.repeat([1, 2, 3], 30)
LONG["factor"] = np.where((LONG["tic"] == "QAX") & (LONG["date"] < "2021-03-19"), 1.5, 1)
LONG["raw"] = LONG["index"] * LONG["factor"]
LATER = LONG["date"] >= "2021-03-19"


def export(**columns):
    """Each column is one of LONG's by name, or else the values themselves."""
    return pd.DataFrame({k: LONG[v] if isinstance(v, str) else v for k, v in columns.items()})


def compustat(**more):
    gvkey, iid = np.repeat(["001", "001", "002"], 30), np.repeat(["01", "02", "01"], 30)
    return export(gvkey=gvkey, iid=iid, datadate="date", prccd="raw", ajexdi="factor", **more)


def warnings_of(source, **options):
    return " ".join(mh.io.reading_of(mh.read_prices(source, **options))["warnings"])


def assert_truth(source, stocks, warning="", **options):
    panel = mh.read_prices(source, **options)
    assert list(panel["stock"].values) == list(stocks)
    np.testing.assert_allclose(panel["returns"].sel(day=DAYS[1:]), TRUTH[1:], atol=1e-9)
    said = " ".join(mh.io.reading_of(panel)["warnings"])
    assert warning in said if warning else not said
    return panel


def write(header, table):
    Path("p.csv").write_text(header + "\n" + table.to_csv(header=False), "utf-8")
    return "p.csv"


@pytest.mark.parametrize(
    ("table", "stocks"),
    [
        (export(LPERMNO="number", namedt=DAYS[0], caldt="date", RET="ret"), "123"),
        (export(PERMNO="number", SecInfoStartDt=DAYS[0], MthCalDt="date", MthRet="ret"), "123"),
        (export(permno=1.0 * LONG["number"], date="date", ret="ret"), "123"),
        (export(NCUSIP="tic", date="date", PRC="raw", RET="ret"), TICKERS),
        (compustat(tic="tic", permno="number"), TICKERS),
        (compustat(tic="tic").drop(columns="iid"), TICKERS),
        (
            compustat(qunit=1 + 9 * LATER).eval("prccd = prccd*qunit"),
            ["001-01", "001-02", "002-01"],
        ),
        (export(ts_code="tic", trade_date="date", close="raw", pct_change=100 * LONG.ret), TICKERS),
        (export(证券代码="tic", 交易日期="date", 考虑现金红利再投资的日个股回报率="ret"), TICKERS),
    ],
)
def test_spellings(table, stocks):
    table.to_csv("p.csv", index=False)
    assert_truth("p.csv", stocks)


@pytest.mark.parametrize("titles", ["证券代码,交易日期,日收盘价,回报率", "Code,Date,Close,Return"])
def test_csmars_three_rows_of_headings(titles):
    header = f"Stkcd,Trddt,Clsprc,Dretwd\n{titles}\n没有单位,没有单位,元/股,没有单位"
    assert_truth(write(header, LONG.set_index("number")[["date", "raw", "ret"]]), "123")


def test_delisting_returns_are_named():
    dlret = pd.Series({29: "-0.3", 59: "-55", 89: "S"}, LONG.index)
    table = export(PERMNO="number", date="date", RET="ret", DLRET=dlret)
    assert_truth(table, "123", "DLRET is not added for: 1.")


def test_a_factor_belongs_to_an_issue_and_not_to_its_firm():
    trfd = pd.Series(1.2, LONG.index).where(LONG["tic"] != "QBY")
    assert_truth(compustat(tic="tic", trfd=trfd), TICKERS, "no trfd are not adjusted, for: 001-02.")
    trfd[3] = np.nan
    assert "no trfd count as missing, for: 001-01." in warnings_of(compustat(trfd=trfd))


def test_an_issue_has_one_name_in_all_files():
    table = compustat()
    years = [table[~LATER & (LONG["tic"] != "QBY")], table[LATER]]
    panel = mh.read_prices(years, sectors={"001": "Oil", "002": "Gas"})
    assert panel["sector"].to_series().to_dict() == {"001-01": "Oil", "002-01": "Gas"}
    np.testing.assert_allclose(panel["returns"], TRUTH[["QAX", "QCZ"]][1:])


@pytest.mark.parametrize(
    "extra",
    [
        {"TotalReturn": "ret"},
        {"涨跌幅": (100 * LONG["ret"]).round(2)},
        {"PrevClose": LONG["raw"] / (1 + LONG["ret"])},
        {"TRI": "index"},
    ],
)
def test_an_unused_column_shows_a_split(extra):
    table = export(Ticker="tic", Date="date", Close="raw", **extra)
    assert warnings_of(table[::-1]).endswith("at: QAX 2021-03-19.")
    assert warnings_of(table[:30].drop(columns="Ticker")).endswith(" 2021-03-19.")
    assert not warnings_of(table[30:])


def test_a_column_of_other_returns_is_no_witness():
    market = np.tile(TRUTH.mean(axis=1), 3)
    assert_truth(export(Ticker="tic", Date="date", Close="index", MarketReturn=market), TICKERS)


@pytest.mark.parametrize("heading", ["SecId", "Currency"])
def test_a_security_or_currency_that_changes_under_one_ticker(heading):
    label = np.where(LATER & (LONG["tic"] == "QBY"), "new", "old")
    table = export(Ticker="tic", Date="date", Close="index", **{heading: label})
    assert_truth(table, TICKERS, f"{heading} changes, so unlike prices may be joined, for: QBY.")


def test_naming_the_price_does_not_hide_its_factor():
    table = export(Ticker="tic", Date="date", PxUnadj="raw", AdjFactor="factor")
    assert "AdjFactor" in warnings_of(table, price_column="PxUnadj")


@pytest.mark.parametrize("serial", [False, True])
def test_bdh_without_headings(serial):
    dates = (DAYS - pd.Timestamp("1899-12-30")).days if serial else DAYS
    pairs = pd.concat([pd.DataFrame({0: dates, 1: INDEX[t].to_numpy()}) for t in TICKERS], axis=1)
    Path("p.csv").write_text("QAX,,QBY,,QCZ,\n" + pairs.to_csv(header=False, index=False))
    assert_truth(
        "p.csv", TICKERS, **({"layout": "pairs", "date_format": "excel"} if serial else {})
    )


def test_a_row_for_each_bloomberg_field():
    fields = {"PX_VOLUME": "number", "PX_LAST": "index"}
    parts = [export(date="date", ticker="tic", value=v).assign(field=k) for k, v in fields.items()]
    assert_truth(pd.concat(parts, ignore_index=True), TICKERS, "PX_LAST")


def test_datastreams_names_and_datatypes():
    names = ["QAX", "QBY (XET)", "QCZ (PL)"]
    assert_truth(write("Name," + ",".join(names), INDEX), names)
    both = pd.concat({"P": INDEX + 9, "RI": INDEX}, axis=1)
    assert_truth(both.swaplevel(axis=1), TICKERS)
    assert_truth(write("Date," + ",".join(f"{t}({kind})" for kind, t in both), both), TICKERS)
    header = "Code,QAX(RI),QBY(RI),QCZ(RI),QDW(P)"
    assert_truth(write(header, INDEX.assign(QDW=INDEX["QAX"])), TICKERS, "having no RI: QDW")
    panel = mh.read_prices(
        write("Code,A(RI),B(RI),C(RI)", INDEX), sectors=dict.fromkeys("ABC", "x")
    )
    assert {*panel["sector"].values} == {"x"}


def test_rs_dates_across_the_top():
    assert_truth(INDEX.T.set_axis(DAYS.strftime("X%Y.%m.%d"), axis=1), TICKERS)


def test_parts_of_the_date_are_not_stocks():
    table = INDEX.assign(ym=100 * DAYS.year + DAYS.month, d=DAYS.day)
    assert_truth(table, TICKERS, "part of the date: ym, d.")


def test_the_price_column_settles_unknown_fields():
    both = pd.concat({"Qty": INDEX + 9, "Px": INDEX}, axis=1)
    for table in both, both.swaplevel(axis=1), both.set_axis(map("_".join, both), axis=1):
        assert_truth(table, TICKERS, price_column="Px")


@pytest.mark.parametrize("step", [1, -1])
def test_stocks_keep_their_own_dates_on_either_side(step):
    blocks = [INDEX[t].rename_axis("Date").iloc[np.roll(range(30), n)] for n, t in enumerate(INDEX)]
    pairs = pd.concat([block.reset_index().iloc[:, ::step] for block in blocks], axis=1)
    assert_truth(pairs, TICKERS, layout="pairs")


def test_pairs_of_an_unknown_field():
    pairs = pd.concat([INDEX[ticker].reset_index() for ticker in INDEX], axis=1)
    header = "QAX,,QBY,,QCZ,\nDate,PX_MID,Date,PX_MID,Date,PX_MID\n"
    Path("p.csv").write_text(header + pairs.to_csv(header=False, index=False))
    assert_truth("p.csv", TICKERS)


def test_a_second_close_is_named():
    assert "other stocks" in warnings_of(write("Date,Close,Close,Close", INDEX))
    table = export(Ticker="tic", Date="date", Last="raw", OfficialClose="index")
    assert "look like the close" in warnings_of(table)
