"""Daily price limits, found where returns pile up at a level that hardly any pass."""

from dataclasses import dataclass

import numpy as np

# Sizes are binned evenly in ln(size + _OFFSET), so that a window of two bins allows for ticks:
# it is 0.45 points wide at 5%, and 0.7 at 10%.
_OFFSET, _STEP, _BINS = 0.04, 0.025, 100
_SMALLEST = 0.015
_PERIOD = 250  # days; a stock's limit may change over the years
_PASSING = 0.2  # returns past a limit, as on a first day of trading, for each one at it
_BAND_WIDTHS = (1, 3)  # in windows; the wider band judges a limit that is seldom hit
_FIRST_WINDOW = 2 * max(_BAND_WIDTHS)
_LEAST_RATIO, _LEAST_Z, _LEAST_DAYS = 1.5, 4.2, 5


@dataclass(frozen=True)
class PriceLimit:
    """A limit on one side. A market with limits of ±10% has two.

    Attributes:
        level: The limit as a log return, which is negative for a limit on falls.
        hits: The number of returns at it.
        binds: For each stock, whether it keeps within the limit throughout.
        reached: For each day and stock, whether the return is at it while it binds.
    """

    level: float
    hits: int
    binds: np.ndarray
    reached: np.ndarray


def price_limits(returns: np.ndarray) -> list[PriceLimit]:
    """The limits of (day, stock) log returns, with NaN in the gaps; the most often hit first.

    A window of sizes is a limit if, in the stocks and years that hardly pass it, it holds far more
    returns than a band just inside. Any ordinary distribution has fewer there.
    """
    periods = np.array_split(returns, max(1, round(len(returns) / _PERIOD)))
    at, *insides = np.sum([_pooled(*_windows(period)) for period in periods], axis=0)
    excess = np.max([_z(at, *band) for band in zip(insides, _BAND_WIDTHS, strict=True)], axis=0)
    limits = []
    while excess.max() >= _LEAST_Z:
        window, side = np.unravel_index(excess.argmax(), excess.shape)
        excess[max(0, window - 2) : window + 3, side] = 0
        if limit := _limit_at(periods, int(window) + _FIRST_WINDOW, -1 if side else 1):
            limits.append(limit)
    return sorted(limits, key=lambda limit: -limit.hits)


def _z(at: np.ndarray, inside: np.ndarray, width: int) -> np.ndarray:
    """The root of the likelihood ratio statistic, against one density in the window and band."""
    expected = np.maximum(at + inside, 1) / (1 + width)
    deviance = sum(
        2 * count * np.log(np.maximum(count, 1) / mean)
        for count, mean in ((at, expected), (inside, width * expected))
    )
    return np.sqrt(np.where(width * at >= _LEAST_RATIO * inside, np.abs(deviance), 0))


def _edge(number: int) -> float:
    return (_SMALLEST + _OFFSET) * float(np.exp(_STEP * number)) - _OFFSET


def _windows(period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (bin, side, stock) counts of returns in a bin or beyond, and each stock's small ones."""
    n_stocks, sizes = period.shape[1], np.abs(period, order="C")
    cells = np.flatnonzero(sizes >= _SMALLEST)
    large = period.ravel()[cells]
    bins = np.log((np.abs(large) + _OFFSET) / (_SMALLEST + _OFFSET)) / _STEP
    places = (2 * bins.clip(0, _BINS - 1).astype(int) + (large < 0)) * n_stocks + cells % n_stocks
    tails = np.bincount(places, minlength=2 * _BINS * n_stocks).astype(np.int16)
    tails = tails.reshape(_BINS, 2, n_stocks)
    for number in range(_BINS - 2, -1, -1):
        tails[number] += tails[number + 1]
    return tails, _small_moves(sizes)


def _small_moves(sizes: np.ndarray) -> np.ndarray:
    """How many more small moves each stock makes than it has days without a change."""
    small, none = (days.sum(axis=0, dtype=np.int16) for days in (sizes < _SMALLEST, sizes == 0))
    return small - 2 * none


def _is_bound(at: np.ndarray, beyond: np.ndarray, small: np.ndarray) -> np.ndarray:
    """A cheap stock's returns also pile up, at one or two ticks, but it makes few small moves."""
    return (round(1 / _PASSING) * beyond <= at) & (at <= 2 * small)


def _pooled(tails: np.ndarray, small: np.ndarray) -> np.ndarray:
    """The (window, side) counts in each window and its bands, over the stocks it may bind."""
    reaching, beyond = tails[_FIRST_WINDOW:-2], tails[_FIRST_WINDOW + 2 :]
    at = reaching - beyond
    insides = [tails[_FIRST_WINDOW - 2 * width :][: len(at)] - reaching for width in _BAND_WIDTHS]
    bound = _is_bound(at, beyond, small)
    return np.array([(count * bound).sum(axis=2, dtype=np.int32) for count in (at, *insides)])


def _limit_at(periods: list[np.ndarray], first_bin: int, sign: int) -> PriceLimit | None:
    low, high = _edge(first_bin), _edge(first_bin + 2)
    hits, reached, n_days, totals = [], [], 0, np.zeros((2, periods[0].shape[1]))
    for period in periods:
        beyond = sign * period >= high
        at = (sign * period >= low) & ~beyond
        counts = at.sum(axis=0), beyond.sum(axis=0)
        totals += counts
        reached.append(at & (counts[1] <= _PASSING * counts[0]))
        at &= _is_bound(*counts, _small_moves(np.abs(period)))
        hits.append(period[at])
        n_days += int(at.any(axis=1).sum())
    if n_days < _LEAST_DAYS:  # one crash may move many stocks alike
        return None
    levels = np.concatenate(hits)
    binds = totals[1] <= _PASSING * totals[0]
    return PriceLimit(float(np.median(levels)), len(levels), binds, np.vstack(reached))
