"""Answer a query on a model: find the VGS that meets a target, and give quantities there.

It answers the plain points. Any other stays UNREACHABLE, for a slower search that can say why.
"""

import math
from typing import Any

from numba import from_dtype

from gmid_kernels.drivers.passes import INDEX, TILE, Tile, aim_at_rows, set_up_devices, solve
from gmid_kernels.lanes.tile import INPUTS
from gmid_kernels.native.jit import part, routine
from gmid_kernels.tables import program
from gmid_kernels.tables.records import (
    FINGERS,
    FIRST_OUTPUT,
    FOUND,
    SEARCH,
    STATUS,
    TARGET,
    UNREACHABLE,
    VDS,
    VGS,
    VSB,
    WIDTH,
    Plan,
)

# The rows of the workspace, after those of a formula's stack.
_POINT, _STATE, _LOW, _HIGH, _VDS, _VSB, _A, _B, _FA, _FB, _SCALE = range(16, 27)
_SEEKING, _BRACKETED, _SOLVED, _LEFT = range(4)
_MOST_STEPS, _TOLERANCE = 30, 1e-12


@part
def _admit(plan: Plan, tile: Tile, w: Any, inputs: Any, point: int, lane: int) -> bool:
    """Put a point in a lane, with the range of VGS over which it is within the limits."""
    for row in range(TARGET + 1):
        tile[INPUTS + row, lane] = inputs[row, point]
    tile[INPUTS + WIDTH, lane] /= inputs[FINGERS, point]
    low, high, inside = plan.limits[VGS, 0], plan.limits[VGS, 1], True
    for row in range(VGS):
        value, least, most = tile[INPUTS + row, lane], plan.limits[row, 0], plan.limits[row, 1]
        slope = plan.vds_slope if row == VDS else plan.vsb_slope if row == VSB else 0.0
        if slope == 0.0:
            inside &= least <= value <= most
        else:
            one, other = (least - value) / slope, (most - value) / slope
            low, high = max(low, min(one, other)), min(high, max(one, other))
            inside &= math.isfinite(value)
    w[_POINT, lane], w[_LOW, lane], w[_HIGH, lane] = point, low, high
    w[_VDS, lane], w[_VSB, lane] = inputs[VDS, point], inputs[VSB, point]
    if plan.target_steps:
        w[_STATE, lane], w[_B, lane], w[_FB, lane] = _SEEKING, low, math.nan
        return inside and low < high and math.isfinite(inputs[TARGET, point])
    w[_STATE, lane], w[_B, lane] = _SOLVED, inputs[VGS, point]
    return inside and low <= inputs[VGS, point] <= high


@routine()
def _probe(code: int, plan: Plan, tile: Tile, w: Any, count: int, lanes: int, wanted: int) -> bool:
    """Solve so many lanes at the VGS that they hold. After `count` of them the points repeat."""
    own = 0
    for lane in range(min(lanes + 7, tile.shape[1])):
        vgs = tile[INPUTS + VGS, lane if lane < lanes else own]
        tile[INPUTS + VGS, lane] = vgs
        tile[INPUTS + VDS, lane] = w[_VDS, own] + plan.vds_slope * vgs
        tile[INPUTS + VSB, lane] = w[_VSB, own] + plan.vsb_slope * vgs
        own = own + 1 if own + 1 < count else 0
    return solve(code, tile, lanes, wanted)


@routine()
def _formula(plan: Plan, tile: Tile, w: Any, step: int, lanes: int) -> int:
    return program.run(plan.steps, tile, w, step, lanes)


@part
def _bracket(code: int, plan: Plan, tile: Tile, w: Any, count: int, copies: int) -> bool:
    """Find the first cell between knots that holds each target, `copies` knots at a time."""
    for first in range(0, plan.knot_count, copies):
        for copy in range(copies):
            knot = plan.knots[min(first + copy, plan.knot_count - 1)]
            for own in range(count):
                tile[INPUTS + VGS, copy * count + own] = min(max(knot, w[_LOW, own]), w[_HIGH, own])
        if not _probe(code, plan, tile, w, count, copies * count, plan.target_columns):
            return False
        _formula(plan, tile, w, 0, copies * count)
        seeking = 0
        for own in range(count):
            target = tile[INPUTS + TARGET, own]
            for lane in range(own, copies * count, count):
                if w[_STATE, own] != _SEEKING:
                    break
                before, value = w[_FB, own], w[0, lane]
                rises = plan.trend >= 0 and before <= target <= value and before < value
                falls = plan.trend <= 0 and before >= target >= value and before > value
                w[_A, own], w[_FA, own] = w[_B, own], before
                w[_B, own], w[_FB, own] = tile[INPUTS + VGS, lane], value
                if rises or falls:
                    # Where rounding is all that changes, the quantity does not follow VGS.
                    is_flat = abs(value - before) <= 1e-7 * abs(target) + 1e-12 * (target == 0.0)
                    w[_STATE, own] = _LEFT if is_flat else _BRACKETED
            seeking += w[_STATE, own] == _SEEKING
        if not seeking:
            break
    return True


@routine(inlined=True)
def _miss(value: float, target: float, scale: float) -> float:
    """Currents are exponential in VGS, so their logarithms are nearly straight."""
    return math.log(max(value / target, 1e-300)) if scale == 0.0 else (value - target) / scale


@part
def _close_in(code: int, plan: Plan, tile: Tile, w: Any, count: int) -> bool:
    """Leave each root in B, by the Anderson-Björck form of regula falsi."""
    for own in range(count):
        fa, fb, target = w[_FA, own], w[_FB, own], tile[INPUTS + TARGET, own]
        w[_SCALE, own] = scale = 0.0 if min(fa, fb) > 0.0 else abs(fb - fa)
        w[_FA, own], w[_FB, own] = _miss(fa, target, scale), _miss(fb, target, scale)
    for _ in range(_MOST_STEPS):
        closing = 0
        for own in range(count):
            a, b, fa, fb = w[_A, own], w[_B, own], w[_FA, own], w[_FB, own]
            x = (a * fb - b * fa) / (fb - fa)
            if not min(a, b) <= x <= max(a, b):
                x = 0.5 * (a + b)
            tile[INPUTS + VGS, own] = x if w[_STATE, own] == _BRACKETED else b
            closing += w[_STATE, own] == _BRACKETED
        if not closing:
            break
        if not _probe(code, plan, tile, w, count, count, plan.target_columns):
            return False
        _formula(plan, tile, w, 0, count)
        for own in range(count):
            if w[_STATE, own] == _BRACKETED:
                fx, fb = _miss(w[0, own], tile[INPUTS + TARGET, own], w[_SCALE, own]), w[_FB, own]
                if fx * fb < 0.0:
                    w[_A, own], w[_FA, own] = w[_B, own], fb
                else:
                    w[_FA, own] *= 1.0 - fx / fb if fx / fb < 1.0 else 0.5
                w[_B, own], w[_FB, own] = tile[INPUTS + VGS, own], fx
                w[_STATE, own] = _SOLVED if abs(fx) <= _TOLERANCE else _BRACKETED
    return True


@part
def _answer(code: int, plan: Plan, tile: Tile, w: Any, count: int, out: Any) -> int:
    """For the points in the first lanes. Return how many have an answer."""
    copies = min(tile.shape[1] // count, plan.knot_count) if plan.target_steps else 1
    for row in range(INPUTS, INPUTS + TARGET + 1):
        for lane in range(count, tile.shape[1]):
            tile[row, lane] = tile[row, lane - count]
    set_up_devices(code, tile, copies * count)
    if plan.target_steps and not (
        _bracket(code, plan, tile, w, count, copies) and _close_in(code, plan, tile, w, count)
    ):
        return 0
    for own in range(count):
        tile[INPUTS + VGS, own] = w[_B, own]
    if not _probe(code, plan, tile, w, count, count, plan.output_columns):
        return 0
    step, row = plan.target_steps, FIRST_OUTPUT
    while step < plan.step_count:
        step = _formula(plan, tile, w, step, count)
        for own in range(count):
            out[row, int(w[_POINT, own])] = w[0, own]
            if not math.isfinite(w[0, own]):
                w[_STATE, own] = _LEFT
        row += 1
    answered = 0
    for own in range(count):
        if w[_STATE, own] == _SOLVED:
            out[STATUS, int(w[_POINT, own])] = FOUND
            answered += 1
    return answered


def _query(
    code: int, tile: Tile, plans: Any, w: Any, inputs: Any, start: int, stop: int, out: Any
) -> int:
    """Fill `out[:, start:stop]`, and return how many points are left without an answer."""
    plan, count, left = plans[0], 0, stop - start
    aim_at_rows(tile)
    for point in range(start, stop):
        for row in range(FIRST_OUTPUT):
            out[row, point] = UNREACHABLE if row == STATUS else math.nan
        count += _admit(plan, tile, w, inputs, point, count)
        if count == tile.shape[1] or (count and point == stop - 1):
            left -= _answer(code, plan, tile, w, count, out)
            count = 0
    return left


ENTRY = _query, INDEX, TILE, from_dtype(SEARCH)[::1], TILE, TILE, INDEX, INDEX, TILE
