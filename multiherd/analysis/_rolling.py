"""The spectrum and the co-movement degree through time."""

import numpy as np
import xarray as xr

from multiherd._checks import whole_number
from multiherd._parallel import serial_blas
from multiherd.analysis._comovement import degree
from multiherd.analysis._correlation import correlation
from multiherd.analysis._labels import long_names
from multiherd.analysis._marchenko_pastur import MarchenkoPastur
from multiherd.analysis._noise import effective_days
from multiherd.analysis._normalize import normalize
from multiherd.io import provenance
from multiherd.panel import LEAST_DAYS, Returns, one_run, values_of, varies, with_long_names

_LONG_NAMES = long_names() | {
    "day": "Last day of the window",
    "H_M": "Co-movement degree H_M of the market",
    "noise_edge": "Upper Marchenko–Pastur edge, allowing for gaps",
    "n_stocks": "Stocks that count in the window",
}


def rolling(data: Returns, *, window: int = 250, step: int = 21) -> xr.Dataset:
    """The eigenvalues and the co-movement degree H_M in moving windows.

    Both rise when stocks move together more, as in a crisis. Each window is labelled by its last
    day, and the last one ends with the data. A stock counts in a window if it varies there and has
    half of the days.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day.
        window: The days in a window.
        step: The days between the ends of two windows.

    Returns:
        A Dataset with `eigenvalues(day, mode)`, which are NaN past a window's `n_stocks(day)`,
        `H_M(day)`, and the upper Marchenko–Pastur `noise_edge(day)`. That allows for gaps, but not
        for a storm that all stocks share; `count_modes` on a window does.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 12 and 14.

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
    panel = one_run(data)
    returns = values_of(panel)
    window = whole_number("window", window, LEAST_DAYS, len(returns))
    ends = np.arange(len(returns), window - 1, -whole_number("step", step, 1, 10**9))[::-1]
    eigenvalues = np.full((ends.size, returns.shape[1]), np.nan)
    degrees, edges = np.full((2, ends.size), np.nan)
    with serial_blas:
        for row, end in enumerate(ends):
            piece = returns[end - window : end]
            present = varies(piece) & (np.isnan(piece).mean(axis=0) <= 0.5)
            if n_stocks := int(present.sum()):
                r = normalize(piece[:, present])
                eigenvalues[row, :n_stocks] = np.linalg.eigvalsh(correlation(r))[::-1].clip(0)
                degrees[row] = degree(r.values, r.observed)
                edges[row] = MarchenkoPastur(n_stocks / effective_days(r)).upper
    variables = {
        "eigenvalues": (("day", "mode"), eigenvalues),
        "H_M": ("day", degrees),
        "noise_edge": ("day", edges),
        "n_stocks": ("day", np.count_nonzero(~np.isnan(eigenvalues), axis=1)),
    }
    coords = {"day": panel["day"].values[ends - 1], "mode": np.arange(returns.shape[1])}
    if "run" in panel.coords:
        coords["run"] = panel["run"].values
    record = panel.attrs | provenance("rolling") | {"window": window}
    return with_long_names(xr.Dataset(variables, coords, record), _LONG_NAMES)
