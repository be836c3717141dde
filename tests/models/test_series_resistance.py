"""RS, RD, RSC, RDC and LDIF, against resistors outside a transistor that has none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import gmid
import ngspice_bench
from gmid.models.ekv26 import resistance

WIDTH = 4e-6
HEAVY = 600 * 0.2e-6 / WIDTH
CASES = {
    "rs=50 rd=120": (50, 120),
    "rd=300": (0, 300),
    "rs=50 rsc=7 rdc=9": (57, 9),
    "rsh=600 hdif=0.2u rsc=7 rdc=90": (HEAVY + 7, HEAVY + 90),
    "rsh=600 hdif=0.2u ldif=0.1u rs=2k rd=8k rsc=7 acm=2": (HEAVY + 50 + 7, HEAVY + 200),
    "rsh=600 hdif=0.2u rs=2k rd=8k rsc=7 acm=2": (HEAVY + 7, HEAVY),
}
CARD = ".model m nmos level=44 cox=8m vto=0.45 gamma=0.5 kp=400u e0=2e8 ucrit=4e6 kf=1e-25"


@pytest.fixture
def load(tmp_path):
    def load(more=""):
        (tmp_path / "m.lib").write_text(f"{CARD} {more}")
        return gmid.load_model(tmp_path / "m.lib")

    return load


def through_resistors(bare, source, drain, *, vgs, vds, vsb):
    def inside(current):
        at = {"vgs": vgs - current * source, "vds": max(vds - current * (source + drain), 0)}
        return bare.evaluate(L="0.3u", W=WIDTH, vsb=vsb + current * source, **at)

    most = vds / (source + drain)
    return inside(brentq(lambda i: inside(i).id - i, 0, most, xtol=1e-30, rtol=1e-15))


@pytest.mark.parametrize(("more", "ohms"), CASES.items())
@pytest.mark.parametrize(("vgs", "vds"), [(0.4, 0.9), (1.0, 1.5), (1.8, 0.1), (1.8, 0.9)])
def test_it_is_a_transistor_between_resistors(load, more, ohms, vgs, vds):
    source, drain = ohms
    inner = through_resistors(load(), source, drain, vgs=vgs, vds=vds, vsb=0.2)
    op = load(more).evaluate(L="0.3u", W=2 * WIDTH, nf=2, vgs=vgs, vds=vds, vsb=0.2)
    loop = 1 + source * inner.gms + drain * inner.gds
    resistors = 4 * 1.380649e-23 * 300.15 * (source * inner.gms**2 + drain * inner.gds**2)
    assert_allclose(op.id / 2, inner.id, rtol=1e-11)
    for name in ("gm", "gds", "gmb"):
        assert_allclose(op[name] / 2, inner[name] / loop, rtol=1e-10)
    assert_allclose(op.sth / 2, (inner.sth + resistors) / loop**2, rtol=1e-10)
    assert_allclose(op.sfl / 2, inner.sfl / loop**2, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "axis", "sign"), [("gm", "vgs", 1), ("gds", "vds", 1), ("gmb", "vsb", -1)]
)
def test_conductances_are_slopes_with_impact_ionization(load, name, axis, sign):
    model, at = load("rs=400 rd=30 iba=5e8 ibb=2e8"), {"vgs": 1.2, "vds": 3.0, "vsb": 0.2}
    op = model.evaluate(L="0.3u", W=WIDTH, **at)
    low, high = model.evaluate(
        L="0.3u", W=WIDTH, **at | {axis: at[axis] + np.array([-1e-5, 1e-5])}
    ).id
    assert op.idb > 0.01 * op.id
    assert_allclose(op[name], sign * (high - low) / 2e-5, rtol=1e-7)


@pytest.mark.parametrize("more", [case for case in CASES if case != "rs=50 rsc=7 rdc=9"])
def test_ngspice_makes_the_same_resistors(ngspice, load, more):
    """Its BSIM3 has HSPICE's method, and its level 1 Berkeley's. The channel is all but a short."""
    bsim3 = "level=49 version=3.3.0 acm=2 rdsw=0 u0=1e9 vsat=1e12 vth0=0.4"
    card = f".model m nmos {bsim3 if 'hdif' in more else 'level=1 kp=1e3'} {more}"
    lines = [card, f"m1 d g 0 0 m l=1u w={WIDTH}", "vd d 0 1m", "vg g 0 2"]
    (current,) = ngspice_bench.run(lines, ["op", "print i(vd)"])["i(vd)"]
    ours = sum(end.at(WIDTH) for end in resistance.at_ends(load(more).parameters))
    assert_allclose(ours, -1e-3 / current.real, rtol=1e-3)


def test_rs_in_ohms_displaces_rsh_and_says_so(load):
    with pytest.warns(gmid.GmidWarning, match="takes the place of RSH"):
        model = load("rsh=600 hdif=0.2u rs=50")
    assert [end.at(WIDTH) for end in resistance.at_ends(model.parameters)] == [50, HEAVY]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_tables_and_cards_keep_them(load, tmp_path, dtype):
    model = load("rsh=600 hdif=0.2u ldif=0.1u rs=2k rd=30k rdc=7")
    axes = {"L": "0.3u", "W": WIDTH, "vgs": "0.2:1.8:0.1", "vds": "0.05:1.8:0.05", "vsb": 0.2}
    table = gmid.build(model, tmp_path / "t.h5", temp=27, dtype=dtype, progress=False, **axes)
    assert max(table.check()["nodes"].values()) < (3e-5 if dtype == "float32" else 1e-11)
    assert table.model == model != model.replace(rdc=0)
    for dialect in ("spice", "osdi"):
        (tmp_path / "again.lib").write_text(model.to_card(dialect))
        assert gmid.load_model(tmp_path / "again.lib") == model


def test_a_negative_one_is_refused(load):
    with pytest.raises(gmid.GmidError, match="RDC = -1 must not be negative"):
        load("rdc=-1")
