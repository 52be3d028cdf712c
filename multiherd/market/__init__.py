"""Markets: frozen, validated descriptions of everything that a model needs."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.market._base import MAX_AGENTS_PER_STOCK, MAX_DAYS, MAX_HORIZON, MAX_STOCKS
from multiherd.market._events import MOST_HERD_FACTOR, Event, Events, changed_by, read_events
from multiherd.market._extended import MAX_SHARES, ExtendedMarket
from multiherd.market._extended_sector import ExtendedSector
from multiherd.market._lookup import AnyMarket, as_market
from multiherd.market._models import MODELS, model_of
from multiherd.market._original import JOININGS, LEAST_HERD, MAX_HERD, Market, Sector

__all__ = ["Event", "ExtendedMarket", "ExtendedSector", "Market", "Sector"]
