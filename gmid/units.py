"""Numbers as engineers write them: `0.5u` in, `500 nm` out."""

import math
import re
from decimal import Decimal
from typing import Any

from gmid.errors import InputError

_EXPONENTS = {
    **{"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3},
    **{"k": 3, "K": 3, "M": 6, "meg": 6, "Meg": 6, "MEG": 6, "G": 9, "T": 12, "": 0},
}
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(.*)", re.ASCII)
_UNPREFIXED = ("", "°C", "dB", "°", "%", "S/A")
_SPELLINGS = {"V/√Hz": ("V", "V/rtHz", "V/sqrt(Hz)")}
_MICROMETRE = 1e-6
_WITHOUT_PREFIX = {"V/s": ("V/µs", 1e-6), "m²": ("µm²", 1e12), "m/A": ("µm/µA", 1.0)}


def customary(unit: str) -> tuple[str, float]:
    """The unit that designers read for an SI one, before any prefix, and the factor to it."""
    if unit.endswith("/m"):
        return f"{unit.removesuffix('m')}µm", _MICROMETRE
    return _WITHOUT_PREFIX.get(unit, (unit, 1.0))


def _exponent(suffix: str, unit: str) -> int | None:
    """The power of ten that takes a number with this suffix to `unit`."""
    if suffix in _EXPONENTS:
        return _EXPONENTS[suffix]
    if unit == "m²":  # its prefix is squared too
        square = re.fullmatch(r"(.?)m(?:²|\^?2)", suffix)
        return 2 * _EXPONENTS[square[1]] if square and square[1] in _EXPONENTS else None
    for spelling in (unit, *_SPELLINGS.get(unit, ())):
        if (prefix := suffix.removesuffix(spelling)) in _EXPONENTS:
            return _EXPONENTS[prefix]
    shown, factor = customary(unit)  # so that what gmid prints can be typed in again
    prefix = re.sub("[uμ]", "µ", suffix).removesuffix(shown)
    return _EXPONENTS[prefix] - round(math.log10(factor)) if prefix in _EXPONENTS else None


def parse(text: str, name: str, unit: str = "") -> float:
    """Read a number with an optional SI prefix and an optional `unit`, as in `0.5um`.

    A lone `m` is milli, never metres. QuantiPhy's reader is too forgiving for sizing: it takes
    `1,5` as 15, `q` as the elementary charge, and any suffix as a unit.
    """
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if match:
        digits, suffix = match.groups()
        if unit == "°C":
            if suffix in ("", "C", "°C"):
                return float(digits)
            raise InputError(f"{name} = {text!r} is not in °C. Write it as in 27 or -40.")
        if (exponent := _exponent(suffix, unit)) is not None:
            return float(Decimal(digits).scaleb(exponent))
    raise InputError(
        f"{name} = {text!r} is not a number{f' in {unit}' if unit else ''}. "
        "Write it as in 0.5, 5e-7, 0.5u or 2meg."
    )


def engineering(value: float, unit: str = "", digits: int = 4) -> str:
    """`value` to so many significant digits, in designers' units, with a prefix where one fits."""
    if math.isnan(value):
        return "NaN"
    shown, factor = customary(unit)
    if unit in _WITHOUT_PREFIX:
        return f"{float(f'{value * factor:.{digits}g}'):g} {shown}"
    value, unit = value * factor, shown
    if unit in _UNPREFIXED or "²" in unit or not math.isfinite(value) or 0 < abs(value) < 1e-18:
        return f"{value:.{digits}g}{'' if unit == '°' else ' '}{unit}".rstrip()
    from quantiphy import Quantity

    number: Any = Quantity(float(value), unit)
    # Set on the instance, so that preferences made elsewhere in the process cannot reach it.
    number.output_sf, number.map_sf, number.spacer = "TGMkmunpfa", {"u": "µ"}, " "
    return str(number.render(form="si", prec=digits - 1, show_units=True, strip_zeros=True))
