"""The memory in which a model's code works on a small block of points.

A tile is an array of float64 with one column for each point. Its first rows are the same for all
models, so that one driver serves them all. The rest is the model's own.
"""

from gmid_kernels.tables.records import INPUT_COUNT, MOST_COLUMNS

# The outputs come first, then the inputs in a query's order. An input that is the same in all
# lanes is read from the first.
INPUTS = MOST_COLUMNS
AHEAD, BEHIND = INPUTS + INPUT_COUNT, INPUTS + INPUT_COUNT + 1
"""On a grid: the step of VDS that led here, and the one before. They are 0 where there is none."""
TARGETS = BEHIND + 1
"""For each output, the address to which the code writes it, as an int64."""
CARD = TARGETS + 1
MOST_PARAMETERS = 128

DEVICE, START, STEP, FINISH = range(4)
"""The passes. The first is for a new device. The others are for each of its biases: START once,
STEP until it raises no alarm, and then FINISH, whose alarm means that a result is unusable."""

FIRST_PASS = 1 << MOST_COLUMNS
"""The code takes a mask: a bit for each output that is wanted, and from here one for each pass."""
