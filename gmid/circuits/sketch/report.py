"""An amplifier as text."""

from collections.abc import Mapping

import numpy as np

from gmid import quantities, text
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.sketch.performance import ESTIMATED, MEASURES, Performance
from gmid.circuits.sketch.specification import Specification
from gmid.models.point import OperatingPoint
from gmid.units import engineering

_COLUMNS = ("W", "L", "nf", "id", "gm_id", "ic", "vgs", "vds", "vdsat")
_UNITS = {"R": "Ω", "C": "F", "I": "A", "V": "V"}


def conditions(topology: str, at: Mapping[str, float]) -> str:
    return (
        f"{text.printable(topology)} at {engineering(at['vdd'], 'V')} and "
        f"{engineering(at['temp'], '°C')}, into {engineering(at['cl'], 'F')}, "
        f"with its input at {engineering(at['vcm'], 'V')}"
    )


def devices(circuit: Circuit, points: Mapping[str, OperatingPoint]) -> str:
    shown = [quantities.find(name) for name in _COLUMNS]
    rows = [["", "", *(quantity.label for quantity in shown), "drain gate source"]]
    for t in circuit.transistors:
        values = (quantity.format(points[t.name][quantity.name], 3) for quantity in shown)
        rows.append([t.name, t.device, *values, " ".join(t.nodes[:3])])
    parts = [
        [e.name, engineering(e.value, _UNITS[e.kind], 3), f"from {e.plus} to {e.minus}"]
        for e in circuit.elements
    ]
    return f"{text.columns(rows, '  ')}\n{text.columns(parts, '  ')}"


def performance(spec: Specification, predicted: Performance, simulated: Performance | None) -> str:
    limits = {limit.measure.name: limit for limit in spec.limits.values()}
    columns = [one.to_dict() for one in (predicted, simulated) if one]
    details = {"noise": f" at {engineering(spec.noise_frequency, 'Hz')}"}
    rows = [["", *["predicted", "simulated"][: len(columns)], "limit", "margin"]]
    for name in columns[0]:
        measure, verdict = MEASURES[name], ["", ""]
        cells = [measure.formatted(column[name]) if name in column else "" for column in columns]
        cells[0] += " (estimate)" * (name in ESTIMATED)
        if limit := limits.get(name):
            margin = min(limit.margins(np.array([c[name] for c in columns if name in c])))
            shown = measure.formatted(float(f"{margin:.2g}")) if np.isfinite(margin) else ""
            verdict = [str(limit), shown + "  MISSED" * bool(margin < 0)]
        rows.append([measure.label + details.get(name, ""), *cells, *verdict])
    return text.columns(rows, "  ")


def corners(spec: Specification, checks: Mapping[str, Performance]) -> str:
    rows = [["", *map(text.printable, checks)]]
    for name, limit in spec.limits.items():
        rows.append([spec.state(name)])
        for value in (getattr(check, limit.measure.name) for check in checks.values()):
            missed = value is not None and bool(limit.margins(value) < 0)
            cell = "" if value is None else limit.measure.formatted(value)
            rows[-1].append(cell + " MISSED" * missed)
    return text.columns(rows, "  ")
