"""Compiled code is kept on disk, and is never used for other sources or settings."""

import contextlib
import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from numba import types

from gmid_kernels.native import code


def scaled_sum(values, factor, count):
    total = 0.0
    for k in range(count):
        values[k] *= factor
        total += values[k]
    return total


DOUBLE = scaled_sum, types.float64[::1], types.float64, types.int64
SINGLE = scaled_sum, types.float32[::1], types.float64, types.int64


def new_kernel(name="DOUBLE"):
    return code.Kernel("scaling", f"{__name__}:{name}")


def works(name="DOUBLE"):
    return new_kernel(name)(np.ones(3, float if name == "DOUBLE" else np.float32), 2.0, 3) == 6


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Gives a kernel's file in the cache, as a new process would find it."""
    monkeypatch.setattr(code.Code, "cache_root", staticmethod(lambda: tmp_path / "cache"))
    monkeypatch.setattr(code, "_build_identity", code._build_identity.__wrapped__)
    return lambda *name: new_kernel(*name).path


@pytest.fixture
def announced(monkeypatch):
    titles = []
    announce = staticmethod(lambda title: contextlib.nullcontext(titles.append(title)))
    monkeypatch.setattr(code.Code, "announce", announce)
    return titles


def test_an_edit_to_any_source_changes_the_file(file, tmp_path, monkeypatch):
    package = shutil.copytree(code.SOURCES, tmp_path / "package")
    monkeypatch.setattr(code, "SOURCES", package)
    sources = list(package.rglob("*.py"))
    assert package / "ekv26" / "equations.py" in sources
    seen = {file(), file()}
    assert len(seen) == 1
    for source in sources:
        before = source.stat()
        source.write_bytes(source.read_bytes() + b"#")
        os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
        seen.add(file())
    assert len(seen) == len(sources) + 1


def test_settings_and_signatures_have_their_own_files(file, monkeypatch):
    seen = {file(), file("SINGLE")}
    monkeypatch.setenv("NUMBA_SLP_VECTORIZE", "1")
    assert len(seen | {file()}) == 3


def test_it_compiles_once_and_says_so(file, announced):
    assert works()
    assert works()
    assert announced == ["scaling"]


def test_it_runs_where_nothing_can_be_kept(file, announced, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert works()
    assert announced == ["scaling"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: bytes(len(whole)),
        lambda whole: whole[:900] + bytes([whole[900] ^ 1]) + whole[901:],
    ],
    ids=["emptied", "truncated", "zeroed", "one bit"],
)
def test_damaged_code_is_compiled_again_and_replaced(file, announced, damage):
    works()
    file().write_bytes(damage(file().read_bytes()))
    assert works()
    assert works()
    assert announced == ["scaling"] * 2


def test_a_read_only_cache_is_used_for_what_it_has(file, announced, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    works()
    for name in ("mkdir", "write_bytes", "replace", "unlink"):
        monkeypatch.setattr(Path, name, refuse)
    assert works()
    assert works("SINGLE")
    assert announced == ["scaling"] * 2


def test_a_copy_of_the_sources_shares_the_cache(file, tmp_path, monkeypatch):
    before = file()
    copy = shutil.copytree(code.SOURCES, tmp_path / "copy", copy_function=shutil.copy)
    monkeypatch.setattr(code, "SOURCES", copy)
    assert file() == before


def test_arguments_of_another_layout_are_refused_and_let_go(file):
    kernel, good, fixed = new_kernel(), np.ones(4), np.ones(4)
    fixed.flags.writeable = False
    references = sys.getrefcount(good)
    for array in (good[::2], good.reshape(2, 2), good.astype(np.float32), fixed, [1.0], None):
        with pytest.raises((TypeError, ValueError)):
            kernel(array, 2.0, 1)
    for rest in ((2.0,), (2.0, 1.5), ("2", 1), (2.0, 1, 1)):
        with pytest.raises(TypeError):
            kernel(good, *rest)
    assert kernel(good, 2, np.int64(4)) == 8
    assert sys.getrefcount(good) == references


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_child_forked_while_a_thread_compiles_can_compile(file, monkeypatch):
    begun = threading.Event()
    announce = staticmethod(lambda title: contextlib.nullcontext(begun.set()))
    monkeypatch.setattr(code.Code, "announce", announce)
    compiling = threading.Thread(target=works)
    compiling.start()
    begun.wait(60)
    child = multiprocessing.get_context("fork").Process(target=lambda: works("SINGLE"))
    child.start()
    child.join(60)
    child.kill()
    compiling.join()
    assert child.exitcode == 0


def test_every_cached_kernel_loads_without_numba():
    """LLVM ends the process if the code needs a symbol that only Numba has."""
    script = """
import sys
from gmid import runtime
from gmid_kernels import entries
from gmid_kernels.native.code import Kernel
for kernel in (*vars(entries).values(), *entries.interpolate.values()):
    if isinstance(kernel, Kernel):
        kernel.load()
print("numba" in sys.modules)
"""
    runs = [subprocess.run([sys.executable, "-c", script], capture_output=True) for _ in range(2)]
    assert runs[1].stdout.strip() == b"False", runs[1].stderr
