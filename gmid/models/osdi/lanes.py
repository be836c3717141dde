"""A device's code on vector lanes, and instances that run on it. docs/lanes.md explains it."""

import json
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.models.osdi.flattened import FINGERS, TEMPERATURE
from gmid.models.osdi.instances import MOST_INSTANCES, Instances, Sizes
from gmid.models.osdi.requests import Indices, Outputs, Sweeps
from gmid_kernels import entries
from gmid_kernels.constants import ZERO_CELSIUS
from gmid_kernels.lanes.program import aligned_zeros
from gmid_kernels.native.code import Code
from gmid_kernels.osdi_lanes import layout


class NoLanesError(Exception):
    """Why a device stays on the scalar code."""


class Program(NamedTuple):
    code: Code
    record: NDArray[np.void]
    cards: Floats
    """A row of inputs for each bin of each branch."""
    rows: Indices
    """By a device's `Sizes.keys`, its row of `cards`, or -1 if the code is not for it."""

    @classmethod
    def of(cls, code: Code, cards: Floats, rows: Indices) -> "Program":
        record = np.zeros(1, layout.PROGRAM)
        addresses = {name: code.address(name) for name in layout.FUNCTIONS}
        for name, value in (json.loads(code.note) | addresses).items():
            record[name] = value
        return cls(code, record, cards, rows)

    def workspace(self) -> tuple[NDArray[np.void], list[Floats]]:
        """A new one, and the tiles that it points to, which must live as long as it does."""
        rows = (self.record[0][name] for name in ("rows", "set_up_rows", "device_rows"))
        tiles = [aligned_zeros(count * layout.VECTORS * layout.LANES) for count in rows]
        workspace = np.zeros(1, layout.WORKSPACE)
        for name, tile in zip(("tile", "set_up_tile", "devices"), tiles, strict=True):
            workspace[name] = tile.ctypes.data
        workspace["loaded_devices"] = workspace["loaded_cards"] = -1
        return workspace, tiles


class OnLanes:
    """As `Instances`. The scalar code gets the points that the lanes cannot answer for."""

    def __init__(self, program: Program, sizes: Sizes) -> None:
        self._program, self._sizes = program, sizes
        self._devices = device_inputs(sizes)
        self._cards = program.rows[sizes.keys]
        self._workspace, self._memories = program.workspace()

    def attempt(self, sweeps: Sweeps, outputs: Outputs, out: Any, tolerance: float) -> Indices:
        """Fill `out` on lanes alone, and return the points at which its values do not hold."""
        records, failed = outputs.records.copy(), np.empty(sweeps.size, np.int64)
        assert all(row.flags.c_contiguous and len(row) == sweeps.size for row in out)
        records["address"] = [row.ctypes.data for row in out]
        records["is_single"] = [row.dtype == np.float32 for row in out]
        program = self._program
        devices = self._devices, self._sizes.copies, program.cards, self._cards.clip(0)
        points = (np.ascontiguousarray(own) for own in sweeps)
        count = entries.evaluate_osdi_lanes(
            program.record,
            self._workspace,
            *devices,
            *points,
            outputs.needs,
            tolerance,
            records,
            failed,
        )
        if self._cards.min() < 0:
            unserved = np.repeat(self._cards[sweeps.which] < 0, len(sweeps.steps))
            return np.union1d(failed[: int(count)], np.flatnonzero(unserved))
        return failed[: int(count)]

    def fill(self, sweeps: Sweeps, outputs: Outputs, out: Any, tolerance: float) -> None:
        failed = self.attempt(sweeps, outputs, out, tolerance)
        for start in range(0, len(failed), MOST_INSTANCES):
            points = failed[start : start + MOST_INSTANCES]
            which, biases = sweeps.points(points)
            devices, which = np.unique(which, return_inverse=True)
            values = np.empty((len(out), len(points)))
            Instances(self._sizes.take(devices)).fill(
                Sweeps(which, biases), outputs, values, tolerance
            )
            for row, own in zip(out, values, strict=True):
                row[points] = own


def device_inputs(sizes: Sizes) -> Floats:
    """A column for each device: the first inputs of its set-up."""
    inputs = np.empty((layout.CONDITIONS + len(sizes.values), len(sizes.keys)))
    inputs[layout.KELVIN] = sizes.inputs[TEMPERATURE] + ZERO_CELSIUS
    inputs[layout.FINGERS], inputs[layout.CONDITIONS :] = sizes.inputs[FINGERS], sizes.values
    return inputs
