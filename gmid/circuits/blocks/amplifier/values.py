"""Check a value of a specification for its sign, and for a slip of its unit."""

from typing import Any

from gmid import arguments
from gmid.errors import InputError

# Past these, a value is in the wrong unit.
_PLAUSIBLE = {
    "cl": (1e-3, "F", "1p"),
    "max_area": (1e-3, "m²", "100e-12 for 100 µm²"),
    "noise": (1e-2, "V/√Hz", "50n"),
    "gain_db": (250, "dB", "60 for a gain of 1000"),
    "phase_margin": (180, "degrees", "60"),
    "vdd": (100, "V", "1.8"),
}


def positive(name: str, value: Any, unit: str = "", *, or_zero: bool = False) -> float:
    number = arguments.number(name, value, unit)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} = {number:g} must be positive.")
    if name in _PLAUSIBLE and number >= _PLAUSIBLE[name][0]:
        _, unit, example = _PLAUSIBLE[name]
        raise InputError(f"{name} = {number:g} is far too large. It is in {unit}, as in {example}.")
    if name in ("gbw", "slew_rate") and number < 1:
        raise InputError(f"{name} = {number:g} is far too small. m is milli; for mega, write M.")
    return number
