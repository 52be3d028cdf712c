"""The parameters of the extended herding model, which is not the paper's, and of its sectors."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from multiherd._checks import number, one_of, whole_number
from multiherd._paper import EXTENDED_PRESETS
from multiherd.errors import InputError
from multiherd.market.base import (
    MAX_AGENTS_PER_STOCK,
    MAX_STOCKS,
    BaseMarket,
    BaseSector,
    as_text,
    as_tuple,
    check_keys,
    fields_given,
    sector_tables,
    set_frozen,
)

# A sector of an extended market: its stocks, and where their investors look.

_TO_MARKET = 0.4  # with the default numbers of groups, correlations near those of real stocks
_TO_OWN_SECTOR = 0.1
_ROUNDING = 1e-9  # shares that are meant to sum to 1 may pass it by this much
_SHARES = ("to_market", "to_sectors")
_LABELS = {"ticker": "tickers", "volatility": "volatilities"}

Shares = tuple[float, ...]


@dataclass(frozen=True, init=False)
class ExtendedSector(BaseSector):
    """A group of stocks, with the chances that their I-groups join each larger herd.

    It is part of an `ExtendedMarket`. An I-group is a herd of one stock's agents, an S-group one of
    a sector, and an M-group one of the whole market.

    A share is one number for all the stocks, or a list with one for each. A stock's shares sum
    to at most 1; the rest of its I-groups decide alone.

    Attributes:
        name: Any text, different for each sector.
        stocks: The number of stocks.
        to_market: a_i0, the chance of joining an M-group directly. By default 0.4.
        to_sectors: a_ij, the chance of joining an S-group, by the name of its sector. By default
            0.1 for this sector. It is kept as pairs of a name and its shares.
        tickers: Optional names of the stocks.
        volatilities: Optional daily SD of each stock's log return, used to export prices.
    """

    name: str
    stocks: int
    to_market: Shares = dataclasses.field(repr=False)
    to_sectors: tuple[tuple[str, Shares], ...] = dataclasses.field(repr=False)
    tickers: tuple[str, ...] = dataclasses.field(repr=False)
    volatilities: tuple[float, ...] = dataclasses.field(repr=False)

    def __init__(
        self,
        name: str,
        stocks: int,
        *,
        to_market: float | Iterable[float] = _TO_MARKET,
        to_sectors: Mapping[str, Any] | tuple[tuple[str, Shares], ...] | None = None,
        tickers: Iterable[str] = (),
        volatilities: Iterable[float] = (),
    ) -> None:
        set_frozen(self, name=name, stocks=stocks, tickers=tickers, volatilities=volatilities)
        self._check_stocks()
        columns = {
            as_text(f"A name in to_sectors of sector {name!r}", other): self._shares(other, shares)
            for other, shares in _by_sector(name, to_sectors).items()
        }
        set_frozen(
            self,
            to_market=self._shares("the market", to_market),
            to_sectors=tuple(sorted(pair for pair in columns.items() if any(pair[1]))),
        )
        for i, total in enumerate(map(sum, zip(self.to_market, *columns.values(), strict=True))):
            if total > 1 + _ROUNDING:
                raise InputError(
                    f"The shares of {self._stock(i)} sum to {total:.10g}. They are chances, so "
                    "lower them to sum to at most 1."
                )

    def _shares(self, target: str, shares: Any) -> Shares:
        if isinstance(shares, str | Mapping) or not isinstance(shares, Iterable):
            place = f"The share that sector {self.name!r} gives to {target}"
            return (number(place, shares, 0, 1),) * self.stocks
        values = tuple(shares)
        if len(values) != self.stocks:
            raise InputError(
                f"Sector {self.name!r} has {self.stocks} stocks but {len(values)} shares for "
                f"{target}. Give one for each stock, or one number for all."
            )
        return tuple(
            value  # the usual case, without the cost of wording a refusal
            if type(value) is float and 0 <= value <= 1
            else number(f"The share that {self._stock(i)} gives to {target}", value, 0, 1)
            for i, value in enumerate(values)
        )

    def _stock(self, i: int) -> str:
        return f"stock {self.tickers[i] if self.tickers else i + 1} of sector {self.name!r}"

    def to_dict(self) -> dict[str, Any]:
        """Plain values: one set of shares if the stocks are alike, or else a table for each."""
        stocks = [self._table_of(i) for i in range(self.stocks)]
        if self.tickers or self.volatilities or any(stock != stocks[0] for stock in stocks):
            return {"name": self.name, "stocks": stocks}
        return {"name": self.name, "stocks": self.stocks} | stocks[0]

    def _table_of(self, i: int) -> dict[str, Any]:
        table = {key: values[i] for key, of in _LABELS.items() if (values := getattr(self, of))}
        shares = [(name, column[i]) for name, column in self.to_sectors if column[i]]
        largest_first = dict(sorted(shares, key=lambda pair: -pair[1]))
        return table | {"to_market": self.to_market[i], "to_sectors": largest_first}


def sector_from_dict(values: Mapping[str, Any], position: int) -> ExtendedSector:
    """The inverse of `to_dict`. A stock without shares of its own takes its sector's."""
    check_keys(f"sector {position}", values, ("name", "stocks", *_SHARES), ("name", "stocks"))
    if not isinstance(values["stocks"], list | tuple):
        return ExtendedSector(**values)
    name, stocks = values["name"], as_tuple("stocks", values["stocks"])
    for i, stock in enumerate(stocks, 1):
        check_keys(f"stock {i} of sector {name!r}", stock, (*_LABELS, *_SHARES))
    rows = [_by_sector(name, stock.get("to_sectors", values.get("to_sectors"))) for stock in stocks]
    others = dict.fromkeys(other for row in rows for other in row)
    return ExtendedSector(
        name,
        len(stocks),
        to_market=[stock.get("to_market", values.get("to_market", _TO_MARKET)) for stock in stocks],
        to_sectors={other: [row.get(other, 0.0) for row in rows] for other in others},
        **{of: [stock[key] for stock in stocks if key in stock] for key, of in _LABELS.items()},
    )


def _by_sector(name: str, to_sectors: Any) -> Mapping[str, Any]:
    if to_sectors is None:
        return {as_text("A sector's name", name): _TO_OWN_SECTOR}
    try:
        return dict(to_sectors)
    except (TypeError, ValueError):
        raise InputError(
            f"to_sectors in sector {name!r} must give a share for each sector by name, as in "
            f"{{ Banks = 0.1 }}, not {to_sectors!r}."
        ) from None


AGENTS_PER_STOCK = 10**8  # so many that their number hardly matters
MAX_SHARES = 2_000_000  # stocks times sectors
_AMPLE_AGENTS_PER_GROUP = 10  # the agents' own variance is then under a tenth of the I-groups'
_AMPLE_TILT = 100  # 2P·M0/γ²: with less, the bound on the tilt adds over 0.005 SDs a day

_RANGES = {
    "stock_response": (0, 10),
    "market_response": (0, 10),
    "stock_asymmetry": (-100, 100),
    "market_asymmetry": (-100, 100),
    "stock_dispersion": (0, 0.5),
    "market_dispersion": (0, 0.5),
    "contagion": (0, 10),
    "trend_response": (0, 10),
    "selling_lean": (0, 5),
    "idle_chance": (0, 0.9),
    "market_horizon_exponent": (0, 10),
    "recency": (0, 5),
    "i_groups": (1, 1e10),
    "s_groups": (1, 1e10),
    "m_groups": (1, 1e10),
    "herd_ceiling": (1, 1e6),
    "market_herd_ceiling": (1, 1e6),
}
_COMMENTS = {
    "model": "multiherd's own model, not the paper's",
    "stock_response": "how strongly a stock's herds grow after its surprises; 0 is off",
    "market_response": "the same for the market's herds",
    "stock_asymmetry": "how much more a stock's fall surprises than its rise; 0 is off",
    "market_asymmetry": "the same for the market",
    "stock_dispersion": "chance variation in the numbers of I- and S-groups, below 0.5; 0 is off",
    "market_dispersion": "the same for the M-groups",
    "contagion": "how strongly the market's surprises grow every stock's herds; 0 is off",
    "trend_response": "how strongly a stock's herds grow after its trend, up or down; 0 is off",
    "selling_lean": "how far the market's mood can tilt it towards selling; 0 is off",
    "idle_chance": "a stock's chance of not trading on a day",
    "horizon_exponent": "in a stock's memory, horizons of l days have a share of l^-exponent",
    "market_horizon_exponent": "the same in the market's memory",
    "recency": "extra weight of the latest day in a stock's memory; 0 is off",
    "i_groups": "a stock's usual number of I-groups",
    "s_groups": "a sector's usual number of S-groups; fewer make sectors move more",
    "m_groups": "the usual number of M-groups; fewer make the market move more",
    "P": "a group's daily chance of buying, and of selling",
    "herd_ceiling": "a stock's herds grow to at most this many times their usual size",
    "market_herd_ceiling": "the same for the market's herds",
    "divided_attention": "false makes the stocks of a sector alike",
    "agents": "N; without this line, 100 million for each stock",
    "sectors": """\
# A stock's I-groups join an M-group with the chance to_market, and an S-group with the chances
# to_sectors. These sum to at most 1, and the other I-groups decide alone.
""",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class ExtendedMarket(BaseMarket):
    """The parameters of the extended herding model.

    It keeps the three levels and the horizons of Chen, Tan and Zheng (2015), but is not their
    model. Investors divide their attention among sectors, herds grow after surprises, and the
    number of groups varies by chance. Each of these changes can be turned off.

    They bring what the paper's model lacks: fat tails, a leverage effect, volatility that stocks
    share, and stocks that differ within a sector. `calibrate(panel, method="extended")` fits one to
    real returns. docs/reference/extended.md gives the equations.

    Attributes:
        sectors: One or more ExtendedSectors, which hold each stock's shares of attention.
        name: A label for tables and plots.
        stock_response: φ, how strongly a stock's herds grow after its surprises. 0 is off.
        market_response: The same for the market's herds.
        stock_asymmetry: δ, how much more a stock's fall surprises than its rise. 0 is off.
        market_asymmetry: The same for the market.
        stock_dispersion: 1/ν, below 1/2. The numbers of I-groups and S-groups are their expected
            numbers times χ²_ν/(ν - 2). 0 is off.
        market_dispersion: The same for the M-groups.
        contagion: κ, how strongly the size of the market's surprise grows every stock's herds.
            0 is off.
        trend_response: ψ, how strongly a stock's herds grow after its trend, whether up or down.
            This is the paper's own mechanism. 0 is off, as in the presets.
        selling_lean: γ, how far the market's mood tilts the M-groups: slightly towards buying on
            most days, and strongly towards selling on a few. 0 is off.
        idle_chance: q, the chance that a stock does not trade on a day, and has a return of 0.
        horizon: The longest investment horizon L, in days.
        horizon_exponent: In a stock's memory, horizons of l days have a share in proportion to
            l^-exponent.
        market_horizon_exponent: The same in the market's memory.
        recency: The extra weight of the latest day in a stock's memory. 0 is off.
        i_groups: G0, a stock's expected number of I-groups when its herd factor is 1.
        s_groups: S0, the same for a sector's S-groups.
        m_groups: M0, the same for the market's M-groups.
        P: A group's daily probability of buying, and of selling; at most 1/2.
        herd_ceiling: The most that a stock's herd factor can be.
        market_herd_ceiling: The same for the market's.
        divided_attention: If False, the stocks of a sector are alike, and attend only to the
            market and to their own sector. See `attention`.
        agents: The number of agents, N. When None, 100 million for each stock.
        days: The days of returns in a run.
        burn_in: The days simulated and discarded before them. One horizon is enough.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", for the levels and the horizons only.

    Example:
        Chance variation in the number of groups fattens the tails.

        >>> import multiherd as mh
        >>> from multiherd.market import ExtendedSector
        >>> sectors = (ExtendedSector("Banks", 10), ExtendedSector("Mines", 10, to_market=0.2))
        >>> market = mh.ExtendedMarket(sectors=sectors)
        >>> market.attention[-1].tolist()  # the last stock's shares: market, Banks, Mines
        [0.2, 0.0, 0.1]
        >>> for one in market, market.replace(stock_dispersion=0):
        ...     stats = mh.analyze(mh.simulate(one, seed=1))
        ...     print(round(float(stats["median_kurtosis"]), 1))
        9.0
        4.8
    """

    _model, _presets, _comments = "extended", EXTENDED_PRESETS, _COMMENTS

    sectors: tuple[ExtendedSector, ...]
    name: str = "market"
    stock_response: float = 0.7
    market_response: float = 1.8
    stock_asymmetry: float = 0.15
    market_asymmetry: float = 3.0
    stock_dispersion: float = 0.25
    market_dispersion: float = 0.03
    contagion: float = 0.4
    trend_response: float = 0.0
    selling_lean: float = 0.85
    idle_chance: float = 0.0
    horizon: int = 500
    horizon_exponent: float = 1.0
    market_horizon_exponent: float = 1.15
    recency: float = 0.2
    i_groups: float = 100_000.0
    s_groups: float = 5_000.0
    m_groups: float = 550_000.0
    P: float = 0.36
    herd_ceiling: float = 50.0
    market_herd_ceiling: float = 100.0
    divided_attention: bool = True
    agents: int | None = None
    days: int = 2500
    burn_in: int = 500

    def __post_init__(self) -> None:
        self._check_shared(ExtendedSector, MAX_AGENTS_PER_STOCK * MAX_STOCKS)
        whole_number("Stocks times sectors", self.n_stocks * len(self.sectors), 1, MAX_SHARES)
        names = dict.fromkeys(self.sector_names)
        for sector in self.sectors:
            for other in (other for other, _ in sector.to_sectors if other not in names):
                one_of(f"A name in to_sectors of sector {sector.name!r}", other, names)
        for name, (low, high) in _RANGES.items():
            set_frozen(self, **{name: number(name, getattr(self, name), low, high)})
            if name.endswith("dispersion") and getattr(self, name) == high:
                raise InputError(f"{name} must be below {high}, where the variance is infinite.")
        set_frozen(self, P=number("P", self.P, 0, 0.5, above=True))
        if not isinstance(self.divided_attention, bool | np.bool_):
            raise InputError(
                f"divided_attention must be true or false, not {self.divided_attention!r}."
            )
        set_frozen(self, divided_attention=bool(self.divided_attention))

    @staticmethod
    def from_arrays(
        attention: ArrayLike,
        sectors: Mapping[str, int],
        *,
        tickers: Sequence[str] | np.ndarray = (),
        volatilities: Sequence[float] | np.ndarray = (),
        **parameters: Any,
    ) -> ExtendedMarket:
        """A market from its shares of attention.

        Args:
            attention: A (stock, 1 + sector) array: a_i0, then a_ij for each sector. The rows
                are the first sector's stocks, then the second's, and so on.
            sectors: The number of stocks of each sector, by name, in that order.
            tickers: Optional names of the stocks, in the order of the rows.
            volatilities: Optional daily SD of each stock's log return, in that order.
            **parameters: Any other attributes of the market.

        Returns:
            The market, whose `attention` is that array.
        """
        if not isinstance(sectors, Mapping):
            raise InputError("sectors must give each sector's number of stocks: {'Banks': 30}.")
        sizes = [whole_number(f"sectors[{k!r}]", n, 1, MAX_STOCKS) for k, n in sectors.items()]
        shares, shape = np.asarray(attention), (sum(sizes), 1 + len(sizes))
        if shares.shape != shape:
            raise InputError(
                f"attention must have the shape {shape}, not {shares.shape}: a row for each stock, "
                "and a column for the market and for each sector."
            )
        for label, values in ("tickers", tickers), ("volatilities", volatilities):
            if len(values) not in (0, len(shares)):
                raise InputError(f"Give {len(shares)} {label}, one a stock, not {len(values)}.")
        made = []
        for name, size, end in zip(sectors, sizes, np.cumsum(sizes), strict=True):
            rows = slice(end - size, end)
            to_market, *columns = shares[rows].T.tolist()
            made.append(
                ExtendedSector(
                    name,
                    size,
                    to_market=to_market,
                    to_sectors=dict(zip(sectors, columns, strict=True)),
                    tickers=tickers[rows],
                    volatilities=volatilities[rows],
                )
            )
        return ExtendedMarket(sectors=tuple(made)).replace(**parameters)

    @property
    def n_agents(self) -> int:
        """The number of agents N, whether given or by default."""
        return self.agents or AGENTS_PER_STOCK * self.n_stocks

    @property
    def attention(self) -> np.ndarray:
        """The shares in force, as a read-only (stock, 1 + sector) array of a_i0 and each a_ij.

        Without `divided_attention`, every stock has its sector's mean total share. The part that
        goes to its own sector is the length of the sector's mean vector of a_ij, which keeps the
        covariance that S-groups give to the sector's stocks. The rest goes to the market.
        """
        return _attention(self.sectors, self.divided_attention)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where a run will not be what the other parameters suggest."""
        warnings = []
        if self.n_agents < _AMPLE_AGENTS_PER_GROUP * self.i_groups * self.n_stocks:
            warnings.append(
                f"A stock has only {self.n_agents // self.n_stocks:,} agents for about "
                f"{self.i_groups:,.0f} I-groups. The agents' own noise then weakens correlations, "
                f"clustering and tails. Give a stock {_AMPLE_AGENTS_PER_GROUP} or more a group."
            )
        if 2 * self.P * self.m_groups < _AMPLE_TILT * self.selling_lean**2:
            warnings.append(
                f"With only {self.m_groups:g} M-groups, the chance of selling cannot rise as far "
                "as selling_lean asks, so prices drift upwards. Raise m_groups or lower the lean."
            )
        responses = self.stock_response, self.market_response, self.contagion, self.trend_response
        if any(responses) and self.burn_in < self.horizon:
            warnings.append(
                f"burn_in ({self.burn_in:,}) is shorter than horizon ({self.horizon:,}), so a run "
                "starts with part of its memory empty. Raise burn_in to the horizon."
            )
        return tuple(warnings)

    def to_dict(self) -> dict[str, Any]:
        """The parameters that are set, as plain values."""
        given = fields_given(self) | {"sectors": [sector.to_dict() for sector in self.sectors]}
        # A sweep finds its folder by these values, so a parameter that came later and is off
        # must not appear among them.
        if not self.trend_response:
            del given["trend_response"]
        return {"model": self._model} | given

    @classmethod
    def _from_dict(cls, values: Mapping[str, Any]) -> Self:
        tables = sector_tables(values, "an extended market", cls)
        return cls(**{**values, "sectors": [sector_from_dict(t, place) for place, t in tables]})

    @classmethod
    def _preset(cls, name: str) -> Self:
        return cls.load(Path(__file__).parent / "presets" / f"{name}.toml")

    def __repr__(self) -> str:
        size = f"n_stocks={self.n_stocks}, n_sectors={len(self.sectors)}, days={self.days}"
        return f"ExtendedMarket(name={self.name!r}, {size})"


@functools.lru_cache(maxsize=8)
def _attention(sectors: tuple[ExtendedSector, ...], divided: bool) -> np.ndarray:
    columns = {sector.name: j for j, sector in enumerate(sectors, 1)}
    blocks = []
    for sector in sectors:
        block = np.zeros((sector.stocks, 1 + len(sectors)))
        block[:, 0] = sector.to_market
        for name, shares in sector.to_sectors:
            block[:, columns[name]] = shares
        if not divided:
            means = [math.fsum(column) / sector.stocks for column in block.T]
            own = math.sqrt(math.fsum(mean * mean for mean in means[1:]))
            block[:] = 0
            block[:, 0], block[:, columns[sector.name]] = max(0, math.fsum(means) - own), own
        blocks.append(block)
    attention = np.concatenate(blocks)
    attention.flags.writeable = False
    return attention
