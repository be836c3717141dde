import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gmid
from gmid.quantities import INPUTS

USUAL = {"gm": 1e-3, "gm_id": 15, "L": 0.5e-6}


def on_model(model, sized):
    return model.evaluate(**{name: sized[name] for name in INPUTS})


def test_the_whole_operating_point(table, nmos):
    sized = table.size(**USUAL, vds=0.77, vsb=0.15, temp=50)
    exact = on_model(nmos, sized)
    for name in table.quantities:
        assert_allclose(sized[name], exact[name], rtol=3e-3, err_msg=name)


def test_the_bias_of_an_existing_device(table, nmos):
    device = {"W": 3e-6, "L": 0.33e-6, "vds": 0.7}
    current = nmos.evaluate(vgs=[0.3, 0.55, 1.3], **device).id
    assert_allclose(table.size(id=current, **device).vgs, [0.3, 0.55, 1.3], rtol=5e-4)


def test_width_is_solved_and_not_scaled(table, nmos):
    narrow = nmos.evaluate(W=0.6e-6, L=0.5e-6, vgs=0.6, vds=0.9)
    assert abs(narrow.id_w / table.lookup("id_w", L=0.5e-6, gm_id=narrow.gm_id) - 1) > 0.01
    assert_allclose(table.size(id=narrow.id, gm=narrow.gm, L=0.5e-6).W, 0.6e-6, rtol=2e-3)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("widest", [None, 2e-6])
def test_fingers_are_as_few_as_fit(table, nmos, widest, refine):
    gm = np.geomspace(1e-4, 3e-2, 200)
    sized = table.size(**USUAL | {"gm": gm}, max_finger_width=widest, refine=refine)
    limit = widest or 50e-6
    assert (limit * sized.nf >= sized.W * (1 - 1e-9)).all()
    assert (limit * (sized.nf - 1) < sized.W * 1.01).all()
    assert_allclose(on_model(nmos, sized).gm, gm, rtol=2e-3)


def test_a_fixed_number_of_fingers(table, nmos):
    sized = table.size(**USUAL, nf=np.array([1, 4, 20]))
    assert_array_equal(sized.nf, [1, 4, 20])
    assert_allclose(on_model(nmos, sized).gm, 1e-3, rtol=2e-3)


def test_one_width_says_that_it_scales(usual):
    with pytest.warns(gmid.GmidWarning, match="scaled linearly"):
        sized = usual.size(**USUAL)
    assert "scaled linearly" in str(sized)
    assert_allclose(sized.id_w, usual.lookup("id_w", L=0.5e-6, gm_id=15), rtol=1e-9)


def test_terminal_voltages(table):
    diode = table.size(**USUAL, diode=True)
    assert diode.vds == diode.vgs
    pair = table.size(**USUAL, vgb=0.9, vdb=1.3)
    assert_allclose([pair.vgs + pair.vsb, pair.vds + pair.vsb], [0.9, 1.3], rtol=1e-12)


@pytest.mark.parametrize("bias", [{}, {"diode": True}, {"vgb": 0.8, "vdb": 1.2}], ids=str)
@pytest.mark.parametrize(
    "targets", [USUAL, {"id": 2e-5, "ic": 1, "ft": 2e9}, {"W": 5e-6, "gm_id": 12, "gm_gds": 200}]
)
def test_refine(table, nmos, targets, bias):
    exact = on_model(nmos, table.size(**targets, **bias, refine=True))
    assert_allclose([exact[name] for name in targets], list(targets.values()), rtol=1e-9)


def test_refine_stays_within_the_tables_lengths(table, nmos):
    too_short = nmos.evaluate(L=0.178e-6, W=10e-6, vgs=0.6, vds=0.9)
    with pytest.raises(gmid.OutOfRangeError, match="out of reach"):
        table.size(W=10e-6, vgs=0.6, ft=too_short.ft, refine=True)


def test_a_gain_is_met_on_the_model_unless_refine_is_off(table, nmos):
    targets = {"id": 2e-5, "gm_id": 10, "gm_gds": 30, "vds": 0.237}
    assert_allclose(on_model(nmos, table.size(**targets)).gm_gds, 30, rtol=1e-9)
    plain = table.size(**targets, refine=False)
    assert_allclose(table.lookup("gm_gds", **{n: plain[n] for n in INPUTS}), 30, rtol=1e-9)


def test_snapping_returns_the_snapped_device(table, nmos):
    sized = table.size(id=1e-4, gm_id=15, ft=2e9, snap=["0.5u", "50n"], max_finger_width="4u")
    steps = np.array([sized.W / sized.nf / 0.5e-6, sized.L / 50e-9])
    assert_allclose(steps, np.round(steps), rtol=1e-9)
    assert_allclose(sized.id, 1e-4, rtol=1e-9)
    assert abs(sized.ft / 2e9 - 1) > 5e-3
    assert_allclose(on_model(nmos, sized).ft, sized.ft, rtol=1e-3)
    assert table.size(gm=1e-3, vgs=0.6, L=0.18e-6, snap="0.1u").vgs == 0.6


def test_saturation(table):
    assert table.size(**USUAL).saturated
    assert "Warning" not in str(table.size(**USUAL))
    triode = table.size(id=1e-4, gm_id=4, L=0.5e-6, vds=0.1)
    assert not triode.saturated
    assert "Warning: not saturated" in str(triode)


def test_ratios_have_their_limits_at_zero_vds(table, nmos):
    sized = table.size(W=5e-6, L=0.5e-6, gm_id=10, vds=0)
    assert sized.id == 0
    assert_allclose([sized.gm_id, on_model(nmos, sized).gm_id], 10, rtol=2e-3)


def test_a_sweep_as_a_dataset(table):
    lengths = np.array([0.3e-6, 1e-6])
    dataset = table.size(gm="1m", L=lengths[:, None], gm_id=[8, 12, 40], errors="nan").to_dataset()
    assert dataset.W.dims == ("L", "gm_id")
    assert_array_equal(dataset.gm_id, [8, 12, 40])
    assert dataset.W.sel(gm_id=40).isnull().all()
    single = table.size(gm=1e-3, L=1e-6, gm_id=12)
    assert_allclose(dataset.W.sel(L=1e-6, gm_id=12), single.W, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"refine": True, "snap": "5n"}], ids=str)
def test_failures_in_a_sweep_leave_the_rest(table, options):
    gm = [1e-3, -1e-3, 0, np.nan, np.inf, 1e-12, 1e3]
    sized = table.size(gm=gm, gm_id=15, ft=2e9, errors="nan", **options)
    assert_array_equal(np.isnan(sized.W), [False] + [True] * 6)
    assert table.size(gm=[], gm_id=15, ft=2e9, **options).shape == (0,)
