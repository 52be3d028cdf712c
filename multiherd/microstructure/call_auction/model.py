"""Equation 1: its likelihood, with the insider's signals summed out, and draws from it."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any, Literal, TypeAlias, Unpack, get_args

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import xlog1py

from multiherd._checks import number, whole_number
from multiherd._parallel import resolve_workers
from multiherd._seeding import generator, resolve_seed
from multiherd.errors import InputError
from multiherd.io.objects import restored
from multiherd.io.tables.records import Reading
from multiherd.microstructure.call_auction.auctions import MAX_RETURNS, Data, read_auctions
from multiherd.microstructure.estimates import Estimates, named_values
from multiherd.microstructure.reports import ModelResult
from multiherd.results.base import Content
from multiherd.results.blocks import Block, Picture, listed_values
from multiherd.results.style import INK, RED, legend

Name: TypeAlias = Literal["S", "lambda", "sigma", "mu"]
NAMES: tuple[Name, ...] = get_args(Name)
_RANGES = (-1e3, 1e3), (0, 1), (1e-9, 1e3), (-1e3, 1e3)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The parameters of the call-auction model. The defaults average the note's 20 stocks.

    Attributes:
        S: The transaction cost, in per cent.
        lambda_: λ, the chance that an insider made an auction's imbalance. Tables call it `lambda`.
        sigma: σ, the SD of the news, in per cent.
        mu: μ, the drift from one auction to the next, in per cent.

    References:
        Brünner's estimation note for his call-auction model of 2019, equation 1 and Table 1.
    """

    S: float = 1.85
    lambda_: float = 0.17
    sigma: float = 1.53
    mu: float = 0.15

    def __post_init__(self) -> None:
        for (field, value), name, ends in zip([*vars(self).items()], NAMES, _RANGES, strict=True):
            object.__setattr__(self, field, number(name, value, *ends))


Given: TypeAlias = Parameters | Estimates | Mapping[str, float] | pd.Series | xr.Dataset
AVERAGE = Parameters()


def log_likelihood(
    data: Data, parameters: Given, *, ticker: str | None = None, **reading: Unpack[Reading]
) -> float:
    """The log-likelihood of one stock's returns, given its imbalances.

    It is that of normal news, plus n₊ ln(1 + λ) + n₋ ln(1 - λ). n₊ and n₋ count how often the news
    went the way of the last imbalance, and the other way.

    Args:
        data: One stock's auctions, as in `fit`.
        parameters: `Parameters`, a fit, or some of the values by name, as in `simulate`.
        ticker: The stock to take, if a `ticker` column has several.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_auctions`.

    Returns:
        The log of the density of the returns, which are in per cent.

    References:
        Brünner's estimation note for his call-auction model of 2019, equation 1.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.call_auction
        >>> auctions = model.simulate({"lambda": 0.5}, seed=1)
        >>> max([0, 0.5, 0.9], key=lambda share: model.log_likelihood(auctions, {"lambda": share}))
        0.5
    """
    cost, share, sigma, mu = astuple(_checked(parameters))
    auctions = read_auctions(data, ticker=ticker, **reading)
    news = auctions.residuals(mu, cost)
    normal = -0.5 * np.sum((news / sigma) ** 2 + math.log(2 * math.pi * sigma**2))
    agreeing, opposed = np.sum(auctions.before * news > 0), np.sum(auctions.before * news < 0)
    return float(normal + xlog1py(agreeing, share) + xlog1py(opposed, -share))


def simulate(
    parameters: Given = AVERAGE,
    *,
    auctions: int = 500,
    balanced: float = 0.1,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate one stock's daily call auctions, from the model that `fit` describes.

    Args:
        parameters: `Parameters`, a fit, or any of `S`, `lambda`, `sigma` and `mu` by name. The rest
            are the averages of the note's stocks.
        auctions: The number of auctions, from 2 to 100,000.
        balanced: The chance that an auction has no imbalance.
        seed: Without one, a seed is drawn. It is recorded in `attrs["seed"]`.
        workers: Taken as by every model's `simulate`. This one is too quick to need threads.
        progress: Likewise; it is too quick to show any.

    Returns:
        Each auction's `date`, `price` and `imbalance` (1, -1 or 0), and whether it was `informed`.

    References:
        Brünner's estimation note for his call-auction model of 2019, equation 1.

    Example:
        >>> import multiherd as mh
        >>> auctions = mh.microstructure.call_auction.simulate({"lambda": 0.3}, balanced=0, seed=1)
        >>> list(auctions), round(float(auctions["informed"].mean()), 1)
        (['date', 'price', 'imbalance', 'informed'], 0.3)
    """
    cost, share, sigma, mu = astuple(_checked(parameters))
    resolve_workers(workers)
    auctions, seed = whole_number("auctions", auctions, 2, MAX_RETURNS), resolve_seed(seed)
    rng, balanced = generator(seed), number("balanced", balanced, 0, 1)
    signs = (rng.random(auctions) >= balanced) * np.where(rng.random(auctions) < 0.5, 1, -1)
    informed, news = draw_news(signs, share, sigma, rng)
    logs = (np.append(0, np.cumsum(mu + news[:-1])) + cost / 2 * signs) / 100
    if np.abs(logs).max() > 35:
        raise InputError(
            "The price would grow or shrink beyond reason. Use fewer auctions or mu=0."
        )
    dates = np.busday_offset(np.full(auctions, "2000-01-03", "M8[D]"), np.arange(auctions))
    table = pd.DataFrame({"date": dates, "price": 100 * np.exp(logs), "imbalance": signs})
    table["informed"] = informed
    values = dict(zip(NAMES, (cost, share, sigma, mu), strict=True))
    table.attrs = {"parameters": values, "seed": seed}
    return table


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedAuctions(ModelResult):
    """What `simulate` gave, as a result. `save` writes `auctions.csv`."""

    title = "Simulated call auctions"

    auctions: pd.DataFrame

    @property
    def findings(self) -> list[str]:
        """How many of the auctions were informed."""
        informed = self.auctions["informed"]
        return [f"An insider traded in {informed.sum():,} of {informed.size:,} auctions."]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `auctions`."""
        return {"auctions": self.auctions}

    def _view(self) -> list[Block]:
        return [listed_values({k: v for k, v in self._values().items() if k != "parameters"})]

    def _values(self) -> dict[str, Any]:
        informed = self.auctions["informed"]
        return {"n_auctions": informed.size, "informed": informed.sum(), **self.auctions.attrs}

    def _pictures(self) -> list[Picture]:
        return [Picture(self._draw_prices)]

    def _draw_prices(self, ax: Axes) -> None:
        prices = self.auctions["price"]
        ax.plot(prices, color=INK, linewidth=0.6)
        ax.plot(prices[self.auctions["informed"]], ".", color=RED, markersize=3, label="Informed")
        ax.set(xlabel="Auction", ylabel="Price")
        legend(ax)

    def _files(self) -> dict[str, Content]:
        return {"auctions.csv": self.auctions}


def draw_news(
    signs: np.ndarray, share: float, sigma: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each auction is informed, and the news that follows it."""
    informed = (signs != 0) & (rng.random(signs.size) < share)
    news = sigma * rng.standard_normal(signs.size)
    return informed, np.where(informed, signs * np.abs(news), news)


def _checked(given: Any) -> Parameters:
    if isinstance(given, xr.Dataset) and "draw" in given.dims:  # a stored draws.nc, of any release
        if "ticker" in given.dims:
            raise InputError("These draws are of several stocks. Choose one with .sel(ticker=...).")
        given = {name: float(given[name].mean()) for name in NAMES}
    if isinstance(given := restored(given), Parameters):
        return given
    values = named_values(given, NAMES)
    return Parameters(**{name.replace("lambda", "lambda_"): values[name] for name in values})
