"""How well poles are damped, and whether one of them grows. Poles are in Hz."""

from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.units import engineering

LIGHT = 0.3


def ratio(roots: Any) -> Floats:
    """The damping ratio, which is negative for a pole that grows. NaN counts as 1."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(-roots.real / np.abs(roots), nan=1.0)


def critical(roots: Any) -> Any:
    """Along the last axis, the pole that grows fastest, or else the least damped one."""
    growth = np.nan_to_num(roots.real, nan=-np.inf)
    by_damping = np.argmin(ratio(roots) + np.isnan(roots), axis=-1)
    chosen = np.where(growth.max(axis=-1) > 0, np.argmax(growth, axis=-1), by_damping)
    pole = np.take_along_axis(roots, chosen[..., None], -1)[..., 0]
    return pole.real + 1j * np.abs(pole.imag)


def described(pole: complex) -> str:
    """As in `10 MHz ± j52.6 MHz`."""
    real, imaginary = (engineering(part, "Hz", 3) for part in (pole.real, pole.imag))
    return f"{real} ± j{imaginary}" if pole.imag else real
