"""A hidden folder in which a result's files wait, until they can all take their names at once.

No file system renames several files in one step. So the earlier files are moved aside, the new ones
are moved in, and a journal allows every move to be undone: after an error, after Ctrl-C, or by the
next command if this one was killed.
"""

import json
import os
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_moving = threading.RLock()  # Ctrl-C is handled in a second thread, which must wait its turn


class Stage:
    """The hidden folder `path`, inside the folder that the files are meant for."""

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, path.parent
        self.new, self._old, self._journal = path / "new", path / "old", path / "journal.json"

    def waiting(self) -> list[str]:
        """The names of the files that have been written."""
        return _names_in(self.new)

    def swap(self, old: Sequence[str], new: Sequence[str]) -> None:
        """Put the `new` files in the place of the `old`. If this fails, `discard` undoes it."""
        with _moving:
            with self._journal.open("w", encoding="utf-8") as journal:
                json.dump({name: _stamp(self.new / name) for name in new}, journal)
                journal.flush()
                os.fsync(journal.fileno())
            for name in old:
                _move(self.folder / name, self._old / name)
            for name in new:
                _move(self.new / name, self.folder / name)
            self._journal.unlink()  # from here on, the new result stands
            self._remove_emptied(old)

    def discard(self) -> None:
        """Undo an unfinished swap, and remove the stage, unless an earlier file is still in it."""
        with _moving, suppress(OSError):
            if self._journal.exists():
                self._undo()
            shutil.rmtree(self.path)

    def _undo(self) -> None:
        stamps = {}
        with suppress(ValueError):  # a journal that was cut short was followed by no move
            stamps = json.loads(self._journal.read_bytes())
        for name, stamp in stamps.items():
            path, waiting = self.folder / name, self.new / name
            has_moved = is_inside(self.folder, name) and path.exists() and not waiting.exists()
            if has_moved and _stamp(path) == stamp:
                _move(path, waiting)
        for name in _names_in(self._old):
            _move(self._old / name, self.folder / name)
        self._journal.unlink()
        self._remove_emptied(list(stamps))

    def _remove_emptied(self, names: Sequence[str]) -> None:
        """An ensemble's prices have a folder for each run."""
        for name in names:
            if "/" in name and is_inside(self.folder, name):
                with suppress(OSError):
                    (self.folder / name).parent.rmdir()


def is_inside(folder: Path, name: str) -> bool:
    """Whether a name stays in the folder, and leads through no symbolic link."""
    direct = str(Path(os.path.realpath(folder), name))
    return not Path(name).anchor and os.path.realpath(folder / name) == direct


def _names_in(folder: Path) -> list[str]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return [path.relative_to(folder).as_posix() for path in paths]


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _move(source: Path, target: Path) -> None:
    if os.path.lexists(target):  # a rename would replace it in silence
        raise FileExistsError(f"{target} has appeared in the meantime")
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
