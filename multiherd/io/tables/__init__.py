"""From a file or a DataFrame to typed columns. Every reader stands on this.

`sources` tells a file's bytes apart as text, a workbook or typed columns, and they become
a `Grid`. The caller finds the header in the grid's first rows, and a `Table` then gives the columns
below it as texts, dates or numbers.
"""
