"""multiherd calibrate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli._options import PRICE_OPTIONS, Force, Json, Prices, Seed, Workers, with_reading
from multiherd.cli._output import Report, output_file, reporting, shown_seed
from multiherd.cli._panels import read_panel

if TYPE_CHECKING:
    import xarray as xr

_SETS_SEED = 0  # fixed, so that the same prices always give the same table


@with_reading(PRICE_OPTIONS)
def calibrate(
    prices: Prices,
    *,
    method: Annotated[
        str,
        Option(
            help="paper, the published recipe; fit, the same model by simulation; or extended, "
            "multiherd's own and more realistic model."
        ),
    ] = "paper",
    seed: Seed = None,
    workers: Workers = None,
    turnover: Annotated[
        float | None, Option(help="Shares traded a year over shares held. Default 1.64.")
    ] = None,
    institutional_share: Annotated[
        float | None, Option(help="The fraction that institutions hold. Default 0.603.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="The market file. By default, in a new folder in results/.")
    ] = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Turn prices into a market file that simulate can run."""
    from multiherd._parallel import resolve_workers
    from multiherd._seeding import resolve_seed
    from multiherd.calibration import Task, calibration_panel, method_named
    from multiherd.panel import has_sectors

    with reporting(json) as report:
        inputs = [*prices, *reading.values()]
        path = output_file(out, "calibrate", "market.toml", force=force, inputs=inputs)
        trading = {"turnover": turnover, "institutional_share": institutional_share}
        given = {name: value for name, value in trading.items() if value is not None}
        p = mh.calibration.investor_probability(**given) if given else None
        chosen = method_named(method, given_p="--turnover and --institutional-share" * bool(given))
        as_read = read_panel(prices, reading, report)
        panel = calibration_panel(as_read, None)
        H_M, H = mh.calibration.comovement(panel)
        seed = shown_seed(seed) if chosen.is_fit else resolve_seed(seed)
        fit = chosen.run(Task(panel, seed, resolve_workers(workers), progress=True, p=p))
        market = fit.market
        report.line(f"{market.n_stocks:,} stocks, {market.days:,} days")
        _show_sectors(panel, report, discovered=not has_sectors(as_read))
        for section in fit.sections():
            if isinstance(section, str):
                report.line(section)
            else:
                report.table([section.columns.name, *section], section.itertuples())
        report.values |= {"n_stocks": market.n_stocks, "n_days": market.days, "H_M": H_M, "H": H}
        report.values |= fit.to_dict() | {"market": market.to_dict()}
        market.save(path, force=force)
        report.wrote(path)


def _show_sectors(panel: "xr.Dataset", report: Report, *, discovered: bool) -> None:
    """Each sector's H beside that of random sets of its size, in the table and the JSON."""
    from multiherd.analysis import sectors_against_random_sets

    table = sectors_against_random_sets(panel, _SETS_SEED)
    if discovered:
        table["p_value"] = float("nan")
    report.values["sector_tests"] = table.to_dict("index")
    rows = [
        (name, stocks, f"{H:.4f}", f"{by_chance:.4f}", f"{p:.3f}" if p > 0 else "-")
        for name, stocks, H, by_chance, p in table.itertuples()
    ]
    report.table(["Sector", "Stocks", "H", "H of random sets", "p-value"], rows)
    report.line(
        "These sectors were chosen for moving together, so they get no p-value."
        if discovered
        else "A p-value under 0.05 marks a sector that moves together more than random sets of "
        "its size."
    )
