"""multiherd download"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import multiherd as mh
from multiherd.cli.options import Folder, Force, Json
from multiherd.cli.output import output_folder, reporting, tell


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
    from multiherd.io.prices.sector_file import open_list, sectors_in
    from multiherd.io.table_files import PRICE_FILES
    from multiherd.io.yahoo import Progress, fetch

    with reporting(json) as report:
        warnings: list[mh.DataWarning] = []
        wanted = sectors_in(open_list(tickers, encoding, warnings), None, sector_column)
        for warning in warnings:
            warn(warning)
        # Without --out, each attempt has a new folder, so progress is kept beside them.
        place = output_folder(out, "download")
        kept = Progress(out or place.parent, [list(wanted), start, end])
        price_file = place / PRICE_FILES[0]
        may_replace = force or kept.wrote(price_file)  # as when a download goes on
        with report.writing(
            place, "download", PRICE_FILES, force=may_replace, inputs=[tickers], is_source=True
        ) as folder:
            if kept.folder.exists():
                tell(f"Resuming from {kept.folder}. Delete it to start afresh.")
            prices, unanswered = fetch(list(wanted), start, end, shown=True, kept=kept)
            mh.io.write_prices(prices, pd.Series(wanted)[prices.columns], folder)
        if unanswered:
            kept.note_written(price_file)
            tell(f"Run the same command later to fetch the {len(unanswered):,} still to come.")
        else:
            kept.clear()
        failed = [ticker for ticker in wanted if ticker not in prices]
        report.values |= {"tickers": list(prices), "failed": failed, "n_dates": len(prices)}
        report.values["unanswered"] = unanswered
        report.blocks([f"{prices.shape[1]:,} of {len(wanted):,} tickers, {len(prices):,} dates"])
