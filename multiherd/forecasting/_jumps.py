"""Jumps: the parts of past moves beyond 7 SDs, which keep their size in calm and in storm."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiherd.forecasting._close import Close

_SPIKE, _SPIKE_REMAINDER = 0.2, 0.15  # a log return, and the share of it that the next may leave
_LEAST_LIFE = 250  # days; a young stock's jump is taken to come at most once in so many


class Jumps(NamedTuple):
    """An entry for each jump, by the pool's rows and a close's series."""

    days: np.ndarray
    series: np.ndarray
    sizes: np.ndarray  # in log returns
    is_spike: np.ndarray  # the next day undid it, or it undid the last: one price was wrong

    def joined(self, later: "Jumps") -> "Jumps":
        return Jumps(*map(np.concatenate, zip(self, later, strict=True)))

    def matrix(self, shape: tuple[int, ...]) -> sparse.csr_array:
        """(day, series), without the spikes."""
        return sparse.csr_array((self.sizes * ~self.is_spike, (self.days, self.series)), shape)


def jumps_between(close: Close, first: int, last: int) -> Jumps:
    """Those of the pool's rows from `first` up to `last`."""
    records, returns = close.source.jumps, close.pool.returns
    rows = records["day"] - (close.source.n_pooled - len(returns))
    chosen = slice(*rows.searchsorted([first, last]))
    records, rows = records[chosen], rows[chosen]
    series = close.series.searchsorted(records["series"]).clip(max=len(close.series) - 1)
    is_live = close.series[series] == records["series"]
    records, rows, series = records[is_live], rows[is_live], series[is_live]

    around = np.array([rows - 1, rows, rows + 1]).clip(0, len(returns) - 1)
    before, itself, after = np.log(np.maximum(1.0 + returns[around, series], 1e-30))
    remainder = np.minimum(np.abs(itself + before), np.abs(itself + after))
    is_spike = (np.abs(itself) > _SPIKE) & (remainder < _SPIKE_REMAINDER * np.abs(itself))
    return Jumps(rows, series, records["excess"], is_spike)


def with_repeats(close: Close, jumps: Jumps) -> Jumps:
    """A stock that traded for only a part of the pool has its jumps as often in the rest."""
    pool, n_days = close.pool, len(close.pool.shocks)
    lives = np.maximum(pool.traded.sum(axis=0), _LEAST_LIFE).astype(int)[jumps.series]
    repeats = np.maximum(np.rint(n_days / lives) - 1, 0).astype(int) * ~jumps.is_spike
    jump = np.repeat(np.arange(len(repeats)), repeats)
    lives_back = 1 + np.arange(len(jump)) - jump.searchsorted(jump)
    days, series = jumps.days[jump], jumps.series[jump]
    whole = jumps.sizes[jump] + pool.shocks[days, series] * np.sqrt(pool.variances[days, series])
    moved = (days - lives_back * lives[jump]) % n_days
    return jumps.joined(Jumps(moved, series, whole, jumps.is_spike[jump]))
