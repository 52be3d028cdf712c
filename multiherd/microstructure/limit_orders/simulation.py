"""A market whose traders' beliefs are iterated to equilibrium, and samples from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import number, one_of, whole_number
from multiherd._jit import allocating_kernel, inline_kernel
from multiherd._parallel import in_threads, progress_bar, resolve_workers
from multiherd._seeding import generator, resolve_seed
from multiherd.io.objects import restored, with_object
from multiherd.io.stored import provenance
from multiherd.microstructure.limit_orders.description import Description, describe
from multiherd.microstructure.limit_orders.orders import MAX_ORDERS
from multiherd.microstructure.reports import ModelResult
from multiherd.results.base import Content
from multiherd.results.blocks import Block, Picture, listed_values

# A price–time order book, in which each period's trader acts on tabulated beliefs.

TICKS = 4  # the deepest limit order
MEAN_VALUE, INNOVATION, CANCELLATION = 110.0, 0.1, 0.005
GAP_STEP, GAP_REACH = 0.25, 3.0
# By spread, own queue, opposite queue, signed y - mid and ticks; then Ψ and ξ
BELIEF_SHAPE = (3, 4, 4, round(2 * GAP_REACH / GAP_STEP) + 1, TICKS, 2)
_BACKSTOP = 3
_BOOK_ROOM = 4096  # a book holds about 50 orders, and each lasts 200 periods at most on average

ORDER = np.dtype(
    [(name, float) for name in ("value", "valuation", "value_at_execution")]
    + [
        (name, np.int32)
        for name in ("side", "ticks", "price", "bid", "ask", "bid_size", "ask_size")
    ]
    + [("execution_time", np.int32)]
)
_RESTING = np.dtype([(name, np.int64) for name in ("row", "side", "price", "expiry")])


@allocating_kernel
def run_market(
    beliefs: np.ndarray, value_sd: float, exploring: float, log: np.ndarray, rng: Any
) -> None:
    """Fill the log, from an empty book. A share `exploring` of the orders is random."""
    book, size = np.empty(_BOOK_ROOM, _RESTING), 0
    persistence = math.sqrt(1 - (INNOVATION / value_sd) ** 2)
    deviation = value_sd * rng.standard_normal()
    for now in range(log.size):
        deviation = persistence * deviation + INNOVATION * rng.standard_normal()
        if abs(deviation) > 3 * value_sd:
            deviation = math.copysign(6 * value_sd, deviation) - deviation
        order = log[now]
        order.value, order.valuation = MEAN_VALUE + deviation, rng.standard_normal()
        size = _quote(book, size, now, order)
        order.side, order.ticks = _best_order(beliefs, order)
        if rng.random() < exploring:
            order.side = 1 if rng.random() < 0.5 else -1
            order.ticks = int(rng.random() * (TICKS + 1))
        order.price = order.ask - order.ticks if order.side > 0 else order.bid + order.ticks
        order.execution_time, order.value_at_execution = -1, np.nan
        if order.ticks == 0:
            order.execution_time, order.value_at_execution = now, order.value
            for place in range(size):  # oldest first
                if book[place].side != order.side and book[place].price == order.price:
                    met, book[place].expiry = log[book[place].row], now
                    met.execution_time, met.value_at_execution = now, order.value
                    break
        elif size < _BOOK_ROOM:
            resting: Any = book[size]
            resting.row, resting.side, resting.price = now, order.side, order.price
            resting.expiry = now + 1 + int(rng.standard_exponential() / -math.log1p(-CANCELLATION))
            size += 1


@inline_kernel
def _quote(book: np.ndarray, size: int, now: int, order: Any) -> int:
    """Drop the orders that are gone, and note the best quotes. Returns the book's new size."""
    kept, bid, ask, bid_size, ask_size = 0, -(10**6), 10**6, 0, 0
    for place in range(size):
        if book[place].expiry > now:
            book[kept] = book[place]
            price = book[kept].price
            if book[kept].side > 0:
                bid_size = 1 if price > bid else bid_size + (price == bid)
                bid = max(bid, price)
            else:
                ask_size = 1 if price < ask else ask_size + (price == ask)
                ask = min(ask, price)
            kept += 1
    if bid_size == 0:
        bid = min(round(order.value - _BACKSTOP), ask - 1)
    if ask_size == 0:
        ask = max(round(order.value + _BACKSTOP), bid + 1)
    order.bid, order.ask = bid, ask
    order.bid_size, order.ask_size = max(bid_size, 1), max(ask_size, 1)
    return kept


@inline_kernel
def _state(order: Any, side: int) -> tuple[int, int, int, int, float]:
    """Where the beliefs of one side lie in the table, and the weight of the next gap."""
    bids, asks = _queue_class(order.bid_size), _queue_class(order.ask_size)
    gap = side * (order.value - (order.bid + order.ask) / 2)
    place = (min(max(gap, -GAP_REACH), GAP_REACH - 1e-9) + GAP_REACH) / GAP_STEP
    own, opposite = (bids, asks) if side > 0 else (asks, bids)
    return min(order.ask - order.bid, 3) - 1, own, opposite, int(place), place - int(place)


@inline_kernel
def _queue_class(size: int) -> int:
    return (size >= 2) + (size >= 4) + (size >= 8)


@inline_kernel
def _best_order(beliefs: np.ndarray, order: Any) -> tuple[int, int]:
    """Equations 7 and 8."""
    best, choice = -np.inf, (0, 0)
    for side in -1, 1:
        at_once = side * (order.value + order.valuation - (order.ask if side > 0 else order.bid))
        if at_once > best:
            best, choice = at_once, (side, 0)
        spread, own, opposite, gap, weight = _state(order, side)
        below, above = beliefs[spread, own, opposite, gap], beliefs[spread, own, opposite, gap + 1]
        for k in range(TICKS):
            chance = (1 - weight) * below[k, 0] + weight * above[k, 0]
            payoff = chance * (at_once + k + 1) + (1 - weight) * below[k, 1] + weight * above[k, 1]
            if payoff > best:
                best, choice = payoff, (side, k + 1)
    return choice


@allocating_kernel
def tally(log: np.ndarray) -> np.ndarray:
    """For each belief, the sums of executions, of gains from the value's move, and of orders."""
    sums = np.zeros((*BELIEF_SHAPE[:-1], 3))
    for order in log:
        if order.ticks > 0:
            spread, own, opposite, gap, weight = _state(order, order.side)
            for step, share in (0, 1 - weight), (1, weight):
                cell = sums[spread, own, opposite, gap + step, order.ticks - 1]
                cell[2] += share
                if order.execution_time >= 0:
                    cell[0] += share
                    cell[1] += share * order.side * (order.value_at_execution - order.value)
    return sums


Preset: TypeAlias = Literal["default", "weak-index"]
_MARGIN = 3000  # periods before a sample, to fill the book, and after it, to settle its orders
_ROUNDS, _ORDERS_A_STREAM, _STREAMS = 60, 100_000, 2
_DAMPING, _DECAY, _EXPLORING = 0.25, 0.7, 0.03
_LEARNING_SEED = 0  # fixed, so that every seed samples the same market
_SAMPLING, _LEARNING = range(2)
_equilibria: dict[float, tuple[np.ndarray, float]] = {}  # by the common value's SD


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A simulated market, whose tick is 1 and whose private values are standard normal.

    Attributes:
        alpha: The common value's loading on the factor. The default is the paper's estimate.
        value_sd: The common value's SD, from 0.5 to 20 ticks.
        orders: The length of the sample. The default is the paper's.
    """

    alpha: float = 0.378
    value_sd: float = 6.0
    orders: int = 22_128

    def __post_init__(self) -> None:
        checked = {
            "alpha": number("alpha", self.alpha, 1e-6, 1e6),
            "value_sd": number("value_sd", self.value_sd, 0.5, 20),
            "orders": whole_number("orders", self.orders, 1, MAX_ORDERS),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


_SCENARIOS = {"default": Parameters(), "weak-index": Parameters(value_sd=0.5)}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(ModelResult):
    """A sample of orders, and apart from it the truth that an estimator should find.

    `save` writes them apart too, as `orders.csv` and `truth.nc`.

    Attributes:
        orders: What a researcher would see, as `read_orders` describes it.
        alpha: The common value's loading on the factor.
        valuations: The private value u behind each order, a standard normal in ticks.
        welfare: The gains and losses per order, named as the rows of `Fit.welfare`.
        belief_gap: The RMS difference between believed and experienced chances of execution.
        seed: The seed that repeats the sample.
        parameters: The market.
    """

    title = "A simulated limit-order market"

    orders: pd.DataFrame
    alpha: float
    valuations: np.ndarray
    welfare: dict[str, float]
    belief_gap: float
    seed: int
    parameters: Parameters = _SCENARIOS["default"]

    @property
    def findings(self) -> list[str]:
        """The share of the possible gains from trade that the traders made."""
        return [f"The traders made {self.welfare['efficiency']:.0%} of the possible gains."]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `orders`, and their `flow` as `describe` gives it."""
        return {"orders": self.orders, "flow": self._description.flow}

    def facts(self) -> dict[str, Any]:
        """The `scenario`, `seed`, `n_orders`, `alpha`, `belief_gap` and welfare, by name."""
        named = {market.value_sd: name for name, market in _SCENARIOS.items()}
        return {
            "scenario": named.get(self.parameters.value_sd, "custom"),
            "seed": self.seed,
            "n_orders": len(self.orders),
            "alpha": self.alpha,
            "belief_gap": self.belief_gap,
            **self.welfare,
        }

    def to_dataset(self) -> xr.Dataset:
        """The truth as a Dataset. Whatever takes the simulation also takes this.

        Returns:
            `valuation(order)`, with the `facts` as attributes. The variables `stored.NAME` hold the
            whole simulation.
        """
        valuation = "order", self.valuations, {"long_name": "Private value u", "units": "ticks"}
        about = provenance("limit_orders_truth") | self.facts()
        return with_object(xr.Dataset({"valuation": valuation}, attrs=about), self)

    @cached_property
    def _description(self) -> Description:
        return describe(self)

    def _view(self) -> list[Block]:
        return [self._description.flow, listed_values(self.facts()), *self.findings]

    def _values(self) -> dict[str, Any]:
        return {"flow": self._description.flow.to_dict("index"), **self.facts()}

    def _pictures(self) -> list[Picture]:
        return self._description._pictures()

    def _files(self) -> dict[str, Content]:
        return {"orders.csv": self.orders, "truth.nc": self.to_dataset()}


def simulate(
    scenario: Parameters | Preset = "default",
    *,
    orders: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Simulation:
    """Simulate a limit-order market in which each trader places the best order.

    Traders' beliefs about execution are first iterated until the book confirms them. So the first
    call for a market takes some seconds, and later ones are quick.

    Args:
        scenario: `Parameters`, or the name of a market, which is "default" or "weak-index". The
            second has a `value_sd` of 0.5, so that its quotes hardly reveal α.
        orders: The length of the sample, in place of the parameters' own, which by default is
            22,128.
        seed: Without one, a seed is drawn and recorded.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.

    Returns:
        The orders and the truth. `fit`, `describe` and `specification_tests` take it whole.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", section 3. The paper itself simulates no market.

    Example:
        >>> import multiherd as mh
        >>> market = mh.microstructure.limit_orders.simulate(seed=1)
        >>> round(market.welfare["efficiency"], 1)  # the share of the possible gains that is made
        0.8
    """
    market = restored(scenario)
    if not isinstance(market, Parameters):
        market = _SCENARIOS[one_of("scenario", market, get_args(Preset))]
    market = market if orders is None else replace(market, orders=orders)
    seed, workers, value_sd = resolve_seed(seed), resolve_workers(workers), market.value_sd
    if value_sd not in _equilibria:
        _equilibria[value_sd] = _equilibrium(value_sd, workers, progress)
    beliefs, gap = _equilibria[value_sd]
    log = _sample(beliefs, value_sd, 0.0, market.orders, generator(seed, _SAMPLING))
    executed = log["execution_time"] >= 0
    table = pd.DataFrame(
        {"time": np.arange(market.orders), "side": np.where(log["side"] > 0, "buy", "sell")}
        | {
            name: log[name].astype(float)
            for name in ("price", "bid", "ask", "bid_size", "ask_size")
        }
        | {"factor": log["value"] / market.alpha, "executed": executed.astype(int)}
        | {"factor_at_execution": log["value_at_execution"] / market.alpha}
    )
    table.attrs["source"] = "the simulation"
    valuations = log["valuation"].copy()
    welfare = _welfare(valuations, log["side"] * executed)
    return Simulation(table, market.alpha, valuations, welfare, gap, seed, market)


def _sample(
    beliefs: np.ndarray, value_sd: float, exploring: float, orders: int, rng: np.random.Generator
) -> np.ndarray:
    log = np.empty(orders + 2 * _MARGIN, ORDER)
    run_market(beliefs, value_sd, exploring, log, rng)
    return log[_MARGIN:-_MARGIN]


def _equilibrium(value_sd: float, workers: int, progress: bool) -> tuple[np.ndarray, float]:
    """Rational expectations: beliefs that match the market they produce, and their error."""
    beliefs, sums = np.zeros(BELIEF_SHAPE), np.zeros((*BELIEF_SHAPE[:-1], 3))
    beliefs[..., 0] = 0.6 ** np.arange(1, BELIEF_SHAPE[-2] + 1)

    def experience(stream: int) -> np.ndarray:
        rng = generator(_LEARNING_SEED, _LEARNING, stream)
        return tally(_sample(beliefs, value_sd, _EXPLORING, _ORDERS_A_STREAM, rng))

    with progress_bar("Finding the equilibrium", _ROUNDS * _STREAMS, shown=progress) as advance:
        for first in range(0, _ROUNDS * _STREAMS, _STREAMS):
            streams = range(first, first + _STREAMS)
            sums = _DECAY * sums + sum(in_threads(experience, streams, workers, advance))
            counts = sums[..., 2:]
            surprise = (sums[..., :2] - counts * beliefs) / (counts + 1)
            beliefs += _DAMPING * surprise
    return beliefs, float(np.sqrt(np.average(surprise[..., 0] ** 2, weights=counts[..., 0])))


def _welfare(valuations: np.ndarray, trades: np.ndarray) -> dict[str, float]:
    """Equations 11 and 13 to 15, for a median of zero."""
    potential, realised = np.abs(valuations), trades * valuations
    lost = potential - realised
    parts = {"potential": potential, "realised": realised, "unexecuted": lost * (trades == 0)}
    parts |= {"wrong_side_buys": lost * (trades > 0), "wrong_side_sells": lost * (trades < 0)}
    means = {name: float(values.mean()) for name, values in parts.items()}
    return means | {"efficiency": means["realised"] / means["potential"]}
