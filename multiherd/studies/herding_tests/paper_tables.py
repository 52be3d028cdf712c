"""The tables of a paper on herding.

They are CSAD's regression with further terms, that regression as a journal prints it, the test of
whether γ₂ differs between samples, and descriptive statistics.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be
from multiherd.io.cells import number
from multiherd.studies.herding_tests.inputs import Calendar
from multiherd.studies.herding_tests.regressions import (
    CURVE,
    curve_terms,
    default_lags,
    identified_terms,
    is_sparse,
    newey_west,
    past_mean,
    robust_inference,
)
from multiherd.studies.herding_tests.samples import Sample

_MOST_TERMS = 50
_EXACT_FIT = 1 - 1e-12
_COLUMNS = ["estimate", "std_error", "t", "p_value", "days", "adjusted_r_squared", "lags"]


class Regression:
    """CSAD = α + γ₁|m| + γ₂m² + further terms, on any sample of days.

    Args:
        controls: Series on the stocks' days.
        periods: The named periods' masks, which may serve as dummies.
        terms: Those of both that enter the regression. By default, all the controls.
        interactions: Those that enter by themselves and also times m².
        calendar: Takes the warnings.
        lags: Of Newey–West errors, which then replace those of `robust_inference`.
    """

    def __init__(
        self,
        controls: pd.DataFrame,
        periods: Mapping[str, np.ndarray],
        terms: Sequence[str] | None,
        interactions: Sequence[str] | None,
        calendar: Calendar,
        lags: int | None,
    ) -> None:
        series = {**periods, **{name: controls[name] for name in controls.columns}}
        self._crossed = _chosen("interactions", interactions, series)
        plain = list(controls.columns) if terms is None else _chosen("terms", terms, series)
        plain = list(dict.fromkeys([*plain, *self._crossed]))
        self._names = [*CURVE, *plain, *(f"{name} × m²" for name in self._crossed)]
        _check_names(self._names)
        self._controls = pd.DataFrame({n: series[n] for n in plain}, controls.index, dtype=float)
        self._complete = calendar.complete(self._controls, "the regressions with controls")
        self._calendar, self._lags = calendar, lags

    def table(self, samples: Mapping[str, Sample]) -> pd.DataFrame:
        """A row for each sample and term."""
        fits = {name: self._fit(s, s.group.daily["CSAD"].to_numpy()) for name, s in samples.items()}
        unknown = [
            f"{term} in {name}"
            for name, fit in fits.items()
            for term, estimate in zip(self._names, fit[:, 0], strict=True)
            if np.isnan(estimate) and not np.isnan(fit[0, 0])
        ]
        if unknown:
            message = (
                "These terms do not vary in a sample, or only as the terms before them do, so "
                "they have no estimate there"
            )
            self._calendar.warnings.append(DataWarning(message, unknown))
        return self._stacked(fits, ["sample"])

    def by_factors(self, samples: Mapping[str, Sample], factors: pd.DataFrame) -> pd.DataFrame:
        """The same for CSAD net of the factors, and for the part that they explain.

        Both parts come from one regression of CSAD on the factors, over all days.
        """
        known = self._calendar.complete(factors, "the regressions net of factors")
        regressors = np.column_stack([np.ones(len(factors)), factors])
        net, explained = {}, {}
        for name, sample in samples.items():
            csad = sample.group.daily["CSAD"].to_numpy()
            days = known & np.isfinite(csad)
            slopes = np.linalg.lstsq(regressors[days], csad[days])[0]
            fitted = np.where(days, regressors @ slopes, np.nan)
            net["net", name] = self._fit(sample, csad - fitted)
            explained["explained", name] = self._fit(sample, fitted)
        return self._stacked(net | explained, ["part", "sample"])

    def differences(
        self,
        daily: pd.DataFrame,
        masks: Mapping[str, np.ndarray],
        pairs: list[tuple[str, str]],
        *,
        is_censored: bool,
    ) -> pd.DataFrame:
        """Whether γ₂ differs within each pair of samples.

        The interactions are left out, since they would absorb the very difference that is tested.
        Price limits bend γ₂ most in the wilder sample, so censored returns get no `p_value`.
        """
        days = self._complete & daily["CSAD"].notna().to_numpy()
        design = self._design(daily, days)[:, : len(self._names) - len(self._crossed)]
        masks = {name: mask[days] for name, mask in masks.items()}
        csad = daily["CSAD"][days].to_numpy()
        judged = daily["expected_CSAD"][days].notna().to_numpy() & (not is_censored)
        return gamma2_differences(csad, design, judged, masks, pairs, self._lags)

    def described(self, samples: Mapping[str, Sample]) -> pd.DataFrame:
        """The descriptive statistics of each sample's dispersion, and of the further terms."""
        rows: dict[tuple[str, str], dict[str, float]] = {}
        for name, (_, group, mask) in samples.items():
            daily = group.daily
            series = {"CSAD": daily["CSAD"], "market": daily["market"]}
            if name == "all":
                series["CSSD"] = daily["CSSD"]
                for term, values in self._controls.items():
                    series[f"{term} (control)" if term in series else term] = values
            days = mask & daily["CSAD"].notna().to_numpy()
            rows |= {(name, c): _description(np.where(days, v, np.nan)) for c, v in series.items()}
        index = pd.MultiIndex.from_tuples(rows, names=["sample", "series"])
        return pd.DataFrame(list(rows.values()), index, _DESCRIPTION)

    def _design(self, daily: pd.DataFrame, days: np.ndarray) -> np.ndarray:
        """The regressors on some days, in the order of their names."""
        market, controls = daily["market"].to_numpy()[days], self._controls[days]
        crossed = [controls[name] * np.square(market) for name in self._crossed]
        return np.column_stack([curve_terms(market), controls, *crossed])

    def _fit(self, sample: Sample, target: np.ndarray) -> np.ndarray:
        """The table's columns for each term, with NaN for what the days cannot identify."""
        days = sample.mask & self._complete & np.isfinite(target)
        design = self._design(sample.group.daily, days)
        kept = identified_terms(design)
        rows = np.full((len(self._names), len(_COLUMNS)), np.nan)
        rows[:, _COLUMNS.index("days")] = days.sum()
        # m² beside a volume in shares spans more powers of ten than least squares can resolve.
        sizes = np.abs(design[:, kept]).max(axis=0, initial=0)
        if not kept or not (fit := newey_west(target[days], design[:, kept] / sizes, self._lags)):
            return rows
        rows[:, _COLUMNS.index("adjusted_r_squared")] = fit.rsquared_adj
        if self._lags is not None:
            rows[:, _COLUMNS.index("lags")] = fit.cov_kwds["maxlags"]
        if fit.rsquared > _EXACT_FIT:  # the residuals are only rounding, and give no error
            rows[kept, 0] = fit.params
        elif self._lags is None:
            rows[kept, :4] = robust_inference(fit)
        else:
            rows[kept, :4] = np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues])
        rows[kept, :2] /= sizes[:, None]
        # A dummy for a few days is fitted to those days, so their residuals hide its error.
        rows[is_sparse(design), 1:4] = np.nan
        return rows

    def _stacked(self, fits: Mapping[Any, np.ndarray], levels: list[str]) -> pd.DataFrame:
        keys = [key if isinstance(key, tuple) else (key,) for key in fits]
        labels = [(*key, term) for key in keys for term in self._names]
        index = pd.MultiIndex.from_tuples(labels, names=[*levels, "term"])
        return pd.DataFrame(np.vstack(list(fits.values())), index, _COLUMNS).astype({"days": int})


def _chosen(argument: str, names: Any, series: Mapping[str, Any]) -> list[str]:
    names = [names] if isinstance(names, str) else [] if names is None else names
    if not isinstance(names, list | tuple | pd.Index):
        raise must_be(argument, "a list of the names of controls or periods.")
    if unknown := [name for name in map(str, names) if name not in series]:
        raise InputError(
            f"Among the {argument}, {listing(map(repr, unknown))} is no control or period. "
            f"There are {listing(series, most=20) or 'none'}."
        )
    return list(dict.fromkeys(map(str, names)))


def _check_names(names: list[str]) -> None:
    if len(names) > _MOST_TERMS:
        raise InputError(
            f"That makes {len(names):,} terms, and a regression may have {_MOST_TERMS}. Choose "
            f"among the controls with {option('terms', flag='term')}."
        )
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"The regression already has a term called {listing(twice)}. Rename it.")


# Regressions as a journal prints them: a column for each sample, t in brackets, and stars.

_STARS = {0.01: "***", 0.05: "**", 0.1: "*"}
_SYMBOLS = {"alpha": "Constant", "gamma1": "|m|", "gamma2": "m²"}
_FOOTNOTE = (
    "The dependent variable is {}, and m is the market's return. {} are in brackets. *, ** and *** "
    "mark two-sided significance at 10%, 5% and 1%."
)
_ROBUST = "The t statistics, which allow for heteroskedasticity and for persistent series,"
_OWN_FREEDOM = " Each term has its own degrees of freedom, so a slow one needs a larger t for ***."


def journal_table(regressions: pd.DataFrame, dependent: str) -> pd.DataFrame:
    """A table of texts. Its `attrs["footnote"]` explains it, and LaTeX prints that below it."""
    columns = {}
    for sample, rows in regressions.groupby(level="sample", sort=False):
        cells = []
        for estimate, t, p_value in rows[["estimate", "t", "p_value"]].to_numpy():
            stars = next((stars for level, stars in _STARS.items() if p_value <= level), "")
            cells += [_estimate(estimate) + stars, "" if np.isnan(t) else f"({_fixed(t, 2)})"]
        fit = rows.iloc[0]
        columns[sample] = [*cells, f"{fit['days']:,.0f}", _fixed(fit["adjusted_r_squared"], 3)]
    terms = regressions.index.unique("term")
    labels = [label for term in terms for label in (_SYMBOLS.get(term, term), "")]
    table = pd.DataFrame(columns, pd.Index([*labels, "Days", "Adjusted R²"], name="Term"))
    if regressions["lags"].notna().any():
        footnote = _FOOTNOTE.format(dependent, "Newey–West t statistics")
    else:
        footnote = _FOOTNOTE.format(dependent, _ROBUST) + _OWN_FREEDOM
    table.attrs = {"footnote": footnote, "summary_rows": 2}
    return table


def has_further_terms(regressions: pd.DataFrame) -> bool:
    """Whether the regressions have a control or a dummy beside the usual three terms."""
    return not set(regressions.index.unique("term")) <= set(_SYMBOLS)


def with_square_brackets(table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file, in which a spreadsheet would read (2.31) as the number −2.31."""
    return table.replace(r"^\((.*)\)$", r"[\1]", regex=True)


def _estimate(value: float) -> str:
    """With at least three significant digits, whatever the units of the term."""
    if np.isnan(value) or value == 0 or 0.1 <= abs(value) < 1e5:
        return _fixed(value, 3)
    if 1e-4 <= abs(value) < 0.1:
        return _fixed(value, 2 - int(np.floor(np.log10(abs(value)))))
    return f"{value:.2e}".replace("-", "−")


def _fixed(value: float, decimals: int) -> str:
    return number(float(value), f"z.{decimals}f").replace("-", "−")


# Does γ₂ differ between two samples of days? Papers answer with a Wald test and Newey–West errors.
# But γ₂ rests on a few extreme days, and depends on how extreme they were and on the volatility
# around them. So that test finds differences in markets that never changed. We fit one model of
# CSAD to all days, which knows nothing of the samples, and ask whether the difference is further
# from that model's than its errors explain.

_LEAST_DAYS = 60
_GAMMA2 = CURVE.index("gamma2")
_RECENT, _LASTING, _OF_THE_MARKET = 3, 20, 10  # half-lives in days
_LEAST_RATIO = 0.3  # of a day's fitted CSAD to that of the days before
_DIFFERENCE_COLUMNS = [
    "difference",
    "std_error",
    "t",
    "usual_p_value",
    "expected_difference",
    "p_value",
]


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
    names = {name for pair in pairs for name in pair}
    estimates = {name: _gamma2(csad, design, masks[name], lags) for name in names}
    testable = {name for name in names if (masks[name] & judged).sum() >= _LEAST_DAYS}
    if testable:
        scale, shocks = _errors_of_one_model(csad[judged], design[judged])
    rows = np.full((len(pairs), len(_DIFFERENCE_COLUMNS)), np.nan)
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
    return pd.DataFrame(
        rows, pd.MultiIndex.from_tuples(pairs, names=["first", "second"]), _DIFFERENCE_COLUMNS
    )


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


# Descriptive statistics.

_AUTOCORRELATION_LAGS = 1, 5, 20
_LEAST_DESCRIBED_DAYS = 10
_DESCRIPTION = [
    "days", "mean", "sd", "min", "median", "max", "skewness", "kurtosis",
    *(f"autocorrelation_{lag}" for lag in _AUTOCORRELATION_LAGS), "adf_t",
]  # fmt: skip


def _description(series: np.ndarray) -> dict[str, float]:
    """Of a series that is NaN outside the sample, so that a lag never jumps over a gap."""
    values = series[np.isfinite(series)]
    row: dict[str, float] = {"days": values.size}
    if values.size < _LEAST_DESCRIBED_DAYS:
        return row
    row |= {"mean": values.mean(), "sd": values.std(ddof=1), "median": np.median(values)}
    row |= {"min": values.min(), "max": values.max()}
    if row["min"] == row["max"]:
        return row
    z = (series - values.mean()) / values.std()
    squares = z * z
    row |= {"skewness": np.nanmean(squares * z), "kurtosis": np.nanmean(squares * squares)}
    for lag in _AUTOCORRELATION_LAGS:
        both = np.isfinite(z[lag:] + z[:-lag])
        later, earlier = z[lag:][both], z[:-lag][both]
        if both.sum() >= _LEAST_DESCRIBED_DAYS and np.ptp(later) > 0 and np.ptp(earlier) > 0:
            row[f"autocorrelation_{lag}"] = np.corrcoef(later, earlier)[0, 1]
    return row | {"adf_t": _dickey_fuller(z, default_lags(values.size))}


def _dickey_fuller(series: np.ndarray, lags: int) -> float:
    """The augmented Dickey–Fuller t, with a constant. Unlike `adfuller`, it allows gaps."""
    changes = np.lib.stride_tricks.sliding_window_view(np.diff(series), lags + 1)
    days = np.isfinite(changes @ np.ones(lags + 1))
    if days.sum() < np.isfinite(series).sum() / 2:  # scattered days, such as the rising ones
        return np.nan
    target = changes[days, -1]
    design = np.column_stack([series[lags:-1][days], np.ones(days.sum()), changes[days, :-1]])
    moments = design.T @ design
    if len(design) < 2 * len(moments) or np.linalg.matrix_rank(moments) < len(moments):
        return np.nan
    inverse = np.linalg.inv(moments)
    slopes = inverse @ (design.T @ target)
    variance = np.square(target - design @ slopes).sum() / (len(design) - design.shape[1])
    return slopes[0] / np.sqrt(variance * inverse[0, 0]) if variance > 0 else np.nan
