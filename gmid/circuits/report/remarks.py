"""What a report says of any circuit, below its tables."""

from collections.abc import Iterator

import numpy as np

from gmid.circuits.measures.measure import SYMMETRIC
from gmid.circuits.netlist import technology
from gmid.circuits.study import doubts, mismatch
from gmid.circuits.study.review import Review
from gmid.models.osdi.model import Compiled
from gmid.models.parts.corners import kit_of
from gmid.spice.places import listed

_LARGE_FALL = 6.0  # dB


def on_sigmas(review: Review) -> Iterator[str]:
    """The values that limits with sigmas are judged by."""
    for name, limit in review.limits.items():
        index, measure = review.worst(name), review.measures[name]
        value = float(review.figures[name][index])
        if limit.sigmas:
            reach = (
                limit.sigmas * review.sigma_excess(name) * float(review.limit_sigmas[name][index])
            )
            is_floor = value - limit.least < limit.most - value
            judged = measure.formatted(value - reach if is_floor else value + reach)
            how = " Its fall in dB is not proportional to σ." if measure.is_rejection else ""
            yield f"At {limit.sigmas:g}σ, the worst {measure.label} is {judged}.{how}"
    if review.sigmas and mismatch.is_estimated(review.solution):
        error = 100 / np.sqrt(2 * mismatch.PROBES)
        yield f"The column σ is an estimate, good to {error:.0f} %. A limit's own σ is exact."


def on_rejections(review: Review) -> Iterator[str]:
    for name, values in review.figures.items():
        measure, fall = review.measures[name], review.sigmas.get(name, np.nan)
        label = measure.label.partition(" at ")[0]
        if measure.is_rejection and values[0] == SYMMETRIC:
            left = "" if np.isnan(fall) else f", to {SYMMETRIC - fall:.1f} dB at one sigma"
            yield f"A {label} of {SYMMETRIC:g} dB means symmetry. Mismatch sets it{left}."
        elif measure.is_rejection and fall > _LARGE_FALL:
            yield f"Mismatch lowers the {label} to {values[0] - fall:.1f} dB at one sigma."


def on_models(review: Review) -> Iterator[str]:
    solution, sources = review.solution, doubts.sources(review.solution)
    copied = [solution.model(t) for t in solution.circuit.transistors if t.m > 1]
    if copied:
        yield "A transistor's values are those of one of its m copies."
    origins = (model.origin for model in copied if isinstance(model, Compiled))
    if any(origin.letter == "x" and not origin.multipliers for origin in origins):
        yield (
            "m is taken as copies, which this library may ignore in a simulator. "
            "--subcircuit writes a line for each."
        )
    families = {source.flattened.family for source in sources if isinstance(source, Compiled)}
    if review.simulated and "bsim4" in families:
        yield (
            "gmid's noise is that of BSIM 4.8. ngspice uses the card's own version, and BSIM 4.5 "
            "has less thermal noise."
        )
    findings = (finding for source in sources for finding in technology.findings(source))
    yield from dict.fromkeys(str(finding) for finding in findings if finding.kind != "doubt")


def on_parts(review: Review) -> Iterator[str]:
    circuit, library = review.solution.circuit, review.solution.technology.library
    corners = review.solution.at.corners_at(0)
    models = [review.solution.technology.part(part, corners) for part in circuit.kit_parts]
    if exact := dict.fromkeys(model.name for model in models if not model.random_variables):
        yield f"The kit gives no mismatch to {listed(exact)}, so every σ leaves that out."
    if notes := dict.fromkeys(model.simulator_note for model in models if model.simulator_note):
        yield from notes
        yield "So the decks and the subcircuit that gmid writes define such parts anew."
    if ideal := [element for element in circuit.elements if element.kind in "RC"]:
        line = (
            f"Ideal parts have no parasitics, corners, temperature drift or mismatch, and are not "
            f"in the area: {listed(element.name for element in ideal)}."
        )
        if library and (kit := kit_of(library)) and kit.catalogue.passives:
            is_drawn = not ideal[0].place
            line += (
                ' passives = "kit" draws them with the kit\'s.' if is_drawn else " Use the kit's."
            )
        yield line
