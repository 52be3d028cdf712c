"""The paper's recipe: a panel's co-movement degrees, and the herds that follow from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from multiherd._checks import number
from multiherd._flags import option
from multiherd._paper import INSTITUTIONAL_SHARE, TRADING_DAYS, TURNOVER
from multiherd.analysis.comovement import degree
from multiherd.analysis.correlation import completed
from multiherd.analysis.normalization import normalize
from multiherd.analysis.stylized_facts import Series, mean_correlation
from multiherd.calibration.stochastic_approximation import mean_correlation as expected_correlation
from multiherd.calibration.task import MOST_VOLATILITY, Calibration, Task, beside_the_data, is_real
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.market import Market, Sector
from multiherd.panel import Labels, Returns, one_run, sector_codes, values_of
from multiherd.results.blocks import Block, Picture, formatted
from multiherd.simulation import simulate

# What the paper measures in the data: the co-movement degrees, and the chance of trading.


def comovement(data: Returns, *, sectors: Labels | None = None) -> tuple[float, dict[str, float]]:
    """Measure how far stocks move together: H_M for the market, and H_j for each sector.

    Each stock's returns r are first given mean 0 and SD 1. On each day, v⁺ is Σr² over the stocks
    with r > 0 and v⁻ that over those with r < 0, both divided by the number of stocks. The larger
    marks the day's trend, and ζ is the share of stocks that follow it. With ⟨⟩ a mean over days,
    `H = ⟨ζ⟩·⟨|v⁺ − v⁻|⟩`. It is 1 for stocks that move as one, and nears 0 for many unrelated
    ones. A few stocks agree by chance, so a small sector has a high H_j.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day. A day with
            gaps counts only the stocks that have a return. But if listings and delistings leave
            pairs barely known, the missing returns are drawn from the common factors.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. Stocks
            that have none form the sector "unlabelled".

    Returns:
        H_M, and a dict of H_j by the name of the sector.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. Equations 9 to 12.

    Example:
        >>> import multiherd as mh
        >>> H_M, H = mh.calibration.comovement(mh.simulate("nyse", seed=1, days=1000))
        >>> print(f"market {H_M:.2f}, utilities {H['Utility']:.2f}")
        market 0.32, utilities 0.60
    """
    market = recipe_market(one_run(data, sectors))
    return market.H_M or 0.0, {sector.name: sector.H or 0.0 for sector in market.sectors}


def recipe_market(panel: xr.Dataset) -> Market:
    """The market with a panel's degrees, length, tickers and volatilities."""
    own = normalize(values_of(panel))
    r = completed(own)
    codes, names = sector_codes(panel)
    to_scale = is_real(panel) and own.spread.max() <= MOST_VOLATILITY
    sectors = []
    for code, name in enumerate(names):
        inside = codes == code
        sector = Sector(
            name,
            int(inside.sum()),
            H=degree(r.values[inside], None if r.observed is None else r.observed[inside]),
            tickers=tuple(panel["stock"].values[inside]),
            volatilities=tuple(float(f"{sd:.6g}") for sd in own.spread[inside]) if to_scale else (),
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
    """Work out p, an investor's daily probability of buying, from a market's turnover.

    Individuals are taken to do all the trading, and to sell as often as they buy, so
    2p = turnover / (1 − institutional_share) / trading_days. The defaults are the paper's.

    Args:
        turnover: Shares traded in a year over shares held, as a ratio and not a percentage.
        institutional_share: The fraction of shares that institutions hold, below 1.
        trading_days: The trading days in a year.

    Returns:
        p, at most 1/2, for `calibrate` or a `Market`.

    Raises:
        InputError: If individuals would have to trade more than once a day.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. Methods.

    Example:
        >>> import multiherd as mh
        >>> round(mh.calibration.investor_probability(), 5)
        0.00826
        >>> mh.calibration.investor_probability(turnover=2, institutional_share=0.5)
        0.008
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


# How a market of the paper's model is shown.


def sector_table(market: Market) -> pd.DataFrame:
    """Each sector's number of stocks, its H if that was measured, and its two herd sizes."""
    table = pd.DataFrame(index=pd.Index(market.sector_names, name="sector"))
    table["stocks"] = [sector.stocks for sector in market.sectors]
    if market.H_M:
        table["H"] = [sector.H for sector in market.sectors]
    return table.assign(sector_herd=market.sector_herds, market_herd=market.market_herds)


def market_constants(market: Market) -> str:
    """The parameters that all sectors share, in one line."""
    constants = (
        f"P = {market.trade_probability:.4f}, {market.n_agents:,} agents, horizon "
        f"{market.horizon} with exponent {market.horizon_exponent:.2f}"
    )
    return f"H_M = {market.H_M:.4f}, {constants}" if market.H_M else constants


def market_sections(market: Market, errors: list[float] | None = None) -> list[Block]:
    """`errors` are the standard errors of the market's herd, and then of each sector's."""
    table = sector_table(market).drop(columns=["sector_herd", "market_herd"])
    table = formatted(table, ".4f").rename(columns={"stocks": "Stocks"}).rename_axis("Sector")
    market_error, *sector_errors = errors or [math.nan] * (1 + len(table))
    suffix = " ± SE" if errors else ""
    table[f"Sector herd{suffix}"] = list(map(_with_error, market.sector_herds, sector_errors))
    table[f"Market herd{suffix}"] = [_with_error(m, market_error) for m in market.market_herds]
    return [table, market_constants(market)]


def _with_error(herd: float, error: float) -> str:
    return f"{herd:.1f}" if math.isnan(error) else f"{herd:.1f} ± {error:.1f}"


# The recipe as a method of calibration.

_PICTURE_SEED = 0  # fixed, so that a market always has the same picture
_SMALL_SECTOR = 10
# The data's mean correlation over the formula's, which is up to twice the market's own
_LIKE_CORRELATIONS = (0.4, 1.5)


@dataclass(frozen=True, repr=False)
class Recipe(Calibration):
    """The market that the paper's recipe gives, and any `doubts` that it suits the panel."""

    market: Market
    doubts: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.market.warnings, *self.doubts)

    @property
    def findings(self) -> list[str]:
        return [market_constants(self.market)]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": sector_table(self.market)}

    def sections(self) -> list[Block]:
        return market_sections(self.market)

    def _pictures(self) -> list[Picture]:
        market = self.market
        measured = {"Whole market": market.H_M} | {s.name: s.H for s in market.sectors}
        H_M, H = comovement(simulate(market, seed=_PICTURE_SEED))
        table = pd.DataFrame({"data": measured, "model": {"Whole market": H_M} | H}, dtype=float)
        caption = "The degrees that set the herds, and those that a run of the market gives back."
        return [beside_the_data(table, "Co-movement degree H", "One run", caption)]

    def _values(self) -> dict[str, Any]:
        return {"p": self.market.p, "P": self.market.trade_probability}


def _try_the_fit() -> str:
    return f"{option('method', 'fit')} has no such limit"


def by_recipe(task: Task) -> Recipe:
    """The paper's market for a panel, with a warning wherever the recipe is out of range."""
    market = recipe_market(task.panel).replace(p=task.p)
    for note in market.warnings:
        warn(CalibrationWarning(f"{note} Calibrating with {_try_the_fit()}."))
    doubts = list(_doubts(task.panel, market))
    for doubt in doubts:
        warn(doubt)
    return Recipe(market, tuple(doubt.full for doubt in doubts))


def _doubts(panel: xr.Dataset, market: Market) -> Iterator[CalibrationWarning]:
    if small := [f"{s.name} ({s.stocks})" for s in market.sectors if s.stocks < _SMALL_SECTOR]:
        message = (
            "A few stocks move together by chance, so H_j overstates the herding of a small "
            f"sector, and is 1 for a single stock ({_try_the_fit()}). These have under "
            f"{_SMALL_SECTOR} stocks"
        )
        yield CalibrationWarning(message, small)
    # The recipe's markets all have a moderate correlation, whatever the data's.
    found, expected = mean_correlation(Series(values_of(panel))), expected_correlation(market)
    low, high = _LIKE_CORRELATIONS
    if found < low * expected:
        miss = "far more, because H counts what unrelated stocks share by chance"
    elif found > high * expected:
        miss = "far less, because it cannot reach a strongly correlated market"
    else:
        return
    yield CalibrationWarning(
        f"These stocks have a mean correlation of {found:z.2f}. The recipe gives its market "
        f"{miss}. Calibrating with {_try_the_fit()}."
    )
