"""Metropolis within Gibbs."""

import math
from typing import Any

import numpy as np

from multiherd._jit import allocating_kernel, inline_kernel
from multiherd._parallel import Advance, stop_if_abandoned
from multiherd.microstructure.call_auction._auctions import Auctions, Regression
from multiherd.microstructure.call_auction._model import NAMES, agreements

DRAW = np.dtype([(name, float) for name in (*NAMES, "agreeing", "opposed")])
_STEP_SIZES = (1.7, 0.5)  # in least-squares errors; short steps climb the likelihood's ledges
_AUCTIONS_A_CALL = 50_000_000


def run_chain(
    auctions: Auctions,
    fitted: Regression,
    draws: int,
    thin: int,
    rng: np.random.Generator,
    advance: Advance,
) -> np.ndarray:
    """Every `thin`-th sweep from a dispersed start, after a warm-up of a tenth as many."""
    mu, cost = fitted.centre + 3 * fitted.root @ rng.standard_normal(2)
    state = np.array([cost, rng.random(), math.sqrt(fitted.squares / fitted.size), mu])
    warm_up = max(draws // 10, 100)
    chain, step = np.empty(warm_up + draws, DRAW), max(_AUCTIONS_A_CALL // (thin * fitted.size), 1)
    for first in range(0, chain.size, step):
        stop_if_abandoned()
        piece = chain[first : first + step]
        _sweeps(auctions.returns, auctions.before, auctions.bounce, fitted, state, thin, piece, rng)
        advance(max(first + piece.size - max(first, warm_up), 0))
    return chain[warm_up:]


@allocating_kernel
def _sweeps(
    returns: np.ndarray,
    before: np.ndarray,
    bounce: np.ndarray,
    fitted: Regression,
    state: np.ndarray,
    thin: int,
    chain: np.ndarray,
    rng: Any,
) -> None:
    cost, share, sigma, mu = state
    agreeing, opposed = agreements(returns, before, bounce, mu, cost)
    squares, root = _squares(fitted, mu, cost), fitted.root
    for draw in chain:
        for _ in range(thin):
            gain, loss = math.log1p(share), math.log1p(-share)
            for size in _STEP_SIZES:
                first, second = size * rng.standard_normal(), size * rng.standard_normal()
                new_mu = mu + root[0, 0] * first
                new_cost = cost + root[1, 0] * first + root[1, 1] * second
                plus, minus = agreements(returns, before, bounce, new_mu, new_cost)
                new_squares = _squares(fitted, new_mu, new_cost)
                change = (plus - agreeing) * gain + (minus - opposed) * loss
                if change + (squares - new_squares) / (2 * sigma**2) > -rng.standard_exponential():
                    mu, cost, squares, agreeing, opposed = (
                        new_mu,
                        new_cost,
                        new_squares,
                        plus,
                        minus,
                    )
            informed = rng.binomial(agreeing, 2 * share / (1 + share))
            share = min(rng.beta(informed + 1, agreeing + opposed - informed + 1), 1 - 1e-16)
            sigma = math.sqrt(squares / rng.chisquare(returns.size + 1))
        draw["S"], draw["lambda"], draw["sigma"], draw["mu"] = cost, share, sigma, mu
        draw["agreeing"], draw["opposed"] = agreeing, opposed
    state[0], state[1], state[2], state[3] = cost, share, sigma, mu


@inline_kernel
def _squares(fitted: Regression, mu: float, cost: float) -> float:
    x, y, gram = mu - fitted.centre[0], cost - fitted.centre[1], fitted.gram
    return fitted.squares + gram[0, 0] * x * x + 2 * gram[0, 1] * x * y + gram[1, 1] * y * y
