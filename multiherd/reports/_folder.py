"""A study's folder: its report and its tables."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from multiherd._files import PathLike, write_result
from multiherd.io import table_files, table_writers

_PAGE = "report.html"


def study_files(names: Iterable[str], format: str) -> list[str]:
    """The files that `save_study` writes for tables of these names."""
    return [_PAGE, *table_files(names, format)]


def save_study(
    folder: PathLike,
    page: str,
    tables: Mapping[str, pd.DataFrame],
    *,
    format: str = "csv",
    force: bool = False,
) -> list[Path]:
    """Write a report and its tables, all or none, and return their paths, the report's first."""
    report = {_PAGE: lambda path: path.write_text(page, encoding="utf-8")}
    return write_result(folder, report | table_writers(tables, format), force=force)
