"""The list of commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from multiherd._flags import keeping_flags
from multiherd._version import __version__
from multiherd.cli import _call_auction, _double_auction, _limit_orders, _sequential_trade
from multiherd.cli._analyze import analyze
from multiherd.cli._backtest import backtest
from multiherd.cli._calibrate import calibrate
from multiherd.cli._compare import compare
from multiherd.cli._download import download
from multiherd.cli._figures import figures
from multiherd.cli._forecast import forecast
from multiherd.cli._herding import herding
from multiherd.cli._rerun import rerun
from multiherd.cli._simulate import simulate
from multiherd.cli._start import without_dask
from multiherd.cli._sweep import sweep


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _untype_switches(self, ctx)
        return super().parse_args(ctx, args)


def _untype_switches(command: Any, context: Any) -> None:
    """Typer's help shows a switch as `--force <bool>`, as if it took a value."""
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _untype_switches(subcommand, context)


app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"multiherd {__version__}")
        raise typer.Exit


@app.callback()
def multiherd(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Herding and correlation in stock markets. Start with: multiherd simulate --market nyse"""
    context.with_resource(keeping_flags())
    if context.invoked_subcommand != sweep.__name__:  # the one command that can use a cluster
        context.with_resource(without_dask())


_STUDIES = compare, herding, forecast, backtest, sweep, figures
for command in simulate, calibrate, analyze, *_STUDIES, download, rerun:
    app.command()(command)
app.add_typer(_sequential_trade.app, name="sequential-trade")
app.add_typer(_double_auction.app, name="double-auction")
app.add_typer(_call_auction.app, name="call-auction")
app.add_typer(_limit_orders.app, name="limit-orders")
