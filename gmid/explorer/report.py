"""The results as HTML and as CSV. All text from outside is escaped here."""

import html
from collections.abc import Iterable

from gmid import quantities, text, units
from gmid.explorer.state import Line, Results
from gmid.quantities import Quantity

_GROUPS = {
    "Size and bias": ("W", "L", "nf", "vgs", "vds", "vsb", "temp", "vt", "vp", "n"),
    "Large signal": (
        *("id", "ic", "id_w", "vov", "vdsat", "vstar", "va"),
        *("ispec", "qs", "qd", "idb", "igd", "igs"),
    ),
    "Small signal": ("gm", "gds", "gmb", "gms", "ron", "gm_id", "gm_gds", "gmb_gm", "ft", "fom"),
    "Capacitance": ("cgg", "cgs", "cgd", "cgb", "cdd", "cdg", "cds", "css", "csg", "csd", "tau"),
}
_NOISE = ("sth", "sfl", "gamma", "fco")


def escape(words: str) -> str:
    return html.escape(text.printable(words))


def symbol(quantity: Quantity) -> str:
    """Its label, with subscripts."""

    def subscripted(part: str) -> str:
        return part if part in ("IC", "V*") else f"{part[0]}<sub>{part[1:]}</sub>"

    factors = (map(subscripted, side.split("·")) for side in quantity.label.split("/"))
    return "/".join(map("·".join, factors))


def takes_prefix(quantity: Quantity) -> bool:
    return quantity.format(1e3 / units.customary(quantity.unit)[1]).startswith("1 k")


def _rows(names: Iterable[str], values: dict[str, float]) -> str:
    return "".join(
        f'<div title="{q.description}"><dt>{symbol(q)}</dt>'
        f'<dd data-quantity="{q.name}">{q.format(values[q.name])}</dd></div>'
        for q in map(quantities.find, names)
        if q.name in values
    )


def operating_point(results: Results) -> str:
    """The operating point with its warnings, or in its place the reason why there is none."""
    notes = "".join(f'<p class="warning">{escape(note)}</p>' for note in results.warnings)
    if results.point is None:
        error = f'<p class="error" role="alert">{escape(results.error)}</p>'
        return f"<h2>Operating point</h2>{error}{notes}"
    values = results.values
    badges = ""
    if values.get("region"):
        badges += f'<span class="badge">{values["region"]} inversion</span>'
    if "saturated" in values:
        style, words = ("", "saturated") if values["saturated"] else (" caution", "not saturated")
        badges += f'<span class="badge{style}">{words}</span>'
    groups = "".join(
        f"<section><h3>{title}</h3><dl>{rows}</dl></section>"
        for title, names in _GROUPS.items()
        if (rows := _rows(names, values))
    )
    if noise := _rows(_NOISE, values):
        groups += f'<section class="noise"><h3>Noise</h3><dl>{noise}</dl></section>'
    known = "".join(f'<p class="finding">{escape(finding)}</p>' for finding in results.findings)
    return f'<h2>Operating point{badges}</h2>{notes}<div class="groups">{groups}</div>{known}'


def legend_entry(line: Line, colour: str) -> str:
    style, words = "conditions problem", escape(line.conditions)
    if line.curve:
        style, words = "conditions", f"<span>{words.replace(', ', ',</span> <span>')}</span>"
    return (
        f'<div class="entry"><i style="background:{colour}"></i>'
        f'<span class="role">{role(line)}</span><p><b>{escape(line.name)}</b> '
        f'<span class="{style}">{words}</span></p></div>'
    )


def role(line: Line) -> str:
    return f"Kept {line.key}" if line.key else "Current"


def point_csv(results: Results) -> str:
    """One row in SI units, as `OperatingPoint.to_csv` writes it, after the device's name."""
    if results.point is None:
        return ""
    return text.csv_columns({"device": results.lines[0].name, **results.values})


def curves_csv(results: Results) -> str:
    """A row for each point of each curve, in SI units, with the inputs that give it."""
    rows: list[list[object]] = []
    for line in results.lines:
        if (curve := line.curve) is None:
            continue
        columns = {
            **{name: [value] * len(curve.x) for name, value in line.inputs.items()},
            **dict.fromkeys(line.swept, curve.swept.values.tolist()),
            curve.x_quantity.name: curve.x.tolist(),
            curve.y_quantity.name: curve.y.tolist(),
        }
        rows = rows or [["curve", "device", *columns]]
        rows += [[role(line), line.name, *row] for row in zip(*columns.values(), strict=True)]
    return text.csv_text(rows)
