"""The entry points: set instances up, and evaluate them at many biases."""

from typing import Any

import numpy as np
from numba import from_dtype, types

from gmid_kernels.native.addresses import floats_at
from gmid_kernels.native.jit import part
from gmid_kernels.osdi import gate_noise, inner, setup, terminals
from gmid_kernels.osdi.records import (
    ALWAYS,
    BULK,
    CONDUCTANCES,
    CURRENTS,
    DRAIN,
    FINEST,
    GATE,
    INSTANCE,
    LEAST_VDS,
    MODULE,
    NOISE,
    OF_VDS,
    OPERATING_POINT,
    REACTIVE_JACOBIAN,
    REACTIVE_RESIDUAL,
    SHORTED,
    TERMINALS,
    VARIABLES,
    VSB_SHIFT,
    WITH_CAPACITANCES,
    WITH_CHARGES,
    WITH_GATE_NOISE,
    WITH_NOISE,
    WITH_VARIABLES,
    WORK,
    Instance,
    Work,
)

_NEAR = 0.2  # volts from the last point, within which its slopes predict the inner nodes


def _set_up(modules: Any, works: Any, instances: Any) -> int:
    """Return the number of the first instance that the library refuses, or -1."""
    for number in range(len(instances)):
        if not setup.set_up(modules[0], works[0], instances[number]):
            return number
    return -1


@part
def _guess(w: Work, one: Instance, drain: float, gate: float, bulk: float, same: bool) -> float:
    """Move to a new bias. Return the step of VGS, if that is all that moved since the last."""
    v = w.voltages
    by_drain, by_gate, by_bulk = drain - v[DRAIN], gate - v[GATE], bulk - v[BULK]
    v[DRAIN], v[GATE], v[BULK] = drain, gate, bulk
    is_shorted = abs(drain) < SHORTED
    if is_shorted or not (same and abs(by_drain) + abs(by_gate) + abs(by_bulk) < _NEAR):
        for node in range(TERMINALS, one.size):
            anchor = one.anchors[node]
            v[node] = (0.0 if is_shorted else one.drops[node]) + (v[anchor] if anchor >= 0 else 0.0)
            w.bends[0, node] = w.bends[1, node] = 0.0
        return 0.0
    swept = by_gate if by_drain == 0.0 and by_bulk == 0.0 else 0.0
    for node in range(np.uint64(TERMINALS), np.uint64(one.size)):
        x = w.follows[node]
        w.guesses[node] = v[node] + x[DRAIN] * by_drain + x[GATE] * by_gate + x[BULK] * by_bulk
        v[node] = w.guesses[node] + (2.0 * w.bends[0, node] - w.bends[1, node]) * swept * swept
    return swept


@part
def _remember(w: Work, one: Instance, swept: float) -> None:
    """Take the last step, and note how far the curve bent away from its tangent."""
    v = w.voltages
    for node in range(np.uint64(TERMINALS), np.uint64(one.size)):
        v[node] += w.steps[node]
        anchor = one.anchors[node]
        one.drops[node] = v[node] - (v[anchor] if anchor >= 0 else 0.0)
        w.bends[1, node] = w.bends[0, node] if abs(swept) > 1e-4 else 0.0
        w.bends[0, node] = (v[node] - w.guesses[node]) / swept**2 if abs(swept) > 1e-4 else 0.0


def _evaluate(
    modules: Any,
    works: Any,
    instances: Any,
    which: Any,
    biases: Any,
    needs: int,
    tolerance: float,
    chosen: Any,
    out: Any,
) -> int:
    """Fill `out` with the `chosen` results. Return the first point that has none, or -1.

    The rows of `biases` are VGS, VDS and VSB, and `which` has the instance of each point.
    """
    m, w = modules[0], works[0]
    w.flags = ALWAYS | (REACTIVE_JACOBIAN if needs & WITH_CAPACITANCES else 0)
    w.flags |= REACTIVE_RESIDUAL if needs & WITH_CHARGES else 0
    w.flags |= NOISE | OPERATING_POINT if needs & WITH_NOISE else 0
    w.flags |= OPERATING_POINT if needs & WITH_VARIABLES else 0
    last = -1
    for point in range(len(which)):
        one = instances[which[point]]
        vds = biases[1, point] if abs(biases[1, point]) >= LEAST_VDS else LEAST_VDS
        gate, drain = one.sign * biases[0, point], one.sign * vds
        bulk = -one.sign * (biases[2, point] + VSB_SHIFT)
        swept = _guess(w, one, drain, gate, bulk, which[point] == last)
        last = which[point]
        if not inner.solve(m, w, one, max(min(tolerance, OF_VDS * abs(vds)), FINEST)):
            return point
        terminals.read_currents(w, one)
        for row in range(TERMINALS):
            slopes = CONDUCTANCES + TERMINALS * row
            w.results[CURRENTS + row] -= w.results[slopes + DRAIN] * (vds - biases[1, point])
            w.results[CURRENTS + row] += w.results[slopes + BULK] * VSB_SHIFT
        if needs & WITH_CAPACITANCES:
            terminals.read_capacitances(m, w, one)
        if needs & WITH_CHARGES:
            terminals.read_charges(m, w, one)
        if needs & WITH_NOISE:
            terminals.read_noise(m, w, one)
        if needs & WITH_GATE_NOISE:
            gate_noise.read(m, w, one)
        for k in range(m.variable_count if needs & WITH_VARIABLES else 0):
            w.results[VARIABLES + k] = floats_at(one.memory + m.variables[k])[0]
        _remember(w, one, swept)
        unusable = False
        for row in range(len(chosen)):
            out[row, point] = value = w.results[np.uint64(chosen[row])]
            unusable |= not abs(value) < 1e30
        if unusable:
            return point
    return -1


_RECORDS = tuple(from_dtype(dtype)[::1] for dtype in (MODULE, WORK, INSTANCE))
_NUMBERS, _ROWS = types.int64[::1], types.float64[:, ::1]

SET_UP = _set_up, *_RECORDS
EVALUATE = _evaluate, *_RECORDS, _NUMBERS, _ROWS, types.int64, types.float64, _NUMBERS, _ROWS
