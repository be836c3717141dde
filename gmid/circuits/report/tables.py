"""A review's devices and figures as tables, which the terminal and the datasheet both show."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from gmid import quantities, text
from gmid.arguments import Floats
from gmid.circuits.measures.measure import SYMMETRIC, Measure
from gmid.circuits.netlist import drawing
from gmid.circuits.netlist.circuit import KitPart
from gmid.circuits.report import verdict
from gmid.circuits.study.review import Review
from gmid.models import validity
from gmid.units import engineering

Rows = list[list[str]]
Shares = Mapping[str, Mapping[str, float]]
"""Under a column's title, each part's share of something."""

MISSED = "MISSED"
_COLUMNS = ("W", "L", "nf", "id", "gm_id", "ic", "vgs", "vds", "vdsat")
_VALUE_UNITS = {"resistor": "Ω", "capacitor": "F"}


class Page(NamedTuple):
    heading: str
    devices: Rows
    parts: Rows
    """The kit's other parts. Empty if there are none."""
    figures: Rows
    remarks: list[str]
    verdict: str

    @property
    def tables(self) -> list[Rows]:
        return [rows for rows in (self.devices, self.parts, self.figures) if rows]

    def as_text(self) -> str:
        tables = (text.columns(rows, "  ") for rows in self.tables)
        return "\n\n".join([self.heading, *tables, "\n".join([*self.remarks, self.verdict])])

    def as_html(self) -> str:
        return text.html(
            self.heading, map(text.html_table, self.tables), [*self.remarks, self.verdict]
        )


def _without_blank_columns(titles: list[str], rows: Rows) -> Rows:
    used = [k for k in range(len(titles)) if any(row[k] for row in rows)]
    return [[text.printable(row[k]) for k in used] for row in (titles, *rows)] if rows else []


def _cell(measure: Measure, figures: Mapping[str, Floats], index: int) -> str:
    return measure.formatted(figures[measure.name][index]) if measure.name in figures else ""


def figure_rows(review: Review, hidden: Container[str] = ()) -> Rows:
    """Limited figures come first. A simulator's value is at the same condition as gmid's."""
    theirs, drawn = review.simulated[:2] if review.simulated else ({}, {})
    at, known, rows = review.solution.at, review.figures | theirs, []
    shown = (n for n in review.measures if n in known and (n in review.limits or n not in hidden))
    for name in sorted(shown, key=lambda name: name not in review.limits):
        measure, index = review.measures[name], review.worst(name)
        nominal, poorest = (
            [_cell(measure, by, k) for by in (review.figures, theirs)] for k in (0, index)
        )
        has_sigma = not (measure.is_sigma or (measure.is_rejection and known[name][0] == SYMMETRIC))
        sigmas = [
            measure.formatted(by[name], 2) if has_sigma and by.get(name, 0) > 0 else ""
            for by in (review.sigmas, drawn)
        ]
        if measure.is_sigma and name in drawn:
            nominal[1] = measure.formatted(drawn[name], 3)
        if name in review.estimated:
            nominal[0], poorest[0] = (
                cell and f"{cell} (estimate)" for cell in (nominal[0], poorest[0])
            )
        where, judged = at.label(index), ["", "", ""]
        if len(at) == 1 or (known[name] == known[name][0]).all():
            poorest, where = ["", ""], ""
        if name in review.limits:
            met = "met" if review.margins(name)[index] >= 0 else MISSED
            judged = [str(review.limits[name]), met, verdict.witnesses(review, name)]
        rows.append([measure.label, *judged, *nominal, *poorest, where, *sigmas])
    titles = ["", "limit", "", "by", "nominal", "ngspice", "worst", "ngspice", "at", "σ", "ngspice"]
    return _without_blank_columns(titles, rows)


def device_values(review: Review, name: str) -> dict[str, float]:
    point = review.devices[name]
    with validity.without_warnings():
        return {key: point[key] for key in (*_COLUMNS, "vsb", "gm", "gds") if key in dir(point)}


def _percents(shares: Shares, name: str) -> list[str]:
    return [f"{100 * share[name]:.1f} %" for share in shares.values()]


def device_rows(review: Review, shares: Shares, unsaturated: Container[str]) -> Rows:
    solution, shown = review.solution, [quantities.find(name) for name in _COLUMNS]
    rows = [["", "", "m", *(quantity.label for quantity in shown), "least VDS − VDSAT", *shares]]
    digits = {"W": 6, "L": 6}  # a size on the grid needs them all
    for t, room in zip(
        solution.circuit.transistors, solution.devices.headroom.min(axis=0), strict=True
    ):
        values = device_values(review, t.name)
        cells = [
            q.format(values[q.name], digits.get(q.name, 3)) if q.name in values else ""
            for q in shown
        ]
        least = "" if t.name.lower() in unsaturated else engineering(room, "V", 3)
        rows.append([t.name, t.device, str(t.m), *cells, least, *_percents(shares, t.name)])
    return [[text.printable(cell) for cell in row] for row in rows]


def part_values(review: Review, part: KitPart) -> dict[str, Any]:
    """Its sizes in metres, and at the nominal corner its area and its value, copies included."""
    model = review.solution.technology.part(part, review.solution.at.corners_at(0))
    sizes = {key: drawing.unit_of(model) * v for key, v in part.arguments if drawing.is_size(key)}
    values = {
        "kind": model.kind,
        "sizes": sizes,
        "area": part.m * float(model.area(part.arguments)),
    }
    if model.kind in _VALUE_UNITS:
        copies = 1 / part.m if model.kind == "resistor" else part.m
        values["value"] = copies * float(model.nominal_value(part.arguments))
    return values


def part_rows(review: Review, shares: Shares) -> Rows:
    rows = []
    for part in review.solution.circuit.kit_parts:
        values = part_values(review, part)
        sizes = ", ".join(
            f"{key} {engineering(size, 'm', 6)}" for key, size in values["sizes"].items()
        )
        value = (
            engineering(values["value"], _VALUE_UNITS[values["kind"]]) if "value" in values else ""
        )
        cells = [sizes, value, engineering(values["area"], "m²")]
        rows.append([part.name, part.device, str(part.m), *cells, *_percents(shares, part.name)])
    return _without_blank_columns(["", "", "m", "size", "at 27 °C", "area", *shares], rows)
