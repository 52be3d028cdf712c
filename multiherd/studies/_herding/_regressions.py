"""The regressions that papers on herding report, through statsmodels."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

_LEAST_DAYS = 10
_TAILS = (0.01, 0.05)
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_CURVE = ("alpha", "gamma1", "gamma2")


def newey_west(target: np.ndarray, regressors: np.ndarray, lags: int | None = None) -> Any:
    """Least squares with Newey–West errors, or None if the days cannot identify it.

    By default there are ⌊4 (T/100)^(2/9)⌋ lags, which is Newey and West's rule.
    """
    from statsmodels.regression.linear_model import OLS

    if not _identifies(regressors) or np.ptp(target) == 0:
        return None
    lags = int(4 * (len(target) / 100) ** (2 / 9)) if lags is None else min(lags, len(target) - 1)
    return OLS(target, regressors).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


def _identifies(regressors: np.ndarray) -> bool:
    if len(regressors) < _LEAST_DAYS or not (sizes := np.abs(regressors).max(axis=0)).all():
        return False
    return np.linalg.matrix_rank(regressors / sizes) == regressors.shape[1]


def _curve_terms(market: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones_like(market), np.abs(market), np.square(market)])


def chang_cheng_khorana(days: pd.DataFrame, lags: int | None) -> dict[str, float]:
    """CSAD = α + γ₁|m| + γ₂m², and the γ₂ that `expected_CSAD` gives in its place."""
    terms = _curve_terms(days["market"].to_numpy())
    names = *_CURVE, "gamma1_t", "std_error", "t", "usual_p_value", "r_squared", "lags"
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
                rows[tail] = dict(zip(names, (*fit.params, *fit.tvalues[1:]), strict=True))
    return rows


def quantile_regressions(days: pd.DataFrame) -> pd.DataFrame:
    """The same curve through each quantile of CSAD, with statsmodels' kernel errors."""
    from statsmodels.regression.quantile_regression import QuantReg

    table = pd.DataFrame(np.nan, pd.Index(_QUANTILES, name="quantile"), [*_CURVE, "std_error", "t"])
    unit = days["CSAD"].mean()  # the solver's tolerances suit values near 1
    if unit > 0 and _identifies(terms := _curve_terms(days["market"].to_numpy() / unit)):
        model = QuantReg(days["CSAD"].to_numpy() / unit, terms)
        for quantile in _QUANTILES:
            with warnings.catch_warnings(record=True) as unconverged:
                warnings.simplefilter("always")
                fit = model.fit(quantile, max_iter=5000)
            if not unconverged:
                estimates = fit.params * [unit, 1, 1 / unit]
                table.loc[quantile] = [*estimates, fit.bse[2] / unit, fit.tvalues[2]]
    return table
