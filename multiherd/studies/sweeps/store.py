"""A sweep's folder: finished runs, saved as they arrive, and at last the result."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from multiherd._flags import option
from multiherd._version import FORMAT_VERSION
from multiherd.errors import InputError, listing
from multiherd.files.folder import not_a_result
from multiherd.files.unrecorded import looks_like_ours
from multiherd.files.writing import (
    check_format_version,
    check_space,
    claimed,
    clear_abandoned,
    reason,
    writing,
)
from multiherd.io import migrations
from multiherd.io.stored import RETURN_BYTES, open_result
from multiherd.studies.sweeps.plan import Layout, differences

_NUMBER_BYTES, _CHECKSUM_BYTES = 8, 4


class Store:
    """`sweep.nc`, and while any run is missing the folder `unfinished`.

    That holds the plan with the names and shapes of its statistics, a journal with a record for
    each run, and any returns. A record's checksum covers the plan, the record and the run's
    returns. So a run that is cut short, damaged or another sweep's is done again, even on a file
    system without locks.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.result = folder, folder / "sweep.nc"
        self._unfinished = folder / "unfinished"
        self._plan, self._journal = self._unfinished / "plan.json", self._unfinished / "runs.bin"
        self._plan_text = b""
        self._saved_shapes: migrations.Shapes | None = None  # if there are runs to go on from
        self._checksums: dict[int, bytes] = {}

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep every other sweep out of the folder."""
        with claimed(self.folder, [self.result.name]):
            clear_abandoned(self._unfinished)
            yield

    @property
    def finished(self) -> bool:
        return self.result.is_file() and not self._plan.exists()

    def stored_plan(self, layout: Layout) -> dict[str, Any] | None:
        """The record of the sweep that the folder holds, if it holds one."""
        if self.finished:
            try:
                with open_result(self.result) as result:
                    return json.loads(result.attrs.get("sweep", "{}"))
            except InputError as error:
                raise InputError(
                    f"{error} To run the sweep afresh, use {option('force', True)}."
                ) from None
        if not self._plan.is_file():
            return None
        try:
            self._plan_text = self._plan.read_bytes()
            stored = json.loads(self._plan_text)
            check_format_version(self._plan, stored["format_version"], FORMAT_VERSION)
            self._saved_shapes = migrations.sweep_statistics(stored, layout.shapes)
            return dict(stored["sweep"])
        except InputError:
            raise
        except (AttributeError, KeyError, OSError, TypeError, ValueError):
            raise InputError(
                f"{self._plan} is damaged. Start again with {option('force', True)}."
            ) from None

    def open(self, layout: Layout, stored: dict[str, Any] | None) -> None:
        """Go on with the `stored` plan. Without one, drop any unfinished runs and start.

        An earlier result stays until the new one takes its place.
        """
        if stored is not None:
            if differing := differences(layout.plan.record(), stored):
                raise InputError(
                    f"{self.folder} holds a different sweep (see its {listing(differing)}). "
                    f"Choose another folder, or replace that sweep with {option('force', True)}."
                )
            if self.finished:
                return self.clear()  # a sweep killed while clearing up leaves its journal
        if self._saved_shapes is not None:
            self._check_statistics(self._saved_shapes, layout.shapes)
            layout.shapes = self._saved_shapes
        self._check_replaceable()
        self._check_space(layout)
        if self._saved_shapes is None:
            self.clear()
            self._write_plan(layout)
        elif migrations.checksums_omit_plan(json.loads(self._plan_text)):
            self._upgrade_journal(layout)
            self._write_plan(layout)

    def _write_plan(self, layout: Layout) -> None:
        self._plan_text = _plan_text(layout)
        with writing(self._plan, force=True) as temporary:
            temporary.write_bytes(self._plan_text)

    def _check_replaceable(self) -> None:
        """Only a sweep's result is replaced, though it may be a damaged one."""
        if not os.path.lexists(self.result):
            return
        try:
            with open_result(self.result) as result:
                is_a_sweep = "sweep" in result.attrs
        except InputError:
            is_a_sweep = _read(self.result).startswith(b"\x89HDF")
        if not is_a_sweep or self.result.is_symlink():
            raise not_a_result(self.result)

    def drop_picture(self) -> None:
        """Remove the picture of the result that has just been replaced."""
        picture = self.folder / "sweep.png"
        if looks_like_ours(picture):
            with contextlib.suppress(OSError):
                picture.unlink()

    def _check_statistics(self, saved: migrations.Shapes, today: migrations.Shapes) -> None:
        """A sweep ends with the statistics that it began with, so that every run has them all."""
        if unknown := [name for name, shape in saved.items() if today.get(name) != shape]:
            raise InputError(
                f"{self.folder} was begun by a multiherd that measures {listing(unknown)} as this "
                f"one does not. Finish it with that one, or start again with "
                f"{option('force', True)}."
            )

    def _check_space(self, layout: Layout) -> None:
        """While the result is written, each run is both in it and in the journal."""
        size = 2 * layout.n_rows * _record_size(layout)
        if layout.plan.keep_returns:
            sizes = (m.days * m.n_stocks for m in layout.markets if not isinstance(m, str))
            days, stocks = layout.returns_shape
            size += RETURN_BYTES * (layout.plan.runs * sum(sizes) + layout.n_rows * days * stocks)
        for path in self._unfinished.glob("*.bin"):
            with contextlib.suppress(OSError):
                size -= path.stat().st_size
        remedy = "Ask for fewer runs or points, keep no returns, or choose another disk."
        check_space(self.result, size, remedy)

    def _upgrade_journal(self, layout: Layout) -> None:
        """Append each record again, with today's checksum. A kill here loses nothing."""
        plan_text = _plan_text(layout)
        for _, numbers, returns, checksum in list(self._records(layout)):
            if checksum == _checksum(numbers):
                self._append(numbers + _checksum(plan_text, numbers, _read(returns)))

    def saved_rows(self, layout: Layout) -> Iterator[tuple[int, np.ndarray]]:
        """The row number and values of each run that is whole, and of this plan."""
        for row, numbers, returns, checksum in self._records(layout):
            if checksum == _checksum(self._plan_text, numbers, _read(returns)):
                self._checksums[row] = checksum
                yield row, np.frombuffer(numbers, "<f8")[1:]

    def _records(self, layout: Layout) -> Iterator[tuple[int, bytes, Path | None, bytes]]:
        """The row, numbers, returns file and checksum of each record that has the right form."""
        if not self._journal.is_file():
            return
        size = _record_size(layout)
        if torn := self._journal.stat().st_size % size:
            os.truncate(self._journal, self._journal.stat().st_size - torn)
        with self._journal.open("rb") as journal:
            while len(record := journal.read(size)) == size:
                first = np.frombuffer(record, "<f8", count=1)[0]
                if not 0 <= first < layout.n_rows:
                    continue
                row = int(first)
                market = layout.markets[row // layout.plan.runs]
                returns = self._returns_path(row) if layout.plan.keep_returns else None
                if isinstance(market, str):
                    continue
                if (
                    returns is None
                    or _size(returns) == RETURN_BYTES * market.days * market.n_stocks
                ):
                    yield row, record[:-_CHECKSUM_BYTES], returns, record[-_CHECKSUM_BYTES:]

    def add(self, row: int, values: np.ndarray, returns: np.ndarray | None) -> None:
        self.check_still_ours()
        numbers, kept = _numbers(row, values), b""
        if returns is not None:
            kept = returns.astype("<i4").tobytes()
            with writing(self._returns_path(row), force=True, tidy=False) as temporary:
                temporary.write_bytes(kept)
        self._checksums[row] = _checksum(self._plan_text, numbers, kept)
        self._append(numbers + self._checksums[row])

    def _append(self, record: bytes) -> None:
        try:
            with self._journal.open("ab") as journal:
                journal.write(record)
        except OSError as error:
            raise InputError(
                f"Cannot write in {self.folder}: {reason(error)}. Finished runs are saved. Free "
                "some space, and give the same command to go on."
            ) from None

    def returns_of(self, row: int, values: np.ndarray) -> np.ndarray:
        """The returns, flat, of a saved run with these statistics."""
        path = self._returns_path(row)
        kept = _read(path)
        if _checksum(self._plan_text, _numbers(row, values), kept) != self._checksums[row]:
            raise InputError(
                f"{path} changed while the sweep ran. Give the same command to do that run again."
            )
        return np.frombuffer(kept, "<i4")

    def _returns_path(self, row: int) -> Path:
        return self._unfinished / f"returns-{row}.bin"

    def check_still_ours(self) -> None:
        """Where there are no locks, a sweep that has been displaced stops here."""
        if _read(self._plan) != self._plan_text:
            raise self.displaced()

    def displaced(self) -> InputError:
        return InputError(
            f"Another program changed {self.folder} while the sweep ran. Give each sweep a "
            "folder of its own."
        )

    def clear(self) -> None:
        """Remove the work in progress. The plan goes first, so that a kill leaves no half of it."""
        for path in self._plan, self._journal, *self._unfinished.glob("returns-*.bin"):
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._unfinished.rmdir()


def _plan_text(layout: Layout) -> bytes:
    record, statistics = layout.plan.record(), list(layout.shapes.items())
    plan = {"format_version": FORMAT_VERSION, "sweep": record, "statistics": statistics}
    return json.dumps(plan).encode()


def _record_size(layout: Layout) -> int:
    return _NUMBER_BYTES * (1 + layout.width) + _CHECKSUM_BYTES


def _numbers(row: int, values: np.ndarray) -> bytes:
    return np.append(row, values).astype("<f8").tobytes()


def _checksum(*parts: bytes) -> bytes:
    value = 0
    for part in parts:
        value = zlib.crc32(part, value)
    return value.to_bytes(_CHECKSUM_BYTES, "little")


def _read(path: Path | None) -> bytes:
    """A file that cannot be read counts as empty, and so fails its check."""
    with contextlib.suppress(OSError):
        return path.read_bytes() if path else b""
    return b""


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0
