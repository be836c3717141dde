"""What makes an amplifier meet no specification, whatever its limits are."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gmid.circuits.analysis import stability
from gmid.circuits.analysis.figures import formatted
from gmid.circuits.analysis.solution import Solution
from gmid.circuits.specification import VOUT_TOLERANCE
from gmid.units import engineering

if TYPE_CHECKING:
    from gmid.circuits.review import Analysis

_WAIVER = "If it will never be in such a loop, give its feedback, or unity_gain_stable = false."


def faults(analysis: "Analysis") -> list[str]:
    solution = analysis.solution
    found = [*_growing_poles(solution), *_negative_margin(analysis), *_in_ngspice(analysis)]
    gains = solution.responses.open["signal"][:, 0].real
    if (lacks_gain := ~(gains > 1)).any():
        found.append(
            f"It has no gain, or a negative one, {where(solution, lacks_gain)}. "
            "Check the bias, and that inn is the inverting input."
        )
    if analysis.states_vout:
        found += missed_level(analysis)
    return found


def where(solution: Solution, chosen: Any, example: int | None = None) -> str:
    """As in `at 2 of 9 conditions, such as ss, 125 °C`. The example is by default the first."""
    label = solution.where(int(np.argmax(chosen)) if example is None else example)
    if len(chosen) == 1:
        return f"at {label}"
    return f"at {np.count_nonzero(chosen)} of {len(chosen)} conditions, such as {label}"


def missed_level(analysis: "Analysis") -> Iterator[str]:
    solution, levels = analysis.solution, analysis.figures["output_level"]
    misses = np.abs(levels - solution.at.vout) / solution.at.vdd
    if misses[worst := int(np.argmax(misses))] > VOUT_TOLERANCE:
        wanted, level = (engineering(v[worst], "V", 3) for v in (solution.at.vout, levels))
        yield (
            f"The output misses vout {where(solution, misses > VOUT_TOLERANCE, worst)}: it is at "
            f"{level}, not {wanted}, and the figures are those at that level. Check its headroom "
            "and its drive, and that vcm suits its input."
        )


def _growing_poles(solution: Solution) -> Iterator[str]:
    for loop, roots in solution.poles.items():
        poles = stability.critical(roots)
        if (grows := poles.real > 0).any():
            pole = poles[worst := int(np.nanargmax(poles.real))]
            effect = f"starts to oscillate near {engineering(pole.imag, 'Hz', 3)}"
            remedy = "Compensate the loop that crosses over there, which may be an inner one."
            if not pole.imag:
                effect, remedy = "runs away", "Look for positive feedback."
            if loop != str(solution.setup.feedback):
                remedy += f" {_WAIVER}"
            yield (
                f"It is unstable {loop} {where(solution, grows, worst)}. A pole at "
                f"{stability.described(pole)} grows, so it {effect}, whatever its margins say. "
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
            f"Its phase margin is negative {where(solution, is_negative, worst)}, where it is "
            f"{formatted(name, margins[worst], 3)}. Compensate it."
            + f" {_WAIVER}"
            * (solution.setup.feedback.kind == "open")
        )


def _in_ngspice(analysis: "Analysis") -> Iterator[str]:
    seen = [step.instability for step in analysis.simulated.steps] if analysis.simulated else []
    if any(seen):
        at = where(analysis.solution, np.array(seen, bool))
        yield f"In ngspice it does not come to rest after a step {at}: {next(filter(None, seen))}."
