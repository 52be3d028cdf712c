"""multiherd figures"""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import multiherd as mh
from multiherd.cli._options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    Seed,
    TableFormat,
    Workers,
    with_reading,
)
from multiherd.cli._output import MOST_ROWS, figure, records, reporting, shown_seed
from multiherd.cli._panels import read_panel

_MEANING = (
    "H nears 0 for many unrelated stocks, and is 1 for stocks that move as one. The paper measured "
    "its H on real prices and set the model's herds from it, so a simulated run need not give the "
    "same H back."
)
_NOT_CALIBRATED = (
    "The model here has the paper's parameters, and knows nothing of your prices. To see whether "
    "it can explain them, use multiherd compare."
)


@with_reading(PRICE_OPTIONS)
def figures(
    prices: Annotated[
        list[Path] | None,
        Argument(help="Files or folders of daily prices, to draw beside the model. Optional."),
    ] = None,
    *,
    seed: Seed = None,
    runs: Annotated[int, Option(help="Runs of each market, for Figures 2 and 5.")] = 64,
    format: Annotated[Literal["png", "pdf", "svg"], Option(help="The pictures' format.")] = "png",
    tables: TableFormat = "csv",
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Draw the paper's figures and table, beside your own prices if you give any."""
    from multiherd.studies import FIGURE_CAPTIONS, FigureSources, figure_files, save_figures

    if reading and not prices:
        raise mh.InputError(
            f"--{next(iter(reading)).replace('_', '-')} is for reading prices, and none were "
            "given. Name their files, or leave the option out."
        )
    names, inputs = figure_files(format, tables), [*(prices or []), *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "figures", names, force=force, inputs=inputs) as folder,
    ):
        panel = read_panel(prices, reading, report) if prices else None
        sources = FigureSources(panel, shown_seed(seed), runs, workers, progress=True)
        table = sources.degrees
        report.line("Table 1: the co-movement degree H")
        report.table(
            ["Market", "Sector", *map(str.capitalize, table.columns)],
            (
                [market, sector or "Whole market", *map(figure, degrees)]
                for (market, sector), *degrees in table.itertuples()
            ),
            MOST_ROWS,
        )
        report.paragraphs([_MEANING, _NOT_CALIBRATED] if prices else [_MEANING])
        report.print_so_far()
        save_figures(sources, folder, format=format, tables=tables)
        captions = {f"{name}.{format}": text for name, text in FIGURE_CAPTIONS.items()}
        report.line("".join(f"\n{name:<24}{text}" for name, text in captions.items()))
        report.values |= {"seed": sources.seed, "runs": runs, "figures": captions}
        report.values["degrees"] = records(table)
