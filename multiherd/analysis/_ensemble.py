"""Means and bands over the runs of an ensemble."""

from typing import Any

import numpy as np
import xarray as xr

from multiherd.analysis._labels import described, labelled_statistics
from multiherd.analysis._spectrum import modes
from multiherd.analysis._statistics import Use, statistics_for

BAND = (0.025, 0.975)


class EnsembleStatistics:
    """Takes each run's statistics in turn. Of those by stock, it keeps only the mean."""

    def __init__(self, ensemble: xr.Dataset, max_lag: int) -> None:
        self._labels, self.max_lag = ensemble, max_lag
        self._by_run: dict[str, list[Any]] = {}
        self._means: dict[str, Any] = {}

    def add(self, arrays: dict[str, Any]) -> None:
        for statistic in statistics_for(Use.ANALYSIS):
            key, values = statistic.key, arrays[statistic.key]
            if "stock" not in statistic.dims:
                self._by_run.setdefault(key, []).append(values)
            elif key != "eigenvectors":
                self._means[key] = self._means.get(key, 0.0) + values / self._labels.sizes["run"]

    def labelled(self) -> xr.Dataset:
        means = self._means | {name: np.mean(runs, axis=0) for name, runs in self._by_run.items()}
        # A run's eigenvectors have arbitrary signs, so take those of the mean matrix.
        means["eigenvectors"] = modes(means["correlation"])[1]
        statistics = labelled_statistics(means, self._labels, self.max_lag)
        for name, values in self._by_run.items():
            runs, dims = np.array(values), statistics[name].dims
            statistics[f"{name}_runs"] = (("run", *dims), runs)
            statistics[f"{name}_band"] = (("quantile", *dims), np.quantile(runs, BAND, axis=0))
        coords = {"run": self._labels["run"].values, "quantile": list(BAND)}
        return described(statistics.assign_coords(coords))
