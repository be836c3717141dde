"""Load resistors and capacitors whose values are expressions in voltages.

A branch runs a routine on registers: first the voltage across each of its pairs of pins, then its
coefficients in this row, then one for the result of each instruction. A row of `branches` is its
first pin, its number of pairs, its first coefficient, and whether it is a capacitor. Each pair has
four entries of the Jacobians: the currents of the branch's two ends by the pair's two voltages.
"""

import math
from typing import Any

import numpy as np
from numba import types

from gmid_kernels.native.jit import routine
from gmid_kernels.parts import records as r
from gmid_kernels.parts.records import COEFFICIENTS, FLOW, SLOPES, START, STOP, THERMAL


@routine(inlined=True)
def _apply(operation: int, a: float, b: float, c: float) -> float:
    if operation == r.TIMES:
        return a * b
    if operation == r.PLUS:
        return a + b
    if operation == r.MINUS:
        return a - b
    if operation == r.OVER:
        return a / b
    if operation == r.NEGATIVE:
        return -a
    if operation == r.ABS:
        return abs(a)
    if operation == r.SGN:
        return np.sign(a)
    if operation == r.SQRT:
        return math.sqrt(a)
    if operation == r.EXP:
        return math.exp(a)
    if operation == r.LN:
        return math.log(a)
    if operation == r.POW:
        return a**b
    if operation == r.TANH:
        return math.tanh(a)
    if operation == r.SINH:
        return math.sinh(a)
    if operation == r.COSH:
        return math.cosh(a)
    if operation == r.MIN:
        return min(a, b)
    if operation == r.MAX:
        return max(a, b)
    if operation == r.LESS:
        return 1.0 * (a < b)
    if operation == r.AT_MOST:
        return 1.0 * (a <= b)
    if operation == r.MORE:
        return 1.0 * (a > b)
    if operation == r.AT_LEAST:
        return 1.0 * (a >= b)
    return b if a != 0.0 else c


def _load(
    instructions: Any,
    routines: Any,
    chosen: Any,
    coefficients: Any,
    branches: Any,
    registers: Any,
    noise: Any,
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
    """`chosen` has the routine by row and branch. `noise` gets the three terms of each density."""
    for row in range(chosen.shape[0]):
        for branch in range(chosen.shape[1] if active[row] else 0):
            pin, pairs = first_pin + branches[branch, 0], branches[branch, 1]
            entry, is_capacitor = first_entry + 2 * branches[branch, 0], branches[branch, 3]
            for k in range(2 * pairs):
                currents[row, pin + k] = 0.0
                conductances[row, entry + 2 * k] = conductances[row, entry + 2 * k + 1] = 0.0
                if reactive:
                    charges[row, pin + k] = 0.0
                    capacitances[row, entry + 2 * k] = capacitances[row, entry + 2 * k + 1] = 0.0
            if is_capacitor and not reactive:
                continue
            number = chosen[row, branch]
            for k in range(pairs):
                registers[k] = voltages[row, pin + 2 * k] - voltages[row, pin + 2 * k + 1]
            top = pairs + routines[number, COEFFICIENTS]
            for k in range(top - pairs):
                registers[pairs + k] = coefficients[row, branches[branch, 2] + k]
            for k in range(routines[number, START], routines[number, STOP]):
                a, b = registers[instructions[k, 1]], registers[instructions[k, 2]]
                registers[top] = _apply(instructions[k, 0], a, b, registers[instructions[k, 3]])
                top += 1
            flows = charges if is_capacitor else currents
            jacobian = capacitances if is_capacitor else conductances
            flow = registers[routines[number, FLOW]]
            flows[row, pin], flows[row, pin + 1] = flow, -flow
            for k in range(pairs):
                slope, at = registers[routines[number, SLOPES + k]], entry + 4 * k
                jacobian[row, at] = jacobian[row, at + 3] = slope
                jacobian[row, at + 1] = jacobian[row, at + 2] = -slope
            for k in range(3):
                noise[k, row, branch] = registers[routines[number, THERMAL + k]]


_TABLE, _ROWS = types.int64[:, ::1], types.float64[:, ::1]
_PROGRAM = _TABLE, _TABLE, _TABLE, _ROWS, _TABLE, types.float64[::1], types.float64[:, :, ::1]

LOAD = _load, *_PROGRAM, types.uint8[::1], types.int64, *[_ROWS] * 5, types.int64, types.int64
