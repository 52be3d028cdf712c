"""The command line. Commands import the numerical libraries only when they run."""

import atexit
import gc
import os
import signal
import sys

from multiherd._files import discard_unfinished
from multiherd.errors import InputError

__all__: list[str] = []


def main() -> None:
    """Run `multiherd`."""
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, _stop_now)
    _start_quickly()
    from multiherd.cli._app import app
    from multiherd.cli._output import tell

    try:
        app(prog_name="multiherd")
    except InputError as error:
        tell(f"Error: {error}", style="red")
        sys.exit(2)
    except MemoryError:
        tell("Error: out of memory. Use fewer stocks, days or workers.", style="red")
        sys.exit(2)


def _start_quickly() -> None:
    """Spare a small command the garbage collector's time."""
    # Imports make a million objects and no garbage, so look for it rarely, and not at exit.
    gc.set_threshold(50_000, 50, 100)
    atexit.register(gc.freeze)


def _stop_now(number: int, frame: object) -> None:
    # KeyboardInterrupt would wait for the compiler's threads, and some libraries swallow it.
    discard_unfinished()
    show_cursor = b"\x1b[?25h" if os.isatty(2) else b""
    os.write(2, show_cursor + b"\nStopped.\n")
    os._exit(128 + number)
