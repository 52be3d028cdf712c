"""What the figures show: runs of the paper's two markets, and any real prices."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import one_of, whole_number
from multiherd._paper import PAPER_MARKETS, STOCKS_PER_SECTOR
from multiherd._parallel import resolve_workers
from multiherd._seeding import resolve_seed
from multiherd.analysis import analyze
from multiherd.calibration import comovement
from multiherd.errors import DataWarning, InputError, warn
from multiherd.panel import Returns, has_sectors, one_run
from multiherd.simulation import simulate

MODES = 3
RUNS = 64
OWN = "own"  # the key of prices that belong to neither of the paper's markets
TITLES = {"nyse": "NYSE", "hkse": "HKSE", OWN: "Your prices"}
_MOST_RUNS = 1000
_SMALL_SECTOR = 10

Prices = Returns | dict[str, Returns] | None


class FigureSources:
    """The figures' numbers by market, each worked out when it is first needed."""

    def __init__(
        self, data: Prices, seed: int | None, runs: int, workers: int | None, progress: bool
    ) -> None:
        self.seed, self.runs = resolve_seed(seed), whole_number("runs", runs, 2, _MOST_RUNS)
        self._workers, self._progress = resolve_workers(workers), progress
        if isinstance(data, dict):
            given = {one_of("A key of data", key, PAPER_MARKETS): data[key] for key in data}
        else:
            given = {} if data is None else {OWN: data}
        self.panels = {market: _checked(one_run(returns)) for market, returns in given.items()}

    @cached_property
    def real(self) -> dict[str, xr.Dataset]:
        """The prices' statistics, to a lag of a quarter of the days. Longer lags are noise."""
        return {
            market: analyze(panel, workers=self._workers).sel(
                lag=slice(max(1, panel.sizes["day"] // 4))
            )
            for market, panel in self.panels.items()
        }

    @cached_property
    def first_runs(self) -> dict[str, xr.Dataset]:
        return {market: simulate(market, seed=self.seed) for market in PAPER_MARKETS}

    @cached_property
    def ensembles(self) -> dict[str, xr.Dataset]:
        def statistics(market: str) -> xr.Dataset:
            workers, progress = self._workers, self._progress
            runs = simulate(
                market, seed=self.seed, runs=self.runs, workers=workers, progress=progress
            )
            return analyze(runs, shifts=0, workers=workers, progress=progress)

        return {market: statistics(market) for market in PAPER_MARKETS}

    def beside(self, market: str) -> xr.Dataset | None:
        """The statistics of the prices to draw beside one of the paper's markets."""
        return self.real.get(market, self.real.get(OWN))

    @cached_property
    def degrees(self) -> pd.DataFrame:
        """Table 1. Each market has a row for H_M, with no sector, and then one for each H_j."""
        rows: dict[tuple[str, str], dict[str, float]] = {}

        def add(market: str, column: str, H_M: float, H: dict[str, float]) -> None:
            for sector, degree in ({"": H_M} | H).items():
                rows.setdefault((TITLES[market], sector), {})[column] = degree

        for market in TITLES:
            if paper := PAPER_MARKETS.get(market):
                add(market, "paper", paper.H_M, paper.H)
                add(market, "simulated", *comovement(self.first_runs[market]))
            if (panel := self.panels.get(market)) is not None:
                H_M, H = comovement(panel)
                add(market, "prices", H_M, H if has_sectors(panel) else {})
        index = pd.MultiIndex.from_tuples(list(rows), names=["market", "sector"])
        return pd.DataFrame(list(rows.values()), index)


def _checked(panel: xr.Dataset) -> xr.Dataset:
    """Refuse too few stocks, and say where a panel's size makes its numbers unlike the paper's."""
    n_stocks, papers = panel.sizes["stock"], STOCKS_PER_SECTOR * len(PAPER_MARKETS["nyse"].H)
    if n_stocks < MODES:
        raise InputError(
            f"The figures show {MODES} modes, so they need at least {MODES} stocks, and these "
            f"prices have {n_stocks}. Give more, or no prices to see the model alone."
        )
    if abs(n_stocks - papers) > 0.1 * papers:
        warn(
            DataWarning(
                f"These are {n_stocks:,} stocks, and the paper's markets have {papers}. Leading "
                "eigenvalues grow with the number of stocks, and H falls, so compare shapes and "
                "not sizes. `compare` simulates a market of your own size."
            )
        )
    names, sizes = np.unique(panel["sector"].values, return_counts=True)
    small = [f"{name} ({n})" for name, n in zip(names, sizes, strict=True) if n < _SMALL_SECTOR]
    if small and has_sectors(panel):
        message = (
            "A few stocks move together by chance, so H overstates the herding of these "
            f"sectors, which have under {_SMALL_SECTOR} stocks"
        )
        warn(DataWarning(message, small))
    return panel
