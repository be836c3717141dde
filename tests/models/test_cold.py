"""The stretched charge law of sEKV down to 4 K, and the warning of models that lack one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import wrightomega

import gmid

K_OVER_Q = 1.380649e-23 / 1.602176634e-19
FOUR = {"vt0": 0.4, "n": 1.3, "ispec": 5e-7, "lsat": 2e-8, "tnom": 27, "nex": 0, "tcv": 5e-4}
KELVINS = [4.0, 20.0, 77.0, 300.15]
AT = {"L": 2e-7, "W": 1e-6, "vds": 1.2}


@pytest.fixture(scope="module")
def cold():
    return gmid.load_model("sekv130:nmos").replace(**FOUR, n0=1.1, nex0=-0.7, bex=-0.5)


@pytest.mark.parametrize("kelvin", KELVINS)
def test_the_current_follows_the_published_law(cold, kelvin):
    vgs, ratio, ut = np.linspace(0.35, 1.2, 60), kelvin / 300.15, K_OVER_Q * kelvin
    stretch, vp = 1.1 * ratio**-0.7, (vgs + 0.1 - 0.4 + 5e-4 * (kelvin - 300.15)) / 1.3
    q = stretch * wrightomega((vp - 0.1) / (ut * stretch) + np.log(2)).real / 2
    ic = 4 * (q * q + q) / (2.1 + np.sqrt(4.4 + (0.1 * (1 + 2 * q)) ** 2))
    op = cold.evaluate(vgs=vgs, vsb=0.1, temp=kelvin - 273.15, **AT)
    assert_allclose(op.id, ic * 5e-7 * ratio**1.5 * 5, rtol=1e-11)


@pytest.mark.parametrize("kelvin", KELVINS)
def test_conductances_are_its_slopes(cold, kelvin):
    at, vgs = AT | {"temp": kelvin - 273.15}, np.linspace(0.35, 1.2, 60)
    op, step = cold.evaluate(vgs=vgs, **at), np.array([[-1e-7], [1e-7]])
    assert_allclose(
        op.gm, np.diff(cold.evaluate(vgs=vgs + step, **at).id, axis=0)[0] / 2e-7, rtol=1e-7
    )
    by_vsb = np.diff(cold.evaluate(vgs=vgs, vsb=step, **at).id, axis=0)[0] / 2e-7
    assert_allclose(op.gmb, -by_vsb, rtol=1e-7)


def test_the_swing_can_stop_falling(cold):
    op = cold.replace(n0=1, nex0=-1).evaluate(vgs=-0.3, temp=np.array(KELVINS) - 273.15, **AT)
    assert_allclose(op.gm_id, 1 / (1.3 * K_OVER_Q * 300.15), rtol=1e-6)


def test_a_table_at_four_kelvin_meets_its_error(cold, tmp_path):
    axes = {"L": "0.2u", "vsb": 0, "temp": -269.15}
    table = gmid.build(cold, tmp_path / "t.h5", progress=False, tolerance=0.002, **axes)
    vgs = np.random.default_rng(0).uniform(0.45, 1.2, 500)
    exact = cold.evaluate(vgs=vgs, temp=-269.15, **AT)
    for name in ("id", "gm", "cgg"):
        assert (
            np.percentile(np.abs(table.lookup(name, vgs=vgs, **AT) / exact[name] - 1), 99) < 0.002
        )
    assert table.model == cold


def test_a_transistor_is_sized_at_four_kelvin(cold):
    sized = gmid.open_table(cold).size(gm="1m", gm_id=40, L="0.2u", temp=-269.15)
    op = cold.evaluate(
        L=sized.L, W=sized.W, nf=sized.nf, vgs=sized.vgs, vds=sized.vds, temp=-269.15
    )
    assert_allclose([op.gm, op.gm_id], [1e-3, 40], rtol=1e-9)


def test_a_slope_factor_that_falls_below_one_warns(cold):
    with pytest.warns(gmid.GmidWarning, match="falls below 1 under 34 K"):
        falling = cold.replace(nex=0.12)
    below, above = falling.evaluate(**AT, vgs=0.8, temp=np.array([33, 35]) - 273.15).gmb
    assert below < 0 < above


def test_cards_keep_the_law_and_earlier_ones_have_none(cold, tmp_path):
    card = tmp_path / "c.lib"
    for dialect in ("spice", "osdi"):
        card.write_text(cold.to_card(dialect))
        assert gmid.load_model(card) == cold
    card.write_text(card.read_text().replace("n0=1.1", "").replace("nex0=-0.7", ""))
    assert gmid.load_model(card) == cold.replace(n0=1, nex0=0)


@pytest.mark.parametrize("source", ["generic180:nmos", "sekv130:nmos"])
def test_a_model_without_a_law_warns(source, tmp_path):
    model, at = gmid.load_model(source), AT | {"vgs": 0.7}
    assert model.evaluate(temp=-55, **at).gm_id > 0
    with pytest.warns(gmid.GmidWarning, match="no law for temperatures below -123 C"):
        model.evaluate(temp=[27, -196], **at)
    axes = {"L": "0.2u", "W": "1u", "vsb": 0, "vgs": "0.5:1:0.01", "vds": [1.1, 1.2]}
    with pytest.warns(gmid.GmidWarning, match="no law"):
        gmid.build(model, tmp_path / "t.h5", temp=[-196, 27], progress=False, **axes)
    table = gmid.open_table(tmp_path / "t.h5")
    assert table.lookup("gm_id", temp=27, **at) > 0
    with pytest.warns(gmid.GmidWarning, match="no law"):
        table.lookup("gm_id", temp=-196, **at)
    with pytest.warns(gmid.GmidWarning, match="no law"):
        assert table.size(temp=-196, **at).gm_id > 0


def test_a_card_that_was_made_in_the_cold_holds_there(nmos):
    assert nmos.replace(tnom=-196).evaluate(vgs=0.7, temp=-196, **AT).gm > 0
