"""Builds that are killed, starved of disk, raced, or spread over a cluster."""

import contextlib
import errno
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

import gmid
from gmid.datasets.storage import stored
from gmid.models.ekv26.model import Ekv26

# Three slabs for each length, with VDS cut across slabs as it is in real tables.
GRID = {"L": "0.18u:2u:log24", "W": "10u", "temp": 27, "vsb": "0:1:50m", "vds": "0:1.8:20m"}
GRID |= {"vgs": "0:1.8:20m", "quantities": ["id", "gm", "cdd"], "progress": False}
NODE = {"L": 0.18e-6, "vgs": 0.5, "vds": 0.6}

# A build that stops itself with a signal once it has computed 40 slabs.
STOPPED = f"""
import itertools, os, signal, sys, gmid.cli
from gmid.models.ekv26.model import Ekv26
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
fill, calls = Ekv26.fill, itertools.count()
def stopping(*arguments, **options):
    if next(calls) == 40:
        os.kill(os.getpid(), int(sys.argv[2]))
    fill(*arguments, **options)
Ekv26.fill = stopping
gmid.build(gmid.load_model("generic180", "nmos"), sys.argv[1], **{GRID!r})
"""


def values(table):
    with h5py.File(table.path) as file:
        return b"".join(file[name][:].tobytes() for name in table.quantities)


@pytest.fixture(scope="module")
def unbroken(nmos, tmp_path_factory):
    return values(gmid.build(nmos, tmp_path_factory.mktemp("whole") / "n.h5", threads=1, **GRID))


@pytest.fixture
def slabs_computed(monkeypatch):
    computed, fill = [], Ekv26.fill
    monkeypatch.setattr(Ekv26, "fill", lambda *a, **k: (computed.append(a[2]), fill(*a, **k))[1])
    return computed


def assert_unmistakable(partial):
    with pytest.raises(gmid.GmidError, match="unfinished build"):
        gmid.open_table(partial)
    assert not h5py.is_hdf5(partial)


@pytest.mark.parametrize("threads", [2, 7])
def test_the_values_do_not_depend_on_the_threads(nmos, tmp_path, unbroken, threads):
    assert values(gmid.build(nmos, tmp_path / "n.h5", threads=threads, **GRID)) == unbroken


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_build_spares_the_old_table_and_resumes(
    build, nmos, unbroken, slabs_computed, stop
):
    path = build().path
    old = path.read_bytes()
    command = [sys.executable, "-c", STOPPED, path, str(int(stop))]
    assert subprocess.run(command, capture_output=True, check=False).returncode == -stop
    assert path.read_bytes() == old
    partial = path.with_name("n.h5.partial")
    assert_unmistakable(partial)

    # A slab that the disk lost, although its checksum arrived, is computed again.
    with partial.open("r+b") as file:
        file.seek(500_000)
        file.write(bytes(100))
    slabs_computed.clear()
    table = gmid.build(nmos, path, threads=3, **GRID)
    assert 0 < len(slabs_computed) < 30  # of 64
    assert values(table) == unbroken
    assert table.check()["nodes"]["id"] < 1e-5
    assert [file.name for file in path.parent.iterdir()] == ["n.h5"]


def test_another_table_does_not_resume_from_a_partial_one(nmos, tmp_path):
    command = [sys.executable, "-c", STOPPED, tmp_path / "n.h5", str(int(signal.SIGKILL))]
    subprocess.run(command, capture_output=True, check=False)
    other = nmos.replace(vto=0.5)
    table = gmid.build(other, tmp_path / "n.h5", **GRID)
    assert table.lookup("id", **NODE) == pytest.approx(other.evaluate(W=10e-6, **NODE).id, rel=1e-6)


@contextlib.contextmanager
def disk_that_ends_at(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_disk_that_fills_midway_spares_the_old_table(build, nmos, unbroken, monkeypatch):
    path = build().path
    old, fill, calls = path.read_bytes(), Ekv26.fill, []
    with contextlib.ExitStack() as stack, monkeypatch.context() as patch:

        def filling(*arguments, **options):
            calls.append(fill(*arguments, **options))
            if len(calls) == 10:
                stack.enter_context(disk_that_ends_at(20_000_000))

        patch.setattr(Ekv26, "fill", filling)
        with pytest.raises(gmid.GmidError, match="Cannot write") as raised:
            gmid.build(nmos, path, threads=1, **GRID)
    assert raised.value.errno == errno.EFBIG
    assert path.read_bytes() == old
    assert_unmistakable(path.with_name("n.h5.partial"))
    assert values(gmid.build(nmos, path, **GRID)) == unbroken


def test_a_second_build_to_one_path_is_refused(build, nmos, tmp_path, unbroken, monkeypatch):
    begun, may_go_on, fill = threading.Event(), threading.Event(), Ekv26.fill
    monkeypatch.setattr(
        Ekv26, "fill", lambda *a, **k: (begun.set(), may_go_on.wait(60), fill(*a, **k))[2]
    )
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(gmid.build, nmos, tmp_path / "n.h5", **GRID)
        begun.wait(60)
        try:
            with pytest.raises(gmid.GmidError, match="Another build is writing"):
                build()
        finally:
            may_go_on.set()
        assert values(first.result()) == unbroken


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker_builds_the_same_table(nmos, tmp_path, unbroken, monkeypatch):
    from distributed import Client, LocalCluster, WorkerPlugin

    marker = tmp_path / "killed"

    class KillOneMidway(WorkerPlugin):
        def setup(self, worker):
            from gmid.models.ekv26.model import Ekv26

            fill, calls = Ekv26.fill, []

            def filling(*arguments, **options):
                calls.append(fill(*arguments, **options))
                if len(calls) == 5:
                    with contextlib.suppress(FileExistsError):
                        marker.touch(exist_ok=False)
                        os.kill(os.getpid(), signal.SIGKILL)

            Ekv26.fill = filling

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        client.register_plugin(KillOneMidway())
        monkeypatch.setattr(Ekv26, "fill", None)  # the client computes nothing
        table = gmid.build(nmos, tmp_path / "n.h5", scheduler=cluster.scheduler_address, **GRID)
    assert marker.exists()
    assert values(table) == unbroken
    assert table.check()["nodes"]["id"] < 1e-5


def test_a_table_too_large_to_keep_mapped_gives_the_same_answers(nmos, tmp_path, monkeypatch):
    table = gmid.build(nmos, tmp_path / "n.h5", **GRID)
    random = np.random.default_rng(0)
    at = {"L": random.uniform(0.2e-6, 2.2e-6, 500), "vsb": random.uniform(0, 1, 500), "gm_id": 12}
    expected = table.lookup("id_w", errors="nan", **at)
    monkeypatch.setattr(stored, "_LARGE", 0)
    monkeypatch.setattr(stored, "_MOST_MAPPED", 0)
    monkeypatch.setattr("gmid.queries.interpolation._SPREAD_BYTES", 0)
    large = gmid.open_table(table.path)
    np.testing.assert_array_equal(large.lookup("id_w", errors="nan", **at), expected)
    assert large.lookup("id_w", L=[], gm_id=12).shape == (0,)


def _current(queue):
    point = gmid.load_model("generic180", "nmos").evaluate(W=np.full(100_000, 1e-5), **NODE)
    queue.put(point.id[-1])


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_kernels_work_from_threads_and_after_a_fork(nmos):
    with ThreadPoolExecutor(4) as pool:
        points = pool.map(lambda _: nmos.evaluate(W=np.full(100_000, 1e-5), **NODE), range(8))
        (expected,) = {point.id[-1] for point in points}
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=_current, args=(queue,))
    child.start()
    assert queue.get(timeout=60) == expected
    child.join()


def test_processes_that_start_at_once_on_a_cold_cache_agree(tmp_path, nmos):
    script = f"import gmid; print(gmid.load_model('generic180:nmos').evaluate(W=1e-5, **{NODE}).id)"

    def start(cache):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = os.environ | {"GMID_CACHE_DIR": str(cache)}
        return subprocess.Popen([sys.executable, "-c", script], env=environment, **options)

    (tmp_path / "file").touch()  # so that the third has no cache that it can write
    racers = [start(cache) for cache in (tmp_path, tmp_path, tmp_path / "file" / "cache")]
    outputs = [racer.communicate() for racer in racers] + [start(tmp_path).communicate()]
    assert [float(printed) for printed, _ in outputs] == [nmos.evaluate(W=1e-5, **NODE).id] * 4
    assert "Compiling" in outputs[0][1]
    assert outputs[-1][1] == ""
