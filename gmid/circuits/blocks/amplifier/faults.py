"""What makes an amplifier meet no specification, whatever its limits are."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gmid.circuits.blocks.amplifier.setup import VOUT_TOLERANCE
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.measures import damping
from gmid.units import engineering

if TYPE_CHECKING:
    from gmid.circuits.blocks.amplifier.analysis import Analysis

_WAIVER = "If it will never be in such a loop, give its feedback, or unity_gain_stable = false."


def faults(analysis: "Analysis") -> list[str]:
    solution = analysis.solution
    found = [*_growing_poles(solution), *_negative_margin(analysis), *_in_ngspice(analysis)]
    gains = solution.gain[:, 0].real
    if (lacks_gain := ~(gains > 1)).any():
        found.append(
            f"It has no gain, or a negative one, {solution.among(lacks_gain)}. "
            "Check the bias, and that inn is the inverting input."
        )
    if solution.setup.states_vout:
        found += missed_level(analysis)
    return found


def missed_level(analysis: "Analysis") -> Iterator[str]:
    solution, levels = analysis.solution, analysis.figures["output_level"]
    misses = np.abs(levels - solution.at["vout"]) / solution.at["vdd"]
    if misses[worst := int(np.argmax(misses))] > VOUT_TOLERANCE:
        wanted, level = (engineering(v[worst], "V", 3) for v in (solution.at["vout"], levels))
        yield (
            f"The output misses vout {solution.among(misses > VOUT_TOLERANCE, worst)}: it is at "
            f"{level}, not {wanted}, and the figures are those at that level. Check its headroom "
            "and its drive, and that vcm suits its input."
        )


def _growing_poles(solution: AmplifierSolution) -> Iterator[str]:
    for loop, roots in solution.poles.items():
        poles = damping.critical(roots)
        if (grows := poles.real > 0).any():
            pole = poles[worst := int(np.nanargmax(poles.real))]
            effect = f"starts to oscillate near {engineering(pole.imag, 'Hz', 3)}"
            remedy = "Compensate the loop that crosses over there, which may be an inner one."
            if not pole.imag:
                effect, remedy = "runs away", "Look for positive feedback."
            if loop != str(solution.setup.feedback):
                remedy += f" {_WAIVER}"
            yield (
                f"It is unstable {loop} {solution.among(grows, worst)}. A pole at "
                f"{damping.described(pole)} grows, so it {effect}, whatever its margins say. "
                + remedy
            )


def _negative_margin(analysis: "Analysis") -> Iterator[str]:
    """The poles come from another bench, so the two can part at the very edge of stability."""
    solution, name = analysis.solution, analysis.solution.setup.margin_name
    if not solution.setup.has_loop:
        return
    margins = analysis.figures[name]
    if analysis.simulated:
        margins = np.fmin(margins, analysis.simulated.figures.get(name, np.nan))
    if (is_negative := (margins < 0) & np.isnan(analysis.oscillations)).any():
        worst = int(np.argmin(np.where(is_negative, margins, 0)))
        yield (
            f"Its phase margin is negative {solution.among(is_negative, worst)}, where it is "
            f"{analysis.measures[name].formatted(margins[worst], 3)}. Compensate it."
            + f" {_WAIVER}"
            * (solution.setup.feedback.kind == "open")
        )


def _in_ngspice(analysis: "Analysis") -> Iterator[str]:
    seen = [step.instability for step in analysis.simulated.steps] if analysis.simulated else []
    if any(seen):
        at = analysis.solution.among(np.array(seen, bool))
        yield f"In ngspice it does not come to rest after a step {at}: {next(filter(None, seen))}."
