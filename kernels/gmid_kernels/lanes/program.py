"""A model's equations with its parameters, ready to run."""

import ctypes
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid_kernels.lanes import tile
from gmid_kernels.lanes.trace import Form, Source
from gmid_kernels.native import forking
from gmid_kernels.native.code import Code

# With so many lanes, the rows in use about fill a first-level cache of 32 kB.
POINTS = Form(lanes=32)
GRID = Form(lanes=80, on_grid=True)
GRID_INTO_SINGLE = GRID._replace(stores_single=True)
GRID_IN_SINGLE = Form(lanes=128, on_grid=True, single=True, stores_single=True)

_ALIGNMENT = 64


class Program(NamedTuple):
    source: Source
    card: tuple[float, ...]

    def ready(self, form: Form) -> tuple[int, NDArray[np.float64]]:
        """The address of its code, and a tile that is this thread's until it next asks for one."""
        code = _loaded(self.source, form)
        return code.address, code.tile(self.card)

    def numbers(self, names: Sequence[str]) -> NDArray[np.int64]:
        """The rows of these outputs."""
        return np.array([self.source.outputs.index(name) for name in names], np.int64)


class _Loaded:
    def __init__(self, code: Code, lanes: int) -> None:
        self._code, self._own = code, threading.local()
        self.address = code.address("run")
        size = ctypes.CFUNCTYPE(ctypes.c_int64)(code.address("size"))()
        self._shape = -(-size // (8 * lanes)), lanes

    def tile(self, card: tuple[float, ...]) -> NDArray[np.float64]:
        own = vars(self._own)
        if not own:
            size = 8 * self._shape[0] * self._shape[1]
            raw = np.zeros(size + _ALIGNMENT, np.uint8)
            start = -raw.ctypes.data % _ALIGNMENT
            own.update(
                card=None, tile=raw[start : start + size].view(np.float64).reshape(self._shape)
            )
        rows: NDArray[np.float64] = own["tile"]
        if own["card"] is not card:
            own["card"] = card
            rows[tile.CARD :].reshape(-1)[: len(card)] = card
        return rows


_LOADED: dict[tuple[Source, Form], _Loaded] = {}


def _loaded(source: Source, form: Form) -> _Loaded:
    """Code is never unloaded, since any thread may be running it."""
    if (found := _LOADED.get((source, form))) is not None:
        return found
    with forking.compiling:
        if (source, form) not in _LOADED:
            code = Code(source.title, "gmid_kernels.lanes.compiling:compiled", source, form)
            _LOADED[source, form] = _Loaded(code, form.lanes)
        return _LOADED[source, form]
