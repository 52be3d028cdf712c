"""How far a model's statistics are from the data's. The scorecard judges them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

MISSES_SHOWN = 6  # of each method, at first sight
LONGEST_LAG = 100
SIGNED, _RMS, _MEAN_SIZE = "signed", "RMS", "mean size"

_TOTALS: dict[str, Callable[[xr.DataArray], float]] = {
    SIGNED: lambda gaps: float(gaps.mean()),
    _RMS: lambda gaps: float((gaps**2).mean() ** 0.5),
    _MEAN_SIZE: lambda gaps: float(abs(gaps).mean()),
}

# Each statistic: its variable, the part that is averaged, and how errors along that part add up
_STATISTICS: dict[str, tuple[str, dict[str, slice], str]] = {
    **{f"λ{m}": ("eigenvalues", {"mode": slice(m, m + 1)}, SIGNED) for m in range(3)},
    "Correlation across sectors": ("cross_sector_correlation", {}, SIGNED),
    "Correlation within sectors": ("sector_correlation", {}, _MEAN_SIZE),
    "A(t), lags 1 to 100": ("volatility_autocorrelation", {"lag": slice(1, LONGEST_LAG + 1)}, _RMS),
    "A(1)": ("volatility_autocorrelation", {"lag": slice(1, 2)}, SIGNED),
    "Kurtosis": ("kurtosis", {}, SIGNED),
    "Tail index": ("tail_index", {}, SIGNED),
    "Leverage, lags 1 to 10": ("return_volatility_correlation", {"lag": slice(1, 11)}, SIGNED),
}
ERROR_KINDS = {label: kind for label, (_, _, kind) in _STATISTICS.items()}


def error_table(data: xr.Dataset, models: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each statistic: the data's value, and each model's mean, band and error."""
    rows = {}
    for label, (name, part, kind) in _STATISTICS.items():
        real = data[name].isel(part)
        if real.isnull().all():
            continue
        rows[label] = row = {"data": float(real.mean())}
        for model, stats in models.items():
            values = stats[name].isel(part)
            row |= {model: float(values.mean()), f"{model}_error": _TOTALS[kind](values - real)}
            if f"{name}_runs" in stats:
                runs = stats[f"{name}_runs"].isel(part).mean(values.dims)
                row[f"{model}_low"], row[f"{model}_high"] = np.quantile(runs, stats["quantile"])
    return pd.DataFrame.from_dict(rows, orient="index")
