"""Slew rate and settling on both edges of a step, by ngspice's transient analysis."""

from collections.abc import Callable

from gmid.arguments import Floats
from gmid.circuits.analysis import edges
from gmid.circuits.analysis.edges import Step
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.verification import decks, runs
from gmid.circuits.verification.decks import Composer, Deck
from gmid.errors import SimulatorError
from gmid.models.export.cards import number

_POINTS = 1000  # for each edge, at least
# Rounding can shrink the time step until ngspice gives up. Such a condition takes the next set.
_TOLERANCES = (
    "reltol=1e-6 vntol=1e-7 abstol=1e-11",
    "reltol=1e-5 vntol=1e-7 abstol=1e-11",
    "reltol=1e-4 vntol=1e-6 abstol=1e-10 chgtol=1e-15",
)


def deck(
    solution: Solution,
    indices: list[int],
    step: float,
    windows: Floats,
    tolerances: str = _TOLERANCES[0],
) -> Deck:
    """The output steps by `step`, about its centre. Each edge has its time in `windows`."""
    feedback, outputs = edges.feedback_for(solution), solution.circuit.outputs
    assert feedback is not None
    composer = Composer(solution, indices[0])
    bench = edges.bench(solution.circuit, solution.at, feedback, step)
    composer.add("step ", bench, decks.start_of(solution, indices[0]))
    source = composer.source("step ", next(iter(bench.stimuli["signal"])))
    for index in indices:
        window, edge = windows[index], windows[index] * edges.RISE
        pulse = (0, step / feedback.ideal_gain, 0, edge, edge, window - edge, 3 * window)
        composer.move_to(index)
        composer.commands += [
            f"alter @{source}[pulse] = [ {' '.join(map(number, pulse))} ]",
            f"tran {number(window / _POINTS)} {number(2 * window)}",
        ]
        composer.write(
            f"{index}-step.raw", (decks.vector(composer.names, "step ", n) for n in outputs)
        )
    return composer.finish(tolerances=tolerances)


def simulate(solution: Solution, step: float, windows: Floats, *, shown: bool) -> list[Step]:
    found: dict[int, Step] = {}

    def job(indices: list[int], tolerances: str) -> tuple[Deck, Callable[[runs.Read], list[int]]]:
        own = deck(solution, indices, step, windows, tolerances)

        def finishes(read: runs.Read, index: int) -> bool:
            raw = read(f"{index}-step.raw", f"transient at {solution.where(index)}")
            if raw["time"][-1] < 1.99 * windows[index]:
                return False
            first, *rest = (
                raw[decks.vector(own.names, "step ", n)] for n in solution.circuit.outputs
            )
            output, band = first - sum(rest), solution.setup.tolerance
            found[index] = edges.measured(raw["time"], output, windows[index], band)
            return True

        return own, lambda read: [index for index in indices if not finishes(read, index)]

    for tolerances in _TOLERANCES:
        parts = ([k for k in part if k not in found] for part in runs.batches(solution))
        jobs = [job(part, tolerances) for part in parts if part]
        if not (unfinished := runs.run_all("Simulating steps in ngspice", jobs, shown=shown)):
            return [found[index] for index in range(len(found))]
    raise SimulatorError(
        f"ngspice gave up its transient at {solution.where(unfinished[0])}. "
        "Ease the options in --netlist's benches."
    )
