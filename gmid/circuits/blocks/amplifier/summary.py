"""An amplifier's report: that of any circuit, with its swing, its loop and its parts' shares."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gmid import text
from gmid.circuits.blocks.amplifier import swing
from gmid.circuits.blocks.amplifier.pins import BIAS, MINUS, PLUS
from gmid.circuits.measures import curves
from gmid.circuits.report import data, remarks, tables, verdict
from gmid.circuits.study.conditions import CORNERS
from gmid.units import engineering

if TYPE_CHECKING:
    from gmid.circuits.blocks.amplifier.analysis import Analysis

_LOW_MARGIN = 45.0  # degrees


def heading(analysis: "Analysis") -> str:
    solution = analysis.solution
    names = [*CORNERS, "temp", "vdd", "vcm", "vout", "cl"]
    names += [name for name in ("vocm", "ibias") if name in solution.circuit.pins]
    count = f"; {len(solution.at)} conditions" if len(solution.at) > 1 else ""
    nominal = solution.at.label(0, names)
    return text.printable(f"{solution.circuit.name} {solution.setup.feedback}, at {nominal}{count}")


def shares(analysis: "Analysis") -> dict[str, dict[str, float]]:
    """Each part's share of the noise power and of the offset's variance, nominally."""
    solution, setup, powers = analysis.solution, analysis.solution.setup, {}
    if "output_noise" in analysis.figures:
        spectra = solution.noise_by_part(solution.closed_bench, curves.FREQUENCIES)
        squares = curves.rms(np.array([*spectra.values()]), *setup.band) ** 2
        powers["output_noise"] = dict(zip(spectra, squares, strict=True))
    if "noise" in analysis.figures:
        spectra = solution.noise_by_part(solution.open_bench, np.array([setup.noise_frequency]))
        powers["noise"] = {name: spectrum[0] for name, spectrum in spectra.items()}
    if "offset_sigma" in analysis.figures:
        names = (instance.name for instance in solution.devices.instances)
        powers["offset_sigma"] = dict(zip(names, solution.variances(solution.open)[0], strict=True))
    totals = {name: sum(by_part.values()) or 1 for name, by_part in powers.items()}
    return {
        name: {
            part.removeprefix("bench "): float(value / totals[name])
            for part, value in by_part.items()
        }
        for name, by_part in powers.items()
    }


def swing_line(analysis: "Analysis") -> str:
    level, (levels, gains) = analysis.figures["output_level"][0], analysis.swing
    edges = " and ".join(engineering(edge, "V", 3) for edge in levels)
    there = " and ".join("not found" if np.isnan(g) else f"{g:.1f} dB" for g in gains)
    line = f"The output is at {engineering(level, 'V')}. At the edges of its swing, {edges}, "
    line += f"the gain is {there}."
    if len(analysis.solution.outputs) == 2:
        line += " These levels are vocm plus half of the differential output."
    if not (gains >= analysis.figures["gain_db"][0] - swing.USABLE_FALL).all():
        usable = " to ".join(engineering(edge, "V", 3) for edge in analysis.usable_swing)
        line += f" It holds within {swing.USABLE_FALL:g} dB only from {usable}."
    if min(len(side.levels) for side in analysis.swing_sides) == 1:
        line += " It has no room on one side."
    return line


def _on_the_loop(analysis: "Analysis") -> Iterator[str]:
    solution, setup = analysis.solution, analysis.solution.setup
    if not setup.has_loop:
        yield (
            f"Stability in unity feedback is waived, so only the poles {setup.feedback} are "
            "judged. It may oscillate in any loop."
        )
    else:
        opening = "Stability" if solution.is_closed else "With no feedback given, stability"
        yield f"{opening} is {verdict.on_stability(analysis)}"
    if analysis.steps or (analysis.simulated and analysis.simulated.steps):
        step, how = (
            engineering(analysis.step, "V"),
            "" if solution.is_closed else " in unity feedback",
        )
        yield f"Slew rate and settling are those of the worse edge of a {step} step{how}."
    if solution.is_closed and setup.feedback.kind != "follower":
        is_low = analysis.figures["phase_margin"].min() < _LOW_MARGIN
        further = " Their phase margin is a follower's; here the loop's own counts." * bool(is_low)
        yield f"The open-loop figures have cl as their load, without the feedback's parts.{further}"
    if PLUS not in solution.circuit.pins and setup.feedback.kind != "resistive":
        level = engineering(solution.levels[MINUS][0], "V")
        yield f"Its one input is held at {level}, which puts the output at vout."
    if setup.common_loop:
        yield f"The common-mode loop is probed at the gates on {setup.common_loop}."


def all_remarks(analysis: "Analysis") -> list[str]:
    lines = [*analysis.notes, swing_line(analysis), *_on_the_loop(analysis)]
    lines += [*remarks.on_sigmas(analysis), *verdict.on_monte_carlo(analysis)]
    lines += [
        *remarks.on_rejections(analysis),
        *remarks.on_parts(analysis),
        *remarks.on_models(analysis),
    ]
    lines += [f"Warning: {warning}" for warning in analysis.warnings]
    lines += [f"Fault: {fault}" for fault in analysis.faults]
    return [text.printable(line) for line in lines]


def page(analysis: "Analysis") -> tables.Page:
    solution, of = analysis.solution, shares(analysis)
    titled = {"noise": of.get("output_noise") or of.get("noise"), "offset": of.get("offset_sigma")}
    columns = {title: share for title, share in titled.items() if share}
    return tables.Page(
        heading(analysis),
        tables.device_rows(analysis, columns, solution.setup.unsaturated),
        tables.part_rows(analysis, columns),
        tables.figure_rows(analysis, () if BIAS in solution.circuit.pins else ("total_current",)),
        all_remarks(analysis),
        verdict.sentence(analysis),
    )


def as_data(analysis: "Analysis") -> dict[str, Any]:
    levels, gains = analysis.swing
    return data.of(analysis) | {
        "swing": {
            "levels": levels.tolist(),
            "gain_db": gains.tolist(),
            "usable": [*analysis.usable_swing],
        },
        "step": analysis.step,
        "shares": shares(analysis),
        "remarks": all_remarks(analysis),
    }
