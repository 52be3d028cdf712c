"""From any source to a grid. A file's format is told by its first bytes, never by its name."""

import re
from pathlib import Path

import pandas as pd

from multiherd.errors import DataWarning, InputError
from multiherd.io.tables._bytes import read_bytes
from multiherd.io.tables._columnar import (
    arrow_frame,
    dataset_frame,
    parquet_frame,
    sas_frame,
    stata_frame,
)
from multiherd.io.tables._encodings import as_utf8
from multiherd.io.tables._frames import FrameGrid
from multiherd.io.tables._grid import Grid
from multiherd.io.tables._names import is_dataset_folder
from multiherd.io.tables._text import TextGrid, open_text
from multiherd.io.tables._workbooks import sheet_as_csv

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
