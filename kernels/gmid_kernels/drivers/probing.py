"""The workspace of a search, and a look at the model with each lane at a VGS of its own."""

from typing import Any

from gmid_kernels.drivers.passes import Tile, solve
from gmid_kernels.lanes.tile import INPUTS
from gmid_kernels.native.jit import routine
from gmid_kernels.tables import program
from gmid_kernels.tables.records import VDS, VGS, VSB, Plan

Work = Any

# Its rows, after those of a formula's stack. A and B are the ends of a bracket, and FA and FB the
# values there.
POINT, STATE, LOW, HIGH, FIRST_VDS, FIRST_VSB, A, B, FA, FB, SCALE = range(16, 27)
BEFORE, AFTER, NEAREST, MISS, SLACK = range(27, 32)
SEEKING, BRACKETED, SOLVED, OUT_OF_REACH, LEFT = range(5)


@routine()
def formula(plan: Plan, tile: Tile, w: Work, step: int, lanes: int) -> int:
    """Leave its values in `w[0]`, and return the first step of the next."""
    return program.run(plan.steps, tile, w, step, lanes)


@routine()
def probe(code: int, plan: Plan, tile: Tile, w: Work, count: int, lanes: int, wanted: int) -> bool:
    """Solve so many lanes, in which the points repeat after `count`. The target goes to `w[0]`."""
    own = 0
    for lane in range(min(lanes + 7, tile.shape[1])):  # up to a whole vector
        vgs = tile[INPUTS + VGS, lane if lane < lanes else own]
        tile[INPUTS + VGS, lane] = vgs
        tile[INPUTS + VDS, lane] = w[FIRST_VDS, own] + plan.vds_slope * vgs
        tile[INPUTS + VSB, lane] = w[FIRST_VSB, own] + plan.vsb_slope * vgs
        own = own + 1 if own + 1 < count else 0
    solved = solve(code, tile, lanes, wanted)
    if plan.target_steps:
        formula(plan, tile, w, 0, lanes)
    return solved
