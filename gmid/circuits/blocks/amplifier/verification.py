"""An amplifier's benches in ngspice: its figures there, and the decks as files."""

from pathlib import Path

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.backends import folder, monte_carlo, pulses, small_signal
from gmid.circuits.blocks.amplifier import benches, figures, steps
from gmid.circuits.blocks.amplifier.pins import MINUS, PLUS
from gmid.circuits.blocks.amplifier.responses import SimulatedResponses
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.measures import curves, margins
from gmid.circuits.measures.edges import Step
from gmid.circuits.netlist import writing
from gmid.circuits.study.bench import Bench

_WRITTEN_DRAWS = 50


def small_signal_request(solution: AmplifierSolution) -> small_signal.Request:
    closed = {"closed": solution.closed_bench} if solution.is_closed else {}
    watched = [*solution.circuit.nodes, benches.SUPPLY_CURRENT]
    return small_signal.Request(solution, {"open": solution.open_bench, **closed}, watched)


def responses(solution: AmplifierSolution, *, shown: bool) -> SimulatedResponses:
    results = small_signal.simulate(small_signal_request(solution), shown=shown)
    return SimulatedResponses(solution, *results)


def pulse_request(solution: AmplifierSolution, windows: Floats) -> pulses.Request:
    assert solution.setup.step is not None
    plan = pulses.Plan.of(solution.critical_poles, solution.setup.step, windows)
    with np.errstate(all="ignore"):
        bench, rest = steps.at_rest(
            solution, steps.at_foot(solution, plan.steps), np.arange(len(windows))
        )
    starts = {
        node: np.where(rest.converged, rest.levels[node], solution.levels[node])
        for node in bench.circuit.nodes
        if node in solution.levels
    }
    return pulses.Request(solution, plan, bench, starts, solution.setup.feedback.ideal_gain)


def simulate_steps(solution: AmplifierSolution, windows: Floats, *, shown: bool) -> list[Step]:
    if not solution.setup.has_loop:
        return []
    return pulses.simulate(pulse_request(solution, windows), solution.setup.tolerance, shown=shown)


def _drawn(solution: AmplifierSolution) -> tuple[Bench, list[str]]:
    bench = benches.open_loop(solution.circuit, solution.at.take([0]), solution.setup.feedback)
    return bench, [
        *solution.outputs,
        *(pin for pin in (PLUS, MINUS) if pin in solution.circuit.pins),
    ]


def sigmas(solution: AmplifierSolution, draws: int, *, shown: bool) -> dict[str, float]:
    """Of the open loop's figures, by Monte Carlo."""
    bench, watched = _drawn(solution)
    levels, responses = monte_carlo.simulate(solution, bench, watched, draws, shown=shown)
    output, gain = (
        sum(k * x[node] for node, k in bench.output.items()) for x in (levels, responses)
    )
    at_dc = curves.at_dc(gain)
    drawn = {
        "offset_sigma": levels.get(PLUS, 0.0) - levels[MINUS] - output / np.median(at_dc),
        "gain_db": 20 * np.log10(at_dc),
        "gbw": curves.crossing(curves.logarithm(gain)),
        "phase_margin": margins.phase_margin(gain),
    }
    return {name: float(np.std(values, ddof=1)) for name, values in drawn.items()}


def simulate_figures(solution: AmplifierSolution, *, shown: bool) -> dict[str, Floats]:
    return figures.every(responses(solution, shown=shown))


def subcircuit(solution: AmplifierSolution) -> str:
    parts = solution.circuit, solution.technology, solution.at.corners_at(0)
    return writing.subcircuit(*parts, "amp", "vss")


def write(solution: AmplifierSolution, windows: Floats, path: Path) -> list[Path]:
    decks, request = {}, small_signal_request(solution)
    stepped = pulse_request(solution, windows) if solution.setup.has_loop else None
    for indices in solution.at.by_corners():
        name = folder.name_of(solution.at.corners_at(indices[0]))
        decks[f"{name}.cir"] = small_signal.deck(request, indices)
        if stepped:
            decks[f"{name}-steps.cir"] = pulses.deck(stepped, indices)
    if solution.devices.has_mismatch:
        decks["mismatch.cir"] = monte_carlo.deck(solution, *_drawn(solution), _WRITTEN_DRAWS, 1)
    return folder.write(path, decks, {"amp.spice": subcircuit(solution)})
