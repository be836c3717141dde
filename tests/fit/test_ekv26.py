import numpy as np
import pytest

import gmid
from gmid import fit
from gmid.fit import steps

BIAS = ("L", "W", "vgs", "vds", "vsb", "temp")
LONG = [(10e-6, 10e-6)]


def tox_of(model):
    return 3.9 * 8.8541878128e-12 / model.parameters["cox"]


def median_error(model, known, columns):
    at = {name: columns[name] for name in BIAS}
    clean = known.evaluate(**at).id
    above = clean > 1e-9
    return np.median(np.abs(model.evaluate(**at).id[above] / clean[above] - 1))


@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
@pytest.mark.parametrize(("technology", "vdd"), [("generic180", 1.8), ("epfl500", 3.3)])
def test_recovers_a_known_card_from_noisy_curves(measure, technology, vdd, polarity, tmp_path):
    known = gmid.load_model(technology, polarity)
    columns = measure(known, vdd=vdd, noise=0.01)
    found = fit.ekv26(fit.read(columns, polarity=polarity), tox=tox_of(known))
    got, wanted = found.model.parameters, known.parameters
    assert abs(got["vto"] - wanted["vto"]) < 5e-3
    for name in ("kp", "gamma"):
        assert got[name] == pytest.approx(wanted[name], rel=0.03, abs=0)
    assert median_error(found.model, known, columns) < 0.005
    # The median size of a normal deviate is 0.674.
    assert found.error.median == pytest.approx(0.00674, rel=0.15)
    assert not found.poor
    for text in (found.to_card(), found.model.to_card()):
        (tmp_path / "fit.lib").write_text(text, encoding="ascii")
        assert gmid.load_model(tmp_path / "fit.lib") == found.model


def test_several_temperatures_give_the_temperature_parameters(measure, nmos):
    sizes = [(10e-6, 10e-6), (10e-6, 0.5e-6), (10e-6, 0.18e-6)]
    columns = measure(nmos, sizes, temps=(-40, 27, 125), noise=0.01)
    found = fit.ekv26(columns, tox=tox_of(nmos))
    for name, tolerance in (("tcv", 0.02), ("bex", 0.02), ("ucex", 0.1)):
        assert found.fitted[name] == pytest.approx(nmos.parameters[name], rel=tolerance, abs=0)
    assert median_error(found.model, nmos, columns) < 0.005


def test_what_the_data_cannot_determine_keeps_its_default(measure, nmos):
    data = fit.read(measure(nmos, LONG, noise=0.01)).select(vsb=0, vds=0.05)
    with pytest.warns(gmid.GmidWarning, match="gds and gain are unknown"):
        found, again = (fit.ekv26(data, tox=tox_of(nmos)) for _ in range(2))
    assert found.kept["dl"] == "needs two lengths"
    assert found.kept["tcv"] == "needs two temperatures"
    assert found.kept["phi"] == "needs two values of VSB"
    assert "too little effect" in found.kept["lambda"]
    defaults = {"dl": 0, "dw": 0, "phi": 0.7, "lambda": 0.5, "tcv": 1e-3, "rsh": 0, "hdif": 0}
    assert {name: found.model.parameters[name] for name in defaults} == defaults
    assert not found.fitted.keys() & found.kept.keys()
    assert "DL, Q0, RSH: needs two lengths" in str(found)
    assert again.model == found.model
    with pytest.raises(gmid.OutOfRangeError, match="LMIN"):
        found.model.evaluate(L="1u", W="10u", vgs=1, vds=1)


def test_fixed_parameters_stay(measure, nmos):
    found = fit.ekv26(measure(nmos, LONG), tox=tox_of(nmos), fixed={"PHI": 0.7, "xj": "0.16u"})
    assert (found.model.parameters["phi"], found.model.parameters["xj"]) == (0.7, 0.16e-6)
    assert not {"phi", "xj"} & {*found.fitted, *found.kept}


def test_outliers_have_little_pull(measure, nmos):
    columns = measure(nmos, noise=0.01)
    columns["id"][::25] *= 10
    assert median_error(fit.ekv26(columns, tox=tox_of(nmos)).model, nmos, columns) < 0.005


def test_scattered_points_need_no_curves(nmos):
    vgs, vds, vsb, length = np.random.default_rng(3).uniform(size=(4, 1500))
    at = {"vgs": 1.8 * vgs, "vds": 1.8 * vds, "vsb": vsb, "W": 1e-5, "temp": 27}
    at["L"] = np.array([0.18e-6, 0.3e-6, 1e-6, 5e-6])[(4 * length).astype(int)]
    found = fit.ekv26(at | {"id": nmos.evaluate(**at).id}, tox=tox_of(nmos))
    assert all(isinstance(outcome, str) for outcome in found.steps.values())
    assert median_error(found.model, nmos, at) < 0.002


def test_a_poor_fit_says_so_and_a_useless_one_is_refused(measure, nmos):
    with pytest.warns(gmid.GmidWarning, match="The fit is poor"):
        found = fit.ekv26(measure(nmos, LONG, noise=0.25), tox="4n")
    assert "* Poor fit" in found.to_card()
    columns = measure(nmos, LONG)
    columns["id"] *= 10 ** np.random.default_rng(0).uniform(-1, 1, len(columns["id"]))
    with pytest.raises(gmid.GmidError, match="does not describe this data"):
        fit.ekv26(columns, tox="4n")


def test_bad_arguments(measure, nmos):
    columns = measure(nmos, LONG)
    with pytest.raises(gmid.GmidError, match=r"as in 7\.4n"):
        fit.ekv26(columns, tox=7.4)
    with pytest.raises(gmid.GmidError, match="lower the floor"):
        fit.ekv26(fit.read(columns, floor=1), tox="4n")


class TestSteps:
    """On a card without the effects that each step neglects."""

    @pytest.fixture
    def ideal(self, nmos):
        return nmos.replace(e0=1e12, rsh=0, q0=0, leta=0, ucrit=1e8, **{"lambda": 0})

    def test_specific_current_and_pinch_off(self, measure, ideal):
        data = fit.read(measure(ideal, LONG))
        op = ideal.evaluate(L=10e-6, W=10e-6, vgs=0.6, vds=0.9)
        assert steps.specific_current(data) == pytest.approx(op.ispec, rel=0.1, abs=0)
        assert steps.specific_current(data.select(vsb=0)) == pytest.approx(op.ispec, rel=0.2, abs=0)
        vg, vp, vds = steps.pinch_off(data)
        assert vp.tolist() == [0, 0.3, 0.6, 1]
        exact = ideal.evaluate(L=10e-6, W=10e-6, vgs=vg - vp, vds=vds, vsb=vp).vp
        assert np.abs(exact - vp).max() < 5e-3

    def test_sweeps_of_the_source(self, ideal):
        vg, vs = np.meshgrid([0.6, 0.9, 1.2, 1.5], np.arange(0, 1.2, 0.02))
        at = {"L": 10e-6, "W": 10e-6, "vgs": vg - vs, "vds": 1.8 - vs, "vsb": vs}
        op = ideal.evaluate(**at)
        data = fit.read(at | {"id": op.id})
        assert steps.specific_current(data) == pytest.approx(op.ispec[0, -1], rel=0.1, abs=0)
        curve = steps.pinch_off(data)
        assert np.abs(curve.vp - op.vp[0]).max() < 5e-3

    def test_threshold_then_mobility(self, measure, ideal):
        data = fit.read(measure(ideal, LONG))
        model = steps.start(data, tox=tox_of(ideal))
        model = model.replace(**steps.threshold(data, model))
        assert abs(model.parameters["vto"] - 0.455) < 5e-3
        assert model.parameters["gamma"] == pytest.approx(0.54, rel=0.05)
        assert steps.mobility(data, model)["kp"] == pytest.approx(420e-6, rel=0.05, abs=0)

    def test_offsets(self, measure, ideal):
        data = fit.read(measure(ideal.replace(rsh=600)))
        model = steps.start(data, tox=tox_of(ideal))
        found = steps.length_offset(data, model)
        assert found["dl"] == pytest.approx(-76e-9, rel=0.1, abs=0)
        assert found["rsh"] * found["hdif"] == pytest.approx(600 * 2e-7, rel=0.1, abs=0)
        width = steps.width_offset(data, model.replace(**found))
        assert width["dw"] == pytest.approx(39e-9, rel=0.1, abs=0)

    @pytest.mark.parametrize(
        ("step", "truth"),
        [
            (steps.short_channel, {"leta": 0.3}),
            (steps.narrow_channel, {"weta": 0.4}),
            (steps.velocity_saturation, {"ucrit": 4e6, "lambda": 0.34}),
        ],
    )
    def test_later_steps(self, measure, ideal, step, truth):
        found = step(fit.read(measure(ideal.replace(**truth))), ideal)
        assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.1)

    def test_a_step_names_what_it_lacks(self, measure, ideal):
        with pytest.raises(gmid.GmidError, match="differ in L alone"):
            steps.short_channel(fit.read(measure(ideal, LONG)), ideal)
        with pytest.raises(gmid.GmidError, match="needs one device"):
            steps.pinch_off(fit.read(measure(ideal)))
