"""What the generated code, its driver and their caller agree on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid_kernels.dataflow import LANES
from gmid_kernels.native.arrays import Integers, Matrix
from gmid_kernels.osdi.records import MOST_NODES, RESULT_COUNT, TERMINALS

VECTORS = 4
"""In a tile."""

# The rows of the tile in which points are evaluated. A drop is an inner node's voltage above the
# terminal that it hangs on. Results follow the order of `osdi.records`.
VGS, VDS, VSB, TOLERANCE, UNSOLVED, OFF_PATH = range(6)
DROPS = OFF_PATH + 1
SOLUTIONS = DROPS + MOST_NODES - TERMINALS
RESULTS = SOLUTIONS + MOST_NODES - TERMINALS
FIRST_FREE = RESULTS + RESULT_COUNT

# The first rows of the set-up's tile. A device's own parameters follow, and then its card's.
KELVIN, FINGERS = range(2)
CONDITIONS = 2

# Bits of the code's mask. The `WITH_` bits of `osdi.records` follow them.
STEP, FINISH, NEEDS_SHIFT = 1, 2, 2

FUNCTIONS = ("set_up", "start", "evaluate")
PROGRAM = np.dtype(
    [(name, np.int64) for name in (*FUNCTIONS, "set_up_rows", "device_rows", "rows", "inner_nodes")]
)

KEPT = 16
"""How many points of a sweep are handed out together."""
HISTORY = 4
"""From how many points of a sweep the inner nodes of the next are predicted."""

WORKSPACE = np.dtype(
    [
        *((name, np.int64) for name in ("tile", "set_up_tile", "devices")),  # addresses
        # For each lane: its device, and the device and the card that the memory holds, or -1.
        *((n, np.int64, (VECTORS * LANES,)) for n in ("numbers", "loaded_devices", "loaded_cards")),
        *((name, np.float64, (VECTORS * LANES,)) for name in ("starts", "copies")),
        ("history", np.float64, (VECTORS, MOST_NODES - TERMINALS, HISTORY, LANES)),
        ("kept", np.float64, (VECTORS, RESULT_COUNT, KEPT, LANES)),
        ("sizes", np.float64, (LANES,)),
        ("weights", np.float64, (HISTORY,)),
    ]
)

OUTPUT = np.dtype(
    [
        ("result", np.int64),
        ("address", np.int64),  # of the row that it goes to
        ("sign", np.float64),
        ("adds", np.int64),  # another result that belongs to it, or -1
        ("is_extensive", np.int64),  # whether it is in proportion to the number of copies
        ("is_single", np.int64),
    ]
)


class Residence(NamedTuple):
    """Instances that keep their set-up, and their inner nodes, from one evaluation to the next."""

    inputs: Matrix
    """Of the set-up, with a column for each distinct device."""
    cards: Matrix
    bins: Integers
    """Each device's row of `cards`."""
    which: Integers
    """Each instance's device."""
    memory: int
    """The address of every tile's device rows, or 0 if there are too many to keep."""
    strides: Integers
    """Of each tile's device rows, or -1 until they are set up."""
    drops: Matrix
    """By inner node and instance."""


class Description(NamedTuple):
    """A device to be traced. Offsets are into a block that holds a model and then its instance."""

    module: NDArray[np.void]
    """Its record of `osdi.records.MODULE`."""
    log: int
    """The address of the function to which it writes its messages."""
    block: NDArray[np.uint8]
    """With the card given, and not yet set up."""
    instance_offset: int
    varying: NDArray[np.intp]
    """The offsets of the parameters that each device has of its own."""
    is_whole: NDArray[np.bool_]
    """Which of those are integers."""
    card_offsets: NDArray[np.intp]
    """Of the card's parameters that are inputs. Any other is taken from `block` as a constant."""
    example: Any
    """A record of `osdi.records.INSTANCE` that is set up, for its nodes."""
    work: NDArray[np.void]
    """The one that it was set up with."""
    devices: NDArray[np.float64]
    """Sample points, with a column for each, and the rows of the set-up's tile."""
    biases: NDArray[np.float64]
    """Their VGS, VDS and VSB."""


NOISE_INPUTS = ("rnoia", "rnoib", "tnoib_over_tnoia")
"""The fields of an instance's record that end each card's inputs."""
