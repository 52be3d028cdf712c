"""From a user's price files to a panel of returns.

`_read.read_prices` runs these steps, and `_quotes` runs the first five for each file.

1. `io.tables` turns the bytes into a grid of cells.
2. `_head` finds the column of dates and the rows of the header.
3. `_layout` asks the headings which columns hold the tickers and the prices. It draws on
   `_headings` (common words), `_vendors` (databases) and `_fields_and_tickers` (headers with both).
4. Where the headings do not tell, `_by_values` finds those columns from the numbers, with the tests
   in `_evidence`, and step 3 is taken again.
5. `_conventions` applies a vendor's codes and factors, and `_merging` places each value by day and
   ticker. If two rows disagree, `_repeats` seeks the column that tells them apart. `_unused` then
   checks the price against the other columns, which may show a split.
6. `_merging` joins the files, and `_adjusting` takes splits and dividends out of the prices where
   another column shows them. `_sector_file` gives each stock its sector, matching the spellings of
   `_tickers`.
7. `_screening` turns prices into log returns and leaves out what cannot be used. It ends with
   `multiherd._judging`, whose checks also serve tables that no reader has seen.

Each step adds its warnings to one list, which is issued at the end and kept with the panel.
"""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.io.prices._headings import DATE_WORDS, pick_column
from multiherd.io.prices._read import options_like, read_prices, reading_of
from multiherd.io.prices._sector_file import read_sectors
from multiherd.io.prices._tickers import currency_area, loose_matches, match_tickers
