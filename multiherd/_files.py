"""Writing files so that none is ever half written, or replaced unasked."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from multiherd._claims import CLAIM_FILES, claim, release_claims
from multiherd._flags import option
from multiherd._locks import Taken, hold, let_go, remove_if_abandoned
from multiherd.errors import InputError

PathLike = str | os.PathLike[str]

_PARTIAL = "." + "[0-9a-f]" * 12 + ".partial"
_unfinished: set[Path] = set()


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a path, not {type(value).__name__}.")
    return Path(value)


def check_writable(path: PathLike, *, force: bool) -> None:
    """Refuse a target now, before the work whose result it is to hold."""
    path = as_path("The file to write", path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if os.path.lexists(path) and not force:
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with "
            f"{option('force', True)}."
        )
    folder = _nearest_existing(path)
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder. Choose another.")


def check_space(path: Path, size: int, remedy: str) -> None:
    """Refuse now to write `size` bytes at `path`, if its disk has no room for them."""
    with suppress(OSError):  # some file systems cannot say
        disk = shutil.disk_usage(_nearest_existing(path))
        if disk.total and size > disk.free:
            raise InputError(
                f"{path} needs {_in_units(size)}, and its disk has {_in_units(disk.free)} free. "
                f"{remedy}"
            )


def _in_units(size: float) -> str:
    for unit in "kB", "MB", "GB", "TB":
        if (size := size / 1000) < 1000 or unit == "TB":
            break
    return f"{size:,.1f} {unit}"


def _nearest_existing(path: Path) -> Path:
    return next(parent for parent in path.absolute().parents if os.path.exists(parent))


def targets(folder: PathLike, *names: str, force: bool) -> list[Path]:
    """The files that a command will write, claimed now, or refused if any of them cannot be."""
    folder = as_path("folder", folder)
    paths = [folder / name for name in names]
    clear_abandoned(folder)
    for path in paths:
        check_writable(path, force=force)
        claim(path)
        check_writable(path, force=force)  # its last holder may just have finished it
    return paths


def clear_abandoned(folder: Path) -> None:
    """Remove the temporary files that killed processes left in a folder."""
    with suppress(OSError):
        for path in (path for pattern in (_PARTIAL, CLAIM_FILES) for path in folder.glob(pattern)):
            remove_if_abandoned(path)


@contextmanager
def writing(path: PathLike, *, force: bool = False, tidy: bool = True) -> Iterator[Path]:
    """Yield a temporary path, which takes the name `path` only if the block succeeds.

    With `tidy`, the folder is first cleared of abandoned ones, which means listing it.
    """
    check_writable(path, force=force)
    path = Path(path)
    if tidy:
        clear_abandoned(path.parent)
    temporary, descriptor = path.with_name(f".{secrets.token_hex(6)}.partial"), None
    _unfinished.add(temporary)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        while descriptor is None:
            with suppress(Taken):  # for an instant, by another process that is tidying
                descriptor = hold(temporary)
        yield temporary
        os.fsync(descriptor)
        if os.name == "nt":  # which renames no open file
            descriptor = os.close(descriptor)  # type: ignore[func-returns-value]
        _rename(temporary, path, force)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {reason(error)}. Free some space, or choose another place."
        ) from None
    finally:
        if descriptor is not None:
            let_go(temporary, descriptor)
        _discard(temporary)


def _rename(temporary: Path, path: Path, force: bool) -> None:
    """Unlike a rename, a link fails if the name has appeared in the meantime."""
    if not force:
        with suppress(OSError):  # the name is taken, or the file system has no links
            return os.link(temporary, path)
    check_writable(path, force=force)
    temporary.replace(path)


def discard_unfinished() -> None:
    """Remove every temporary file, for a process that is about to end abruptly."""
    for temporary in list(_unfinished):
        _discard(temporary)
    release_claims()


def _discard(temporary: Path) -> None:
    with suppress(OSError):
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
