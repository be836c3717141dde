"""The cache folder keeps within its size, and what it holds is made again if it is damaged."""

import json
import os
import subprocess
import sys
import time

import pytest

import gmid.cache
from gmid import cli
from gmid.datasets.storage import write
from gmid.models.osdi import binaries, library
from gmid.simulators import openvaf

RESISTOR = """`include "disciplines.vams"
module resistor(a, b); inout a, b; electrical a, b; analog I(a, b) <+ V(a, b); endmodule
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GMID_CACHE_DIR", str(tmp_path / "cache"))


@pytest.mark.parametrize("kept", [0, 2000])
def test_a_damaged_library_is_compiled_again(kept, vacask_bin):
    path = openvaf.compiled(RESISTOR)
    path.write_bytes(path.read_bytes()[:kept])
    assert openvaf.compiled(RESISTOR).stat().st_size > kept
    assert list(library.load(path)) == ["resistor"]


def test_a_damaged_copy_of_a_users_library_is_made_again(tmp_path):
    (own := tmp_path / "own.osdi").write_bytes(b"a library")
    binaries.chosen(own).path.write_bytes(b"a librarx")
    assert binaries.chosen(own).path.read_bytes() == b"a library"


def test_a_file_that_ends_too_soon_is_not_called_an_interruption(monkeypatch, capsys):
    def ending(*arguments):
        raise EOFError("Ran out of input")

    monkeypatch.setattr("gmid.cli.options.table", ending)
    assert cli.run(["info", "n.h5"]) == 1
    assert "Error: A file ends too soon" in capsys.readouterr().err


def put(folder, name, size, age):
    path = folder / "cache" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    os.utime(path, (time.time() - age,) * 2)
    return path


def table_name(number):
    return f"tables/nch-{number:016x}.h5"


def test_the_tables_that_lay_unused_longest_go_first(tmp_path, monkeypatch):
    monkeypatch.setenv("GMID_CACHE_SIZE", "2.5M")
    kernel = put(tmp_path, f"kernels/{0:020x}.code", 1000, 9000)
    tables = [put(tmp_path, table_name(k), 10**6, age) for k, age in enumerate((20, 30, 10, 40))]
    gmid.cache.trim()
    assert [path.exists() for path in (kernel, *tables)] == [True, True, False, True, False]


def test_a_large_table_in_use_does_not_cost_the_compiled_code(tmp_path, monkeypatch):
    monkeypatch.setenv("GMID_CACHE_SIZE", "1M")
    kernel = put(tmp_path, f"kernels/{0:020x}.code", 1000, 9000)
    held = put(tmp_path, table_name(0), 2 * 10**6, 30)
    assert gmid.cache.hold(held)
    gmid.cache.trim()
    assert (kernel.exists(), held.exists()) == (True, True)


def test_a_file_stays_while_another_process_holds_it(tmp_path, capsys):
    held, idle = (put(tmp_path, table_name(k), 1000, 10) for k in range(2))
    script = (
        "import pathlib, sys, gmid.cache as c; print(c.hold(pathlib.Path(sys.argv[1]))); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-uc", script, held], **pipes) as holder:
        assert holder.stdout.readline() == "True\n"
        assert cli.run(["cache", "--clear"]) == 0
        assert (held.exists(), idle.exists()) == (True, False)
        assert "Removed 1 kB. The rest is in use" in capsys.readouterr().out
        holder.communicate("\n")
    assert cli.run(["cache", "--clear"]) == 0
    assert not held.exists()


def test_a_build_under_way_stays_and_an_abandoned_one_goes(tmp_path):
    partial = put(tmp_path, table_name(1) + ".partial", 1000, 10)
    with write.locked(partial.with_suffix("")):
        gmid.cache.clear()
        assert partial.exists()
    gmid.cache.clear()
    assert not partial.exists()


def test_a_cached_table_that_is_opened_by_its_path_is_held(nmos, tmp_path):
    path = put(tmp_path, table_name(1), 0, 0)
    gmid.build(nmos, path, L="1u", W="1u", vsb=0, temp=27, vds=1, vgs=[0, 1], progress=False)
    gmid.cache.clear()
    assert path.exists()


def test_kits_and_files_of_others_stay(tmp_path, capsys):
    names = ("kits/sky130/models.lib", "tables/mine.h5", "kernels/notes.txt", "readme")
    kept = [put(tmp_path, name, 100, 10**6) for name in names]
    put(tmp_path, f"kernels/{0:020x}/code.nbc", 500, 10)
    assert cli.run(["cache", "--clear", "--json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert (described["removed"], described["bytes"], described["kits"]) == (500, 0, 100)
    assert all(path.exists() for path in kept)


def test_a_size_that_makes_no_sense_is_refused(monkeypatch, capsys):
    monkeypatch.setenv("GMID_CACHE_SIZE", "500m")
    assert cli.run(["cache"]) == 1
    assert "must be 1M or more" in capsys.readouterr().err
