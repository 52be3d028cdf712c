"""Does γ₂ differ between two samples of days?

Papers answer with a Wald test and Newey–West errors. But γ₂ rests on a few extreme days, and
depends on how extreme they were and on the volatility around them. So that test finds differences
in markets that never changed. We fit one model of CSAD to all days, which knows nothing of the
samples, and ask whether the difference is further from that model's than its errors explain.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd.studies._herding._dispersion import past_mean
from multiherd.studies._herding._regressions import CURVE, identified_terms, newey_west

_LEAST_DAYS = 60
_GAMMA2 = CURVE.index("gamma2")
_RECENT, _LASTING, _OF_THE_MARKET = 3, 20, 10  # half-lives in days
_LEAST_RATIO = 0.3  # of a day's fitted CSAD to that of the days before
_COLUMNS = ["difference", "std_error", "t", "usual_p_value", "expected_difference", "p_value"]


class _Gamma2(NamedTuple):
    """One sample's estimate, which is the sum over all days of `weights` times CSAD."""

    value: float
    variance: float
    weights: np.ndarray


def gamma2_differences(
    csad: np.ndarray,
    design: np.ndarray,
    judged: np.ndarray,
    masks: Mapping[str, np.ndarray],
    pairs: list[tuple[str, str]],
    lags: int | None,
) -> pd.DataFrame:
    """A row for each pair of samples: the first's γ₂ less the second's.

    Args:
        csad: The dispersion on each day.
        design: The regressors: 1, |m|, m² and any controls.
        judged: The days that count as evidence: no filler days, and none under price limits.
        masks: Each sample's days.
        pairs: The names of samples that share no day.
        lags: Of the Newey–West errors.
    """
    from scipy.special import ndtr

    names = {name for pair in pairs for name in pair}
    estimates = {name: _gamma2(csad, design, masks[name], lags) for name in names}
    testable = {name for name in names if (masks[name] & judged).sum() >= _LEAST_DAYS}
    if testable:
        scale, shocks = _errors_of_one_model(csad[judged], design[judged])
    rows = np.full((len(pairs), len(_COLUMNS)), np.nan)
    for row, pair in zip(rows, pairs, strict=True):
        first, second = (estimates[name] for name in pair)
        if first is None or second is None:
            continue
        difference, error = first.value - second.value, np.sqrt(first.variance + second.variance)
        row[:4] = difference, error, difference / error, 2 * ndtr(-abs(difference / error))
        if testable.issuperset(pair):
            excess = _at_each_shift((first.weights - second.weights)[judged] * scale, shocks)
            tail = min(np.mean(excess >= excess[0]), np.mean(excess <= excess[0]))
            row[4:] = difference - excess[0], min(1, 2 * tail)
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(pairs, names=["first", "second"]), _COLUMNS)


def _gamma2(
    csad: np.ndarray, design: np.ndarray, mask: np.ndarray, lags: int | None
) -> _Gamma2 | None:
    if not (kept := identified_terms(design[mask])):
        return None
    regressors = design[mask][:, kept]
    sizes = np.abs(regressors).max(axis=0)
    if (fit := newey_west(csad[mask], regressors / sizes, lags)) is None:
        return None
    unit, weights = sizes[_GAMMA2], np.zeros(mask.size)
    weights[mask] = fit.model.pinv_wexog[_GAMMA2] / unit
    return _Gamma2(fit.params[_GAMMA2] / unit, (fit.bse[_GAMMA2] / unit) ** 2, weights)


def _errors_of_one_model(csad: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's error as its expected size times a shock, so that the shocks can change places.

    CSAD over its recent level is a smooth function of |m| over that level, whose shape may change
    with volatility. The controls are added to it.
    """
    one, size, controls = design[:, 0], design[:, 1], design[:, len(CURVE) :]
    level = past_mean(csad, _RECENT)
    ratio, move = csad / level, size / level
    of_the_market = past_mean(size, _OF_THE_MARKET) / level
    state = np.column_stack(
        [one, np.log(level), np.log(past_mean(csad, _LASTING) / level), np.sqrt(of_the_market)]
    )
    terms = [state, state * np.log1p(move)[:, None], move]
    terms.append((controls - controls.mean(axis=0)) / level[:, None])
    regressors = np.column_stack(terms)
    fitted = one
    for _ in range(2):  # errors grow with the fitted value, so the second fit is weighted by it
        fitted = np.maximum(_fitted(ratio, regressors, 1 / fitted), _LEAST_RATIO)
    errors = ratio / fitted - 1

    # They can be larger still on the very wildest days, as when one sector moves the market.
    rank = np.argsort(np.argsort(-size)) + 1
    squares = np.square(errors)
    variances = _fitted(squares, np.column_stack([one, 1 / np.sqrt(rank)]), one)
    spread = np.sqrt(np.maximum(variances, squares.mean()))
    return level * fitted * spread, errors / spread


def _fitted(target: np.ndarray, regressors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sizes = np.abs(regressors).max(axis=0)
    scaled = regressors / np.where(sizes > 0, sizes, 1)
    return scaled @ np.linalg.lstsq(scaled * weights[:, None], target * weights)[0]


def _at_each_shift(weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """The weighted sum of the shocks, at each circular shift in time, starting with none."""
    return np.fft.irfft(np.fft.rfft(weights) * np.fft.rfft(shocks).conj(), shocks.size)
