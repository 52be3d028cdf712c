"""multiherd call-auction"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multiherd as mh
from multiherd.cli.options import RECORD_OPTIONS, Folder, Force, Json, Seed, Workers, with_reading
from multiherd.cli.output import model_commands, reporting, shown_seed

app = model_commands("Estimate insider trading in call auctions (Brünner).")


@app.command()
@with_reading(RECORD_OPTIONS)
def fit(
    file: Annotated[Path, Argument(help="Auctions: date, price, imbalance, and perhaps ticker.")],
    *,
    seed: Seed = None,
    ticker: Annotated[str | None, Option(help="Fit only this stock, and draw it.")] = None,
    chains: Annotated[int, Option(help="Number of chains.")] = 4,
    draws: Annotated[int, Option(help="Draws kept from each chain.")] = 20_000,
    thin: Annotated[int, Option(help="Sweeps from one kept draw to the next.")] = 10,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Sample the posterior of transaction cost, informed share, volatility and drift."""
    from multiherd.microstructure.call_auction.result import FILES

    model = mh.microstructure.call_auction
    inputs = [file, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "call-auction", FILES, force=force, inputs=inputs) as folder,
    ):
        options: dict[str, Any] = {"chains": chains, "draws": draws, "thin": thin, **reading}
        options |= {"seed": shown_seed(seed), "workers": workers, "progress": True}
        if ticker is None:
            fits = model.fit_stocks(file, **options)
        else:
            fits = {ticker: model.fit(file, ticker=ticker, **options)}
        found = model.report(fits)
        report.show(found)
        found.save(folder)


@app.command()
def simulate(
    cost: Annotated[float, Option("--S", "--cost", help="Transaction cost, in %.")] = 1.85,
    share: Annotated[float, Option("--lambda", help="Chance that an auction is informed.")] = 0.17,
    sigma: Annotated[float, Option(help="SD of the news, in %.")] = 1.53,
    mu: Annotated[float, Option(help="Drift, in %.")] = 0.15,
    auctions: Annotated[int, Option(help="Number of auctions.")] = 500,
    balanced: Annotated[float, Option(help="Share of auctions without an imbalance.")] = 0.1,
    seed: Seed = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Simulate auctions, by default at the average of the published estimates."""
    model = mh.microstructure.call_auction
    with (
        reporting(json) as report,
        report.writing(out, "call-auction", ["auctions.csv"], force=force) as folder,
    ):
        parameters = {"S": cost, "lambda": share, "sigma": sigma, "mu": mu}
        table = model.simulate(
            parameters, auctions=auctions, balanced=balanced, seed=shown_seed(seed)
        )
        found = model.report(table)
        report.show(found)
        found.save(folder)
