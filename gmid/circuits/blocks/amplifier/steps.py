"""The step of an amplifier's output, which gmid and a simulator both apply."""

import math
from collections.abc import Sequence

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import benches, pins
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.devices.group import Indices
from gmid.circuits.engine import dc, transient
from gmid.circuits.engine.system import System
from gmid.circuits.measures import edges
from gmid.circuits.measures.edges import RISE, Step
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.conditions import Conditions
from gmid_kernels.circuits.records import Tolerances

_RAIL = 0.02  # of the supply
_DECIMALS = 12  # of a volt, so that rounding cannot part levels that are meant to be equal
_CORNERS, _LEVELS = np.array([0.0, RISE, 1.0, 1.0 + RISE]), np.array([0.0, 1.0, 1.0, 0.0])
_MOST_STEPS = 4000  # a response that settles takes a few hundred, and an oscillation any number
_OF_THE_BAND = 0.001  # the error of a time step, as a share of the band that it settles into
_ROWS_IN_A_BATCH = 14  # enough that a time step's cost goes to the models, which release the GIL


def centres(solution: AmplifierSolution, step: Floats | float) -> Floats:
    """`vout`, moved as far as keeps the step within the listed levels and the rails, if it fits."""
    at, setup, is_single = solution.at, solution.setup, len(solution.outputs) == 1
    half, centre = step / 2 / len(solution.outputs), at["vout"]
    spans = [(_RAIL * at["vdd"], (1 - _RAIL) * at["vdd"])]
    if setup.listed_levels:
        lowest, highest = (np.full(len(at), level) for level in setup.listed_levels)
        reach = np.maximum(highest - at["vocm"], at["vocm"] - lowest)
        spans.append((lowest, highest) if is_single else (at["vocm"] - reach, at["vocm"] + reach))
    for lowest, highest in spans:
        low, high = np.round(lowest + half, _DECIMALS), np.round(highest - half, _DECIMALS)
        centre = np.where(low <= high, centre.clip(low, high), centre)
    return centre


def at_foot(solution: AmplifierSolution, step: Floats | float) -> Conditions:
    """The conditions before the step."""
    at, half, centre = solution.at, step / 2 / len(solution.outputs), centres(solution, step)
    if solution.setup.feedback.kind == "follower":
        return at.having(vout=centre - half, vcm=centre - half)
    if not solution.is_closed and pins.PLUS in solution.circuit.pins and len(solution.outputs) == 1:
        return at.having(vout=centre - half, vcm=at["vcm"] - half)  # both inputs move
    return at.having(vout=centre - half)


def at_rest(
    solution: AmplifierSolution, foot: Conditions, rows: Indices
) -> tuple[Bench, dc.OperatingPoint]:
    """The closed loop at some conditions of the foot."""
    devices = solution.devices.take(rows)
    bench = benches.closed_loop(devices.circuit, foot.take(rows), solution.setup.feedback)
    start = {name: levels[rows] for name, levels in solution.levels.items()}
    return bench, dc.operating_point(System(bench.circuit, devices), start)


def windows(solution: AmplifierSolution) -> Floats:
    """Time enough for an edge to settle, from the bandwidths and an estimate of the slew rate."""
    bandwidth = np.fmin(solution["bandwidth"] if solution.is_closed else np.nan, solution["gbw"])
    assert solution.setup.step is not None
    return np.nan_to_num(4 * solution.setup.step / solution["slew_rate"] + 12 / bandwidth, nan=1e-3)


def figures(steps: Sequence[Step]) -> dict[str, Floats]:
    slew_rates, settling_times = np.array([(s.slew_rate, s.settling_time) for s in steps]).T
    return {"slew_rate": slew_rates, "settling_time": settling_times}


def simulate(
    solution: AmplifierSolution, windows: Floats, usual: Tolerances = transient.USUAL
) -> list[Step]:
    """In gmid's own transient. Both figures are NaN where it, or its bias, does not converge."""
    setup, first = solution.setup, dict[tuple[float, ...], int]()
    assert setup.step is not None
    foot, height = at_foot(solution, setup.step), setup.step / setup.feedback.ideal_gain
    columns = windows, foot.corner_of_row, *foot.values.values(), *solution.circuit.values
    keys = np.column_stack([column for column in columns if np.ndim(column)]).tolist()
    usable = np.flatnonzero(solution.converged & np.isfinite(windows) & (windows > 0)).tolist()
    alike = {row: first.setdefault(tuple(keys[row]), row) for row in usable}
    distinct = np.array(list(first.values()), np.int64)
    distinct = distinct[np.argsort(foot.corner_of_row[distinct], kind="stable")]

    def work(start: int, stop: int) -> dict[int, Step]:
        rows, steps = distinct[start:stop], {}
        with np.errstate(all="ignore"):
            bench, rest = at_rest(solution, foot, rows)
            pulse = transient.Waveform(np.outer(windows[rows], _CORNERS), height * _LEVELS)
            how = {bench.signal_source: pulse}, 2 * windows[rows], list(bench.output)
            finer = min(usual.of_the_swing, _OF_THE_BAND * setup.tolerance)
            tolerances = usual._replace(of_the_swing=finer)
            results = transient.transient(rest, *how, tolerances=tolerances, most_steps=_MOST_STEPS)
            for row, (times, levels, _) in zip(rows.tolist(), results, strict=True):
                output = np.sum([k * levels[node] for node, k in bench.output.items()], axis=0)
                steps[row] = edges.measured(times, output, windows[row], setup.tolerance)
        return steps

    chunk = math.ceil(len(distinct) / max(round(len(distinct) / _ROWS_IN_A_BATCH), 1))
    parts = runtime.spread(work, len(distinct), chunk) if chunk else []
    steps = {row: step for part in parts for row, step in part.items()}
    failed = Step(np.zeros(1), np.full(1, np.nan), np.nan, np.nan)
    return [steps[alike[row]] if row in alike else failed for row in range(len(foot))]
