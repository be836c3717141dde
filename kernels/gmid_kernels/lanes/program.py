"""A model's equations with its parameters, ready to run."""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid_kernels.lanes import tile
from gmid_kernels.lanes.trace import Form, Source
from gmid_kernels.native import forking
from gmid_kernels.native.code import Code

# With so many lanes, the rows that a stage uses fit the processor's first cache.
POINTS = Form(lanes=64)
POINTS_AT_ONE_TEMPERATURE = POINTS._replace(one_temperature=True)
GRID = Form(lanes=80, on_grid=True)
GRID_INTO_SINGLE = GRID._replace(stores_single=True)
GRID_IN_SINGLE = Form(lanes=128, on_grid=True, single=True, stores_single=True)

_ALIGNMENT = 64


def aligned_zeros(count: int) -> NDArray[np.float64]:
    """Memory for a tile, on the boundary that vector loads need."""
    raw = np.zeros(count + _ALIGNMENT // 8)
    return raw[-raw.ctypes.data % _ALIGNMENT // 8 :][:count]


class Program(NamedTuple):
    source: Source
    card: tuple[float, ...]

    def ready(self, form: Form) -> tuple[int, NDArray[np.float64]]:
        """The address of its code, and a new tile that holds its card."""
        code = _loaded(self.source, form)
        rows = -(-code.size // (8 * form.lanes))
        floats = aligned_zeros(rows * form.lanes)
        floats[tile.CARD * form.lanes :][: len(self.card)] = self.card
        return code.address, floats.reshape(rows, form.lanes)

    def numbers(self, names: Sequence[str]) -> NDArray[np.int64]:
        """The rows of these outputs."""
        return np.array([self.source.outputs.index(name) for name in names], np.int64)


class _Loaded(NamedTuple):
    code: Code
    address: int
    size: int
    """The bytes of its tile."""


_LOADED: dict[tuple[Source, Form], _Loaded] = {}


def _loaded(source: Source, form: Form) -> _Loaded:
    """Code is never unloaded, since any thread may be running it."""
    if (found := _LOADED.get((source, form))) is not None:
        return found
    with forking.compiling:
        if (source, form) not in _LOADED:
            code = Code(source.title, "gmid_kernels.lanes.compiling:compiled", source, form)
            size = ctypes.CFUNCTYPE(ctypes.c_int64)(code.address("size"))()
            _LOADED[source, form] = _Loaded(code, code.address("run"), size)
        return _LOADED[source, form]
