"""Values that repeat: down a column, from row to row, or in two columns."""

from collections.abc import Iterator

import numpy as np

from multiherd.errors import DataWarning, worst_first

_LONG_RUN = 10  # days; two weeks without a change
_LEAST_STOCKS = 3  # for a whole row to repeat by more than chance


def judge_repeats(
    returns: np.ndarray, days: np.ndarray, stocks: np.ndarray
) -> Iterator[DataWarning]:
    """A vendor may fill holidays, or the time after a delisting, with the last price or return."""

    def spells(marks: np.ndarray, least: int, extra: int = 0) -> list[str]:
        runs = [(column, row, n + extra) for column, row, n in _longest_runs(marks, least)]
        names = (
            f"{stocks[c]} ({n} days, {days[row]} to {days[row + n - 1]})" for c, row, n in runs
        )
        return worst_first(names, [n for *_, n in runs])

    unchanged, missing = returns == 0, np.isnan(returns)
    shares = unchanged.sum(axis=0, dtype=np.int32) / len(returns)
    if (stale := shares > 0.5).any():
        message = "Kept, though the price is unchanged on most days"
        yield DataWarning(message, worst_first(stocks[stale], shares[stale]))
    if frozen := spells(unchanged & ~stale, _LONG_RUN):
        message = "Kept, though unchanged on successive days, as when suspended or delisted"
        yield DataWarning(message, frozen)
    repeated = (returns[1:] == returns[:-1]) & ~unchanged[1:]
    if stuck := spells(repeated, _LONG_RUN - 1, extra=1):
        message = (
            "Kept, though one return repeats on successive days, as if filled after a delisting"
        )
        yield DataWarning(message, stuck)
    if (idle := _whole_rows(unchanged, missing)).any():
        message = "Kept dates on which no price changed, which may be filled holidays"
        yield DataWarning(message, days[idle])
    if (copied := _whole_rows(repeated, missing[1:] | unchanged[1:])).any():
        message = (
            "Kept dates that repeat the returns of the day before, which may be filled holidays"
        )
        yield DataWarning(message, days[1:][copied])
    if pairs := [" = ".join(stocks[[*pair]]) for pair in _twins(returns)]:
        yield DataWarning("Kept stocks with the same returns, which may be one stock twice", pairs)


def _whole_rows(marks: np.ndarray, ignored: np.ndarray) -> np.ndarray:
    rows = (marks | ignored).all(axis=1)
    rows[rows] = marks[rows].sum(axis=1) >= _LEAST_STOCKS
    return rows


def _longest_runs(marks: np.ndarray, least: int) -> Iterator[tuple[int, int, int]]:
    """The column, first row and length of each stock's longest run of marks, if it is long."""
    half = least // 2  # a long run fills at least one block of half its length
    whole = len(marks) // half * half
    blocks = np.logical_and.reduce([marks[row:whole:half] for row in range(half)])
    for column in np.flatnonzero(blocks.any(axis=0)):
        edges = np.flatnonzero(np.diff(marks[:, column], prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        if lengths.max() >= least:
            yield int(column), int(edges[2 * lengths.argmax()]), int(lengths.max())


def _twins(returns: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of columns that agree but for rounding. Sorting by a checksum makes them neighbours."""
    sample = np.nan_to_num(returns[:: max(1, len(returns) // 64)])
    order = np.argsort(np.sin(np.arange(1, len(sample) + 1) ** 2) @ sample, kind="stable")
    sample = sample[:, order]
    pairs = []
    for step in 1, 2, 3:
        for place in np.flatnonzero(_agree(sample[:, step:], sample[:, :-step])):
            one, other = sorted(order[[place, place + step]].tolist())
            if _agree(*np.nan_to_num(returns[:, [one, other]]).T):
                pairs.append((one, other))
    return sorted(pairs)


def _agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other).sum(axis=0) < 0.02 * np.abs(one).sum(axis=0)
