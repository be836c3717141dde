"""An amplifier's figures, from responses that gmid or a simulator found in the same benches."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis import curves, margins
from gmid.circuits.analysis.curves import DECIBELS, at_frequency, logarithm
from gmid.circuits.netlist.circuit import BIAS, Circuit
from gmid.circuits.netlist.conditions import Conditions, Feedback
from gmid.units import engineering

REJECTIONS = {"cmrr_db": "common", "psrr_db": "supply"}
"""The stimulus that each rejects."""
SYMMETRIC = 200.0
"""The rejection, in dB, that stands for a whole one. Beyond it there is only rounding."""


class Figure(NamedTuple):
    label: str
    unit: str


FIGURES = {
    "gain_db": Figure("DC gain", "dB"),
    "gbw": Figure("gain-bandwidth", "Hz"),
    "phase_margin": Figure("phase margin", "°"),
    "cmrr_db": Figure("CMRR", "dB"),
    "psrr_db": Figure("PSRR", "dB"),
    "noise": Figure("input noise", "V/√Hz"),
    "flicker_corner": Figure("flicker corner", "Hz"),
    "loop_gain_db": Figure("loop gain", "dB"),
    "loop_phase_margin": Figure("loop's phase margin", "°"),
    "cm_phase_margin": Figure("common-mode phase margin", "°"),
    "gain_margin_db": Figure("gain margin", "dB"),
    "peaking_db": Figure("closed-loop peaking", "dB"),
    "closed_loop_gain": Figure("closed-loop gain", ""),
    "error": Figure("DC error", "V"),
    "bandwidth": Figure("bandwidth", "Hz"),
    "output_noise": Figure("output noise", "V"),
    "slew_rate": Figure("slew rate", "V/s"),
    "settling_time": Figure("settling time", "s"),
    "offset_sigma": Figure("σ of offset", "V"),
    "current": Figure("current", "A"),
    "total_current": Figure("current with ibias", "A"),
    "area": Figure("gate area", "m²"),
    "saturation_margin": Figure("least VDS − VDSAT", "V"),
    "output_level": Figure("output level", "V"),
    "common_mode_error": Figure("common-mode error", "V"),
}

OF_THE_CLOSED_BENCH = (
    *("loop_gain_db", "loop_phase_margin", "cm_phase_margin", "gain_margin_db", "peaking_db"),
    *("closed_loop_gain", "error", "bandwidth", "output_noise"),
)
OF_STABILITY = (
    *("phase_margin", "loop_phase_margin", "cm_phase_margin", "gain_margin_db", "peaking_db"),
)
"""The figures that mean nothing where a pole grows."""
SIGNED = ("error", "common_mode_error")
"""The figures that are the magnitude of something with a sign."""
MAY_VANISH = (*SIGNED, "flicker_corner", "peaking_db")
OF_A_STEP = ("slew_rate", "settling_time")
"""The figures that only a transient can tell."""


def formatted(name: str, value: float, digits: int = 4) -> str:
    """In designers' units."""
    if np.isnan(value):
        return "none"
    return engineering(value, FIGURES[name].unit, digits)


@dataclass(frozen=True)
class Setup:
    """How the figures are taken."""

    feedback: Feedback = field(default_factory=Feedback)
    frequencies: Mapping[str, float] = field(default_factory=dict)
    """Those at which `noise`, `cmrr_db` and `psrr_db` are read, if not the usual."""
    band: tuple[float, float] = (1.0, 1e10)
    step: float | None = None
    tolerance: float = 0.01
    common_loop: str | None = None
    unsaturated: frozenset[str] = frozenset()
    """The transistors that need no saturation."""
    per_decade: int = curves.PER_DECADE
    unity_gain_stable: bool = True
    """Whether an amplifier with no feedback is judged in unity feedback too."""

    @property
    def has_loop(self) -> bool:
        return self.feedback.kind != "open" or self.unity_gain_stable

    @property
    def margin_name(self) -> str:
        """The figure that is the phase margin of that loop."""
        return "phase_margin" if self.feedback.kind == "open" else "loop_phase_margin"

    @property
    def noise_frequency(self) -> float:
        return self.frequencies.get("noise", 1e5)

    def label(self, name: str) -> str:
        label = FIGURES[name].label
        if name == "output_noise":
            return f"{label}, {' to '.join(engineering(end, 'Hz') for end in self.band)}"
        if name == "settling_time":
            return f"{label} to {100 * self.tolerance:g} %"
        at = self.noise_frequency if name == "noise" else self.frequencies.get(name)
        return f"{label} at {engineering(at, 'Hz')}" if at else label


@dataclass(frozen=True)
class Responses:
    """Arrays by condition, and then by frequency."""

    nodes: Mapping[str, Floats]
    supply_current: Floats
    open: Mapping[str, Any]
    """The output, by stimulus."""
    open_noise: Floats
    """At the output, in V²/Hz."""
    closed: Mapping[tuple[str, str], Any]
    """By stimulus and response. Empty without feedback."""
    closed_noise: Floats | None

    def loop(self, name: str) -> Any:
        probes = f"{name} voltage", f"{name} current"
        one, other = ((self.closed[by, probes[0]], self.closed[by, probes[1]]) for by in probes)
        return curves.loop_gain(one, other)

    @property
    def input_noise(self) -> Floats:
        return np.asarray(self.open_noise / (np.abs(self.open["signal"]) ** 2 + 1e-300))


def measure(found: Responses, circuit: Circuit, at: Conditions, setup: Setup) -> dict[str, Floats]:
    gain, level = found.open["signal"], found.nodes[circuit.outputs[0]]
    figures = {
        "gain_db": DECIBELS * logarithm(curves.at_dc(gain)),
        "gbw": curves.crossing(logarithm(gain)),
        "phase_margin": margins.phase_margin(gain),
        "noise": np.exp(at_frequency(logarithm(found.input_noise), setup.noise_frequency) / 2),
        "current": found.supply_current + np.minimum(at.ibias, 0) * (BIAS in circuit.pins),
        "output_level": level,
    }
    figures["total_current"] = figures["current"] + np.abs(at.ibias) * (BIAS in circuit.pins)
    if len(circuit.outputs) == 2:
        common_mode = (level + found.nodes[circuit.outputs[1]]) / 2
        figures["common_mode_error"] = np.abs(common_mode - at.vocm)
    if setup.feedback.kind == "open" and setup.unity_gain_stable:
        unity = gain / (1 + gain)
        figures["gain_margin_db"] = margins.gain_margin(gain)
        figures["peaking_db"] = margins.peaking(unity, unity[:, 0])
    for name, stimulus in REJECTIONS.items():
        if stimulus in found.open:
            hertz = setup.frequencies.get(name, curves.LOWEST)
            ratio = logarithm(gain) - logarithm(found.open[stimulus])
            figures[name] = np.minimum(DECIBELS * at_frequency(ratio, hertz), SYMMETRIC)
    if found.closed:
        figures |= _with_feedback(found, setup)
        wanted = at.vout
        if len(circuit.outputs) == 2:
            level, wanted = level - found.nodes[circuit.outputs[1]], 2 * (at.vout - at.vocm)
        figures["error"] = np.abs(level - wanted).round(12)
    return {name: figures[name] for name in FIGURES if name in figures}


def _with_feedback(found: Responses, setup: Setup) -> dict[str, Floats]:
    loop, response = found.loop("loop"), found.closed["signal", "output"]
    level = logarithm(response)
    loop_gain, flat = curves.at_dc(loop), np.zeros((len(loop), 1), np.int64)
    if setup.feedback.kind == "capacitive":  # in which a gate's leakage opens the loop towards DC
        flat = np.argmax(np.abs(loop), axis=1)[:, None]
        loop_gain = np.abs(np.take_along_axis(loop, flat, 1))[:, 0]
    passband = np.take_along_axis(level, flat, 1)
    figures = {
        "loop_gain_db": DECIBELS * logarithm(loop_gain),
        "loop_phase_margin": margins.phase_margin(loop),
        "gain_margin_db": margins.gain_margin(loop),
        "peaking_db": margins.peaking(response, np.exp(passband[:, 0])),
        "closed_loop_gain": np.exp(passband[:, 0]),
        "bandwidth": curves.crossing(level - passband + np.log(2) / 2),
    }
    if found.closed_noise is not None:
        figures["output_noise"] = curves.rms(found.closed_noise, *setup.band)
    if setup.common_loop:
        figures["cm_phase_margin"] = margins.phase_margin(found.loop("common loop"))
    return figures
