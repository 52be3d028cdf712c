"""Names that a command holds while it works, so that another finds the clash before it starts."""

import contextlib
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path

from multiherd._files._locks import LockHeld, acquire, release
from multiherd.errors import InputError

_TRIES = 3
_MOST_CLAIMS = 100  # each keeps a file open; a command's first names are enough to show a clash

_active = threading.Event()
_claims: set[Path] = set()
_new_folders: list[Path] = []  # parents first


@contextlib.contextmanager
def claiming() -> Iterator[None]:
    """A context, as long as a command, in which `claim` has effect."""
    _active.set()
    try:
        yield
    finally:
        _active.clear()
        release_claims()


def claim(path: Path) -> None:
    marker = path.absolute().with_name(f".{zlib.crc32(bytes(Path(path.name))):08x}.claim")
    if not _active.is_set() or marker in _claims or len(_claims) >= _MOST_CLAIMS:
        return
    try:
        make_folder(marker.parent)
        acquire(marker)
        _claims.add(marker)
    except LockHeld:
        raise InputError(
            f"Another command is at work on {path}. Choose another name, or wait for it."
        ) from None
    except OSError:
        pass  # writing the file itself will fail, and say why


def make_folder(folder: Path) -> bool:
    """Whether this call made the folder. If it stays empty, the end of the command removes it."""
    for tries_left in reversed(range(_TRIES)):
        try:
            folder.mkdir()
            break
        except FileExistsError:
            return False
        except FileNotFoundError:  # the parent never was, or another command has just removed it
            if not tries_left or folder.parent == folder:
                raise
            make_folder(folder.parent)
    _new_folders.append(folder.absolute())
    return True


def release_claims() -> None:
    while _claims:
        release(_claims.pop())
    while _new_folders:
        with contextlib.suppress(OSError):
            _new_folders.pop().rmdir()
