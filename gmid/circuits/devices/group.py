"""The contract between the engine and a group of like devices.

A group sees only its own pins, and knows nothing of the matrix. An inner node of a device is a pin
on a node that nothing else uses. Every array leads with the batch, whose rows are independent
circuits of one structure.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid_kernels.circuits.records import Loads as Loads

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

NO_PAIRS = np.zeros((0, 2), np.int64)


class Noise(NamedTuple):
    """Independent current sources, with a density of white + flicker/f^exponent in A²/Hz."""

    pins: Indices
    """The two that each source lies between, counted within the group."""
    white: Floats
    """By row and source. NaN if the model does not know it."""
    flicker: Floats
    exponents: Floats


class Group(Protocol):
    nodes: Sequence[str]
    """The node of each pin."""
    owners: Sequence[str]
    """The name of the netlist's part to which each pin belongs."""
    entries: Indices
    """For each entry of the Jacobians: the pin of its current, and that of its voltage."""
    junctions: Indices
    """The anode and the cathode of each pn junction, whose forward steps the solver limits."""

    def load(self, loads: Loads, active: Flags, *, reactive: bool) -> None:
        """Overwrite its currents and conductances in the `active` rows, from their voltages.

        With `reactive`, its charges and capacitances too. A row in which a model has no result
        gets NaN, and raises nothing.
        """

    def noise(self, loads: Loads) -> Noise:
        """At the voltages that were last loaded, in all rows."""
