"""A designed amplifier's `Performance`, from its analysis or from ngspice."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gmid.circuits.blocks.amplifier import figures, verification
from gmid.circuits.blocks.amplifier.analysis import Analysis
from gmid.circuits.blocks.amplifier.pins import OUTPUT
from gmid.circuits.measures.curves import FREQUENCIES
from gmid.circuits.sketch import estimates
from gmid.circuits.sketch.draft import Draft
from gmid.circuits.sketch.estimates import SlewLimit
from gmid.circuits.sketch.performance import Performance
from gmid.circuits.sketch.response import crossover
from gmid.circuits.sketch.specification import Specification


def performance(
    analysis: Analysis, draft: Draft, spec: Specification, slew_limits: Sequence[SlewLimit]
) -> Performance:
    solution, frequencies = analysis.solution, estimates.sweep(*spec.band, 60)
    driven = solution.sweep(solution.open_bench, np.append(frequencies, spec.noise_frequency))
    *response, gain = driven.responses["signal", "output"][0]
    thermal, flicker = (own[0, -1] / abs(gain) ** 2 for own in (driven.white, driven.flicker))
    drains = zip(solution.drain_currents[0], solution.devices.capacitances[0, :, 0, 0], strict=True)
    states = {
        t.name: {"id": i, "cdd": c} for t, (i, c) in zip(draft.transistors, drains, strict=True)
    }
    on_output = [t.drain == OUTPUT for t in draft.transistors]
    gbw, extrapolated_margin = crossover(frequencies, np.array(response))
    margin = analysis.figures["phase_margin"][0]
    found = {
        **{name: analysis.figures[name][0] for name in ("gain_db", "area")},
        "gbw": gbw,
        "phase_margin": extrapolated_margin if np.isnan(margin) else margin,
        "noise": np.sqrt(thermal + flicker),
        "thermal_noise": np.sqrt(thermal),
        "flicker_noise": np.sqrt(flicker),
        "slew_rate": estimates.slew_rate(draft, states, slew_limits),
        "swing": solution.devices.headroom[0, on_output].sum(),
        "saturation_margin": solution.devices.headroom[0].min(),
        "tail_current": states[slew_limits[0].transistor]["id"],
        "supply_current": analysis.figures["current"][0],
    }
    known = {name: float(value) for name, value in found.items() if not np.isnan(value)}
    return Performance(
        **known, nodes=dict(draft.nodes), frequencies=frequencies, response=np.array(response)
    )


def in_ngspice(analysis: Analysis, draft: Draft) -> Performance:
    solution = analysis.solution
    responses = verification.responses(solution, shown=False)
    found = figures.every(responses)
    known: dict[str, Any] = {
        n: float(found[n][0]) for n in ("gain_db", "gbw", "phase_margin", "noise")
    }
    return Performance(
        **known,
        supply_current=float(found["current"][0]),
        nodes={node: float(responses.levels.get(node, [0.0])[0]) for node in draft.nodes},
        frequencies=FREQUENCIES,
        response=responses.gain[0],
    )
