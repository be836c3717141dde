"""Slew rate and settling on both edges of a step, by gmid's own transient analysis."""

import dataclasses
import math

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.analysis import bias, edges
from gmid.circuits.analysis.banks import Indices
from gmid.circuits.analysis.devices import Devices
from gmid.circuits.analysis.edges import Step
from gmid.circuits.analysis.integration import Integrator, Pulse
from gmid.circuits.analysis.network import Network
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist.circuit import SIZES, Circuit
from gmid.circuits.netlist.conditions import UNITS, Conditions
from gmid.errors import GmidError

_ROWS_IN_A_BATCH = 14  # enough that a step's time goes to the models, which release the GIL


def steps(solution: Solution, step: float, windows: Floats) -> list[Step]:
    """The output steps by `step`, about its centre. Each edge has its time in `windows`.

    Both figures are NaN at a condition whose bias or transient does not converge.
    """
    at, windows = edges.centred(solution.circuit, solution.at, step), np.asarray(windows, float)
    if solution.setup.feedback.kind == "follower":  # whose input has moved too
        at = dataclasses.replace(at, vcm=at.vout)
    usable = np.flatnonzero(solution.settled & np.isfinite(windows) & (windows > 0)).tolist()
    keys, first = _keys(solution.circuit, at, windows), dict[tuple[object, ...], int]()
    alike = {row: first.setdefault(keys[row], row) for row in usable}
    rows = np.array(list(first.values()), np.int64)
    parts = runtime.spread(
        lambda start, stop: _each(solution, at, step, windows, rows[start:stop]),
        len(rows),
        math.ceil(len(rows) / max(round(len(rows) / _ROWS_IN_A_BATCH), 1)) or 1,
    )
    found = {row: own for part in parts for row, own in part.items()}
    return [found[alike[row]] if row in alike else _failed() for row in range(len(at))]


def _failed() -> Step:
    return Step(np.zeros(1), np.full(1, np.nan), np.nan, np.nan)


def _keys(circuit: Circuit, at: Conditions, windows: Floats) -> list[tuple[object, ...]]:
    """All that can set one row apart from another."""
    values = [windows, *(getattr(at, name) for name in ("corner", *UNITS))]
    values += [getattr(t, name) for t in circuit.transistors for name in SIZES]
    values += [part.value for part in circuit.elements]
    return list(zip(*(own.tolist() for own in values if np.ndim(own)), strict=True))


def _each(
    solution: Solution, at: Conditions, step: float, windows: Floats, rows: Indices
) -> dict[int, Step]:
    """A model or a singular matrix fails a whole batch, so halve it until the row is alone."""
    if not len(rows):
        return {}
    try:
        with np.errstate(all="ignore"):
            found = _together(solution, at.take(rows), step, windows[rows], rows)
    except (GmidError, np.linalg.LinAlgError):
        if len(rows) == 1:
            return {int(rows[0]): _failed()}
        one, other = (_each(solution, at, step, windows, own) for own in np.array_split(rows, 2))
        return one | other
    return dict(zip(rows.tolist(), found, strict=True))


def _together(
    solution: Solution, at: Conditions, step: float, windows: Floats, rows: Indices
) -> list[Step]:
    circuit, feedback = solution.circuit.take(rows), solution.setup.feedback
    bench, tolerance = edges.bench(circuit, at, feedback, step), solution.setup.tolerance
    network = Network(bench.circuit, len(at))
    devices = Devices(circuit, solution.technology, at, {})
    start = np.zeros((len(at), network.size + 1))
    for column, node in enumerate(network.nodes):
        start[:, column] = solution.nodes[node][rows] if node in solution.nodes else at.vcm
    rest, settled, _ = bias.settle(network, devices, at.vdd, start)
    rest[~settled] = start[~settled]
    pulse = Pulse(next(iter(bench.stimuli["signal"])), step / feedback.ideal_gain, windows)
    integrator = Integrator(network, devices, rest, at.vdd, pulse)
    traces = integrator.run(np.flatnonzero(settled), step * tolerance)
    return [
        edges.measured(*trace, window, tolerance)
        for trace, window in zip(traces, windows, strict=True)
    ]
