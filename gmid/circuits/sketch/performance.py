"""What an amplifier achieves, whether predicted or simulated."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import figures
from gmid.circuits.blocks.amplifier.pins import OUTPUT
from gmid.circuits.blocks.amplifier.responses import Responses
from gmid.circuits.blocks.amplifier.solution import AmplifierSolution
from gmid.circuits.devices.mosfets import DRAIN
from gmid.circuits.measures import curves
from gmid.circuits.measures.measure import Measure
from gmid.circuits.sketch.draft import SlewLimit

Band = tuple[float, float]

ESTIMATED = ("slew_rate", "swing")
_PER_DECADE = 60  # of a response that is drawn


@dataclass(frozen=True, kw_only=True, eq=False)
class Performance:
    """Figures of merit in SI units. One that an analysis does not give is None."""

    gain_db: float
    gbw: float
    """The frequency at which the gain falls through 1. NaN if it never does, as is the margin."""
    phase_margin: float
    noise: float | None = None
    """At the specification's `noise_frequency`, like its two parts."""
    thermal_noise: float | None = None
    flicker_noise: float | None = None
    slew_rate: float | None = None
    swing: float | None = None
    saturation_margin: float | None = None
    area: float | None = None
    tail_current: float | None = None
    supply_current: float
    """All that the supply delivers, the mirrors' reference currents included."""
    nodes: Mapping[str, float] = field(repr=False)
    frequencies: Floats = field(repr=False)
    response: Any = field(repr=False)
    """The complex gain at `frequencies`."""

    def to_dict(self) -> dict[str, float]:
        """The figures that it has, by name."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return {name: value for name, value in values.items() if value is not None}


MEASURES = figures.MEASURES | {
    measure.name: measure
    for measure in (
        Measure("thermal_noise", "  thermal", "V/√Hz", "less"),
        Measure("flicker_noise", "  flicker", "V/√Hz", "less"),
        Measure("swing", "output swing", "V", span=0.5),
        Measure("tail_current", "tail current", "A", "less"),
        Measure("supply_current", "supply current", "A", "less"),
    )
}


def of_devices(solution: AmplifierSolution, limits: Sequence[SlewLimit]) -> dict[str, Floats]:
    """The figures that follow from the transistors' operating points."""
    circuit, devices = solution.circuit, solution.devices
    currents = {t.name: solution.drain_currents[:, k] for k, t in enumerate(circuit.transistors)}
    on_output = [t.nodes[DRAIN] == OUTPUT for t in circuit.transistors]
    capacitors = [element for element in circuit.elements if element.kind == "C"]
    loads: dict[str | None, Any] = {capacitor.name: capacitor.value for capacitor in capacitors}
    loads[None] = (
        solution.at["cl"]
        + sum(capacitor.value for capacitor in capacitors if OUTPUT in capacitor.nodes)
        + devices.capacitances[:, on_output, DRAIN, DRAIN].sum(axis=1)
    )
    return {
        "slew_rate": np.min([currents[name] / loads[into] for name, into in limits], axis=0),
        "swing": devices.headroom[:, on_output].sum(axis=1),
        "saturation_margin": devices.headroom.min(axis=1),
        "area": solution.area,
        "tail_current": currents[limits[0].transistor],
    }


def of_responses(r: Responses, nodes: Iterable[str]) -> dict[str, Any]:
    """The fields of `Performance` that a simulator gives too, but for the curve."""
    values = {n: figures.figure(n, r) for n in ("gain_db", "gbw", "phase_margin", "noise")}
    if (noise := values["noise"]) is not None and r.open.flicker is not None:
        for name, part in (("thermal_noise", r.open.white), ("flicker_noise", r.open.flicker)):
            share = curves.at_frequency(part / r.open.noise, r.setup.noise_frequency)
            values[name] = noise * np.sqrt(share)
    values["supply_current"] = r.supply_current
    levels = {node: float(r.levels[node][0]) for node in nodes}
    return {name: float(v[0]) for name, v in values.items() if v is not None} | {"nodes": levels}


def predicted(
    solution: AmplifierSolution, limits: Sequence[SlewLimit], nodes: Iterable[str], band: Band
) -> Performance:
    frequencies = np.geomspace(*band, round(_PER_DECADE * np.log10(band[1] / band[0])) + 1)
    (response,) = solution.sweep(solution.open_bench, frequencies).responses["signal", "output"]
    values = of_responses(solution, nodes)
    values |= {
        n: float(v[0]) for n, v in of_devices(solution, limits).items() if not np.isnan(v[0])
    }
    return Performance(**values, frequencies=frequencies, response=response)
