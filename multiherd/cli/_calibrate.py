"""multiherd calibrate"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd._files import check_writable
from multiherd.cli._options import PRICE_OPTIONS, Force, Json, Prices, with_reading
from multiherd.cli._output import figure, output_folder, reporting
from multiherd.cli._panels import read_panel


@with_reading(PRICE_OPTIONS)
def calibrate(
    prices: Prices,
    *,
    method: Annotated[str, Option(help="paper, the published recipe.")] = "paper",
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
    with reporting(json) as report:
        path = out or output_folder(None, "calibrate") / "market.toml"
        check_writable(path, force=force)
        trading = {"turnover": turnover, "institutional_share": institutional_share}
        given = {name: value for name, value in trading.items() if value is not None}
        p = mh.calibration.investor_probability(**given) if given else None
        market = mh.calibrate(read_panel(prices, reading, report), method=method, p=p)
        market.save(path, force=force)
        report.wrote(path)
        report.values |= {
            "n_stocks": market.n_stocks,
            "n_days": market.days,
            "H_M": market.H_M,
            "H": {sector.name: sector.H for sector in market.sectors},
            "p": market.p,
            "P": market.trade_probability,
        }
        report.line(f"{market.n_stocks:,} stocks, {market.days:,} days")
        herds = zip(market.sectors, market.sector_herds, market.market_herds, strict=True)
        report.table(
            ["Sector", "Stocks", "H", "Sector herd", "Market herd"],
            [(j.name, j.stocks, figure(j.H, 4), figure(s, 1), figure(m, 1)) for j, s, m in herds],
        )
        report.line(f"H_M = {figure(market.H_M, 4)}, P = {market.trade_probability:.4f}")
