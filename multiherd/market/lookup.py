"""The list of models, and the market that a user's argument stands for."""

import os
from pathlib import Path
from typing import TypeAlias

from multiherd.errors import InputError, listing
from multiherd.files.writing import PathLike
from multiherd.market.base import BaseMarket
from multiherd.market.extended import MODEL as EXTENDED_MODEL
from multiherd.market.extended import ExtendedMarket
from multiherd.market.models import MODELS, load, preset, presets
from multiherd.market.paper import MODEL as PAPER_MODEL
from multiherd.market.paper import Market

MODELS.update({model.key: model for model in (PAPER_MODEL, EXTENDED_MODEL)})
AnyMarket: TypeAlias = Market | ExtendedMarket  # the same list, for type checkers


def as_market(market: AnyMarket | PathLike, **changes: object) -> AnyMarket:
    """A market from itself, a preset's name or a file's path, with the changes that are set."""
    if changes := {name: value for name, value in changes.items() if value is not None}:
        return as_market(market).replace(**changes)
    if isinstance(market, BaseMarket):
        return market
    if not isinstance(market, str | Path):
        raise InputError(f"Expected a Market, a preset or a path, not {type(market).__name__}.")
    if str(market).lower() in presets():
        return preset(str(market).lower())
    if not os.path.exists(market):
        raise InputError(
            f"{market}: no such market. Give {listing(presets())}, or the path of a market file, "
            "such as `calibrate` writes."
        )
    return load(market)
