"""An amplifier's rules of good practice and its needs, and how far designs are inside them."""

import math

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import pins
from gmid.circuits.blocks.amplifier.setup import VOUT_TOLERANCE
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.blocks.amplifier.spec_file import Specification
from gmid.circuits.devices.mosfets import DRAIN, GATE
from gmid.circuits.measures import curves
from gmid.circuits.measures.measure import HEADROOM_SPAN, SPANS
from gmid.circuits.sizing.problem import LEAST_DAMPING, Rule

PHASE_MARGIN, LEAST_RETURN, COMMON_LEVEL, TRANSIT = 60.0, 0.5, 0.025, 5.0
_LEAST_FALL = 0.6

RULES = {
    "phase": Rule(f"phase margin ≥ {PHASE_MARGIN:g}°", 3.0),
    "common phase": Rule(f"common-mode phase margin ≥ {PHASE_MARGIN:g}°", 3.0),
    "return": Rule(f"|1 + loop gain| ≥ {LEAST_RETURN:g} at every frequency", 3.0),
    "steady": Rule("a loop gain that falls with no plateau, which would leave a slow tail", 3.0),
    "quasi-static": Rule(f"an input gm/(2π Cdg) of {TRANSIT:g} times the gain-bandwidth", 3.0),
    "common level": Rule(f"output's common mode within {1e3 * COMMON_LEVEL:g} mV of vocm", 2.0),
}
NEEDS = {"amplifies": "a gain above 1", "reaches vout": "an output that reaches vout"}


def slacks(spec: Specification, solution: AmplifierSolution) -> dict[str, list[Floats]]:
    gain, at = solution.gain[:, 0], solution.at
    slacks = {"amplifies": [np.arcsinh(np.sign(gain.real) * curves.at_dc(gain[:, None]) / 2) - 0.5]}
    if spec.setup.states_vout:
        miss = (solution["output_level"] - at["vout"]) / at["vdd"] / VOUT_TOLERANCE
        slacks["reaches vout"] = [np.arcsinh(0.9 + sign * miss) for sign in (1, -1)]
    is_limited = spec.limits.keys() & {"output_level", "common_mode_error"}
    if pins.OUTPUT_COMMON in spec.circuit.pins and not is_limited:
        level = sum(solution.levels[node] for node in solution.outputs) / 2 - at["vocm"]
        slacks["common level"] = [(COMMON_LEVEL + sign * level) / HEADROOM_SPAN for sign in (1, -1)]
    slacks["quasi-static"] = [_of_transit(solution)]
    for rule in spec.setup.proportions:
        larger, smaller = (
            _of_part(solution, n, rule.quantity) for n in (rule.larger, rule.smaller)
        )
        slacks[rule.text] = [np.log(larger / (rule.least * smaller))]
    return slacks | (_of_the_loop(spec, solution) if spec.setup.has_loop else {})


def _of_transit(solution: AmplifierSolution) -> Floats:
    """Where the gate's capacitance carries more to the drain than gm does, the models fail."""
    inputs = pins.inverting_transistors(solution.circuit)
    farads = np.abs(solution.devices.capacitances[:, inputs, DRAIN, GATE]).sum(axis=1)
    speed = solution.transconductances[:, inputs].sum(axis=1) / (2 * np.pi * farads)
    return np.asarray(np.log(speed / (TRANSIT * np.nan_to_num(solution["gbw"], nan=1.0))))


def _of_part(solution: AmplifierSolution, name: str, quantity: str) -> Floats:
    circuit = solution.circuit
    for k, transistor in enumerate(circuit.transistors):
        if transistor.name == name:
            return (
                solution.drain_currents if quantity == "current" else solution.transconductances
            )[:, k]
    ohms = [element.value for element in circuit.elements if element.name == name]
    if segments := [part for part in circuit.kit_parts if part.name.partition("_")[0] == name]:
        model = solution.technology.part(segments[0], solution.at.corners_at(0))
        ohms = [len(segments) * model.nominal_value(segments[0].arguments)]
    return np.asarray(1 / ohms[0])


def _of_the_loop(spec: Specification, solution: AmplifierSolution) -> dict[str, list[Floats]]:
    margin, loops = solution[spec.setup.margin_name], [solution.loop]
    slacks = {"stable": [np.where(np.isnan(margin), 90.0, margin) / SPANS["°"] - LEAST_DAMPING]}
    stated = [
        spec.limits[n].least for n in ("phase_margin", "loop_phase_margin") if n in spec.limits
    ]
    if not stated:
        slacks["phase"] = [(margin - PHASE_MARGIN) / SPANS["°"]]
    slacks["steady"] = [_least_fall(solution.loop) - math.log(_LEAST_FALL)]
    if (common_margin := solution.figure("cm_phase_margin")) is not None:
        loops.append(solution.common_loop)
        if "cm_phase_margin" not in spec.limits:
            slacks["common phase"] = [(common_margin - PHASE_MARGIN) / SPANS["°"]]
    if min(stated, default=PHASE_MARGIN) >= 35:  # a lower margin itself comes nearer to −1
        slacks["return"] = [
            _least(curves.logarithm(1 + loop)) - math.log(LEAST_RETURN) for loop in loops
        ]
    return slacks


def _least(level: Floats) -> Floats:
    """Between the samples, by a parabola through the lowest and its neighbours."""
    lowest = np.argmin(level, axis=1).clip(1, level.shape[1] - 2)[:, None]
    before, at, after = np.take_along_axis(level, lowest + np.arange(-1, 2), 1).T
    bend = np.maximum(before - 2 * at + after, np.abs(after - before) / 2 + 1e-12)
    return np.asarray(at - (after - before) ** 2 / (8 * bend))


def _least_fall(loop: Floats) -> Floats:
    """The least of the gain over a single pole's, in the three decades up to the crossover."""
    level = curves.logarithm(loop)
    crossover = np.nan_to_num(curves.crossing(level, last=True), nan=curves.LOWEST)[:, None]
    below = np.geomspace(1e-3, 0.8, 16)
    own = curves.at_frequencies(level, np.maximum(crossover * below, curves.LOWEST))
    return np.asarray((own + np.log(below + np.exp(-own.max(axis=1, keepdims=True)))).min(axis=1))
