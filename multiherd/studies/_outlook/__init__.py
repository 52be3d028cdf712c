"""What `multiherd forecast` says of a market today, and of a portfolio's coming days."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.studies._outlook._outlook import Review, RiskReport, risk_report
