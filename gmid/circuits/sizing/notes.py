"""What a search has to say: its progress, its doubts about a design, and why it found none."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from gmid.circuits.measures.measure import Measure
from gmid.circuits.sizing.conflicts import Conflict
from gmid.circuits.sizing.descent import Visit
from gmid.circuits.sizing.problem import saturation_of
from gmid.circuits.sizing.search import Search
from gmid.circuits.study.review import Review
from gmid.text import printable
from gmid.units import engineering

_SUFFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", 3: "k", 6: "Meg", 9: "G"}
_LEAST_IN_MICROMETRES = 0.02  # a smaller value is a width in metres, and reads best as 1248u
_AT_A_BOUND, _GAVE_WAY = 0.005, 0.02


def status(minimised: Measure, stage: str, best: Visit, binding: int) -> str:
    figure = f"{minimised.label} {minimised.formatted(best.figure, 3)}"
    return f"{stage}: {figure}" + (f", {binding} conditions in use" if binding > 1 else "")


def _as_in_spice(value: float) -> str:
    power = 3 * math.floor(math.log10(abs(value) or 1) / 3)
    if 1e-3 <= value < _LEAST_IN_MICROMETRES:
        power = -6
    if power not in _SUFFIXES:
        return f"{value:.9g}"
    return f"{value / 10**power:.9g}{_SUFFIXES[power]}"


def at_bounds(search: Search) -> dict[str, str]:
    """A single unit is no bound to widen."""
    space, point, found = search.problem.space, search.visit.point, {}
    for k, parameter in enumerate(space.parameters):
        if parameter.low == parameter.high:
            continue
        if space.high[k] - point[k] < _AT_A_BOUND:
            found[parameter.name] = "max"
        elif point[k] - space.low[k] < _AT_A_BOUND and not (parameter.whole and parameter.low == 1):
            found[parameter.name] = "min"
    return found


def notes(design: Review, search: Search, parameters: Mapping[str, float]) -> list[str]:
    chosen = (f"{name}={_as_in_spice(value)}" for name, value in parameters.items())
    lines = [f"Chosen: {' '.join(chosen)}"]
    if bounds := at_bounds(search):
        ends = (f"{name} ({end})" for name, end in bounds.items())
        lines.append(f"At a bound of its range, or of what can be drawn: {', '.join(ends)}.")
    return [*lines, *_redrawn(design, search), *_unlike_mirrors(design)]


def _redrawn(design: Review, search: Search) -> list[str]:
    """The parameters alone no longer say how these are drawn."""
    pairs = list(zip(design.solution.circuit.transistors, search.problem.folds, strict=True))
    if split := [t.name for t, fold in pairs if fold.parts > 1 and t.place]:
        return [f"Split into the fingers and units above, unlike the netlist: {', '.join(split)}."]
    if split := [t.name for t, fold in pairs if fold.parts > fold.nf]:
        return [f"Too wide for one device, so split into the copies above: {', '.join(split)}."]
    return []


def _unlike_mirrors(design: Review) -> list[str]:
    solution, lines = design.solution, []
    pairs = zip(solution.circuit.transistors, solution.needs_saturation, strict=True)
    for diode, other in itertools.permutations([t for t, needed in pairs if needed], 2):
        is_mirror = diode.nodes[0] == diode.nodes[1] and diode.nodes[1:3] == other.nodes[1:3]
        sizes = [(t.L, t.W / t.nf) for t in (diode, other)]
        if is_mirror and not np.allclose(sizes[0], sizes[1], 1e-6, 0):
            lines.append(f"{other.name} and {diode.name}")
    if lines:
        advice = "To match them, give them one W and one L, and free their m."
        return [f"Mirrors of unlike units: {'; '.join(lines)}. {advice}"]
    return []


def _at(design: Review, conditions: list[int]) -> str:
    labels = [design.solution.at.label(index) for index in conditions[:2]]
    return f" (at {'; '.join(labels)})" if all(labels) else ""


def eased_rules(design: Review, search: Search) -> list[str]:
    """The rules that gave way."""
    problem, lines = search.problem, []
    transistors = {saturation_of(t): k for k, t in enumerate(problem.spec.circuit.transistors)}
    for name, rule in problem.rules.items():
        slacks = search.visit.slacks[:, np.array(problem.owners) == name].min(axis=1, initial=0)
        if slacks[worst := int(np.argmin(slacks))] > -_GAVE_WAY:
            continue
        figure, value = "", ""
        if name in transistors:
            value = engineering(design.solution.devices.headroom[worst, transistors[name]], "V", 2)
        figure = f": it is {value}" if value else ""
        lines.append(f"gmid's rule of {rule.text} gave way{figure}{_at(design, [worst])}.")
    return lines


def _stated(design: Review, search: Search, name: str) -> str:
    if name in design.limits:
        return f"{design.measures[name].label} {design.limits[name]}"
    return search.problem.needs.get(name) or search.problem.rules[name].text


def conflict(design: Review, search: Search, found: Conflict) -> str:
    lines = [f"No {design.solution.circuit.name} was found that meets this specification."]
    missed = []
    for name, limit in design.limits.items():
        margins = design.margins(name)
        if margins[worst := int(np.argmin(margins))] < 0:
            missed.append(name)
            best = limit.measure.formatted(design.figures[name][worst], 3)
            if limit.needs_sigma:
                sigma = limit.measure.formatted(design.limit_sigmas[name][worst], 2)
                best += f" before mismatch, with a σ of {sigma}"
            where = _at(design, [worst])
            lines.append(f"  Missed: {_stated(design, search, name)}. The best is {best}{where}.")
    lines += [f"  {fault}" for fault in design.faults]
    among_the_missed = set(missed) & found.opponents.keys() if len(missed) > 1 else set()
    if among_the_missed:
        lines.append("  These conflict with each other.")
    for name, conditions in found.opponents.items():
        # The user cannot ease a rule, and it gives way by itself.
        if name in among_the_missed or name in search.problem.rules:
            continue
        where = "" if name in search.problem.fixed else _at(design, conditions)
        lines.append(f"  In conflict with: {_stated(design, search, name)}{where}.")
    if found.bounds:
        lines.append(f"  Held back by the range of: {', '.join(found.bounds)}.")
    lines.append("Ease one of these, drop a condition, or choose another topology.")
    return "\n".join(map(printable, lines))
