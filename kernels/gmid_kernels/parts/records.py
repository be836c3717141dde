"""The records through which Python describes a circuit's parts."""

import numpy as np

MOST_NODES, MOST_ENTRIES, MOST_STATES, MOST_NOISE_SOURCES = 40, 400, 256, 128

# OSDI's flags for `eval`.
RESISTIVE = 1 | 4 | 2048 | 32768
"""The resistive residual and Jacobian, in a static analysis."""
REACTIVE = 2 | 8
NOISE = 16 | 1024

# fmt: off
MODULE = np.dtype([(name, np.int64) for name in (
    "setup_model", "setup_instance", "eval", "load_noise",
    "load_residual_resist", "load_residual_react", "load_jacobian_resist", "load_jacobian_react",
    "terminal_count", "noise_count", "instance_offset",
)])
# fmt: on

WORK = np.dtype(
    [
        # OSDI's OsdiSimInfo, which starts with its OsdiSimParas.
        ("simulator_parameters", np.int64, (4,)),
        ("time", np.float64),
        ("voltages_address", np.int64),
        ("states_address", np.int64),
        ("next_states_address", np.int64),
        ("flags", np.int64),
        # OSDI's OsdiInitInfo.
        ("setup_flags", np.uint32),
        ("setup_error_count", np.uint32),
        ("setup_errors", np.int64),
        ("address", np.int64),  # of this record
        ("states", np.float64, (MOST_STATES,)),
        ("next_states", np.float64, (MOST_STATES,)),
        ("noise", np.float64, (MOST_NOISE_SOURCES,)),
        # Each has a last element for ground.
        ("voltages", np.float64, (MOST_NODES + 1,)),
        ("residuals", np.float64, (MOST_NODES + 1,)),
        ("conductances", np.float64, (MOST_ENTRIES + 1,)),
        ("capacitances", np.float64, (MOST_ENTRIES + 1,)),
    ],
    align=True,
)


def offset(field: str) -> int:
    assert WORK.fields is not None
    return int(WORK.fields[field][1])


# fmt: off
OPERATIONS = (
    "*", "+", "-", "/", "negative", "abs", "sgn", "sqrt", "exp", "ln", "pow", "tanh", "sinh",
    "cosh", "min", "max", "<", "<=", ">", ">=", "if",
)
"""Those that a branch may apply to a voltage. An instruction holds its operation's place here."""
(
    TIMES, PLUS, MINUS, OVER, NEGATIVE, ABS, SGN, SQRT, EXP, LN, POW, TANH, SINH,
    COSH, MIN, MAX, LESS, AT_MOST, MORE, AT_LEAST, IF,
) = range(len(OPERATIONS))
# fmt: on

# The columns of a branch's routine. The registers of its slopes follow.
START, STOP, COEFFICIENTS, FLOW, THERMAL, FLICKER, EXPONENT, SLOPES = range(8)
