"""The one writer and reader of results: NetCDF with a format version and provenance.

Each file has a checksum, which is tested before HDF5 sees a byte, because HDF5 can hang on damaged
structure, and returns damaged numbers as they are. It ignores whatever follows its own end of file,
so the checksum stands there, and any other reader opens the file. HDF5 cuts it off when it closes a
file that was open for writing, which then opens unchecked.
"""

import contextlib
import dataclasses
import io
import json
import os
import platform
import shlex
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr

from multiherd._version import FORMAT_VERSION, __version__
from multiherd.errors import InputError
from multiherd.files.writing import (
    PathLike,
    as_path,
    check_format_version,
    check_space,
    clear_abandoned,
    reason,
    writing,
)
from multiherd.io.objects import STRUCTURE, restored, with_object

# A checksum of a whole NetCDF file, which is tested before HDF5 sees a byte.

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


_LOADS_AS = "loads_as"
RETURN_BYTES = 4
NO_RETURN = -(2**31)  # stands for NaN among whole numbers
_LIBRARIES = json.dumps(
    {"python": platform.python_version()}
    | {name: version(name) for name in ("numpy", "numba", "scipy", "pandas", "xarray")}
)
_command: dict[str, object] = {}


def provenance(kind: str) -> dict[str, object]:
    """The attributes that every result carries."""
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "multiherd_version": __version__,
        "libraries": _LIBRARIES,
    } | _command


@contextlib.contextmanager
def recording_command(words: Sequence[str]) -> Iterator[None]:
    """A context in which every result names the command that made it."""
    _command["command"] = shlex.join(words).encode(errors="replace").decode()
    try:
        yield
    finally:
        _command.clear()


def save(result: Any, path: PathLike, *, force: bool = False) -> None:
    """Write a result as NetCDF, whole or not at all.

    Plain `xarray.open_dataset` opens the file. It carries a format version, the versions of
    multiherd and its libraries, and a checksum. Nothing is pickled. A market has a `save` method
    of its own, which writes TOML.

    Args:
        result: A panel, statistics or another Dataset; a fit, simulation or scorecard of any
            model; a comparison; or a table. `load` gives back the same kind of thing.
        path: The file, usually ending in .nc.
        force: Whether to replace an existing file.

    Raises:
        InputError: If the file exists and `force` is not set, if it cannot be written, or if
            NetCDF cannot hold one of a Dataset's variables or attributes.

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("nyse", seed=7, days=100)
        >>> mh.save(run, "run.nc")
        >>> stored = mh.load("run.nc")
        >>> stored.equals(run), int(stored.attrs["seed"])
        (True, 7)
    """
    if not isinstance(result, xr.Dataset):
        result = _object_as_dataset(result)
    stamped = result.drop_encoding().assign_attrs(provenance("result") | result.attrs)
    stamped.attrs["format_version"] = FORMAT_VERSION
    with writing(path, force=force) as temporary:
        # HDF5 does not survive a full disk, so it builds the file in memory.
        temporary.write_bytes(_as_netcdf(stamped, path))
        seal(temporary)


def _as_netcdf(result: xr.Dataset, path: PathLike) -> memoryview:
    try:
        return result.to_netcdf(engine="h5netcdf")
    except (h5netcdf.CompatibilityError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot write {path}: NetCDF cannot hold part of this result. Change or drop that "
            f"part. xarray says: {error}"
        ) from None


def _object_as_dataset(result: Any) -> xr.Dataset:
    is_mapping = isinstance(result, Mapping) and all(map(dataclasses.is_dataclass, result.values()))
    is_record = dataclasses.is_dataclass(result) or hasattr(result, "_fields")
    if not (is_mapping or is_record or isinstance(result, pd.DataFrame | pd.Series)):
        raise InputError(
            f"This {type(result).__name__} cannot be saved as a result. Give a Dataset, a table, a "
            "fit or a simulation."
        )
    readable = result.to_dataset() if hasattr(type(result), "to_dataset") else xr.Dataset()
    whole = with_object(readable, result) if STRUCTURE not in readable.attrs else readable
    return whole.assign_attrs({_LOADS_AS: type(result).__name__})


def save_runs(
    blank: xr.Dataset,
    name: str,
    runs: Iterable[np.ndarray | Mapping[str, np.ndarray]],
    path: PathLike,
    *,
    force: bool,
    others: Sequence[str] = (),
) -> None:
    """Write `blank`, filling its variable `name` with whole numbers, one run at a time.

    The runs fill the variable's last two dimensions, in C order of the others. If there are
    `others` to fill, with floats, each run is a mapping from all these names to arrays.
    """
    filled = {key: blank[key] for key in (name, *others)}
    size = sum(one.size * (RETURN_BYTES if key == name else 8) for key, one in filled.items())
    clear_abandoned(Path(path).parent)
    check_space(Path(path), size, "Ask for fewer runs or days, or choose another disk.")
    with writing(path, force=force) as temporary:
        temporary.write_bytes(blank.drop_vars(list(filled)).to_netcdf(engine="h5netcdf"))
        with _DeferredErrorFile(temporary, "r+") as raw, h5netcdf.File(raw, "a") as file:
            for dim, size in blank.sizes.items():
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            for key, one in filled.items():
                missing = np.int32(NO_RETURN) if key == name else np.float64("nan")
                variable = file.create_variable(key, one.dims, missing.dtype, fillvalue=missing)
                variable.attrs.update(one.attrs)
            file[name].attrs["scale_factor"] = 1.0  # opens as floats, whose powers cannot overflow
            variables = {key: file[key] for key in filled}
            for position, run in zip(np.ndindex(blank[name].shape[:-2]), runs, strict=True):
                for key, values in (run if isinstance(run, Mapping) else {name: run}).items():
                    variables[key][(*position, ...)] = values
                raw.raise_failure()
        raw.raise_failure()
        seal(temporary)


class _DeferredErrorFile(io.FileIO):
    """A file that hides a failed write from HDF5, which may crash on one, until `raise_failure`."""

    _failure: OSError | None = None

    def write(self, data: memoryview) -> int:  # type: ignore[override]
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure


def open_result(path: PathLike, *, just_written: bool = False) -> xr.Dataset:
    """Check a stored result and open it. Its arrays are read only when they are used."""
    if not os.path.isfile(as_path("path", path)):
        raise InputError(f"{path}: no such file. Check the name.")
    with _reading(path):
        if not just_written:
            check_seal(Path(path))
        result = xr.open_dataset(Path(path), engine="h5netcdf", cache=False, phony_dims="access")
    check_format_version(path, result.attrs.get("format_version", 1), FORMAT_VERSION)
    # Beside an array without dimensions, h5netcdf can give a coordinate that array's length.
    if any("phony_dim_0" in result[dim].dims for dim in result.dims if dim != "phony_dim_0"):
        result.close()
        raise InputError(
            f"{path} was given an array without NetCDF dimensions, which confuses its labels. "
            'Delete that array with h5py, and add it with xarray\'s to_netcdf(mode="a").'
        )
    return result


@contextlib.contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:  # also how Windows and SMB refuse a file that HDF5 has locked
        raise InputError(
            f"Cannot read {path}: {reason(error)}. Check its permissions, and that no program has "
            "it open for writing."
        ) from None
    except (AttributeError, LookupError, OSError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, BlockingIOError) or is_open_for_writing(Path(path)):
            raise being_written(Path(path)) from None
        raise InputError(
            f"{path} is not a NetCDF result, or is damaged. Give a .nc file that multiherd wrote."
        ) from None


def load(path: PathLike) -> Any:
    """Read a stored result into memory. For one that is too large, use `xarray.open_dataset`.

    Args:
        path: A file that `save` or a command wrote.

    Returns:
        A Dataset, or the fit, simulation or table itself if that was given to `save`.

    Raises:
        InputError: If the file is missing, damaged or being written, or has a later
            multiherd's format.

    Example:
        >>> import multiherd as mh
        >>> import pandas as pd
        >>> mh.save(pd.Series({"Banks": 0.49, "Shops": 0.41}), "degrees.nc")
        >>> mh.load("degrees.nc").to_dict()  # a Series again
        {'Banks': 0.49, 'Shops': 0.41}
    """
    with open_result(path) as result, _reading(path):
        result.load()
    return restored(result) if _LOADS_AS in result.attrs else result
