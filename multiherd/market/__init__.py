"""Markets: frozen, validated descriptions of everything that a model needs."""

from multiherd.market.events import Event
from multiherd.market.extended import ExtendedMarket, ExtendedSector
from multiherd.market.paper import Market, Sector

__all__ = ["Event", "ExtendedMarket", "ExtendedSector", "Market", "Sector"]
