"""The labelled returns that every layer exchanges.

A panel is an xarray Dataset with `returns(day, stock)` and a coordinate `sector(stock)`. An
ensemble adds a leading `run` dimension. NaN marks a missing return. `as_panel` settles the days
once: they are in order, and they are dates if the coordinate's dtype is datetime64.

A panel that was read from prices also has `prices(day, stock)`, and `first_prices(stock)` from the
row before its first return. If a stock has a gap, `gap_returns(day, stock)` holds the move across
it, on the day of reopening. Daily statistics use `returns` alone. Profit and risk use `booked`.

`dataset` makes panels, `day_order` turns their labels into dates, and `calendar` tells how far
apart the rows are. `checks`, with `calendar` and `price_limits`, warns of what the values show to
be wrong, and changes nothing.
"""

from multiherd.panel.calendar import Calendar, calendar_of
from multiherd.panel.dataset import (
    LEAST_DAYS,
    LONG_NAMES,
    MAX_CELLS,
    UNLABELLED,
    Labels,
    Returns,
    as_panel,
    booked,
    check_size,
    first_close_of,
    hardly_falls,
    has_sectors,
    labels_for,
    last_known,
    new_panel,
    one_run,
    only_run,
    sector_codes,
    sector_mapping,
    square_matrix,
    text_array,
    usable_stocks,
    values_of,
    varies,
    with_gaps_booked,
    with_long_names,
    with_prices,
    with_variables,
)

__all__ = [
    "LEAST_DAYS",
    "LONG_NAMES",
    "MAX_CELLS",
    "UNLABELLED",
    "Calendar",
    "Labels",
    "Returns",
    "as_panel",
    "booked",
    "calendar_of",
    "check_size",
    "first_close_of",
    "hardly_falls",
    "has_sectors",
    "labels_for",
    "last_known",
    "new_panel",
    "one_run",
    "only_run",
    "sector_codes",
    "sector_mapping",
    "square_matrix",
    "text_array",
    "usable_stocks",
    "values_of",
    "varies",
    "with_gaps_booked",
    "with_long_names",
    "with_prices",
    "with_variables",
]
