"""How far a batch of designs is inside each limit, and inside each rule of good practice.

A slack is negative where it is missed. All are scaled alike: 0.01 is about 1 % of a figure.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import curves, stability, studies
from gmid.circuits.analysis.banks import DRAIN, GATE
from gmid.circuits.analysis.figures import FIGURES, MAY_VANISH, REJECTIONS, SIGNED
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.limits import Limit
from gmid.circuits.netlist.circuit import MINUS, OUTPUT_COMMON, Transistor
from gmid.circuits.specification import VOUT_TOLERANCE, Specification

MISSING = -3.0
"""The slack of a figure that does not exist."""
AMPLE = 3.0

SATURATION, PHASE_MARGIN, LEAST_RETURN, DAMPING, COMMON_LEVEL = 0.05, 60.0, 0.5, 0.3, 0.025
TRANSIT = 5.0


class Rule(NamedTuple):
    """What gmid holds unasked. It gives way where a limit needs it to, or where it costs much."""

    text: str
    price: float
    """The share of the objective that a slack of 1 % is worth, in percent."""


_RULES = {
    "phase": Rule(f"phase margin ≥ {PHASE_MARGIN:g}°", 3.0),
    "common phase": Rule(f"common-mode phase margin ≥ {PHASE_MARGIN:g}°", 3.0),
    "return": Rule(f"|1 + loop gain| ≥ {LEAST_RETURN:g} at every frequency", 3.0),
    "steady": Rule("a loop gain that falls with no plateau, which would leave a slow tail", 3.0),
    "quasi-static": Rule(f"an input gm/(2π Cdg) of {TRANSIT:g} times the gain-bandwidth", 3.0),
    "damped": Rule(f"damping of every pole ≥ {DAMPING:g}", 3.0),
    "common level": Rule(f"output's common mode within {1e3 * COMMON_LEVEL:g} mV of vocm", 2.0),
}
NEEDS = {
    "amplifies": "a gain above 1",
    "stable": "stability",
    "reaches vout": "an output that reaches vout",
    "drawable": "sizes that can be drawn",
}
"""What holds as firmly as a limit does."""

_LEAST_FALL, _LEAST_DAMPING = 0.6, 0.02
_SCALES = {"dB": 20 / math.log(10), "°": 40.0}
_LEVELS, _VOLTS = ("saturation_margin", "output_level"), 0.2


def saturation_of(transistor: Transistor) -> str:
    return f"{transistor.name} saturated"


def rules(spec: Specification) -> dict[str, Rule]:
    """Each transistor has its own, so that one that cannot be saturated excuses no other."""
    text = f"VDS − VDSAT ≥ {1e3 * SATURATION:g} mV in"
    own = {saturation_of(t): Rule(f"{text} {t.name}", 1.0) for t in spec.circuit.transistors}
    return _RULES | own | {rule.text: Rule(rule.text, 3.0) for rule in spec.proportions}


def scaled(name: str, value: Floats | float) -> Floats:
    """A figure on the scale of the slacks."""
    if scale := _VOLTS if name in _LEVELS else _SCALES.get(FIGURES[name].unit):
        return np.asarray(value / scale)
    # Feedback makes its own gain that much stiffer than the amplifier's figures.
    stiffness = 50 if name == "closed_loop_gain" else 1
    return np.asarray(stiffness * np.log(np.maximum(value, 1e-30)))


def of_limit(name: str, limit: Limit, values: Floats, sigma: Floats | float) -> list[Floats]:
    """`values` of an error may have a sign."""
    reach, found = limit.sigmas * sigma, []
    is_ratio = name not in _LEVELS and FIGURES[name].unit not in _SCALES
    if limit.least > (0 if is_ratio else -np.inf):
        least = np.abs(values) if name in SIGNED else values
        found.append(scaled(name, least) - scaled(name, limit.least + reach))
    if name in MAY_VANISH and is_ratio and 0 < limit.most < np.inf:
        for sign in (1, -1):
            found.append(np.arcsinh(1) - np.arcsinh((sign * values + reach) / limit.most))
    elif limit.most < np.inf:
        found.append(scaled(name, limit.most) - scaled(name, values + reach))
    if limit.spread < np.inf:
        found.append(np.log(limit.spread * np.abs(values) / (sigma + 1e-300)))
    return found


def slacks(
    spec: Specification,
    solution: Solution,
    found: Mapping[str, Floats],
    sigmas: Mapping[str, Floats],
    saturated: Sequence[bool],
) -> dict[str, list[Floats]]:
    """By limit or rule, the slacks of its parts. `saturated` says which transistors must be."""
    linear, own = studies.linearly(solution, found), {}
    rooms = np.where(saturated, np.nan_to_num(solution.headroom, nan=1.0), 1.0).T
    for name, limit in spec.limits.items():
        sigma = sigmas.get(name, 0.0)
        if name in REJECTIONS and limit.sigmas:
            sigma = studies.rejection_sigma(linear[name], sigma, limit.sigmas)
        values = linear[name] if name in SIGNED else found[name]
        if name == "saturation_margin":  # one by one, since the least of them has kinks
            floor = limit._replace(most=np.inf)
            own[name] = [slack for room in rooms for slack in of_limit(name, floor, room, sigma)]
            limit = limit._replace(least=-np.inf)
        own[name] = [*own.get(name, []), *of_limit(name, limit, values, sigma)]
    if "saturation_margin" not in own:
        for transistor, room in zip(spec.circuit.transistors, rooms, strict=True):
            own[saturation_of(transistor)] = [(room - SATURATION) / _VOLTS]
    gain = solution.responses.open["signal"][:, 0]
    own["amplifies"] = [np.arcsinh(np.sign(gain.real) * curves.at_dc(gain[:, None]) / 2) - 0.5]
    if spec.states_vout:
        miss = (found["output_level"] - solution.at.vout) / solution.at.vdd / VOUT_TOLERANCE
        own["reaches vout"] = [np.arcsinh(0.9 + sign * miss) for sign in (1, -1)]
    if OUTPUT_COMMON in spec.circuit.pins and not own.keys() & {
        "output_level",
        "common_mode_error",
    }:
        level = sum(solution.nodes[node] for node in spec.circuit.outputs) / 2 - solution.at.vocm
        own["common level"] = [(COMMON_LEVEL + sign * level) / _VOLTS for sign in (1, -1)]
    own["quasi-static"] = _of_transit(solution, np.nan_to_num(found["gbw"], nan=1.0))
    for rule in spec.proportions:
        larger, smaller = (
            _of_part(solution, n, rule.quantity) for n in (rule.larger, rule.smaller)
        )
        own[rule.text] = [np.log(larger / (rule.least * smaller))]
    return own | _of_stability(spec, solution, found)


def _of_transit(solution: Solution, gbw: Floats) -> list[Floats]:
    """Where the gate's capacitance carries more to the drain than gm does, the models fail."""
    inputs = [k for k, t in enumerate(solution.circuit.transistors) if t.nodes[1] == MINUS]
    gm = solution.devices.conductances[:, inputs, DRAIN, GATE]
    farads = solution.devices.capacitances[:, inputs, DRAIN, GATE]
    speed = np.abs(gm).sum(axis=1) / (2 * np.pi * np.abs(farads).sum(axis=1))
    return [np.log(speed / (TRANSIT * gbw))]


def _of_part(solution: Solution, name: str, quantity: str) -> Floats:
    for k, transistor in enumerate(solution.circuit.transistors):
        if transistor.name == name:
            gm = np.abs(solution.devices.conductances[:, k, DRAIN, GATE])
            return solution.drain_currents[:, k] if quantity == "current" else gm
    (resistor,) = (part for part in solution.circuit.elements if part.name == name)
    return np.asarray(1 / resistor.value)


def _of_stability(
    spec: Specification, solution: Solution, found: Mapping[str, Floats]
) -> dict[str, list[Floats]]:
    damping = stability.damping(np.hstack(list(solution.poles.values()))).min(axis=1)
    own = {"damped": [damping - DAMPING], "stable": [damping - _LEAST_DAMPING]}
    if not spec.setup.has_loop:
        return own
    margin, responses = found[spec.setup.margin_name], solution.responses
    own["stable"].append(np.nan_to_num(margin, nan=90.0) / _SCALES["°"] - _LEAST_DAMPING)
    stated = [
        spec.limits[n].least for n in ("phase_margin", "loop_phase_margin") if n in spec.limits
    ]
    if not stated:
        own["phase"] = [(margin - PHASE_MARGIN) / _SCALES["°"]]
    loops = [responses.loop("loop") if solution.closed_bench else responses.open["signal"]]
    own["steady"] = [_least_fall(loops[0]) - math.log(_LEAST_FALL)]
    if "cm_phase_margin" in found:
        loops.append(solution.responses.loop("common loop"))
        if "cm_phase_margin" not in spec.limits:
            own["common phase"] = [(found["cm_phase_margin"] - PHASE_MARGIN) / _SCALES["°"]]
    if min(stated, default=PHASE_MARGIN) >= 35:  # a lower margin itself comes nearer to −1
        own["return"] = [
            _least(curves.logarithm(1 + loop)) - math.log(LEAST_RETURN) for loop in loops
        ]
    return own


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
