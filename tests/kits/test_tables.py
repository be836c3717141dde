"""Tables of kits' devices: their size at a stated error, and builds that are killed."""

import signal
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest

import gmid
from gmid.datasets.storage.partial import Partial
from gmid.models.osdi.model import Compiled

# Slabs start part of the way through a device, and gmid chooses the nodes of VGS.
GRID = {"L": "0.3u,0.5u,2u", "W": "5u", "temp": 27, "vsb": "0:1:0.1", "vds": "0:1.2:5m"}

KILLED = """
import itertools, os, signal, sys, gmid
from gmid.models.osdi.model import Compiled
fill, calls = Compiled.fill, itertools.count()
def killing(*arguments, **options):
    if next(calls) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    fill(*arguments, **options)
Compiled.fill = killing
gmid.build(gmid.load_model(sys.argv[1]), sys.argv[2], threads=1, **{options!r})
"""


def contents(table):
    with h5py.File(table.path) as file:
        arrays = {name: file[name][:].tobytes() for name in (*table.axes, *table.quantities)}
        return arrays, file["checksums/xxh3"][:].tolist(), dict(file.attrs)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gf180:pmos", {"tolerance": 0.005, "compress": True}),
        ("sky130:nmos", {}),
        ("ihp-sg13g2:nmos", {}),
    ],
)
def test_a_killed_build_resumes_bit_for_bit_in_any_order(name, options, tmp_path, monkeypatch):
    model, options = gmid.load_model(name), {**GRID, **options, "progress": False}
    unbroken = contents(gmid.build(model, tmp_path / "unbroken.h5", threads=2, **options))
    command = [sys.executable, "-c", KILLED.format(options=options), name, tmp_path / "t.h5"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == -signal.SIGKILL
    assert not (tmp_path / "t.h5").exists()

    starts, fill, missing = [], Compiled.fill, Partial.missing
    monkeypatch.setattr(Partial, "missing", lambda table: missing(table)[::-1])
    monkeypatch.setattr(Compiled, "fill", lambda *a, **k: (starts.append(a[2][0]), fill(*a, **k)))
    assert contents(gmid.build(model, tmp_path / "t.h5", threads=1, **options)) == unbroken
    assert 2 <= len(starts) < len(unbroken[1])
    assert starts == sorted(starts, reverse=True)


@pytest.mark.filterwarnings("ignore:.*too coarse:gmid.GmidWarning")
def test_gf180s_pmos_within_half_a_percent_takes_under_18_mb(tmp_path):
    model, one = gmid.load_model("gf180:pmos"), {"W": 10e-6, "temp": 27}
    options = {"tolerance": 0.005, "compress": True, "progress": False}
    table = gmid.build(model, tmp_path / "t.h5", **options, **one)
    assert table.path.stat().st_size < 18e6

    random, count = np.random.default_rng(11), 20_000
    at = {"L": np.exp(random.uniform(np.log(0.28e-6), np.log(50e-6), count))}
    at |= {"vsb": random.uniform(0, 2.2, count), "vds": random.uniform(0.05, 3.3, count)}
    vgs = random.uniform(0.2, 3.3, count)
    exact = model.evaluate(vgs=vgs, **at, **one)
    conducts = exact.id > 1e-11
    limits = {"id": 0.0015, "gm": 0.0015, "gds": 0.005, "cgg": 0.001, "ft": 0.0015, "cgb": 0.004}
    found = table.lookup(list(limits), vgs=vgs, **at)
    for name, limit in limits.items():
        assert np.percentile(abs(found[name] / exact[name] - 1)[conducts], 99) < limit, name

    gm_id = random.uniform(4, 20, count)
    sized = table.lookup("vgs", "id", gm_id=gm_id, **at)
    reached = model.evaluate(vgs=sized.vgs, **at, **one)
    assert np.percentile(abs(reached.gm_id / gm_id - 1), 99) < 0.0015
    assert np.percentile(abs(reached.id / sized.id - 1), 99) < 0.002


def test_a_narrow_bin_that_bends_gets_the_nodes_and_the_other_axes_stay_small(tmp_path):
    """SKY130's NMOS changes fast from 180 to 205 nm, which no node on another axis can mend."""
    model, one = gmid.load_model("sky130:nmos"), {"W": 10e-6, "temp": 27, "vsb": 0}
    options = {"tolerance": 0.005, "quantities": ["gds"], "progress": False}
    table = gmid.build(model, tmp_path / "t.h5", **options, **one)
    assert np.prod([len(nodes) for nodes in table.axes.values()]) < 100_000
    random = np.random.default_rng(12)
    spans = {"L": (0.18e-6, 0.205e-6), "vds": (0.05, 1.8), "vgs": (0.5, 1.8)}
    at = {name: random.uniform(*span, 2000) for name, span in spans.items()} | one
    with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
        errors = abs(table.lookup("gds", **at) / model.evaluate(**at).gds - 1)
    assert np.percentile(errors, 90) < 0.005
