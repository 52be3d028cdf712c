"""Writing files so that none is ever half written, or replaced unasked."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from multiherd.errors import InputError

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()


def check_writable(path: Path, *, force: bool) -> None:
    """Refuse a target now, before the work whose result it is to hold."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} already exists. Choose another name, or replace it with --force.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder. Choose another.")


def targets(folder: Path, *names: str, force: bool) -> list[Path]:
    """The files that a command will write, refused now if any of them cannot be."""
    paths = [folder / name for name in names]
    for path in paths:
        check_writable(path, force=force)
    return paths


@contextmanager
def writing(path: PathLike, *, force: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which takes the name `path` only if the block succeeds."""
    path = Path(path)
    check_writable(path, force=force)
    temporary = path.with_name(f".{secrets.token_hex(6)}.partial")
    _unfinished.add(temporary)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        check_writable(path, force=force)  # it may have appeared in the meantime
        temporary.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {reason(error)}. Free some space, or choose another place."
        ) from None
    finally:
        _discard(temporary)


def discard_unfinished() -> None:
    """Remove every temporary file, for a process that is about to end abruptly."""
    for temporary in list(_unfinished):
        _discard(temporary)


def _discard(temporary: Path) -> None:
    if os.path.exists(temporary):
        temporary.unlink()
    _unfinished.discard(temporary)


def reason(error: OSError) -> str:
    """The system's few words for what went wrong."""
    return os.strerror(error.errno).lower() if error.errno else str(error)


def check_format_version(path: PathLike, found: object, newest: int) -> None:
    """Refuse a stored file that this release would misread."""
    if str(found) not in [str(version) for version in range(1, newest + 1)]:
        raise InputError(
            f"{path} has format_version {found}, and this multiherd reads up to {newest}. "
            "Upgrade multiherd to open it."
        )
