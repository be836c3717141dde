import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gmid
from gmid.units import engineering, parse


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *((text, "m", 0.18e-6) for text in ("0.18u", "0.18um", " .18 µm", "180n", "1.8e-7")),
        *((text, "Hz", 2e6) for text in ("2M", "2meg", "2MEG", "2MHz", "2e3k")),
        ("1m", "m", 1e-3),
        ("1mm", "m", 1e-3),
        *((text, "m²", 50e-12) for text in ("50p", "50um2", "50 µm²", "50um^2", "5e-5mm2")),
        *((text, "V/√Hz", 8e-8) for text in ("80n", "80nV", "80 nV/√Hz", "80nV/rtHz")),
        *((text, "V/s", 1e7) for text in ("10M", "10MV/s", "10V/us", "10 V/µs")),
        ("1f", "F", 1e-15),
        ("1F", "F", 1),
        ("−25mV", "V", -0.025),
        ("-40°C", "°C", -40),
    ],
)
def test_parse_is_exact(text, unit, value):
    assert parse(text, "x", unit) == value


@pytest.mark.parametrize("text", ["", "u", "1,5", "q", "1x", "1uA", "nan", "inf", "1_0", "1u2"])
def test_parse_refuses(text):
    with pytest.raises(gmid.GmidError, match=r"vgs = .* is not a number in V"):
        parse(text, "vgs", "V")


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.5e-6, "m", "500 nm"),
        (-1.23456e-5, "A", "-12.35 µA"),
        (999.96e-6, "S", "1 mS"),
        (2e6, "Hz", "2 MHz"),
        (0, "V", "0 V"),
        (0.25, "", "0.25"),
        (1500, "S/A", "1500 S/A"),
        (3e-24, "A²/Hz", "3e-24 A²/Hz"),
        (math.inf, "Ω", "inf Ω"),
        (math.nan, "V", "NaN"),
    ],
)
def test_engineering(value, unit, text):
    assert engineering(value, unit) == text


@given(st.floats(-25, 20), st.sampled_from([-1, 1]), st.sampled_from(["A", "F", "Hz", ""]))
def test_what_is_printed_reads_back(exponent, sign, unit):
    value = sign * 10**exponent
    assert parse(engineering(value, unit), "x", unit) == pytest.approx(value, rel=5.1e-4, abs=0)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (3.099, "A/m", "3.099 µA/µm"),
        (0.0125, "A/m", "12.5 nA/µm"),
        (46.5, "S/m", "46.5 µS/µm"),
        (19.12e6, "V/s", "19.12 V/µs"),
        (2.5e9, "V/s", "2500 V/µs"),
        (50e-12, "m²", "50 µm²"),
    ],
)
def test_designers_units_are_printed_and_read_back(value, unit, text):
    assert engineering(value, unit) == text
    assert parse(text, "x", unit) == pytest.approx(value, rel=1e-12, abs=0)
