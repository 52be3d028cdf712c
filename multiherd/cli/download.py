"""multiherd download"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import multiherd as mh
from multiherd.cli.options import Folder, Force, Json
from multiherd.cli.output import output_folder, reporting, tell
from multiherd.errors import listing


def download(
    tickers: Annotated[Path, Argument(help="A file of Yahoo's tickers, with or without sectors.")],
    start: Annotated[str, Option(help="The first day, month or year, such as 2010.")],
    end: Annotated[str | None, Option(help="The last one. By default, today.")] = None,
    encoding: Annotated[str | None, Option(help="The file's encoding, such as gbk.")] = None,
    sector_column: Annotated[str | None, Option(help="The file's column of sectors.")] = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fetch adjusted closes from Yahoo Finance, as files that calibrate reads.

    If it is cut short, the same command resumes.
    """
    with reporting(json) as report:
        folder = output_folder(out, "download")
        found = mh.io.download_files(
            tickers,
            folder,
            start=start,
            end=end,
            encoding=encoding,
            sector_column=sector_column,
            # Without --out, each attempt has a new folder, so progress is kept beside them.
            resume_in=out or folder.parent,
            force=force,
            progress=True,
        )
        report.wrote(*found.files)
        if found.removed:
            tell(f"Removed the earlier result's {listing([str(path) for path in found.removed])}")
        if unanswered := found.unanswered:
            tell(f"Run the same command later to fetch the {len(unanswered):,} still to come.")

        n_dates, n_found = found.prices.shape
        report.values |= {
            "tickers": list(found.prices),
            "failed": found.failed,
            "n_dates": n_dates,
            "unanswered": unanswered,
        }
        report.blocks(
            [f"{n_found:,} of {n_found + len(found.failed):,} tickers, {n_dates:,} dates"]
        )
