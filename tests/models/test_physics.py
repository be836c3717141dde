"""The kernel against an independent implementation, finite differences and physical laws."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gmid
import numpy_ekv26

# The arithmetic must hold in the cold, although the physics does not.
pytestmark = pytest.mark.filterwarnings("ignore:.*no law for temperatures")

DEVICES = ["generic180_nmos", "generic180_pmos", "epfl500_nmos", "epfl500_pmos", "theta"]
FOUR_K = 4 * 1.380649e-23


def scattered(count, seed=0):
    uniform = np.random.default_rng(seed).uniform
    return {
        "L": 10 ** uniform(-6.7, -4.5, count),
        "W": 10 ** uniform(-6.3, -3.5, count),
        "vgs": uniform(-0.3, 3.3, count),
        "vds": 10 ** uniform(-3, 0.6, count),
        "vsb": uniform(-0.3, 2, count),
        "temp": uniform(-200, 250, count),
    }


@pytest.mark.parametrize("resistance", [0, 1, 30])
@pytest.mark.parametrize("device", DEVICES)
def test_every_output_matches_numpy(models, agree, device, resistance):
    model = models[device].replace(rsh=resistance * models[device].parameters["rsh"])
    point = scattered(3000)
    expected = numpy_ekv26.evaluate(model.parameters, model.polarity, **point)
    assert expected.keys() == set(model.outputs) - {"idvar"}
    agree(model.evaluate(**point), expected, 1e-8, floor=1e-280)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("slope", "voltage", "sign"), [("gm", "vgs", 1), ("gds", "vds", 1), ("gmb", "vsb", -1)]
)
def test_conductances_are_the_slopes_of_the_current(models, device, slope, voltage, sign):
    model, point, step = models[device], scattered(1000), 1e-5
    near = [
        model.evaluate(**point | {voltage: point[voltage] + k * step}).id for k in (-2, -1, 1, 2)
    ]
    difference = sign * np.dot([1, -8, 8, -1], near) / (12 * step)
    exact = model.evaluate(**point)
    rounding = 1e-12 * exact.id / step
    assert (np.abs(exact[slope] - difference) <= 1e-6 * np.abs(difference) + rounding).all()


@pytest.mark.parametrize("device", DEVICES)
def test_at_zero_vds_it_is_a_symmetric_resistor(models, device):
    model = models[device].replace(cgdo=models[device].parameters["cgso"])
    op = model.evaluate(**scattered(500) | {"vds": 0})
    for name in ("id", "gm", "gmb", "sfl", "idb"):
        assert not op[name].any(), name
    for source, drain in [("qs", "qd"), ("csg", "cdg"), ("css", "cdd"), ("cgs", "cgd")]:
        np.testing.assert_allclose(op[source], op[drain], rtol=1e-9)


def test_a_long_channel_at_zero_vds_has_nyquist_noise(nmos):
    op = nmos.evaluate(L=1e-3, W=1e-5, vgs=np.linspace(0.8, 1.8, 6), vds=0, temp=27)
    np.testing.assert_allclose(op.sth, FOUR_K * 300.15 * op.gds, rtol=0.05)


def test_ratios_take_their_limit_at_zero_vds(nmos):
    op = nmos.evaluate(L=1e-6, W=1e-5, vgs=0.6, vds=[0, 1e-5])
    assert op.gm_id[0] == pytest.approx(op.gm_id[1], rel=1e-3)
    assert op[0].gm_id == op.gm_id[0]


def test_fingers_are_devices_in_parallel(models):
    model, point = models["theta"], scattered(50)
    fingers = np.arange(1, 51)
    one = model.evaluate(**point)
    many = model.evaluate(**point | {"W": point["W"] * fingers}, nf=fingers)
    intensive = {"vt", "vdsat", "ic", "vp", "n", "tau", "qs", "qd", "gm_id", "ft", "id_w", "fco"}
    for name in {*model.outputs, *intensive}:
        expected = one[name] * (1 if name in intensive else fingers)
        np.testing.assert_allclose(many[name], expected, rtol=1e-8, err_msg=name)


def test_threads_change_nothing(nmos, monkeypatch):
    point, results = scattered(80_000), []
    for threads in ("1", "3"):
        monkeypatch.setenv("GMID_THREADS", threads)
        results.append(nmos.evaluate(**point).gm)
    np.testing.assert_array_equal(*results)
    last = {name: values[-1] for name, values in point.items()}
    assert results[0][-1] == pytest.approx(nmos.evaluate(**last).gm, rel=1e-10, abs=0)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def or_zero(values):
    return st.one_of(st.just(0.0), values)


# fmt: off
CARDS = st.fixed_dictionaries({
    "tnom": st.floats(-50, 125), "cox": decades(-3.5, -1.5), "xj": decades(-8, -6),
    "dl": st.floats(-8e-8, 1e-7), "dw": st.floats(-8e-8, 1e-7), "vto": st.floats(-1, 2),
    "gamma": st.floats(0, 2), "phi": st.floats(0.1, 1.3), "kp": decades(-6, -2.5),
    "e0": or_zero(decades(7, 12)), "theta": st.floats(0, 1), "ucrit": decades(5.5, 8),
    "lambda": st.floats(0, 3), "leta": st.floats(0, 2), "weta": st.floats(-0.5, 2),
    "q0": st.floats(-1e-3, 1e-3), "lk": decades(-8, -5.5), "iba": or_zero(decades(6, 9)),
    "ibb": decades(8, 9), "ibn": st.floats(0.1, 2), "ibbt": st.floats(0, 2e-3),
    "tcv": st.floats(-1e-3, 3e-3), "bex": st.floats(-2.5, 0), "ucex": st.floats(0, 2.5),
    "rsh": or_zero(decades(0, 5)), "hdif": or_zero(decades(-7, -5.5)),
    "mj": st.floats(0, 1), "pb": st.floats(0.2, 1.2), "cjswg": or_zero(decades(-11, -9)),
})
# fmt: on
CORNERS = {
    "temp": [-200, 27, 250],
    "W": [1e-7, 1e-5, 0.09],
    "L": [1e-7, 1e-6, 4e-3],
    "vsb": [-0.6, 0, 5, 100],
    "vds": [0, 1e-300, 1e-12, 1e-3, 0.3, 5, 100],
    "vgs": [-100, -5, -1, 0, 0.5, 1, 5, 100],
}


def lowest_vsb(model, temp):
    """The model holds while the source junction is off, some thermal voltages short of −φ."""
    device = numpy_ekv26.scaled(model.parameters, model.polarity, 1e-6, 1e-6, temp)
    return np.maximum(12 * device.ut - device.phi, -0.6)


def assert_finite_everywhere(model, filled, seed):
    corners = dict(zip(CORNERS, np.ix_(*CORNERS.values()), strict=True))
    for point in (corners, scattered(500, seed)):
        point["vsb"] = np.maximum(point["vsb"], lowest_vsb(model, point["temp"]))
        op = model.evaluate(**point)
        for name in model.outputs:
            assert np.isfinite(op[name]).all(), name
        for name in ("ic", "sth", "sfl", "vdsat", "tau", "ispec"):
            assert (op[name] >= 0).all(), name
    for temp in CORNERS["temp"]:
        grid = CORNERS | {"temp": temp, "vsb": np.maximum(CORNERS["vsb"], lowest_vsb(model, temp))}
        for name, values in filled(model, grid, "float32").items():
            assert np.isfinite(values).all(), name


@pytest.mark.parametrize("rsh", [0, 990])
def test_a_negative_mobility_is_refused(models, filled, rsh):
    model = models["epfl500_pmos"].replace(rsh=rsh)
    point = {"L": 1e-6, "W": 1e-5, "vgs": -5, "vds": 1e-3, "vsb": -0.6, "temp": 250}
    assert numpy_ekv26.evaluate(model.replace(rsh=0).parameters, "pmos", **point)["ispec"] < 0
    with pytest.raises(gmid.GmidError, match="source junction"):
        model.evaluate(**point)
    with pytest.raises(gmid.GmidError, match="source junction"):
        filled(model, point, names=["cgg"])


@pytest.mark.parametrize("device", DEVICES)
def test_bundled_models_are_finite_for_any_valid_input(models, filled, device):
    assert_finite_everywhere(models[device], filled, 1)


@settings(max_examples=150, phases=[Phase.generate])  # shrinking a card takes half a minute
@given(card=CARDS, seed=st.integers(0, 1000))
def test_any_plausible_card_is_finite_for_any_valid_input(nmos, filled, card, seed):
    model = nmos.replace(**card | {"theta": 0 if card["e0"] else card["theta"]})
    assert_finite_everywhere(model, filled, seed)
