"""Place a point on the grid: for each axis, up to four nodes and their Lagrange weights."""

import math

from gmid_kernels.native.jit import routine
from gmid_kernels.tables.records import (
    LENGTH,
    TEMP,
    VDS,
    VDS_SCALE,
    VSB,
    WIDTH,
    Nodes,
    Plan,
    Work,
    coordinate,
)

_ON_NODE = 1e-9  # of a cell's width
ZERO_VDS_UNIT = 1e-100
"""Stands in for 0 at VDS = 0, so that a ratio of two vanishing quantities has its limit."""


_coordinate = routine(inlined=True)(coordinate)


@routine(inlined=True)
def find_cell(plan: Plan, nodes: Nodes, axis: int, value: float) -> int:
    """The node at the start of the cell that holds `value`, or of the nearest cell."""
    start, cell, span = plan.axes[axis].start, 0, plan.axes[axis].size - 1
    while span > 1:
        half = span >> 1
        cell += half if nodes[start + cell + half].value <= value else 0
        span -= half
    return cell


@routine(inlined=True)
def _on_node(w: Work, axis: int, node: int) -> None:
    w.first[axis] = w.cell[axis] = w.nearest[axis] = node
    w.count[axis], w.weights[axis, 0] = 1, 1.0


@routine()
def place(plan: Plan, w: Work, nodes: Nodes, axis: int, value: float) -> bool:
    """Set an axis's stencil. False if `value` is outside the axis, or NaN."""
    start, size = plan.axes[axis].start, plan.axes[axis].size
    if size == 1:
        _on_node(w, axis, 0)
        only = nodes[start].value
        if axis == WIDTH:
            return 0.0 < value < math.inf
        return abs(value - only) <= _ON_NODE * (only if axis == LENGTH else 1.0)

    cell = find_cell(plan, nodes, axis, value)
    low, high = nodes[start + cell].value, nodes[start + cell + 1].value
    slack = _ON_NODE * (min(high - low, low) if axis in (WIDTH, LENGTH) else high - low)
    if not low - slack <= value <= high + slack:
        return False
    if value - low <= slack or high - value <= slack:
        _on_node(w, axis, cell if value - low <= slack else cell + 1)
        return True

    first, count = nodes[start + cell].first, nodes[start + cell].count
    x = _coordinate(axis, value)
    a, b = x - nodes[start + first].coordinate, x - nodes[start + first + 1].coordinate
    c = x - nodes[start + first + 2].coordinate if count > 2 else 1.0
    d = x - nodes[start + first + 3].coordinate if count > 3 else 1.0
    per_product = nodes[start + cell].per_product
    w.weights[axis, 0] = b * c * d * per_product[0]
    w.weights[axis, 1] = a * c * d * per_product[1]
    w.weights[axis, 2] = a * b * d * per_product[2]
    w.weights[axis, 3] = a * b * c * per_product[3]
    w.first[axis], w.count[axis], w.cell[axis], w.coordinate[axis] = first, count, cell, x
    w.nearest[axis] = cell if value - low < high - value else cell + 1
    return True


@routine()
def list_rows(plan: Plan, w: Work, vds: float) -> None:
    """After any axis but VGS has moved: list the stencil's offsets, and its weights."""
    count = 0
    for i in range(w.count[TEMP]):
        by_temp = (w.first[TEMP] + i) * plan.axes[TEMP].stride
        for j in range(w.count[LENGTH]):
            by_length = by_temp + (w.first[LENGTH] + j) * plan.axes[LENGTH].stride
            for k in range(w.count[VSB]):
                w.rows[count] = by_length + (w.first[VSB] + k) * plan.axes[VSB].stride
                w.buffer[count] = w.weights[TEMP, i] * w.weights[LENGTH, j] * w.weights[VSB, k]
                count += 1
    w.row_count, w.size = count, 0
    for i in range(w.count[VDS]):
        for j in range(w.count[WIDTH]):
            weight, size = w.weights[VDS, i] * w.weights[WIDTH, j], w.size
            for r in range(count):
                w.products[size + r] = weight * w.buffer[r]
            w.size += count
    w.vds_unit = max(math.tanh(vds / VDS_SCALE), ZERO_VDS_UNIT)
    w.epoch += plan.axes[VDS].stride  # the number of VGS nodes, so that no tag is seen twice
