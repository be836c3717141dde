"""What a type checker makes of a user's script."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import gmid
from gmid import keywords, quantities
from gmid.named_quantities import NamedQuantities

ROOT = Path(__file__).parent.parent

SOUND = """
from typing import assert_type

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import gmid

Array = NDArray[np.float64]
model = gmid.load_model("generic180", "nmos", corner=None)
table = gmid.open_table(model)

op = table.size(gm="1m", gm_id=15, L=0.5e-6)
assert_type(op.gm_id, float)
assert_type(table.size(id=2e-5, gm_id=np.linspace(5, 20, 4), L="1u").W, Array)
assert_type(model.evaluate(L=op.L, W=op.W, vgs=0.6, vds=0.9).id, float)
assert_type(model.evaluate(L=op.L, W=op.W, vgs=[0.5, 0.6], vds=0.9).id, Array)
assert_type(table.lookup("ft", L="1u", gm_id=15), float)
assert_type(table.lookup("ft", L="1u", gm_id=[10, 15]), Array)
assert_type(table.lookup("ft", "vgs", L="1u", gm_id=15).vgs, float)
assert_type(gmid.plot.chart(table, "ft", "gm_id", L=["0.5u", "1u"]), Axes)
assert_type(gmid.plot.plane(table, gm="1m", minimum={"ft": "1G"}), Axes)
try:
    table.size(gm="1m", gm_id=99, L="1u")
except gmid.OutOfRangeError as error:
    assert isinstance(error, gmid.GmidError)
"""

SLIPS = [
    'table.size(gm="1m", gmid=15, L="1u")',
    'table.lookup("ft", length="1u", gm_id=15)',
    'table.lookup("ft", L="1u", gm_id=15, errors="ignore")',
    "model.evaluate(L=1e-6, W=1e-6, vg=1, vds=1)",
    "op.gm_di",
    "op.gm_id.upper()",
    'gmid.plot.chart(table, "ft", "gm_id", vd=0.5)',
    "gmid.plot.sheet(table, temperature=85)",
    'gmid.build(model, "n.h5", tolerence=0.01)',
    'gmid.load_model("gf180", "nmos", corners="ss")',
    'gmid.circuits.size("ota.toml", seeds=2)',
    'gmid.opentable("n.h5")',
]


def test_mypy_passes_a_sound_script_and_catches_each_slip(tmp_path):
    (tmp_path / "script.py").write_text(SOUND + "\n".join(SLIPS) + "\n")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "script.py"]
    environment = {**os.environ, "MYPYPATH": os.pathsep.join([str(ROOT), str(ROOT / "kernels")])}
    report = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    ).stdout
    lines = (tmp_path / "script.py").read_text().splitlines()
    flagged = {lines[int(n) - 1] for n in re.findall(r"^script.py:(\d+): error", report, re.M)}
    assert flagged == set(SLIPS), report


def test_the_script_runs_too_and_each_slip_is_an_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    names = {}
    exec(SOUND, names)  # noqa: S102
    assert type(names["op"].gm_id) is float
    pyplot.close("all")
    for slip in SLIPS:
        with pytest.raises((gmid.GmidError, TypeError, AttributeError)):
            exec(slip, names)  # noqa: S102


def test_the_declared_names_are_the_quantities():
    assert set(NamedQuantities.__annotations__) >= set(quantities.NAMES)
    for name in (*NamedQuantities.__annotations__, *keywords.Quantities.__annotations__):
        assert quantities.find(name).name == name
