"""Market: a frozen, validated description of everything that the model needs."""

from __future__ import annotations

import dataclasses
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from multiherd._checks import number, one_of, whole_number
from multiherd._files import PathLike
from multiherd._market_file import read_market_file, write_market_file
from multiherd._paper import (
    AGENTS_PER_STOCK,
    INVESTOR_PROBABILITY,
    PAPER_MARKETS,
    STOCKS_PER_SECTOR,
)
from multiherd.errors import InputError, listing

__all__ = ["Market", "Sector"]

MAX_STOCKS = 10_000
MAX_DAYS = 10_000_000
MAX_HORIZON = 20_000
MAX_AGENTS = 10**11
MAX_AGENTS_PER_STOCK = 10**9  # so that a return fits 32 bits
LEAST_HERD = 0.01
MAX_HERD = 1e9
JOININGS = ("spread", "uniform")


@dataclass(frozen=True)
class Sector:
    """A group of stocks whose agents herd together.

    Attributes:
        name: Any text, different for each sector.
        stocks: The number of stocks.
        H: The sector's co-movement degree H_j (equation 12).
        herd: The mean number of I-groups in an S-group, s_j. Overrides the value from `H`.
        tickers: Optional names of the stocks.
        volatilities: Optional daily SD of each stock's log return, used to export prices.
    """

    name: str
    stocks: int
    _: dataclasses.KW_ONLY
    H: float | None = None
    herd: float | None = None
    tickers: tuple[str, ...] = dataclasses.field(default=(), repr=False)
    volatilities: tuple[float, ...] = dataclasses.field(default=(), repr=False)

    def __post_init__(self) -> None:
        _text("A sector's name", self.name)
        where = f"of sector {self.name!r}"
        _set(self, stocks=whole_number(f"stocks {where}", self.stocks, 1, MAX_STOCKS))
        if self.H is None and self.herd is None:
            raise InputError(f"Sector {self.name!r} needs H or herd.")
        if self.H is not None:
            _set(self, H=number(f"H {where}", self.H, 0, 1, above=True))
        if self.herd is not None:
            _set(self, herd=number(f"herd {where}", self.herd, LEAST_HERD, MAX_HERD))
        tickers = [_text(f"A ticker {where}", name) for name in self._per_stock("tickers")]
        volatilities = [
            number(f"A volatility {where}", value, 0, 100, above=True)
            for value in self._per_stock("volatilities")
        ]
        _set(self, tickers=tuple(tickers), volatilities=tuple(volatilities))

    def _per_stock(self, field: str) -> tuple[Any, ...]:
        values = _items(f"{field} of sector {self.name!r}", getattr(self, field))
        if len(values) not in (0, self.stocks):
            raise InputError(
                f"Sector {self.name!r} has {self.stocks} stocks but {len(values)} {field}. "
                f"Give one for each stock, or remove {field}."
            )
        return values


@dataclass(frozen=True, kw_only=True)
class Market:
    """The parameters of the multi-level herding model (Chen, Tan and Zheng, 2015).

    The engines need the herd sizes s_j and m_j and the trading probability P. Each follows from
    the co-movement degrees by the paper's recipe, unless it is given directly.

    Attributes:
        sectors: One or more sectors, of any size.
        name: A label for tables and plots.
        H_M: The market's co-movement degree (equation 12).
        market_herd: The mean number of I-groups in an M-group, m. Overrides the recipe's m_j.
        p: One investor's daily probability of buying, and of selling. 0.00826 unless P is given.
        P: The same for an M-group, at most 1/2. Give either p or P.
        agents: N. When None, 4,000 for each stock.
        horizon: The longest investment horizon L, in days.
        horizon_exponent: Horizons of l days have a share in proportion to l^-exponent.
        stock_herding: An I-group holds max(1, stock_herding·|R'|) agents on average.
        joining: "spread" if groups avoid their siblings, as in the paper; or "uniform".
        days: The days of returns in a run.
        burn_in: The days simulated and discarded before them.
    """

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
    joining: str = "spread"
    days: int = 2500
    burn_in: int = 10_000

    def __post_init__(self) -> None:
        _text("The market's name", self.name)
        self._check_sectors()
        self._check_herding()
        one_of("joining", self.joining, JOININGS)
        _set(
            self,
            horizon=whole_number("horizon", self.horizon, 1, MAX_HORIZON),
            horizon_exponent=number("horizon_exponent", self.horizon_exponent, 0, 10),
            stock_herding=number("stock_herding", self.stock_herding, 0, 1000),
            days=whole_number("days", self.days, 1, MAX_DAYS),
            burn_in=whole_number("burn_in", self.burn_in, 0, MAX_DAYS),
        )
        if self.agents is not None:
            most = min(MAX_AGENTS, MAX_AGENTS_PER_STOCK * self.n_stocks)
            _set(self, agents=whole_number("agents", self.agents, self.n_stocks, most))

    def _check_sectors(self) -> None:
        _set(self, sectors=_items("sectors", self.sectors))
        if not self.sectors or not all(isinstance(sector, Sector) for sector in self.sectors):
            raise InputError("sectors must be a list of one or more sectors.")
        whole_number("The number of stocks", self.n_stocks, 1, MAX_STOCKS)
        for kind, names in ("Sector names", self.sector_names), ("Tickers", self.tickers):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"{kind} must differ, but these repeat: {listing(repeated)}.")

    def _check_herding(self) -> None:
        if self.p is not None and self.P is not None:
            raise InputError("Give p or P, not both: P follows from p.")
        if self.p is None and self.P is None:
            _set(self, p=INVESTOR_PROBABILITY)
        for name, high in ("H_M", 1), ("p", 0.5), ("P", 0.5):
            if getattr(self, name) is not None:
                _set(self, **{name: number(name, getattr(self, name), 0, high, above=True)})
        if self.market_herd is not None:
            herd = number("market_herd", self.market_herd, LEAST_HERD, MAX_HERD)
            _set(self, market_herd=herd)
        elif any(sector.H is None for sector in self.sectors):
            raise InputError("Give market_herd, or H_M and an H for every sector.")
        direct = [self.market_herd, self.P, *(sector.herd for sector in self.sectors)]
        if self.H_M is None and None in direct:
            raise InputError("Give H_M, or else market_herd, P and a herd for every sector.")

    @staticmethod
    def preset(name: str) -> Market:
        """The paper's "nyse" or "hkse" market (its Table 1 and Methods)."""
        paper = PAPER_MARKETS[one_of("The preset", name, PAPER_MARKETS)]
        sectors = tuple(Sector(sector, STOCKS_PER_SECTOR, H=H) for sector, H in paper.H.items())
        return Market(name=name, sectors=sectors, H_M=paper.H_M, days=paper.days)

    @staticmethod
    def load(path: PathLike) -> Market:
        """Read a market file (TOML)."""
        values = read_market_file(Path(path))
        try:
            return Market.from_dict(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a market file (TOML). An existing file is replaced only with `force`."""
        write_market_file(self.to_dict(), Path(path), force=force)

    def replace(self, **changes: Any) -> Market:
        """A copy with some parameters changed. Setting one of p and P clears the other."""
        for name in changes:
            one_of("A market parameter", name, [field.name for field in dataclasses.fields(self)])
        if "p" in changes or "P" in changes:
            changes = {"p": None, "P": None} | changes
        return dataclasses.replace(self, **changes)

    @property
    def n_stocks(self) -> int:
        """n."""
        return sum(sector.stocks for sector in self.sectors)

    @property
    def n_agents(self) -> int:
        """N, whether given or by default."""
        return self.agents or AGENTS_PER_STOCK * self.n_stocks

    @property
    def sector_names(self) -> tuple[str, ...]:
        """The sectors' names, in order."""
        return tuple(sector.name for sector in self.sectors)

    @property
    def tickers(self) -> tuple[str, ...]:
        """Every stock's name: the sector's own tickers, or else S1.01, S1.02 and so on."""
        names: list[str] = []
        for j, sector in enumerate(self.sectors, 1):
            digits = len(str(sector.stocks))
            names += sector.tickers or [f"S{j}.{i + 1:0{digits}}" for i in range(sector.stocks)]
        return tuple(names)

    @property
    def sector_herds(self) -> tuple[float, ...]:
        """s_j = n(H_j - H_M) of equation 5, and at least 1."""
        return tuple(sector.herd or max(1.0, self._excess(sector)) for sector in self.sectors)

    @property
    def market_herds(self) -> tuple[float, ...]:
        """m_j = n·H_M·H_j / mean(H) of equation 6."""
        if self.market_herd is not None:
            return (self.market_herd,) * len(self.sectors)
        degrees = [sector.H or 0.0 for sector in self.sectors]
        scale = self._mean_m_group() * len(degrees) / math.fsum(degrees)
        return tuple(max(LEAST_HERD, scale * H) for H in degrees)

    @property
    def trade_probability(self) -> float:
        """P = 1 - (1 - p)^(n·H_M) of the paper's Methods, and at most 1/2."""
        return self.P or min(0.5, self._unbounded_probability())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the paper's recipe is out of its range, and what is done instead."""
        notes = []
        if weak := [s.name for s in self.sectors if s.herd is None and self._excess(s) < 1]:
            notes.append(
                f"H_j is below or barely above H_M for {listing(weak)}. The sector herd size "
                "n(H_j - H_M) is raised to 1, so these stocks move with the market but have no "
                "sector mode of their own."
            )
        if self.P is None and self._unbounded_probability() > 0.5:
            notes.append(
                f"The recipe gives P = {self._unbounded_probability():.3f}, but buying and selling "
                "cannot each be likelier than 1/2. P is capped at 0.5, so no group ever holds."
            )
        return tuple(notes)

    def _mean_m_group(self) -> float:
        return self.n_stocks * (self.H_M or 0.0)

    def _excess(self, sector: Sector) -> float:
        return self.n_stocks * ((sector.H or 0.0) - (self.H_M or 0.0))

    def _unbounded_probability(self) -> float:
        return 1 - (1 - (self.p or 0.0)) ** self._mean_m_group()

    def to_dict(self) -> dict[str, Any]:
        """The parameters that are set, as plain values."""
        return _given(self) | {"sectors": [_given(sector) for sector in self.sectors]}

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> Market:
        """The inverse of `to_dict`. Unknown and missing keys are refused by name."""
        _check_keys("the market", Market, values, required=("sectors",))
        tables = _items("sectors", values["sectors"])
        for position, table in enumerate(tables, 1):
            _check_keys(f"sector {position}", Sector, table, required=("name", "stocks"))
        return Market(**{**values, "sectors": tuple(Sector(**table) for table in tables)})


def as_market(market: Market | PathLike, **changes: object) -> Market:
    """A Market from itself, a preset's name or a file's path, with the changes that are set."""
    if given := {name: value for name, value in changes.items() if value is not None}:
        return as_market(market).replace(**given)
    if isinstance(market, Market):
        return market
    if not isinstance(market, str | Path):
        raise InputError(f"Expected a Market, a preset or a path, not a {type(market).__name__}.")
    if str(market).lower() in PAPER_MARKETS:
        return Market.preset(str(market).lower())
    if not os.path.exists(market):
        raise InputError(
            f"{market}: no such market. Give {' or '.join(PAPER_MARKETS)}, or the path of a "
            "market file, such as `calibrate` writes."
        )
    return Market.load(market)


def _set(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def _text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{name} must be some text, not {value!r}.")
    return str(value)


def _items(name: str, values: object) -> tuple[Any, ...]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r}.")
    return tuple(values)


def _given(record: Market | Sector) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return {name: value for name, value in values.items() if value not in (None, ())}


def _check_keys(where: str, kind: Any, values: object, required: tuple[str, ...]) -> None:
    if not isinstance(values, Mapping):
        raise InputError(f"Expected names with values for {where}, not {values!r}.")
    for key in values:
        one_of(f"A key of {where}", key, [field.name for field in dataclasses.fields(kind)])
    if missing := [key for key in required if key not in values]:
        raise InputError(f"Add {listing(missing)} to {where}.")
