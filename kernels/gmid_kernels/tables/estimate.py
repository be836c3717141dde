"""Estimate the error of an interpolation from the table itself, to warn of a coarse axis."""

from gmid_kernels.native.jit import routine
from gmid_kernels.tables import program
from gmid_kernels.tables.elementary import log
from gmid_kernels.tables.interpolate import SMALLEST, power, read_columns
from gmid_kernels.tables.line import move_to
from gmid_kernels.tables.records import (
    AXIS_COUNT,
    INPUT_COUNT,
    MOST_COLUMNS,
    VDS,
    WIDTH,
    Data,
    Nodes,
    Plan,
    Work,
)

# The lanes of a formula: one with each axis's error, the point itself, and one a nudge along VGS.
_HERE, _BESIDE, _LANES = AXIS_COUNT, AXIS_COUNT + 1, AXIS_COUNT + 2
_NUDGE, _NEGLIGIBLE = 1e-3, 2e-4


@routine(inlined=True)
def _along(
    plan: Plan, w: Work, nodes: Nodes, data: Data, column: int, axis: int, skip_zero: bool, at: int
) -> float:
    """The last term of Newton's series through one node more than the stencil, if there is one."""
    spec, start, stride = plan.columns[column], plan.axes[axis].start, plan.axes[axis].stride
    lowest = 1 if skip_zero else 0
    count = min(plan.axes[axis].size - lowest, w.count[axis] + 1)
    if count < 2:
        return 1.0
    first = max(lowest, min(w.nearest[axis] - count // 2, plan.axes[axis].size - count))
    exponent = spec.width_power if axis == WIDTH else 0
    if axis == VDS:
        exponent = spec.vds_power
    difference, product, farthest = 0.0, 1.0, 0.0
    for k in range(first, first + count):
        value = data[at + k * stride] / power(nodes[start + k].unit, exponent)
        if not value > SMALLEST:
            return 0.0
        denominator, own = 1.0, nodes[start + k].coordinate
        for other in range(first, first + count):
            denominator *= own - nodes[start + other].coordinate if other != k else 1.0
        difference += log(value) / denominator
        distance = w.coordinate[axis] - own
        product, farthest = (
            product * distance,
            distance if abs(distance) > abs(farthest) else farthest,
        )
    if skip_zero and w.first[axis] == 0 and count == 5:
        # The stencil has the limit at VDS = 0 in place of the last of these nodes but one.
        last = abs(w.coordinate[axis] - nodes[start + first + 3].coordinate)
        product *= w.coordinate[axis] / last
    return difference * product / farthest


@routine(inlined=True)
def _estimate_columns(plan: Plan, w: Work, nodes: Nodes, data: Data) -> float:
    """Fill `w.column_errors`, with their signs. Return the largest."""
    column, mask, worst = 0, plan.watched_columns, 0.0
    while mask:
        if mask & 1:
            vanishes = plan.columns[column].vds_power != 0
            vanishes = vanishes and nodes[plan.axes[VDS].start].unit == 0.0
            at = plan.columns[column].offset
            for axis in range(AXIS_COUNT):
                at += w.nearest[axis] * plan.axes[axis].stride
            shift = plan.axes[VDS].stride if vanishes and w.nearest[VDS] == 0 else 0
            for axis in range(AXIS_COUNT):
                error = 0.0
                if w.count[axis] > 1 and nodes[plan.axes[axis].start + w.cell[axis]].watched:
                    line = at - w.nearest[axis] * plan.axes[axis].stride
                    line += 0 if axis == VDS else shift
                    skip_zero = vanishes and axis == VDS
                    error = _along(plan, w, nodes, data, column, axis, skip_zero, line)
                w.column_errors[column, axis] = error
                w.error[axis], worst = max(w.error[axis], abs(error)), max(worst, abs(error))
        column, mask = column + 1, mask >> 1
    return worst


@routine()
def _formula(plan: Plan, w: Work, step: int) -> int:
    return program.run(plan.steps, w.variables, w.stack, step, _LANES)


@routine(inlined=True)
def _carry_through_the_search(plan: Plan, w: Work, nodes: Nodes, data: Data, vgs: float) -> None:
    """An error in the target moves VGS, and all results with it: far, where the target is flat."""
    used = plan.target_columns | plan.output_columns
    for lane, at in (
        (_BESIDE, vgs + (_NUDGE if vgs + _NUDGE <= w.line[1] else -_NUDGE)),
        (_HERE, vgs),
    ):
        if move_to(plan, w, nodes, at) >= 0:
            return
        read_columns(plan, w, nodes, data, used)
        for row in range(MOST_COLUMNS + INPUT_COUNT):
            if row >= MOST_COLUMNS or used >> row & 1:
                w.variables[row, lane] = w.variables[row, 0]
    for row in range(MOST_COLUMNS + INPUT_COUNT):
        is_watched = row < MOST_COLUMNS and (plan.watched_columns & used) >> row & 1
        for axis in range(AXIS_COUNT if row >= MOST_COLUMNS or used >> row & 1 else 0):
            error = w.column_errors[row, axis] if is_watched else 0.0
            w.variables[row, axis] = w.variables[row, _HERE] * (1.0 + error)

    step = _formula(plan, w, 0)
    for axis in range(AXIS_COUNT):
        w.nudges[axis] = (w.stack[0, _HERE] - w.stack[0, axis]) / (
            w.stack[0, _BESIDE] - w.stack[0, _HERE]
        )
    while step < plan.step_count:
        step = _formula(plan, w, step)
        here, change = w.stack[0, _HERE], w.stack[0, _BESIDE] - w.stack[0, _HERE]
        for axis in range(AXIS_COUNT):
            moved = w.stack[0, axis] - here + w.nudges[axis] * change
            error = abs(moved) / max(abs(here), plan.steps[step - 1].constant)
            if error > w.error[axis]:
                w.error[axis] = error


@routine()
def estimate_errors(plan: Plan, w: Work, nodes: Nodes, data: Data, vgs: float) -> None:
    """Raise `w.error` to this point's relative error along each axis."""
    if _estimate_columns(plan, w, nodes, data) > _NEGLIGIBLE and plan.target_steps:
        _carry_through_the_search(plan, w, nodes, data, vgs)
