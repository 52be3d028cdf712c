"""Files that are never half written or replaced unasked, even by commands that run side by side."""

# ruff: noqa: F401
from multiherd._files._claims import claiming, make_folder
from multiherd._files._folder import (
    NewResult,
    check_not_inputs,
    not_a_result,
    saving,
    write_together,
)
from multiherd._files._locks import LockHeld, acquire, release
from multiherd._files._unrecorded import looks_like_ours
from multiherd._files._writing import (
    PathLike,
    as_path,
    cannot_write,
    check_format_version,
    check_space,
    check_writable,
    claim_names,
    clear_abandoned,
    discard_unfinished,
    reason,
    writing,
)
