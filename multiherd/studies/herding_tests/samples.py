"""The samples of days that a study tests: five standard ones, and the periods that a user names.

A period is given by spans of dates, by a mask, or by a condition on a control.
"""

import itertools
import operator
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be
from multiherd.io.periods import date_window
from multiherd.studies.herding_tests.inputs import Calendar
from multiherd.studies.herding_tests.regressions import past_mean
from multiherd.studies.herding_tests.verdict import LEAST_DAYS, LEAST_STOCKS, Group

# The standard samples, with their kinds. The p-values of one kind allow for each other.
STANDARD_SAMPLES = {
    "all": "all", "up": "direction", "down": "direction", "calm": "volatility", "wild": "volatility"
}  # fmt: skip
_REGIME_HALF_LIFE = 20  # days
_MOST_PERIODS = 200
_MOST_PERIODS_IN_ALL_PAIRS = 6
_COMPARISONS = {
    ">=": operator.ge, "<=": operator.le, "==": operator.eq, "!=": operator.ne,
    ">": operator.gt, "<": operator.lt, "=": operator.eq,
}  # fmt: skip
_CONDITION = re.compile(rf"(.+?)\s*({'|'.join(_COMPARISONS)})\s*([^<>=]+)")
_WANTED = 'a mapping such as {"crisis": ("2008-09", "2009-06")}'


class Sample(NamedTuple):
    """Some days of the whole market, or all the days of a sector."""

    kind: str
    group: Group
    mask: np.ndarray

    @property
    def days(self) -> pd.DataFrame:
        """Its rows of the group's `daily` table, less those that have no dispersion."""
        daily = self.group.daily
        return daily[self.mask & daily["CSAD"].notna().to_numpy()]


def standard_masks(daily: pd.DataFrame) -> dict[str, np.ndarray]:
    """A day is wild if the market's moves before it were larger than they are on most days."""
    market, known = daily["market"].to_numpy(), daily["CSAD"].notna().to_numpy()
    # The mean of a few stocks swings widely, so their days would pass for the wild spells.
    if (broad := known & (daily["stocks"].to_numpy() >= LEAST_STOCKS)).sum() >= LEAST_DAYS:
        known = broad
    volatility = past_mean(np.where(known, np.abs(market), np.nan), _REGIME_HALF_LIFE)
    wild = volatility > pd.Series(volatility[known]).median()
    masks = np.ones(market.size, bool), market > 0, market < 0, known & ~wild, known & wild
    return dict(zip(STANDARD_SAMPLES, masks, strict=True))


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
    if _is_span(given):
        return _in_spans(name, [given], calendar)
    if isinstance(given, tuple | list) and given and all(map(_is_span, given)):
        return _in_spans(name, given, calendar)
    is_numbered = isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(days.size))
    if not isinstance(given, pd.Series) or (is_numbered and isinstance(days, pd.DatetimeIndex)):
        if np.shape(values := np.asarray(given, dtype=object)) != days.shape:
            raise must_be(
                "periods",
                f"{_WANTED}, but {name!r} has neither a span, a list of spans, a condition, nor "
                f"True or False for each of the {days.size:,} days.",
            )
        given = pd.Series(values, days)
    mask = calendar.aligned(given.to_frame(name), f"The period {name!r}")[name]
    return _where_true(name, mask, calendar)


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
