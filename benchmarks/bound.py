"""The speed limit that the kernel's square roots and divisions set: they share one slow unit."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import compiled
from gmid_kernels.ekv26 import kernels
from gmid_kernels.ekv26.device import Card
from gmid_kernels.jit import FAST

_LENGTH, _REPEATS = 1024, 20_000
OPERATIONS = _LENGTH * _REPEATS
"""How many each microkernel does."""


@numba.njit(fastmath=set(FAST), error_model="numpy")
def _roots(x: Any) -> None:
    for _ in range(_REPEATS):
        for i in range(len(x)):
            x[i] = math.sqrt(x[i] + 1.1)


@numba.njit(fastmath=set(FAST), error_model="numpy")
def _divisions(x: Any) -> None:
    for _ in range(_REPEATS):
        for i in range(len(x)):
            x[i] = 1.3 / (x[i] + 1.1)


def microkernels() -> dict[str, Callable[[], None]]:
    """Loops of independent square roots, and of divisions, in the L1 cache."""
    raw = np.ones(_LENGTH + 8)
    aligned = raw[-raw.ctypes.data % 64 // 8 :][:_LENGTH]
    return {"roots": lambda: _roots(aligned), "divisions": lambda: _divisions(aligned)}


@functools.cache
def _routines() -> dict[str, Any]:
    kernel = kernels.fill["float32"]
    kernel.compile()
    return compiled.routines(kernel.function)


def operations(card: Card) -> tuple[float, float]:
    """Square roots and divisions for each point of a grid, read from the compiled stages.

    It counts only what no point can do without: one Newton pass where there is series
    resistance, and nothing for the terms that a whole sweep shares or for idle lanes.
    """
    resistive = card.rsh * card.hdif > 0
    runs = dict.fromkeys(("device_", "gate_full", "internals_"), 0)
    runs |= {"theta_": card.e0 == 0, "ionization_": card.iba != 0, "guess_end_": 2}
    calls: dict[str, int] = {}
    for name in _routines():
        if name.endswith("_full_stage") or (resistive and name.endswith("_newton_stage")):
            calls[name] = next((n for start, n in runs.items() if name.startswith(start)), 1)
    if resistive:
        calls |= {"_step": 1, "_add_part": sum(map(bool, (card.cj, card.cjsw, card.cjswg)))}
    roots = divisions = 0.0
    for name, count in calls.items():
        loop = compiled.own_loop(_routines()[name])
        if loop is None:
            raise SystemExit(f"{name} is not vectorised, so the bound cannot be counted.")
        roots, divisions = roots + count * loop.roots, divisions + count * loop.divisions
    return roots, divisions
