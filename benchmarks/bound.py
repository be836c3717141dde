"""The speed limit that the kernel's square roots and divisions set: they share one slow unit."""

import functools
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from gmid_kernels.lanes import compiling
from gmid_kernels.lanes.graph import Node
from gmid_kernels.lanes.program import Program
from gmid_kernels.lanes.schedule import schedule
from gmid_kernels.lanes.tile import DEVICE, FIRST_PASS
from gmid_kernels.lanes.trace import Form

_LENGTH, _REPEATS = 1024, 20_000
OPERATIONS = _LENGTH * _REPEATS
"""How many each microkernel does."""


@numba.njit(error_model="numpy")
def _roots(x: Any, offset: Any) -> None:
    for _ in range(_REPEATS):
        for i in range(len(x)):
            x[i] = math.sqrt(x[i] + offset)


@numba.njit(error_model="numpy")
def _divisions(x: Any, offset: Any) -> None:
    for _ in range(_REPEATS):
        for i in range(len(x)):
            x[i] = offset / (x[i] + offset)


def microkernels(dtype: Any) -> dict[str, Callable[[], None]]:
    """Loops of independent square roots, and of divisions, in the L1 cache."""
    raw = np.ones(_LENGTH + 16, dtype)
    aligned = raw[-raw.ctypes.data % 64 // raw.itemsize :][:_LENGTH]
    loops = {"sqrt": _roots, "divide": _divisions}
    return {name: functools.partial(loop, aligned, dtype(1.1)) for name, loop in loops.items()}


def operations(program: Program, form: Form, outputs: int) -> Counter[str]:
    """For each point of a grid, with so many of its outputs.

    It counts only what no point can do without: one Newton pass where there is series
    resistance, and nothing for the terms that a whole sweep shares or for idle lanes.
    """
    blocks = schedule(compiling.traced(program.source, form)).blocks
    wanted = (1 << outputs) - 1
    used = (b for b in blocks if b.level != DEVICE and (b.mask >= FIRST_PASS or b.mask & wanted))
    steps = (step for block in used for stage in block.stages for step in stage)
    return Counter(step.operation for step in steps if isinstance(step, Node))
