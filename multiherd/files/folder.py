"""The one writer of folders. It writes all of a result's files or none, in the place of an earlier
result, and touches neither an input nor a file of the user's.
"""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.files.claims import locked
from multiherd.files.record import RECORD, EarlierResult, record_of, result_of, results_in
from multiherd.files.staging import Stage
from multiherd.files.writing import (
    PathLike,
    as_path,
    cannot_write,
    check_writable,
    claimed,
    clear_abandoned,
    is_temporary,
    temporary_in,
    writing,
)

Writers = Mapping[str, Callable[[Path], object]]  # by a file's name, what writes it at a path

# Commands whose files have different names may share a folder, and so its record.
_RECORD_LOCK = ".00000000.claim"
_TABLES = ".csv", ".xlsx"
_NEVER_READ_FROM_A_FOLDER = ".nc", ".html", ".png", ".pdf", ".svg", ".tex", ".toml", ".graphml"


@dataclass
class NewResult:
    """A result that is about to be written. Nothing of it shows until `writing` ends.

    Attributes:
        folder: Where it goes.
        names: The files that it may have, so that a clash is refused before the work.
        force: Whether earlier results may be replaced.
        inputs: The files and folders that it is made from.
        renewed: The inputs that the result holds whole, and so may replace. They are looked at
            only once the folder is claimed.
        clears_others: Whether `force` also removes the results that share no name with this one.
            That is safe only if all the `inputs` are known.
        is_source: Whether it is data for other results, as downloaded prices are.
        written: Afterwards, its files.
        removed: Afterwards, the earlier results' files that no new one replaced.
    """

    folder: Path
    names: Sequence[str]
    force: bool
    inputs: Collection[Path]
    renewed: Iterable[Path] = ()
    clears_others: bool = True
    is_source: bool = False
    written: list[Path] = field(default_factory=list, init=False)
    removed: list[Path] = field(default_factory=list, init=False)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield an empty folder. The files written there move in if the block succeeds."""
        with claimed(self.folder, self.names), _staging(self.folder) as stage:
            self.renewed = list(self.renewed)
            with locked(self.folder / _RECORD_LOCK):
                self._make_room(self.names)
            yield stage.new
            places = {name: place for place, name in enumerate(self.names)}
            names = sorted(stage.waiting(), key=lambda name: places.get(name, len(places)))
            result = result_of(stage.new, names, stays=self.is_source)
            with locked(self.folder / _RECORD_LOCK):
                clear_abandoned(self.folder)
                old, staying = self._make_room(names)  # the folder may have changed meanwhile
                with writing(stage.new / RECORD, tidy=False) as record:
                    record.write_text(record_of([*staying, result]), encoding="utf-8")
                stage.swap([*old, *_existing(self.folder, [RECORD])], [*names, RECORD])
        self.written = [self.folder / name for name in names]
        self.removed = [self.folder / name for name in sorted({*old} - {*names})]

    def _make_room(self, names: Sequence[str]) -> tuple[list[str], list[EarlierResult]]:
        """Decide which files must go and which results stay, or refuse."""
        folder, renewed = self.folder, _identities(self.renewed)
        inputs = [path for path in self.inputs if _identity(path) not in renewed]
        check_not_inputs([folder / name for name in names], inputs)
        read = _identities(_files_read(inputs))
        old = [
            name
            for name in names
            if self.force and _identity(folder / name, follow_links=False) in renewed
        ]
        staying = []
        for result in results_in(folder, names):
            present = _existing(folder, result.files)
            sources = [name for name in present if _identity(folder / name) in read]
            shared = [name for name in names if name in result.files]
            if sources and shared:
                raise InputError(
                    f"{folder / shared[0]} belongs to the same result as the input "
                    f"{folder / sources[0]}, so it is not replaced. Choose another folder."
                )
            if shared and not self.force:
                raise InputError(
                    f"{folder / [*_existing(folder, shared), *present][0]} already exists. Choose "
                    f"another folder, or replace the earlier result with {option('force', True)}."
                )
            result.stays = result.stays or bool(sources)
            if shared or (self.force and self.clears_others and not result.stays):
                old += result.unchanged(folder)
            else:
                staying.append(result)
        if strangers := _existing(folder, sorted({*names} - {*old})):
            raise not_a_result(folder / strangers[0])
        return list(dict.fromkeys(old)), staying


@contextmanager
def saving(
    folder: PathLike, names: Sequence[str], *, force: bool, source: object = None
) -> Iterator[Path]:
    """Yield the folder in which a result's `save` writes, as `NewResult.writing` does.

    Python cannot tell all that a result was made from, but its `source` may be a file.
    """
    folder = as_path("folder", folder)
    if is_temporary(folder):  # the command that made this folder sees to the rest
        yield folder
        return
    inputs = [Path(source)] if isinstance(source, str | os.PathLike) else []
    with NewResult(folder, names, force, inputs, clears_others=False).writing() as waiting:
        yield waiting


def write_together(folder: PathLike, writers: Writers, *, force: bool) -> list[Path]:
    """Write files that the user has named, all or none. They are the user's, and no result's."""
    folder, names = as_path("folder", folder), list(writers)
    clear_abandoned(folder)
    for name in names:
        check_writable(folder / name, force=force)
    with _staging(folder) as stage:
        for name, write in writers.items():
            with writing(stage.new / name, tidy=False) as temporary:
                write(temporary)
        stage.swap(_existing(folder, names) if force else [], names)
    return [folder / name for name in names]


def check_not_inputs(paths: Iterable[Path], inputs: Collection[Path]) -> None:
    """Refuse to write over an input, by any of its names, or to add a table to a folder of them."""
    read, folders = _identities(_files_read(inputs)), _identities(filter(os.path.isdir, inputs))
    for path in paths:
        if _identity(path) in read:
            raise InputError(
                f"{path} is an input, which is never replaced, even with {option('force', True)}. "
                "Choose another place for the results."
            )
        if path.suffix in _TABLES and _identity(path.parent) in folders:
            raise InputError(
                f"{path.parent} is read as a folder of prices, and {path.name} would be taken for "
                "one of them next time. Choose another folder for the results."
            )


def not_a_result(path: Path) -> InputError:
    return InputError(
        f"{path} already exists, and is not as multiherd wrote it, so even {option('force', True)} "
        "does not replace it. Move or delete it, or choose another folder."
    )


@contextmanager
def _staging(folder: Path) -> Iterator[Stage]:
    """Messages name the folder that the user chose, and not the hidden one."""
    try:
        with temporary_in(folder) as temporary:
            stage = Stage(temporary)
            stage.new.mkdir(parents=True)
            try:
                yield stage
            except InputError as error:
                error.args = (str(error).replace(str(stage.new), str(folder)),)
                raise
    except OSError as error:
        culprit = Path(error.filename or folder)  # such as a table that is open in Excel
        is_visible = culprit.parent == folder and not culprit.name.startswith(".")
        raise cannot_write(culprit if is_visible else folder, error) from None


def _existing(folder: Path, names: Iterable[str]) -> list[str]:
    return [name for name in names if os.path.lexists(folder / name)]


def _files_read(inputs: Iterable[Path]) -> Iterator[Path]:
    for path in inputs:
        if os.path.isdir(path):
            yield from (f for f in path.glob("[!.]*") if f.suffix not in _NEVER_READ_FROM_A_FOLDER)
        else:
            yield path


def _identity(path: Path, *, follow_links: bool = True) -> tuple[int, int] | None:
    """What is the same for every spelling of a path, and for every link to its file."""
    try:
        status = path.stat(follow_symlinks=follow_links)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _identities(paths: Iterable[Path]) -> set[tuple[int, int]]:
    return {identity for path in paths if (identity := _identity(path))}
