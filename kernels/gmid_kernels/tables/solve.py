"""Find the VGS at which a quantity meets its target, on the branch that a designer means.

The search runs along a line on which VDS and VSB may follow VGS. Its knots are the nodes of VGS,
cut to the part of the line that is inside the table. The stored row nearest to the line shows
cheaply where the crossing is; only the knots around it are then interpolated.
"""

import math

import numpy as np

from gmid_kernels.native.jit import part, routine
from gmid_kernels.tables import program
from gmid_kernels.tables.elementary import log
from gmid_kernels.tables.interpolate import power, set_inputs
from gmid_kernels.tables.line import knot, moves, probe, span
from gmid_kernels.tables.records import (
    FOUND,
    LENGTH,
    NO_COMMON_BIAS,
    SCAN,
    TARGET,
    TEMP,
    UNREACHABLE,
    VDS,
    VGS,
    VSB,
    WIDTH,
    Data,
    Nodes,
    Plan,
    Work,
)
from gmid_kernels.tables.stencil import find_cell

_MOST_WALKING = 6
_AT_THE_LIMIT = 2e-7  # a target this near the end of its range is met, as far as float32 can tell


@routine(inlined=True)
def _crosses(below: float, above: float, target: float, trend: int) -> bool:
    """Whether a cell with these values at its lower and upper VGS holds the target."""
    rises = trend >= 0 and below <= target <= above and below < above
    return rises or (trend <= 0 and below >= target >= above and below > above)


@routine(inlined=True)
def _nearest_row(plan: Plan, w: Work, nodes: Nodes, vgs: float) -> int:
    vds, vsb = w.nearest[VDS], w.nearest[VSB]
    if moves(plan):
        vds = find_cell(plan, nodes, VDS, w.inputs[VDS] + plan.vds_slope * vgs)
        vsb = find_cell(plan, nodes, VSB, w.inputs[VSB] + plan.vsb_slope * vgs)
    if plan.axes[VDS].size > 1 and nodes[plan.axes[VDS].start + vds].unit == 0.0:
        vds += 1
    row = vds * plan.axes[VDS].stride + vsb * plan.axes[VSB].stride
    for axis in (TEMP, WIDTH, LENGTH):
        row += w.nearest[axis] * plan.axes[axis].stride
    return row


@routine()
def _guess_cell(plan: Plan, w: Work, nodes: Nodes, data: Data, first: int, last: int) -> int:
    """The cell in which the nearest stored row crosses the target, or -1."""
    stretch = w.inputs[WIDTH] / nodes[plan.axes[WIDTH].start + w.nearest[WIDTH]].value
    direction = -1 if plan.from_top else 1
    begin = last if plan.from_top else first
    row = _nearest_row(plan, w, nodes, 0.0)
    for done in range(0, last - first, SCAN - 1):
        lanes = min(SCAN, last - first + 1 - done)
        origin = begin + direction * done
        for i in range(SCAN):
            w.scanned[i] = row + origin + direction * min(i, lanes - 1)
        for i in range(lanes if plan.target_reads_inputs or moves(plan) else 0):
            vgs = knot(plan, w, nodes, origin + direction * i)
            set_inputs(plan, w, i, vgs)
            w.scanned[i] += _nearest_row(plan, w, nodes, vgs) - row if moves(plan) else 0
        column, mask = 0, plan.target_columns
        while mask:
            if mask & 1:
                spec = plan.columns[column]
                scale = power(stretch, spec.width_power)
                for i in range(SCAN):
                    w.variables[column, i] = scale * data[np.uint64(spec.offset + w.scanned[i])]
            column, mask = column + 1, mask >> 1
        program.run(plan.steps, w.variables, w.stack, 0, SCAN)
        for i in range(lanes - 1):
            if _crosses(w.stack[0, i], w.stack[0, i + 1], w.inputs[TARGET], plan.trend * direction):
                return origin + i if direction > 0 else origin - i - 1
    return -1


@routine()
def _polish(
    plan: Plan, w: Work, nodes: Nodes, data: Data, a: float, b: float, below: float, above: float
) -> float:
    """The root between `a` and `b`, by the Anderson-Björck form of regula falsi.

    NaN if the curve only leaps over the target, as a ratio does where its divisor changes sign.
    """
    target = w.inputs[TARGET]
    # Currents are exponential in VGS, so their logarithms are nearly straight.
    positive = min(below, above) > 1e-290 and max(below, above) < 1e290
    fa, fb = below - target, above - target
    if positive:
        fa, fb = log(below / target), log(above / target)
    tolerance = 1e-11 * (1.0 if positive else min(abs(fa - fb), 1e290))
    if min(abs(fa), abs(fb)) <= tolerance:
        return a if abs(fa) < abs(fb) else b
    for _ in range(60):
        x = (a * fb - b * fa) / (fb - fa)
        if not min(a, b) <= x <= max(a, b):
            x = 0.5 * (a + b)
        value = probe(plan, w, nodes, data, x)
        fx = log(max(value / target, 1e-290)) if positive else value - target
        if abs(fx) <= tolerance:
            return x
        if fx * fb < 0.0:
            a, fa = b, fb
        else:
            shrink = 1.0 - fx / fb
            fa *= shrink if shrink > 0.0 else 0.5
        b, fb = x, fx
    return b if abs(fb) <= 1e5 * tolerance else math.nan


@part
def _walk(
    plan: Plan, w: Work, nodes: Nodes, data: Data, cell: int, first: int, last: int
) -> tuple[int, float, float]:
    """From a guessed cell to the nearby one that really holds the target, or to -1."""
    target = w.inputs[TARGET]
    below = probe(plan, w, nodes, data, knot(plan, w, nodes, cell))
    above = probe(plan, w, nodes, data, knot(plan, w, nodes, cell + 1))
    for _ in range(_MOST_WALKING):
        if _crosses(below, above, target, plan.trend):
            return cell, below, above
        if (target > above) == (above > below):
            if cell + 2 > last:
                break
            cell, below = cell + 1, above
            above = probe(plan, w, nodes, data, knot(plan, w, nodes, cell + 1))
        else:
            if cell - 1 < first:
                break
            cell, above = cell - 1, below
            below = probe(plan, w, nodes, data, knot(plan, w, nodes, cell))
    return -1, below, above


@part
def _tip(
    plan: Plan, w: Work, nodes: Nodes, data: Data, a: float, x: float, b: float, sign: float
) -> tuple[float, float]:
    """The VGS and value of the peak (or for `sign` < 0 the trough) near `x`, by golden section."""
    tip = probe(plan, w, nodes, data, x)
    for _ in range(16):
        if abs(a - x) > abs(b - x):
            a, b = b, a
        trial = x + 0.382 * (b - x)
        value = probe(plan, w, nodes, data, trial)
        if sign * (value - tip) > 0.0:
            a, x, tip = x, trial, value
        else:
            b = trial
    return x, tip


@part
def solve_vgs(plan: Plan, w: Work, nodes: Nodes, data: Data) -> tuple[int, float, float, float]:
    """(status, VGS, lowest, highest).

    For a target out of reach, the last two bound the branch, and VGS is where it comes nearest.
    """
    target = w.inputs[TARGET]
    low, high = span(plan, w, nodes)
    if not low <= high:
        return NO_COMMON_BIAS, math.nan, math.nan, math.nan
    w.line[0], w.line[1] = low, high
    first = find_cell(plan, nodes, VGS, low)
    last = min(find_cell(plan, nodes, VGS, high) + 1, plan.axes[VGS].size - 1)

    cell = _guess_cell(plan, w, nodes, data, first, last)
    if cell >= 0:
        cell, below, above = _walk(plan, w, nodes, data, cell, first, last)
        if cell >= 0:
            a, b = knot(plan, w, nodes, cell), knot(plan, w, nodes, cell + 1)
            root = _polish(plan, w, nodes, data, a, b, below, above)
            if not math.isnan(root):
                return FOUND, root, math.nan, math.nan

    direction = -1 if plan.from_top else 1
    node = last if plan.from_top else first
    nearest, best = node, knot(plan, w, nodes, node)
    previous = probe(plan, w, nodes, data, best)
    lowest, highest, miss = math.inf, -math.inf, math.inf
    for _ in range(last - first):
        value = probe(plan, w, nodes, data, knot(plan, w, nodes, node + direction))
        cell = min(node, node + direction)
        below, above = (previous, value) if direction > 0 else (value, previous)
        if _crosses(below, above, target, plan.trend):
            a, b = knot(plan, w, nodes, cell), knot(plan, w, nodes, cell + 1)
            root = _polish(plan, w, nodes, data, a, b, below, above)
            if not math.isnan(root):
                return FOUND, root, math.nan, math.nan
        if plan.trend * (above - below) >= 0.0:
            for end, at in ((below, cell), (above, cell + 1)):
                lowest, highest = min(lowest, end), max(highest, end)
                if abs(end - target) < miss:
                    miss, nearest, best = abs(end - target), at, knot(plan, w, nodes, at)
        node, previous = node + direction, value

    if low < best < high and lowest < highest and not lowest <= target <= highest:
        # The branch ends in a turn, whose tip is between the knots.
        sign = 1.0 if target > highest else -1.0
        a, b = knot(plan, w, nodes, nearest - 1), knot(plan, w, nodes, nearest + 1)
        best, tip = _tip(plan, w, nodes, data, a, best, b, sign)
        if sign * (tip - target) > 0.0:
            foot = a if sign * plan.trend > 0 or (plan.trend == 0 and direction > 0) else b
            value = probe(plan, w, nodes, data, foot)
            root = _polish(plan, w, nodes, data, foot, best, value, tip)
            if not math.isnan(root):
                return FOUND, root, math.nan, math.nan
        lowest, highest, miss = min(lowest, tip), max(highest, tip), abs(tip - target)
    reached = miss <= _AT_THE_LIMIT * abs(target) and lowest < highest and miss < math.inf
    return FOUND if reached else UNREACHABLE, best, lowest, highest
