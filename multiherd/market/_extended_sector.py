"""A sector of an extended market: its stocks, and where their investors look."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from multiherd._checks import number
from multiherd.errors import InputError
from multiherd.market._base import BaseSector, as_text, as_tuple, check_keys, set_frozen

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
