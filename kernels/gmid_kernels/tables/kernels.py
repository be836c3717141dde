"""The entry point: answer one planned question at many points."""

import math
from typing import Any

from numba import from_dtype, types

from gmid_kernels.native.jit import part, routine
from gmid_kernels.tables import program
from gmid_kernels.tables.estimate import estimate_errors
from gmid_kernels.tables.interpolate import read_columns
from gmid_kernels.tables.line import move_to
from gmid_kernels.tables.records import (
    AXIS_COUNT,
    FINGERS,
    FIRST_OUTPUT,
    FOUND,
    HIGHEST,
    INPUT_COUNT,
    LENGTH,
    LOWEST,
    NO_COMMON_BIAS,
    NODE,
    OUTSIDE,
    PLAN,
    STATUS,
    TEMP,
    VDS,
    VGS,
    VSB,
    WIDTH,
    WORK,
    Data,
    Nodes,
    Plan,
    Work,
)
from gmid_kernels.tables.solve import solve_vgs
from gmid_kernels.tables.stencil import ZERO_VDS_UNIT, list_rows, place


@routine(inlined=True)
def _place_fixed_axes(plan: Plan, w: Work, nodes: Nodes) -> int:
    """Return the axis that the point is outside of, or -1."""
    for axis in (LENGTH, WIDTH, TEMP, VDS, VSB):
        if (axis == VDS and plan.vds_slope != 0.0) or (axis == VSB and plan.vsb_slope != 0.0):
            w.count[axis] = w.nearest[axis] = 0
            continue
        value = w.inputs[axis] / w.inputs[FINGERS] if axis == WIDTH else w.inputs[axis]
        if not place(plan, w, nodes, axis, value):
            return axis
    list_rows(plan, w, w.inputs[VDS])
    return -1


@routine(inlined=True)
def _without_stand_in(value: float) -> float:
    """At VDS = 0, turn powers of the stand-in for zero into the 0 or infinity that they mean."""
    if abs(value) < 1e-45:
        return 0.0
    return math.copysign(math.inf, value) if abs(value) > 1e45 else value


@part
def _answer(plan: Plan, w: Work, nodes: Nodes, data: Data, out: Any, point: int) -> int:
    outside = _place_fixed_axes(plan, w, nodes)
    if outside >= 0:
        return OUTSIDE + outside
    status, vgs = FOUND, w.inputs[VGS]
    if plan.target_steps:
        status, vgs, out[LOWEST, point], out[HIGHEST, point] = solve_vgs(plan, w, nodes, data)
        if status == NO_COMMON_BIAS:
            return status
    outside = move_to(plan, w, nodes, vgs)
    if outside >= 0:
        return OUTSIDE + outside
    read_columns(plan, w, nodes, data, plan.output_columns)
    step, row = plan.target_steps, FIRST_OUTPUT
    while step < plan.step_count:
        step, value = program.run(plan.steps, w.variables, w.stack, step, 1), w.stack[0, 0]
        out[row, point] = _without_stand_in(value) if w.vds_unit == ZERO_VDS_UNIT else value
        row += 1
    if status == FOUND:
        estimate_errors(plan, w, nodes, data, vgs)
    return status


def _query(
    plans: Any, works: Any, nodes: Nodes, data: Data, inputs: Any, start: int, stop: int, out: Any
) -> float:
    """Fill `out[:, start:stop]`, and return the largest estimate of interpolation error."""
    plan, w = plans[0], works[0]
    for axis in range(AXIS_COUNT):
        w.error[axis] = 0.0
    for point in range(start, stop):
        for row in range(INPUT_COUNT):
            w.inputs[row] = inputs[row, point]
        for row in range(out.shape[0]):
            out[row, point] = math.nan
        out[STATUS, point] = _answer(plan, w, nodes, data, out, point)
    # The next table to use this workspace may have fewer nodes, and must not meet these tags.
    w.epoch += plan.axes[VDS].stride
    worst = 0.0
    for axis in range(AXIS_COUNT):
        worst = max(worst, w.error[axis])
    return worst


def _entry(precision: Any) -> tuple[Any, ...]:
    records = (from_dtype(dtype)[::1] for dtype in (PLAN, WORK, NODE))
    data, table = types.Array(precision, 1, "C", readonly=True), types.float64[:, ::1]
    return _query, *records, data, table, types.int64, types.int64, table


OF_FLOAT32, OF_FLOAT64 = _entry(types.float32), _entry(types.float64)
