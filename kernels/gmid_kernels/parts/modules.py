"""Set up and load instances of an OSDI module, with a pin for each of its nodes.

`addresses` has each instance's block by row and element. A row of `spans` is an element's first
pin, its number of pins, its first entry of the Jacobians, and its number of entries.
"""

import math
from typing import Any

from numba import from_dtype, types

from gmid_kernels.native.addresses import call
from gmid_kernels.native.jit import routine
from gmid_kernels.osdi.records import STOPPED
from gmid_kernels.parts.records import MODULE, NOISE, REACTIVE, RESISTIVE, WORK, offset

_REPORT, _RESIDUALS, _NOISE = offset("setup_flags"), offset("residuals"), offset("noise")


def _set_up(modules: Any, works: Any, addresses: Any, kelvins: Any) -> int:
    """Return the number of the first instance that the library refuses, or -1."""
    m, w = modules[0], works[0]
    report = w.address + _REPORT
    for row in range(addresses.shape[0]):
        for element in range(addresses.shape[1]):
            model = addresses[row, element]
            call(m.setup_model, (0, model, w.address, report))
            if not (w.setup_error_count or w.setup_flags & STOPPED):
                memory, terminals = model + m.instance_offset, m.terminal_count
                call(
                    m.setup_instance, (0, memory, model, kelvins[row], terminals, w.address, report)
                )
            if w.setup_error_count or w.setup_flags & STOPPED:
                return row * addresses.shape[1] + element
    return -1


@routine()
def _evaluate(m: Any, w: Any, model: int, voltages: Any, row: int, pin: int, count: int) -> float:
    """0, or NaN if the module stops."""
    for k in range(count):
        w.voltages[k] = voltages[row, pin + k]
    flags = call(m.eval, (0, model + m.instance_offset, model, w.address))
    return math.nan if flags & STOPPED else 0.0


def _load(
    modules: Any,
    works: Any,
    addresses: Any,
    spans: Any,
    active: Any,
    reactive: int,
    voltages: Any,
    currents: Any,
    charges: Any,
    conductances: Any,
    capacitances: Any,
    first_pin: int,
    first_entry: int,
) -> None:
    m, w = modules[0], works[0]
    w.flags = RESISTIVE | (REACTIVE if reactive else 0)
    for row in range(addresses.shape[0]):
        for element in range(addresses.shape[1] if active[row] else 0):
            model = addresses[row, element]
            memory = model + m.instance_offset
            pin, pins = first_pin + spans[element, 0], spans[element, 1]
            entry, entries = first_entry + spans[element, 2], spans[element, 3]
            start = _evaluate(m, w, model, voltages, row, pin, pins)
            for k in range(pins):
                w.residuals[k] = start
            for k in range(entries):
                w.conductances[k] = w.capacitances[k] = start
            call(m.load_residual_resist, (memory, model, w.address + _RESIDUALS))
            call(m.load_jacobian_resist, (memory, model))
            for k in range(pins):
                currents[row, pin + k], w.residuals[k] = w.residuals[k], start
            for k in range(entries):
                conductances[row, entry + k] = w.conductances[k]
            if reactive:
                call(m.load_residual_react, (memory, model, w.address + _RESIDUALS))
                call(m.load_jacobian_react, (memory, model, 1.0))
                for k in range(pins):
                    charges[row, pin + k] = w.residuals[k]
                for k in range(entries):
                    capacitances[row, entry + k] = w.capacitances[k]


def _noise(
    modules: Any, works: Any, addresses: Any, spans: Any, voltages: Any, first_pin: int, out: Any
) -> None:
    """`out` gets the densities at 1 Hz and at 2 Hz, by row and source."""
    m, w = modules[0], works[0]
    w.flags = RESISTIVE | REACTIVE | NOISE
    for row in range(addresses.shape[0]):
        for element in range(addresses.shape[1]):
            model, first = addresses[row, element], element * m.noise_count
            pin = first_pin + spans[element, 0]
            start = _evaluate(m, w, model, voltages, row, pin, spans[element, 1])
            for k in range(2):
                memory = model + m.instance_offset
                call(m.load_noise, (memory, model, 1.0 + k, w.address + _NOISE))
                for source in range(m.noise_count):
                    out[k, row, first + source] = start + w.noise[source]


_TABLE, _ROWS = types.int64[:, ::1], types.float64[:, ::1]
_MEMORY = from_dtype(MODULE)[::1], from_dtype(WORK)[::1], _TABLE

SET_UP = _set_up, *_MEMORY, types.float64[::1]
LOAD = _load, *_MEMORY, _TABLE, types.uint8[::1], types.int64, *[_ROWS] * 5, *[types.int64] * 2
LOAD_NOISE = _noise, *_MEMORY, _TABLE, _ROWS, types.int64, types.float64[:, :, ::1]
