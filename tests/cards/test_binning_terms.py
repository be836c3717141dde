"""Terms in 1/L and 1/W, against plain cards with the values that they give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmid

HEAD = ".model m nmos level=44 cox=8m dl=-20n dw=50n hdif=0.3u avto=4n akp=10n"
LIMITS = "lmin=0.2u lmax=2u wmin=1u wmax=20u"
BASE = {"vto": 0.4, "kp": -1e-5, "leta": 0.0, "rsh": 100.0, "cj": 1e-3, "e0": 1e8, "iba": 0.0}
IN_MICRONS = {"lvto": 0.02, "wvto": -0.01, "pvto": 0.003, "lkp": 2e-4, "wleta": 0.2}
IN_MICRONS |= {"lrsh": 50, "pcj": 1e-4, "le0": 1e7, "liba": 1e7}


def text(unit=1):
    terms = {
        name: value * (1 if unit == 1 else 1e-12 if name[0] == "p" else 1e-6)
        for name, value in IN_MICRONS.items()
    }
    fields = " ".join(f"{name}={value!r}" for name, value in (BASE | terms).items())
    return f"{HEAD} {LIMITS} binunit={unit} {fields}"


def plain(load, L, W):
    factors = {"l": 1e-6 / (L - 20e-9), "w": 1e-6 / (W + 50e-9)}
    factors["p"] = factors["l"] * factors["w"]
    values = dict(BASE)
    for name, value in IN_MICRONS.items():
        values[name[1:]] += value * factors[name[0]]
    return load(HEAD + "".join(f" {name}={value!r}" for name, value in values.items()))


@pytest.mark.parametrize("unit", [1, 2])
@pytest.mark.parametrize(("L", "W"), [(0.2e-6, 1e-6), (0.7e-6, 3e-6), (2e-6, 20e-6)])
def test_each_size_has_its_own_values(load, unit, L, W):
    at = {"L": L, "W": 2 * W, "nf": 2, "vgs": np.linspace(0.2, 1.8, 9), "vds": 1.5, "temp": 60}
    model, other = load(text(unit)), plain(load, L, W)
    found, wanted = model.evaluate(**at), other.evaluate(**at)
    for name in model.stored:
        assert_allclose(found[name], wanted[name], rtol=1e-11)
    assert_allclose(found.sigma_id, wanted.sigma_id, rtol=1e-6)
    sizes = np.array([L]), np.array([W])
    assert_allclose(model.outer_resistance(*sizes), other.outer_resistance(*sizes), rtol=1e-12)
    assert model.deviated(L, W, 1, [1, -1]).parameters == pytest.approx(
        dict(other.deviated(L, W, 1, [1, -1]).parameters), rel=1e-12, abs=0
    )


def test_cards_and_tables_keep_the_terms(load, tmp_path):
    model = load(text())
    assert load(model.to_card()) == load(model.to_card("osdi")) == model
    axes = {"L": ["0.3u", "1u"], "W": "2u", "vgs": "0.2:1.8:0.2", "vds": [0.5, 1], "vsb": 0}
    table = gmid.build(model, tmp_path / "t.h5", temp=27, progress=False, **axes)
    assert table.model == model
    assert max(table.check()["nodes"].values()) < 1e-6


def test_a_replaced_parameter_loses_its_terms(load):
    model = load(text()).replace(vto=0.5, tox="5n")
    assert model.parameters["vto"] == 0.5
    assert {"lvto", "wvto", "pvto"}.isdisjoint(model.parameters)
    assert model.parameters["lkp"] == pytest.approx(2e-10, rel=1e-12, abs=0)
    assert model.replace(lvto=1e-8).parameters["lvto"] == 1e-8


def test_without_their_unit_they_are_left_out(warned):
    model, message = warned(f"{HEAD} {LIMITS} lvto=0.02")
    assert "ignores LVTO" in message
    assert "lvto" not in model.parameters


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (f"{LIMITS} kp=1e-4 lkp=-5e-5", "at L = 200 nm and W = 1 µm, KP = -"),
        ("lvto=0.02", "Give the card LMIN"),
        (f"{LIMITS} rsh=1 lrsh=1 rs=5 ldif=1u", "beside RS or RD"),
    ],
)
def test_terms_that_make_no_device_are_refused(refused, more, message):
    assert message in refused(f"{HEAD} binunit=1 {more}")
