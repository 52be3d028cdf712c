"""The pool of past days: each series' standardised move, and a stand-in where it had none."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, kernel
from multiherd.forecasting.memory import JUMP

WARM_UP = 40  # a series' first days, on which its variance is mostly a guess
ABSENT_DAYS = 21  # a stock that has not traded for so long has left
# A log return. One price that flips a hundredfold would swamp the past profits of any portfolio.
_LARGEST_POOLED = np.float32(2)
_SPARE_ROWS = 256


class Pool(NamedTuple):
    """The latest trading days, which give the correlations and the scenarios, by day and series."""

    shocks: np.ndarray  # standardised moves without their jumps, or stand-ins where there were none
    variances: np.ndarray  # as they were forecast for each day
    returns: np.ndarray  # the stocks' simple returns, made with those stand-ins where need be
    traded: np.ndarray  # 1 where a move is real, and 0 where it is a stand-in


class Rows:
    """Arrays of (kind, row, series) that grow by rows, without being copied each time.

    `extended` leaves this one unchanged. The two share their storage, unless another extension of
    this one has already taken the spare rows.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.values = self._storage = values
        self._end, self._taken = values.shape[1], dict[int, object]()

    def extended(self, rows: np.ndarray, keep: int | None = None) -> Rows:
        """With these rows after the last `keep` of its own, by default all."""
        longer, count = Rows(self.values), rows.shape[1]
        longer._storage, longer._end, longer._taken = self._storage, self._end, self._taken
        keep = self.values.shape[1] if keep is None else min(keep, self.values.shape[1])
        token, has_room = object(), self._end + count <= self._storage.shape[1]
        # The first extension to put its token at this end gets the spare rows, even among threads.
        if count and not (has_room and self._taken.setdefault(self._end, token) is token):
            shape = len(rows), keep + count + _SPARE_ROWS + keep // 8, rows.shape[2]
            longer._storage, longer._end, longer._taken = np.empty(shape, rows.dtype), keep, {}
            longer._storage[:, :keep] = self._storage[:, self._end - keep : self._end]
        longer._storage[:, longer._end : longer._end + count] = rows
        longer._end += count
        longer.values = longer._storage[:, longer._end - count - keep : longer._end]
        return longer

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.values,)  # a copy has no share in the storage


@kernel
def standardise(
    days: np.ndarray,
    sds: np.ndarray,
    keys: np.ndarray,
    first_day: int,
    ages: np.ndarray,
    absences: np.ndarray,
    closes: np.ndarray,
    pooled: np.ndarray,
    jumps: np.ndarray,
    donors: np.ndarray,
) -> tuple[int, int]:
    """Turn days of moves into rows of the pool, and give the last such day and their number.

    Args:
        days: The moves, returns, trust and jump sizes that `Layout.split` gives.
        sds: Those that were forecast for each day, and for the coming one.
        keys, first_day: A number for each series' name, and that of the first day.
        ages, absences: Each series' days with a move, and trading days since the last. They are
            advanced.
        closes: Gets the SDs at each close, of the series that still trade.
        pooled: Gets the arrays of a `Pool`, but with log returns.
        jumps: Comes as zeros, and gets each jump's whole move, and its excess over the shock.
        donors: Scratch.
    """
    last, row = -1, 0
    for day in range(len(closes)):
        moves = days[0, day]
        for i in range(len(moves)):
            moved = moves[i] == moves[i]
            ages[i] += moved
            # A holiday, on which the market has no move, passes no time.
            absences[i] = 0 if moved else absences[i] + (moves[0] == moves[0])
            closes[day, i] = sds[day + 1, i] if absences[i] < ABSENT_DAYS else np.nan
        if moves[0] != moves[0] or ages[0] <= WARM_UP:
            continue
        known, begun, total = 0, 0, 0.0
        for i in range(len(moves)):
            move, sd, limit = moves[i], sds[day, i], days[3, day, i]
            begun += ages[i] > 0
            total += sd if ages[i] > 0 else 0.0
            pooled[3, row, i] = 0
            if move == move and ages[i] > WARM_UP:
                donors[known] = shock = min(max(move / sd, -limit), limit)
                known += 1
                if shock != move / sd:
                    jumps[0, row, i], jumps[1, row, i] = move, move - shock * sd
                pooled[3, row, i] = 1
                _put(pooled, row, i, shock, sd, days[1, day, i])
        for i in range(len(moves)):
            if not pooled[3, row, i]:
                # A series that has not yet begun has no SD of its own, and takes the day's mean.
                sd = sds[day, i] if ages[i] > 0 else np.float32(total / begun)
                shock = _stand_in(donors, known, keys[i], first_day + day)
                common = days[1, day, i] - (moves[i] if moves[i] == moves[i] else np.float32(0))
                _put(pooled, row, i, shock, sd, common + shock * sd)
        last, row = day, row + 1
    return last, row


@inline_kernel
def _put(pooled: np.ndarray, row: int, i: int, shock: Any, sd: Any, log_return: Any) -> None:
    pooled[0, row, i], pooled[1, row, i] = shock, sd * sd
    pooled[2, row, i] = min(max(log_return, -_LARGEST_POOLED), _LARGEST_POOLED)


@inline_kernel
def _stand_in(donors: np.ndarray, count: int, key: np.uint64, day: int) -> np.float32:
    """A series that had no move takes another's shock, with a random sign.

    That keeps the day's size, and adds no correlation. The choice depends only on the day's number
    and the series' name, so later days and other stocks' absence cannot change it.
    """
    # SplitMix64's finaliser, which makes random bits of any key
    bits = key + (np.uint64(day) << np.uint64(32))
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    shock = min(max(donors[np.int64(bits >> np.uint64(33)) % count], -JUMP), JUMP)
    return shock if bits & np.uint64(1) else -shock
