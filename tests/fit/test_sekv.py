import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmid
from gmid import fit

UT = 1.380649e-23 * 300.15 / 1.602176634e-19


def sweeps(model, lengths, temps=(27,)):
    L, temp, vgs = np.meshgrid(lengths, temps, np.linspace(0, 1.2, 49))
    at = {"L": L, "W": 5e-6, "vgs": vgs, "vds": 1.2, "temp": temp}
    return at | {"id": model.evaluate(**at).id}


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
def test_recovers_the_laws(polarity, tmp_path):
    known = gmid.load_model("sekv130", polarity)
    columns = sweeps(known, [0.13e-6, 0.2e-6, 0.4e-6, 1e-6, 5e-6], (-40, 25, 125))
    found = fit.sekv(fit.read(columns, polarity=polarity))
    for name in ("vt0_b", "vt0_c", "n_b", "n_c", "i0_c", "lsat", "lambda_c0", "tcv", "bex", "nex"):
        assert found.fitted[name] == pytest.approx(known.parameters[name], rel=1e-3, abs=0)
    between = {"L": 0.3e-6, "W": 2e-6, "vgs": 0.5, "vds": 1, "temp": 70}
    wanted = known.evaluate(**between).id
    assert found.model.evaluate(**between).id == pytest.approx(wanted, rel=1e-3, abs=0)
    (tmp_path / "s.lib").write_text(found.to_card())
    assert gmid.load_model(tmp_path / "s.lib") == found.model


def test_one_length_gives_the_four_parameters_and_two_give_simple_laws():
    four = {"vt0": 0.4, "n": 1.3, "ispec": 6e-7, "lsat": 3e-8}
    known = gmid.load_model("sekv130", "nmos").replace(**four, tnom=27)
    found = fit.sekv(sweeps(known, [0.2e-6]))
    assert found.fitted == pytest.approx(four, rel=1e-4, abs=0)
    assert found.lengths[0.2e-6] == pytest.approx(four, rel=1e-4, abs=0)
    found = fit.sekv(sweeps(known, [0.2e-6, 1e-6]))
    assert found.kept["n_b"] == "needs three lengths"
    assert found.error.p90 < 1e-4


def test_points_out_of_saturation_are_left_out(measure, nmos):
    found = fit.sekv(fit.read(measure(nmos, [(1e-5, 1e-5)], vdd=1.8)))
    at = {name: found.data[name] for name in ("L", "W", "vgs", "vds")}
    assert found.data["vgs"].max() < 1.8
    assert (nmos.evaluate(**at).vdsat < 1.1 * at["vds"]).all()
    with pytest.raises(gmid.GmidError, match="no sweep of VGS in saturation"):
        fit.sekv(fit.read(measure(nmos, [(1e-5, 1e-5)])).select(vds=0.05))


def published_gms(ic, lam, form):
    if form == "sekv":
        return (np.sqrt((lam * ic + 1) ** 2 + 4 * ic) - 1) / (lam * (lam * ic + 1) + 2)
    return (np.sqrt(4 * ic + 1 + (lam * ic) ** 2) - 1) / (2 + lam**2 * ic)


@pytest.mark.parametrize("form", ["long", "normalised", "sekv"])
@settings(max_examples=15)
@given(n=st.floats(1.05, 2), decades=st.floats(-9, -3), lam=st.floats(0.02, 0.8))
def test_a_bare_efficiency_curve(form, n, decades, lam):
    ic, ispec, lam = np.geomspace(1e-3, 100, 40), 10**decades, lam * (form != "long")
    gm_id = published_gms(ic, lam, form) / (ic * n * UT)
    found = fit.efficiency(ic * ispec, gm_id, form=form)
    assert (found.n, found.ispec, found.lam) == pytest.approx((n, ispec, lam), rel=1e-3, abs=0)
    assert found(ic * ispec) == pytest.approx(gm_id, rel=1e-4)


def test_a_curve_without_its_knee_warns():
    ic = np.geomspace(20, 100, 10)
    with pytest.warns(gmid.GmidWarning, match="uncertain"):
        fit.efficiency(ic * 1e-6, published_gms(ic, 0, "long") / (ic * 1.3 * UT), form="long")
    with pytest.raises(gmid.GmidError, match="must be positive"):
        fit.efficiency(ic - 30, ic)
