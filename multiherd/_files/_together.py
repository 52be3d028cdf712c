"""Several files that are written all or none."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

from multiherd._files._writing import PathLike, targets, writing


def write_together(
    folder: PathLike, writers: Mapping[str, Callable[[Path], object]], *, force: bool
) -> list[Path]:
    """Have each function write at a temporary path. Only then do the files take their names."""
    paths = targets(folder, *writers, force=force)
    with ExitStack() as stack:
        for path, write in zip(paths, writers.values(), strict=True):
            write(stack.enter_context(writing(path, force=force, tidy=False)))
    return paths
