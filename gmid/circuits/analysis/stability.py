"""The poles of a linearised circuit, and whether one of them grows. Poles are in Hz."""

from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.units import engineering

LIGHT_DAMPING = 0.3

_SHIFT = 1e7
# In decades from the shift: as far as rounding cannot reach, and as far as it leaves any digit.
_SURE, _RESOLVED = 4, 10


def poles(conductances: Floats, capacitances: Floats) -> Any:
    """The roots of det(G + sC), by condition, padded with NaN.

    A node with no capacitance has a root at infinity, and one with no conductance a root at 0.
    Rounding scatters those to either side of the axis, but it does so anew for every shift. So a
    far root that grows counts only if it is found again with the shift beside it.
    """
    roots = _roots(conductances, capacitances, np.full(len(conductances), _SHIFT))
    with np.errstate(all="ignore"):
        decades = np.abs(np.log10(np.abs(roots) / _SHIFT))
    roots[~(decades < _RESOLVED)] = np.nan
    rows, columns = np.nonzero((roots.real > 0) & (decades > _SURE))
    if len(rows):
        doubtful = roots[rows, columns]
        again = _roots(conductances[rows], capacitances[rows], 1.7 * np.abs(doubtful))
        with np.errstate(invalid="ignore"):
            distances = np.nan_to_num(np.abs(again / doubtful[:, None] - 1), nan=np.inf)
        nearest = again[np.arange(len(rows)), distances.argmin(axis=1)]
        roots[rows, columns] = np.where(distances.min(axis=1) < 0.05, nearest, np.nan)
    return roots


def _roots(conductances: Floats, capacitances: Floats, shifts: Floats) -> Any:
    """By the eigenvalues of (G + σC)⁻¹C. Those near the shift σ are the most exact."""
    shifted = conductances + 2 * np.pi * shifts[:, None, None] * capacitances
    times = np.linalg.eigvals(np.linalg.solve(shifted, capacitances)).astype(complex)
    with np.errstate(all="ignore"):
        return shifts[:, None] - 1 / (2 * np.pi * times)


def damping(roots: Any) -> Floats:
    """The damping ratio, which is negative for a pole that grows. NaN counts as 1."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(-roots.real / np.abs(roots), nan=1.0)


def critical(roots: Any) -> Any:
    """Along the last axis, the pole that grows fastest, or else the least damped one."""
    growth = np.nan_to_num(roots.real, nan=-np.inf)
    by_damping = np.argmin(damping(roots) + np.isnan(roots), axis=-1)
    chosen = np.where(growth.max(axis=-1) > 0, np.argmax(growth, axis=-1), by_damping)
    pole = np.take_along_axis(roots, chosen[..., None], -1)[..., 0]
    return pole.real + 1j * np.abs(pole.imag)


def described(pole: complex) -> str:
    """As in `10 MHz ± j52.6 MHz`."""
    real, imaginary = (engineering(part, "Hz", 3) for part in (pole.real, pole.imag))
    return f"{real} ± j{imaginary}" if pole.imag else real
