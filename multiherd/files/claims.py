"""Names that are held during some work, so that another command finds the clash before it starts.

A claim is a lock file, which exists only while it is held. The system releases the locks of a
killed process. The files hold no data, because an SMB share lets no second descriptor write to a
locked file.

filelock does the locking, but its `FileLock` would not serve. It leaves its file behind on Unix,
and on a file system without locks it either fails or falls back on a lock that outlives a kill.
"""

import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from multiherd.errors import InputError

_MOST_CLAIMS = 100  # each keeps a file open; a command's first names are enough to show a clash

_cleanups: list[Callable[[], None]] = []
_held: dict[Path, int] = {}  # each lock file's descriptor


@contextmanager
def cleaning_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Call `cleanup` after the block, or from `discard_unfinished`. It must bear a second call."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        cleanup()
        _cleanups.remove(cleanup)


def discard_unfinished() -> None:
    """Remove every temporary file and claim, for a process that is about to end abruptly."""
    for cleanup in _cleanups[::-1]:
        cleanup()


@contextmanager
def made(folder: Path, *, exist_ok: bool = True) -> Iterator[None]:
    """Make a folder and its parents. The new ones that stay empty are removed after the block."""
    folder = folder.absolute()
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    folder.mkdir(parents=True, exist_ok=exist_ok)

    def remove_if_empty() -> None:
        with suppress(OSError):
            for path in new:
                path.rmdir()

    with cleaning_up(remove_if_empty):
        yield


@contextmanager
def claims_on(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Hold the names of some files in a folder, or refuse if another command holds one."""
    with ExitStack() as stack:
        for name in list(dict.fromkeys(names))[:_MOST_CLAIMS]:
            lock = folder / f".{zlib.crc32(os.fsencode(name)):08x}.claim"
            try:
                stack.enter_context(locked(lock, wait=False))
            except BlockingIOError:
                raise InputError(
                    f"Another command is at work on {folder / name}. Choose another name, or wait "
                    "for it."
                ) from None
        yield


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold a lock file. Without `wait`, raise `BlockingIOError` if another process holds it.

    Where no lock can be had, as on some network file systems, the block runs without one.
    """
    path = path.absolute()
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:  # writing beside it will fail too, and say why
            break
        if _try_lock(descriptor, wait=wait) is False:
            os.close(descriptor)
            raise BlockingIOError
        if _is_at(path, descriptor):
            _held[path] = descriptor
            break
        os.close(descriptor)  # its last holder removed it while we were opening it
    with cleaning_up(lambda: _release(path)):
        yield


def remove_if_abandoned(path: Path) -> None:
    """Remove a file only if it is certain that nobody holds a lock on it."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDWR)
        if _try_lock(descriptor, wait=False) and _is_at(path, descriptor):
            _held[path] = descriptor
            _release(path)
        else:
            os.close(descriptor)


def _release(path: Path) -> None:
    """Removing first keeps others from locking a file that is about to lose its name."""
    if (descriptor := _held.pop(path, None)) is None:
        return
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


def _try_lock(descriptor: int, *, wait: bool) -> bool | None:
    """Whether the lock was won. None where the file system has no locks."""
    from filelock import lock_descriptor  # late, for a quick start

    try:
        return lock_descriptor(descriptor, blocking=wait)
    except OSError:
        return None
