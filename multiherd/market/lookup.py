"""The market that a user's argument stands for."""

import os
from pathlib import Path
from typing import TypeAlias

from multiherd.errors import InputError, listing
from multiherd.files.writing import PathLike
from multiherd.market.base import BaseMarket, presets
from multiherd.market.extended import ExtendedMarket
from multiherd.market.paper import Market

AnyMarket: TypeAlias = Market | ExtendedMarket


def as_market(market: AnyMarket | PathLike, **changes: object) -> AnyMarket:
    """A market from itself, a preset's name or a file's path, with the changes that are set."""
    if changes := {name: value for name, value in changes.items() if value is not None}:
        return as_market(market).replace(**changes)
    if isinstance(market, BaseMarket):
        return market
    if not isinstance(market, str | Path):
        raise InputError(f"Expected a Market, a preset or a path, not {type(market).__name__}.")
    if str(market).lower() in presets():
        return Market.preset(str(market).lower())
    if not os.path.exists(market):
        raise InputError(
            f"{market}: no such market. Give {listing(presets())}, or the path of a market file, "
            "such as `calibrate` writes."
        )
    return Market.load(market)
