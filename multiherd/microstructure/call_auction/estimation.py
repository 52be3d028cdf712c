"""Sampling the posterior of one stock or of many."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import whole_number
from multiherd._flags import option
from multiherd._parallel import in_threads, progress_bar
from multiherd._seeding import generator, resolve_seed
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.stored import provenance
from multiherd.io.tables.records import Reading
from multiherd.microstructure.call_auction.auctions import (
    Auctions,
    Data,
    read_auctions,
    read_stocks,
    regression,
)
from multiherd.microstructure.call_auction.model import NAMES
from multiherd.microstructure.call_auction.posterior import UNRESOLVED, Posterior
from multiherd.microstructure.call_auction.result import LONG_NAMES, UNITS, Fit
from multiherd.microstructure.call_auction.sampler import (
    Proposal,
    bridge,
    bulk_size,
    r_hat,
    run_chain,
)
from multiherd.microstructure.estimates import central_intervals
from multiherd.microstructure.inputs import check_size
from multiherd.panel import with_long_names

GOOD_R_HAT, GOOD_SIZE = 1.01, 400
_MOST_UNCHANGED = 0.25
_MOST_DRAWS = 20_000_000  # of one stock
_MOST_KEPT, _MOST_SWEEPS = 500_000_000, 20_000_000_000  # over all stocks
_CHAINS, _BRIDGE = range(2)  # random streams


def fit(
    data: Data,
    *,
    ticker: str | None = None,
    seed: int | None = None,
    chains: int = 4,
    draws: int = 20_000,
    thin: int = 10,
    workers: int | None = None,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> Fit:
    """Estimate how often an insider trades in one stock's call auctions.

    With q the sign of an auction's imbalance and q′ the last one's, the return in per cent is r = μ
    + (S/2)(q - q′) + e. With probability λ an insider made the last imbalance, and the news e then
    has its sign. The fit samples the posterior of S, λ, σ and μ, under a prior of σ⁻² and a uniform
    λ, and weighs it against λ = 0 by bridge sampling.

    Args:
        data: A file or DataFrame with the `date`, `price` and `imbalance` of each auction, or what
            `read_auctions` gave. It needs 10 to 100,000 returns, and imbalances of both signs.
        ticker: The stock to fit, if a `ticker` column has several.
        seed: Without one, a seed is drawn and recorded.
        chains: The number of chains, at least 2.
        draws: The draws kept from each, at least 20.
        thin: The sweeps from one kept draw to the next.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_auctions`.

    Returns:
        The posterior's summary and draws, and the Bayes factor.

    Warns:
        CalibrationWarning: For each of the result's `warnings`.

    References:
        Brünner's estimation note for his call-auction model of 2019, equation 1 and sections 2
        to 4. The sampler is not the note's.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.call_auction
        >>> auctions = model.simulate({"lambda": 0.6}, auctions=2000, seed=1)
        >>> found = model.fit(auctions, seed=1, draws=500)
        >>> round(float(found.estimates["lambda"]), 1), found.insider_probability > 0.99
        (0.6, True)
    """
    auctions, seed = read_auctions(data, ticker=ticker, **reading), resolve_seed(seed)
    chains, draws, thin = _checked_sampling(chains, draws, thin, stocks=1)
    proposal = Proposal(Posterior(auctions))
    with progress_bar("Sampling", chains * draws, shown=progress) as advance:
        streams = (generator(seed, _CHAINS, chain) for chain in range(chains))
        runs = in_threads(
            lambda rng: run_chain(proposal, draws, thin, rng, advance), streams, workers
        )
        sample = np.array(list(runs))
    flat = pd.DataFrame(sample.ravel())[list(NAMES)]
    r_hats, sizes = (
        pd.Series({n: measure(sample[n]) for n in NAMES}) for measure in (r_hat, bulk_size)
    )
    _, proposed = proposal.draw(sample.size, generator(seed, _BRIDGE))
    evidence, error = bridge(sample["log_weight"], proposed)
    poor = (r_hats > GOOD_R_HAT) | (sizes < GOOD_SIZE)
    record = provenance("call_auction_draws") | {"seed": seed, "thin": thin}
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    following = {
        "return": auctions.returns,
        "next_imbalance": auctions.before + 2 * auctions.bounce,
    }
    notes = list(_warnings(auctions, flat, poor, error))
    if not proposal.cells.resolved:
        notes.append(UNRESOLVED)
    variables = {n: (("chain", "draw"), sample[n].copy()) for n in NAMES}
    return Fit(
        estimates=flat.mean(),
        std_errors=flat.std(),
        intervals=central_intervals(flat, flat.mean()),
        converged=proposal.cells.resolved and not poor.any(),
        warnings=tuple(f"{auctions.name}: {note}" for note in notes),
        seed=seed,
        draws=with_long_names(xr.Dataset(variables, coords, record), LONG_NAMES, UNITS),
        r_hat=r_hats,
        effective_size=sizes,
        log_bayes_factor=evidence,
        log_bayes_factor_error=error,
        auctions=auctions.table.assign(**following, informed=_informed(auctions, flat)),
    )


def fit_stocks(
    data: Data,
    *,
    seed: int | None = None,
    chains: int = 4,
    draws: int = 20_000,
    thin: int = 10,
    workers: int | None = None,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> dict[str, Fit]:
    """Fit each stock of a table, as `fit` does one.

    Args:
        data: A file or DataFrame of auctions, as in `fit`, with a `ticker` column.
        seed: The one seed of every stock's fit. Without one, a seed is drawn and recorded.
        chains, draws, thin: The number of chains, the draws kept from each, and the sweeps from one
            kept draw to the next.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_auctions`.

    Returns:
        The fits by ticker, for `table_of` or `save_stocks`. A table without tickers has the one key
        "".

    Warns:
        DataWarning: For each stock that cannot be fitted, and is left out.

    References:
        Brünner's estimation note for his call-auction model of 2019, Table 1.
    """
    seed, stocks, usable = resolve_seed(seed), read_stocks(data, **reading), {}
    for ticker, auctions in stocks.items():
        try:
            regression(auctions)
            usable[ticker] = auctions
        except InputError as error:
            if len(stocks) == 1:
                raise
            warn(DataWarning(f"{error} It is left out."))
    if not usable:
        raise InputError("No stock can be fitted. The warnings say why.")
    _checked_sampling(chains, draws, thin, len(usable))
    fit_one = partial(
        fit, seed=seed, chains=chains, draws=draws, thin=thin, workers=workers, progress=progress
    )
    return {ticker: fit_one(auctions) for ticker, auctions in usable.items()}


def _checked_sampling(chains: int, draws: int, thin: int, stocks: int) -> tuple[int, int, int]:
    chains, thin = whole_number("chains", chains, 2, 1000), whole_number("thin", thin, 1, 10_000)
    draws = whole_number("draws", draws, 20, _MOST_DRAWS // chains)
    kept = stocks * chains * draws
    check_size(kept, _MOST_KEPT, "draws", f"Lower {option('draws')}, or fit fewer stocks at once")
    check_size(kept * thin, _MOST_SWEEPS, "sweeps", f"Lower {option('draws')} or {option('thin')}")
    return chains, draws, thin


def _informed(auctions: Auctions, draws: pd.DataFrame) -> np.ndarray:
    """P(ζ = 1): 2λ / (1 + λ) where the news agrees with the imbalance, averaged over draws."""
    mu, cost, share = draws[["mu", "S", "lambda"]].to_numpy().T
    chances, informed = 2 * share / (1 + share) / share.size, np.zeros(auctions.returns.size)
    for bounce in np.unique(auctions.bounce):
        rows, expected = auctions.bounce == bounce, mu + cost * bounce
        order = np.argsort(expected)
        totals = np.append(0, chances[order].cumsum())
        good = totals[expected[order].searchsorted(auctions.returns[rows])]
        before = auctions.before[rows]
        informed[rows] = np.select([before > 0, before < 0], [good, totals[-1] - good])
    return informed


def _warnings(
    auctions: Auctions, draws: pd.DataFrame, poor: pd.Series, error: float
) -> Iterator[str]:
    if draws["S"].mean() < 0:
        yield (
            "S is negative, so the sign convention is probably reversed. The imbalance must be buy "
            "orders less sell orders."
        )
    if poor.any():
        yield (
            f"R-hat is above {GOOD_R_HAT}, or the effective sample size below {GOOD_SIZE}, for "
            f"{listing(poor.index[poor])}. Raise {option('draws')} or {option('thin')}."
        )
    if (still := np.mean(auctions.returns == 0)) > _MOST_UNCHANGED:
        yield f"{still:.0%} of the prices are unchanged. So coarse a tick can pass for an insider."
    if error > 0.1:
        yield f"ln B has a Monte Carlo error of {error:.2g}. Raise {option('draws')}."
    if auctions.returns.size < 100:
        yield f"{auctions.returns.size} returns are few, so lambda owes much to its prior."
    news = auctions.residuals(draws["mu"].mean(), draws["S"].mean()) / draws["sigma"].mean()
    if np.abs(news).max() > 7:
        date = auctions.table["date"][np.abs(news).argmax()]
        yield f"the move after {date:%Y-%m-%d} is {np.abs(news).max():.0f} SDs. Is it a split?"
