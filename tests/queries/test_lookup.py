from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gmid
from gmid import quantities

AT = {"L": 0.47e-6, "W": 7e-6, "vds": 0.83, "vsb": 0.13, "temp": 33.0}
DENSE = np.linspace(0, 1.8, 3601)


def test_every_quantity_off_the_grid(table, nmos):
    at = {**AT, "vgs": np.array([0.31, 0.56, 0.91])}
    exact = nmos.evaluate(**at)
    for name in quantities.available(table.quantities):
        assert_allclose(table.lookup(name, **at), exact[name], rtol=3e-3, err_msg=name)


def test_every_ratio_off_the_grid(table, nmos):
    exact = nmos.evaluate(vgs=0.61, **AT)
    for top in table.quantities:
        names = [f"{top}_{bottom}" for bottom in (*table.quantities, "W", "L")]
        found = table.lookup(names, vgs=0.61, **AT)
        assert_allclose(found, [exact[name] for name in names], rtol=3e-3, err_msg=top)


@given(
    against=st.sampled_from(["gm_id", "ic", "id", "id_w", "ft", "gm", "gm_gds", "vdsat", "vov"]),
    vgs=st.floats(0.45, 0.9),
    length=st.floats(0.2e-6, 2e-6),
    vds=st.floats(0.8, 1.8),
)
def test_an_inverse_lookup_returns_to_its_vgs(table, against, vgs, length, vds):
    at = {**AT, "L": length, "vds": vds}
    target = table.lookup(against, vgs=vgs, **at)
    assert table.lookup("vgs", **{against: target}, **at) == pytest.approx(vgs, rel=1e-6)


@pytest.mark.parametrize(("name", "side"), [("ft", -1), ("gm", -1), ("gm_id", 1)])
def test_a_curve_with_a_peak_gives_the_designers_branch_up_to_its_tip(table, nmos, name, side):
    at = {**AT, "vds": 0.3}
    curve = table.lookup(name, vgs=DENSE, **at)
    peak = np.argmax(curve)
    assert 0 < peak < len(DENSE) - 1
    targets = np.linspace(max(curve[0], curve[-1]), curve[peak] * (1 - 1e-7), 50)[1:]
    vgs = table.lookup("vgs", **{name: targets}, **at)
    assert (side * (vgs - DENSE[peak]) > -1e-3).all()
    assert_allclose(nmos.evaluate(vgs=vgs, **at)[name], targets, rtol=5e-3)
    with pytest.raises(gmid.OutOfRangeError, match="is above"):
        table.lookup("vgs", **{name: curve[peak] * 1.0001}, **at)


@pytest.mark.parametrize("against", ["gm_id", "id", "ic", "ft", "gm_gds"])
def test_a_target_that_falls_exactly_on_a_node(table, against):
    vgs = table.axes["vgs"][16:40]
    at = {**AT, "L": np.geomspace(0.4e-6, 2e-6, 40)[:, None]}
    found = table.lookup("vgs", **{against: table.lookup(against, vgs=vgs, **at)}, **at)
    assert_allclose(found, np.broadcast_to(vgs, found.shape), rtol=1e-7)


def test_a_pole_is_not_taken_for_a_root(table):
    with pytest.raises(gmid.OutOfRangeError, match="leaps over"):
        table.lookup("vgs", vt_vov=-0.2, **AT)
    vgs = table.lookup("vgs", vt_vov=2, **AT)
    assert table.lookup("vt_vov", vgs=vgs, **AT) == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize("vds", [0.3, 1.8])
def test_a_gain_is_taken_at_the_highest_vgs_that_gives_it(table, vds):
    at = {**AT, "L": 1.9e-6, "vds": vds}
    curve = table.lookup("gm_gds", vgs=DENSE, **at)
    for target in np.linspace(curve[-1], curve.max(), 12)[1:-1]:
        vgs = table.lookup("vgs", gm_gds=target, **at)
        assert abs(vgs - DENSE[curve >= target][-1]) < 1e-3


def test_several_outputs(table):
    found = table.lookup("id_w", "FT", gm_id=12, **AT)
    id_w, ft = found
    assert found.ft == found["ft"] == ft == table.lookup("ft", gm_id=12, **AT)
    assert dict(found) == {"id_w": id_w, "ft": ft}
    assert table.lookup(["ft"], gm_id=12, **AT) == (ft,)


def test_broadcasting_order_and_text(table):
    grid = table.lookup("ft", L=np.array([[0.3e-6], [1e-6]]), gm_id=[8, 12, 16])
    assert grid.shape == (2, 3)
    assert grid[1, 2] == table.lookup("ft", gm_id="16", vds="900m", L="1u")
    assert_array_equal(grid, table.lookup("ft", gm_id=[8, 12, 16], L=[["0.3u"], ["1u"]]))
    assert table.lookup("ft", L=np.empty((0, 1)), gm_id=[8, 12]).shape == (0, 2)


def test_defaults(table):
    explicit = table.lookup("id", L=1e-6, vgs=0.6, W=10e-6, vds=0.9, vsb=0, temp=27)
    assert table.lookup("id", L=1e-6, vgs=0.6, vds=None) == explicit


@given(gm_id=st.floats(4, 24), length=st.floats(0.18e-6, 2e-6))
def test_a_scalar_equals_an_array_of_one(table, gm_id, length):
    scalar = table.lookup("id_w", gm_id=gm_id, **AT | {"L": length})
    assert type(scalar) is float
    assert scalar == table.lookup("id_w", gm_id=[gm_id], **AT | {"L": length})[0]


@pytest.mark.parametrize("vds", [0, 1e-6, 0.004, 0.013, 0.024])
def test_zero_vds_and_the_first_cell(table, nmos, vds):
    at = {**AT, "vds": vds, "vgs": np.array([0.33, 0.57, 1.21])}
    exact = nmos.evaluate(**at)
    for name in ("id", "gm", "gds", "gmb", "gm_id", "cgg", "ft"):
        assert_allclose(table.lookup(name, **at), exact[name], rtol=5e-3, err_msg=name)


def test_fingers(table, nmos):
    at = {**AT, "W": 7e-6, "nf": 10, "vgs": 0.6}
    exact = nmos.evaluate(**at)
    names = ["id", "ic", "cgg", "ron", "sth", "sfl"]
    assert_allclose(table.lookup(names, **at), [exact[name] for name in names], rtol=2e-3)


def test_voltages_that_follow_vgs(table):
    found = table.lookup("vgs", "vds", L=1e-6, gm_id=10, diode=True)
    assert found.vds == found.vgs
    vgs, vds, vsb = table.lookup("vgs", "vds", "vsb", L=1e-6, gm_id=10, vgb=0.9, vdb=1.2)
    assert_allclose([vgs + vsb, vds + vsb], [0.9, 1.2], rtol=1e-12)
    assert table.lookup("gm_id", L=1e-6, vgs=vgs, vds=vds, vsb=vsb) == pytest.approx(10, rel=1e-9)


def test_one_width_scales_linearly_and_says_so(usual):
    with pytest.warns(gmid.GmidWarning, match="scaled linearly"):
        wide = usual.lookup("id", L=0.5e-6, vgs=0.6, W=30e-6)
    assert_allclose(wide, 3 * usual.lookup("id", L=0.5e-6, vgs=0.6), rtol=1e-12)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(
    ("axis", "centre"),
    [("L", 1e-6), ("W", 10e-6), ("vgs", 0.6), ("vds", 0.9), ("vsb", 0.2), ("temp", 27)],
)
def test_a_short_axis(make, nmos, axis, centre, count):
    at = {"L": 1e-6, "W": 10e-6, "vgs": 0.6, "vds": 0.9, "vsb": 0.2, "temp": 27}
    short = make(**at | {axis: centre * np.linspace(0.999, 1.002, count)})
    assert_allclose(short.lookup("id", **at), nmos.evaluate(**at).id, rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{"dtype": "float64"}, {"compress": True}, {"quantities": ["gm_id"]}], ids=str
)
def test_other_kinds_of_storage(make, nmos, options):
    stored = make(L="0.3u:2u:log14", vds="0:1:50m", **options)
    at = {"L": np.array([0.31e-6, 1.9e-6]), "vds": 0.77}
    exact = nmos.evaluate(vgs=stored.lookup("vgs", gm_id=12, **at), W=10e-6, **at)
    assert_allclose(exact.gm_id, 12, rtol=1e-3)
    assert_allclose(stored.size(W=10e-6, gm=exact.gm, gm_id=12, vds=0.77).L, at["L"], rtol=2e-3)


def test_float64_nodes_are_exact(make, nmos):
    exact = nmos.evaluate(L=1e-6, W=10e-6, vgs=0.6, vds=0.9)
    assert_allclose(make(dtype="float64").lookup("id", vgs=0.6), exact.id, rtol=1e-12)


@pytest.mark.parametrize("count", [7, 16, 31])
def test_one_table_does_not_disturb_the_next(make, count):
    fine, coarse = make(), make(vgs=np.linspace(0, 1.5, count))
    for vgs, expected in zip(coarse.axes["vgs"], coarse.dataset["id"].values.flat, strict=True):
        for other in fine.axes["vgs"]:
            fine.lookup("id", vgs=other)
            assert_allclose(coarse.lookup("id", vgs=vgs), expected, rtol=1e-6)


def test_threads_agree(table):
    def sweep(length):
        return table.lookup("ft", L=length, gm_id=np.linspace(5, 22, 5000))

    lengths = np.linspace(0.2e-6, 1.9e-6, 8)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(sweep, lengths)), list(map(sweep, lengths)))
