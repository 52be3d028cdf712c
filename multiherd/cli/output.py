"""What a command prints: results on standard output, and all else on standard error.

The helpers that the four microstructure models' commands share are here too.
"""

from __future__ import annotations

import itertools
import json
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.text import Text

from multiherd.errors import InputError, MultiherdWarning, listing
from multiherd.files.claims import made
from multiherd.files.folder import NewResult, check_not_inputs
from multiherd.files.writing import check_writable, claimed, clear_abandoned, reason

if TYPE_CHECKING:
    from multiherd.results.base import Result
    from multiherd.results.blocks import Block


_MOST_ROWS = 80

_until_the_end = ExitStack()  # the claims and new folders that a command holds while it runs


def _printable(text: str) -> str:
    """Users' text as typed, but with no control character for the terminal to obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def tell(message: str, *, style: str = "") -> None:
    Console(stderr=True, soft_wrap=True).print(Text(_printable(message), style))


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def show_notices() -> None:
    """Show what the package logs, which is only that it is compiling."""
    logger = logging.getLogger("multiherd")
    logger.addHandler(_Notices())
    logger.setLevel(logging.INFO)
    logger.propagate = False


class Report:
    """A command's results, printed as tables, or at its end as one JSON object."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.values: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._files: list[Path] = []
        self._blocks: list[Block] = []
        self._has_printed = False

    def show(self, result: Result) -> None:
        """Print a result as `print` does, fitted to the terminal, or put it in the JSON."""
        if self._as_json:
            self.values |= result.to_dict()
        else:
            self.blocks([result._subject(), *result._view()])
            self._print_so_far()

    def blocks(self, blocks: Iterable[Block]) -> None:
        """Show paragraphs and tables. Warnings are left out: they were shown as they came."""
        import pandas as pd

        from multiherd.results.blocks import Warnings

        for block in blocks:
            if isinstance(block, pd.DataFrame) and len(block) > _MOST_ROWS:
                more = f"{len(block) - _MOST_ROWS:,} more rows are not shown. --json gives all."
                self._blocks += [block.head(_MOST_ROWS), more]
            elif not isinstance(block, Warnings):
                self._blocks.append(block)

    @contextmanager
    def writing(
        self,
        out: Path | None,
        command: str,
        names: Sequence[str],
        *,
        force: bool,
        inputs: Iterable[object] = (),
        renewed: Iterable[Path] = (),
        is_source: bool = False,
    ) -> Iterator[Path]:
        """Yield the folder in which to write the command's files, which then appear together.

        Enter it before the work, with the `names` of the files to come, so that a clash costs no
        time. The `inputs` are the values of all the options that can name a file to read.
        """
        folder = output_folder(out, command)
        result = NewResult(
            folder,
            names,
            force,
            paths_among(inputs),
            renewed,
            clears_others=not is_source,
            is_source=is_source,
        )
        with result.writing() as waiting:
            yield waiting
        self.wrote(*result.written)
        if result.removed:
            tell(f"Removed the earlier result's {listing([str(path) for path in result.removed])}")

    def wrote(self, *paths: Path) -> None:
        self._files += paths

    def _show_warning(
        self, message: Warning | str, category: type[Warning], *place: object, **more: object
    ) -> None:
        if isinstance(message, MultiherdWarning):
            short, full = str(message), message.full
        else:
            short = full = f"{category.__name__} from a library: {message}"
        if full not in self.warnings:
            self.warnings.append(full)
            tell(f"Warning: {short}", style="yellow")

    def _print_so_far(self) -> None:
        """Let the user read the tables while the command goes on."""
        from multiherd.results.text import WIDTH, as_text

        console = Console()
        room = console.width if console.is_terminal else math.inf  # a file gets whole rows
        if not self._as_json and (text := as_text(self._blocks, min(console.width, WIDTH), room)):
            if self._has_printed:
                print()
            print(_printable(text), flush=True)
            self._has_printed = True
        self._blocks.clear()

    def _finish(self) -> None:
        self._print_so_far()
        files = [str(path) for path in self._files]
        if self._as_json:
            from multiherd.results.text import plain

            whole = self.values | {"files": files, "warnings": self.warnings}
            print(json.dumps(plain(whole), allow_nan=False))
        if files:
            tell("Wrote " + ", ".join(files[:6]) + (" and more" if files[6:] else ""))


@contextmanager
def reporting(as_json: bool) -> Iterator[Report]:
    """Show warnings as they come, and the report if the block succeeds."""
    report = Report(as_json)
    with warnings.catch_warnings(), _until_the_end:
        warnings.simplefilter("always", MultiherdWarning)
        warnings.showwarning = report._show_warning
        yield report
    report._finish()


def output_folder(out: Path | None, command: str) -> Path:
    """The folder that was asked for, or a new one: results/COMMAND-1, -2 and so on."""
    if out is not None:
        return out
    for folder in (Path("results") / f"{command}-{number}" for number in itertools.count(1)):
        try:
            _until_the_end.enter_context(made(folder, exist_ok=False))
            break
        except OSError as error:  # of several commands at once, only one makes it
            if not os.path.lexists(folder):
                raise InputError(
                    f"Cannot make {folder}: {reason(error)}. Choose a place with --out."
                ) from None
        clear_abandoned(folder)
    return folder


def output_file(
    out: Path | None, command: str, name: str, *, force: bool, inputs: Iterable[object]
) -> Path:
    """The one file that a command will write, claimed now, or refused before the work."""
    path = out or output_folder(None, command) / name
    _until_the_end.enter_context(claimed(path.parent, [path.name]))
    check_not_inputs([path], paths_among(inputs))
    check_writable(path, force=force)
    return path


def paths_among(values: Iterable[object]) -> list[Path]:
    """Some options, such as --market and --index, take either a name or a file."""
    return [
        Path(value)
        for value in values
        if isinstance(value, Path) or (isinstance(value, str) and os.path.isfile(value))
    ]


def shown_seed(seed: int | None) -> int:
    """The seed that was given, or a new one, shown before the work that depends on it."""
    from multiherd._seeding import resolve_seed

    resolved = resolve_seed(seed)
    if seed is None:
        tell(f"Seed {resolved}")
    return resolved


# What the commands of the four microstructure models share.


def model_commands(text: str) -> typer.Typer:
    return typer.Typer(help=text, no_args_is_help=True, callback=_record_command)


def _record_command(context: typer.Context) -> None:
    if not {"--help", "-h"} & {*sys.argv}:  # help needs none of the libraries that this loads
        from multiherd.io.stored import recording_command

        context.with_resource(recording_command(["multiherd", *sys.argv[1:]]))
