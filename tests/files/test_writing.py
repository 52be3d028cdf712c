"""Writing, claiming and tidying, here and under mocks of other file systems' documented rules."""

import builtins
import errno
import io
import os
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr
from helpers import command, small_market

import multiherd as mh
from multiherd.files.claims import discard_unfinished, locked
from multiherd.files.writing import claimed, clear_abandoned, writing
from multiherd.results.base import write_folder

fcntl = pytest.importorskip("fcntl")
DENIED = PermissionError(errno.EACCES, "")


def is_among(path, descriptors):
    for descriptor in descriptors:
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return True
    return False


def smb(patch):
    """flock(2), "CIFS details": a locked file cannot be used through another descriptor."""
    locked, flock, close, real_open = set(), fcntl.flock, os.close, io.open

    def opening(path, *arguments, **options):
        if is_among(path, locked):
            raise DENIED
        return real_open(path, *arguments, **options)

    patch.setattr(fcntl, "flock", lambda file, how: (flock(file, how), locked.add(file)))
    patch.setattr(os, "close", lambda file: (locked.discard(file), close(file)))
    patch.setattr(io, "open", opening)
    patch.setattr(builtins, "open", opening)
    patch.setattr(os, "link", refusing(errno.EOPNOTSUPP))


def windows(patch):
    """Locks bind as on SMB, and a file that is open can be neither removed nor renamed."""

    def unless_open(function):
        def guarded(*paths, **options):
            if any(is_among(path, map(int, os.listdir("/dev/fd"))) for path in paths):
                raise PermissionError(errno.EACCES, "", str(paths[0]))
            return function(*paths, **options)

        return guarded

    link = os.link
    smb(patch)
    patch.setattr(os, "link", link)
    for name in "unlink", "remove", "rename", "replace":
        patch.setattr(os, name, unless_open(getattr(os, name)))


def refusing(number):
    def refuse(*arguments):
        raise OSError(number, "")

    return refuse


def local(patch):
    """The file system that the tests run on."""


def lustre_without_flock(patch):
    patch.setattr(fcntl, "flock", refusing(errno.ENOSYS))


def nfs_without_lockd(patch):
    patch.setattr(fcntl, "flock", refusing(errno.ENOLCK))


WITH_LOCKS = [local, smb, windows]
with_locks = pytest.mark.parametrize("system", WITH_LOCKS, indirect=True)


@pytest.fixture(params=[*WITH_LOCKS, lustre_without_flock, nfs_without_lockd])
def system(request, monkeypatch):
    request.param(monkeypatch)


def everything():
    return sorted(path.as_posix() for path in Path().rglob("*"))


def write(path, text, meanwhile=lambda: None, **options):
    with writing(path, **options) as temporary:
        temporary.write_text(text)
        meanwhile()


def test_a_file_is_written_and_replaced_without_litter(system):
    path = Path("out/file")
    with claimed(Path("out"), ["file"]):
        write(path, "first")
        write(path, "second", force=True)
    assert (everything(), path.read_text()) == (["out", "out/file"], "second")


@pytest.mark.slow
def test_commands_leave_only_their_results(system):
    small_market(days=60).save("m.toml")
    common = "--market", "m.toml", "--runs", 2, "--seed", 1, "--out", "out", "--force"
    for _ in range(2):
        command("simulate", *common, "--no-plot")
        command("sweep", *common, "--vary", "P=0.3", "--keep-returns")
    results = ".multiherd.json", "returns.nc", "statistics.nc", "sweep.nc", "sweep.png"
    assert everything() == ["m.toml", "out", *(f"out/{name}" for name in results)]
    xr.testing.assert_equal(mh.load("out/returns.nc"), mh.simulate("m.toml", seed=1, runs=2))


def test_work_that_fails_leaves_nothing(system):
    with pytest.raises(ZeroDivisionError), claimed(Path("out"), ["file"]):
        write("out/file", "half", lambda: 1 / 0)
    assert everything() == []


def test_ctrl_c_leaves_nothing(system):
    def stop():
        discard_unfinished()
        raise SystemExit(everything())

    with pytest.raises(SystemExit) as stopped, claimed(Path("new/out"), ["file"]):
        write("new/out/file", "half", stop)
    assert stopped.value.code == []


def test_a_name_that_appears_during_the_writing_is_not_replaced(system):
    with pytest.raises(mh.InputError, match="already exists"):
        write("file", "second", lambda: Path("file").write_text("first"))
    assert (everything(), Path("file").read_text()) == (["file"], "first")


def test_tidying_spares_a_file_that_is_being_written(system):
    write("file", "whole", lambda: clear_abandoned(Path()))
    assert Path("file").read_text() == "whole"


@with_locks
def test_a_claimed_name_is_refused_before_the_work(system):
    with claimed(Path(), ["file"]), pytest.raises(mh.InputError, match="Another command"):
        write_folder(".", {"other": "text", "file": "text"}, force=True)
    assert everything() == []


def test_a_lock_can_be_waited_for():
    def wait():
        with locked(Path("lock")):
            seen.extend(everything())

    seen, waiter = [], threading.Thread(target=wait, daemon=True)
    with locked(Path("lock")):
        waiter.start()
        waiter.join(0.2)
        assert waiter.is_alive()
    waiter.join(30)
    assert (seen, everything()) == (["lock"], [])  # made anew, since its first holder removed it


@with_locks
def test_what_killed_processes_left_is_cleared(system):
    litter = f".{'a' * 16}.partial", f".{'a' * 16}.claim", f".{'b' * 12}.partial", ".0123abcd.claim"
    for name in *litter, ".insurance.claim", "mine.partial":
        Path(name).touch()
    write("file", "whole")
    assert everything() == [".insurance.claim", "file", "mine.partial"]


@pytest.mark.parametrize("system", [windows], indirect=True)
def test_windows_users_are_told_to_close_the_file_to_be_replaced(system):
    writers = dict.fromkeys(["report", "table"], lambda path: path.write_text("first"))
    write_folder("out", writers, force=False)
    before = everything()
    with open("out/table") as file:
        with pytest.raises(mh.InputError, match="Close it"):
            write("out/table", "second", force=True)
        with pytest.raises(mh.InputError, match=r"out/table: permission denied\. Close it"):
            write_folder("out", writers, force=True)
        assert (everything(), file.read()) == (before, "first")
