"""What both engines share: a user's rule, a run's parameters, and its numbers of groups."""

import reprlib
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import one_of
from multiherd._jit import inline_kernel, inner_kernel, kernel
from multiherd.errors import InputError, listing
from multiherd.market import Market
from multiherd.market.paper import LEAST_HERD, MAX_HERD
from multiherd.simulation.engine import Conditions, Engine, Rule, calm, sector_starts
from multiherd.simulation.horizon import BLOCK, new_memory
from multiherd.simulation.samplers import fast_max

# What a user's rule may set for a day, and the check of its answer.

_ROUNDING = 1e-12  # by which two chances that should sum to 1 may pass it
_LABELLED = (pd.Series, pd.DataFrame, xr.DataArray, dict)


class Settings:
    """A day's herd sizes and chances. They share one array, so that one call checks them all."""

    def __init__(self, market: Market) -> None:
        stocks, sectors = market.tickers, market.sector_names
        layout = {
            "stock_herds": (stocks, 0, np.finfo(float).max),
            "sector_herds": (sectors, LEAST_HERD, MAX_HERD),
            "market_herds": (sectors, LEAST_HERD, MAX_HERD),
            "lean": (stocks, -1, 1),
            "buy": (("",), 0, 1),
            "sell": (("",), 0, 1),
        }
        names, lows, highs = zip(*layout.values(), strict=True)
        sizes = list(map(len, names))
        self._names = dict(zip(layout, names, strict=True))
        self._limits = np.repeat([lows, highs], sizes, axis=1)
        self._orders: dict[str, tuple[pd.Index, np.ndarray]] = {}  # by key, for its last labels
        self.values = np.zeros(sum(sizes))
        self.parts = dict(zip(layout, np.split(self.values, np.cumsum(sizes)[:-1]), strict=True))

    def take(self, answer: Mapping[str, Any]) -> None:
        """Put a rule's answer in place of the values that it names."""
        if not isinstance(answer, dict | Mapping):
            raise InputError(
                f'It must return a dict, such as {{"buy": 0.3}}, not {_shown(answer)}.'
            )
        for key, value in answer.items():
            if isinstance(value, _LABELLED) and key in self.parts and key not in ("buy", "sell"):
                value = self._in_order(key, value)
            try:
                self.parts[key][:] = value
            except (KeyError, OverflowError, TypeError, ValueError):
                size = self.parts[one_of("A key of its answer", key, self.parts)].size
                wanted = f"one number or {size:,}" if size > 1 else "one number"
                raise InputError(f"{key} must be {wanted}, not {_shown(value)}.") from None
        if (place := _first_fault(self.values, self._limits)) >= 0:
            raise InputError(self._fault_at(place))

    def _in_order(self, key: str, value: Any) -> Any:
        """Labelled values in the market's order of stocks or sectors."""
        if isinstance(value, dict):
            value = pd.Series(value)
        elif isinstance(value, xr.DataArray) and value.squeeze().ndim == 1:
            value = value.squeeze().to_series()
        elif isinstance(value, pd.DataFrame) and 1 in value.shape:
            value = value.iloc[0] if len(value) == 1 else value.iloc[:, 0]
        if not isinstance(value, pd.Series):
            return value
        if key not in self._orders or not self._orders[key][0].equals(value.index):
            self._orders[key] = value.index, _places(key, self._names[key], value.index)
        return value.to_numpy()[self._orders[key][1]]

    def _fault_at(self, place: int) -> str:
        if place == self.values.size:
            return "buy and sell must sum to at most 1, not {} and {}.".format(*self.values[-2:])
        key, name = [(key, name) for key, names in self._names.items() for name in names][place]
        low, high = self._limits[:, place]
        span = f"from {low:g} to {high:g}" if high <= MAX_HERD else f"finite and at least {low:g}"
        subject = f"{key} of {name}" if name else key
        return f"{subject} must be {span}, not {self.values[place]}."


def _places(key: str, names: tuple[str, ...], index: pd.Index) -> np.ndarray:
    """Where each name is in an index, which may hold others too."""
    labels, positions = pd.Index(list(map(str, index))), list(range(len(names)))
    if labels.has_duplicates:
        raise InputError(f"{key} has two values for {listing(labels[labels.duplicated()])}.")
    places = labels.get_indexer(pd.Index(names))
    # pandas numbers the values that were given no labels, as in pd.Series(weighted).
    if index.dtype.kind in "iu" and sorted(index) == positions:
        by_number = index.get_indexer(pd.Index(positions))
        if (places >= 0).all() and (places != by_number).any():
            raise InputError(
                f"The labels of {key} could be positions or this market's names. Give names as "
                "text, or an array in the market's order."
            )
        return by_number
    if (places < 0).any():
        lacking = listing(np.array(names)[places < 0].tolist())
        raise InputError(f"{key} is matched by its labels, and has no value for {lacking}.")
    return places


def _shown(value: Any) -> str:
    shape = getattr(value, "shape", ())
    return f"an array of the shape {shape}" if shape else reprlib.repr(value)


@kernel
def _first_fault(values: np.ndarray, limits: np.ndarray) -> int:
    """The place of a value outside its limits; the size if the chances pass 1; or else -1."""
    for place in range(values.size):
        if not limits[0, place] <= values[place] <= limits[1, place]:
            return place
    return values.size if values[-2] + values[-1] > 1 + _ROUNDING else -1


# A run's parameters, and its numbers of groups (equations 3 to 6).


class Parameters(NamedTuple):
    """A market and one run's holdings, in the form that kernels take."""

    holdings: np.ndarray  # N_i, the agents of each stock
    sector_starts: np.ndarray  # the first stock of each sector, then the number of stocks
    sector_herds: np.ndarray  # s_j
    market_herds: np.ndarray  # m_j
    chances: np.ndarray  # an M-group's of buying and of selling: P and P, unless a rule sets them
    leans: np.ndarray  # of each stock
    herd_factors: np.ndarray  # on each stock's mean size of an I-group
    stock_herds: np.ndarray  # those sizes as a rule sets them, in place of equation 3
    ruled: bool
    stock_herding: float
    least_group: float  # the floor on the mean size of an I-group
    spread_in_sector: bool
    spread_in_market: bool


class GroupCounts(NamedTuple):
    """One day's numbers of groups, as whole floats."""

    i_groups: np.ndarray  # of each stock
    s_groups: np.ndarray  # of each sector
    m_groups: np.ndarray  # within each sector's reach


class PaperEngine(Engine):
    """A run's parameters and memory. Every past return starts as zero."""

    def __init__(self, market: Market, holdings: np.ndarray) -> None:
        super().__init__(market, holdings)
        n_sectors = len(market.sectors)
        self.counts = GroupCounts(np.zeros(holdings.size), np.zeros(n_sectors), np.zeros(n_sectors))
        self.memory = new_memory(market.horizon, market.horizon_exponent, market.n_stocks)
        self._memory = self.memory[1:]  # all but the filter, which never changes
        self._settings = Settings(market)
        self.impose(calm(market))

    def impose(self, conditions: Conditions) -> None:
        market, parts = conditions.market, self._settings.parts
        assert isinstance(market, Market)
        parts["sector_herds"][:], parts["market_herds"][:] = (
            market.sector_herds,
            market.market_herds,
        )
        parts["buy"][:] = parts["sell"][:] = market.trade_probability
        parts["lean"][:] = self._leans = conditions.leans
        self._without_rule = self._settings.values.copy()
        self.params = Parameters(
            holdings=self.holdings,
            sector_starts=sector_starts(market),
            sector_herds=parts["sector_herds"],
            market_herds=parts["market_herds"],
            chances=self._settings.values[-2:],
            leans=parts["lean"],
            herd_factors=conditions.herd_factors,
            stock_herds=parts["stock_herds"],
            ruled=False,
            stock_herding=market.stock_herding,
            least_group=1.0,
            spread_in_sector=market.joining == "spread",
            spread_in_market=market.joining == "spread",
        )

    def _advance(self, returns: np.ndarray, herds: np.ndarray) -> None:
        if self.rule is None:
            self._trade(self.params, returns, herds)
            return
        params = self.params._replace(ruled=True)
        for day in range(len(returns)):
            try:
                self._consult(self.rule)
            except InputError as error:
                raise InputError(f"The rule failed on {self._date(day)}. {error}") from None
            except Exception as error:
                error.add_note(f"The rule raised this on {self._date(day)}.")
                raise
            self._trade(params, returns[day : day + 1], herds[day : day + 1])

    @abstractmethod
    def _trade(self, params: Parameters, returns: np.ndarray, herds: np.ndarray) -> None: ...

    def _consult(self, rule: Rule) -> None:
        """Set today's herd sizes and chances. What the rule leaves out stays as in the paper."""
        settings, params = self._settings, self.params
        weighted = self.memory.ahead[self.memory.today.item() % BLOCK, : self.holdings.size]
        answer = rule(weighted.astype(float))
        settings.values[:] = self._without_rule
        settings.take(answer)
        if "stock_herds" not in answer:
            params.stock_herds[:] = params.stock_herding * abs(weighted.astype(float))
        if "lean" in answer:
            params.leans[:] += self._leans

    def _date(self, days_ahead: int) -> str:
        day, burn_in = self.day + days_ahead, self.market.burn_in
        return f"day {day:,} of the burn-in" if day < burn_in else f"day {day - burn_in:,}"


@inline_kernel
def _groups_of(members: float, mean_size: float) -> float:
    return fast_max(1.0, np.floor(members / mean_size + 0.5))


@inner_kernel
def count_groups(params: Parameters, weighted: np.ndarray, counts: GroupCounts) -> None:
    """Fill `counts` from each stock's weighted past return R'."""
    for i in range(params.holdings.size):  # equation 3
        size = params.stock_herds[i] if params.ruled else params.stock_herding * abs(weighted[i])
        size = fast_max(params.least_group, size) * params.herd_factors[i]
        mean_size = fast_max(params.least_group, size)
        counts.i_groups[i] = _groups_of(params.holdings[i], mean_size)
    in_market = 0.0
    for j in range(params.sector_herds.size):
        in_sector = 0.0  # equation 4
        for groups in counts.i_groups[params.sector_starts[j] : params.sector_starts[j + 1]]:
            in_sector += groups
        in_market += in_sector
        counts.s_groups[j] = _groups_of(in_sector, params.sector_herds[j])  # equation 5
    for j in range(params.market_herds.size):  # equation 6
        counts.m_groups[j] = _groups_of(in_market, params.market_herds[j])
