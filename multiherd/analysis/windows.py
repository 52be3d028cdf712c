"""`rolling`: the modes and co-movement degrees in moving windows, beside an unchanging market's."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from multiherd._checks import whole_number
from multiherd._parallel import serial_blas
from multiherd._seeding import generator
from multiherd.analysis.comovement import degree, degree_of, market_and_sectors, trends
from multiherd.analysis.correlation import correlation, fit_factors, overlaps_of
from multiherd.analysis.correlation_root import correlation_root, days_of_root
from multiherd.analysis.marchenko_pastur import MarchenkoPastur
from multiherd.analysis.noise import effective_days
from multiherd.analysis.normalization import Normalized, normalize
from multiherd.analysis.spectrum import ZERO_EIGENVALUE, leading_modes, modes
from multiherd.analysis.summary import long_names
from multiherd.errors import InputError
from multiherd.io.stored import provenance
from multiherd.panel import (
    LEAST_DAYS,
    MAX_CELLS,
    Labels,
    Returns,
    as_panel,
    sector_codes,
    text_array,
    usable_stocks,
    values_of,
    varies,
    with_long_names,
)

# A market like the user's, but whose correlations never change.

_VOLATILITY_DAYS = 63


class UnchangingMarket:
    """Each return is its stock's volatility around that day, times a shock.

    Shuffling whole days of shocks makes the correlations the same at all times, and leaves each
    stock's calm spells, storms and gaps where they were.
    """

    def __init__(self, returns: np.ndarray, rng: np.random.Generator) -> None:
        r, gaps = normalize(returns), np.isnan(returns)
        squares, days = (
            uniform_filter1d(part, _VOLATILITY_DAYS, axis=0)
            for part in (np.square(r.values.T), 1.0 - gaps)
        )
        variance = np.maximum(squares, 1e-12) / np.maximum(days, 1e-12)
        self._volatility = np.where(gaps, np.nan, np.sqrt(variance))
        self._shocks = _filled(r.values.T / self._volatility, rng)

    def returns(self, days: slice, shuffled_days: np.ndarray) -> np.ndarray:
        """The (day, stock) returns of some days, under one permutation of all the days."""
        return self._volatility[days] * self._shocks[shuffled_days[days]]


def _filled(shocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the missing shocks from the common factors, so that any day can stand for any other."""
    if (r := normalize(shocks)).observed is None:
        return shocks
    overlaps, values = overlaps_of(r), r.values.T
    model = fit_factors(values, overlaps, overlaps.pearson(values))
    own = rng.standard_normal(values.shape) * np.sqrt(model.own_variances)
    return np.where(overlaps.observed, values, model.factors @ model.loadings.T + own)


# What `rolling` measures in one window of days.

_ABSORBING_SHARE = 0.2  # of the modes, after Kritzman and others
_ALL_VECTORS_STOCKS = 200  # up to so many stocks, finding all the vectors of C is quickest


class Window(NamedTuple):
    """The values of one window. They are NaN where it has too few stocks."""

    eigenvalues: np.ndarray  # (mode,)
    vectors: np.ndarray  # (stock, leading mode), NaN for a stock that does not count
    H_M: float
    H: np.ndarray  # (sector,)
    sector_loadings: np.ndarray  # (leading mode, sector)
    absorption_ratio: float
    noise_edge: float
    n_stocks: int


def measure_window(returns: np.ndarray, codes: np.ndarray, n_modes: int) -> Window:
    """Measure the (day, stock) returns of the stocks that vary and have half of the days."""
    present = varies(returns) & (np.isnan(returns).mean(axis=0) <= 0.5)
    n_stocks, n_sectors = int(present.sum()), codes.max() + 1
    eigenvalues, vectors = np.full(len(codes), np.nan), np.full((len(codes), n_modes), np.nan)
    if not n_stocks:
        H, loadings = np.full(n_sectors, np.nan), np.full((n_modes, n_sectors), np.nan)
        return Window(eigenvalues, vectors, np.nan, H, loadings, np.nan, np.nan, 0)
    r = normalize(returns if present.all() else returns[:, present])
    eigenvalues[:n_stocks], leading = _spectrum(r, n_modes)
    vectors[present, : leading.shape[1]] = leading
    sectors = market_and_sectors(codes[present], n_sectors)[1:]
    absorbing = max(1, round(_ABSORBING_SHARE * min(n_stocks, len(returns))))
    days = days_of_root(r) if n_stocks > len(returns) else effective_days(r)
    return Window(
        eigenvalues,
        vectors,
        H_M=degree(r.values, r.observed),
        H=degree_of(trends(r.values, r.observed, sectors).totals()),
        sector_loadings=(sectors @ np.square(vectors[present])).T,
        absorption_ratio=eigenvalues[:absorbing].sum() / n_stocks,
        noise_edge=MarchenkoPastur(n_stocks / days).upper,
        n_stocks=n_stocks,
    )


def _spectrum(r: Normalized, n_modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Every eigenvalue of C, and the vectors of the first `n_modes` that are not zero."""
    n_stocks, n_days = r.values.shape
    if n_stocks <= n_days:
        return _values_and_vectors(correlation(r), n_modes)
    # C = BBᵀ has the eigenvalues of the smaller BᵀB, and B maps the vectors across.
    root = correlation_root(r)
    values, small_vectors = _values_and_vectors(root.T @ root, n_modes)
    vectors = root @ small_vectors
    return np.pad(values, (0, n_stocks - len(values))), vectors / np.linalg.norm(vectors, axis=0)


def _values_and_vectors(matrix: np.ndarray, n_modes: int) -> tuple[np.ndarray, np.ndarray]:
    if len(matrix) <= max(_ALL_VECTORS_STOCKS, 10 * n_modes):
        values, vectors = modes(matrix)
    else:
        values, vectors = (
            np.linalg.eigvalsh(matrix)[::-1].clip(0),
            leading_modes(matrix, n_modes)[1],
        )
    return values, vectors[:, : np.count_nonzero(values[:n_modes] > ZERO_EIGENVALUE)]


def overlap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each k, the mean squared cosine between two windows' spaces of the modes 0 to k.

    Spaces are compared, as two close modes swap by chance. Only the stocks of both count.
    """
    shared = ~np.isnan(one[:, 0] + other[:, 0])
    one, other = one[shared], other[shared]
    count = min(len(one), int(np.count_nonzero(~np.isnan(one + other).any(axis=0))))
    overlaps = np.full(one.shape[1], np.nan)
    if count:
        cosines = np.linalg.qr(one[:, :count])[0].T @ np.linalg.qr(other[:, :count])[0]
        sums = np.square(cosines).cumsum(axis=0).cumsum(axis=1).diagonal()
        overlaps[:count] = sums / np.arange(1, count + 1)
    return overlaps


# The windows of a whole panel, and their bands.

MAX_WINDOWS = 1_000_000  # of all runs, with those that are drawn for the bands
MAX_WORK = 2 * 10**14  # windows times stocks times the square of the matrix's side: some hours

_QUANTILES = [0.025, 0.5, 0.975]
_LEAST_DRAWS, _MOST_DRAWS = 39, 10_000  # the range of 39 draws is a 95% band
_MOST_MODES = 50
_LIKE_SIZES = 1.1  # windows share a band if their numbers of stocks are within about this ratio
_SEED = 0  # fixed, so that the same returns always give the same bands

# Each variable's dimensions after `day`
_DIMENSIONS = {
    "eigenvalues": ("mode",),
    "H_M": (),
    "H": ("sector_name",),
    "sector_loadings": ("leading_mode", "sector_name"),
    "absorption_ratio": (),
    "overlap": ("leading_mode",),
    "noise_edge": (),
    "n_stocks": (),
}
_WITH_BANDS = {
    name: ("leading_mode",) if name == "eigenvalues" else dims
    for name, dims in _DIMENSIONS.items()
    if name not in ("noise_edge", "n_stocks")
}
_LONG_NAMES = long_names() | {
    "day": "Last day of the window",
    "H_M": "Co-movement degree H_M of the market",
    "H": "Co-movement degree H_j of the sector",
    "absorption_ratio": "Share of the variance in the leading fifth of the modes",
    "overlap": "Overlap of the modes up to this one with the previous window's",
    "noise_edge": "Upper Marchenko–Pastur edge, allowing for gaps",
    "n_stocks": "Stocks that count in the window",
    "quantile": "Quantile over the windows of an unchanging market",
}
_LONG_NAMES |= {
    f"{name}_unchanging": f"{_LONG_NAMES[name]} (in an unchanging market)" for name in _WITH_BANDS
}


def rolling(
    data: Returns,
    *,
    window: int = 250,
    step: int = 21,
    sectors: Labels | None = None,
    modes: int = 3,
    draws: int = 119,
) -> xr.Dataset:
    """The modes and the co-movement degrees in moving windows, beside an unchanging market's.

    The largest eigenvalue and the degrees rise when stocks move together more, as in a crisis.
    They also wander by chance, so each comes with the band of an *unchanging market*: one with
    the same volatilities and gaps, whose correlations are those of the whole period at all times.

    Each window is standardised by itself and labelled by its last day, and the last one ends with
    the data. A stock counts in a window if it varies there and has half of the days.

    Args:
        data: A panel or an ensemble, or a DataFrame or array of returns with a row for each day.
        window: The days in a window.
        step: The days between the ends of two windows.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        modes: How many leading modes get loadings, overlaps and bands.
        draws: The windows of the unchanging market to draw: 39 or more, or 0 for no bands.

    Returns:
        A Dataset by `day`, and first by `run` for an ensemble. It has `eigenvalues`, which are NaN
        past a window's `n_stocks`; `H_M`, and each sector's `H`; the `sector_loadings`; the
        `absorption_ratio`; and the `overlap` of the modes up to each one with the previous
        window's. `H_M_unchanging` and the like hold the quantiles 0.025, 0.5 and 0.975 of the
        unchanging market. The upper Marchenko–Pastur `noise_edge` allows for gaps, but not for a
        storm that all stocks share; `count_modes` on a window does. `plots.rolling` draws it.

    Raises:
        InputError: Past the limits of size in docs/reference/comovement.md, before any work.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 12 and 14. Kritzman, Li, Page and Rigobon (2011),
        "Principal components as a measure of systemic risk".

    Example:
        Twenty unrelated stocks get a common factor halfway.

        >>> import multiherd as mh
        >>> import numpy as np
        >>> rng = np.random.default_rng(1)
        >>> returns = rng.standard_normal((1000, 20))
        >>> returns[500:] += rng.standard_normal((500, 1))
        >>> windows = mh.analysis.rolling(returns, window=250, step=250)
        >>> windows["day"].values.tolist()
        [249, 499, 749, 999]
        >>> windows["eigenvalues"].sel(mode=0).values.round(1).tolist()
        [1.5, 1.5, 10.1, 10.9]
    """
    panel = as_panel(data, sectors)
    panel = usable_stocks(panel.isel(run=0) if panel.sizes.get("run") == 1 else panel)
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    window = whole_number("window", window, LEAST_DAYS, n_days)
    ends = np.arange(n_days, window - 1, -whole_number("step", step, 1, 10**9))[::-1]
    modes = min(whole_number("modes", modes, 1, _MOST_MODES), n_stocks)
    if draws := whole_number("draws", draws, 0, _MOST_DRAWS):
        whole_number("draws", draws, _LEAST_DRAWS, _MOST_DRAWS)
    codes, names = sector_codes(panel)
    if panel.sizes.get("run", 1) * len(ends) * (n_stocks + 4 * modes * len(names)) > MAX_CELLS:
        raise InputError(
            f"The result would hold over {MAX_CELLS:,} values. Take a longer step, or fewer modes."
        )
    by_run = values_of(panel).reshape(-1, n_days, n_stocks)
    # Each draw measures a window and the one before it, for their overlap.
    _check_work(by_run, window, n_windows=len(by_run) * (len(ends) + 2 * draws))
    spans = [slice(end - window, end) for end in ends]
    with serial_blas:
        runs = [_follow(returns, spans, codes, modes, draws) for returns in by_run]
    coords = {
        "day": panel["day"].values[ends - 1],
        "mode": np.arange(n_stocks),
        "leading_mode": np.arange(modes),
        "sector_name": text_array(names),
    }
    if draws:
        coords["quantile"] = np.array(_QUANTILES)
    if "run" in panel.coords:
        coords["run"] = panel["run"].values
    result = (xr.concat(runs, "run") if "run" in panel.dims else runs[0]).assign_coords(coords)
    record = panel.attrs | provenance("rolling") | {"window": window}
    return with_long_names(result.assign_attrs(record), _LONG_NAMES)


def _check_work(by_run: np.ndarray, window: int, n_windows: int) -> None:
    """Refuse (run, day, stock) returns whose windows would take more than some hours."""
    n_stocks = max(int(np.count_nonzero(~np.isnan(by_run), axis=2).max()), 1)
    most = min(MAX_WINDOWS, MAX_WORK // (n_stocks * min(n_stocks, window) ** 2))
    if n_windows > most:
        raise InputError(
            f"This needs {n_windows:,} windows, counting two for each draw, and the limit for "
            f"{n_stocks:,} stocks and windows of {window:,} days is {most:,}. "
            "Take a longer step, or fewer draws, runs or stocks."
        )


def _follow(
    returns: np.ndarray, spans: Sequence[slice], codes: np.ndarray, modes: int, draws: int
) -> xr.Dataset:
    """The variables of one run."""
    rows, previous = [], None
    for span in spans:
        current = measure_window(returns[span], codes, modes)
        rows.append(_row(current, previous))
        previous = current
    variables = {
        name: (("day", *dims), np.array([row[name] for row in rows]))
        for name, dims in _DIMENSIONS.items()
    }
    if draws:
        bands = _bands(returns, spans, variables["n_stocks"][1], codes, modes, draws)
        for name, dims in _WITH_BANDS.items():
            variables[f"{name}_unchanging"] = (("day", "quantile", *dims), bands[name])
    return xr.Dataset(variables)


def _row(current: Window, previous: Window | None) -> dict[str, np.ndarray]:
    row = current._asdict()
    vectors = row.pop("vectors")
    before = np.full_like(vectors, np.nan) if previous is None else previous.vectors
    return row | {"overlap": overlap(vectors, before)}


def _bands(
    returns: np.ndarray,
    spans: Sequence[slice],
    n_stocks: np.ndarray,
    codes: np.ndarray,
    modes: int,
    draws: int,
) -> dict[str, np.ndarray]:
    """The (window, quantile, ...) values of an unchanging market.

    Every measure depends on the number of stocks, so only windows of a like size pool their draws.
    """
    rng = generator(_SEED)
    market = UnchangingMarket(returns, rng)

    def drawn(place: int) -> dict[str, np.ndarray]:
        days = rng.random(len(returns)).argsort()
        *before, current = (
            measure_window(market.returns(span, days), codes, modes)
            for span in spans[max(place - 1, 0) : place + 1]
        )
        row = _row(current, before[0] if before else None)
        return row | {"eigenvalues": current.eigenvalues[:modes]}

    sizes = np.round(np.log(n_stocks.clip(0.5) / max(n_stocks.max(), 1)) / np.log(_LIKE_SIZES))
    _, size_class, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    bands = []
    for number, count in enumerate(counts):
        places = np.flatnonzero(size_class == number)
        n_draws = max(_LEAST_DRAWS, draws * count // len(spans))
        rows = [drawn(place) for place in places[np.arange(n_draws) * count // n_draws]]
        bands.append({name: _quantiles([row[name] for row in rows]) for name in _WITH_BANDS})
    return {name: np.array([band[name] for band in bands])[size_class] for name in _WITH_BANDS}


def _quantiles(drawn: list[np.ndarray]) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a sector with no stock has only NaN
        return np.nanquantile(drawn, _QUANTILES, axis=0, method="weibull")
