"""The market's memory. The stocks' filter works across stocks, and is slow for a single series."""

from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel


class MarketMemory(NamedTuple):
    """Each surprise is added at once to the memories of all the days that will hold it."""

    weights: np.ndarray
    ahead: np.ndarray  # x of two horizons of days. Once the first has passed, the second moves up
    today: np.ndarray  # one number: today's place in `ahead`


def new_market_memory(weights: np.ndarray) -> MarketMemory:
    return MarketMemory(weights, np.zeros(2 * weights.size, np.float32), np.array([0]))


@inline_kernel
def recall(memory: MarketMemory) -> np.float32:
    """x, as the agents see it this morning."""
    return memory.ahead[memory.today[0]]


@inline_kernel
def add_surprise(memory: MarketMemory, surprise: np.float32) -> None:
    """Close the day with its surprise."""
    memory.today[0] += 1
    weights, later = memory.weights, memory.ahead[memory.today[0] :]
    for m in range(weights.size):
        later[m] += weights[m] * surprise
    if memory.today[0] == weights.size:
        for m in range(weights.size):
            memory.ahead[m], later[m] = later[m], 0
        memory.today[0] = 0
