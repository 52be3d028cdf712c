"""Names that a command holds while it works, so that another finds the clash before it starts.

A claim is a lock file, which exists only while it is held. The system releases the locks of a
killed process. The files hold no data, because an SMB share lets no second descriptor write to a
locked file.
"""

import contextlib
import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from multiherd.errors import InputError

# Lock files, which exist only while they are held. The system unlocks a killed process's.

_held: dict[Path, int] = {}  # each lock file's descriptor


class LockHeld(Exception):
    """A living process holds the lock."""


def acquire(path: Path, *, wait: bool = False) -> None:
    """Hold a lock file until `release`. On a file system without locks, everyone succeeds.

    If another process holds it, raise `LockHeld`, or with `wait`, wait for it.
    """
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        if _try_lock(descriptor, wait=wait) is False:
            os.close(descriptor)
            raise LockHeld
        if _is_at(path, descriptor):
            _held[path] = descriptor
            return
        os.close(descriptor)  # its last holder removed it while we were opening it


def release(path: Path) -> None:
    if (descriptor := _held.pop(path, None)) is not None:
        _remove_and_close(path, descriptor)


def release_all() -> None:
    for path in list(_held):
        release(path)


def remove_if_abandoned(path: Path) -> None:
    """Remove a file only if it is certain that nobody holds a lock on it."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDWR)
        if _try_lock(descriptor) and _is_at(path, descriptor):
            _remove_and_close(path, descriptor)
        else:
            os.close(descriptor)


def _remove_and_close(path: Path, descriptor: int) -> None:
    """Removing first keeps others from locking a file that is about to lose its name."""
    try:
        path.unlink()
    except OSError:  # Windows removes no open file, which also protects the next holder's
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
    else:
        os.close(descriptor)


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _try_lock(descriptor: int, *, wait: bool = False) -> bool | None:
    """Whether the lock was won. None where the file system has no locks."""
    # Imported late for a quick start. `FileLock` would leave its file behind on Unix.
    from filelock import lock_descriptor

    try:
        return lock_descriptor(descriptor, blocking=wait)
    except OSError:
        return None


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
