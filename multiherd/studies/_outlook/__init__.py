"""What `multiherd forecast` says of a market today, and of a portfolio's coming days."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.studies._outlook._outlook import REPLAY_TABLES, Outlook
from multiherd.studies._outlook._outlook import TABLES as OUTLOOK_TABLES
from multiherd.studies._outlook._report import page as outlook_page

__all__: list[str] = []
