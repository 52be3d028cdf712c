"""From today's market to tomorrow's risk. docs/reference/forecasting.md gives our method."""

from multiherd.forecasting.result import Forecast
from multiherd.forecasting.risk import Risk
from multiherd.forecasting.start import forecast

__all__ = ["Forecast", "Risk", "forecast"]
