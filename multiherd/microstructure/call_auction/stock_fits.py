"""The fits of one or more stocks as one result: the note's Table 1, and the folder of files."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from multiherd.files.writing import PathLike
from multiherd.io.cells import number
from multiherd.io.objects import with_object
from multiherd.io.stored import provenance
from multiherd.io.table_files import TableFormat
from multiherd.microstructure.call_auction.model import NAMES
from multiherd.microstructure.call_auction.plots import plot_posterior, plot_predictive, plot_trace
from multiherd.microstructure.call_auction.result import (
    LONG_NAMES,
    UNITS,
    PosteriorSample,
    as_fits,
    table_of,
)
from multiherd.microstructure.estimates import write_with_report
from multiherd.panel import with_long_names
from multiherd.results.base import REPORT, Content, Result
from multiherd.results.blocks import Block, Picture

FILES = "draws.nc", "informed.csv", "table.csv", "posterior.png", REPORT


@dataclass(frozen=True, eq=False, repr=False)
class StockFits(Result):
    """Some stocks' fits, by ticker. The one fit of a table without tickers has the key ""."""

    title = PosteriorSample.title

    fits: dict[str, PosteriorSample]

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

    def save(
        self, folder: PathLike, *, tables: TableFormat | None = None, force: bool = False
    ) -> list[Path]:
        """Write the files that `save_stocks` describes, and return their paths."""
        files: dict[str, Content] = {
            "draws.nc": self._draws(),
            "informed.csv": self.tables["informed"],
            "table.csv": self.tables["table"].reset_index(),
        }
        if pictures := self._pictures():
            files["posterior.png"] = pictures
        return write_with_report(self, folder, files, tables=tables, force=force)

    @property
    def _only(self) -> PosteriorSample | None:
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
        return [] if self._only is None else posterior_pictures(self._only)

    def _draws(self) -> xr.Dataset:
        if self._only is not None:
            draws = self._only.draws
        else:
            draws = xr.concat([f.draws for f in self.fits.values()], self._tickers, join="outer")
            draws = draws.transpose(..., "ticker")
        draws = with_long_names(draws, LONG_NAMES, UNITS)
        bare = {ticker: _without_draws(fit) for ticker, fit in self.fits.items()}
        return with_object(draws.assign_attrs(provenance("call_auction_draws")), bare)


def report(fits: Mapping[str, PosteriorSample] | xr.Dataset) -> StockFits:
    """Sum up several stocks' fits, as the command `multiherd call-auction fit` does.

    Args:
        fits: A fit for each ticker, as from `fit_stocks` or in a stored `draws.nc`.

    Returns:
        A result to print, which has `findings`, `tables`, `to_dict()` and `save(folder)`.
    """
    return StockFits(as_fits(fits))


def save_stocks(
    fits: Mapping[str, PosteriorSample] | xr.Dataset, folder: PathLike, *, force: bool = False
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
    return report(fits).save(folder, force=force)


def posterior_pictures(fit: PosteriorSample) -> list[Picture]:
    """Each parameter's posterior beside its chains, and then the predictive check."""
    plots = [partial(plot, fit, name) for name in NAMES for plot in (plot_posterior, plot_trace)]
    return [Picture(plot) for plot in (*plots, partial(plot_predictive, fit))]


def _about(ticker: str, text: str) -> str:
    return f"{ticker}: {text}" if ticker else text


def _without_draws(fit: PosteriorSample) -> PosteriorSample:
    """The file has the draws as its own variables, and `as_fits` puts them back."""
    bare = copy.copy(fit)
    object.__setattr__(bare, "draws", xr.Dataset(attrs=fit.draws.attrs))
    return bare
