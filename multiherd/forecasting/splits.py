"""Telling a split that the prices were not adjusted for from a crash.

A split moves one stock by the ratio of two small numbers, out of the blue. A crash may happen to
do the same, so one such jump is in doubt. But crashes seldom fit a ratio. Where far more jumps fit
than chance allows, the prices are unadjusted, and those jumps are splits.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtrc

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, worst_first
from multiherd.panel import values_of
from multiherd.panel.trading_days import trading_rows, without_suspensions

LIKE_A_SPLIT = 0.35  # a log return; three for two is 0.41
RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200, 500, 1000])
_TOLERANCE = 0.04  # how far the stock's real return may take the jump from its ratio
_WIDE_TOLERANCE = 0.1  # for a large jump, once the prices are known to be unadjusted
_LARGE = 0.6  # smaller crashes are so common that one which fits three for two raises no doubt
_CHANCE_OF_A_FIT, _UNLIKELY = 1 / 3, 1e-4  # for a large crash, and for so many fits
_NEARBY_ROWS = 21  # another jump so near shows a wrong price, or a real storm
_USUAL_ROWS, _TIMES_USUAL = 60, 10
_MARKET_CRASH, _LEAST_FOR_MARKET = 0.04, 5  # the median stock's move, and the stocks that show it


class Splits(NamedTuple):
    """A panel's jumps that fit a split.

    Attributes:
        returns: The panel's (day, stock) log returns, without the splits that are certain.
        certain, doubtful: Tables of each jump's `row`, `column`, `name` and log `ratio`.
    """

    returns: np.ndarray
    certain: pd.DataFrame
    doubtful: pd.DataFrame

    @property
    def warning(self) -> DataWarning:
        """What to tell the user, if any are certain."""
        message = (
            "So many jumps fit the ratio of a split that the prices cannot have been adjusted. "
            f"Unless you set {option('adjusted', True)}, these are taken out as splits"
        )
        return DataWarning(message, worst_first(self.certain["name"], self.certain["ratio"].abs()))

    def refuse_distortions(self, weights: np.ndarray) -> None:
        """Refuse the doubtful jumps that dwarf the ordinary days of these (day, stock) weights.

        A jump counts at the largest weight that its stock has then or later.
        """
        distorts = []
        for jump in self.doubtful.itertuples():
            later = weights[jump.row :]
            held = later[np.abs(later[:, jump.column]).argmax()]
            before = self.returns[max(jump.row - _USUAL_ROWS, 0) : jump.row]
            usual = np.abs(np.nan_to_num(before) @ held).mean()
            distorts.append(abs(held[jump.column] * jump.ratio) > _TIMES_USUAL * usual)
        if any(distorts):
            raise split_or_crash(self.doubtful[distorts])


def find_splits(panel: xr.Dataset) -> Splits:
    """There are none in a panel that is simulated, or that its user has called `adjusted`."""
    returns = values_of(panel)
    is_adjusted = "adjusted" in panel.attrs or "market" in panel.attrs
    jumps = _lone_jumps(returns[:0] if is_adjusted else returns)
    days = panel.get_index("day")[jumps["row"]].astype(str)
    places = zip(panel["stock"].values[jumps["column"]], days, jumps["move"], strict=True)
    jumps["name"] = [f"{stock} {day} ({move:+.2f})" for stock, day, move in places]
    fits, is_large = jumps["miss"] < _TOLERANCE, jumps["move"].abs() > _LARGE

    # Only falls are evidence, since most splits lower the price.
    falls = jumps["move"] < 0
    n_fits, n_falls = (fits & is_large & falls).sum(), (is_large & falls).sum()
    if n_fits and bdtrc(n_fits - 1, n_falls, _CHANCE_OF_A_FIT) < _UNLIKELY:
        splits = jumps[(fits & falls) | (is_large & (jumps["miss"] < _WIDE_TOLERANCE))]
        return Splits(taken_out(returns, splits), splits, jumps[:0])
    return Splits(returns, jumps[:0], jumps[fits & is_large])


def taken_out(returns: np.ndarray, splits: pd.DataFrame) -> np.ndarray:
    """The returns that adjusted prices would give."""
    adjusted = returns.copy()
    adjusted[splits["row"], splits["column"]] -= splits["ratio"].to_numpy()
    return adjusted


def split_or_crash(doubtful: pd.DataFrame) -> InputError:
    """The refusal of a result that depends on these jumps."""
    return InputError(
        f"The result depends on log returns that may be splits or real moves: "
        f"{listing(doubtful['name'])}. If they are splits, give adjusted prices, or read these "
        f"with {option('max_return', _LARGE)}, which drops every return beyond that size. If they "
        f"are real, set {option('adjusted', True)}."
    )


def _lone_jumps(returns: np.ndarray) -> pd.DataFrame:
    """The jumps that come out of the blue. Each has the nearest `ratio`, and its `miss` of it."""
    rows, columns = np.divmod(np.flatnonzero(np.abs(returns) > LIKE_A_SPLIT), returns.shape[1])
    order = np.argsort(columns, kind="stable")
    rows, columns, found = rows[order], columns[order], []
    has_neighbour = np.zeros(len(rows) + 1, bool)
    has_neighbour[1:-1] = (np.diff(columns) == 0) & (np.diff(rows) <= _NEARBY_ROWS)
    is_lone = ~has_neighbour[:-1] & ~has_neighbour[1:]
    for row, column in zip(rows[is_lone], columns[is_lone], strict=True):
        move, before = returns[row, column], returns[max(row - _USUAL_ROWS, 0) : row]
        sizes, day = np.abs(before[:, column]), returns[row][~np.isnan(returns[row])]
        sizes = sizes[sizes > 0]
        market = np.median(day) if len(day) >= _LEAST_FOR_MARKET else 0.0
        is_wild = not len(sizes) or abs(move) < _TIMES_USUAL * sizes.mean()
        if is_wild or market * np.sign(move) > _MARKET_CRASH:
            continue
        misses = np.abs(abs(move - market) - RATIOS)
        miss, ratio = misses.min(), np.sign(move) * RATIOS[misses.argmin()]
        if miss < _WIDE_TOLERANCE and _was_halted(before, column):
            miss = np.inf
        found.append((row, column, move, ratio, miss))
    kinds = [("row", int), ("column", int), ("move", float), ("ratio", float), ("miss", float)]
    return pd.DataFrame(np.array(found, kinds))


def _was_halted(before: np.ndarray, column: int) -> bool:
    """Whether the stock missed the last trading day. A large move after a halt is real."""
    return bool(np.isnan(without_suspensions(before)[trading_rows(before), column][-1:]).all())
