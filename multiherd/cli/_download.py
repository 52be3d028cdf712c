"""multiherd download"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import multiherd as mh
from multiherd._files import check_writable, targets
from multiherd.cli._options import Folder, Force, Json
from multiherd.cli._output import output_folder, reporting, tell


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
    import pandas as pd

    from multiherd.errors import warn
    from multiherd.io import PRICE_FILES, Progress, fetch
    from multiherd.io.prices import read_sectors

    with reporting(json) as report:
        folder = output_folder(out, "download")
        paths = targets(folder, *PRICE_FILES, force=True)
        warnings: list[mh.DataWarning] = []
        wanted = read_sectors(
            tickers, None, sector_column=sector_column, encoding=encoding, warnings=warnings
        )
        for warning in warnings:
            warn(warning)
        # Without --out, each attempt has a new folder, so progress is kept beside them.
        kept = Progress(out or folder.parent, [list(wanted), start, end])
        for path in paths:
            check_writable(path, force=force or kept.wrote(path))
        if kept.folder.exists():
            tell(f"Resuming from {kept.folder}. Delete it to start afresh.")
        prices, unanswered = fetch(list(wanted), start, end, shown=True, kept=kept)
        sectors = pd.Series(wanted)[prices.columns]
        mh.io.write_prices(prices, sectors, folder, force=force or any(map(kept.wrote, paths)))
        written = paths if any(sectors) else paths[:1]
        report.wrote(*written)
        if unanswered:
            for path in written:
                kept.note_written(path)
            tell(f"Run the same command later to fetch the {len(unanswered):,} still to come.")
        else:
            kept.clear()
        failed = [ticker for ticker in wanted if ticker not in prices]
        report.values |= {"tickers": list(prices), "failed": failed, "n_dates": len(prices)}
        report.values["unanswered"] = unanswered
        report.line(f"{prices.shape[1]:,} of {len(wanted):,} tickers, {len(prices):,} dates")
