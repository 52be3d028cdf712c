"""How far the models' statistics are from the data's, in their own units. Scorecards judge them."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.io.cells import number

LONGEST_LAG = 100
_SIGNED, _RMS, _MEAN_SIZE = "signed", "RMS", "mean size"

_TOTALS: dict[str, Callable[[xr.DataArray], float]] = {
    _SIGNED: lambda gaps: float(gaps.mean()),
    _RMS: lambda gaps: float((gaps**2).mean() ** 0.5),
    _MEAN_SIZE: lambda gaps: float(abs(gaps).mean()),
}

# Each statistic: its variable, the part that is averaged, and how errors along that part add up
_STATISTICS: dict[str, tuple[str, dict[str, slice], str]] = {
    **{f"λ{m}": ("eigenvalues", {"mode": slice(m, m + 1)}, _SIGNED) for m in range(3)},
    "Correlation across sectors": ("cross_sector_correlation", {}, _SIGNED),
    "Correlation within sectors": ("sector_correlation", {}, _MEAN_SIZE),
    "A(t), lags 1 to 100": ("volatility_autocorrelation", {"lag": slice(1, LONGEST_LAG + 1)}, _RMS),
    "A(1)": ("volatility_autocorrelation", {"lag": slice(1, 2)}, _SIGNED),
    "Kurtosis": ("kurtosis", {}, _SIGNED),
    "Tail index": ("tail_index", {}, _SIGNED),
    "Leverage, lags 1 to 10": ("return_volatility_correlation", {"lag": slice(1, 11)}, _SIGNED),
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


def shown_values(errors: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """The values of the sources that have `labels`, as text."""
    return errors[list(labels)].map(_three_digits).rename(columns=labels).rename_axis("Statistic")


def shown_ranges(errors: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """The range of 95% of the runs, for those of the sources that have runs."""
    text = errors.map(_three_digits)
    columns = {
        label: text[f"{source}_low"] + " to " + text[f"{source}_high"]
        for source, label in labels.items()
        if f"{source}_low" in text
    }
    return pd.DataFrame(columns).rename_axis("Range of 95% of runs")


def shown_errors(errors: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """The errors of the models that have `labels`, as text."""
    kinds = errors.index.map(ERROR_KINDS)
    signs = ["+" if kind == _SIGNED else "" for kind in kinds]
    columns = {
        label: list(map(_three_digits, errors[f"{model}_error"], signs))
        for model, label in labels.items()
    }
    return pd.DataFrame({"Kind": kinds, **columns}, errors.index).rename_axis("Model less data")


def _three_digits(value: float, sign: str = "") -> str:
    """Each cell has its own decimals, because the rows are of very unlike sizes."""
    decimals = 3 if abs(value) < 0.9995 else 2 if abs(value) < 9.995 else 1
    return number(float(value), f"{sign}z,.{decimals}f").replace("-", "−")
