"""The charge solver on its own, over an array."""

from typing import Any

from numba import types

from gmid_kernels.charge import solve_charge
from gmid_kernels.lanes.scalar import for_numba

_charge = for_numba(lambda v: solve_charge(v)[0])


def _charges(voltages: Any, out: Any) -> None:
    for i in range(len(voltages)):
        out[i] = _charge(voltages[i])


ENTRY = _charges, types.float64[::1], types.float64[::1]
