"""Check a value of a specification for its sign, and for a slip of its unit."""

from typing import Any

from gmid import arguments
from gmid.errors import InputError

# Past these, a condition is in the wrong unit.
_TOO_LARGE = {"cl": (1e-3, "F, as in 1p"), "vdd": (100.0, "V, as in 1.8")}


def positive(name: str, value: Any, unit: str = "", *, or_zero: bool = False) -> float:
    number = arguments.number(name, value, unit)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} = {number:g} must be positive.")
    if name in _TOO_LARGE:
        check_unit(name, number, *_TOO_LARGE[name])
    return number


def check_unit(name: str, number: float, too_large: float, unit_and_example: str) -> None:
    if number >= too_large:
        raise InputError(f"{name} = {number:g} is far too large. It is in {unit_and_example}.")
