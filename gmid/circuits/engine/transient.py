"""Transients from an operating point. Each row has its own time steps.

`gmid_kernels.circuits.transient` describes the method.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices import banks
from gmid.circuits.engine.dc import OperatingPoint
from gmid.circuits.engine.newton import Newton
from gmid_kernels import entries
from gmid_kernels.circuits import records
from gmid_kernels.circuits.records import HISTORY, SAMPLES, Course, Tolerances, Traces, Waves

USUAL = Tolerances(of_the_move=2e-4, of_the_swing=2e-6, volts=2e-7)

_LONGEST_STEP = 0.1  # of Newton's method, as a share of the supply


class Waveform(NamedTuple):
    """What is added to a source's value. It is linear between its corners, and 0 at the first."""

    times: Floats
    levels: Floats
    """Either is by corner, and may be by row first."""


class Transient(NamedTuple):
    """One row's."""

    times: Floats
    levels: dict[str, Floats]
    is_complete: bool
    """False if it ends early: at its limit of steps, or where none was short enough."""


def transient(
    point: OperatingPoint,
    waveforms: Mapping[str, Waveform],
    ends: Floats | float,
    watched: Sequence[str],
    *,
    tolerances: Tolerances = USUAL,
    most_steps: int = 100_000,
) -> list[Transient]:
    """The `watched` unknowns from 0 to `ends`. Held sources keep the values that they have at rest.

    The system's devices lose their small-signal load.
    """
    system, structure, count = point.system, point.system.structure, len(point.system)
    newton = Newton(system, system.in_motion, "transient")
    newton.damp(_LONGEST_STEP, past_the_rails=np.inf)  # as a pump or a pulse may take a node
    newton.move(slice(None), point.x)
    ends_of_held = structure.stamps.term_ends[structure.held].T
    flows = structure.factors[structure.held] * (
        point.x[:, ends_of_held[2]] - point.x[:, ends_of_held[3]]
    )
    constants = system.constants()
    np.add.at(constants.T, ends_of_held[0], flows.T)
    np.subtract.at(constants.T, ends_of_held[1], flows.T)

    states = np.where(point.converged, records.RUNNING, records.FAILED)
    known, orders, iterations = np.zeros((3, count), np.int64)
    xs, charges = np.zeros((2, count, HISTORY, structure.size + 1))
    counters = np.full(count, -1), known, orders, iterations
    points = np.zeros(count), np.zeros((count, HISTORY)), xs, charges
    course = Course(
        states, *counters, *points, point.x, constants, np.zeros(count), np.zeros(HISTORY)
    )
    unknowns = structure.numbers(watched).astype(np.uint32)
    samples = np.empty((count, 1 + SAMPLES * most_steps, 1 + len(watched)))
    samples[:, 0, 0], samples[:, 0, 1:] = 0.0, point.x[:, unknowns]
    traces = Traces(unknowns, np.ones(count, np.int64), samples)

    circuit = structure.stamps, system.devices.loads, newton.terms
    problem = newton.equations, newton.damping, newton.state
    progress = _waves(point, waveforms, np.broadcast_to(ends, count)), course, traces
    system.devices.load(point.converged, banks.MOVING)
    entries.advance(*circuit, *problem, *progress, np.flatnonzero(point.converged), tolerances)
    while (active := states == records.RUNNING).any():
        entries.advance(
            *circuit, *problem, *progress, newton.step(active, banks.MOVING), tolerances
        )
    taken = (samples[row, :length].T.copy() for row, length in enumerate(traces.counts))
    return [
        Transient(times, dict(zip(watched, levels, strict=True)), state == records.FINISHED)
        for (times, *levels), state in zip(taken, states.tolist(), strict=True)
    ]


def _waves(point: OperatingPoint, waveforms: Mapping[str, Waveform], ends: Floats) -> Waves:
    """All on the same corners. A row with fewer than another has its longest stretch divided."""
    ports, count = point.system.structure.ports, len(ends)
    each = [
        [np.broadcast_to(array, (count, np.shape(array)[-1])) for array in waveform]
        for waveform in waveforms.values()
    ]
    corners = [
        np.unique(np.concatenate([[0, end], *(times[row].clip(0, end) for times, _ in each)]))
        for row, end in enumerate(ends)
    ]
    most = max(map(len, corners))
    for row, times in enumerate(corners):
        longest = int(np.argmax(np.diff(times)))
        added = np.linspace(times[longest], times[longest + 1], most - len(times) + 2)[1:-1]
        corners[row] = np.insert(times, longest + 1, added)
    levels = np.zeros((count, most, len(each), 2))
    for k, (times, values) in enumerate(each):
        for row in range(count):
            levels[row, :, k] = np.interp(corners[row], times[row], values[row])[:, None] * (1, -1)
    equations = np.array([ports[name][1:] for name in waveforms], np.uint32).ravel()
    return Waves(np.array(corners), equations, levels.reshape(count, most, -1))
