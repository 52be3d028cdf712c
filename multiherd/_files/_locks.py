"""Lock files, which exist only while they are held. The system unlocks a killed process's.

They hold no data, because an SMB share lets no second descriptor write to a locked file.
"""

import os
from contextlib import suppress
from pathlib import Path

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
