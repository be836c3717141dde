"""An amplifier as text."""

from collections.abc import Mapping

from gmid import quantities, text
from gmid.circuits.sketch.draft import Draft
from gmid.circuits.sketch.performance import LABELS, Performance, formatted
from gmid.circuits.sketch.specification import RULES, Specification
from gmid.models.point import OperatingPoint
from gmid.units import engineering

_COLUMNS = ("W", "L", "nf", "id", "gm_id", "ic", "vgs", "vds", "vdsat")
_UNITS = {"R": "Ω", "C": "F", "I": "A", "V": "V"}


def conditions(circuit: Draft) -> str:
    return (
        f"{text.printable(circuit.topology)} at {engineering(circuit.vdd, 'V')} and "
        f"{engineering(circuit.temp, '°C')}, into {engineering(circuit.load, 'F')}, "
        f"with its input at {engineering(circuit.vin, 'V')}"
    )


def devices(circuit: Draft, points: Mapping[str, OperatingPoint]) -> str:
    shown = [quantities.find(name) for name in _COLUMNS]
    rows = [["", "", *(quantity.label for quantity in shown), "drain gate source"]]
    for t in circuit.transistors:
        values = (quantity.format(points[t.name][quantity.name], 3) for quantity in shown)
        rows.append([t.name, t.polarity, *values, f"{t.drain} {t.gate} {t.source}"])
    parts = [
        [e.name, engineering(e.value, _UNITS[e.kind], 3), f"from {e.plus} to {e.minus}"]
        for e in circuit.elements
    ]
    return f"{text.columns(rows, '  ')}\n{text.columns(parts, '  ')}"


def performance(spec: Specification, predicted: Performance, simulated: Performance | None) -> str:
    limits = {RULES[name].figure: name for name in spec.limits}
    measured = {} if simulated is None else simulated.to_dict()
    rows = [["", "predicted", *(["simulated"] if measured else []), "limit", "margin"]]
    for figure, value in predicted.to_dict().items():
        label = LABELS[figure]
        if figure == "noise":
            label += f" at {engineering(spec.noise_frequency, 'Hz')}"
        own = formatted(figure, value) + (" (estimate)" if figure in ("slew_rate", "swing") else "")
        beside = []
        if measured:
            beside.append(formatted(figure, measured[figure]) if figure in measured else "")
        verdict = ["", ""]
        if name := limits.get(figure):
            sign, limit = RULES[name].sign, spec.limits[name]
            margin = min(sign * (found - limit) for found in (value, measured.get(figure, value)))
            verdict = [
                f"{'≥' if sign > 0 else '≤'} {formatted(figure, limit)}",
                formatted(figure, float(f"{margin:.2g}")) + ("  MISSED" if margin < 0 else ""),
            ]
        rows.append([label, own, *beside, *verdict])
    return text.columns(rows, "  ")


def corners(spec: Specification, checks: Mapping[str, Performance]) -> str:
    rows = [["", *map(text.printable, checks)]]
    for name, limit in spec.limits.items():
        rule, cells = RULES[name], []
        for check in checks.values():
            value = getattr(check, rule.figure)
            missed = value is not None and rule.sign * (value - limit) < 0
            cell = "" if value is None else formatted(rule.figure, value)
            cells.append(f"{cell} MISSED" if missed else cell)
        rows.append([spec.state(name), *cells])
    return text.columns(rows, "  ")
