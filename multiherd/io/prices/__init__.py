"""From a user's price files to a panel of returns.

`reading.read_prices` runs these steps, and `quotes` runs the first five for each file.

1. `io.tables` turns the bytes into a grid of cells.
2. `head` finds the column of dates and the rows of the header.
3. `layout` asks the headings which columns hold the tickers and the prices. It draws on the words
   and the databases in `vendors`.
4. Where the headings do not tell, `by_values` finds those columns from the numbers, with the tests
   in `evidence`, and step 3 is taken again.
5. `conventions` applies a vendor's codes and factors, and `merging` places each value by day and
   ticker. If two rows disagree, `conventions` seeks the column that tells them apart. `unused` then
   checks the price against the other columns, which may show a split.
6. `merging` joins the files, and `unused` takes splits and dividends out of the prices where
   another column shows them. `sector_file` gives each stock its sector, matching the spellings of
   `tickers`.
7. `screening` turns prices into log returns and leaves out what cannot be used. It ends with
   `panel.checks`, whose checks also serve tables that no reader has seen.

Each step adds its warnings to one list, which is issued at the end and kept with the panel.
"""
