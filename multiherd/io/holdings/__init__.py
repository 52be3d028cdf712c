"""What a portfolio, a fund or an index holds, from a mapping or from a broker's or fund's export.

1. `_statement` finds the tables of positions among a file's titles, notices and other tables. It
   knows their columns by the words in `_headings`.
2. `_positions` tells the stocks from cash, totals and derivatives, and the short from the long.
3. `_amounts` chooses the column that says how much is held, and settles its unit and currency.
4. `_holdings` adds the rows up to `Holdings`, and matches those to a panel's stocks. `_dated` does
   so for holdings that change.
"""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.io.holdings._dated import by_stock, read_dated_holdings
from multiherd.io.holdings._holdings import Holdings, Weights, read_holdings
