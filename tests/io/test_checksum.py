"""Results that are damaged, or that another program has open or has changed."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import small_market

import multiherd as mh


def stream(path):
    mh.simulate(small_market(), seed=1, runs=2, out=path).close()


def statistics(path):
    mh.save(mh.analyze(mh.simulate(small_market(), seed=1)), path)


@pytest.mark.parametrize("write", [stream, statistics])
def test_damage_anywhere_is_found_and_plain_xarray_opens_the_whole_file(write):
    write("whole.nc")
    with xr.open_dataset("whole.nc") as plain:
        xr.testing.assert_identical(plain.load(), mh.load("whole.nc"))
    whole = Path("whole.nc").read_bytes()
    places = np.linspace(0, len(whole) - 512, 63).astype(int)
    spoilt = [whole[:at] + bytes(512) + whole[at + 512 :] for at in places]
    spoilt += [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (*places, -2)]
    for content in {*spoilt, whole[:-600], whole[:10]} - {whole}:
        Path("spoilt.nc").write_bytes(content)
        with pytest.raises(mh.InputError, match="damaged"):
            mh.load("spoilt.nc")


def test_a_padded_copy_is_still_checked():
    stream("whole.nc")
    padded = bytearray(Path("whole.nc").read_bytes() + bytes(4096))
    Path("padded.nc").write_bytes(padded)
    xr.testing.assert_identical(mh.load("padded.nc"), mh.load("whole.nc"))
    padded[-5000] ^= 1
    Path("padded.nc").write_bytes(padded)
    with pytest.raises(mh.InputError, match="checksum"):
        mh.load("padded.nc")


def test_a_result_that_xarray_changed_or_copied_still_opens():
    statistics("ours.nc")
    mh.load("ours.nc").to_netcdf("copy.nc", engine="h5netcdf")
    xr.Dataset({"mine": ("x", np.arange(999))}).to_netcdf("ours.nc", "a", engine="h5netcdf")
    assert mh.load("ours.nc")["mine"].size == 999
    xr.testing.assert_equal(mh.load("copy.nc"), mh.load("ours.nc").drop_vars("mine"))


@pytest.mark.parametrize("change", ["pass", "f.attrs['mine'] = range(999)", "f.flush()"])
@pytest.mark.slow
def test_a_result_that_another_process_is_appending_to_is_not_called_damaged(change):
    stream("run.nc")
    before = mh.load("run.nc")
    code = f"import h5py; f = h5py.File('run.nc', 'a'); {change}; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code + "; f.close()"], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(mh.InputError, match="open for writing, in h5py"):
            mh.load("run.nc")
        writer.communicate(b"\n")
    xr.testing.assert_identical(mh.load("run.nc")["returns"], before["returns"])


def test_a_writer_that_never_closed_a_result_costs_it_only_if_it_changed_it():
    stream("run.nc")
    before = mh.load("run.nc")
    with h5py.File("run.nc", "a") as file:
        Path("unchanged.nc").write_bytes(Path("run.nc").read_bytes())
        file.attrs["mine"] = 7
    xr.testing.assert_identical(mh.load("unchanged.nc"), before)
    changed = bytearray(Path("unchanged.nc").read_bytes())
    changed[-5000] ^= 1
    Path("changed.nc").write_bytes(changed)
    with pytest.raises(mh.InputError, match=r"open for writing.*half changed"):
        mh.load("changed.nc")
    assert mh.load("run.nc").attrs["mine"] == 7


def test_an_appended_array_without_dimensions_never_changes_the_days():
    stream("run.nc")
    mh.save(mh.load("run.nc").isel(run=0, drop=True), "one.nc")
    before = mh.load("one.nc")
    with h5py.File("one.nc", "a") as file:
        file["mine"] = np.arange(999)
    try:
        after = mh.load("one.nc").drop_vars("mine")
    except mh.InputError as error:  # with an h5netcdf that confuses the two
        assert "without NetCDF dimensions" in str(error)  # noqa: PT017
        with h5py.File("one.nc", "a") as file:
            del file["mine"]
        after = mh.load("one.nc")
    xr.testing.assert_identical(after, before)
