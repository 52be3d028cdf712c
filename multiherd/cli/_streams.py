"""Standard streams whose failure costs no work: a closed pipe, a lost terminal or a full log."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast

from multiherd._files import reason
from multiherd.errors import InputError


class _Forgiving:
    """A stream that notes a failed write, and lets the command go on to write its files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self.failure = error
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self.failure = error

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _nearest_letter(error: UnicodeError) -> tuple[str, int]:
    """What a code page shows for a character that it lacks: u for ü, or else its escape."""
    failure = cast(UnicodeEncodeError, error)
    character = failure.object[failure.start]
    plain = "-" if character in "–—−" else unicodedata.normalize("NFD", character)[0]
    shown = plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()
    return shown, failure.start + 1


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Guard both streams until the process ends. Lost results are an error after the block."""
    codecs.register_error("nearest", _nearest_letter)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a narrow code page must not cost the output
            stream.reconfigure(errors="nearest")
    if sys.stderr is not None:
        sys.stderr = _Forgiving(sys.stderr)
    if sys.stdout is None:
        yield
        return
    sys.stdout = results = _Forgiving(sys.stdout)
    try:
        yield
    except SystemExit as end:  # as typer ends even a command that succeeds
        if end.code:
            raise
    results.flush()
    # A pipe closed early, as by `head`, is no error.
    if results.failure and not isinstance(results.failure, BrokenPipeError):
        raise InputError(
            f"Cannot write to standard output: {reason(results.failure)}. The command's own files "
            "are whole. Free some space, or send the output elsewhere."
        )
