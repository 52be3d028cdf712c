"""multiherd rerun"""

from pathlib import Path
from typing import Annotated

from typer import Argument

import multiherd as mh
from multiherd.cli._options import Folder, Force, Json, NoPlot, Workers
from multiherd.cli._output import reporting
from multiherd.cli._painter import Painter
from multiherd.cli._panels import open_stored
from multiherd.cli._simulate import simulate_into, simulation_files


def rerun(
    result: Annotated[Path, Argument(help="A .nc file that simulate wrote.")],
    workers: Workers = None,
    no_plot: NoPlot = False,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Simulate a stored result again from its own record, and warn if its returns differ."""
    with reporting(json) as report, Painter(wanted=not no_plot, workers=workers) as painter:
        from multiherd.simulation import StoredReturns, in_log_returns, runs_of

        with open_stored(result) as record:
            try:
                plan = runs_of(record)
            except mh.InputError as error:
                raise mh.InputError(f"{result}: {error}") from None
            stored, scaled = StoredReturns(record), in_log_returns(record)
        names = simulation_files(painter, herds=plan.herds)
        with (
            report.writing(out, "rerun", names, force=force, inputs=[result]) as folder,
            simulate_into(folder, plan, workers, painter, report, scaled=scaled) as again,
        ):
            stored.check(again)
