"""From a file of tickers to a folder of prices, in a download that can be resumed."""

import logging
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from multiherd._checks import of_kind
from multiherd.errors import DataWarning, InputError, warn
from multiherd.files.folder import NewResult
from multiherd.files.writing import PathLike, as_path
from multiherd.io.periods import Date, date_window
from multiherd.io.prices.sector_file import open_list, sectors_in
from multiherd.io.table_files import PRICE_FILES, write_prices
from multiherd.io.yahoo import Progress, fetch

_notices = logging.getLogger("multiherd")


class Download(NamedTuple):
    """What one attempt fetched, and what it did to the folder."""

    prices: pd.DataFrame
    failed: list[str]
    unanswered: list[str]
    files: list[Path]
    removed: list[Path]


def download_files(
    path: PathLike,
    folder: PathLike,
    *,
    start: Date,
    end: Date | None = None,
    encoding: str | None = None,
    sector_column: str | None = None,
    resume_in: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> Download:
    """Fetch the prices of a file's tickers from Yahoo Finance, as `multiherd download` does.

    It writes `prices.csv`, and `sectors.csv` if the file gives sectors, so that
    `read_prices(folder)` reads both. If it is cut short, the same call resumes, and replaces its
    own incomplete files. It needs the `download` extra, and Yahoo's terms govern the data.

    Args:
        path: A file of Yahoo's tickers, with or without sectors.
        folder: Where to write. It is made if need be.
        start: The first day, month or year.
        end: The last one, which is included. By default, today.
        encoding: The file's encoding, such as "gbk".
        sector_column: The file's column of sectors.
        resume_in: The folder that keeps what an unfinished download has fetched. By default,
            `folder`. Give another if each attempt writes to a new one.
        force: Whether to replace an earlier download.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A named tuple of the `prices`, the tickers that `failed`, those of them that are
        `unanswered` and so worth another attempt, the `files` written, and an earlier download's
        files that were `removed`.

    Raises:
        InputError: If no ticker could be downloaded.

    Warns:
        DataWarning: Names the tickers that failed, each with its cause.
    """
    path, folder = as_path("path", path), as_path("folder", folder)
    resume_in = folder if resume_in is None else as_path("resume_in", resume_in)
    date_window(start, end)  # bad dates are refused before any folder is made
    sectors = _listed_sectors(path, encoding, sector_column)
    tickers = list(sectors)

    kept = Progress(resume_in, [tickers, str(start), None if end is None else str(end)])
    price_file = folder / PRICE_FILES[0]
    may_replace = force or kept.wrote(price_file)
    result = NewResult(
        folder, PRICE_FILES, may_replace, [path], clears_others=False, is_source=True
    )
    with result.writing() as waiting:
        if kept.folder.exists():
            _notices.info("Resuming from %s. Delete it to start afresh.", kept.folder)
        prices, unanswered = fetch(tickers, start, end, shown=progress, kept=kept)
        write_prices(prices, pd.Series(sectors)[prices.columns], waiting)
    if unanswered:
        kept.note_written(price_file)
    else:
        kept.clear()

    failed = [ticker for ticker in tickers if ticker not in prices]
    return Download(prices, failed, unanswered, result.written, result.removed)


def _listed_sectors(path: Path, encoding: str | None, sector_column: str | None) -> dict[str, str]:
    """Each ticker's sector, or "" for none, in the order of the file."""
    of_kind("encoding", encoding, str | None, "text")
    of_kind("sector_column", sector_column, str | None, "text")
    warnings: list[DataWarning] = []
    sectors = sectors_in(open_list(path, encoding, warnings), None, sector_column)
    for warning in warnings:
        warn(warning)
    if not sectors:
        raise InputError(f"{path} lists no tickers. Write one on each line, such as XOM.")
    return sectors
