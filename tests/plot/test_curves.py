import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmid
from gmid import quantities
from gmid.plot import curves
from gmid.plot.data import axis_label

BIAS = {"W": 10e-6, "vds": 0.9}


@settings(max_examples=40)
@given(
    y=st.sampled_from(["ft", "id_w", "gm_gds", "vdsat", "fco", "cgd_cgg", "gm_id"]),
    x=st.sampled_from(["gm_id", "ic", "ft", "id_w", "gm_gds", "vstar", "fom"]),
    length=st.floats(0.18e-6, 10e-6),
    temp=st.floats(-40, 125),
)
def test_a_curve_is_the_models_and_never_folds_back(table, nmos, y, x, length, temp):
    (curve,) = curves(table, y, x, L=length, temp=temp)
    exact = nmos.evaluate(L=length, temp=temp, vgs=curve.swept.values, **BIAS)
    assert len(curve.x) > 20
    assert_allclose([curve.x, curve.y], [exact[x], exact[y]], rtol=1e-9)
    assert (np.diff(exact.gm_id) < 0).all()
    assert (np.diff(curve.x) * quantities.find(x).trend > 0).all()


def test_it_takes_the_branch_of_a_lookup(table):
    (curve,) = curves(table, "vgs", "ft", L="0.18u")
    assert curve.y[-1] < 1.7
    assert_allclose(table.lookup("vgs", L="0.18u", ft=curve.x[:-40]), curve.y[:-40], rtol=2e-3)


def test_an_axis_is_swept_whole_and_a_list_gives_a_curve_each(table, nmos):
    low, high = curves(table, "id", "vds", L="1u", vgs="0.6,1.2")
    assert (low.label, high.label) == ("VGS = 600 mV", "VGS = 1.2 V")
    assert low.conditions == "L = 1 µm, W = 10 µm, VSB = 0 V, T = 27 °C"
    assert (high.x[0], high.x[-1], high.y[0]) == (0, 1.8, 0)
    assert_allclose(high.y[1:], nmos.evaluate(L=1e-6, W=1e-5, vgs=1.2, vds=high.x[1:]).id, 1e-9)


def test_a_target_is_held_along_an_axis(table, nmos):
    (vgs,), (ft,) = (curves(table, y, "L", gm_id=15) for y in ("vgs", "ft"))
    exact = nmos.evaluate(L=ft.x, vgs=vgs.y, **BIAS)
    assert_allclose(exact.gm_id, 15, rtol=2e-3)
    assert_allclose(ft.y, exact.ft, rtol=2e-3)


def test_points_out_of_reach_are_gaps(table, nmos):
    (curve,) = curves(table, "gm_id", "L", ft="10G")
    fastest = nmos.evaluate(L=curve.swept.values[:, None], vgs=np.linspace(0, 1.8, 181), **BIAS)
    peak, drawn = fastest.ft.max(axis=1), np.isfinite(curve.y)
    assert 0 < drawn.sum() < drawn.size
    assert drawn[peak > 10.1e9].all()
    assert not drawn[peak < 9.9e9].any()


def test_a_model_for_saturation_is_not_drawn_outside_it(sparse, nmos, monkeypatch):
    monkeypatch.setattr(type(nmos), "saturation_only", True)
    table = gmid.open_table(sparse.path)
    (curve,) = curves(table, "id", "vds", L="1u", vgs=1.2)
    with pytest.warns(gmid.GmidWarning, match="not saturated"):
        exact = nmos.evaluate(L=1e-6, W=1e-5, vgs=1.2, vds=curve.swept.values[1:])
    assert (np.isfinite(curve.y[1:]) == (exact.vds >= exact.vstar)).all()
    with pytest.raises(gmid.OutOfRangeError, match="only in saturation"):
        curves(table, "id", "vgs", L="1u", vds=0.01)


@pytest.mark.parametrize(
    ("x", "at", "message"),
    [
        ("gm_id", {"L": ["1u", "20u"]}, "L = 20 µm is outside the table"),
        ("gm_id", {"vds": 2.5}, "VDS = 2.5 V is outside the table"),
        ("gm_id", {"L": 1}, "in metres"),
        ("gm_id", {"L": []}, "flat list"),
        ("L", {"gm_id": 50}, "would be empty. gm/ID = 50 S/A is above"),
        ("L", {}, "needs vgs, or a target"),
        ("L", {"L": "1u", "gm_id": 10}, "L is swept"),
        ("gm_id", {"ic": 1}, "ic cannot be fixed"),
        ("gm_id", {"L": ["1u", "2u"], "temp": [0, 50]}, "only one"),
        ("gm_id", {"vds": 0.5, "diode": True}, "each set the drain"),
        ("gm_id", {"tmp": 0}, "Did you mean 'temp'"),
        ("nf", {}, "nf does not change"),
        ("gmid", {}, "Did you mean 'gm_id'"),
    ],
)
def test_refusals(table, x, at, message):
    with pytest.raises(gmid.GmidError, match=message):
        curves(table, "ft", x, **at)


def test_what_a_table_lacks_is_named(sparse):
    with pytest.raises(gmid.GmidError, match="has no cgg, which ft needs"):
        curves(sparse, "ft", "gm_id")
    with pytest.raises(gmid.GmidError, match="no temp to sweep"):
        curves(sparse, "id", "temp", vgs=0.6)


def test_labels_use_the_designers_units():
    labels = [axis_label(quantities.find(name)) for name in ("L", "id_w", "gm_gds", "ft")]
    assert labels == ["L (µm)", "ID/W (µA/µm)", "gm/gds", "fT (Hz)"]


def test_curves_need_no_matplotlib():
    code = "import sys, gmid; gmid.plot.curves; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
