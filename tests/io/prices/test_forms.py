"""Every ordinary form of a file gives the same returns as the clean one."""

import csv
import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, log_returns, random_prices
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh

TICKERS = ["NA", "TRUE", "0005", "LOW", "BRK.B", "Öl", "0001.HK", "10107", "OPEN", "nan"]
DATE_FORMS = [
    "%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%b %d, %Y",
    "%Y/%m/%d", "%Y-%m-%d 00:00:00+08:00", "%Y-%m-%dT23:00:00-05:00", "%A, %d %B %Y",
]  # fmt: skip


def tables(prices, layout, date, number, rng):
    """The files of one layout: for each name, its header rows and its data rows."""
    days = [(date(day), row) for day, row in prices.iterrows()]
    if layout == "wide":
        return {"all": ([["Date", *prices]], [[day, *map(number, row)] for day, row in days])}
    if layout == "long":
        order = rng.permutation(4)
        rows = [[day, t, number(price), "9"] for day, row in days for t, price in row.items()]
        header, *rows = np.array([["date", "Symbol", "Close", "Volume"], *rows])[:, order].tolist()
        return {"all": ([header], rows)}
    if layout == "transposed":
        header = ["ticker", *(day for day, _ in days)]
        return {"all": ([header], [[t, *map(number, prices[t])] for t in prices])}
    if layout == "pairs":  # each stock's dates start at another place
        header = [[c for t in prices for c in (t, "")], ["Date", "Close"] * prices.shape[1]]
        turned = {t: days[k:] + days[:k] for k, t in enumerate(prices)}
        columns = [[(day, number(row[t])) for day, row in turned[t]] for t in prices]
        return {
            "all": (
                header,
                [[c for pair in row for c in pair] for row in zip(*columns, strict=True)],
            )
        }
    if layout == "Compustat":
        rows = [
            [f"{k:06}", "01", day, t, str(1 + n % 2), number(price * (1 + n % 2))]
            for n, (day, row) in enumerate(days)
            for k, (t, price) in enumerate(row.items())
        ]
        return {"all": ([["gvkey", "iid", "datadate", "tic", "ajexdi", "prccd"]], rows)}
    if layout == "Bloomberg":
        header = [
            ["", *(c for t in prices for c in (t, ""))],
            ["Dates", *["PX_LAST", "CUR_MKT_CAP"] * prices.shape[1]],
        ]
        return {
            "all": (
                header,
                [[day, *(c for p in row for c in (number(p), "7"))] for day, row in days],
            )
        }
    fields = {"Open": 1.5, "Close": 0, "Adj Close": 1, "Volume": 70}

    def cells(price):
        return [number(price if k == 1 else price * k + 3) for k in fields.values()]

    if layout == "folder":
        header = [["Date", *fields]]
        return {t: (header, [[day, *cells(row[t])] for day, row in days]) for t in prices}
    levels = [["Price", *list(fields) * prices.shape[1]], ["Ticker", *np.repeat(list(prices), 4)]]
    header = [
        *(levels if layout == "yfinance" else levels[::-1]),
        ["Date"] + [""] * 4 * prices.shape[1],
    ]
    return {
        "all": (header, [[day, *(c for price in row for c in cells(price))] for day, row in days])
    }


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    tickers=st.lists(st.sampled_from(TICKERS), min_size=2, max_size=5, unique=True),
    layout=st.sampled_from(["wide", "long", "folder", "yfinance", "yfinance by ticker",
                            "transposed", "pairs", "Compustat", "Bloomberg"]),
    date_form=st.sampled_from(DATE_FORMS),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "null", "N/A", "#N/A", "-"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    quirks=st.sets(st.sampled_from(
        ["decimal comma", "thousands", "dollars", "title", "footer", "empty rows", "trailing",
         "newest first", "quoted", "gzip", "spaces"]
    )),
)  # fmt: skip
def test_any_combination_of_forms(
    seed, tickers, layout, date_form, delimiter, encoding, missing, newline, quirks
):
    rng = np.random.default_rng(seed)
    prices = (10 * random_prices(rng, tickers, days=30)).round(2)
    prices.iloc[rng.integers(30), 0] = np.nan

    def number(value):
        text = f"{value:,.2f}" if "thousands" in quirks else f"{value:.2f}"
        text = text.translate(str.maketrans(".,", ",.")) if "decimal comma" in quirks else text
        text = "$" + text if "dollars" in quirks else text
        return missing if np.isnan(value) else f" {text} " if "spaces" in quirks else text

    folder = Path(tempfile.mkdtemp(dir="."))
    for name, (header, rows) in tables(
        prices, layout, lambda d: d.strftime(date_form), number, rng
    ).items():
        rows = rows[::-1] if "newest first" in quirks else rows
        rows = (
            [*rows[:4], [], [""] * len(rows[0]), *rows[4:], []] if "empty rows" in quirks else rows
        )
        rows = [["Prices, as of 2020-03-01"], []] * ("title" in quirks) + header + rows
        rows += [["Source: a vendor"]] * ("footer" in quirks and layout != "transposed")
        text, quoting = io.StringIO(), csv.QUOTE_ALL if "quoted" in quirks else csv.QUOTE_MINIMAL
        writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
        writer.writerows([*row, ""] if "trailing" in quirks else row for row in rows)
        data = text.getvalue().encode(encoding)
        if "gzip" in quirks:
            (folder / f"{name}.csv.gz").write_bytes(gzip.compress(data))
        else:
            (folder / f"{name}.csv").write_bytes(data)

    panel = mh.read_prices(folder)
    assert sorted(panel["stock"].values) == sorted(tickers)
    assert list(panel["day"].values) == list(prices.index[1:].to_numpy())
    np.testing.assert_allclose(panel["returns"].sel(stock=tickers), log_returns(prices), atol=1e-12)


@pytest.mark.parametrize(
    "layout",
    ["wide", "long", "folder", "yfinance", "yfinance by ticker", "transposed", "pairs", "Compustat",
     "Bloomberg"],
)  # fmt: skip
def test_two_rows_of_prices_keep_every_stock(layout):
    prices = pd.DataFrame(
        {
            "STILL": [50, 50],
            "QBB": [19.5, 20],
            "QAA": [20, 21],
            "TWIN": [40, 42],
            "BACK": [None, 7],
        },
        pd.to_datetime(["2020-04-20", "2020-04-21"]),
    )
    folder = Path(tempfile.mkdtemp(dir="."))
    forms = (lambda day: f"{day:%Y-%m-%d}"), (lambda price: f"{price:g}".replace("nan", ""))
    for name, (header, rows) in tables(prices, layout, *forms, np.random.default_rng(0)).items():
        pd.DataFrame(header + rows).to_csv(folder / f"{name}.csv", header=False, index=False)
    panel = mh.read_prices(folder).sel(stock=list(prices))
    np.testing.assert_allclose(panel["returns"], log_returns(prices), atol=1e-12)
    np.testing.assert_allclose(panel["prices"], prices[1:])
    assert mh.io.reading_of(panel)["warnings"] == [
        "Returns are missing, and are not filled, for: BACK (1)."
    ]
    with pytest.raises(mh.InputError, match="At least 3 days"):
        mh.analyze(panel)


PRICES = random_prices(np.random.default_rng(1), ["NA", "TRUE", "0005"])
LONG = PRICES.melt(var_name="ticker", value_name="price", ignore_index=False).reset_index()


def assert_reads_as_clean(source, **options):
    panel = mh.read_prices(source, **options)
    assert list(panel["stock"].values) == list(PRICES)
    assert str(panel["day"].values[0]).startswith("2020-01-02")
    np.testing.assert_allclose(panel["returns"], log_returns(PRICES), atol=1e-12)
    return panel


@pytest.mark.parametrize(
    "frame",
    [
        PRICES,
        PRICES.reset_index(),
        PRICES.tz_localize("Asia/Hong_Kong"),
        PRICES.astype("Float64"),
        PRICES.astype(str),
        LONG,
        LONG.convert_dtypes(dtype_backend="pyarrow"),
        LONG.assign(id=range(len(LONG))).rename(columns={"ticker": "name"}),
        LONG.rename(columns={"price": "Adjusted Closing Price"}).assign(Close=LONG["price"] + 9),
        PRICES.set_axis(PRICES.index.strftime("%Y%m%d").astype(int).rename(None)),
        PRICES.rename(columns=lambda t: str(("Close", t))).assign(**{"('Volume', 'NA')": 1}),
        pd.concat([PRICES.add_suffix(" Price"), (PRICES + 1).add_suffix(" Volume")], axis=1),
        LONG.set_index(["ticker", "date"]).iloc[:],
        LONG.rename(columns={"ticker": "Aktie", "price": "EUR"}),
        pd.concat({"Open": PRICES + 1, "Close": PRICES}, axis=1, names=["Price", "Ticker"]),
        pd.concat([PRICES.add_suffix(".Close"), (PRICES + 1).add_suffix(".Open")], axis=1),
    ],
)
def test_dataframes_and_parquet(frame):
    assert_reads_as_clean(frame)
    frame.to_parquet("prices.parquet")
    assert_reads_as_clean("prices.parquet")


@pytest.mark.parametrize(
    "header",
    [
        "Ticker,NA,TRUE,0005\nSector,Tech,Oil,Banks\n",
        "Code,NA,TRUE,0005\nCURRENCY,U$,U$,U$\n",
        ",NA,TRUE,0005\n,Last Price,Last Price,Last Price\nDates,PX_LAST,PX_LAST,PX_LAST\n",
        "Price,Close,Close,Close\nTicker,NA,TRUE,0005\nDate,,,\n",
    ],
)
def test_several_header_rows(header):
    Path("p.csv").write_text(header + PRICES.to_csv(header=False))
    assert_reads_as_clean("p.csv")
    if header.startswith("Price"):
        assert_reads_as_clean(pd.read_csv("p.csv", keep_default_na=False))


def test_tickers_stay_as_typed_when_all_are_numbers():
    codes = {"NA": "0001", "TRUE": "0700", "0005": "0005"}
    LONG.replace(codes).to_csv("long.csv", index=False)
    Path("sectors.csv").write_text("0001,10\n0700,020\n0005,10\n")
    panel = mh.read_prices("long.csv", sectors="sectors.csv")
    assert panel["sector"].to_series().to_dict() == {"0001": "10", "0700": "020", "0005": "10"}


def test_spreadsheets():
    with pd.ExcelWriter("book.xlsx") as book:
        PRICES.to_excel(book, sheet_name="Wide", startrow=2, startcol=1)
        LONG.to_excel(book, sheet_name="Long")
    with pytest.warns(mh.DataWarning, match="read the sheet 'Wide'"):
        assert_reads_as_clean("book.xlsx")
    for sheet in "Long", 2:
        assert (
            "long layout"
            in mh.io.reading_of(assert_reads_as_clean("book.xlsx", sheet=sheet))["summary"]
        )
    with pytest.raises(mh.InputError, match="Wide, Long"):
        mh.read_prices("book.xlsx", sheet="Other")


def test_offsets_may_change_within_a_file():
    offsets = np.where(np.arange(len(PRICES)) < 20, "-05:00", "+08:00")
    PRICES.set_axis(PRICES.index.strftime("%Y-%m-%d 00:00:00") + offsets).to_csv("prices.csv")
    assert_reads_as_clean("prices.csv")


def test_dates_kept_as_numbers():
    PRICES.set_axis((PRICES.index - pd.Timestamp("1899-12-30")).days.rename("date")).to_csv("p.csv")
    with pytest.raises(mh.InputError, match='date_format="excel"'):
        mh.read_prices("p.csv")
    assert_reads_as_clean("p.csv", date_format="excel")


@pytest.mark.parametrize("kind", ["log", "simple", "percent"])
def test_returns_in_place_of_prices(kind):
    simple = PRICES.pct_change()
    {"log": np.log1p(simple), "simple": simple, "percent": 100 * simple}[kind].to_csv("r.csv")
    assert_reads_as_clean("r.csv", returns=kind)
    with pytest.raises(mh.InputError, match="`returns"):
        mh.read_prices("r.csv")
    with pytest.raises(mh.InputError, match="Leave out `returns`"):
        mh.read_prices(PRICES, returns=kind)


@pytest.mark.parametrize(
    "text",
    [
        "ticker,sector\nNA,x\nTRUE,y\n0005,x\n",
        "NA,x\nTRUE,y\n0005,x\n",
        "Branch;Papier\nx;0005\nz;OTHER\ny;true\nX;na\n",
        "My list\n\nName,Symbol,GICS Sector\nOne,NA,x\nTwo,TRUE,y\nThree,0005,x\n",
        ",0,1\n0,NA,x\n1,TRUE,y\n2,0005,x\n",
    ],
)
def test_sector_files(text):
    Path("sectors.csv").write_text(text)
    assert list(assert_reads_as_clean(PRICES, sectors="sectors.csv")["sector"]) == ["x", "y", "x"]


def test_sectors_from_a_column_a_mapping_or_the_folder():
    labels = {"NA": "x", "TRUE": "y", "0005": "x"}
    mh.io.write_prices(PRICES, pd.Series(labels), "folder")
    frame = pd.DataFrame({"ticker": list(labels), "sector": list(labels.values())})
    for source, sectors in (
        (LONG.merge(frame), None),
        (PRICES, labels),
        (PRICES, frame),
        ("folder", None),
    ):
        assert list(assert_reads_as_clean(source, sectors=sectors)["sector"]) == ["x", "y", "x"]


def test_awkward_names_survive_every_file_and_stay_text():
    names = [*AWKWARD_NAMES, "-A", "'=B", "@C"]
    prices = random_prices(np.random.default_rng(1), names)
    mh.io.write_prices(prices, pd.Series(names, names), "out")
    for file in Path("out").iterdir():
        cells = [cell for row in csv.reader(file.read_text("utf-8").splitlines()) for cell in row]
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    mh.save(mh.read_prices("out"), "panel.nc")
    mh.calibrate(mh.load("panel.nc")).save("market.toml")
    mh.save(mh.analyze(mh.simulate("market.toml", seed=1)), "stats.nc")
    stats = mh.load("stats.nc")
    assert list(stats["stock"].values) == list(stats["sector_name"].values) == names
