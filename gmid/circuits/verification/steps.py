"""Both edges of a step in ngspice: slew rate, settling, and whether the circuit comes to rest."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import edges, stability
from gmid.circuits.analysis.edges import Step
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.verification import decks, ringing, runs
from gmid.circuits.verification.decks import Composer, Deck
from gmid.errors import GmidError, SimulatorError
from gmid.models.export.cards import number

_POINTS, _MOST_POINTS = 1000, 10_000  # for each edge
_POINTS_IN_A_CYCLE = 20
_LEAST_CYCLES = 24
_BARELY_DAMPED = 0.05
_KICK = 0.01  # volts
# Rounding can shrink the time step until ngspice gives up. Such a condition is run again alone,
# with the next set.
_TOLERANCES = (
    "reltol=1e-6 vntol=1e-7 abstol=1e-11",
    f"reltol=1e-5 vntol=1e-7 abstol=1e-11 {decks.CAREFUL_PIVOTS}",
    f"reltol=1e-4 vntol=1e-6 abstol=1e-10 chgtol=1e-15 {decks.CAREFUL_PIVOTS}",
)


class _Plan(NamedTuple):
    """By condition."""

    steps: Floats
    windows: Floats
    time_steps: Floats
    is_kick: np.ndarray


def _plan(solution: Solution, step: float, windows: Floats) -> _Plan:
    """Where a pole grows, a small kick at the operating point shows it, on the pole's own time."""
    poles = solution.critical_poles
    grows, period = poles.real > 0, 1 / np.abs(poles)
    windows = np.where(grows, np.maximum(edges.ring_time(poles), _LEAST_CYCLES * period), windows)
    # Long time steps would damp a ringing that the circuit does not.
    points = _POINTS_IN_A_CYCLE * windows / period * (stability.damping(poles) < _BARELY_DAMPED)
    points = np.nan_to_num(points).clip(_POINTS, _MOST_POINTS)
    return _Plan(np.where(grows, _KICK, step), windows, windows / points, grows)


def _foot(solution: Solution, index: int, step: float) -> dict[str, float]:
    """gmid's operating point before the step, for ngspice to start from."""
    circuit, start = solution.circuit, decks.start_of(solution, index)
    at = edges.at_foot(circuit, solution.at, solution.setup.feedback, step).take([index])
    with contextlib.suppress(GmidError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        foot = Solution(circuit, solution.technology, at, solution.setup, start=start)
        return decks.start_of(foot, 0)
    return start


def deck(
    solution: Solution,
    indices: list[int],
    step: float,
    windows: Floats,
    tolerances: str = _TOLERANCES[0],
) -> Deck:
    """The output steps by `step`, about its centre. Each edge has its time in `windows`."""
    feedback, plan = solution.setup.feedback, _plan(solution, step, windows)
    composer = Composer(solution, indices[0])
    bench = edges.bench(solution.circuit, solution.at, feedback, plan.steps)
    composer.add("step ", bench, _foot(solution, indices[0], float(plan.steps[indices[0]])))
    source = composer.source("step ", next(iter(bench.stimuli["signal"])))
    for index in indices:
        window, height = plan.windows[index], plan.steps[index] / feedback.ideal_gain
        edge = window * edges.RISE
        pulse = (0, height, 0, edge, edge, window - edge, 3 * window)
        composer.move_to(index)
        composer.commands += [
            f"alter @{source}[pulse] = [ {' '.join(map(number, pulse))} ]",
            f"tran {number(plan.time_steps[index])} {number(2 * window)}",
        ]
        nodes = (decks.vector(composer.names, "step ", n) for n in solution.circuit.nodes)
        composer.write(f"{index}-step.raw", nodes)
    return composer.finish(tolerances=tolerances)


def simulate(solution: Solution, step: float, windows: Floats, *, shown: bool) -> list[Step]:
    """Where the circuit is unstable it has no slew rate, and never settles."""
    found: dict[int, Step] = {}
    circuit, plan = solution.circuit, _plan(solution, step, windows)

    def job(indices: list[int], tolerances: str) -> tuple[Deck, Callable[[runs.Read], list[int]]]:
        own = deck(solution, indices, step, windows, tolerances)

        def finishes(read: runs.Read, index: int) -> bool:
            try:
                raw = read(f"{index}-step.raw", f"transient at {solution.where(index)}")
            except SimulatorError:
                if tolerances == _TOLERANCES[-1]:
                    raise
                return False
            times, window = raw["time"], plan.windows[index]
            if times[-1] < 1.99 * window:
                return False
            nodes = {node: raw[decks.vector(own.names, "step ", node)] for node in circuit.nodes}
            first, *rest = (nodes[node] for node in circuit.outputs)
            output = first - sum(rest)
            instability = ringing.instability(times, nodes, output, plan.steps[index])
            if instability or plan.is_kick[index]:
                found[index] = Step(times, output, np.nan, np.inf, instability)
            else:
                found[index] = edges.measured(times, output, window, solution.setup.tolerance)
            return True

        return own, lambda read: [index for index in indices if not finishes(read, index)]

    parts = runs.batches(solution)
    for tolerances in _TOLERANCES:
        jobs = [job(part, tolerances) for part in parts]
        if not (unfinished := runs.run_all("Simulating steps in ngspice", jobs, shown=shown)):
            return [found[index] for index in range(len(found))]
        parts = [[index] for index in unfinished]
    raise SimulatorError(
        f"ngspice gave up its transient at {solution.where(unfinished[0])}. "
        "Ease the options in --netlist's benches."
    )
