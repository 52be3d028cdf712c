"""Reading users' tables, and storing results."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.io._cells import shown_columns
from multiherd.io._csv import PRICE_FILES, write_csv, write_prices
from multiherd.io._graphml import write_graphml
from multiherd.io._objects import restored, with_object
from multiherd.io._periods import Date, date_window, first_day_of
from multiherd.io._results import (
    NO_RETURN,
    RETURN_BYTES,
    load,
    open_result,
    provenance,
    recording_command,
    save,
    save_runs,
)
from multiherd.io._table_files import TableFormat, table_files, table_writers, write_tables
from multiherd.io._yahoo import Progress, download, fetch
from multiherd.io.holdings import Holdings, Weights, by_stock, read_dated_holdings, read_holdings
from multiherd.io.prices import (
    loose_matches,
    match_tickers,
    options_like,
    read_prices,
    reading_of,
)

__all__ = [
    "Holdings",
    "download",
    "load",
    "read_holdings",
    "read_prices",
    "reading_of",
    "save",
    "write_graphml",
    "write_prices",
    "write_tables",
]
