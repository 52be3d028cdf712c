"""Reading users' tables, and storing results."""

from multiherd.io.downloading import download_files
from multiherd.io.holdings.reading import Holdings, read_holdings
from multiherd.io.prices.reading import read_prices, reading_of
from multiherd.io.stored import load, save
from multiherd.io.table_files import write_graphml, write_prices, write_tables
from multiherd.io.yahoo import download

__all__ = [
    "Holdings",
    "download",
    "download_files",
    "load",
    "read_holdings",
    "read_prices",
    "reading_of",
    "save",
    "write_graphml",
    "write_prices",
    "write_tables",
]
