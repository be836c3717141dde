"""Turn what users pass into checked float64 arrays."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmid import quantities
from gmid.errors import InputError, KeywordError, suggest, warn
from gmid.units import parse
from gmid_kernels.constants import ZERO_CELSIUS

Floats = NDArray[np.float64]

MAGNITUDES = (
    "Voltages and currents are magnitudes for both polarities: for a PMOS, "
    "vgs, vds and vsb mean VSG, VSD and VBS."
)
LARGEST_SIZE = {"L": 5e-3, "W": 0.1}
_LARGEST_VOLTAGE = 100.0
_LOWEST_VSB = -0.6
_TESTED_TEMPERATURES = (-269.2, 250.0)


def numbers(name: str, value: ArrayLike, unit: str = "", *, finite: bool = True) -> Floats:
    """`value` as an array of finite floats. Text such as `0.5u` is read, in lists too."""
    if type(value) is float and math.isfinite(value):
        return np.array(value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is a ragged list. Give a number or an array.") from None
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked elements. Fill them in, or leave them out.")
    if array.dtype.kind in "UO":
        items = [_scalar(name, item, unit) for item in np.asarray(value, object).flat]
        array = np.array(items).reshape(array.shape)
    elif array.dtype.kind not in "fiu":
        raise InputError(f"{name} = {value!r} is not a real number.")
    floats = array.astype(np.float64, copy=False)
    if finite and not np.isfinite(floats).all():
        bad = first(floats, ~np.isfinite(floats))
        raise InputError(f"{name} = {'NaN' if np.isnan(bad) else bad} is not a finite number.")
    return floats


def number(name: str, value: Any, unit: str = "") -> float:
    """`value` as one finite float."""
    array = numbers(name, value, unit)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not {array.size}.")
    return float(array.item())


def _scalar(name: str, item: Any, unit: str) -> float:
    if isinstance(item, str):
        return parse(item, name, unit)
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} = {item!r} is not a number.") from None


def tidy(values: Any, digits: int = 12) -> Floats:
    """Round away the residue of floating-point sums, so that 0.1 + 0.2 is the node 0.3."""
    return np.array([float(f"{value:.{digits}g}") for value in np.ravel(values)])


def first(values: Floats, where: NDArray[np.bool_]) -> float:
    """The first of the values that a check found at fault, for its message."""
    return float(np.asarray(values)[where].flat[0])


def checked(name: str, value: ArrayLike, *, called: str = "") -> Floats:
    """The value of a quantity as floats, refused if it is physically absurd."""
    values = numbers(called or name, value, quantities.find(name).unit)
    if values.ndim == 0:
        _check_range(name, called or name, float(values), float(values))
    elif values.size:
        _check_range(name, called or name, float(values.min()), float(values.max()))
    if name == "nf" and (values != np.round(values)).any():
        odd = first(values, values % 1 != 0)
        raise InputError(f"{called or name} = {odd:g} is not a whole number.")
    return values


def constant(name: str, value: Any) -> float:
    """One checked value of a size, a bias or the multiplier `m`, for a file that lacks it."""
    return number(name, checked("nf" if name == "m" else name, value, called=name))


def _check_range(name: str, called: str, low: float, high: float) -> None:
    if name in ("L", "W", "nf") and low <= 0:
        raise InputError(f"{called} = {low:g} must be positive.")
    if name in LARGEST_SIZE and high >= LARGEST_SIZE[name]:
        raise InputError(
            f"{called} = {high:g} is in metres, which is too large for a transistor. "
            f"For {high:g} µm, write {high:g}u or {high:g}e-6."
        )
    if name in ("vgs", "vds", "vsb", "vgb", "vdb") and max(high, -low) > _LARGEST_VOLTAGE:
        volts = high if high > -low else low
        raise InputError(f"{name} = {volts:g} is in volts. For {volts:g} mV, write {volts:g}m.")
    if name == "vds" and low < 0:
        raise InputError(f"vds = {low:g} V is negative. {MAGNITUDES}")
    if name == "vsb" and low < _LOWEST_VSB:
        raise InputError(f"vsb = {low:g} V would turn the source junction on. {MAGNITUDES}")
    if name == "temp" and low <= -ZERO_CELSIUS:
        raise InputError(f"temp = {low:g} °C is not above absolute zero, −273.15 °C.")
    if name == "temp" and (low < _TESTED_TEMPERATURES[0] or high > _TESTED_TEMPERATURES[1]):
        odd = low if low < _TESTED_TEMPERATURES[0] else high
        hint = f" If you meant {odd:g} K, write {odd - ZERO_CELSIUS:g}." if odd > 0 else ""
        warn(f"temp = {odd:g} °C is outside the 4 K to 250 °C that gmid is tested for.{hint}")


def common_shape(values: Mapping[str, Floats]) -> tuple[int, ...]:
    """The shape to which the arguments broadcast."""
    try:
        return np.broadcast_shapes(*(array.shape for array in values.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {v.shape}" for name, v in values.items() if v.ndim)
        raise InputError(
            f"These shapes do not broadcast: {shapes}. "
            "For every combination, make one a column, as in np.array(L)[:, None]."
        ) from None


def refuse_unknown(function: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first keyword of `given` that is not in `known`."""
    known = tuple(known)
    for name in given:
        if name not in known:
            raise KeywordError(f"{function} has no argument {name!r}. {suggest(name, known)}")
