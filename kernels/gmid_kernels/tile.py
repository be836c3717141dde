"""Tiles: the small blocks of points on which kernels work, one vectorised stage at a time.

A tile is one NumPy record whose fields are rows of `LANES` floats. Every row lies at a constant
offset from one pointer, so LLVM sees that no two overlap, and the whole tile stays in cache.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gmid_kernels.jit import inline, routine

Tile = Any
Rows = Any

VECTOR = 8
LANES = 11 * VECTOR  # an odd multiple, so that rows spread over the sets of the L1 cache
_ALIGNMENT = 64
_LARGEST = float(np.finfo(np.float32).max)


def tile_type(rows: Mapping[str, int], constants: int) -> np.dtype[np.void]:
    """The record with these numbers of rows, and a field `card` of scalar constants."""
    fields: list[Any] = [(name, np.float64, (count, LANES)) for name, count in rows.items()]
    return np.dtype([*fields, ("card", np.float64, (constants, 1))], align=True)


def new_tile(dtype: np.dtype[np.void], card: tuple[float, ...]) -> NDArray[np.void]:
    """An array of one zeroed tile, aligned for vector loads."""
    raw = np.zeros(dtype.itemsize + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    tiles = raw[start : start + dtype.itemsize].view(dtype)
    tiles["card"][0, :, 0] = card
    return tiles


@inline
def whole_vectors(count: int) -> int:
    """`count` rounded up, so that no lane falls to a scalar remainder loop."""
    return min((count + VECTOR - 1) & -VECTOR, LANES)


def _pointers(context: Any, builder: Any, kind: Any, rows: Any, lane: Any) -> list[Any]:
    data = context.make_array(kind)(context, builder, rows).data
    count, width = kind.shape
    first = builder.gep(data, [lane], inbounds=True)
    offsets = [context.get_constant(types.intp, row * width) for row in range(count)]
    return [builder.gep(first, [offset], inbounds=True) for offset in offsets]


@intrinsic
def read_lane(typing_context: Any, rows: Any, lane: Any) -> Any:
    """`tuple(rows[:, lane])`. LLVM drops the loads that are never used."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.load(p) for p in _pointers(context, builder, rows, *arguments)]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(types.float64, rows.shape[0])(rows, types.intp), generate


@intrinsic
def write_lane(typing_context: Any, rows: Any, lane: Any, values: Any) -> Any:
    """`rows[:, lane] = values`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for row, pointer in enumerate(_pointers(context, builder, rows, *arguments[:2])):
            builder.store(builder.extract_value(arguments[2], row), pointer)
        return context.get_dummy_value()

    if len(values) != rows.shape[0]:
        return None
    return types.void(rows, types.intp, values), generate


@intrinsic
def _first_float(typing_context: Any, t: Any) -> Any:
    pointer = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(pointer))

    return pointer(t), generate


@routine()
def copy_rows(t: Tile, chosen: NDArray[np.int64], count: int, out: Any, offset: int) -> bool:
    """Copy the tile's rows number `chosen` into `out` from column `offset`. Are they all finite?"""
    floats = _first_float(t)
    unusable = 0
    for k in range(len(chosen)):
        target, row = out[k, offset : offset + count], chosen[k] * LANES
        for i in range(count):
            target[i] = floats[row + i]
            unusable += not abs(floats[row + i]) < _LARGEST
    return unusable == 0
