"""Every refusal names the value, and what would work."""

import re

import numpy as np
import pytest

import gmid
from gmid import units
from gmid.errors import InputError, KeywordError, OutOfRangeError, UnknownNameError

L = 0.5e-6
USUAL = {"gm": 1e-3, "gm_id": 15, "L": L}


@pytest.mark.parametrize(
    ("at", "kind", "message"),
    [
        ({"gm_id": 40}, OutOfRangeError, r"40 S/A is above the 29\.\d S/A that L = 500 nm reaches"),
        ({"gm_id": 0.01}, OutOfRangeError, "is below the .* No length in the table reaches it"),
        ({"gm_id": [10, 40, 50]}, OutOfRangeError, 'element 1; 2 of 3 fail. Pass errors="nan"'),
        ({"vgs": 2}, OutOfRangeError, "VGS = 2 V is outside .* 0 V to 1.8 V"),
        ({"vgs": -0.6}, OutOfRangeError, "magnitudes"),
        ({"vgs": 0.6, "L": 3e-6}, OutOfRangeError, "L = 3 µm is outside .* 180 nm to 2 µm"),
        ({"vgs": 0.6, "W": 1e-4}, OutOfRangeError, "Give nf"),
        ({"vgs": 0.6, "temp": 100}, OutOfRangeError, "0 °C to 60 °C"),
        ({"vgs": 0.6, "vgb": 0.3}, OutOfRangeError, "VSB = -300 mV is outside"),
        ({"gm_id": 10, "vgb": 5}, OutOfRangeError, "No bias in the table"),
        ({"id": 1e-6, "vds": 0}, OutOfRangeError, "at VDS = 0, ID is always 0"),
        ({"l_w": 0.05}, OutOfRangeError, "does not follow VGS"),
        ({"vgs": 0.6, "L": 0.5}, InputError, "write 0.5u"),
        ({"vgs": 0.6, "L": 0.5, "errors": "nan"}, InputError, "write 0.5u"),
        ({"vgs": 0.6, "vds": -0.9}, InputError, "negative.*magnitudes"),
        ({"vgs": np.nan}, InputError, "NaN"),
        ({"vgs": 10**400}, InputError, "not a number"),
        ({"vgs": 0.6, "temp": -300}, InputError, "absolute zero"),
        ({"vgs": 0.6, "nf": 1.5}, InputError, "whole number"),
        ({"vgs": [0.5, 0.6], "vds": [1, 1, 1]}, InputError, "do not broadcast"),
        ({"vgs": 0.6, "errors": "ignore"}, InputError, "'raise' or 'nan'"),
        ({"vgs": 0.6, "vbs": 0}, KeywordError, "Did you mean 'vsb'"),
        ({"vgs": 0.6, "VGS": 0.7}, KeywordError, "twice"),
        ({"vgs": 0.6, "gm_id": 10}, KeywordError, "vgs and gm_id"),
        ({"vgs": 0.6, "vds": 1, "diode": True}, KeywordError, "each set the drain"),
        ({"vgs": 0.6, "L": None}, KeywordError, "needs L"),
        ({}, KeywordError, "needs vgs"),
    ],
)
def test_lookup(table, at, kind, message):
    with pytest.raises(kind, match=message):
        table.lookup("gm", **{"L": L} | at)


def test_a_quantity_that_is_unknown_or_not_stored(make):
    few = make(quantities=["gm_id"])
    with pytest.raises(UnknownNameError, match="Did you mean 'gm_id'"):
        few.lookup("gmid", vgs=0.6)
    with pytest.raises(UnknownNameError, match="no cgg, which ft needs"):
        few.lookup("ft", vgs=0.6)
    with pytest.raises(OutOfRangeError, match="only vds is 900 mV"):
        few.lookup("id", vgs=0.6, vds=0.8)


@pytest.mark.parametrize(("name", "target"), [("ft", 2e10), ("gm_gds", 800)])
def test_the_lengths_that_are_named_do_reach_the_target(table, nmos, name, target):
    with pytest.raises(OutOfRangeError) as refusal:
        table.size(gm=1e-3, L=L, **{name: target})
    ends = re.search(r"L = ([\d.]+ .m) to ([\d.]+ .m) would reach", str(refusal.value)).groups()
    for end in ends:
        length = units.parse(end, "L", "m")
        curve = nmos.evaluate(L=length, W=10e-6, vgs=np.linspace(0, 1.8, 200), vds=0.9)[name]
        assert curve.max() > 0.99 * target


@pytest.mark.parametrize(
    ("given", "kind", "message"),
    [
        (USUAL | {"gm_id": 40}, OutOfRangeError, "40 S/A is above the 29"),
        (USUAL | {"gm": 1e-9}, OutOfRangeError, "needs W = .* gm can be no lower than"),
        (USUAL | {"gm": 1, "nf": 2}, OutOfRangeError, "2 fingers .* no higher than"),
        (USUAL | {"gm": 1e3}, OutOfRangeError, "too large for a transistor"),
        (USUAL | {"gm": -1e-3}, InputError, "must be positive"),
        (USUAL | {"vds": 0}, OutOfRangeError, "at VDS = 0, gm is always 0"),
        (USUAL | {"vds": 3}, OutOfRangeError, "VDS = 3 V is outside"),
        (USUAL | {"snap": "3u"}, InputError, "No L in 180 nm to 2 µm is a multiple"),
        (USUAL | {"snap": [1e-9] * 3}, InputError, "one grid step, or two"),
        (USUAL | {"max_finger_width": "0.1u"}, InputError, "below the table's narrowest"),
        (USUAL | {"max_finger_width": "5u", "nf": 2}, KeywordError, "Give one"),
        (USUAL | {"vsb": 0, "vgb": 1}, KeywordError, "each set the source"),
        (USUAL | {"refnie": True}, KeywordError, "Did you mean 'refine'"),
        (USUAL | {"W": 1e-6}, KeywordError, "three targets.* got 4"),
        ({"gm": 1e-3, "gm_id": 15}, KeywordError, "three targets.* got 2"),
        ({"gm": 1e-3, "id": 1e-4, "gm_id": 10}, KeywordError, "dependent: gm_id is gm/id"),
        ({"W": 1e-6, "id": 1e-4, "id_w": 100}, KeywordError, "dependent: id_w is id/W"),
        ({"L": L, "gm_id": 15, "ft": 1e9}, KeywordError, "nothing sets W"),
        ({"gm": 1e-3, "gm_id": 15, "ic": 1}, KeywordError, "nothing sets L"),
        ({"gm": 1e-3, "gm_id": 15, "ft": 1e12}, OutOfRangeError, "1 THz .* GHz at L = 180 nm"),
        ({"gm": 1e-3, "gm_id": 15, "gm_gds": 1e5}, OutOfRangeError, "reach .* at L = 2 µm"),
        ({"W": 1e-6, "L": 1e-6, "id": 1}, OutOfRangeError, r"^ID = 1 A is above the \d+ µA"),
        (
            {"W": 0.7e-6, "L": L, "ic": 1, "max_finger_width": 0.6e-6},
            OutOfRangeError,
            "2 fingers of 350 nm.* Raise max_finger_width",
        ),
    ],
)
def test_size(table, given, kind, message):
    with pytest.raises(kind, match=message) as refusal:
        table.size(**given)
    assert isinstance(refusal.value, gmid.GmidError)


def test_nan_marks_only_the_points_that_fail(table):
    gm_id, vds = [10, 40, -1, np.nan, np.inf, 10, 10], [1, 1, 1, 1, 1, -0.1, 2]
    for values in table.lookup("vgs", "L", L=L, gm_id=gm_id, vds=vds, errors="nan"):
        assert np.isnan(values).tolist() == [False] + [True] * 6
    assert np.isnan(table.lookup("vgs", L=L, gm_id=40, errors="nan"))
