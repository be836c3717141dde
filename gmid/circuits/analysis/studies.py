"""What takes further solutions of a circuit: its sigmas and its common-mode loop."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import curves
from gmid.circuits.analysis.banks import DRAIN, GATE
from gmid.circuits.analysis.figures import REJECTIONS, SYMMETRIC, Setup
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.netlist import benches
from gmid.circuits.netlist.circuit import GROUND, MINUS, PINS
from gmid.models.base import Model

_NUDGE = 0.1  # of a sigma


def sigmas(solution: Solution, index: int, reach: Mapping[str, float]) -> dict[str, float]:
    """Of every figure at one condition, by moving each random variable of each transistor.

    A rejection is far from linear in them. Its sigma is its fall at `reach` sigmas, for each one.
    """
    found = {}
    for name, (value, sigma) in linear_sigmas(solution, index).items():
        if name in REJECTIONS:
            sigma = float(rejection_sigma(value, sigma, reach.get(name) or 1.0))
        found[name] = sigma
    return found


def linear_sigmas(solution: Solution, index: int) -> dict[str, tuple[complex, float]]:
    """Each figure in its linear form, and the σ of that."""
    corner, deviations = solution.at.corner[index], dict[tuple[int, int], Model]()
    for number, t in enumerate(solution.circuit.transistors):
        model = solution.technology.of(t, corner)
        if not isinstance(model, Model) or not model.random_variables:
            return {}
        for draws in _NUDGE / np.sqrt(t.m) * np.eye(model.random_variables):
            deviations[len(deviations) + 1, number] = model.deviated(t.L, t.W / t.nf, t.nf, draws)
    at = solution.at.take([index] * (len(deviations) + 1))
    start = {node: values[index] for node, values in solution.nodes.items()}
    parts = solution.circuit, solution.technology, at, solution.setup
    moved = Solution(*parts, start=start, deviations=deviations, strict=False)
    if not moved.settled.all():
        return {}
    found = moved.measure(offset=False)
    linear = {n: own for n, own in linearly(moved, found).items() if np.isfinite(own).all()}
    return {
        name: (own[0], float(np.linalg.norm(own[1:] - own[0])) / _NUDGE)
        for name, own in linear.items()
    }


def linearly(solution: Solution, found: Mapping[str, Floats]) -> dict[str, Floats]:
    """The figures in forms that mismatch moves in proportion.

    An error keeps its sign, and a rejection is the complex share that leaks through.
    """
    linear, opened, at = dict(found), solution.responses.open, solution.at
    if "error" in found:
        first, *rest = (solution.nodes[name] for name in solution.circuit.outputs)
        linear["error"] = first - at.vout
        if rest:
            linear["error"] = first - rest[0] - 2 * (at.vout - at.vocm)
    if "common_mode_error" in found:
        outputs = [solution.nodes[name] for name in solution.circuit.outputs]
        linear["common_mode_error"] = np.mean(outputs, axis=0) - at.vocm
    for name in found.keys() & REJECTIONS.keys():
        hertz = solution.setup.frequencies.get(name, curves.LOWEST)
        linear[name] = curves.at_frequency(opened[REJECTIONS[name]] / opened["signal"], hertz)
    return linear


def rejection_sigma(leak: Any, leak_sigma: Any, reach: float) -> Floats:
    """In dB: its fall at `reach` sigmas, for each one."""
    nominal = np.maximum(np.abs(leak), 10 ** (-SYMMETRIC / 20))
    worst = np.maximum(np.abs(leak) + reach * leak_sigma, nominal)
    return np.asarray(20 * np.log10(worst / nominal) / reach)


def moved_rejection_sigma(
    decibels: Floats, sigma: Floats | float, others: Floats, reach: float
) -> Floats:
    """That of other rejections with the same mismatch, whose leaks add, and not their dB."""
    leak, leak_at_reach = (10 ** (-own / 20) for own in (decibels, decibels - reach * sigma))
    return rejection_sigma(10 ** (-others / 20), (leak_at_reach - leak) / reach, reach)


def common_loop(solution: Solution) -> str | None:
    """The node of the common-mode loop: of those that the signal leaves still, with most gain."""
    circuit, found, nominal = solution.circuit, {}, solution.at.take([0])
    balanced = dataclasses.replace(nominal, vout=nominal.vocm)
    solution = Solution(circuit, solution.technology, balanced, solution.setup)
    driving = {t.nodes[1] for t in circuit.transistors if t.nodes[1] != t.nodes[0]}
    for node in sorted(driving - {*PINS, GROUND}):
        bench = benches.closed_loop(circuit, solution.at, solution.setup.feedback, node)
        seen = {
            key: value[0, 0]
            for key, value in solution.drive(bench, np.array([1.0])).responses.items()
        }
        probes = "common loop voltage", "common loop current"
        gain = curves.loop_gain(*((seen[by, probes[0]], seen[by, probes[1]]) for by in probes))
        if abs(seen["signal", probes[0]]) < 1e-3 * abs(seen["signal", "loop voltage"]):
            found[node] = abs(gain)
    return max((node for node in found if found[node] > 1), key=found.__getitem__, default=None)


def slew_estimate(solution: Solution, gbw: Floats, step: float) -> Floats:
    """From 20 to 80 % of a step, for an input stage whose current saturates as a tanh does."""
    inputs = [k for k, t in enumerate(solution.circuit.transistors) if t.nodes[1] == MINUS]
    current = solution.drain_currents[:, inputs].sum(axis=1)
    gm = np.abs(solution.devices.conductances[:, inputs, DRAIN, GATE]).sum(axis=1)
    share = 1 / (1 - min(solution.setup.feedback.ideal_gain, 0.0))  # of the output, fed back
    crossover = gbw
    if solution.closed_bench:
        level = curves.logarithm(solution.responses.loop("loop"))
        crossover = curves.crossing(level, last=True)
    with np.errstate(all="ignore"):
        early, late = (part * step * share * gm / (2 * current) for part in (0.8, 0.2))
        spans = early - late + np.log(np.expm1(-2 * early) / np.expm1(-2 * late))
        return np.asarray(2 * np.pi * crossover * 0.6 * step / spans)


def one_pole_settling(found: Mapping[str, Floats], step: float, setup: Setup) -> Floats:
    """Slewing, and then an exponential. It is smooth in the sizes, as a real one is not."""
    rate = 2 * np.pi * found.get("bandwidth", found["gbw"])
    linear = step / np.hypot(1, step * rate / found["slew_rate"])
    decays = np.log1p(linear / (setup.tolerance * step))
    return np.asarray((step - linear) / found["slew_rate"] + decays / rate)
