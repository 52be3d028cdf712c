"""Herding and correlation in stock markets: calibrate, simulate and analyse.

multiherd simulates the multi-level herding model of Chen, Tan and Zheng (2015), and an extension
of it, and measures how far either resembles real stocks. Three kinds of thing pass between its
functions:

- A *panel* is an xarray Dataset of `returns(day, stock)`, with each stock's `sector`.
  `read_prices` makes one from files, and `simulate` from a market. Simulated returns count agents,
  and `to_returns` and `to_prices` put them in real units.
- A *market* is a `Market` or an `ExtendedMarket`, which holds a model's parameters. `calibrate`
  makes one from a panel. The presets are "nyse", "hkse", "nyse-extended" and "hkse-extended".
- *Statistics* are a Dataset of volatility clustering, tails, correlations and their modes.
  `analyze` makes them from any panel, and the functions of `plots` draw them.

`herding` tests whether investors herd in a panel, and when. `forecast` reads its state today,
and gives tomorrow's covariance, risk and scenarios. `backtest` scores such forecasts on past days.
`scorecard` judges simulated runs against a real panel, `compare` calibrates, simulates and judges
in one call, and `sweep` simulates many values of the parameters. `response` measures the effect of
some events. `save` and `load` store any result, and `rerun` repeats a simulation from its record.
Bad input raises `InputError`, and doubtful input gives a `MultiherdWarning`.

The package `analysis` also has tools for random matrices and networks, and `microstructure` has
four models of trading within a day. On the command line, start with `multiherd --help`.

Example:
    >>> import multiherd as mh
    >>> panel = mh.simulate("nyse", seed=1)  # or mh.read_prices("prices.csv")
    >>> stats = mh.analyze(panel)
    >>> stats["dominant_sectors"].values[1]  # of the strongest mode after the market's
    'Utility'
"""

import importlib
from typing import TYPE_CHECKING, Any

from multiherd._version import __version__

if TYPE_CHECKING:
    from multiherd import (
        analysis,
        calibration,
        forecasting,
        io,
        microstructure,
        plots,
        simulation,
        studies,
    )
    from multiherd.analysis import analyze, scorecard
    from multiherd.calibration import calibrate
    from multiherd.errors import CalibrationWarning, DataWarning, InputError, MultiherdWarning
    from multiherd.forecasting import forecast
    from multiherd.io import load, read_holdings, read_prices, save
    from multiherd.market import Event, ExtendedMarket, Market, Sector
    from multiherd.simulation import rerun, simulate, to_prices, to_returns
    from multiherd.statistics_report import report
    from multiherd.studies import backtest, compare, herding, response, risk_report, sweep

_NAMES = {
    "analysis": ("analyze", "scorecard"),
    "calibration": ("calibrate",),
    "errors": ("CalibrationWarning", "DataWarning", "InputError", "MultiherdWarning"),
    "forecasting": ("forecast",),
    "io": ("load", "read_holdings", "read_prices", "save"),
    "market": ("Event", "ExtendedMarket", "Market", "Sector"),
    "microstructure": (),
    "plots": (),
    "simulation": ("rerun", "simulate", "to_prices", "to_returns"),
    "statistics_report": ("report",),
    "studies": ("backtest", "compare", "herding", "response", "risk_report", "sweep"),
}

__all__ = [
    "CalibrationWarning",
    "DataWarning",
    "Event",
    "ExtendedMarket",
    "InputError",
    "Market",
    "MultiherdWarning",
    "Sector",
    "__version__",
    "analysis",
    "analyze",
    "backtest",
    "calibrate",
    "calibration",
    "compare",
    "forecast",
    "forecasting",
    "herding",
    "io",
    "load",
    "microstructure",
    "plots",
    "read_holdings",
    "read_prices",
    "report",
    "rerun",
    "response",
    "risk_report",
    "save",
    "scorecard",
    "simulate",
    "simulation",
    "studies",
    "sweep",
    "to_prices",
    "to_returns",
]


def __getattr__(name: str) -> Any:
    """Import a name when it is first used, so that the command line starts at once."""
    for home, names in _NAMES.items():
        if name == home or name in names:
            module = importlib.import_module(f"multiherd.{home}")
            return module if name == home else getattr(module, name)
    raise AttributeError(f"module 'multiherd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
