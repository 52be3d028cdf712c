"""The daily dispersion of returns, and the regressions on it that papers on herding report."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

_LEAST_DAYS = 10
_LEAST_DUMMY_DAYS = 20
_TAILS = (0.01, 0.05)
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
CURVE = ("alpha", "gamma1", "gamma2")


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


def _curve_terms(market: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones_like(market), np.abs(market), np.square(market)])


def chang_cheng_khorana(days: pd.DataFrame, lags: int | None) -> dict[str, float]:
    """CSAD = α + γ₁|m| + γ₂m², and the γ₂ that `expected_CSAD` gives in its place."""
    terms = _curve_terms(days["market"].to_numpy())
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
    if unit > 0 and identifies(terms := _curve_terms(days["market"].to_numpy() / unit)):
        model = QuantReg(days["CSAD"].to_numpy() / unit, terms)
        for quantile in _QUANTILES:
            with warnings.catch_warnings(record=True) as unconverged:
                warnings.simplefilter("always")
                fit = model.fit(quantile, max_iter=5000)
            if not unconverged:
                estimates = fit.params * [unit, 1, 1 / unit]
                table.loc[quantile] = [*estimates, fit.bse[2] / unit, fit.tvalues[2]]
    return table


# How far the stocks' returns lie from the market's, day by day.

_FILLER_SHARE = 0.8  # of the stocks unchanged, as on a holiday whose prices were carried forward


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
