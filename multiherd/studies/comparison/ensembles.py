"""A market's runs, each made once, and then both analysed and scored in every period."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from multiherd._parallel import in_threads, progress_bar, serial_blas
from multiherd.analysis.noise import FEW_DRAWS
from multiherd.analysis.sample import DEFAULT_MAX_LAG, Sample
from multiherd.analysis.scoring.card import Scorecard
from multiherd.analysis.scoring.moments import DataMoments, Measured
from multiherd.analysis.statistics import Use, measure
from multiherd.analysis.summary import EnsembleStatistics, longest_lag
from multiherd.calibration.garch import FactorGarch
from multiherd.calibration.task import Task, in_sector_order
from multiherd.errors import DataWarning, InputError, warn
from multiherd.market.lookup import AnyMarket
from multiherd.panel import sector_codes
from multiherd.simulation.ensemble import blank_panel, simulation_record
from multiherd.simulation.run import simulate_run
from multiherd.studies.comparison.findings import GARCH_LABEL
from multiherd.studies.comparison.record import LONGEST_LAG


class Ensemble(NamedTuple):
    """What is kept of a market's runs in one period."""

    statistics: xr.Dataset
    scorecard: Scorecard


@dataclass(eq=False, kw_only=True)
class ComparisonTask(Task):
    """A task whose runs serve both a fit that scores itself and the comparison."""

    runs: int
    held_out: Task | None
    _made: dict[AnyMarket, list[Ensemble]] = field(default_factory=dict)

    def score(self, market: AnyMarket) -> Scorecard:
        return self.ensembles(market)[0].scorecard

    def ensembles(self, market: AnyMarket) -> list[Ensemble]:
        """A market in the calibration period, and then in any held-out one. No run is kept."""
        if market not in self._made:
            self._made[market] = self._simulate(market)
        return self._made[market]

    def garch_ensembles(self, garch: FactorGarch) -> list[Ensemble]:
        """The same for the model with no herding, whose stocks are in a market's order too."""
        stocks = in_sector_order(self.panel)["sector"].coords

        def labels(days: int) -> xr.Dataset:
            blank = np.broadcast_to(0.0, (self.runs, days, len(stocks["stock"])))
            coords = {"run": np.arange(self.runs), "day": np.arange(days), **stocks}
            return xr.Dataset({"returns": (("run", "day", "stock"), blank)}, coords)

        # Its noise edge is left out, for it is the dearest statistic and decides nothing.
        return self._measure(
            GARCH_LABEL, labels, lambda days, run: garch.simulate(days, self.seed, run), shifts=0
        )

    def _simulate(self, market: AnyMarket) -> list[Ensemble]:
        found = self._measure(
            market.name,
            lambda days: blank_panel(market.replace(days=days), self.runs),
            lambda days, run: simulate_run(market.replace(days=days), self.seed, run),
            shifts=FEW_DRAWS,
        )
        record = simulation_record(market, self.seed, "counts") | {"kind": "statistics"}
        return [Ensemble(statistics.assign_attrs(record), card) for statistics, card in found]

    def _measure(
        self,
        name: str,
        labels: Callable[[int], xr.Dataset],
        simulate: Callable[[int, int], np.ndarray],
        shifts: int,
    ) -> list[Ensemble]:
        """`labels` gives a blank ensemble of some days, and `simulate` those days of one run."""
        periods = [
            _Period(name, labels(task.moments.n_days), task.moments, shifts, task is not self)
            for task in filter(None, [self, self.held_out])
        ]
        ends = np.cumsum([period.data.n_days for period in periods])

        def one(run: int) -> list[_Observed]:
            parts = np.split(simulate(int(ends[-1]), run), ends[:-1])
            return [period.observe(part, run) for period, part in zip(periods, parts, strict=True)]

        bar = progress_bar(f"Simulating: {name}", self.runs, shown=self.progress)
        with serial_blas, bar as advance:
            for by_period in in_threads(one, range(self.runs), self.workers, advance):
                for period, observed in zip(periods, by_period, strict=True):
                    period.add(observed)
            return [Ensemble(period.total.labelled(), period.score()) for period in periods]


class _Observed(NamedTuple):
    statistics: dict[str, Any]
    measured: Measured | None  # None for a run that cannot be scored


class _Period:
    """Sums up the runs in one period. `observe` may be called from any thread."""

    def __init__(
        self, name: str, labels: xr.Dataset, data: DataMoments, shifts: int, held_out: bool
    ) -> None:
        self._name, self.data, self._runs = name, data, labels.sizes["run"]
        self._codes, _ = sector_codes(labels)
        # Of a held-out period's statistics, only those in the table of errors are read.
        max_lag, self._shifts = (LONGEST_LAG, 0) if held_out else (DEFAULT_MAX_LAG, shifts)
        self.total = EnsembleStatistics(labels, longest_lag(max_lag, data.n_days))
        self._values: list[dict[str, float]] = []
        self._correlation = np.zeros_like(data.correlation)

    def observe(self, returns: np.ndarray, run: int) -> _Observed:
        sample = Sample(returns, self._codes, self.total.max_lag, self._shifts, compiled=True)
        statistics = measure(sample, Use.ANALYSIS)
        try:
            measured = self.data.measure(sample, number=run)
        except InputError:  # a stock is constant on the days that the data has for it
            measured = None
        return _Observed(statistics, measured)

    def add(self, observed: _Observed) -> None:
        self.total.add(observed.statistics)
        if observed.measured is not None:
            self._values.append(observed.measured.values)
            self._correlation += observed.measured.correlation

    def score(self) -> Scorecard:
        if unscored := self._runs - len(self._values):
            message = (
                f"{unscored:,} of {self._runs:,} runs of the market {self._name!r} cannot be "
                "scored, because a stock is constant on the days that the data has for it. "
                "Leave out the stocks with very few returns."
            )
            if not self._values:
                raise InputError(message)
            warn(DataWarning(message))
        mean = self._correlation / len(self._values)  # all that a scorecard reads of the matrices
        return self.data.score(Measured(values, mean) for values in self._values)
