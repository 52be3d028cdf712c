"""The paper's way from returns to parameters."""

import numpy as np
import xarray as xr

from multiherd._checks import number
from multiherd._paper import INSTITUTIONAL_SHARE, TRADING_DAYS, TURNOVER
from multiherd.analysis._normalize import normalize
from multiherd.errors import InputError
from multiherd.market import Market, Sector
from multiherd.panel import Labels, Returns, one_run, sector_codes, values_of

_LEAST_DEGREE = 1e-9  # a market needs H > 0, which only mirror-image stocks miss


def degree(values: np.ndarray, observed: np.ndarray | None) -> float:
    """Equations 10 to 12: H = <ζ>·<v^d - v^n> of normalised (stock, day) returns.

    With gaps, each day counts only the stocks that have a return on it.
    """
    n_days = values.shape[1]
    stocks = np.full(n_days, len(values)) if observed is None else observed.sum(axis=0)
    trading = stocks > 0
    imbalance = np.einsum("ij,ij->j", values, np.abs(values))  # n_s (v⁺ - v⁻)
    dominating = np.where(imbalance >= 0, (values > 0).sum(axis=0), (values < 0).sum(axis=0))
    share = np.mean(dominating[trading] / stocks[trading])
    amplitude = np.mean(np.abs(imbalance[trading]) / stocks[trading])
    return float(np.clip(share * amplitude, _LEAST_DEGREE, 1))


def comovement(data: Returns, *, sectors: Labels | None = None) -> tuple[float, dict[str, float]]:
    """The co-movement degrees of a panel: H_M, and H_j by the name of the sector."""
    market = recipe_market(one_run(data, sectors))
    return market.H_M or 0.0, {sector.name: sector.H or 0.0 for sector in market.sectors}


def recipe_market(panel: xr.Dataset) -> Market:
    """The market with a panel's degrees, length, tickers and volatilities."""
    r = normalize(values_of(panel))
    codes, names = sector_codes(panel)
    real = "engine" not in panel.attrs  # simulated returns are counts of agents
    sectors = []
    for code, name in enumerate(names):
        inside = codes == code
        sector = Sector(
            name,
            int(inside.sum()),
            H=degree(r.values[inside], None if r.observed is None else r.observed[inside]),
            tickers=tuple(panel["stock"].values[inside]),
            volatilities=tuple(float(f"{sd:.6g}") for sd in r.spread[inside])
            if real and r.spread.max() <= 1
            else (),
        )
        sectors.append(sector)
    H_M = degree(r.values, r.observed)
    return Market(name="calibrated", sectors=tuple(sectors), H_M=H_M, days=panel.sizes["day"])


def investor_probability(
    *,
    turnover: float = TURNOVER,
    institutional_share: float = INSTITUTIONAL_SHARE,
    trading_days: float = TRADING_DAYS,
) -> float:
    """p, an investor's daily probability of buying, as in the paper's Methods.

    Individuals do all the trading, so 2p = turnover / (1 - institutional_share) / trading_days.

    Args:
        turnover: Shares traded in a year over shares held.
        institutional_share: The fraction of shares that institutions hold.
        trading_days: The trading days in a year.
    """
    turnover = number("turnover", turnover, 0, 1000, above=True)
    individual_share = 1 - number("institutional_share", institutional_share, 0, 1)
    days = number("trading_days", trading_days, 1, 366)
    if turnover > individual_share * days:
        raise InputError(
            f"A turnover of {turnover:g} with institutions holding {institutional_share:g} has "
            "individuals trade more than once a day. Give both as ratios, not as percentages."
        )
    return turnover / individual_share / days / 2
