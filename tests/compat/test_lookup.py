"""What the layer does beyond pygmid: sources, extrapolation, warnings and errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmid
from gmid import GmidError, GmidWarning
from gmid.compat import Lookup

pytestmark = pytest.mark.filterwarnings("ignore:The table's .* axis is too coarse")

INSIDE = {"L": 0.5, "VGS": 0.7, "VDS": 0.9, "VSB": 0.2}


def exact(model, L, VGS, VDS, VSB, W=10, temp=27):
    return model.evaluate(L=L * 1e-6, W=W * 1e-6, vgs=VGS, vds=VDS, vsb=VSB, temp=temp)


def test_a_six_axis_table_at_a_width_and_temperature(exported, nmos, ours):
    path = exported.with_suffix(".h5")
    for source in (path, gmid.open_table(path)):
        hot = gmid.compat.Lookup(source, w=5, temp=85)
        assert (hot["W"], hot["temp"]) == (5, 358.15)
        point = exact(nmos, 1.0, 0.6, 0.9, 0.0, W=5, temp=85)
        assert_allclose(hot.lookup("ID_W", L=1, VGS=0.6), point.id / 5, rtol=1e-9)
        assert_allclose(hot["GM"][-1, 24, 18, 0], point.gm, rtol=1e-9)
    assert_allclose(Lookup(path)["CGB"], ours["CGB"], rtol=1e-6)
    assert_allclose(Lookup(path, W=7)["ID"][-1, 24, 18, 0], exact(nmos, 1, 0.6, 0.9, 0, 7).id, 1e-3)
    with pytest.raises(gmid.OutOfRangeError):
        Lookup(path, temp=125)


def test_fields_are_copies(ours):
    for key in ("VGS", "ID"):
        ours[key][...] = -1
        assert ours[key].min() >= 0


@pytest.mark.parametrize(
    "off",
    [
        {"VGS": 1.9},
        {"VGS": -0.03},
        {"VDS": 1.9},
        {"VSB": -0.05},
        {"VSB": 0.85},
        {"L": 1.2},
        {"L": 0.17},
        {"L": 1.1, "VDS": 1.85, "VSB": -0.03},
    ],
)
def test_extrapolation_warns_and_stays_near_the_model(ours, nmos, off):
    point = exact(nmos, **INSIDE | off)
    for name in ("id", "gm_id", "vt", "cgg"):
        with pytest.warns(GmidWarning, match="extrapolated"):
            assert_allclose(ours.lookup(name, **INSIDE | off), point[name], rtol=0.02)


@pytest.mark.parametrize("axis", INSIDE)
@pytest.mark.parametrize(("end", "step"), [(0, -1e-7), (-1, 1e-7)])
def test_extrapolation_starts_from_the_edge(ours, axis, end, step):
    edge = ours[axis][end]
    with pytest.warns(GmidWarning, match="extrapolated"):
        on, past = ours.lookup("GM_ID", **INSIDE | {axis: [edge, edge + step]})
    assert_allclose(past, on, rtol=1e-5)
    assert ours.lookup("GM_ID", **INSIDE | {axis: edge + step * 1e-7}) == on  # rounding: no warning


@pytest.mark.filterwarnings("ignore:.*extrapolated")
@pytest.mark.parametrize("against", ["GM_ID", "ID_W", "GM_CGG"])
def test_an_inverse_undoes_an_extrapolation(ours, against):
    at = {"L": 1.1, "VDS": 1.9, "VSB": -0.05}
    vgs = np.random.default_rng(2).uniform(0.4, 0.9, 20)
    with pytest.warns(GmidWarning, match="extrapolated"):
        target = ours.lookup(against, VGS=vgs, **at)
    with pytest.warns(GmidWarning, match="extrapolated"):
        assert_allclose(ours.lookupVGS(**{against: target}, **at), vgs, rtol=1e-9)


@pytest.mark.parametrize("vsb", [-0.05, 0.85])
def test_a_source_may_settle_outside_the_table(ours, nmos, vsb):
    point = exact(nmos, **INSIDE | {"VSB": vsb})
    with pytest.warns(GmidWarning, match="VSB = .* extrapolated"):
        vgs = ours.lookupVGS(ID_W=point.id / 10, L=0.5, VGB=point.vgb, VDB=point.vdb)
    assert_allclose(vgs, 0.7, rtol=3e-3)


@pytest.mark.parametrize("at", [{}, {"VGB": 1.0, "VDB": 1.2}])
def test_a_target_out_of_reach_is_nan(ours, at):
    with pytest.warns(GmidWarning, match="GM_ID = 50 is out of reach .* 2 of 3") as caught:
        vgs = ours.lookupVGS(GM_ID=[50, 10, 0.01], **at)
    assert np.isnan(vgs).tolist() == [True, False, True]
    assert caught[-1].filename == __file__
    assert np.isnan(ours.lookupVGS(GM_ID=50, warning="off", **at))
    assert np.isnan(ours.lookupVGS(GM_ID=np.nan, **at))


def test_a_vgs_range_chooses_the_branch(ours):
    target = ours.lookup("GM_CGG", VGS=1.7)
    assert ours.lookup("VGS", GM_CGG=target) < 1.5
    assert_allclose(ours.lookup("VGS", GM_CGG=target, VGS=[1.6, 1.8]), 1.7, rtol=1e-9)
    with pytest.warns(GmidWarning, match="VGS range given"):
        assert np.isnan(ours.lookup("ID_W", GM_ID=20, VGS=[0.8, 1.0]))


def test_any_vectors_in_any_order(ours):
    L, vds, vsb, gm_id = [0.2, 0.5], [0.5, 0.6, 0.7], [0, 0.1, 0.2, 0.3], [8, 9, 10, 11, 12]
    found = ours.lookup("ID_W", VSB=vsb, VDS=vds, GM_ID=gm_id, L=L)
    assert found.shape == ours.lookupVGS(GM_ID=gm_id, VSB=vsb, VDS=vds, L=L).shape == (2, 3, 4, 5)
    assert found[1, 2, 0, 3] == ours.lookup("ID_W", GM_ID=11, L=0.5, VDS=0.7)


def test_one_node_has_no_trend(nmos, tmp_path):
    axes = {"L": [1e-6], "W": [1e-5], "vds": [0.9], "vsb": [0], "temp": [27]}
    table = Lookup(gmid.build(nmos, tmp_path / "line.h5", progress=False, **axes))
    with pytest.warns(GmidWarning, match="only VSB"):
        assert np.isnan(table.lookup("ID", VGS=0.6, VSB=[0, 0.1])).tolist() == [False, True]
    with pytest.warns(GmidWarning, match="only VSB"):
        assert np.isnan(table.lookupVGS(GM_ID=10, VSB=0.1, WARNING="off"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.lookup("ID", VDSS=0.6), "no argument 'VDSS'. Did you mean 'VDS'"),
        (lambda t: t.lookup("ID", VGB=0.6), "no argument 'VGB'"),
        (lambda t: t.lookup("ID", W=5), "Set it once"),
        (lambda t: t.lookup("ID", vds=0.6, VDS=0.7), "twice"),
        (lambda t: t.lookup("ID", L=0.5e-6), "takes µm"),
        (lambda t: t.lookup("ID", VDS=np.inf), "not a finite"),
        (lambda t: t.lookup("ID", VGS=np.ones((2, 2))), "number or a vector"),
        (lambda t: t.lookup("ID", METHOD="pchp"), "pchip"),
        (lambda t: t.lookup("ID", WARNING="no"), "not an option"),
        (lambda t: t.lookup("GM_IDD"), "Unknown quantity"),
        (lambda t: t.lookup("IGD"), "has no igd"),
        (lambda t: t.lookup("ID_W", GM_ID=10, VGS=0.6), "range to search"),
        (lambda t: t.lookupVGS(L=0.5), "one target"),
        (lambda t: t.lookupVGS(GM_ID=10, ID_W=1e-6), "one target"),
        (lambda t: t.lookupVGS(GM_ID=10, VGB=1), "both VDB and VGB"),
        (lambda t: t["IGD"], "no 'IGD'"),
        (lambda t: Lookup("nch.mat", GM_ID=10), "no argument"),
    ],
)
def test_mistakes_are_named(ours, call, message):
    with pytest.raises(GmidError, match=message):
        call(ours)
