"""A circuit's instances of one compiled model, which stay set up while their biases move."""

import functools
import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models.osdi import requests
from gmid.models.osdi.instances import MOST_INSTANCES, Instances, Sizes
from gmid.models.osdi.lanes import Program, device_inputs
from gmid.models.osdi.requests import Indices
from gmid.models.osdi.transistors import Chooser
from gmid_kernels import entries
from gmid_kernels.osdi.records import RESULT_COUNT
from gmid_kernels.osdi_lanes.layout import LANES, VECTORS, Residence

_TILE, _ALIGNMENT = LANES * VECTORS, 8 * LANES
_MOST_KEPT = 2**22  # numbers. Beyond them, each evaluation sets its devices up again
_MOST_WORKSPACES = 64
_of_this_thread = threading.local()


class Resident:
    """On lanes if the chooser gives them. The scalar code gets what they cannot answer for."""

    def __init__(self, sizes: Sizes, which: Indices, chooser: Chooser) -> None:
        """`which` has the device of each instance."""
        self._sizes, self._which, self._chooser = sizes, which, chooser
        self.copies, self.variables = sizes.copies[which], sizes.device.variables
        self.results = np.empty((len(which), RESULT_COUNT))
        """By instance, in the order of `osdi.records`, and for one of its `copies`."""
        self.complaints: dict[int, str] = {}
        """By instance, why it last had no result."""
        self._program: Program | None = None
        if not self._is_on_lanes():
            self._scalar(np.arange(min(len(sizes.keys), MOST_INSTANCES)))  # it may refuse a size

    def _is_on_lanes(self) -> bool:
        """It moves there once the work that it has done is worth that."""
        if self._program is None and (program := self._chooser(max(len(self._which), LANES))):
            self._move_in(program)
        return self._program is not None

    def _move_in(self, program: Program) -> None:
        record, which, tiles = program.record[0], self._which, -(-len(self._which) // _TILE)
        size, cards = tiles * _TILE * int(record["device_rows"]), program.rows[self._sizes.keys]
        self._program, self._memory = (
            program,
            np.empty(size + LANES) if size <= _MOST_KEPT else None,
        )
        self._unserved = np.flatnonzero(cards[which] < 0)
        self._failed = np.empty(len(which), np.int64)
        self._residence = Residence(
            device_inputs(self._sizes),
            program.cards,
            np.maximum(cards, 0),
            which,
            0 if self._memory is None else -(-self._memory.ctypes.data // _ALIGNMENT) * _ALIGNMENT,
            np.full(tiles, -1),
            np.zeros((record["inner_nodes"], len(which))),
        )

    def evaluate(
        self, biases: Floats, wanted: NDArray[np.bool_], rows: tuple[int, ...], tolerance: float
    ) -> None:
        """Set these `rows` of the wanted `results`, or NaN. `biases` is by instance."""
        if not self._is_on_lanes() or (program := self._program) is None:
            left = np.flatnonzero(wanted)
        else:
            chosen, needs = _request(rows)
            workspace, spare_rows = _workspace(program)
            if self._memory is None:
                workspace["devices"] = spare_rows
            points = biases, wanted, needs, tolerance, chosen
            memory = program.record, workspace, self._residence
            count = entries.evaluate_resident(*memory, *points, self.results, self._failed)
            left = self._failed[: int(count)]
            if len(self._unserved):
                left = np.union1d(left, self._unserved[wanted[self._unserved]])
        for start in range(0, len(left), MOST_INSTANCES):
            self._one_by_one(left[start : start + MOST_INSTANCES], biases, rows, tolerance)

    def _one_by_one(
        self, instances: Indices, biases: Floats, rows: Sequence[int], tolerance: float
    ) -> None:
        devices, which = np.unique(self._which[instances], return_inverse=True)
        try:
            ready, numbers = self._scalar(devices)
            values = ready.run(numbers[which], biases[instances].T, rows, tolerance).T
        except InputError as error:
            if len(instances) > 1:
                for half in np.array_split(instances, 2):
                    self._one_by_one(half, biases, rows, tolerance)
                return
            values, self.complaints[int(instances[0])] = np.array(np.nan), str(error)
        self.results[instances[:, None], rows] = values

    def _scalar(self, devices: Indices) -> tuple[Instances, Indices]:
        """Instances among which these devices are, and their numbers there."""
        if self._program is None and len(self._sizes.keys) <= MOST_INSTANCES:
            return self._everyone, devices
        return Instances(self._sizes.take(devices)), np.arange(len(devices))

    @functools.cached_property
    def _everyone(self) -> Instances:
        return Instances(self._sizes)


@functools.cache
def _request(rows: tuple[int, ...]) -> tuple[Indices, int]:
    return np.array(rows, np.int64), requests.needs(rows)


def _workspace(program: Program) -> tuple[NDArray[np.void], int]:
    """This thread's, and the address of its own device rows. A new one costs more than a tile."""
    known = vars(_of_this_thread)
    if (key := str(id(program))) not in known:
        if len(known) >= _MOST_WORKSPACES:
            known.clear()
        workspace, tiles = program.workspace()
        known[key] = workspace, tiles[-1].ctypes.data, tiles, program
    return known[key][0], known[key][1]
