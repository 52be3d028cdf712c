"""What a portfolio, a fund or an index holds, from a mapping or from a broker's or fund's export.

1. `statement` finds the tables of positions among a file's titles, notices and other tables. It
   knows their columns by the words in `headings`.
2. `positions` tells the stocks from cash, totals and derivatives, and the short from the long.
3. `amounts` chooses the column that says how much is held, and settles its unit and currency.
4. `reading` adds the rows up to `Holdings`, and matches those to a panel's stocks. `dated` does
   so for holdings that change.

`options` holds the arguments that all these steps follow.
"""
