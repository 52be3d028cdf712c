"""The co-movement degrees with their errors, and tests between samples and between sectors."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from multiherd._parallel import serial_blas, stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis.comovement_episodes import (
    LEAST_SAMPLE,
    Concordances,
    concordances,
    correlation_differences,
    group_names,
)
from multiherd.analysis.correlation import completed
from multiherd.analysis.normalization import Normalized, normalize
from multiherd.bootstrap import block_bootstrap, block_length, shortfall
from multiherd.panel import has_sectors, sector_codes, values_of

# Equations 10 to 12: how far some stocks move together.

_LEAST_DEGREE = 1e-9  # a market needs H > 0, which only mirror-image stocks miss


class Trends(NamedTuple):
    """What sets of stocks did on each day. All are (set, day), and zero if no stock traded."""

    share: np.ndarray  # ζ, the share of the stocks that follow the day's trend
    amplitude: np.ndarray  # v^d - v^n
    trading: np.ndarray  # whether any stock has a return

    def totals(self) -> np.ndarray:
        """The three sums over the days, (3, set), which `degree_of` takes."""
        return np.array([part.sum(axis=-1, dtype=float) for part in self])


def trends(values: np.ndarray, observed: np.ndarray | None, sets: sparse.csr_array) -> Trends:
    """Equations 10 and 11, for normalised (stock, day) returns and (set, stock) ones and zeros.

    With gaps, each day counts only the stocks that have a return on it.
    """
    imbalance = sets @ (values * np.abs(values))  # n_s (v⁺ - v⁻)
    dominating = np.where(imbalance >= 0, sets @ (values > 0), sets @ (values < 0))
    stocks = sets.sum(axis=1)[:, None] if observed is None else sets @ observed
    trading, stocks = np.broadcast_to(stocks > 0, imbalance.shape), np.maximum(stocks, 1)
    return Trends(dominating / stocks, np.abs(imbalance) / stocks, trading)


def degree_of(totals: np.ndarray) -> np.ndarray:
    """Equation 12, H = <ζ>·<v^d - v^n>, from sums of `Trends` over some days. NaN for no day."""
    share, amplitude, days = totals
    return share * amplitude / np.where(days > 0, days, np.nan) ** 2


def degree(values: np.ndarray, observed: np.ndarray | None) -> float:
    """H of all the stocks and days of normalised (stock, day) returns, as a market takes it."""
    everything = sparse.csr_array(np.ones((1, len(values))))
    (H,) = degree_of(trends(values, observed, everything).totals())
    return float(np.clip(H, _LEAST_DEGREE, 1))


def market_and_sectors(codes: np.ndarray, n_sectors: int) -> sparse.csr_array:
    """The sets of all stocks, and then of each sector's."""
    members = np.vstack([np.ones(len(codes)), codes == np.arange(n_sectors)[:, None]])
    return sparse.csr_array(members)


_RESAMPLES, _SHUFFLES = 500, 499
_DAYS_AT_ONCE, _SETS_AT_ONCE = 128, 512  # keep the sums over random sets in cache
_ROUNDING = 1e-6  # of an H that was summed in single precision
_BOOTSTRAP_STREAM, _SHUFFLE_STREAM = 101, 102


class ComovementTables(NamedTuple):
    """A group is "market" or a sector. Each p-value allows for the other rows of its table."""

    degrees: pd.DataFrame  # by (sample, group): stocks, days, H, std_error
    differences: pd.DataFrame  # by (first, second, group): difference of H, and the test
    sectors: pd.DataFrame  # by sector: stocks, H, H_random, p_value


def comovement_tables(
    panel: xr.Dataset,
    samples: Mapping[str, np.ndarray],
    pairs: Sequence[tuple[str, str]],
    seed: int,
    *,
    with_errors: Collection[str] = (),
    measured: Concordances | None = None,
) -> ComovementTables:
    """H of the market and of each sector in samples of the days, and tests of how they differ.

    Returns are standardised once, over all days, and then each sample's days are selected. So H
    rises with volatility as well as with correlation, and may pass 1 in a crisis.

    Two samples are therefore compared by `correlation_differences`, whose statistic is free of
    volatility.

    Args:
        panel: One checked panel.
        samples: A boolean mask over the days for each name. Under 30 days get no error or test.
        pairs: Names of samples to compare, which share no day. A `difference` is the first's H
            less the second's.
        seed: For the resamples and the random sets.
        with_errors: The samples whose H gets a standard error, from a circular block bootstrap.
            They must be spread over all the days. The H of a stretch of time rests on a swing or
            two of volatility, whose error no resampling of the days can measure.
        measured: The panel's `concordances`, if the caller has them already.
    """
    own = normalize(values_of(panel))
    r = completed(own)
    codes, names = _sectors(panel)
    groups, sets = group_names(panel), market_and_sectors(codes, len(names))
    daily = np.array(trends(r.values, r.observed, sets))  # (3, set, day)
    degrees: list[tuple] = []
    with serial_blas:
        times_drawn, variances = _resamples(r, sets, seed)
        H = {}
        for name, mask in samples.items():
            seen = np.full(len(codes), mask.any()) if own.observed is None else own.observed @ mask
            stocks, days = (sets @ (seen > 0)).astype(int), (daily[2] @ mask).astype(int)
            H[name] = np.where(stocks > 0, degree_of(daily @ mask), np.nan)
            errors = np.full(len(groups), np.nan)
            if name in with_errors:  # a day that is drawn stays in its own samples
                resampled = degree_of(daily[..., mask] @ times_drawn[mask]) / variances
                is_enough = (days >= LEAST_SAMPLE) & (stocks > 0)
                errors[is_enough] = np.nanstd(resampled[is_enough], axis=1) / shortfall(mask.size)
            degrees += zip([name] * len(groups), groups, stocks, days, H[name], errors, strict=True)
        between = correlation_differences(measured or concordances(panel), samples, pairs)
    between.insert(0, "difference", np.ravel([H[first] - H[second] for first, second in pairs]))
    return ComovementTables(
        _table(degrees, ["sample", "group"], ["stocks", "days", "H", "std_error"]),
        between.assign(p_value=holm(between["p_value"].to_numpy(float))),
        _against_random_sets(r, codes, names, seed),
    )


def sectors_against_random_sets(panel: xr.Dataset, seed: int) -> pd.DataFrame:
    """Only the `sectors` of `comovement_tables`."""
    return _against_random_sets(completed(normalize(values_of(panel))), *_sectors(panel), seed)


def _sectors(panel: xr.Dataset) -> tuple[np.ndarray, list[str]]:
    codes, names = sector_codes(panel)
    return codes, names if has_sectors(panel) else []


def _table(rows: Sequence[tuple], index: list[str], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=index + columns).set_index(index)


def _resamples(r: Normalized, sets: sparse.csr_array, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """How often each day is drawn, (day, resample), and each set's variance, (set, resample).

    A resample is standardised anew by that variance.
    """
    n_days, rng = r.values.shape[1], generator(seed, _BOOTSTRAP_STREAM)
    days = block_bootstrap(rng, n_days, block_length(n_days), _RESAMPLES)
    times_drawn = np.array([np.bincount(row, minlength=n_days) for row in days], float).T
    squares = sets @ np.square(r.values) @ times_drawn
    counts = sets @ (np.ones_like(r.values) if r.observed is None else r.observed) @ times_drawn
    return times_drawn, np.maximum(squares, 1e-12) / np.maximum(counts, 1)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's adjustment for the number of tests. NaN is no test.

    statsmodels gives the same numbers, but collects garbage in every call. That takes 0.1 s, and
    a study of herding makes a dozen calls.
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = p_values.copy()
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _against_random_sets(
    r: Normalized, codes: np.ndarray, names: list[str], seed: int
) -> pd.DataFrame:
    """Shuffle the sectors' labels among the stocks, and ask whose H is higher than by chance.

    A p-value is the share of labellings in which any sector stands out as far (Westfall and
    Young's max-T). It is NaN where all sets are alike: for one stock, or for all of them.
    """
    columns = ["stocks", "H", "H_random", "p_value"]
    if not names:
        return _table([], ["sector"], columns)
    shuffles = generator(seed, _SHUFFLE_STREAM).random((_SHUFFLES, len(codes))).argsort(axis=1)
    H = _degrees_by_labelling(r, np.vstack([codes, codes[shuffles]]))
    spread = H.std(axis=0)
    testable = spread > _ROUNDING
    z = (H - H.mean(axis=0)) / np.where(testable, spread, np.inf)
    p_values = np.where(testable, (z.max(axis=1)[:, None] >= z[0]).mean(axis=0), np.nan)
    exact = degree_of(trends(r.values, r.observed, _sets_of(codes[None], float)).totals())
    rows = zip(names, np.bincount(codes), exact, H[1:].mean(axis=0), p_values, strict=True)
    return _table(list(rows), ["sector"], columns)


def _degrees_by_labelling(r: Normalized, labellings: np.ndarray) -> np.ndarray:
    """The (labelling, sector) H of (labelling, stock) codes."""
    every_set = _sets_of(labellings, np.float32)
    batches = [
        every_set[i : i + _SETS_AT_ONCE] for i in range(0, every_set.shape[0], _SETS_AT_ONCE)
    ]
    totals = np.zeros((3, every_set.shape[0]))
    for start in range(0, r.values.shape[1], _DAYS_AT_ONCE):
        stop_if_abandoned()
        days = slice(start, start + _DAYS_AT_ONCE)
        values = r.values[:, days].astype(np.float32)
        observed = None if r.observed is None else r.observed[:, days].astype(np.float32)
        totals += np.hstack([trends(values, observed, sets).totals() for sets in batches])
    return degree_of(totals).reshape(len(labellings), -1)


def _sets_of(labellings: np.ndarray, dtype: type) -> sparse.csr_array:
    """Ones and zeros, with a row for each sector of each labelling and a column for each stock."""
    labelling, stock = np.indices(labellings.shape).reshape(2, -1)
    rows = labelling * (labellings.max() + 1) + labellings.ravel()
    return sparse.csr_array((np.ones(rows.size, dtype), (rows, stock)))
