"""The charge solver on its own, over an array."""

from typing import Any

from numba import types

from gmid_kernels.charge import solve_charge
from gmid_kernels.jit import Kernel


def _charges(voltages: Any, out: Any) -> None:
    for i in range(len(voltages)):
        out[i] = solve_charge(voltages[i])[0]


charges = Kernel("the charge solver", _charges, types.float64[::1], types.float64[::1])
