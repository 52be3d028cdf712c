"""From a file or a DataFrame to typed columns. Every reader stands on this.

A file's bytes (`_bytes`) are told apart (`_open`) as text, a workbook or typed columns, and become
a `Grid`. The caller finds the header in the grid's first rows, and a `Table` then gives the columns
below it as texts, dates or numbers.
"""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd._dates import DAY, SECOND, AmbiguousDates, clock_of, look_like_dates
from multiherd.io.tables._encodings import naming_encoding
from multiherd.io.tables._grid import Grid, NoData, cell_text
from multiherd.io.tables._header import BEST_QUOTES
from multiherd.io.tables._moments import time_order
from multiherd.io.tables._names import TABLE_ENDINGS, is_dataset_folder, is_table_name
from multiherd.io.tables._numbers import (
    MISSING,
    DecimalMark,
    check_decimal,
    evident_decimal,
    is_missing,
    is_text,
    looks_like_number,
    parse_numbers,
    settle_decimal,
)
from multiherd.io.tables._open import open_grid
from multiherd.io.tables._packed import unpacked
from multiherd.io.tables._records import (
    SIDES,
    YES_OR_NO,
    Reading,
    Records,
    Source,
)
from multiherd.io.tables._reshaped import transposed, with_header
from multiherd.io.tables._table import Table, named_column, word
from multiherd.io.tables._workbooks import OtherSheets
