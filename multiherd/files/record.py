"""Which of a folder's files multiherd wrote, and which result each belongs to.

A hidden file lists each result's files with their digests. A file that it does not list, or that no
longer has its digest, is the user's.
"""

import hashlib
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from multiherd.files.staging import is_inside
from multiherd.files.unrecorded import unrecorded_results

RECORD = ".multiherd.json"


@dataclass
class EarlierResult:
    """The files of one result in a folder.

    Attributes:
        files: The SHA-256 digest of each file, by its name.
        stays: Whether it stays until a new result needs the name of one of its files. So do data
            that other results are made from, and results that are known only by their look.
    """

    files: dict[str, str]
    stays: bool = False

    def unchanged(self, folder: Path) -> list[str]:
        """The files that are still as they were written."""
        return [name for name, found in self.files.items() if digest(folder, name) == found]


def digest(folder: Path, name: str) -> str | None:
    """None for anything but a plain, readable file in the folder."""
    if is_inside(folder, name) and (folder / name).is_file():
        with suppress(OSError), (folder / name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def result_of(folder: Path, names: Iterable[str], *, stays: bool = False) -> EarlierResult:
    digests = {name: found for name in names if (found := digest(folder, name))}
    return EarlierResult(digests, stays)


def results_in(folder: Path, coming: Collection[str]) -> list[EarlierResult]:
    """The results that the folder's record lists, and those that are known by their contents."""
    try:
        entries = json.loads((folder / RECORD).read_bytes())["results"]
        results = [EarlierResult(dict(entry["files"]), entry["stays"]) for entry in entries]
    except (OSError, ValueError, LookupError, TypeError):  # there is none, or it is damaged
        results = []
    recorded = {name for result in results for name in result.files}
    for names in dict.fromkeys(unrecorded_results(folder, recorded, coming)):
        results.append(result_of(folder, sorted(names), stays=True))
    return [result for result in results if any((folder / name).exists() for name in result.files)]


def record_of(results: Iterable[EarlierResult]) -> str:
    return json.dumps({"format_version": 1, "results": [*map(asdict, results)]}, indent=1) + "\n"
