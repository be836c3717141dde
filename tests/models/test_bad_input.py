"""Each mistake gets a short error that names its cause."""

import numpy as np
import pytest

import gmid

POINT = {"L": 1e-6, "W": 1e-5, "vgs": 0.6, "vds": 0.9}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"L": 0.5}, r"in metres.*write 0\.5u"),
        ({"W": 10}, "write 10u"),
        ({"L": [1e-6, 0]}, "L = 0 must be positive"),
        ({"L": "76n"}, r"L \+ DL must be positive.*76 nm"),
        ({"vds": -0.9}, "negative.*magnitudes.*VSD"),
        ({"vsb": -1}, "source junction"),
        ({"vgs": 600}, "write 600m"),
        *(({name: [1e-6, np.nan]}, f"{name} = NaN") for name in [*POINT, "vsb", "temp", "nf"]),
        ({"vgs": np.inf}, "not a finite number"),
        ({"temp": -273.15}, "absolute zero"),
        ({"temp": "300K"}, "not in °C"),
        ({"nf": 1.5}, "whole number"),
        ({"nf": 0}, "positive"),
        ({"vgs": "high"}, "vgs = 'high' is not a number"),
        ({"vgs": 1j}, "not a real number"),
        ({"vgs": True}, "not a real number"),
        ({"vgs": [0.5, None]}, "None is not a number"),
        ({"vgs": [[0.5], [0.5, 0.6]]}, "ragged"),
        ({"vgs": np.ma.masked_less([0.1, 0.6], 0.5)}, "masked"),
        ({"vgs": [0.5, 0.6], "vds": [0.1, 0.2, 0.3]}, r"vgs \(2,\), vds \(3,\)"),
        ({"vsd": 0.9}, "no argument 'vsd'. Did you mean"),
        ({"l": 1e-6}, "Did you mean 'L'"),
        ({"W": None}, "needs W"),
    ],
    ids=str,
)
def test_evaluate_refuses(nmos, change, message):
    with pytest.raises(gmid.GmidError, match=message) as caught:
        nmos.evaluate(**POINT | change)
    assert isinstance(caught.value, ValueError)
    assert len(str(caught.value)) < 200


def test_each_finger_needs_a_channel(models):
    with pytest.raises(gmid.GmidError, match="above 20 nm for each finger"):
        models["epfl500_nmos"].evaluate(**POINT, nf=1000)


def test_a_temperature_that_looks_like_kelvin_is_questioned(nmos):
    with pytest.warns(gmid.GmidWarning, match="write 26.85"):
        nmos.evaluate(**POINT, temp=300)


def test_ibb_must_stay_positive_with_temperature(models, filled):
    model = models["epfl500_nmos"].replace(ibbt=5e-3)
    with pytest.raises(gmid.GmidError, match=r"IBBT.*-190 °C"):
        model.evaluate(**POINT, temp=[27, -190])
    with pytest.raises(gmid.GmidError, match=r"IBBT.*-190 °C"):
        filled(model, POINT | {"vsb": 0, "temp": [-190, 27]})


def test_unknown_names_get_the_nearest(nmos):
    with pytest.raises(gmid.GmidError, match="Did you mean 'generic180'"):
        gmid.load_model("generic18", "nmos")
    with pytest.raises(gmid.GmidError, match="nmos"):
        gmid.load_model("generic180", "nmso")
    op = nmos.evaluate(**POINT)
    with pytest.raises(KeyError, match="Did you mean 'gm_id'"):
        op["gmid"]
    with pytest.raises(AttributeError, match="has no igd"):
        _ = op.igd
