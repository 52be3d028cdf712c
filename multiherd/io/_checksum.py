"""A checksum of a whole NetCDF file, which is tested before HDF5 sees a byte.

HDF5 can hang on damaged structure, and returns damaged numbers as they are. It ignores whatever
follows its own end of file, so the checksum stands there, and any other reader opens the file.
HDF5 cuts it off when it closes a file that was open for writing, which then opens unchecked.
"""

import contextlib
import os
import zlib
from pathlib import Path
from typing import BinaryIO

from multiherd.errors import InputError

_LABEL = b"\nmultiherd CRC-32 "
_SEAL_SIZE = len(_LABEL) + 9
_CHUNK = 2**24
_HDF5 = b"\x89HDF\r\n\x1a\n"
# Where each version of HDF5's superblock has its end-of-file address, and its status flags
_END_ADDRESS_AT = {0: 40, 1: 44, 2: 28, 3: 28}
_FLAGS_AT = {0: 20, 1: 20, 2: 11, 3: 11}
_HEAD_SIZE = 64


def seal(path: Path) -> None:
    with path.open("rb+") as file:
        file.write(_seal_of(file, path.stat().st_size))


def check_seal(path: Path) -> None:
    """Refuse a sealed file that has changed. One from before seals, or another writer, passes."""
    with path.open("rb") as file:
        end = _end_of_hdf5(file.read(_HEAD_SIZE))
        body = os.fstat(file.fileno()).st_size - _SEAL_SIZE
        if end is not None and end < body and _seal_at(file, end).startswith(_LABEL):
            body = end  # a copy was padded, as tapes and block devices do
        found = _seal_at(file, max(body, 0))
        # A seal whose label is damaged is known by its place, directly after HDF5's end of file.
        is_sealed = found.startswith(_LABEL) or end == body
        if is_sealed and found != _seal_of(file, body):
            if is_open_for_writing(path):
                raise being_written(path)
            raise InputError(
                f"{path} is damaged: it does not match its checksum. Copy it again from a good "
                "copy, or repeat the work that made it."
            )


def is_open_for_writing(path: Path) -> bool:
    """HDF5 sets a flag in a file that it opens for writing, and clears it on closing."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(_HEAD_SIZE)
        return head != _as_closed(head)
    return False


def being_written(path: Path) -> InputError:
    return InputError(
        f"{path} is open for writing, in h5py or another program. Close it there, and try again. "
        "If that program ended without closing it, the file is half changed: use another copy."
    )


def _seal_at(file: BinaryIO, place: int) -> bytes:
    file.seek(place)
    return file.read(_SEAL_SIZE)


def _seal_of(file: BinaryIO, size: int) -> bytes:
    file.seek(0)
    crc = zlib.crc32(_as_closed(file.read(min(_HEAD_SIZE, size))))
    for start in range(_HEAD_SIZE, size, _CHUNK):
        crc = zlib.crc32(file.read(min(_CHUNK, size - start)), crc)
    return _LABEL + b"%08x\n" % crc


def _as_closed(head: bytes) -> bytes:
    """The start of a file, without the flag that it is open for writing."""
    at = _FLAGS_AT.get(_superblock_version(head))
    return head if at is None else head[:at] + bytes([head[at] & ~1]) + head[at + 1 :]


def _end_of_hdf5(head: bytes) -> int | None:
    at = _END_ADDRESS_AT.get(_superblock_version(head))
    return None if at is None else int.from_bytes(head[at : at + 8], "little")


def _superblock_version(head: bytes) -> int:
    return head[8] if head.startswith(_HDF5) and len(head) == _HEAD_SIZE else -1
