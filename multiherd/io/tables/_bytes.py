"""From a file to its bytes, unpacked and within the limit of size."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path

from multiherd._files import reason
from multiherd.errors import InputError

MAX_BYTES = 4 * 2**30
_DEFLATE_BEST_RATIO = 1032


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzip or a zip of one file."""
    try:
        size = path.stat().st_size
        _check_size(path, size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}. Check the name.") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            if size * _DEFLATE_BEST_RATIO > MAX_BYTES:
                # gzip does not record a large size. Seeking finds it, and keeps nothing.
                _check_size(path, gzip.GzipFile(fileobj=io.BytesIO(data)).seek(MAX_BYTES + 1))
            return gzip.decompress(data)
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX")]
                _check_size(path, sum(member.file_size for member in members))
                return archive.read(members[0]) if len(members) == 1 else data
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError(
            f"{path} is a compressed file that is cut short or damaged. Copy or save it again."
        ) from None
    return data


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES // 2**30} GB. "
            "Keep only the columns and dates that you need."
        )
