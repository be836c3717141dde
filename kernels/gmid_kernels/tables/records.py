"""The records through which Python describes a table and a question to the kernel."""

import math
from typing import Any

import numpy as np

from gmid_kernels.constants import ZERO_CELSIUS

Plan = Any
Work = Any
Nodes = Any
Data = Any

# The rows of a query's inputs. The first six are the table's axes, slowest first.
TEMP, WIDTH, LENGTH, VSB, VDS, VGS, FINGERS, TARGET = range(8)
AXIS_COUNT = 6
INPUT_COUNT = 8

# The rows of a query's results. The outputs follow.
STATUS, LOWEST, HIGHEST, FIRST_OUTPUT = range(4)

# A point's status. One that is outside the table has OUTSIDE plus the number of the axis.
FOUND, UNREACHABLE, NO_COMMON_BIAS, NO_BIN, OUTSIDE = range(5)
UNSETTLED = -1

MOST_COLUMNS = 32
"""Variables below this number are stored columns. The inputs follow."""
MOST_STEPS = 512
SCAN = 16
"""How many nodes of VGS a search looks over at a time."""
MEMORY = 8
"""How many reduced nodes of VGS each column remembers."""

VDS_SCALE = 0.06
"""Quantities that vanish with VDS are divided by tanh(VDS/VDS_SCALE), to have a logarithm."""

VARIABLE, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, RESULT = range(8)
"""The operations of a formula's steps."""


def coordinate(axis: int, value: float) -> float:
    """The rising function of an axis in which the logarithms of the data are nearly cubic."""
    if axis == TEMP:
        return -1.0 / (value + ZERO_CELSIUS)
    if axis == WIDTH:
        return -1.0 / value
    return math.log(value) if axis == LENGTH else value


NODE = np.dtype(
    [
        ("value", np.float64),
        ("coordinate", np.float64),  # what the cubics are polynomials in
        ("unit", np.float64),  # W, or tanh(VDS/VDS_SCALE): what columns are proportional to
        # The stencil of the cell that starts here, and its Lagrange denominators.
        ("first", np.int64),
        ("count", np.int64),
        ("per_product", np.float64, (4,)),
        ("watched", np.int64),  # whether to estimate the cell's error
    ],
    align=True,
)

_AXIS = np.dtype([("start", np.int64), ("size", np.int64), ("stride", np.int64)], align=True)
_COLUMN = np.dtype(
    [
        ("offset", np.int64),
        ("width_power", np.int64),
        ("vds_power", np.int64),
        ("logarithmic", np.int64),
    ],
    align=True,
)
_STEP = np.dtype([("operation", np.int64), ("index", np.int64), ("constant", np.float64)])

PLAN = np.dtype(
    [
        ("axes", _AXIS, (AXIS_COUNT,)),
        ("columns", _COLUMN, (MOST_COLUMNS,)),
        ("limited", np.int64),  # whether to stop cubics from overshooting
        ("id_column", np.int64),  # these three give the limit at VDS = 0; -1 if absent
        ("gds_column", np.int64),
        ("gm_column", np.int64),
        ("to_zero", np.float64, (3,)),  # weights that extrapolate VDS nodes 1 to 3 to 0
        ("vds_slope", np.float64),  # how VDS and VSB follow VGS
        ("vsb_slope", np.float64),
        ("trend", np.int64),
        ("from_top", np.int64),
        ("target_columns", np.int64),  # bit masks of columns
        ("output_columns", np.int64),
        ("watched_columns", np.int64),
        ("target_reads_inputs", np.int64),
        ("target_steps", np.int64),  # the target's program comes first; 0 if VGS is given
        ("step_count", np.int64),
        ("steps", _STEP, (MOST_STEPS,)),
    ],
    align=True,
)

MOST_KNOTS = 128

SEARCH = np.dtype(
    [
        ("limits", np.float64, (AXIS_COUNT, 2)),
        ("vds_slope", np.float64),
        ("vsb_slope", np.float64),
        ("trend", np.int64),  # as the knots go on
        ("is_simple", np.int64),  # whether only one branch follows that trend
        ("target_columns", np.int64),
        ("output_columns", np.int64),
        ("target_steps", np.int64),
        ("step_count", np.int64),
        ("knot_count", np.int64),
        ("knots", np.float64, (MOST_KNOTS,)),  # values of VGS, from the end that is searched first
        ("steps", _STEP, (MOST_STEPS,)),
    ],
    align=True,
)
"""A question to a model, as `PLAN` is one to a table."""
SEARCH_ROWS = 32
"""Of the array in which it is worked out."""

WORK = np.dtype(
    [
        ("error", np.float64, (AXIS_COUNT,)),  # the largest estimate so far, for each axis
        ("column_errors", np.float64, (MOST_COLUMNS, AXIS_COUNT)),
        ("nudges", np.float64, (AXIS_COUNT,)),  # how far each axis's error moves VGS
        ("inputs", np.float64, (INPUT_COUNT,)),
        ("coordinate", np.float64, (AXIS_COUNT,)),
        ("weights", np.float64, (AXIS_COUNT, 4)),
        ("first", np.int64, (AXIS_COUNT,)),
        ("count", np.int64, (AXIS_COUNT,)),
        ("cell", np.int64, (AXIS_COUNT,)),
        ("nearest", np.int64, (AXIS_COUNT,)),
        ("vds_unit", np.float64),
        ("row_count", np.int64),
        ("rows", np.int64, (4**3,)),  # offsets over temp, L and VSB
        ("epoch", np.int64),
        ("tags", np.int64, (MOST_COLUMNS, MEMORY)),
        ("is_log", np.int64, (MOST_COLUMNS, MEMORY)),
        ("reduced", np.float64, (MOST_COLUMNS, MEMORY)),
        ("variables", np.float64, (MOST_COLUMNS + INPUT_COUNT, SCAN)),
        ("stack", np.float64, (16, SCAN)),
        ("line", np.float64, (2,)),  # the range of VGS that a search covers
        ("scanned", np.int64, (SCAN,)),
        ("buffer", np.float64, (4**5,)),
        ("products", np.float64, (4**5,)),  # the weight of each value in the buffer
        ("size", np.int64),
    ],
    align=True,
)
