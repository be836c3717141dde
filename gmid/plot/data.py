"""The numbers behind a chart, and the words on its axes. Nothing here draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gmid import arguments, files, findings, quantities, units
from gmid.arguments import Floats
from gmid.datasets.grid import sweep
from gmid.errors import InputError, KeywordError
from gmid.findings import Finding
from gmid.keywords import Quantities, listing
from gmid.models import validity
from gmid.models.base import Model
from gmid.plot.points import SETTINGS, At, empty, evaluate, has
from gmid.quantities import AXES, INPUTS, Quantity
from gmid.queries.lookup import canonical_keywords
from gmid.table.opening import table_from
from gmid.table.table import Table, attributes_of, findings_of, nodes_of

Source = Table | Model | files.PathLike

_POINTS = 361
_MOST_CURVES = 40
_CUSTOMARY = {"m": ("µm", 1e6), "A/m": ("µA/µm", 1.0), "S/m": ("µS/µm", 1.0), "F/m": ("fF/µm", 1e9)}


class Swept(NamedTuple):
    name: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """`y` against `x` in SI units. Both are NaN where a point is out of reach."""

    x: Floats
    y: Floats
    label: str
    """What sets it apart from the others of its chart, as in `L = 500 nm`."""
    x_quantity: Quantity
    y_quantity: Quantity
    swept: Swept
    """The table's axis that runs along the curve, and its value at each point."""
    conditions: str = ""
    """What it shares with the others, defaults included."""
    ic: Floats | None = None
    """The inversion coefficient at each point, where the table has it."""
    doubts: Sequence[Finding] = ()
    """What is in doubt about the data, at any of its points."""


def display_unit(quantity: Quantity) -> tuple[str, float]:
    """The unit that designers read it in, and the factor that takes SI values there."""
    return _CUSTOMARY.get(quantity.unit) or units.customary(quantity.unit)


def axis_label(quantity: Quantity) -> str:
    """As in `L (µm)`, for values that are scaled as `display_unit` says."""
    unit, _ = display_unit(quantity)
    return f"{quantity.label} ({unit})" if unit else quantity.label


def is_logarithmic(quantity: Quantity, against: Quantity) -> bool:
    """As the quantity list has it, except that a log scale cannot show the zero at VDS = 0."""
    return quantity.logarithmic and not (against.name == "vds" and quantity.vds_power)


@listing(Quantities)
def curves(
    source: Source, y: str, x: str, *, diode: bool = False, **at: Unpack[Quantities[ArrayLike]]
) -> list[Curve]:
    """Compute the numbers behind a chart of `y` against `x`, without drawing.

    An axis of the table is swept itself, and any other `x` through VGS, on the designer's branch.

    Args:
        source: A table, a model, or its name.
        y: A quantity or a ratio.
        x: Another. An axis other than VGS needs `vgs` or a target such as `gm_id` in `at`.
        diode: With VDS = VGS.
        **at: Fixed quantities in SI units, as for `Table.lookup`. One may be a list, for a curve
            each. Where VGS is set, `id` or `gm` sets the width. `L` defaults to a few lengths, or
            beside another list to the shortest.

    Returns:
        A `Curve` for each value of the list.

    Raises:
        OutOfRangeError: If a fixed value is outside the table, or no point can be reached.
        UnknownNameError: If the source lacks a quantity.

    Example:
        >>> found = gmid.plot.curves("generic180:nmos", "ft", "gm_id", L=["0.18u", "1u"])
        >>> [curve.label for curve in found]
        ['L = 180 nm', 'L = 1 µm']
    """
    table = table_from(source)
    y_quantity, x_quantity = require(table, y), require(table, x)
    given, family = read(table, at, vary_length=x_quantity.name != "L")
    follows_vgs = {"vds": diode, "vsb": "vgb" in given}.get(x_quantity.name, False)
    along = x_quantity.name if x_quantity.name in AXES and not follows_vgs else "vgs"
    _check_targets(given, x_quantity, along)
    swept = Swept(along, dense(table, along))
    if along == "W" and "nf" in given:
        swept = Swept(along, swept.values * given["nf"] / attributes_of(table).get("nfing", 1.0))

    grid = {**given, along: swept.values[None, :]}
    if family:
        grid[family] = given[family][:, None]
    guides = [name for name in ("gm_id", "ic") if has(table, name)]
    found = evaluate(table, [y_quantity.name, x_quantity.name, *guides], grid, diode=diode)
    shared = conditions(found, given, hidden=(family, along, y_quantity.name), diode=diode)
    used, result = [y, x, *given], []
    for row in range(len(found["vgs"])):
        points = {name: values[row] for name, values in found.items()}
        xs, ys, kept = points[x_quantity.name], points[y_quantity.name], slice(None)
        if x_quantity.name != along:
            kept = _branch(xs, x_quantity, points.get("gm_id"))
        gap = ~(np.isfinite(xs) & np.isfinite(ys))
        xs, ys = (np.where(gap, np.nan, values)[kept] for values in (xs, ys))
        label = quantities.find(family).state(given[family][row]) if family else table.name
        part, ic = Swept(along, swept.values[kept]), points["ic"][kept] if "ic" in points else None
        drawn = {name: np.where(gap, np.nan, points[name])[kept] for name in INPUTS}
        doubts = doubts_at(table, used, drawn)
        result.append(Curve(xs, ys, label, x_quantity, y_quantity, part, shared, ic, doubts))
    if not any(np.isfinite(curve.x).sum() > 1 for curve in result):
        raise empty(table, grid, diode=diode)
    if all(np.unique(curve.x[np.isfinite(curve.x)]).size < 2 for curve in result):
        raise InputError(f"{x_quantity.label} does not change with VGS here. Choose another x.")
    reached = dict.fromkeys(doubt for curve in result for doubt in curve.doubts)
    findings.warn_of_doubts(table.name, reached, used)
    return result


def doubts_at(table: Table, names: Sequence[str], points: Mapping[str, Floats]) -> list[Finding]:
    """Those that bear on these quantities at any of these points."""
    return findings.doubts(validity.findings_at(findings_of(table), points), names)


def require(table: Table, name: str) -> Quantity:
    return findings.require(name, table.quantities, f"The table {table.name}", findings_of(table))


def read(table: Table, at: Mapping[str, Any], *, vary_length: bool) -> tuple[At, str]:
    """The checked values of `at`, and the name of the one that is a list, if any is."""
    at = {name: value for name, value in at.items() if value is not None}
    given: At = {}
    for name, value in zip(
        canonical_keywords("A chart", tuple(at), quantities.NAMES), at.values(), strict=True
    ):
        values = arguments.checked(name, sweep(value, name) if isinstance(value, str) else value)
        if values.ndim > 1 or not 0 < values.size <= _MOST_CURVES:
            raise InputError(f"{name} must be a number, or a flat list of 1 to {_MOST_CURVES}.")
        given[name] = values.item() if values.size == 1 else values
    lists = [name for name, value in given.items() if np.ndim(value)]
    if len(lists) > 1:
        raise KeywordError(f"{' and '.join(lists)} are each a list. A chart can vary only one.")
    if vary_length and "L" not in given:
        lengths = usual_lengths(table)
        if lists or len(lengths) == 1:
            given["L"] = float(lengths[0])
        else:
            given["L"], lists = lengths, ["L"]
    _check_inside(table, given)
    return given, "".join(lists)


def usual_lengths(table: Table) -> Floats:
    """The shortest length, and up to three round ones above it."""
    shortest, longest = nodes_of(table)["L"][[0, -1]]
    round_ones = np.array([float(f"{m}e{e}") for e in range(-9, -2) for m in (1, 2, 5)])
    above = round_ones[(round_ones > 1.5 * shortest) & (round_ones <= longest * (1 + 1e-9))]
    picked = above[[0, 1, 3]] if len(above) > 3 else above
    return np.array([shortest, *picked])


def _check_inside(table: Table, given: At) -> None:
    """A fixed bias outside the table is a mistake, not a gap. Let a lookup say which it is."""
    inside = {name: float(nodes[0]) for name, nodes in nodes_of(table).items() if name != "W"}
    fixed = {name: value for name, value in given.items() if name in (*AXES, "nf")}
    for values in np.broadcast(*fixed.values(), 0):
        point: At = inside | dict(zip(fixed, values, strict=False))
        table.lookup("vgs", **point)


def _check_targets(given: At, x: Quantity, along: str) -> None:
    if clash := given.keys() & {x.name, along}:
        raise KeywordError(f"{clash.pop()} is swept along {x.label}, so it takes no fixed value.")
    targets = [name for name in given if name not in SETTINGS]
    if along != "vgs" and not targets:
        raise KeywordError(f"A chart against {x.label} needs vgs, or a target such as gm_id or ic.")
    if along == "vgs" and (extra := [name for name in targets if name not in ("id", "gm")]):
        raise KeywordError(
            f"A chart against {x.label} sweeps VGS, so {extra[0]} cannot be fixed. "
            "Leave it out, or plot against an axis such as L."
        )


def dense(table: Table, name: str) -> Floats:
    quantity, nodes = quantities.find(name), nodes_of(table)[name]
    if len(nodes) == 1:
        raise InputError(
            f"The table {table.name} has only {quantity.state(nodes[0])}, so there is no "
            f"{name} to sweep. Build a table with more."
        )
    return (np.geomspace if quantity.logarithmic else np.linspace)(nodes[0], nodes[-1], _POINTS)


def conditions(
    found: Mapping[str, Floats], given: At, *, hidden: tuple[str, ...], diode: bool = False
) -> str:
    """The targets, size and bias that are the same at every point."""
    fixed = {name: value for name, value in given.items() if name not in AXES}
    for name in ("L", "W", "vgs", "vds", "vsb", "temp"):
        values = found[name][np.isfinite(found[name])]
        if values.size and np.ptp(values) <= 1e-9 * abs(values[0]):
            fixed[name] = values[0]
    stated = [quantities.find(n).state(value) for n, value in fixed.items() if n not in hidden]
    return ", ".join(["VDS = VGS", *stated] if diode else stated)


def _branch(x: Floats, quantity: Quantity, gm_id: Floats | None) -> slice:
    """The VGS above the peak of gm/ID in which `x` moves as its trend says, as lookups take it."""
    if not np.isfinite(x).any():
        return slice(None)
    start, stop = 0, len(x)
    if gm_id is not None and np.isfinite(gm_id).any():
        start = int(np.nanargmax(np.where(np.isfinite(gm_id), gm_id, np.nan)))
    rising = np.where(np.isfinite(x), x, np.nan) * quantity.trend
    if quantity.trend and np.isfinite(rising[start:]).any():
        if quantity.from_top:
            start += int(np.nanargmin(rising[start:]))
        stop = start + int(np.nanargmax(rising[start:])) + 1
    return slice(start, stop)
