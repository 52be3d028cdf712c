"""The statistics from `analyze` as a result: their main figures in words, as JSON and as files."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from multiherd import analysis
from multiherd._paper import PAPER_MARKETS
from multiherd.analysis.statistics import Use, statistics_for
from multiherd.analysis.summary import MATRIX_TABLES, TABLES, check_whole
from multiherd.errors import InputError, counted
from multiherd.io import write_graphml
from multiherd.io.cells import number
from multiherd.io.table_files import TableFormat
from multiherd.market.lookup import as_market
from multiherd.panel import has_sectors
from multiherd.results.base import Content, Result
from multiherd.results.blocks import WIDE, Block, Picture

if TYPE_CHECKING:
    import networkx as nx

    from multiherd.simulation.ensemble import Runs

TREE = "tree.graphml"
_MODES_SHOWN = 5
_CLEAR_CLUSTERING, _CLEAR_KURTOSIS = 0.05, 4


def report(stats: xr.Dataset) -> StatisticsReport:
    """Sum up a panel's statistics, as the commands `analyze` and `simulate` do.

    The statistics of a simulation come with its market and seed, and those of one of the paper's
    markets with the paper's own eigenvalues.

    Args:
        stats: What `analyze` gave, for one panel or for an ensemble.

    Returns:
        A result to print, which has `findings`, `tables`, `to_dict()`, `plot()` and `save(folder)`.

    Example:
        >>> import multiherd as mh
        >>> found = mh.report(mh.analyze(mh.simulate("nyse", seed=1, days=500)))
        >>> found.to_dict()["n_stocks"]
        150
    """
    check_whole(stats)
    return StatisticsReport(stats, plan=_simulation_behind(stats))


def _simulation_behind(stats: xr.Dataset) -> Runs | None:
    """None for real returns, and for runs that their record alone cannot repeat."""
    if "stream_version" not in stats.attrs:
        return None
    from multiherd.simulation.ensemble import runs_of

    try:
        return runs_of(stats)
    except InputError:
        return None


@dataclass(frozen=True, eq=False, repr=False)
class StatisticsReport(Result):
    """The leading modes, volatility clustering, tails and, for one panel, its groups of stocks.

    Attributes:
        stats: What `analyze` gave.
        name: What to call the data, such as its file's name.
        plan: What was simulated, if anything. Its sectors are known, so none are sought.
    """

    title = "How do these stocks move together?"

    stats: xr.Dataset
    name: str = ""
    plan: Runs | None = None

    @property
    def findings(self) -> list[str]:
        """The main figures, for a reader who has not met them before."""
        return [_in_plain_words(self.stats)]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of `analysis.tables`."""
        return analysis.tables(self.stats)

    @property
    def has_groups(self) -> bool:
        """Whether the report has a spanning tree and discovered sectors. An ensemble's has not."""
        sizes = self.stats.sizes
        return self.plan is None and sizes.get("run", 1) == 1 and sizes["stock"] > 1

    @cached_property
    def tree(self) -> nx.Graph:
        """The minimum spanning tree of the correlations."""
        return analysis.spanning_tree(self.stats)

    @property
    def heading(self) -> str:
        """The data's name and size, and a simulation's seed."""
        attrs, runs = self.stats.attrs, self.stats.sizes.get("run", 1)
        size = f"{counted(attrs['n_stocks'], 'stock')}, {attrs['n_days']:,} days"
        if runs > 1:
            size += f", mean of {runs:,} runs"
        if self.plan is not None:
            return f"{self.plan.market.name}: {size}, seed {self.plan.seed}"
        return f"{self.name}: {size}" if self.name else size

    def _subject(self) -> str:
        return self.heading

    def _view(self) -> list[Block]:
        modes = _leading_modes(self.stats, self._published_eigenvalues())
        groups = [self._groups_in_words()] if self.has_groups else []
        return [modes, _main_figures(self.stats), *self.findings, *groups]

    def _values(self) -> dict[str, Any]:
        values = statistics_json(self.stats) | (self._groups if self.has_groups else {})
        if (plan := self.plan) is not None:
            values |= {"seed": plan.seed, "engine": plan.engine, "market": plan.market.to_dict()}
            if plan.events:
                values["events"] = [event.to_dict() for event in plan.events]
        return values

    def _pictures(self) -> list[Picture]:
        from multiherd.plots import summary

        return [Picture(partial(summary, self.stats, title=self.heading), WIDE, whole_figure=True)]

    def _files(self) -> dict[str, Content]:
        files: dict[str, Content] = {"statistics.nc": self.stats, "summary.png": self._pictures()}
        if self.has_groups:
            files[TREE] = partial(write_graphml, self.tree)
        return files

    def _tables_to_write(self, format: TableFormat) -> dict[str, pd.DataFrame]:
        tables = self.tables
        return {name: tables[name] for name in table_names(format)}

    def _published_eigenvalues(self) -> tuple[float, ...]:
        """The paper's, if these are all the stocks of one of its markets, left undisturbed."""
        plan = self.plan
        if plan is None or plan.events or plan.market.n_stocks != self.stats.attrs["n_stocks"]:
            return ()
        for name, paper in PAPER_MARKETS.items():
            if plan.market.replace(days=paper.days) == as_market(name):
                return paper.simulated_eigenvalues
        return ()

    @cached_property
    def _groups(self) -> dict[str, Any]:
        stats, agreement = self.stats, None
        discovered = analysis.discover_sectors(stats)
        if has_sectors(stats):
            agreement = analysis.adjusted_rand_index(discovered, stats["sector"])
        return {
            "significant_modes": _significant_modes(stats),
            "tree": self.tree.graph,
            "discovered_sectors": discovered.to_dict(),
            "sector_agreement": agreement,
        }

    def _groups_in_words(self) -> str:
        found = self._groups
        modes = found["significant_modes"]
        tested = "not tested" if modes is None else f"{modes} by the Tracy–Widom test at 5%"
        text = (
            f"Modes beyond noise: {tested}\n"
            f"Groups in the correlations: {len(set(found['discovered_sectors'].values()))}"
        )
        if found["sector_agreement"] is None:
            return text
        return (
            f"{text}, agreeing with the sectors at {found['sector_agreement']:.2f} (adjusted Rand "
            "index)\n"
            f"Spanning tree: {found['tree']['sector_share']:.0%} of links are inside a sector"
        )


def statistics_json(stats: xr.Dataset) -> dict[str, Any]:
    """The JSON keys of a panel's statistics, or of an ensemble's means."""
    names = stats["sector_name"].values
    values: dict[str, Any] = {name: stats.attrs[name] for name in ("n_stocks", "n_days")}
    for name in "marchenko_pastur", "marchenko_pastur_without_market":
        values[name] = dict(zip(("lower", "upper"), stats[name].values, strict=True))
    values["sector_correlation"] = dict(zip(names, stats["sector_correlation"].values, strict=True))
    values["sector_loadings"] = dict(zip(names, stats["sector_loadings"].values.T, strict=True))
    lists = (), ("lag",), ("mode",)
    plain = [s.key for s in statistics_for(Use.ANALYSIS) if s.dims in lists and s.key in stats]
    values["dominant_sectors"] = stats["dominant_sectors"]
    values |= {name: stats[name] for name in plain}
    if "run" in stats.dims:
        values["runs"] = stats.sizes["run"]
        values["bands"] = {
            name: dict(zip(("lower", "upper"), stats[f"{name}_band"].values, strict=True))
            for name in plain
            if f"{name}_band" in stats
        }
    return values


def table_names(format: str) -> list[str]:
    """The tables that are written in a format. LaTeX has no room for a column for each stock."""
    left_out = MATRIX_TABLES if format == "latex" else ()
    return [name for name in TABLES if name not in left_out]


def _significant_modes(stats: xr.Dataset) -> int | None:
    """None if the noise edge was skipped."""
    if stats["noise_edge"].isnull():
        return None
    return int((stats["eigenvalues"] > stats["noise_edge"]).sum())


def _leading_modes(stats: xr.Dataset, published: tuple[float, ...]) -> pd.DataFrame:
    modes = pd.RangeIndex(min(_MODES_SHOWN, stats.sizes["mode"]), name="Mode")
    table = pd.DataFrame(index=modes)
    table["Eigenvalue"] = [number(value, ".2f") for value in stats["eigenvalues"].values[modes]]
    if stats.sizes.get("run", 1) > 1:
        bands = stats["eigenvalues_band"].values.T[modes]
        table["95% of runs"] = [f"{low:.2f} to {high:.2f}" for low, high in bands]
    if published:
        table["Paper"] = pd.Series(published).reindex(modes).apply(number, form=".2f")
    if stats.sizes["sector_name"] > 1:
        table["Dominant sector"] = [_dominant_sector(stats, mode) for mode in modes]
    return table


def _dominant_sector(stats: xr.Dataset, mode: int) -> str:
    if stats["eigenvalues"][mode] <= stats["noise_edge"]:
        return "none: within the noise"
    name = stats["dominant_sectors"].values[mode]
    share = float(stats["sector_loadings"].sel(leading_mode=mode, sector_name=name))
    vector = stats["eigenvectors"].values[:, mode]
    whole_market = mode == 0 and (vector > 0).mean() > 0.9 and share < 0.7
    return f"whole market; {name} {share:.0%}" if whole_market else f"{name} {share:.0%}"


def _main_figures(stats: xr.Dataset) -> str:
    def shown(name: str, form: str = ".3f") -> str:
        return number(float(stats[name]), form)

    lower, upper = stats["marchenko_pastur"].values
    memory = stats["volatility_autocorrelation"].values
    lags = [f"A({lag}) = {number(memory[lag], '.3f')}" for lag in (1, 10, 100) if lag < len(memory)]
    lines = [
        f"Noise edge: {shown('noise_edge', '.2f')}, above which a mode is real "
        f"(Marchenko–Pastur's bulk is {lower:.2f} to {upper:.2f})",
        "Volatility clustering: " + ", ".join(lags),
        f"Tails: kurtosis {shown('kurtosis', '.2f')}, tail index {shown('tail_index', '.2f')}",
    ]
    if "volatility_comovement" in stats:
        lines.append(
            f"Moving together: correlation of r {shown('mean_correlation')}, "
            f"of |r| {shown('volatility_comovement')}, "
            f"tail dependence {shown('tail_dependence')}, "
            f"index's skewness {shown('index_skewness', '.2f')}"
        )
    return "\n".join(lines)


def _in_plain_words(stats: xr.Dataset) -> str:
    eigenvalues, modes = stats["eigenvalues"].values, _significant_modes(stats)
    share = eigenvalues[0] / eigenvalues.size
    words = [f"the strongest common move (mode 0) holds {share:.0%} of the stocks' variance."]
    if modes is None:
        words.append("Whether that is beyond chance was not tested, as `shifts` was 0.")
    elif modes == 0:
        words = ["these stocks move together no more than chance would make them."]
    elif modes > 1:
        leaders = dict.fromkeys(stats["dominant_sectors"].values[1:modes][:2])
        led = f", led by {' and '.join(leaders)}" if stats.sizes["sector_name"] > 1 else ""
        words.append(
            f"Beyond chance, groups of stocks share {counted(modes - 1, 'more move')}{led}."
        )
    memory = stats["volatility_autocorrelation"].values[1:11]
    if memory.size and memory.mean() > max(_CLEAR_CLUSTERING, 2 / stats.attrs["n_days"] ** 0.5):
        words.append("Wild days come in spells, as A(t) above 0 shows.")
    if stats["kurtosis"] > _CLEAR_KURTOSIS:
        words.append("Large moves are more common than in a normal law, whose kurtosis is 3.")
    return "In plain words: " + " ".join(words)
