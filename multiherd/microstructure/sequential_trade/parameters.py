"""The model's five parameters, and the measures that follow from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from multiherd._checks import number
from multiherd.io.objects import restored
from multiherd.microstructure.estimates import Estimates, named_values

NAMES = ("alpha", "delta", "mu", "tau", "epsilon")
UNEVEN_NAMES = (*NAMES, "spread")
MAX_SPREAD = 5.0
MARGIN = 1e-6  # probabilities stay this far from 0 and 1, so that beliefs stay finite


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The five parameters of the sequential-trade model.

    On a day with news, some traders hold a private signal s of the asset's value. Its density is 1
    + τ(2s - 1) on a good day and 1 - τ(2s - 1) on a bad one. Everyone else is a noise trader. The
    defaults are the paper's estimates for Ashland in 1995.

    Attributes:
        alpha: α, the chance that a day has an information event.
        delta: δ, the chance that an event is good.
        mu: μ, the share of informed traders on an event day.
        tau: τ, the precision of their signals, above 0. Infinity is the Easley–Kiefer–O'Hara model,
            in which nobody herds.
        epsilon: ε, the chance that a noise trader trades. Half of those trades are buys.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section I and Table 1.

    Example:
        >>> import multiherd as mh
        >>> ashland = mh.microstructure.sequential_trade.Parameters()
        >>> round(ashland.pin, 2), round(ashland.correct_signal, 2)
        (0.19, 0.61)
    """

    alpha: float = 0.28
    delta: float = 0.62
    mu: float = 0.42
    tau: float = 0.45
    epsilon: float = 0.57

    def __post_init__(self) -> None:
        for name in NAMES:
            high = math.inf if name == "tau" else 1 - MARGIN
            object.__setattr__(self, name, number(name, getattr(self, name), MARGIN, high))

    @property
    def pin(self) -> float:
        """PIN = αμ / (αμ + ε(1 - αμ)), the chance that a trade is informed."""
        informed = self.alpha * self.mu
        return informed / (informed + self.epsilon * (1 - informed))

    @property
    def correct_signal(self) -> float:
        """The chance of a good signal, one above 1/2, on a good day."""
        return 0.5 + self.tau / 4 if self.tau <= 1 else 1 - 1 / (4 * self.tau)

    @property
    def gamma(self) -> float:
        """Γ, about the share of an event day's trades that come from a correct signal.

        It is μ × `correct_signal` / (μ + (1 - μ)ε).
        """
        return self.mu * self.correct_signal / ((1 - self.mu) * self.epsilon + self.mu)

    def activity(self, interval: float) -> float:
        """Λ, the chance of a trade in five minutes of a day without news.

        Args:
            interval: The seconds that make one no-trade.

        Returns:
            1 - (1 - ε)^(300 / interval). Unlike ε, it can be compared between intervals.
        """
        return 1 - (1 - self.epsilon) ** (300 / number("interval", interval, 0, 86_400, above=True))


@dataclass(frozen=True, kw_only=True)
class UnevenParameters(Parameters):
    """A market whose days differ in activity. Each day draws its own ε, which all traders know.

    This extension is not in the paper. `fit(..., uneven=True)` estimates it.

    Attributes:
        alpha, delta, mu, tau: As in `Parameters`.
        epsilon: The median day's ε, to which PIN, Γ and Λ refer.
        spread: The standard deviation of the logit of a day's ε, which is normal. From 0 to 5.
    """

    spread: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "spread", number("spread", self.spread, 0, MAX_SPREAD))


TABLE_1 = Parameters()
Given: TypeAlias = Parameters | Estimates | xr.Dataset | Mapping[str, float]


def shifted(epsilon: float, logits: np.ndarray) -> np.ndarray:
    """The ε of days that lie so far from the median day."""
    return expit(logit(epsilon) + logits).clip(MARGIN, 1 - MARGIN)


def as_parameters(given: object) -> Parameters:
    """From Parameters, a fit, or a mapping of some of the names."""
    if isinstance(given := restored(given), Parameters):
        return given
    values = named_values(given, UNEVEN_NAMES)
    return (UnevenParameters if "spread" in values else Parameters)(**values)
