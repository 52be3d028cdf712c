"""The list of commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from multiherd._flags import keeping_flags
from multiherd._version import __version__
from multiherd.cli import call_auction, double_auction, limit_orders, sequential_trade
from multiherd.cli.analyze import analyze
from multiherd.cli.backtest import backtest
from multiherd.cli.calibrate import calibrate
from multiherd.cli.compare import compare
from multiherd.cli.download import download
from multiherd.cli.figures import figures
from multiherd.cli.forecast import forecast
from multiherd.cli.herding import herding
from multiherd.cli.simulate import rerun, simulate
from multiherd.cli.streams import without_dask
from multiherd.cli.sweep import sweep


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
    """Do investors follow each other, and what does that do to stock prices and to your risk?

    Start with: multiherd simulate --market nyse
    """
    context.with_resource(keeping_flags())
    if context.invoked_subcommand != sweep.__name__:  # the one command that can use a cluster
        context.with_resource(without_dask())


_QUESTIONS: dict[str, list[Any]] = {
    "What does the herding model produce, and what if I change it?": [
        simulate,
        sweep,
        figures,
        rerun,
    ],
    "Can it explain my market?": [calibrate, compare, download],
    "How do my stocks move together, and do investors herd?": [analyze, herding],
    "How volatile is the market today, and what is my risk?": [forecast, backtest],
}
_OTHER_MODELS = {
    "sequential-trade": sequential_trade.app,
    "double-auction": double_auction.app,
    "call-auction": call_auction.app,
    "limit-orders": limit_orders.app,
}
for question, commands in _QUESTIONS.items():
    for command in commands:
        app.command(rich_help_panel=question)(command)
for name, model in _OTHER_MODELS.items():
    app.add_typer(
        model, name=name, rich_help_panel="Four models of how trading reveals information"
    )
