"""Solve the adjoint of (G + sC) v = b, which gives an output's response to every input at once.

Neighbouring frequencies are solved together, one in each lane. They share their pivots and the
pattern of their zeros, so that the search for both is paid once, and the arithmetic is in vectors.
"""

import math
from typing import Any

from numba import types

from gmid_kernels.circuits.records import LANES
from gmid_kernels.native.jit import part

REAL, IMAGINARY = 0, LANES
"""Where each part starts among an entry's values."""


@part
def _subtract_product(a: Any, row: int, column: int, k: int) -> None:
    """a[row, column] −= a[row, k] a[k, column]"""
    for lane in range(LANES):
        p, q = a[row, k, REAL + lane], a[row, k, IMAGINARY + lane]
        r, s = a[k, column, REAL + lane], a[k, column, IMAGINARY + lane]
        a[row, column, REAL + lane] -= p * r - q * s
        a[row, column, IMAGINARY + lane] -= p * s + q * r


@part
def _divide(a: Any, row: int, column: int, k: int) -> None:
    """By the pivot a[k, k], which holds its reciprocal."""
    for lane in range(LANES):
        p, q = a[row, column, REAL + lane], a[row, column, IMAGINARY + lane]
        r, s = a[k, k, REAL + lane], a[k, k, IMAGINARY + lane]
        a[row, column, REAL + lane] = p * r - q * s
        a[row, column, IMAGINARY + lane] = p * s + q * r


@part
def _occupy(a: Any, used: Any, row: int, column: int) -> None:
    if not used[row, column]:
        used[row, column] = 1
        for value in range(2 * LANES):
            a[row, column, value] = 0.0


@part
def _magnitude(a: Any, row: int, column: int, lane: int) -> float:
    return abs(a[row, column, REAL + lane]) + abs(a[row, column, IMAGINARY + lane])


@part
def _pivot(a: Any, used: Any, k: int, size: int) -> int:
    """The row that comes nearest to the largest at both the lowest and the highest frequency."""
    lowest, highest = 1e-300, 1e-300
    for row in range(k, size):
        if used[row, k]:
            lowest = max(lowest, _magnitude(a, row, k, 0))
            highest = max(highest, _magnitude(a, row, k, LANES - 1))
    pivot, best = k, 0.0
    for row in range(k, size):
        if used[row, k]:
            share = min(
                _magnitude(a, row, k, 0) / lowest, _magnitude(a, row, k, LANES - 1) / highest
            )
            if share > best:
                pivot, best = row, share
    return pivot


@part
def _swap(a: Any, used: Any, one: int, other: int) -> None:
    for column in range(one, used.shape[1]):
        if used[one, column] or used[other, column]:
            used[one, column], used[other, column] = used[other, column], used[one, column]
            for value in range(2 * LANES):
                kept = a[one, column, value]
                a[one, column, value] = a[other, column, value]
                a[other, column, value] = kept


@part
def _eliminate(a: Any, used: Any, columns: Any, size: int) -> None:
    """Gaussian elimination, which leaves ones on the diagonal. Zeros are skipped."""
    for k in range(size):
        pivot = _pivot(a, used, k, size)
        if pivot != k:
            _swap(a, used, k, pivot)
        _occupy(a, used, k, k)
        for lane in range(LANES):
            p, q = a[k, k, REAL + lane], a[k, k, IMAGINARY + lane]
            scale = 1.0 / (p * p + q * q)
            a[k, k, REAL + lane], a[k, k, IMAGINARY + lane] = p * scale, -q * scale
        count = 0
        for column in range(k + 1, used.shape[1]):
            if used[k, column]:
                _divide(a, k, column, k)
                columns[count] = column
                count += 1
        for row in range(k + 1, size):
            if used[row, k]:
                for j in range(count):
                    _occupy(a, used, row, columns[j])
                    _subtract_product(a, row, columns[j], k)


@part
def _substitute(a: Any, used: Any, size: int) -> None:
    """Leave the solutions in the columns after `size`."""
    for row in range(size - 1, -1, -1):
        for side in range(size, used.shape[1]):
            _occupy(a, used, row, side)
        for k in range(row + 1, size):
            if used[row, k]:
                for side in range(size, used.shape[1]):
                    _subtract_product(a, row, side, k)


@part
def _load(g: Any, c: Any, circuit: int, omegas: Any, outputs: Any, a: Any, used: Any) -> None:
    size = g.shape[1]
    for row in range(size):
        for column in range(used.shape[1]):
            real = g[circuit, row, column] if column < size else outputs[column - size, row]
            farads = c[circuit, row, column] if column < size else 0.0
            used[row, column] = real != 0 or farads != 0
            if used[row, column]:
                for lane in range(LANES):
                    a[row, column, REAL + lane] = real
                    a[row, column, IMAGINARY + lane] = omegas[lane] * farads


def _respond(
    g: Any,
    c: Any,
    frequencies: Any,
    outputs: Any,
    paths: Any,
    a: Any,
    used: Any,
    columns: Any,
    omegas: Any,
    out: Any,
) -> None:
    """`out[circuit, path, frequency]`. A path is an output, and the rows of b that 1 and −1 enter.

    `g` and `c` are transposed. Such a row may be `size`, which is ground, and is 0 in `a`.
    """
    size, count = g.shape[1], len(frequencies)
    for circuit in range(g.shape[0]):
        for first in range(0, count, LANES):
            for lane in range(LANES):
                omegas[lane] = 2 * math.pi * frequencies[min(first + lane, count - 1)]
            _load(g, c, circuit, omegas, outputs, a, used)
            _eliminate(a, used, columns, size)
            _substitute(a, used, size)
            for path in range(len(paths)):
                side, into, out_of = size + paths[path, 0], paths[path, 1], paths[path, 2]
                for lane in range(min(LANES, count - first)):
                    out[circuit, path, first + lane] = complex(
                        a[into, side, REAL + lane] - a[out_of, side, REAL + lane],
                        a[into, side, IMAGINARY + lane] - a[out_of, side, IMAGINARY + lane],
                    )


_MATRICES, _VECTOR = types.float64[:, :, ::1], types.float64[::1]

ENTRY = (
    _respond,
    *(_MATRICES, _MATRICES, _VECTOR, types.float64[:, ::1], types.int64[:, ::1]),
    *(_MATRICES, types.uint8[:, ::1], types.int64[::1], _VECTOR, types.complex128[:, :, ::1]),
)
