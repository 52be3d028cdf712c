"""The spectrum of a correlation matrix of pure noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from multiherd._checks import number


@dataclass(frozen=True)
class MarchenkoPastur:
    """The Marchenko–Pastur law: the eigenvalues of the correlations of many unrelated stocks.

    Its density is √((λ₊ - λ)(λ - λ₋)) / (2π q σ² λ) between the edges λ± = σ²(1 ± √q)². With more
    stocks than days, a share 1 - 1/q of the eigenvalues is zero. An eigenvalue well above λ₊ is a
    sign of real correlation, unless the returns have gaps or shared storms.

    Attributes:
        ratio: q, the number of stocks over the number of days.
        variance: σ², the share of the variance that is noise.

    References:
        Marchenko and Pastur (1967), "Distribution of eigenvalues for some sets of random matrices".

        Laloux, Cizeau, Bouchaud and Potters (1999), "Noise dressing of financial correlation
        matrices".

    Example:
        >>> import multiherd as mh
        >>> law = mh.analysis.MarchenkoPastur(100 / 400)  # 100 stocks and 400 days
        >>> law.lower, law.upper
        (0.25, 2.25)
        >>> round(float(law.cdf(1)), 3)  # the share of eigenvalues below 1
        0.553
    """

    ratio: float
    variance: float = 1.0

    def __post_init__(self) -> None:
        number("ratio", self.ratio, 0, 1e9, above=True)
        number("variance", self.variance, 0, 1e100, above=True)

    def without_market_mode(self, eigenvalues: ArrayLike) -> MarchenkoPastur:
        """The law for the variance that the largest eigenvalue leaves.

        Args:
            eigenvalues: All n eigenvalues of a correlation matrix, in any order.

        Returns:
            A law with the same ratio, and σ² = 1 - λ0/n.
        """
        values = np.asarray(eigenvalues, dtype=float)
        return MarchenkoPastur(self.ratio, max(1 - float(values.max()) / values.size, 1e-12))

    @property
    def lower(self) -> float:
        """The lower edge, λ₋ = σ²(1 - √q)²."""
        return self.variance * (1 - math.sqrt(self.ratio)) ** 2

    @property
    def upper(self) -> float:
        """The upper edge, λ₊ = σ²(1 + √q)²."""
        return self.variance * (1 + math.sqrt(self.ratio)) ** 2

    @property
    def mass_at_zero(self) -> float:
        """The share of the eigenvalues that are zero."""
        return max(0.0, 1 - 1 / self.ratio)

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The density, apart from the mass at zero.

        Args:
            x: An eigenvalue, or an array of them.

        Returns:
            The density at each, which is 0 outside the edges.
        """
        x = np.asarray(x, dtype=float)
        root = np.sqrt(np.maximum((self.upper - x) * (x - self.lower), 0))
        return root / (2 * np.pi * self.ratio * self.variance * np.where(x > 0, x, 1))

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The distribution function, with the mass at zero.

        Args:
            x: An eigenvalue, or an array of them.

        Returns:
            The share of the eigenvalues that are no larger than each.
        """
        x = np.asarray(x, dtype=float)
        q, root_q = self.ratio, math.sqrt(self.ratio)
        # With x = σ²(1 + q - 2√q cos θ), the density integrates in elementary functions of θ.
        theta = np.arccos(np.clip((1 + q - x / self.variance) / (2 * root_q), -1, 1))
        turn = np.arctan2((1 + root_q) * np.sin(theta / 2), abs(1 - root_q) * np.cos(theta / 2))
        area = 2 * root_q * np.sin(theta) + (1 + q) * theta - 2 * abs(1 - q) * turn
        return np.where(x < 0, 0.0, np.clip(self.mass_at_zero + area / (2 * np.pi * q), 0, 1))
