"""From a user's price files to a panel of returns.

`reading.read_prices` runs these steps, and `files` runs the first six for each file.

1. `io.tables` turns the bytes into a grid of cells.
2. `head` finds the column of dates and the rows of the header.
3. `layout` asks the headings which columns hold the tickers and the prices. It draws on the words
   and the databases in `vendors`.
4. Where the headings do not tell, `by_values` finds those columns from the numbers, and step 3 is
   taken again.
5. `price_table` gives each row its stock, day and value, by the vendor's conventions, and `quotes`
   places the values by day and ticker.
6. `other_columns` checks the price against the rest of the table, which may show a split.
7. `quotes` joins the files, and `other_columns` takes splits and dividends out of the prices.
   `sector_file` gives each stock its sector, matching the spellings of `tickers`.
8. `screening` turns prices into log returns and leaves out what cannot be used. It ends with
   `panel.checks`, which also serves tables that no reader has seen.

Each step adds its warnings to one list, which is issued at the end and kept with the panel.
"""
