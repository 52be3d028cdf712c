"""A market whose traders' beliefs are iterated to equilibrium, and samples from it."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multiherd._checks import one_of, whole_number
from multiherd._parallel import in_threads, resolve_workers
from multiherd._seeding import generator, resolve_seed
from multiherd.microstructure.limit_orders._book import BELIEF_SHAPE, ORDER, run_market, tally
from multiherd.microstructure.limit_orders._orders import MAX_ORDERS

ALPHA = 0.378  # the paper's estimate
VALUE_SDS = {"default": 6.0, "weak-index": 0.5}
_MARGIN = 3000  # periods before a sample, to fill the book, and after it, to settle its orders
_ROUNDS, _ORDERS_A_STREAM, _STREAMS = 60, 100_000, 2
_DAMPING, _DECAY, _EXPLORING = 0.25, 0.7, 0.03
_LEARNING_SEED = 0  # fixed, so that every seed samples the same market
_SAMPLING, _LEARNING = range(2)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A sample of orders, and apart from it the truth that an estimator should find.

    Attributes:
        orders: What a researcher would see, as `read_orders` describes it.
        alpha: The common value's loading on the factor.
        valuations: Each trader's private value u, a standard normal.
        welfare: The gains and losses per order, named as in `Fit.welfare`.
        belief_gap: The RMS difference between believed and experienced chances of execution.
        seed: The seed that repeats the sample.
    """

    orders: pd.DataFrame = field(repr=False)
    alpha: float
    valuations: np.ndarray = field(repr=False)
    welfare: dict[str, float]
    belief_gap: float
    seed: int


def simulate(
    scenario: str = "default",
    *,
    orders: int = 22_128,
    seed: int | None = None,
    workers: int | None = None,
) -> Simulation:
    """Sample the "default" market, or the "weak-index" one, whose quotes hardly reveal α.

    The first call for a scenario takes some seconds to find its equilibrium.
    """
    value_sd, seed = VALUE_SDS[one_of("scenario", scenario, VALUE_SDS)], resolve_seed(seed)
    orders = whole_number("orders", orders, 1, MAX_ORDERS)
    beliefs, gap = _equilibrium(value_sd, resolve_workers(workers))
    log = _sample(beliefs, value_sd, 0.0, orders, generator(seed, _SAMPLING))
    executed = log["execution_time"] >= 0
    table = pd.DataFrame(
        {"time": np.arange(orders), "side": np.where(log["side"] > 0, "buy", "sell")}
        | {
            name: log[name].astype(float)
            for name in ("price", "bid", "ask", "bid_size", "ask_size")
        }
        | {"factor": log["value"] / ALPHA, "executed": executed.astype(int)}
        | {"factor_at_execution": log["value_at_execution"] / ALPHA}
    )
    valuations = log["valuation"].copy()
    return Simulation(
        table, ALPHA, valuations, _welfare(valuations, log["side"] * executed), gap, seed
    )


def _sample(
    beliefs: np.ndarray, value_sd: float, exploring: float, orders: int, rng: np.random.Generator
) -> np.ndarray:
    log = np.empty(orders + 2 * _MARGIN, ORDER)
    run_market(beliefs, value_sd, exploring, log, rng)
    return log[_MARGIN:-_MARGIN]


@functools.cache
def _equilibrium(value_sd: float, workers: int) -> tuple[np.ndarray, float]:
    """Beliefs that their own market confirms, and the gap that is left."""
    beliefs, sums = np.zeros(BELIEF_SHAPE), np.zeros((*BELIEF_SHAPE[:-1], 3))
    beliefs[..., 0] = 0.6 ** np.arange(1, BELIEF_SHAPE[-2] + 1)

    def experience(stream: int) -> np.ndarray:
        rng = generator(_LEARNING_SEED, _LEARNING, stream)
        return tally(_sample(beliefs, value_sd, _EXPLORING, _ORDERS_A_STREAM, rng))

    for first in range(0, _ROUNDS * _STREAMS, _STREAMS):
        sums = _DECAY * sums + sum(in_threads(experience, range(first, first + _STREAMS), workers))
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
