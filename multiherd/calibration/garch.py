"""A factor GJR-GARCH: a model with no herding, against which the herding models are set.

A stock's standardised return is the sum of three uncorrelated components,

    r_it = b_i f_t + c_i g_jt + d_i e_it,

those of the market, of its sector j and of itself. Each is x_t = σ_t z_t, with the variance

    σ²_{t+1} = ω + (α + γ [x_t < 0]) x_t² + β σ²_t

of Glosten, Jagannathan and Runkle (1993). The shocks z are the data's own standardised residuals,
as in filtered historical simulation.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiherd._jit import kernel
from multiherd._seeding import generator
from multiherd.analysis.normalization import standardised
from multiherd.analysis.sample import Sample

_LEVELS = ("market", "sectors", "stocks")
_BURN_IN = 500
_FITTED_RETURNS = 20_000  # for one level, whose series share their parameters
_MOST_PERSISTENCE = 0.995  # nearer 1, few runs have anything like the long-run variance
_MOST_SHARE = 0.99  # of a stock's variance that the factors may explain
_FACTORING_STEPS = 30
_PILOT_PATHS = 200
_STREAM = 1000  # far from the keys of a market's runs


@dataclass(frozen=True, eq=False)
class FactorGarch:
    """A fitted model. Its components are the market, then the sectors, and then the stocks."""

    parameters: pd.DataFrame  # alpha, gamma and beta, with a row for each level
    loadings: np.ndarray  # b, c and d, as (level, stock), each over its component's usual SD
    codes: np.ndarray  # each stock's sector, as a number
    recursions: np.ndarray  # ω, α, γ and β, as (parameter, component)
    shocks: np.ndarray  # (day, component), with a mean of 0 and a variance of 1

    def simulate(self, days: int, seed: int, run: int = 0) -> np.ndarray:
        """One run's (day, stock) returns, each with a variance of about 1.

        A day takes all its shocks from one real day, so that they are large together. All but the
        market's get random signs, so that only the factors make stocks move together.
        """
        rng = generator(seed, run, _STREAM)
        paths = self.shocks[(rng.random(_BURN_IN + days) * len(self.shocks)).astype(int)]
        paths[:, 1:] *= np.sign(rng.random((len(paths), paths.shape[1] - 1)) - 0.5)
        _garch_filter(paths, self.recursions, np.ones(paths.shape[1]), True)
        kept, (b, c, d) = paths[_BURN_IN:], self.loadings
        return b * kept[:, :1] + c * kept[:, 1 + self.codes] + d * kept[:, -self.codes.size :]


def fit_garch(returns: np.ndarray, codes: np.ndarray) -> FactorGarch:
    """Fit (day, stock) returns, which have NaN in their gaps. `codes` number the sectors from 0."""
    members = codes[:, None] == np.arange(codes.max() + 1)
    b, c = _loadings(Sample(returns).correlation, members)
    stocks = standardised(returns)
    market = _factors(stocks, b[:, None])
    beyond_market = stocks - b * market
    sectors = _factors(beyond_market, c[:, None] * members)
    idiosyncratic = beyond_market - c * sectors[:, codes]

    levels = [standardised(series) for series in (market, sectors, idiosyncratic)]
    fitted = np.array([_gjr_parameters(series) for series in levels])
    alpha, gamma, beta = np.repeat(fitted, [series.shape[1] for series in levels], axis=0).T
    recursions = np.array([1 - alpha - gamma / 2 - beta, alpha, gamma, beta])
    shocks = np.ascontiguousarray(np.hstack(levels))
    _garch_filter(shocks, recursions, np.ones(shocks.shape[1]), False)
    shocks = np.ascontiguousarray(standardised(_without_gaps(shocks)))
    # The market's shocks keep their skew, so its falls need not bring half of their variance.
    falls = np.mean(np.minimum(shocks[:, 0], 0) ** 2)
    recursions[3, 0] = fitted[0, 2] = max(0, beta[0] + gamma[0] * (0.5 - falls))
    parameters = pd.DataFrame(fitted, pd.Index(_LEVELS, name="level"), ["alpha", "gamma", "beta"])
    by_level = np.split(np.arange(shocks.shape[1]), [1, 1 + members.shape[1]])
    usual = [[_usual_sd(shocks, recursions, components)] for components in by_level]
    loadings = np.array([b, c, np.sqrt(1 - b**2 - c**2)]) / usual
    return FactorGarch(parameters, loadings, codes, recursions, shocks)


def _usual_sd(shocks: np.ndarray, recursions: np.ndarray, components: np.ndarray) -> float:
    """The geometric mean of the SDs that one level's components have in runs of the data's length.

    Rare storms hold much of a persistent GARCH's variance, so most runs have less. A market factor
    that was left so would make the stocks less correlated than they are.
    """
    rng, chosen = generator(0), np.resize(components, _PILOT_PATHS)
    days = (rng.random((_BURN_IN + len(shocks), _PILOT_PATHS)) * len(shocks)).astype(int)
    paths = shocks[days, chosen] * np.where(chosen == 0, 1, np.sign(rng.random(days.shape) - 0.5))
    _garch_filter(paths, np.ascontiguousarray(recursions[:, chosen]), np.ones(_PILOT_PATHS), True)
    return float(np.exp(np.log(paths[_BURN_IN:].std(axis=0)).mean()))


def _loadings(correlation: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The market's loadings match the correlations across sectors, and a sector's what is left."""
    pairs = ~np.eye(len(correlation), dtype=bool)
    within = (members @ members.T) & pairs
    # With fewer than three sectors, pairs across them cannot settle the market's loadings.
    start = np.linalg.eigh(correlation)[1][:, -1]
    b = _one_factor(correlation, pairs & ~within if members.shape[1] > 1 else pairs, start)
    b = np.clip(b if b.sum() >= 0 else -b, -(_MOST_SHARE**0.5), _MOST_SHARE**0.5)
    c = np.zeros_like(b)
    for sector in members.T if members.shape[1] > 1 else ():
        block = np.ix_(sector, sector)
        left = (correlation - np.outer(b, b))[block] * pairs[block]
        c[sector] = _one_factor(left, pairs[block], np.linalg.eigh(left)[1][:, -1])
    room = np.sqrt(np.maximum(_MOST_SHARE - b**2, 0))
    return b, np.clip(c, -room, room)


def _one_factor(matrix: np.ndarray, fitted: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Loadings whose products are nearest to the `fitted` entries, by damped least squares."""
    loadings, entries, weights = start, matrix * fitted, fitted.astype(float)
    for _ in range(_FACTORING_STEPS):
        best = entries @ loadings / np.maximum(weights @ loadings**2, np.finfo(float).eps)
        loadings = (loadings + np.clip(best, -1, 1)) / 2
    return loadings


def _factors(returns: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Each day's regression on the (stock, factor) loadings, over the stocks that it has."""
    weights = ~np.isnan(returns) @ loadings**2
    return np.nan_to_num(returns) @ loadings / np.where(weights > 0, weights, np.nan)


def _without_gaps(shocks: np.ndarray) -> np.ndarray:
    """Each gap takes one of its series' own shocks. Zeros would thin the spread."""
    rng = generator(0)
    for series in shocks.T:
        gaps = np.isnan(series)
        pool = rng.standard_normal(len(series)) if gaps.all() else series[~gaps]
        series[gaps] = pool[(rng.random(gaps.sum()) * len(pool)).astype(int)]
    return shocks


def _gjr_parameters(series: np.ndarray) -> tuple[float, float, float]:
    """α, γ and β by arch, with Student-t errors, for some of the series set end to end."""
    from arch import arch_model

    usable = series[:, ~np.isnan(series).all(axis=0)]
    step = max(1, round(usable.size / _FITTED_RETURNS))
    joined = usable[:, ::step].T.ravel()
    if not joined.size:
        return 0, 0, 0
    model = arch_model(joined[~np.isnan(joined)], mean="zero", o=1, dist="t", rescale=False)
    found = model.fit(disp="off", show_warning=False).params
    alpha, gamma, beta = found[["alpha[1]", "gamma[1]", "beta[1]"]]
    gamma = max(gamma, -alpha)  # a search that stops early can leave it just outside
    shrinking = _MOST_PERSISTENCE / max(alpha + gamma / 2 + beta, _MOST_PERSISTENCE)
    return alpha * shrinking, gamma * shrinking, beta * shrinking


@kernel
def _garch_filter(
    values: np.ndarray, recursions: np.ndarray, variances: np.ndarray, to_returns: bool
) -> None:
    """Turn (day, component) shocks into returns, or else returns into shocks, in place."""
    for day in range(values.shape[0]):
        for k in range(values.shape[1]):
            value, sd = values[day, k], np.sqrt(variances[k])
            if not np.isnan(value):
                x = value * sd if to_returns else value
                values[day, k] = x if to_returns else value / sd
                response = recursions[1, k] + (recursions[2, k] if x < 0 else 0.0)
                variances[k] = recursions[0, k] + response * x * x + recursions[3, k] * variances[k]
