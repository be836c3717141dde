"""What the four terminals see of a solved instance: currents, matrices and the drain's noise."""

import math

import numpy as np

from gmid_kernels.constants import BOLTZMANN
from gmid_kernels.native.addresses import call, floats_at, words_at
from gmid_kernels.native.jit import part
from gmid_kernels.osdi.records import (
    BULK,
    CAPACITANCES,
    CHARGES,
    CONDUCTANCES,
    CURRENTS,
    DRAIN,
    FLICKER,
    FLICKER_AT_2_HZ,
    GATE,
    LEAST_VDSEFF,
    MOST_NOISE_SOURCES,
    PROBED_RNOIB,
    SOURCE,
    TERMINALS,
    THERMAL,
    Instance,
    Module,
    Work,
    offset,
)

_CONDUCTANCES, _CAPACITANCES = offset("conductances"), offset("capacitances")
_FOLLOWS, _REACHES = offset("follows"), offset("reaches")
_CHARGES, _NOISE, _RESULTS = offset("charges"), offset("noise"), offset("results")


@part
def read_currents(w: Work, one: Instance) -> None:
    """The currents into the terminals, as magnitudes for a PMOS, and their slopes."""
    size, stride = one.size, one.size + 1
    g, x = floats_at(w.address + _CONDUCTANCES), floats_at(w.address + _FOLLOWS)
    results = floats_at(w.address + _RESULTS)
    for row in range(TERMINALS):
        at = row * stride
        current, g0, g1, g2, g3 = w.residuals[row], g[at], g[at + 1], g[at + 2], g[at + 3]
        for j in range(TERMINALS, size):
            link = g[at + j]
            current += link * w.steps[np.uint64(j)]
            g0, g1 = g0 + link * x[4 * j], g1 + link * x[4 * j + 1]
            g2, g3 = g2 + link * x[4 * j + 2], g3 + link * x[4 * j + 3]
        results[CURRENTS + row], at = one.sign * current, CONDUCTANCES + 4 * row
        results[at], results[at + 1], results[at + 2], results[at + 3] = g0, g1, g2, g3
    # Behind a resistor of a milliohm the diagonal is rounded to 1e-13 S. The rest is finer.
    for column in range(TERMINALS):
        others = 0.0
        for row in range(TERMINALS):
            others += results[CONDUCTANCES + 4 * row + column] if row != column else 0.0
        results[CONDUCTANCES + 5 * column] = -others


@part
def read_capacitances(m: Module, w: Work, one: Instance) -> None:
    size, stride = one.size, one.size + 1
    c, results = floats_at(w.address + _CAPACITANCES), floats_at(w.address + _RESULTS)
    x, z = floats_at(w.address + _FOLLOWS), floats_at(w.address + _REACHES)
    for i in range(stride * stride):
        c[i] = 0.0
    call(m.load_capacitances, (one.memory, one.model, 1.0))
    for i in range(TERMINALS**2):
        results[CAPACITANCES + i] = 0.0
    for i in range(size):
        at = i * stride
        c0, c1, c2, c3 = c[at], c[at + 1], c[at + 2], c[at + 3]
        for j in range(TERMINALS, size):
            link = c[at + j]
            c0, c1 = c0 + link * x[4 * j], c1 + link * x[4 * j + 1]
            c2, c3 = c2 + link * x[4 * j + 2], c3 + link * x[4 * j + 3]
        for row in range(TERMINALS):
            share, at = z[4 * i + row], CAPACITANCES + 4 * row
            results[at] += share * c0
            results[at + 1] += share * c1
            results[at + 2] += share * c2
            results[at + 3] += share * c3


@part
def read_charges(m: Module, w: Work, one: Instance) -> None:
    """After the capacitances. A terminal has the charge of the inner nodes that hang on it."""
    c, stride = floats_at(w.address + _CAPACITANCES), one.size + 1
    for node in range(stride):
        w.charges[node] = 0.0
    call(m.load_charges, (one.memory, one.model, w.address + _CHARGES))
    for terminal in range(TERMINALS):
        w.results[CHARGES + terminal] = 0.0
    for node in range(one.size):
        if one.anchors[node] >= 0:
            charge = w.charges[node]
            for j in range(TERMINALS, one.size):
                charge += c[node * stride + j] * w.steps[j]
            w.results[CHARGES + one.anchors[node]] += one.sign * charge


@part
def _repair_holistic_noise(m: Module, w: Work, one: Instance) -> None:
    """Redo BSIM4's TNOIMOD = 1 from the Jacobian, as this build's own gm, gds and gmb are wrong.

    The density of the probed source resistor gives away u = TNOIA Leff (Vgsteff/EsatL)².
    """
    mapping, stride = words_at(one.memory + m.node_mapping), one.size + 1
    drain, source = mapping[m.inner_terminals[DRAIN]], mapping[m.inner_terminals[SOURCE]]
    outer, resistor = SOURCE, m.source_noise
    if one.sign * (w.voltages[drain] - w.voltages[source]) < 0.0:
        drain, source, outer, resistor = source, drain, DRAIN, m.drain_noise
    # The inner block of the conductances has been inverted by now, so they are loaded again.
    g = floats_at(w.address + _CONDUCTANCES)
    row = source * stride
    for j in range(stride):
        g[row + j] = g[outer * stride + j] = 0.0
    call(m.load_conductances, (one.memory, one.model))
    gm, gds = -g[row + mapping[m.inner_terminals[GATE]]], -g[row + drain]
    gmb = -g[row + mapping[m.inner_terminals[BULK]]]
    series = -g[outer * stride + source]

    vdseff = floats_at(one.memory + m.vdseff)[0]
    channel = (
        abs(floats_at(one.memory + m.channel_current)[0]) / vdseff if vdseff > LEAST_VDSEFF else gds
    )
    channel, four_kt = max(channel, 1e-9 * one.fingers), 4.0 * BOLTZMANN * one.kelvin
    u = 0.0
    if series > 0.0:
        excess = max(w.noise[0, resistor] / (four_kt * series) - 1.0, 0.0)
        u = max(math.sqrt(excess * channel / series) / PROBED_RNOIB - 1.0, 0.0)
    beta = one.rnoia * (1.0 + u)
    theta = min(one.rnoib * (1.0 + u * one.tnoib_over_tnoia), 0.9, 0.9 * beta)
    whole, moved = beta * (gm + gmb) + gds, theta * (gm + gmb + gds)
    for k in range(2):
        w.noise[k, m.channel_noise] = four_kt * (whole * whole - moved * moved) / channel
        w.noise[k, resistor] = four_kt * max(series, 0.0) * (1.0 + theta * theta * series / channel)


@part
def read_noise(m: Module, w: Work, one: Instance) -> None:
    """The drain's short-circuit noise. Two frequencies tell white sources from flicker."""
    call(m.load_noise, (one.memory, one.model, 1.0, w.address + _NOISE))
    call(m.load_noise, (one.memory, one.model, 2.0, w.address + _NOISE + 8 * MOST_NOISE_SOURCES))
    if one.rnoia != 0.0:
        _repair_holistic_noise(m, w, one)
    mapping, sources = words_at(one.memory + m.node_mapping), words_at(m.noise_sources)
    z, noise = floats_at(w.address + _REACHES), floats_at(w.address + _NOISE)
    z[4 * one.size + DRAIN] = 0.0
    white = flicker = flicker_at_2_hz = 0.0
    for k in range(m.noise_count):
        low, high = abs(noise[k]), abs(noise[MOST_NOISE_SOURCES + k])
        if low == 0.0:
            continue
        other = mapping[sources[4 * k + 3]] if sources[4 * k + 3] < m.node_count else one.size
        share = z[4 * mapping[sources[4 * k + 2]] + DRAIN] - z[4 * other + DRAIN]
        if low == high:
            white += share * share * low
        else:
            flicker += share * share * low
            flicker_at_2_hz += share * share * high
    w.results[THERMAL], w.results[FLICKER] = white, flicker
    w.results[FLICKER_AT_2_HZ] = flicker_at_2_hz
