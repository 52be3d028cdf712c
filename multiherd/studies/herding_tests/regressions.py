"""The daily dispersion of returns, and the regressions on it that papers on herding report."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

_LEAST_DAYS = 10
_LEAST_DUMMY_DAYS = 20
_TAILS = (0.01, 0.05)
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
CURVE = ("alpha", "gamma1", "gamma2")
_COSINES = 20  # that measure the long-run variance of the scores
_FIRST_BAND = 4  # the slowest cosines, which share one variance; each further band is an octave
_FILLER_SHARE = 0.8  # of the stocks unchanged, as on a holiday whose prices were carried forward


# How far the stocks' returns lie from the market's, day by day.


def mean_return(returns: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Each day's mean over the stocks that trade, or NaN. Weights may change from day to day."""
    shares = np.isfinite(returns) * (1.0 if weights is None else weights)
    total = shares.sum(axis=1)
    return (np.nan_to_num(returns) * shares).sum(axis=1) / np.where(total > 0, total, np.nan)


def daily_dispersion(returns: np.ndarray, market: np.ndarray) -> pd.DataFrame:
    """The cross-sectional absolute deviation (CSAD) and standard deviation (CSSD) about `market`.

    CSAD = Σ|r - m| / n, and CSSD = √(Σ(r - m)² / (n - 1)), over the n stocks that trade.
    """
    deviations = returns - market[:, None]
    stocks = np.isfinite(returns).sum(axis=1)
    n = np.where((stocks > 1) & np.isfinite(market), stocks, np.nan)
    columns = {
        "market": market,
        "CSAD": np.nansum(np.abs(deviations), axis=1) / n,
        "CSSD": np.sqrt(np.nansum(np.square(deviations), axis=1) / (n - 1)),
        "stocks": stocks,
    }
    return pd.DataFrame(columns)


def is_filler(returns: np.ndarray) -> np.ndarray:
    """The days on which hardly a price moved."""
    trading = np.isfinite(returns).sum(axis=1)
    return (trading > 0) & ((returns == 0).sum(axis=1) >= _FILLER_SHARE * trading)


def past_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted mean of the days before each. The first day has its own value."""
    means = pd.Series(values).ewm(halflife=half_life, ignore_na=True).mean()
    return means.shift().bfill().to_numpy()


# Least squares, and its errors.


def newey_west(target: np.ndarray, regressors: np.ndarray, lags: int | None = None) -> Any:
    """Least squares with Newey–West errors, or None if the days cannot identify it."""
    from statsmodels.regression.linear_model import OLS

    if not identifies(regressors) or np.ptp(target) == 0:
        return None
    lags = default_lags(len(target)) if lags is None else min(lags, len(target) - 1)
    return OLS(target, regressors).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


def default_lags(n_days: int) -> int:
    """Newey and West's rule, ⌊4 (T/100)^(2/9)⌋."""
    return int(4 * (n_days / 100) ** (2 / 9))


def robust_inference(fit: Any) -> np.ndarray:
    """Each term's estimate, error, t and p-value, which hold for persistent series too.

    Newey–West errors see a few lags, but CSAD and most controls remember for months. An estimate
    is a weighted sum of the days, and here its variance is measured twice: by frequency, which
    allows for any memory, and by day, which allows for the few wild days on which γ₂ rests. The
    larger error stands. It is widened for its degrees of freedom, so that 1.96 errors give the 95%
    interval even for a term that changes only a few times.
    """
    estimates = np.asarray(fit.params)
    terms = fit.model.pinv_wexog, fit.model.exog.T, np.asarray(fit.resid)
    variances, freedom = np.stack([_by_frequency(*terms), _by_day(*terms)], axis=1)
    errors = np.max(np.sqrt(variances) * stdtrit(freedom, 0.975) / ndtri(0.975), axis=0)
    t = estimates / errors
    tails = stdtr(freedom, -np.abs(estimates) / np.sqrt(variances)).max(axis=0)
    # The normal tail keeps a weak t from getting a star that a reader's table would deny it.
    return np.column_stack([estimates, errors, t, 2 * np.maximum(tails, ndtr(-np.abs(t)))])


def _by_frequency(weights: np.ndarray, regressors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The estimates' variances and degrees of freedom, from (term, day) weights and regressors.

    The cosines of a stationary series are nearly uncorrelated, however long its memory. So these
    are White's errors with the cosines in place of the days.
    """
    weights, regressors, residuals = map(_cosines, (weights, regressors, residuals))
    power = np.square(_left_out(weights, regressors, residuals))
    power[0] = power[1 : 1 + _FIRST_BAND].mean()  # the constant absorbs the mean's own error
    bands = np.log2(np.maximum(np.arange(power.size) / _FIRST_BAND, 1)).astype(int)
    spectrum = (np.bincount(bands, power) / np.bincount(bands))[bands]
    return np.array([np.square(weights) @ power, _satterthwaite(np.square(weights) * spectrum)])


def _by_day(weights: np.ndarray, regressors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The same from each day's score: their own variance, or their long-run one if that is more."""
    scores = weights * _left_out(weights, regressors, residuals)
    slow = _cosines(scores)[:, 1 : 1 + _COSINES]
    variances = np.maximum(np.square(scores).sum(axis=1), residuals.size * np.square(slow).mean(1))
    return np.array([variances, np.minimum(_satterthwaite(np.square(scores)), slow.shape[1])])


def _cosines(series: np.ndarray) -> np.ndarray:
    from scipy.fft import dct

    return dct(series, norm="ortho")


def _left_out(weights: np.ndarray, regressors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Each residual of the fit without that observation, which would otherwise hide its error."""
    leverage = (weights * regressors).sum(axis=0)
    return residuals / np.maximum(1 - leverage, 1e-6)


def _satterthwaite(parts: np.ndarray) -> np.ndarray:
    """The degrees of freedom of each row's sum: the number of its parts that really count."""
    return np.square(parts.sum(axis=1)) / np.square(parts).sum(axis=1)


def identifies(regressors: np.ndarray) -> bool:
    least_days = max(_LEAST_DAYS, 2 * regressors.shape[1])
    if len(regressors) < least_days or not (sizes := np.abs(regressors).max(axis=0)).all():
        return False
    return np.linalg.matrix_rank(regressors / sizes) == regressors.shape[1]


def identified_terms(regressors: np.ndarray) -> list[int]:
    """The columns that those before them do not explain. Empty unless the curve's three are."""
    kept = list(range(len(CURVE)))
    if len(regressors) < 2 * regressors.shape[1] or not identifies(regressors[:, kept]):
        return []
    for column in range(len(CURVE), regressors.shape[1]):
        if identifies(regressors[:, [*kept, column]]):
            kept.append(column)
    return kept


def is_sparse(regressors: np.ndarray) -> np.ndarray:
    """The dummies, and their products, that pick out too few days to have a Newey–West error."""
    days = np.count_nonzero(regressors, axis=0)
    return (days < _LEAST_DUMMY_DAYS) & (days < len(regressors) / 2)


# The usual regressions.


def curve_terms(market: np.ndarray) -> np.ndarray:
    """The regressors 1, |m| and m²."""
    return np.column_stack([np.ones_like(market), np.abs(market), np.square(market)])


def chang_cheng_khorana(days: pd.DataFrame, lags: int | None) -> dict[str, float]:
    """CSAD = α + γ₁|m| + γ₂m², and the γ₂ that `expected_CSAD` gives in its place."""
    terms = curve_terms(days["market"].to_numpy())
    names = *CURVE, "gamma1_t", "std_error", "t", "usual_p_value", "r_squared", "lags"
    if (fit := newey_west(days["CSAD"].to_numpy(), terms, lags)) is None:
        return dict.fromkeys((*names, "expected_gamma2"), np.nan)
    values = *fit.params, fit.tvalues[1], fit.bse[2], fit.tvalues[2], fit.pvalues[2], fit.rsquared
    row = dict(zip(names, (*values, fit.cov_kwds["maxlags"]), strict=True))
    # On a day that the verdict leaves out, such as a filler, the two series are the same.
    expected = days["expected_CSAD"].fillna(days["CSAD"]).to_numpy()
    is_known = days["expected_CSAD"].notna().any()
    return row | {"expected_gamma2": np.linalg.lstsq(terms, expected)[0][2] if is_known else np.nan}


def christie_huang(days: pd.DataFrame, lags: int | None) -> dict[float, dict[str, float]]:
    """CSSD = α + β_L D_L + β_U D_U, with dummies for each tail of m in these days; by tail."""
    market, rows = days["market"].to_numpy(), {}
    names = "alpha", "beta_lower", "beta_upper", "t_lower", "t_upper"
    for tail in _TAILS:
        rows[tail] = dict.fromkeys(names, np.nan)
        if tail * len(market) > 1:  # a dummy for one day fits it exactly, and has no error
            low, high = np.quantile(market, [tail, 1 - tail])
            terms = np.column_stack([np.ones_like(market), market <= low, market >= high])
            if fit := newey_west(days["CSSD"].to_numpy(), terms, lags):
                t = np.where(is_sparse(terms), np.nan, fit.tvalues)
                rows[tail] = dict(zip(names, (*fit.params, *t[1:]), strict=True))
    return rows


def quantile_regressions(days: pd.DataFrame) -> pd.DataFrame:
    """The same curve through each quantile of CSAD, with statsmodels' kernel errors."""
    from statsmodels.regression.quantile_regression import QuantReg

    table = pd.DataFrame(np.nan, pd.Index(_QUANTILES, name="quantile"), [*CURVE, "std_error", "t"])
    unit = days["CSAD"].mean()  # the solver's tolerances suit values near 1
    if unit > 0 and identifies(terms := curve_terms(days["market"].to_numpy() / unit)):
        model = QuantReg(days["CSAD"].to_numpy() / unit, terms)
        for quantile in _QUANTILES:
            with warnings.catch_warnings(record=True) as unconverged:
                warnings.simplefilter("always")
                fit = model.fit(quantile, max_iter=5000)
            if not unconverged:
                estimates = fit.params * [unit, 1, 1 / unit]
                table.loc[quantile] = [*estimates, fit.bse[2] / unit, fit.tvalues[2]]
    return table
