"""Wald–Wolfowitz runs tests of stationarity and ergodicity, for any simulated series."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from multiherd._checks import whole_number
from multiherd._seeding import generator
from multiherd.errors import DataWarning, InputError, warn

_LEAST_WINDOWS = 10
_TIE_SEED = 0  # fixed, so that the same series always give the same result


@dataclass(frozen=True)
class RunsTest:
    """What `stationarity_test` and `ergodicity_test` find. Too few runs speak against either.

    Attributes:
        runs: The number of runs, or unbroken stretches of like labels.
        expected: Its mean if the labels were in a random order.
        p_value: The exact chance of so few runs, or fewer, in a random order.
    """

    runs: int
    expected: float
    p_value: float


def stationarity_test(series: ArrayLike, *, window: int, moment: int = 1) -> RunsTest:
    """Whether a moment is constant within one run (Grazzini, 2011).

    Each window's mean of series^moment lies above or below the overall one, and a drift makes long
    runs of either. Use 50 windows or more, each longer than the series' memory, which
    would otherwise pass for a drift. A warning says when they seem too short.

    Args:
        series: One run's values, in order.
        window: The number of values in a window.
        moment: The power of the values to average.

    Returns:
        A `RunsTest` of the windows on one side. A small `p_value` says that the moment drifts.

    References:
        Grazzini (2011), "Experimental based, agent based stock market", Appendix.

        Wald and Wolfowitz (1940), "On a test whether two samples are from the same population".

    Example:
        >>> import multiherd as mh
        >>> import numpy as np
        >>> noise = np.random.default_rng(1).standard_normal(5000)
        >>> for series in noise, noise + np.linspace(0, 1, 5000):
        ...     test = mh.analysis.stationarity_test(series, window=100)
        ...     print(f"{test.runs} runs, {test.expected:.0f} expected, p = {test.p_value:.2f}")
        27 runs, 26 expected, p = 0.67
        10 runs, 26 expected, p = 0.00
    """
    moments = _window_moments(series, window, moment, _LEAST_WINDOWS)
    above = moments[moments != moments.mean()] > moments.mean()
    if above.all() or not above.any():
        raise InputError("The moment is the same in every window, so there is nothing to test.")
    _warn_of_memory(series, window, moment, moments.size)
    return _runs_test(above)


def ergodicity_test(
    series: ArrayLike,
    others: Iterable[ArrayLike],
    *,
    window: int,
    moment: int = 1,
    discard: int = 0,
) -> RunsTest:
    """Whether a moment is the same in different runs of a stationary model (Grazzini, 2011).

    The windows of one long `series` are sorted together with one window from each of the `others`.
    If they differ in law, they make long runs.

    Args:
        series: The long run's values, in order.
        others: Ten or more independent runs.
        window: The number of values in a window.
        moment: The power of the values to average.
        discard: How many windows to skip at every start.

    Returns:
        A `RunsTest` of the origins of the sorted windows. A small `p_value` says that the moment
        depends on the run, or that the start has not worn off.

    References:
        Grazzini (2011), "Experimental based, agent based stock market", Appendix.

        Wald and Wolfowitz (1940), "On a test whether two samples are from the same population".
    """
    discard = whole_number("discard", discard, 0, 10**9)
    within = _window_moments(series, window, moment, discard + _LEAST_WINDOWS)[discard:]
    if not isinstance(others, Iterable):
        raise InputError("others must be a list of series, one from each of the other runs.")
    across = [_window_moments(run, window, moment, discard + 1)[discard] for run in others]
    whole_number("The number of other runs", len(across), _LEAST_WINDOWS, 10**9)
    pooled = np.append(within, across)
    return _runs_test(np.lexsort([generator(_TIE_SEED).random(pooled.size), pooled]) < within.size)


def _warn_of_memory(series: ArrayLike, window: int, moment: int, count: int) -> None:
    """Without memory, a window's neighbouring quarters differ as much as any two of its quarters.

    A slow drift hardly changes that. Below a ratio of 0.8, the test's size passes twice its level.
    """
    window = int(window)
    if not (quarter := window // 4):
        return
    values = np.asarray(series, float)[: count * window].reshape(count, window)[:, : 4 * quarter]
    quarters = (values**moment).reshape(count, 4, quarter).mean(axis=2)
    least = min(0.8, 1 - 1 / np.sqrt(count))  # the second is about three standard errors
    if np.mean(np.diff(quarters) ** 2) < least * 2 * quarters.var(axis=1, ddof=1).mean():
        message = f"The series' memory seems too long for windows of {window:,}"
        warn(DataWarning(f"{message}, which makes the p-value too small. Lengthen the window."))


def _window_moments(series: ArrayLike, window: int, moment: int, least: int) -> np.ndarray:
    window, moment = whole_number("window", window, 1, 10**9), whole_number("moment", moment, 1, 10)
    values = np.asarray(series)
    if values.ndim != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError("A series must be one row of numbers, without gaps.")
    if (count := values.size // window) < least:
        raise InputError(
            f"A series of {values.size:,} values has {count} windows of {window:,}, and needs "
            f"{least}. Lengthen it, or shorten the window."
        )
    return (values[: count * window].astype(float) ** moment).reshape(count, window).mean(axis=1)


def _runs_test(labels: np.ndarray) -> RunsTest:
    """The exact one-sided test."""
    ones, total = int(labels.sum()), labels.size
    zeros, runs = total - ones, 1 + int(np.count_nonzero(np.diff(labels)))
    # r runs cut one label into r // 2 pieces, and the other into the rest.
    r = np.arange(2, runs + 1)
    pieces = np.array([r // 2, r - r // 2])
    orders = _log_choose(ones - 1, pieces - 1) + _log_choose(zeros - 1, r - pieces - 1)
    p_value = np.exp(orders - _log_choose(total, ones)).sum()
    return RunsTest(runs, 1 + 2 * ones * zeros / total, min(float(p_value), 1.0))


def _log_choose(n: int, k: np.ndarray | int) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
