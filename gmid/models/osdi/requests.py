"""What is asked of a set of instances: the points, and the results that are wanted at them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid_kernels.osdi import records
from gmid_kernels.osdi_lanes import layout

Indices = NDArray[np.int64]


class Sweeps(NamedTuple):
    """Sweeps of VGS, whose points follow one another. By default each is a single point."""

    which: Indices
    """The device of each."""
    biases: Floats
    """The rows are VGS, VDS and VSB."""
    steps: Floats = np.zeros(1)
    """What its points add to VGS."""

    @property
    def size(self) -> int:
        return len(self.which) * len(self.steps)

    def points(self, chosen: Indices | None = None) -> tuple[Indices, Floats]:
        """The device and the biases of these points, or of all."""
        if chosen is None and len(self.steps) == 1 and not self.steps[0]:
            return self.which, self.biases
        sweep, turn = np.divmod(np.arange(self.size) if chosen is None else chosen, len(self.steps))
        biases = self.biases[:, sweep]
        biases[0] += self.steps[turn]
        return self.which[sweep], biases


class Outputs:
    """Results of the kernels, each with a sign, and perhaps another that is added to it."""

    def __init__(
        self,
        results: Sequence[int],
        signs: Sequence[int] | int = 1,
        adds: Sequence[int] | int = -1,
        is_extensive: Sequence[bool] | bool = False,
    ) -> None:
        self.records = own = np.zeros(len(results), layout.OUTPUT)
        own["result"], own["sign"], own["adds"] = results, signs, adds
        own["is_extensive"] = is_extensive
        self.sums = np.flatnonzero(own["adds"] >= 0).tolist()
        self.rows = np.append(own["result"], own["adds"][self.sums])
        """All that are read: one for each output, and then one for each of the `sums`."""
        self.signs, self.extensive = own["sign"][:, None], np.flatnonzero(own["is_extensive"])
        self.needs = needs(self.rows.tolist())


def needs(rows: Sequence[int]) -> int:
    """The `WITH_` bits of these rows of the results."""
    bits = 0
    for row in rows:
        if row >= records.CHARGES:
            bits |= records.WITH_CHARGES | records.WITH_CAPACITANCES
        elif row >= records.GATE_NOISE:
            bits |= records.WITH_GATE_NOISE | records.WITH_NOISE | records.WITH_CAPACITANCES
        elif row >= records.VARIABLES:
            bits |= records.WITH_VARIABLES
        elif row >= records.THERMAL:
            bits |= records.WITH_NOISE
        elif row >= records.CAPACITANCES:
            bits |= records.WITH_CAPACITANCES
    return bits
