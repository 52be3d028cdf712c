"""Fits as a folder of files, and back from the file of draws."""

import copy
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from multiherd._files import PathLike
from multiherd.io import provenance, with_object
from multiherd.microstructure._folders import write_folder
from multiherd.microstructure.call_auction._model import NAMES
from multiherd.microstructure.call_auction._plots import plot_posterior, plot_predictive, plot_trace
from multiherd.microstructure.call_auction._result import (
    LONG_NAMES,
    UNITS,
    PosteriorSample,
    as_fits,
    table_of,
)
from multiherd.panel import with_long_names

FILES = "draws.nc", "informed.csv", "table.csv", "posterior.png"


def save_stocks(
    fits: Mapping[str, PosteriorSample] | xr.Dataset, folder: PathLike, *, force: bool = False
) -> list[Path]:
    """Write `draws.nc`, `informed.csv`, `table.csv` and, for one stock, `posterior.png`.

    Args:
        fits: A fit for each ticker, as from `fit_stocks`.
        folder: Where to write.
        force: Whether to replace an earlier result. Your own files are never replaced.

    Returns:
        The paths written.
    """
    fits = as_fits(fits)
    bare = {ticker: _without_draws(fit) for ticker, fit in fits.items()}
    if len(fits) == 1:
        (fit,) = fits.values()
        draws, auctions = fit.draws, fit.auctions
    else:
        tickers = pd.Index(list(fits), name="ticker", dtype=object)
        draws = xr.concat([f.draws for f in fits.values()], tickers, join="outer")
        draws = draws.transpose(..., "ticker")
        auctions = pd.concat([f.auctions for f in fits.values()], keys=tickers).reset_index(0)
    record = provenance("call_auction_draws")
    draws = with_long_names(draws, LONG_NAMES, UNITS).assign_attrs(record)
    contents = [with_object(draws, bare), auctions, table_of(fits).reset_index()]
    if len(fits) == 1:
        plots = [partial(plot, fit, n) for n in NAMES for plot in (plot_posterior, plot_trace)]
        contents.append([*plots, partial(plot_predictive, fit)])
    return write_folder(folder, dict(zip(FILES, contents, strict=False)), force=force)


def _without_draws(fit: PosteriorSample) -> PosteriorSample:
    """The file has the draws as its own variables, and `as_fits` puts them back."""
    bare = copy.copy(fit)
    object.__setattr__(bare, "draws", xr.Dataset(attrs=fit.draws.attrs))
    return bare
