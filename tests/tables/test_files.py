"""Opening table files: those of every released format, and those that are not whole."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import gmid

DATA = Path(__file__).parent.parent / "data"
NODE = {"L": 0.5e-6, "W": 1e-6, "vgs": 0.5, "vds": 0.6, "vsb": 0.4, "temp": 125}


@pytest.mark.parametrize("name", ["format-1.h5", "format-1-compressed.h5"])
def test_a_table_of_each_released_format_opens_whole(name, nmos):
    table = gmid.open_table(DATA / name)
    assert table.model == nmos
    assert len(table.quantities) == 16
    exact = nmos.evaluate(**NODE)
    expected = [exact[quantity] for quantity in table.quantities]
    np.testing.assert_allclose(table.lookup(table.quantities, **NODE), expected, rtol=1e-6)
    assert max(table.check()["nodes"].values()) < 1e-6


def test_a_table_that_xarray_has_cut_and_transposed_still_opens(build, tmp_path):
    table = build()
    with xarray.open_dataset(table.path, engine="h5netcdf") as dataset:
        part = dataset[["id", "gm"]].isel(temp=[2]).transpose("vgs", "L", "vds", ...)
        part.to_netcdf(tmp_path / "part.nc", engine="h5netcdf")
    copy = gmid.open_table(tmp_path / "part.nc")
    assert copy.lookup("gm_id", **NODE) == table.lookup("gm_id", **NODE)
    with pytest.warns(gmid.GmidWarning, match="no checksums"):
        copy.check()


@pytest.mark.parametrize("kept", [0, 5, 100, 0.5, 0.999])
def test_a_truncated_table_is_refused(build, kept):
    path = build().path
    whole = path.read_bytes()
    short = path.with_name("short.h5")
    short.write_bytes(whole[: int(kept * len(whole)) if kept < 1 else kept])
    with pytest.raises(gmid.GmidError, match=r"truncated|damaged|not a table"):
        gmid.open_table(short)


def test_foreign_missing_and_newer_files_are_refused(build, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["id"] = [1.0]
    with pytest.raises(gmid.GmidError, match="not a gmid table"):
        gmid.open_table(tmp_path / "other.h5")
    with pytest.raises(FileNotFoundError, match=r"absent\.h5"):
        gmid.open_table(tmp_path / "absent.h5")
    with h5py.File(build().path, "r+") as file:
        file.attrs["gmid_format_version"] = 2
    with pytest.raises(gmid.GmidError, match=r"format version 2.*Upgrade"):
        gmid.open_table(tmp_path / "n.h5")


@pytest.mark.parametrize("compress", [False, True])
def test_check_finds_one_flipped_bit(build, compress):
    path = build(compress=compress).path
    with h5py.File(path) as file:
        variable = file["gds"].id
        start = variable.get_chunk_info(0).byte_offset if compress else variable.get_offset()
    damaged = bytearray(path.read_bytes())
    damaged[start + 20] ^= 1
    path.with_name("bad.h5").write_bytes(damaged)
    with pytest.raises(gmid.GmidError, match="gds is damaged in 1 of"):
        gmid.open_table(path.with_name("bad.h5")).check()


def test_check_finds_a_changed_axis(build):
    path = build().path
    with h5py.File(path, "r+") as file:
        file["vgs"][1] = 0.31
    with pytest.raises(gmid.GmidError, match="axes, quantities or attributes"):
        gmid.open_table(path).check()


def test_an_open_table_survives_a_rebuild_of_its_file(build, nmos):
    old = build()
    before = old.lookup("id", **NODE)
    new = build(model=nmos.replace(kp=1e-4))
    assert old.lookup("id", **NODE) == before != new.lookup("id", **NODE)
    with pytest.raises(gmid.GmidError, match="replaced"):
        _ = old.dataset


def test_a_table_travels_to_another_process_as_its_path(build):
    table = build()
    message = pickle.dumps(table)
    assert len(message) < 1000
    reopen, arguments = table.__reduce__()
    assert reopen(*arguments).lookup("id", **NODE) == table.lookup("id", **NODE)
