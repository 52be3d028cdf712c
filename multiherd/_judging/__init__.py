"""What a panel's dates and returns show to be wrong, whether they come from a file or from a table.

Each check returns its warnings and changes nothing. docs/reference/reading.md describes them.
"""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd._judging._calendar import LONGEST_STEPS, judge_calendar, judge_weeks
from multiherd._judging._jumps import judge_jumps
from multiherd._judging._limits import PriceLimit, price_limits
from multiherd._judging._returns import judge_returns, judge_table
