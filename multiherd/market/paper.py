"""Market: the parameters of the paper's model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from multiherd._checks import number, one_of
from multiherd._paper import (
    AGENTS_PER_STOCK,
    INVESTOR_PROBABILITY,
    PAPER_MARKETS,
    PAPER_PRESETS,
    STOCKS_PER_SECTOR,
)
from multiherd.errors import InputError, listing
from multiherd.market.base import (
    PAPER,
    BaseMarket,
    BaseSector,
    check_keys,
    field_names,
    fields_given,
    sector_tables,
    set_frozen,
)

MAX_AGENTS = 10**11
LEAST_HERD = 0.01
MAX_HERD = 1e9
Joining = Literal["spread", "uniform"]
JOININGS = get_args(Joining)

_COMMENTS = {
    "H_M": "co-movement degree of the market",
    "market_herd": "mean number of I-groups in an M-group",
    "p": "an investor's daily chance of buying, and of selling; or give P",
    "P": "an M-group's daily chance of buying, and of selling; or give p",
    "agents": "N; without this line, 4,000 for each stock",
    "horizon_exponent": "horizons of l days have a share of l^-exponent",
    "stock_herding": "an I-group has stock_herding * |R'| agents, and at least one",
    "joining": '"spread" or "uniform"',
    "H": "co-movement degree of the sector",
    "herd": "mean number of I-groups in an S-group",
}


@dataclass(frozen=True)
class Sector(BaseSector):
    """A group of stocks whose agents herd together, as part of a `Market`. Give `H` or `herd`.

    Attributes:
        name: Any text, different for each sector.
        stocks: The number of stocks.
        H: The sector's co-movement degree H_j, above 0 and at most 1. The further it lies above the
            market's H_M, the more the sector moves on its own.
        herd: The mean number of I-groups in an S-group, s_j. Overrides the value from `H`.
        tickers: Optional names of the stocks.
        volatilities: Optional daily SD of each stock's log return, used to export prices.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 5 and 12.
    """

    name: str
    stocks: int
    _: dataclasses.KW_ONLY
    H: float | None = None
    herd: float | None = None
    tickers: tuple[str, ...] = dataclasses.field(default=(), repr=False)
    volatilities: tuple[float, ...] = dataclasses.field(default=(), repr=False)

    def __post_init__(self) -> None:
        self._check_stocks()
        where = f"of sector {self.name!r}"
        if self.H is None and self.herd is None:
            raise InputError(f"Sector {self.name!r} needs H or herd.")
        if self.H is not None:
            set_frozen(self, H=number(f"H {where}", self.H, 0, 1, above=True))
        if self.herd is not None:
            set_frozen(self, herd=number(f"herd {where}", self.herd, LEAST_HERD, MAX_HERD))


@dataclass(frozen=True, kw_only=True)
class Market(BaseMarket):
    """The parameters of the multi-level herding model.

    Each agent holds one stock. Every day the agents of a stock gather in I-groups, the I-groups of
    a sector in S-groups, and the S-groups in M-groups, each of which buys, sells or holds as one.
    I-groups grow with R', a weighted mean of the stock's past returns, so volatility clusters. The
    other two levels make sectors, and the market, move together.

    A simulation needs the herd sizes s_j and m_j and the trading probability P. Each follows from
    the co-movement degrees by the paper's recipe, unless it is given directly. A market is frozen,
    and `replace` gives a changed copy. `calibrate` makes one from real returns.

    Attributes:
        sectors: One or more sectors, of any size.
        name: A label for tables and plots.
        H_M: The market's co-movement degree, above 0 and at most 1. It is the usual share of stocks
            on a day's stronger side, times the usual lead of that side.
        market_herd: The mean number of I-groups in an M-group, m. Overrides the recipe's m_j.
        p: One investor's daily probability of buying, and of selling. 0.00826 unless P is given.
        P: The same for an M-group, at most 1/2. Give either p or P.
        agents: The number of agents, N. When None, 4,000 for each stock.
        horizon: The longest investment horizon L, in days.
        horizon_exponent: Horizons of l days have a share in proportion to l^-exponent.
        stock_herding: An I-group holds `max(1, stock_herding·|R'|)` agents on average.
        joining: "spread" if groups avoid their siblings, as in the paper; or "uniform".
        days: The days of returns in a run.
        burn_in: The days simulated and discarded before them.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 1 to 12.

    Example:
        The sector with the higher degree gets the larger herds, n(H_j - H_M).

        >>> import multiherd as mh
        >>> sectors = (mh.Sector("Banks", 20, H=0.55), mh.Sector("Mines", 30, H=0.45))
        >>> market = mh.Market(sectors=sectors, H_M=0.35)
        >>> [round(herd, 1) for herd in market.sector_herds]
        [10.0, 5.0]
        >>> round(market.trade_probability, 3)
        0.135
        >>> market.replace(P=0.3).trade_probability
        0.3
    """

    _model, _presets, _comments = PAPER, PAPER_PRESETS, _COMMENTS

    sectors: tuple[Sector, ...]
    name: str = "market"
    H_M: float | None = None
    market_herd: float | None = None
    p: float | None = None
    P: float | None = None
    agents: int | None = None
    horizon: int = 1000
    horizon_exponent: float = 1.12
    stock_herding: float = 1.0
    joining: Joining = "spread"
    days: int = 2500
    burn_in: int = 10_000

    def __post_init__(self) -> None:
        self._check_shared(Sector, MAX_AGENTS)
        self._check_herding()
        one_of("joining", self.joining, JOININGS)
        set_frozen(self, stock_herding=number("stock_herding", self.stock_herding, 0, 1000))

    def _check_herding(self) -> None:
        if self.p is not None and self.P is not None:
            raise InputError("Give p or P, not both: P follows from p.")
        if self.p is None and self.P is None:
            set_frozen(self, p=INVESTOR_PROBABILITY)
        for name, high in ("H_M", 1), ("p", 0.5), ("P", 0.5):
            if getattr(self, name) is not None:
                set_frozen(self, **{name: number(name, getattr(self, name), 0, high, above=True)})
        if self.market_herd is not None:
            herd = number("market_herd", self.market_herd, LEAST_HERD, MAX_HERD)
            set_frozen(self, market_herd=herd)
        elif any(sector.H is None for sector in self.sectors):
            raise InputError("Give market_herd, or H_M and an H for every sector.")
        direct = [self.market_herd, self.P, *(sector.herd for sector in self.sectors)]
        if self.H_M is None and None in direct:
            raise InputError("Give H_M, or else market_herd, P and a herd for every sector.")

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed.

        Args:
            **changes: New values of the market's attributes, such as `days=500`. Setting one of `p`
                and `P` clears the other.

        Returns:
            A new market of the same kind, checked like any other.
        """
        if "p" in changes or "P" in changes:
            changes = {"p": None, "P": None} | changes
        return super().replace(**changes)

    @property
    def n_agents(self) -> int:
        """The number of agents N, whether given or by default."""
        return self.agents or AGENTS_PER_STOCK * self.n_stocks

    @property
    def sector_herds(self) -> tuple[float, ...]:
        """The I-groups in an S-group, by sector. By equation 5, n(H_j - H_M) and at least 1."""
        return tuple(sector.herd or max(1.0, self._excess(sector)) for sector in self.sectors)

    @property
    def market_herds(self) -> tuple[float, ...]:
        """The I-groups in an M-group, by sector. By equation 6, n·H_M·H_j / mean(H)."""
        if self.market_herd is not None:
            return (self.market_herd,) * len(self.sectors)
        degrees = [sector.H or 0.0 for sector in self.sectors]
        scale = self._mean_m_group() * len(degrees) / math.fsum(degrees)
        return tuple(max(LEAST_HERD, scale * H) for H in degrees)

    @property
    def trade_probability(self) -> float:
        """An M-group's chance of buying. P if given, or else 1 - (1 - p)^(n·H_M), up to 1/2."""
        return self.P or min(0.5, self._unbounded_probability())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the paper's recipe is out of its range, and what is done instead."""
        warnings = []
        if weak := [s.name for s in self.sectors if s.herd is None and self._excess(s) < 1]:
            warnings.append(
                f"H_j is below or barely above H_M for {listing(weak)}. The sector herd size "
                "n(H_j - H_M) is raised to 1, so these stocks move with the market but have no "
                "sector mode of their own."
            )
        if self.P is None and self._unbounded_probability() > 0.5:
            warnings.append(
                f"The recipe gives P = {self._unbounded_probability():.3f}, but buying and selling "
                "cannot each be likelier than 1/2. P is capped at 0.5, so no group ever holds."
            )
        return tuple(warnings)

    def _mean_m_group(self) -> float:
        return self.n_stocks * (self.H_M or 0.0)

    def _excess(self, sector: Sector) -> float:
        return self.n_stocks * ((sector.H or 0.0) - (self.H_M or 0.0))

    def _unbounded_probability(self) -> float:
        return 1 - (1 - (self.p or 0.0)) ** self._mean_m_group()

    def to_dict(self) -> dict[str, Any]:
        """The parameters that are set, as plain values."""
        return fields_given(self) | {"sectors": [fields_given(sector) for sector in self.sectors]}

    @classmethod
    def _from_dict(cls, values: Mapping[str, Any]) -> Self:
        sectors = []
        for position, table in sector_tables(values, "the market", cls):
            check_keys(f"sector {position}", table, field_names(Sector), ("name", "stocks"))
            sectors.append(Sector(**table))
        return cls(**{**values, "sectors": sectors})

    @classmethod
    def _preset(cls, name: str) -> Self:
        paper = PAPER_MARKETS[name]
        sectors = tuple(Sector(sector, STOCKS_PER_SECTOR, H=H) for sector, H in paper.H.items())
        return cls(name=name, sectors=sectors, H_M=paper.H_M, days=paper.days)
