"""Run a model's code on a tile."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gmid_kernels.lanes.tile import DEVICE, FINISH, FIRST_PASS, START, STEP, TARGETS
from gmid_kernels.native.addresses import addresses_at, call
from gmid_kernels.native.jit import part
from gmid_kernels.tables.records import MOST_COLUMNS

Tile = Any

TILE, INDEX, INDICES = types.float64[:, ::1], types.int64, types.int64[::1]

_MOST_STEPS = 100


@intrinsic
def copy_bytes(typing_context: Any, target: Any, source: Any, count: Any) -> Any:
    """Between two addresses."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ends = (builder.inttoptr(value, ir.IntType(8).as_pointer()) for value in values[:2])
        cgutils.raw_memcpy(builder, *ends, values[2], 1)
        return context.get_dummy_value()

    return types.void(INDEX, INDEX, INDEX), generate


@intrinsic
def address_of(typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, ir.IntType(64))

    return INDEX(array), generate


@part
def aim(tile: Tile, output: int, address: int) -> None:
    """Have the code write this output there: in whole vectors, and so past the last point."""
    addresses_at(address_of(tile) + TARGETS * tile.strides[0])[output] = address


@part
def row_of(tile: Tile, output: int) -> int:
    return address_of(tile) + output * tile.strides[0]


@part
def aim_at_rows(tile: Tile) -> None:
    for output in range(MOST_COLUMNS):
        aim(tile, output, row_of(tile, output))


@part
def solve_into(
    code: int, tile: Tile, count: int, chosen: Any, out: Any, start: int, room: int, size: int
) -> bool:
    """`solve`, with the `chosen` outputs written to the rows of `out` from the byte `start`.

    They go there directly if `room` values of this `size` leave enough for all lanes.
    """
    is_direct, wanted = room >= tile.shape[1], 0
    for k in range(len(chosen)):
        target = address_of(out) + k * out.strides[0] + start
        aim(tile, chosen[k], target if is_direct else row_of(tile, chosen[k]))
        wanted |= 1 << chosen[k]
    solved = solve(code, tile, count, wanted)
    for k in range(0 if is_direct else len(chosen)):
        copy_bytes(
            address_of(out) + k * out.strides[0] + start, row_of(tile, chosen[k]), size * count
        )
    return solved


@part
def set_up_devices(code: int, tile: Tile, count: int) -> None:
    call(code, (address_of(tile), count, FIRST_PASS << DEVICE))


@part
def solve(code: int, tile: Tile, count: int, wanted: int) -> bool:
    """Fill the outputs in the mask `wanted`, and say whether every lane has a usable result."""
    start = address_of(tile)
    call(code, (start, count, FIRST_PASS << START))
    steps = 0
    while steps < _MOST_STEPS and call(code, (start, count, FIRST_PASS << STEP)):
        steps += 1
    failed = call(code, (start, count, FIRST_PASS << FINISH | wanted))
    return steps < _MOST_STEPS and not failed
