"""EKV 2.6 parameters: their two families of defaults, process parameters, and valid ranges."""

import math
from collections.abc import Mapping
from typing import Literal

from gmid.errors import InputError, warn
from gmid.models.base import Polarity
from gmid_kernels.constants import (
    BOLTZMANN,
    ELEMENTARY_CHARGE,
    EPSILON_OX,
    EPSILON_SI,
    ZERO_CELSIUS,
    band_gap,
    thermal_voltage,
)
from gmid_kernels.ekv26 import card

Family = Literal["report", "verilog-a", "ekv_va"]
"""Whose defaults a card means. `ekv_va` is the Verilog-A family with its own TNOM and HDIF."""

# fmt: off
_REPORT = {
    "tnom": 27.0, "cox": 0.7e-3, "xj": 0.1e-6, "dl": 0.0, "dw": 0.0,
    "vto": 0.5, "gamma": 1.0, "phi": 0.7, "kp": 50e-6, "e0": 1e12, "theta": 0.0,
    "ucrit": 2e6, "lambda": 0.5, "leta": 0.1, "weta": 0.25, "q0": 0.0, "lk": 0.29e-6,
    "iba": 0.0, "ibb": 3e8, "ibn": 1.0,
    "tcv": 1e-3, "bex": -1.5, "ucex": 0.8, "ibbt": 9e-4, "kf": 0.0, "af": 1.0,
    "rsh": 0.0, "hdif": 0.0, "cgso": 0.0, "cgdo": 0.0, "cgbo": 0.0,
    "cj": 0.0, "mj": 0.5, "pb": 0.8, "cjsw": 0.0, "mjsw": 0.33, "pbsw": 0.8,
    "cjswg": 0.0, "mjswg": 0.33, "pbswg": 0.8,
}
_VERILOG_A = _REPORT | {
    "cox": 2e-3, "xj": 0.3e-6, "dl": -0.01e-6, "dw": -0.01e-6, "gamma": 0.7, "phi": 0.5,
    "kp": 150e-6, "e0": 1e8, "lambda": 0.8, "leta": 0.3, "weta": 0.2, "q0": 230e-6, "lk": 0.4e-6,
    "iba": 5e8, "ibb": 4e8,
}
# fmt: on
_DEFAULTS: dict[Family, dict[str, float]] = {
    "report": _REPORT,
    "verilog-a": _VERILOG_A,
    "ekv_va": _VERILOG_A | {"tnom": 25.0, "hdif": 0.5e-6},
}

ELECTRICAL = tuple(_REPORT)
MISMATCH = ("avto", "akp", "agamma")
"""For one device of unit area. A model has only those that hold real data."""
SERIES = ("rs", "rd", "rsc", "rdc", "ldif")
"""Of the series resistance, beside RSH. A model has only those that are not 0."""
GRADED = tuple({"lambda_": "lambda", "ohm_metres": "rsh"}.get(n, n) for n in card.GRADED)
TERM_PREFIXES = ("l", "w", "p")
TERMS = {prefix + name: name for name in (*GRADED, "avto") for prefix in TERM_PREFIXES}
"""Each binning term, and its parameter."""
PROCESS = ("tox", "nsub", "vfb", "uo", "vmax")
ALIASES = {"vt0": "vto", "eo": "e0", "qo": "q0", "u0": "uo", "lambda_": "lambda"}
MODULES: dict[Polarity, str] = {"nmos": "gmid_ekv26_nmos", "pmos": "gmid_ekv26_pmos"}
"""The names of gmid's own Verilog-A. They differ so that one circuit can load both."""
GRADED_MODULES = {polarity: f"gmid_ekv26_binned_{polarity}" for polarity in MODULES}

_NO_DATA = (0.0, 1e-6)  # the defaults of SPICE, and of the Verilog-A model
_POSITIVE = (
    *("cox", "xj", "phi", "kp", "ucrit", "lk", "ibb", "af", "pb", "pbsw", "pbswg"),
    *("tox", "nsub", "uo", "vmax"),
)
_NOT_NEGATIVE = (
    *("gamma", "e0", "theta", "lambda", "iba", "kf", "rsh", "hdif", "cgso", "cgdo", "cgbo"),
    *("cj", "cjsw", "cjswg", "mj", "mjsw", "mjswg", *MISMATCH, *SERIES),
)
# A value past these is in the wrong unit, such as micrometres for metres.
_LARGEST = {
    **dict.fromkeys(("xj", "dl", "dw", "lk", "hdif", "ldif", "tox"), (1e-3, "m")),
    **dict.fromkeys(("cgso", "cgdo", "cgbo", "cjsw", "cjswg"), (1e-5, "F/m")),
    **{"cox": (0.2, "F/m²"), "cj": (0.2, "F/m²"), "kp": (1.0, "A/V²"), "tcv": (0.1, "V/K")},
    **{"avto": (1e-5, "V·m"), "akp": (1e-5, "m"), "agamma": (1e-5, "√V·m")},
}


def defaults(family: Family, polarity: Polarity) -> dict[str, float]:
    values = dict(_DEFAULTS[family])
    if family == "report" and polarity == "pmos":
        values["vto"], values["tcv"] = -values["vto"], -values["tcv"]
    return values


def mismatch(parameters: Mapping[str, float]) -> dict[str, float]:
    given = {name: parameters.get(name, 0.0) for name in MISMATCH}
    return {name: value for name, value in given.items() if value not in _NO_DATA}


def check(values: Mapping[str, float]) -> None:
    """Raise for a parameter outside the range in which the equations mean something."""
    for name, value in values.items():
        stated = f"{name.upper()} = {value:g}"
        if not math.isfinite(value):
            raise InputError(f"{stated} is not a finite number.")
        if name in _POSITIVE and value <= 0:
            raise InputError(f"{stated} must be positive.")
        if name in _NOT_NEGATIVE and value < 0:
            raise InputError(f"{stated} must not be negative.")
        if name in _LARGEST and abs(value) > _LARGEST[name][0]:
            raise InputError(f"{stated} is far too large. Its unit is {_LARGEST[name][1]}.")
        if name == "tnom" and value <= -ZERO_CELSIUS:
            raise InputError(f"{stated} °C is not above absolute zero.")


def _intrinsic_density(kelvin: float) -> float:
    """ni in m⁻³ [9]."""

    def half_gap_over_ut(t: float) -> float:
        return band_gap(t) * ELEMENTARY_CHARGE / (2 * BOLTZMANN * t)

    return 1.45e16 * kelvin / 300.15 * math.exp(half_gap_over_ut(300.15) - half_gap_over_ut(kelvin))


def resolve(
    given: Mapping[str, float], base: Mapping[str, float], polarity: Polarity
) -> dict[str, float]:
    """The electrical parameters: as given, or else from the process [10-15], or else `base`."""
    check(given)
    derived = dict(base)
    values = {
        name: value for name, value in given.items() if name in ELECTRICAL + MISMATCH + SERIES
    }

    def current(name: str) -> float:
        return values.get(name, derived[name])

    if "tox" in given:
        derived["cox"] = EPSILON_OX / given["tox"]
    if "nsub" in given:
        doping, kelvin = given["nsub"] * 1e6, current("tnom") + ZERO_CELSIUS
        derived["gamma"] = math.sqrt(2 * ELEMENTARY_CHARGE * EPSILON_SI * doping) / current("cox")
        if "phi" not in given:
            intrinsic = _intrinsic_density(kelvin)
            if not 0 < intrinsic < doping:
                raise InputError(f"NSUB = {given['nsub']:g} cm⁻³ gives no positive PHI at TNOM.")
            derived["phi"] = 2 * thermal_voltage(current("tnom")) * math.log(doping / intrinsic)
    if "vfb" in given:
        bend = current("phi") + current("gamma") * math.sqrt(current("phi"))
        derived["vto"] = given["vfb"] + (bend if polarity == "nmos" else -bend)
    if "uo" in given:
        derived["kp"] = given["uo"] * 1e-4 * current("cox")
    if "vmax" in given and "uo" in given:
        derived["ucrit"] = given["vmax"] / (given["uo"] * 1e-4)
    elif "vmax" in given and "ucrit" not in given:
        warn("VMAX has no effect without UO. Give UO too, or give UCRIT.")
    return derived | values
