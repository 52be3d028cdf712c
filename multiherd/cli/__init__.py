"""The command line. Commands import the numerical libraries only when they run."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time

from multiherd._flags import flag_of
from multiherd.cli.streams import forgiving_streams, start_quickly
from multiherd.errors import InputError
from multiherd.files.claims import discard_unfinished

_STOPS = (signal.SIGINT, signal.SIGTERM)
_stopping = threading.Lock()


def main() -> None:
    """Run `multiherd`."""
    _stop_on_signals()
    start_quickly()
    from multiherd.cli.app import app
    from multiherd.cli.output import show_notices, tell

    show_notices()
    try:
        with forgiving_streams():
            app(prog_name="multiherd")
    except InputError as error:
        tell(f"Error: {_as_typed(error, sys.argv)}", style="red")
        sys.exit(2)
    except MemoryError:
        tell("Error: out of memory. Use fewer stocks, days or workers.", style="red")
        sys.exit(2)


def _as_typed(error: InputError, arguments: list[str]) -> str:
    """A refused value may also have come from a file, so name its flag only if that was typed."""
    name, typed = error._argument, {argument.partition("=")[0] for argument in arguments}
    if name and flag_of(name) in typed:
        return flag_of(name) + str(error).removeprefix(name)
    return str(error)


def _stop_on_signals() -> None:
    """Python's handlers wait for the main thread, which a library may keep for many seconds."""
    told, tell = socket.socketpair()
    tell.setblocking(False)
    signal.set_wakeup_fd(tell.detach(), warn_on_full_buffer=False)
    for stop in _STOPS:
        signal.signal(stop, lambda number, frame: _stop_now(number))

    def watch() -> None:
        while (number := told.recv(1)[0]) not in _STOPS:
            pass
        _stop_now(number)

    threading.Thread(target=watch, daemon=True).start()


def _stop_now(number: int) -> None:
    if not _stopping.acquire(blocking=False):
        time.sleep(1)  # the other thread is at it
    # KeyboardInterrupt would wait for the compiler's threads, and some libraries swallow it.
    discard_unfinished()
    show_cursor = b"\x1b[?25h" if os.isatty(2) else b""
    with contextlib.suppress(OSError):  # Ctrl-C also ends a `tee` that was reading
        os.write(2, show_cursor + b"\nStopped.\n")
    os._exit(128 + number)
