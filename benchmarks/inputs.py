"""The invented inputs of the benchmarks. The panels come from none of our own models."""

import dataclasses
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import multiherd as mh
from multiherd.panel import as_panel

SMALL, USUAL, LARGE = 0.1, 1, 10
STOCKS, DAYS, SMALL_DAYS = 150, 4286, 1000


@dataclasses.dataclass
class Case:
    """The usual input times `scale`."""

    scale: float
    gaps: bool = False

    def times(self, usual: int) -> int:
        return round(usual * self.scale)

    @property
    def stocks(self) -> int:
        return self.times(STOCKS)

    @property
    def days(self) -> int:
        return SMALL_DAYS if self.scale == SMALL else DAYS

    @cached_property
    def sectors(self) -> pd.Series:
        codes = np.arange(self.stocks) % (3 if self.scale == SMALL else 10)
        return pd.Series([f"Sector {code}" for code in codes]).rename("T{}".format)

    @cached_property
    def returns(self) -> pd.DataFrame:
        """A market and sectors, with fat tails and storms.

        With gaps, a fifth of the stocks list late, a tenth delist, and 1% of the rest is missing.
        """
        rng, codes = np.random.default_rng(1), pd.factorize(self.sectors)[0]

        def shocks(count: int) -> np.ndarray:
            storms = lfilter([0.05], [1, -0.985], rng.standard_normal((self.days, count)), axis=0)
            return np.exp(storms, out=storms) * rng.standard_t(6, storms.shape)

        values = shocks(self.stocks)
        values += 0.4 * shocks(codes.max() + 1)[:, codes]
        values += shocks(1) * rng.uniform(0.4, 0.9, self.stocks)
        values *= 0.01
        if self.gaps:
            day, lot = np.arange(self.days)[:, None], rng.random(self.stocks)
            lacking = rng.integers(self.days // 2, size=self.stocks)
            values[np.where(lot < 0.2, day < lacking, (lot > 0.9) & (day[::-1] < lacking))] = np.nan
            values[rng.random(values.shape) < 0.01] = np.nan
        dates = pd.bdate_range("2000-01-03", periods=self.days, name="date")
        return pd.DataFrame(values, dates, self.sectors.index, copy=False)

    @cached_property
    def panel(self) -> xr.Dataset:
        return as_panel(self.returns, self.sectors)

    @property
    def prices(self) -> pd.DataFrame:
        return (100 * np.exp(self.returns.cumsum())).round(4).rename_axis(columns="ticker")

    @property
    def paper_market(self) -> mh.Market:
        """The paper's NYSE market. Its herd sizes are fixed, so that only the stocks differ."""
        nyse = mh.Market.preset("nyse")
        sectors = [
            dataclasses.replace(sector, stocks=self.times(sector.stocks), herd=herd)
            for sector, herd in zip(nyse.sectors, nyse.sector_herds, strict=True)
        ]
        P = nyse.trade_probability
        return nyse.replace(sectors=sectors, market_herd=54, P=P, days=self.days)

    @property
    def extended_market(self) -> mh.ExtendedMarket:
        market = mh.Market.preset("nyse-extended")
        sectors = {sector.name: self.times(sector.stocks) for sector in market.sectors}
        rows = np.linspace(0, STOCKS - 1, sum(sectors.values())).round().astype(int)
        sized = mh.ExtendedMarket.from_arrays(market.attention[rows], sectors)
        return market.replace(sectors=sized.sectors, days=self.days)


def trades_and_quotes(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """So many trades in 20 sessions, with a quote before each."""
    rng = np.random.default_rng(1)
    days = pd.bdate_range("2020-03-02", periods=20).values[rng.integers(20, size=count)]
    times = np.sort(days + pd.to_timedelta(rng.uniform(9.5, 16, count), "h").round("us").values)
    bids = (100 + 0.01 * rng.integers(-1, 2, count).cumsum()).round(2)
    prices = (bids + 0.02 * rng.integers(2, size=count)).round(2)
    before = times - np.timedelta64(1, "us")
    return (
        pd.DataFrame({"time": times, "price": prices, "size": 100}),
        pd.DataFrame({"time": before, "bid": bids, "ask": (bids + 0.02).round(2)}),
    )


def write_files(folder: Path) -> None:
    """The usual inputs of the commands."""
    case, models = Case(USUAL), mh.microstructure
    case.prices.to_csv(folder / "prices.csv")
    case.sectors.rename("sector").rename_axis("ticker").to_csv(folder / "sectors.csv")
    mh.save(
        mh.forecast(mh.read_prices(case.prices[:-1], sectors=case.sectors)), folder / "yesterday.nc"
    )
    case.prices[-2:].to_csv(folder / "today.csv")
    trades, quotes = trades_and_quotes(100_000)
    tables = {
        "trades": trades,
        "quotes": quotes,
        "days": models.sequential_trade.simulate(seed=1),
        "log": models.double_auction.simulate("patient-insiders", runs=100, seed=1).orders,
        "auctions": models.call_auction.simulate(seed=1),
        "orders": models.limit_orders.simulate(seed=1).orders,
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
