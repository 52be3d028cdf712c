"""multiherd analyze"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import multiherd as mh
from multiherd.cli._options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    NoPlot,
    TablesIfAsked,
    Workers,
    with_reading,
)
from multiherd.cli._output import Report, reporting
from multiherd.cli._painter import Painter
from multiherd.cli._panels import (
    read_panel,
    save_statistics,
    show_statistics,
    size_of,
    statistics_files,
)

_TREE = "tree.graphml"


@with_reading(PRICE_OPTIONS)
def analyze(
    prices: Annotated[list[Path], Argument(help="Files or folders of prices, or one .nc result.")],
    *,
    workers: Workers = None,
    no_plot: NoPlot = False,
    tables: TablesIfAsked = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Measure volatility clustering, the correlation spectrum and sector modes."""
    with reporting(json) as report, Painter(wanted=not no_plot, workers=workers) as painter:
        names = [*statistics_files(painter), _TREE]
        if tables:
            names += mh.io.table_files(_table_names(tables), tables)
        inputs = [*prices, *reading.values()]
        with report.writing(out, "analyze", names, force=force, inputs=inputs) as folder:
            stats = mh.analyze(read_panel(prices, reading, report), workers=workers, progress=True)
            title = f"{prices[0].name}{' and others' if prices[1:] else ''}: {size_of(stats)}"
            show_statistics(stats, title, report)
            save_statistics(stats, title, folder, painter, report)
            if stats.sizes.get("run", 1) == 1 and stats.sizes["stock"] > 1:
                _show_structure(stats, folder / _TREE, report)
            if tables:
                found = mh.analysis.tables(stats)
                chosen = {name: found[name] for name in _table_names(tables)}
                mh.io.write_tables(chosen, folder, format=tables)


def _table_names(format: str) -> list[str]:
    """No document has room for a column for each stock."""
    left_out = mh.analysis.MATRIX_TABLES if format == "latex" else ()
    return [name for name in mh.analysis.TABLES if name not in left_out]


def _show_structure(stats: Any, tree_file: Path, report: Report) -> None:
    from multiherd.panel import has_sectors

    tree, found = mh.analysis.spanning_tree(stats), mh.analysis.discover_sectors(stats)
    mh.io.write_graphml(tree, tree_file)
    count = int((stats["eigenvalues"] > stats["noise_edge"]).sum())
    report.line(f"\nModes beyond noise: {count} by the Tracy–Widom test at 5%")
    groups, agreement = f"Groups in the correlations: {found.nunique()}", None
    if has_sectors(stats):
        agreement = mh.analysis.adjusted_rand_index(found, stats["sector"])
        groups += f", agreeing with the sectors at {agreement:.2f} (adjusted Rand index)"
        groups += f"\nSpanning tree: {tree.graph['sector_share']:.0%} of links are inside a sector"
    report.line(groups)
    report.values |= {
        "significant_modes": count,
        "tree": tree.graph,
        "discovered_sectors": found.to_dict(),
        "sector_agreement": agreement,
    }
