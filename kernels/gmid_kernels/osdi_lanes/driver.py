"""The loop over tiles of sweeps: set their devices up, solve each point, and hand the results out.

Each lane takes one sweep of VGS. A scattered point is a sweep of one.
"""

from typing import Any

import numpy as np
from numba import from_dtype, types

from gmid_kernels.native.addresses import call, floats_at, singles_at
from gmid_kernels.native.jit import part
from gmid_kernels.osdi.records import SHORTED
from gmid_kernels.osdi_lanes.layout import (
    DROPS,
    FINISH,
    HISTORY,
    KEPT,
    LANES,
    NEEDS_SHIFT,
    OFF_PATH,
    OUTPUT,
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
)

_TILE = LANES * VECTORS
_MOST_STEPS = 12  # the scalar code is more patient
WILDEST_GUESS = 0.3  # volts


@part
def set_up(program: Any, space: Any, devices: Any, cards: Any, bins: Any) -> int:
    """Make the device rows those of the tile's lanes. Return their stride: 0 if all are one."""
    is_one = is_loaded = True
    for lane in range(_TILE):
        is_one &= space.numbers[lane] == space.numbers[0]
    vectors = 1 if is_one else VECTORS
    for lane in range(vectors * LANES):
        is_loaded &= space.loaded_devices[lane] == space.numbers[lane]
    if not is_loaded:
        tile, own = floats_at(space.set_up_tile), devices.shape[0]
        for lane in range(vectors * LANES):
            number = space.loaded_devices[lane] = space.numbers[lane]
            first = lane // LANES * program.set_up_rows * LANES + lane % LANES
            for row in range(own):
                tile[first + row * LANES] = devices[row, np.uint64(number)]
            if space.loaded_cards[lane] != bins[number]:
                card = space.loaded_cards[lane] = bins[number]
                for row in range(cards.shape[1]):
                    tile[first + (own + row) * LANES] = cards[np.uint64(card), row]
        call(program.set_up, (space.set_up_tile, space.devices, program.device_rows, vectors, STEP))
    return 0 if is_one else program.device_rows


@part
def _move(program: Any, space: Any, vectors: int, steps: Any, turn: int) -> None:
    """Go to the sweeps' next point. The polynomial through their last ones predicts the drops."""
    known, newest = min(turn, HISTORY), (turn - 1) % HISTORY
    for age in range(HISTORY):
        weight = 1.0 if age < known else 0.0
        for other in range(known if age < known else 0):
            if other != age:
                before = steps[turn - 1 - other]
                weight *= (steps[turn] - before) / (steps[turn - 1 - age] - before)
        space.weights[(turn - 1 - age) % HISTORY] = weight
    for vector in range(vectors):
        rows = floats_at(space.tile + 8 * LANES * program.rows * vector)
        for lane in range(LANES):
            rows[VGS * LANES + lane] = space.starts[vector * LANES + lane] + steps[turn]
        for k in range(0 if turn else program.inner_nodes * LANES):
            rows[DROPS * LANES + k] = 0.0
        for node in range(program.inner_nodes if turn else 0):
            past = space.history[vector, node]
            for lane in range(LANES):
                past[np.uint64(newest), lane] = rows[(SOLUTIONS + node) * LANES + lane]
                guess = 0.0
                for slot in range(HISTORY):
                    guess += space.weights[slot] * past[slot, lane] if space.weights[slot] else 0.0
                is_sound = abs(guess) < WILDEST_GUESS and abs(rows[VDS * LANES + lane]) > SHORTED
                rows[(DROPS + node) * LANES + lane] = guess if is_sound else 0.0


@part
def solve(program: Any, space: Any, stride: int, vectors: int, needs: int) -> None:
    """Only the vectors that are not solved yet take another step."""
    tile, rows = floats_at(space.tile), program.rows
    first, last = 0, vectors - 1
    for _ in range(_MOST_STEPS):
        memories = space.tile + 8 * LANES * rows * first, space.devices + 8 * LANES * stride * first
        call(program.evaluate, (memories[0], memories[1], stride, last - first + 1, STEP))
        lowest, highest = vectors, -1
        for vector in range(first, last + 1):
            unsolved = 0.0
            for lane in range(LANES):
                unsolved += tile[(vector * rows + UNSOLVED) * LANES + lane]
            if unsolved != 0.0:
                lowest, highest = min(lowest, vector), vector
        first, last = lowest, highest
        if last < 0:
            break
    call(
        program.evaluate,
        (space.tile, space.devices, stride, vectors, FINISH | needs << NEEDS_SHIFT),
    )


@part
def _gather(program: Any, space: Any, outputs: Any, vector: int, turn: int) -> None:
    """Keep one point's outputs of a vector, and in `space.sizes` their magnitudes' sum."""
    rows, first = floats_at(space.tile + 8 * LANES * program.rows * vector), vector * LANES
    for number in range(len(outputs)):
        output, kept = outputs[number], space.kept[vector, number, np.uint64(turn % KEPT)]
        sign, start = output.sign, (RESULTS + output.result) * LANES
        for lane in range(LANES):
            kept[lane] = sign * rows[start + lane]
        for lane in range(LANES if output.adds >= 0 else 0):
            kept[lane] += rows[(RESULTS + output.adds) * LANES + lane]
        if output.is_extensive:
            for lane in range(LANES):
                kept[lane] *= space.copies[np.uint64(first + lane)]
        for lane in range(LANES):
            space.sizes[lane] = abs(kept[lane]) + (space.sizes[lane] if number else 0.0)


@part
def _hand_out(
    space: Any, outputs: Any, vector: int, lanes: int, point: int, length: int, turns: int
) -> None:
    """Several points of each sweep at once, since a lone store would wait for its cache line."""
    for number in range(len(outputs)):
        kept, address = space.kept[vector, number], outputs[number].address
        if outputs[number].is_single:
            for lane in range(lanes):
                for turn in range(turns):
                    singles_at(address)[point + lane * length + turn] = kept[turn, lane]
        else:
            for lane in range(lanes):
                for turn in range(turns):
                    floats_at(address)[point + lane * length + turn] = kept[turn, lane]


def _evaluate(
    programs: Any,
    spaces: Any,
    devices: Any,
    copies: Any,
    cards: Any,
    bins: Any,
    which: Any,
    biases: Any,
    steps: Any,
    needs: int,
    tolerance: float,
    outputs: Any,
    failed: Any,
) -> int:
    """Write the `outputs`, and list in `failed` the points that have none. Return how many.

    `devices` has a column of inputs for each, and `bins` its row of `cards`. Each sweep has its
    device in `which`, and a column of `biases`: VGS, VDS and VSB. Its points add `steps` to VGS.
    """
    program, space, failures = programs[0], spaces[0], 0
    tile, size = floats_at(space.tile), program.rows * LANES
    for start in range(0, len(which), _TILE):
        count = min(_TILE, len(which) - start)
        vectors = (count + LANES - 1) // LANES
        for lane in range(_TILE):
            sweep, first = start + min(lane, count - 1), lane // LANES * size + lane % LANES
            space.numbers[lane], space.starts[lane] = which[sweep], biases[0, sweep]
            space.copies[lane] = copies[which[sweep]]
            tile[first + VDS * LANES] = biases[1, sweep]
            tile[first + VSB * LANES] = biases[2, sweep]
            tile[first + TOLERANCE * LANES] = tolerance
        stride = set_up(program, space, devices, cards, bins)
        call(program.start, (space.tile, space.devices, stride, vectors, STEP))
        for turn in range(len(steps)):
            _move(program, space, vectors, steps, turn)
            solve(program, space, stride, vectors, needs)
            turns = turn % KEPT + 1
            for vector in range(vectors):
                lanes, first = min(LANES, count - vector * LANES), vector * size
                point = (start + vector * LANES) * len(steps) + turn
                _gather(program, space, outputs, vector, turn)
                if turns == KEPT or turn == len(steps) - 1:
                    _hand_out(space, outputs, vector, lanes, point + 1 - turns, len(steps), turns)
                for lane in range(lanes):
                    flags = first + lane
                    is_off = tile[flags + OFF_PATH * LANES] + tile[flags + UNSOLVED * LANES] != 0
                    if is_off or not space.sizes[lane] < 1e30:
                        failed[failures] = point + lane * len(steps)
                        failures += 1
    return failures


_PROGRAMS, _SPACES, _OUTPUTS = (from_dtype(dtype)[::1] for dtype in (PROGRAM, WORKSPACE, OUTPUT))
_NUMBERS, _VALUES, _ROWS = (
    types.Array(kind, dimensions, "C", readonly=True)
    for kind, dimensions in ((types.int64, 1), (types.float64, 1), (types.float64, 2))
)
_DEVICES = _ROWS, _VALUES, _ROWS, _NUMBERS
_POINTS = _NUMBERS, _ROWS, _VALUES, types.int64, types.float64

ENTRY = _evaluate, _PROGRAMS, _SPACES, *_DEVICES, *_POINTS, _OUTPUTS, types.int64[::1]
