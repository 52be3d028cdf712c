"""The usual ways to simulate a panel without agents. Most are fitted to (day, stock) returns.

They need `pip install ".[benchmarks]"`.
"""

import warnings
from typing import NamedTuple

import numpy as np

from multiherd.calibration.garch import fit_garch
from multiherd.panel import sector_codes, values_of

BURN_IN = 500


def without_gaps(values, rng):
    """Fill each gap with one of the stock's own values. Zeros would thin its spread."""
    filled = values.copy()
    for column in filled.T:
        gaps = np.isnan(column)
        column[gaps] = rng.choice(column[~gaps], gaps.sum())
    return filled


def draw_days(returns, days, rng, block=1):
    """Real days drawn independently, or in circular blocks."""
    starts = rng.integers(len(returns), size=(-(-days // block), 1))
    return without_gaps(returns, rng)[(starts + np.arange(block)).ravel()[:days] % len(returns)]


class Margins(NamedTuple):
    """Each stock's GJR-GARCH(1, 1), for returns of unit variance."""

    omega: np.ndarray
    alpha: np.ndarray
    gamma: np.ndarray
    beta: np.ndarray

    @property
    def persistence(self):
        return self.alpha + self.gamma / 2 + self.beta


def factor_garch(panel, days, runs, seed):
    """Runs of the model with no herding that `compare` scores."""
    fitted = fit_garch(values_of(panel), sector_codes(panel)[0])
    return (fitted.simulate(days, seed, run) for run in range(runs))


class Dcc(NamedTuple):
    margins: Margins
    target: np.ndarray
    a: float
    b: float
    nu: float


def fit_dcc(returns, pairs="adjacent"):
    """DCC-GJR-t by `multiarch`, with the composite likelihood of "adjacent" or "all" pairs.

    Both estimate the same three parameters, and the target matrix uses every pair either way.
    With 150 stocks, "all" takes many minutes.
    """
    from multiarch import DCC

    class MeanLikelihood(DCC):
        """On a sum over millions of pairs and days, multiarch's optimiser stops where it starts."""

        def _objective(self, phi, e):
            return super()._objective(phi, e) / (len(self.pairs) * len(e))

    filled = without_gaps(returns, np.random.default_rng(0))
    model = MeanLikelihood(
        filled / filled.std(axis=0), vol="gjr", dist="t", estimator="composite", pairs=pairs
    )
    fit = model.fit(se=None)
    if not fit.converged:
        warnings.warn("multiarch's optimiser did not converge in some stage.", stacklevel=2)
    margins = Margins(*(fit.params.xs(name, level=1).to_numpy() for name in Margins._fields))
    return Dcc(margins, fit.Qbar, *fit.corr_params)


def simulate_dcc(fit, days, rng):
    """One run by multiarch's compiled simulator, from each stock's sample variance.

    Its default start is ω/(1 - persistence). A stock's fitted persistence can lie within 1e-5 of 1
    on either side, which makes that variance huge, or negative and the whole run NaN.
    """
    import multiarch

    omega, alpha, gamma, beta = fit.margins
    options = {"gamma": gamma, "nu": fit.nu, "burn": BURN_IN, "sigma2_0": np.ones(len(omega))}
    return multiarch.simulate_dcc(
        days, 0, omega, alpha, beta, fit.target, fit.a, fit.b, seed=rng, **options
    )[0]
