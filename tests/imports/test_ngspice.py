"""Import what ngspice writes, and compare it with its own AC analysis."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmid
import ngspice_bench as bench
from gmid.circuits.devices.banks import REQUIRED

pytestmark = [
    pytest.mark.usefixtures("ngspice"),
    pytest.mark.filterwarnings("ignore:.* has no ic"),
]

PAGE = (Path(__file__).parents[2] / "docs" / "importing.md").read_text(encoding="utf-8")
RECIPE = re.search(r"<!-- file: nch.cir -->\n```text\n(.*?)```", PAGE, re.DOTALL)[1]
COMPARED = ("id", "gm", "gds", "gmb", "cgg", "cgd", "cdg", "cdd")
POINTS = [
    {"L": 0.18e-6, "W": 1e-5, "vgs": 0.9, "vds": 1.2, "vsb": 0},
    {"L": 0.5e-6, "W": 1e-5, "vgs": 0.5, "vds": 0.6, "vsb": 0.3},
    {"L": 1e-6, "W": 1e-5, "vgs": 1.5, "vds": 0.3, "vsb": 0.6},
]
SMALL = RECIPE.replace("0.025 vd 0 1.8 0.05", "0.05 vd 0.3 1.2 0.3").replace(" 0.25u 0.35u", "")


def simulate(folder, netlist, **options):
    (folder / "nch.cir").write_text(netlist)
    (folder / ".spiceinit").write_text("set num_threads=1\n")
    subprocess.run(["ngspice", "-b", "nch.cir"], cwd=folder, capture_output=True, timeout=100)
    return gmid.open_table(folder / "nch.raw", temp=27, **options)


def assert_agrees(table, device, sign, points, **looser):
    measured = bench.measure([(device, sign, at) for at in points])
    for k, at in enumerate(points):
        found = table.lookup(COMPARED, **{name: at[name] for name in ("L", "vgs", "vds", "vsb")})
        for name in COMPARED:
            rtol = looser.get(name, 1e-5)
            assert_allclose(found[name], measured[name][k], rtol=rtol, err_msg=f"{name} at {at}")


def as_pmos(netlist):
    turned = netlist.replace("nmos", "pmos").replace("vth0=", "vth0=-").replace(" -0.", " 0.")
    return turned.replace("vg 0 1.8 0.05 vd 0.3 1.2 0.3", "vg 0 -1.8 -0.05 vd -0.3 -1.2 -0.3")


FORMS = {
    "as printed": RECIPE,
    "pmos": as_pmos(SMALL),
    "multiplied": SMALL.replace("nf=2", "nf=2 m=3"),
    "text": SMALL.replace(".control", ".control\nset filetype=ascii"),
    "wrdata": SMALL.replace("write nch.raw", "set wr_vecnames\nwrdata nch.raw all"),
    "all saved": as_pmos(SMALL).replace("save v(g)", "save all @m1[vgs] @m1[vds] @m1[vbs] @vg[dc]"),
    "other plots": SMALL.replace("quit", "op\nwrite nch.raw\nac dec 2 1 10\nwrite nch.raw\nquit"),
    "unsaved sizes": SMALL.replace(" @m1[l] @m1[w]", "").replace(
        "write nch.raw", "write nch.raw all @m1[l] @m1[w]"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_recipe_agrees_with_an_ac_analysis(tmp_path, form):
    netlist = FORMS[form]
    table = simulate(tmp_path, netlist)
    assert set(REQUIRED) <= set(table.quantities)
    assert table.dataset.attrs["nfing"] == 2
    assert not [text for text in table.findings if text.startswith(("Doubt", "Left out"))]
    model = re.search(r"^\.model.*", netlist, re.MULTILINE)[0]
    call = re.search(r"^m1 d g 0 b (.*)", RECIPE, re.MULTILINE)[1].replace("l=0.5u", "l={L}")
    device = bench.Library([model], "m", call)
    assert_agrees(table, device, -1 if "pmos" in model else 1, POINTS)


@pytest.mark.usefixtures("kits")
def test_psp_with_a_multiplier(tmp_path):
    device = bench.Kit("ihp-sg13g2", "sg13_lv_nmos")
    names = "l w nf mult ids gm gds gmb cgg cgs cgd cdd css cdg cgsol cgdol cjs cjd sid"
    saved = " ".join(f"@n.x1.nsg13_lv_nmos[{name}]" for name in names.split())
    lines = [*device.head, device.line("1", "d g 0 0", 0.5e-6, 1e-5, 2) + " m=3"]
    commands = [f"save v(g) v(d) {saved}", "dc vg 0 1.2 0.05 vd 0.3 1.2 0.3"]
    commands += [f"write {tmp_path}/nch.raw", "let done = 1", "print done"]
    bench.run([*lines, "vg g 0 0", "vd d 0 0"], commands, device.osdi)
    with pytest.warns(gmid.GmidWarning, match="--set nf=2"):
        gmid.open_table(tmp_path / "nch.raw", temp=27)
    table = gmid.open_table(tmp_path / "nch.raw", temp=27, nf=2)
    # The gate's resistance, which the parts leave out, adds 2.3 % to cdg.
    at = {"L": 0.5e-6, "W": 1e-5, "nf": 2, "vgs": 0.9, "vds": 1.2, "vsb": 0}
    assert_agrees(
        table,
        device,
        1,
        [at],
        cdg=0.025,
        cdd=0.01,
        **dict.fromkeys(("id", "gm", "gds", "gmb", "cgg", "cgd"), 5e-4),
    )


@pytest.mark.filterwarnings("ignore::gmid.GmidWarning")
def test_bsim3_has_no_overlap_to_add(tmp_path):
    model = ".model nch nmos level=49 version=3.3.0 tox=4n vth0=0.45 cgso=3e-10 cgdo=3e-10"
    netlist = re.sub(r"\.model.*", model, SMALL).replace(" nf=2", "")
    netlist = re.sub(r" @m1\[(nf|css|csg|csd)\]", "", netlist)
    table = simulate(tmp_path, netlist)
    assert any(text.startswith("Doubt") and "overlap" in text for text in table.findings)


@pytest.mark.parametrize("write", ["write nch.raw", "wrdata nch.raw noise1.all"])
def test_a_loop_of_noise_analyses(tmp_path, write):
    head = "\n".join(RECIPE.splitlines()[:3])
    table = simulate(
        tmp_path,
        f"""{head}
vg g 0 0 ac 1
vd d 0 0.9
vb b 0 0
h n 0 vd 1
.control
set sqrnoise wr_singlescale wr_vecnames
save all @m1[l] @m1[w] @m1[id] @m1[gm] @vg[dc] @vd[dc] @vb[dc] onoise.m1.id onoise.m1.1overf
foreach gate 0.5 0.55 0.6 0.65
  alter vg $gate
  noise v(n) vg lin 1 1 1 1
  {write}
  set appendwrite
  destroy all
end
quit
.endc
.end
""",
    )
    device = bench.Library([RECIPE.splitlines()[1]], "m", RECIPE.splitlines()[2].split(" b ")[1])
    at = {"L": 0.5e-6, "W": 1e-5, "vgs": 0.6, "vds": 0.9}
    found = table.lookup(["sth", "sfl"], **at)
    measured = bench.measure([(device, 1, at)], noise=True)["noise"][0]
    assert_allclose(found["sth"] + found["sfl"] / np.array([1, 1e4]), measured, rtol=1e-5)
