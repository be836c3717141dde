"""The records through which Python describes a compiled model and its instances."""

from typing import Any

import numpy as np

Module = Any
Instance = Any
Work = Any

DRAIN, GATE, SOURCE, BULK = range(4)
TERMINALS = 4

MOST_NODES = 40
MOST_NOISE_SOURCES = 128
MOST_STATES = 256
MOST_VARIABLES = 8

# The results at one point. A matrix lies row by row.
CURRENTS = 0
CONDUCTANCES = CURRENTS + TERMINALS
CAPACITANCES = CONDUCTANCES + TERMINALS**2
THERMAL = CAPACITANCES + TERMINALS**2
FLICKER = THERMAL + 1
FLICKER_AT_2_HZ = FLICKER + 1
VARIABLES = FLICKER_AT_2_HZ + 1
GATE_NOISE = VARIABLES + MOST_VARIABLES  # white, by leakage
# The source of induced gate noise gives the terminals a + s b/(1 + s τ), in A/√Hz.
INDUCED_A = GATE_NOISE + 1
INDUCED_B = INDUCED_A + TERMINALS
INDUCED_TAU = INDUCED_B + TERMINALS
CHARGES = INDUCED_TAU + 1
RESULT_COUNT = CHARGES + TERMINALS

# What a caller needs beside the currents and conductances, as bits.
WITH_CAPACITANCES, WITH_NOISE, WITH_VARIABLES, WITH_GATE_NOISE, WITH_CHARGES = 1, 2, 4, 8, 16

# OSDI's own constants.
FATAL = 2
STOPPED = FATAL | 4 | 8  # the flags for $fatal, $finish and $stop
NO_OFFSET = 2**32 - 1
ALWAYS = 1 | 4 | 1024 | 2048 | 32768
"""The resistive residual and Jacobian, in a static analysis of DC and noise."""
REACTIVE_RESIDUAL, REACTIVE_JACOBIAN, NOISE, OPERATING_POINT = 2, 8, 16, 32

LEAST_VDS = 1e-11
"""BSIM4 has no channel at exactly 0 V. Under this it is evaluated here, and its currents moved."""
VSB_SHIFT = 1e-10
"""Added to VSB likewise: at exactly 0 V, BSIM4's junctions lose their capacitance."""
SHORTED = 1e-6
"""Under this VDS the inner nodes start on their terminals, as a guess could turn it round."""
LONGEST_STEP = 0.3  # volts, of an inner node
# Near VDS = 0 the results follow the inner VDS in proportion, and BSIM4's charges jump with its
# sign. So the tolerance of the inner nodes is at most this share of VDS, down to `FINEST` volts.
OF_VDS, FINEST = 1e-5, 1e-12


def _integers(*names: str) -> list[tuple[str, Any]]:
    return [(name, np.int64) for name in names]


MODULE = np.dtype(
    [
        # Functions.
        *_integers("setup_model", "setup_instance", "eval", "load_noise"),
        *_integers("load_residual", "load_charges", "load_conductances", "load_capacitances"),
        # The descriptor's arrays.
        *_integers("node_count", "jacobian", "jacobian_count", "collapsible", "collapsible_count"),
        *_integers("noise_sources", "noise_count", "state_count"),
        # Offsets in an instance's memory.
        *_integers("collapsed", "node_mapping", "resist_pointers", "state_indices"),
        *_integers("variable_count", "induced_noise"),  # the number of that source, or -1
        ("variables", np.int64, (MOST_VARIABLES,)),
        # For the repair of BSIM4's noise: nodes, offsets of variables, and noise sources.
        ("inner_terminals", np.int64, (TERMINALS,)),
        *_integers("channel_current", "vdseff", "channel_noise", "drain_noise", "source_noise"),
    ],
    align=True,
)

INSTANCE = np.dtype(
    [
        *_integers("model", "memory"),  # addresses
        ("kelvin", np.float64),
        ("sign", np.float64),  # -1 for a PMOS
        # The card's own, where BSIM4's noise needs the repair. Otherwise rnoia is 0.
        ("rnoia", np.float64),
        ("rnoib", np.float64),
        ("tnoib_over_tnoia", np.float64),
        ("fingers", np.float64),
        ("size", np.int64),  # of its nodes once collapsed, terminals first
        ("anchors", np.int8, (MOST_NODES,)),  # the terminal that each node hangs on, or -1
        ("drops", np.float32, (MOST_NODES,)),  # each node's last voltage above that terminal
    ],
    align=True,
)

_MATRIX = ((MOST_NODES + 1) ** 2,)  # ground takes the last row and column

WORK = np.dtype(
    [
        # OSDI's OsdiSimInfo, which starts with its OsdiSimParas.
        ("simulator_parameters", np.int64, (4,)),
        ("time", np.float64),
        *_integers("voltages_address", "states_address", "next_states_address", "flags"),
        # OSDI's OsdiInitInfo.
        ("setup_flags", np.uint32),
        ("setup_error_count", np.uint32),
        ("setup_errors", np.int64),
        ("address", np.int64),  # of this record
        ("states", np.float64, (2, MOST_STATES)),
        ("voltages", np.float64, (MOST_NODES + 1,)),
        ("residuals", np.float64, (MOST_NODES + 1,)),
        ("charges", np.float64, (MOST_NODES + 1,)),
        ("conductances", np.float64, _MATRIX),
        ("capacitances", np.float64, _MATRIX),
        ("noise", np.float64, (2, MOST_NOISE_SOURCES)),
        ("groups", np.int64, (MOST_NODES + 1,)),
        ("numbers", np.int64, (MOST_NODES + 1,)),
        ("pivots", np.int64, (MOST_NODES,)),
        ("steps", np.float64, (MOST_NODES,)),
        ("guesses", np.float64, (MOST_NODES,)),
        ("moments", np.float64, (2, MOST_NODES + 1)),
        ("bends", np.float64, (2, MOST_NODES)),
        ("follows", np.float64, (MOST_NODES + 1, TERMINALS)),  # dV(node)/dV(terminal)
        ("reaches", np.float64, (MOST_NODES + 1, TERMINALS)),  # dI(terminal)/dI(node)
        ("results", np.float64, (RESULT_COUNT,)),
    ],
    align=True,
)


def offset(field: str) -> int:
    assert WORK.fields is not None
    return int(WORK.fields[field][1])


LEAST_VDSEFF = 1e-14  # volts, under which it is mostly rounding
PROBED_RNOIB = 0.01
"""What BSIM4 is given for RNOIB, and TNOIA for TNOIB, where its noise needs the repair."""
