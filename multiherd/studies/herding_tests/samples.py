"""The samples of days that a user names: spans of dates, masks, and conditions on a control."""

import itertools
import operator
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be
from multiherd.io.periods import date_window
from multiherd.studies.herding_tests.controls import Calendar
from multiherd.studies.herding_tests.inputs import STANDARD_SAMPLES

_MOST_PERIODS = 200
_MOST_PERIODS_IN_ALL_PAIRS = 6
_COMPARISONS = {
    ">=": operator.ge, "<=": operator.le, "==": operator.eq, "!=": operator.ne,
    ">": operator.gt, "<": operator.lt, "=": operator.eq,
}  # fmt: skip
_CONDITION = re.compile(rf"(.+?)\s*({'|'.join(_COMPARISONS)})\s*([^<>=]+)")
_WANTED = 'a mapping such as {"crisis": ("2008-09", "2009-06")}'


def period_masks(periods: Any, calendar: Calendar, controls: pd.DataFrame) -> dict[str, np.ndarray]:
    """The days of each named period."""
    if not isinstance(periods, Mapping) or len(periods) > _MOST_PERIODS:
        raise must_be("periods", f"{_WANTED}, with at most {_MOST_PERIODS} entries.")
    taken = {*STANDARD_SAMPLES, *(f"outside {name}" for name in periods)}
    masks: dict[str, np.ndarray] = {}
    for key, given in periods.items():
        if (name := str(key)) in taken or name in masks:
            raise InputError(f"The study already has a sample called {name!r}. Rename that period.")
        masks[name] = _mask(name, given, calendar, controls)
        if not masks[name].any():
            first, last = calendar.days[[0, -1]].astype(str)
            raise InputError(
                f"The period {name!r} holds no day of the data, which run from {first} to {last}. "
                f"Change or leave out that {option('periods', flag='period')}."
            )
    return masks


def compared_samples(
    standard: dict[str, np.ndarray], named: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], list[tuple[str, str]]]:
    """The samples with the days outside each period, and the pairs to compare, which share no day.

    Among many periods only neighbours are paired, since all pairs would be too many to read.
    """
    parts = [name for name, mask in named.items() if not mask.all()]
    rest = {f"outside {name}": ~named[name] for name in parts}
    is_few = len(named) <= _MOST_PERIODS_IN_ALL_PAIRS
    between = itertools.combinations(named, 2) if is_few else itertools.pairwise(named)
    pairs = [("down", "up"), ("wild", "calm"), *zip(parts, rest, strict=True)]
    pairs += [(b, a) for a, b in between if not (named[a] & named[b]).any()]
    return standard | named | rest, pairs


def _mask(name: str, given: Any, calendar: Calendar, controls: pd.DataFrame) -> np.ndarray:
    days = calendar.days
    if isinstance(given, str) and (given in controls or _CONDITION.fullmatch(given)):
        return _where_true(name, _condition(name, given, controls), calendar)
    if isinstance(given, str):
        return _in_spans(name, _typed_spans(name, given, controls), calendar)
    if isinstance(given, pd.Series):
        if given.index.equals(pd.RangeIndex(days.size)) and isinstance(days, pd.DatetimeIndex):
            given = given.set_axis(days)
        mask = calendar.aligned(given.to_frame(name), f"The period {name!r}")[name]
        return _where_true(name, mask, calendar)
    if _is_span(given):
        return _in_spans(name, [given], calendar)
    if isinstance(given, tuple | list) and given and all(map(_is_span, given)):
        return _in_spans(name, given, calendar)
    if np.shape(values := np.asarray(given, dtype=object)) == days.shape:
        mask = calendar.aligned(pd.DataFrame({name: values}, days), f"The period {name!r}")[name]
        return _where_true(name, mask, calendar)
    raise must_be(
        "periods",
        f"{_WANTED}, but {name!r} has neither a span, a list of spans, a condition, nor True or "
        f"False for each of the {days.size:,} days.",
    )


def _is_span(given: Any) -> bool:
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    return not any(isinstance(end, tuple | list | bool) for end in given)


def _typed_spans(name: str, text: str, controls: pd.DataFrame) -> list[tuple[str, str]]:
    """Such as "2008-09:2009-06,2020Q1". A year, quarter or month alone is a span too."""
    spans = [[end.strip() for end in span.split(":")] for span in text.split(",")]
    if not re.search(r"\d", text) or any(len(ends) > 2 or ends == [""] for ends in spans):
        columns = f" The controls are {listing(controls.columns)}." if len(controls.columns) else ""
        raise InputError(
            f"The period {name!r} is {text!r}. Give START:END, several such spans with commas, or "
            f"a condition on a control, such as VIX>30.{columns}"
        )
    return [(ends[0], ends[-1]) for ends in spans]


def _condition(name: str, text: str, controls: pd.DataFrame) -> pd.Series:
    """1 where it holds, 0 where not, and NaN without a value. The text is matched, never run."""
    match = _CONDITION.fullmatch(text)
    if text in controls or match is None:
        return controls[text]
    column, sign, level = (part.strip() for part in match.groups())
    if column not in controls:
        known = listing(controls.columns) or f"none: give {option('controls')}"
        raise InputError(
            f"The period {name!r} depends on {column!r}, which is no control. There are {known}."
        )
    values = controls[column]
    try:
        if percentile := re.fullmatch(r"p(\d\d?(?:\.\d+)?)", "p50" if level == "median" else level):
            threshold = values.quantile(float(percentile[1]) / 100)
        else:
            threshold = float(level)
    except ValueError:
        raise InputError(
            f"The period {name!r} compares {column!r} with {level!r}. Give a number, median, or a "
            "percentile such as p90."
        ) from None
    return _COMPARISONS[sign](values, threshold).astype(float).where(values.notna())


def _where_true(name: str, mask: pd.Series, calendar: Calendar) -> np.ndarray:
    if not mask.dropna().isin([0, 1]).all():
        raise InputError(
            f"The period {name!r} is given by values other than True and False, or 1 and 0. "
            "Compare them with a level, as in VIX > 30."
        )
    if (unknown := mask.isna().to_numpy()).any():
        message = f"Nothing says whether these days are in {name!r}, so they count as outside it"
        calendar.warnings.append(DataWarning(message, calendar.days[unknown].astype(str)))
    return (mask == 1).to_numpy()


def _in_spans(name: str, spans: Any, calendar: Calendar) -> np.ndarray:
    masks = [_between(name, start, end, calendar.days.to_numpy()) for start, end in spans]
    empty = [f"{a} to {b}" for (a, b), mask in zip(spans, masks, strict=True) if not mask.any()]
    if empty:
        calendar.warnings.append(DataWarning(f"These spans of {name!r} hold no day", empty))
    return np.logical_or.reduce(masks)


def _between(name: str, start: Any, end: Any, days: np.ndarray) -> np.ndarray:
    """A span holds both of its ends."""
    try:
        if days.dtype.kind == "M":
            first, last = date_window(start, end)
            dates = days.astype("datetime64[D]")
            return (first <= dates) & (dates <= last)
        numbers = days if days.dtype.kind in "iuf" else np.arange(days.size)
        low = -np.inf if start in (None, "") else float(start)
        high = np.inf if end in (None, "") else float(end)
        return (low <= numbers) & (numbers <= high)
    except (TypeError, ValueError):
        form = "numbers, as the days are"
        if days.dtype.kind == "M":
            form = "dates with the year first, such as 2008-09-15, 2008-09 or 2008Q3"
        raise InputError(
            f"The period {name!r} runs from {start!r} to {end!r}. Give its first and last day, in "
            f"that order, as {form}."
        ) from None
