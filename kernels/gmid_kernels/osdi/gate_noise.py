"""The noise that reaches the gate: by leakage, and induced by the channel's own."""

import math

from gmid_kernels.native.addresses import floats_at, words_at
from gmid_kernels.native.jit import routine
from gmid_kernels.osdi.records import (
    GATE,
    GATE_NOISE,
    INDUCED_A,
    INDUCED_B,
    INDUCED_TAU,
    TERMINALS,
    Instance,
    Module,
    Work,
    offset,
)

_CONDUCTANCES, _CAPACITANCES = offset("conductances"), offset("capacitances")


@routine()
def _next_moment(w: Work, size: int) -> None:
    """Turn currents into the nodes into those that they cause one power of s later."""
    inverse, c = floats_at(w.address + _CONDUCTANCES), floats_at(w.address + _CAPACITANCES)
    currents, voltages, stride = w.moments[0], w.moments[1], size + 1
    for i in range(TERMINALS, size):
        voltages[i] = 0.0
        for j in range(TERMINALS, size):
            voltages[i] -= inverse[i * stride + j] * currents[j]
    for i in range(size):
        currents[i] = 0.0
        for j in range(TERMINALS, size):
            currents[i] += c[i * stride + j] * voltages[j]


@routine()
def _at_terminal(w: Work, size: int, terminal: int) -> float:
    total = 0.0
    for node in range(size):
        total += w.reaches[node, terminal] * w.moments[0, node]
    return total


@routine()
def read(m: Module, w: Work, one: Instance) -> None:
    """After the capacitances and the drain's noise."""
    mapping, sources = words_at(one.memory + m.node_mapping), words_at(m.noise_sources)
    for row in range(GATE_NOISE, INDUCED_TAU + 1):
        w.results[row] = 0.0
    for k in range(m.noise_count):
        for node in range(one.size + 1):
            w.moments[0, node] = 0.0
        other = mapping[sources[4 * k + 3]] if sources[4 * k + 3] < m.node_count else one.size
        amplitude = math.sqrt(abs(w.noise[0, k]))
        w.moments[0, mapping[sources[4 * k + 2]]] += amplitude
        w.moments[0, other] -= amplitude
        if k != m.induced_noise:
            if w.noise[0, k] == w.noise[1, k]:
                w.results[GATE_NOISE] += _at_terminal(w, one.size, GATE) ** 2
            continue
        for first in (INDUCED_A, INDUCED_B):
            for terminal in range(TERMINALS):
                w.results[first + terminal] = _at_terminal(w, one.size, terminal)
            _next_moment(w, one.size)
        if w.results[INDUCED_B + GATE] != 0.0:
            w.results[INDUCED_TAU] = -_at_terminal(w, one.size, GATE) / w.results[INDUCED_B + GATE]
