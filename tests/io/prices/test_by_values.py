"""Columns under headings that the reader cannot know. QAX splits 5 for 4 on 12 April."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh

DAYS = pd.bdate_range("2021-03-01", periods=120)
TICKERS = ["QAX", "QBY", "QCZ"]
SPLIT = "2021-04-12"


def market(seed=0, tickers=TICKERS):
    """A row for each stock and day, with prices in cents and a gap at each open."""
    rng, shape = np.random.default_rng(seed), (len(DAYS), len(tickers))
    night, day = rng.normal(0, 0.006, shape), rng.normal(0, 0.015, shape)
    close = rng.uniform(30, 90, len(tickers)) * np.exp((night + day).cumsum(axis=0))
    opening = close / np.exp(day)
    fields = {
        "open": opening,
        "high": np.maximum(opening, close) * (1 + rng.exponential(0.005, shape)),
        "low": np.minimum(opening, close) * (1 - rng.exponential(0.005, shape)),
        "close": close,
        "volume": rng.integers(10**6, 10**8, shape),
    }
    index = pd.MultiIndex.from_product([tickers, DAYS], names=["ticker", "date"])
    rows = pd.DataFrame({k: v.T.ravel().round(2) for k, v in fields.items()}, index).reset_index()
    growth = rows["close"] / rows.groupby("ticker")["close"].shift()
    raw = rows["close"] * np.where((rows["ticker"] == "QAX") & (rows["date"] < SPLIT), 1.25, 1)
    return rows.assign(raw=raw.round(2), ret=growth - 1, previous=(raw / growth).round(2))


ROWS = market()
ONE = ROWS[ROWS["ticker"] == "QAX"]
BAR = {"date": "Päivä", "open": "Avaus", "high": "Ylin", "low": "Alin", "close": "Päätös"}


def save(table, name="QAX.csv"):
    table.to_csv(name, index=table.index.name == "date")
    return name


def finnish(rows, *more):
    return rows[[*more, *BAR, "volume"]].rename(columns=BAR | {"ticker": "Osake", "volume": "Kpl"})


def said(panel):
    return " ".join(mh.io.reading_of(panel)["warnings"])


def assert_true_returns(panel, rows=ROWS, rounding=1e-4):
    truth = np.log(rows.pivot(index="date", columns="ticker", values="close")).diff()[1:]
    returns = panel["returns"].to_pandas().sort_index(axis=1).loc[DAYS[1] :]
    np.testing.assert_allclose(returns, truth, atol=rounding)


def advice_in(message):
    """The options that a message sets, as arguments. Of alternatives, the first is taken."""
    advice = dict(re.findall(r'`(\w+)="([^"`]+)"`', re.split(r"` or `|If each", message)[0] + "`"))
    return advice | dict(re.findall(r"`(\w+)` to one of ([^,.]+)", message))


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    order=st.permutations(range(6)),
    form=st.sampled_from(["one stock", "by stock", "by date", "two rows", "one row"]),
    newest_first=st.booleans(),
)
def test_the_bar_shows_the_close(seed, order, form, newest_first):
    rows = market(seed, ["QAX"] if form == "one stock" else [f"Q{n}" for n in range(7)])
    table = finnish(rows).iloc[:, list(order)]
    if form != "one stock":
        table["Osake"] = rows["ticker"]
    if form == "by date":
        table = table.sort_values("Päivä")
    elif form in ("two rows", "one row"):
        table = table.pivot(index="Päivä", columns="Osake").rename_axis("date")
        if form == "one row":
            table.columns = [f"{ticker}_{field}" for field, ticker in table]
    panel = mh.read_prices(save(table[::-1] if newest_first else table))
    assert_true_returns(panel, rows)
    assert len(mh.io.reading_of(panel)["warnings"]) == 1
    assert "Took Päätös for the close" in said(panel)


def test_of_two_bars_the_adjusted_one_is_taken():
    split = ROWS["raw"] / ROWS["close"]
    raw = ROWS[["open", "high", "low", "close"]].mul(split, axis=0).set_axis([*"OHLC"], axis=1)
    assert_true_returns(mh.read_prices(save(raw.join(finnish(ROWS, "ticker")))))


def test_of_two_prices_that_part_at_a_split_the_calmer_is_taken():
    names = {"ticker": "Osake", "raw": "Kurssi", "close": "Oikaistu", "volume": "Kpl"}
    table = ROWS[["date", *names]].rename(columns=names)
    assert_true_returns(mh.read_prices(table))
    assert_true_returns(mh.read_prices(table[: len(ONE)].drop(columns="Osake")), ONE)


def test_a_short_file_takes_the_close_of_the_others():
    names = save(finnish(ONE)), save(finnish(ONE[:6]), "NEW.csv")
    assert list(mh.read_prices(names, min_coverage=0)["stock"]) == ["QAX", "NEW"]


def test_headings_that_only_seem_to_hold_tickers():
    headings = {"close": "TRDPRC_1", "high": "HIGH_1", "low": "LOW_1", "open": "OPEN_PRC"}
    name = save(ONE[["date", *headings]].rename(columns=headings))
    for options in {}, {"price_column": "TRDPRC_1"}:
        assert_true_returns(mh.read_prices(name, **options), ONE)


def test_stocks_at_one_level_are_no_bar():
    for seed in range(20):
        steps = np.random.default_rng(seed).normal(0, 0.01, (30, 8))
        prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), DAYS[:30], [*"ABCDEFGH"])
        assert mh.read_prices(prices).sizes["stock"] == 8


WITNESSES = {
    "another adjustment": ROWS["close"],
    "the previous close": ROWS["previous"],
    "the change in price": (ROWS["raw"] - ROWS["previous"]).round(2),
    "the size of the change": (ROWS["raw"] - ROWS["previous"]).abs().round(2),
    "simple returns": ROWS["ret"].round(6),
    "percent returns": (100 * ROWS["ret"]).round(4),
    "returns in basis points": (10_000 * ROWS["ret"]).round(),
    "log returns": np.log1p(ROWS["ret"]).round(6),
}


@pytest.mark.parametrize("meaning", WITNESSES)
@pytest.mark.parametrize("form", ["long", "one stock", "two rows", "one row"])
def test_any_column_that_mirrors_the_price_takes_out_a_split(meaning, form):
    rows = ONE if form == "one stock" else ROWS
    table = rows[["date", "ticker"]].assign(Close=rows["raw"], Muu=WITNESSES[meaning])
    if form == "one stock":
        table = table.drop(columns="ticker")
    elif form != "long":
        table = table.pivot(index="date", columns="ticker")
        if form == "one row":
            table.columns = [f"{ticker}.{field}" for field, ticker in table]
    panel = mh.read_prices(save(table))
    (warning,) = mh.io.reading_of(panel)["warnings"]
    assert f"Muu, which holds {meaning}," in warning
    assert warning.endswith(f"at: QAX {SPLIT}.")
    if meaning != "the size of the change":
        assert_true_returns(panel, rows, rounding=4e-4)  # of two prices in cents
    (warning,) = mh.io.reading_of(mh.read_prices("QAX.csv", price_column="Close"))["warnings"]
    assert "Close may be unadjusted" in warning
    if not re.search("change|previous|points", meaning):
        assert_true_returns(mh.read_prices("QAX.csv", **advice_in(warning)), rows)


def test_a_return_beside_the_price_puts_dividends_back():
    paid = (ROWS["date"].dt.day == 15) * 0.008
    prices = ROWS["close"] * np.exp(-paid.groupby(ROWS["ticker"]).cumsum())
    table = ROWS[["date", "ticker"]].assign(Close=prices, Muu=(100 * ROWS["ret"]).round(2))
    panel = mh.read_prices(table)
    assert_true_returns(panel)
    assert panel["prices"][-1].values.tolist() == prices[ROWS["date"] == DAYS[-1]].tolist()
    # The other way round, the price is the adjusted one.
    unadjusted = prices.groupby(ROWS["ticker"]).pct_change()
    assert_true_returns(mh.read_prices(table.assign(Close=ROWS["close"], Muu=unadjusted)))


@pytest.mark.parametrize("days", [1, 30])
def test_a_split_on_the_first_day_of_a_file_is_taken_out(days):
    rows = ROWS[ROWS["date"].between(DAYS[30 - max(days, 3)], DAYS[29 + max(days, 3)])]
    table = rows[["date", "ticker"]].assign(Close=rows["raw"], PrevClose=rows["previous"])
    files = [part for _, part in table.groupby(DAYS.searchsorted(table["date"]) // days)]
    assert_true_returns(mh.read_prices(files), rows, rounding=4e-4)


def test_a_crash_is_not_erased_by_a_market_value_or_across_a_blank_price():
    fall = np.where((ROWS["ticker"] == "QAX") & (ROWS["date"] >= SPLIT), 0.6, 1)
    table = ROWS[["date", "ticker"]].assign(close=ROWS["close"] * fall)
    diluted = mh.read_prices(table.assign(Muu=37 * ROWS["close"]))
    assert float(diluted["returns"].min()) < -0.45
    table["Muu"] = table.groupby("ticker")["close"].pct_change()
    table.loc[table["Muu"] < -0.3, "close"] = np.nan
    assert float(mh.read_prices(table)["gap_returns"].min()) < -0.45


def test_the_largest_split_is_named_first():
    raw = ROWS["raw"] * np.where((ROWS["ticker"] == "QCZ") & (ROWS["date"] < DAYS[99]), 1.5, 1)
    table = ROWS[["date", "ticker"]].assign(Close=raw, Muu=ROWS["ret"])
    assert said(mh.read_prices(table)).endswith(f"QCZ {DAYS[99].date()}, QAX {SPLIT}.")


def test_columns_that_jump_by_themselves_show_nothing():
    issues = np.cumprod(1 + 0.05 * (np.arange(len(ROWS)) % 11 == 0))
    stray = 1 + 0.03 * (np.arange(len(ROWS)) % 17 == 5)
    for other in ROWS["raw"], ROWS["close"] * issues, ROWS["close"] * stray:
        assert not said(mh.read_prices(ROWS[["date", "ticker", "close"]].assign(Muu=other)))


@pytest.mark.parametrize("order", ["date", "ticker"])
def test_a_ticker_repeats(order):
    codes = ROWS["ticker"].map({"QAX": "0011", "QBY": "0012", "QCZ": "0013"})
    table = ROWS.assign(id=ROWS["date"].dt.strftime("%Y%m%d_") + codes, Koodi=codes)
    table = table.sort_values(order, kind="stable")[["id", "date", "Koodi", "close", "volume"]]
    panel = mh.read_prices(save(table))
    assert list(panel["stock"]) == ["0011", "0012", "0013"]
    assert list(mh.read_prices(table.astype({"Koodi": float}))["stock"]) == ["11", "12", "13"]
    assert_true_returns(panel)


def test_a_side_market_is_left_out_and_named():
    main = ROWS[["date", "ticker", "close"]].assign(Lista="main")
    table = pd.concat([main[5:9].assign(Lista="odd lots", close=1.0), main])
    for rows, dropped in (ROWS, []), (ONE, ["ticker"]):
        panel = mh.read_prices(
            save(table[table["ticker"].isin(rows["ticker"])].drop(columns=dropped))
        )
        assert_true_returns(panel, rows)
        assert said(panel).endswith("Lista, so only the usual one is used: QAX (main; 4 left out).")


def test_fields_in_rows_are_no_tickers():
    fields = {"close": "px_last", "volume": "px_volume", "open": "px_open", "low": "px_low"}
    rows = ROWS.rename(columns=fields).melt(["date", "ticker"], [*fields.values()], "Kenttä")
    assert_true_returns(mh.read_prices(rows.rename(columns={"ticker": "Osake"})))
    assert_true_returns(mh.read_prices(rows[rows["ticker"] == "QAX"].drop(columns="ticker")), ONE)


def test_rows_that_differ_by_a_column_are_refused_with_its_name():
    boards = [
        ROWS[["date", "ticker"]].assign(Lista=b, close=ROWS[c])
        for b, c in (("a", "close"), ("b", "open"))
    ]
    with pytest.raises(mh.InputError, match=r"Lista \(a, b\) tells .* Keep the rows of one Lista"):
        mh.read_prices(pd.concat(boards))


@pytest.mark.parametrize("form", ["wide", "long", "a column of times"])
def test_times_of_day_are_named(form):
    moments = ROWS["date"].map(
        dict(zip(DAYS, pd.date_range(DAYS[0], periods=120, freq="h"), strict=True))
    )
    table = ROWS[["ticker", "close"]].assign(date=moments)
    if form == "wide":
        table = table.pivot(index="date", columns="ticker", values="close")
    elif form != "long":
        table = table.assign(date=moments.dt.date, Klo=moments.dt.time)[:120].drop(columns="ticker")
    with pytest.raises(mh.InputError, match="rows are times of day"):
        mh.read_prices(save(table))


def test_datastreams_other_headers():
    prices = ROWS.pivot(index="date", columns="ticker", values="close")
    pairs = pd.concat([prices, 7 * prices + 1], axis=1).iloc[:, [0, 3, 1, 4, 2, 5]]
    codes = [f'"DPL#(9{n}X({kind}),6)"' for n in range(3) for kind in ("RI", "MV")]
    for header, table in (
        ("Name,QAX,QAX,QBY,QBY,QCZ,QCZ\nCode," + ",".join(codes), pairs),
        ("Name," + ",".join(f"{t},{t} - PRICE TO BOOK VAL" for t in TICKERS), pairs),
        ("Instrument,QAX,QBY,QCZ\nField,RI,RI,RI\nCurrency,E,U$,SF\nDates,,,", prices),
        ("Instrument,QAX,QBY,QCZ\nField,RI,RI,RI\nCurrency,E,E,E\nDates,,,", prices),
    ):
        Path("p.csv").write_text(header + "\n" + table.to_csv(header=False))
        panel = mh.read_prices("p.csv")
        assert list(panel["stock"]) == TICKERS
        assert_true_returns(panel)


@pytest.mark.parametrize("flag", [2, 3])
def test_baostocks_flag(flag):
    table = ROWS[["date", "close"]].assign(code=ROWS["ticker"], adjustflag=flag)
    assert ("adjustflag 3" in said(mh.read_prices(table))) == (flag == 3)


@pytest.mark.parametrize("ratio", [1.1, 2.0, 0.1])
@pytest.mark.parametrize("power", [1, -1])
def test_a_factor_or_a_count_of_shares_shows_a_split_once(ratio, power):
    factor = np.where((ROWS["ticker"] == "QAX") & (ROWS["date"] < SPLIT), ratio, 1)
    table = ROWS[["date", "ticker"]].assign(close=ROWS["close"] * factor, Muu=1e6 * factor**power)
    (warning,) = mh.io.reading_of(mh.read_prices(table))["warnings"]
    assert warning.endswith(f"changes by the same ratio, at: QAX {SPLIT}.")
    assert not said(mh.read_prices(table.assign(close=ROWS["close"])))


def test_earnings_that_once_match_a_jump_are_no_factor():
    earnings = np.where(np.arange(len(ONE)) // 10 % 2, 1, 1.25)  # one of its steps is on SPLIT
    assert not said(mh.read_prices(ONE[["date"]].assign(close=ONE["raw"], Muu=earnings)))


def test_a_price_that_is_only_headed_as_adjusted():
    table = ROWS[["date", "ticker"]].assign(adj_close=ROWS["raw"], Muu=ROWS["ret"])
    assert_true_returns(mh.read_prices(table, **advice_in(said(mh.read_prices(table)))))


@pytest.mark.parametrize("fields", [["high", "low", "close"], ["open", "close"]])
def test_a_part_of_a_bar_is_named(fields):
    name = save(ONE[["date", *fields]].rename(columns=BAR))
    assert "one stock's open, high, low and close" in said(mh.read_prices(name))


LONG = ROWS[["volume", "ticker", "close"]]
SECONDS = (ROWS["date"] - pd.Timestamp(0)) // pd.Timedelta(seconds=1)
WIDE = ROWS.pivot(index="date", columns="ticker", values="close")


def dated(form, years=0, table=WIDE):
    """A table with its dates in a form, where {} stands for the year of another calendar."""
    dates = [day.strftime(form).format(day.year + years) for day in table.index]
    return table.set_axis(pd.Index(dates, name="date"))


REFUSED = {
    "seconds": LONG.assign(alku=SECONDS),
    "nanoseconds": LONG.assign(alku=SECONDS * 10**9),
    "Excel's days": LONG.assign(alku=SECONDS // 86_400 + 25_569),
    "SAS's days": LONG.assign(alku=SECONDS // 86_400 + 3653),
    "six digits": dated("%y%m%d"),
    "Taiwan's seven digits": dated("{}%m%d", -1911),
    "a shared symbol": LONG.assign(date=ROWS["date"], ticker="Q", slug=ROWS["ticker"]),
    "no close": ROWS[["date", "ticker", "volume"]].assign(Nimi="x", Kurssi=ROWS["close"]),
    "a second date": WIDE.assign(Paid=DAYS + pd.Timedelta(days=2)),
    "a row for each field": pd.concat({"Px": WIDE, "Qty": WIDE**2}, axis=1),
    "percentages": (100 * WIDE.pct_change()).map("{:.4f}%".format)[1:],
}


@pytest.mark.parametrize("kind", REFUSED)
def test_the_advice_in_a_refusal_works(kind):
    name = save(REFUSED[kind])
    with pytest.raises(mh.InputError) as refusal:
        mh.read_prices(name)
    panel = mh.read_prices(name, **advice_in(str(refusal.value)))
    assert_true_returns(panel)
    assert panel["day"][-1] == DAYS[-1]


CSV = WIDE.to_csv()
RETURNS = WIDE.pct_change()[1:]
# A file, the options that are refused, and a change of options that the refusal must name
CHOICES = {
    "no header": (WIDE.to_csv(header=False), {}, {"header": "none"}),
    "a wrong header": (CSV, {"header": 5}, {"header": 1}),
    "a wrong price": (finnish(ROWS, "ticker"), {"price_column": "x"}, {"price_column": "Päätös"}),
    "a wrong ticker": (finnish(ROWS, "ticker"), {"ticker_column": "x"}, {"ticker_column": "Osake"}),
    "a wrong date": (CSV, {"date_column": "QAX"}, {"date_column": "date"}),
    "a wrong format": (CSV, {"date_format": "yyyy"}, {"date_format": "%Y-%m-%d"}),
    "an unusual format": (dated("%Y%j"), {}, {"date_format": "%Y%j"}),
    "a wrong mark": (WIDE.to_csv(sep=";", decimal=","), {"decimal": "."}, {"decimal": ","}),
    "either mark": ((100 * WIDE).map("{:,.0f}".format), {}, {"decimal": "."}),
    "a wrong encoding": ("ä\n" + CSV, {"encoding": "ascii"}, {"encoding": "utf-8"}),
    "returns": (RETURNS, {}, {"returns": "simple"}),
    "percentages": (100 * RETURNS, {"returns": "simple"}, {"returns": "percent"}),
    "prices": (CSV, {"returns": "log"}, {"returns": None}),
    "no day": (CSV, {"start": "2030"}, {"start": "2021"}),
    "no stock": (CSV, {"keep_tickers": ["X"]}, {"keep_tickers": TICKERS}),
}


@pytest.mark.parametrize("kind", CHOICES)
def test_the_option_that_a_refusal_names_settles_it(kind):
    table, refused, remedy = CHOICES[kind]
    Path("p.csv").write_text(table, "utf-8") if isinstance(table, str) else save(table, "p.csv")
    with pytest.raises(mh.InputError, match=f"`{next(iter(remedy))}"):
        mh.read_prices("p.csv", **refused)
    assert_true_returns(mh.read_prices("p.csv", **refused | remedy))


@pytest.mark.parametrize("years", [0, 543])
def test_either_format_that_is_offered_for_early_days_works(years):
    name = save(dated("%d/%m/{}", years, WIDE[:10]))
    with pytest.raises(mh.InputError) as refusal:
        mh.read_prices(name)
    forms = re.findall(r"%..%..%Y", str(refusal.value))
    ends = [str(mh.read_prices(name, date_format=form)["day"].values[-1])[:10] for form in forms]
    assert ends == ["2021-03-12", "2021-12-03"]


@pytest.mark.parametrize(
    ("cell", "remedy"),
    [("", "Fill it in"), ("2021-02-31", "or remove the row"), ("9. Mär 2021", "in English")],
)
def test_no_format_is_advised_for_a_date_that_none_can_read(cell, remedy):
    Path("p.csv").write_text(CSV.replace("2021-03-09", cell), "utf-8")
    with pytest.raises(mh.InputError, match=f"line 8.*{remedy}") as refusal:
        mh.read_prices("p.csv")
    assert "date_format" not in str(refusal.value)


def test_warnings_about_dates_are_kept_and_their_advice_works():
    name = save(dated("%d/%m/{}", 543 - 2500))
    assert_true_returns(mh.read_prices(name, **advice_in(said(mh.read_prices(name)))))
    swapped = [day.strftime("%Y-%d-%m" if day.day <= 12 else "%F") for day in DAYS]
    panel = mh.read_prices(save(WIDE.set_axis(pd.Index(swapped, name="date"))))
    assert said(panel).count("Day and month seem swapped") == 1


@pytest.mark.parametrize("year", [2012, 2201])
def test_one_mistyped_year_is_named_once(year):
    panel = mh.read_prices(WIDE.rename(index={DAYS[1]: DAYS[1].replace(year=year)}))
    (warning,) = mh.io.reading_of(panel)["warnings"]
    assert re.search(f"mistyped.*{year}-03-02", warning)


def test_two_time_zones_are_named_and_are_no_repeats():
    zones = {"QAX": "America/New_York", "QBY": "Asia/Tokyo", "QCZ": "Asia/Tokyo"}
    table = pd.concat(
        [WIDE[t].tz_localize(z).tz_convert("UTC") for t, z in zones.items()], axis=1, sort=True
    )
    panel = mh.read_prices(save(table))
    assert_true_returns(panel)
    (warning,) = mh.io.reading_of(panel)["warnings"]
    assert "another time zone's midnights" in warning
