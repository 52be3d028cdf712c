"""From any source to a grid. A file's format is told by its first bytes, never by its name."""

import contextlib
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from multiherd._checks import need_extra
from multiherd.errors import DataWarning, InputError
from multiherd.files.writing import reason
from multiherd.io.tables.encodings import as_utf8
from multiherd.io.tables.grid import FrameGrid, Grid, check_grid_size
from multiherd.io.tables.text import TextGrid, open_text
from multiherd.io.tables.workbooks import sheet_as_csv

# From a file to its bytes, unpacked and within the limit of size.

MAX_BYTES = 4 * 2**30
_DEFLATE_BEST_RATIO = 1032


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzip or a zip of one file."""
    try:
        size = path.stat().st_size
        _check_size(path, size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}. Check the name.") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            if size * _DEFLATE_BEST_RATIO > MAX_BYTES:
                # gzip does not record a large size. Seeking finds it, and keeps nothing.
                _check_size(path, gzip.GzipFile(fileobj=io.BytesIO(data)).seek(MAX_BYTES + 1))
            return gzip.decompress(data)
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX")]
                _check_size(path, sum(member.file_size for member in members))
                return archive.read(members[0]) if len(members) == 1 else data
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError(
            f"{path} is a compressed file that is cut short or damaged. Copy or save it again."
        ) from None
    return data


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES // 2**30} GB. "
            "Keep only the columns and dates that you need."
        )


# Which files and folders hold a table, going by their names.

TABLE_ENDINGS = re.compile(
    r"(?:\.(?:csv|tsv|txt|xlsx?|xlsm|ods|parquet|pq|feather|arrow|dta|sas7bdat|gz|zip))+$",
    re.IGNORECASE,
)
_PARTITION = re.compile(r"[^=]+=.*")
# The names that Spark, Dask, Arrow and DuckDB give to the pieces of one table
_PIECE = re.compile(r"(?:part[-.]\d+|data_\d+(?=\.)|[0-9a-f]{32}-\d+).*\.parquet")
_PARQUET = re.compile(r".*\.(?:parquet|pq)|\d{6}_\d+")  # Hive's own pieces have no ending
_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata")


def is_table_name(name: str) -> bool:
    """Whether a file's name ends as that of a table that can be read."""
    return TABLE_ENDINGS.search(name) is not None


def is_dataset_folder(path: Path) -> bool:
    """Whether a folder is one Parquet table in pieces, as opposed to a table in each file."""
    if not path.is_dir():
        return False
    files = [entry.name for entry in _contents(path) if is_table_name(entry.name)]
    marked = any((path / name).exists() for name in _MARKERS)
    if not all(_PIECE.fullmatch(name) or (marked and _PARQUET.fullmatch(name)) for name in files):
        return False
    return bool(dataset_files(path))


def dataset_files(folder: Path) -> list[Path]:
    """The Parquet files in a folder and in its `key=value` folders."""
    files = []
    for entry in _contents(folder):
        if _is_partition(entry):
            files += dataset_files(entry)
        elif _PARQUET.fullmatch(entry.name):
            files.append(entry)
    return files


def _contents(folder: Path) -> list[Path]:
    """All but bookkeeping, such as _SUCCESS and checksums."""
    entries = sorted(folder.glob("*"))
    return [e for e in entries if not e.name.startswith((".", "_")) or _is_partition(e)]


def _is_partition(path: Path) -> bool:
    return _PARTITION.fullmatch(path.name) is not None and path.is_dir()


# Files that store typed columns, as DataFrames: Parquet, Arrow, Stata and SAS.

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
# Such a folder only repeats a part of the date, and as a column it would pass for a stock.
_CALENDAR_PARTITION = re.compile(r"(?:year|quarter|month|week|day)=\d{1,4}", re.IGNORECASE)


@contextlib.contextmanager
def _refusing_damage(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # these parsers fail on bad bytes in a dozen ways
        raise InputError(
            f"{source} is {kind} file that is cut short or damaged. Save it again."
        ) from None


def parquet_frame(data: bytes, source: str) -> pd.DataFrame:
    arrow, parquet = (need_extra(name, "files") for name in ("pyarrow", "pyarrow.parquet"))
    with _refusing_damage(source, "a Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        check_grid_size(source, file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()


def dataset_frame(folder: Path) -> pd.DataFrame:
    """A partitioned Parquet table. The keys in its folders' names become columns of text."""
    if (folder / "_delta_log").exists():
        raise InputError(
            f"{folder} is a Delta table, whose files may hold rows that were deleted. "
            "Export it as plain Parquet."
        )
    pieces, rows = [], 0
    for path in dataset_files(folder):
        piece = parquet_frame(read_bytes(path), str(path))
        for partition in path.relative_to(folder).parts[:-1]:
            if not _CALENDAR_PARTITION.fullmatch(partition):
                key, value = map(unquote, partition.split("=", 1))
                piece[key] = None if value == _NO_KEY else value
        rows += len(piece)
        check_grid_size(str(folder), rows, piece.shape[1])
        pieces.append(piece)
    index = pieces[0].index
    counts_rows = index.dtype.kind == "i" and index.name in (None, "__null_dask_index__")
    return pd.concat(pieces, ignore_index=counts_rows)


def arrow_frame(data: bytes, source: str) -> pd.DataFrame:
    """Feather, or an Arrow file or stream."""
    arrow = need_extra("pyarrow", "files")
    with _refusing_damage(source, "a Feather or Arrow"):
        if data.startswith(b"FEA1"):  # Feather 1, which is never compressed
            return pd.read_feather(io.BytesIO(data))
        if data.startswith(b"ARROW1"):
            reader = arrow.ipc.open_file(data)
            stored = map(reader.get_batch, range(reader.num_record_batches))
        else:
            stored = reader = arrow.ipc.open_stream(data)
        batches, rows = [], 0
        for batch in stored:
            rows += batch.num_rows
            check_grid_size(source, rows, batch.num_columns)
            batches.append(batch)
        table = arrow.Table.from_batches(batches, reader.schema)
        table.validate(full=True)  # Arrow trusts a file's offsets, and would crash on bad ones
        return table.to_pandas()


def stata_frame(data: bytes, source: str) -> pd.DataFrame:
    """With dates as dates, and labels in place of the numbers that they stand for."""
    with _refusing_damage(source, "a Stata"):
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # two numbers share a label, so only the numbers tell them apart
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    # pandas saves its row numbers unless told not to, and they would pass for a stock.
    if "index" in frame and np.array_equal(frame["index"], range(len(frame))):
        del frame["index"]
    return frame


def sas_frame(data: bytes, source: str) -> pd.DataFrame:
    with _refusing_damage(source, "a SAS"):
        return pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding="infer")


# Recognising a format, and opening it.

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COLUMNAR = {
    re.compile(rb"PAR1"): parquet_frame,
    re.compile(rb"ARROW1\0|FEA1\0|\xff{4}"): arrow_frame,
    # Before Stata 13: the format's number, the byte order, and a 1
    re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01"): stata_frame,
    re.compile(rb"\0{12}\xc2\xea\x81\x60"): sas_frame,
}

_SAVE = "Save the table as CSV, Excel or Parquet."
_UNPACK = "Unpack it first."
_FROM_R = "In R, save the table with write.csv."
_FROM_PANDAS = "If you trust it, load it with pandas, and pass the DataFrame or save it as Parquet."
# The first bytes of files that are not read: what each is, and the remedy
_REFUSED = {
    rb"\x80[\x02-\x05]|c(?:pandas|copy_reg)[\w.]*\n": (
        "a Python pickle, which is never opened because it can run code",
        _FROM_PANDAS,
    ),
    rb"[XB]\n\0{0,3}[\x02\x03]|A\n[23]\n\d{6}\n": ("an R .rds file", _FROM_R),
    rb"RD[XAB][23]\n": ("an R .RData file", _FROM_R),
    rb"\x89HDF": ("an HDF5 file", _SAVE),
    rb"\x93NUMPY": ("a NumPy array", _SAVE),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _SAVE),
    rb"HEADER RECORD\*{7}": ("a SAS transport file", _SAVE),
    rb"\$FL[23]@": ("an SPSS file", _SAVE),
    rb"SQLite format 3\0": ("an SQLite database", _SAVE),
    rb"%PDF-": ("a PDF document", _SAVE),
    rb"BZh\d1AY&SY": ("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ": ("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7-Zip or RAR archive", _UNPACK),
}


def open_grid(
    source: Path | pd.DataFrame,
    encoding: str | None,
    sheet: str | None,
    warnings: list[DataWarning],
    *,
    percent_signs: bool = False,
) -> Grid:
    """Open any table: a file, a partitioned Parquet folder or a DataFrame.

    With `percent_signs`, a workbook's cell that shows 60% is "60%", and not the 0.6 that it stores.
    """
    if isinstance(source, pd.DataFrame):
        return FrameGrid(source, source.attrs.get("source", "DataFrame"))
    name = str(source)
    if is_dataset_folder(source):
        return FrameGrid(dataset_frame(source), name)
    data = read_bytes(source)
    if data.startswith(_WORKBOOK):
        return TextGrid(sheet_as_csv(data, name, sheet, warnings, percent_signs), name, ",")
    for signature, read in _COLUMNAR.items():
        if signature.match(data):
            return FrameGrid(read(data, name), name)
    for first_bytes, (kind, remedy) in _REFUSED.items():
        if re.match(first_bytes, data):
            raise InputError(f"Cannot read {name}: it is {kind}. {remedy}")
    text = as_utf8(data, name, encoding, warnings)
    as_on_disk = text is data and source.suffix == ".csv" and source.stat().st_size == len(data)
    return open_text(text, name, source if as_on_disk else None, warnings)
