"""Do investors herd in a market, and when? The name is private so as not to hide `herding`."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.studies._herding._inputs import expecting_index, read_index
from multiherd.studies._herding._result import FACTOR_TABLES as HERDING_FACTOR_TABLES
from multiherd.studies._herding._result import TABLES as HERDING_TABLES
from multiherd.studies._herding._result import Herding
from multiherd.studies._herding._study import herding
from multiherd.studies._herding._weights import read_market_weights
