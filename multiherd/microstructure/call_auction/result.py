"""A fit as it is kept: in memory, in a stored Dataset, or as a row of Table 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from multiherd.errors import InputError, listing
from multiherd.io.objects import restored
from multiherd.microstructure.call_auction.model import NAMES
from multiherd.microstructure.estimates import Estimates

LONG_NAMES = {
    "S": "Transaction cost S",
    "lambda": "Probability λ that an auction is informed",
    "sigma": "SD σ of the news",
    "mu": "Drift μ",
    "chain": "Chain",
    "draw": "Draw",
    "ticker": "Stock",
}
UNITS = dict.fromkeys(("S", "sigma", "mu"), "%")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PosteriorSample(Estimates):
    """A `Fit` without its pictures and files, so that the plots can import it."""

    kind = "call_auction_fit"
    title = "Does an insider trade in these call auctions?"

    draws: xr.Dataset
    r_hat: pd.Series
    effective_size: pd.Series
    log_bayes_factor: float
    log_bayes_factor_error: float
    auctions: pd.DataFrame

    @property
    def insider_probability(self) -> float:
        """P(λ > 0) = B / (1 + B), for even prior odds."""
        return float(expit(self.log_bayes_factor))

    @property
    def findings(self) -> list[str]:
        """What the Bayes factor says of an insider."""
        return [
            f"From even odds, the chance that an insider trades is {self.insider_probability:.2f} "
            f"(ln B = {self.log_bayes_factor:.2f}), if the model holds."
        ]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `estimates` and the `auctions`, by name."""
        return super().tables | {"auctions": self.auctions}

    def table(self) -> pd.DataFrame:
        """A row for each parameter.

        Returns:
            Its `estimate`, `std_error`, `lower`, `upper`, `r_hat` and `effective_size`.
        """
        return (
            super().table().assign(r_hat=self.r_hat, effective_size=self.effective_size.astype(int))
        )

    def facts(self) -> dict[str, Any]:
        """The number of returns, ln B and its error, P(λ > 0), `converged` and `seed`, by name."""
        names = "log_bayes_factor", "log_bayes_factor_error", "insider_probability"
        return (
            {"n_returns": len(self.auctions)}
            | {n: getattr(self, n) for n in names}
            | super().facts()
        )


def as_fits(given: object) -> dict[str, PosteriorSample]:
    """Fits by ticker, from themselves or from a Dataset that holds them."""
    found = restored(given)
    fits = {"": found} if isinstance(found, PosteriorSample) else found
    if isinstance(fits, dict):
        fits = {key: as_fit(f) if isinstance(f, xr.Dataset) else f for key, f in fits.items()}
    if isinstance(fits, xr.Dataset):
        raise InputError("This Dataset does not hold a whole fit. Fit the auctions again.")
    if not (
        isinstance(fits, Mapping) and all(isinstance(f, PosteriorSample) for f in fits.values())
    ):
        raise InputError(f"Expected fits of call auctions, not {type(found).__name__}.")
    if not (isinstance(given, xr.Dataset) and "draw" in given.dims):
        return dict(fits)
    draws = given[list(NAMES)]  # draws.nc has these once, outside its fits
    if "ticker" in draws.coords:
        fits = {ticker: fits[ticker] for ticker in np.ravel(draws["ticker"]).tolist()}
    for ticker, result in fits.items():
        own = draws.sel(ticker=ticker) if "ticker" in draws.dims else draws
        result.draws.update(
            own.drop_vars("ticker", errors="ignore").dropna("chain", how="all").dropna("draw")
        )
    return dict(fits)


def as_fit(given: object) -> PosteriorSample:
    if len(fits := as_fits(given)) != 1:
        raise InputError(f"Choose one stock's fit, by its ticker: {listing(fits)}.")
    return next(iter(fits.values()))


def table_of(fits: Mapping[str, PosteriorSample] | xr.Dataset) -> pd.DataFrame:
    """Put several stocks' fits in one table.

    Args:
        fits: A fit for each ticker, as from `fit_stocks` or in a stored `draws.nc`.

    Returns:
        A row for each `ticker`, with the posterior means, their SDs such as `lambda_sd`, and the
        fit's `facts`, among them `log_bayes_factor` and `insider_probability`.

    References:
        Brünner's estimation note for his call-auction model of 2019, Table 1.
    """
    fits = as_fits(fits)
    rows = [{**f.estimates, **f.std_errors.add_suffix("_sd"), **f.facts()} for f in fits.values()]
    return pd.DataFrame(rows, pd.Index(list(fits), name="ticker"))
