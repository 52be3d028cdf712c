"""What a user should hear about a fitted market."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from multiherd.analysis import MarchenkoPastur
from multiherd.analysis.scoring import DataMoments, Scorecard, judged_feedback
from multiherd.errors import CalibrationWarning
from multiherd.market import ExtendedMarket
from multiherd.panel import values_of
from multiherd.simulation import simulate_run

_SMALL_SECTOR = 3
_AGAINST = 4  # standard errors below zero, of a stock's correlation with the others' sum
_EDGE_MARGIN = 1.25  # fat tails and memory lift the noise somewhat above Marchenko–Pastur's edge
_CORRELATION_TOLERANCE = 0.04
_EIGENVALUE_TOLERANCE = 0.1
_SPREAD_RANGE = (0.6, 1.5)
_NEAR_COPY, _NEAR_COPY_TOLERANCE = 0.95, 0.05  # correlations
_JUMPS_SHARE, _LEAST_JUMP_DAYS = 0.75, 60  # of a stock's variance, in a spike's two days


def warnings_about(
    market: ExtendedMarket, panel: xr.Dataset, data: DataMoments, card: Scorecard, seed: int
) -> list[CalibrationWarning]:
    return [
        *_of_the_data(market, data),
        *_of_volatilities(market, panel),
        *_of_near_copies(market, data.correlation, seed),
        *_of_the_runs(card),
    ]


def _of_the_data(market: ExtendedMarket, data: DataMoments) -> Iterator[CalibrationWarning]:
    matrix, n_stocks, n_days = data.correlation, data.n_stocks, data.n_days
    if np.linalg.eigvalsh(matrix)[-1] < _EDGE_MARGIN * MarchenkoPastur(n_stocks / n_days).upper:
        yield CalibrationWarning(
            "These stocks move together little more than noise would, so the shares of attention "
            "and the market's own parameters mean little."
        )
    elif len(market.sectors) == 1:
        yield CalibrationWarning(
            "With one sector the model has one mode beside the market's. If the data have more, "
            "give finer sectors, or none to have them found."
        )
    with_others = matrix.sum(axis=1) - 1
    variance_of_others = np.maximum(matrix.sum() - 2 * with_others - 1, 1e-9)
    if (against := with_others / np.sqrt(variance_of_others) < -_AGAINST / np.sqrt(n_days)).any():
        yield CalibrationWarning(
            "Followers cannot trade against their herd, so the model has no negative "
            "correlations. These stocks move against the rest, and are simulated as nearly "
            "unrelated",
            _worst_first(market, -with_others, against),
        )
    if small := [f"{s.name} ({s.stocks})" for s in market.sectors if s.stocks < _SMALL_SECTOR]:
        yield CalibrationWarning(
            "So few stocks cannot define a sector's herd, so attention to these sectors stands "
            "for whatever else the stocks share",
            small,
        )


def _worst_first(market: ExtendedMarket, badness: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.array(market.tickers)[chosen][np.argsort(-badness[chosen])]


def _of_volatilities(market: ExtendedMarket, panel: xr.Dataset) -> Iterator[CalibrationWarning]:
    returns = values_of(panel)
    squares = np.nan_to_num(np.square(returns - np.nanmean(returns, axis=0)))
    in_two_days = np.partition(squares, -2, axis=0)[-2:].sum(axis=0) / squares.sum(axis=0)
    long_enough = np.isfinite(returns).sum(axis=0) >= _LEAST_JUMP_DAYS
    if (jumpy := long_enough & (in_two_days > _JUMPS_SHARE)).any():
        yield CalibrationWarning(
            "Check these stocks for splits and wrong prices. One or two days hold over "
            f"{_JUMPS_SHARE:.0%} of their variance, and so set their simulated volatility and "
            "correlations",
            _worst_first(market, in_two_days, jumpy),
        )


def _of_near_copies(
    market: ExtendedMarket, matrix: np.ndarray, seed: int
) -> Iterator[CalibrationWarning]:
    """Warn of nearly identical stocks, as one missed pair hardly shows in C's RMS error."""
    earlier = np.tril(matrix, -1)
    pairs = [(int(row.argmax()), i) for i, row in enumerate(earlier) if row.max() > _NEAR_COPY]
    if not pairs:
        return
    run, names = simulate_run(market, seed, 0), market.tickers
    simulated = {pair: np.corrcoef(run[:, pair].T)[0, 1] for pair in pairs}
    if apart := [pair for pair in pairs if simulated[pair] < matrix[pair] - _NEAR_COPY_TOLERANCE]:
        yield CalibrationWarning(
            "These stocks are near copies, and runs correlate them less. If they are one stock, "
            "leave out one of each pair",
            (
                f"{names[i]} and {names[j]} ({simulated[i, j]:.2f} for {matrix[i, j]:.2f})"
                for i, j in sorted(apart, key=lambda pair: simulated[pair] - matrix[pair])
            ),
        )


def _of_the_runs(card: Scorecard) -> Iterator[CalibrationWarning]:
    facts = card.facts.dropna(subset="error").sort_values("z", key=abs, ascending=False)
    if len(missed := facts[~facts["met"]]):
        yield CalibrationWarning(
            f"Fresh runs miss {len(missed)} of the {len(facts)} facts",
            (f"{f.label} ({f.model:.3g} for {f.data:.3g})" for f in missed.itertuples()),
        )
    for row in judged_feedback(card).query("not met").itertuples():
        yield CalibrationWarning(
            f"Fresh runs miss the trend feedback: for one SD of trend, their moves grow by "
            f"{row.model:.1%}, and the data's by {row.data:.1%}."
        )
    modes = facts[facts.index.str.startswith("eigenvalue") & facts["met"]]
    if len(off := modes[(modes["model"] / modes["data"] - 1).abs() > _EIGENVALUE_TOLERANCE]):
        yield CalibrationWarning(
            f"Over {_EIGENVALUE_TOLERANCE:.0%} from the data's, though within its error",
            (f"{f.label} ({f.model:.3g} for {f.data:.3g})" for f in off.itertuples()),
        )
    # Noise alone leaves about 1/√T between the data's correlations and the true ones.
    if card.correlation_rms > max(_CORRELATION_TOLERANCE, 1.5 / np.sqrt(card.n_days)):
        yield CalibrationWarning(
            f"The runs' correlations are {card.correlation_rms:.3f} from the data's (RMS). The "
            "model has one factor for each sector, so finer sectors may help."
        )
    low, high = _SPREAD_RANGE
    if card.spread < low or card.spread > high:
        yield CalibrationWarning(
            f"Runs differ from each other {card.spread:.1f} times as much as the data's error, "
            f"so their bands are too {'wide' if card.spread > 1 else 'narrow'}."
        )
