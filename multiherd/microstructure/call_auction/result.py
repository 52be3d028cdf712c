"""The fits of one stock or of several: their tables, their files and their pictures."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import expit

from multiherd._checks import one_of
from multiherd._seeding import generator
from multiherd.errors import InputError, listing
from multiherd.files.writing import PathLike
from multiherd.io.cells import number
from multiherd.io.objects import restored, with_object
from multiherd.io.stored import provenance
from multiherd.microstructure.call_auction.model import NAMES, Name, SimulatedAuctions, draw_news
from multiherd.microstructure.estimates import Estimates
from multiherd.microstructure.reports import ModelResult, draw_bars
from multiherd.panel import with_long_names
from multiherd.results.base import REPORT, Content
from multiherd.results.blocks import Block, Picture
from multiherd.results.style import BLUE, GREY, INK, axes, colour, legend

FILES = "draws.nc", "informed.csv", "table.csv", "posterior.png", REPORT
LONG_NAMES = {
    "S": "Transaction cost S",
    "lambda": "Probability λ that an auction is informed",
    "sigma": "SD σ of the news",
    "mu": "Drift μ",
    "chain": "Chain",
    "draw": "Draw",
    "ticker": "Stock",
}
_MOST_BARS = 20
UNITS = dict.fromkeys(("S", "sigma", "mu"), "%")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimates):
    """One stock's posterior, and its Bayes factor against a market without an insider.

    A fit serves as the parameters of `simulate` and `log_likelihood`. `save` writes `draws.nc`,
    `informed.csv`, `table.csv`, `posterior.png` and `report.html`.

    Attributes:
        estimates: The posterior means of `S`, `lambda`, `sigma` and `mu`, as in `Parameters`.
        std_errors: Their posterior standard deviations.
        intervals: The `lower` and `upper` ends of the central 95% of the draws, stretched if
            need be to hold the mean.
        converged: Whether the posterior was mapped in full, no R-hat passes 1.01, and no effective
            sample size is under 400.
        warnings: Why the result may be unreliable, in plain words.
        seed: The seed that repeats the fit.
        draws: Each parameter by `chain` and `draw`, as ArviZ takes them.
        r_hat: Each parameter's rank-normalised split R-hat, which is near 1 if the chains agree.
        effective_size: Its bulk effective sample size.
        log_bayes_factor: ln B, against λ = 0. Above 0, the data favour an insider.
        log_bayes_factor_error: Its Monte Carlo error.
        auctions: The `date`, `price` and `imbalance` of each auction that a return follows, with
            that `return` in per cent, the `next_imbalance` as a sign, and the probability that the
            auction was `informed`.
    """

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
        sizes = self.effective_size.astype(int)
        return super().table().assign(r_hat=self.r_hat, effective_size=sizes)

    def facts(self) -> dict[str, Any]:
        """The number of returns, ln B and its error, P(λ > 0), `converged` and `seed`, by name."""
        names = "log_bayes_factor", "log_bayes_factor_error", "insider_probability"
        evidence = {name: getattr(self, name) for name in names}
        return {"n_returns": len(self.auctions)} | evidence | super().facts()

    def _pictures(self) -> list[Picture]:
        """Each parameter's posterior beside its chains, and then the predictive check."""
        plots = [partial(plot, self, n) for n in NAMES for plot in (plot_posterior, plot_trace)]
        return [Picture(plot) for plot in (*plots, partial(plot_predictive, self))]

    def _files(self) -> dict[str, Content]:
        return StockFits({"": self})._files()


def as_fits(given: object) -> dict[str, Fit]:
    """Fits by ticker, from themselves or from a Dataset that holds them."""
    found = restored(given)
    fits = {"": found} if isinstance(found, Fit) else found
    if isinstance(fits, dict):
        fits = {key: as_fit(f) if isinstance(f, xr.Dataset) else f for key, f in fits.items()}
    if isinstance(fits, xr.Dataset):
        raise InputError("This Dataset does not hold a whole fit. Fit the auctions again.")
    if not (isinstance(fits, Mapping) and all(isinstance(f, Fit) for f in fits.values())):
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


def as_fit(given: object) -> Fit:
    if len(fits := as_fits(given)) != 1:
        raise InputError(f"Choose one stock's fit, by its ticker: {listing(fits)}.")
    return next(iter(fits.values()))


def table_of(fits: Mapping[str, Fit] | xr.Dataset) -> pd.DataFrame:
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


# Several stocks' fits as one result.


@dataclass(frozen=True, eq=False, repr=False)
class StockFits(ModelResult):
    """Some stocks' fits, by ticker. The one fit of a table without tickers has the key ""."""

    title = Fit.title

    fits: dict[str, Fit]

    @property
    def findings(self) -> list[str]:
        """Each stock's, after its ticker."""
        return [_about(ticker, text) for ticker, f in self.fits.items() for text in f.findings]

    @property
    def warnings(self) -> list[str]:
        """Each stock's, after its ticker."""
        return [_about(ticker, text) for ticker, f in self.fits.items() for text in f.warnings]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`table`, as `table_of` gives it, and `informed`, with every stock's auctions."""
        if self._only is not None:
            auctions = self._only.auctions
        else:
            parts = [fit.auctions for fit in self.fits.values()]
            auctions = pd.concat(parts, keys=self._tickers).reset_index(0)
        return {"table": table_of(self.fits), "informed": auctions}

    @property
    def _only(self) -> Fit | None:
        return next(iter(self.fits.values())) if len(self.fits) == 1 else None

    @property
    def _tickers(self) -> pd.Index:
        return pd.Index(list(self.fits), name="ticker", dtype=object)

    def _view(self) -> list[Block]:
        blocks: list[Block] = [] if "" in self.fits else [self._table_1()]
        return blocks if self._only is None else blocks + self._only._view()

    def _table_1(self) -> pd.DataFrame:
        rows = [
            [f"{mean:.3f} ({sd:.3f})" for mean, sd in zip(f.estimates, f.std_errors, strict=True)]
            + [number(f.log_bayes_factor, ".2f"), number(f.insider_probability, ".2f")]
            for f in self.fits.values()
        ]
        headings = ["S", "λ", "σ", "μ", "ln B", "P(λ > 0)"]
        return pd.DataFrame(rows, self._tickers.rename("Stock"), headings)

    def _values(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        if "" not in self.fits:
            values["stocks"] = {ticker: fit._values() for ticker, fit in self.fits.items()}
            for key in "estimates", "std_errors", "log_bayes_factor":
                values[key] = {ticker: own[key] for ticker, own in values["stocks"].items()}
        return values if self._only is None else values | self._only._values()

    def _pictures(self) -> list[Picture]:
        if self._only is not None:
            return self._only._pictures()
        table = table_of(self.fits).nlargest(_MOST_BARS, "lambda")
        label = _LABELS["lambda"]
        if len(table) < len(self.fits):
            label += f", in the highest {len(table)} of {len(self.fits):,} stocks"
        return [Picture(partial(draw_bars, table["lambda"], label, table["lambda_sd"]))]

    def _files(self) -> dict[str, Content]:
        tables = self.tables
        files: dict[str, Content] = {
            "draws.nc": self._draws(),
            "informed.csv": tables["informed"],
            "table.csv": tables["table"].reset_index(),
        }
        if self._only is not None:
            files["posterior.png"] = self._pictures()
        return files | {REPORT: self.to_html()}

    def _draws(self) -> xr.Dataset:
        if self._only is not None:
            draws = self._only.draws
        else:
            draws = xr.concat([f.draws for f in self.fits.values()], self._tickers, join="outer")
            draws = draws.transpose(..., "ticker")
        draws = with_long_names(draws, LONG_NAMES, UNITS)
        bare = {ticker: _without_draws(fit) for ticker, fit in self.fits.items()}
        return with_object(draws.assign_attrs(provenance("call_auction_draws")), bare)


def report(found: Mapping[str, Fit] | xr.Dataset | pd.DataFrame) -> StockFits | SimulatedAuctions:
    """Sum up several stocks' fits, or simulated auctions, as the two commands do.

    Args:
        found: A fit for each ticker, as from `fit_stocks` or in a stored `draws.nc`; or the table
            that `simulate` gave.

    Returns:
        A result to print, which has `findings`, `tables`, `to_dict()`, `plot()` and `save(folder)`.
    """
    if isinstance(found, pd.DataFrame) and "informed" in found:
        return SimulatedAuctions(found)
    return StockFits(as_fits(found))


def save_stocks(
    fits: Mapping[str, Fit] | xr.Dataset, folder: PathLike, *, force: bool = False
) -> list[Path]:
    """Write `draws.nc`, `informed.csv`, `table.csv`, `report.html` and `posterior.png`.

    The picture is drawn only for a single stock.

    Args:
        fits: A fit for each ticker, as from `fit_stocks`.
        folder: Where to write.
        force: Whether to replace an earlier result. Your own files are never replaced.

    Returns:
        The paths written.
    """
    return StockFits(as_fits(fits)).save(folder, force=force)


def _about(ticker: str, text: str) -> str:
    return f"{ticker}: {text}" if ticker else text


def _without_draws(fit: Fit) -> Fit:
    """The file has the draws as its own variables, and `as_fits` puts them back."""
    bare = copy.copy(fit)
    object.__setattr__(bare, "draws", xr.Dataset(attrs=fit.draws.attrs))
    return bare


# The posterior, the chains, and a posterior predictive check.

_LABELS = {
    "S": "Transaction cost S, %",
    "lambda": "Informed share λ",
    "sigma": "Volatility σ, %",
    "mu": "Drift μ, %",
}
_REPLICATES, _TRACE_POINTS = 400, 400
_PREDICTIVE = 2  # a random stream that the fit does not use


def plot_posterior(
    fit: Fit | xr.Dataset, parameter: Name = "lambda", *, ax: Axes | None = None
) -> Axes:
    """Draw one parameter's posterior, with its mean and 95% interval.

    Args:
        fit: A fit, or a Dataset that holds one.
        parameter: "S", "lambda", "sigma" or "mu".
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    fit = as_fit(fit)
    draws, ax = fit.draws[one_of("parameter", parameter, NAMES)].values.ravel(), axes(ax)
    ax.hist(draws, 60, density=True, histtype="stepfilled", color=BLUE, alpha=0.6)
    ax.axvline(fit.estimates[parameter], color=INK, linewidth=1)
    for end in fit.intervals.loc[parameter]:
        ax.axvline(end, color=GREY, linewidth=0.8, linestyle="--")
    ax.set(xlabel=_LABELS[parameter], ylabel="Density")
    return ax


def plot_trace(
    fit: Fit | xr.Dataset, parameter: Name = "lambda", *, ax: Axes | None = None
) -> Axes:
    """Draw one parameter along every chain, thinned for the eye. The chains should overlap.

    Args:
        fit: A fit, or a Dataset that holds one.
        parameter: "S", "lambda", "sigma" or "mu".
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    fit = as_fit(fit)
    draws, ax = fit.draws[one_of("parameter", parameter, NAMES)], axes(ax)
    for k, chain in enumerate(draws[:, :: max(draws.sizes["draw"] // _TRACE_POINTS, 1)]):
        ax.plot(chain["draw"], chain, color=colour(k), linewidth=0.4, alpha=0.7)
    ax.set(xlabel=f"Draw (R-hat {fit.r_hat[parameter]:.3f})", ylabel=_LABELS[parameter])
    return ax


def plot_predictive(fit: Fit | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The data's returns beside those that the posterior predicts for the same imbalances.

    Returns take the sign of the imbalance before them, so an insider moves them to the right.

    Args:
        fit: A fit, or a Dataset that holds one.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    fit = as_fit(fit)
    ax, rng = axes(ax), generator(fit.seed, _PREDICTIVE)
    before = np.sign(fit.auctions["imbalance"].to_numpy())
    bounce = (fit.auctions["next_imbalance"].to_numpy() - before) / 2
    signs = np.where(before < 0, -1, 1)
    seen = signs * fit.auctions["return"].to_numpy()
    edges = np.linspace(-4.5, 4.5, 26) * seen.std()

    def counts(returns: np.ndarray) -> np.ndarray:
        return np.histogram(returns.clip(edges[0], edges[-1]), edges)[0]

    draws = fit.draws.to_dataframe()[list(NAMES)].sample(
        _REPLICATES, replace=True, random_state=rng
    )
    predicted = [
        counts(signs * (mu + cost * bounce + draw_news(before, share, sigma, rng)[1]))
        for cost, share, sigma, mu in draws.to_numpy()
    ]
    low, high = np.quantile(predicted, [0.025, 0.975], axis=0)
    ax.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.35, label="Model, 95%")
    ax.plot((edges[1:] + edges[:-1]) / 2, counts(seen), "o", color=INK, markersize=3, label="Data")
    ax.set(xlabel="Return in the direction of the last imbalance, %", ylabel="Auctions")
    legend(ax, loc="upper right")
    return ax
