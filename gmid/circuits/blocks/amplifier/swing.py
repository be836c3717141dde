"""The output's swing at the nominal condition, and the gain and the common mode over it.

The level of a differential output is `vocm` plus half of the difference, as `vout` is.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier.setup import Feedback
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.measures import curves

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


def saturated_range(solution: AmplifierSolution) -> tuple[float, float]:
    """The output's range until a transistor on it leaves saturation, to first order."""
    output, vdd = solution.outputs[0], float(solution.at["vdd"][0])
    level, rooms = float(solution.levels[output][0]), solution.devices.headroom[0]
    drops = solution.devices.biases[1, 0]
    low, high = [0.05 * vdd], [0.95 * vdd]
    for k, transistor in enumerate(solution.circuit.transistors):
        drain = transistor.nodes[0 if drops[k] >= 0 else 2]
        if drain == output and solution.needs_saturation[k] and rooms[k] == rooms[k]:
            sign = solution.devices.mosfets.signs[k]
            (low if sign > 0 else high).append(level - sign * float(rooms[k]))
    edges = min(max(low), level), max(min(high), level)
    if len(solution.outputs) == 2:  # both outputs swing, in opposite ways
        reach, centre = min(level - edges[0], edges[1] - level), float(_level(solution)[0])
        return centre - reach, centre + reach
    return edges


def usual_step(solution: AmplifierSolution) -> float:
    """One that is well inside the swing."""
    (low, high), level = saturated_range(solution), solution.at["vout"][0]
    room = 1.2 * min(level - low, high - level) * len(solution.outputs)
    return float(f"{np.clip(room, 0.05, solution.at['vdd'][0] / 3):.1g}")


def sweep(solution: AmplifierSolution, levels: Floats, feedback: Feedback | None = None) -> Sweep:
    """Ask for each of these levels. As a follower, the input moves with the output."""
    offset = 0.0 if feedback else _level(solution)[0] - solution.at["vout"][0]
    rows = np.zeros(len(levels), np.int64)
    at = solution.at.take(rows).having(vout=levels - offset)
    setup = dataclasses.replace(solution.setup, feedback=feedback or solution.setup.feedback)
    moved = solution.moved(rows, at=at, setup=setup)
    # The offset changes with the level, so ask once more, beside it.
    miss = np.where(moved.converged, _level(moved) - levels, 0.0)
    at = at.having(vout=at["vout"] - np.where(np.abs(miss) < 0.05 * at["vdd"], miss, 0.0))
    moved = solution.moved(rows, at=at, setup=setup, start=moved.levels)
    gain = moved.sweep(moved.open_bench, curves.FREQUENCIES[:1]).responses["signal", "output"]
    amplifies = moved.converged & (gain[:, 0].real > 0)
    return Sweep(
        np.where(moved.converged, _level(moved), levels),
        np.where(amplifies, curves.DECIBELS * curves.logarithm(curves.at_dc(gain)), np.nan),
        np.mean([moved.levels[output] for output in solution.outputs], axis=0),
    )


def sides(solution: AmplifierSolution) -> tuple[Sweep, Sweep]:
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


def _level(solution: AmplifierSolution) -> Floats:
    first, *rest = (solution.levels[output] for output in solution.outputs)
    return solution.at["vocm"] + (first - rest[0]) / 2 if rest else first
