"""Read a stored column at a placed point.

A column is divided by what it is proportional to (W, and VDS near 0), and its logarithm is
interpolated wherever the whole stencil is positive. Each node of VGS is reduced over the other
five axes once and remembered, so a search along VGS pays little for its further steps.
"""

import numpy as np

from gmid_kernels.native.jit import FAST, part, routine
from gmid_kernels.tables.elementary import exp, log
from gmid_kernels.tables.records import (
    FINGERS,
    LENGTH,
    MEMORY,
    MOST_COLUMNS,
    TEMP,
    VDS,
    VDS_SCALE,
    VGS,
    VSB,
    WIDTH,
    Data,
    Nodes,
    Plan,
    Work,
)

SMALLEST = 1e-300
_WIDEST_SPAN = 0.17  # of five nodes of VGS, in volts, over which ln gds has a reliable slope


@routine(inlined=True)
def power(base: float, exponent: int) -> float:
    """For the exponents 0, 1 and 2."""
    if exponent == 0:
        return 1.0
    return base if exponent == 1 else base * base


@routine(inlined=True)
def _gm_id_at_zero_vds(plan: Plan, nodes: Nodes, data: Data, point: int) -> float:
    """The slope of ln gds along VGS, by a quartic. It is 0 where the nodes cannot tell."""
    axis = plan.axes[VGS]
    node = point % axis.size
    first = max(0, min(node - 2, axis.size - 5))
    row, at = plan.columns[plan.gds_column].offset + point - node, axis.start
    if axis.size < 5 or nodes[at + first + 4].value - nodes[at + first].value > _WIDEST_SPAN:
        return 0.0
    slope = 0.0
    for k in range(first, first + 5):
        if not data[row + k] > SMALLEST:
            return 0.0
        term = log(1.0 * data[row + k]) - log(1.0 * data[row + node])
        for other in range(first, first + 5):
            if other != k:
                term /= nodes[at + k].value - nodes[at + other].value
                term *= nodes[at + node].value - nodes[at + other].value if other != node else 1.0
        slope += term
    return slope


@routine()
def _at_zero_vds(plan: Plan, nodes: Nodes, data: Data, column: int, point: int) -> float:
    """The limit at VDS = 0 of a vanishing column over its unit.

    Those of ID and gm follow from gds. The others are smooth multiples of a power of one of them.
    """
    axis, exponent = plan.axes[VDS], plan.columns[column].vds_power
    own = plan.columns[column].offset + point
    if plan.id_column >= 0 and plan.gds_column >= 0:
        base = plan.columns[plan.id_column].offset + point
        slope = data[plan.columns[plan.gds_column].offset + point] * VDS_SCALE
        if exponent == 1 and column != plan.id_column and plan.gm_column >= 0:
            gm_id = _gm_id_at_zero_vds(plan, nodes, data, point)
            if gm_id > 0.0:
                base, slope = plan.columns[plan.gm_column].offset + point, slope * gm_id
        multiple = 0.0
        for k in range(1, min(axis.size, 4)):
            divisor = power(1.0 * data[base + k * axis.stride], exponent)
            multiple += plan.to_zero[k - 1] * data[own + k * axis.stride] / divisor
        limit = multiple * power(slope, exponent)
        if SMALLEST < limit < 1e300:
            return limit
    return data[own + axis.stride] / power(nodes[axis.start + 1].unit, exponent)


@routine(inlined=True)
def _gather(plan: Plan, w: Work, nodes: Nodes, data: Data, column: int, node: int) -> None:
    """Copy the stencil at one node of VGS into the buffer, VDS slowest."""
    spec, buffer, rows, size = plan.columns[column], w.buffer, w.rows, 0
    for i in range(w.first[VDS], w.first[VDS] + w.count[VDS]):
        vds_unit = power(nodes[plan.axes[VDS].start + i].unit, spec.vds_power)
        for j in range(w.first[WIDTH], w.first[WIDTH] + w.count[WIDTH]):
            width_unit = power(nodes[plan.axes[WIDTH].start + j].unit, spec.width_power)
            point = node + i * plan.axes[VDS].stride + j * plan.axes[WIDTH].stride
            if vds_unit == 0.0:
                for r in range(w.row_count):
                    limit = _at_zero_vds(plan, nodes, data, column, point + rows[r])
                    buffer[size + r] = limit / width_unit
            else:
                scale, point = 1.0 / (vds_unit * width_unit), point + spec.offset
                for r in range(w.row_count):
                    # Unsigned, so that Numba does not test for an index from the end.
                    buffer[np.uint64(size + r)] = data[np.uint64(point + rows[r])] * scale
            size += w.row_count


@routine(fastmath=FAST | {"reassoc"})
def _weighted_logarithms(w: Work) -> tuple[float, bool]:
    """The buffer's interpolated logarithm, and whether the whole buffer has one."""
    total, unfit = 0.0, 0
    for i in range(w.size):
        unfit += w.buffer[i] < SMALLEST
        total += w.products[i] * log(w.buffer[i])
    return total, unfit == 0


@routine()
def _collapse(w: Work, axis: int, size: int, limited: bool, is_log: bool) -> int:
    """Interpolate along the buffer's slowest axis, in place. Return the size that is left.

    If `limited`, a result stays between its cell's two nodes, unless the data turns round
    across the stencil and so may have a peak there. Even then it does not dip below zero.
    """
    buffer, count = w.buffer, w.count[axis]
    step = size // count
    for i in range(step if count > 1 else 0):
        value = 0.0
        for k in range(count):
            value += w.weights[axis, k] * buffer[i + k * step]
        if limited:
            last, left = i + (count - 1) * step, i + (w.cell[axis] - w.first[axis]) * step
            rise, fall = buffer[i + step] - buffer[i], buffer[last] - buffer[last - step]
            room = 0.5 * min(abs(rise), abs(fall)) if rise * fall < 0.0 else 0.0
            one, other = buffer[left], buffer[left + step]
            low, high = min(one, other), max(one, other)
            floor = low - room if is_log or low < 0.0 else max(low - room, 0.0)
            value = min(max(value, floor), high + room)
        buffer[i] = value
    return step


@routine()
def _reduce(plan: Plan, w: Work, nodes: Nodes, data: Data, column: int, node: int) -> None:
    _gather(plan, w, nodes, data, column, node)
    logarithmic = plan.columns[column].logarithmic != 0
    value, is_log = _weighted_logarithms(w) if logarithmic else (0.0, False)
    if plan.limited or not is_log:
        for i in range(w.size if is_log else 0):
            w.buffer[i] = log(w.buffer[i])
        size = w.size
        for axis in (VDS, WIDTH, TEMP, LENGTH, VSB):
            # Zeros and changes of sign are where a cubic would ring.
            size = _collapse(w, axis, size, plan.limited != 0 or logarithmic, is_log)
        value = w.buffer[0]
    slot = node & (MEMORY - 1)
    w.tags[column, slot], w.is_log[column, slot] = w.epoch + node, is_log
    w.reduced[column, slot] = value


@part
def _read(plan: Plan, w: Work, nodes: Nodes, data: Data, column: int) -> float:
    spec, first, count = plan.columns[column], w.first[VGS], w.count[VGS]
    value, logs = 0.0, 0
    for k in range(count):
        slot = (first + k) & (MEMORY - 1)
        if w.tags[column, slot] != w.epoch + first + k:
            _reduce(plan, w, nodes, data, column, first + k)
        logs += w.is_log[column, slot]
        value += w.weights[VGS, k] * w.reduced[column, slot]
    if plan.limited or (spec.logarithmic and logs < count):
        for k in range(count):
            slot = (first + k) & (MEMORY - 1)
            mixed = logs < count and w.is_log[column, slot] != 0
            w.buffer[k] = exp(w.reduced[column, slot]) if mixed else w.reduced[column, slot]
        _collapse(w, VGS, count, True, logs == count)
        value = w.buffer[0]
    value = exp(value) if logs == count else value
    return value * power(w.inputs[WIDTH], spec.width_power) * power(w.vds_unit, spec.vds_power)


@routine(inlined=True)
def set_inputs(plan: Plan, w: Work, lane: int, vgs: float) -> None:
    """Set the variables for the geometry and the bias, in one lane."""
    for row in (TEMP, WIDTH, LENGTH, FINGERS):
        w.variables[MOST_COLUMNS + row, lane] = w.inputs[row]
    w.variables[MOST_COLUMNS + VGS, lane] = vgs
    w.variables[MOST_COLUMNS + VDS, lane] = w.inputs[VDS] + plan.vds_slope * vgs
    w.variables[MOST_COLUMNS + VSB, lane] = w.inputs[VSB] + plan.vsb_slope * vgs


@routine()
def read_columns(plan: Plan, w: Work, nodes: Nodes, data: Data, mask: int) -> None:
    """Set the first lane of the variables of the columns in `mask`."""
    column = 0
    while mask:
        if mask & 1:
            w.variables[column, 0] = _read(plan, w, nodes, data, column)
        column, mask = column + 1, mask >> 1
