"""Slew rate and settling on both edges of a step, by ngspice's transient analysis."""

from collections.abc import Callable

from gmid.arguments import Floats
from gmid.circuits.analysis import edges
from gmid.circuits.analysis.edges import Step
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.verification import decks, runs
from gmid.circuits.verification.decks import Composer, Deck
from gmid.models.export.cards import number
from gmid.simulators.process import SimulatorError
from gmid.units import engineering

_POINTS = 1000  # for each edge, at least


def deck(solution: Solution, indices: list[int], step: float, windows: Floats) -> Deck:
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
    return composer.finish(transient=True)


def simulate(solution: Solution, step: float, windows: Floats, *, shown: bool) -> list[Step]:
    def job(indices: list[int]) -> tuple[Deck, Callable[[runs.Read], list[tuple[int, Step]]]]:
        own = deck(solution, indices, step, windows)

        def gather(read: runs.Read, index: int) -> Step:
            found = read(f"{index}-step.raw", f"transient at {solution.where(index)}")
            if (end := found["time"][-1]) < 1.99 * windows[index]:
                raise SimulatorError(
                    f"ngspice gave up its transient at {solution.where(index)}, after "
                    f"{engineering(end, 's')}. Ease the options in --netlist's benches."
                )
            first, *rest = (
                found[decks.vector(own.names, "step ", n)] for n in solution.circuit.outputs
            )
            return edges.measured(
                found["time"], first - sum(rest), windows[index], solution.setup.tolerance
            )

        return own, lambda read: [(index, gather(read, index)) for index in indices]

    jobs = [job(part) for part in runs.batches(solution)]
    found = dict(runs.run_all("Simulating steps in ngspice", jobs, shown=shown))
    return [found[index] for index in range(len(found))]
