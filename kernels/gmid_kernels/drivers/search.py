"""Answer a query on a model: find the VGS that meets a target, and give quantities there.

It settles the plain points. Any other stays UNSETTLED, for a slower search that can say why.
"""

import math
from typing import Any

from numba import from_dtype

from gmid_kernels.drivers.passes import INDEX, TILE, Tile, aim_at_rows, set_up_devices
from gmid_kernels.drivers.probing import (
    FIRST_VDS,
    FIRST_VSB,
    HIGH,
    LEFT,
    LOW,
    OUT_OF_REACH,
    POINT,
    SEEKING,
    SOLVED,
    STATE,
    Work,
    formula,
    probe,
)
from gmid_kernels.drivers.roots import bisect, climb, close_in, scan
from gmid_kernels.lanes.tile import INPUTS
from gmid_kernels.native.jit import part
from gmid_kernels.tables.records import (
    FINGERS,
    FIRST_OUTPUT,
    FOUND,
    SEARCH,
    STATUS,
    TARGET,
    UNREACHABLE,
    UNSETTLED,
    VDS,
    VGS,
    VSB,
    WIDTH,
    Plan,
)

_FEW_COPIES = 3  # with more of them, a scan takes no more rounds than a bisection


@part
def _admit(plan: Plan, tile: Tile, w: Work, inputs: Any, point: int, lane: int) -> bool:
    """Put a point in a lane, with the range of VGS over which it is within the limits."""
    for row in range(TARGET + 1):
        tile[INPUTS + row, lane] = inputs[row, point]
    tile[INPUTS + WIDTH, lane] /= inputs[FINGERS, point]
    low, high, inside = plan.limits[VGS, 0], plan.limits[VGS, 1], True
    for row in range(VGS):
        value, least, most = tile[INPUTS + row, lane], plan.limits[row, 0], plan.limits[row, 1]
        slope = plan.vds_slope if row == VDS else 0.0
        if row == VSB:
            slope = plan.vsb_slope
        if slope == 0.0:
            inside &= least <= value <= most
        else:
            one, other = (least - value) / slope, (most - value) / slope
            low, high = max(low, min(one, other)), min(high, max(one, other))
            inside &= math.isfinite(value)
    w[POINT, lane], w[LOW, lane], w[HIGH, lane] = point, low, high
    w[FIRST_VDS, lane], w[FIRST_VSB, lane] = inputs[VDS, point], inputs[VSB, point]
    if plan.target_steps:
        w[STATE, lane] = SEEKING
        return inside and low < high and math.isfinite(inputs[TARGET, point])
    w[STATE, lane] = SOLVED
    return inside and low <= inputs[VGS, point] <= high


@part
def _answer(code: int, plan: Plan, tile: Tile, w: Work, count: int, out: Any) -> int:
    """For the points in the first lanes. Return how many are settled."""
    copies = min(tile.shape[1] // count, plan.knot_count) if plan.target_steps else 1
    for row in range(INPUTS, INPUTS + TARGET + 1):
        for lane in range(count, tile.shape[1]):
            tile[row, lane] = tile[row, lane - count]
    set_up_devices(code, tile, copies * count)
    if plan.target_steps:
        is_quick = plan.is_simple and copies <= _FEW_COPIES
        seeking = bisect(code, plan, tile, w, count) if is_quick else count
        if seeking and not (
            scan(code, plan, tile, w, count, copies) and climb(code, plan, tile, w, count)
        ):
            return 0
        if not close_in(code, plan, tile, w, count):
            return 0
    elif not probe(code, plan, tile, w, count, count, plan.output_columns):
        return 0
    step, row = plan.target_steps, FIRST_OUTPUT
    while step < plan.step_count:
        step = formula(plan, tile, w, step, count)
        for own in range(count):
            out[row, int(w[POINT, own])] = w[0, own]
            if not math.isfinite(w[0, own]):
                w[STATE, own] = LEFT
        row += 1
    answered = 0
    for own in range(count):
        if w[STATE, own] == SOLVED or w[STATE, own] == OUT_OF_REACH:
            out[STATUS, int(w[POINT, own])] = FOUND if w[STATE, own] == SOLVED else UNREACHABLE
            answered += 1
    return answered


def _query(
    code: int, tile: Tile, plans: Any, w: Work, inputs: Any, start: int, stop: int, out: Any
) -> int:
    """Fill `out[:, start:stop]`, and return how many points are left unsettled."""
    plan, count, left = plans[0], 0, stop - start
    aim_at_rows(tile)
    for point in range(start, stop):
        for row in range(FIRST_OUTPUT):
            out[row, point] = UNSETTLED if row == STATUS else math.nan
        count += _admit(plan, tile, w, inputs, point, count)
        if count == tile.shape[1] or (count and point == stop - 1):
            left -= _answer(code, plan, tile, w, count, out)
            count = 0
    return left


ENTRY = _query, INDEX, TILE, from_dtype(SEARCH)[::1], TILE, TILE, INDEX, INDEX, TILE
