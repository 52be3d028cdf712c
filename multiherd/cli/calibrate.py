"""multiherd calibrate"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli.options import PRICE_OPTIONS, Force, Json, Prices, Seed, Workers, with_reading
from multiherd.cli.output import output_file, reporting, shown_seed
from multiherd.cli.panels import read_panel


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
    from multiherd.calibration.methods import method_named

    with reporting(json) as report:
        inputs = [*prices, *reading.values()]
        path = output_file(out, "calibrate", "market.toml", force=force, inputs=inputs)
        trading = {"turnover": turnover, "institutional_share": institutional_share}
        given = {name: value for name, value in trading.items() if value is not None}
        p = mh.calibration.investor_probability(**given) if given else None
        chosen = method_named(
            method, given_p="--turnover and --institutional-share" if given else ""
        )
        panel = read_panel(prices, reading, report)
        if chosen.is_fit:
            seed = shown_seed(seed)
        found = mh.calibration.report(
            panel, method=method, p=p, seed=seed, workers=workers, progress=True
        )
        found.market.save(path, force=force)
        report.wrote(path)
        report.show(found)
