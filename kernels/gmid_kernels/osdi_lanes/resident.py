"""The loop over a circuit's instances, each of which stays in its lane."""

from typing import Annotated, Any

from numpy.typing import NDArray

from gmid_kernels.native.addresses import call, floats_at
from gmid_kernels.native.arrays import Flags, Integers, Matrix
from gmid_kernels.native.jit import part, typed
from gmid_kernels.osdi.records import SHORTED
from gmid_kernels.osdi_lanes.driver import WILDEST_GUESS, set_up, solve
from gmid_kernels.osdi_lanes.layout import (
    DROPS,
    LANES,
    OFF_PATH,
    PROGRAM,
    RESULTS,
    SOLUTIONS,
    STEP,
    TOLERANCE,
    UNSOLVED,
    VDS,
    VECTORS,
    VGS,
    VSB,
    WORKSPACE,
    Residence,
)

_TILE = LANES * VECTORS


@part
def _settle_in(program: Any, space: Any, home: Residence, start: int, count: int) -> int:
    """Point the workspace at the device rows of the tile from `start`. Return their stride."""
    tile = start // _TILE
    if home.memory:
        space.devices = home.memory + 8 * program.device_rows * start
        if home.strides[tile] >= 0:
            return int(home.strides[tile])
    for lane in range(_TILE):
        space.numbers[lane] = home.which[start + min(lane, count - 1)]
        space.loaded_devices[lane] = -1
    home.strides[tile] = set_up(program, space, home.inputs, home.cards, home.bins)
    return int(home.strides[tile])


def _evaluate(
    programs: Annotated[NDArray[Any], PROGRAM, 1],
    spaces: Annotated[NDArray[Any], WORKSPACE, 1],
    home: Residence,
    biases: Matrix,
    wanted: Flags,
    needs: int,
    tolerance: float,
    chosen: Integers,
    results: Matrix,
    failed: Integers,
) -> int:
    """Write the `chosen` results of the `wanted` instances. List and count those that have none.

    `biases` has VGS, VDS and VSB in a row for each instance, as `results` has one.
    """
    program, space, failures = programs[0], spaces[0], 0
    tile, size = floats_at(space.tile), program.rows * LANES
    for start in range(0, len(wanted), _TILE):
        count, vectors = min(_TILE, len(wanted) - start), 0
        for lane in range(count):
            if wanted[start + lane]:
                vectors = lane // LANES + 1
        if not vectors:
            continue
        stride = _settle_in(program, space, home, start, count)
        for lane in range(vectors * LANES):
            one, first = start + min(lane, count - 1), lane // LANES * size + lane % LANES
            is_wanted = wanted[one]  # any other is at rest, so that it takes no further steps
            tile[first + VGS * LANES] = biases[one, 0] if is_wanted else 0.0
            tile[first + VDS * LANES] = biases[one, 1] if is_wanted else 0.0
            tile[first + VSB * LANES] = biases[one, 2] if is_wanted else 0.0
            tile[first + TOLERANCE * LANES] = tolerance
            for node in range(program.inner_nodes):
                drop = home.drops[node, one]
                is_sound = is_wanted and abs(drop) < WILDEST_GUESS and abs(biases[one, 1]) > SHORTED
                tile[first + (DROPS + node) * LANES] = drop if is_sound else 0.0
        call(program.start, (space.tile, space.devices, stride, vectors, STEP))
        solve(program, space, stride, vectors, needs)
        for lane in range(count):
            one, first = start + lane, lane // LANES * size + lane % LANES
            if not wanted[one]:
                continue
            total = 0.0
            for row in chosen:
                results[one, row] = value = tile[first + (RESULTS + row) * LANES]
                total += abs(value)
            is_off = tile[first + OFF_PATH * LANES] + tile[first + UNSOLVED * LANES] != 0
            if is_off := is_off or not total < 1e30:
                failed[failures] = one
                failures += 1
            for node in range(program.inner_nodes):
                home.drops[node, one] = 0.0 if is_off else tile[first + (SOLUTIONS + node) * LANES]
    return failures


ENTRY = typed(_evaluate)
