"""The rivals of forecasting.py. Each is called with all the returns, a day, and some stocks.

It gives their covariance on that day, from the days before it.
"""

import numpy as np
from multiarch import DCC, DCCResult
from skfolio import moments

import multiherd as mh
from multiherd.studies.backtesting.rivals import IteratedEwma, LedoitWolf

DCC_REFIT_DAYS, DCC_MOST_DAYS, DCC_BURN_IN = 750, 2000, 500


class Monthly(LedoitWolf):
    """Another estimate, on Ledoit–Wolf's window and as often."""

    def __init__(self, estimate):
        super().__init__()
        self.estimate = estimate


def cleaned(returns):
    sds = returns.std(axis=0)
    return mh.analysis.clean(returns).to_numpy() * np.outer(sds, sds)


class RegimeAdjusted:
    """skfolio's, with the iterated EWMA's half-lives."""

    def __init__(self):
        self._day = 0
        self._model = moments.RegimeAdjustedEWCovariance(21, corr_half_life=250, nearest=False)

    def __call__(self, past, stocks):
        self._model.partial_fit(past[self._day :])
        self._day = len(past)
        return self._model.covariance_[np.ix_(stocks, stocks)]


class CompositeDcc(DCC):
    def __init__(self, returns):
        super().__init__(returns, vol="gjr", dist="t", estimator="composite", pairs="adjacent")

    def _objective(self, phi, e):
        """A mean, because on the sum multiarch's optimiser stops where it starts."""
        return super()._objective(phi, e) / (len(self.pairs) * len(e))


class Dcc:
    """multiarch's DCC-GJR-t. It filters the days up to the next fit at once, each from its past."""

    def __init__(self, fits, clean_target):
        self._fits, self._clean_target, self._days = fits, clean_target, range(0)

    def __call__(self, returns, day, stocks):
        if day not in self._days:
            if day not in self._fits:
                fit = CompositeDcc(returns[:day][-DCC_MOST_DAYS:]).fit(se=None)
                cleaner = cleaned(fit.std_resid_arr), fit.Nbar
                targets = {False: fit.targets, True: cleaner}
                self._fits[day] = fit.uparams, fit.corr_params, targets, fit.sigma2[-DCC_BURN_IN]
            margins, dynamics, targets, variances = self._fits[day]
            self._days = range(day, day + DCC_REFIT_DAYS)
            model = CompositeDcc(returns[day - DCC_BURN_IN : self._days.stop])
            filtered = DCCResult(
                model, margins, dynamics, None, True, targets[self._clean_target], variances
            )
            self._matrices = filtered.conditional_covariance[DCC_BURN_IN:]
        return self._matrices[day - self._days.start][np.ix_(stocks, stocks)]


def covariance_rivals(n_stocks):
    of_the_past = {
        "Ledoit–Wolf": LedoitWolf(),
        "clean": Monthly(cleaned),
        "iterated EWMA": IteratedEwma(n_stocks),
        "skfolio's denoised": Monthly(lambda r: moments.DenoiseCovariance().fit(r).covariance_),
        "skfolio's Gerber": Monthly(lambda r: moments.GerberCovariance().fit(r).covariance_),
        "skfolio's regime-adjusted": RegimeAdjusted(),
    }
    rivals = {
        name: lambda returns, day, stocks, rival=rival: rival(returns[:day], stocks)
        for name, rival in of_the_past.items()
    }
    fits = {}
    return rivals | {"DCC": Dcc(fits, False), "DCC, cleaned target": Dcc(fits, True)}
