"""The output's swing at the nominal condition, and the gain and the common mode over it.

The level of a differential output is `vocm` plus half of the difference, as `vout` is.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import curves
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist.conditions import Feedback

USABLE_FALL = 6.0
"""In dB."""

_LEVELS_TO_AN_EDGE = 24


class Levels(NamedTuple):
    """The open-loop gain at other levels of the output. NaN where it is no amplifier."""

    levels: Floats
    gains_db: Floats


class Sweep(NamedTuple):
    """`Levels`, with the mean of the outputs at each."""

    levels: Floats
    gains_db: Floats
    common_mode: Floats


def saturated_range(solution: Solution) -> tuple[float, float]:
    """The output's range until a transistor on it leaves saturation, to first order."""
    output, vdd = solution.circuit.outputs[0], float(solution.at.vdd[0])
    level, rooms = float(solution.nodes[output][0]), solution.headroom[0]
    low, high = [0.05 * vdd], [0.95 * vdd]
    for k, transistor in enumerate(solution.circuit.transistors):
        drain = transistor.nodes[0 if solution.devices.biases[1, 0, k] >= 0 else 2]
        if drain == output and solution.needs_saturation[k] and rooms[k] == rooms[k]:
            sign = solution.devices.signs[k]
            (low if sign > 0 else high).append(level - sign * float(rooms[k]))
    edges = min(max(low), level), max(min(high), level)
    if len(solution.circuit.outputs) == 2:  # both outputs swing, in opposite ways
        reach, centre = min(level - edges[0], edges[1] - level), float(_level(solution)[0])
        return centre - reach, centre + reach
    return edges


def sweep(solution: Solution, levels: Floats, feedback: Feedback | None = None) -> Sweep:
    """Ask for each of these levels. As a follower, the input moves with the output."""
    offset = 0.0 if feedback else _level(solution)[0] - solution.at.vout[0]
    at = dataclasses.replace(solution.at.take([0] * len(levels)), vout=levels - offset)
    setup = dataclasses.replace(solution.setup, feedback=feedback or solution.setup.feedback)
    start = {node: values[0] for node, values in solution.nodes.items()}
    parts = solution.circuit, solution.technology
    moved = Solution(*parts, at, setup, start=start, strict=False)
    # The offset changes with the level, so ask once more, beside it.
    miss = np.where(moved.settled, _level(moved) - levels, 0.0)
    at = dataclasses.replace(at, vout=at.vout - np.where(np.abs(miss) < 0.05 * at.vdd, miss, 0.0))
    moved = Solution(*parts, at, setup, start=moved.nodes, strict=False)
    gain = moved.drive(moved.open_bench, curves.FREQUENCIES[:1]).responses["signal", "output"]
    amplifies = moved.settled & (gain[:, 0].real > 0)
    return Sweep(
        np.where(moved.settled, _level(moved), levels),
        np.where(amplifies, curves.DECIBELS * curves.logarithm(curves.at_dc(gain)), np.nan),
        np.mean([moved.nodes[output] for output in solution.circuit.outputs], axis=0),
    )


def sides(solution: Solution) -> tuple[Sweep, Sweep]:
    """From the operating point down and up, each for as long as the output follows.

    It may stop short of `saturated_range`, as when it cannot drive the feedback's resistors.
    """
    level = float(_level(solution)[0])
    asked = np.linspace(level, saturated_range(solution), _LEVELS_TO_AN_EDGE + 1).T
    swept = np.reshape(sweep(solution, asked.ravel()), (len(Sweep._fields), *asked.shape))
    swept[0, :, 0] = level

    def followed(side: int, direction: int) -> Sweep:
        levels, gains, _ = swept[:, side]
        follows = (direction * np.diff(levels) > 0) & (gains[1:] > 0)
        return Sweep(*swept[:, side, : 1 + np.logical_and.accumulate(follows).sum()])

    return followed(0, -1), followed(1, 1)


def reach(side: Sweep, holds: np.ndarray) -> float:
    """The last level before `holds` first fails."""
    return float(side.levels[np.logical_and.accumulate(holds[1:]).sum()])


def _level(solution: Solution) -> Floats:
    first, *rest = (solution.nodes[output] for output in solution.circuit.outputs)
    return solution.at.vocm + (first - rest[0]) / 2 if rest else first
