"""From files of every kind to typed columns."""

import gzip
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiherd.errors import InputError
from multiherd.io.tables.encodings import naming_encoding
from multiherd.io.tables.sources import is_dataset_folder, open_grid
from multiherd.io.tables.table import Table
from multiherd.io.tables.text import transposed

SAMPLES = Path(__file__).parent / "samples"
DAYS = ["2021-03-15", "2021-03-16"]
LONG = pd.DataFrame(
    {"date": pd.to_datetime(DAYS), "close": [20.5, 21.25], "ticker": ["0005", "0700"]}
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def grid_of(path, content=None, warnings=None):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_grid(path, None, None, [] if warnings is None else warnings)


def table_of(grid, texts=()):
    numbers = [c for c in range(1, len(grid.head[0])) if c not in texts]
    options = {"text_columns": texts, "number_columns": numbers, "decimal": None, "warnings": []}
    return Table(grid, grid.head[0], 1, key=0, **options)


def days_of(table, date_format=None):
    codes, days, _ = table.dates(0, date_format)
    return days[codes].astype(str).tolist()


def stamps_table(stamps):
    return table_of(open_grid(pd.DataFrame({"date": stamps, "QAX": 1.5}), None, None, []))


def arrow_stream(path):
    arrow = pytest.importorskip("pyarrow")
    table = arrow.Table.from_pandas(LONG)
    with arrow.ipc.new_stream(str(path), table.schema) as stream:
        stream.write(table)


WRITERS = {
    "old stata": lambda path: LONG.to_stata(path, convert_dates={"date": "td"}, version=114),
    "stata with labels": lambda path: LONG.astype({"ticker": "category"}).to_stata(
        path, convert_dates={"date": "tc"}, version=118
    ),
    "feather": LONG.to_feather,
    "arrow stream": arrow_stream,
    "partitions": lambda path: LONG.assign(year=2021).to_parquet(
        path, partition_cols=["year", "ticker"]
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_columnar_files_are_told_by_content(path, kind):
    pytest.importorskip("pyarrow")
    WRITERS[kind](path)
    table = table_of(grid_of(path), texts=[2])
    assert table.header == ["date", "close", "ticker"]
    assert days_of(table) == DAYS
    assert table.numbers([1]).ravel().tolist() == [20.5, 21.25]
    assert table.texts(2)[1] == ["0005", "0700"]
    if path.is_file():
        with pytest.raises(InputError, match="cut short or damaged"):
            grid_of(path, path.read_bytes()[:200])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["part-00000-ab.snappy.parquet", "_SUCCESS", "README.md"], True),
        (["ticker=A/x.parquet"], True),
        (["QAX.parquet", "QBY.parquet"], False),
        (["ticker=A/x.csv"], False),
        ([], False),
    ],
)
def test_dataset_folders(tmp_path, names, expected):
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert is_dataset_folder(tmp_path) is expected


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (pickle.dumps(LONG), "pickle"),
        (pickle.dumps(LONG, protocol=0), "pickle"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), r"\.rds"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), r"\.RData"),
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
        (bytes(12) + b"\xc2\xea\x81\x60", "SAS"),
    ],
    ids=range(6),
)
def test_other_files_are_refused_by_name(path, content, named):
    with pytest.raises(InputError, match=named) as refusal:
        grid_of(path, content)
    assert "`encoding`" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ('"Index" "Q A" "QB"\n2021-03-15 20.5 NA\n2021-03-16 21 3\n', False),
        ('"Q A" "QB"\n"2021-03-15" 20,5 NA\n"2021-03-16" 21 3\n', False),
        ('"Q A","QB"\n"2021-03-15",20.5,NA\n"2021-03-16",21,3\n', False),
        ('"","Q A","QB"\n"2021-03-15",20.5,NA\n"2021-03-16",21,3\n', False),
        ('date        "Q A"  QB\n2021-03-15   20.5  NA\n2021-03-16     21   3\n', False),
        ("Q A\tQB\n2021-03-15\t20.5\tNA\n2021-03-16\t21\t3\n", True),
    ],
)
def test_tables_as_r_writes_them(path, text, warns):
    table = table_of(grid_of(path, text, warnings := []))
    assert (table.header[1:], days_of(table), bool(warnings)) == (["Q A", "QB"], DAYS, warns)
    np.testing.assert_array_equal(table.numbers([1, 2]), [[20.5, np.nan], [21, 3]])


@pytest.mark.parametrize("text", ["Tag,QA\n2021-03-15,1,234.5\n", "Date\tQA\n2021-03-15\t1\t2\n"])
def test_a_cell_too_many_is_not_a_row_name(path, text):
    with pytest.raises(InputError, match="no heading"):
        table_of(grid_of(path, text))


@pytest.mark.parametrize(
    "stamp",
    [
        *("15MAR2021", "15MAR21", "15MAR2021:16:00:00", "15-MAR-2021", "2021年3月15日"),
        *(
            "2021年3月15日(月)",
            "2021年03月15日 星期一",
            "2021년 3월 15일",
            "2021年3月15日 15時00分",
        ),
        *("3/15/2021 16:00:00", "15/03/2021 16.00.00", "Mon 15.03.21"),
    ],
)
def test_date_spellings(stamp):
    form = "%d.%m.%y" if stamp.startswith("Mon") else None
    assert days_of(stamps_table([stamp]), form) == DAYS[:1]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(10**8, 4 * 10**9), min_size=1), st.sampled_from([0, 3, 6, 9]))
def test_unix_times_in_any_unit(seconds, digits):
    table = stamps_table([second * 10**digits for second in seconds])
    assert days_of(table, "unix") == [str(np.datetime64(s // 86400, "D")) for s in seconds]


@pytest.mark.parametrize(
    ("zone", "hour", "shifted"),
    [
        ("Europe/Paris", 0, True),
        ("Asia/Kolkata", 0, True),
        ("America/New_York", 0, False),
        ("America/New_York", 16, False),
    ],
)
def test_midnights_written_in_utc(zone, hour, shifted):
    local = (pd.bdate_range("2021-03-15", periods=20) + pd.Timedelta(hours=hour)).tz_localize(zone)
    for stamps, form, warns in (
        (local.tz_convert("UTC"), None, shifted),
        (local.as_unit("ms").asi8, "unix", shifted),
        (local, None, False),
    ):
        days_of(table := stamps_table(stamps), form)
        assert ["a day early" in str(warning) for warning in table.warnings] == [True] * warns


def test_missing_codes(path):
    cells = ["C", "-99.0", "#N/A Field Not Applicable", '"$$ER: 0904,NO DATA"', "NA", "0.5"]
    table = table_of(grid_of(path, "date,RET\n" + "".join(f"20210315,{c}\n" for c in cells)))
    np.testing.assert_array_equal(
        table.numbers([1], missing=["C", "-99"]).T, [[np.nan] * 5 + [0.5]]
    )
    with pytest.raises(InputError, match="line 2, column 2"):
        table.numbers([1])


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("日期,收盘", "gbk"),
        ("日付,終値", "shift_jis"),
        ("日期,收盤", "big5"),
        ("銘柄,㈱トヨタ", "cp932"),
        ("날짜,종가", "cp949"),
        ("Дата,Сбербанк", "cp1251"),
        ("Data,Zamknięcie", "cp1250"),
        ("Date,Société", "cp1252"),
    ],
)
def test_guessed_encodings_warn_and_are_named_in_errors(path, header, encoding):
    grid = grid_of(path, f"{header}\n2021-03-15,x\n".encode(encoding), warnings := [])
    assert (grid.head[0], len(warnings)) == (header.split(","), 1)
    with pytest.raises(InputError, match=r"not a number.*`encoding`"), naming_encoding(warnings):
        table_of(grid_of(path, warnings=warnings)).numbers([1])


@pytest.mark.parametrize("cell", ["£1200", "¥1200", "1\xa0200\xa0€", "1’200"])
def test_signs_in_numbers_are_not_taken_for_letters(path, cell):
    table = table_of(grid_of(path, f"date,QA\n2021-03-15,{cell}\n".encode("cp1252")))
    assert table.numbers([1]).item() == 1200


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_settles_the_encoding(path, encoding):
    grid = grid_of(path, "\ufeffДата,QA\r\n2021-03-15,1\r\n".encode(encoding), warnings := [])
    assert (grid.head, warnings) == ([["Дата", "QA"], ["2021-03-15", "1"]], [])


def test_zero_bytes_are_refused_until_an_encoding_is_named(path):
    for content in np.random.default_rng(0).bytes(2000), "date,QA\n".encode("utf-16-le"):
        with pytest.raises(InputError, match=r"binary.*`encoding`"):
            grid_of(path, content)
    assert open_grid(path, "utf-16-le", None, []).head == [["date", "QA"]]


def test_without_chardetng_a_code_page_must_be_named(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "chardetng_py", None)
    with pytest.raises(InputError, match=r"line 2.*`encoding`"):
        grid_of(path, "ticker\nСбербанк\n".encode("cp1251"))


def test_reshaped_grids_name_the_users_own_cell(path):
    across = "Title\nticker,2021-03-15,2021-03-16\n\n0005,1.5,2\nQB,oops,4\n"
    table = table_of(transposed(grid_of(path, across), 1))
    assert (table.header, days_of(table)) == (["ticker", "0005", "QB"], DAYS)
    assert table.numbers([1]).ravel().tolist() == [1.5, 2]
    with pytest.raises(InputError, match=r"line 5, column 2 \(QB\)"):
        table.numbers([2])
    with pytest.raises(InputError, match="line 5: the row has 2 cells"):
        transposed(grid_of(path, across[:-3]), 1)


def test_an_open_quote_does_not_swallow_the_rows_below(path):
    rows = "QAX,Banks\n" * 200
    with pytest.raises(InputError, match="line 201: a quote is never closed"):
        list(grid_of(path, rows + 'QBY,"Oil\nQCZ,Gas\n').rows(0))
    assert list(grid_of(path, rows + 'QBY,"Oil\nand gas"').rows(0))[-1] == (
        201,
        ["QBY", "Oil\nand gas"],
    )


def test_a_frame_can_be_transposed():
    frame = pd.DataFrame([[1.5, np.nan]], index=["QA"], columns=pd.to_datetime(DAYS))
    table = table_of(transposed(open_grid(frame, None, None, [])))
    assert (table.header[1], days_of(table)) == ("QA", DAYS)
    np.testing.assert_array_equal(table.numbers([1]), [[1.5], [np.nan]])


def edited_workbook(path, old=b"", new=b"", stray=b"A62"):
    """The sample has 61 rows of 4 cells, and a space in one more, which is moved to `stray`."""
    pytest.importorskip("python_calamine")
    with zipfile.ZipFile(SAMPLES / "lastrow.xlsx") as book, zipfile.ZipFile(path, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b"Z1048576", stray).replace(old, new))
    return path


def test_stray_cells_in_a_workbook(path):
    grid = grid_of(edited_workbook(path, stray=b"Z100000"))
    assert (len(grid.head), table_of(grid, texts=range(4, 26)).lines[-1]) == (61, 61)
    with pytest.raises(InputError, match="column 26 and row 100000"):
        grid_of(edited_workbook(path, b"<t> </t>", b"<t>note</t>", stray=b"Z100000"))
    with pytest.raises(InputError, match="Delete what lies far"):
        grid_of(edited_workbook(path, stray=b"XFD1048576"))


def test_a_failed_formula_is_refused_as_in_csv(path):
    edited_workbook(path, b't="n"><v>101.2881847531555', b't="e"><v>#DIV/0!')
    with pytest.raises(InputError, match=r"line 2, column 2 \(A\): '#DIV/0!'"):
        table_of(grid_of(path)).numbers([1])


def test_percentages_are_not_guessed_if_the_styles_cannot_be_read(path):
    edited_workbook(path, b"gray125", b"unknown")
    assert len(grid_of(path).head) == 61
    with pytest.raises(InputError, match="number formats cannot be read"):
        open_grid(path, None, None, [], percent_signs=True)


def test_hidden_sheets_are_passed_over():
    pytest.importorskip("python_calamine")
    book = SAMPLES / "hiddenfirst.xlsx"
    first, second = (open_grid(book, None, sheet, []).head for sheet in "12")
    assert first != second == grid_of(book).head
