"""What a reviewer would check unasked. Each is a warning, with its figure and a remedy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gmid.circuits.blocks.amplifier import swing
from gmid.circuits.blocks.amplifier.faults import missed_level
from gmid.circuits.measures import damping
from gmid.circuits.study import start_up
from gmid.units import engineering

if TYPE_CHECKING:
    from gmid.circuits.blocks.amplifier.analysis import Analysis

HEAVY_PEAKING = 3.0  # dB, which a phase margin of about 42° gives
GAIN_ERROR = 0.05
COMMON_MODE_SHIFT = 0.03  # of the supply

_RINGING_DAMPING = 0.15
_IDLE = 300


def cautions(analysis: "Analysis") -> list[str]:
    checks = [_ringing, _other_states, _gain_error, _common_mode, _chosen_bias, _idle_limits]
    if not analysis.solution.setup.states_vout:
        checks.append(missed_level)
    return [warning for check in checks for warning in check(analysis)]


def _ringing(analysis: "Analysis") -> Iterator[str]:
    """Peaking shows the outer loop's ringing, and only the poles may show an inner loop's."""
    solution, is_stable = analysis.solution, np.isnan(analysis.oscillations)
    poles = solution.critical_poles
    ratios = np.where(is_stable, damping.ratio(poles), 1.0)
    peaks = np.where(is_stable, analysis.figures.get("peaking_db", 0.0), 0.0)
    if (is_heavy := peaks > HEAVY_PEAKING).any():
        if "peaking_db" in analysis.limits:
            return
        worst = int(np.nanargmax(peaks))
        rings = f", and rings near {engineering(poles[worst].imag, 'Hz', 3)}"
        yield (
            f"The closed loop peaks {solution.among(is_heavy, worst)}: by {peaks[worst]:.1f} dB, "
            f"or {10 ** (peaks[worst] / 20):.3g} times{rings * bool(poles[worst].imag)}. "
            "Compensate it further, and limit peaking_db or gain_margin_db."
        )
    elif (is_light := ratios < _RINGING_DAMPING).any():
        worst = int(np.argmin(ratios))
        yield (
            f"It rings {solution.among(is_light, worst)}: a pole near "
            f"{engineering(poles[worst].imag, 'Hz', 3)} has a damping of {ratios[worst]:.2g}. "
            "Compensate the loop that crosses over there, which may be an inner one."
        )


def _other_states(analysis: "Analysis") -> Iterator[str]:
    solution = analysis.solution
    for state in start_up.other_states(solution)[:1]:
        usual = analysis.figures["current"][state.condition]
        level = solution.levels[state.node][state.condition]
        what = "It has a second DC operating point"
        if not state.is_permanent:
            time = engineering(start_up.START_UP_TIME, "s")
            what = f"It has a second operating point, which it does not leave within {time},"
        yield (
            f"{what} at {solution.where(state.condition)}. There it draws "
            f"{engineering(state.current, 'A', 2)} for {engineering(usual, 'A', 3)}, and the node "
            f"{state.node} is at {engineering(state.level, 'V', 3)} for "
            f"{engineering(level, 'V', 3)}. Add a start-up circuit or a clamp that leads out of it."
        )


def _gain_error(analysis: "Analysis") -> Iterator[str]:
    if "closed_loop_gain" not in analysis.figures or "closed_loop_gain" in analysis.limits:
        return
    setup, gains = analysis.solution.setup, analysis.figures["closed_loop_gain"]
    ideal = abs(setup.feedback.ideal_gain)
    errors, settles = np.abs(gains / ideal - 1), "settling_time" in analysis.limits
    is_far = errors > (min(setup.tolerance, GAIN_ERROR) if settles else GAIN_ERROR)
    if is_far.any():
        worst = int(np.nanargmax(errors))
        hidden = f"The settling time is to {100 * setup.tolerance:g} % of that final value. "
        yield (
            f"The closed-loop gain is off {analysis.solution.among(is_far, worst)}: it is "
            f"{gains[worst]:.4g}, {100 * errors[worst]:.2g} % from the {ideal:.4g} that the "
            f"feedback sets. {hidden * settles}Limit closed_loop_gain or loop_gain_db."
        )


def _common_mode(analysis: "Analysis") -> Iterator[str]:
    solution = analysis.solution
    if len(solution.outputs) == 1:
        return
    most, errors = COMMON_MODE_SHIFT * solution.at["vdd"], analysis.figures["common_mode_error"]
    if "common_mode_error" not in analysis.limits and (errors > most).any():
        worst = int(np.argmax(errors))
        yield (
            f"The outputs' common mode misses vocm {solution.among(errors > most, worst)}, by "
            f"{engineering(errors[worst], 'V', 3)}. Limit common_mode_error."
        )
    side = analysis.swing_sides[1]  # the other is its mirror image
    shifts = np.abs(side.common_mode - side.common_mode[0])
    if shifts[worst := int(np.argmax(shifts))] > most[0]:
        held = swing.reach(side, shifts <= most[0])
        rest, moved, difference, usable = (
            engineering(volts, "V", 3)
            for volts in (
                *side.common_mode[[0, worst]],
                *(2 * (level - solution.at["vocm"][0]) for level in (side.levels[worst], held)),
            )
        )
        yield (
            f"The outputs' common mode moves from {rest} to {moved} at {difference} of "
            f"differential output. It holds within {engineering(most[0], 'V', 2)} up to {usable}. "
            "List the levels that you need as vout, and limit common_mode_error."
        )


def _chosen_bias(analysis: "Analysis") -> Iterator[str]:
    if analysis.chose_bias and "total_current" not in analysis.limits:
        total = analysis.figures["total_current"]
        ibias, worst = abs(analysis.solution.at["ibias"][0]), float(total.max())
        yield (
            f"gmid chose an ibias of {engineering(ibias, 'A', 3)}, which current leaves out. With "
            f"it the amplifier takes up to {engineering(worst, 'A', 3)}. "
            "Limit total_current, or give ibias."
        )


def _idle_limits(analysis: "Analysis") -> Iterator[str]:
    for name, limit in analysis.limits.items():
        value = float(analysis.figures[name][np.argmin(analysis.margins(name))])
        is_idle = (
            np.inf > value > _IDLE * limit.least > 0 or np.inf > limit.most > _IDLE * value > 0
        )
        if is_idle and not limit.measure.may_vanish:
            yield (
                f"{analysis.measures[name].label} is over {_IDLE} times inside its limit of "
                f"{limit}. Check its unit: a bare number is in SI units, "
                '"m" is milli and "M" is mega.'
            )
