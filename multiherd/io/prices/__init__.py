"""From typed columns to a panel of returns."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.io.prices._read import read_prices, reading_of
from multiherd.io.prices._sector_file import read_sectors
from multiherd.io.prices._weights import Weights, align_weights, read_weights
