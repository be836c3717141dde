"""A pulse on a bench's signal in ngspice: slew rate, settling, and whether it comes to rest."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.backends import decks, runs
from gmid.circuits.backends.decks import Composer, Deck
from gmid.circuits.devices.group import Flags
from gmid.circuits.measures import damping, edges, ringing
from gmid.circuits.measures.edges import Step
from gmid.circuits.study.bench import Bench
from gmid.circuits.study.solution import Solution
from gmid.errors import SimulatorError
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


class Plan(NamedTuple):
    """By condition."""

    steps: Floats
    """Of the output."""
    windows: Floats
    time_steps: Floats
    is_kick: Flags

    @classmethod
    def of(cls, poles: Any, step: float, windows: Floats) -> "Plan":
        """Where a pole grows, a small kick shows it, on the pole's own time."""
        grows, period = poles.real > 0, 1 / np.abs(poles)
        windows = np.where(
            grows, np.maximum(edges.ring_time(poles), _LEAST_CYCLES * period), windows
        )
        # Long time steps would damp a ringing that the circuit does not.
        points = _POINTS_IN_A_CYCLE * windows / period * (damping.ratio(poles) < _BARELY_DAMPED)
        points = np.nan_to_num(points).clip(_POINTS, _MOST_POINTS)
        return cls(np.where(grows, _KICK, step), windows, windows / points, grows)


class Request(NamedTuple):
    solution: Solution[Any]
    plan: Plan
    bench: Bench
    """At rest before the pulse."""
    starts: Mapping[str, Floats]
    """Its nodes' voltages, for ngspice to start from."""
    gain: float
    """From the signal to the output."""


def deck(request: Request, indices: list[int], tolerances: str = _TOLERANCES[0]) -> Deck:
    solution, plan, bench, starts, gain = request
    composer = Composer(solution, indices[0])
    composer.add(
        "step ", bench, {node: float(levels[indices[0]]) for node, levels in starts.items()}
    )
    source = composer.source("step ", bench.signal_source)
    for index in indices:
        window, height = plan.windows[index], plan.steps[index] / gain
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


def simulate(request: Request, tolerance: float, *, shown: bool) -> list[Step]:
    """Where the circuit is unstable it has no slew rate, and never settles to `tolerance`."""
    solution, plan, steps = request.solution, request.plan, dict[int, Step]()

    def job(indices: list[int], tolerances: str) -> tuple[Deck, Callable[[runs.Read], list[int]]]:
        written = deck(request, indices, tolerances)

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
            nodes = {
                n: raw[decks.vector(written.names, "step ", n)] for n in solution.circuit.nodes
            }
            output = np.sum([k * nodes[node] for node, k in request.bench.output.items()], axis=0)
            instability = ringing.instability(times, nodes, output, plan.steps[index])
            if instability or plan.is_kick[index]:
                steps[index] = Step(times, output, np.nan, np.inf, instability)
            else:
                steps[index] = edges.measured(times, output, window, tolerance)
            return True

        return written, lambda read: [index for index in indices if not finishes(read, index)]

    parts = runs.batches(solution.at)
    for tolerances in _TOLERANCES:
        jobs = [job(part, tolerances) for part in parts]
        if not (unfinished := runs.run_all("Simulating steps in ngspice", jobs, shown=shown)):
            return [steps[index] for index in range(len(steps))]
        parts = [[index] for index in unfinished]
    raise SimulatorError(
        f"ngspice gave up its transient at {solution.where(unfinished[0])}. "
        "Ease the options in --netlist's benches."
    )
