"""A result's folder: its report, its tables and its other files."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from multiherd._files import PathLike, saving
from multiherd.io import save, table_files, write_csv
from multiherd.results.blocks import Picture
from multiherd.results.page import save_pictures

REPORT = "report.html"

Content: TypeAlias = str | pd.DataFrame | xr.Dataset | list[Picture] | Callable[[Path], object]


def result_files(
    tables: Iterable[str], format: str | None, others: Iterable[str] = ()
) -> list[str]:
    """The files that `Result.save` writes for these tables and `others`, in its order."""
    return [REPORT, *others, *([] if format is None else table_files(tables, format))]


def write_folder(
    folder: PathLike, files: Mapping[str, Content], *, force: bool, source: object = None
) -> list[Path]:
    """Write each file by its name, all or none, and return the paths.

    Text is written as it is, a table as `write_csv` does, a Dataset as NetCDF, and pictures as one
    image. A function is called with the path. `source` may be an input file, which is then safe.
    """
    with saving(folder, list(files), force=force, source=source) as waiting:
        for name, content in files.items():
            _write(content, waiting / name)
    return [Path(folder, name) for name in files]


def _write(content: Content, path: Path) -> None:
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif isinstance(content, pd.DataFrame):
        write_csv(content, path)
    elif isinstance(content, xr.Dataset):
        save(content, path)
    elif isinstance(content, list):
        save_pictures(content, path)
    else:
        content(path)
