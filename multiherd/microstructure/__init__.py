"""Four models of how trading reveals information. Each is imported when it is first used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiherd.microstructure import (
        call_auction,
        double_auction,
        limit_orders,
        sequential_trade,
    )
    from multiherd.microstructure.estimates import Estimates

__all__ = ["Estimates", "call_auction", "double_auction", "limit_orders", "sequential_trade"]


def __getattr__(name: str) -> Any:
    if name == "Estimates":
        return importlib.import_module(f"{__name__}.estimates").Estimates
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
