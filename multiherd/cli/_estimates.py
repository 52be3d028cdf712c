"""What the commands of the four microstructure models share."""

from __future__ import annotations

import sys
from typing import Any

import typer

from multiherd.cli._output import Report


def model_commands(text: str) -> typer.Typer:
    return typer.Typer(help=text, no_args_is_help=True, callback=_record_command)


def _record_command(context: typer.Context) -> None:
    if not {"--help", "-h"} & {*sys.argv}:  # help needs none of the libraries that this loads
        from multiherd.io import recording_command

        context.with_resource(recording_command(["multiherd", *sys.argv[1:]]))


def show_values(values: dict[str, Any], report: Report) -> None:
    """For a command that makes a table of data, and so has only a few numbers to show."""
    from multiherd.results import listed_values

    report.values |= values
    report.blocks([listed_values(values)])
