"""Checking a file's name and place before the work, and writing it atomically afterwards."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.files.claims import claims_on, cleaning_up, locked, made, remove_if_abandoned
from multiherd.files.staging import Stage

PathLike = str | os.PathLike[str]

_TEMPORARY_NAME = re.compile(r"\.[0-9a-f]{8,16}\.(claim|partial)")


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


@contextmanager
def claimed(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Claim the files that some work will write, or refuse now if any of them cannot be written."""
    clear_abandoned(folder)
    for name in names:
        check_writable(folder / name, force=True)
    with ExitStack() as stack:
        with suppress(OSError):  # writing in the folder will fail too, and say why
            stack.enter_context(made(folder))
        with claims_on(folder, names):
            yield


def clear_abandoned(folder: Path) -> None:
    """Remove the temporary files that killed processes left in a folder."""
    with suppress(OSError):
        for name in sorted(filter(_TEMPORARY_NAME.fullmatch, os.listdir(folder))):  # claims first
            path = folder / name
            if path.suffix == ".partial" and path.with_suffix(".claim").exists():
                continue
            if path.is_dir():
                _discard(path)
            else:
                remove_if_abandoned(path)


def is_temporary(folder: Path) -> bool:
    return any(_TEMPORARY_NAME.fullmatch(part) for part in folder.parts)


@contextmanager
def temporary_in(folder: Path) -> Iterator[Path]:
    """Yield a hidden name for a file or a `Stage`. A locked sibling shows that it is in use."""
    temporary = folder / f".{secrets.token_hex(8)}.partial"
    folder.mkdir(parents=True, exist_ok=True)
    with locked(temporary.with_suffix(".claim")), cleaning_up(lambda: _discard(temporary)):
        yield temporary


@contextmanager
def writing(path: PathLike, *, force: bool = False, tidy: bool = True) -> Iterator[Path]:
    """Yield a temporary path, which takes the name `path` only if the block succeeds.

    With `tidy`, the folder is first cleared of abandoned ones, which means listing it.
    """
    check_writable(path, force=force)
    path = Path(path)
    if tidy:
        clear_abandoned(path.parent)
    try:
        with temporary_in(path.parent) as temporary:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            _rename(temporary, path, force)
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    in_use = isinstance(error, PermissionError)  # as Windows reports a file that is open
    remedy = "Close it wherever it is open" if in_use else "Free some space"
    return InputError(f"Cannot write {path}: {reason(error)}. {remedy}, or choose another place.")


def _rename(temporary: Path, path: Path, force: bool) -> None:
    """Unlike a rename, a link fails if the name has appeared in the meantime."""
    if not force:
        with suppress(OSError):  # the name is taken, or the file system has no links
            return os.link(temporary, path)
    check_writable(path, force=force)
    temporary.replace(path)


def _discard(temporary: Path) -> None:
    with suppress(OSError):
        if temporary.is_dir() and not temporary.is_symlink():
            Stage(temporary).discard()
        else:
            temporary.unlink()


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
