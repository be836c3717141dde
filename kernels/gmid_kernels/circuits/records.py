"""What the circuit kernels and their callers agree on.

Each unknown has the equation of its own number, and one more of both stands for ground. A matrix is
the vector of its nonzeros, column by column, and one more slot takes what belongs to ground.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid_kernels.native.arrays import (
    Flags,
    Integers,
    Matrices,
    Matrix,
    PlaceRows,
    Places,
    Vector,
)

LANES = 8
"""How many frequencies are solved together."""
SOLVED = -1
"""What a kernel returns, unless it is the number of the matrix that needs new pivots."""

# What a transistor tells beside its stamps. Induced gate noise is as in `osdi.records`.
WHITE, FLICKER, EXPONENT, GATE_SHOT = range(4)
INDUCED_DRAIN, INDUCED_DRAIN_SLOPE, INDUCED_GATE_SLOPE, INDUCED_DELAY = range(4, 8)
VDSAT, OUTSIDE, DETAIL_COUNT = 8, 9, 10

# The rows of a symmetric model's results: the current and its three slopes, and then as many of
# the bulk's. The capacitances and the charges are those of the drain, the gate and the source.
CHANNEL, TO_BULK, CAPACITANCES, CHARGES, SYMMETRIC_ROWS = 0, 4, 8, 17, 20
PATH_SIZE = 24

HISTORY = 6
"""The points of a transient that are kept, which is one more than its highest order."""
SAMPLES = 8
"""Of the waveforms, in each time step."""
RUNNING, FINISHED, FAILED = range(3)

Phasors = Annotated[NDArray[Any], np.dtype(np.complex128), 2]
Sweeps = Annotated[NDArray[Any], np.dtype(np.complex128), 4]
Spectra = Annotated[NDArray[Any], np.dtype(np.float64), 4]


class Loads(NamedTuple):
    """The arrays that all groups of devices share, and where one group's columns start."""

    voltages: Matrix
    """By row and pin. The engine sets them."""
    currents: Matrix
    """Into each pin."""
    charges: Matrix
    conductances: Matrix
    """By row and entry of the Jacobian."""
    capacitances: Matrix
    first_pin: int
    first_entry: int


class Bank(NamedTuple):
    """The instances of one model among the transistors, whose pins and entries come first."""

    rows: Places
    transistors: Places
    copies: Vector
    sign: float
    """-1 for a PMOS, whose biases and currents are magnitudes."""


class Stamps(NamedTuple):
    """Where the devices' loads and the linear terms go."""

    pin_nodes: Places
    entry_pins: PlaceRows
    """For each entry: the pin of its current, and that of its voltage."""
    entry_slots: Places
    term_ends: PlaceRows
    """A term carries value · (x[a] − x[b]). Its row has both its equations, and then a and b."""
    term_slots: PlaceRows
    diagonal_slots: Places
    """For each node, the slot of a conductance from it to ground."""


class Terms(NamedTuple):
    """The values of the linear terms, by row."""

    conductances: Matrix
    capacitances: Matrix


class Pattern(NamedTuple):
    equations: Places
    """Of each slot."""
    voltage_slots: int
    """How many lie in the columns of voltages, which come first. They set an equation's scale."""


class Plans(NamedTuple):
    """Orders of pivots, one in each row. L and U lie row by row, with L's ones left out."""

    equations: PlaceRows
    unknowns: PlaceRows
    starts: PlaceRows
    diagonals: PlaceRows
    columns: PlaceRows
    places: PlaceRows
    """Of each slot, in L and U."""


class Workspace(NamedTuple):
    matrix: Matrix
    """The real part and the imaginary part of the one that is being factorised."""
    scales: Vector
    factors: Vector
    row: Vector
    right: Vector
    solution: Vector


class LaneWorkspace(NamedTuple):
    """As `Workspace`. Each number is the real parts of all lanes, and then the imaginary ones."""

    matrix: Matrix
    scales: Vector
    factors: Matrix
    row: Matrix
    right: Matrix
    solution: Matrix
    omegas: Vector


class Equations(NamedTuple):
    """i(x) + rate · q(x) + constants + holds · x + gmin · (x − anchors) = 0, by row."""

    constants: Matrix
    rates: Vector
    holds: Vector
    """By node."""
    gmins: Vector
    anchors: Matrix
    is_free: Flags
    """By node, whether gmin ties it."""


class Damping(NamedTuple):
    longest: Vector
    """By row, the longest step of any voltage."""
    lowest: Vector
    highest: Vector
    """By row, the range that a device's pin may take."""
    is_limited: Flags
    """By unknown, whether those hold for it."""
    junctions: PlaceRows
    thermal_voltages: Vector


class Iterate(NamedTuple):
    """By row."""

    x: Matrix
    steps: Matrix
    """The last, before any damping."""
    lengths: Vector
    """The longest of those among the voltages."""


class Mixes(NamedTuple):
    """Weighted sums of unknowns, or of equations."""

    starts: Places
    places: Places
    weights: Vector


class NoiseSources(NamedTuple):
    ends: PlaceRows
    """The two equations of each, and the part of the spectra that it belongs to."""
    white: Matrix
    flicker: Matrix
    slopes: PlaceRows
    """By row and source, its row of `shapes`."""
    shapes: Matrix
    """1/f^exponent, padded to whole lanes."""
    gates: PlaceRows
    """Of each transistor with induced gate noise: the equations of D, G and S, and its part."""
    induced: Matrices
    """By row and such transistor: the drain's share, both slopes, and the delay."""


class Waves(NamedTuple):
    """Piecewise linear changes of the constants. All share their corners."""

    times: Matrix
    """By row. The last is the end."""
    equations: Places
    levels: Matrices
    """By row, corner and equation."""


class Course(NamedTuple):
    """Where each row of a transient has got to. The newest point comes first."""

    states: Integers
    corners: Integers
    """The number of the last one that it has passed."""
    known: Integers
    """How many points it has since then."""
    orders: Integers
    iterations: Integers
    targets: Vector
    """The time that is being solved for."""
    times: Matrix
    xs: Matrices
    charges: Matrices
    rest: Matrix
    """The unknowns at the start."""
    rest_constants: Matrix
    swings: Vector
    """The furthest that any voltage has moved."""
    weights: Vector
    """Room for those of a polynomial."""


class Tolerances(NamedTuple):
    """The error that a time step may leave in a node is the sum of these."""

    of_the_move: float
    """A share of its own move in that step."""
    of_the_swing: float
    """A share of the furthest that any node has moved."""
    volts: float


class Traces(NamedTuple):
    unknowns: Places
    counts: Integers
    samples: Matrices
    """By row and sample: the time, and then each of the unknowns."""
