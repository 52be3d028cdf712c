"""Reading a panel, and showing its statistics, for the commands that do so."""

from __future__ import annotations

import signal
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import multiherd as mh
from multiherd.cli._output import Report, figure, tell
from multiherd.cli._painter import Painter
from multiherd.errors import counted

if TYPE_CHECKING:
    import xarray as xr

_STATISTICS, _PICTURE = "statistics.nc", "summary.png"
_MODES_SHOWN = 5
_CLEAR_CLUSTERING, _CLEAR_KURTOSIS = 0.05, 4


def open_stored(path: Path) -> xr.Dataset:
    """A stored result. HDF5 can hang on a damaged one that has no checksum, and then no Python
    runs, so meanwhile Ctrl-C and SIGTERM are left to the system."""
    from multiherd.io import open_result

    before = {stop: signal.signal(stop, signal.SIG_DFL) for stop in (signal.SIGINT, signal.SIGTERM)}
    try:
        return open_result(path)
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)


def read_panel(
    paths: list[Path], reading: dict[str, Any], report: Report, *, every_stock: bool = False
) -> xr.Dataset:
    """The panel in some price files or in one stored result, with what was understood of it."""
    if not any(path.suffix.lower() == ".nc" for path in paths):
        defaults: dict[str, Any] = {"min_coverage": 0} if every_stock else {}
        panel = mh.read_prices(paths, **defaults | reading)
    elif len(paths) > 1 or reading:
        raise mh.InputError(
            "A stored result is read alone and as it is. Leave out other files, and the options "
            "for reading prices."
        )
    elif "returns" not in (panel := open_stored(paths[0])):
        raise mh.InputError(f"{paths[0]} holds no returns. Give returns.nc, or files of prices.")
    if record := mh.io.reading_of(panel):
        tell(f"Read {record['summary']}")
        report.values["reading"] = record
    return panel


def statistics_json(stats: xr.Dataset) -> dict[str, Any]:
    """The JSON keys of a panel's statistics, or of an ensemble's means."""
    from multiherd.analysis import Use, statistics_for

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


def show_statistics(
    stats: xr.Dataset, title: str, report: Report, paper: tuple[float, ...] = ()
) -> None:
    """Add the leading modes and the main figures to a report."""
    report.values |= statistics_json(stats)
    report.line(title)
    shown = range(min(_MODES_SHOWN, stats.sizes["mode"]))
    columns: dict[str, list[Any]] = {"Mode": list(shown)}
    columns["Eigenvalue"] = [figure(stats["eigenvalues"][mode], 2) for mode in shown]
    if stats.sizes.get("run", 1) > 1:
        bands = stats["eigenvalues_band"].values.T
        columns["95% of runs"] = [f"{bands[m, 0]:.2f} to {bands[m, 1]:.2f}" for m in shown]
    if paper:
        columns["Paper"] = [figure(paper[m] if m < len(paper) else None, 2) for m in shown]
    if stats.sizes["sector_name"] > 1:
        columns["Dominant sector"] = [_dominance(stats, mode) for mode in shown]
    report.table(list(columns), zip(*columns.values(), strict=True))

    lower, upper = stats["marchenko_pastur"].values
    report.line(
        f"Noise edge: {figure(stats['noise_edge'], 2)}, above which a mode is real "
        f"(Marchenko–Pastur's bulk is {lower:.2f} to {upper:.2f})"
    )
    memory = stats["volatility_autocorrelation"].values
    lags = [f"A({lag}) = {figure(memory[lag])}" for lag in (1, 10, 100) if lag < len(memory)]
    report.line("Volatility clustering: " + ", ".join(lags))
    kurtosis, index = figure(stats["kurtosis"], 2), figure(stats["tail_index"], 2)
    report.line(f"Tails: kurtosis {kurtosis}, tail index {index}")
    if "volatility_comovement" in stats:
        of_r, of_size = figure(stats["mean_correlation"]), figure(stats["volatility_comovement"])
        report.line(
            f"Moving together: correlation of r {of_r}, of |r| {of_size}, "
            f"tail dependence {figure(stats['tail_dependence'])}, "
            f"index's skewness {figure(stats['index_skewness'], 2)}"
        )
    report.paragraphs([_in_plain_words(stats)])


def _in_plain_words(stats: xr.Dataset) -> str:
    """The main figures again, for a reader who has not met them before."""
    values, edge = stats["eigenvalues"].values, float(stats["noise_edge"])
    if not (modes := int((values > edge).sum())):
        words = ["These stocks move together no more than chance would make them."]
    else:
        share = values[0] / values.size
        words = [f"The strongest common move (mode 0) holds {share:.0%} of the stocks' variance."]
    if modes > 1:
        leaders = dict.fromkeys(stats["dominant_sectors"].values[1:modes][:2])
        led = f", led by {' and '.join(leaders)}" * (stats.sizes["sector_name"] > 1)
        words.append(
            f"Beyond chance, groups of stocks share {counted(modes - 1, 'more move')}{led}."
        )
    memory = stats["volatility_autocorrelation"].values[1:11]
    if memory.size and memory.mean() > max(_CLEAR_CLUSTERING, 2 / stats.attrs["n_days"] ** 0.5):
        words.append("Wild days come in spells, as A(t) above 0 shows.")
    if stats["kurtosis"] > _CLEAR_KURTOSIS:
        words.append("Large moves are more common than in a normal law, whose kurtosis is 3.")
    return "In plain words: " + words[0][0].lower() + " ".join(words)[1:]


def _dominance(stats: xr.Dataset, mode: int) -> str:
    name = stats["dominant_sectors"].values[mode]
    share = float(stats["sector_loadings"].sel(leading_mode=mode, sector_name=name))
    if stats["eigenvalues"][mode] <= stats["noise_edge"]:
        return "none: within the noise"
    vector = stats["eigenvectors"].values[:, mode]
    whole_market = mode == 0 and (vector > 0).mean() > 0.9 and share < 0.7
    return f"whole market; {name} {share:.0%}" if whole_market else f"{name} {share:.0%}"


def statistics_files(painter: Painter) -> tuple[str, ...]:
    return (_STATISTICS, _PICTURE) if painter.wanted else (_STATISTICS,)


def save_statistics(
    stats: xr.Dataset, title: str, folder: Path, painter: Painter, report: Report
) -> None:
    """Print the report so far, then write the `statistics_files`."""
    report.print_so_far()
    with painter.painting(stats, title, folder / _PICTURE) if painter.wanted else nullcontext():
        mh.save(stats, folder / _STATISTICS)


def size_of(stats: xr.Dataset) -> str:
    size = f"{counted(stats.attrs['n_stocks'], 'stock')}, {stats.attrs['n_days']:,} days"
    return size + (f", mean of {runs:,} runs" if (runs := stats.sizes.get("run", 1)) > 1 else "")
