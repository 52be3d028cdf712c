"""The market's mood and the stocks' idle days, drawn by comparisons, which no CPU rounds."""

from typing import Any

import numpy as np

from multiherd._jit import inline_kernel, inner_kernel
from multiherd.simulation._proposals import take_proposals


@inline_kernel
def _uniform(proposals: Any) -> float:
    return proposals.u[take_proposals(proposals, np.int64(1))]


@inner_kernel
def draw_mood(proposals: Any) -> float:
    """An exponential draw with mean 1, by von Neumann's method (1951).

    A falling run of uniforms that starts at u has an odd length with chance e^-u. Then u is the
    draw's fraction, and the failures before it are its whole part.
    """
    failures = 0
    while True:
        fraction = last = _uniform(proposals)
        odd, following = True, _uniform(proposals)
        while following < last:
            odd, last, following = not odd, following, _uniform(proposals)
        if odd:
            return failures + fraction
        failures += 1


@inner_kernel
def idle_some(proposals: Any, chance: float, returns: np.ndarray) -> None:
    """Set each of a day's returns to 0 with this chance."""
    if chance > 0:
        for i in range(returns.size):
            returns[i] *= _uniform(proposals) >= chance
