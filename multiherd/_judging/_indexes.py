"""Columns that are an index or a fund of the other stocks."""

import numpy as np

_LEAST_DAYS, _MOST_DAYS, _LEAST_STOCKS = 60, 1000, 4
_CANDIDATES, _MOST_HOLDINGS = 6, 20
_SAME_THING = 0.95  # the correlation of two share classes, or of two indexes of one market
_MOST_UNEXPLAINED = 0.25
_MOST_RATIO = 0.35


def index_columns(returns: np.ndarray) -> list[int]:
    """The columns that a portfolio of the others tracks closely, the closest first.

    An ordinary stock has an idiosyncratic return, so a portfolio leaves at least about half as much
    of its variance unexplained as its closest neighbour does. Of an index it leaves far less.
    """
    sample = returns[:: -(-len(returns) // _MOST_DAYS)]
    known = np.isfinite(sample)
    usable = np.flatnonzero((known & (sample != 0)).sum(axis=0) >= _LEAST_DAYS * 0.8)
    if len(usable) < _LEAST_STOCKS:
        return []
    known, scaled = known[:, usable], np.where(known, sample, 0)[:, usable]
    scaled /= np.abs(scaled).sum(axis=0) / known.sum(axis=0)
    scaled /= np.maximum(1, np.abs(scaled).mean(axis=1, keepdims=True))  # so no crash decides
    closeness = _cosines(scaled, known, _mean(scaled, known))
    shares = {
        int(usable[column]): _unexplained(scaled[known[:, column]], known[known[:, column]], column)
        for column in np.argsort(-closeness)[:_CANDIDATES]
        if closeness[column] > 0.7
    }
    return sorted((c for c in shares if shares[c] < _MOST_UNEXPLAINED), key=shares.__getitem__)


def _mean(scaled: np.ndarray, known: np.ndarray) -> np.ndarray:
    return scaled.sum(axis=1) / np.maximum(1, known.sum(axis=1))


def _cosines(scaled: np.ndarray, known: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Each column's correlation with a series, about zero and over the column's own days."""
    squares = np.einsum("ds,ds->s", scaled, scaled) * (series**2 @ known)
    return series @ scaled / np.sqrt(np.maximum(squares, 1e-30))


def _unexplained(scaled: np.ndarray, known: np.ndarray, column: int) -> float:
    """The share of variance that a portfolio leaves; or 1, if one stock does nearly as well.

    The portfolio is chosen on every other day, and scored on the rest.
    """
    target = scaled[:, column]
    neighbours = _cosines(scaled, known, target)
    others = (neighbours < _SAME_THING) & (known.sum(axis=0) >= len(target) / 10)
    if np.count_nonzero(others) < _LEAST_STOCKS - 1:
        return 1.0
    scaled, known = scaled[:, others], known[:, others]
    market = _mean(scaled, known)
    rest = target - market * (market @ target) / max(market @ market, 1e-30)
    ranking = np.argsort(-_cosines(scaled[::2], known[::2], rest[::2]))
    assets = np.c_[market, scaled[:, ranking[: min(_MOST_HOLDINGS, len(target) // 15)]]]
    while True:  # with short positions, an index and its other members would track any member
        weights = np.linalg.lstsq(assets[::2], target[::2], rcond=1e-4)[0]
        if (weights >= 0).all():
            break
        assets = assets[:, weights > 0]
    errors = (target - assets @ weights)[1::2]
    share = float(errors @ errors / max(target[1::2] @ target[1::2], 1e-30))
    return share if share < _MOST_RATIO * (1 - neighbours[others].max() ** 2) else 1.0
