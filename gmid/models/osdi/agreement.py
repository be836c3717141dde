"""How far the results on lanes lie from those of the scalar module."""

import numpy as np

from gmid.arguments import Floats
from gmid_kernels.osdi.records import (
    CAPACITANCES,
    CHARGES,
    CONDUCTANCES,
    FLICKER,
    GATE,
    GATE_NOISE,
    INDUCED_A,
    INDUCED_B,
    INDUCED_TAU,
    TERMINALS,
    THERMAL,
    VARIABLES,
)

BOUND = 1e-4

_NEGLIGIBLE = 1e-8  # of the largest of its kind, under which a result is mostly rounding
_NANOVOLT = 1e-9
# PSP rounds the current of a transistor that is off to 1e-19 A, whatever its size.
_LEAKAGE, _SILENCE = 1e-14, 3e-33  # in A or S, and its shot noise in A²/Hz


def errors(found: Floats, expected: Floats) -> Floats:
    """Both have every row of the kernels' results. Charges and their slopes count beside Cgg."""
    scales = np.abs(expected)
    conductance, thermal = scales[CONDUCTANCES:CAPACITANCES].max(axis=0), scales[THERMAL].copy()
    current = _NEGLIGIBLE * scales[:CONDUCTANCES].max(axis=0) + _NANOVOLT * conductance
    current += _LEAKAGE
    scales[:CONDUCTANCES] += current
    scales[CONDUCTANCES:CAPACITANCES] += _NEGLIGIBLE * conductance + _LEAKAGE
    scales[CAPACITANCES:THERMAL] = scales[CAPACITANCES + (TERMINALS + 1) * GATE]
    scales[CHARGES:] += scales[CAPACITANCES]
    scales[[THERMAL, FLICKER, FLICKER + 1, GATE_NOISE]] += _NEGLIGIBLE * thermal + _SILENCE
    scales[VARIABLES:GATE_NOISE] += current
    scales[INDUCED_A:INDUCED_B] += np.sqrt(_NEGLIGIBLE * thermal + _SILENCE)
    scales[INDUCED_B:INDUCED_TAU] = scales[INDUCED_B:INDUCED_TAU].max(axis=0)
    return np.asarray(np.abs(found - expected) / (scales + 1e-300))
