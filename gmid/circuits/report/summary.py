"""An analysis as tables, which the terminal, JSON and the datasheet all show."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gmid import quantities, text
from gmid.arguments import Floats
from gmid.circuits.analysis import curves, swing
from gmid.circuits.analysis.figures import FIGURES, REJECTIONS, SYMMETRIC, formatted
from gmid.circuits.netlist import technology
from gmid.circuits.netlist.circuit import BIAS, MINUS, PLUS
from gmid.circuits.report import verdict
from gmid.models import validity
from gmid.units import engineering

if TYPE_CHECKING:
    from gmid.circuits.review import Analysis

Rows = list[list[str]]

MISSED = "MISSED"
_COLUMNS = ("W", "L", "nf", "id", "gm_id", "ic", "vgs", "vds", "vdsat")
# Where there is no limit, the least is the worst, except for these.
_LESS_IS_BETTER = (
    *("noise", "flicker_corner", "error", "output_noise", "settling_time", "offset_sigma"),
    *("current", "total_current", "area", "peaking_db", "common_mode_error"),
)
_LOW_MARGIN, _LARGE_FALL = 45.0, 6.0  # in degrees, and in dB
_BSIM_NOISE = (
    "gmid's noise is that of BSIM 4.8. ngspice uses the card's own version, and BSIM 4.5 has less "
    "thermal noise."
)


def worst(analysis: "Analysis", name: str) -> int:
    """The condition at which a figure fares worst."""
    if name in analysis.limits:
        return int(np.argmin(analysis.margins(name)))
    values = analysis.figures.get(name)
    if analysis.simulated and (values is None or name in analysis.estimated):
        values = analysis.simulated.figures.get(name, values)
    assert values is not None
    if name == "output_level":
        return int(np.argmax(np.abs(values - values[0])))
    return int(np.argmax(values) if name in _LESS_IS_BETTER else np.argmin(values))


def heading(analysis: "Analysis") -> str:
    solution = analysis.solution
    names = ["corner", "temp", "vdd", "vcm", "vout", "cl"]
    names += [name for name in ("vocm", "ibias") if name in solution.circuit.pins]
    count = f"; {len(solution.at)} conditions" if len(solution.at) > 1 else ""
    nominal = solution.at.label(0, names)
    return text.printable(f"{solution.circuit.name} {solution.setup.feedback}, at {nominal}{count}")


def figure_rows(analysis: "Analysis") -> Rows:
    """Limited figures come first. A simulator's value is at the same condition as gmid's."""
    theirs = analysis.simulated.figures if analysis.simulated else {}
    at, known = analysis.solution.at, analysis.figures | theirs
    if BIAS not in analysis.solution.circuit.pins and "total_current" not in analysis.limits:
        del known["total_current"]
    titles = ["", "limit", "", "by", "nominal", "ngspice", "worst", "ngspice", "at", "σ", "ngspice"]
    rows = []
    for name in sorted((n for n in FIGURES if n in known), key=lambda n: n not in analysis.limits):
        index, label = worst(analysis, name), analysis.solution.setup.label(name)
        nominal, poorest = (
            [_cell(name, own, k) for own in (analysis.figures, theirs)] for k in (0, index)
        )
        spreads = analysis.simulated.sigmas if analysis.simulated else {}
        sigmas = [
            formatted(name, own[name], 2)
            if own.get(name, 0) > 0 and known[name][0] != SYMMETRIC
            else ""
            for own in (analysis.sigmas, spreads)
        ]
        if name == "offset_sigma" and "offset" in spreads:
            nominal[1] = formatted(name, spreads["offset"], 3)
        if name in analysis.estimated:
            nominal[0], poorest[0] = (
                cell and f"{cell} (estimate)" for cell in (nominal[0], poorest[0])
            )
        where = at.label(index)
        if len(at) == 1 or (known[name] == known[name][0]).all():
            poorest, where = ["", ""], ""
        judged = ["", "", ""]
        if name in analysis.limits:
            met = analysis.margins(name)[index] >= 0
            judged = [analysis.limits[name].state(name), "met" if met else MISSED]
            judged.append(verdict.witnesses(analysis, name))
        rows.append([label, *judged, *nominal, *poorest, where, *sigmas])
    used = [k for k in range(len(titles)) if any(row[k] for row in rows)]
    return [[text.printable(row[k]) for k in used] for row in (titles, *rows)]


def _cell(name: str, figures: dict[str, Floats], index: int) -> str:
    return formatted(name, figures[name][index]) if name in figures else ""


def shares(analysis: "Analysis") -> dict[str, dict[str, float]]:
    """Each part's share of the noise power and of the offset's variance, nominally."""
    solution, found = analysis.solution, {}
    if "output_noise" in analysis.figures and solution.closed:
        powers = curves.rms(solution.closed.noise[0], *solution.setup.band) ** 2
        found["output_noise"] = dict(zip(solution.closed.parts, powers, strict=True))
    if "noise" in analysis.figures:
        levels = curves.logarithm(solution.open.noise[0])
        powers = np.exp(curves.at_frequency(levels, solution.setup.noise_frequency))
        found["noise"] = dict(zip(solution.open.parts, powers, strict=True))
    if "offset_sigma" in analysis.figures:
        found["offset_sigma"] = dict(
            zip(solution.open.parts, solution.offset_variances[0], strict=False)
        )
    return {
        name: {part: float(value / (sum(own.values()) or 1)) for part, value in own.items()}
        for name, own in found.items()
    }


def device_rows(analysis: "Analysis") -> Rows:
    solution, own = analysis.solution, shares(analysis)
    noise = own.get("output_noise") or own.get("noise")
    parts = {k: v for k, v in (("noise", noise), ("offset", own.get("offset_sigma"))) if v}
    shown = [quantities.find(name) for name in _COLUMNS]
    rows = [["", "", "m", *(quantity.label for quantity in shown), "least VDS − VDSAT", *parts]]
    for t, room in zip(solution.circuit.transistors, solution.headroom.min(axis=0), strict=True):
        values = _values(analysis, t.name)
        digits = {"W": 6, "L": 6}  # a size on the grid needs them all
        cells = [
            q.format(values[q.name], digits.get(q.name, 3)) if q.name in values else ""
            for q in shown
        ]
        percents = [f"{100 * share[t.name]:.1f} %" for share in parts.values()]
        least = "" if t.name.lower() in solution.setup.unsaturated else engineering(room, "V", 3)
        rows.append([t.name, t.device, str(t.m), *cells, least, *percents])
    return [[text.printable(cell) for cell in row] for row in rows]


def _values(analysis: "Analysis", name: str) -> dict[str, float]:
    point = analysis.devices[name]
    with validity.without_warnings():
        return {key: point[key] for key in (*_COLUMNS, "vsb", "gm", "gds") if key in dir(point)}


def swing_line(analysis: "Analysis") -> str:
    level, (levels, gains) = analysis.figures["output_level"][0], analysis.swing
    edges = " and ".join(engineering(edge, "V", 3) for edge in levels)
    there = " and ".join("not found" if np.isnan(g) else f"{g:.1f} dB" for g in gains)
    line = f"The output is at {engineering(level, 'V')}. At the edges of its swing, {edges}, "
    line += f"the gain is {there}."
    if len(analysis.solution.circuit.outputs) == 2:
        line += " These levels are vocm plus half of the differential output."
    if not (gains >= analysis.figures["gain_db"][0] - swing.USABLE_FALL).all():
        usable = " to ".join(engineering(edge, "V", 3) for edge in analysis.usable_swing)
        line += f" It holds within {swing.USABLE_FALL:g} dB only from {usable}."
    if min(len(side.levels) for side in analysis.swing_sides) == 1:
        line += " It has no room on one side."
    return line


def _of_limits(analysis: "Analysis") -> Iterator[str]:
    """The values that limits with sigmas are judged by."""
    for name, limit in analysis.limits.items():
        index, label = worst(analysis, name), analysis.solution.setup.label(name)
        value = float(analysis.figures[name][index])
        if limit.sigmas:
            sigma = analysis.sigma_excess(name) * float(analysis.limit_sigmas[name][index])
            reach = limit.sigmas * sigma
            is_floor = value - limit.least < limit.most - value
            judged = formatted(name, value - reach if is_floor else value + reach)
            how = " Its fall in dB is not proportional to σ." if name in REJECTIONS else ""
            yield f"At {limit.sigmas:g}σ, the worst {label} is {judged}.{how}"


def remarks(analysis: "Analysis") -> list[str]:
    solution = analysis.solution
    lines = [*analysis.notes, swing_line(analysis), verdict.on_stability(analysis)]
    if "settling_time" in analysis.figures or (analysis.simulated and analysis.simulated.steps):
        how = " in unity feedback" if solution.setup.feedback.kind == "open" else ""
        step = engineering(analysis.step, "V")
        lines.append(f"Slew rate and settling are those of the worse edge of a {step} step{how}.")
    margins = analysis.figures.get("phase_margin", np.array(np.inf))
    if solution.closed_bench and solution.setup.feedback.kind != "follower":
        lines.append("The open-loop figures have cl as their load, without the feedback's parts.")
        if margins.min() < _LOW_MARGIN:
            lines[-1] += " Their phase margin is a follower's; here the loop's own counts."
    if PLUS not in solution.circuit.pins and solution.setup.feedback.kind != "resistive":
        level = engineering(solution.nodes[MINUS][0], "V")
        lines.append(f"Its one input is held at {level}, which puts the output at vout.")
    lines += [*_of_limits(analysis), *verdict.on_monte_carlo(analysis)]
    if solution.setup.common_loop:
        lines.append(
            f"The common-mode loop is probed at the gates on {solution.setup.common_loop}."
        )
    for name in (n for n in REJECTIONS if analysis.figures.get(n, [0])[0] == SYMMETRIC):
        lines.append(
            f"A {FIGURES[name].label} of {SYMMETRIC:g} dB means symmetry. Mismatch sets it"
        )
        left = SYMMETRIC - analysis.sigmas.get(name, np.nan)
        lines[-1] += "." if np.isnan(left) else f", to {left:.1f} dB at one sigma."
    for name in REJECTIONS:
        nominal, fall = analysis.figures.get(name, [SYMMETRIC])[0], analysis.sigmas.get(name, 0.0)
        if nominal < SYMMETRIC and fall > _LARGE_FALL:
            label = FIGURES[name].label
            lines.append(f"Mismatch lowers the {label} to {nominal - fall:.1f} dB at one sigma.")
    if any(transistor.m > 1 for transistor in solution.circuit.transistors):
        lines.append("A transistor's values are those of one of its m copies.")
    if analysis.has_idle_multiplier:
        lines.append(
            "m is taken as copies, which this library may ignore in a simulator. "
            "--subcircuit writes a line for each."
        )
    if analysis.simulated and analysis.has_bsim4:
        lines.append(_BSIM_NOISE)
    known = (f for source in analysis.sources for f in technology.findings(source))
    lines += dict.fromkeys(str(finding) for finding in known if finding.kind != "doubt")
    lines += [f"Warning: {warning}" for warning in analysis.warnings]
    lines += [f"Fault: {fault}" for fault in analysis.faults]
    return [text.printable(line) for line in lines]


def as_text(analysis: "Analysis") -> str:
    tables = (text.columns(rows(analysis), "  ") for rows in (device_rows, figure_rows))
    return "\n\n".join(
        [heading(analysis), *tables, "\n".join([*remarks(analysis), verdict.sentence(analysis)])]
    )


def as_html(analysis: "Analysis") -> str:
    tables = (text.html_table(rows(analysis)) for rows in (device_rows, figure_rows))
    return text.html(heading(analysis), tables, [*remarks(analysis), verdict.sentence(analysis)])


def _extremes(values: Floats) -> dict[str, float]:
    return {"nominal": float(values[0]), "min": float(values.min()), "max": float(values.max())}


def as_data(analysis: "Analysis") -> dict[str, Any]:
    solution, figures = analysis.solution, dict[str, dict[str, Any]]()
    for name, values in analysis.figures.items():
        figures[name] = _extremes(values) | {"worst_at": solution.at.one(worst(analysis, name))}
        if name in analysis.sigmas:
            figures[name]["sigma"] = analysis.sigmas[name]
        if name in analysis.estimated:
            figures[name]["estimate"] = True
        if name in analysis.limits:
            margin = float(analysis.margins(name).min())
            figures[name] |= {"margin": margin, "met": margin >= 0}
            figures[name]["measured_by"] = verdict.measured_by(analysis, name)
    data = {
        "name": solution.circuit.name,
        "meets_spec": analysis.meets_spec,
        "verdict": verdict.sentence(analysis),
        "stability": verdict.stability_data(analysis),
        "faults": analysis.faults,
        "warnings": analysis.warnings,
        "figures": figures,
        "nominal": solution.at.one(0),
        "conditions": len(solution.at),
        "swing": {
            "levels": analysis.swing.levels.tolist(),
            "gain_db": analysis.swing.gains_db.tolist(),
            "usable": list(analysis.usable_swing),
        },
        "step": analysis.step,
        "nodes": {node: float(solution.nodes[node][0]) for node in solution.circuit.nodes},
        "devices": {
            t.name: {"device": t.device, "m": t.m, "nodes": t.nodes, **_values(analysis, t.name)}
            for t in solution.circuit.transistors
        },
        "shares": shares(analysis),
        "remarks": remarks(analysis),
    }
    if analysis.simulated:
        theirs = {name: _extremes(values) for name, values in analysis.simulated.figures.items()}
        for name, sigma in analysis.simulated.sigmas.items():
            if name == "offset":
                theirs["offset_sigma"] = {"nominal": sigma}
            else:
                theirs[name]["sigma"] = sigma
        data["simulated"] = theirs
    return data
