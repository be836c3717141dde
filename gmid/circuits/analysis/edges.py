"""The step that gmid and the simulator both apply, and what is read from its two edges."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import curves, stability
from gmid.circuits.netlist import benches
from gmid.circuits.netlist.circuit import PLUS, Circuit
from gmid.circuits.netlist.conditions import Conditions, Feedback

RISE = 1e-4
"""The share of its window that an edge of the input takes."""

_SLEWING = (0.2, 0.8)
_RAIL = 0.02  # of the supply
_RING_DECAYS, _MOST_CYCLES = 10, 300
_DECIMALS = 12  # of a volt, so that rounding cannot part levels that are meant to be equal


class Step(NamedTuple):
    """The output, from a rising edge at 0 through a falling one halfway."""

    times: Floats
    output: Floats
    slew_rate: float
    settling_time: float
    instability: str = ""
    """What the waveforms show, if the circuit does not come to rest."""


def centred(circuit: Circuit, at: Conditions, step: Floats | float) -> Conditions:
    """`at`, with `vout` moved as far as keeps the step within its listed levels, and the rails.

    It stays if the step does not fit. Neither the result nor a part of it is moved again.
    """
    if at.is_centred:
        return at
    half, vout = step / 2 / len(circuit.outputs), at.vout
    spans = [(_RAIL * at.vdd, (1 - _RAIL) * at.vdd)]
    if "vout" in at.varied:
        lowest, highest = at.vout.min(), at.vout.max()
        if len(circuit.outputs) == 2:  # the other output lies as far from vocm, on the other side
            reach = np.maximum(highest - at.vocm, at.vocm - lowest)
            lowest, highest = at.vocm - reach, at.vocm + reach
        spans.append((lowest, highest))
    for lowest, highest in spans:
        low, high = np.round(lowest + half, _DECIMALS), np.round(highest - half, _DECIMALS)
        vout = np.where(low <= high, vout.clip(low, high), vout)
    return dataclasses.replace(at, vout=vout, is_centred=True)


def at_foot(
    circuit: Circuit, at: Conditions, feedback: Feedback, step: Floats | float
) -> Conditions:
    at = centred(circuit, at, step)
    low = dataclasses.replace(at, vout=at.vout - step / 2 / len(circuit.outputs))
    if feedback.kind == "open" and PLUS in circuit.pins and len(circuit.outputs) == 1:
        return dataclasses.replace(low, vcm=at.vcm - step / 2)  # both inputs move, as a follower's
    return low


def bench(
    circuit: Circuit, at: Conditions, feedback: Feedback, step: Floats | float
) -> benches.Bench:
    """The closed loop, at the foot of the step."""
    return benches.closed_loop(circuit, at_foot(circuit, at, feedback, step), feedback)


def windows(found: Mapping[str, Floats], step: float) -> Floats:
    """Time enough for an edge to settle, from the bandwidths and an estimate of the slew rate."""
    bandwidth = np.fmin(found.get("bandwidth", np.nan), found["gbw"])
    return np.nan_to_num(4 * step / found["slew_rate"] + 12 / bandwidth, nan=1e-3)


def ring_time(poles: Any) -> Floats:
    """Time enough for a lightly damped pole's ringing to die, or to grow. 0 for any other."""
    with np.errstate(all="ignore"):
        time = np.fmin(_RING_DECAYS / (2 * np.pi * np.abs(poles.real)), _MOST_CYCLES / poles.imag)
    return np.where(stability.damping(poles) < stability.LIGHT_DAMPING, time, 0.0)


def each_edge(times: Floats, output: Floats, window: float) -> Iterator[tuple[Floats, Floats]]:
    """The time since its start, and the output as a share of its whole move."""
    for start in (0.0, window):
        within = (times >= start * (1 - 1e-9)) & (times <= (start + window) * (1 + 1e-9))
        levels = output[within]
        yield times[within] - start, (levels - levels[0]) / (levels[-1] - levels[0])


def measured(times: Floats, output: Floats, window: float, tolerance: float) -> Step:
    if times[-1] < 1.99 * window:  # the integration gave up
        return Step(times, output, np.nan, np.nan)
    moves, slews, settlings = np.diff(np.interp([0, window, 2 * window], times, output)), [], []
    for move, (since, shares) in zip(moves, each_edge(times, output, window), strict=True):
        early, late = np.interp(_SLEWING, np.maximum.accumulate(shares), since)
        slews.append(abs(move) * (_SLEWING[1] - _SLEWING[0]) / (late - early))
        settlings.append(curves.settling_time(since, shares, tolerance))
    return Step(times, output, float(min(slews)), max(settlings))
